"""Pictures of how well the parameters are known: their correlations and their profiles."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from refine.base.arrays import Array
from refine.fitting.result import Estimate, FitResult
from refine.plotting import marks
from refine.plotting.curve_panel import DATA, MODEL
from refine.plotting.fit_picture import STATISTIC_SYMBOLS
from refine.plotting.lettering import shortened
from refine.plotting.pictures import Picture

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_NUMBERED = 16
_MOST_NAMED = 60


def correlation_picture(result: FitResult) -> Picture:
    side = min(3.5 + 0.45 * len(result.correlated), 11.0)
    return Picture(
        partial(_draw_correlation, result.correlated, result.correlation), (side + 1.0, side)
    )


def _draw_correlation(names: Sequence[str], matrix: Array, figure: Figure) -> None:
    figure.set_layout_engine("constrained")
    axes = figure.subplots()
    image = axes.imshow(matrix, cmap="RdBu_r", vmin=-1, vmax=1, interpolation="nearest")
    figure.colorbar(image, ax=axes, shrink=0.8)
    unknown = " (grey: not determined)" if np.isnan(matrix).any() else ""
    axes.set(title=f"Correlations{unknown}", facecolor=marks.NOT_FITTED)
    ticks = range(0, len(names), math.ceil(len(names) / _MOST_NAMED))
    labels = [shortened(names[k], 24) for k in ticks]
    axes.set_xticks(ticks, labels, rotation=45, ha="right", rotation_mode="anchor")
    axes.set_yticks(ticks, labels)
    if len(names) <= _MOST_NUMBERED:
        for (row, column), value in np.ndenumerate(matrix):
            words = "–" if math.isnan(value) else f"{value:.3f}"
            colour = "white" if abs(value) > 0.6 else "black"
            axes.text(column, row, words, ha="center", va="center", color=colour, fontsize=8)


def interval_picture(result: FitResult, names: Sequence[str]) -> Picture:
    """Of parameters that have been profiled."""
    columns = math.ceil(math.sqrt(len(names)))
    rows = math.ceil(len(names) / columns)
    parameters = {name: result.estimates[name] for name in names}
    size = max(4.2 * columns, 6.0), 3.2 * rows + 0.8
    symbol = STATISTIC_SYMBOLS[result.statistic]
    rise = f"Δ{symbol}" if result.errors == "absolute" else f"Δ{symbol} / reduced {symbol}"
    return Picture(partial(_draw_profiles, parameters, (rows, columns), rise), size)


def _draw_profiles(
    parameters: dict[str, Estimate], shape: tuple[int, int], rise: str, figure: Figure
) -> None:
    figure.set_layout_engine("constrained")
    entries: dict[object, Artist] = {}
    for k, (name, parameter) in enumerate(parameters.items(), start=1):
        axes = figure.add_subplot(*shape, k)
        _draw_profile(axes, parameter)
        axes.set(xlabel=shortened(name, 40), ylabel=rise)
        entries |= {mark.get_label(): mark for mark in axes.get_legend_handles_labels()[0]}
    figure.legend(handles=entries.values(), loc="outside lower center", ncols=4, frameon=False)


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
    axes.plot(values, rises, "o", color=DATA, markersize=4)
    if parameter.sigma:
        x = np.linspace(left, right, 200)
        parabola = ((x - best) / parameter.sigma) ** 2
        axes.plot(x, parabola, "--", color=MODEL, linewidth=1, label="parabola of σ")
    for end, cut in zip((low, high), profile.cut_off, strict=True):
        if cut:
            axes.axvline(end, color="black", label="bound")
    below, above = ("no limit" if end is None else f"{end - best:+.3g}" for end in profile.interval)
    axes.set_title(f"{best:.6g}  ({below}, {above}) at {profile.level:g} σ", fontsize="medium")
    axes.set(xlim=(left, right), ylim=(min(np.nanmin(rises), 0) - 0.08 * top, 2.2 * top))
    axes.locator_params("x", nbins=4)


def _through(values: Array, rises: Array, best: float) -> tuple[Array, Array]:
    """A curve through the few points. The signed root of a profile is nearly straight."""
    x = np.union1d(values, np.linspace(values[:-1], values[1:], 20))
    if (rises < 0).any():
        return values, rises
    return x, np.interp(x, values, np.copysign(np.sqrt(rises), values - best)) ** 2
