"""The report's notes on how the statistic and the uncertainties were found."""

from collections.abc import Iterator

import numpy as np

from refine.base.errors import listed
from refine.fitting.inference.covariance import Covariance
from refine.fitting.inference.ending import Ending
from refine.fitting.problem.costs.squares import ChiSquare
from refine.fitting.problem.extended import Extended
from refine.fitting.result import Routine
from refine.fitting.tolerances import FEW_COUNTS


def about_method(ending: Ending, covariance: Covariance | None) -> Iterator[str]:
    yield from _about_weights(ending)
    yield from _about_priors(ending)
    problem, settings = ending.problem, ending.problem.job.settings
    if settings.loss != "linear":
        yield "Uncertainties are Huber's for this loss, from the scatter of the residuals."
        if problem.cost.sigma is None:
            yield "AIC and BIC rest on this fit's own scale, so they compare with no other's."
    elif problem.scaled:
        extra = settings.extra_degrees
        yield Routine(f"Uncertainties are scaled by sqrt(Chi^2/(N-P{f'+{extra}' * bool(extra)})).")
    if covariance and problem.cost.is_poisson:
        kind = "observed" if covariance.is_observed else "expected"
        yield Routine(f"Uncertainties come from the {kind} curvature of the statistic.")
    if ending.local and (layout := ending.local.layout):
        shared = listed(map(ending.name, layout.border)) or "no parameter"
        yield Routine(f"The data sets form {len(layout.blocks)} blocks, which share {shared}.")
    if ending.is_second_descent:
        yield "The first descent ran down an endless valley, so the fit began again from its start."
    if problem.failure and not ending.failure:
        message = problem.failure.message
        yield f"The model failed at a point that was only tried, so the fit went on: {message}"
    if why := _why_no_confidence(ending):
        yield Routine(f"The confidence level means nothing {why}.")


def _about_weights(ending: Ending) -> Iterator[str]:
    problem, job, settings = ending.problem, ending.problem.job, ending.problem.job.settings
    if problem.cost.sigma is None:
        yield Routine("No sigmas are used: all weights are 1.")
    if settings.weights == "poisson" and settings.statistic == "chi2":
        yield "Weights are 1/max(y,1)."
    if settings.weights == "gehrels" and settings.statistic == "chi2":
        yield "The sigmas are Gehrels's, 1 + sqrt(y + 0.75)."
    if isinstance(problem.model, Extended):
        how = ", with slopes from the curve at the data's points" * problem.model.interpolates
        yield f"Errors in x are included by the effective variance{how}."
    if any(each.correlation is not None for each in job.observations):
        yield "The data's covariance matrix is used, and the residuals are decorrelated."
    if settings.loss != "linear":
        scatter = f"times the residuals' robust scatter of {job.calibration.scatter:.4g}"
        unit = scatter if problem.cost.sigma is None else "sigma"
        scale = f"{settings.loss_scale:g} {unit}"
        yield f"Chi^2 stands for the {settings.loss} loss, at a scale of {scale}."


def _about_priors(ending: Ending) -> Iterator[str]:
    priors = [p for p in ending.problem.job.parameters if p.prior]
    if used := [
        f"{p.name} = {p.prior[0]:g} +- {p.prior[1]:g}" for p in priors if p.prior and not p.fixed
    ]:
        yield f"Priors, each counted as one data point: {listed(used)}."
    if unused := [p.name for p in priors if p.fixed]:
        yield f"The prior of a fixed parameter is not used: {listed(unused)}."


def _why_no_confidence(ending: Ending) -> str:
    cost, core = ending.problem.cost, ending.problem.cost.core
    if cost.sigma is None:
        return "without sigmas"
    if ending.problem.job.settings.loss != "linear":
        return "with a robust loss"
    if core.is_poisson or (isinstance(core, ChiSquare) and core.of_counts):
        expected = core.expected(ending.point.model[: len(core.y)])
        # Cochran's (1954) rule
        return "with so few counts" if np.mean(expected < FEW_COUNTS) > 0.2 else ""
    return ""
