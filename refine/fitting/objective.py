"""The statistic as the minimiser meets it: visit a point, or linearise there.

Linear parameters are solved for at every point visited (variable projection). The outer step
treats them as undamped coordinates, which is Kaufman's form of the projected Jacobian.
"""

import math

import numpy as np

from refine.base.arrays import EPSILON, Array
from refine.base.errors import DomainError
from refine.fitting.jacobian import Differentiator
from refine.fitting.linearisation import Linearisation
from refine.fitting.problem import Point, Problem
from refine.fitting.projection import Projection
from refine.fitting.quadratic import Step
from refine.fitting.stencils import Column, sample

SETTLED = 1e-3
"""Within so many standard deviations of the minimum, a fit has converged."""
NEGLIGIBLE = 0.1
"""So many standard deviations change no conclusion."""


class Objective:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.space = problem.space
        self.differentiator = Differentiator(problem)
        self.projection = Projection(problem, self.differentiator)
        self.stepwise: list[int] = []
        """The coordinates that change the curve in steps."""
        self.holding = False
        """Whether they are kept out of the steps."""
        self._ready: dict[Point, dict[int, Column]] = {}
        self._probed: set[int] = set()
        self._proven = math.inf

    def start(self) -> Point:
        try:
            if self.projection.linear:
                return self.projection.first_point()
            return self._with_columns(self.space.start)
        except DomainError as error:
            error.message = f"at the starting values, {error.message}"
            raise

    def visit(self, free: Array, confident: bool = False) -> Point | None:
        """The point at these coordinates; None where the model cannot be computed.

        If it is all but sure to be kept, the same call also yields its exact derivatives.
        """
        try:
            if self.projection.linear:
                return self.projection.point(free)
            return self._with_columns(free) if confident else self.problem.point(free)
        except DomainError:
            return None

    def take(self, local: Linearisation, step: Step, confident: bool = False) -> Point | None:
        try:
            moved = self.space.move(local.point.free, step.delta, step.onto, local.solver.scale)
        except DomainError:
            return None
        return self.visit(moved, confident)

    def _with_columns(self, free: Array) -> Point:
        full = self.space.expand(free)
        curve, columns = self.differentiator.exact(full, range(len(free)))
        point = self.problem.point_with(
            free, full, self.problem.curve(full) if curve is None else curve
        )
        self._ready = {point: columns}
        return point

    def linearise(self, point: Point) -> Linearisation:
        everything = range(len(point.free))
        columns, self._ready = self._ready.get(point), {}
        if columns is None:
            curve, columns = self.differentiator.exact(point.full, everything)
            if self.projection.linear:
                # A projected curve was put together from its parts; stencils need the real one.
                columns = self.projection.basis_at(point) | columns
                curve = self.problem.curve(point.full) if curve is None else curve
                point = self.problem.point_with(point.free, point.full, curve)
        if missing := [j for j in everything if j not in columns]:
            columns |= self.differentiator.numeric(point, missing)
        limits = self.space.limits(point.full)
        local = Linearisation(point, [columns[j] for j in everything], limits)
        self._forget_false_directions(local)
        if self.holding:
            local.hold(self.stepwise)
        return local

    def fine_variance(self, local: Linearisation) -> float:
        """As `Problem.variance`, but too large sigmas are no excuse for stopping early."""
        scatter = abs(local.point.value) / self.problem.degrees_of_freedom
        return scatter if self.problem.scaled else min(scatter, 1.0)

    def settled_gain(self, local: Linearisation) -> float:
        """A gain that is too small to go after."""
        return max(SETTLED**2 * self.fine_variance(local), local.resolution)

    def find_stepwise(self, local: Linearisation, thorough: bool = False) -> list[int]:
        """The coordinates with a slope, but no change at all close by. Each is tried only once.

        Unless `thorough`, only a ragged stencil or a large typed shift raises the suspicion.
        """
        point, axes, searches = local.point, np.eye(len(local.columns)), {}
        for j, column in enumerate(local.columns):
            shift = self.space.parameters[self.space.free[j]].shift
            suspect = (
                thorough or column.ragged or (shift and column.step >= 0.01 * abs(point.free[j]))
            )
            # Near the bottom of a square, rounding alone would hide the change.
            visible = max(column.change, column.wobble) > 1e-9
            if suspect and visible and not local.dead[j] and j not in self._probed:
                path = self.differentiator.along(point, axes[j])
                searches[j] = sample(point, path, 1e-3 * column.step, 2)
        self._probed |= searches.keys()
        found = zip(searches, self.differentiator.run(list(searches.values())), strict=True)
        self.stepwise += [j for j, near in found if near and near.unchanged]
        return self.stepwise

    def _forget_false_directions(self, local: Linearisation) -> None:
        """Test the directions that are no stronger than the Jacobian's own errors.

        Two parameters that cannot be told apart still have slightly different stencils, and an
        exact column may be pure rounding. Either would pass for information and get a false σ.
        """
        solver, columns = local.solver, local.columns
        faint = [0 < effect < 1000 * EPSILON * local.size for effect in local.effects]
        doubts = list(np.eye(len(columns))[faint]) if any(faint) else []
        false = [direction for direction in doubts if not self._is_real(local, direction)]
        if any(column.step for column in columns):
            errors = np.array([(column.error, column.rounding) for column in columns])
            ragged = np.array([column.ragged for column in columns])
            errors[faint | ragged] = 0.0
            blur, rounding = (abs(solver.right) @ errors).T
            for k in np.flatnonzero(solver.kept & (solver.singular < blur)):
                strength, direction = solver.singular[k], solver.right[k]
                if strength > max(self._proven / 10, 1e-7):
                    continue  # weaker ones have passed the test before
                if abs(direction) @ ragged > 10 * strength > rounding[k]:
                    continue  # a jump of the curve would swamp the test
                if strength > rounding[k] and self._is_real(local, direction):
                    self._proven = min(self._proven, strength)
                else:
                    false.append(direction)
        if false:
            self._proven = math.inf
        for direction in false:
            local.forget(direction)

    def _is_real(self, local: Linearisation, direction: Array) -> bool:
        """Whether moving along a scaled direction changes the curve as the Jacobian says."""
        point, scale = local.point, local.solver.scale
        steps = np.array([column.step for column in local.columns])
        reach = np.where(steps > 0, steps * scale / 3, 1e-6 * local.size) / abs(direction)
        path = self.differentiator.along(point, direction / scale)
        (seen,) = self.differentiator.run([sample(point, path, float(reach.min()), 3)])
        if seen is None:
            return False
        pairs = zip(direction / scale, local.columns, strict=True)
        said = sum((share * column.values for share, column in pairs), np.zeros(1))
        weights = 1.0 if point.misfit.weights is None else point.misfit.weights**2
        return bool(0.5 < (said * weights) @ seen.values / point.norm(said) ** 2 < 2)
