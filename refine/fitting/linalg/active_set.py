"""Damped linear least squares within linear inequalities, by a primal active-set method.

Whatever reaches a limit is held there while the rest is solved again, and is released when its
Lagrange multiplier changes sign (Nocedal and Wright 2006, section 16.5).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from refine.base.arrays import Array, Mask
from refine.fitting.linalg.factor import column_norms
from refine.fitting.linalg.svd import filtered, significant
from refine.fitting.tolerances import ON_BOUND, RANK

NO_PARAMETER = -1


@dataclass(frozen=True)
class Limits:
    """low <= rows @ step <= high: the ranges, linearised at a point."""

    rows: Array
    low: Array
    high: Array
    parameters: Sequence[int]
    """Whose range each row is."""

    @staticmethod
    def none(size: int) -> "Limits":
        return Limits(np.zeros((0, size)), np.zeros(0), np.zeros(0), ())

    def admit(self, step: Array) -> bool:
        if not len(self.low):
            return True
        reach = self.rows @ step
        return not ((reach < self.low) | (reach > self.high)).any()

    @cached_property
    def are_simple(self) -> Mask:
        """Which rows limit one coordinate alone."""
        return np.count_nonzero(self.rows, axis=1) == 1

    @property
    def linked(self) -> set[int]:
        """The coordinates in the other rows."""
        return set(np.nonzero(self.rows[~self.are_simple])[1].tolist()) if len(self.low) else set()

    def with_rows(self, rows: Array) -> "Limits":
        """These limits on other coordinates, without those that no longer bind any."""
        kept = np.flatnonzero(rows.any(axis=1)).tolist()
        parameters = [self.parameters[k] for k in kept]
        return Limits(rows[kept], self.low[kept], self.high[kept], parameters)

    def holding(self, rows: Array) -> "Limits":
        """These limits, and rows @ step = 0."""
        zeros = np.zeros(len(rows))
        return self.within(rows, zeros, zeros)

    def within(self, rows: Array, low: Array, high: Array) -> "Limits":
        """These limits, and low <= rows @ step <= high."""
        return Limits(
            np.vstack([self.rows, rows]),
            np.append(self.low, low),
            np.append(self.high, high),
            [*self.parameters, *[NO_PARAMETER] * len(rows)],
        )


def solve_within(
    matrix: Array, side: Array, damping: float, rows: Array, low: Array, high: Array
) -> tuple[Array, dict[int, float]]:
    """The x that minimises |side - matrix·x|² + damping·|x|² with low <= rows·x <= high.

    x = 0 must be allowed. Also returns the active rows: +1 at the upper limit, -1 at the lower.
    """
    sizes = column_norms(rows.T)
    rows, low, high = rows / sizes[:, None], low / sizes, high / sizes
    x = np.zeros(matrix.shape[1])
    active = dict.fromkeys(np.flatnonzero(low == high).tolist(), 1.0)
    for _ in range(10 + 5 * len(rows)):  # far more than it takes, unless rounding makes it cycle
        towards = _best_move(matrix, side, damping, x, rows[list(active)])
        speed, position = rows @ towards, rows @ x
        moving = abs(speed) > ON_BOUND * (abs(rows) @ abs(towards))
        moving[list(active)] = False
        room = np.where(speed > 0, high, low) - position
        share = np.where(moving, room / np.where(moving, speed, 1.0), np.inf)
        if share[first := int(np.argmin(share))] < 1:
            x = x + max(share[first], 0.0) * towards
            active[first] = math.copysign(1.0, speed[first])
            continue
        x = x + towards
        downhill = (side - matrix @ x) @ matrix - damping * x
        multipliers = np.linalg.lstsq(rows[list(active)].T, downhill)[0] * list(active.values())
        multipliers[[low[k] == high[k] for k in active]] = 0.0
        if not active or multipliers.min() >= -10 * ON_BOUND * abs(downhill).max():
            break
        del active[list(active)[int(np.argmin(multipliers))]]
    return x, active


def _best_move(matrix: Array, side: Array, damping: float, x: Array, active: Array) -> Array:
    """From x to the minimum in the null space of the active rows."""
    basis = np.eye(len(x))
    if len(active):
        # Coordinates that no active row touches stay unmixed: their scales may differ hugely.
        touched = active.any(axis=0)
        _, singular, right = np.linalg.svd(active[:, touched])
        inner = right[(singular > RANK).sum() :].T
        basis = np.hstack([basis[:, ~touched], basis[:, touched] @ inner])
    left, singular, right = np.linalg.svd(matrix @ basis, full_matrices=False)
    # The damping pulls towards 0, not towards x.
    inside = basis.T @ x
    rest = (side - matrix @ (x - basis @ inside)) @ left
    return basis @ (filtered(singular, significant(singular), rest, damping) @ right - inside)
