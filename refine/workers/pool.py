"""One fit's use of a `concurrent.futures.Executor`, be it ours, MPI's or the user's.

An executor offers only `submit`: it cannot address one of its processes, nor all of them. So the
assignment goes along with tasks until the hosts have it, and at the end calls to release the fit
are submitted until each host has answered one.
"""

import itertools
import math
import os
import threading
import time
from collections.abc import Callable, Collection, Sequence
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor, wait
from contextlib import suppress
from typing import Any

from refine.base.errors import NotParallelError
from refine.workers.cores import usable_cores
from refine.workers.host import VERSIONS, Answer, Fit, Host, Order, call, this_host
from refine.workers.messages import Assignment, Reply, Task
from refine.workers.reserve import Reserve
from refine.workers.stop import Stop

# How long the fit waits for an executor to end its tasks, and to clean up. Both go on after that.
_PATIENCE_SECONDS = 3.0
# Each round of calls to release a fit lingers twice as long as the last, 1.3 s in all.
_LINGER_SECONDS = [0.005 * 2**k for k in range(8)]
# A cluster grows and shrinks, but asking for its size takes as long as a quick task.
_RECOUNT_SECONDS = 1.0


class Pool:
    """It never shuts the executor down."""

    def __init__(
        self,
        executor: Executor,
        preload: Sequence[str],
        reserve: Reserve | None = None,
        new_stop: Callable[[], Stop] = Stop,
    ) -> None:
        self._executor = executor
        self._fit = Fit(os.urandom(8).hex(), tuple(preload), reserve, VERSIONS)
        self._new_stop = new_stop
        self._stop = new_stop()
        self._tickets = itertools.count()
        self._running: set[Future[Answer]] = set()
        self._stragglers: set[Future[Answer]] = set()
        """Tasks that were given up. Their hosts must be released too."""
        self._hosts: dict[str, int] = {}
        """Those that have answered, with the number of their workers."""
        self._assignment: Assignment | None = None
        self._edition = 0
        self._copies_due = 0
        self._stated_size = 0
        self._counted = -math.inf

    @property
    def stated_size(self) -> int:
        """How many workers the executor says that it has; 0 if it does not."""
        if time.monotonic() > self._counted + _RECOUNT_SECONDS:
            self._stated_size, self._counted = _stated_size(self._executor), time.monotonic()
        return self._stated_size

    @property
    def size(self) -> int:
        """How many tasks to keep under way."""
        return self.stated_size or max(usable_cores(), 2 * sum(self._hosts.values()))

    def submit(self, assignment: Assignment, task: Task, position: int) -> Future[Answer]:
        if assignment is not self._assignment:
            self._assignment, self._copies_due = assignment, self.size
            self._edition += 1
        enclosed = assignment if self._copies_due > 0 else None
        self._copies_due -= 1
        order = Order(self._fit, self._edition, enclosed, task, position, self._stop)
        future = self._call(Host.perform, order)
        self._running.add(future)
        return future

    def collect(self, future: Future[Answer]) -> Reply | None:
        """The reply of a task that is done. None means that it must be submitted again."""
        self._running.discard(future)
        try:
            answer = future.result()
        except Exception as error:
            raise _broken(error) from error
        self._note(answer)
        if answer.reply is None:
            # One copy is not enough: the executor may well give it to another host.
            self._copies_due = self.size
        return answer.reply

    def cancel(self, grace: float = 0.0) -> None:
        """End the tasks that are still under way after `grace` seconds. The pool remains usable."""
        running = wait(self._running, grace).not_done
        stop, self._stop = self._stop, self._new_stop()
        stop.set(everywhere=bool(running))
        self._stragglers |= self._running
        self._running = set()

        def see_off() -> None:
            _answers(running)
            stop.withdraw()

        if running:
            _in_background(see_off).join(_PATIENCE_SECONDS)

    def close(self, keep: bool) -> None:
        """Remove the views. With `keep`, the processes may stay for the next fit."""
        try:
            self.cancel()
        finally:
            elsewhere = _in_background(lambda: self._release_elsewhere(keep))
            this_host().release(self._fit.name, keep)
            elsewhere.join(_PATIENCE_SECONDS)

    def _call(self, method: Callable[..., Answer], *arguments: object) -> Future[Answer]:
        ticket = f"{self._fit.name}-{next(self._tickets)}"
        try:
            future = self._executor.submit(call, ticket, method, *arguments)
        except Exception as error:
            raise _broken(error) from error
        if not isinstance(future, Future):
            raise NotParallelError("the executor's submit returns no concurrent.futures.Future")
        return future

    def _note(self, answer: Answer) -> None:
        self._hosts[answer.host] = max(answer.workers, self._hosts.get(answer.host, 0))

    def _release_elsewhere(self, keep: bool) -> None:
        # An executor that is broken or shut down has lost its processes, and our workers end too.
        with suppress(NotParallelError):
            ended = {future for future in self._stragglers if future.done()}
            for futures in (ended, self._stragglers - ended):
                for answer in _answers(futures):
                    self._note(answer)
                self._release_hosts(keep)

    def _release_hosts(self, keep: bool) -> None:
        waiting = self._hosts.keys() - {this_host().name}
        count = max(self.size, len(self._hosts))
        self._hosts.clear()
        for linger in _LINGER_SECONDS:
            if waiting:
                calls = [
                    self._call(Host.release, self._fit.name, keep, linger) for _ in range(count)
                ]
                waiting -= {answer.host for answer in _answers(calls)}


class LocalPool(Pool):
    """Our own executor is a thread for each worker, so Ctrl-C never cuts a message in half."""

    def __init__(self, size: int, at_once: int, preload: Sequence[str], reserve: Reserve) -> None:
        super().__init__(ThreadPoolExecutor(size), preload, reserve)
        this_host().prepare(self._fit, size, at_once)

    def close(self, keep: bool) -> None:
        with self._executor:
            super().close(keep)


def _stated_size(executor: Any) -> int:
    """0 if unknown. `Executor` has no word for its size, so each library has found its own."""
    with suppress(Exception):
        if hasattr(executor, "_client"):  # dask
            return sum(executor._client.nthreads().values())
        return int(getattr(executor, "num_workers", 0) or executor._max_workers)
    return 0


def _answers(futures: Collection[Future[Answer]]) -> list[Answer]:
    """Wait for all, and return the answers of those that succeed."""
    answers = []
    for future in futures:
        with suppress(CancelledError):
            if not future.exception():
                answers.append(future.result())
    return answers


def _broken(error: Exception) -> NotParallelError:
    detail = f": {error}" if str(error) else ""
    return NotParallelError(f"the executor failed ({type(error).__name__}{detail})")


def _in_background(action: Callable[[], object]) -> threading.Thread:
    thread = threading.Thread(target=action, daemon=True)
    thread.start()
    return thread
