"""One fitted curve: the data with their error bars, the model, and the residuals below."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from refine.base.arrays import Array
from refine.base.datasets import Curve
from refine.plotting import marks
from refine.plotting.lettering import letters_in, plain, shortened, wrapped
from refine.plotting.marks import BAND, BARS, DATA, MODEL
from refine.plotting.thinning import MANY

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import SubFigure

    from refine.plotting.model_lines import ModelLine
    from refine.plotting.panels import Panel

COMPONENTS = ("#2ca02c", "#ff7f0e", "#9467bd", "#8c564b", "#17becf", "#e377c2", "#7f7f00")
_SMALLEST_POINTS = 7
"""Journals accept no smaller lettering."""
_TICKS = ("#222222", *COMPONENTS[2:])
_TICK_ROW, _ALL_TICK_ROWS = 0.045, 0.4
"""Shares of the height of the axes."""

Entries = list[tuple[Any, str]]


def draw_curve(part: SubFigure, panel: Panel) -> None:
    data = panel.data
    assert isinstance(data, Curve)
    if panel.fitted is None:
        upper = lower = part.subplots()
    else:
        upper, lower = part.subplots(2, sharex=True, height_ratios=(3, 1))
    set_axes(upper, lower, panel)
    line = panel.line and path(data, panel.line)
    entries = _add_data(upper, panel, data)
    if line:
        entries += _add_model(upper, line, panel.model_name, len(data.x))
    set_limits(upper, *extents(panel))
    if panel.fitted:
        entries += _add_ticks(upper, panel.fitted.ticks)
        residuals, down = panel.fitted.residuals, panel.weighted_down
        is_near = abs(residuals) <= 2 * marks.reach(residuals[~down])
        add_residual_axis(lower, panel, residuals[is_near])
        marks.add_points(lower, data.x[~down], residuals[~down], color=DATA, **dots(len(data.x)))
        if down.any():
            _add_weighted_down(lower, data.x[down], residuals[down])
            mark = _add_weighted_down(upper, data.x[down], data.y[down])
            entries.insert(1, (mark, f"weighted down ({down.sum()})"))
        part.align_ylabels()
    add_legend(upper, entries, part.bbox.width / part.dpi)


def set_axes(upper: Axes, lower: Axes, panel: Panel) -> None:
    if panel.x_scale == "log":
        upper.set_xscale("log", nonpositive="mask")
    if panel.y_scale == "symlog":
        upper.set_yscale("symlog", linthresh=1, linscale=0.4)
    elif panel.y_scale == "log":
        upper.set_yscale("log")
    for axis, words, pixels in (
        (upper.yaxis, panel.y_label, upper.bbox.height),
        (lower.xaxis, panel.x_label, lower.bbox.width),
    ):
        room = letters_in(pixels / upper.figure.dpi, 0.9 * float(axis.label.get_fontsize()))
        axis.label.update(plain(wrapped(words, room)))


def add_residual_axis(axes: Axes, panel: Panel, residuals: Array, colour: str = MODEL) -> None:
    axes.axhline(0, color=colour, linewidth=0.8 * marks.weight(), zorder=3)
    reach = 1.2 * marks.reach(residuals)
    axes.set(ylim=(-reach, reach), ylabel=panel.residual_label)


def dots(count: int) -> dict[str, Any]:
    size = 4.5 if count <= 120 else 3.2 if count <= 1000 else 2.6 if count <= MANY else 1.8
    return {"marker": "o", "markersize": size * marks.weight(), "markeredgewidth": 0}


def extents(panel: Panel) -> tuple[Array, Array, Array]:
    """The x and the y that must be in view, and the y that should be if they are near."""
    data, line = panel.data, panel.line
    assert isinstance(data, Curve)
    x, counting = [data.x], panel.used & ~panel.weighted_down
    if (half := _half_widths(data)) is not None:
        left = data.x - half
        x += [left if panel.x_scale != "log" else left[left > data.x / 3], data.x + half]
    near = [data.y]
    if data.dy is not None:
        low, high = (end[counting] for end in _bar_ends(data))
        near += [low if panel.y_scale != "log" else low[low > data.y[counting] / 3], high]
    if line and (fitted := marks.span(data.x[panel.used])):
        line = line.select((fitted[0] <= line.x) & (line.x <= fitted[1]))
        near += [line.y] if line.band is None else [line.y - line.band, line.y + line.band]
        near += line.components.values() if panel.y_scale == "linear" else ()
    return np.concatenate(x), data.y[counting], np.concatenate(near)


def set_limits(axes: Axes, x: Array, y: Array, near: Array) -> None:
    """Show all of x and y; a wild model or an outlier among the others must not squash them."""
    log_x, log_y = axes.get_xscale() == "log", axes.get_yscale() == "log"
    if limits := marks.span(x, log_x):
        axes.set_xlim(marks.padded(limits, log_x, 0.02))
        _number_plainly(axes.xaxis)
    if inner := marks.span(y, log_y):
        scale = axes.yaxis.get_transform()
        low, high = scale.transform(np.array(inner))
        room = (high - low) * (0.25 if log_y else 1.0) or np.inf
        heights = np.r_[low, high, scale.transform(marks.drawable(near, log_y))]
        heights = heights[(heights >= low - room) & (heights <= high + room)]
        limits = marks.padded((heights.min(), heights.max()), False, 0.04)
        axes.set_ylim(*scale.inverted().transform(np.array(limits)))
        _number_plainly(axes.yaxis)


def _half_widths(data: Curve) -> Array | None:
    """Of the bars along x: a bin's, or the error."""
    return data.dx if data.axes.binned else data.x_sigma


