"""What a user must be told before trusting a fit's numbers."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from refine.base.arrays import Array, dot
from refine.base.datasets import Curve
from refine.fitting.job import Job
from refine.fitting.minimiser import Minimiser, Stop
from refine.fitting.objective import NEGLIGIBLE
from refine.fitting.result import DataSetResult, ParameterResult


def about_stop(minimiser: Minimiser, stop: Stop) -> Iterator[str]:
    local, space = minimiser.local, minimiser.problem.space
    names = [space.names[i] for i in space.free]
    if stop is Stop.MINIMUM:
        return
    if local.dead.all():
        yield "the fit stalled: no free parameter changes the model curve here."
        return
    if minimiser.flat:
        yield (
            f"the fit stalled on a plateau: the curve does not respond to "
            f"{', '.join(names[j] for j in minimiser.flat)} here, but does elsewhere. "
            "Try other starting values."
        )
        return
    shifts = local.shifts(local.undamped, minimiser.problem.variance(local.point))
    remaining = (
        f"the undamped step would still move {names[shifts.argmax()]} by {shifts.max():.3g} sigma"
    )
    if stop is Stop.STALLED:
        yield (
            f"the fit stalled short of a minimum: {remaining}, but no step improves the fit. "
            "Try other starting values, a range, or for a noisy model a larger shift."
        )
    elif shifts.max() > NEGLIGIBLE:
        advice = "Run more cycles." if stop is Stop.CYCLES else "Tighten or drop 'set conv'."
        yield f"the fit stopped ({stop.value}) short of the minimum: {remaining}. {advice}"


def about_stencils(minimiser: Minimiser) -> Iterator[str]:
    space = minimiser.problem.space
    for j, column in enumerate(minimiser.local.columns):
        stencil = minimiser.objective.differentiator.stencils[space.free[j]]
        parameter, name = stencil.parameter, stencil.parameter.name
        if j in minimiser.objective.stepwise:
            tread = minimiser.treads.get(j)
            low, high = (f"{tread.low:.6g}", f"{tread.high:.6g}") if tread else ("", "")
            flat = f" and not at all from {low} to {high}" if low != high else ""
            yield f"{name} changes the curve in steps{flat}; its uncertainty is approximate."
        elif fold := minimiser.folds.get(j):
            limits = "it gets no sigma" if fold.power == 2 else "its sigma is one-sided"
            yield (
                f"{name} is where the curve turns back in it, as with a square or an absolute "
                f"value at 0, so {limits}; 'interval' gives its limits."
            )
        elif stencil.widened and not column.unchanged:
            yield f"the shift of {name} does not change the curve, so a larger one was used."
        elif parameter.shift and column.bend > (0.7 if stencil.points == 5 else 0.3):
            yield (
                f"the shift of {name} does not suit this curve, so its derivative and the "
                "uncertainties are unreliable. Leave shift: out to have it chosen."
            )
        elif (column.step and stencil.jagged) or (column.rough and column.bend > 0.1):
            yield f"the curve is not smooth in {name}, so the uncertainties are approximate."


def about_parameters(
    minimiser: Minimiser, parameters: Mapping[str, ParameterResult]
) -> Iterator[str]:
    space = minimiser.problem.space
    dead = [space.names[space.free[j]] for j in np.flatnonzero(minimiser.local.dead)]
    if dead:
        yield (
            f"no effect on the curve, so not determined and without uncertainty: {', '.join(dead)}."
        )
    folded = [space.names[space.free[j]] for j in minimiser.folds]
    mixed = [n for n, p in parameters.items() if p.status == "free" and p.sigma is None]
    if mixed := [name for name in mixed if name not in dead + folded]:
        yield (
            f"the data cannot tell these apart, so they are not determined and get no "
            f"uncertainty: {', '.join(mixed)}. Fix or tie one of them."
        )
    for name, parameter in parameters.items():
        if parameter.at_bound and name not in folded:
            yield (
                f"{name} is at its bound {parameter.value:g}, so its uncertainty is no symmetric "
                "interval; 'interval' gives the one-sided limit."
            )


def about_curvature(minimiser: Minimiser, stop: Stop, measured: bool) -> Iterator[str]:
    local, counts = minimiser.local, minimiser.settings.statistic != "chi2"
    if (
        counts
        and stop is Stop.MINIMUM
        and len(local.norms)
        and not (measured or local.undamped.onto)
    ):
        yield (
            "the statistic is no parabola at this minimum, so the uncertainties may be far too "
            "small. Quote 'interval' instead, or rebin to more counts."
        )


def about_weights(job: Job, counts: Array) -> Iterator[str]:
    settings = job.settings
    from_counts = settings.statistic == "chi2" and settings.weights in ("poisson", "model")
    if from_counts and (counts < 5).mean() > 0.5:
        yield (
            "most bins have few counts (under 5), where weights from the counts bias the values "
            "or their uncertainties. Use: set statistic, cstat"
        )


def about_residuals(datasets: Sequence[DataSetResult], statistic: str) -> Iterator[str]:
    for number, each in enumerate(datasets, start=1):
        which = f" of data set {number}" if len(datasets) > 1 else ""
        if statistic == "cstat" and (each.model[~np.isnan(each.residuals)] < 0).any():
            yield f"the model{which} is negative in empty bins, where C rewards that. Set a range."
        # Residuals at the level of rounding follow the arithmetic, not a fault of the model.
        if isinstance(each.data, Curve) and each.n_data >= 10 and each.wr > 1e-9:
            lag = _serial_correlation(each, counts=statistic != "chi2")
            if lag > max(0.5, 3 / math.sqrt(each.n_data)):
                yield (
                    f"the residuals{which} show strong serial correlation ({lag:.2f} between "
                    "neighbours): the model misses something or the points are not independent, "
                    "and the uncertainties are too small."
                )


def _serial_correlation(each: DataSetResult, counts: bool) -> float:
    x, residuals = each.data.x, each.residuals
    if counts:
        # With few counts a signed deviance is biased by the model; Pearson's residual is not.
        residuals = (each.data.y - each.model) / np.sqrt(np.maximum(each.model, 0.1))
    if each.used is not None:
        x, residuals = x[each.used], residuals[each.used]
    if not (x[1:] >= x[:-1]).all():
        residuals = residuals[np.argsort(x, kind="stable")]
    return dot(residuals[1:], residuals[:-1]) / (dot(residuals, residuals) or 1.0)
