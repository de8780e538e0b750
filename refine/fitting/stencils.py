"""Derivatives by finite differences, with a step that adapts to the parameter.

A stencil's *bend*, |second difference| / |first difference|, tells how good it is. For a smooth
curve it is proportional to the step h, and the derivative's error is about its square. If it does
not fall with h, the curve is noisy or moves in steps, and a larger h is better.

The searches are generators: they yield the parameter values they need and are sent the curves, so
that the points of all parameters can be computed side by side.
"""

import math
from collections.abc import Callable, Generator
from dataclasses import dataclass

import numpy as np

from refine.base.arrays import EPSILON, Array
from refine.base.errors import DomainError
from refine.fitting.job import Parameter
from refine.fitting.problem import Point

FIRST_SHIFT = 0.003
BEND_AIM = 1e-4
BEND_LIMIT = 1e-3
BEND_LIMIT_AT_FIRST = 0.03
FAINT = 1e-7
"""A change of the curve below this share of it has lost too many digits to rounding."""

# Offsets in units of h, and the weights of f(offset) - f(0); central where there is room.
_CENTRAL = {
    2: {1: 1.0},
    3: {1: 1 / 2, -1: -1 / 2},
    5: {1: 2 / 3, -1: -2 / 3, 2: -1 / 12, -2: 1 / 12},
}
_FORWARD = {
    2: {1: 1.0},
    3: {1: 2.0, 2: -1 / 2},
    5: {1: 4.0, 2: -3.0, 3: 4 / 3, 4: -1 / 4},
}

Path = Callable[[float], Array]
"""All parameters' values at an offset; raises `DomainError` outside a range."""


@dataclass(eq=False)
class Column:
    """A derivative of the model, and how far it can be trusted."""

    values: Array
    step: float = 0.0
    """0 if exact."""
    change: float = 0.0
    """How much one step changes the curve, as a share of it."""
    bend: float = 0.0
    rough: bool = False

    @property
    def unchanged(self) -> bool:
        return self.change == 0 and self.bend == 0

    @property
    def ragged(self) -> bool:
        """Whether the stencil may span jumps of the curve."""
        return self.bend > 0.05

    @property
    def error(self) -> float:
        """A generous estimate of its relative error."""
        if not self.step or self.unchanged:
            return 0.0
        # A small bend may be all noise, and noise is an error of first order.
        shape = self.bend if self.rough else max(self.bend**2, min(self.bend, BEND_LIMIT) / 10)
        return min(1.0, shape + self.rounding)

    @property
    def rounding(self) -> float:
        """The part of that error that comes from rounding."""
        return min(1.0, 4 * EPSILON / self.change) if self.change else 0.0


Search = Generator[list[Array], list[Array | None], Column | None]


def sample(base: Point, path: Path, step: float, points: int) -> Search:
    """One stencil. It goes one-sided, and then shrinks, to avoid a bound or a failing model."""
    forward = _FORWARD[points]
    shapes = (_CENTRAL[points], forward, {-k: -weight for k, weight in forward.items()})
    known: dict[float, Array | None] = {}
    for shrink in (1, 2, 4, 16, 64, 1024, 2**15, 2**20):
        h = step / shrink
        for shape in shapes:
            if any(known.get(k * h, base) is None for k in shape):
                continue
            offsets = [k * h for k in shape if k * h not in known]
            try:
                fulls = [path(offset) for offset in offsets]
            except DomainError:
                continue
            known.update(zip(offsets, (yield fulls), strict=True))
            curves = {k: curve for k in shape if (curve := known[k * h]) is not None}
            if len(curves) == len(shape):
                return _column(base, shape, curves, h)
    return None


def _column(base: Point, shape: dict[int, float], curves: dict[int, Array], h: float) -> Column:
    rises = {k: curve - base.model for k, curve in curves.items()}
    first = sum((weight * rises[k] for k, weight in shape.items()), np.zeros(1))
    near, *others = shape
    second = 0.0
    if others:
        other = others[0]
        second = base.norm(rises[other] + (1 if other == -near else -2) * rises[near])
    change, size = base.norm(first), base.norm(base.model)
    bend = second / change if change else math.inf if second else 0.0
    return Column(first / h, h, change / (max(size, change) or 1.0), bend)


