"""The calibration of a cost that agrees with the residuals to which it leads.

A robust loss's scale and a prior's weight come from the residuals, which depend on them in turn.
The two are iterated on the linearised model, where that costs no calls.
"""

from dataclasses import astuple, replace

from refine.base.errors import DomainError
from refine.fitting.job import Calibration, Serial
from refine.fitting.problem.evaluation import Point, Problem
from refine.fitting.solvers.linearisation import Linearisation
from refine.fitting.tolerances import STEADY

_MOST_STEPS = 200


def calibration_at(problem: Problem, point: Point) -> Calibration:
    """From the residuals of this point as they are."""
    return problem.cost.calibration(
        point.model, problem.variance(point), problem.degrees_of_freedom
    )


def relative_change(one: Calibration, other: Calibration) -> float:
    return max(abs(a - b) / max(a, b) for a, b in zip(astuple(one), astuple(other), strict=True))


def consistent_calibration(problem: Problem, local: Linearisation) -> Calibration:
    """By reweighted least squares from a minimum, with a new calibration after each step."""
    base, point, space = local.point, local.point, problem.space
    share, before = 1.0, 0 * local.qtr
    for _ in range(_MOST_STEPS):
        found = calibration_at(problem, point)
        change = relative_change(problem.job.calibration, found)
        problem = _calibrated(problem, found)
        there = _weighted_at(problem, local, point)
        if change < STEADY / 100 and there.reduction < (STEADY / 10) ** 2 * problem.variance(point):
            break
        # A median or a count of points can make the steps swing to and fro.
        delta = there.gauss_newton.delta
        share = share / 2 if (local.r @ delta) @ before < 0 else min(1.0, 1.5 * share)
        before = local.r @ delta
        try:
            free = space.move(point.free, share * delta, {}, there.subproblem.scale)
            full = space.expand(free)
        except DomainError:
            break
        values = base.model + local.jacobian.times(free - base.free)
        point = Point(free, full, base.curve, values, problem.cost.measure(values))
    return found


def with_final_weights(problem: Problem, local: Linearisation, point: Point) -> Linearisation:
    """A Jacobian from close by, with a robust loss's weights and curvature at the point itself."""
    curvature = calibration_at(problem, point).curvature
    problem = _calibrated(problem, replace(problem.job.calibration, curvature=curvature))
    return _weighted_at(problem, local, point)


def _calibrated(problem: Problem, calibration: Calibration) -> Problem:
    return Problem(replace(problem.job, calibration=calibration), Serial())


def _weighted_at(problem: Problem, local: Linearisation, point: Point) -> Linearisation:
    point = replace(point, misfit=problem.cost.measure(point.model))
    ranges = problem.space.limits(point.full)
    return Linearisation.of(point, local.columns, ranges, local.jacobian).holding(local.held)
