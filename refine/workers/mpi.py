"""Running the program under `mpiexec`: one rank reads the macro, the others serve its fits."""

import os
import signal
from collections.abc import Callable
from types import ModuleType

from refine.base.errors import RefineError, import_extra

_LAUNCHER_SIZES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE")


def run_on_root(main: Callable[[], int]) -> int:
    """The exit status of `main` on rank 0; 0 on the other ranks, once `main` has ended."""
    from refine.workers.ranks import RANKS, Ranks, stops_received

    # mpiexec passes Ctrl-C to every rank. Only the root may act on it, and only once all ranks
    # are connected, or the others would wait for the one that left.
    interrupts: list[int] = []
    usual_handler = signal.signal(signal.SIGINT, lambda number, _: interrupts.append(number))
    try:
        with _load_futures().MPICommExecutor() as executor:
            if executor is None:
                stops_received()  # MPI wants no message left unread.
                return 0
            signal.signal(signal.SIGINT, usual_handler)
            if interrupts:
                raise KeyboardInterrupt
            token = RANKS.set(Ranks(executor))
            try:
                return main()
            finally:
                RANKS.reset(token)
    finally:
        signal.signal(signal.SIGINT, usual_handler)


def _load_futures() -> ModuleType:
    import_extra("mpi4py", "mpi")
    try:
        from mpi4py import MPI, futures
    except (ImportError, RuntimeError, OSError) as error:
        raise RefineError(
            "mpi4py finds no MPI library that fits it. Install one with: pip install mpich "
            "(or build mpi4py for the one you have: "
            "pip install --force-reinstall --no-binary mpi4py mpi4py)"
        ) from error
    launched = any(os.environ.get(name, "1") != "1" for name in _LAUNCHER_SIZES)
    if launched and MPI.COMM_WORLD.size == 1:
        raise RefineError(
            "mpiexec and mpi4py belong to different MPI libraries, so each rank would run the "
            f"whole macro. Use the mpiexec of {MPI.get_vendor()[0]}."
        )
    return futures
