"""Choosing the step of a finite difference.

A step is chosen by its effect on the curve, not by its size. The change must stand well above the
noise, and stay well below the range over which the model is linear (Moré and Wild 2011, 2012).
Steps start small and grow, so a stencil cannot stride over a peak or a whole period.
"""

import math
from dataclasses import dataclass, replace

from refine.base.arrays import EPSILON
from refine.fitting.derivatives.stencils import Column, Ray, Search
from refine.fitting.job import Parameter
from refine.fitting.problem.evaluation import Point
from refine.fitting.tolerances import (
    AMPLE,
    FAIR,
    FORWARD_STEP,
    INCONSISTENT,
    LARGEST_STEP,
    MODEST_STEP,
    NOISE_MARGIN,
    PURE_NOISE,
    REVEALING,
    SMOOTH,
    STEP_SLACK,
    STRAIGHT,
    USABLE,
    VISIBLE,
    WIDE,
)

_MOST_TRIES = 16
_ANY_SCALE = 1e24
"""A value of 0 says nothing about a parameter's scale, so its step may grow this far."""


@dataclass(frozen=True)
class Scales:
    """Two lengths of change of the curve, between which a difference must lie."""

    noise: float
    features: float
    """The size of the curve's features, over which the model is far from linear."""

    def best_change(self, points: int) -> float:
        """The change at which truncation error equals noise, for a forward or a central stencil."""
        order = 2 if points == 2 else 3
        balanced = self.noise ** (1 / order) * self.features ** (1 - 1 / order)
        return max(balanced, min(VISIBLE * self.noise, self.features / 10))

    def is_straight(self, column: Column) -> bool:
        """Whether a smaller step would give no better central difference."""
        return column.second <= max(STRAIGHT * column.first, self._harmless_second)

    def straightening(self, column: Column) -> float:
        """The factor for a step that makes it straight, with a margin."""
        by_ratio = STRAIGHT / column.ratio
        return max(by_ratio, math.sqrt(self._harmless_second / column.second)) / 2

    @property
    def _harmless_second(self) -> float:
        """The second difference at which the third, the central stencil's error, equals noise."""
        return NOISE_MARGIN * self.noise ** (2 / 3) * max(self.features, self.noise) ** (1 / 3)


