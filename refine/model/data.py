"""The data of a fit: each set with its errors and exclusions, and the observations they make."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from refine.base.arrays import Array, Mask
from refine.base.datasets import EXCLUDED, Curve, DataSet, Grid, Reading
from refine.base.dual import Real
from refine.base.error_matrix import ErrorMatrix
from refine.base.errors import NoPoints, RefineError
from refine.fitting.job import Observations, Settings

Limits = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Background:
    """Measured counts at the data's points, and their exposure over that of the source."""

    counts: Curve
    scale: float

    @staticmethod
    def of(counts: DataSet, scale: float) -> "Background":
        if not isinstance(counts, Curve):
            raise RefineError("a background must be a curve, not a grid.")
        if not 0 < scale < math.inf:
            raise RefineError("the background's scale must be positive.")
        return Background(counts, scale)


@dataclass(frozen=True, eq=False)
class Measurement:
    """One data set of a fit, with all that has been said about it."""

    data: DataSet
    weight: float = 1.0
    sigma: DataSet | None = None
    covariance: ErrorMatrix | None = None
    """This or `sigma` replaces the data's own dy."""
    background: Background | None = None
    excluded: tuple[Limits, ...] = ()
    chosen: Mask | None = None
    """The only points that may be fitted, if not all may."""
    unweighted: Curve | None = None
    """The curve with the points that were left out for their dy, if there are any."""
    limits: Limits | None = None
    """The range of x that was kept of what was read."""
    in_range: Mask | None = None
    """With `limits`: which of the values that were read lie within them."""
    warnings: tuple[str, ...] = ()
    """Its reader's, which belong with every result that rests on it."""
    reading: Reading | None = None
    """All that was read, of which a fit may ask other columns or rows."""

    def of_reading(self, reading: Reading) -> Self:
        """With other data, in the same range."""
        limits, whole = self.limits, reading.unweighted or reading.data
        unweighted = reading.unweighted and cropped(reading.unweighted, limits)
        assert not isinstance(unweighted, Grid)
        return replace(
            self,
            data=cropped(reading.data, limits),
            unweighted=unweighted,
            in_range=limits
            and np.repeat(within(whole.x, limits), whole.values.size // len(whole.x)),
            warnings=reading.warnings,
            reading=reading,
        )

    def data_for(self, settings: Settings) -> DataSet:
        """Points without a usable dy count in a fit that does not use dy."""
        uses_dy = _uses_sigma(settings) and not (self.sigma or self.covariance)
        return self.data if uses_dy else self.unweighted or self.data

    def observations(self, settings: Settings) -> tuple[Observations, list[str], list[str]]:
        """With the warnings and the notes on them."""
        if self.reading and self.reading.roles and self.reading.roles.refusal:
            raise RefineError(self.reading.roles.refusal)
        data = self.data_for(settings)
        observations, doubts = _observations(data, self, settings)
        warnings = [f"{data.name}: {text}" for text in doubts]
        if data is self.data:
            return observations, [*self.warnings, *warnings], []
        extra = len(data.x) - len(self.data.x)
        note = f"This fit does not use the dy column, so its {extra} point(s) with dy <= 0 count."
        return observations, warnings, [note]

    def errors_from(self, matrix: ErrorMatrix, data: DataSet) -> tuple[Array, Array]:
        """σ and the correlations. The matrix is for the points in the range, or for all."""
        sigma, correlation, kept = matrix.sigma, matrix.correlation, self.in_range
        if len(sigma) != data.values.size:
            if kept is None or len(sigma) != len(kept):
                read = "" if kept is None else f" in the range, of {len(kept)}"
                raise RefineError(
                    f"the covariance matrix ({matrix.name}) has the wrong size: it is {len(sigma)} "
                    f"by {len(sigma)}, but the data have {data.values.size} points{read}."
                )
            sigma, correlation = sigma[kept], correlation[np.ix_(kept, kept)]
        return sigma.reshape(data.values.shape), correlation


def within(x: Real, limits: Limits) -> Mask:
    """Both ends count, also where x misses them by rounding."""
    low, high = limits
    return (x >= low - 1e-12 * abs(low)) & (x <= high + 1e-12 * abs(high))


def excluded_range(one: float, other: float) -> tuple[Limits, list[str]]:
    """The range between two ends, and a warning if they came in falling order."""
    if one <= other:
        return (one, other), []
    return (other, one), [f"the ends {one:g} and {other:g} are reversed. All between is excluded."]


def about_exclusion(data: DataSet, limits: Limits, number: int) -> tuple[int, str]:
    """How many x lie within the limits, and a sentence that says so."""
    count, (low, high) = int(within(data.x, limits).sum()), limits
    return count, f"{count} x value(s) of data set {number} lie from {low:g} to {high:g}."


def cropped(data: DataSet, limits: Limits | None) -> DataSet:
    if limits is None:
        return data
    keep = within(data.x, limits)
    if not keep.any():
        raise NoPoints(
            f"no point lies in the range [{limits[0]:g}, {limits[1]:g}]: "
            f"x runs from {data.x.min():g} to {data.x.max():g}."
        )
    return (
        data.select(keep)
        if isinstance(data, Curve)
        else replace(data, x=data.x[keep], z=data.z[keep])
    )


def _uses_sigma(settings: Settings) -> bool:
    return settings.statistic == "chi2" and settings.weights == "data"


def _observations(
    data: DataSet, measured: Measurement, settings: Settings
) -> tuple[Observations, list[str]]:
    warnings = []
    used = np.ones(data.values.shape, bool) if isinstance(data, Curve) else data.z != EXCLUDED
    if measured.chosen is not None:
        used &= measured.chosen
    if (lost := used & ~np.isfinite(data.values)).any():
        first = np.argwhere(lost)[0][0] + 1
        warnings.append(
            f"left out {lost.sum()} point(s) that are NaN or masked (first: point {first})."
        )
        used &= ~lost
    for limits in measured.excluded:
        used[within(data.x, limits)] = False
    sigma = data.dy if isinstance(data, Curve) else None
    if measured.sigma:
        sigma = at_points_of(data, measured.sigma, measured, "the sigmas")
    correlation = None
    if measured.covariance:
        sigma, correlation = measured.errors_from(measured.covariance, data)
    if sigma is not None and not sigma.any():
        sigma = None
    if sigma is not None and _uses_sigma(settings):
        if not (sigma > 0).any():
            raise RefineError(
                f"{data.name}: sigma has no positive value. Give the standard deviations of y, "
                "or none if they are unknown."
            )
        unusable = used & ~(sigma > 0)
        if wrong := int((unusable & (sigma != EXCLUDED)).sum()):
            first = data.x[np.argwhere(unusable)[0][0]]
            warnings.append(f"left out {wrong} point(s) with sigma <= 0 (first: x = {first:g}).")
        used &= ~unusable
    if not used.any():
        raise NoPoints(
            f"no point of {data.name} is left to fit. Check the ranges that you excluded, and the "
            "data's uncertainties."
        )
    if measured.background and isinstance(data, Curve):
        counts, scale = measured.background.counts, measured.background.scale
        if settings.statistic == "wstat":
            values = at_points_of(data, counts, measured, "the background")
            data = replace(data, background=values, background_scale=np.full(len(values), scale))
        else:
            warnings.append(
                "the background is ignored, because only the statistic W uses it. To use it, "
                "type: set statistic, wstat"
            )
    flat_sigma = None if sigma is None else sigma.ravel()
    flat_used = None if used.all() else used.ravel()
    return Observations(data, flat_sigma, flat_used, measured.weight, correlation), warnings


def at_points_of(data: DataSet, other: DataSet, measured: Measurement, what: str) -> Array:
    if other.x is data.x and other.values.shape == data.values.shape:
        return other.values
    if other.values.shape != data.values.shape and measured.limits:
        other = cropped(other, measured.limits)
    if other.values.shape != data.values.shape:
        sizes = [" by ".join(map(str, each.values.shape)) for each in (other, data)]
        raise RefineError(
            f"{what} ({other.name}): {sizes[0]} points, but the data have {sizes[1]}. Give one "
            "value for each point of the data."
        )
    numbered = np.array_equal(other.x, np.arange(1, len(other.x) + 1))
    if not numbered and not np.allclose(other.x, data.x, 1e-5, 0.01 * np.ptp(data.x) / len(data.x)):
        raise RefineError(
            f"{what} ({other.name}): the x values are not those of the data. Give a value at each "
            "of the data's points, in the same order."
        )
    return other.values
