"""Derivatives by finite differences: one stencil, and what it says about its own quality.

A stencil's *bend*, |second difference| / |first difference|, tells how good it is. For a smooth
curve it is proportional to the step h, and the derivative's error is about its square.

Searches are generators: they yield the parameter values they need and are sent the curves, so that
the points of all parameters can be computed side by side.
"""

import math
from collections.abc import Callable, Generator
from dataclasses import dataclass

import numpy as np

from refine.base.arrays import EPSILON, Array
from refine.base.errors import DomainError
from refine.fitting.problem import Point

BEND_LIMIT = 1e-3
"""A stencil with more bend than this is worth improving."""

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
    wobble: float = 0.0
    """The second difference, as a share of the curve."""
    rough: bool = False
    detail: float = 0.0
    """What the curve was seen to do within the step, noise included, in standard deviations."""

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


def sample(base: Point, path: Path, step: float, points: int, side: int = 0) -> Search:
    """One stencil. It goes one-sided, and then shrinks, to avoid a bound or a failing model.

    With `side` 1 or -1 it lies on that side only.
    """
    forward = _FORWARD[points]
    shapes = (_CENTRAL[points], forward, {-k: -weight for k, weight in forward.items()})
    known: dict[float, Array | None] = {}
    for shrink in (1, 2, 4, 16, 64, 1024, 2**15, 2**20):
        h = step / shrink
        for shape in [shapes[side]] if side else shapes:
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
    size = max(size, change) or 1.0
    return Column(first / h, h, change / size, bend, second / size)