class Stencil:
    """One parameter's stencil, which remembers what it has learnt about the curve."""

    def __init__(self, parameter: Parameter) -> None:
        self.parameter = parameter
        self.shift, self.points = parameter.shift, parameter.points
        self.noise = 0.0
        """The length of the curve's jitter in the last search, if that was more than rounding."""
        self.widened = False
        """Whether the typed shift was last found too small to change the curve."""
        self._step = 0.0
        self._slope = 0.0
        self._ratio = 0.0

    @property
    def is_typed(self) -> bool:
        return bool(self.shift or self.points)

    def release(self) -> None:
        """From now on the step is chosen here, whatever was typed."""
        self.shift = self.points = None

    def largest_step(self, value: float) -> float:
        span = self.parameter.high - self.parameter.low
        return min(LARGEST_STEP * max(abs(value), 1.0) if value else _ANY_SCALE, span / 2)

    def take(self, ray: Ray, value: float, scales: Scales) -> Search:
        if self.shift and (value or self.shift < 0):
            step = -self.shift if self.shift < 0 else abs(value) * self.shift
            column = yield from ray.difference(step, self.points or 3)
            # A stencil that sees nothing would pass the parameter off as one without effect.
            self.widened = bool(column and column.unchanged)
            if column is None:
                return None
            if column.first + column.second > VISIBLE * scales.noise:
                return replace(column, noise=_noise_of(column)) if column.ratio > SMOOTH else column
        if self.parameter.linear and not self.is_typed:
            column = yield from self._across_the_curve(ray, value, scales)
        elif self.noise:
            column = yield from ray.difference(self._step, self.points or 3)
            if column and column.ratio < min(USABLE, max(FAIR, 2 * self._ratio)):
                column = replace(column, noise=max(_noise_of(column), self.noise))
            else:
                column = yield from self.search(ray, value, scales)
        else:
            column = yield from self._smooth(ray, value, scales)
        return self._remember(column)

    def calls_for(self, column: Column) -> int:
        """How many calls it takes to `repeat` a column."""
        return {2: 1, 3: 2, 5: 4}[self._points_of(column)]

    def repeat(self, ray: Ray, value: float, column: Column) -> Search:
        """As a column from nearby was taken, so that the points are known before the curve."""
        share = 0.0 if self.widened else max(self.shift or 0.0, 0.0)
        step = abs(value) * share or column.step
        return ray.difference(_representable(step, value), self._points_of(column))

    def _points_of(self, column: Column) -> int:
        return self.points or (3 if column.second or column.noise else 2)

    def _remember(self, column: Column | None) -> Column | None:
        if column:
            self._step, self._slope = column.step, column.slope
        return column

    def _across_the_curve(self, ray: Ray, value: float, scales: Scales) -> Search:
        """A linear parameter has no truncation error, so its step can be as large as the curve."""
        step, column = abs(value) or 1.0, None
        if self._slope:
            step = max(step, scales.features / self._slope)
        for _ in range(3):
            column = yield from ray.difference(step, 2)
            if column is None or column.step < step or column.first > AMPLE * scales.noise:
                break
            step *= min(scales.features / column.first, 1 / EPSILON) if column.first else AMPLE
        return column

    def _smooth(self, ray: Ray, value: float, scales: Scales) -> Search:
        points = self.points or (3 if self.shift else 2)
        usual = self._usual_step(value, points)
        step = self._suited(usual, self._slope, value, scales, points) if self._slope else usual
        for _ in range(4 if value else 8):
            column = yield from ray.difference(asked := _representable(step, value), points)
            if column is None:
                return None
            # A stencil that strides over a whole peak shows that in its second difference alone.
            change = max(column.first, column.second * (column.second > scales.best_change(points)))
            if change < NOISE_MARGIN * scales.noise:
                return (yield from self.search(ray, value, scales, column.step))
            step = self._suited(usual, change / column.step, value, scales, points)
            is_confined = column.step < asked / 1.5
            if step / column.step > 1 / STEP_SLACK and (
                step < STEP_SLACK * column.step or is_confined
            ):
                return column
        # The change does not fall with the step: the curve is noisy, or jumps right here.
        return (yield from self.search(ray, value, scales, max(step, usual * FORWARD_STEP)))

    def _usual_step(self, value: float, points: int) -> float:
        size = abs(value) or min(1.0, self.parameter.high - self.parameter.low)
        return size * (FORWARD_STEP if points == 2 else EPSILON ** (1 / 3))

    def _suited(
        self, usual: float, slope: float, value: float, scales: Scales, points: int
    ) -> float:
        """The usual step, unless its change of the curve would be too large or too small."""
        # The parameter's own rounding is noise too, which matters where it is a date.
        if (own := EPSILON * abs(value) * slope) > scales.noise:
            scales = Scales(own, scales.features)
        most = scales.best_change(points)
        change = min(max(usual * slope, min(AMPLE * scales.noise, most)), most)
        # A weak parameter may be far from linear long before its change is ample.
        safe = max(MODEST_STEP * abs(value), STEP_SLACK * VISIBLE * scales.noise / slope)
        return min(change / slope, safe if value else math.inf, self.largest_step(value))

    def search(self, ray: Ray, value: float, scales: Scales, start: float = 0.0) -> Search:
        """The straightest central stencil from this step upwards, where noise matters less."""
        step = start or (self._step / STEP_SLACK**2 if self.noise else self._step)
        limit, tried = self.largest_step(value), list[Column]()
        for _ in range(_MOST_TRIES):
            step = _representable(min(step, limit), value)
            if (column := (yield from ray.difference(step, 3))) is None:
                break
            is_first_seen = all(each.unchanged for each in tried) and not column.unchanged
            if is_first_seen and (beside := (yield from _beside_a_break(ray, column, scales))):
                tried = [beside]
                break
            tried.append(column)
            is_widest = column.step < step or step > limit / 1.5
            if is_widest or _is_far_enough(_compared(tried, ray.base), scales):
                break
            step = _next_step(column, value)
        if not tried:
            return None
        tried = _compared(tried, ray.base)
        best = _straightest(tried)
        self.noise = _noise_of(best) if _shows_noise(tried, best, scales) else 0.0
        self._ratio = best.ratio
        return self._remember(replace(best, noise=self.noise))


def _representable(step: float, value: float) -> float:
    """A step that adds no rounding of its own."""
    step = max(step, 4 * EPSILON * abs(value))
    return (value + step) - value or step


