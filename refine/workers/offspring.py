"""Finding and ending the programs that a worker has started."""

import os
from contextlib import suppress

import psutil

# A shell that is killed may have started one more program since it was looked at.
_ROUNDS = 100


def offspring(worker: int) -> set[psutil.Process]:
    """The living descendants of a worker, and the orphans that remain in its session."""
    found = set()
    with suppress(psutil.Error):
        found.update(psutil.Process(worker).children(recursive=True))
    if hasattr(os, "getsid"):
        for pid in psutil.pids():
            with suppress(OSError, psutil.Error):
                if pid not in (0, worker) and os.getsid(pid) == worker:
                    orphan = psutil.Process(pid)
                    found.update((orphan, *orphan.children(recursive=True)))
    return set(filter(_is_alive, found))


def kill_offspring(worker: int) -> None:
    for _ in range(_ROUNDS):
        processes = offspring(worker)
        if not processes:
            return
        for process in processes:
            with suppress(psutil.Error):
                process.kill()


def _is_alive(process: psutil.Process) -> bool:
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False
