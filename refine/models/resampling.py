"""Carrying a curve from its own x values to the data's, by local cubics.

The result is linear in the curve, so derivatives pass through the same weights.
"""

import numpy as np

from refine.base.arrays import Array


class Resampler:
    def __init__(self, source: Array, target: Array) -> None:
        self.source = source
        knots, order = np.unique(source, return_index=True)
        count = min(4, len(knots))
        slack = 1e-4 * np.ptp(knots) / len(knots)
        self.covered = (knots[0] - slack <= target) & (target <= knots[-1] + slack)
        first = np.clip(np.searchsorted(knots, target) - 2, 0, len(knots) - count)
        nodes = first + np.arange(count)[:, None]
        self._weights = np.ones(nodes.shape)
        for k in range(count):
            for other in set(range(count)) - {k}:
                self._weights[k] *= (target - knots[nodes[other]]) / (
                    knots[nodes[k]] - knots[nodes[other]]
                )
        self._weights[:, ~self.covered] = np.nan
        self._nodes = order[nodes]

    def __call__(self, values: Array) -> Array:
        """Along the last axis; NaN where the source does not reach."""
        return (values[..., self._nodes] * self._weights).sum(axis=-2)
