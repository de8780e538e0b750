"""The statistics to be minimised: χ², Cash's C and its background form W.

Each gives residuals r and weights w such that its gradient by the model curve is -2wr and its
expected curvature is 2w². One least-squares step then serves all three; for counts it is Fisher's
scoring.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from refine.base.arrays import Array, Mask, dot
from refine.base.datasets import Curve
from refine.base.errors import DomainError, RefineError
from refine.fitting.job import Observations, Settings


@dataclass(eq=False)
class Misfit:
    value: float
    residuals: Array
    weights: Array | None
    """None if all are 1."""


def _joined(parts: Sequence[np.ndarray]) -> np.ndarray:
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


class Sample:
    """The fitted points of all data sets, end to end."""

    def __init__(self, observations: Sequence[Observations]) -> None:
        self.observations = observations
        self.used: Mask | None = None
        if any(each.used is not None for each in observations):
            everything = [np.ones(each.data.values.size, bool) for each in observations]
            masks = [each.used for each in observations]
            self.used = _joined(
                [a if m is None else m for a, m in zip(everything, masks, strict=True)]
            )
        sizes = [o.data.values.size if o.used is None else int(o.used.sum()) for o in observations]
        self.parts = [slice(*ends) for ends in pairwise(np.cumsum([0, *sizes]).tolist())]
        self.y = self.gather([each.data.values.ravel() for each in observations])
        self.multipliers = None
        if any(each.weight != 1 for each in observations):
            self.multipliers = np.repeat([each.weight for each in observations], sizes)
        self.refuse(~np.isfinite(self.y), "the data value is not a finite number")

    def pick(self, curve: Array) -> Array:
        return curve if self.used is None else curve[self.used]

    def gather(self, columns: Sequence[Array]) -> Array:
        return self.pick(_joined(columns))

    def locate(self, wrong: Mask) -> str:
        """The first of these fitted points, in words."""
        first = int(np.argmax(wrong))
        number, part = next((k, p) for k, p in enumerate(self.parts) if first < p.stop)
        each, index = self.observations[number], first - part.start
        if each.used is not None:
            index = int(np.flatnonzero(each.used)[index])
        data = each.data
        if isinstance(data, Curve):
            where = f"x = {data.x[index]:g}"
        else:
            where = f"x = {data.x[index // len(data.y)]:g}, y = {data.y[index % len(data.y)]:g}"
        return where + (f" of data set {number + 1}" if len(self.parts) > 1 else "")

    def refuse(self, wrong: Mask, what: str, kind: type[RefineError] = RefineError) -> None:
        if wrong.any():
            raise kind(f"{what} at {int(wrong.sum())} point(s), first at {self.locate(wrong)}.")


class ChiSquare:
    def __init__(self, sample: Sample, sigma: Array | None) -> None:
        self.sample = sample
        self.sigma = sigma
        self.weights = None if sigma is None else 1 / sigma
        if sample.multipliers is not None:
            self.weights = np.sqrt(sample.multipliers) / (1.0 if sigma is None else sigma)
        if sample.y.any() and self.measure(np.zeros(1)).value < 1e-250:
            raise RefineError("the data are so small that χ² would underflow. Use a smaller unit.")

    def measure(self, model: Array) -> Misfit:
        residuals = self.sample.y - model
        if self.weights is not None:
            residuals *= self.weights
        return Misfit(dot(residuals, residuals), residuals, self.weights)

    def terms(self, model: Array) -> Array:
        return self.measure(model).residuals ** 2


def _deviance(counts: Array, mean: Array) -> Array:
    """2(m - n + n ln(n/m)), written to keep its digits where m is close to n."""
    some = counts > 0
    n = np.where(some, counts, 1.0)
    excess = np.where(some, (mean - n) / n, 0.0)
    log_ratio = np.where(excess > -0.5, np.log1p(excess), np.log(mean / n))
    return 2 * np.where(some, n * (excess - log_ratio), mean)


class Cash:
    def __init__(self, sample: Sample) -> None:
        sample.refuse(sample.y < 0, "this statistic needs counts, but the data are negative")
        self.sample = sample
        self.sigma = np.sqrt(np.maximum(sample.y, 1.0))
        # An empty bin has no true curvature. Its expected one, 1/m, would pin a model near 0.
        self._least_variance = np.where(sample.y > 0, 0.0, 1e-3 * min(1.0, sample.y.mean() or 1.0))

    def measure(self, model: Array) -> Misfit:
        terms, slope, variance = self._expand(model)
        spread = np.sqrt(np.maximum(variance, self._least_variance))
        factor = self.sample.multipliers
        root = 1.0 if factor is None else np.sqrt(factor)
        value = terms.sum() if factor is None else dot(terms, factor)
        return Misfit(float(value), slope * spread * root, root / spread)

    def terms(self, model: Array) -> Array:
        factor = self.sample.multipliers
        return self._expand(model)[0] * (1.0 if factor is None else factor)

    def _expand(self, model: Array) -> tuple[Array, Array, Array]:
        """Per point: the statistic's term, minus half its slope, and the expected variance."""
        counts = self.sample.y
        what = "the model must be positive where there are counts, but it is not"
        self.sample.refuse((model <= 0) & (counts > 0), what, DomainError)
        return _deviance(counts, model), counts / np.where(counts > 0, model, 1.0) - 1, model


