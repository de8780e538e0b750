"""All that one Jacobian says about its point: the undamped step, what it gains, the errors."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from refine.base.arrays import EPSILON, Array, dot
from refine.fitting.problem import Point
from refine.fitting.quadratic import Solver, Step, column_norms, triangular_factor
from refine.fitting.space import Limits
from refine.fitting.stencils import Column


class Linearisation:
    def __init__(self, point: Point, columns: Sequence[Column], limits: Limits) -> None:
        self.point = point
        self.columns = columns
        self.limits = limits
        misfit = point.misfit
        factor = triangular_factor([c.values for c in columns], misfit.weights, misfit.residuals)
        self.target = factor[:, -1]
        self.size = point.norm(point.model)
        self._adopt(factor[:, :-1])

    def _adopt(self, triangle: Array) -> None:
        norms = column_norms(triangle)
        self.dead = norms < 1e-280
        """The coordinates that have no effect here."""
        if self.dead.any():
            triangle, norms = np.where(self.dead, 0.0, triangle), np.where(self.dead, 0.0, norms)
        self.triangle, self.norms = triangle, norms
        self.solver = self.scaled_by(norms)
        self.undamped = self.solver.step(0.0)
        self.gain = self.gain_of(self.undamped.delta)

    def forget(self, direction: Array) -> None:
        """Treat a direction, in scaled coordinates, as one that does not change the curve."""
        scaled = self.triangle / self.solver.scale
        scaled = scaled - np.outer(scaled @ direction, direction)
        scaled[:, abs(direction) > 0.99] = 0.0
        self._adopt(scaled * self.solver.scale)

    def hold(self, coordinates: Sequence[int]) -> None:
        self.limits = self.limits.holding(coordinates)
        self._adopt(self.triangle)

    def scaled_by(self, scale: Array, holding: Sequence[int] = ()) -> Solver:
        limits = self.limits.holding(holding) if holding else self.limits
        return Solver(self.triangle, self.target, scale + (scale == 0), limits)

    def gain_of(self, delta: Array) -> float:
        """How much the linear model says that a step lowers the statistic."""
        change = self.triangle.dot(delta)
        return float(2 * change.dot(self.target) - change.dot(change))

    def gradient_of(self, change: Array) -> Array:
        """JᵀW²·change: the right side of the step that would undo a change of the curve."""
        weights = self.point.misfit.weights
        weighted = change if weights is None else change * weights**2
        return np.array([dot(column.values, weighted) for column in self.columns])

    @cached_property
    def effects(self) -> list[float]:
        """How much of the curve each coordinate accounts for."""
        return (self.norms * abs(self.point.free)).tolist()

    @cached_property
    def resolution(self) -> float:
        """The smallest change of the statistic that rounding lets one see."""
        # A sum of large terms that cancel is as noisy as its terms.
        noise = 4 * EPSILON * (self.size + sum(self.effects))
        value = abs(self.point.value)
        return noise * (noise + 4 * math.sqrt(value / len(self.point.model))) + 8 * EPSILON * value

    @property
    def root_covariance(self) -> Array:
        """L such that LLᵀ is the unscaled covariance of the directions that the data determine."""
        solver = self.solver
        return solver.right[solver.kept].T / solver.singular[solver.kept] / solver.scale[:, None]

    @property
    def blind_directions(self) -> Array:
        """Rows, in scaled coordinates, along which the curve does not change."""
        return self.solver.right[~self.solver.kept]

    def shifts(self, step: Step | Array, variance: float) -> Array:
        """A step in units of each coordinate's uncertainty."""
        delta = step.delta if isinstance(step, Step) else step
        sigma = column_norms(self.root_covariance.T) * math.sqrt(variance)
        return np.where(sigma > 0, abs(delta) / sigma, 0.0)
