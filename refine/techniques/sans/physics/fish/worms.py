"""Kholodenko's wormlike chain (Macromolecules 26, 1993), and FISH's two cross-sections for it.

For a thin chain of n Kuhn lengths b, with x = 3n and E² = 1 - (Q b/3)²,

    P(Q) = (2/x) ∫ (1 - y/x) sinh(E y)/(E sinh y) dy,  from y = 0 to x.
"""

import math

import numpy as np

from refine.base.arrays import Array
from refine.base.dual import Dual, Real, peek
from refine.base.errors import RefineError
from refine.techniques.sans.physics.fish.distributions import schulz
from refine.techniques.sans.physics.kernels import disc, exp_remainder, sinc
from refine.techniques.sans.physics.pieces import not_negative, only_where
from refine.techniques.sans.physics.quadrature import AUTOMATIC, Moments, Rule, moments

_TAIL = 36.0
"""The integral ends where its integrand has fallen by exp(-_TAIL)."""
_LEAST_SQUARE = 1e-12
"""E² is kept so far from 0, where the slope of its root is infinite."""
_THINNEST = 1.0
"""In Å. Below this radius of gyration FISH takes a chain to have no cross-section."""


def worms(q: Real, count: Real, kuhn: Real, spread: Real, rule: Rule = AUTOMATIC) -> Moments:
    """The mean contour length times <P>, over a Schulz distribution of the `count` of lengths.

    The amplitude of a chain is the root of its intensity.
    """
    if np.ndim(peek(spread)):
        raise RefineError("the spread of a worm's lengths cannot vary from point to point.")
    root = np.sqrt(count * kuhn)
    if type(spread) is Dual or spread:
        lengths = schulz(1.0, 0.0, spread)

        def chains(t: Array, q: Real, count: Real, kuhn: Real) -> tuple[Real, Real, Real]:
            ratio, weight = lengths.sizes(t)
            return weight, np.sqrt(thin_chain(q, count * ratio, kuhn, rule)), 1.0

        amplitude, intensity, _ = moments(chains, lengths.phase, rule, q, count, kuhn)
    else:
        intensity = thin_chain(q, count, kuhn, rule)
        amplitude = np.sqrt(intensity)
    return Moments(root * amplitude, root**2 * intensity, root**2)


def thin_chain(q: Real, count: Real, kuhn: Real, rule: Rule = AUTOMATIC) -> Real:
    """P(Q) of one chain."""
    square = 1 - (q * kuhn / 3) ** 2
    square = square + 2 * _LEAST_SQUARE * (abs(peek(square)) < _LEAST_SQUARE)
    # E is real or imaginary. The tiny term keeps the slope of the other part finite.
    is_real = 1.0 * (peek(square) > 0)
    real, imaginary = (np.sqrt(sign * square + 1e-300) for sign in (is_real, is_real - 1))
    x = 3 * count
    faded = _TAIL / np.maximum(1 - peek(real), 1e-300)
    is_whole = 1.0 * (peek(x) < faded)
    span = np.log1p(is_whole * x + (1 - is_whole) * faded)
    # The poles of 1/sinh y set the first term, and the waves at the range's end the second.
    phase = peek(span) * (15 + peek(imaginary) * np.exp(peek(span)) / 2)
    phase = only_where(not_negative(count, kuhn), phase)
    return moments(_integrand, phase, rule, x, span, real, imaginary).amplitude


def _integrand(
    t: Array, x: Real, span: Real, real: Real, imaginary: Real
) -> tuple[Real, Real, Real]:
    """Even in ln(1 + y), since it changes quickly near 0 and may have a long tail."""
    y = np.expm1(span * t)
    ratio = np.exp((real - 1) * y) * _damped_sinhc(real * y) / _damped_sinhc(y)
    value = 2 / x * (1 - y / x) * ratio * sinc(imaginary * y)
    return np.ones_like(t), value * span * (1 + y), 1.0


def _damped_sinhc(z: Real) -> Real:
    """exp(-z) sinh(z)/z, which cannot overflow."""
    return 1 - 2 * z * exp_remainder(-2 * z)


def gaussian_section(q: Real, Rg: Real) -> Real:
    """The amplitude of a cross-section, over the root of its area 2π Rg²."""
    thick = 1.0 * (peek(Rg) >= _THINNEST)
    return thick * math.sqrt(2 * math.pi) * Rg * np.exp(-((q * Rg) ** 2) / 4) + (1 - thick)


def coated_section(q: Real, R: Real, shell: Real, contrast: Real) -> Real:
    """The amplitude of a circle with a shell, over the root of the core's area."""
    outer = R + shell
    amplitude = (1 - contrast) * R * disc(q * R) + contrast * outer**2 / R * disc(q * outer)
    return only_where(not_negative(R, outer), math.sqrt(math.pi) * amplitude)
