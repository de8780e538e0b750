"""Where a curve has a given value: among the points of its data, or on their branch beyond them."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from refine.base.arrays import EPSILON, Array, Mask
from refine.base.errors import RefineError

Excess = Callable[[Array], Array]
"""The curve minus the value, at an array of x of any shape."""

_SCAN_POINTS, _ZOOM_POINTS, _MOST_ZOOMS = 1000, 33, 10
_MOST_CROSSINGS = 100
_REACHES = 1, 10
"""How far beyond the data a curve is followed, in widths of the data."""
_NEAR_ZERO = 1e-6
"""A scan towards 0 has points down to this share of the data's smallest x."""
_SAME_SLOPE = 1e-3
"""Chords of two zooms that agree to this share leave the second one four digits."""
_JUMP = math.sqrt(_ZOOM_POINTS)
"""Across a jump or a pole, a chord's slope grows by more than this factor with every zoom."""


class Crossing(NamedTuple):
    x: float
    slope: float
    """NaN where the curve passes the value in a jump or a pole."""


def crossings(excess: Excess, points: Array) -> list[Crossing]:
    """In order of x: all within the range of these points, or else the nearest to each side."""
    low, high = float(points.min()), float(points.max())
    least = _NEAR_ZERO * float(abs(points[points != 0]).min(initial=1.0))
    scan = np.union1d(_scan(low, high, least), points)
    found = [each for each in _passes(excess, scan, excess(scan)) if not math.isnan(each.slope)]
    for reach in _REACHES:
        for end, side in ((low, -1), (high, 1)) if not found else ():
            found += _beyond(excess, end, end + side * reach * (high - low), least)
    return sorted(found)


def _scan(start: float, end: float, least: float) -> Array:
    """Even steps and even factors, since a curve may have its features on either scale."""
    low, high = sorted((start, end))
    sizes = np.geomspace(least, max(abs(low), abs(high), least), _SCAN_POINTS)
    x = np.concatenate([np.linspace(low, high, _SCAN_POINTS), sizes, -sizes])
    return np.unique(x[(low <= x) & (x <= high)])[:: 1 if start < end else -1]


def _beyond(excess: Excess, start: float, end: float, least: float) -> list[Crossing]:
    """The first crossing, unless a gap, a jump or a pole lies between it and the start."""
    scan = _scan(start, end, least)
    # A model may refuse all points if one has the wrong sign, so those come last.
    for x in (scan[scan * start > 0], scan) if start * end <= 0 and start else (scan,):
        values = excess(x)
        if (passing := _is_passing(values)).any():
            cell = slice(first := int(passing.argmax()), first + 2)
            (found,) = _passes(excess, x[cell], values[cell])
            is_cut = math.isnan(found.slope) or _is_broken(excess, x[: cell.stop], values)
            return [] if is_cut else [found]
    return []


def _is_broken(excess: Excess, x: Array, values: Array) -> bool:
    """Whether the curve has a gap along this scan, or grows without limit at its furthest."""
    heights = abs(values[: len(x)])
    if not np.isfinite(heights).all():
        return True
    tops: list[float] = []
    while len(tops) < 3 and 0 < (top := int(heights.argmax())) < len(x) - 1:
        x = np.linspace(x[top - 1], x[top + 1], _ZOOM_POINTS)
        tops.append((heights := abs(excess(x))).max())
    return bool(tops) and not tops[-1] < min(2 * tops[0], math.inf)


def _is_passing(values: Array) -> Mask:
    """By cell between two points. A value that is hit exactly belongs to one cell alone."""
    before, after = np.sign(values[..., :-1]), np.sign(values[..., 1:])
    passing = (before * after <= 0) & (before != after)
    passing[..., 1:] &= ~(passing[..., :-1] & (before[..., 1:] == 0))
    return passing


def _passes(excess: Excess, x: Array, values: Array) -> list[Crossing]:
    """Each place where the sign changes along a scan, narrowed until its chord stays the same."""
    at = np.flatnonzero(_is_passing(values))
    if len(at) > _MOST_CROSSINGS:
        raise RefineError(f"the curve passes that y more than {_MOST_CROSSINGS} times.")
    ends, heights = (np.column_stack([each[at], each[at + 1]]) for each in (x, values))
    chords, best = _chords(ends, heights), np.full(len(at), math.inf)
    roots, slopes = ends[:, 0], np.full(len(at), math.nan)
    for _ in range(_MOST_ZOOMS):
        is_wide = np.ptp(ends, axis=1) > _ZOOM_POINTS * EPSILON * abs(ends[:, 0])
        if not (is_open := is_wide & (best > _SAME_SLOPE)).any():
            break
        ends, heights = _zoomed(excess, ends)
        coarse, chords = chords, _chords(ends, heights)
        change = abs(chords / coarse - 1)
        is_root = _is_passing(heights)[:, 0] & (abs(chords) < _JUMP * abs(coarse))
        is_better = is_open & is_root & (change < best)
        roots = np.where(is_better, ends[:, 0] - heights[:, 0] / chords, roots)
        slopes, best = np.where(is_better, chords, slopes), np.where(is_better, change, best)
    return list(map(Crossing, roots.tolist(), slopes.tolist()))


def _zoomed(excess: Excess, ends: Array) -> tuple[Array, Array]:
    x = np.linspace(ends[:, 0], ends[:, 1], _ZOOM_POINTS, axis=1)
    values = excess(x)
    cells = _is_passing(values).argmax(axis=1)[:, None] + np.arange(2)
    return np.take_along_axis(x, cells, axis=1), np.take_along_axis(values, cells, axis=1)


def _chords(ends: Array, heights: Array) -> Array:
    return np.diff(heights)[:, 0] / np.diff(ends)[:, 0]
