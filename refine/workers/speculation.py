"""Tasks that idle workers do before anyone has asked for them.

Such a task leaves no trace until it is asked for: what it prints waits in its reply. If it fails or
takes too long, it is forgotten.
"""

import time
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress

from refine.base.errors import NotParallelError
from refine.workers.dispatch import WAKE_SECONDS
from refine.workers.host import Answer
from refine.workers.messages import Assignment, Reply, Task
from refine.workers.pool import Pool

# A task may outlast the work beside it by that work's own time and this, which allows for jitter.
_GRACE_SECONDS = 1.0


class Speculation:
    """For one assignment. It keeps the replies of its last tasks only."""

    def __init__(self, pool: Pool, assignment: Assignment) -> None:
        self._pool, self._assignment = pool, assignment
        self._done: list[tuple[Task, Reply]] = []
        self.prepared = 0
        """So many workers have their view, and so copy no files that the main process may write."""

    @property
    def has_replies(self) -> bool:
        return bool(self._done)

    def replies_to(self, task: Task) -> list[Reply]:
        return [reply for each, reply in self._done if each == task]

    def idle_beside(self, busy: int) -> int:
        """New workers are slow to start, so they count only if the fit waits for some anyway."""
        workers = self._pool.size if busy > self.prepared else self.prepared
        return max(workers - busy, 0) if busy else 0

    @contextmanager
    def running(self, tasks: Sequence[Task], busy: int) -> Iterator[None]:
        """While the block runs, which itself needs the first `busy` workers."""
        began, futures = time.monotonic(), []
        with suppress(NotParallelError):
            for position, task in enumerate(tasks, start=busy):
                futures.append(self._pool.submit(self._assignment, task, position))
        try:
            yield
        except Exception:
            self._collect(tasks, futures, began)
            raise
        self.prepared = max(self.prepared, min(busy + len(futures), self._pool.size))
        self._collect(tasks, futures, began)

    def _collect(self, tasks: Sequence[Task], futures: list[Future[Answer]], began: float) -> None:
        if not futures:
            return
        now, self._done = time.monotonic(), []
        deadline = now + (now - began) + _GRACE_SECONDS
        while time.monotonic() < deadline and not all(future.done() for future in futures):
            wait(futures, WAKE_SECONDS)
        finished = [(task, each) for task, each in zip(tasks, futures, strict=False) if each.done()]
        for task, future in finished:
            with suppress(NotParallelError):
                reply = self._pool.collect(future)
                if reply and not (reply.failed or reply.restarts):
                    self._done.append((task, reply))
        if len(finished) < len(futures):
            self._pool.cancel()
        if len(self._done) < len(futures):
            self.prepared = 0
