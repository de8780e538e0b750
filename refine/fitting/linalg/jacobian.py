"""What the solvers need of a Jacobian, and its dense form."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from refine.base.arrays import Array, dot
from refine.fitting.linalg.factor import triangular_factor

_IN_CACHE = 32_768


class Jacobian(Protocol):
    """The unweighted derivatives of the fitted points by the free coordinates."""

    def times(self, step: Array) -> Array: ...

    def transposed_times(self, vector: Array) -> Array: ...

    def rows(self, which: np.ndarray) -> Array:
        """As a matrix."""

    def factor(self, weights: Array | None, residuals: Array) -> tuple[Array, Array]:
        """R and Qᵀr of the weighted matrix."""

    def plus_outer(self, change: Array, row: Array) -> "Jacobian":
        """This matrix plus change·rowᵀ."""


@dataclass(frozen=True, eq=False)
class DenseJacobian:
    columns: Sequence[Array]

    def times(self, step: Array) -> Array:
        total = np.zeros(len(self.columns[0]))
        terms = [each for each in zip(step.tolist(), self.columns, strict=True) if each[0]]
        for start in range(0, len(total), _IN_CACHE):
            part = slice(start, start + _IN_CACHE)
            for share, column in terms:
                total[part] += share * column[part]
        return total

    def transposed_times(self, vector: Array) -> Array:
        return np.array([dot(column, vector) for column in self.columns])

    def rows(self, which: np.ndarray) -> Array:
        return np.column_stack([column[which] for column in self.columns])

    def factor(self, weights: Array | None, residuals: Array) -> tuple[Array, Array]:
        both = triangular_factor(self.columns, weights, residuals)
        return both[:, :-1], both[:, -1]

    def plus_outer(self, change: Array, row: Array) -> "DenseJacobian":
        pairs = zip(self.columns, row.tolist(), strict=True)
        return DenseJacobian([column + c * change if c else column for column, c in pairs])
