"""Colours that readers with any common colour blindness can tell apart.

Most are those of Okabe and Ito (2002). All are opaque, since PostScript has no transparency.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from matplotlib.colors import Colormap

Colour = Any
"""Whatever matplotlib takes: a name, "#rrggbb", or red, green and blue from 0 to 1."""

DATA, MODEL, NOT_FITTED, WEIGHTED_DOWN = "#1f5f9f", "#cc3311", "#b8b8b8", "#e69f00"
COMPONENTS = ("#e69f00", "#56b4e9", "#222222", "#cc79a7", "#332288", "#dddd77")
"""None is green, since they lie beside the model's red."""
TICKS = ("#222222", "#e69f00", "#56b4e9", "#cc79a7")
SETS = ("#0072b2", "#d55e00", "#222222", "#56b4e9", "#cc79a7", "#e69f00")
_PALEST = 0.88
"""Beyond this, viridis is a yellow that hardly shows on white."""


def for_sets(count: int) -> list[Colour]:
    """More sets than there are distinct colours run from dark to light."""
    return [*SETS[:count]] if count <= len(SETS) else [*scale()(np.linspace(0, _PALEST, count))]


def preferring(asked: Sequence[Colour] | None, usual: Sequence[Colour]) -> list[Colour]:
    """As many as `usual`, the first of which give way to those that were asked for."""
    from matplotlib.colors import to_hex

    return [*map(to_hex, (asked or ())[: len(usual)]), *usual[len(asked or ()) :]]


def scale(asked: Sequence[Colour] | None = None) -> Colormap:
    """It runs through the colours that were asked for, or from pale to a single one."""
    from matplotlib import colormaps
    from matplotlib.colors import LinearSegmentedColormap, to_rgb

    if not asked:
        return colormaps["viridis"]
    stops = asked if len(asked) > 1 else [paler(asked[0], 0.15), asked[0]]
    return LinearSegmentedColormap.from_list("asked", [*map(to_rgb, stops)])


def paler(colour: Colour, share: float) -> str:
    """This share of the colour, and the rest white."""
    from matplotlib.colors import to_hex, to_rgb

    red, green, blue = (1 - share * (1 - each) for each in to_rgb(colour))
    return to_hex((red, green, blue))
