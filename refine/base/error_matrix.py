"""The covariance matrix of a data set's errors."""

from dataclasses import dataclass

import numpy as np

from refine.base.arrays import EPSILON, Array
from refine.base.errors import RefineError

MAX_SIZE = 10_000
_ASYMMETRY = 1e-5
"""Two correlations that differ by less than this differ by the rounding of a text file."""


def check_matrix_size(rows: int, name: str) -> None:
    if rows > MAX_SIZE:
        raise RefineError(
            f"the covariance matrix ({name}) has {rows:,} rows; the limit is {MAX_SIZE:,}."
        )


@dataclass(frozen=True, eq=False)
class ErrorMatrix:
    name: str
    sigma: Array
    correlation: Array

    @staticmethod
    def of(covariance: Array, name: str) -> "ErrorMatrix":
        """Refuses what can be no covariance matrix."""
        subject = f"the covariance matrix ({name})"
        if covariance.ndim != 2 or len(set(covariance.shape)) != 1 or not covariance.size:
            size = " by ".join(map(str, covariance.shape)) or "one number"
            raise RefineError(
                f"{subject} has the wrong size: it is {size}, not square. It needs a row and a "
                "column for each point, and no labels."
            )
        check_matrix_size(len(covariance), name)
        if not (finite := np.isfinite(covariance)).all():
            row, column = np.argwhere(~finite)[0] + 1
            raise RefineError(f"{subject} has no number in row {row}, column {column}.")
        if not (variances := covariance.diagonal()).min() > 0:
            raise RefineError(
                f"{subject} is not positive definite: the variance in row "
                f"{variances.argmin() + 1} is {variances.min():g}."
            )
        sigma = np.sqrt(variances)
        with np.errstate(all="ignore"):
            correlation = covariance / sigma / sigma[:, None]
            skew = np.nan_to_num(abs(correlation - correlation.T))
        if skew.max() > _ASYMMETRY:
            i, j = np.unravel_index(skew.argmax(), skew.shape)
            raise RefineError(
                f"{subject} is not symmetric: row {i + 1}, column {j + 1} is {covariance[i, j]:g}, "
                f"but row {j + 1}, column {i + 1} is {covariance[j, i]:g}. Give the whole matrix."
            )
        correlation = correlation / 2 + correlation.T / 2
        if not _is_positive_definite(correlation):
            raise RefineError(
                f"{subject} is not positive definite: some combination of the points would have "
                "no error, or a negative variance. Write it with more digits, or drop points that "
                "follow from the others."
            )
        return ErrorMatrix(name, sigma, correlation)


def _is_positive_definite(correlation: Array) -> bool:
    """By more than rounding could make a singular matrix seem."""
    try:
        pivots = np.linalg.cholesky(correlation).diagonal() ** 2
    except np.linalg.LinAlgError:
        return False
    return bool(pivots.min() > 100 * len(pivots) * EPSILON)
