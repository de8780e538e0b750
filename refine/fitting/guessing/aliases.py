"""Values that fit only because of where the points lie, or through rounding."""

from dataclasses import replace

import numpy as np

from refine.base.arrays import Array
from refine.fitting.guessing.separable import Separable

BETWEEN = (0.0, 0.171573, 0.381966, 0.618034, 0.785398, 1.0)
"""Where a curve is looked at between two points. Uneven, so that no alias hides here too."""


def oscillation(problem: Separable, trials: Array) -> Array:
    """How much longer each curve's way is between neighbouring points than the straight one.

    It is 1 for a smooth curve, π/2 for a sine at Nyquist's frequency, and more for an alias.
    """
    values, points = problem.project(trials).values, problem.points
    ratios = []
    for along in np.eye(len(points.gaps))[:, :, None] * points.gaps:
        places = (replace(points, coordinates=points.coordinates + t * along) for t in BETWEEN)
        curves = np.array([problem.model(values, each) for each in places]) * points.weights
        way = abs(np.diff(curves, axis=0)).sum(axis=(0, 2))
        ratios.append(way / abs(curves[-1] - curves[0]).sum(axis=1))
    return np.nan_to_num(ratios, nan=1.0).max(axis=0)


def rounding(problem: Separable, trials: Array) -> Array:
    """How much the values' last digits change each curve, as a share of the data."""
    before, after = (problem.project(t).residuals for t in (trials, np.nextafter(trials, np.inf)))
    data = np.linalg.norm(problem.points.y * problem.points.weights) or 1.0
    return np.nan_to_num(np.linalg.norm(after - before, axis=1) / data)
