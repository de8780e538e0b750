"""One finite difference, and what it says about its own quality.

The ratio of the second difference to the first tells how good a stencil is. On a smooth curve it
is proportional to the step, and a central derivative's relative error is about its square. On a
noisy curve it falls as the step grows, and the error is about a third of it.

Searches are generators. They yield the parameter values that they need and are sent the curves,
so that the points of all searches can be computed side by side.
"""

import math
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, field

import numpy as np

from refine.base.arrays import Array, Indices
from refine.base.errors import DomainError
from refine.fitting.linalg.support import WHOLE, Support
from refine.fitting.problem.evaluation import Point, Problem
from refine.fitting.tolerances import ONE_JUMP, PURE_NOISE

# Offsets in units of the step, and the weights of f(offset) - f(0).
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
_SHRINKS = (1, 2, 4, 16, 64, 1024, 2**15, 2**20)


@dataclass(eq=False)
class Column:
    """A derivative of the model, and how far it can be trusted."""

    values: Array
    step: float = 0.0
    """0 if it is exact."""
    first: float = 0.0
    """The length of the first difference: how much one step changes the curve."""
    second: float = 0.0
    """The length of the second difference; 0 for two points."""
    noise: float = 0.0
    """The length of the curve's jitter along this coordinate, if that is more than rounding."""
    beside_break: bool = False
    """Whether it is one-sided because of a kink or a jump on the other side."""
    support: Support = WHOLE
    """The parts for which it has values. On the others it is 0."""

    @property
    def unchanged(self) -> bool:
        return self.first == 0 and self.second == 0

    @property
    def slope(self) -> float:
        return self.first / self.step

    @property
    def ratio(self) -> float:
        return self.second / self.first if self.first else math.inf

    @property
    def is_one_jump(self) -> bool:
        return bool(self.noise) and ONE_JUMP[0] <= self.ratio < ONE_JUMP[1]

    @property
    def is_pure_noise(self) -> bool:
        return bool(self.noise) and PURE_NOISE[0] < self.ratio < PURE_NOISE[1]

    def error(self, rounding: float) -> float:
        """An estimate of its relative error, given the length of the curve's rounding noise."""
        if not self.first:
            return 0.0
        truncation = 0.0 if self.noise else self.ratio**2 / 6
        return min(1.0, truncation + max(self.noise, rounding) / self.first)


Search = Generator[list[Array], list[Array | None], Column | None]


@dataclass(eq=False)
class Ray:
    """A line through a point. It remembers its curves, which stencils on it may share."""

    base: Point
    """As the support sees it."""
    path: Callable[[float], Array]
    """All parameters' values at an offset; raises `DomainError` outside a range."""
    support: Support = WHOLE
    _known: dict[float, Array | None] = field(default_factory=dict)

    def difference(self, step: float, points: int, side: int = 0) -> Search:
        """One stencil. It goes one-sided, and then shrinks, to avoid a bound or a failing model.

        With `side` 1 or -1 it lies on that side only.
        """
        forward, known = _FORWARD[points], self._known
        shapes = (_CENTRAL[points], forward, {-k: -weight for k, weight in forward.items()})
        for shrink in _SHRINKS:
            h = step / shrink
            for shape in [shapes[side]] if side else shapes:
                if any(known.get(k * h, self) is None for k in shape):
                    continue
                if offsets := [k * h for k in shape if k * h not in known]:
                    try:
                        fulls = [self.path(offset) for offset in offsets]
                    except DomainError:
                        continue
                    known.update(zip(offsets, (yield fulls), strict=True))
                curves = {k: curve for k in shape if (curve := known[k * h]) is not None}
                if len(curves) == len(shape):
                    return self._column(shape, curves, h)
        return None

    def _column(self, shape: dict[int, float], curves: dict[int, Array], h: float) -> Column:
        base = self.base
        near, *others = shape
        changes = {k: curve - base.model for k, curve in curves.items()}
        first, second = shape[near] * changes[near], 0.0
        if others:
            for k in others:
                first += shape[k] * changes[k]
            other = others[0]
            second = base.norm(changes[other] + (1 if other == -near else -2) * changes[near])
        return Column(first / h, h, base.norm(first), second, support=self.support)


def ray_along(
    problem: Problem, point: Point, moved: int | Indices, shares: float | Array, support: Support
) -> Ray:
    """It moves these coordinates by these shares of the offset."""

    def path(offset: float) -> Array:
        free = point.free.copy()
        free[moved] += offset * shares
        return problem.space.expand(free)

    return Ray(point.on(support), path, support)


def run_together(
    problem: Problem, point: Point, searches: Sequence[Search], supports: Sequence[Support]
) -> list[Column | None]:
    """Advance all searches from this point, a batch of model calls at a time."""
    found: list[Column | None] = [None] * len(searches)
    answers: dict[int, list[Array | None] | None] = dict.fromkeys(range(len(searches)))
    while answers:
        requests = {}
        for k, answer in answers.items():
            try:
                requests[k] = searches[k].send(answer)  # type: ignore[arg-type]
            except StopIteration as stop:
                found[k] = stop.value
        fulls = [full for request in requests.values() for full in request]
        reached = [supports[k] for k, request in requests.items() for _ in request]
        curves = iter(problem.models_near(point, fulls, reached) if fulls else ())
        answers = {k: [next(curves) for _ in request] for k, request in requests.items()}
    return found


def irregular_weights(count: int) -> Array:
    """Numbers of size 0.6 to 1 and of both signs, without any pattern that a model could share."""
    golden, order = (math.sqrt(5) - 1) / 2, np.arange(1.0, count + 1)
    sizes: Array = 0.6 + 0.4 * (order * golden % 1)
    return np.where(order * math.sqrt(2) % 1 < 0.5, sizes, -sizes)
