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
from refine.fitting.problem import Point
from refine.fitting.space import Limits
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
        folds = find_folds(self.objective, local, stalled=True)
        better = step_from(self.objective, unfolded(local, folds), folds) if folds else None
        if better is None:
            self._creeping, self._patience = 0, 2 * self._patience
        return better


def find_folds(objective: Objective, local: Linearisation, stalled: bool) -> dict[int, Fold]:
    """Unless the fit has stalled, only a coordinate without a clear slope is suspect."""
    sizes = np.maximum(abs(objective.space.start), abs(local.point.free)).tolist()
    unit = math.sqrt(objective.problem.variance(local.point))
    folds = {}
    for j, size in enumerate(sizes):
        reach = 0.01 * (size or 1.0)
        weak = local.norms[j] * reach < 1e-3 * unit or local.columns[j].ragged
        if (stalled or weak) and j not in objective.stepwise:
            fold = _fold_in(objective, local.point, j, reach)
            if fold is None and stalled:
                # A start far too large may have set a reach beyond the fold.
                fold = _fold_in(objective, local.point, j, reach / 100)
            if fold:
                folds[j] = fold
    return folds


def _fold_in(objective: Objective, point: Point, j: int, reach: float) -> Fold | None:
    axis = np.eye(len(point.free))[j]

    def rises(*offsets: float) -> list[Array | None]:
        seen = objective.problem.points([point.free + offset * axis for offset in offsets])
        return [None if each is None else each.model - point.model for each in seen]

    near, opposite = rises(reach, -reach)
    if near is None:
        reach, near, opposite = -reach, opposite, None
    if near is None or not (size := point.norm(near)) > 1e-13 * point.norm(point.model):
        return None
    if opposite is not None and point.norm(near - opposite) > 0.1 * size:
        return None
    (far,) = rises(2 * reach)
    if far is None:
        return None
    if point.norm(far - 4 * near) < 0.2 * size:
        power, slope = 2, near
    elif opposite is not None and point.norm(far - 2 * near) < 0.2 * size:
        power, slope = 1, 2 * near - far / 2
    else:
        return None
    lopsided = 4 * near - far if opposite is None else near - opposite
    to_crease = -reach * dot(lopsided, near) / dot(near, near) / (2 * power)
    return Fold(power, reach, to_crease, slope / abs(reach))


def unfolded(local: Linearisation, folds: dict[int, Fold]) -> Linearisation:
    """The same point with the heights, which cannot fall below 0, as coordinates."""
    columns, limits = list(local.columns), local.limits
    for j, fold in folds.items():
        columns[j] = Column(fold.slope, columns[j].step)
    rows = limits.rows.copy()
    rows[:, list(folds)] = 0.0
    kept = np.flatnonzero(rows.any(axis=1)).tolist()
    others = Limits(
        rows[kept], limits.low[kept], limits.high[kept], [limits.parameters[k] for k in kept]
    )
    lowest = -np.array([fold.height for fold in folds.values()])
    return Linearisation(local.point, columns, others.adding(list(folds), lowest, math.inf))


def step_from(objective: Objective, there: Linearisation, folds: dict[int, Fold]) -> Point | None:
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
