"""What the minimiser needs of a statistic.

A cost turns the model's curve into values, and compares those with `y`. It gives residuals r and
weights w such that its gradient by the values is -2wr and its expected curvature is 2w². One
least-squares step then serves every cost; for counts it is Fisher's scoring.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

from refine.base.arrays import Array
from refine.fitting.job import Calibration, Model, Partials
from refine.fitting.problem.sample import Sample


@dataclass(eq=False)
class Misfit:
    value: float
    residuals: Array
    weights: Array | None
    """None if all are 1."""

    @property
    def downhill(self) -> Array:
        """Minus half the gradient by the values."""
        return self.residuals if self.weights is None else self.residuals * self.weights


class Cost(ABC):
    """By default the values are the curve at the fitted points, and `y` the data there."""

    is_quadratic = False
    """Whether it is a sum of squares with fixed weights."""
    is_poisson = False
    """Whether it is the likelihood of counts, whose observed curvature gives the uncertainties."""
    needs_calibration = False

    def __init__(self, sample: Sample, sigma: Array | None) -> None:
        self.sample = sample
        self.sigma = sigma
        """The data's error bars, by which R values are weighted. None if they are not known."""
        self.y = sample.y
        self.parts = sample.parts
        """Where each data set's values lie. The parts are independent of each other."""

    @property
    def core(self) -> "Cost":
        """χ², C or W, without the layers around it."""
        return self

    def model_for(self, model: Model) -> Model:
        """The model whose curve `values` needs. That curve begins with this model's."""
        return model

    def values(self, curve: Array, full: Array) -> Array:
        return self.sample.pick(curve)

    def derivatives(self, curve: Array, full: Array, partials: Partials) -> Partials:
        """Those of the values, by parameter and part."""
        if self.sample.used is None:
            return partials
        sets = self.sample.observations
        return {
            i: {k: sets[k].pick(partial) for k, partial in by_set.items()}
            for i, by_set in partials.items()
        }

    def curve_with(self, curve: Array, values: Array) -> Array:
        """The curve, changed so that it has these values. Only for values linear in it."""
        changed = curve.copy()
        changed[slice(None) if self.sample.used is None else self.sample.used] = values
        return changed

    @abstractmethod
    def measure(self, values: Array) -> Misfit:
        """May raise `DomainError`."""

    @abstractmethod
    def terms(self, values: Array) -> Array:
        """Each value's share of the statistic."""

    def variance(self, values: Array, statistic: float, degrees: int) -> float:
        """The rise of the statistic at one σ, if σ is to follow from the residuals."""
        return max(statistic, 0.0) / degrees

    def calibration(self, values: Array, variance: float, degrees: int) -> Calibration:
        """For the next round of the fit, from the values and the variance at this one's end."""
        return Calibration()

    def neglected(self, curve: Array) -> Array | None:
        """If the statistic is an approximation: what its next order would add to the values."""
        return None

    def robust_weights(self, values: Array) -> Array | None:
        """How much each point counts, from 0 to 1, if some are weighted down."""
        return None

    def expected(self, model: Array) -> Array:
        """What to compare with the data, for the curve at the fitted points."""
        return model

    def standardised(self, values: Array) -> Array:
        """Residuals with a mean of 0 and a variance of 1, if the model is right."""
        return self.measure(values).residuals

    def warnings(self, values: Array) -> Iterator[str]:
        """Why this statistic may mislead at this minimum."""
        return iter(())


class Layer(Cost):
    """Another cost, of which a subclass changes one thing."""

    def __init__(self, inner: Cost) -> None:
        super().__init__(inner.sample, inner.sigma)
        self.inner = inner
        self.is_quadratic, self.is_poisson = inner.is_quadratic, inner.is_poisson
        self.needs_calibration = inner.needs_calibration

    @property
    def core(self) -> Cost:
        return self.inner.core

    def model_for(self, model: Model) -> Model:
        return self.inner.model_for(model)

    def values(self, curve: Array, full: Array) -> Array:
        return self.inner.values(curve, full)

    def derivatives(self, curve: Array, full: Array, partials: Partials) -> Partials:
        return self.inner.derivatives(curve, full, partials)

    def curve_with(self, curve: Array, values: Array) -> Array:
        return self.inner.curve_with(curve, values)

    def measure(self, values: Array) -> Misfit:
        return self.inner.measure(values)

    def terms(self, values: Array) -> Array:
        return self.inner.terms(values)

    def neglected(self, curve: Array) -> Array | None:
        return self.inner.neglected(curve)

    def warnings(self, values: Array) -> Iterator[str]:
        return self.inner.warnings(values)
