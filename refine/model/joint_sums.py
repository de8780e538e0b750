"""Sums that a technique writes, whose terms share parameters such as a resolution."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from refine.fitting.job import Parameter
from refine.model.parameters import lacks_start
from refine.model.sums import Sum

if TYPE_CHECKING:
    from refine.fitting.guessing.points import Points

Limits = Mapping[str, tuple[float, float]]
"""By the parameter's name. Equal ends hold a value."""


@dataclass(frozen=True, kw_only=True)
class JointSum(Sum):
    """The starts of all its terms are found together, and build on what the user has given."""

    limits: Limits
    """The ranges of all its parameters."""
    guess: Callable[["Points", Limits], dict[str, float]]

    heeds_settings = True

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        return dict(self.limits)

    @property
    def derived(self) -> dict[str, str]:
        """By name, since some belong to no one term."""
        return dict(sorted(super().derived.items()))

    def starts(self, points: "Points", parameters: Sequence[Parameter]) -> dict[str, float]:
        given = {
            p.name: (p.low, p.high) if lacks_start(p) else (p.value, p.value)
            for p in parameters
            if not p.tie
        }
        return self.guess(points, {**self.limits, **given})