def _bar_ends(data: Curve) -> tuple[Array, Array]:
    assert data.dy is not None
    low = data.y - data.dy
    return np.where(data.axes.counts & (data.y >= 0), np.maximum(low, 0), low), data.y + data.dy


def add_bars(axes: Axes, panel: Panel, data: Curve, **style: Any) -> None:
    used = panel.used
    x, y = data.x[used], data.y[used]
    bars = style | {"linewidth": 0.9 * marks.weight(), "zorder": 1}
    if data.dy is not None and data.dy.any():
        low, high = _bar_ends(data)
        marks.add_bars(axes, x, low[used], high[used], "x", **bars)
    if (half := _half_widths(data)) is not None:
        left = x - half[used]
        left = np.maximum(left, 1 / marks.LARGEST) if panel.x_scale == "log" else left
        marks.add_bars(axes, y, left, x + half[used], "y", **bars)


def add_line(axes: Axes, line: ModelLine, colour: Any, width: float) -> Any:
    if line.is_joined:
        style = {"linewidth": width * marks.weight(), "zorder": 3}
        return marks.add_line(axes, line.x, line.y, color=colour, **style)
    style = {"markersize": 5 * marks.weight(), "markeredgewidth": marks.weight(), "zorder": 3}
    return marks.add_points(axes, line.x, line.y, color=colour, marker="+", **style)


def _add_data(axes: Axes, panel: Panel, data: Curve) -> Entries:
    used, style = panel.used, dots(len(data.x))
    x, y, counting = data.x[used], data.y[used], used & ~panel.weighted_down
    points = marks.add_points(axes, data.x[counting], data.y[counting], color=DATA, **style)
    add_bars(axes, panel, data, color=BARS)
    hidden = (((panel.x_scale == "log") & (x <= 0)) | ((panel.y_scale == "log") & (y <= 0))).sum()
    entries: Entries = [(points, f"data ({hidden} at or below 0 not shown)" if hidden else "data")]
    if not used.all():
        style |= {"color": marks.NOT_FITTED, "zorder": 1}
        entries.append(
            (marks.add_points(axes, data.x[~used], data.y[~used], **style), "not fitted")
        )
    return entries


def _add_model(axes: Axes, line: ModelLine, name: str, points: int) -> Entries:
    # Small dots must show on both sides of the line, until they are a cloud.
    curve = add_line(axes, line, MODEL, 0.9 if 500 < points <= MANY else 1.4)
    entries: Entries = [(curve, name if np.isfinite(line.y).any() else "model (no values)")]
    if line.band is not None:
        ends = line.y - line.band, line.y + line.band
        band = marks.add_band(axes, line.x, *ends, color=BAND, zorder=0.5)
        entries.append((band, line.band_label))
    parts: Entries = []
    for (name, part), colour in zip(line.components.items(), cycle(COMPONENTS)):
        style = {"color": colour, "linewidth": 0.9 * marks.weight(), "zorder": 2.5}
        parts.append((marks.add_line(axes, line.x, part, **style), name))
    if len(parts) > (most := len(COMPONENTS)):  # the colours repeat, so they name nothing
        parts = [(tuple(mark for mark, _ in parts[:most]), f"{len(parts)} components")]
    return entries + parts


