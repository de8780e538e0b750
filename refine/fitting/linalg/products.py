"""Products and norms of matrices that may be large and mostly zero."""

import numpy as np

from refine.base.arrays import Array

_LARGE = 200
_SPARSE = 0.02
"""A column with a smaller share of entries is quicker by itself than within BLAS."""


def product(a: Array, b: Array) -> Array:
    if min(a.shape) < _LARGE:
        return a @ b
    is_entry = a != 0
    is_dense = np.count_nonzero(is_entry, axis=0) > _SPARSE * len(a)
    total = a[:, is_dense] @ b[is_dense]
    is_entry[:, is_dense] = False
    b_entries = np.ascontiguousarray(b != 0)
    for k, a_entries in enumerate(np.ascontiguousarray(is_entry.T)):
        (rows,), (columns,) = a_entries.nonzero(), b_entries[k].nonzero()
        total[rows[:, None], columns] += a[rows, k, None] * b[k, columns]
    return total


def row_norms(matrix: Array) -> Array:
    """Also where the squares would overflow or vanish."""
    if matrix.size < _LARGE**2:
        return np.hypot.reduce(matrix, axis=1, initial=0.0)
    norms = np.sqrt(np.einsum("ij,ij->i", matrix, matrix))
    extreme = (norms < 1e-140) | (norms > 1e140)
    norms[extreme] = np.hypot.reduce(matrix[extreme], axis=1, initial=0.0)
    return norms
