"""All that one Jacobian says about its point: the Gauss-Newton step and the covariance."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from refine.base.arrays import EPSILON, Array, Mask, unit_vectors
from refine.fitting.derivatives.stencils import Column
from refine.fitting.linalg.active_set import Limits
from refine.fitting.linalg.arrow import Arrow, as_matrix
from refine.fitting.linalg.block_subproblem import subproblem_for
from refine.fitting.linalg.factor import column_norms
from refine.fitting.linalg.jacobian import Jacobian, jacobian_of
from refine.fitting.linalg.layout import Layout
from refine.fitting.linalg.products import row_norms
from refine.fitting.linalg.subproblem import Spectrum, Step, Subproblem
from refine.fitting.problem.evaluation import Point
from refine.fitting.tolerances import (
    SHORT_OF_ZERO,
    SMALLEST_STATISTIC,
    USUAL_CONTRACTION,
    ZERO_COLUMN,
)


@dataclass(frozen=True, eq=False)
class Linearisation:
    point: Point
    columns: Sequence[Column]
    jacobian: Jacobian
    r: Array | Arrow
    qtr: Array
    ranges: Limits
    held: tuple[int, ...] = ()
    """The coordinates that take no part in its steps."""
    contraction: float = 1.0
    """The share of the distance to the minimum that the last step left, if workers measured it."""
    inferred: int | None = None
    """The coordinate whose column was not measured, but follows from the step that led here."""

    @staticmethod
    def of(
        point: Point, columns: Sequence[Column], ranges: Limits, jacobian: Jacobian | None = None
    ) -> "Linearisation":
        jacobian = jacobian or jacobian_of(columns, len(point.model), ranges.linked)
        r, qtr = jacobian.factor(point.misfit.weights, point.misfit.residuals)
        return Linearisation(point, columns, jacobian, r, qtr, ranges)

    @property
    def contracts_fast(self) -> bool:
        """Whether one more step is known to leave a distance that is not worth another Jacobian."""
        return self.contraction < USUAL_CONTRACTION

    def holding(self, coordinates: Sequence[int]) -> "Linearisation":
        held = tuple(coordinates)
        return self if held == self.held else replace(self, held=held)

    def short_of_zero(self, coordinates: list[int]) -> "Linearisation":
        """With limits that keep its steps from taking these coordinates across 0."""
        values = self.point.free[coordinates]
        rows = unit_vectors(coordinates, len(self.columns)) * np.sign(values)[:, None]
        low, high = -SHORT_OF_ZERO * abs(values), np.full(len(values), np.inf)
        return replace(self, ranges=self.ranges.within(rows, low, high))

    def without(self, directions: Sequence[Array]) -> "Linearisation":
        """As if these orthonormal directions, in scaled coordinates, left the curve unchanged."""
        if not len(directions):
            return self
        scale = self.subproblem.scale
        scaled = as_matrix(self.r) / scale
        for direction in directions:
            scaled = scaled - np.outer(scaled @ direction, direction)
            scaled[:, abs(direction) > 0.99] = 0.0
        return replace(self, r=scaled * scale)

    @cached_property
    def norms(self) -> Array:
        """The length of each weighted column."""
        norms = self.r.column_norms() if isinstance(self.r, Arrow) else column_norms(self.r)
        return np.where(norms < ZERO_COLUMN, 0.0, norms)

    @property
    def zero_columns(self) -> Mask:
        return self.norms == 0

    @cached_property
    def subproblem(self) -> Subproblem:
        return self.scaled_by(self.norms)

    def scaled_by(self, scale: Array) -> Subproblem:
        limits = self.ranges
        if self.held:
            limits = limits.holding(unit_vectors(self.held, len(scale)))
        return subproblem_for(self.r, self.qtr, scale + (scale == 0), limits)

    @cached_property
    def gauss_newton(self) -> Step:
        return self.subproblem.step()

    @cached_property
    def reduction(self) -> float:
        """What the Gauss-Newton step predicts: the squared distance to the minimum."""
        return self.predicted(self.gauss_newton.delta)

    def predicted(self, delta: Array) -> float:
        """How much the linear model says that a step lowers the statistic."""
        change = self.r @ delta
        return float(2 * change.dot(self.qtr) - change.dot(change))

    def gradient_of(self, change: Array) -> Array:
        """JᵀW²·change: the right side of the step that would undo a change of the curve."""
        return self.jacobian.transposed_times(self.point.weighted(self.point.weighted(change)))

    @cached_property
    def size(self) -> float:
        return self.point.norm(self.point.model)

    @cached_property
    def rounding(self) -> float:
        """The length of the curve's rounding noise. Large terms that cancel leave theirs."""
        return EPSILON * (self.size + float(self.norms.dot(abs(self.point.free))))

    @cached_property
    def noise(self) -> float:
        """The length of the curve's noise, under the steps that are allowed."""
        own = (column.noise for j, column in enumerate(self.columns) if j not in self.held)
        return max([self.rounding, *own])

    @cached_property
    def resolution(self) -> float:
        """The smallest change of the statistic that the noise lets one see."""
        value = abs(self.point.value)
        scatter = math.sqrt(value / len(self.point.model))
        noise = max(self.noise, 4 * self.rounding)
        return (
            4 * noise * (noise / math.sqrt(len(self.point.model)) + scatter) + 8 * EPSILON * value
        )

    @cached_property
    def axes(self) -> Array:
        """Columns that change the curve by 1, in orthogonal ways: L, for the covariance LLᵀ."""
        return self.spectrum.axes(self.subproblem.scale)

    @property
    def spectrum(self) -> Spectrum:
        return self.subproblem.spectrum

    @property
    def layout(self) -> Layout | None:
        return self.r.layout if isinstance(self.r, Arrow) else None

    @property
    def null_space(self) -> Array:
        """Rows, in scaled coordinates, along which the curve does not change."""
        return self.spectrum.right[~self.spectrum.kept]

    def shifts(self, delta: Array, variance: float) -> Array:
        """A step in units of each coordinate's uncertainty."""
        sigma = row_norms(self.axes) * math.sqrt(variance)
        return np.where(sigma > 0, abs(delta) / sigma, 0.0)


def visible_change(variance: float, local: Linearisation) -> float:
    """The change of the curve over one σ, or the least whose effect stands out from the noise."""
    return math.sqrt(max(variance, 30 * local.resolution, SMALLEST_STATISTIC))
