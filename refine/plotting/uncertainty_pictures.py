"""Pictures of how well the parameters are known: their correlations and their profiles."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from refine.base.arrays import Array
from refine.base.errors import RefineError
from refine.fitting.result import STATISTIC_SYMBOLS, Estimate, FitResult
from refine.plotting import marks
from refine.plotting.colours import DATA, MODEL, NOT_FITTED
from refine.plotting.lettering import add_title, shortened
from refine.plotting.options import PLAIN_OPTIONS, PlotOptions
from refine.plotting.pictures import Picture

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_PROFILES = 16
_NUMBER_WIDTH, _NAME_HEIGHT = 4.0, 1.5
"""The room that a cell's number and a row's name take, in units of the lettering's size."""


def correlation_picture(result: FitResult, options: PlotOptions = PLAIN_OPTIONS) -> Picture:
    if not result.correlated:
        raise RefineError("the last fit had no free parameter, so it has no correlations.")
    side = min(3.5 + 0.45 * len(result.correlated), 11.0)
    title = "Correlations" * (not options.is_for_print) if options.title is None else options.title
    draw = partial(_draw_correlation, result.correlated, result.correlation, title)
    return Picture(draw, options.inches((side + 1.0, side)), options.is_for_print)


def _draw_correlation(names: Sequence[str], matrix: Array, title: str, figure: Figure) -> None:
    from matplotlib import rcParams

    figure.set_layout_engine("constrained")
    add_title(figure, title + " (grey: not determined)" * bool(np.isnan(matrix).any()))
    axes, points = figure.subplots(), max(0.8 * rcParams["font.size"], 7)
    # The names and the colour bar take about 12 letters' width from the matrix.
    room = 72 * figure.get_figwidth() / points - 12
    image = axes.imshow(matrix, cmap="RdBu_r", vmin=-1, vmax=1, interpolation="nearest")
    figure.colorbar(image, ax=axes, shrink=0.8)
    axes.set(facecolor=NOT_FITTED)
    ticks = range(0, len(names), math.ceil(len(names) * _NAME_HEIGHT / max(room, 2)))
    labels = [shortened(names[k], 24) for k in ticks]
    axes.set_xticks(ticks, labels, rotation=45, ha="right", rotation_mode="anchor")
    axes.set_yticks(ticks, labels)
    axes.tick_params(labelsize=points if len(ticks) > 20 else "medium")
    if len(names) * _NUMBER_WIDTH <= room:
        for (row, column), value in np.ndenumerate(matrix):
            words = "–" if math.isnan(value) else f"{value:.3f}"
            colour = "white" if abs(value) > 0.6 else "black"
            axes.text(column, row, words, ha="center", va="center", color=colour, fontsize=points)


def usual_profiles(result: FitResult) -> list[str]:
    """The quantities that have been profiled, or else all free parameters."""
    names = [name for name, each in result.estimates.items() if each.profile]
    if not (names or result.correlated):
        raise RefineError("the last fit had no free parameter, so it has no profiles.")
    return names or list(result.correlated)


def lacking_profiles(result: FitResult, names: Sequence[str]) -> list[str]:
    """Those that the picture of these quantities needs, and the result does not have yet."""
    known, drawn = result.estimates, list(dict.fromkeys(names))[:MOST_PROFILES]
    return [name for name in drawn if name not in known or not known[name].profile]


def interval_picture(
    result: FitResult, names: Sequence[str], options: PlotOptions = PLAIN_OPTIONS
) -> Picture:
    """Of parameters and derived quantities that have been profiled."""
    names, known, title, remarks = list(dict.fromkeys(names)), result.estimates, options.title, []
    if len(names) > MOST_PROFILES:
        some = f"the first {MOST_PROFILES} of {len(names)} profiles"
        title = some.capitalize() if title is None else title
        remarks.append(f"only {some} are drawn. Name those that you want.")
    parameters = {name: known[name] for name in names[:MOST_PROFILES]}
    columns = math.ceil(math.sqrt(len(parameters)))
    if options.width:
        columns = max(min(columns, int(options.width / 2.2)), 1)
    rows = math.ceil(len(parameters) / columns)
    size = options.inches((max(4.2 * columns, 6.0), (4.0 if options.width else 3.2) * rows + 0.8))
    remarks += options.crowding(size, (2.2 * columns, 1.2 * rows + 0.3))
    symbol = STATISTIC_SYMBOLS[result.statistic]
    rise = f"Δ{symbol}" if result.errors == "absolute" else f"Δ{symbol} / reduced {symbol}"
    draw = partial(_draw_profiles, parameters, (rows, columns), rise, title or "")
    return Picture(draw, size, options.is_for_print, tuple(remarks))


def _draw_profiles(
    parameters: dict[str, Estimate], shape: tuple[int, int], rise: str, title: str, figure: Figure
) -> None:
    figure.set_layout_engine("constrained")
    add_title(figure, title)
    entries: dict[object, Artist] = {}
    for k, (name, parameter) in enumerate(parameters.items(), start=1):
        axes = figure.add_subplot(*shape, k)
        _draw_profile(axes, parameter)
        axes.set(xlabel=shortened(name, 40), ylabel=rise)
        entries |= {mark.get_label(): mark for mark in axes.get_legend_handles_labels()[0]}
    columns = 4 if figure.get_figwidth() > 5 else 2
    figure.legend(
        handles=entries.values(), loc="outside lower center", ncols=columns, frameon=False
    )


def _draw_profile(axes: Axes, parameter: Estimate) -> None:
    profile, best = parameter.profile, parameter.value
    assert profile
    points = np.array([*profile.points, (best, 0.0)])
    values, rises = points[np.argsort(points[:, 0])].T
    # The search may have strayed far beyond an end; where it found none, its whole way matters.
    ends = [
        far if end is None else end + 0.4 * (end - best)
        for end, far in zip(profile.interval, values[[0, -1]], strict=True)
    ]
    left, right = marks.padded((ends[0], ends[1]), False, 0.05)
    low, high = (
        edge if end is None else end
        for end, edge in zip(profile.interval, (left, right), strict=True)
    )
    top = profile.level**2
    axes.axvspan(low, high, color="#e3edf7", label="interval")
    axes.axhline(top, color="gray", linewidth=0.8)
    axes.plot(*_through(values, rises, best), color=DATA, label="profile")
    axes.plot(values, rises, "o", color=DATA, markersize=4 * marks.weight())
    if parameter.sigma:
        x = np.linspace(left, right, 200)
        parabola = ((x - best) / parameter.sigma) ** 2
        axes.plot(x, parabola, "--", color=MODEL, linewidth=1, label="parabola of σ")
    for end, cut in zip((low, high), profile.cut_off, strict=True):
        if cut:
            axes.axvline(end, color="black", label="bound")
    below, above = ("no limit" if end is None else f"{end - best:+.3g}" for end in profile.interval)
    title = f"{best:.6g}  ({below}, {above}) at {profile.level_text(' σ')}"
    axes.set_title(title, fontsize="medium")
    axes.set(xlim=(left, right), ylim=(min(np.nanmin(rises), 0) - 0.08 * top, 2.2 * top))
    axes.locator_params("x", nbins=4)


def _through(values: Array, rises: Array, best: float) -> tuple[Array, Array]:
    """A curve through the few points. The signed root of a profile is nearly straight."""
    x = np.union1d(values, np.linspace(values[:-1], values[1:], 20))
    if (rises < 0).any():
        return values, rises
    return x, np.interp(x, values, np.copysign(np.sqrt(rises), values - best)) ** 2
