"""What an executor runs for us, in whichever thread or process it chooses: the *host*.

A host never calls the model. It hands each task to a `Worker`, a child process that has a working
directory, modules and streams of its own. So the executor's threads share nothing, its processes
are left as they were, and a model that crashes breaks no pool.
"""

import os
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

from refine.base.errors import NotParallelError
from refine.base.version import __version__
from refine.workers.messages import Assignment, Reply, Task, failure
from refine.workers.reserve import Reserve
from refine.workers.stop import Stop
from refine.workers.worker import Worker

VERSIONS = f"refine {__version__} on Python {sys.version_info.major}.{sys.version_info.minor}"

# A fit that was killed never releases its hosts. A living one pauses only for its own calls of the
# model, so it is given up after a silence of ten minutes plus the time of twenty tasks.
_SILENT_SECONDS = 600.0
_SILENT_TASKS = 20


@dataclass(frozen=True)
class Fit:
    """What a host needs to know of a fit to give it workers."""

    name: str
    preload: tuple[str, ...]
    reserve: Reserve | None
    """Where idle workers wait. None stands for the host's own reserve."""
    versions: str


@dataclass(frozen=True)
class Order:
    fit: Fit
    edition: int
    """Counts the fit's assignments."""
    assignment: Assignment | None
    """Left out if the host is likely to have it."""
    task: Task
    position: int
    """The task's place in its map."""
    stop: Stop


@dataclass(frozen=True)
class Answer:
    host: str
    workers: int
    """How many the fit has on that host."""
    reply: Reply | None = None
    """None if the host lacks the assignment."""


def call(ticket: str, method: Callable[..., Answer], *arguments: Any) -> Answer:
    """Call a method of this process's host. The ticket keeps dask from merging equal calls."""
    return method(this_host(), *arguments)


# By process, since a fork must neither use its parent's workers nor let go of them.
_HOSTS: dict[int, "Host"] = {}


def this_host() -> "Host":
    return _HOSTS.get(os.getpid()) or _HOSTS.setdefault(os.getpid(), Host())


class _Engagement:
    """One fit's workers on this host."""

    def __init__(self, fit: Fit, reserve: Reserve) -> None:
        self.fit = fit
        self.reserve = reserve
        self.workers: list[Worker] = []
        self.busy: set[Worker] = set()
        self.edition = 0
        self.assignment: Assignment | None = None
        self.deadline = time.monotonic() + _SILENT_SECONDS
        self.ended = threading.Event()

    def hire(self, count: int) -> list[Worker]:
        new = self.reserve.take(count)
        new += [Worker(self.fit.preload) for _ in range(count - len(new))]
        self.workers += new
        return new

    def borrow(self, position: int) -> Worker:
        # Short maps always meet the same first workers, which spares the rest their start and view.
        choice = (*self.workers[position : position + 1], *self.workers)
        worker = next((each for each in choice if each not in self.busy), None) or self.hire(1)[0]
        self.busy.add(worker)
        return worker


class Host:
    def __init__(self) -> None:
        self.name = os.urandom(8).hex()
        self._reserve = Reserve()
        self._engagements: dict[str, _Engagement] = {}
        self._changed = threading.Condition()

    def prepare(self, fit: Fit, size: int, at_once: int) -> None:
        """Set `size` workers aside, and start the first `at_once` of them."""
        with self._changed:
            for worker in self._engagement(fit).hire(size)[:at_once]:
                worker.warm_up()

    def perform(self, order: Order) -> Answer:
        if order.fit.versions != VERSIONS:
            reason = f"the executor runs {VERSIONS}, but this is {order.fit.versions}"
            return Answer(self.name, 0, failure(NotParallelError(reason)))
        with self._changed:
            if order.stop.is_set():
                return Answer(self.name, 0, failure(CancelledError()))
            engagement = self._engagement(order.fit)
            if order.assignment and order.edition != engagement.edition:
                engagement.edition, engagement.assignment = order.edition, order.assignment
            assignment = engagement.assignment
            if assignment is None or order.edition != engagement.edition:
                return Answer(self.name, len(engagement.workers))
            worker = engagement.borrow(order.position)
        began = time.monotonic()
        try:
            reply = worker.perform(
                assignment, order.task, lambda: engagement.ended.is_set() or order.stop.is_set()
            )
        except BaseException:  # Ctrl-C reaches the processes of a pool too.
            worker.stop()
            raise
        finally:
            with self._changed:
                now = time.monotonic()
                deadline = now + _SILENT_SECONDS + _SILENT_TASKS * (now - began)
                engagement.deadline = max(engagement.deadline, deadline)
                engagement.busy.remove(worker)
                self._changed.notify_all()
        return Answer(self.name, len(engagement.workers), reply)

    def release(self, name: str, keep: bool, linger: float = 0.0) -> Answer:
        """End a fit's tasks and remove its views. With `keep`, its processes go to the reserve.

        Lingering occupies this host, so that the executor gives the next such call to another.
        """
        with self._changed:
            if engagement := self._engagements.pop(name, None):
                engagement.ended.set()
                self._changed.wait_for(lambda: not engagement.busy)
        if engagement and engagement.workers:
            with ThreadPoolExecutor(len(engagement.workers)) as threads:
                list(threads.map(Worker.release if keep else Worker.stop, engagement.workers))
            if keep:
                engagement.reserve.keep(engagement.workers)
        time.sleep(linger)
        return Answer(self.name, 0)

    def _engagement(self, fit: Fit) -> _Engagement:
        if fit.name not in self._engagements:
            new = self._engagements[fit.name] = _Engagement(fit, fit.reserve or self._reserve)
            threading.Thread(target=self._outwait, args=(new,), daemon=True).start()
        return self._engagements[fit.name]

    def _outwait(self, engagement: _Engagement) -> None:
        while not engagement.ended.wait(_SILENT_SECONDS / 10):
            if not engagement.busy and time.monotonic() > engagement.deadline:
                self.release(engagement.fit.name, keep=False)
