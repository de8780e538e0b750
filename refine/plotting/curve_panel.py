"""Curves in one pair of axes: the data with their error bars, the model, and residuals below."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from refine.base.arrays import Array
from refine.base.datasets import Curve
from refine.plotting import curve_axes, marks
from refine.plotting.colours import Colour, paler
from refine.plotting.curve_styles import Key, Style, captions, styles
from refine.plotting.overlays import Overlay, against_x
from refine.plotting.ranges import WHOLE
from refine.plotting.thinning import MANY

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import SubFigure

    from refine.plotting.legends import Entries
    from refine.plotting.model_lines import ModelLine
    from refine.plotting.options import PlotOptions
    from refine.plotting.panels import Panel

_TICK_ROW, _ALL_TICK_ROWS = 0.045, 0.4
"""Shares of the height of the axes."""

Drawn = dict[Key, Any]


def draw_curves(part: SubFigure, overlay: Overlay, options: PlotOptions) -> dict[Axes, Entries]:
    """Returns what the legends must hold, which are placed once the whole figure is laid out."""
    members, looks = overlay.members, styles(overlay, options)
    if has_residuals := members[0].fitted and options.residuals:
        upper, lower = part.subplots(2, sharex=not overlay.parts, height_ratios=(3, 1))
    else:
        upper = lower = part.subplots()
    rows = [(k, name) for k, each in enumerate(members) for name in each.ticks]
    row = min(_TICK_ROW, _ALL_TICK_ROWS / max(len(rows), 1))
    curve_axes.set_x_axis(upper if overlay.parts else lower, members)
    curve_axes.set_y_axis(upper, members, foot=row * len(rows))
    count, drawn = max(int(each.in_view.sum()) for each in members), Drawn()
    for k, (panel, style) in enumerate(zip(members, looks, strict=True)):
        drawn = _add_data(upper, panel, k, style, count) | drawn
        drawn = _add_model(upper, panel, style, count) | drawn
    for n, (k, name) in enumerate(rows):
        x, height = members[k].ticks[name], row * (len(rows) - n - 0.3)
        drawn["ticks", (k, name)] = _add_ticks(upper, x, height, looks[k].ticks[name])
    entries = [(drawn[key], words) for key, words in captions(overlay, options).items()]
    legends: dict[Axes, Entries] = {upper: entries}
    if overlay.parts:
        _make_square(upper, members[0])
    if has_residuals:
        legends[lower] = _draw_residuals(lower, overlay, looks, count)
    if has_residuals and not overlay.parts:
        part.align_ylabels()
    return legends


def dots(count: int, marker: str = "o") -> dict[str, Any]:
    size = 4.5 if count <= 120 else 3.2 if count <= 1000 else 2.6 if count <= MANY else 1.8
    size, edge = size * marks.weight(), marks.weight() if marker == "x" else 0
    return {"marker": marker, "markersize": size * (0.85 if marker in "sD" else 1), "mew": edge}


def _add_data(axes: Axes, panel: Panel, k: int, style: Style, count: int) -> Drawn:
    data, used, down, shape = panel.data, panel.used, panel.weighted_down, dots(count, style.marker)
    assert isinstance(data, Curve)
    x, y, counting = data.x, data.y, used & ~down
    points = marks.add_points(axes, x[counting], y[counting], color=style.data, **shape)
    drawn: Drawn = {("data", k): points}
    _add_bars(axes, data.select(used), paler(style.data, 0.45))
    if not used.all():
        shape |= {"color": style.not_fitted, "zorder": 1}
        drawn["not fitted", None] = marks.add_points(axes, x[~used], y[~used], **shape)
    if down.any():
        drawn["weighted down", None] = _add_weighted_down(axes, x[down], y[down], style)
    return drawn


def _add_bars(axes: Axes, data: Curve, colour: Colour) -> None:
    bars = {"color": colour, "linewidth": 0.9 * marks.weight(), "zorder": 1}
    if data.dy is not None and data.dy.any():
        marks.add_bars(axes, data.x, *curve_axes.bar_ends(data), "x", **bars)
    if (half := curve_axes.half_widths(data)) is not None:
        left = data.x - half
        left = np.maximum(left, 1 / marks.LARGEST) if axes.get_xscale() == "log" else left
        marks.add_bars(axes, data.y, left, data.x + half, "y", **bars)


def _add_model(axes: Axes, panel: Panel, style: Style, count: int) -> Drawn:
    if panel.line is None:
        return {}
    assert isinstance(panel.data, Curve)
    line, weight, drawn = _path(panel.data, panel.line), marks.weight(), Drawn()
    pen: dict[str, Any] = {"color": style.model, "zorder": 3}
    if line.is_joined:
        # Small dots must show on both sides of the line, until they are a cloud.
        pen["linewidth"] = weight * (0.9 if 500 < count <= MANY else 1.4 if style.is_alone else 1.2)
        drawn["model", None] = marks.add_line(axes, line.x, line.y, **pen)
    else:
        pen |= {"marker": "+", "markersize": 5 * weight, "mew": weight}
        drawn["model", None] = marks.add_points(axes, line.x, line.y, **pen)
    if line.band is not None:
        ends, pale = (line.y - line.band, line.y + line.band), paler(style.model, 0.22)
        drawn["band", None] = marks.add_band(axes, line.x, *ends, color=pale, zorder=0.5)
        for end in () if style.is_alone else ends:  # these show where another band covers it
            pen = {"color": paler(style.model, 0.45), "linewidth": 0.4 * weight, "zorder": 0.6}
            marks.add_line(axes, line.x, end, **pen)
    pen = {"linewidth": weight, "zorder": 2.5, "linestyle": "-" if style.is_alone else ":"}
    for name, y in line.components.items():
        colour = style.components[name]
        drawn["component", name] = marks.add_line(axes, line.x, y, color=colour, **pen)
    return drawn


def _path(data: Curve, line: ModelLine) -> ModelLine:
    """From left to right, and over bins in steps."""
    if line.is_ordered:
        return line
    order = np.argsort(line.x, kind="stable")
    if not data.axes.binned or data.dx is None:
        return line.select(order)
    x, half = data.x[order], data.dx[order]
    return replace(line.select(order.repeat(2)), x=np.column_stack([x - half, x + half]).ravel())


def _add_ticks(axes: Axes, x: Array, height: float, colour: Colour) -> Any:
    style = {"marker": "|", "markersize": 7 * marks.weight(), "mew": 0.8 * marks.weight()}
    style["transform"] = axes.get_xaxis_transform()
    return marks.add_points(axes, x, np.full(len(x), height), color=colour, **style)


def _add_weighted_down(axes: Axes, x: Array, y: Array, style: Style) -> Any:
    """Rings, or arrowheads at the edge for those that lie beyond it."""
    weight, (bottom, top) = marks.weight(), axes.get_ylim()
    pen = {"color": style.weighted_down, "markersize": 5.5 * weight, "zorder": 4}
    sides = (y < bottom, y > top) if bottom < top else (y > bottom, y < top)
    for beyond, height, marker in zip(sides, (0.06, 0.94), "v^", strict=True):
        if beyond.any():
            at_edge = pen | {"marker": marker, "transform": axes.get_xaxis_transform()}
            marks.add_points(axes, x[beyond], np.full(beyond.sum(), height), **at_edge)
    return marks.add_points(axes, x, y, marker="o", fillstyle="none", mew=1.2 * weight, **pen)


def _make_square(axes: Axes, panel: Panel) -> None:
    """A circle in the complex plane must look like one. Ranges that were asked for are kept."""
    if (panel.x_range, panel.y_range) != (WHOLE, WHOLE):
        axes.set_aspect("equal", adjustable="box")
        return
    axes.update_datalim(axes.viewLim.get_points())
    axes.margins(0.01)
    axes.autoscale()
    axes.set_aspect("equal", adjustable="datalim")


def _draw_residuals(axes: Axes, overlay: Overlay, looks: list[Style], count: int) -> Entries:
    """Those of complex data stand against x, with crosses for the imaginary part."""
    panels = overlay.members
    if overlay.parts:
        panels = [against_x(each) for both in overlay.parts for each in both]
        looks = [each for style in looks for each in (style, replace(style, marker="x"))]
        curve_axes.set_x_axis(axes, panels)
    curve_axes.set_residual_axis(axes, panels)
    drawn = []
    for panel, style in zip(panels, looks, strict=True):
        assert panel.fitted
        x, y, down = panel.data.x, panel.fitted.residuals, panel.weighted_down
        shape = dots(count, style.marker)
        drawn.append(marks.add_points(axes, x[~down], y[~down], color=style.data, **shape))
        if down.any():
            _add_weighted_down(axes, x[down], y[down], style)
    return [*zip(drawn, ("real", "imaginary"), strict=False)] if overlay.parts else []
