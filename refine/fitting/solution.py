"""Running a job to its end, and turning where it ended into a result."""

import math
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import numpy as np

from refine.base.arrays import Array
from refine.base.errors import RefineError
from refine.fitting.inference import diagnostics
from refine.fitting.inference.agreement import Agreement
from refine.fitting.inference.assumptions import about_curvature, about_x_errors
from refine.fitting.inference.covariance import Covariance, covariance_at
from refine.fitting.inference.ending import Ending
from refine.fitting.inference.notes import about_method
from refine.fitting.inference.residuals import about_residuals
from refine.fitting.job import Executor, Job, Model, Parameter, Relation, Serial
from refine.fitting.levels import about_few_degrees
from refine.fitting.linalg.products import product, row_norms
from refine.fitting.minimiser import minimise
from refine.fitting.problem.confidence import confidence
from refine.fitting.problem.evaluation import Problem
from refine.fitting.problem.progress import Progress, Reporter
from refine.fitting.problem.relations import compute, gradient
from refine.fitting.problem.replica import Replica
from refine.fitting.result import Estimate, FitResult, ParameterResult
from refine.fitting.rounds import Remarks, Rounds, rounds
from refine.fitting.solvers.descent import Observer, Stop
from refine.fitting.tolerances import CONVERGED, NEGLIGIBLE, PERFECT_FIT, SAME_CURVE, SAME_NUMBER


@dataclass(frozen=True, eq=False)
class Solution:
    result: FitResult
    job: Job
    """The job that was minimised last, with the best values as its start."""
    tangent: Array
    covariance: Covariance | None
    failure: BaseException | None
    """The Ctrl-C or error that cut the fit short. Keep the result, then raise this."""
    seconds_each: float
    replica: Model
    """The job's model for workers, which must first reproduce the best curve."""
    derived: Mapping[str, Relation] = field(default_factory=dict)
    """The derived quantities that can be profiled and sampled, unless they are tied parameters."""
    weights: str = "data"
    """As they were asked for. The last job holds those that follow the curve as its sigmas."""

    def require_minimum(self, what: str) -> Covariance:
        if self.covariance is None:
            raise RefineError("the last fit was cut short, so it has no minimum to start from.")
        if not self.result.converged:
            raise RefineError(
                f"the last fit did not converge ({self.result.stop}), so it gives no {what}. "
                "Bring it to its minimum first."
            )
        return self.covariance

    @contextmanager
    def resumed(self) -> Iterator[None]:
        """For further calls of the model, which must still be the one that was fitted."""
        with self.job.model.aside(self.job.start), np.errstate(all="ignore"):
            self._check_unchanged()
            yield

    def _check_unchanged(self) -> None:
        problem, fitted = Problem(self.job, Serial()), self.result.value
        now = problem.point(problem.space.start)
        rounding = (SAME_CURVE * now.norm(now.model)) ** 2 + SAME_NUMBER * abs(fitted)
        if abs(now.value - fitted) > NEGLIGIBLE**2 * problem.variance(now) + rounding:
            raise RefineError(
                f"the model has changed since the fit: its statistic is now {now.value:.7g}, "
                f"not {fitted:.7g}. Run the fit again first."
            )

    def estimate(self, relation: Relation) -> Estimate:
        """Any function of the parameters, with its σ through the full covariance."""
        values = {p.name: p.value for p in self.job.parameters}
        with np.errstate(all="ignore"):
            slopes = gradient(relation, values, self.job.parameters)
            row = np.array([[slopes.get(name, 0.0) for name in values]]) @ self.tangent
            sigma = row_norms(self.covariance.factors(row))[0] if self.covariance else math.nan
            return Estimate(float(compute(relation, values)), _finite(sigma))


def solve(
    job: Job,
    executor: Executor | None = None,
    observe: Observer | None = None,
    progress: Reporter | None = None,
) -> Solution:
    """Fit. An error at the starting values is raised; a later one is in `Solution.failure`.

    `progress` is given a line of text now and then, while the final check takes long.
    """
    began = time.perf_counter()
    with np.errstate(all="ignore"):
        solution = _solution(
            *_run(rounds(job), executor or Serial(), observe, Progress(progress)), began
        )
    result = solution.result.with_remarks(notes=about_few_degrees(solution.result))
    if job.settings.weights == "relative" and job.settings.statistic == "chi2":
        result = _with_scaled_sigmas(result)
    return replace(solution, result=result, weights=job.settings.weights)


