"""Levenberg-Marquardt steps for many trials at once, with Kaufman's (1975) Jacobian.

The minimiser takes milliseconds for one start. This takes as long for dozens, and only has to find
out which minimum each belongs to.
"""

import numpy as np

from refine.base.arrays import EPSILON, Array, Mask
from refine.fitting.guessing.separable import Projected, Separable

DAMPINGS = np.array([0.01, 1.0, 100.0])
"""The multiples of its last damping that each trial tries in one cycle."""
FIRST_DAMPING, LEAST_DAMPING, MOST_DAMPING = 0.01, 1e-14, 1e5
"""For columns of length 1. A trial that needs more than the most has stalled."""
DIFFERENCE = 1e-7
"""The share by which a forward difference should change the curve: a few times sqrt(ε)."""
SETTLED = 1e-3
"""A trial stops when a cycle lowers χ² by less than this share of one point's χ²."""
COSTLY_MOVE = 10.0
"""A costly model's values move by at most so many times their size in a cycle."""


def descend(
    problem: Separable, trials: Array, cycles: int, held: Mask | None = None, enough: float = 0.0
) -> tuple[Array, Array]:
    """Where the trials end, and their χ² there. `held` values stay, and a χ² may be `enough`."""
    trials, misfits = trials.copy(), problem.misfits(trials)
    steps = first_steps(trials)
    damping = np.full(len(trials), FIRST_DAMPING)
    moving = np.flatnonzero(np.isfinite(misfits))
    for _ in range(cycles if problem.nonlinear else 0):
        if not len(moving):
            break
        here = problem.project(trials[moving])
        jacobian, steps[moving] = _jacobian(problem, here, steps[moving])
        if held is not None:
            jacobian[held[moving]] = 0.0
        dampings = np.maximum(damping[moving, None] * DAMPINGS, LEAST_DAMPING)
        moves = _moves(jacobian, here.residuals, dampings)
        if problem.is_costly:
            sizes = first_steps(trials[moving]) / DIFFERENCE
            steps[moving] = np.minimum(steps[moving], sizes)
            moves /= np.maximum(abs(moves / sizes[:, None]).max(2, keepdims=True) / COSTLY_MOVE, 1)
        tried = problem.clipped(trials[moving, None] + moves)
        reached = problem.misfits(tried.reshape(-1, trials.shape[1])).reshape(dampings.shape)
        best = np.arange(len(moving)), reached.argmin(axis=1)
        reduction = misfits[moving] - reached[best]
        better = reduction > 0
        trials[moving[better]], misfits[moving[better]] = tried[best][better], reached[best][better]
        damping[moving] = np.where(better, dampings[best], dampings[:, -1] * DAMPINGS[-1] ** 2)
        settled = better & (reduction < SETTLED * misfits[moving] / len(problem.points))
        moving = moving[~settled & (damping[moving] < MOST_DAMPING) & (misfits[moving] > enough)]
    return trials, misfits


def first_steps(trials: Array) -> Array:
    return DIFFERENCE * np.where(trials == 0, 1.0, abs(trials))


def differences(problem: Separable, here: Projected, steps: Array) -> tuple[Array, Array]:
    """The weighted slopes[trial, parameter, point], and better steps for the next differences.

    A step must suit the curve, not the value: a position may be 1e9 widths from 0.
    """
    which = problem.nonlinear
    values = here.values[:, which]
    shifted = np.where(values + steps > problem.high[which], values - steps, values + steps)
    curves, changes = problem.changes(here.values, shifted)
    curves, changes = curves * here.weights, changes * here.weights[:, None]
    shares = np.linalg.norm(changes, axis=2) / np.linalg.norm(curves, axis=1, keepdims=True)
    factors = np.clip(np.nan_to_num(DIFFERENCE / shares, nan=1.0), 1e-3, 1e2)
    slopes = changes / (shifted - values)[:, :, None]
    return slopes, np.maximum(steps * factors, 16 * EPSILON * abs(values))


def _jacobian(problem: Separable, here: Projected, steps: Array) -> tuple[Array, Array]:
    """The `differences`, less what the linear parameters make up for and what a bound blocks."""
    which = problem.nonlinear
    values, (slopes, steps) = here.values[:, which], differences(problem, here, steps)
    slopes -= slopes @ here.basis.swapaxes(1, 2) @ here.basis
    downhill = np.einsum("tnp,tp->tn", slopes, here.residuals)
    blocked = np.where(downhill > 0, values >= problem.high[which], values <= problem.low[which])
    slopes[blocked | ~np.isfinite(downhill)] = 0.0
    return slopes, steps


def _moves(jacobian: Array, residuals: Array, dampings: Array) -> Array:
    """The steps[trial, damping, parameter]."""
    scale = np.linalg.norm(jacobian, axis=2)
    scale[scale == 0] = np.inf
    u, s, vt = np.linalg.svd((jacobian / scale[:, :, None]).swapaxes(1, 2), full_matrices=False)
    along = s * np.einsum("tpk,tp->tk", u, residuals)
    return (along[:, None] / (s[:, None] ** 2 + dampings[:, :, None])) @ vt / scale[:, None]
