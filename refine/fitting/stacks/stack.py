"""Curves with the same number of points, their model and their statistic."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from refine.base.arrays import Array, Indices, Mask
from refine.base.dual import Dual, Real, Trace, peek
from refine.fitting import levenberg
from refine.fitting.problem.costs.counts import deviance
from refine.fitting.tolerances import FORWARD_STEP, STRAIGHT

Curves = Callable[[Sequence[Real], Mapping[str, Array]], Real]
"""The model for a column of values of each parameter, and for x and the further predictors."""

_UNDAMPED = 1e-3
"""A step with less damping is as good as Gauss and Newton's, for the stacks that are believed."""
_NEAR = 2.0
"""After such a step of less than so many σ, the rest of the way needs no trials."""
_CENTRAL_STEP = 0.01
"""The change of the curve, in σ, over which an accurate derivative is taken."""


@dataclass(frozen=True, eq=False)
class Stack(levenberg.Rows):
    """Its values are those of the free parameters."""

    curves: Curves
    has_derivatives: bool
    columns: Mapping[str, Array]
    """For all curves, or with a row for each."""
    fitted: Indices | None
    """Likewise: the indices of the fitted points in order of x, unless that is all in turn."""
    y: Array
    sigma: Array | None
    """These two are at the fitted points."""
    is_poisson: bool
    is_scaled: bool
    start: Array
    """Of all parameters, with a row for each curve."""
    free: list[int]
    low: Array
    high: Array

    first_damping, dampings = 1e-4, np.ones(1)
    after_success, after_failure = 0.03, 30.0

    @property
    def degrees(self) -> int:
        return self.y.shape[1] - len(self.free)

    def variances(self, misfits: Array) -> Array:
        """The rise of the statistic at one σ."""
        return misfits / self.degrees if self.is_scaled else np.ones(len(misfits))

    def model(self, values: Array, rows: Indices) -> Array:
        return self._at_fitted(peek(self._computed(values, rows, None)), rows)

    def misfits(self, values: Array, rows: Indices) -> Array:
        return self.misfits_of(self.model(values, rows), rows)

    def misfits_of(self, model: Array, rows: Indices) -> Array:
        if self.is_poisson:
            found = np.where(
                model.min(axis=1) > 0, deviance(self.own(self.y, rows), model).sum(axis=1), np.inf
            )
        else:
            found = squares(self.residuals(model, rows))
        return np.where(np.isfinite(found), found, np.inf)

    def weights(self, model: Array, rows: Indices) -> Array | None:
        if self.is_poisson:
            return 1 / np.sqrt(model)
        return None if self._weights is None else self.own(self._weights, rows)

    @cached_property
    def _weights(self) -> Array | None:
        return None if self.sigma is None else 1 / self.sigma

    def residuals(self, model: Array, rows: Indices) -> Array:
        residuals = self.own(self.y, rows) - model
        if (weights := self.weights(model, rows)) is not None:
            residuals *= weights
        return residuals

    def linearised(self, values: Array, rows: Indices) -> tuple[Array, Array]:
        model, slopes = self.slopes(values, rows)
        return slopes, self.residuals(model, rows)

    def slopes(
        self, values: Array, rows: Indices, steps: Array | None = None
    ) -> tuple[Array, Array]:
        """The model, and its weighted slopes. Without derivatives, `steps` make them accurate."""
        slopes = np.empty((len(rows), len(self.free), self.y.shape[1]))
        if self.has_derivatives:
            result = self._computed(values, rows, trace := Trace())
            model = self._at_fitted(peek(result), rows)
            partials = result.partials if isinstance(result, Dual) else {}
            columns = (
                np.nan if j in trace.lost else partials.get(j, 0.0) for j in range(len(self.free))
            )
            columns = (self._at_fitted(each, rows) for each in columns)
        else:
            model = self.model(values, rows)
            columns = (
                self._difference(values, rows, model, j, steps) for j in range(len(self.free))
            )
        weights = self.weights(model, rows)
        for j, column in enumerate(columns):
            if weights is None:
                slopes[:, j] = column
            else:
                np.multiply(column, weights, out=slopes[:, j])
        return model, slopes

    def central_steps(self, values: Array, misfits: Array) -> Array:
        slopes = self.slopes(values, np.arange(len(values)))[1]
        return _CENTRAL_STEP * np.sqrt(self.variances(misfits)[:, None] / squares(slopes))

    def _difference(
        self, values: Array, rows: Indices, model: Array, j: int, steps: Array | None
    ) -> Array:
        moved = values.copy()
        if steps is None:
            step = FORWARD_STEP * np.where(values[:, j] == 0, 1.0, abs(values[:, j]))
            moved[:, j] += np.where(values[:, j] + step > self.high[j], -step, step)
            return (self.model(moved, rows) - model) / (moved - values)[:, j, None]
        moved[:, j] = np.minimum(values[:, j] + steps[:, j], self.high[j])
        other = np.maximum(2 * values - moved, self.low)
        above, below = self.model(moved, rows), self.model(other, rows)
        # A model with noise or with few digits bends too much even over this.
        is_straight = squares(above + below - 2 * model) < STRAIGHT**2 * squares(above - below)
        return (above - below) / np.where(is_straight, (moved - other)[:, j], np.nan)[:, None]

    def are_done(self, misfits: Array, reductions: Array, dampings: Array) -> Mask:
        return (abs(reductions) < _NEAR**2 * self.variances(misfits)) & (dampings < _UNDAMPED)

    def own(self, array: np.ndarray, rows: Indices) -> np.ndarray:
        """Those rows of an array that has one for each curve."""
        is_all = array.ndim == 1 or rows.tobytes() == self._all
        return array if is_all else array[rows]

    @cached_property
    def _all(self) -> bytes:
        return np.arange(len(self.y)).tobytes()

    def _computed(self, values: Array, rows: Indices, trace: Trace | None) -> Real:
        p: list[Real] = [*self.own(self.start, rows).T[:, :, None]]
        for j, i in enumerate(self.free):
            p[i] = Dual(values[:, j, None], {j: 1.0}, trace) if trace else values[:, j, None]
        return self.curves(p, {name: self.own(each, rows) for name, each in self.columns.items()})

    def _at_fitted(self, array: Array | float, rows: Indices) -> Array:
        shape = len(rows), self.columns["x"].shape[-1]
        whole = (
            array
            if isinstance(array, np.ndarray) and array.shape == shape
            else np.broadcast_to(array, shape)
        )
        if self.fitted is None:
            return whole
        return np.take_along_axis(whole, np.atleast_2d(self.own(self.fitted, rows)), axis=1)


def squares(array: Array) -> Array:
    """Their sum along the last axis."""
    return np.einsum("...i,...i->...", array, array)
