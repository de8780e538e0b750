"""A new Jacobian after every step, for a fit that was given several workers.

A secant step is one call, during which the other workers would wait. Here they compute the
differences at the trial point meanwhile, so that fewer steps are needed. Which steps are taken
depends on the number of workers, and never on the clock.
"""

import math
from dataclasses import replace

import numpy as np

from refine.base.arrays import Array
from refine.base.errors import DomainError
from refine.fitting.derivatives.stencils import Column, ray_along, run_together
from refine.fitting.linalg.subproblem import Step
from refine.fitting.linalg.support import WHOLE
from refine.fitting.problem.evaluation import Point
from refine.fitting.solvers.linearisation import Linearisation
from refine.fitting.solvers.objective import Objective
from refine.fitting.tolerances import FEWEST_RENEWED, POOR, STEP_SLACK, USABLE


class Renewal:
    def __init__(self, objective: Objective, is_partial: bool) -> None:
        """`is_partial` if some parameter takes only a share of each step."""
        self.objective, self.problem = objective, objective.problem
        self._stencil = objective.differentiator.stencil
        self._is_possible = not (is_partial or self.problem.partition)

    def suits(self, local: Linearisation) -> bool:
        """Not if one stencil alone occupies all workers: secant steps are then quicker."""
        width = self.problem.executor.width
        if width == 1 or self.objective.differentiator.accurate or not self._is_possible:
            return False
        numeric = {j: column for j, column in enumerate(local.columns) if column.step}
        return len(numeric) >= FEWEST_RENEWED and all(
            c.ratio < USABLE and not c.beside_break and self._stencil(j).calls_for(c) < width
            for j, c in numeric.items()
        )

    def foresee(self, local: Linearisation, step: Step) -> None:
        """Before a trial: if it is undamped and does well, `at` will follow."""
        if not (step.damping or self.objective.projection.linear) and self.suits(local):
            self._foresee_at(local, self.objective.destination(local, step))

    def step_from(self, local: Linearisation) -> Point | None:
        """The Gauss-Newton step, if it does well. Linear parameters take it like the others."""
        if (free := self.objective.destination(local, local.gauss_newton)) is None:
            return None
        self._foresee_at(local, free)
        try:
            point = self.objective.with_columns(free)
        except DomainError:
            return None
        return point if local.point.value - point.value > POOR * local.reduction else None

    def at(self, local: Linearisation, point: Point) -> Linearisation | None:
        """The linearisation after a step. None if a stencil no longer suits the curve."""
        if basis := self.objective.projection.basis_at(point):  # then its curve is yet to come
            self.problem.foresee(lambda: self._differences(local, point, basis))
        point, known = self.objective.known_at(point)
        self.objective.keep(point, known)
        for j, column in self._differences(local, point, known).items():
            before = local.columns[j]
            if not (column and 1 / STEP_SLACK < column.slope / before.slope < STEP_SLACK):
                return None
            known = known | {j: replace(column, noise=before.noise)}
        self.objective.keep(point, known)
        if (k := self._left_out(local, point.free)) is not None and k not in known:
            known = known | {k: _inferred(local, point, known, k)}
        if len(known) < len(point.free):  # an exact derivative is lost
            return None
        there = self.objective.assembled(point, [known[j] for j in range(len(known))])
        contraction = math.sqrt(abs(there.reduction / local.reduction))
        return replace(there, contraction=min(contraction, 1.0), inferred=k)

    def ends_with(self, local: Linearisation) -> bool:
        """Whether the accurate Jacobian is due. If so, no other is taken before it.

        Except with typed stencils, which are judged by all their columns at the minimum.
        """
        if any(self._stencil(j).is_typed for j in range(len(local.columns))):
            return self.objective.is_converged(local)
        if is_due := self.objective.needs_only_polish(local):
            self.objective.finish_at(local)
        return is_due

    def _foresee_at(self, local: Linearisation, free: Array | None) -> None:
        if free is not None:
            trial = replace(local.point, free=free)
            self.problem.foresee(lambda: self._differences(local, trial, {}))

    def _differences(
        self, local: Linearisation, point: Point, known: dict[int, Column]
    ) -> dict[int, Column | None]:
        spared = {*known, self._left_out(local, point.free)}
        searches = {
            j: self._stencil(j).repeat(
                ray_along(self.problem, point, j, 1.0, WHOLE), point.free[j], column
            )
            for j, column in enumerate(local.columns)
            if column.step and j not in spared
        }
        found = run_together(self.problem, point, [*searches.values()], [WHOLE] * len(searches))
        return dict(zip(searches, found, strict=True))

    def _left_out(self, local: Linearisation, free: Array) -> int | None:
        """If the differences leave no worker for the trial: the coordinate that does most in it.

        It is never the same twice running, nor a linear one, whose column may reach the result.
        """
        stencils = {j: self._stencil(j) for j, column in enumerate(local.columns) if column.step}
        calls = sum(stencil.calls_for(local.columns[j]) for j, stencil in stencils.items())
        if calls % self.problem.executor.width:
            return None
        effects = np.zeros(len(free))
        for j, stencil in stencils.items():
            if j != local.inferred and not stencil.parameter.linear:
                effects[j] = local.norms[j] * abs(free[j] - local.point.free[j])
        return int(effects.argmax()) if effects.any() else None


def _inferred(local: Linearisation, point: Point, known: dict[int, Column], k: int) -> Column:
    """Column k, by the trapezoidal rule: the curve changes as the mean of both Jacobians says.

    The column that was inferred before is not used, or its error would be handed on for ever.
    """
    moved = point.free - local.point.free
    rest = 2 * (point.model - local.point.model) - moved[k] * local.columns[k].values
    for j, column in known.items():
        before = column if j == local.inferred else local.columns[j]
        rest -= moved[j] * (before.values + column.values)
    return replace(local.columns[k], values=rest / moved[k])
