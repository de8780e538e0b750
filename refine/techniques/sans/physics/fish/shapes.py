"""Particles of one size as FISH defines and normalises them, and its factors S and β."""

import math

import numpy as np

from refine.base.arrays import Array
from refine.base.dual import Real, peek
from refine.techniques.sans.physics.kernels import ball, disc, exp_remainder, radial_moment, sinc
from refine.techniques.sans.physics.pieces import not_negative, only_where
from refine.techniques.sans.physics.quadrature import AUTOMATIC, Moments, Rule, moments

_RIGHT_ANGLE = math.pi / 2
_LEAST_VARIANCE = 1e-30
"""Stands in for no spread at all, where a Schulz average divides 0 by 0."""


def sphere_amplitude(q: Real, R: Real) -> Real:
    return only_where(not_negative(R), ball(q * R))


def coil(q: Real, Rg: Real, U: Real) -> Real:
    """2 ((1 + U y)^(-1/U) + y - 1)/((1 + U) y²), arranged so that nothing cancels at small U y."""
    y = (q * Rg) ** 2 / (1 + 2 * U)
    logarithm = np.log1p(U * y)
    remainder = exp_remainder(logarithm)
    ratio = 1 / (1 + logarithm * remainder)  # ln(1 + U y)/(U y)
    value = 2 * ratio**2 * (U * remainder + exp_remainder(-y * ratio)) / (1 + U)
    return only_where(not_negative(Rg, U), value)


def rod(
    q: Real,
    R: Real,
    length: Real,
    core_R: Real,
    core_length: Real,
    contrast: Real,
    rule: Rule = AUTOMATIC,
) -> Moments:
    """A cylinder and `contrast` times its core, over the root of the cylinder's volume."""
    root = np.sqrt(math.pi * R**2 * length)
    whole = root, q * R, q * length / 2
    core = contrast * math.pi * core_R**2 * core_length / root, q * core_R, q * core_length / 2
    extent = np.maximum(
        *(np.hypot(peek(across), peek(along)) for _, across, along in (whole, core))
    )
    phase = only_where(not_negative(R, length), math.pi * extent)
    return moments(_rods, phase, rule, *whole, *core)


def _rods(t: Array, *bodies: Real) -> tuple[Real, Real, Real]:
    sine, cosine = np.sin(_RIGHT_ANGLE * t), np.cos(_RIGHT_ANGLE * t)
    amplitude = sum(
        strength * disc(across * sine) * sinc(along * cosine)
        for strength, across, along in (bodies[:3], bodies[3:])
    )
    return sine, amplitude, 1.0


def ellipsoid(
    q: Real,
    equator: Real,
    pole: Real,
    core_equator: Real,
    core_pole: Real,
    contrast: Real,
    rule: Rule = AUTOMATIC,
) -> Moments:
    """An ellipsoid and `contrast` times its core, each with the amplitude 1 at Q = 0."""
    whole, core = (equator, pole), (core_equator, core_pole)
    # Nearly round particles need the margin: their phase is modulated rather than running.
    eccentricity = np.maximum(*(abs(peek(a) - peek(c)) for a, c in (whole, core)))
    phase = only_where(not_negative(*whole, *core), 1.5 * math.pi * abs(peek(q)) * eccentricity)
    return moments(_ellipsoids, phase, rule, q, contrast, *whole, *core)


def _ellipsoids(t: Array, q: Real, contrast: Real, *axes: Real) -> tuple[Real, Real, Real]:
    sine, cosine = np.sin(_RIGHT_ANGLE * t), np.cos(_RIGHT_ANGLE * t)
    # The tiny term keeps the root's slope finite for a body of no size.
    whole, core = (
        ball(q * np.sqrt((equator * sine) ** 2 + (pole * cosine) ** 2 + 1e-300))
        for equator, pole in (axes[:2], axes[2:])
    )
    return sine, whole + contrast * core, 1.0


def sheet(q: Real, interface: Real, thickness: Real, spread: Real, R_sigma: Real) -> Moments:
    """Oriented sheets whose thickness L has a Schulz distribution (Kotlarchyk and Ritzau, 1991).

    The amplitude is sinc(Q L/2). Its moments follow from those of the distribution,
    <L^-n exp(i k L)> ∝ (1 - i k <L> spread²)^(n - 1/spread²).
    """
    variance, x = spread**2 + _LEAST_VARIANCE, q * thickness

    def wave(phase: Real, n: int) -> tuple[Real, Real]:
        """The logarithm of that power's modulus, and its angle."""
        exponent, tangent = 1 / variance - n, phase * variance
        return -exponent / 2 * np.log1p(tangent**2), exponent * np.arctan(tangent)

    decay, angle = wave(x / 2, 1)
    amplitude = 2 * np.exp(decay) * np.sin(angle) / (x * (1 - variance))
    decay, angle = wave(x, 2)
    fringes = 2 * np.exp(decay) * np.sin(angle / 2) ** 2 - np.expm1(decay)
    intensity = 2 * fringes / (x**2 * (1 - variance) * (1 - 2 * variance))
    damping = np.exp(-((q * interface) ** 2) / (2 * math.pi)) / (1 + (q * R_sigma) ** 2 / 2)
    damping = only_where(not_negative(thickness, spread), damping)
    return Moments(amplitude * np.sqrt(damping), intensity * damping, 1.0)


def square_well(q: Real, R: Real, phi: Real, height: Real, reach: Real) -> Real:
    """S(Q) of hard spheres with a step of `height` kT out to `reach` diameters.

    After Sharma and Sharma (Physica A 89, 1977), whose hard core is not quite Percus and Yevick's.
    """
    x = 2 * q * R
    constant = (1 + 2 * phi) ** 2 + phi**3 * (phi - 4)
    linear = -phi / 3 * (18 + 20 * phi - 12 * phi**2 + phi**4)
    core = constant * (radial_moment(x, 2) + phi / 2 * radial_moment(x, 5))
    core = (core + linear * radial_moment(x, 3)) / (1 - phi) ** 4
    well = height * (reach**3 * radial_moment(reach * x, 2) - radial_moment(x, 2))
    inverse = 1 + 24 * phi * (core + well)
    return only_where(not_negative(R, reach, inverse, 1 - phi), 1 / inverse)


def beta(amplitude: Real, number: Real, intensity: Real) -> Real:
    """F²/(X P) from the sums over several kinds of particle; 1 where X or P is 0."""
    divisor = number * intensity
    empty = 1.0 * (peek(divisor) == 0)
    return (1 - empty) * amplitude**2 / (divisor + empty) + empty
