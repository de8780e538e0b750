"""A calibration read backwards: the x at which the fitted curve has a given value.

Its limits hold every x at which the value lies within the limits of the curve. For a straight line
those are Fieller's (1954), which are exact however poorly the slope is known.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from refine.base.arrays import Array
from refine.base.errors import RefineError
from refine.fitting.crossings import crossings
from refine.fitting.job import Executor, Observations
from refine.fitting.levels import (
    CHECKED_SIGMAS,
    FURTHEST_END,
    NEAREST_END,
    multiple,
    normal_multiple,
)
from refine.fitting.prediction import curve_of, forwards, predictions
from refine.fitting.problem.extended import Extended
from refine.fitting.result import Prediction
from refine.fitting.solution import Solution
from refine.fitting.tolerances import PERFECT_FIT, SAME_CURVE

_SIDES = np.array([-1.0, 1.0])[:, None, None]
"""Arrays of limits go by side, then by kind (σ and scatter), and then by root."""
_STEPS, _GROWTH, _WIDENINGS, _ZOOMS = 16, 8, 5, 2
"""A limit is sought out to 65,000 times its distance by σ, and narrowed to a 4,000th of that."""


@dataclass(frozen=True)
class _Reading:
    """A value of y on the curve of data set k."""

    solution: Solution
    k: int
    y: float
    sigma: float | None
    """Its own uncertainty; None if it is that of the data."""
    executor: Executor | None
    warnings: list[str] = field(default_factory=list)
    """Those of the predictions that were made for it."""

    def excess(self, x: Array) -> Array:
        job = self.solution.job
        model = Extended(job.model, job.observations, {self.k: x.ravel()})
        return model.added(self.k, model.values(job.start)).reshape(x.shape) - self.y

    def spreads(self, there: Prediction, of_fit: float = 1.0, of_own: float = 1.0) -> Array:
        """Multiples of the σ of y minus the curve: for an exact y, and for a measured one."""
        band = of_fit * there.sigma
        if self.sigma is None:
            return np.array([band, of_fit * there.scatter])
        return np.array([band, np.hypot(band, of_own * self.sigma)])

    def margins(self, x: Array, of_fit: float, of_own: float) -> Array:
        """By how much y lies outside the curve's limits. The second axis of x is the kind."""
        is_scatter = np.indices(x.shape)[1] == 1
        margins = np.full(x.shape, math.nan)
        # A model may refuse all points if one has the wrong sign.
        for part in filter(np.any, (x > 0, x <= 0)):
            there = predictions(self.solution, {self.k: x[part]}, self.executor)[self.k]
            self.warnings.extend(there.warnings if np.isfinite(there.y).any() else ())
            band, scatter = self.spreads(there, of_fit, of_own)
            margins[part] = abs(there.y - self.y) - np.where(is_scatter[part], scatter, band)
        return margins


def backwards(
    solution: Solution,
    k: int,
    y: float,
    y_sigma: float | None,
    level: float | None = None,
    executor: Executor | None = None,
) -> Prediction:
    """Every x among the fitted points' at which the curve is y; if there is none, those nearby.

    `y_sigma` is the uncertainty of the reading. By default it is that of the data there.
    """
    solution.require_minimum("predictions")
    reading = _Reading(solution, k, y, y_sigma, executor)
    x, slopes = _roots(reading)
    there = forwards(solution, k, x, executor=executor)
    sigmas = reading.spreads(there) / abs(slopes)
    found = Prediction(x, np.full(len(x), y), sigmas[0], sigmas[1], k + 1, is_inverse=True)
    is_resolved = _is_resolved(reading, there, sigmas[0])
    warnings = [*there.warnings, *_about_place(solution.job.observations[k], x, y)]
    if is_resolved.any() and not _is_linear(reading, x[is_resolved], sigmas[:, is_resolved]):
        warnings.append(
            f"x at y = {y:g} is far from linear within its uncertainty, so sigma and scatter do "
            "not describe it. Quote the limits that level: gives instead."
        )
    if level is not None:
        multiples = multiple(solution.result, level), normal_multiple(level)
        reach = np.tile(reading.spreads(there, *multiples) / abs(slopes), (2, 1, 1))
        if is_resolved.any():
            reach[..., is_resolved] = _reach(
                reading, x[is_resolved], reach[..., is_resolved], multiples
            )
        found = found.with_limits(level, *(x + _SIDES * reach).transpose(1, 0, 2))
        warnings += reading.warnings
    return replace(found, warnings=tuple(dict.fromkeys(warnings)))


