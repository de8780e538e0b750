"""The picture of a KUPLOT page: its frames, each with data sets or a text."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from refine.base.datasets import Curve, DataSet, Grid
from refine.plotting import marks
from refine.plotting.lettering import plain, shortened, without_escapes
from refine.plotting.page import LINES, MARKERS, PENS, Axis, Four, Frame, Page, Style
from refine.plotting.pictures import Picture

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

POINTS_PER_MM = 72 / 25.4
MAX_TICKS = 50
MAX_NAMES = 12
MAX_TEXT_LINES = 80


def page_picture(page: Page, sets: Sequence[DataSet], texts: Mapping[str, str]) -> Picture:
    """`texts` holds the contents of the files that text frames name."""
    size = (6.4, 8.4) if page.portrait else (8.4, 6.4)
    return Picture(partial(_draw, copy.deepcopy(page), sets, texts), size)


def _draw(page: Page, sets: Sequence[DataSet], texts: Mapping[str, str], figure: Figure) -> None:
    from matplotlib.patches import Rectangle

    # No automatic layout: frames that are stacked or laid over each other must stay aligned.
    figure.set_layout_engine("none")
    used_on_right = any(f.box < 0 for f in page.frames) or any(isinstance(s, Grid) for s in sets)
    usual = (0.11, 0.11 if used_on_right else 0.03, 0.1, 0.1)
    for frame in page.frames:
        left, bottom, right, top = frame.place
        if frame.background or page.borders:
            colours: dict[str, Any] = {
                "facecolor": frame.background or "none",
                "edgecolor": "black" if page.borders else "none",
            }
            figure.add_artist(
                Rectangle((left, bottom), right - left, top - bottom, zorder=-1, **colours)
            )
        axes = figure.add_axes(_inside(frame.place, frame.margins or usual), facecolor="none")
        if isinstance(frame.content, str):
            _draw_text(axes, texts[frame.content])
        else:
            _draw_sets(axes, frame, {n: sets[n - 1] for n in frame.numbers(len(sets))})
        _draw_titles(axes, frame)


def _inside(place: Four, margins: Four) -> Four:
    """Left, bottom, width and height of the plot. Margins give way in a frame too small."""

    def between(low: float, high: float, before: float, after: float) -> tuple[float, float]:
        share = min(1.0, 0.8 * (high - low) / (before + after)) if before + after else 1.0
        return low + share * before, high - low - share * (before + after)

    left, width = between(place[0], place[2], *margins[:2])
    bottom, height = between(place[1], place[3], *margins[2:])
    return left, bottom, width, height


def _write(axes: Axes, words: str, corner: tuple[float, float], down: float, **style: Any) -> None:
    """Text at a corner of the plot, moved `down` by so many points."""
    offset = (6 if corner[0] == 0 else 0, -down)
    text = axes.annotate("", corner, offset, "axes fraction", "offset points", **style)
    text.update(plain(words))


def _draw_text(axes: Axes, text: str) -> None:
    axes.set_axis_off()
    lines = text.expandtabs().split("\n", MAX_TEXT_LINES)[:MAX_TEXT_LINES]
    _write(axes, "\n".join(lines), (0, 1), 0, va="top", family="monospace", fontsize="small")


def _draw_titles(axes: Axes, frame: Frame) -> None:
    above = 8
    for words, size in ((frame.subtitle, 11), (frame.title, 14)):
        if words:
            _write(axes, without_escapes(words), (0.5, 1), -above, ha="center", fontsize=size)
            above += size + 5


def _draw_sets(axes: Axes, frame: Frame, sets: dict[int, DataSet]) -> None:
    margin = 0.0 if any(isinstance(data, Grid) for data in sets.values()) else 0.03
    widths = [_extent(data, "x", frame.style(n)) for n, data in sets.items()]
    _set_axis(axes, "x", frame.x, widths, margin)
    heights = [_extent(data, "y", frame.style(n), frame.x.limits) for n, data in sets.items()]
    _set_axis(axes, "y", frame.y, heights, margin)
    if frame.aspect and not (frame.x.log or frame.y.log):
        axes.set_aspect(frame.aspect)
    captions, mesh = [], None
    for number, data in sets.items():
        style = frame.style(number)
        if isinstance(data, Grid):
            mesh = marks.add_map(axes, data, marks.measured(data.z), zorder=0)
            continue
        drawn = _draw_curve(axes, data, style)
        if style.caption:
            captions.append((drawn, without_escapes(style.caption)))
    if mesh and frame.z_label is not None:
        bar = axes.figure.colorbar(mesh, cax=axes.inset_axes((1.02, 0, 0.03, 1)))
        bar.ax.yaxis.label.update(plain(without_escapes(frame.z_label)))
    if captions:
        where = {"bbox_to_anchor": frame.legend_corner, "bbox_transform": axes.transData}
        marks.add_legend(
            axes, captions, loc="upper right", **(where if frame.legend_corner else {})
        )
    for row, (number, data) in enumerate(list(sets.items())[: MAX_NAMES * frame.names]):
        style = frame.style(number)
        pen = PENS[style.marker_pen if style.line == "none" else style.line_pen]
        backing = {"facecolor": "white", "edgecolor": "none", "pad": 1} if mesh else None
        name = shortened(data.name, 48)
        _write(axes, name, (0, 1), 6 + 12 * row, va="top", color=pen, fontsize=9, bbox=backing)
    _draw_box(axes, frame)


def _extent(
    data: DataSet, name: str, style: Style, window: tuple[float, float] | None = None
) -> np.ndarray:
    """The values that automatic limits must take in; of a curve, those within a window in x."""
    values = getattr(data, name)
    if isinstance(data, Grid):
        return marks.cell_edges(values)
    inside = (data.x >= min(window)) & (data.x <= max(window)) if window else slice(None)
    errors = _errors(data, name, style)
    if errors is None:
        return values[inside]
    return np.concatenate([each[inside] for each in (values, values - errors, values + errors)])


def _errors(data: Curve, name: str, style: Style) -> np.ndarray | None:
    return getattr(data, f"d{name}") if style.error_bars in (f"{name}bar", "cross") else None


def _set_axis(axes: Axes, name: str, axis: Axis, extents: list[np.ndarray], margin: float) -> None:
    from matplotlib.ticker import MultipleLocator

    automatic = marks.span(np.concatenate([[], *extents]), axis.log) or (1.0, 10.0)
    limits = marks.padded(automatic, axis.log, margin)
    if axis.limits:
        # A logarithmic axis cannot begin at 0.
        given = np.clip(axis.limits, -marks.LARGEST, marks.LARGEST)
        limits = tuple(np.where(axis.log & (given <= 0), limits, given))
    axes.set(**{f"{name}scale": "log" if axis.log else "linear"})
    axes.set(**{f"{name}lim": limits})
    drawn = getattr(axes, f"{name}axis")
    if axis.step and not axis.log and 0 < abs(limits[1] - limits[0]) / axis.step <= MAX_TICKS:
        drawn.set_major_locator(MultipleLocator(axis.step))
    if axis.label is None:
        drawn.set_tick_params(which="both", label1On=False, label2On=False)
        drawn.offsetText.set_visible(False)
    else:
        drawn.label.update(plain(without_escapes(axis.label)))


def _draw_curve(axes: Axes, data: Curve, style: Style) -> tuple:
    """Returns what stands for it in a legend."""
    width, drawn = style.width * POINTS_PER_MM, []
    for name, along in ("yx", "xy"):
        if (errors := _errors(data, name, style)) is not None:
            values, at = getattr(data, name), getattr(data, along)
            colour = PENS[style.error_pen]
            marks.add_bars(axes, at, values - errors, values + errors, along, c=colour, lw=width)
    if style.line != "none":
        line = {"c": PENS[style.line_pen], "lw": width, "linestyle": LINES[style.line]}
        drawn.append(marks.add_line(axes, data.x, data.y, **line))
    colour = PENS[style.marker_pen]
    if style.marker == "vertical":
        drawn.append(marks.add_bars(axes, data.x, 0 * data.y, data.y, "x", c=colour, lw=width))
    elif style.marker != "none":
        points = marks.add_points(
            axes,
            data.x,
            data.y,
            color=colour,
            marker=MARKERS[style.marker],
            markersize=10 * style.marker_size * POINTS_PER_MM,
            markeredgewidth=0 if style.marker == "dot" else width,
            markerfacecolor=colour if style.marker.startswith(("filled", "dot")) else "none",
        )
        drawn.append(points)
    return tuple(drawn)


def _draw_box(axes: Axes, frame: Frame) -> None:
    own, kind = frame.style(0), abs(frame.box)
    width = own.width * POINTS_PER_MM
    for spine in axes.spines.values():
        spine.set(linewidth=width, visible=kind >= 1)
    axes.xaxis.set_visible(kind >= 2)
    axes.yaxis.set_visible(kind >= 2)
    if frame.box < 0:
        axes.yaxis.tick_right()
        axes.yaxis.set_label_position("right")
        axes.yaxis.set_offset_position("right")
    if frame.grid:
        axes.grid(linestyle=":", color=PENS[own.line_pen], linewidth=0.6)
    for axis, zero_line in ((frame.x, axes.axvline), (frame.y, axes.axhline)):
        if kind == 3 and not axis.log:
            zero_line(0, color="black", linewidth=width / 2, zorder=1)
