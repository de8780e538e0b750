"""Fits that take several rounds, because their weights depend on an earlier result."""

import math
from collections.abc import Generator
from contextlib import suppress
from dataclasses import astuple, dataclass, replace

import numpy as np

from refine.base.arrays import end_to_end
from refine.base.errors import DomainError, RefineError
from refine.fitting.inference.ending import Ending
from refine.fitting.job import Calibration, Job, Serial
from refine.fitting.problem.costs.choice import make_cost
from refine.fitting.problem.evaluation import Problem
from refine.fitting.solvers.calibration import (
    calibration_at,
    consistent_calibration,
    relative_change,
)
from refine.fitting.solvers.descent import Stop
from refine.fitting.tolerances import NEARLY_STEADY, STEADY

_MOST_CALIBRATIONS = 30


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


Rounds = Generator[Round, Ending, Remarks]
"""It yields each round, is sent how that ended, and returns what there is to say of them all."""


def rounds(job: Job) -> Rounds:
    remarks = Remarks()
    if job.settings.loss != "linear":
        job = _calibrated_at_start(job)
    if _is_not_linear(job):
        make_cost(job)  # what cannot be combined is refused before any work is done
        simple = [replace(p, prior=None) if p.tie else p for p in job.parameters]
        first = replace(job, parameters=simple).with_settings(x_errors=False)
        job = job.starting_at((yield Round(first, is_rough=True)).point.full).without_linear()
    if job.settings.weights == "model" and job.settings.statistic == "chi2":
        ending = yield Round(job)
        job, remarks = _weighted_by_curve(ending), _about_weights(ending)
    ending = yield Round(job, is_rough=job.settings.loss != "linear")
    if ending.problem.cost.needs_calibration:
        yield from _calibrating(ending)
    return remarks


def _calibrating(ending: Ending) -> Generator[Round, Ending, None]:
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
