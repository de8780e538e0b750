"""The corner plot of a posterior: each quantity's histogram, and each pair's joint density."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from refine.base.arrays import Array
from refine.base.errors import RefineError, suggestion
from refine.base.rounding import rounded
from refine.plotting import marks
from refine.plotting.colours import DATA, MODEL, paler
from refine.plotting.lettering import add_title, shortened
from refine.plotting.options import PLAIN_OPTIONS, PlotOptions
from refine.plotting.pictures import Picture

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

    from refine.fitting.result import FitResult

MOST_QUANTITIES = 10
_BINS = 36
_MOST_DOTS = 1500
_SHARES = (0.95, 0.68)
"""Of the draws, within the two contours."""
_TAIL = 0.001
"""This share of the draws at each end does not widen the axis."""


@dataclass(frozen=True, eq=False)
class _Quantity:
    name: str
    draws: Array
    best: float
    posterior: tuple[float, float, float]
    limits: tuple[float, float]


def check_names(result: FitResult, names: Sequence[str]) -> None:
    """Before the sampling, which may take long."""
    for name in names:
        if name not in result.estimates:
            advice = suggestion(name, result.estimates)
            raise RefineError(f"the fit has no parameter or derived quantity {name}.{advice}")
        if name in result.parameters and result.parameters[name].status == "fixed":
            raise RefineError(f"{name} is fixed, so it has no posterior.")
    if len(set(names)) > MOST_QUANTITIES:
        raise RefineError(f"a corner plot holds up to {MOST_QUANTITIES} quantities. Name fewer.")


def corner_picture(
    result: FitResult, names: Sequence[str] = (), options: PlotOptions = PLAIN_OPTIONS
) -> Picture:
    """Of a result that has samples; by default of all its quantities."""
    names, remarks = list(dict.fromkeys(names or result.samples)), []
    if len(names) > MOST_QUANTITIES:
        remarks.append(
            f"only the first {MOST_QUANTITIES} of {len(names)} quantities are drawn. "
            "Name those that you want."
        )
    quantities = [_quantity(result, name) for name in names[:MOST_QUANTITIES]]
    is_short = any(warning.startswith("the chain") for warning in result.warnings)
    title = "\n".join(filter(None, [options.title, "The chain is NOT long enough." * is_short]))
    side = max(1.6 * len(quantities) + 1.6, 4.5)
    size, least = options.inches((side, side)), 0.7 * len(quantities) + 1.1
    draw = partial(_draw, quantities, title, MODEL if is_short else "black")
    remarks += options.crowding(size, (least, least))
    return Picture(draw, size, options.is_for_print, tuple(remarks))


def _quantity(result: FitResult, name: str) -> _Quantity:
    estimate, draws = result.estimates[name], result.samples.get(name)
    if draws is None or estimate.posterior is None or not np.isfinite(draws).all():
        raise RefineError(
            f"{name} has no posterior: it was not sampled, or has no value at some of the draws."
        )
    low, high = np.quantile(draws, (_TAIL, 1 - _TAIL))
    limits = marks.padded((low, high), False, 0.06)
    return _Quantity(name, draws, estimate.value, estimate.posterior, limits)


def _draw(quantities: list[_Quantity], title: str, colour: str, figure: Figure) -> None:
    from matplotlib import rcParams

    # An automatic layout would part the rows to make room for the headings, and is slow.
    figure.set_layout_engine("none")
    add_title(figure, title, colour)
    (width, height), em = figure.get_size_inches(), rcParams["font.size"] / 72
    ticks = [_ticks(each) for each in quantities]
    margin = em * (3.0 + 0.5 * max(len(text) for each in ticks for text in ["", *each.values()]))
    top = em * (3.2 + 1.6 * len(figure.get_suptitle().splitlines()))
    count, most = len(quantities), 0.4
    cells = figure.add_gridspec(
        count,
        count,
        left=min(margin / width, most),
        bottom=min(margin / height, most),
        right=1 - 2 * em / width,
        top=1 - min(top / height, most),
        wspace=0.06,
        hspace=0.06,
    )
    for row, down in enumerate(quantities):
        for column, across in enumerate(quantities[: row + 1]):
            axes = figure.add_subplot(cells[row, column], xlim=across.limits)
            _number(axes.xaxis, across, ticks[column], row == count - 1)
            if row == column:
                _draw_histogram(axes, across)
            else:
                _draw_pair(axes, across, down)
                _number(axes.yaxis, down, ticks[row], column == 0)
    figure.align_labels()


def _ticks(quantity: _Quantity) -> dict[float, str]:
    """In full, since there is no room for a common offset or factor."""
    from matplotlib.ticker import MaxNLocator

    low, high = quantity.limits
    values = MaxNLocator(4, steps=[1, 2, 5, 10], min_n_ticks=3).tick_values(low, high)
    inset = 0.04 * (high - low)
    inside = [float(value) for value in values if low + inset < value < high - inset]
    return dict(zip(inside, _tick_labels(inside, 1.01 * (values[1] - values[0])), strict=True))


def _tick_labels(values: Sequence[float], precision: float) -> list[str]:
    """All to the decimal place of the first figure of `precision`."""
    largest = max([precision, *map(abs, values)])
    if largest == 0:
        return ["0"] * len(values)
    power = math.floor(math.log10(largest))
    power = 0 if -5 < power < 6 else power
    place = math.floor(math.log10(precision or largest / 1e5))
    texts = (f"{value / 10.0**power:z.{max(power - place, 0)}f}" for value in values)
    return [(text + f"e{power}" * bool(power)).replace("-", "−") for text in texts]


def _number(axis: Axis, quantity: _Quantity, ticks: dict[float, str], is_outer: bool) -> None:
    if not is_outer:
        axis.set_ticks([])
        return
    axis.set_ticks(
        list(ticks), list(ticks.values()), rotation=45, ha="right", rotation_mode="anchor"
    )
    axis.set_label_text(shortened(quantity.name, 18))


def _draw_histogram(axes: Axes, quantity: _Quantity) -> None:
    counts, edges = np.histogram(quantity.draws, _BINS, quantity.limits)
    axes.stairs(counts, edges, fill=True, color=paler(DATA, 0.4))
    low, middle, high = quantity.posterior
    for value in quantity.posterior:
        axes.axvline(value, color=DATA, linewidth=0.9 * marks.weight(), linestyle="--")
    axes.axvline(quantity.best, color=MODEL, linewidth=marks.weight())
    texts = rounded(middle, (high - middle, middle - low)).texts()
    median, above, below = (text.replace("-", "−") for text in texts)
    heading = f"{median}\n+{above} −{below}"
    axes.set_title(heading, loc="left", y=1.0, pad=3, fontsize="medium")
    axes.set_yticks([])


def _draw_pair(axes: Axes, across: _Quantity, down: _Quantity) -> None:
    from scipy.ndimage import gaussian_filter

    axes.set_ylim(down.limits)
    some = slice(None, None, math.ceil(len(across.draws) / _MOST_DOTS))
    dots = {"marker": ".", "markersize": 2 * marks.weight(), "markeredgewidth": 0, "zorder": 0.5}
    marks.add_points(axes, across.draws[some], down.draws[some], color="#8a8a8a", **dots)
    x, y, counts = _joint_histogram(across.draws, down.draws)
    if counts is not None:
        density = gaussian_filter(counts, 1.0)
        levels = _levels(density, counts)
        if levels[0] < levels[1] < levels[2]:
            axes.contourf(x, y, density, levels, colors=[paler(DATA, 0.4), DATA])
    marks.add_points(axes, *np.array([[across.best], [down.best]]), marker="+", color=MODEL)


def _joint_histogram(a: Array, b: Array) -> tuple[Array, Array, Array | None]:
    """The cells' centres and counts; no counts if one quantity fixes the other.

    The cells are sheared along the line of regression. Upright ones would blur a narrow ridge, and
    make a strong correlation look weak.
    """
    slope = np.cov(a, b)[0, 1] / a.var(ddof=1) if a.std() > 0 else 0.0
    along = a - a.mean()
    rest = b - b.mean() - slope * along
    if not (a.std() > 0 and rest.std() > 1e-6 * b.std() > 0):
        return a, b, None
    ranges = [tuple(np.quantile(each, (_TAIL, 1 - _TAIL))) for each in (along, rest)]
    counts, *edges = np.histogram2d(along, rest, _BINS, ranges)
    u, v = np.meshgrid(*((each[1:] + each[:-1]) / 2 for each in edges), indexing="ij")
    return a.mean() + u, b.mean() + v + slope * u, counts


def _levels(density: Array, counts: Array) -> list[float]:
    """The heights above which `_SHARES` of the draws lie, and one above the peak."""
    order = np.argsort(density, axis=None)[::-1]
    within = np.cumsum(counts.ravel()[order]) / counts.sum()
    return [*density.ravel()[order][np.searchsorted(within, _SHARES)], 1.01 * density.max()]
