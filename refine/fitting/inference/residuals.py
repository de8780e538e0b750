"""Warnings that the residuals are not the noise that the uncertainties assume.

Each needs two things: that chance cannot explain what is seen, and that it is large enough to
matter. Each says by what factor the uncertainties are in doubt.
"""

import math
from collections.abc import Iterator

import numpy as np

from refine.base.arrays import Array, Indices, dot
from refine.base.datasets import Curve
from refine.base.errors import listed
from refine.fitting.inference.assumptions import about_outliers
from refine.fitting.inference.ending import Ending
from refine.fitting.problem.confidence import confidence
from refine.fitting.problem.costs.squares import ChiSquare
from refine.fitting.solvers.linearisation import Linearisation
from refine.fitting.tolerances import (
    FEW_COUNTS,
    PERFECT_FIT,
    POOR_FIT,
    SERIAL_CORRELATION,
    SMALLEST_SCATTER,
    UNEVEN_CHANCE,
    UNEVEN_SCATTER,
    UNEVEN_SIGMA,
    WRONG_SIGMA,
)

MOST_ALIKE = 8
"""More warnings of one kind are joined into one."""
LEAST_POINTS = 10
"""Fewer show no pattern."""
_MOST_COMPARED = 30
"""The true σ is worked out for so many parameters at most."""


def about_residuals(ending: Ending, local: Linearisation) -> list[str]:
    serial, outliers = list(_about_correlation(ending)), list(about_outliers(ending))
    if ending.problem.job.settings.loss != "linear":
        return serial
    if ending.problem.cost.sigma is None:
        others = _about_uneven_scatter(ending, local, is_correlated=bool(serial))
    else:
        others = _about_statistic(ending, local, has_outlier=bool(outliers))
    return [*serial, *outliers, *others]


def _times(factor: float) -> str:
    return f"{float(f'{factor:.2g}'):g} times"


def _about_correlation(ending: Ending) -> Iterator[str]:
    sample, point = ending.problem.sample, ending.point
    sets = len(sample.parts)
    # Among many data sets, chance alone takes one further.
    chance = math.sqrt(9 + 2 * math.log(sets))
    lags = {
        number: (lag, count)
        for number, (lag, count) in serial_correlations(ending).items()
        if lag > max(SERIAL_CORRELATION, chance / math.sqrt(count))
    }
    for numbers in [list(lags)] if len(lags) > MOST_ALIKE else [[number] for number in lags]:
        which = f" of data set{'s' * (len(numbers) > 1)} {listed(numbers)}" * (sets > 1)
        lag, count = np.mean([lags[number] for number in numbers], axis=0)
        # The variance of a mean of such points, which is at most that of one.
        factor = math.sqrt(min((1 + lag) / (1 - lag), count))
        rows = np.r_[tuple(sample.parts[number - 1] for number in numbers)]
        misfit = (sample.y - ending.problem.cost.core.expected(point.model[: len(sample.y)]))[rows]
        span = np.ptp(sample.y[rows])
        size = f" They are {100 * np.sqrt(np.mean(misfit**2)) / span:.2g} % of the data's range."
        yield (
            f"the residuals{which} show strong serial correlation ({lag:.2f} between neighbours), "
            f"which makes the uncertainties up to about {_times(factor)} too small."
            f"{size * bool(span)} The model misses something, which 'plot' may show, or the points "
            "are not independent and need a 'covariance'."
        )


def serial_correlations(ending: Ending) -> dict[int, tuple[float, int]]:
    """By data set, between neighbours in x; and the number of points. Only where it can tell."""
    sample, point, found = ending.problem.sample, ending.point, {}
    standardised, signal = (
        ending.problem.cost.standardised(point.model),
        point.weighted(ending.problem.cost.y),
    )
    for k, (each, part) in enumerate(zip(sample.observations, sample.parts, strict=True), start=1):
        residuals = standardised[part]
        total = dot(residuals, residuals)
        is_rounding = total <= PERFECT_FIT**2 * dot(signal[part], signal[part])
        if isinstance(each.data, Curve) and len(residuals) >= LEAST_POINTS and not is_rounding:
            residuals = residuals[_ascending(each.pick(each.data.x))]
            found[k] = dot(residuals[1:], residuals[:-1]) / total, len(residuals)
    return found