def _add_ticks(axes: Axes, rows: Mapping[str, Array]) -> Entries:
    """In rows at the foot of the axes, which are extended to make room for them."""
    if not rows:
        return []
    scale, row = axes.yaxis.get_transform(), min(_TICK_ROW, _ALL_TICK_ROWS / len(rows))
    low, high = scale.transform(np.array(axes.get_ylim()))
    bottom = high - (high - low) / (1 - row * len(rows))
    axes.set_ylim(bottom=scale.inverted().transform(np.array([bottom]))[0])
    style = {"marker": "|", "markersize": 7 * marks.weight(), "mew": 0.8 * marks.weight()}
    style["transform"] = axes.get_xaxis_transform()
    entries: Entries = []
    for k, ((name, x), colour) in enumerate(zip(rows.items(), cycle(_TICKS))):
        height = np.full(len(x), row * (len(rows) - k - 0.3))
        entries.append((marks.add_points(axes, x, height, color=colour, **style), name))
    return entries


def _add_weighted_down(axes: Axes, x: Array, y: Array) -> Any:
    """Rings, or arrowheads at the edge for those that lie beyond it."""
    scale, weight = axes.yaxis.get_transform(), marks.weight()
    low, high = axes.get_ylim()
    style = {"color": marks.WEIGHTED_DOWN, "markersize": 5.5 * weight, "zorder": 4}
    bottom, top = scale.transform(np.array([low, high]))
    inset = 0.04 * (top - bottom)
    edges = scale.inverted().transform(np.array([bottom + inset, top - inset]))
    for beyond, edge, marker in zip((y < low, y > high), edges, "v^", strict=True):
        if beyond.any():
            marks.add_points(axes, x[beyond], np.full(beyond.sum(), edge), marker=marker, **style)
    return marks.add_points(axes, x, y, marker="o", fillstyle="none", mew=1.2 * weight, **style)


def add_legend(axes: Axes, entries: Entries, inches: float) -> None:
    """Above the axes, in as many columns as there is room for."""
    from matplotlib import rcParams

    points = max(0.83 * rcParams["font.size"], _SMALLEST_POINTS)
    room, handle = letters_in(0.9 * inches, points), 5
    entries = [(mark, shortened(words, max(room - handle, 8))) for mark, words in entries]
    lengths = np.array([len(words) + handle for _, words in entries])
    fitting = (
        count
        for count in range(min(len(entries), 5), 0, -1)
        if sum(column.max() for column in np.array_split(lengths, count)) <= room
    )
    legend = marks.add_legend(
        axes,
        entries,
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=next(fitting, 1),
        borderaxespad=0,
        frameon=False,
        fontsize=points,
        handlelength=1.5,
        handletextpad=0.4,
        columnspacing=1.0,
        labelspacing=0.3,
    )
    for mark in legend.legend_handles:
        if hasattr(mark, "set_markersize"):
            mark.set_markersize(4.5 * marks.weight())  # type: ignore[union-attr]


def path(data: Curve, line: ModelLine) -> ModelLine:
    """From left to right, and over bins in steps."""
    order = np.argsort(line.x, kind="stable")
    if not data.axes.binned or data.dx is None:
        return line.select(order)
    x, half = data.x[order], data.dx[order]
    return replace(line.select(order.repeat(2)), x=np.column_stack([x - half, x + half]).ravel())


def _number_plainly(axis: Axis) -> None:
    """0.5, 1, 2, 5: a short log axis has too few powers of ten, and no room for 6×10⁻¹."""
    from matplotlib import ticker

    low, high = axis.get_view_interval()
    if axis.get_scale() == "log" and 4 < high / low < 200 and low > 1e-4 and high < 1e5:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(ticker.NullFormatter())
