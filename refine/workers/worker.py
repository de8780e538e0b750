"""A worker as its owner sees it: a child process that is replaced when it dies.

The child has a session of its own from its first instruction. So it has no terminal, Ctrl-C reaches
only its owner, and whatever it starts can be found again.
"""

import os
import pickle
import signal
import subprocess
import sys
import threading
import weakref
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from queue import Empty, Queue
from typing import IO, cast

from refine.base.errors import NotParallelError, RefineError
from refine.workers import view
from refine.workers.messages import Assignment, Briefing, Reply, Task, failure
from refine.workers.offspring import kill_offspring, offspring

ATTEMPTS = 3
_POLL_SECONDS = 0.05
_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


class Worker:
    """For use by one thread at a time. The process starts when it is first needed."""

    def __init__(self, preload: Sequence[str]) -> None:
        self._preload = preload
        self._child: _Child | None = None

    def warm_up(self) -> None:
        # `perform` tries again, and reports the failure.
        with suppress(OSError):
            self._running_child()

    def perform(self, assignment: Assignment, task: Task, cancelled: Callable[[], bool]) -> Reply:
        for restarts in range(ATTEMPTS):
            try:
                child = self._running_child()
            except OSError as error:
                return failure(NotParallelError(f"no worker can be started ({error.strerror})"))
            try:
                return replace(child.perform(assignment, task, cancelled), restarts=restarts)
            except (_DiedError, CancelledError):
                self.stop()
                if cancelled():
                    return failure(CancelledError())
        return failure(
            RefineError(
                f"a worker process died {ATTEMPTS} times on the same call of the model "
                f"({child.cause_of_death()}). The model may crash or run out of memory; "
                "try fewer workers, or --jobs 1."
            )
        )

    def release(self) -> None:
        """Leave nothing of the fit behind, but keep the process if it can serve another."""
        if self._child and not self._child.release():
            self.stop()

    def stop(self) -> None:
        if self._child:
            self._child.end()
            self._child = None

    def _running_child(self) -> "_Child":
        self._child = self._child or _Child(self._preload)
        return self._child


class _DiedError(Exception):
    pass


class _Child:
    def __init__(self, preload: Sequence[str]) -> None:
        scratch = view.scratch_name()
        self._process = subprocess.Popen(
            # -P keeps the user's files from hiding modules of the same name.
            [sys.executable, "-P", "-u", "-m", "refine.workers.serve", scratch, *preload],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=_environment() | {"PYTHONPATH": os.pathsep.join(import_path())},
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._requests = cast(IO[bytes], self._process.stdin)
        self.end = weakref.finalize(self, _end, self._process, self._requests, scratch)
        self._assignment: Assignment | None = None
        # Not SimpleQueue: its `get` waits for ever once a signal makes it overrun the timeout.
        self._replies: Queue[Reply | None] = Queue()
        threading.Thread(
            target=_listen, args=(self._process.stdout, self._replies), daemon=True
        ).start()

    def perform(self, assignment: Assignment, task: Task, cancelled: Callable[[], bool]) -> Reply:
        if assignment is not self._assignment:
            self._assignment = assignment
            self._send(Briefing(assignment, _environment(), import_path()))
        self._send(task)
        return self._receive(cancelled)

    def release(self) -> bool:
        """Whether the process is alive and as good as new."""
        if self._assignment is None:
            return True
        self._assignment = None
        if offspring(self._process.pid):
            return False
        try:
            self._send(None)
            self._receive(cancelled=lambda: False)
        except _DiedError:
            return False
        return True

    def cause_of_death(self) -> str:
        status = self._process.returncode
        return f"exit status {status}" if status >= 0 else f"signal: {signal.strsignal(-status)}"

    def _send(self, request: Briefing | Task | None) -> None:
        try:
            pickle.dump(request, self._requests)
            self._requests.flush()
        except OSError as error:
            raise _DiedError from error

    def _receive(self, cancelled: Callable[[], bool]) -> Reply:
        # A fork of the child can keep the pipe open after the child's death.
        while self._process.poll() is None:
            if cancelled():
                raise CancelledError
            with suppress(Empty):
                if reply := self._replies.get(timeout=_POLL_SECONDS):
                    return reply
                break
        raise _DiedError


def _environment() -> dict[str, str]:
    return os.environ | dict.fromkeys(_THREAD_VARIABLES, "1")


def import_path() -> list[str]:
    return [str(Path(entry).absolute()) for entry in sys.path]


def _listen(source: IO[bytes], replies: Queue[Reply | None]) -> None:
    with source, suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            replies.put(pickle.load(source))
    replies.put(None)


def _end(process: subprocess.Popen[bytes], requests: IO[bytes], scratch: Path) -> None:
    # Children that have left the session can be traced only while their parent lives.
    kill_offspring(process.pid)
    process.kill()
    kill_offspring(process.pid)
    process.wait()
    with suppress(OSError):
        requests.close()
    view.remove(scratch)
