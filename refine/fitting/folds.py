"""Minima at which the curve folds back in a parameter: p² or |p| with the best p at 0.

The data want less than the fold allows, so the slope promises a gain that no step delivers. In
terms of p² or |p| it is an ordinary optimum on a bound, and that is how it is treated here.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from refine.base.arrays import Array, dot
from refine.fitting.linearisation import Linearisation
from refine.fitting.objective import Objective
from refine.fitting.problem import Point, Problem
from refine.fitting.stencils import Column


@dataclass(frozen=True, eq=False)
class Fold:
    """The curve changes by `slope` times the height, reach·|(p - crease)/reach|**power."""

    power: int
    reach: float
    """An offset of the coordinate that is within its range."""
    to_crease: float
    slope: Array

    @property
    def height(self) -> float:
        return abs(self.reach) * abs(self.to_crease / self.reach) ** self.power

    def width(self, height: float) -> float:
        """How far from the crease it has this height."""
        return abs(self.reach) * (height / abs(self.reach)) ** (1 / self.power)

    def offset_for(self, rise: float) -> float:
        return self.to_crease + math.copysign(self.width(max(self.height + rise, 0.0)), self.reach)


class FoldWatch:
    """Steps can creep to and fro across a fold for ever, so a creeping fit is checked for one."""

    def __init__(self, objective: Objective) -> None:
        self.objective = objective
        self._creeping, self._patience = 0, 4

    def note(self, local: Linearisation, better: Point) -> None:
        """Count an ordinary step."""
        slight = local.point.value - better.value < 1e-3 * local.gain
        self._creeping = self._creeping + 1 if slight else 0

    def advance(self, local: Linearisation) -> Point | None:
        if self._creeping < self._patience:
            return None
        better = unfold(self.objective, local, stalled=True).better
        if better is None:
            self._creeping, self._patience = 0, 2 * self._patience
        return better


@dataclass(frozen=True)
class Unfolding:
    folds: dict[int, Fold]
    local: Linearisation
    """With their heights as coordinates."""
    better: Point | None


def unfold(objective: Objective, local: Linearisation, stalled: bool) -> Unfolding:
    """The folds at this point, and a better point past or along them."""
    if not (folds := _find_folds(objective, local, stalled)):
        return Unfolding({}, local, None)
    there = _by_heights(local, folds)
    return Unfolding(folds, there, _step_from(objective, there, folds))


def _find_folds(objective: Objective, local: Linearisation, stalled: bool) -> dict[int, Fold]:
    """Unless the fit has stalled, only a coordinate without a clear slope is suspect."""
    sizes = np.maximum(abs(objective.space.start), abs(local.point.free)).tolist()
    unit = max(math.sqrt(objective.fine_variance(local)), 1e-7 * local.size)
    folds = {}
    for j, size in enumerate(sizes):
        weak = local.norms[j] * (size or 1.0) < 0.1 * unit or local.columns[j].ragged
        if (stalled or weak) and j not in objective.stepwise:
            line = _Line(objective.problem, local.point, j)
            reach = line.reach_of(unit, size)
            # Poor data may let one standard deviation reach beyond the fold's own shape.
            if fold := reach and (line.fold(reach) or line.fold(reach / 10)):
                folds[j] = fold
    return folds


class _Line:
    """The changes of the curve along one coordinate."""

    def __init__(self, problem: Problem, point: Point, j: int) -> None:
        self.problem, self.point, self.j = problem, point, j
        self._known: dict[float, Array | None] = {}

    def rise(self, offset: float) -> Array | None:
        if offset not in self._known:
            free = self.point.free.copy()
            free[self.j] += offset
            (seen,) = self.problem.points([free])
            self._known[offset] = None if seen is None else seen.model - self.point.model
        return self._known[offset]

    def reach_of(self, unit: float, size: float) -> float:
        """An offset that changes the curve by about `unit`, or 0 if none is found.

        From much further off, any parabola would pass for a fold.
        """
        limit, reach = max(size, 1.0) / 4, 0.01 * (size or 1.0)
        for _ in range(8):
            reach = next((r for r in (reach, -reach) if self.rise(r) is not None), 0.0)
            if not reach or (rise := self.rise(reach)) is None:
                break
            share = self.point.norm(rise) / unit
            if 0.1 < share < 3 or (share < 3 and abs(reach) == limit):
                return reach if share > 1e-4 else 0.0
            # By the root, which is right for a square and cautious for a kink.
            factor = share**-0.5 if share > 1e-6 else max(1e3, 1e-3 * limit / abs(reach))
            reach = math.copysign(min(abs(reach) * factor, limit), reach)
        return 0.0

    def fold(self, reach: float) -> Fold | None:
        near, opposite, norm = self.rise(reach), self.rise(-reach), self.point.norm
        if near is None or not (size := norm(near)):
            return None
        if opposite is not None and norm(near - opposite) > 0.1 * size:
            return None
        if (far := self.rise(2 * reach)) is None:
            return None
        if norm(far - 4 * near) < 0.2 * size:
            power, slope = 2, (16 * near - far) / 12
        elif opposite is not None and norm(far - 2 * near) < 0.2 * size:
            power, slope = 1, 2 * near - far / 2
        else:
            return None
        lopsided = 4 * near - far if opposite is None else near - opposite
        to_crease = -reach * dot(lopsided, near) / dot(near, near) / (2 * power)
        return Fold(power, reach, to_crease, slope / abs(reach))


def _by_heights(local: Linearisation, folds: dict[int, Fold]) -> Linearisation:
    """The same point with the heights, which cannot fall below 0, as coordinates."""
    columns, limits = list(local.columns), local.limits
    for j, fold in folds.items():
        columns[j] = Column(fold.slope, columns[j].step)
    rows = limits.rows.copy()
    rows[:, list(folds)] = 0.0
    others = limits.with_rows(rows)
    lowest = -np.array([fold.height for fold in folds.values()])
    there = Linearisation(local.point, columns, others.adding(list(folds), lowest, math.inf))
    # A fold's slope is too coarse to tell two nearly equal effects apart.
    solver = there.solver
    for direction in solver.right[solver.kept & (solver.singular < 1e-4)]:
        if abs(direction[list(folds)]).max() > 0.1:
            there.forget(direction)
    return there


def _step_from(objective: Objective, there: Linearisation, folds: dict[int, Fold]) -> Point | None:
    """A better point along the step of an unfolded linearisation, if that gains anything."""
    worth = objective.settled_gain(there)
    for damping in (0.0, 0.01, 1.0, 10.0, 100.0, 1e3) if there.gain > worth else ():
        step = there.solver.step(damping)
        delta = step.delta.copy()
        for j, fold in folds.items():
            delta[j] = fold.offset_for(delta[j])
        point = objective.take(there, replace(step, delta=delta))
        if point and point.value < there.point.value - worth / 2:
            return point
    return None
