"""The ways in which like terms of a model may change places. Nothing is known of its terms."""

from collections.abc import Iterator
from functools import cache
from itertools import combinations

import numpy as np

from refine.base.arrays import Indices

LONGEST_TERM = 4
"""So many values of one term are exchanged at most."""
MOST_COMBINED = {2: 8, 3: 6}
"""For two and three pairs at once: the most values among which every choice of them is tried."""


@cache
def exchanges(count: int) -> Indices:
    """Rows that each reorder so many values. The exchanges of a single pair come first."""
    rows = []
    for pairs in dict.fromkeys(_pairings(count)):
        rows.append(row := list(range(count)))
        for left, right in pairs:
            row[left], row[right] = right, left
    return np.array(rows, int).reshape(len(rows), count)


def _pairings(count: int) -> Iterator[tuple[tuple[int, int], ...]]:
    pairs = list(combinations(range(count), 2))
    # The values of a term usually follow each other, in the same order in each term.
    for length in range(1, LONGEST_TERM + 1):
        for left, right in pairs:
            if left + length <= right <= count - length:
                yield tuple((left + k, right + k) for k in range(length))
    for size, most in MOST_COMBINED.items():
        for chosen in combinations(pairs if count <= most else (), size):
            if len(set().union(*chosen)) == 2 * size:
                yield chosen
