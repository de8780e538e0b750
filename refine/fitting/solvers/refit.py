"""An approximate fit of the other parameters, with some held."""

from collections.abc import Sequence

from refine.base.arrays import Array
from refine.base.errors import DomainError, RefineError
from refine.fitting.problem.evaluation import Point, Problem
from refine.fitting.solvers.descent import Descent
from refine.fitting.tolerances import NEGLIGIBLE


def refit(
    problem: Problem, full: Array, held: Sequence[int], cycles: int, enough: float
) -> Point | None:
    """From these values, until the statistic is low `enough`. Its calls count as the problem's."""
    job = problem.job.starting_at(full).holding(held)
    try:
        inner = Problem(job.with_default_control(cycles), problem.executor, problem.progress)
        descent = Descent(inner)
    except RefineError:
        return None
    try:
        descent.move_to(descent.best)
        variance = problem.variance(descent.best)
        descent.run(lambda at: at.point.value < enough or at.reduction < NEGLIGIBLE**2 * variance)
    except DomainError:  # it has no derivative there
        pass
    finally:
        problem.calls += inner.calls
        problem.failure = inner.failure or problem.failure
    return descent.best
