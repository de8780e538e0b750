"""Peak shapes, each with the given area and full width at half maximum, and window functions.

All but `voigt` and `tukey` accept dual numbers. The sign of a width does not matter.
"""

import math

import numpy as np

from refine.base.dual import Real, peek

_LN2 = math.log(2)
_SHORTEST_TAIL = 1e-9
"""In σ. A shorter one changes the Gaussian by less than this share."""


def gauss(x: Real, area: Real, position: Real, fwhm: Real) -> Real:
    height = area * (2 * math.sqrt(_LN2 / math.pi)) / abs(fwhm)
    return height * np.exp((x - position) ** 2 * (-4 * _LN2 / fwhm**2))


def lorentz(x: Real, area: Real, position: Real, fwhm: Real) -> Real:
    return area * abs(fwhm) / (2 * math.pi) / ((x - position) ** 2 + fwhm**2 / 4)


def pseudo_voigt(x: Real, eta: Real, area: Real, position: Real, fwhm: Real) -> Real:
    return lorentz(x, eta * area, position, fwhm) + gauss(x, (1 - eta) * area, position, fwhm)


def pearson7(x: Real, m: Real, area: Real, position: Real, fwhm: Real) -> Real:
    from scipy.special import gammaln

    # The area is finite only for m > 1/2; the root makes any other m NaN.
    curvature = 4 * np.expm1(_LN2 / m) / fwhm**2 + 0 * np.sqrt(m - 0.5)
    height = area * np.exp(gammaln(m) - gammaln(m - 0.5)) * np.sqrt(curvature / math.pi)
    return height * np.exp(-m * np.log1p(curvature * (x - position) ** 2))


def voigt(x: Real, area: Real, position: Real, fwhm_gauss: Real, fwhm_lorentz: Real) -> Real:
    from scipy.special import voigt_profile

    sigma = abs(fwhm_gauss) / math.sqrt(8 * _LN2)
    return area * voigt_profile(x - position, sigma, abs(fwhm_lorentz) / 2)


def emg(x: Real, area: Real, position: Real, fwhm: Real, tail: Real) -> Real:
    """A Gaussian convolved with an exponential, which for a negative tail falls towards low x."""
    from scipy.special import erfc, erfcx

    sigma, side = abs(fwhm) / math.sqrt(8 * _LN2), np.where(peek(tail) < 0, -1.0, 1.0)
    length = np.maximum(side * tail, _SHORTEST_TAIL * sigma)
    z, ratio = side * (x - position) / sigma, sigma / length
    # Each form overflows where the other is used, so it gets a harmless argument there.
    u = (ratio - z) / math.sqrt(2)
    is_early = (peek(u) > 0) * 1.0
    early = np.exp(-(z**2) / 2) * erfcx(u * is_early)
    late = np.exp(ratio * (ratio / 2 - z) * (1 - is_early)) * erfc(u)
    return area / (2 * length) * (is_early * early + (1 - is_early) * late)


def lognormal(x: Real, mu: Real, sigma: Real) -> Real:
    # At the smallest positive number the density underflows to its limit at 0.
    x = np.maximum(x, 1e-300)
    log_x = np.log(x)
    return np.exp(-0.5 * ((log_x - mu) / sigma) ** 2 - log_x) / (
        abs(sigma) * math.sqrt(2 * math.pi)
    )


def tukey(x: Real, alpha: Real, width: Real = 1.0) -> Real:
    edge = np.minimum(x, width - x)
    taper = 0.5 * (1 - np.cos(2 * np.pi * edge / (alpha * width)))
    return np.where(edge < 0, 0.0, np.where(edge >= alpha * width / 2, 1.0, taper))[()]
