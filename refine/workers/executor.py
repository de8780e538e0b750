"""The one way in: map a function over items, in this process or on workers.

Every fit imports this module, so whatever only workers need is imported where they start.
"""

import math
import os
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeVar

from refine.base.errors import NotParallelError, RefineError
from refine.workers.cores import usable_cores
from refine.workers.payoff import Payoff
from refine.workers.reserve import Reserve

if TYPE_CHECKING:
    from refine.workers.messages import Assignment, Reply, Task
    from refine.workers.pool import Pool
    from refine.workers.speculation import Speculation
    from refine.workers.view import Survey

R = TypeVar("R")
T = TypeVar("T")
V = TypeVar("V")

# Quick items travel together, in tasks of up to this length: several round trips of a cluster.
_TASK_SECONDS = 0.05
# An item that may never be needed is worth sending only if it takes longer than sending it.
_SPECULATION_SECONDS = 0.01


@dataclass(frozen=True)
class Parallelism:
    jobs: int | None = None
    """None: all usable cores, once the work proves slow enough. 1: serial. N: N workers."""
    mpi: bool = False
    """Use the MPI ranks instead."""
    executor: Any = field(default=None, kw_only=True)
    """Use the user's `concurrent.futures.Executor`, or dask `Client`, instead."""
    reserve: Reserve = field(default_factory=Reserve, init=False, repr=False, compare=False)
    """Fits that follow one another with this same object share their worker processes."""

    def __post_init__(self) -> None:
        if self.jobs is not None and self.jobs < 1:
            raise RefineError(f"the number of workers must be at least 1, not {self.jobs}.")
        if self.executor is None:
            return
        if isinstance(self.executor, type) or not hasattr(self.executor, "submit"):
            raise RefineError(
                "executor must be a concurrent.futures.Executor, such as ProcessPoolExecutor(4), "
                f"or a dask Client, not {self.executor!r:.80}."
            )
        if self.mpi or (self.jobs or 1) > 1:
            other = "mpi" if self.mpi else "jobs"
            raise RefineError(f"give either executor or {other}: an executor has its own workers.")


