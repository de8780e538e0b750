"""Profile intervals: where the statistic, minimised over the other parameters, has risen enough.

The root of the rise is nearly linear in the parameter, so secants on it need three or four fits
for each end.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from refine.base.errors import DomainError, RefineError, suggestion
from refine.fitting import levels
from refine.fitting.inference.ending import Ending
from refine.fitting.job import Executor, Job, Relation, Restraint, Serial
from refine.fitting.minimiser import minimise
from refine.fitting.problem.evaluation import Problem
from refine.fitting.problem.relations import compute
from refine.fitting.result import Estimate, FitResult, ParameterResult, Profile
from refine.fitting.solution import Solution
from refine.fitting.solvers.descent import Stop
from refine.fitting.tolerances import (
    GIVING_WAY,
    INTERVAL_END,
    NEGLIGIBLE,
    NO_NEARER,
    SAME_CURVE,
    SAME_NUMBER,
    SMALLEST_STATISTIC,
    STIFF,
)


@dataclass(frozen=True)
class _Task:
    quantity: int | Relation
    """A free parameter's index, or a function of the parameters."""
    best: float
    range: tuple[float, float]
    side: float
    level: float
    sigma: float
    minimum: float
    variance: float


@dataclass
class _End:
    value: float | None = None
    cut_off: bool = False
    points: list[tuple[float, float]] = field(default_factory=list)
    unconverged: bool = False
    better: tuple[float, Mapping[str, float]] | None = None


def with_intervals(
    solution: Solution,
    names: Sequence[str],
    sigmas: float = 1.0,
    executor: Executor | None = None,
    percent: float | None = None,
) -> FitResult:
    """The result with these quantities profiled (all free parameters if none is named).

    The intervals reach to the confidence level `percent` if there is one, and else to so many σ.
    """
    result, job = solution.result, solution.job
    covariance = solution.covariance or solution.require_minimum("intervals")
    variance = covariance.variance or SMALLEST_STATISTIC
    if not sigmas > 0:
        raise RefineError("sigma: must be positive.")
    level = sigmas if percent is None else levels.multiple(result, percent)
    names = list(dict.fromkeys(names)) or list(result.correlated)
    quantities = {name: _quantity(solution, name) for name in names}
    estimates, warnings = result.estimates, list(result.warnings)
    if percent is None and sigmas > 1:  # for 1 σ, the fit has a note
        warnings += (
            f"sigma: is no probability. {t}" for t in levels.about_few_degrees(result, sigmas)
        )
    if not result.converged:
        warnings.append(
            f"the fit did not converge ({result.stop}), so its intervals are not those of a "
            "minimum. Bring it to its minimum before you quote them."
        )
    tasks, profiled = [], []
    for name, quantity in quantities.items():
        found = estimates[name]
        limits = found.range if isinstance(found, ParameterResult) else (-math.inf, math.inf)
        # Nothing can be profiled at the level of rounding, nor a value that constraints fix.
        is_rounding = result.errors == "scaled" and result.wr < SAME_CURVE
        if found.sigma == 0 or (found.sigma and is_rounding):
            estimates[name] = replace(found, profile=_from_sigma(found, level, percent))
            continue
        profiled.append(name)
        sigma = min(found.sigma or _width(solution, quantity) or math.inf, limits[1] - limits[0])
        sigma = sigma if math.isfinite(sigma) else 0.1 * abs(found.value) or 0.1
        task = _Task(quantity, found.value, limits, 1.0, level, sigma, result.value, variance)
        tasks += [replace(task, side=-1.0), task]
    remote = replace(job.with_default_control(), model=solution.replica)
    seconds = 2 * result.evaluations * solution.seconds_each
    with solution.resumed():
        ends = (executor or Serial()).map(_find_end, remote, tasks, seconds)
    for name, low, high in zip(profiled, ends[::2], ends[1::2], strict=True):
        points = tuple(sorted([*low.points, (estimates[name].value, 0.0), *high.points]))
        cut_off = low.cut_off, high.cut_off
        profile = Profile((low.value, high.value), level, points, cut_off, percent)
        estimates[name] = replace(estimates[name], profile=profile)
        warnings += _remarks(name, "lower", low, result) + _remarks(name, "upper", high, result)
    return replace(result.with_estimates(estimates), warnings=tuple(dict.fromkeys(warnings)))


def _quantity(solution: Solution, name: str) -> int | Relation:
    known = solution.result.estimates
    if name not in known:
        why = f"the fit has no such parameter.{suggestion(name, known)}"
    elif name in solution.derived:
        return solution.derived[name]
    else:
        why = "its dependence on the parameters is not known."
        for index, p in enumerate(solution.job.parameters):
            if p.name == name and not p.fixed:
                return p.relation if p.tie else index
            why = "it is fixed." if p.name == name else why
    raise RefineError(f"{name} cannot be profiled: {why}")


def _width(solution: Solution, quantity: int | Relation) -> float:
    """How far a parameter without σ can go, if it lies at the bottom of a square."""
    if not (isinstance(quantity, int) and solution.covariance):
        return 0.0
    slopes = solution.tangent[quantity].tolist()
    return sum(abs(slopes[j]) * width for j, width in solution.covariance.squared.items())


def _from_sigma(found: Estimate, level: float, percent: float | None) -> Profile:
    ends = levels.limits(found, level)
    assert ends
    return Profile(ends, level, ((found.value, 0.0),), percent=percent)


