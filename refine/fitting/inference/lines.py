"""A search along one line, which needs no derivative.

It finds the way on from a kink, a jump, a plateau or a saddle, where the Jacobian is no guide. At
each point of the line the other coordinates are taken to follow, as the linear model says they can.
"""

import math
from dataclasses import dataclass
from itertools import takewhile

import numpy as np

from refine.base.arrays import Array, unit_vectors
from refine.fitting.problem.evaluation import Point
from refine.fitting.solvers.linearisation import Linearisation, visible_change
from refine.fitting.solvers.objective import Objective
from refine.fitting.tolerances import (
    CLEAR_RISE,
    NO_EFFECT,
    NOISE_MARGIN,
    PLATEAU_EDGE,
    WORTH_A_MOVE,
)

_MOST_HALVINGS = 12
_TOWARDS_ZERO = (-0.75, -0.9, -0.99, -0.999, 1.0)
_FAR_OUT = (10.0, 1e3)


@dataclass(frozen=True)
class Plateau:
    """The range of a coordinate over which the curve does not change. An end may be infinite."""

    low: float
    high: float
    sigma: float
    """Anywhere on it the fit is equally good, and its neighbours may be nearly so."""

    @property
    def width(self) -> float:
        return self.high - self.low


class Line:
    def __init__(self, objective: Objective, local: Linearisation, direction: Array) -> None:
        self.objective = objective
        self.base = local.point
        self.direction = direction
        self.leader = int(np.argmax(abs(direction) * local.subproblem.scale))
        """The coordinate that marks the position on the line, and so does not follow."""
        self.local = local.holding(sorted({*local.held, self.leader}))
        self.unit = visible_change(objective.variance(local), self.local)
        self.limit = _safe_offset(objective, self.base, direction)
        slope = math.hypot(*(local.r @ direction))
        self.tangent_reach = min(self.unit / slope, self.limit) if slope else self.limit / 25
        """What the Jacobian says that `reach` is."""
        self._points: dict[float, Point | None] = {0.0: self.base}
        self._outlooks: dict[float, float] = {}

    @staticmethod
    def of_coordinate(objective: Objective, local: Linearisation, j: int) -> "Line":
        return Line(objective, local, unit_vectors([j], len(local.norms))[0])

    def look(self, *offsets: float) -> None:
        """Compute the points at these offsets, side by side."""
        new = [offset for offset in offsets if offset not in self._points]
        frees = [self.base.free + offset * self.direction for offset in new]
        self._points.update(zip(new, self.objective.problem.points(frees), strict=True))

    def change(self, offset: float) -> Array | None:
        self.look(offset)
        point = self._points[offset]
        return None if point is None else point.model - self.base.model

    def reach(self) -> float:
        """An offset that changes the curve by about one σ, or the nearest to that."""
        offset = self.tangent_reach
        too_small, too_large, tries = 0.0, math.inf, 0
        while (tries := tries + 1) < 9 and not 0.3 < (size := self._size_at(offset)) < 3:
            too_small, too_large = (offset, too_large) if size < 1 else (too_small, offset)
            if too_small >= self.limit or too_large < 4 * too_small:
                return min(too_large, self.limit)
            # The root is right for a square, and cautious for anything else.
            offset = min(offset / math.sqrt(min(max(size, 1e-6), 1e6)), self.limit)
            if too_small and too_large < math.inf:
                offset = math.sqrt(too_small * too_large)
        return offset

    def _size_at(self, offset: float) -> float:
        self.look(offset, -offset)
        changes = [each for side in (1, -1) if (each := self.change(side * offset)) is not None]
        return max((self.base.norm(each) for each in changes), default=math.inf) / self.unit

    def better_point(self, thorough: bool = True) -> Point | None:
        """The lowest point of the line, with the others following, if it is worth the move.

        Unless `thorough`, a minimum is looked for between points only if one of them is better.
        """
        margin = self.objective.reduction_over(WORTH_A_MOVE, self.local)
        self._walk_outwards()
        fall = self._outlook(0.0) - self._outlook(self._lowest())
        if thorough or fall > margin:
            # After a long fall, the details will be different anyway.
            self._bisect(3 if fall > CLEAR_RISE**2 * self.unit**2 else _MOST_HALVINGS, margin)
        by_outlook = [o for o in self._points if self._outlook(o) < self._outlook(0.0) - margin]
        if not thorough:
            # Down from a saddle either way will do, and most parameters are meant to be positive.
            by_outlook = [offset for offset in by_outlook if offset > 0] or by_outlook
        chosen = [*sorted(by_outlook, key=self._outlook)[:3], min(self._points, key=self._value)]
        for offset in dict.fromkeys(chosen):
            if offset and (point := self._followed(offset)).value < self.base.value - margin:
                return point
        return None

    def _walk_outwards(self) -> None:
        """Double the offset on each side until the statistic has clearly risen."""
        # A jump close by says nothing of the scale on which to search.
        has_slope = self.tangent_reach < self.limit / 25
        offset, rises = (self.tangent_reach if has_slope else self.reach()) / 2, {1: 0, -1: 0}
        # Where the fit is poor, a better place may lie beyond many of the nominal σ.
        variance = max(self.unit**2, self.base.value / math.sqrt(len(self.base.model)))
        while (sides := [side for side in rises if rises[side] < 2]) and offset <= 2 * self.limit:
            self.look(*(side * offset for side in sides))
            ceiling = self._outlook(self._lowest()) + CLEAR_RISE * variance
            for side in sides:
                rises[side] = rises[side] + 1 if self._outlook(side * offset) > ceiling else 0
            offset *= 2
        if np.count_nonzero(self.direction) == 1 and self.is_flat_on_one_side():
            # Only a formula is safe to call with a parameter a thousand times too large.
            is_formula = not self.local.columns[self.leader].step
            value = self.base.free[self.leader] or 1.0
            self.look(*(share * value for share in _TOWARDS_ZERO + _FAR_OUT * is_formula))

    def is_flat_on_one_side(self) -> bool:
        """Whether the curve stays as it is, as far as one side of the line has been seen."""
        seen = [offset for offset, point in self._points.items() if point and offset]
        ends = {min(seen, default=0.0), max(seen, default=0.0)}
        return any(
            abs(end) >= self.limit / 2 and self._is_same(self._points[end], self.base, NO_EFFECT)
            for end in ends
        )

    def _bisect(self, rounds: int, margin: float) -> None:
        """Halve the gaps beside the lowest point, or beside the plateau that it lies on."""
        for _ in range(rounds):
            best = self._lowest()
            gaps = [self._gap(best, side) for side in (-1, 1)]
            width = gaps[1][0] - gaps[0][0]
            halves = [
                (inside + outside) / 2
                for inside, outside in gaps
                if PLATEAU_EDGE * width < abs(outside - inside) < math.inf
                and (width or self._outlook(outside) > self._outlook(best) + margin)
            ]
            if not halves:
                break
            self.look(*halves)

    def _gap(self, offset: float, side: int) -> tuple[float, float]:
        """Outwards from an offset: the last with its curve, and the first with another."""
        here = self._points[offset]
        assert here
        beyond = sorted((o for o in self._points if side * o > side * offset), reverse=side < 0)
        same = list(takewhile(lambda o: self._is_same(self._points[o], here), beyond))
        return [offset, *same][-1], [*beyond, side * math.inf][len(same)]

    def _is_same(self, point: Point | None, other: Point, within: float = 0.0) -> bool:
        noise = NOISE_MARGIN * self.local.rounding + within * self.unit
        return point is not None and self.base.norm(point.model - other.model) <= noise

    def plateau(self) -> Plateau | None:
        """After a search along a coordinate: the plateau that its point lies on, if any."""
        gaps = [self._gap(0.0, side) for side in (-1, 1)]
        if gaps[0][0] == gaps[1][0]:
            return None
        value = float(self.base.free[self.leader])
        # Where a bound or the model's domain ends it, it is as good as open.
        low, high = (
            value + (inside + outside) / 2 if self._points.get(outside) else side * math.inf
            for side, (inside, outside) in zip((-1, 1), gaps, strict=True)
        )
        ceiling = self._outlook(0.0) + self.objective.problem.variance(self.base)
        as_good = [value + offset for offset in self._points if self._outlook(offset) <= ceiling]
        beyond = max(*as_good, high) - min(*as_good, low) - (high - low)
        return Plateau(low, high, (high - low) / math.sqrt(12) + beyond / 2)

    def has_effect(self) -> bool:
        """Whether any of the points seen so far has a noticeably different curve."""
        return any(p and not self._is_same(p, self.base, NO_EFFECT) for p in self._points.values())

    def _lowest(self) -> float:
        """Of equal ones, the nearest."""
        least = min(map(self._outlook, self._points)) + self.local.resolution
        return min((o for o in self._points if self._outlook(o) <= least), key=abs)

    def _value(self, offset: float) -> float:
        point = self._points[offset]
        return point.value if point else math.inf

    def _outlook(self, offset: float) -> float:
        """The statistic that is expected here once the other coordinates have followed."""
        if offset not in self._outlooks:
            point = self._points[offset]
            reduction = self.objective.borrowed(self.local, point).reduction if point else 0.0
            self._outlooks[offset] = self._value(offset) - reduction
        return self._outlooks[offset]

    def _followed(self, offset: float) -> Point:
        point = self._points[offset]
        assert point
        there = self.objective.borrowed(self.local, point)
        followed = self.objective.take(there, there.gauss_newton)
        return followed if followed and followed.value < point.value else point


def _safe_offset(objective: Objective, point: Point, direction: Array) -> float:
    stencil = objective.differentiator.stencil
    limits = [stencil(j).largest_step(value or 1.0) for j, value in enumerate(point.free)]
    return float((limits / abs(direction)).min())
