"""The axes of curves and of their residuals: scales, labels and limits."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from refine.base.arrays import Array
from refine.base.datasets import Curve
from refine.plotting import marks, ranges
from refine.plotting.lettering import letters_in, plain, wrapped
from refine.plotting.overlays import common

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

    from refine.plotting.panels import Panel


def set_x_axis(axes: Axes, panels: Sequence[Panel]) -> None:
    first = common(panels)
    if log := first.x_scale == "log":
        axes.set_xscale("log", nonpositive="mask")
    if limits := marks.span(np.concatenate([*map(_widths, panels)]), log):
        axes.set_xlim(marks.padded(limits, log, 0.02))
    ranges.show(axes, "x", first.x_range)
    _finish(axes.xaxis, first.x_label, axes.bbox.width)


def set_y_axis(axes: Axes, panels: Sequence[Panel], foot: float = 0.0) -> None:
    """Show the points in view; a wild model or an outlier among the others must not squash them.

    `foot` is the share of the height that stays free at the bottom.
    """
    first = common(panels)
    if first.y_scale == "symlog":
        axes.set_yscale("symlog", linthresh=1, linscale=0.4)
    if log := first.y_scale == "log":
        axes.set_yscale("log")
    y, near = map(np.concatenate, zip(*map(_heights, panels), strict=True))
    if inner := marks.span(y, log):
        scale = axes.yaxis.get_transform()
        low, high = scale.transform(np.array(inner))
        room = (high - low) * (0.25 if log else 1.0) or np.inf
        heights = np.r_[low, high, scale.transform(marks.drawable(near, log))]
        heights = heights[(heights >= low - room) & (heights <= high + room)]
        low, high = marks.padded((heights.min(), heights.max()), False, 0.04)
        low = (low - foot * high) / (1 - foot)
        axes.set_ylim(*scale.inverted().transform(np.array([low, high])))
    ranges.show(axes, "y", first.y_range)
    _finish(axes.yaxis, first.y_label, axes.bbox.height)


def set_residual_axis(axes: Axes, panels: Sequence[Panel]) -> None:
    """Of the points that are weighted down, only those near the others widen it."""
    fits = [(p.fitted.residuals[p.in_view], p.weighted_down[p.in_view]) for p in panels if p.fitted]
    residuals, down = map(np.concatenate, zip(*fits, strict=True))
    reach = 1.2 * marks.reach(residuals[abs(residuals) <= 2 * marks.reach(residuals[~down])])
    axes.axhline(0, color="#555555", linewidth=0.7 * marks.weight(), zorder=3)
    axes.set(ylim=(-reach, reach), ylabel=panels[0].residual_label)


def half_widths(data: Curve) -> Array | None:
    """Of the bars along x: a bin's, or the error."""
    return data.dx if data.axes.binned else data.x_sigma


def bar_ends(data: Curve) -> tuple[Array, Array]:
    assert data.dy is not None
    low = data.y - data.dy
    return np.where(data.axes.counts & (data.y >= 0), np.maximum(low, 0), low), data.y + data.dy


def _widths(panel: Panel) -> Array:
    """The x that must be in view."""
    data = panel.data
    assert isinstance(data, Curve)
    if (half := half_widths(data)) is None:
        return data.x
    left = data.x - half
    return np.r_[data.x, left if panel.x_scale != "log" else left[left > data.x / 3], data.x + half]


def _heights(panel: Panel) -> tuple[Array, Array]:
    """The y that must be in view, and those that should be if they are near."""
    data, line, seen = panel.data, panel.line, panel.in_view
    assert isinstance(data, Curve)
    counting = seen & panel.used & ~panel.weighted_down
    near = [data.y[seen]]
    if data.dy is not None:
        low, high = (end[counting] for end in bar_ends(data))
        near += [low if panel.y_scale != "log" else low[low > data.y[counting] / 3], high]
    if line and (fitted := marks.span(data.x[panel.used])):
        line = line.select(ranges.within(line.x, fitted) & ranges.within(line.x, panel.x_range))
        near += [line.y] if line.band is None else [line.y - line.band, line.y + line.band]
        near += line.components.values() if panel.y_scale == "linear" else ()
    is_all_excluded = not counting.any() and panel.x_range != ranges.WHOLE
    return data.y[seen if is_all_excluded else counting], np.concatenate(near)


def _finish(axis: Axis, label: str, pixels: float) -> None:
    """Label it. A short log axis has too few powers of ten, so it gets 0.5, 1, 2, 5."""
    from matplotlib import ticker

    room = letters_in(pixels / axis.axes.figure.dpi, 0.9 * float(axis.label.get_fontsize()))
    axis.label.update(plain(wrapped(label, room)))
    low, high = sorted(axis.get_view_interval())
    if axis.get_scale() == "log" and high / low < 200 and low > 1e-4 and high < 1e5:
        is_short = high / low <= 4
        axis.set_major_locator(
            ticker.AutoLocator() if is_short else ticker.LogLocator(subs=(1, 2, 5))
        )
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(ticker.NullFormatter())
