"""The picture of a fit: a panel for each data set, curve or grid, or an overview of many."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from refine.base.arrays import end_to_end
from refine.base.datasets import Curve, DataSet, Grid
from refine.base.errors import RefineError, listed
from refine.plotting.curve_panel import COMPONENTS, draw_curve
from refine.plotting.lettering import add_title, letters_in, plain, shortened
from refine.plotting.map_panel import draw_maps
from refine.plotting.marks import MODEL
from refine.plotting.options import PLAIN_OPTIONS, PlotOptions
from refine.plotting.overlay_panel import draw_overlay
from refine.plotting.overlays import MOST_OVERLAID, Overlay, overlaid
from refine.plotting.overview import draw_overview
from refine.plotting.panels import MAX_PANELS, Panel, Panels, fit_panels, plain_panels
from refine.plotting.pictures import Picture

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from refine.fitting.result import DataSetResult, FitResult
    from refine.fitting.solution import Solution

STATISTIC_SYMBOLS = {"chi2": "χ²", "cstat": "C", "wstat": "W"}

# In inches.
_ALONE, _AMONG_OTHERS, _OVERVIEW = (8.0, 6.0), (5.6, 4.4), (8.0, 9.0)
_MAPS_ACROSS, _MAPS_DOWN = (12.0, 4.2), (4.0, 8.4)
_LEAST = (2.1, 1.6)
"""What a panel needs in print, with its numbers, labels and legend."""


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
    if len(shown := overlaid(panels)) > MAX_PANELS:
        content = partial(draw_overview, panels=panels, symbol=symbol)
        size, least = options.inches(_OVERVIEW), (_LEAST[0], 2 * _LEAST[1])
    else:
        (rows, columns), natural, least = _arrangement(panels, len(shown), options.width)
        is_named = len(shown) > 1 or (options.title is None and not options.is_for_print)
        content = partial(_draw_panels, panels=shown, shape=(rows, columns), is_named=is_named)
        size = options.inches(natural)
    draw = partial(_draw, content, title, MODEL if alarm else "black")
    return Picture(draw, size, options.is_for_print, (*remarks, *options.crowding(size, least)))


def _arrangement(
    panels: list[Panel], count: int, width: float | None
) -> tuple[tuple[int, int], tuple[float, float], tuple[float, float]]:
    """Rows and columns; the size that suits them on a screen; and the least in print."""
    columns, least = math.ceil(math.sqrt(count)), _LEAST
    each = _ALONE if count == 1 else _AMONG_OTHERS
    if any(isinstance(panel.data, Grid) and panel.fitted for panel in panels):
        is_narrow = width is not None and width < 3 * _LEAST[0]
        columns, each = 1, _MAPS_DOWN if is_narrow else _MAPS_ACROSS
        least = (_LEAST[0], 2 * _LEAST[1]) if is_narrow else _LEAST
    elif width is not None:
        columns = max(min(columns, int(width / _LEAST[0])), 1)
        # Lettering does not shrink with the panel, and the legend grows with the components.
        named = max(len(panel.line.components) if panel.line else 0 for panel in panels)
        each = width / columns, 0.5 * width / columns + 1.3 + 0.08 * min(named, len(COMPONENTS))
    rows = math.ceil(count / columns)
    natural, least = ((w * columns, h * rows) for w, h in (each, least))
    return (rows, columns), natural, least


def _draw(content: Callable[[Figure], None], title: str, colour: str, figure: Figure) -> None:
    figure.set_layout_engine("constrained")
    add_title(figure, title, colour)
    content(figure)


def _draw_panels(
    figure: Figure, panels: list[Panel | Overlay], shape: tuple[int, int], is_named: bool
) -> None:
    for panel, part in zip(panels, figure.subfigures(*shape, squeeze=False).flat, strict=False):
        if is_named:
            name = panel.name if isinstance(panel, Overlay) else panel.data.name
            name = f"{panel.number}: " * (len(panels) > 1) + name
            heading = part.suptitle("", x=0.01, ha="left", fontsize="medium")
            room = letters_in(figure.get_figwidth() / shape[1], float(heading.get_fontsize()))
            heading.update(plain(shortened(name, room)))
        if isinstance(panel, Overlay):
            draw_overlay(part, panel)
        else:
            (draw_curve if isinstance(panel.data, Curve) else draw_maps)(part, panel)
