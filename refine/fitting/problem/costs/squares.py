"""χ²: the weighted sum of squares."""

from collections.abc import Iterator

import numpy as np

from refine.base.arrays import Array, dot
from refine.base.errors import RefineError
from refine.fitting.problem.costs.base import Cost, Misfit
from refine.fitting.problem.sample import Sample
from refine.fitting.tolerances import FEW_COUNTS, SMALLEST_STATISTIC


class ChiSquare(Cost):
    is_quadratic = True

    def __init__(self, sample: Sample, sigma: Array | None, of_counts: bool = False) -> None:
        super().__init__(sample, sigma)
        self.of_counts = of_counts
        self.weights = None if sigma is None else 1 / sigma
        if sample.multipliers is not None:
            self.weights = np.sqrt(sample.multipliers) / (1.0 if sigma is None else sigma)
        if sample.y.any() and self.measure(np.zeros(1)).value < SMALLEST_STATISTIC:
            raise RefineError("the data are so small that χ² would underflow. Use a smaller unit.")

    def measure(self, values: Array) -> Misfit:
        residuals = self.sample.y - values
        if self.weights is not None:
            residuals *= self.weights
        return Misfit(dot(residuals, residuals), residuals, self.weights)

    def terms(self, values: Array) -> Array:
        return self.measure(values).residuals ** 2

    def warnings(self, values: Array) -> Iterator[str]:
        if self.of_counts and (self.sample.y < FEW_COUNTS).mean() > 0.5:
            yield (
                f"most bins have few counts (under {FEW_COUNTS}), where weights from the counts "
                "bias the values or their uncertainties. Use: set statistic, cstat"
            )
