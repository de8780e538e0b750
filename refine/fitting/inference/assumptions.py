"""Warnings that the data are not what a plain fit takes them for: exact in x, without outliers."""

import math
from collections.abc import Iterator

import numpy as np

from refine.base.arrays import Array
from refine.base.datasets import Curve
from refine.base.errors import listed
from refine.fitting.inference.ending import Ending
from refine.fitting.problem.scatter import robust_scale
from refine.fitting.solvers.linearisation import Linearisation
from refine.fitting.tolerances import (
    BIAS,
    ISOLATED,
    OUTLIER,
    PERFECT_FIT,
    POOR_FIT,
    X_ERRORS_MATTER,
)

_NEIGHBOURS = 5
"""On each side."""


def about_x_errors(ending: Ending, local: Linearisation) -> Iterator[str]:
    problem, point, sample = ending.problem, ending.point, ending.problem.sample
    if problem.job.settings.x_errors is not None or problem.job.model.smears:
        return
    effects, names = np.zeros(len(point.model)), []
    for each, part in zip(sample.observations, sample.parts, strict=True):
        if isinstance(each.data, Curve) and each.data.x_sigma is not None:
            curve = sample.pick(point.curve)[part]
            effects[part] = _slopes(each.pick(each.data.x), curve) * each.pick(each.data.x_sigma)
            names.append(each.data.name)
    if not names or not (variance := problem.variance(point)):
        return
    unit = 1.0 if problem.cost.sigma is not None else math.sqrt(variance)
    widening = np.hypot(1.0, np.nan_to_num(point.weighted(effects)) / unit)
    pairs = zip(local.columns, local.norms, strict=True)
    factors = (
        point.norm(c.values * widening[c.support.rows], c.support) / n for c, n in pairs if n
    )
    factor = max(factors, default=1.0)
    if factor > X_ERRORS_MATTER:
        yield (
            f"the errors in x (dx) of {listed(names, 3)} are not used, though they would widen "
            f"the error bars about {factor:.2g} times. Type 'set xerrors, on' to use them, or "
            "'set xerrors, off' if dx is not an uncertainty."
        )


def about_curvature(ending: Ending, local: Linearisation) -> Iterator[str]:
    """The effective variance takes the curve for straight over the errors in x."""
    problem, point = ending.problem, ending.point
    if (change := problem.cost.neglected(point.curve)) is None:
        return
    gradient = local.gradient_of(np.pad(change, (0, len(point.model) - len(change))))
    shifts = local.shifts(local.axes @ (gradient @ local.axes), problem.variance(point))
    if shifts.max() > BIAS:
        yield (
            "the curve bends too much over the errors in x for them to be treated rightly: "
            f"{ending.name(int(shifts.argmax()))} may be off by about {shifts.max():.1f} sigma. "
            "Check the fit on simulated data before you quote it."
        )


def _slopes(x: Array, curve: Array) -> Array:
    distinct, first, which = np.unique(x, return_index=True, return_inverse=True)
    return np.gradient(curve[first], distinct)[which] if len(distinct) > 1 else np.zeros(len(x))


def about_outliers(ending: Ending) -> Iterator[str]:
    problem, point, core = ending.problem, ending.point, ending.problem.cost.core
    if problem.job.settings.loss != "linear" or problem.degrees_of_freedom < _NEIGHBOURS:
        return
    values = point.model[: len(core.y)]
    sizes: Array = abs(point.misfit.residuals[: len(values)])
    if core.is_poisson:  # with few counts, the deviance is nearer to normal
        sizes = np.sqrt(abs(core.terms(values)))
    worst = int(sizes.argmax())
    if not (problem.scaled or sizes[worst] > OUTLIER):
        return
    scale = robust_scale(sizes)
    limit = limit_for_scale(len(sizes), problem.degrees_of_freedom) if problem.scaled else OUTLIER
    is_gross = sizes[worst] > max(limit * scale, PERFECT_FIT * point.norm(point.model))
    if is_gross and sizes[worst] > ISOLATED * robust_scale(_neighbours(ending, sizes, worst)):
        where = problem.sample.locate(np.arange(len(sizes)) == worst)
        size = f"{sizes[worst] / scale:.0f} times the scatter" if scale else "far"
        size = size if problem.scaled else f"{sizes[worst]:.0f} sigma"
        advice = "" if core.is_poisson else ", or weight outliers down with 'set loss, huber'"
        yield (
            f"the point at {where} is a gross outlier, {size} from the curve, and may bias the "
            f"fit. Check it, and 'exclude' it{advice}."
        )


def limit_for_scale(count: int, degrees: int) -> float:
    """What chance cannot explain, in units of a scale that is itself uncertain.

    It is Student's t by Wallace's (1959) formula. A median uses 37 % of the degrees of freedom.
    """
    normal_squared, n = 2 * math.log(count / POOR_FIT), max(0.37 * degrees, 3.0)
    return max(OUTLIER, math.sqrt(n * math.expm1(normal_squared * (n - 1.5) / (n - 1) ** 2)))


def _neighbours(ending: Ending, sizes: Array, worst: int) -> Array:
    sample = ending.problem.sample
    each, part = next(
        pair for pair in zip(sample.observations, sample.parts, strict=True) if worst < pair[1].stop
    )
    order = np.arange(part.stop - part.start)
    if isinstance(each.data, Curve):
        order = np.argsort(each.pick(each.data.x), kind="stable")
    place = int(np.flatnonzero(order == worst - part.start)[0])
    return sizes[part][order[max(place - _NEIGHBOURS, 0) : place + _NEIGHBOURS + 1]]
