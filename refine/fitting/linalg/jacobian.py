"""What the solvers need of a Jacobian, and its two forms: dense, and in blocks."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from refine.base.arrays import Array, Indices, dot
from refine.fitting.linalg.arrow import Arrow, Stack
from refine.fitting.linalg.factor import triangular_factor
from refine.fitting.linalg.layout import Block, Layout, find_layout
from refine.fitting.linalg.support import WHOLE, Support

_IN_CACHE = 32_768


class Sparse(Protocol):
    """A column that is zero outside its support."""

    values: Array
    support: Support


class Jacobian(Protocol):
    """The unweighted derivatives of the fitted points by the free coordinates."""

    def times(self, step: Array) -> Array: ...

    def transposed_times(self, vector: Array) -> Array: ...

    def rows(self, which: Indices) -> Array:
        """As a matrix."""

    def factor(self, weights: Array | None, residuals: Array) -> tuple[Array | Arrow, Array]:
        """R and Qᵀr of the weighted matrix."""


@dataclass(frozen=True, eq=False)
class DenseJacobian:
    columns: Sequence[Array]

    def times(self, step: Array) -> Array:
        if len(step) * len(self.columns[0]) < _IN_CACHE:
            return step.dot(self.columns)
        total = np.zeros(len(self.columns[0]))
        terms = [each for each in zip(step.tolist(), self.columns, strict=True) if each[0]]
        for start in range(0, len(total), _IN_CACHE):
            part = slice(start, start + _IN_CACHE)
            for share, column in terms:
                total[part] += share * column[part]
        return total

    def transposed_times(self, vector: Array) -> Array:
        return np.array([dot(column, vector) for column in self.columns])

    def rows(self, which: Indices) -> Array:
        return np.column_stack([column[which] for column in self.columns])

    def factor(self, weights: Array | None, residuals: Array) -> tuple[Array, Array]:
        both = triangular_factor(self.columns, weights, residuals)
        return both[:, :-1], both[:, -1]

    def plus_outer(self, change: Array, row: Array) -> "DenseJacobian":
        """This matrix plus change·rowᵀ."""
        pairs = zip(self.columns, row.tolist(), strict=True)
        return DenseJacobian([column + c * change if c else column for column, c in pairs])


@dataclass(frozen=True, eq=False)
class BlockJacobian:
    columns: Sequence[Sparse]
    layout: Layout
    size: int

    def times(self, step: Array) -> Array:
        return combination(self.columns, range(len(step)), step, WHOLE, self.size)

    def transposed_times(self, vector: Array) -> Array:
        return np.array([dot(each.values, vector[each.support.rows]) for each in self.columns])

    def rows(self, which: Indices) -> Array:
        matrix, place = np.zeros((len(which), len(self.columns))), np.full(self.size, -1)
        place[which] = np.arange(len(which))
        for j, column in enumerate(self.columns):
            places = place[column.support.rows]
            matrix[places[places >= 0], j] = column.values[places >= 0]
        return matrix

    def factor(self, weights: Array | None, residuals: Array) -> tuple[Arrow, Array]:
        layout, border = self.layout, len(self.layout.border)
        by_width: dict[int, list[int]] = {}
        for number, block in enumerate(layout.blocks):
            by_width.setdefault(len(block.coordinates), []).append(number)
        qtr, stacks, left_over = np.empty(len(self.columns)), [], []
        for width, numbers in by_width.items():
            blocks = [layout.blocks[number] for number in numbers]
            both = np.array([self._factor_of(block, weights, residuals) for block in blocks])
            coordinates, top = np.array([block.coordinates for block in blocks]), both[:, :width]
            stacks.append(
                Stack(np.array(numbers), coordinates, top[..., :width], top[..., width:-1])
            )
            qtr[coordinates] = top[..., -1]
            left_over.append(both[:, width:, width:].reshape(-1, border + 1))
        if not border:
            return Arrow(layout, stacks, np.zeros((0, 0))), qtr
        if layout.rest:
            left_over.append(self._factor_of(Block([], layout.rest), weights, residuals))
        *columns, side = np.vstack(left_over).T
        corner = triangular_factor(columns, None, side)
        qtr[layout.border] = corner[:, -1]
        return Arrow(layout, stacks, corner[:, :-1]), qtr

    @cached_property
    def _border(self) -> list[Array]:
        return [on_support(self.columns[j], WHOLE) for j in self.layout.border]

    def _factor_of(self, block: Block, weights: Array | None, residuals: Array) -> Array:
        rows = block.support.rows
        columns = [on_support(self.columns[j], block.support) for j in block.coordinates]
        columns += [column[rows] for column in self._border]
        return triangular_factor(
            columns, None if weights is None else weights[rows], residuals[rows]
        )


def jacobian_of(columns: Sequence[Sparse], size: int, linked: Collection[int] = ()) -> Jacobian:
    """`linked` are the coordinates that a range ties to others."""
    supports = [column.support for column in columns]
    if supports.count(WHOLE) == len(supports):
        return DenseJacobian([column.values for column in columns])
    if layout := find_layout(supports, linked):
        return BlockJacobian(columns, layout, size)
    return DenseJacobian([on_support(column, WHOLE) for column in columns])


def on_support(column: Sparse, support: Support) -> Array:
    return column.support.spread(column.values, support)


def combination(
    columns: Sequence[Sparse] | Mapping[int, Sparse],
    which: Iterable[int],
    shares: Array,
    support: Support,
    size: int,
) -> Array:
    """Σ share·column, on a support of this size that holds those of the columns."""
    total = np.zeros(size)
    for j, share in zip(which, shares.tolist(), strict=True):
        if share:
            total[columns[j].support.within(support)] += share * columns[j].values
    return total