def _next_step(column: Column, value: float) -> float:
    step, modest = column.step, MODEST_STEP * abs(value)
    if column.unchanged and step < modest / 2:
        return min(step * 1e3, modest)
    if column.unchanged and step >= abs(value):
        return step * 1e4
    if column.ratio < STRAIGHT and step < modest / STEP_SLACK:
        return step * STEP_SLACK
    return step * (4 if step >= modest / 2 > 0 else min(max(column.ratio / STRAIGHT, 3), 10))


def _compared(tried: list[Column], base: Point) -> list[Column]:
    """The stencils, each with the second difference that the others show it should have had.

    A stencil can be straight by chance, if parameters are rounded or all points share their noise.
    But it then disagrees with a wider one, which has no less noise than a narrower one.
    """
    compared, least = [], 0.0
    for k, column in enumerate(tried):
        wider = [each for each in tried[k + 1 :] if each.ratio < FAIR]
        if wider:
            wide = wider[-1]
            truncation = (STRAIGHT + NOISE_MARGIN * wide.ratio**2) * wide.slope
            least = max(least, column.step * (base.norm(column.values - wide.values) - truncation))
        elif k == 0 and len(tried) > 1 and STRAIGHT < column.ratio < USABLE:
            # Nothing vouches for the first one yet.
            least = max(tried[1].second, column.step * base.norm(column.values - tried[1].values))
        least = max(least, column.second)
        compared.append(column if column.unchanged else replace(column, second=least))
    return compared


def _straightest(tried: list[Column]) -> Column:
    """If none shows a slope, as at a step of the curve, the narrowest that shows anything."""
    changed = [column for column in tried if not column.unchanged] or tried[-1:]
    best = min(changed, key=lambda column: min(column.ratio, USABLE))
    is_all_noise = best.ratio >= USABLE and PURE_NOISE[0] < changed[-1].ratio < PURE_NOISE[1]
    return changed[-1] if is_all_noise else best


def _is_far_enough(tried: list[Column], scales: Scales) -> bool:
    last, best = tried[-1], _straightest(tried)
    if last.first + last.second < max(VISIBLE * scales.noise, REVEALING * scales.features):
        return False
    changed = sum(not column.unchanged for column in tried)
    is_wide = max(last.first / WIDE, last.second) > scales.features
    if last.ratio < STRAIGHT:
        # The first stencil that sees anything may be straight by chance.
        return changed > 1 or is_wide
    # Truncation has taken over once the ratio rises. Between just two stencils, noise can do that.
    has_risen = changed > 2 and last.ratio > NOISE_MARGIN * best.ratio
    return (has_risen and best.ratio < FAIR) or (is_wide and last is not best)


def _shows_noise(tried: list[Column], best: Column, scales: Scales) -> bool:
    """Whether a stencil missed the best one's line by more than rounding and curvature explain."""
    if best.ratio > FAIR:
        # At the bottom of a square there is no slope either, but the second difference grows as h².
        bent = [column for column in tried if column.second > STEP_SLACK * scales.noise]
        if len(bent) < 2:
            return bool(bent)
        return bent[1].second / bent[0].second < (bent[1].step / bent[0].step) ** 2 / 2
    for column in tried[: tried.index(best)]:
        share = column.step / best.step
        jitter = max(column.second, best.first * share / 2 - column.first)
        if jitter > STEP_SLACK * scales.noise + NOISE_MARGIN * best.second * share**2:
            return True
    return False


def _noise_of(column: Column) -> float:
    """A second difference of independent errors has six times their variance."""
    return column.second / math.sqrt(6)


def _beside_a_break(ray: Ray, across: Column, scales: Scales) -> Search:
    """A straight one-sided stencil, if this one spans a kink or a jump of a smooth curve."""
    is_bent = across.ratio > INCONSISTENT and across.second > VISIBLE * scales.noise
    for side in (1, -1) if is_bent else ():
        column = yield from ray.difference(across.step, 3, side)
        if column and column.ratio < STRAIGHT:
            # Rounding can look straight too, but has another slope over any other step.
            other = yield from ray.difference(across.step / math.sqrt(2), 2, side)
            if other and ray.base.norm(other.values - column.values) < STRAIGHT * column.slope:
                return replace(column, beside_break=True)
    return None