def _roots(reading: _Reading) -> Array:
    """A row of x, and one of the curve's slopes there."""
    solution, k = reading.solution, reading.k
    x = curve_of(solution, k).x
    fitted = solution.job.observations[k].pick(x)
    with solution.resumed():
        found = crossings(reading.excess, fitted)
    if not found:
        raise RefineError(
            f"the curve does not reach y = {reading.y:g} in or near x = {fitted.min():g} to "
            f"{fitted.max():g}."
        )
    return np.array(found).T


def _about_place(observed: Observations, roots: Array, y: float) -> Iterator[str]:
    x = observed.data.x
    fitted = observed.pick(x)
    if not fitted.min() <= roots[0] <= roots[-1] <= fitted.max():
        yield f"y = {y:g} lies beyond the data, so x is extrapolated."
    else:
        for root in roots:
            if not np.isin([x[x <= root].max(), x[x >= root].min()], fitted).any():
                yield f"x = {root:g} lies among excluded points, where the curve was not fitted."
    if len(roots) > 1:
        yield f"the curve has the value {y:g} at {len(roots)} places."


def _is_resolved(reading: _Reading, there: Prediction, x_sigma: Array) -> np.ndarray:
    """By root: whether its σ is known, and more than the rounding of the curve and of x."""
    size = np.nanmax(abs(reading.solution.result.datasets[reading.k].model))
    return (there.sigma > PERFECT_FIT * size) & (x_sigma > SAME_CURVE * abs(there.x))


def _is_linear(reading: _Reading, roots: Array, sigmas: Array) -> bool:
    """Whether each limit lies near where σ puts it. A point without a value tells nothing."""
    distances = CHECKED_SIGMAS * (_SIDES * sigmas)[..., None] * [NEAREST_END, FURTHEST_END]
    margins = reading.margins(roots[:, None] + distances, CHECKED_SIGMAS, CHECKED_SIGMAS)
    return not ((margins[..., 0] > 0) | (margins[..., 1] < 0)).any()


def _reach(reading: _Reading, roots: Array, guess: Array, multiples: tuple[float, float]) -> Array:
    """The distance from each root to each limit. It is infinite where the data set none."""
    near, far, zooms = np.zeros(guess.shape), 2 * guess, np.zeros(guess.shape)
    reach = np.full(guess.shape, math.inf)
    for count in range(_WIDENINGS + _ZOOMS + 1):
        distances = np.linspace(near, far, _STEPS + 1, axis=-1)
        margins = reading.margins(roots[:, None] + _SIDES[..., None] * distances, *multiples)
        is_outside = ~(margins[..., 1:] <= 0)
        cell, is_found = is_outside.argmax(axis=-1)[..., None], is_outside.any(axis=-1)
        inner, outer, below, above = (
            np.take_along_axis(each, cell + step, axis=-1)[..., 0]
            for each in (distances, margins)
            for step in (0, 1)
        )
        with np.errstate(all="ignore"):
            between = inner + (outer - inner) * below / (below - above)
        reach = np.where(is_found & np.isfinite(between), between, reach)
        near, far = np.where(is_found, inner, far), np.where(is_found, outer, _GROWTH * far)
        zooms += is_found
        if ((zooms > _ZOOMS) | ((zooms == 0) & (count >= _WIDENINGS))).all():
            break
    return reach