def _ascending(x: Array) -> slice | Indices:
    return slice(None) if (x[1:] >= x[:-1]).all() else np.argsort(x, kind="stable")


def _about_statistic(ending: Ending, local: Linearisation, has_outlier: bool) -> Iterator[str]:
    """Whether the points scatter as their sigmas say. An outlier has a warning of its own."""
    problem = ending.problem
    if problem.scaled:
        return
    terms = _terms_like_chi_square(ending)
    value = float(terms.sum() - terms.max() if has_outlier and len(terms) else terms.sum())
    degrees = len(terms) - has_outlier - len(local.norms) + len(local.null_space)
    if degrees < 1:
        return
    factor = math.sqrt(value / degrees)
    if factor > WRONG_SIGMA and confidence(value, degrees) < POOR_FIT:
        yield (
            f"the points scatter {_times(factor)} as far as their sigmas say, which chance does "
            "not explain. The model or the sigmas are wrong, and the uncertainties are too small "
            "by that factor or more. Look for a misfit with 'plot'; if there is none, type: "
            "set errors, scaled"
        )
    # Empty bins and a background that is solved for leave less scatter than χ² has.
    elif (
        factor < 1 / WRONG_SIGMA
        and len(terms) == len(ending.point.model)
        and confidence(value, degrees) > 1 - POOR_FIT
        and not _are_computed(ending)
    ):
        yield (
            f"the sigmas are {_times(1 / factor)} as large as the points' scatter, which chance "
            "does not explain, so the uncertainties may be too large by that factor. Unless the "
            "data were smoothed or their errors are correlated, type: set errors, scaled"
        )


def _are_computed(ending: Ending) -> bool:
    """Whether the data have no noise at all, or are counts with none but that of being whole."""
    core, point = ending.problem.cost.core, ending.point
    if point.value < SMALLEST_SCATTER * len(core.y):
        return True
    misfit = core.y - core.expected(point.model[: len(core.y)])
    return _are_counts(core.y) and len(misfit) >= LEAST_POINTS and abs(misfit).max() < 1


def _are_counts(y: Array) -> bool:
    return bool(((y >= 0) & (y == np.round(y))).all())


def _terms_like_chi_square(ending: Ending) -> Array:
    """The terms of the statistic that have a mean of 1 if all is right."""
    cost, core, values = ending.problem.cost, ending.problem.cost.core, ending.point.model
    terms, count = cost.terms(values), len(core.y)
    if (multipliers := cost.sample.multipliers) is not None:
        # A data set's weight may correct its sigmas, or only say how much it matters.
        plain = np.append(terms[:count] / multipliers, terms[count:])
        terms = min(terms, plain, key=lambda each: abs(np.log(each.mean())))
    if not (core.is_poisson or (isinstance(core, ChiSquare) and core.of_counts)):
        return terms
    expected, of_data = core.expected(values[:count]), terms[:count]
    is_ample = (expected >= FEW_COUNTS) | (core.y >= FEW_COUNTS**2)
    if not core.is_poisson:  # a σ from the count itself is too small where that is low by chance
        of_data = of_data * np.minimum(np.maximum(core.y, 1.0) / np.maximum(expected, 1.0), 1.0)
    return np.append(of_data[is_ample], terms[count:])