class WorkerExecutor:
    """The workers of one fit. Leaving the `with` block removes all that they left behind."""

    def __init__(
        self,
        parallelism: Parallelism,
        directory: Path,
        warn: Callable[[str], None],
        progress: Callable[[int, int], None],
        preload: Sequence[str] = (),
    ) -> None:
        self.workers_used = 1
        self._parallelism = parallelism
        self._directory = directory.resolve()
        self._warn = warn
        self._progress = progress
        self._preload = tuple(preload)
        self._automatic = (
            parallelism.jobs is None and not parallelism.mpi and parallelism.executor is None
        )
        self._payoff = Payoff()
        self._pool: Pool | None = None
        self._survey: Survey | None = None
        self._no_copy = ""
        self._resident: object = None
        self._assignment: Assignment | None = None
        self._speculation: Speculation | None = None

    def __enter__(self) -> Self:
        jobs, executor = self._parallelism.jobs, self._parallelism.executor
        if executor is not None:
            from refine.workers.pool import Pool

            # A dask Client has a `submit` too, but futures of its own kind.
            is_client = hasattr(executor, "get_executor")
            self._pool = Pool(executor.get_executor() if is_client else executor, self._preload)
        elif self._parallelism.mpi:
            from refine.workers.ranks import open_pool

            self._pool = open_pool(self._preload)
        elif jobs is not None and jobs > 1:
            self._start_here(jobs, at_once=os.cpu_count() or 1)
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self._close(keep=kind is None)

    @property
    def width(self) -> int:
        """How many workers the user has given. Those that the clock starts do not count."""
        return 1 if self._automatic or not self._pool else max(self._pool.stated_size, 1)

    def speculates(self, seconds_each: float) -> bool:
        """Whether idle workers would compute likely items that take so long."""
        return self._pool is not None and seconds_each >= _SPECULATION_SECONDS

    def meanwhile(
        self, work: Callable[[R, T], V], resident: R, likely: Sequence[T]
    ) -> AbstractContextManager[None]:
        """While this process computes, the workers but one compute items for a later `map`."""
        if not (self._pool and self._speculation and resident is self._resident):
            return nullcontext()
        count = min(self._speculation.prepared, self._pool.size - 1)
        return self._speculation.running(_tasks(work, [[item] for item in likely[:count]]), busy=0)

    def foreseen(self, work: Callable[[R, T], V], resident: R, item: T) -> list[V]:
        """The results that workers have for a likely item, one for each time that it was listed."""
        if not (self._speculation and resident is self._resident):
            return []
        from refine.workers.messages import unpack

        replies = self._speculation.replies_to(_tasks(work, [[item]])[0])
        return [unpack(reply.outcome)[0] for reply in replies]

    def map(
        self,
        work: Callable[[R, T], V],
        resident: R,
        items: Sequence[T],
        seconds_each: float,
        likely: Sequence[T] = (),
    ) -> list[V]:
        """`[work(resident, item) for item in items]`.

        A worker receives `resident` once, and again only when it is another object. Workers that
        get no item compute those that the next `map` is `likely` to have.
        """
        if len(items) and self._may_use_workers(len(items), seconds_each):
            try:
                if pool := self._pool or self._start_if_worthwhile(resident, len(items)):
                    return self._map_on(pool, work, resident, items, seconds_each, likely)
            except NotParallelError as reason:
                self._automatic = False
                self._close(keep=False)
                self._warn(f"the fit runs without workers: {reason}.")
        self._progress(0, len(items))
        results = []
        for item in items:
            results.append(work(resident, item))
            self._progress(len(results), len(items))
        return results

    def _may_use_workers(self, count: int, seconds_each: float) -> bool:
        if not self._automatic:
            return self._pool is not None
        # Counting the usable cores reads files, which a cheap fit should be spared.
        workers = self._pool.size if self._pool else os.cpu_count() or 1
        gain = self._payoff.gain(count, seconds_each, workers)
        if not gain > 0:
            return False
        self._payoff.add(gain)
        return self._payoff.covers()

    def _start_if_worthwhile(self, resident: object, count: int) -> "Pool | None":
        import psutil

        from refine.workers.view import survey

        # A worker is likely to grow as large as this process, which has run the model already.
        room = psutil.virtual_memory().available // psutil.Process().memory_info().rss
        size = min(usable_cores(), room)
        try:
            self._survey = self._survey or survey(self._directory, may_share=False)
        except NotParallelError:
            size = 1
        if size < 2 or self._survey is None:
            self._automatic = False
            return None
        setup_bytes = self._survey.size + len(self._assign(resident).resident)
        if self._payoff.covers(min(size, count) * setup_bytes):
            self._start_here(size, at_once=count)
        return self._pool

    def _start_here(self, size: int, at_once: int) -> None:
        from refine.workers.pool import LocalPool

        self._pool = LocalPool(size, at_once, self._preload, self._parallelism.reserve)

    def _assign(self, resident: object) -> "Assignment":
        from refine.workers.messages import Assignment, pack
        from refine.workers.worker import import_path

        shared = (self._survey or self._take_survey()).shared
        if self._assignment is None or resident is not self._resident:
            self._assignment = Assignment(
                pack(resident), self._directory, shared, self._no_copy, tuple(import_path())
            )
            self._resident, self._speculation = resident, None
        return self._assignment

    def _take_survey(self) -> "Survey":
        from refine.workers.view import Survey, survey

        try:
            self._survey = survey(self._directory, may_share=True)
        except NotParallelError as reason:
            if self._parallelism.executor is None:
                raise
            # An executor's workers need not see the directory at all, so its size cannot bar them.
            self._survey, self._no_copy = Survey(0, frozenset()), str(reason)
        if self._survey.shared:
            names = ", ".join(sorted(map(str, self._survey.shared)))
            self._warn(
                f"the workers share {names} to save copying. If the model writes there, they may "
                "overwrite each other's files."
            )
        return self._survey

    def _map_on(
        self,
        pool: "Pool",
        work: Callable[[R, T], V],
        resident: R,
        items: Sequence[T],
        seconds_each: float,
        likely: Sequence[T],
    ) -> list[V]:
        from refine.workers.dispatch import SuspectViewError, dispatch
        from refine.workers.speculation import Speculation

        assignment = self._assign(resident)
        speculation = self._speculation = self._speculation or Speculation(pool, assignment)
        batches = _batches(list(items), pool.size, seconds_each)
        if speculation.has_replies and self.speculates(seconds_each):
            batches = [[item] for item in items]
        tasks = _tasks(work, batches)
        known = {
            k: each[0] for k, task in enumerate(tasks) if (each := speculation.replies_to(task))
        }
        busy = len(tasks) - len(known)
        idle = speculation.idle_beside(busy)
        done = 0

        def on_done(position: int, reply: "Reply") -> None:
            nonlocal done
            done += len(batches[position])
            self.workers_used = max(self.workers_used, min(pool.size, len(tasks)))
            self._payoff.reply_bytes = len(reply.outcome) // len(batches[position])
            if reply.restarts:
                self._warn("a worker process died; its call of the model was repeated.")
            self._progress(done, len(items))

        self._progress(0, len(items))
        try:
            with speculation.running(_tasks(work, [[item] for item in likely[:idle]]), busy):
                results = dispatch(pool, assignment, tasks, on_done, known)
            return [each for batch in results for each in batch]
        except SuspectViewError as error:
            suspicion = error
        # If the task fails here too, then the model is at fault and its error stands.
        _each(work, resident, batches[suspicion.position])
        raise suspicion

    def _close(self, keep: bool) -> None:
        pool, self._pool = self._pool, None
        self._resident = self._assignment = self._speculation = None
        if pool:
            pool.close(keep)


def _batches(items: list[T], workers: int, seconds_each: float) -> list[list[T]]:
    """One item in each, unless the items are known to be quick."""
    quick = _TASK_SECONDS / seconds_each if seconds_each > 0 else 1
    length = max(1, int(min(quick, math.ceil(len(items) / workers))))
    return [items[start : start + length] for start in range(0, len(items), length)]


def _tasks(work: Callable[[R, T], V], batches: list[list[T]]) -> "list[Task]":
    from refine.workers.messages import Task, pack

    packed_work = pack(partial(_each, work)) if batches else b""
    return [Task(packed_work, pack(batch)) for batch in batches]


def _each(work: Callable[[R, T], V], resident: R, batch: list[T]) -> list[V]:
    return [work(resident, item) for item in batch]
