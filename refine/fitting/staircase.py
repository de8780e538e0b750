"""Parameters that change the curve in steps, such as a particle's diameter.

From afar, a stencil across several steps gives a useful slope. Close to the minimum it does not, so
the neighbouring treads are tried one by one.
"""

from dataclasses import dataclass

import numpy as np

from refine.fitting.linearisation import Linearisation
from refine.fitting.objective import NEGLIGIBLE, Objective
from refine.fitting.problem import Point

_REACH = (0.5, 1.0, 1.5, 2.0, 3.0, 5.0)
"""The offsets tried on each side, in steps of the stencil."""


@dataclass(frozen=True)
class Tread:
    """The range over which a stepwise coordinate leaves the curve as it is."""

    low: float
    high: float


def walk_steps(objective: Objective, local: Linearisation) -> tuple[Point | None, dict[int, Tread]]:
    """A better point on another tread, or else the treads that this point is on."""
    treads = {}
    for j in objective.stepwise:
        scan = _Scan(objective, local, j)
        better = _best(objective, local, scan.survey())
        if better := better or _best(objective, local, scan.find_edges()):
            return better, {}
        treads[j] = scan.tread()
    return None, treads


def press_on(objective: Objective, local: Linearisation, point: Point) -> Point:
    """Further steps with the same Jacobian, while they pay.

    A stencil across jumps overstates the slope, so its steps fall short; and such a model's
    Jacobian is dear.
    """
    for _ in range(8):
        limits = objective.space.limits(point.full)
        if objective.holding:
            limits = limits.holding(objective.stepwise)
        there = Linearisation(point, local.columns, limits)
        if there.gain < NEGLIGIBLE**2 * objective.fine_variance(there) + there.resolution:
            break
        further = objective.take(there, there.undamped)
        if further is None or further.value > point.value:
            break
        point = further
    return point


def centred(objective: Objective, point: Point, treads: dict[int, Tread]) -> Point:
    """The same curve from the middle of each tread, where other parameters have most room."""
    free = point.free.copy()
    free[list(treads)] = [(tread.low + tread.high) / 2 for tread in treads.values()]
    middle = objective.visit(free)
    return middle if middle and middle.value <= point.value * (1 + 1e-12) else point


class _Scan:
    """Offsets along one coordinate, sorted into those on this tread and those off it."""

    def __init__(self, objective: Objective, local: Linearisation, j: int) -> None:
        self.problem, self.local, self.j = objective.problem, local, j
        self.value = float(local.point.free[j])
        self.step = float(local.columns[j].step or 0.01 * abs(self.value))
        self.on = [0.0]
        self.off: list[float] = []

    def survey(self) -> list[Point]:
        """Points on the treads around; the step grows until it is no narrower than this one."""
        others = []
        for _ in range(8):
            others += self.look([side * self.step * r for r in _REACH for side in (1, -1)])
            if max(self.on) - min(self.on) < 2 * self.step or 30 * self.step > abs(self.value):
                break
            self.step *= 4
        self.off += [2 * _REACH[-1] * self.step * side for side in (1, -1)]
        return others

    def look(self, offsets: list[float]) -> list[Point]:
        """The points among these that are on other treads."""
        here, others = self.local.point, []
        axis = np.eye(len(here.free))[self.j]
        points = self.problem.points([here.free + offset * axis for offset in offsets])
        for offset, point in zip(offsets, points, strict=True):
            same = point and here.norm(point.model - here.model) <= 1e-12 * self.local.size
            (self.on if same else self.off).append(offset)
            others += [point] if point and not same else []
        return others

    def find_edges(self) -> list[Point]:
        return [p for _ in range(5) for p in self.look([sum(self._gap(s)) / 2 for s in (1, -1)])]

    def _gap(self, side: int) -> tuple[float, float]:
        """The offsets on one side between which the tread ends."""
        outside = min(side * offset for offset in self.off if side * offset > 0)
        inside = max(side * offset for offset in self.on if side * offset < outside)
        return side * inside, side * outside

    def tread(self) -> Tread:
        return Tread(*(self.value + self._gap(side)[0] for side in (-1, 1)))


def _best(objective: Objective, local: Linearisation, points: list[Point]) -> Point | None:
    """The best of these points once the smooth parameters have followed, if it beats this one."""
    outlooks = []
    for point in points:
        limits = objective.space.limits(point.full).holding(objective.stepwise)
        there = Linearisation(point, local.columns, limits)
        outlooks.append((point.value - there.gain, there))
    margin = NEGLIGIBLE**2 * objective.fine_variance(local) + local.resolution
    # Only what the tread itself gains counts: the others can take their own step from here too.
    own = local.gain_of(local.scaled_by(local.norms, objective.stepwise).step(0.0).delta)
    for expected, there in sorted(outlooks, key=lambda each: each[0])[:3]:
        if expected < local.point.value - own - margin:
            best = min(
                there.point, objective.take(there, there.undamped) or there.point, key=_value
            )
            if best.value < local.point.value - margin:
                return best
    return None


def _value(point: Point) -> float:
    return point.value
