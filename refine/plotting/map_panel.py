"""One fitted grid: maps of the data, the model and the residuals."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from refine.base.arrays import Array
from refine.base.datasets import Grid
from refine.plotting import colours, marks, ranges
from refine.plotting.lettering import plain

if TYPE_CHECKING:
    from matplotlib.figure import SubFigure

    from refine.plotting.options import PlotOptions
    from refine.plotting.panels import Panel


def draw_maps(part: SubFigure, panel: Panel, options: PlotOptions) -> None:
    grid, fitted, down = panel.data, panel.fitted, panel.weighted_down
    assert isinstance(grid, Grid)
    z = np.where(panel.used, marks.measured(grid.z), np.nan)
    counting = ~down & np.outer(panel.in_view, ranges.within(grid.y, panel.y_range))
    low, high = marks.span(z[counting]) or (0.0, 1.0)
    scale = colours.scale(options.colors)
    maps: list[tuple[str, Array, Any, float, float]] = [("data", z, scale, low, high)]
    if fitted is not None:
        maps.append(("model", fitted.model, scale, low, high))
    if fitted is not None and options.residuals:
        reach = marks.reach(fitted.residuals[counting])
        title = panel.residual_label + f"\n(×: {down.sum()} weighted down)" * bool(down.any())
        maps.append((title, fitted.residuals, "RdBu_r", -reach, reach))
    shape = (1, len(maps)) if part.bbox.width > part.bbox.height else (len(maps), 1)
    row = part.subplots(*shape, sharex=True, sharey=True, squeeze=False).ravel()
    for axes, (title, values, shades, lowest, highest) in zip(row, maps, strict=True):
        mesh = marks.add_map(axes, grid, values, cmap=shades, vmin=lowest, vmax=highest)
        bar = part.colorbar(mesh, ax=axes)
        if shades is scale or fitted is None or fitted.sigma is None:
            bar.ax.yaxis.label.update(plain(grid.axes.z_label))
        axes.set(title=title, facecolor=colours.NOT_FITTED)
        axes.xaxis.label.update(plain(panel.x_label))
        axes.yaxis.label.update(plain(panel.y_label))
        axes.label_outer()
    for axis, kind, centres in (("x", panel.x_scale, grid.x), ("y", panel.y_scale, grid.y)):
        if kind == "log":
            limits = marks.span(np.r_[centres, marks.cell_edges(centres)], log=True)
            row[0].set(**{f"{axis}scale": "log", f"{axis}lim": limits})
        ranges.show(row[0], axis, options.range(axis))
    if down.any() and options.residuals:
        i, j = np.nonzero(down)
        marks.add_points(row[-1], grid.x[i], grid.y[j], marker="x", color="black", markersize=4)
