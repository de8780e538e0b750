"""Levenberg-Marquardt steps for many rows of values at once.

The minimiser takes milliseconds for one start. This takes as long for dozens: for the trials of a
search for starts, or for the curves of a stack. It has no safeguards, so its callers check.
"""

from abc import ABC, abstractmethod

import numpy as np

from refine.base.arrays import Array, Indices, Mask

LEAST_DAMPING, MOST_DAMPING = 1e-14, 1e5
"""For columns of length 1. A row that needs more than the most has stalled."""


class Rows(ABC):
    """Least-squares problems with the same parameters. `rows` says to which the values belong."""

    first_damping: float
    dampings: Array
    """The multiples of its damping that each row tries in one cycle."""
    after_success: float
    after_failure: float
    """The factors for the damping that was best, or else for the highest."""
    low: Array
    high: Array

    @abstractmethod
    def misfits(self, values: Array, rows: Indices) -> Array:
        """Infinite where the model has no value."""

    @abstractmethod
    def linearised(self, values: Array, rows: Indices) -> tuple[Array, Array]:
        """The weighted slopes[row, parameter, point] and residuals[row, point]."""

    @abstractmethod
    def are_done(self, misfits: Array, reductions: Array, dampings: Array) -> Mask:
        """After a cycle with these dampings. A reduction of 0 or less is a failed step."""

    def limited(self, moves: Array, values: Array) -> Array:
        """The moves[row, damping, parameter] that are tried in the place of these."""
        return moves


def descend(
    problem: Rows, values: Array, cycles: int, held: Mask | None = None
) -> tuple[Array, Array]:
    """Where the rows end, and their misfits there. The `held` values stay."""
    everything = np.arange(len(values))
    values, misfits = values.copy(), problem.misfits(values, everything)
    damping, moving = np.full(len(values), problem.first_damping), everything[np.isfinite(misfits)]
    for _ in range(cycles if values.shape[1] else 0):
        if not len(moving):
            break
        here = values[moving]
        normal, downhill = normal_equations(*problem.linearised(here, moving))
        stays = np.where(downhill > 0, here >= problem.high, here <= problem.low)
        stays |= ~np.isfinite(downhill) if held is None else ~np.isfinite(downhill) | held[moving]
        dampings = np.maximum(damping[moving, None] * problem.dampings, LEAST_DAMPING)
        steps = problem.limited(moves(normal, downhill, dampings, stays), here)
        tried = np.clip(here[:, None] + steps, problem.low, problem.high)
        reached = problem.misfits(
            tried.reshape(-1, here.shape[1]), moving.repeat(dampings.shape[1])
        )
        best = np.arange(len(moving)), reached.reshape(dampings.shape).argmin(axis=1)
        reached = reached.reshape(dampings.shape)[best]
        reductions = misfits[moving] - reached
        better = reductions > 0
        values[moving[better]], misfits[moving[better]] = tried[best][better], reached[better]
        damping[moving] = np.where(
            better, dampings[best] * problem.after_success, dampings[:, -1] * problem.after_failure
        )
        is_done = problem.are_done(misfits[moving], reductions, dampings[best])
        moving = moving[~is_done & (damping[moving] < MOST_DAMPING)]
    return values, misfits


def normal_equations(slopes: Array, residuals: Array) -> tuple[Array, Array]:
    """JᵀJ and Jᵀr for each row."""
    return slopes @ slopes.swapaxes(1, 2), (slopes @ residuals[:, :, None])[:, :, 0]


def moves(normal: Array, downhill: Array, dampings: Array, stays: Mask) -> Array:
    """The steps[row, damping, parameter]."""
    norms = np.sqrt(np.diagonal(normal, axis1=1, axis2=2))
    moving = ~stays & (norms > 0) & (norms < np.inf)
    units = np.where(moving, 1 / norms, 0.0)
    scaled = np.where(
        moving[:, :, None] & moving[:, None], normal * units[:, :, None] * units[:, None], 0.0
    )
    damped = scaled[:, None] + dampings[:, :, None, None] * np.eye(units.shape[1])
    sides = np.where(moving, downhill * units, 0.0)[:, None, :, None]
    return np.linalg.solve(damped, sides)[..., 0] * units[:, None]
