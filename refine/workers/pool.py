"""The workers of one fit, and those of them that run on this host."""

import threading
from collections import deque
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Protocol

from refine.workers.messages import Assignment, Reply, Task
from refine.workers.reserve import Reserve
from refine.workers.worker import Worker


class Pool(Protocol):
    size: int

    def submit(self, assignment: Assignment, task: Task) -> Future[Reply]:
        """Start a task. At most `size` may be under way, all of one assignment."""

    def cancel(self) -> None:
        """End the tasks under way. The pool remains usable."""

    def close(self, keep: bool) -> None:
        """Remove the views. With `keep`, the processes may stay for the next fit."""


class LocalPool:
    """Threads do all the talking to the workers, so Ctrl-C never cuts a message in half."""

    def __init__(self, size: int, preload: Sequence[str], reserve: Reserve) -> None:
        self.size = size
        self._reserve = reserve
        self._workers = reserve.take()[:size]
        self._workers += [Worker(preload) for _ in range(size - len(self._workers))]
        self._idle = deque(self._workers)
        self._cancelled = threading.Event()
        self._threads = ThreadPoolExecutor(size)

    def warm_up(self, count: int) -> None:
        for worker in self._workers[:count]:
            worker.warm_up()

    def submit(self, assignment: Assignment, task: Task) -> Future[Reply]:
        # Taking the worker used last spares the others their start and their view.
        return self._threads.submit(self._perform, self._idle.popleft(), assignment, task)

    def cancel(self) -> None:
        self._cancelled.set()
        self._threads.shutdown(cancel_futures=True)
        self._cancelled.clear()
        self._idle = deque(self._workers)
        self._threads = ThreadPoolExecutor(self.size)

    def close(self, keep: bool) -> None:
        self.cancel()
        with self._threads:
            list(self._threads.map(Worker.release if keep else Worker.stop, self._workers))
        if keep:
            self._reserve.keep(self._workers)

    def _perform(self, worker: Worker, assignment: Assignment, task: Task) -> Reply:
        try:
            return worker.perform(assignment, task, self._cancelled.is_set)
        finally:
            self._idle.appendleft(worker)
