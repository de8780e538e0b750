"""The session's workers, and the progress of long work."""

import time
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field

from refine.fitting.job import Executor, Serial
from refine.language.state import State
from refine.workers.executor import Parallelism, WorkerExecutor

_PROGRESS_SECONDS = 2.0


@dataclass
class Workforce:
    stays_home = True
    parallelism: Parallelism = field(default_factory=Parallelism)
    suspended: bool = False
    """Whether `set parallel` has turned the user's executor off for the time being."""


def executor_for(state: State) -> AbstractContextManager[Executor]:
    workforce = state.store(Workforce)
    parallelism = Parallelism(1) if workforce.suspended else workforce.parallelism
    is_alone = parallelism.jobs == 1 and parallelism.executor is None and not parallelism.mpi
    if is_alone and state.console.silent:
        return nullcontext(Serial())
    preload = ["refine.sections.refine.slave.macro"]

    def warn(text: str) -> None:
        with state.collecting_warnings():  # it is about the machine, and not about a result
            state.warn(text)

    return WorkerExecutor(parallelism, state.directory, warn, state.console.progress, preload)


class Progress:
    """Lines that tell how long work is getting on, but not too many of them."""

    def __init__(self, state: State) -> None:
        self._console, self._shown_at = state.console, time.monotonic()

    def __call__(self, text: str, always: bool = False) -> None:
        if always or time.monotonic() - self._shown_at > _PROGRESS_SECONDS:
            self._shown_at = time.monotonic()
            self._console.detail(f" {text}")
