"""The picture of a fit: a panel for each data set, curve or grid, or an overview of many."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from refine.base.arrays import end_to_end
from refine.base.datasets import Curve, DataSet
from refine.base.errors import RefineError, listed
from refine.fitting.result import STATISTIC_SYMBOLS
from refine.plotting.colours import MODEL
from refine.plotting.curve_panel import draw_curves
from refine.plotting.legends import Entries, add_legend
from refine.plotting.lettering import add_title, letters_in, plain, shortened
from refine.plotting.map_panel import draw_maps
from refine.plotting.options import PLAIN_OPTIONS, PlotOptions
from refine.plotting.overlays import MOST_OVERLAID, Overlay, overlaid
from refine.plotting.overview import draw_overview
from refine.plotting.panels import MAX_PANELS, Panel, Panels, fit_panels, plain_panels
from refine.plotting.pictures import Picture
from refine.plotting.remarks import on_overlays, on_overview

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from refine.fitting.result import DataSetResult, FitResult
    from refine.fitting.solution import Solution

# In inches.
_ALONE, _AMONG_OTHERS, _OVERVIEW = (8.0, 6.0), (5.6, 4.4), (8.0, 9.0)
_MAPS_ACROSS, _MAPS_DOWN = (12.0, 4.2), (4.0, 8.4)
_LEAST = (2.1, 1.6)
"""What a panel needs in print, with its numbers, labels and legend."""
_LEAST_NAME = 24
"""The letters that must be left for the name of the data, if the statistic is to share its line."""


def fit_picture(
    result: FitResult, solution: Solution | None = None, options: PlotOptions = PLAIN_OPTIONS
) -> Picture:
    """Without the solution the model is drawn at the data's points, and has no band or terms."""
    symbol = STATISTIC_SYMBOLS[result.statistic]
    summary = f"{symbol}/(N−P) = {result.reduced:.5g},  wR = {result.wr:.4g}"
    if result.converged and (count := len(result.warnings)):
        summary += f"  ({count} warning{'s' * (count > 1)})"
    alarm = "" if result.converged else f"NOT converged: {result.stop}."
    return _picture(fit_panels(result, solution, options), options, summary, alarm, symbol)


def groups_picture(
    fits: Sequence[tuple[FitResult, Solution | None]], options: PlotOptions = PLAIN_OPTIONS
) -> Picture:
    """Of groups that were fitted by themselves. Their data sets are numbered throughout."""
    results, panels, remarks = [result for result, _ in fits], list[Panel](), list[str]()
    parts = end_to_end(len(each.datasets) for each in results)
    if not 1 <= (options.dataset or 1) <= parts[-1].stop:
        raise RefineError(f"there is no data set {options.dataset}: there are {parts[-1].stop}.")
    for (result, solution), part in zip(fits, parts, strict=True):
        if options.dataset and part.start < options.dataset <= part.stop:
            return fit_picture(
                result, solution, replace(options, dataset=options.dataset - part.start)
            )
    for (result, solution), part in zip(fits, parts, strict=True):
        own, said = fit_panels(result, solution if len(fits) <= MOST_OVERLAID else None, options)
        panels += (replace(each, number=each.number + part.start) for each in own)
        remarks += (each for each in said if each not in remarks)
    failed = [each.group for each in results if not each.converged]
    alarm = f"NOT converged: {listed(failed, 5)}." * bool(failed)
    warned = sum(bool(each.warnings) for each in results)
    summary = f"{len(fits)} fits" + f"  ({warned} with warnings)" * bool(warned)
    return _picture(
        (panels, remarks), options, summary, alarm, STATISTIC_SYMBOLS[results[0].statistic]
    )


def progress_picture(
    datasets: Sequence[DataSetResult], options: PlotOptions = PLAIN_OPTIONS
) -> Picture:
    summary = f"Fitting: the statistic is {sum(each.value for each in datasets):.7g}"
    return _picture(plain_panels([(d.data, d) for d in datasets], options), options, summary)


def data_picture(datasets: Sequence[DataSet], options: PlotOptions = PLAIN_OPTIONS) -> Picture:
    return _picture(plain_panels([(d, None) for d in datasets], options), options, "Not fitted yet")


