"""What the session and the window of `preview` tell each other, and the scale of a slider."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from refine.fitting.job import Parameter
from refine.plotting.pictures import Picture

_DECADE = 10.0
_PLAIN_SIZES = 1e-2, 1e4
"""Of a value beyond these, it is rather the order of magnitude that is in doubt."""
_WIDEST = 100
"""A range that is more times the value than this would leave it no room to move in."""
_LARGEST = 1e300


@dataclass(frozen=True)
class Scale:
    """The values at a slider's two ends. A position runs from 0 to 1."""

    left: float
    right: float
    is_log: bool = False

    def value(self, position: float) -> float:
        """Rounded to about a thousandth of the way, so that it is short to read."""
        if not 0 < position < 1:
            return self.left if position <= 0 else self.right
        if self.is_log:
            low, high = math.log(abs(self.left)), math.log(abs(self.right))
            exact = math.copysign(math.exp(low + position * (high - low)), self.left)
            step = abs(exact * (high - low))
        else:
            exact, step = (1 - position) * self.left + position * self.right, self.right - self.left
        rounded = round(exact, 3 - math.floor(math.log10(step))) if 0 < step < math.inf else exact
        return min(max(rounded, self.left), self.right)

    def position(self, value: float) -> float:
        if not self.left < value < self.right:
            return float(value > self.left)
        ends = self.left, value, self.right
        left, here, right = (math.log(abs(each)) if self.is_log else each / 2 for each in ends)
        return (here - left) / (right - left) if right != left else 0.5

    def within(self, p: Parameter) -> "Scale":
        return replace(self, left=max(self.left, p.low), right=min(self.right, p.high))

    def following(self, p: Parameter) -> "Scale":
        """One that has room on both sides of this value, as far as the range allows."""
        if not self.left <= p.value <= self.right:
            return scale_for(p)
        if self.left < p.value < self.right or p.value in (p.low, p.high):
            return self
        if self.is_log or abs(p.value) > _LARGEST:
            return _by_decades(p)
        width = self.right - self.left
        return Scale(p.value - width, p.value + width).within(p)


def scale_for(p: Parameter, x_range: tuple[float, float] = (0.0, 0.0)) -> Scale:
    """From its range or its size. A value within a narrow range of x is taken for a position."""
    size, (first, last) = abs(p.value), x_range
    if p.low > 0 and _WIDEST * p.low <= p.high < math.inf:
        return Scale(p.low, p.high, True)
    if p.high - p.low <= min(_WIDEST * (size or 1.0), _LARGEST):
        return Scale(p.low, p.high)
    if first < p.value < last and last - first < size:
        return Scale(first, last).within(p)
    if size == 0:
        return Scale(-1.0, 1.0).within(p)
    if p.low >= 0 or not _PLAIN_SIZES[0] <= size <= _PLAIN_SIZES[1]:
        return _by_decades(p)
    return Scale(p.value - size, p.value + size).within(p)


def _by_decades(p: Parameter) -> Scale:
    ends = p.value / _DECADE or p.value, p.value * (_DECADE if abs(p.value) < _LARGEST else 1)
    return Scale(min(ends), max(ends), True).within(p)


@dataclass(frozen=True)
class Scene:
    """All that the window shows."""

    picture: Picture | None
    """None where the model fails. The last one then stays, faded."""
    parameters: Sequence[Parameter]
    """Those that have sliders. Their ties and priors need not come along."""
    x_range: tuple[float, float]
    answers: int = 0
    """The number of the user's requests that it takes into account."""
    message: str = ""


@dataclass(frozen=True)
class Request:
    """New values, or a press of the button."""

    values: dict[str, float] = field(default_factory=dict)
    fit: bool = False
