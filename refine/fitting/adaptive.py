"""Choosing the step of a parameter's stencil.

The step shrinks until the stencil's bend is small. If the bend does not fall with it, the curve is
noisy or moves in steps, and a larger step is better.

A small bend is no proof, though. A step of nearly whole periods has one too, and so has a step that
strides over ripples on a steep trend. So a new step is checked by a *witness*: one more point, far
closer to the middle, which must show the same slope.
"""

import math
from dataclasses import dataclass, replace

from refine.base.arrays import EPSILON
from refine.fitting.job import Parameter
from refine.fitting.problem import Point
from refine.fitting.stencils import BEND_LIMIT, Column, Path, Search, sample

FIRST_SHIFT = 0.003
BEND_AIM = 1e-4
BEND_LIMIT_AT_FIRST = 0.03
BEND_BLIND = 0.5
"""From this bend on, a stencil may just be far wider than a peak or a period."""
IMMATERIAL = 0.01
"""Detail of so few standard deviations has no bearing on a fit."""
FAINT = 1e-7
"""A change of the curve below this share of it has lost too many digits to rounding."""

# Irrational, or a step of whole periods would shrink to another such.
GOLDEN = (math.sqrt(5) - 1) / 2
FAR_CLOSER = GOLDEN / 50
LEEWAY = 0.2 * FAR_CLOSER
"""The share of the second difference by which a witness may miss a smooth curve's line."""


@dataclass(frozen=True)
class _Probe:
    """Takes stencils of one parameter at one point."""

    base: Point
    path: Path
    value: float
    points: int

    def take(self, step: float, points: int | None = None, side: int = 0) -> Search:
        # A step that the parameter can represent exactly adds no rounding of its own.
        step = (self.value + step) - self.value or step
        return sample(self.base, self.path, step, points or self.points, side)

    @property
    def unit(self) -> float:
        """One standard deviation of the data, but well above the curve's rounding."""
        base = self.base
        scatter = math.sqrt(min(abs(base.value) / len(base.model), 1.0))
        return max(scatter, 1e-9 * base.norm(base.model)) or 1.0

    def rise(self, column: Column) -> float:
        return self.base.norm(column.values * column.step)

    def visible_wobble(self, column: Column) -> float:
        """The second difference, in standard deviations."""
        rise = self.rise(column)
        return column.bend * rise / self.unit if rise else 0.0

    def disagreement(self, near: Column, wide: Column) -> float:
        """How far the near one's points lie off the wide one's line."""
        return self.base.norm((near.values - wide.values) * near.step)

    def witnessed(self, column: Column, side: int = 0) -> Search:
        if column.bend >= BEND_BLIND:
            return replace(column, detail=self.visible_wobble(column))
        witness = yield from self.take(FAR_CLOSER * column.step, 2, side)
        if witness is None:
            return column
        miss, rise = self.disagreement(witness, column), self.rise(column)
        curvature = LEEWAY * column.bend * rise
        return replace(
            column, bend=max(column.bend, miss / rise), detail=(miss - curvature) / self.unit
        )


class Stencil:
    """One parameter's stencil, which remembers the step that suited it."""

    def __init__(self, parameter: Parameter) -> None:
        self.parameter = parameter
        self.points = parameter.points or (2 if parameter.linear and not parameter.shift else 3)
        self.step: float | None = None
        self.tolerated = BEND_LIMIT_AT_FIRST
        self.rough = False
        self.jagged = False
        """Whether the curve has detail of a standard deviation that no stencil could follow."""
        self.largest_value = 0.0
        self.widened = False
        """Whether the typed shift was last found too small to change the curve."""
        self._vouched_wobble = -math.inf

    def search(self, base: Point, path: Path, value: float) -> Search:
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
        return (yield from self._adapted(_Probe(base, path, value, self.points)))

    def _adapted(self, probe: _Probe) -> Search:
        span = self.parameter.high - self.parameter.low
        usual = (abs(probe.value) or min(1.0, span)) * (1.0 if self.points == 2 else FIRST_SHIFT)
        column = yield from probe.take(min(self.step or usual, span / 4))
        column = column and (yield from _made_visible(column, probe))
        if column is None or column.unchanged or self.points == 2:
            return column
        # Detail can appear in mid-fit, as an amplitude grows or the residuals shrink.
        unproven = probe.visible_wobble(column) > self._vouched_wobble
        if unproven or column.bend > max(BEND_BLIND, self.tolerated):
            column = yield from probe.witnessed(column)
            assert column
        if column.detail > IMMATERIAL or column.bend > self.tolerated:
            column = yield from self._straightened(column, probe)
            assert column
        # Where the first stencil's own curvature could hide detail, the second is witnessed too.
        excused = self.step is None and LEEWAY * probe.visible_wobble(column) > IMMATERIAL
        if unproven and not excused:
            self._vouched_wobble = max(30 * probe.visible_wobble(column), 1e-6)
        self._remember(column)
        return replace(column, rough=self.rough)

    def _straightened(self, column: Column, probe: _Probe) -> Search:
        """Shrink the step while that lowers the bend; if it never does, grow it instead."""
        best = yield from _shrunk(column, probe)
        assert best
        self.jagged = best.detail > 1
        if best.bend > BEND_LIMIT:
            size = max(abs(probe.value), self.largest_value / 10) if probe.value else math.inf
            best = yield from _grown(best, probe, size / 4 if best is column else column.step / 2)
            assert best
        self.rough = best.bend > BEND_LIMIT
        self.tolerated = max(BEND_LIMIT, 4 * best.bend)
        return best

    def _remember(self, column: Column) -> None:
        self.step = column.step
        if self.tolerated == BEND_LIMIT_AT_FIRST:
            # Good enough to start with; the next Jacobian gets the finer step at no extra cost.
            self.tolerated = BEND_LIMIT
            self.step *= BEND_AIM / column.bend if column.bend > 3 * BEND_AIM else GOLDEN


