"""Whether a fit has passed from its start into another form of the same minimum.

A width may have changed its sign, two lifetimes their places, or a phase its turn. The minimiser
might have gone another way, so only it can tell which form belongs to this start.
"""

import math
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from refine.base.arrays import Array, Mask
from refine.fitting.stacks.stack import Stack, squares

_SAME, _ALIKE = 1 - 1e-6, 0.9
"""Cosines between the slopes by two parameters, or by one at two values."""


@dataclass(frozen=True, eq=False)
class Symmetries:
    even: Mask
    periodic: Mask
    pairs: list[tuple[int, int]]

    @staticmethod
    def of(stack: Stack, row: int, values: Array) -> "Symmetries":
        """Seen in where the slopes recur, from one curve's minimum."""
        count, pairs = len(values), list(combinations(range(len(values)), 2))
        alone = np.eye(count)
        probes = [
            values * (1 + 0.37 * alone),
            values * (1 - 2 * alone),
            values + 2 * math.pi * alone,
        ]
        for pair in pairs:
            probes.append(
                np.where(np.isin(range(count), pair), values[[*pair]].mean(), values)[None]
            )
        everything = np.vstack([values, *probes])
        is_inside: Mask = np.all((stack.low <= everything) & (everything <= stack.high), axis=1)
        everything[~is_inside] = values
        slopes = stack.slopes(everything, np.full(len(everything), row))[1]
        slopes /= np.sqrt(squares(slopes))[:, :, None]
        own = slopes[1 : 3 * count + 1].reshape(3, count, count, -1)[:, range(count), range(count)]
        recurs = abs(np.einsum("kjp,jp->kj", own, slopes[0])) > _SAME
        is_linear, even, periodic = recurs & is_inside[1 : 3 * count + 1].reshape(3, count)
        met = zip(pairs, slopes[3 * count + 1 :], strict=True)
        alike = [
            (i, j) for (i, j), s in met if abs(s[i] @ s[j]) > _ALIKE and not is_linear[[i, j]].any()
        ]
        return Symmetries(even & ~is_linear, periodic & ~is_linear, alike)

    def are_crossed(self, start: Array, end: Array) -> Mask:
        crossed = (self.even & (start * end <= 0)) | (
            self.periodic & (abs(end - start) > math.pi / 2)
        )
        found: Mask = np.any(crossed, axis=1)
        for i, j in self.pairs:
            found |= (start[:, i] - start[:, j]) * (end[:, i] - end[:, j]) <= 0
        return found
