"""Priors and other restraints: each adds ((value - mean)/σ)² to the statistic, as one datum."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from refine.base.arrays import Array, dot
from refine.fitting.job import Calibration, Parameter, Partials, Restraint
from refine.fitting.problem.costs.base import Cost, Layer, Misfit
from refine.fitting.problem.relations import compute, gradient
from refine.fitting.tolerances import PRIOR_CONFLICT


class Restrained(Layer):
    """Each restraint's value follows the data's, as a part of its own."""

    def __init__(
        self,
        inner: Cost,
        restraints: Sequence[Restraint],
        parameters: Sequence[Parameter],
        calibration: Calibration,
    ) -> None:
        super().__init__(inner)
        self._restraints, self._parameters = restraints, parameters
        self._index = {p.name: i for i, p in enumerate(parameters)}
        self._count = count = len(inner.y)
        self._means = np.array([each.mean for each in restraints])
        self._sigmas = np.array([each.sigma for each in restraints])
        self._weights = math.sqrt(calibration.variance) / self._sigmas
        self.y = np.append(inner.y, self._means)
        self.parts = [*inner.parts, *(slice(n, n + 1) for n in range(count, len(self.y)))]
        # Unless the data's own σ is known, it must be found before the two can be weighed.
        self.needs_calibration = inner.needs_calibration or inner.sigma is None

    def values(self, curve: Array, full: Array) -> Array:
        named = self._by_name(full)
        own = [float(compute(each.relation, named)) for each in self._restraints]
        return np.append(self.inner.values(curve, full), own)

    def derivatives(self, curve: Array, full: Array, partials: Partials) -> Partials:
        found = {i: dict(each) for i, each in self.inner.derivatives(curve, full, partials).items()}
        named = self._by_name(full)
        for k, each in enumerate(self._restraints, start=len(self.inner.parts)):
            for name, slope in gradient(each.relation, named, self._parameters).items():
                if self._index[name] in found:
                    found[self._index[name]][k] = np.array([slope])
        return found

    def curve_with(self, curve: Array, values: Array) -> Array:
        return self.inner.curve_with(curve, values[: self._count])

    def measure(self, values: Array) -> Misfit:
        data, own = self.inner.measure(values[: self._count]), self._residuals(values)
        weights = np.ones(self._count) if data.weights is None else data.weights
        return Misfit(
            data.value + dot(own, own),
            np.append(data.residuals, own),
            np.append(weights, self._weights),
        )

    def terms(self, values: Array) -> Array:
        return np.append(self.inner.terms(values[: self._count]), self._residuals(values) ** 2)

    def variance(self, values: Array, statistic: float, degrees: int) -> float:
        return self.inner.variance(values[: self._count], statistic, degrees)

    def calibration(self, values: Array, variance: float, degrees: int) -> Calibration:
        found = self.inner.calibration(values[: self._count], variance, degrees)
        return replace(found, variance=variance or 1.0) if self.needs_calibration else found

    def robust_weights(self, values: Array) -> Array | None:
        return self.inner.robust_weights(values[: self._count])

    def standardised(self, values: Array) -> Array:
        return np.append(self.inner.standardised(values[: self._count]), self._residuals(values))

    def warnings(self, values: Array) -> Iterator[str]:
        yield from self.inner.warnings(values[: self._count])
        distances = abs(values[self._count :] - self._means) / self._sigmas
        for each, distance in zip(self._restraints, distances, strict=True):
            if distance > PRIOR_CONFLICT:
                yield (
                    f"{each.relation.text} ends {distance:.1f} sigma from the mean of its prior, "
                    "so the data and the prior contradict each other."
                )

    def _residuals(self, values: Array) -> Array:
        return (self._means - values[self._count :]) * self._weights

    def _by_name(self, full: Array) -> dict[str, float]:
        return dict(zip(self._index, full.tolist(), strict=True))
