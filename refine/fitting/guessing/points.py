"""The fitted points as a search sees them, and how long data are thinned out."""

from dataclasses import dataclass, replace

import numpy as np

from refine.base.arrays import Array, Indices
from refine.base.datasets import coordinates
from refine.fitting.job import Loss
from refine.fitting.problem.costs.base import Cost
from refine.fitting.problem.costs.counts import CashWithBackground
from refine.fitting.problem.costs.robust import loss_and_weight
from refine.fitting.problem.costs.squares import ChiSquare
from refine.fitting.problem.scatter import robust_scale

STANDS_OUT = 4.0
"""In units of the scatter. Noise alone takes fewer than one point in 10,000 this far."""
BASELINE_PIECES = 16
"""Few enough that a peak which thinning could miss is much narrower than one piece."""
COUNTS_AVERAGED = 5
"""A bin's own count is a biased variance, so its neighbours' counts are taken in."""


@dataclass(frozen=True, eq=False)
class Points:
    coordinates: Array
    """One row for x, and one for y on a grid."""
    gaps: Array
    """Along each axis, the signed distance to the nearest other point of all the data."""
    y: Array
    weights: Array
    """The factors of the residuals."""
    index: Indices
    """Where each point is among all points of all data sets, the unused ones too."""
    loss: Loss
    loss_scales: Array
    """The weighted residual at which a robust loss begins to weight each point down."""

    def __len__(self) -> int:
        return len(self.y)

    @staticmethod
    def of(cost: Cost, loss: Loss = "linear", loss_scale: float = 1.0) -> "Points":
        """In order of x, with weights that make χ² resemble the statistic."""
        sample = cost.sample
        axes = [coordinates(each.data) for each in sample.observations]
        places = np.array([sample.gather(axis) for axis in zip(*axes, strict=False)])
        index = np.arange(len(sample.y)) if sample.used is None else np.flatnonzero(sample.used)
        y, weights = sample.y, _weights(cost)
        if isinstance(cost, CashWithBackground):
            y = y - cost.background / cost.scale
        gaps = np.array([_gaps(axis) for axis in places])
        order = np.argsort(places[0], kind="stable")
        points = Points(places, gaps, y, weights, index, loss, np.ones(len(y))).select(order)
        if loss == "linear":
            return points
        scatter = points.noise() if cost.sigma is None else 1.0
        return replace(points, loss_scales=points.loss_scales * loss_scale * scatter)

    def robustly(self, residuals: Array) -> tuple[Array, Array]:
        """The loss's sum for each row of weighted residuals, and the factors that it gives them."""
        terms, weights = loss_and_weight(self.loss, (residuals / self.loss_scales) ** 2)
        return terms @ self.loss_scales**2, np.sqrt(weights)

    def noise(self) -> float:
        """The weighted scatter, from how far each point lies from the mean of its neighbours."""
        if len(self) < 3:
            return 1.0
        bends = np.diff(self.y, 2) * self.weights[1:-1] / np.sqrt(6)
        return robust_scale(bends) or float(abs(bends).mean()) or 1.0

    def thinned(self, count: int, generator: "np.random.Generator", fair: bool = True) -> "Points":
        """About `count` points whose χ² estimates that of all (Horvitz and Thompson 1952).

        Up to half are drawn from the points that stand out, so that a narrow peak is not lost.
        The draws are irregular, since even ones would alias a high frequency. Unless `fair`,
        a point that stands for many counts for less, lest its noise outweigh such a peak.
        """
        if len(self) <= count:
            return self
        excess = self._excess()
        share = 1 / len(self) + excess / max(excess.sum(), count / 2)
        share /= share.sum()
        draws = (np.arange(count) + generator.random(count)) / count
        drawn = np.minimum(np.searchsorted(np.cumsum(share), draws), len(self) - 1)
        stands_for = np.bincount(drawn, minlength=len(self)) / (count * share)
        # At the ends a model is likeliest to be undefined.
        stands_for[[0, -1]] = np.maximum(stands_for[[0, -1]], 1.0)
        chosen = np.flatnonzero(stands_for)
        return self.select(chosen, stands_for[chosen] ** (0.5 if fair else 0.25))

    def deviations(self) -> Array:
        """The weighted distances from a coarse running median."""
        pieces = np.array_split(np.arange(len(self)), max(min(BASELINE_PIECES, len(self) // 8), 1))
        middles, medians = [p.mean() for p in pieces], [np.median(self.y[p]) for p in pieces]
        return abs(self.y - np.interp(np.arange(len(self)), middles, medians)) * self.weights

    def _excess(self) -> Array:
        deviations = self.deviations()
        scatter = np.median(deviations) / 0.6745 or deviations.mean() or 1.0
        excess = np.maximum(deviations / scatter - STANDS_OUT, 0.0)
        # Under a robust loss, a spike must not take all the draws.
        return excess if self.loss == "linear" else np.minimum(excess, STANDS_OUT)

    def select(self, chosen: Indices, factor: Array | float = 1.0) -> "Points":
        places, gaps = self.coordinates[:, chosen], self.gaps[:, chosen]
        weights, scales = self.weights[chosen] * factor, self.loss_scales[chosen] * factor
        return Points(places, gaps, self.y[chosen], weights, self.index[chosen], self.loss, scales)


def _weights(cost: Cost) -> Array:
    y = cost.sample.y
    if isinstance(cost, ChiSquare):
        return np.ones(len(y)) if cost.weights is None else cost.weights
    padded = np.pad(y, COUNTS_AVERAGED // 2, mode="edge")
    mean = np.convolve(padded, np.full(COUNTS_AVERAGED, 1 / COUNTS_AVERAGED), "valid")
    factor = cost.sample.multipliers
    return np.sqrt((1.0 if factor is None else factor) / np.maximum(mean, 1.0))


def _gaps(axis: Array) -> Array:
    distinct, which = np.unique(axis, return_inverse=True)
    if len(distinct) < 2:
        return np.zeros(len(axis))
    steps = np.diff(distinct)
    before, after = np.append(np.inf, steps), np.append(steps, np.inf)
    return np.where(after <= before, after, -before)[which]