def _with_scaled_sigmas(result: FitResult) -> FitResult:
    """Relative weights give the points their σ only up to a factor, which the scatter tells."""
    if not (share := math.sqrt(result.reduced)) > 0:
        return result
    datasets = tuple(
        replace(each, sigma=share * each.sigma, residuals=each.residuals / share)
        for each in result.datasets
        if each.sigma is not None
    )
    note = f"The points scatter by {100 * share:.3g} % of the curve."
    return replace(result, datasets=datasets).with_remarks(notes=[note])


@np.errstate(all="ignore")
def unfinished(job: Job, failure: BaseException) -> Solution:
    """The job's start as the result of a fit that this failure cut short."""
    began, problem = time.perf_counter(), Problem(next(rounds(job)).job, Serial())
    ending = Ending(problem, problem.point(problem.space.start), Stop.ERROR, 0, 0.0)
    return _solution(ending.cut_short(failure), Remarks(), began)


@np.errstate(all="ignore")
def at_start(job: Job) -> Solution:
    """The job's start as it is. Weights that follow the curve are those of the curve there."""
    began, plan = time.perf_counter(), rounds(job)
    following = next(plan)
    while True:
        problem = Problem(following.job, Serial())
        ending = Ending(problem, problem.point(problem.space.start), Stop.ERROR, 0, 0.0)
        try:
            following = plan.send(ending)
        except StopIteration:
            return _solution(ending, Remarks(), began)


def _solution(ending: Ending, remarks: Remarks, began: float) -> Solution:
    problem, point = ending.problem, ending.point
    covariance = covariance_at(ending, ending.local) if ending.local else None
    tangent = problem.space.tangent(point.full)
    result = _result(ending, remarks, tangent, covariance, time.perf_counter() - began)
    replica = Replica(problem.job.model, point.full, point.curve[: problem.sample.curve_size])
    job = problem.job.starting_at(point.full)
    return Solution(result, job, tangent, covariance, ending.failure, problem.seconds_each, replica)


def _run(
    plan: Rounds, executor: Executor, observe: Observer | None, progress: Progress
) -> tuple[Ending, Remarks]:
    """The ending that counts, with the cycles and calls of all."""
    first = next(plan)
    ending = minimise(Problem(first.job, executor, progress), observe, first.is_rough)
    problems, remarks = [ending.problem], Remarks()
    try:
        while not ending.failure:
            following = plan.send(ending)
            problems.append(Problem(following.job, executor, progress))
            later = minimise(problems[-1], observe, following.is_rough)
            ending = replace(later, cycles=ending.cycles + later.cycles)
    except StopIteration as finished:
        chosen, remarks = finished.value
        ending = replace(chosen, cycles=ending.cycles)
    except (RefineError, KeyboardInterrupt) as failure:
        ending = ending.cut_short(failure)
    ending.problem.calls = sum(problem.calls for problem in problems)
    return ending, remarks


def _result(
    ending: Ending, remarks: Remarks, tangent: Array, covariance: Covariance | None, seconds: float
) -> FitResult:
    problem, point, space = ending.problem, ending.point, ending.problem.space
    free = [i for i, p in enumerate(space.parameters) if p.status == "free"]
    sigmas, correlation = _uncertainties(tangent, covariance, free)
    parameters = _parameters(ending, sigmas)
    stop, converged, warnings, notes = _judgement(ending, covariance, parameters)
    matrix = correlation * sigmas[free]
    matrix *= sigmas[free, None]
    is_exact = sigmas[free] == 0
    matrix[is_exact] = matrix[:, is_exact] = 0.0
    degrees = problem.degrees_of_freedom + (len(covariance.null_space) if covariance else 0)
    agreement = Agreement(problem)
    return FitResult(
        converged=converged and remarks.is_sound,
        stop=stop.value,
        warnings=tuple(dict.fromkeys([*warnings, *remarks.warnings])),
        statistic=problem.job.settings.statistic,
        value=point.value,
        reduced=point.value / degrees if degrees else math.nan,
        confidence=confidence(point.value, degrees),
        wr=agreement.wr(point),
        rexp=agreement.rexp,
        n_data=len(point.model),
        n_free=len(point.free),
        cycles=ending.cycles,
        evaluations=problem.calls,
        parameters=parameters,
        correlated=tuple(space.names[i] for i in free),
        correlation=correlation,
        covariance=matrix,
        datasets=agreement.datasets(point),
        errors="scaled" if problem.scaled else "absolute",
        damping=ending.damping,
        seconds=seconds,
        notes=(*about_method(ending, covariance), *notes, *remarks.notes),
        loss=problem.job.settings.loss,
        extra_degrees=problem.job.settings.extra_degrees,
    )


