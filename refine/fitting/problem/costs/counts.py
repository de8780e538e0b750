"""The likelihood of counts: Cash's C (1979), and its form W with a measured background."""

from collections.abc import Iterator

import numpy as np

from refine.base.arrays import Array, dot
from refine.base.datasets import Curve
from refine.base.errors import DomainError, RefineError
from refine.fitting.problem.costs.base import Cost, Misfit
from refine.fitting.problem.sample import Sample
from refine.fitting.tolerances import EMPTY_BIN


def deviance(counts: Array, mean: Array) -> Array:
    """2(m - n + n ln(n/m)), written to keep its digits where m is close to n."""
    some = counts > 0
    n = np.where(some, counts, 1.0)
    excess = np.where(some, (mean - n) / n, 0.0)
    log_ratio = np.where(excess > -0.5, np.log1p(excess), np.log(mean / n))
    return 2 * np.where(some, n * (excess - log_ratio), mean)


class Cash(Cost):
    is_poisson = True

    def __init__(self, sample: Sample) -> None:
        sample.refuse(sample.y < 0, "this statistic needs counts, but the data are negative")
        super().__init__(sample, np.sqrt(np.maximum(sample.y, 1.0)))
        # An empty bin has no true curvature. Its expected one, 1/m, would pin a model near 0.
        self._least_variance = np.where(
            sample.y > 0, 0.0, EMPTY_BIN * min(1.0, sample.y.mean() or 1.0)
        )

    def measure(self, values: Array) -> Misfit:
        terms, slope, variance = self._expand(values)
        spread = np.sqrt(np.maximum(variance, self._least_variance))
        factor = self.sample.multipliers
        root = 1.0 if factor is None else np.sqrt(factor)
        value = terms.sum() if factor is None else dot(terms, factor)
        return Misfit(float(value), slope * spread * root, root / spread)

    def terms(self, values: Array) -> Array:
        factor = self.sample.multipliers
        return self._expand(values)[0] * (1.0 if factor is None else factor)

    def standardised(self, values: Array) -> Array:
        # With few counts a signed deviance is biased by the model; Pearson's residual is not.
        expected = self.expected(values)
        return (self.sample.y - expected) / np.sqrt(np.maximum(expected, 0.1))

    def warnings(self, values: Array) -> Iterator[str]:
        if (self.expected(values) < 0).any():
            yield (
                "the model is negative in empty bins, which lowers C without fitting better. "
                "Give the parameters ranges that keep it positive."
            )

    def _expand(self, model: Array) -> tuple[Array, Array, Array]:
        """Per point: the statistic's term, minus half its slope, and the expected variance."""
        counts = self.sample.y
        what = "the model must be positive where there are counts, but it is not"
        self.sample.refuse((model <= 0) & (counts > 0), what, DomainError)
        return deviance(counts, model), counts / np.where(counts > 0, model, 1.0) - 1, model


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

    def expected(self, model: Array) -> Array:
        return model + self.rate(model)

    def warnings(self, values: Array) -> Iterator[str]:
        return iter(())

    def _expand(self, model: Array) -> tuple[Array, Array, Array]:
        s, b, f = self.sample.y, self.background, self.rate(model)
        mean = np.maximum(model + f, 0.0)
        # Where f > 0 it is stationary, and the slope can be read from either measurement.
        slope = np.where(s > 0, s / mean - 1, np.where(f > 0, self.scale - b / f, -1.0))
        terms = deviance(s, mean) + deviance(b, self.scale * f)
        return terms, slope, mean + f / self.scale
