"""The ranks of an MPI job as one executor."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextvars import ContextVar
from typing import Any, TypeVar

from refine.base.errors import RefineError
from refine.workers.pool import Pool
from refine.workers.stop import Stop

T = TypeVar("T")

_STOP_TAG = 1


class Ranks(Executor):
    """mpi4py's executor leaves the root idle; this one gives it a share of the calls."""

    def __init__(self, others: Executor) -> None:
        self.num_workers: int = _mpi().COMM_WORLD.size
        self._others = others
        self._root = ThreadPoolExecutor(1)
        self._on_root: Future[Any] | None = None

    def submit(self, fn: Callable[..., T], /, *args: Any, **kwargs: Any) -> Future[T]:
        if self._on_root and not self._on_root.done():
            return self._others.submit(fn, *args, **kwargs)
        self._on_root = self._root.submit(fn, *args, **kwargs)
        return self._on_root


RANKS: ContextVar[Ranks] = ContextVar("RANKS")


def open_pool(preload: Sequence[str]) -> Pool | None:
    """None if the root is the only rank."""
    ranks = RANKS.get(None)
    if ranks is None:
        raise RefineError("there are no MPI ranks. Start with: mpiexec -n N refine --mpi MAIN.mac")
    return Pool(ranks, preload, new_stop=_StopByMessage) if ranks.num_workers > 1 else None


class _StopByMessage(Stop):
    """It reaches the ranks on other machines too."""

    def __init__(self) -> None:
        super().__init__()
        self._name = os.urandom(8)
        self._rank = 0

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _rank=_mpi().COMM_WORLD.rank)

    def set(self, everywhere: bool) -> None:
        mpi = _mpi()
        # The executor's thread is calling MPI too, which not every library allows.
        may_send = everywhere and mpi.Query_thread() == mpi.THREAD_MULTIPLE
        super().set(everywhere and not may_send)
        for rank in range(1, mpi.COMM_WORLD.size) if may_send else ():
            mpi.COMM_WORLD.send(self._name, rank, _STOP_TAG)

    def is_set(self) -> bool:
        return super().is_set() or (self._rank > 0 and self._name in stops_received())


_received: set[bytes] = set()


def stops_received() -> set[bytes]:
    world = _mpi().COMM_WORLD
    while world.iprobe(0, _STOP_TAG):
        _received.add(world.recv(source=0, tag=_STOP_TAG))
    return _received


def _mpi() -> Any:
    from mpi4py import MPI

    return MPI
