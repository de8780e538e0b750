"""Running a job to its end, and turning where it ended into a result."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from refine.base.arrays import Array
from refine.base.errors import RefineError
from refine.fitting import diagnostics
from refine.fitting.agreement import Agreement
from refine.fitting.covariance import Covariance, covariance_at
from refine.fitting.job import Job, Parameter, Relation, Serial, Spread
from refine.fitting.minimiser import Cycle, Minimiser, Stop
from refine.fitting.problem import Problem
from refine.fitting.quadratic import column_norms
from refine.fitting.relations import compute, gradient
from refine.fitting.result import Estimate, FitResult, ParameterResult
from refine.fitting.statistics import Sample, confidence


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

    def estimate(self, relation: Relation) -> Estimate:
        """Any function of the parameters, with its σ through the full covariance."""
        values = {p.name: p.value for p in self.job.parameters}
        with np.errstate(all="ignore"):
            slopes = gradient(relation, values, self.job.parameters)
            row = np.array([[slopes.get(name, 0.0) for name in values]]) @ self.tangent
            sigma = column_norms(self.covariance.spread(row).T)[0] if self.covariance else math.nan
            return Estimate(float(compute(relation, values)), _finite(sigma))


def solve(
    job: Job, spread: Spread | None = None, observe: Callable[[Cycle], None] | None = None
) -> Solution:
    """Fit. An error at the starting values is raised; a later one is in `Solution.failure`."""
    with np.errstate(all="ignore"):
        first = _solve_once(job, spread or Serial(), observe)
        if job.settings.weights != "model" or job.settings.statistic != "chi2" or first.failure:
            return first
        try:
            second = _solve_once(_weighted_by_curve(first), spread or Serial(), observe)
        except (RefineError, KeyboardInterrupt) as failure:
            stop = Stop.ERROR if isinstance(failure, RefineError) else Stop.INTERRUPTED
            result = replace(first.result, converged=False, stop=stop.value)
            return replace(first, result=result, failure=failure)
    a, b = first.result, second.result
    result = replace(
        b,
        cycles=a.cycles + b.cycles,
        evaluations=a.evaluations + b.evaluations,
        seconds=a.seconds + b.seconds,
        warnings=(*b.warnings, *diagnostics.about_weights(job, Sample(job.observations).y)),
        notes=(*b.notes, "Weights are 1/model, from a first fit weighted by 1/max(y,1)."),
    )
    if not a.converged:
        warning = f"the first fit, which gave the weights, did not converge ({a.stop})."
        result = replace(result, converged=False, warnings=(*result.warnings, warning))
    return replace(second, result=result)


def _weighted_by_curve(first: Solution) -> Job:
    observations = []
    for each, fitted in zip(first.job.observations, first.result.datasets, strict=True):
        if not (fitted.model > 0)[~np.isnan(fitted.residuals)].all():
            raise RefineError(
                "'set weights, model' needs a positive curve, but the first fit's is not. "
                "For few counts use: set statistic, cstat"
            )
        observations.append(replace(each, sigma=np.sqrt(fitted.model.ravel())))
    settings = replace(first.job.settings, weights="data")
    return replace(first.job, observations=observations, settings=settings)


def _solve_once(job: Job, spread: Spread, observe: Callable[[Cycle], None] | None) -> Solution:
    began = time.perf_counter()
    problem = Problem(job, spread)
    minimiser = Minimiser(problem, observe)
    covariance, failure = None, None
    try:
        stop = minimiser.run()
        covariance = covariance_at(minimiser, stop is Stop.MINIMUM)
    except (RefineError, KeyboardInterrupt) as raised:
        stop = Stop.ERROR if isinstance(raised, RefineError) else Stop.INTERRUPTED
        failure = raised
    full = minimiser.best.full
    tangent = problem.space.tangent(full)
    result = _result(minimiser, stop, tangent, covariance, time.perf_counter() - began)
    job = job.starting_at(full)
    return Solution(result, job, tangent, covariance, failure, problem.seconds_each)


def _result(
    minimiser: Minimiser, stop: Stop, tangent: Array, covariance: Covariance | None, seconds: float
) -> FitResult:
    problem, point = minimiser.problem, minimiser.best
    space, statistic = problem.space, problem.job.settings.statistic
    spread = covariance.spread(tangent) if covariance else np.full((len(tangent), 1), math.nan)
    sigmas = column_norms(spread.T)
    methods = {}
    if covariance:
        columns = zip(space.free, minimiser.local.columns, strict=True)
        methods = {i: "numeric" if column.step else "exact" for i, column in columns}
    parameters = {
        p.name: ParameterResult(
            value,
            None if p.fixed else _finite(sigmas[i]),
            p.status,
            not p.fixed and _is_at_bound(p, value, sigmas[i]),
            (p.low, p.high),
            methods.get(i),
        )
        for i, (p, value) in enumerate(zip(space.parameters, point.full.tolist(), strict=True))
    }
    agreement = Agreement(problem)
    datasets = agreement.datasets(point)
    warnings = ["the fit was cut short; these are the best values so far."]
    converged = stop in (Stop.MINIMUM, Stop.RULES, Stop.CHISQ)
    if covariance:
        converged = converged or (stop is Stop.LAMBDA and minimiser.is_near_minimum())
        warnings = [
            *diagnostics.about_stop(minimiser, stop),
            *diagnostics.about_stencils(minimiser),
            *diagnostics.about_curvature(minimiser, stop, covariance.from_hessian),
            *diagnostics.about_weights(problem.job, problem.sample.y),
            *diagnostics.about_parameters(minimiser, parameters),
            *(diagnostics.about_residuals(datasets, statistic) if converged else ()),
        ]
    free = [i for i, p in enumerate(space.parameters) if p.status == "free"]
    unit = spread[free] / sigmas[free, None]
    correlation = np.clip(unit @ unit.T, -1.0, 1.0)
    np.fill_diagonal(correlation, np.where(np.isnan(sigmas[free]), math.nan, 1.0))
    degrees = problem.degrees_of_freedom + (len(covariance.blind) if covariance else 0)
    return FitResult(
        converged=converged,
        stop=stop.value,
        warnings=tuple(warnings),
        statistic=statistic,
        value=point.value,
        reduced=point.value / degrees,
        confidence=confidence(point.value, degrees),
        wr=agreement.wr(point),
        rexp=agreement.rexp,
        n_data=len(point.model),
        n_free=len(point.free),
        cycles=minimiser.cycles,
        evaluations=problem.calls,
        parameters=parameters,
        correlated=tuple(space.names[i] for i in free),
        correlation=correlation,
        covariance=spread[free] @ spread[free].T,
        datasets=datasets,
        errors="scaled" if problem.scaled else "absolute",
        damping=minimiser.control.damping,
        seconds=seconds,
        notes=_notes(problem, covariance),
    )


def _is_at_bound(p: Parameter, value: float, sigma: float) -> bool:
    # A tie's curved bound is approached rather than hit.
    margin = min(1e-6 * sigma, 1e-9 * (abs(value) or 1.0)) if p.tie and sigma > 0 else 0.0
    return bool(min(value - p.low, p.high - value) <= margin)


def _notes(problem: Problem, covariance: Covariance | None) -> tuple[str, ...]:
    notes = []
    if problem.statistic.sigma is None:
        notes.append("No sigmas are used: all weights are 1.")
    if problem.job.settings.weights == "poisson" and problem.job.settings.statistic == "chi2":
        notes.append("Weights are 1/max(y,1).")
    if problem.scaled:
        notes.append("Uncertainties are scaled by sqrt(Chi^2/(N-P)).")
    if covariance and problem.job.settings.statistic != "chi2":
        kind = "observed" if covariance.from_hessian else "expected"
        notes.append(f"Uncertainties come from the {kind} curvature of the statistic.")
    return tuple(notes)


def _finite(number: float) -> float | None:
    return float(number) if math.isfinite(number) else None
