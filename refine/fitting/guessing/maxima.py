"""The maxima of a curve that anyone would see."""

import numpy as np

from refine.base.arrays import Array
from refine.fitting.guessing.points import Points

MOST_BINS = 1000
"""Longer data are averaged in so many bins."""
PROMINENT = 7.0
"""In units of the noise, which alone spans about 5 after a running median."""


def clear_maxima(points: Points, sign: int) -> Array:
    """Rows of position and width, the most prominent first. With a `sign` of -1, the minima.

    Under a robust loss there are none, since any of them may be a spike.
    """
    if points.loss != "linear" or len(points) < 5:
        return np.empty((0, 2))
    edges = np.unique(np.linspace(0, len(points), MOST_BINS + 1).astype(int))
    sizes = np.diff(edges)
    x, y, noise = (
        np.add.reduceat(each, edges[:-1]) / sizes
        for each in (points.coordinates[0], sign * points.y, points.noise() / points.weights)
    )
    y[1:-1] = np.median([y[:-2], y[1:-1], y[2:]], axis=0)
    found = []
    for k in np.flatnonzero((y[1:-1] > y[:-2]) & (y[1:-1] >= y[2:])) + 1:
        sides = y[k - 1 :: -1], y[k:]
        # Of two equal tops, the first stands for both.
        ends = _first(sides[0] >= y[k]), _first(sides[1] > y[k])
        prominence = y[k] - max(side[:end].min() for side, end in zip(sides, ends, strict=True))
        if (clearness := prominence * np.sqrt(sizes[k]) / noise[k]) > PROMINENT:
            left, right = (_first(side < y[k] - prominence / 2) for side in sides)
            low, high = (
                x[k - left - 1 : k - left + 1].mean(),
                x[k + right - 1 : k + right + 1].mean(),
            )
            found.append((-clearness, x[k], high - low))
    return np.reshape(sorted(found), (-1, 3))[:, 1:]


def _first(holds: np.ndarray) -> int:
    """The length, if it never does."""
    return int(holds.argmax()) if holds.any() else len(holds)
