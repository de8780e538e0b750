"""R for a Jacobian in blocks (Golub and Plemmons 1980; Björck 1996, section 6.3).

Each block is factored with the border's columns beside it. What it cannot absorb of those is
stacked and factored once more. So R has a small triangle for each block, that block's coupling to
the border, and a triangle for the border in its corner. Row j belongs to coordinate j.
"""

from dataclasses import dataclass

import numpy as np

from refine.base.arrays import Array, Indices
from refine.fitting.linalg.factor import column_norms
from refine.fitting.linalg.layout import Layout


@dataclass(frozen=True, eq=False)
class Stack:
    """The blocks of one width, which NumPy then treats all at once."""

    blocks: Indices
    """Their numbers in the layout."""
    coordinates: Indices
    own: Array
    coupling: Array

    def times(self, own: Array, border: Array) -> Array:
        return np.einsum("kij,kj...->ki...", self.own, own) + self.coupling @ border


@dataclass(frozen=True, eq=False)
class Arrow:
    layout: Layout
    stacks: list[Stack]
    corner: Array

    __array_ufunc__ = None  # so that `vector @ arrow` comes here

    def __len__(self) -> int:
        return len(self.corner) + sum(stack.coordinates.size for stack in self.stacks)

    def __matmul__(self, right: Array) -> Array:
        product, border = np.empty(right.shape), self.layout.border
        product[border] = self.corner @ right[border]
        for stack in self.stacks:
            product[stack.coordinates] = stack.times(right[stack.coordinates], right[border])
        return product

    def __rmatmul__(self, left: Array) -> Array:
        product, border = np.empty(len(left)), self.layout.border
        product[border] = left[border] @ self.corner
        for stack in self.stacks:
            rows = left[stack.coordinates]
            product[stack.coordinates] = np.einsum("ki,kij->kj", rows, stack.own)
            product[border] += np.einsum("ki,kij->j", rows, stack.coupling)
        return product

    def __truediv__(self, scale: Array) -> "Arrow":
        """With each column divided by its scale."""
        border = scale[self.layout.border]
        stacks = [
            Stack(
                s.blocks, s.coordinates, s.own / scale[s.coordinates][:, None], s.coupling / border
            )
            for s in self.stacks
        ]
        return Arrow(self.layout, stacks, self.corner / border)

    def column_norms(self) -> Array:
        norms = np.empty(len(self))
        couplings = [row for stack in self.stacks for row in stack.coupling.swapaxes(0, 1)]
        norms[self.layout.border] = column_norms(np.vstack([self.corner, *couplings]))
        for stack in self.stacks:
            norms[stack.coordinates] = column_norms(stack.own.swapaxes(0, 1))
        return norms

    def dense(self) -> Array:
        return self @ np.eye(len(self))


def as_matrix(r: "Array | Arrow") -> Array:
    return r.dense() if isinstance(r, Arrow) else r
