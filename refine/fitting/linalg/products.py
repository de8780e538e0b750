"""Products and norms of matrices that may be large and mostly zero."""

from typing import Literal

import numpy as np

from refine.base.arrays import Array, Indices, Mask

_LARGE = 200
_SPARSE = 0.02
"""A column with a smaller share of entries is quicker by itself than within BLAS."""


def product(a: Array, b: Array) -> Array:
    if min(a.shape) < _LARGE:
        return a @ b
    a_entries, b_entries = a != 0, b != 0
    is_dense = np.count_nonzero(a_entries, axis=0) > _SPARSE * len(a)
    total = a[:, is_dense] @ b[is_dense]
    a_entries[:, is_dense] = b_entries[is_dense] = False
    for k, (rows, columns) in enumerate(zip(_by_row(a_entries.T), _by_row(b_entries), strict=True)):
        total[rows[:, None], columns] += a[rows, k, None] * b[k, columns]
    return total


def _by_row(mask: Mask) -> list[Indices]:
    """Where each row is true. The mask is read in the order of its memory, which is far quicker."""
    order: Literal["C", "F"] = "F" if mask.flags.f_contiguous else "C"
    rows, columns = np.unravel_index(np.flatnonzero(mask.ravel(order)), mask.shape, order)
    ends = np.bincount(rows, minlength=len(mask)).cumsum()
    return np.split(columns[rows.argsort()], ends[:-1])


def row_norms(matrix: Array) -> Array:
    """Also where the squares would overflow or vanish."""
    if matrix.size < _LARGE**2:
        return np.hypot.reduce(matrix, axis=1, initial=0.0)
    norms = np.sqrt(np.einsum("ij,ij->i", matrix, matrix))
    extreme = (norms < 1e-140) | (norms > 1e140)
    norms[extreme] = np.hypot.reduce(matrix[extreme], axis=1, initial=0.0)
    return norms
