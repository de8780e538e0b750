"""A spectrum as it is drawn: counts/s/keV against keV, in bins that are wide enough to read."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import xlogy

from refine.base.arrays import Array, Mask
from refine.base.datasets import Curve
from refine.fitting.result import DataSetResult
from refine.techniques.xray.physics.grouping import Groups

# A drawn bin grows until it stands this many σ above 0, or its edges have this ratio.
_SIGNIFICANCE = 3.0
_WIDEST = 1.5


@dataclass(frozen=True, eq=False)
class CountRates:
    """The `PlotAxes.view` of one spectrum."""

    channels: Array
    """The x of each of its points, ascending."""
    low: Array
    high: Array
    """The edges of each point, in keV."""
    exposure: float
    subtracted: bool

    def __call__(
        self, curve: Curve, fitted: DataSetResult | None
    ) -> tuple[Curve, DataSetResult | None]:
        rows = np.searchsorted(self.channels, curve.x).clip(max=len(self.channels) - 1)
        if curve.dy is None or (self.channels[rows] != curve.x).any():
            return curve, fitted  # a command has changed the points, so their energies are unknown
        low, high = self.low[rows], self.high[rows]
        used = np.ones(len(rows), bool) if fitted is None or fitted.used is None else fitted.used
        counts, variance = curve.y, _variance(curve, fitted)
        in_model = _background_in_model(curve, fitted)
        if in_model is not None:
            assert curve.background is not None and curve.background_scale is not None
            counts = counts - curve.background / curve.background_scale
            variance = variance + curve.background / curve.background_scale**2

        bins = Groups.of(_labels(low, high, counts, variance, used), high > low)
        if not len(bins.members):
            return curve, fitted
        left, right = bins.span(low, high)
        per_count = 1 / (self.exposure * bins.total(high - low))
        variance = bins.total(variance)
        rate, sigma = (
            bins.total(counts) * per_count,
            np.sqrt(variance + (variance == 0)) * per_count,
        )
        net = self.subtracted or in_model is not None
        axes = replace(
            curve.axes,
            x_label="energy (keV)",
            y_label="counts/s/keV" + ", background subtracted" * net,
            counts=False,
            binned=True,
            view=None,
        )
        shown = Curve((left + right) / 2, rate, (right - left) / 2, sigma, curve.name, axes)
        if fitted is None:
            return shown, None
        model = bins.total(fitted.model - (0.0 if in_model is None else in_model))
        excess, used = bins.total(counts) - model, bins.first(used)
        # The expected counts give the variance, or every low bin would seem an outlier.
        expected = variance - excess * curve.axes.counts
        joined = np.where(used, excess / np.sqrt(np.where(expected > 0, expected, 1.0)), np.nan)
        residuals = np.where(bins.sizes == 1, bins.first(fitted.residuals), joined)
        weights = fitted.robust_weights
        return shown, replace(
            fitted,
            data=shown,
            model=model * per_count,
            sigma=sigma,
            residuals=residuals,
            used=used,
            components={n: bins.total(part) * per_count for n, part in fitted.components.items()},
            robust_weights=None if weights is None else bins.total(weights) / bins.sizes,
        )


def _variance(curve: Curve, fitted: DataSetResult | None) -> Array:
    """The σ = 1 that stands in for an empty channel's must not add up in a wide bin."""
    assert curve.dy is not None
    sigma = curve.dy
    if fitted is not None and fitted.sigma is not None:
        sigma = np.where(np.isnan(fitted.sigma), sigma, fitted.sigma)
    return np.where((curve.y == 0) & (sigma == 1), 0.0, sigma**2)


def _background_in_model(curve: Curve, fitted: DataSetResult | None) -> Array | None:
    """The background counts f that W adds to the model; None if the fit ignored the background.

    The result holds only the sum μ. W is stationary in f, so S/μ + B/f = 1 + R, and where B = 0
    its term has the part 2Rf. Only a fit with W has the residuals that follow from these.
    """
    s, b, r = curve.y, curve.background, curve.background_scale
    if b is None or r is None:
        return None
    if fitted is None:
        return np.zeros(len(s))
    used, mean = ~np.isnan(fitted.residuals), fitted.model
    with np.errstate(all="ignore"):
        of_background = fitted.residuals**2 - _deviance(s, mean)
        without_counts = np.where(np.isclose(mean * (1 + r), s), of_background / (2 * r), 0.0)
        f = np.where(b > 0, b / (1 + r - np.where(s > 0, s / mean, 0.0)), without_counts)
        is_w = np.allclose(of_background[used], _deviance(b, r * f)[used], rtol=1e-5, atol=1e-5)
    return np.where(used, f, 0.0) if is_w else None


def _deviance(counts: Array, mean: Array) -> Array:
    return 2 * (mean - counts + xlogy(counts, counts) - xlogy(counts, mean))


def _labels(low: Array, high: Array, counts: Array, variance: Array, used: Mask) -> np.ndarray:
    """A number for each point, shared by those of one drawn bin. No bin reaches across a gap."""
    gaps = np.maximum(low[1:], low[:-1]) - np.minimum(high[1:], high[:-1])
    widths = np.minimum((high - low)[1:], (high - low)[:-1])
    breaks = np.append((gaps > widths / 2) | (used[1:] != used[:-1]), True)
    labels = np.empty(len(counts), int)
    first, total, square = 0, 0.0, 0.0
    for i in range(len(counts)):
        labels[i] = first
        total, square = total + counts[i], square + variance[i]
        is_wide = max(high[first], high[i]) >= _WIDEST * min(low[first], low[i])
        if breaks[i] or is_wide or total > _SIGNIFICANCE * square**0.5:
            first, total, square = i + 1, 0.0, 0.0
    return labels
