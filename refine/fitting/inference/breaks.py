"""Coordinates in which the curve is not smooth at the scale of one σ.

The Jacobian says nothing useful of a kink, a jump, a plateau or a stationary point. Such
coordinates are held while the others converge, and are moved by line searches alone.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import combinations, islice

import numpy as np

from refine.base.arrays import Array, unit_vectors
from refine.fitting.inference.lines import Line, Plateau
from refine.fitting.inference.stationary import StationaryPoint, stationary_point
from refine.fitting.problem.evaluation import Point
from refine.fitting.solvers.linearisation import Linearisation, visible_change
from refine.fitting.solvers.objective import Objective
from refine.fitting.tolerances import BREAK_WITHIN, NEGLIGIBLE, SMOOTH, USABLE

_MOST_PAIRED = 4
_BATCH = 32
"""Points are computed so many at a time, since each holds several curves."""


@dataclass(frozen=True)
class Breaks:
    """What each held coordinate turned out to be."""

    stationary: dict[int, StationaryPoint] = field(default_factory=dict)
    plateaus: dict[int, Plateau] = field(default_factory=dict)
    """Piecewise constant: the curve changes beyond both ends."""
    saturated: list[int] = field(default_factory=list)
    """Without effect here and from here on, but not elsewhere."""
    idle: list[int] = field(default_factory=list)
    """Without effect anywhere."""
    kinked: list[int] = field(default_factory=list)


def piecewise_constant(objective: Objective, local: Linearisation) -> list[int]:
    """The noisy coordinates whose noise is a few large jumps, rather than many small ones."""
    found, sigma = [], math.sqrt(objective.problem.variance(local.point))
    base, moves = local.point, dict[int, Array]()
    for j, column in enumerate(local.columns):
        if j in local.held:
            continue
        if column.is_one_jump:
            found.append(j)
        elif column.noise and not column.is_pure_noise:
            offset = NEGLIGIBLE * sigma / local.norms[j] if local.norms[j] else column.step
            moves[j] = offset * unit_vectors([j], len(local.columns))[0]
    for side in (1, -1):
        doubtful = iter([j for j in moves if j not in found])
        while batch := list(islice(doubtful, _BATCH)):
            points = objective.problem.points([base.free + side * moves[j] for j in batch])
            pairs = zip(batch, points, strict=True)
            found += [j for j, point in pairs if point and np.array_equal(point.model, base.model)]
    return found


def weak(objective: Objective, local: Linearisation) -> list[int]:
    """The coordinates whose slope is too small to tell anything over their whole size."""
    sizes = np.maximum(abs(objective.space.start), abs(local.point.free))
    effects = local.norms * np.where(sizes > 0, sizes, 1.0)
    return np.flatnonzero(
        effects < NEGLIGIBLE * visible_change(objective.variance(local), local)
    ).tolist()


def is_smooth(line: Line) -> bool:
    """Whether the curve follows the Jacobian close by, on each side that is open."""
    reach, slope = line.tangent_reach, line.local.jacobian.times(line.direction)
    if not line.local.columns[line.leader].noise:
        reach *= BREAK_WITHIN
    said, noise = reach * line.base.norm(slope), line.local.noise
    changes = {side: line.change(side * reach) for side in (1, -1)}
    return said > noise and all(
        change is None or line.base.norm(change - side * reach * slope) < SMOOTH * said + 2 * noise
        for side, change in changes.items()
    )


def has_slope(objective: Objective, local: Linearisation, j: int) -> bool:
    """Whether steps can follow this coordinate, be it only from afar and across many jumps."""
    column = local.columns[j]
    return (
        column.ratio < USABLE
        if column.noise
        else is_smooth(Line.of_coordinate(objective, local, j))
    )


def better_point(lines: Sequence[Line]) -> Point | None:
    """Along one of these coordinates, or along two at once, which may share a kink or a jump."""
    for line in lines:
        if point := line.better_point():
            return point
    return next(filter(None, (line.better_point(thorough=False) for line in _joint(lines))), None)


def _joint(lines: Sequence[Line]) -> Iterator[Line]:
    if len(lines) < 2:
        return
    objective, local = lines[0].objective, lines[0].local
    moves = [line.reach() * line.direction for line in lines]
    for one, other in combinations(moves[:_MOST_PAIRED], 2):
        yield Line(objective, local, one + other)
        yield Line(objective, local, one - other)
    if len(lines) > 2:  # a product of several zeros
        yield Line(objective, local, np.sum(moves, axis=0))


def classify(lines: Sequence[Line]) -> Breaks:
    """After the lines were searched in vain."""
    breaks = Breaks()
    for line in lines:
        j, plateau = line.leader, line.plateau()
        if not line.has_effect():
            breaks.idle.append(j)
        elif stationary := stationary_point(line):
            breaks.stationary[j] = stationary
        elif plateau and math.isfinite(plateau.width):
            breaks.plateaus[j] = plateau
        elif line.is_flat_on_one_side():
            breaks.saturated.append(j)
        else:
            breaks.kinked.append(j)
    return breaks