def _uncertainties(
    tangent: Array, covariance: Covariance | None, free: list[int]
) -> tuple[Array, Array]:
    """The σ of all parameters, and the correlations of the free ones."""
    factors = covariance.factors(tangent) if covariance else np.full((len(tangent), 1), math.nan)
    sigmas = row_norms(factors)
    of_free = factors if len(free) == len(factors) else factors[free]
    return sigmas, _correlation(of_free, sigmas[free])


def _correlation(factors: Array, sigmas: Array) -> Array:
    """NaN where a σ is 0 or unknown. The factors are used up."""
    factors /= sigmas[:, None]
    factors[is_unknown := ~(sigmas > 0)] = 0.0
    correlation = product(factors, factors.T)
    np.clip(correlation, -1.0, 1.0, out=correlation)
    correlation[is_unknown] = correlation[:, is_unknown] = math.nan
    np.fill_diagonal(correlation, np.where(np.isnan(sigmas), math.nan, 1.0))
    return correlation


def _parameters(ending: Ending, sigmas: Array) -> dict[str, ParameterResult]:
    space = ending.problem.space
    columns = zip(space.free, ending.local.columns if ending.local else (), strict=False)
    methods = {i: "numeric" if column.step else "exact" for i, column in columns}
    return {
        p.name: ParameterResult(
            value,
            None if p.fixed else _finite(sigmas[i]),
            p.status,
            not p.fixed and _is_at_bound(p, value, sigmas[i]),
            (p.low, p.high),
            methods.get(i),
        )
        for i, (p, value) in enumerate(
            zip(space.parameters, ending.point.full.tolist(), strict=True)
        )
    }


def _judgement(
    ending: Ending, covariance: Covariance | None, parameters: dict[str, ParameterResult]
) -> tuple[Stop, bool, list[str], list[str]]:
    """How the fit ended, whether it converged, and the warnings and notes on it."""
    stop, local = ending.stop, ending.local
    if local is None or covariance is None:
        return stop, False, ["the fit was cut short; these are the best values so far."], []
    converged = ending.claims_minimum
    warnings = list(diagnostics.about_stop(ending, local))
    if (converged or stop is Stop.STALLED) and (obstacle := diagnostics.obstacle(ending, local)):
        stop, converged, warnings = Stop.STALLED, False, [obstacle]
    noise_warnings, notes = diagnostics.about_noise(ending, local)
    zero_columns = np.flatnonzero(covariance.zero_columns).tolist()
    warnings += [
        *diagnostics.about_stencils(ending),
        *diagnostics.about_shape(ending),
        *noise_warnings,
        *ending.problem.cost.warnings(ending.point.model),
        *diagnostics.about_parameters(ending, zero_columns, parameters),
        *about_x_errors(ending, local),
        *about_curvature(ending, local),
        *(about_residuals(ending, local) if converged and not ending.is_perfect else ()),
    ]
    return stop, converged, warnings, notes


def _is_at_bound(p: Parameter, value: float, sigma: float) -> bool:
    # A tie's curved bound is approached rather than hit.
    near = min(CONVERGED**2 * sigma, PERFECT_FIT * (abs(value) or 1.0))
    margin = near if p.tie and sigma > 0 else 0.0
    return bool(min(value - p.low, p.high - value) <= margin)


def _finite(number: float) -> float | None:
    return float(number) if math.isfinite(number) else None
