"""Separable least squares (Golub and Pereyra 1973) for many trial values at once.

A trial is one row of values of the non-linear parameters. The linear ones are solved for.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from refine.base.arrays import EPSILON, Array
from refine.fitting.guessing.points import Points
from refine.fitting.guessing.watch import Watch

Curves = Callable[[Sequence[Array], Points], Array]
"""The model for one array of values per parameter. They broadcast against each other, and their
last axis has length 1 and becomes that of the points. It gives NaN where it is undefined. If it is
computed roughly, its attribute `error` is the share by which a curve may be off."""

HUGE = 2.0**200
"""A column is read off at this coefficient, where no other term can cancel its digits."""
DEPENDENT = 1e-9
"""A column with less than this share outside the span of the others is left out."""
VALUES_AT_ONCE = 100_000
"""So many numbers stay in the processor's cache."""
REWEIGHTINGS = 5
"""Of the linear solution under a robust loss. Each takes most of the outliers' pull away."""


@dataclass(frozen=True, eq=False)
class Projected:
    """For each trial, the best that the linear parameters can do."""

    values: Array
    """Of all parameters."""
    weights: Array
    """The factors of the residuals[trial, point], with those of a robust loss."""
    residuals: Array
    basis: Array
    """Orthonormal rows that span the weighted columns of the linear parameters."""
    misfits: Array
    """χ² or the robust loss, or infinity."""


@dataclass(frozen=True, eq=False)
class Separable:
    curves: Curves
    points: Points
    start: Array
    """Of all parameters. Those that are neither linear nor non-linear keep these values."""
    low: Array
    high: Array
    linear: list[int]
    nonlinear: list[int]
    is_costly: bool = False
    """Whether the model may integrate, and so take the longer the larger its values are."""
    watch: Watch = field(default_factory=Watch)

    @property
    def error(self) -> float:
        return getattr(self.curves, "error", 0.0)

    def on(self, points: Points) -> "Separable":
        return replace(self, points=points)

    def clipped(self, trials: Array) -> Array:
        return np.clip(trials, self.low[self.nonlinear], self.high[self.nonlinear])

    def model(self, values: Array, points: Points | None = None) -> Array:
        """The curves for values[..., parameter]."""
        points = self.points if points is None else points
        curves = self.curves(list(np.moveaxis(values, -1, 0)[..., None]), points)
        return np.broadcast_to(curves, (*values.shape[:-1], len(points)))

    def columns(self, values: Array) -> tuple[Array, Array]:
        """The curves with the linear parameters at 0, and their columns[parameter, trial]."""
        arrays = list(values.T[:, :, None])
        units = HUGE * np.eye(len(self.linear) + 1)[1:, :, None, None]
        for i, unit in zip(self.linear, units, strict=True):
            arrays[i] = unit
        shape = len(self.linear) + 1, len(values), len(self.points)
        curves = np.broadcast_to(self.curves(arrays, self.points), shape)
        return curves[0], (curves[1:] - curves[0]) / HUGE

    def changes(self, values: Array, shifted: Array) -> tuple[Array, Array]:
        """The curves, and their changes[trial, k] if non-linear parameter k alone is shifted."""
        moved = np.repeat(values[:, None], len(self.nonlinear) + 1, axis=1)
        moved[:, np.arange(len(self.nonlinear)) + 1, self.nonlinear] = shifted
        curves = self.model(moved)
        return curves[:, 0], curves[:, 1:] - curves[:, :1]

    def misfits(self, trials: Array) -> Array:
        size = len(trials) * len(self.points) * (len(self.linear) + 1) * (1 + 4 * self.is_costly)
        blocks = np.array_split(trials, min(size // VALUES_AT_ONCE + 1, len(trials)))
        return np.concatenate([self.project(block).misfits for block in blocks])

    def project(self, trials: Array) -> Projected:
        values = np.tile(self.start, (len(trials), 1))
        values[:, self.nonlinear] = trials
        offset, columns = self.columns(values)
        points = self.points
        columns, target = columns * points.weights, (points.y - offset) * points.weights
        values[:, self.linear], residuals, basis = self._solved(columns, target)
        misfits, factors = _dots(residuals, residuals), np.ones((len(trials), 1))
        if points.loss != "linear":
            for _ in range(REWEIGHTINGS if self.linear else 0):
                factors = points.robustly(residuals)[1]
                values[:, self.linear], _, basis = self._solved(columns * factors, target * factors)
                residuals = target - np.einsum("tl,ltp->tp", values[:, self.linear], columns)
            misfits, latest = points.robustly(residuals)
            factors = factors if self.linear else latest  # those for which the basis holds
            residuals = residuals * factors
        # Beside a huge term the data are rounded away, and the residuals falsely vanish.
        lost = EPSILON * offset * points.weights
        misfits = misfits + _dots(lost, lost)
        misfits = np.where(np.isfinite(misfits), misfits, np.inf)
        self.watch.note(trials, misfits)
        return Projected(values, points.weights * factors, residuals, basis, misfits)

    def _solved(self, columns: Array, target: Array) -> tuple[Array, Array, Array]:
        """The linear parameters within their ranges, the residuals, and the basis."""
        solved, basis = _least_squares(columns, target)
        within = np.clip(solved, self.low[self.linear], self.high[self.linear])
        residuals = target - np.einsum("tl,ltp->tp", within, columns)
        if (held := abs(within - solved) > 0).any():
            # The others make up for those that a bound holds.
            change, basis = _least_squares(columns * ~held.T[:, :, None], residuals)
            within = np.clip(within + change, self.low[self.linear], self.high[self.linear])
            residuals = target - np.einsum("tl,ltp->tp", within, columns)
        return within, residuals, basis


def _dots(a: Array, b: Array) -> Array:
    return np.einsum("...p,...p->...", a, b)


def _least_squares(columns: Array, target: Array) -> tuple[Array, Array]:
    """By modified Gram-Schmidt: the coefficients[trial, column], and the orthonormal basis."""
    count, trials = columns.shape[:2]
    basis = np.concatenate([columns, target[None]])
    sizes = np.sqrt(_dots(columns, columns))
    r = np.zeros((count, count + 1, trials))
    for j in range(count):
        norm = np.sqrt(_dots(basis[j], basis[j]))
        r[j, j] = np.where(norm > DEPENDENT * sizes[j], norm, np.inf)
        basis[j] /= r[j, j, :, None]
        r[j, j + 1 :] = _dots(basis[j + 1 :], basis[j])
        basis[j + 1 :] -= r[j, j + 1 :, :, None] * basis[j]
    solved = np.zeros((count, trials))
    for j in reversed(range(count)):
        solved[j] = (r[j, count] - (r[j, j + 1 : count] * solved[j + 1 :]).sum(axis=0)) / r[j, j]
    return solved.T, basis[:count].swapaxes(0, 1)
