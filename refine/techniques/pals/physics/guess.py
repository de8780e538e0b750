"""Starting values for a lifetime spectrum, of which nothing is known but its counts.

The rising edge gives time-zero and the resolution. Ladders of lifetimes between these and the
length of the tail then descend together, with the areas and the background solved for.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from refine.base.arrays import Array
from refine.base.errors import RefineError
from refine.fitting.guessing.descent import descend
from refine.fitting.guessing.points import Points
from refine.fitting.guessing.separable import Separable
from refine.techniques.pals.physics.decays import pals

_POINTS, _CYCLES = 400, 40
_SHORTEST = 0.4, 1.2
"""The first lifetime of a ladder, in widths of the resolution."""
_LONGEST = 0.02, 0.08, 0.3
"""Its last, as a share of the spectrum beyond the peak."""


@np.errstate(all="ignore")
def guess(points: Points, count: int, step: float, limits: Array) -> Array:
    """Time-zero, the resolution's FWHM and the lifetimes from short to long, in the unit of x.

    `step` is a channel's width. `limits` has a row for each of these; equal ends hold a value.
    """
    (x,), (low, high) = points.coordinates, limits.T
    t0, fwhm = _rising_edge(x, points.y, step)
    ends = product(np.multiply(_SHORTEST, fwhm), np.multiply(_LONGEST, x[-1] - t0))
    ladders = [np.geomspace(a, max(b, a * 2.0**count), count + 1) for a, b in ends]
    trials = np.clip([[t0, fwhm, *np.sqrt(each[:-1] * each[1:])] for each in ladders], low, high)

    def curves(values: Sequence[Array], at: Points) -> Array:
        zero, width, *lifetimes = (each / step for each in values[: count + 2])
        decays = (pals(at.coordinates[0] / step, tau, zero, width) for tau in lifetimes)
        areas, background = values[count + 2 : -1], values[-1]
        return background + sum(area * each for area, each in zip(areas, decays, strict=True))

    free = np.flatnonzero(low < high).tolist()
    problem = Separable(
        curves,
        points.thinned(_POINTS, np.random.default_rng(0)),
        np.append(trials[0], np.zeros(count + 1)),
        np.append(low, np.zeros(count + 1)),
        np.append(high, np.full(count + 1, np.inf)),
        [*range(count + 2, 2 * count + 3)],
        free,
    )
    trials[:, free], misfits = descend(problem, trials[:, free], _CYCLES)
    best: Array = trials[misfits.argmin()]
    if (limits[2:] == limits[2]).all():
        best[2:].sort()
    return best


def _rising_edge(x: Array, counts: Array, step: float) -> tuple[float, float]:
    """About where time-zero lies, and about how wide the resolution is."""
    # An analyser may keep its counting time in the first channel, which is no peak.
    y = np.median(sliding_window_view(np.pad(counts, 1, "reflect"), 3), axis=1)
    peak = int(np.mean(np.flatnonzero(y == y.max())))
    if y[-1] == y.max() or (y[0] == y.max() and counts[0] >= counts[1]):
        raise RefineError(
            "these points do not hold both the rise of a lifetime spectrum and its decay, so they "
            "cannot give time-zero and the resolution. Widen the range, or use 'fit decays'."
        )
    below = np.flatnonzero(y[:peak] < (y[peak] + y.min()) / 2)
    half = x[below[-1]] + step / 2 if len(below) else x[0] - step
    rise = max(x[peak] - half, step)
    return float(half + rise / 2), float(1.3 * rise)
