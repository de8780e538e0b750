"""What to do where ordinary steps end: polish a minimum, leave a saddle, move one parameter."""

import math
from dataclasses import dataclass

import numpy as np

from refine.base.arrays import Array
from refine.fitting.linearisation import Linearisation
from refine.fitting.mixing import Mixing
from refine.fitting.objective import NEGLIGIBLE, Objective
from refine.fitting.problem import Point
from refine.fitting.quadratic import Step


def polish(objective: Objective, local: Linearisation) -> tuple[Point, Linearisation]:
    """Go beyond what the statistic resolves, with undamped steps judged by their shrinking size.

    The last step is too small to change the Jacobian, and is the only one an expensive model gets.
    """
    exact = not any(column.step for column in local.columns)
    cheap, mixing = objective.problem.cheap, Mixing()
    precision = (1e-11 if exact else 1e-8) if cheap else 1e-6
    best, misses, before = local, 0, 0.0
    for _ in range(30):
        shifts = zip(local.undamped.delta.tolist(), local.point.free.tolist(), strict=True)
        relative = max(abs(shift / value) if value else math.inf for shift, value in shifts)
        distance = math.sqrt(abs(local.gain) / (objective.fine_variance(local) or 1.0))
        if (size := min(relative, distance)) <= precision:
            break
        step = mixing.step_from(local)
        last = not cheap or size * size < 0.1 * precision * before
        point = objective.take(local, step, confident=not last)
        if point is None or point.value > local.point.value + 10 * local.resolution:
            break
        if last:
            return point, local
        local, before = objective.linearise(point), size
        best, misses = (local, 0) if local.gain < best.gain else (best, misses + 1)
        # Mixing may overshoot once while it learns; with stencils a miss is just their noise.
        if misses > exact:
            break
    return best.point, best


@dataclass(frozen=True)
class Lookout:
    """What lies along the directions in which the Jacobian is blind."""

    better: Point | None
    flat_here_only: list[int]
    """Coordinates without effect at this point that do have one elsewhere."""


def look_around(objective: Objective, local: Linearisation) -> Lookout:
    """A zero slope may be a saddle (two equal lifetimes) or a plateau (a peak off the data)."""
    point, scale = local.point, local.solver.scale
    sizes = np.where(point.free == 0, 1.0, abs(point.free))
    moves: list[tuple[int | None, Array]] = []
    for blind in local.blind_directions:
        direction = np.where(local.dead, 0.0, blind / scale)
        if abs(direction * scale).max() > 0.1:
            direction /= abs(direction / sizes).max()
            moves += [(None, share * direction) for share in (0.1, -0.1)]
    for j in np.flatnonzero(local.dead).tolist():
        # Only a formula is safe to call with a parameter a thousand times too large.
        shares = [0.1, -0.5, 1.0, -0.9, -0.999] + [10.0, 1e3] * (not local.columns[j].step)
        signed = math.copysign(sizes[j], point.free[j]) * np.eye(len(sizes))[j]
        moves += [(j, share * signed) for share in shares]
    if local.dead.sum() > 1:
        moves += [(None, share * sizes * local.dead) for share in (0.01, -0.01, 1.0)]
    flat, worth = set(), objective.settled_gain(local)
    for coordinate, delta in moves:
        if (seen := objective.take(local, Step(delta, 0.0))) is None:
            continue
        if point.value - seen.value > 100 * worth:
            return Lookout(seen, [])
        if coordinate is not None and point.norm(seen.model - point.model) ** 2 > 100 * worth:
            flat.add(coordinate)
    return Lookout(None, sorted(flat))


def single_step(objective: Objective, local: Linearisation) -> Point | None:
    """Move one coordinate alone. One whose effect is tiny here can spoil every joint step."""
    count, worth = len(local.norms), NEGLIGIBLE**2 * objective.problem.variance(local.point)
    steps = [
        local.scaled_by(local.norms, [k for k in range(count) if k != j]).step(0.0)
        for j in range(count)
        if j not in objective.stepwise
    ]
    for step in sorted(steps, key=lambda each: -local.gain_of(each.delta)):
        if (predicted := local.gain_of(step.delta)) <= max(worth, 100 * local.resolution):
            break
        point = objective.take(local, step)
        if point and local.point.value - point.value > predicted / 2:
            return point
    return None
