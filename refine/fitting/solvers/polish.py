"""The last digits, which the statistic itself cannot resolve.

Near the minimum the statistic changes with the square of the distance, and the gradient with the
distance itself. So Gauss-Newton steps are judged here by their shrinking size.
"""

import math
from collections.abc import Callable

from refine.fitting.problem.evaluation import Point
from refine.fitting.solvers.anderson import Anderson
from refine.fitting.solvers.linearisation import Linearisation
from refine.fitting.solvers.objective import Objective
from refine.fitting.solvers.trials import Trial, Trials
from refine.fitting.tolerances import (
    DIGITS_EXACT,
    DIGITS_NUMERIC,
    MANY_POINTS,
    NOISE_MARGIN,
    USUAL_CONTRACTION,
)

_MOST_STEPS = 30


def polish(
    objective: Objective,
    local: Linearisation,
    last_digits: bool,
    before_last_step: Callable[[Linearisation], None],
) -> tuple[Point, Linearisation]:
    """The best point, and a linearisation so near to it that the difference is immaterial.

    Nothing that comes after the last step depends on it, so the caller is told before it.
    """
    is_exact = not any(column.step for column in local.columns)
    is_cheap = is_exact and len(local.point.model) <= MANY_POINTS and not local.layout
    wanted = DIGITS_EXACT if is_cheap else DIGITS_NUMERIC
    model = objective.problem.job.model
    is_dear = objective.problem.model.elaborate or local.contracts_fast
    if is_dear or model.is_approximate or not last_digits:
        wanted = math.inf
    anderson, best, misses, before = Anderson(), local, 0, 0.0
    for _ in range(_MOST_STEPS):
        size = _size_of_step(objective, local)
        is_converged = objective.is_converged(local)
        if is_converged and size <= (min(wanted, DIGITS_NUMERIC) if last_digits else wanted):
            break
        contraction = max(size / before, USUAL_CONTRACTION) if before else USUAL_CONTRACTION
        is_last = is_converged and (
            size * contraction < wanted or local.reduction < noise_floor(local)
        )
        step = anderson.step_from(local)
        if is_last:
            before_last_step(local)
        point = objective.take(local, step, confident=not is_last)
        highest = local.point.value + NOISE_MARGIN * local.resolution
        if point and point.value > highest:  # a valley may bend even within so short a step
            trial = Trial(step, point, local.reduction, local.point.value - point.value)
            point = Trials(objective).accelerated(local, local.subproblem, trial).point
        if point is None or point.value > highest:
            break
        if is_last:
            return point, local
        local, before = objective.linearise(point), size
        best, misses = (local, 0) if local.reduction < best.reduction else (best, misses + 1)
        # The acceleration may overshoot once while it learns; with stencils a miss is their noise.
        if misses > is_exact:
            break
    return best.point, best


def _size_of_step(objective: Objective, local: Linearisation) -> float:
    """The Gauss-Newton step in standard deviations, or as a share of the values if that is less."""
    shifts = zip(local.gauss_newton.delta.tolist(), local.point.free.tolist(), strict=True)
    relative = max(abs(shift / value) if value else math.inf for shift, value in shifts)
    return min(relative, math.sqrt(abs(local.reduction) / (objective.variance(local) or 1.0)))


def noise_floor(local: Linearisation) -> float:
    """The reduction that the noise of the curve and of its derivatives predicts at the minimum."""
    points = len(local.point.model)
    errors = sum((c.noise / c.first) ** 2 for c in local.columns if c.noise and c.first > c.noise)
    return (len(local.columns) * local.noise**2 + errors * abs(local.point.value)) / points
