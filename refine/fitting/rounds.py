"""Fits that take several rounds, because their weights depend on an earlier result."""

import math
from collections.abc import Generator
from contextlib import suppress
from dataclasses import astuple, dataclass, replace

import numpy as np

from refine.base.arrays import dot, end_to_end
from refine.base.errors import DomainError, RefineError
from refine.fitting.inference.ending import Ending
from refine.fitting.job import Calibration, Job, Serial
from refine.fitting.problem.confidence import confidence
from refine.fitting.problem.costs.choice import make_cost
from refine.fitting.problem.evaluation import Point, Problem
from refine.fitting.problem.space import Space
from refine.fitting.solvers.calibration import (
    calibration_at,
    consistent_calibration,
    relative_change,
)
from refine.fitting.solvers.descent import Stop
from refine.fitting.tolerances import (
    CLEAR_RISE,
    NEARLY_STEADY,
    NEGLIGIBLE,
    POOR_FIT,
    SAME_NUMBER,
    STEADY,
    WRONG_RISE,
)

_MOST_CALIBRATIONS = 30
_SHARES_OF_THE_WAY = 0.1 ** np.arange(16)


@dataclass(frozen=True)
class Round:
    job: Job
    is_rough: bool = False
    """Whether it only leads to the next, and so needs no uncertainties."""


@dataclass(frozen=True)
class Remarks:
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    is_sound: bool = True


Rounds = Generator[Round, Ending, tuple[Ending, Remarks]]
"""It yields each round and is sent how that ended. It returns the ending that counts, and what
there is to say of them all."""


def rounds(job: Job) -> Rounds:
    if job.settings.loss != "linear":
        job = _calibrated_at_start(job)
    if not _is_not_linear(job):
        return (yield from _weighing(job))
    make_cost(job)  # what cannot be combined is refused before any work is done
    simple = [replace(p, prior=None) if p.tie else p for p in job.parameters]
    first = replace(job, parameters=simple).with_settings(x_errors=False)
    plain, job = (yield Round(first, is_rough=True)).point, job.without_linear()
    best = yield from _weighing(job.starting_at(plain.full))
    for find_start in (_own_start, _beyond_infinity) if job.settings.x_errors else ():
        if best[0].stop in (Stop.MINIMUM, Stop.STALLED) and (
            start := find_start(job, plain, best[0])
        ):
            other = yield from _weighing(job.starting_at(start.full))
            best = other if other[0].point.value < (1 - SAME_NUMBER) * best[0].point.value else best
    return best


def _own_start(job: Job, plain: Point, ending: Ending) -> Point | None:
    """The job's start, if it may lead to a lower minimum than the plain fit has led to."""
    problem, end = ending.problem, ending.point
    (start,) = problem.points([Space(job.parameters, job.constraints).start])
    if start is None or ending.local is None or np.allclose(start.free, plain.free, atol=0):
        return None
    is_poor = not problem.scaled and confidence(end.value, problem.degrees_of_freedom) < POOR_FIT
    # A start that fits well, and far better than this minimum's parabola says, lies near another.
    variance, change = problem.variance(end), ending.local.r @ (start.free - end.free)
    rise = min(CLEAR_RISE * variance, dot(change, change) / WRONG_RISE - NEGLIGIBLE**2 * variance)
    is_elsewhere = start.value < end.value + rise
    return start if is_poor or is_elsewhere or ending.stop is Stop.STALLED else None


def _beyond_infinity(_: Job, plain: Point, ending: Ending) -> Point | None:
    """A slope that grows without limit is turning through the vertical, and returns from below."""
    if not ending.runaways:
        return None
    way = ending.point.free - plain.free
    points = ending.problem.points([plain.free - share * way for share in _SHARES_OF_THE_WAY])
    lower = (each for each in points if each and each.value < ending.point.value)
    return min(lower, key=lambda point: point.value, default=None)


def _weighing(job: Job) -> Rounds:
    """The fit, and its repetitions with weights that depend on it."""
    remarks = Remarks()
    if job.settings.weights == "model" and job.settings.statistic == "chi2":
        ending = yield Round(job)
        job, remarks = _weighted_by_curve(ending), _about_weights(ending)
    ending = yield Round(job, is_rough=job.settings.loss != "linear")
    if ending.problem.cost.needs_calibration:
        ending = yield from _calibrating(ending)
    return ending, remarks


def _calibrating(ending: Ending) -> Generator[Round, Ending, Ending]:
    """Further rounds, until the calibration agrees with the residuals that it leaves."""
    job, last_change = ending.problem.job, math.inf
    for count in range(_MOST_CALIBRATIONS):
        is_minimum = ending.stop is Stop.MINIMUM
        if count and not is_minimum:
            break
        if is_minimum and ending.local:
            found = consistent_calibration(ending.problem, ending.local)
        else:
            found = calibration_at(ending.problem, ending.point)
        # The curvature moves no value, and the covariance takes it from the final residuals.
        before = job.calibration
        change = relative_change(before, replace(found, curvature=before.curvature))
        is_futile = job.model.elaborate or change >= last_change / 2
        is_near = relative_change(before, found) < NEARLY_STEADY
        if count and is_near and (change < STEADY or is_futile):
            break
        # Huber's curvature is a count of points, and could swing between two values for ever.
        found = _between(before, found, 1 / (count - 3)) if count >= 5 and is_futile else found
        job, last_change = replace(job.starting_at(ending.point.full), calibration=found), change
        ending = yield Round(job)
    return ending


def _is_not_linear(job: Job) -> bool:
    """Whether the cost's values are not linear in the curve and the free parameters.

    Then a simpler fit comes first. It finds the linear parameters, which have no start, and keeps
    the effective variance from its false minimum at an endless slope.
    """
    return bool(job.settings.x_errors or any(p.tie and p.prior for p in job.parameters))


def _calibrated_at_start(job: Job) -> Job:
    """The first scale of a robust loss, where no sigmas give one."""
    problem = Problem(job.with_settings(x_errors=False), Serial())
    with suppress(DomainError):  # the fit itself will say so
        if problem.cost.sigma is None:
            values = problem.point(problem.space.start).model
            found = problem.cost.calibration(values, 1.0, problem.degrees_of_freedom)
            return replace(job, calibration=Calibration(found.scatter, 1.0, found.scatter**2))
    return job


def _between(one: Calibration, other: Calibration, share: float) -> Calibration:
    pairs = zip(astuple(one), astuple(other), strict=True)
    return Calibration(*(a ** (1 - share) * b**share for a, b in pairs))


def _weighted_by_curve(ending: Ending) -> Job:
    job, curve = ending.problem.job, ending.point.curve
    sizes = [each.data.values.size for each in job.observations]
    observations = []
    for each, part in zip(job.observations, end_to_end(sizes), strict=True):
        if not (each.pick(curve[part]) > 0).all():
            raise RefineError(
                "'set weights, model' needs a positive curve, but the first fit's is not. "
                "For few counts use: set statistic, cstat"
            )
        observations.append(replace(each, sigma=np.sqrt(curve[part])))
    job = replace(job.starting_at(ending.point.full), observations=observations)
    return job.with_settings(weights="data")


def _about_weights(first: Ending) -> Remarks:
    warnings = tuple(first.problem.cost.warnings(first.point.model))
    if not (is_sound := first.claims_minimum):
        stop = first.stop.value
        warnings += (f"the first fit, which gave the weights, did not converge ({stop}).",)
    note = "Weights are 1/model, from a first fit weighted by 1/max(y,1)."
    return Remarks(warnings, (note,), is_sound)
