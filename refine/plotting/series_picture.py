"""The picture of a series: one quantity against the key, with its error bars."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from refine.base.arrays import Array
from refine.base.datasets import Curve
from refine.base.errors import RefineError
from refine.plotting import marks
from refine.plotting.curve_panel import DATA, MODEL
from refine.plotting.lettering import plain
from refine.plotting.pictures import Picture

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SIZE = 6.4, 4.4


@dataclass(frozen=True)
class SeriesPlot:
    sound: Curve
    with_warnings: Curve
    without_sigma: Curve
    failed: Array
    """The keys of the files that gave no result."""
    x_label: str
    y_label: str
    title: str
    log: str
    """The letters of the logarithmic axes."""

    def all_of(self, axis: str) -> Array:
        curves = self.sound, self.with_warnings, self.without_sigma
        return np.concatenate([getattr(curve, axis) for curve in curves])


def series_picture(plot: SeriesPlot) -> Picture:
    for axis in plot.log:
        if not (plot.all_of(axis) > 0).any():
            raise RefineError(f"no {axis} is above 0, so that axis cannot be logarithmic.")
    return Picture(partial(_draw, plot), _SIZE)


def _draw(plot: SeriesPlot, figure: Figure) -> None:
    figure.set_layout_engine("constrained")
    axes = figure.subplots()
    _set_scales(axes, plot)
    axes.xaxis.label.update(plain(plot.x_label))
    axes.yaxis.label.update(plain(plot.y_label))
    axes.title.update(plain(plot.title))
    entries: list[tuple[Any, str]] = []
    for curve, words, colour, face in (
        (plot.sound, "converged", DATA, DATA),
        (plot.with_warnings, "with warnings", DATA, "white"),
        (plot.without_sigma, "no σ", marks.NOT_FITTED, marks.NOT_FITTED),
    ):
        if len(curve.x):
            low, high = curve.y - _sigma(curve), curve.y + _sigma(curve)
            marks.add_bars(axes, curve.x, low, high, "x", color=colour, linewidth=1)
            style = {"marker": "o", "markersize": 4.5, "color": colour, "markerfacecolor": face}
            entries.append((marks.add_points(axes, curve.x, curve.y, **style), words))
    if len(plot.failed):
        style = {"marker": "x", "color": MODEL, "transform": axes.get_xaxis_transform()}
        heights = np.full(len(plot.failed), 0.02)
        entries.append((marks.add_points(axes, plot.failed, heights, **style), "failed"))
    hidden = np.count_nonzero(np.any([plot.all_of(axis) <= 0 for axis in plot.log], axis=0))
    if hidden or [words for _, words in entries] != ["converged"]:
        title = f"{hidden} at or below 0 not shown" if hidden else None
        marks.add_legend(axes, entries, title=title, fontsize="small", title_fontsize="small")


def _sigma(curve: Curve) -> Array:
    assert curve.dy is not None
    return curve.dy


def _set_scales(axes: Axes, plot: SeriesPlot) -> None:
    log_x, log_y = "x" in plot.log, "y" in plot.log
    if log_x:
        axes.set_xscale("log", nonpositive="mask")
    if log_y:
        axes.set_yscale("log")
    if limits := marks.span(np.append(plot.all_of("x"), plot.failed), log_x):
        axes.set_xlim(marks.padded(limits, log_x, 0.04))
    # A value without σ may be anywhere, and must not squash those that were measured.
    curves = plot.sound, plot.with_warnings
    ends = np.concatenate([c.y + side * _sigma(c) for c in curves for side in (-1, 0, 1)])
    if limits := marks.span(ends, log_y) or marks.span(plot.without_sigma.y, log_y):
        axes.set_ylim(marks.padded(limits, log_y, 0.06))