class CashWithBackground(Cash):
    """The background's true rate f in each bin is a nuisance parameter, solved for exactly."""

    def __init__(self, sample: Sample) -> None:
        super().__init__(sample)
        counts, scales = [], []
        for each in sample.observations:
            data = each.data
            if not isinstance(data, Curve) or data.background is None:
                raise RefineError(
                    f"wstat needs a measured background for {data.name or 'the data'}. Give one "
                    "with: background xy, FILE, scale:R   or use: set statistic, cstat"
                )
            counts.append(data.background)
            given = data.background_scale
            scales.append(np.ones(len(data.x)) if given is None else given)
        self.background, self.scale = sample.gather(counts), sample.gather(scales)
        sample.refuse(~(self.background >= 0), "wstat needs counts, but the background is negative")

    def rate(self, model: Array) -> Array:
        """The background counts expected in the source's exposure."""
        s, b, total = self.sample.y, self.background, 1 + self.scale
        lead = s + b - total * model
        root = np.sqrt((total * model - s + b) ** 2 + 4 * s * b)
        # The second form of this root of a quadratic does not cancel for a strong source.
        return np.where(lead >= 0, (lead + root) / (2 * total), 2 * b * model / (root - lead))

    def _expand(self, model: Array) -> tuple[Array, Array, Array]:
        s, b, f = self.sample.y, self.background, self.rate(model)
        mean = np.maximum(model + f, 0.0)
        # Where f > 0 it is stationary, and the slope can be read from either measurement.
        slope = np.where(s > 0, s / mean - 1, np.where(f > 0, self.scale - b / f, -1.0))
        terms = _deviance(s, mean) + _deviance(b, self.scale * f)
        return terms, slope, mean + f / self.scale


Statistic = ChiSquare | Cash


def make_statistic(observations: Sequence[Observations], settings: Settings) -> Statistic:
    sample = Sample(observations)
    if settings.statistic != "chi2":
        return Cash(sample) if settings.statistic == "cstat" else CashWithBackground(sample)
    if settings.weights in ("poisson", "model"):
        return ChiSquare(sample, np.sqrt(np.maximum(sample.y, 1.0)))
    sigmas = [each.sigma for each in observations if each.sigma is not None]
    if settings.weights == "unit" or not sigmas:
        return ChiSquare(sample, None)
    if len(sigmas) < len(observations):
        raise RefineError(
            "some data sets have uncertainties and some have none, so they cannot be weighed "
            "against each other. Give the missing ones with 'sigma', or type: set weights, unit"
        )
    sigma = sample.gather(sigmas)
    sample.refuse(~((sigma > 0) & np.isfinite(sigma)), "the uncertainty is not a positive number")
    return ChiSquare(sample, sigma)


def confidence(value: float, degrees_of_freedom: int) -> float:
    """The chance of a larger χ² than this if the model is right."""
    a, x = degrees_of_freedom / 2, max(value, 0.0) / 2
    # Q(a, x) is a finite sum here. Importing SciPy for it would double a small fit's whole time.
    if x == 0:
        return 1.0
    # The terms peak at x, and are nothing ten standard deviations from there.
    reach = 10 * math.sqrt(x) + 50
    first = a % 1 + max(0, math.floor(min(a, x) - reach))
    powers = np.arange(first, min(a, x + reach))
    log_factorials = math.lgamma(first + 1) + np.cumsum(np.log(np.where(powers > first, powers, 1)))
    start = math.erfc(math.sqrt(x)) if a % 1 else 0.0
    return min(1.0, start + float(np.exp(powers * math.log(x) - x - log_factorials).sum()))
