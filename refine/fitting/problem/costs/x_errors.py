"""Errors in x, by the effective variance σy² + f′²σx² (Orear 1982).

The variance follows the parameters, and its derivatives count. So for a straight line this is
orthogonal distance regression exactly, with York's (2004) uncertainties.
"""

from dataclasses import dataclass

import numpy as np

from refine.base.arrays import Array, Mask
from refine.base.datasets import Curve
from refine.fitting.job import Model, Observations, Partials
from refine.fitting.problem.costs.base import Cost, Layer
from refine.fitting.problem.extended import Extended
from refine.fitting.tolerances import LEAST_SLOPE_STEP, SLOPE_STEP


@dataclass(frozen=True, eq=False)
class _Slopes:
    """The points on either side of one data set's fitted ones, between which f′ is taken."""

    x: Array
    below: Array
    above: Array
    x_sigma: Array

    @staticmethod
    def of(each: Observations) -> "_Slopes | None":
        if not isinstance(each.data, Curve) or each.data.x_sigma is None:
            return None
        x, x_sigma = each.pick(each.data.x), each.pick(each.data.x_sigma)
        step = np.maximum(SLOPE_STEP * x_sigma, LEAST_SLOPE_STEP * abs(x) * (x_sigma > 0))
        # The model need not exist beyond the data.
        below, above = (np.clip(x + side * step, x.min(), x.max()) for side in (-1, 1))
        return _Slopes(x, below, above, x_sigma)

    def change(self, beside: Array) -> Array:
        """f′σx, from the curve at the points below and then above."""
        low, high = np.split(beside, 2)
        apart: Mask = self.above > self.below
        return np.where(apart, (high - low) * self.x_sigma / (self.above - self.below), 0.0)

    def mean_excess(self, curve: Array, beside: Array) -> Array:
        """f″σx²/2, by which the mean of y lies above the curve. 0 at the ends."""
        (low, high), down, up = np.split(beside, 2), self.x - self.below, self.above - self.x
        half_second = ((high - curve) / up - (curve - low) / down) / (up + down)
        return np.where(np.minimum(up, down) > (up + down) / 3, half_second * self.x_sigma**2, 0.0)


class EffectiveVariance(Layer):
    """The values are those whose residual, over σy, is the curve's over the effective σ."""

    def __init__(self, inner: Cost) -> None:
        super().__init__(inner)
        sets = enumerate(self.sample.observations)
        self._slopes = {k: slopes for k, each in sets if (slopes := _Slopes.of(each))}

    def model_for(self, model: Model) -> Extended:
        beside = {k: np.append(each.below, each.above) for k, each in self._slopes.items()}
        self.extended = Extended(model, self.sample.observations, beside)
        return self.extended

    def values(self, curve: Array, full: Array) -> Array:
        values = self.inner.values(curve[: self.extended.own_size], full).copy()
        for k in self._slopes:
            part = self.parts[k]
            shrink = 1 / np.hypot(1.0, self._ratio(k, self.extended.added(k, curve)))
            values[part] = self.y[part] - (self.y[part] - values[part]) * shrink
        return values

    def derivatives(self, curve: Array, full: Array, partials: Partials) -> Partials:
        own, count = curve[: self.extended.own_size], len(self.parts)
        residuals = self.y - self.inner.values(own, full)
        ratios = {k: self._ratio(k, self.extended.added(k, curve)) for k in self._slopes}
        plain = {i: {k: d for k, d in each.items() if k < count} for i, each in partials.items()}
        found = {i: dict(each) for i, each in self.inner.derivatives(own, full, plain).items()}
        for i, by_set in found.items():
            for k in by_set.keys() & ratios.keys():
                growth = self._ratio(k, partials[i][self.extended.added_set(k)])
                shrink = 1 / np.hypot(1.0, ratios[k])
                by_weight = residuals[self.parts[k]] * ratios[k] * growth * shrink**2
                by_set[k] = (by_set[k] + by_weight) * shrink
        return found

    def neglected(self, curve: Array) -> Array:
        own, change = self.sample.pick(curve[: self.extended.own_size]), np.zeros(len(self.y))
        for k, slopes in self._slopes.items():
            part, beside = self.parts[k], self.extended.added(k, curve)
            shrink = 1 / np.hypot(1.0, self._ratio(k, beside))
            change[part] = slopes.mean_excess(own[part], beside) * shrink
        return change

    def _ratio(self, k: int, beside: Array) -> Array:
        """f′σx/σy. It is linear in the curve, so it serves for derivatives too."""
        assert self.sigma is not None
        return self._slopes[k].change(beside) / self.sigma[self.parts[k]]
