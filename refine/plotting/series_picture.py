"""The picture of a series: one quantity against the key, with its error bars."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from refine.base.arrays import Array
from refine.base.datasets import Curve
from refine.base.errors import RefineError
from refine.plotting import colours, marks, ranges
from refine.plotting.lettering import plain
from refine.plotting.options import PlotOptions, surplus
from refine.plotting.pictures import Picture

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SIZE = 6.4, 4.4
_MOST_LABELS = 40


@dataclass(frozen=True)
class SeriesPlot:
    sound: Curve
    with_warnings: Curve
    undetermined: Array
    failed: Array
    """Keys that have no point, and are marked on the axis."""
    x_label: str
    y_label: str
    title: str
    log: str
    """The letters of the logarithmic axes."""
    labels: Sequence[str] = ()
    """Of the keys 1, 2, ..., if these stand for texts."""

    def all_of(self, axis: str) -> Array:
        return np.append(getattr(self.sound, axis), getattr(self.with_warnings, axis))

    @property
    def ends(self) -> tuple[Array, Array]:
        """Of the error bars."""
        y, sigma = self.all_of("y"), np.nan_to_num(self.all_of("dy"))
        return y - sigma, y + sigma


def series_picture(plot: SeriesPlot, options: PlotOptions) -> Picture:
    for axis in plot.log:
        if not (plot.all_of(axis) > 0).any():
            raise RefineError(f"no {axis} is above 0, so that axis cannot be logarithmic.")
    remarks = surplus("colors", options.colors, 1)
    for axis in "xy":
        remarks += ranges.remarks_on(axis, options.range(axis), plot.all_of(axis), axis in plot.log)
    draw = partial(_draw, plot, options)
    return Picture(draw, options.inches(_SIZE), options.is_for_print, tuple(remarks))


def _draw(plot: SeriesPlot, options: PlotOptions, figure: Figure) -> None:
    figure.set_layout_engine("constrained")
    axes = figure.subplots()
    (ink,) = colours.preferring(options.colors, [colours.DATA])
    _set_scales(axes, plot, options)
    axes.xaxis.label.update(plain(plot.x_label))
    axes.yaxis.label.update(plain(plot.y_label))
    axes.title.update(plain(plot.title))
    if 0 < len(plot.labels) <= _MOST_LABELS:
        is_crowded = sum(map(len, plot.labels)) > 50
        slant: dict[str, Any] = {"rotation": 45, "ha": "right"} if is_crowded else {}
        axes.set_xticks(range(1, len(plot.labels) + 1), plot.labels, parse_math=False, **slant)
    entries: list[tuple[Any, str]] = []
    marks.add_bars(axes, plot.all_of("x"), *plot.ends, "x", color=ink, linewidth=1)
    for curve, words, face in (
        (plot.sound, "converged", ink),
        (plot.with_warnings, "with warnings", "white"),
    ):
        if len(curve.x):
            style = {"marker": "o", "markersize": 4.5, "color": ink, "markerfacecolor": face}
            entries.append((marks.add_points(axes, curve.x, curve.y, **style), words))
    for keys, words, colour in (
        (plot.undetermined, "not determined", "gray"),
        (plot.failed, "failed", colours.MODEL),
    ):
        if len(keys):
            style = {"marker": "x", "color": colour, "transform": axes.get_xaxis_transform()}
            entries.append((marks.add_points(axes, keys, np.full(len(keys), 0.02), **style), words))
    hidden = np.count_nonzero(np.any([plot.all_of(axis) <= 0 for axis in plot.log], axis=0))
    if hidden or [words for _, words in entries] != ["converged"]:
        title = f"{hidden} at or below 0 not shown" if hidden else None
        marks.add_legend(axes, entries, title=title, fontsize="small", title_fontsize="small")


def _set_scales(axes: Axes, plot: SeriesPlot, options: PlotOptions) -> None:
    log_x, log_y = "x" in plot.log, "y" in plot.log
    if log_x:
        axes.set_xscale("log", nonpositive="mask")
    if log_y:
        axes.set_yscale("log")
    if limits := marks.span(np.r_[plot.all_of("x"), plot.undetermined, plot.failed], log_x):
        axes.set_xlim(marks.padded(limits, log_x, 0.04))
    seen = ranges.within(plot.all_of("x"), options.range("x"))
    if limits := marks.span(np.array([plot.all_of("y"), *plot.ends])[:, seen], log_y):
        axes.set_ylim(marks.padded(limits, log_y, 0.06))
    for axis in "xy":
        ranges.show(axes, axis, options.range(axis))
