"""Spherical shells across which the density changes linearly."""

import math

import numpy as np

from refine.base.dual import Real, chain, peek
from refine.techniques.sans.physics.kernels import ball, sinc
from refine.techniques.sans.physics.pieces import not_negative, only_where

_NEWTON_STEPS = 60
"""Six or so are needed; this only bounds the work."""


def surface(q: Real, R: Real, width: Real = 0.0) -> Real:
    """The amplitude of a unit step in density that is spread evenly from R - width to R.

    That is the mean of V(r) 3 j1(Q r)/(Q r) over those radii.
    """
    if isinstance(width, float) and not width:
        return 4 * math.pi / 3 * R**3 * ball(q * R)
    middle, half = R - width / 2, width / 2
    whole = middle**2 * ball(q * middle) * sinc(q * half)
    return 4 * math.pi / 3 * middle * (whole + half**2 * sinc(q * middle) * ball(q * half))


def radius_ratio(inner: Real, outer: Real, amount: Real) -> Real:
    """The outer radius of a shell over its inner radius.

    The volume fraction of its material runs linearly from `inner` to `outer`, and the material's
    volume is `amount` times that which the shell encloses.
    """
    # The amount is a cubic in d = thickness/radius.
    a, b, c = 1.5 * (inner + outer), inner + 2 * outer, (inner + 3 * outer) / 4

    def held(d: Real, a: Real, b: Real, c: Real) -> Real:
        return d * (a + d * (b + d * c))

    values, wanted = (peek(a), peek(b), peek(c)), peek(amount)
    # It is convex, so Newton's method descends to the root from this upper bound.
    d = np.minimum(np.divide(wanted, values[0]), np.cbrt(np.divide(wanted, values[2])))
    for _ in range(_NEWTON_STEPS):
        slope = values[0] + d * (2 * values[1] + 3 * d * values[2])
        step = (held(d, *values) - wanted) / slope
        d = d - step
        if not np.any(abs(step) > 1e-15 * (1 + d)):
            break
    ratio = chain(1 + d, (amount - held(d, a, b, c), 1 / slope))
    return only_where(not_negative(inner, outer, amount), ratio)
