"""The program of a worker process: `python -m refine.workers.serve SCRATCH [MODULE ...]`.

It answers pickled requests from its standard input on its standard output. A `Briefing` is taken
note of, a `Task` is answered with a `Reply`, and `None` ends the fit. The input closes however the
owner dies, even by SIGKILL, and the worker then cleans up after itself.
"""

import importlib
import io
import os
import pickle
import platform
import signal
import sys
import tempfile
import threading
import traceback
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from queue import SimpleQueue
from typing import IO, TextIO, cast

from refine.base.errors import NotParallelError
from refine.workers import view
from refine.workers.messages import Assignment, Briefing, Reply, Task, failure, pack, unpack


class _Context:
    """One assignment. It is set up by the first task, whose reply can report a failure."""

    def __init__(self, briefing: Briefing, scratch: Path) -> None:
        self._briefing = briefing
        self._scratch = scratch
        self._gap = ""

    @cached_property
    def _resident(self) -> object:
        assignment = self._briefing.assignment
        _vacate(self._scratch)
        private = self._build_view(assignment)
        os.chdir(private)
        os.environ.clear()
        os.environ.update(self._briefing.environment, PWD=str(private))
        sys.path[:] = dict.fromkeys((*self._briefing.import_path, *assignment.import_path))
        importlib.invalidate_caches()
        return unpack(assignment.resident)

    def _build_view(self, assignment: Assignment) -> Path:
        directory, shared, machine = assignment.directory, assignment.shared, platform.node()
        self._gap = assignment.no_copy
        if not os.access(directory, os.R_OK):
            self._gap = f"a worker on {machine} cannot see the working directory {directory}"
        if self._gap:
            return view.build_empty(directory, self._scratch)
        if machine != assignment.machine:
            # The same path may well name another folder there, and of any size.
            self._gap = f"a worker on {machine} may see other files in {directory}"
            try:
                shared = view.survey(directory, may_share=True).shared
            except NotParallelError:
                return view.build_empty(directory, self._scratch)
        return view.build(directory, shared, self._scratch, partial(setattr, self, "_gap"))

    def perform(self, task: Task) -> Reply:
        try:
            resident = self._resident
            return Reply(pack(unpack(task.work)(resident, unpack(task.item))))
        except BaseException as error:
            return replace(failure(error, traceback.format_exc()), gap=self._gap)


class _Capture:
    """Collects what this process and its children write to a standard stream."""

    def __init__(self, stream: TextIO) -> None:
        self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        os.dup2(self._file.fileno(), stream.fileno())
        # Programs write in the system's encoding, which may have no σ. We write UTF-8.
        self._encoding = stream.encoding
        cast(io.TextIOWrapper, stream).reconfigure(encoding="utf-8", errors="replace")

    def take(self) -> str:
        self._file.seek(0)
        written = self._file.read()
        self._file.seek(0)
        self._file.truncate()
        text = "".join(map(self._decode, written.splitlines(keepends=True)))
        return text.replace(os.linesep, "\n")  # The main process translates line ends again.

    def _decode(self, line: bytes) -> str:
        try:
            return line.decode()
        except UnicodeDecodeError:
            return line.decode(self._encoding, errors="replace")


def _vacate(scratch: Path) -> None:
    os.chdir(scratch.anchor)
    view.remove(scratch)


def _listen(source: IO[bytes], requests: SimpleQueue[object], scratch: Path) -> None:
    try:
        while True:
            requests.put(pickle.load(source))
    finally:
        _abandon(scratch)


def _abandon(scratch: Path) -> None:
    try:
        from refine.workers.offspring import kill_offspring

        # A task that is still running can start programs and write files meanwhile.
        for _ in range(3):
            kill_offspring(os.getpid())
            view.remove(scratch)
        if hasattr(os, "killpg"):
            os.killpg(os.getpid(), signal.SIGKILL)
    finally:
        os._exit(1)


def _serve(scratch: Path, preload: list[str]) -> None:
    source, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    stdout, stderr = _Capture(sys.stdout), _Capture(sys.stderr)
    requests: SimpleQueue[object] = SimpleQueue()
    threading.Thread(target=_listen, args=(source, requests, scratch), daemon=True).start()
    for module in preload:
        # If the module is really needed, the task that needs it reports the error.
        with suppress(Exception):
            importlib.import_module(module)
    context = None
    while True:
        request = requests.get()
        if isinstance(request, Briefing):
            context = _Context(request, scratch)
            continue
        if context and isinstance(request, Task):
            reply = replace(context.perform(request), stdout=stdout.take(), stderr=stderr.take())
        else:
            context = None
            _vacate(scratch)
            reply = Reply(b"")
        try:
            pickle.dump(reply, replies)
            replies.flush()
        except OSError:
            _abandon(scratch)


if __name__ == "__main__":
    _serve(Path(sys.argv[1]), sys.argv[2:])
