"""Robust losses: Σ c²ρ(r²/c²) in the place of Σ r², with SciPy's functions ρ.

Steps are those of least squares with the weights ρ′ (Beaton and Tukey 1974). The uncertainties are
Huber's (1981, section 7.6), which hold for any symmetric distribution of the errors.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from refine.base.arrays import Array, dot
from refine.fitting.job import Calibration, Loss, Settings
from refine.fitting.problem.costs.base import Cost, Layer, Misfit
from refine.fitting.problem.scatter import robust_scale
from refine.fitting.tolerances import LEAST_CURVATURE, SAME_CURVE, SIGMAS_WORTH, WEIGHTED_DOWN


class _Shape(NamedTuple):
    """Functions of z = r²/c²."""

    rho: Callable[[Array], Array]
    weight: Callable[[Array], Array]
    """ρ′"""
    curvature: Callable[[Array], Array]
    """ρ′ + 2zρ″, which is half the second derivative by r."""


_SHAPES: dict[Loss, _Shape] = {
    "soft_l1": _Shape(
        lambda z: 2 * z / (np.sqrt(1 + z) + 1), lambda z: (1 + z) ** -0.5, lambda z: (1 + z) ** -1.5
    ),
    "huber": _Shape(
        lambda z: np.where(z <= 1, z, 2 * np.sqrt(z) - 1),
        lambda z: np.maximum(z, 1.0) ** -0.5,
        lambda z: np.where(z <= 1, 1.0, 0.0),
    ),
    "cauchy": _Shape(np.log1p, lambda z: 1 / (1 + z), lambda z: (1 - z) / (1 + z) ** 2),
}


def loss_and_weight(loss: Loss, z: Array) -> tuple[Array, Array]:
    """ρ and ρ′ at z = r²/c²."""
    return _SHAPES[loss].rho(z), _SHAPES[loss].weight(z)


class Robust(Layer):
    def __init__(self, inner: Cost, settings: Settings, calibration: Calibration) -> None:
        super().__init__(inner)
        self.is_quadratic, self.needs_calibration = False, True
        self._loss = settings.loss
        self._trusts_sigma = self.sigma is not None and settings.errors == "auto"
        self._curvature = calibration.curvature
        multipliers = self.sample.multipliers
        # A data set's weight multiplies its loss. Without sigmas it stands for 1/σ² instead.
        root = 1.0 if multipliers is None or self.sigma is None else np.sqrt(multipliers)
        self._scale = settings.loss_scale * calibration.scatter * root

    def measure(self, values: Array) -> Misfit:
        plain, shape = self.inner.measure(values), _SHAPES[self._loss]
        z = (plain.residuals / self._scale) ** 2
        root = np.sqrt(shape.weight(z) * self._curvature)
        return Misfit(
            float((self._scale**2 * shape.rho(z)).sum()),
            plain.residuals * root / self._curvature,
            root if plain.weights is None else plain.weights * root,
        )

    def terms(self, values: Array) -> Array:
        return self._scale**2 * _SHAPES[self._loss].rho(self._z(values))

    def robust_weights(self, values: Array) -> Array:
        return _SHAPES[self._loss].weight(self._z(values))

    def variance(self, values: Array, statistic: float, degrees: int) -> float:
        influence = self.robust_weights(values) * self.inner.measure(values).residuals
        mean, spread = self._curvatures(values)
        few_points = 1 + max(1 - degrees / len(values), 0.0) * (spread / mean) ** 2
        variance = few_points**2 * dot(influence, influence) / degrees / mean
        if self._trusts_sigma and variance < mean:
            # A few residuals may be small by chance, so the sigmas have a say.
            return (degrees * variance + SIGMAS_WORTH * mean) / (degrees + SIGMAS_WORTH)
        return variance

    def calibration(self, values: Array, variance: float, degrees: int) -> Calibration:
        curvature = self._curvatures(values)[0] / float(self.robust_weights(values).mean())
        if self.sigma is not None:
            return Calibration(curvature=curvature)
        residuals = self.inner.measure(values).residuals
        # A fit can make as many residuals vanish as it has parameters.
        telling = np.sort(abs(residuals))[-degrees:]
        multipliers = self.sample.multipliers
        y = self.y if multipliers is None else self.y * np.sqrt(multipliers)
        rounding = SAME_CURVE * float(abs(y).max()) or 1.0
        return Calibration(max(robust_scale(telling), rounding, _last_digit(y)), curvature)

    def warnings(self, values: Array) -> Iterator[str]:
        yield from self.inner.warnings(values)
        if (self.robust_weights(values) < WEIGHTED_DOWN).mean() > 0.5:
            yield (
                "the loss weights down most points, so the uncertainties are rough. The sigmas are "
                "too small or the model does not fit; otherwise raise scale: in 'set loss'."
            )

    def _z(self, values: Array) -> Array:
        return (self.inner.measure(values).residuals / self._scale) ** 2

    def _curvatures(self, values: Array) -> tuple[float, float]:
        """Their mean and standard deviation. Far from the minimum the mean could be negative."""
        shape, z = _SHAPES[self._loss], self._z(values)
        each, least = shape.curvature(z), LEAST_CURVATURE * shape.weight(z).mean()
        return float(max(each.mean(), least)), float(each.std())


def _last_digit(y: Array) -> float:
    """The step of readings that are rounded so coarsely that most repeat another; or else 0.

    Their median residual can be 0, but one that is off by a step is no outlier.
    """
    distinct = np.unique(y)
    return float(np.diff(distinct).min()) if 1 < len(distinct) <= len(y) / 2 else 0.0