def _made_visible(column: Column, probe: _Probe) -> Search:
    """Grow a step that changes the curve too little, or not at all."""
    size = abs(probe.value)
    # Without a sign of life, stay near the value: a hundredfold particle would never be built.
    blind_limit = max(size, 1.0) / 4 if size else 1e24
    for _ in range(12):
        if column.unchanged:
            modest = column.step < size / 4
            step = min(max(column.step * (4 if modest else 1e4), FIRST_SHIFT * size), blind_limit)
        elif column.change < FAINT and column.bend < BEND_LIMIT + 5 * column.rounding:
            step = column.step * min(1e3, 10 * FAINT / (column.change or EPSILON))
        else:
            break
        larger = (yield from probe.take(step)) if step > 1.5 * column.step else None
        if larger is None or larger.step < 1.5 * column.step:
            break
        column = larger
    return column


def _shrunk(column: Column, probe: _Probe) -> Search:
    """The best stencil found below this one, or this one."""
    best = last = column
    # A value of 0 says nothing about the scale, which in SI units may be 1e-30.
    for least in [FAR_CLOSER] * 6 + [FAR_CLOSER**2] * (0 if probe.value else 6):
        blind = best.bend >= BEND_BLIND
        unsure = blind or best.detail > IMMATERIAL
        factor = least if unsure else min(max(BEND_AIM / last.bend, least), 0.4 * GOLDEN)
        smaller = yield from probe.take(last.step * factor)
        if smaller and unsure and _passed_window(smaller, last):
            factor = math.sqrt(factor)
            smaller = yield from probe.take(last.step * factor)
        if smaller is None or smaller.unchanged or smaller.step < 100 * EPSILON * abs(probe.value):
            break
        if side := (yield from _beside_a_break(smaller, last, probe)):
            return side
        # Far below a usable stencil, a straight one may just lie between two jumps.
        straighter = BEND_BLIND if blind else best.bend * math.sqrt(factor) * (last is best)
        if unsure and _is_better(smaller, best, probe, straighter):
            smaller = yield from probe.witnessed(smaller)
            assert smaller
        if _is_better(smaller, best, probe, straighter):
            best = smaller
        elif not unsure or (not blind and _is_all_noise(smaller, best)):
            break
        if best.bend <= BEND_LIMIT and best.detail <= IMMATERIAL:
            break
        last = smaller
    return best


def _beside_a_break(smaller: Column, last: Column, probe: _Probe) -> Search:
    """A straight one-sided stencil, if these two span the same kink or jump."""
    # The second difference falls as the step does across a kink, and not at all across a jump.
    fall = smaller.wobble / (last.wobble or math.inf)
    kink = 0.8 < fall * last.step / smaller.step < 1.25
    jump = 0.8 < fall < 1.25 and 1.9 < smaller.bend < 2.1
    for side in (1, -1) if kink or jump else ():
        found = yield from probe.take(last.step if jump else smaller.step, side=side)
        if found and not found.unchanged and found.bend < min(0.1 * smaller.bend, BEND_LIMIT):
            found = yield from probe.witnessed(found, side)
            if found and found.detail <= IMMATERIAL:
                return found
    return None


def _passed_window(smaller: Column, last: Column) -> bool:
    """Whether one stride went from the curve's detail down into its noise."""
    return smaller.bend >= 0.3 and smaller.wobble < 0.1 * last.wobble


def _is_better(smaller: Column, best: Column, probe: _Probe, straighter: float) -> bool:
    if not smaller.bend < 0.3:
        return False
    ratio = best.step / smaller.step
    # A step of nearly whole periods shows little of the slope.
    steeper = smaller.change * ratio > 3 * best.change
    # Ripples are curved enough to explain what the wide stencil missed. The stretch between two
    # jumps is not, and its slope is no guide.
    differs = probe.disagreement(smaller, best) > 3 * smaller.bend * probe.rise(smaller)
    ripples = best.detail > IMMATERIAL and differs and smaller.wobble * ratio**2 > best.wobble
    return smaller.bend < straighter or steeper or ripples


def _is_all_noise(smaller: Column, best: Column) -> bool:
    """Whether the curve still jitters so close by that its slope has no part in that."""
    own_part = best.change * smaller.step / best.step
    # More jitter than the wide stencil had is no noise: that one was fooled.
    return 1e4 * own_part < smaller.wobble < 3 * best.wobble


def _grown(column: Column, probe: _Probe, limit: float) -> Search:
    """The straightest stencil found above this one, where noise matters less; or this one."""
    best = last = column
    for _ in range(8):
        larger = (yield from probe.take(3 * last.step)) if 3 * last.step <= limit else None
        if larger is None or larger.step <= last.step or BEND_BLIND > best.bend < larger.bend:
            break
        last, best = larger, min(best, larger, key=lambda each: each.bend)
    return best
