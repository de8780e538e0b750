"""A legend goes where it hides nothing: inside the axes, or else beside them."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from refine.base.arrays import Array
from refine.plotting import marks
from refine.plotting.lettering import letters_in, plain, shortened
from refine.plotting.thinning import MANY

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Entries = Sequence[tuple[Any, str]]

_SMALLEST_POINTS = 7
"""Journals accept no smaller lettering."""
_MOST_COLUMNS = 6
_INSIDE = {
    "upper right": (1, 1),
    "upper left": (0, 1),
    "lower right": (1, 0),
    "lower left": (0, 0),
    "center right": (1, 0.5),
    "center left": (0, 0.5),
    "upper center": (0.5, 1),
    "lower center": (0.5, 0),
}
"""In order of preference, each with its place as shares of the axes."""
_OUTSIDE: dict[str, dict[str, Any]] = {
    "above": {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0},
    "right": {"loc": "upper left", "bbox_to_anchor": (1, 1), "borderaxespad": 0},
}
# In units of the lettering's size.
_SPACING: dict[str, Any] = {
    "handlelength": 1.3,
    "handletextpad": 0.4,
    "columnspacing": 0.9,
    "labelspacing": 0.25,
    "borderpad": 0.3,
    "borderaxespad": 0.3,
}
_HANDLE, _ROW, _MARGIN = 2.6, 1.3, 0.5
"""What these add to a column's words, make of a row, and add to the whole."""


def add_legend(axes: Axes, entries: Entries, place: str | None = None) -> None:
    """The figure must have been laid out, so that the axes have their size."""
    from matplotlib import rcParams

    points = max(0.9 * rcParams["font.size"] // 1, _SMALLEST_POINTS)
    room = letters_in(axes.bbox.width / axes.figure.dpi, points)
    entries = [(mark, shortened(words, room)) for mark, words in entries if words]
    if not entries:
        return
    shares = _sizes([words for _, words in entries], points)
    shares = {n: size * axes.figure.dpi / 72 / axes.bbox.size for n, size in shares.items()}
    place, columns = _free_place(axes, shares, place) or _other_place(axes, shares, place)
    style = _SPACING | _OUTSIDE.get(place, {"loc": place})
    legend = marks.add_legend(axes, entries, ncols=columns, frameon=False, fontsize=points, **style)
    legend.set_in_layout(place in _OUTSIDE)
    for mark in legend.legend_handles:
        if hasattr(mark, "set_markersize"):
            mark.set_markersize(4.5 * marks.weight())  # type: ignore[union-attr]


def _sizes(texts: Sequence[str], points: float) -> dict[int, Array]:
    """The legend's width and height in points, by the number of its columns."""
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import text_to_path

    font, measure = FontProperties(size=points), text_to_path.get_text_width_height_descent
    widths = np.array([measure(plain(each)["text"], font, False)[0] for each in texts]) / points
    sizes = {}
    for count in range(1, min(len(texts), _MOST_COLUMNS) + 1):
        columns = np.array_split(widths + _HANDLE, count)
        size = np.array([sum(map(max, columns)), _ROW * len(columns[0])])
        sizes[count] = points * (size + _MARGIN)
    return sizes


def _free_place(axes: Axes, shares: dict[int, Array], asked: str | None) -> tuple[str, int] | None:
    """The first place inside the axes, and number of columns, at which nothing is drawn."""
    ink, clearance = _ink(axes), 3 * axes.figure.dpi / 72 / np.array(axes.bbox.size)
    places = [each for each in _INSIDE if asked in (None, each)]
    corners_first = sorted(product(shares, places), key=lambda each: "center" in each[1])
    for columns, place in corners_first:
        size = shares[columns] + clearance
        corner = (1 - size) * _INSIDE[place]
        if (size < 1).all() and not ((ink > corner) & (ink < corner + size)).all(axis=1).any():
            return place, columns
    return None


def _other_place(axes: Axes, shares: dict[int, Array], asked: str | None) -> tuple[str, int]:
    """Unless one is asked for, the side at which the legend takes less of the picture."""
    across = max((n for n, (width, _) in shares.items() if width <= 1), default=1)
    down = min((n for n, (_, height) in shares.items() if height <= 1), default=max(shares))
    width, height = np.divide(axes.bbox.size, axes.figure.bbox.size)
    place = asked or ("above" if height * shares[across][1] <= width * shares[down][0] else "right")
    return place, across if place == "above" else down


def _ink(axes: Axes) -> Array:
    """Points all along what is drawn, as shares of the axes."""
    found = [np.empty((0, 2))]
    for line in axes.lines:
        xy = line.get_transform().transform(np.asarray(line.get_xydata()))
        is_sparse = line.get_linestyle() != "None" and len(xy) < MANY
        found.append(np.linspace(xy[:-1], xy[1:], 20).reshape(-1, 2) if is_sparse else xy)
    for band in axes.collections:
        found += (axes.transData.transform(path.vertices) for path in band.get_paths())
    return axes.transAxes.inverted().transform(np.concatenate(found))
