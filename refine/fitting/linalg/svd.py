"""Damped least-squares solutions from a singular value decomposition."""

import numpy as np

from refine.base.arrays import Array, Mask
from refine.fitting.tolerances import RANK


def significant(singular: Array) -> Mask:
    """Of a matrix whose columns have lengths of at most about 1."""
    return singular > RANK * max([1.0, *singular[:1].tolist()])


def filtered(singular: Array, kept: Mask, projection: Array, damping: float) -> Array:
    """Vᵀx for the x that minimises |b - USVᵀx|² + damping·|x|², given Uᵀb."""
    step = projection / (singular + damping / singular if damping else singular)
    # Singular values are sorted, so all are kept if the last is.
    return step if not len(kept) or kept[-1] else np.where(kept, step, 0.0)


def null_basis(rows: Array) -> Array:
    """Orthonormal columns to which all these rows are orthogonal."""
    if not len(rows):
        return np.eye(rows.shape[1])
    _, singular, right = np.linalg.svd(rows / np.linalg.norm(rows, axis=1, keepdims=True))
    basis = right[(singular > RANK).sum() :].T
    basis[abs(basis) < RANK] = 0.0
    return basis
