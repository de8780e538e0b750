"""The results of many fits: a map of each quantity, or its values curve by curve."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from refine.base.arrays import Array
from refine.base.datasets import Group
from refine.plotting import colours, marks, ranges
from refine.plotting.lettering import add_title, plain
from refine.plotting.options import PLAIN_OPTIONS, PlotOptions, surplus
from refine.plotting.pictures import Picture

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Maps = Mapping[str, tuple[Array, Array]]
"""By name, the values and their σ."""

_PANEL, _MOST_PANELS, _MOST_LABELS = (5.0, 4.0), 16, 30
_SHOWN = 1, 99
"""The percentiles that the colours span, lest a few wild pixels take them all."""


def many_picture(
    maps: Maps, groups: Sequence[Group] | None, options: PlotOptions = PLAIN_OPTIONS, first: int = 0
) -> Picture:
    """The curves are counted from `first`."""
    remarks = [f"only the first {_MOST_PANELS} quantities are drawn."] * (len(maps) > _MOST_PANELS)
    maps = dict([*maps.items()][:_MOST_PANELS])
    unused = "log", "band", "components", "residuals", "overlay", "legend"
    remarks += options.meaningless(unused, "the results of many fits")
    if all(values.squeeze().ndim <= 1 for values, _ in maps.values()):
        remarks += surplus("colors", options.colors, 1)
    columns = math.ceil(math.sqrt(len(maps)))
    shape = math.ceil(len(maps) / columns), columns
    size = options.inches((_PANEL[0] * columns, _PANEL[1] * shape[0]))
    draw = partial(_draw, maps, groups, options, first, shape)
    return Picture(draw, size, options.is_for_print, tuple(remarks))


def _draw(
    maps: Maps,
    groups: Sequence[Group] | None,
    options: PlotOptions,
    first: int,
    shape: tuple[int, int],
    figure: Figure,
) -> None:
    figure.set_layout_engine("constrained")
    add_title(figure, options.title or "", "black")
    for k, (name, (values, sigmas)) in enumerate(maps.items(), start=1):
        axes = figure.add_subplot(*shape, k)
        if values.squeeze().ndim > 1:
            known = np.where(np.isnan(sigmas), np.nan, values).squeeze()
            _add_map(axes, name, known, first, options)
        else:
            _add_values(axes, name, values.ravel(), sigmas.ravel(), groups, first, options)
        for axis, label in ((axes.xaxis, options.xlabel), (axes.yaxis, options.ylabel)):
            if label is not None:
                axis.label.update(plain(label))
        for along in "xy":
            ranges.show(axes, along, options.range(along))


def _add_map(axes: Axes, name: str, values: Array, first: int, options: PlotOptions) -> None:
    """Further axes are laid one below the other. Pixels without a result are grey."""
    image = values.reshape(-1, values.shape[-1])
    known = image[np.isfinite(image)]
    low, high = np.percentile(known, _SHOWN) if len(known) else (0.0, 1.0)
    (rows, columns), edge = image.shape, first - 0.5
    extent = edge, edge + columns, edge + rows, edge
    aspect: Any = "equal" if 1 / 4 <= rows / columns <= 4 else "auto"
    shown = axes.imshow(
        image,
        colours.scale(options.colors),
        vmin=low,
        vmax=high,
        extent=extent,
        aspect=aspect,
        interpolation="nearest",
    )
    axes.set(facecolor=colours.NOT_FITTED, xlabel="column", ylabel="row")
    axes.locator_params(integer=True)
    axes.figure.colorbar(shown, ax=axes, extend="both").ax.yaxis.label.update(plain(name))


def _add_values(
    axes: Axes,
    name: str,
    values: Array,
    sigmas: Array,
    groups: Sequence[Group] | None,
    first: int,
    options: PlotOptions,
) -> None:
    x = np.arange(len(values), dtype=float) + first
    if groups and not isinstance(groups[0].value, str):
        x = np.array([each.value for each in groups])
    elif groups and len(groups) <= _MOST_LABELS:
        axes.set_xticks(x, [*map(str, groups)], rotation=45, ha="right", parse_math=False)
    (colour,) = colours.preferring(options.colors, [colours.DATA])
    pale, seen = colours.paler(colour, 0.45), ranges.within(x, options.range("x"))
    marks.add_bars(axes, x, values - sigmas, values + sigmas, "x", color=pale, linewidth=1)
    marks.add_points(axes, x, values, marker="o", markersize=3.5, color=colour, zorder=3)
    axes.set_xlim(marks.padded((x.min(), x.max()), False, 0.04))
    if limits := marks.span(np.r_[(values - sigmas)[seen], (values + sigmas)[seen]]):
        axes.set_ylim(marks.padded(limits, False, 0.06))
    axes.xaxis.label.update(plain(groups[0].column if groups else "curve"))
    axes.yaxis.label.update(plain(name))