def _picture(
    found: Panels, options: PlotOptions, summary: str, alarm: str = "", symbol: str = "statistic"
) -> Picture:
    """A title of the user's, or a size for print, removes the summary but never the alarm."""
    panels, remarks = found
    if options.title is None and not options.is_for_print:
        title = f"{alarm}  {summary}".strip()
    else:
        title = "\n".join(filter(None, [options.title, alarm]))
    if len(panels) > MAX_PANELS and not any(p.fitted or isinstance(p.data, Curve) for p in panels):
        remarks.append(f"only the first {MAX_PANELS} grids are drawn. Choose one with dataset:.")
        panels = panels[:MAX_PANELS]
    colour = MODEL if alarm else "black"
    if len(shown := overlaid(panels, options)) > MAX_PANELS:
        draw = partial(_draw_overview, panels, symbol, options, title, colour)
        size, least = options.inches(_OVERVIEW), (_LEAST[0], 2 * _LEAST[1])
        remarks += on_overview(panels, options)
    else:
        shape, natural, least = _arrangement(shown, options)
        draw = partial(_draw_panels, shown, shape, options, title, colour)
        size = options.inches(natural)
        remarks += on_overlays(shown, len(panels), options)
    remarks += options.crowding(size, least)
    return Picture(draw, size, options.is_for_print, tuple(dict.fromkeys(remarks)))


def _arrangement(
    shown: list[Overlay], options: PlotOptions
) -> tuple[tuple[int, int], tuple[float, float], tuple[float, float]]:
    """Rows and columns; the size that suits them on a screen; and the least in print."""
    columns, least, width = math.ceil(math.sqrt(len(shown))), _LEAST, options.width
    each = _ALONE if len(shown) == 1 else _AMONG_OTHERS
    if any(overlay.is_grid and overlay.members[0].fitted for overlay in shown):
        is_narrow = width is not None and width < 3 * _LEAST[0]
        share = 1 if options.residuals else 2 / 3
        across, down = (
            (share * _MAPS_ACROSS[0], _MAPS_ACROSS[1]),
            (_MAPS_DOWN[0], share * _MAPS_DOWN[1]),
        )
        columns, each = 1, down if is_narrow else across
        least = (_LEAST[0], 2 * _LEAST[1]) if is_narrow else _LEAST
    elif width is not None:
        columns = max(min(len(shown) if len(shown) <= 3 else columns, int(width / _LEAST[0])), 1)
        # Lettering does not shrink with the panel, and complex data have two x axes.
        rest = (1.9 if shown[0].parts else 1.45) if options.residuals else 0.8
        each = width / columns, 0.5 * width / columns + rest
    rows = math.ceil(len(shown) / columns)
    natural, least = ((w * columns, h * rows) for w, h in (each, least))
    return (rows, columns), natural, least


def _draw_overview(
    panels: list[Panel], symbol: str, options: PlotOptions, title: str, colour: str, figure: Figure
) -> None:
    figure.set_layout_engine("constrained")
    add_title(figure, title, colour)
    draw_overview(figure, panels, symbol, options)


def _draw_panels(
    shown: list[Overlay],
    shape: tuple[int, int],
    options: PlotOptions,
    title: str,
    colour: str,
    figure: Figure,
) -> None:
    from matplotlib import rcParams
    from matplotlib.layout_engine import ConstrainedLayoutEngine

    figure.set_layout_engine(layout := ConstrainedLayoutEngine())
    is_named = len(shown) > 1 or (options.title is None and not options.is_for_print)
    room = letters_in(figure.get_figwidth() / shape[1], rcParams["font.size"])
    if len(shown) == 1 and is_named and shown[0].name and room - len(title) >= _LEAST_NAME:
        top, room = 1 - layout.get()["h_pad"] / figure.get_figheight(), room - len(title)
        heading = figure.suptitle("", x=0.99, y=top, ha="right", fontsize="medium", color=colour)
        heading.update(plain(title) | {"in_layout": False})
    else:
        add_title(figure, title, colour)
    legends: dict[Axes, Entries] = {}
    for overlay, part in zip(shown, figure.subfigures(*shape, squeeze=False).flat, strict=False):
        if name := (f"{overlay.number}: " * (len(shown) > 1) + overlay.name) * is_named:
            heading = part.suptitle("", x=0.01, ha="left", fontsize="medium")
            heading.update(plain(shortened(name, room)))
        if overlay.is_grid:
            draw_maps(part, overlay.members[0], options)
        else:
            legends |= draw_curves(part, overlay, options)
    if legends and options.legend is not False:
        layout.execute(figure)
        for axes, entries in legends.items():
            add_legend(axes, entries, options.place if axes is axes.figure.axes[0] else None)
