"""Many data sets in one picture: all curves together, and how well each set is fitted."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from refine.base.arrays import Array
from refine.base.datasets import Curve
from refine.plotting import colours, curve_axes, marks
from refine.plotting.curve_panel import dots
from refine.plotting.thinning import MANY

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from refine.plotting.options import PlotOptions
    from refine.plotting.panels import Panel

_MOST_POINTS = 50_000
"""Of all sets together. More would only cover each other."""
_NAMED = 3


def draw_overview(
    figure: Figure, panels: Sequence[Panel], symbol: str, options: PlotOptions
) -> None:
    """`symbol` is that of the statistic."""
    curves = [panel for panel in panels if isinstance(panel.data, Curve)]
    heights = {"curves": 3.0} if curves else {}
    if panels[0].fitted:
        heights |= (
            {"residuals": 1.0, "sets": 1.3} if curves and options.residuals else {"sets": 1.3}
        )
    rows = figure.subplots(len(heights), height_ratios=[*heights.values()], squeeze=False)[:, 0]
    axes = dict(zip(heights, rows, strict=True))
    if curves:
        _draw_curves(figure, axes["curves"], axes.get("residuals"), curves, options)
    if "sets" in axes:
        _draw_shares(axes["sets"], panels, symbol)
    figure.align_ylabels(rows)


def _draw_curves(
    figure: Figure, upper: Axes, lower: Axes | None, panels: list[Panel], options: PlotOptions
) -> None:
    from matplotlib.collections import LineCollection
    from matplotlib.colors import Normalize
    from matplotlib.ticker import MaxNLocator

    if lower:
        lower.sharex(upper)
        upper.tick_params(labelbottom=False)
    curve_axes.set_x_axis(lower or upper, panels)
    curve_axes.set_y_axis(upper, panels)
    most = max(_MOST_POINTS // len(panels), 2)
    picks = [_some(np.flatnonzero(panel.used & panel.in_view), most) for panel in panels]

    def joined(columns: list[Array]) -> Array:
        return marks.tame(np.concatenate([c[at] for c, at in zip(columns, picks, strict=True)]))

    x, numbers = joined([p.data.x for p in panels]), [p.number for p in panels]
    norm = Normalize(numbers[0], numbers[-1])
    shades: dict[str, Any] = {"cmap": colours.scale(options.colors), "norm": norm}
    style: dict[str, Any] = shades | {
        "c": np.repeat(numbers, [len(at) for at in picks]),
        "s": dots(len(x))["markersize"] ** 2,
        "linewidths": 0,
        "rasterized": len(x) > MANY,
    }
    points = upper.scatter(x, joined([p.data.y for p in panels]), **style)
    if options.legend is not False:
        figure.colorbar(
            points, ax=upper, label="data set", ticks=MaxNLocator(integer=True), pad=0.01
        )
    lines = [p.line.select(_some(np.argsort(p.line.x), 4 * most)) for p in panels if p.line]
    if not lines:
        return
    paths = [marks.tame(np.column_stack([line.x, line.y])) for line in lines]
    models = LineCollection(paths, array=numbers, linewidths=0.6 * marks.weight(), **shades)
    upper.add_collection(models, autolim=False)
    if lower:
        curve_axes.set_residual_axis(lower, panels)
        lower.scatter(x, joined([p.fitted.residuals for p in panels if p.fitted]), **style)


def _some(indices: np.ndarray, most: int) -> np.ndarray:
    return indices[:: math.ceil(len(indices) / most) or 1]


def _draw_shares(axes: Axes, panels: Sequence[Panel], symbol: str) -> None:
    """The worst sets bear their numbers, so that they can be looked at alone."""
    numbers = np.array([panel.number for panel in panels])
    fits = [panel.fitted for panel in panels if panel.fitted]
    shares = marks.tame(
        np.array([each.value / (each.weight * max(each.n_data, 1)) for each in fits])
    )
    marks.add_points(axes, numbers, shares, color=colours.DATA, **dots(len(numbers)))
    for k in np.argsort(-shares)[:_NAMED]:
        place = numbers[k], shares[k]
        axes.annotate(str(numbers[k]), place, (3, 1), textcoords="offset points")
    axes.set(xlim=(0, numbers[-1] * 1.03 + 1), ylim=(0, 1.25 * marks.reach(shares)))
    axes.set(xlabel="data set", ylabel=f"{symbol} per point")
    axes.locator_params("x", integer=True)