def _about_uneven_scatter(
    ending: Ending, local: Linearisation, is_correlated: bool
) -> Iterator[str]:
    """Equal weights assume the same scatter everywhere."""
    problem, sample = ending.problem, ending.problem.sample
    if problem.degrees_of_freedom < LEAST_POINTS:
        return
    order = np.arange(len(sample.y))
    for each, part in zip(sample.observations, sample.parts, strict=True):
        if isinstance(each.data, Curve):
            order[part] = order[part][_ascending(each.pick(each.data.x))]
    residuals = ending.point.misfit.residuals[order]
    # A misfit is smooth, so differences leave the noise.
    squares = (np.gradient(residuals) if is_correlated else residuals) ** 2
    heights = abs(ending.point.model[order])
    found = scatter_ratios(squares[None], heights[None], len(local.norms))[:, 0].tolist()
    if not (ratio := max(found)):
        return
    coordinate, factor = _worst_sigma(ending, local)
    if not (factor > UNEVEN_SIGMA or factor < 1 / WRONG_SIGMA):
        return
    advice = "Give each point its uncertainty with 'sigma'."
    if found[0] and _are_counts(sample.y):
        advice = "If the data are counts, type: set statistic, cstat"
    elif found[0]:
        advice += " If that is a fixed share of y, type: set weights, relative"
    off = f"{_times(factor)} too small" if factor > 1 else f"{_times(1 / factor)} too large"
    yield (
        f"the scatter changes {math.sqrt(ratio):.0f}-fold or more along the curve, but all points "
        f"have the same weight. So the uncertainty of {ending.name(coordinate)} is about {off}, "
        f"and the others are in doubt too. {advice}"
    )


def scatter_ratios(squares: Array, heights: Array, parameters: int) -> Array:
    """Ratios of variances that count, or else 0: for the highest points, the lowest, the first and
    the last, against the rest. Each row of the arguments gives a column.

    It is Bartlett's (1937) test on a half, a quarter and so on. The largest square among these
    counts no more than the next, since one point may be an outlier.
    """
    by_height = np.take_along_axis(squares, np.argsort(heights, axis=1, kind="stable"), axis=1)
    ends = np.array([by_height[:, ::-1], by_height, squares, squares[:, ::-1]])
    largest, count = np.zeros(ends.shape[:2]), squares.shape[1]
    sums = ends.cumsum(axis=2)
    for size in (count >> k for k in range(1, count.bit_length())):
        if size < 3 or (degrees := count - size - parameters) < 3:
            continue
        quiet = ends[..., size:].sum(axis=2) / degrees
        if not (sums[..., size - 1] > UNEVEN_SCATTER**2 * size * quiet).any():
            continue
        second, first = np.moveaxis(np.partition(ends[..., :size], -2)[..., -2:], 2, 0)
        ratios = (sums[..., size - 1] - first + second) / size / quiet
        for place in map(tuple, np.argwhere((ratios > UNEVEN_SCATTER**2) & (quiet > 0))):
            pooled = (size * ratios[place] + degrees) / (size + degrees)
            statistic = (size + degrees) * math.log(pooled) - size * math.log(ratios[place])
            if confidence(statistic, 1) < UNEVEN_CHANCE:
                largest[place] = max(largest[place], ratios[place])
    return largest


def _worst_sigma(ending: Ending, local: Linearisation) -> tuple[int, float]:
    """A coordinate, and its σ by White's (1980) covariance as a multiple of the one given."""
    point, count, factors = ending.point, len(local.norms), {}
    scatter = point.misfit.residuals / math.sqrt(point.value / len(point.model))
    for j in range(0, count, 1 + count // _MOST_COMPARED):
        influence = point.weighted(local.jacobian.times(local.axes @ local.axes[j]))
        if size := float(np.linalg.norm(influence)):
            factors[j] = float(np.linalg.norm(influence * scatter)) / size
    if not factors:
        return 0, 1.0
    # An uncertainty that is too small is the worse fault.
    choose = max if max(factors.values()) > UNEVEN_SIGMA else min
    return choose(factors.items(), key=lambda item: item[1])
