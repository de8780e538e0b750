"""How the curves in one pair of axes are told apart: their colours, markers and legend."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import cycle, islice
from typing import TYPE_CHECKING

import numpy as np

from refine.plotting import colours
from refine.plotting.colours import Colour, paler
from refine.plotting.overlays import Overlay, common

if TYPE_CHECKING:
    from refine.plotting.options import PlotOptions
    from refine.plotting.panels import Panel

Key = tuple[str, object]
"""A kind of mark, and which one of that kind."""

_MOST_NAMED = 20
_MARKERS = "os^Dv"
"""So that the curves differ in grey too."""


@dataclass(frozen=True)
class Style:
    data: Colour
    model: Colour
    not_fitted: Colour
    weighted_down: Colour
    components: Mapping[str, Colour]
    ticks: Mapping[str, Colour]
    marker: str = "o"
    is_alone: bool = True


def styles(overlay: Overlay, options: PlotOptions) -> list[Style]:
    """A curve alone has a colour for each of its parts. Among others it has one for all."""
    chosen = colours.preferring(options.colors, _usual_colours(overlay))
    if len(overlay.members) == 1:
        (data, model, *others), (components, ticks) = chosen, _part_names(overlay.members[0])
        parts = dict(zip(components, others, strict=False))
        rows = dict(zip(ticks, others[len(components) :], strict=True))
        return [Style(data, model, colours.NOT_FITTED, colours.WEIGHTED_DOWN, parts, rows)]
    found = []
    for panel, colour, marker in zip(overlay.members, chosen, cycle(_MARKERS)):
        parts, rows = (dict.fromkeys(names, colour) for names in _part_names(panel))
        found.append(Style(colour, colour, paler(colour, 0.3), colour, parts, rows, marker, False))
    return found


def colours_needed(overlay: Overlay) -> int:
    if len(overlay.members) > 1:
        return len(overlay.members)
    return len(_usual_colours(overlay))


def _usual_colours(overlay: Overlay) -> list[Colour]:
    """In the order in which `colors:` replaces them."""
    if len(overlay.members) > 1:
        return colours.for_sets(len(overlay.members))
    components, ticks = _part_names(overlay.members[0])
    return [
        colours.DATA,
        colours.MODEL,
        *islice(cycle(colours.COMPONENTS), len(components)),
        *islice(cycle(colours.TICKS), len(ticks)),
    ]


def _part_names(panel: Panel) -> tuple[list[str], list[str]]:
    """Of the components, and of the rows of ticks."""
    return [*(panel.line.components if panel.line else ())], [*panel.ticks]


def captions(overlay: Overlay, options: PlotOptions) -> dict[Key, str]:
    """The legend's words, in order."""
    members, is_alone = overlay.members, len(overlay.members) == 1
    found: dict[Key, str] = {("data", k): label for k, label in enumerate(overlay.labels)}
    if is_alone:
        hidden = not_shown(members)
        found["data", 0] = f"data ({hidden} at or below 0 not shown)" if hidden else "data"
    elif len(members) > _MOST_NAMED:
        found = {
            ("data", 0): overlay.labels[0],
            ("data", len(found) - 1): f"… {overlay.labels[-1]}",
        }
    if down := sum(each.weighted_down.sum() for each in members):
        found["weighted down", None] = f"weighted down ({down})"
    if not all(each.used.all() for each in members):
        found["not fitted", None] = "not fitted"
    lines = [each.line for each in members if each.line]
    if lines and is_alone:
        has_values = np.isfinite(lines[0].y).any()
        found["model", None] = members[0].model_name if has_values else "model (no values)"
    if banded := [each for each in lines if each.band is not None]:
        found["band", None] = banded[0].band_label
    names = [name for each in lines for name in each.components]
    if is_alone and len(names) <= max(len(colours.COMPONENTS), len(options.colors or ()) - 2):
        found |= {("component", name): name for name in names}
    elif names:  # the colours do not tell them apart
        found["component", names[0]] = f"{len(names)} components" if is_alone else "components"
    for k, (panel, label) in enumerate(zip(members, overlay.labels, strict=True)):
        found |= {("ticks", (k, n)): ", ".join(filter(None, [label, n])) for n in panel.ticks}
    return found | dict(zip(found, options.labels, strict=False))


def not_shown(panels: Sequence[Panel]) -> int:
    """The number of fitted points that their logarithmic axes cannot hold."""
    axes = common(panels)
    log_x, log_y = axes.x_scale == "log", axes.y_scale == "log"
    lost = (p.used & ((log_x & (p.data.x <= 0)) | (log_y & (p.data.y <= 0))) for p in panels)
    return int(sum(each.sum() for each in lost))
