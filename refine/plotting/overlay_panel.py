"""Several curves in one panel, each in its own colour; and complex data in their plane."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from refine.base.arrays import Array
from refine.base.datasets import Curve
from refine.plotting import curve_panel, marks
from refine.plotting.curve_panel import Entries, dots
from refine.plotting.lettering import plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import SubFigure

    from refine.plotting.overlays import Overlay
    from refine.plotting.panels import Panel

_MOST_NAMED = 20
_MARKERS = "os^Dv"
"""So that the curves differ in grey too."""


def draw_overlay(part: SubFigure, overlay: Overlay) -> None:
    members, first = overlay.members, overlay.members[0]
    if first.fitted is None:
        upper = lower = part.subplots()
    else:
        upper, lower = part.subplots(2, sharex=not overlay.imaginary, height_ratios=(3, 1))
    styles = _styles(len(members), max(len(each.data.x) for each in members))
    scales = {each.x_scale for each in members}, {each.y_scale for each in members}
    x_scale, y_scale = (each.pop() if len(each) == 1 else "linear" for each in scales)
    first = replace(first, x_scale=x_scale, y_scale=y_scale)
    if overlay.imaginary:
        entries = _draw_plane(upper, lower, overlay, first, styles)
    else:
        curve_panel.set_axes(upper, lower, first)
        entries = _labelled([*map(partial(_add_curve, upper), members, styles)], overlay)
        ends = zip(*map(curve_panel.extents, members), strict=True)
        curve_panel.set_limits(upper, *map(np.concatenate, ends))
        for each, style in zip(members, styles, strict=True):
            _add_residuals(lower, each, style)
    if residuals := [p.fitted.residuals for p in (*members, *overlay.imaginary) if p.fitted]:
        curve_panel.add_residual_axis(lower, first, np.concatenate(residuals), "gray")
        part.align_ylabels()
    if entries:
        curve_panel.add_legend(upper, entries, part.bbox.width / part.dpi)


def _styles(count: int, points: int) -> list[dict[str, Any]]:
    from matplotlib import colormaps

    colours: Any = colormaps["turbo"](np.linspace(0.03, 0.97, count))
    if count <= 10:
        colours = [colormaps["tab10"](k) for k in range(count)]
    shapes = (_MARKERS[k % len(_MARKERS)] for k in range(count))
    return [dots(points) | {"color": c, "marker": m} for c, m in zip(colours, shapes, strict=True)]


def _labelled(drawn: list[Any], overlay: Overlay) -> Entries:
    if len(drawn) > _MOST_NAMED:
        return [(drawn[0], overlay.labels[0]), (drawn[-1], f"… {overlay.labels[-1]}")]
    return [(mark, words) for mark, words in zip(drawn, overlay.labels, strict=True) if words]


def _add_curve(axes: Axes, panel: Panel, style: dict[str, Any]) -> Any:
    data, colour = panel.data, style["color"]
    assert isinstance(data, Curve)
    curve_panel.add_bars(axes, panel, data, color=colour, alpha=0.5)
    if panel.line:
        line = curve_panel.path(data, panel.line)
        curve_panel.add_line(axes, line, colour, 1.2)
        if line.band is not None:
            ends = line.y - line.band, line.y + line.band
            marks.add_band(axes, line.x, *ends, color=colour, alpha=0.2, zorder=0.5)
        for each in line.components.values():
            marks.add_line(axes, line.x, each, color=colour, linewidth=0.7, linestyle=":")
    return _add_points(axes, panel, data.x, data.y, style)


def _add_points(axes: Axes, panel: Panel, x: Array, y: Array, style: dict[str, Any]) -> Any:
    """Those that hardly count or do not are hollow."""
    counts = panel.used & ~panel.weighted_down
    if not counts.all():
        hollow = style | {"fillstyle": "none", "markeredgewidth": 0.7 * marks.weight()}
        marks.add_points(axes, x[~counts], y[~counts], **hollow)
    return marks.add_points(axes, x[counts], y[counts], **style)


def _add_residuals(axes: Axes, panel: Panel, style: dict[str, Any]) -> Any:
    return panel.fitted and _add_points(axes, panel, panel.data.x, panel.fitted.residuals, style)


def _draw_plane(
    upper: Axes, lower: Axes, overlay: Overlay, first: Panel, styles: list[dict[str, Any]]
) -> Entries:
    """Nyquist's plot. As for an impedance, the imaginary axis is reversed if most is below 0."""
    sign = -1 if np.median(np.concatenate([each.data.y for each in overlay.imaginary])) < 0 else 1
    drawn, parts = [], list[Any]()
    for real, imaginary, style in zip(overlay.members, overlay.imaginary, styles, strict=True):
        drawn.append(_add_points(upper, real, real.data.y, sign * imaginary.data.y, style))
        if real.line and imaginary.line and len(real.line.x) == len(imaginary.line.x):
            order = np.argsort(real.line.x, kind="stable")
            line = replace(real.line, x=real.line.y[order], y=sign * imaginary.line.y[order])
            curve_panel.add_line(
                upper, line, style["color"] if len(styles) > 1 else marks.MODEL, 1.2
            )
        crosses = style | {"marker": "x", "markeredgewidth": marks.weight()}
        parts += _add_residuals(lower, real, style), _add_residuals(lower, imaginary, crosses)
        upper.update_datalim(np.column_stack([real.data.y, sign * imaginary.data.y]))
    upper.autoscale()
    upper.set_aspect("equal", adjustable="datalim")
    upper.xaxis.label.update(plain(first.y_label))
    upper.yaxis.label.update(plain("−" * (sign < 0) + overlay.imaginary[0].y_label))
    if not first.fitted:
        return _labelled(drawn, overlay)
    lower.set_xscale(first.x_scale)
    x = np.concatenate([each.data.x for each in overlay.members])
    curve_panel.set_limits(lower, x, x[:0], x[:0])
    lower.xaxis.label.update(plain(first.x_label))
    return [
        *_labelled(drawn, overlay),
        (parts[0], "real residual"),
        (parts[1], "imaginary residual"),
    ]
