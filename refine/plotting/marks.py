"""Lines, points, bars, maps and legends that stay quick and small with a million points.

Give the axes their scales first.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from refine.base.arrays import Array
from refine.base.datasets import EXCLUDED, Grid
from refine.plotting.lettering import plain, shortened
from refine.plotting.thinning import MANY, View, thin_bars, thin_line

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.collections import QuadMesh
    from matplotlib.legend import Legend
    from matplotlib.lines import Line2D

# matplotlib's arithmetic on limits and ticks overflows well before a float does.
LARGEST = 1e150


def weight() -> float:
    """The factor for the widths of lines and markers, which are finer in print."""
    from matplotlib import rcParams, rcParamsDefault

    return float(rcParams["lines.linewidth"] / rcParamsDefault["lines.linewidth"])


def drawable(values: Array, log: bool = False) -> Array:
    """The values that an axis can hold, in no order."""
    return values[(abs(values) < LARGEST) & ((values > 1 / LARGEST) if log else True)]


def span(values: Array, log: bool = False) -> tuple[float, float] | None:
    values = drawable(values, log)
    return (float(values.min()), float(values.max())) if values.size else None


def padded(limits: tuple[float, float], log: bool, margin: float) -> tuple[float, float]:
    low, high = np.log(limits) if log else limits
    room = margin * (high - low)
    if high - low <= 1e-13 * abs(high):
        room = 1.0 if log else 0.05 * abs(high) or 1.0
    return (np.exp(low - room), np.exp(high + room)) if log else (low - room, high + room)


def tame(values: Array) -> Array:
    return np.where(abs(values) < LARGEST, values, np.nan)


def _add_thinned(
    axes: Axes, thin: Callable[[View], tuple[Array, Array]], along: str, **style: Any
) -> Line2D:
    """A line that is thinned anew whenever the view changes, so that zooming shows every point."""

    def points() -> tuple[Array, Array]:
        low, high = sorted(getattr(axes, f"get_{along}lim")())
        first, second = thin(View(low, high, getattr(axes, f"get_{along}scale")() == "log"))
        return (first, second) if along == "x" else (second, first)

    (line,) = axes.plot(*points(), scalex=False, scaley=False, **style)
    axes.callbacks.connect(f"{along}lim_changed", lambda _: line.set_data(*points()))
    return line


def add_line(axes: Axes, x: Array, y: Array, **style: Any) -> Line2D:
    return _add_thinned(axes, partial(thin_line, tame(x), tame(y)), "x", **style)


def add_bars(axes: Axes, at: Array, low: Array, high: Array, along: str, **style: Any) -> Line2D:
    """Bars that stand at positions along one axis."""
    thin = partial(thin_bars, tame(at), tame(low), tame(high))
    return _add_thinned(axes, thin, along, solid_capstyle="butt", **style)


def add_band(axes: Axes, x: Array, low: Array, high: Array, **style: Any) -> Artist:
    """x rises. The colour must be opaque, since PostScript has no transparency."""
    log = axes.get_xscale() == "log"
    view = View(*(span(x, log) or (1.0, 2.0)), log)
    at, ends = thin_bars(tame(x), tame(low), tame(high), view)
    return axes.fill_between(at[::3], ends[::3], ends[1::3], linewidth=0, **style)


def add_points(axes: Axes, x: Array, y: Array, **style: Any) -> Line2D:
    style |= {"linestyle": "none", "rasterized": len(x) > MANY}
    return axes.plot(tame(x), tame(y), scalex=False, scaley=False, **style)[0]


def reach(residuals: Array) -> float:
    """Half the range of an axis or a colour scale that is centred on 0."""
    return float(abs(drawable(residuals)).max(initial=0.0)) or 1.0


def measured(values: Array) -> Array:
    """A grid's values, with NaN where there is none."""
    return np.where(values == EXCLUDED, np.nan, tame(values))


def cell_edges(centres: Array) -> Array:
    centres = np.sort(centres)
    if len(centres) == 1:
        return np.array(padded((centres[0], centres[0]), False, 0.0))
    middles = (centres[1:] + centres[:-1]) / 2
    return np.r_[2 * centres[0] - middles[0], middles, 2 * centres[-1] - middles[-1]]


def add_map(axes: Axes, grid: Grid, values: Array, **style: Any) -> QuadMesh:
    """`values` at the points of the grid; NaN is left blank."""
    ordered = tame(values)[np.ix_(np.argsort(grid.x), np.argsort(grid.y))]
    return axes.pcolormesh(
        cell_edges(grid.x), cell_edges(grid.y), ordered.T, rasterized=True, **style
    )


def add_legend(axes: Axes, entries: Sequence[tuple[Artist | tuple, str]], **style: Any) -> Legend:
    # The words are put in afterwards: matplotlib would drop a label that begins with _.
    legend = axes.legend([mark for mark, _ in entries], ["-"] * len(entries), framealpha=1, **style)
    for text, (_, words) in zip(legend.get_texts(), entries, strict=True):
        text.update(plain(shortened(words, 80)))
    return legend
