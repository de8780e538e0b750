"""Fewer points that give the same pixels.

The view is cut into columns narrower than a pixel. Of the points that follow each other within a
column, a line needs only the first, lowest, highest and last, and error bars only their envelope.
So a spike of one point among a million still shows.
"""

from dataclasses import dataclass

import numpy as np

from refine.base.arrays import Array

COLUMNS = 2000
MANY = 5000
"""Up to this number, points are drawn as they are."""
_MOST_RUNS = 5 * COLUMNS


@dataclass(frozen=True)
class View:
    low: float
    high: float
    log: bool = False

    def columns(self, x: Array) -> Array:
        """All that lies outside falls into one column on each side."""
        scale = np.log if self.log else np.asarray
        with np.errstate(all="ignore"):
            low, high = scale([self.low, self.high])
            position = np.floor((scale(x) - low) / (high - low) * COLUMNS)
        return np.clip(np.nan_to_num(position, nan=-1.0), -1, COLUMNS)


def _run_starts(columns: Array) -> np.ndarray:
    return np.flatnonzero(np.r_[True, columns[1:] != columns[:-1]])


def thin_line(x: Array, y: Array, view: View) -> tuple[Array, Array]:
    if len(x) <= MANY:
        return x, y
    starts = _run_starts(view.columns(x))
    if len(starts) > _MOST_RUNS:  # x goes to and fro, so the line is a tangle at any resolution
        starts = starts[:: len(starts) // COLUMNS]
    ends = np.r_[starts[1:], len(x)] - 1
    heights = y[starts], np.fmin.reduceat(y, starts), np.fmax.reduceat(y, starts), y[ends]
    places = x[starts], x[starts], x[ends], x[ends]
    return np.column_stack(places).ravel(), np.column_stack(heights).ravel()


def thin_bars(x: Array, low: Array, high: Array, view: View) -> tuple[Array, Array]:
    """Bars from `low` to `high` at each x, as one line with gaps."""
    if len(x) > MANY:
        columns = view.columns(x)
        order = np.argsort(columns, kind="stable")
        starts = _run_starts(columns[order])
        x = x[order[starts]]
        low, high = np.fmin.reduceat(low[order], starts), np.fmax.reduceat(high[order], starts)
    return np.repeat(x, 3), np.column_stack([low, high, np.full(len(x), np.nan)]).ravel()
