"""One fitted grid: maps of the data, the model and the residuals."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from refine.base.datasets import Grid
from refine.plotting import marks
from refine.plotting.lettering import plain

if TYPE_CHECKING:
    from matplotlib.figure import SubFigure

    from refine.plotting.panels import Panel


def draw_maps(part: SubFigure, panel: Panel) -> None:
    grid, fitted, down = panel.data, panel.fitted, panel.weighted_down
    assert isinstance(grid, Grid)
    z = np.where(panel.used, marks.measured(grid.z), np.nan)
    low, high = marks.span(z[~down]) or (0.0, 1.0)
    maps = [("data", z, "viridis", low, high)]
    if fitted is not None:
        reach = marks.reach(fitted.residuals[~down])
        title = panel.residual_label + f"\n(×: {down.sum()} weighted down)" * bool(down.any())
        maps.append(("model", fitted.model, "viridis", low, high))
        maps.append((title, fitted.residuals, "RdBu_r", -reach, reach))
    shape = (1, len(maps)) if part.bbox.width > part.bbox.height else (len(maps), 1)
    row = part.subplots(*shape, sharex=True, sharey=True, squeeze=False).ravel()
    for axes, (title, values, colours, lowest, highest) in zip(row, maps, strict=True):
        mesh = marks.add_map(axes, grid, values, cmap=colours, vmin=lowest, vmax=highest)
        bar = part.colorbar(mesh, ax=axes)
        if colours == "viridis" or fitted is None or fitted.sigma is None:
            bar.ax.yaxis.label.update(plain(grid.axes.z_label))
        axes.set(title=title, facecolor=marks.NOT_FITTED)
        axes.xaxis.label.update(plain(panel.x_label))
        axes.yaxis.label.update(plain(panel.y_label))
        axes.label_outer()
    for axis, scale, centres in (("x", panel.x_scale, grid.x), ("y", panel.y_scale, grid.y)):
        if scale == "log":
            limits = marks.span(np.r_[centres, marks.cell_edges(centres)], log=True)
            row[0].set(**{f"{axis}scale": "log", f"{axis}lim": limits})
    if down.any():
        i, j = np.nonzero(down)
        marks.add_points(row[-1], grid.x[i], grid.y[j], marker="x", color="black", markersize=4)
