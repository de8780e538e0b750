"""The part of an axis that a user asks to see."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from refine.base.arrays import Array, Mask
from refine.plotting import marks

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Range = tuple[float, float]
"""From left to right, or from bottom to top. An infinite end is left to the data."""
WHOLE: Range = (-math.inf, math.inf)


def within(values: Array, asked: Range) -> Mask:
    return (min(asked) <= values) & (values <= max(asked))


def show(axes: Axes, axis: str, asked: Range) -> None:
    """Replace those ends of the axis that were asked for, once it has the data's limits."""
    if asked == WHOLE:
        return
    log = getattr(axes, f"get_{axis}scale")() == "log"
    is_given = [marks.drawable(np.array([end]), log).size for end in sorted(asked)]
    low, high = np.where(is_given, sorted(asked), sorted(getattr(axes, f"get_{axis}lim")()))
    if low >= high:  # the one end that is given lies beyond all data
        end = low if is_given[0] else high
        below, above = marks.padded((end, end), log, 0.0)
        low, high = (end, above) if is_given[0] else (below, end)
    getattr(axes, f"set_{axis}lim")((high, low) if asked[0] > asked[1] else (low, high))


def remarks_on(axis: str, asked: Range, values: Array, log: bool) -> list[str]:
    """`values` are the places of the points along this axis."""
    remarks = []
    if log and any(-math.inf < end <= 0 for end in asked):
        remarks.append(
            f"a logarithmic axis cannot reach 0, so that end of {axis}range is left to the data."
        )
    if asked != WHOLE and (limits := marks.span(values)) and not within(values, asked).any():
        low, high = limits
        remarks.append(f"no point lies in {axis}range: {axis} runs from {low:g} to {high:g}.")
    return remarks