class Stencil:
    """One parameter's stencil, which remembers the step that suited it."""

    def __init__(self, parameter: Parameter) -> None:
        self.parameter = parameter
        self.points = parameter.points or (2 if parameter.linear and not parameter.shift else 3)
        self.step: float | None = None
        self.tolerated = BEND_LIMIT_AT_FIRST
        self.rough = False
        self.largest_value = 0.0
        self.widened = False
        """Whether the typed shift was last found too small to change the curve."""

    def search(self, base: Point, path: Path, value: float) -> Search:
        def take(step: float) -> Search:
            # A step that the parameter can represent exactly adds no rounding of its own.
            return sample(base, path, (value + step) - value or step, self.points)

        self.largest_value = max(self.largest_value, abs(value))
        shift = self.parameter.shift
        if shift and (value or shift < 0):
            step = -shift if shift < 0 else abs(value) * shift
            column = yield from sample(base, path, step, self.points)
            vanishing = shift > 0 and abs(value) < 1e-6 * self.largest_value
            # A stencil that sees nothing would pass the parameter off as one without effect.
            self.widened = bool(column and column.unchanged)
            if not (column and (self.widened or (vanishing and column.change < FAINT))):
                return column
        span = self.parameter.high - self.parameter.low
        usual = (abs(value) or min(1.0, span)) * (1.0 if self.points == 2 else FIRST_SHIFT)
        column = yield from take(min(self.step or usual, span / 4))
        column = column and (yield from self._made_visible(column, take, value))
        if column is None or column.unchanged or self.points == 2:
            return column
        if column.bend > self.tolerated:
            column = yield from self._straightened(column, take, value)
            assert column
        self._remember(column)
        return Column(column.values, column.step, column.change, column.bend, self.rough)

    def _made_visible(
        self, column: Column, take: Callable[[float], Search], value: float
    ) -> Search:
        """Grow a step that changes the curve too little, or not at all."""
        # Without a sign of life, stay near the value: a hundredfold particle would never be built.
        blind_limit = max(abs(value), 1.0) / 4 if value else 1e24
        for _ in range(12):
            if column.unchanged:
                modest = column.step < abs(value) / 4
                step = max(column.step * (4 if modest else 1e4), FIRST_SHIFT * abs(value))
                step = min(step, blind_limit)
            elif column.change < FAINT and column.bend < BEND_LIMIT + 5 * column.rounding:
                step = column.step * min(1e3, 10 * FAINT / (column.change or EPSILON))
            else:
                break
            larger = (yield from take(step)) if step > 1.5 * column.step else None
            if larger is None or larger.step < 1.5 * column.step:
                break
            column = larger
        return column

    def _straightened(
        self, column: Column, take: Callable[[float], Search], value: float
    ) -> Search:
        """Shrink the step while that lowers the bend; if it never does, grow it instead."""
        best = last = column
        for _ in range(6):
            factor = min(0.2473, max(BEND_AIM / last.bend, 0.01037))  # not round: see below
            smaller = yield from take(last.step * factor)
            if smaller is None or smaller.unchanged:
                break
            # A step of nearly whole periods looks straight too, but shows little of the slope.
            steeper = smaller.change / smaller.step > 3 * best.change / best.step
            if smaller.bend < 0.3 and (steeper or smaller.bend < best.bend * math.sqrt(factor)):
                best = smaller
            elif best.bend < 0.5:
                break  # from 0.5 on, the stencil may just be far wider than a peak
            last = smaller
            if best.bend <= BEND_LIMIT:
                break
        if best is column:
            limit = max(abs(value), self.largest_value / 10) / 4 if value else math.inf
            last = column
            for _ in range(8):
                larger = (yield from take(3 * last.step)) if 3 * last.step <= limit else None
                if larger is None or larger.step <= last.step or 0.5 > best.bend < larger.bend:
                    break
                last, best = larger, min(best, larger, key=lambda each: each.bend)
        self.rough = best.bend > BEND_LIMIT
        self.tolerated = max(BEND_LIMIT, 4 * best.bend)
        return best

    def _remember(self, column: Column) -> None:
        self.step = column.step
        if self.tolerated == BEND_LIMIT_AT_FIRST:
            # Good enough to start with; the next Jacobian gets the finer step at no extra cost.
            self.tolerated = BEND_LIMIT
            if column.bend > 3 * BEND_AIM:
                self.step *= BEND_AIM / column.bend
