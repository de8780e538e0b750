"""The curves of a stack about whose residuals the minimiser would not warn.

Each test is that of `inference.residuals`, with a margin for the last digits.
"""

import math

import numpy as np

from refine.base.arrays import Array, Mask
from refine.fitting.inference.assumptions import limit_for_scale
from refine.fitting.inference.residuals import LEAST_POINTS, scatter_ratios
from refine.fitting.problem.confidence import confidence
from refine.fitting.problem.costs.counts import deviance
from refine.fitting.problem.scatter import MAD_TO_SIGMA
from refine.fitting.stacks.minima import Minima
from refine.fitting.stacks.stack import Stack, squares
from refine.fitting.tolerances import (
    FEW_COUNTS,
    OUTLIER,
    PERFECT_FIT,
    POOR_FIT,
    SERIAL_CORRELATION,
    UNEVEN_SIGMA,
    WRONG_SIGMA,
)

_MARGIN = 0.98
_ROUNDING = 100 * PERFECT_FIT
"""Residuals below this share of the data are judged by the minimiser."""


def are_noise(stack: Stack, found: Minima) -> Mask:
    rows = np.arange(len(stack.y))
    weights = stack.weights(found.model, rows)
    signal = squares(found.model if weights is None else found.model * weights)
    passes = found.is_sound & (found.misfits > _ROUNDING**2 * signal)
    residuals = sizes = found.residuals
    if stack.is_poisson:
        sizes = np.sqrt(deviance(stack.y, found.model))
        residuals = (stack.y - found.model) / np.sqrt(np.maximum(found.model, 0.1))
    if (count := residuals.shape[1]) >= LEAST_POINTS:
        limit = _MARGIN * max(SERIAL_CORRELATION, 3 / math.sqrt(count))
        passes &= serial_correlations(residuals) < limit
    passes &= ~_have_outlier(stack, abs(sizes))
    if not stack.is_scaled:
        return passes & _scatter_as_sigmas(stack, found, sizes**2)
    if stack.sigma is None and stack.degrees >= LEAST_POINTS:
        return passes & _scatter_evenly(stack, found, passes)
    return passes


def serial_correlations(residuals: Array) -> Array:
    return np.einsum("rp,rp->r", residuals[:, 1:], residuals[:, :-1]) / squares(residuals)


def _have_outlier(stack: Stack, sizes: Array) -> Mask:
    largest, middle = sizes.max(axis=1), sizes.shape[1] // 2
    if not stack.is_scaled:
        return largest > _MARGIN * OUTLIER
    scale = MAD_TO_SIGMA * np.partition(sizes, middle, axis=1)[:, middle]
    return largest > _MARGIN * limit_for_scale(sizes.shape[1], stack.degrees) * scale


def _scatter_as_sigmas(stack: Stack, found: Minima, terms: Array) -> Mask:
    values, degrees = found.misfits, np.full(len(terms), stack.degrees)
    if stack.is_poisson:
        is_ample = (found.model >= FEW_COUNTS) | (stack.y >= FEW_COUNTS**2)
        values, degrees = (terms * is_ample).sum(axis=1), is_ample.sum(axis=1) - len(stack.free)
    factors = np.sqrt(values / degrees)
    passes = (degrees < 1) | (
        (factors < _MARGIN * WRONG_SIGMA) & (_MARGIN * factors > 1 / WRONG_SIGMA)
    )
    for row in np.flatnonzero(~passes & found.is_sound).tolist():
        chance = confidence(values[row], int(degrees[row]))
        passes[row] = POOR_FIT / _MARGIN**10 < chance < 1 - POOR_FIT / _MARGIN**10
    return passes


def _scatter_evenly(stack: Stack, found: Minima, wanted: Mask) -> Mask:
    """Or else so that White's σ are still the usual ones, which is the quicker to test."""
    influences = (found.axes @ found.axes.swapaxes(1, 2) @ found.slopes) ** 2
    shares = found.residuals**2 / (found.misfits / stack.y.shape[1])[:, None]
    factors = np.sqrt((influences @ shares[:, :, None])[:, :, 0] / influences.sum(axis=2))
    passes = (factors.max(axis=1) < _MARGIN * UNEVEN_SIGMA) & (
        _MARGIN * factors.min(axis=1) > 1 / WRONG_SIGMA
    )
    if len(rows := np.flatnonzero(wanted & ~passes)):
        ratios = scatter_ratios(shares[rows], abs(found.model[rows]), len(stack.free))
        passes[rows] = ~ratios.any(axis=0)
    return passes
