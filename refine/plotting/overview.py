"""Many data sets in one picture: all curves together, and how well each set is fitted."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from refine.base.arrays import Array
from refine.base.datasets import Curve
from refine.plotting import marks
from refine.plotting.curve_panel import add_residual_axis, dots, extents, set_axes, set_limits
from refine.plotting.thinning import MANY

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from refine.plotting.panels import Panel

_MOST_POINTS = 50_000
"""Of all sets together. More would only cover each other."""
_NAMED = 3


def draw_overview(figure: Figure, panels: Sequence[Panel], symbol: str) -> None:
    """`symbol` is that of the statistic."""
    curves = [panel for panel in panels if isinstance(panel.data, Curve)]
    heights = {"curves": 3.0} if curves else {}
    if panels[0].fitted:
        heights |= {"residuals": 1.0, "sets": 1.3} if curves else {"sets": 1.0}
    rows = figure.subplots(len(heights), height_ratios=[*heights.values()], squeeze=False)[:, 0]
    axes = dict(zip(heights, rows, strict=True))
    if curves:
        _draw_curves(figure, axes["curves"], axes.get("residuals"), curves)
    if "sets" in axes:
        _draw_shares(axes["sets"], panels, symbol)
    figure.align_ylabels(rows)


def _draw_curves(figure: Figure, upper: Axes, lower: Axes | None, panels: list[Panel]) -> None:
    from matplotlib.collections import LineCollection
    from matplotlib.colors import Normalize
    from matplotlib.ticker import MaxNLocator

    common = _common(panels)
    if lower:
        lower.sharex(upper)
        upper.tick_params(labelbottom=False)
    set_axes(upper, lower or upper, common)
    set_limits(upper, *map(np.concatenate, zip(*map(extents, panels), strict=True)))
    most = max(_MOST_POINTS // len(panels), 2)
    picks = [_some(np.flatnonzero(panel.used), most) for panel in panels]

    def joined(columns: list[Array]) -> Array:
        return marks.tame(np.concatenate([c[at] for c, at in zip(columns, picks, strict=True)]))

    x, numbers = joined([p.data.x for p in panels]), [p.number for p in panels]
    colours: dict[str, Any] = {"cmap": "viridis", "norm": Normalize(numbers[0], numbers[-1])}
    style: dict[str, Any] = colours | {
        "c": np.repeat(numbers, [len(at) for at in picks]),
        "s": dots(len(x))["markersize"] ** 2,
        "linewidths": 0,
        "rasterized": len(x) > MANY,
    }
    points = upper.scatter(x, joined([p.data.y for p in panels]), **style)
    figure.colorbar(points, ax=upper, label="data set", ticks=MaxNLocator(integer=True), pad=0.01)
    if lower is None:
        return
    lines = [p.line.select(_some(np.argsort(p.line.x), 4 * most)) for p in panels if p.line]
    paths = [marks.tame(np.column_stack([line.x, line.y])) for line in lines]
    models = LineCollection(paths, array=numbers, linewidths=0.6 * marks.weight(), **colours)
    upper.add_collection(models, autolim=False)
    residuals = [p.fitted.residuals for p in panels if p.fitted]
    counting = [each[~p.weighted_down] for each, p in zip(residuals, panels, strict=True)]
    add_residual_axis(lower, common, np.concatenate(counting))
    lower.scatter(x, joined(residuals), **style)


def _common(panels: list[Panel]) -> Panel:
    """The scales and labels on which all sets agree, and plain ones where they do not."""
    plain: dict[str, Any] = {
        "x_scale": "linear",
        "y_scale": "linear",
        "x_label": "x",
        "y_label": "y",
    }
    differing = [name for name in plain if len({getattr(panel, name) for panel in panels}) > 1]
    return replace(panels[0], **{name: plain[name] for name in differing})


def _some(indices: np.ndarray, most: int) -> np.ndarray:
    return indices[:: math.ceil(len(indices) / most) or 1]


def _draw_shares(axes: Axes, panels: Sequence[Panel], symbol: str) -> None:
    """The worst sets bear their numbers, so that they can be looked at alone."""
    numbers = np.array([panel.number for panel in panels])
    fits = [panel.fitted for panel in panels if panel.fitted]
    shares = marks.tame(
        np.array([each.value / (each.weight * max(each.n_data, 1)) for each in fits])
    )
    marks.add_points(axes, numbers, shares, color=marks.DATA, **dots(len(numbers)))
    for k in np.argsort(-shares)[:_NAMED]:
        place = numbers[k], shares[k]
        axes.annotate(str(numbers[k]), place, (3, 1), textcoords="offset points")
    axes.set(xlim=(0, numbers[-1] * 1.03 + 1), ylim=(0, 1.25 * marks.reach(shares)))
    axes.set(xlabel="data set", ylabel=f"{symbol} per point")
    axes.locator_params("x", integer=True)
