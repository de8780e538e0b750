"""What the user must be told of a fit's picture: options without effect, and points not shown."""

from collections.abc import Sequence

import numpy as np

from refine.base.datasets import Curve
from refine.plotting import ranges
from refine.plotting.curve_styles import captions, colours_needed, not_shown
from refine.plotting.options import PlotOptions, surplus
from refine.plotting.overlays import Overlay, common
from refine.plotting.panels import MAX_PANELS, Panel


def on_overlays(shown: Sequence[Overlay], sets: int, options: PlotOptions) -> list[str]:
    """`sets` is the number of data sets in them."""
    curves = [each for each in shown if not each.is_grid]
    remarks = _on_ranges([each.members for each in shown])
    if not curves:
        return remarks + options.meaningless(["overlay", "legend"], "the maps of a grid")
    if sets == len(shown) == len(shown[0].members) == 1:
        remarks += options.meaningless(["overlay"], "a single curve")
    elif options.overlay and len(shown) > 1:
        remarks.append("grids, complex data and real curves cannot share their axes.")
    if any(each.parts for each in curves):
        remarks += _on_plane(options)
    for each in curves:
        if len(each.members) > 1 or options.legend is False or options.labels:
            remarks += _on_hidden(each.members)  # otherwise the legend counts them
    if len(curves) == len(shown):
        remarks += surplus("colors", options.colors, max(map(colours_needed, curves)))
    return remarks + surplus(
        "legend", options.labels, max(len(captions(c, options)) for c in curves)
    )


def on_overview(panels: Sequence[Panel], options: PlotOptions) -> list[str]:
    remarks = []
    if options.band or options.components:
        remarks.append("an overview has no band and no components. Choose a set with dataset:.")
    if options.overlay is False:
        remarks.append(f"more than {MAX_PANELS} sets get no panel each. Choose one with dataset:.")
    if not (curves := [each for each in panels if isinstance(each.data, Curve)]):
        unused = "xrange", "yrange", "residuals", "overlay", "colors", "legend"
        return remarks + options.meaningless(unused, "an overview of grids")
    if options.place or options.labels:
        remarks.append("an overview has a colour bar for its legend, which takes only yes or no.")
    return remarks + _on_ranges([curves]) + _on_hidden(curves)


def _on_plane(options: PlotOptions) -> list[str]:
    asked = {
        "band": options.band,
        "components": options.components,
        "logarithmic y axis": "y" in (options.log or ""),
        "logarithmic x axis": "x" in (options.log or "") and not options.residuals,
    }
    return [
        f"a Nyquist plot has no {what}. With overlay:no each part is drawn against x instead."
        for what, is_asked in asked.items()
        if is_asked
    ]


def _on_ranges(shown: Sequence[Sequence[Panel]]) -> list[str]:
    remarks = []
    for panels in shown:
        axes = common(panels)
        x, y = (np.concatenate([getattr(each.data, axis) for each in panels]) for axis in "xy")
        remarks += ranges.remarks_on("x", axes.x_range, x, axes.x_scale == "log")
        remarks += ranges.remarks_on("y", axes.y_range, y, axes.y_scale == "log")
    return remarks


def _on_hidden(panels: Sequence[Panel]) -> list[str]:
    if not (count := not_shown(panels)):
        return []
    return [f"{count} point(s) at or below 0 are fitted, but a logarithmic axis cannot show them."]
