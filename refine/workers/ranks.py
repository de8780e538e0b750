"""A pool of MPI ranks.

Each rank, the root too, hands its tasks to a `Worker` on its own host. MPI ends the whole job when
a rank dies, whereas a worker's death costs only a retry.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache
from typing import Any

from refine.base.errors import RefineError
from refine.workers.messages import Assignment, Reply, Task
from refine.workers.pool import LocalPool
from refine.workers.reserve import Reserve
from refine.workers.worker import Worker

_CANCEL_TAG = 1


@dataclass(frozen=True)
class Job:
    """The root's hold on the MPI job."""

    executor: Executor
    reserve: Reserve


JOB: ContextVar[Job] = ContextVar("JOB")


def open_pool(preload: Sequence[str]) -> "RankPool | None":
    """None if the root is the only rank."""
    job = JOB.get(None)
    if job is None:
        raise RefineError("there are no MPI ranks. Start with: mpiexec -n N refine --mpi MAIN.mac")
    return RankPool(job, preload) if _mpi().COMM_WORLD.size > 1 else None


class RankPool:
    def __init__(self, job: Job, preload: Sequence[str]) -> None:
        self.size: int = _mpi().COMM_WORLD.size
        self._executor = job.executor
        self._assignment: Assignment | None = None
        self._own = LocalPool(1, preload, job.reserve)
        self._own_task: Future[Reply] | None = None
        # Ctrl-C must not stop a call to all ranks halfway: those reached would wait for the rest.
        self._courier = ThreadPoolExecutor(1)
        self._own.warm_up(1)
        self._on_other_ranks(_warm_up, preload)

    def submit(self, assignment: Assignment, task: Task) -> Future[Reply]:
        if assignment is not self._assignment:
            self._on_other_ranks(_assign, assignment)
            self._assignment = assignment
        if self._own_task is None or self._own_task.done():
            self._own_task = self._own.submit(assignment, task)
            return self._own_task
        return self._executor.submit(_perform, task)

    def cancel(self) -> None:
        cancelling = self._courier.submit(self._cancel_other_ranks)
        self._own.cancel()
        cancelling.result()

    def close(self, keep: bool) -> None:
        with self._courier:
            self.cancel()
            self._own.close(keep)
            self._on_other_ranks(_release)

    def _on_other_ranks(self, action: Callable[..., None], *arguments: object) -> None:
        self._courier.submit(self._broadcast, action, *arguments).result()

    def _broadcast(self, action: Callable[..., None], *arguments: object) -> None:
        calls = [self._executor.submit(_together, action, *arguments) for _ in range(1, self.size)]
        for call in calls:
            call.result()

    def _cancel_other_ranks(self) -> None:
        mpi = _mpi()
        # The executor's thread is calling MPI too. Where that is not allowed, tasks run to the end.
        may_send = mpi.Query_thread() == mpi.THREAD_MULTIPLE
        ranks = range(1, self.size) if may_send else ()
        requests = [mpi.COMM_WORLD.isend(None, rank, _CANCEL_TAG) for rank in ranks]
        self._broadcast(_acknowledge_cancel, may_send)
        mpi.Request.waitall(requests)


def _mpi() -> Any:
    from mpi4py import MPI

    return MPI


class _Rank:
    """What a serving rank keeps between calls."""

    worker: Worker | None = None
    assignment: Assignment | None = None


@cache
def _this_rank() -> _Rank:
    return _Rank()


def _together(action: Callable[..., None], *arguments: object) -> None:
    from mpi4py.futures import get_comm_workers

    # The executor picks any idle rank; the barrier keeps one rank from taking two of these calls.
    get_comm_workers().Barrier()
    action(*arguments)


def _warm_up(preload: Sequence[str]) -> None:
    rank = _this_rank()
    rank.worker = rank.worker or Worker(preload)
    rank.worker.warm_up()


def _assign(assignment: Assignment) -> None:
    _this_rank().assignment = assignment


def _perform(task: Task) -> Reply:
    rank = _this_rank()
    assert rank.worker and rank.assignment
    return rank.worker.perform(
        rank.assignment, task, cancelled=lambda: _mpi().COMM_WORLD.iprobe(0, _CANCEL_TAG)
    )


def _acknowledge_cancel(was_sent: bool) -> None:
    if was_sent:
        _mpi().COMM_WORLD.recv(source=0, tag=_CANCEL_TAG)


def _release() -> None:
    rank = _this_rank()
    rank.assignment = None
    if rank.worker:
        rank.worker.release()
