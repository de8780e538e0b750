"""The standard deviation of a new measurement, as the cost of a fit models it.

It is a shape, which the statistic and the weights give at each x, times a scale, which the
residuals give if the errors are scaled.
"""

import math

import numpy as np

from refine.base.arrays import Array, dot
from refine.base.datasets import Curve, DataSet
from refine.fitting.problem.scatter import robust_scale
from refine.fitting.result import DataSetResult
from refine.fitting.solution import Solution
from refine.fitting.tolerances import SIGMAS_WORTH

_CLIP = 4.0
"""In standard deviations. Leaving out what lies beyond makes a normal scatter 0.05 % smaller."""


def noise(solution: Solution, k: int, x: Array | None, curve: Array) -> Array:
    """For data set k, at each x or else at its own points. `curve` is the model there."""
    return _scale(solution, k) * _shape(solution, k, x, curve)


def has_counts(solution: Solution) -> bool:
    is_likelihood = solution.job.settings.statistic != "chi2"
    return is_likelihood or solution.weights in ("poisson", "model", "gehrels")


def is_interpolated(solution: Solution, k: int) -> bool:
    """Whether the noise at a new point is taken from that of its neighbours in x."""
    if has_counts(solution):
        return solution.job.settings.statistic == "wstat"
    sigma = solution.result.datasets[k].sigma
    return sigma is not None and bool(np.nanmin(sigma) < np.nanmax(sigma))


def _shape(solution: Solution, k: int, x: Array | None, curve: Array) -> Array:
    """Each kind of weights that follows the curve has its own case here."""
    fitted = solution.result.datasets[k]
    if solution.job.settings.statistic == "wstat":
        return np.sqrt(np.maximum(curve, 0.0) + _background_variance(fitted.data, x))
    if has_counts(solution):
        return np.sqrt(np.maximum(curve, 0.0))
    if fitted.sigma is None:
        return np.ones(len(curve))
    if not isinstance(fitted.data, Curve):
        return fitted.sigma.ravel()
    return _carried(fitted.sigma, fitted.data, x)


def _scale(solution: Solution, k: int) -> float:
    result, fitted = solution.result, solution.result.datasets[k]
    if result.loss != "linear":
        return math.sqrt(_robust_variance(solution) / _precision(fitted))
    if result.errors == "absolute":
        return 1 / math.sqrt(_precision(fitted))
    assert solution.covariance
    return math.sqrt(solution.covariance.variance / fitted.weight)


def _precision(fitted: DataSetResult) -> float:
    """Without sigmas, a data set's weight stands for 1/σ²."""
    return fitted.weight if fitted.sigma is None else 1.0


def _robust_variance(solution: Solution) -> float:
    """That of the residuals which are no outliers (Rousseeuw and Leroy 1987).

    Unless the errors are scaled, the sigmas have the same say as in the fit's uncertainties.
    """
    result, settings = solution.result, solution.job.settings
    every = np.concatenate(
        [math.sqrt(_precision(d)) * d.residuals.ravel() for d in result.datasets]
    )
    sizes = np.sort(abs(every[np.isfinite(every)]))
    # A fit can make as many residuals vanish as it has parameters.
    spent = min(result.n_data - result.degrees, len(sizes) - 1)
    scale = robust_scale(sizes[spent:])
    for _ in range(2):
        kept = sizes[: max(int(np.searchsorted(sizes, _CLIP * scale, "right")), spent + 1)]
        degrees = len(kept) - spent
        scale = math.sqrt(dot(kept, kept) / degrees)
    if settings.errors == "auto" and result.datasets[0].sigma is not None and scale < 1:
        return (degrees * scale**2 + SIGMAS_WORTH) / (degrees + SIGMAS_WORTH)
    return scale**2


def _background_variance(data: DataSet, x: Array | None) -> Array:
    """What the background adds to a measurement, and the subtraction of a measured one."""
    assert isinstance(data, Curve)
    assert data.background is not None
    scale = 1.0 if data.background_scale is None else data.background_scale
    return _carried(data.background / scale * (1 + 1 / scale), data, x)


def _carried(column: Array, data: Curve, x: Array | None) -> Array:
    """A column of the data at other x, or at its own with the gaps filled."""
    known = np.flatnonzero(np.isfinite(column))
    known = known[np.argsort(data.x[known], kind="stable")]
    between = np.interp(data.x if x is None else x, data.x[known], column[known])
    return between if x is not None else np.where(np.isnan(column), between, column)
