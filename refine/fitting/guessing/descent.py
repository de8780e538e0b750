"""The descent of a search's trials, with Kaufman's (1975) Jacobian.

It only has to find out which minimum each belongs to.
"""

import numpy as np

from refine.base.arrays import EPSILON, Array, Indices, Mask
from refine.fitting import levenberg
from refine.fitting.guessing.separable import Projected, Separable

DIFFERENCE = 1e-7
"""The share by which a forward difference should change the curve: a few times sqrt(ε)."""
SETTLED = 1e-3
"""A trial stops when a cycle lowers χ² by less than this share of one point's χ²."""
COSTLY_MOVE = 10.0
"""A costly model's values move by at most so many times their size in a cycle."""
COSTLY_DAMPINGS, BY_FACTORS = np.array([0.001, 0.01, 0.1, 1.0, 100.0]), [0, 2]
"""With two of its dampings they move by factors. Its prefactors are seldom linear parameters, and
must follow their exponents over decades."""


def descend(
    problem: Separable, trials: Array, cycles: int, held: Mask | None = None, enough: float = 0.0
) -> tuple[Array, Array]:
    """Where the trials end, and their χ² there. `held` values stay, and a χ² may be `enough`."""
    return levenberg.descend(_Trials(problem, trials, enough), trials, cycles, held)


class _Trials(levenberg.Rows):
    first_damping, dampings = 0.01, np.array([0.01, 1.0, 100.0])
    after_success, after_failure = 1.0, 1e4

    def __init__(self, problem: Separable, trials: Array, enough: float) -> None:
        self._problem, self._steps, self._enough = problem, first_steps(trials), enough
        self.low, self.high = problem.low[problem.nonlinear], problem.high[problem.nonlinear]
        if problem.is_costly:
            self.dampings = COSTLY_DAMPINGS

    def misfits(self, values: Array, rows: Indices) -> Array:
        return self._problem.misfits(values)

    def linearised(self, values: Array, rows: Indices) -> tuple[Array, Array]:
        """Less what the linear parameters make up for."""
        here = self._problem.project(values)
        slopes, steps = differences(self._problem, here, self._steps[rows])
        self._steps[rows] = np.minimum(steps, _sizes(values)) if self._problem.is_costly else steps
        return slopes - slopes @ here.basis.swapaxes(1, 2) @ here.basis, here.residuals

    def limited(self, moves: Array, values: Array) -> Array:
        if not self._problem.is_costly:
            return moves
        sizes = np.copysign(_sizes(values), values)[:, None]
        shares = moves / sizes
        shares /= np.maximum(abs(shares).max(axis=2, keepdims=True) / COSTLY_MOVE, 1)
        shares[:, BY_FACTORS] = np.expm1(np.minimum(shares[:, BY_FACTORS], np.log1p(COSTLY_MOVE)))
        return shares * sizes

    def are_done(self, misfits: Array, reductions: Array, dampings: Array) -> Mask:
        is_small = reductions < SETTLED * misfits / len(self._problem.points)
        return (is_small & (reductions > 0)) | (misfits <= self._enough)


def _sizes(trials: Array) -> Array:
    return np.where(trials == 0, 1.0, abs(trials))


def first_steps(trials: Array) -> Array:
    return DIFFERENCE * _sizes(trials)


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