def _remarks(name: str, side: str, end: _End, result: FitResult) -> list[str]:
    remarks = []
    if end.better:
        value, values = end.better
        where = ", ".join(f"{each} = {values[each]:.6g}" for each in result.correlated)
        remarks.append(
            f"profiling {name} found a better minimum ({value:.7g} against {result.value:.7g}) "
            f"at {where}. Fit again from there; this fit's values and intervals do not hold."
        )
    elif end.cut_off:
        limit = "a bound" if name in result.correlated else "a bound, or by what it can be"
        remarks.append(f"the {side} end of the interval of {name} is cut off by {limit}.")
    elif end.value is None:
        remarks.append(f"the interval of {name} has no {side} end: the data set no limit there.")
    if end.unconverged:
        remarks.append(
            f"a refit for the {side} end of {name} did not converge: that end is in doubt."
        )
    return remarks


def _refit(job: Job, task: _Task, value: float) -> tuple[Job, float, bool] | None:
    """With the quantity at this value: the job at its minimum, the statistic, and success."""
    if isinstance(task.quantity, Relation):
        return _restrained_refit(job, task, task.quantity, value)
    start = job.start
    start[task.quantity] = value
    ending = _minimum(job.starting_at(start).holding([task.quantity]))
    if ending is None:
        return None
    return job.starting_at(ending.point.full), ending.point.value, ending.stop is Stop.MINIMUM


def _restrained_refit(
    job: Job, task: _Task, quantity: Relation, value: float
) -> tuple[Job, float, bool] | None:
    """A function of the parameters is held by a restraint, stiffened until it holds."""
    sigma = STIFF * (min(task.sigma, abs(value - task.best) / task.level) or task.sigma)
    before = math.inf
    while True:
        weighted = sigma * math.sqrt(job.calibration.variance / task.variance)
        restraints = [Restraint(quantity, value, weighted)]
        if (ending := _minimum(replace(job.without_linear(), restraints=restraints))) is None:
            return None
        job, is_minimum = job.starting_at(ending.point.full), ending.stop is Stop.MINIMUM
        pull = abs(float(ending.point.misfit.residuals[-1])) / math.sqrt(task.variance)
        rise = (ending.point.value - task.minimum) / task.variance - pull**2
        if pull < GIVING_WAY * task.level or rise > task.level**2:
            # From where it got to, the profile goes on with the slope that the restraint balances.
            return job, task.minimum + (rise + 2 * pull**2) * task.variance, is_minimum
        if pull * sigma > NO_NEARER * before:
            return None
        before, sigma = pull * sigma, sigma / 10


def _minimum(job: Job) -> Ending | None:
    try:
        ending = minimise(Problem(job, Serial()), for_value_only=True)
    except DomainError:
        return None
    if ending.failure:
        raise ending.failure
    return ending


def _drifted(job: Job, change: np.ndarray) -> Job:
    """The job with its starts moved on along the profile."""
    low, high = zip(*((p.low, p.high) for p in job.parameters), strict=True)
    return job.starting_at(np.clip(job.start + np.nan_to_num(change), low, high))


@np.errstate(all="ignore")
def _find_end(job: Job, task: _Task) -> _End:
    end, best, (low, high) = _End(), task.best, task.range
    room = high - best if task.side > 0 else best - low
    # Distances from the best value, with the root of the rise minus the level.
    inner, outer = (0.0, -task.level), None
    blocked, distance, stuck = math.inf, task.level * task.sigma, 0
    # σ alone is no scale, since it is huge where the statistic is flat up to a jump.
    least, drift = INTERVAL_END * min(task.sigma, abs(best) or 1.0), None
    for _ in range(60):
        distance = min(distance, room)
        value = min(max(best + task.side * distance, low), high)
        refit = _refit(job, task, value)
        if refit is None and drift is not None:
            refit = _refit(_drifted(job, drift * (distance - inner[0])), task, value)
        if refit is None:
            blocked = distance  # another parameter's range, or the model's own domain
        else:
            fitted, statistic, converged = refit
            rise = (statistic - task.minimum) / task.variance
            end.points.append((value, rise))
            if rise < -(NEGLIGIBLE**2) and statistic < task.minimum * (1 - SAME_NUMBER):
                end.better = statistic, {p.name: p.value for p in fitted.parameters}
                return end
            miss = math.sqrt(max(rise, 0.0)) - task.level
            end.unconverged = not converged and miss > -0.1 * task.level
            if abs(miss) < INTERVAL_END * task.level or (miss < 0 and distance == room):
                end.value, end.cut_off = value, miss < -INTERVAL_END * task.level
                return end
            stuck = stuck + 1 if outer else 0
            if miss < 0:
                if drift is None:
                    blocked = math.inf  # it may have been only for want of the others following
                drift = (fitted.start - job.start) / (distance - inner[0])
                inner, job = (distance, miss), fitted
            else:
                outer = distance, miss
        ceiling = min(blocked, outer[0] if outer else math.inf)
        if ceiling - inner[0] < INTERVAL_END * max(inner[0], least):
            end.value, end.cut_off = best + task.side * inner[0], ceiling == blocked
            if end.cut_off and isinstance(task.quantity, Relation):
                end.value = float(compute(task.quantity, {p.name: p.value for p in job.parameters}))
            return end
        if outer and outer[0] == ceiling and stuck % 3 != 2:
            distance = inner[0] + (outer[0] - inner[0]) * inner[1] / (inner[1] - outer[1])
        elif math.isfinite(ceiling):
            distance = (inner[0] + ceiling) / 2
        elif inner[0] > 1e4 * task.level * task.sigma:
            break
        else:
            reached = max(inner[1] + task.level, task.level / 4)
            distance = inner[0] * max(task.level / reached, 1.0 + 0.01 * len(end.points) ** 2)
    return end
