"""Running a job with the session's workers."""

from collections.abc import Callable
from dataclasses import dataclass, field

from refine.fitting.job import Job
from refine.fitting.solution import Solution, solve
from refine.fitting.solvers.descent import Cycle
from refine.fitting.starts import solve_from_starts
from refine.language.state import State
from refine.workers.executor import Parallelism, WorkerExecutor


@dataclass
class Workforce:
    stays_home = True
    parallelism: Parallelism = field(default_factory=Parallelism)
    suspended: bool = False
    """Whether `set parallel` has turned the user's executor off for the time being."""


def executor_for(state: State) -> WorkerExecutor:
    workforce = state.store(Workforce)
    parallelism = Parallelism(1) if workforce.suspended else workforce.parallelism
    preload = ["refine.sections.refine.slave"]
    return WorkerExecutor(parallelism, state.directory, state.warn, state.console.progress, preload)


def solve_in(
    state: State, job: Job, starts: int | None, observe: Callable[[Cycle], None] | None = None
) -> Solution:
    with executor_for(state) as executor:
        if starts is None:
            return solve(job, executor, observe)
        return solve_from_starts(job, starts, state.random.copy().generator, executor, observe)
