"""The sine transforms between F(Q) and G(r).

Gauss-Legendre panels integrate between sharp limits to rounding, so their number leaves no trace.
The same node of all panels forms an even grid, which Bluestein's chirp takes to any even grid of r.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import fft, ndimage, special

from refine.base.arrays import Array, check_size
from refine.base.dual import Real, linear_map, peek

FORM_FACTOR_RANGE = 10.0
"""The Å that the form factors' dependence on Q adds to the longest distance."""
OVERSAMPLING = 16
"""Points per period of the fastest wave, which `interpolant` then gives to about 1e-8."""
SPLINE_MARGIN = 40
"""Points over which the spline forgets how its grid ends."""
_FADE_STEEPNESS = 4.0  # erfc(4)/2 = 8e-9 is the step that remains at either end
_ZERO_SEARCH = 2.0  # 1/Å; F(Q) of any solid changes its sign within so much
_ZERO_PHASE = 0.5  # radians of the fastest wave between the points of that search
_SAME_DISTANCE = 1e-6  # Å, far below what a PDF resolves
_NODES = 16
_PANEL_PHASE = 20.0  # radians, which so many nodes integrate to 1e-12


def sine_transform(
    function: Callable[[Array], Real], frequency: float, low: float, high: float, r: Array
) -> Real:
    """(2/π) ∫ function(Q) sin(Qr) dQ at evenly spaced r. `frequency` is the function's highest."""
    needed = (high - low) * (frequency + float(abs(r).max())) / _PANEL_PHASE
    check_size(_NODES * (needed + len(r)), "the transform to this range of r")
    panels = math.ceil(needed)
    width = (high - low) / panels
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    starts = low + width * (nodes[:, None] + 1) / 2
    offsets = width * np.arange(panels)
    r_step = (r[-1] - r[0]) / max(len(r) - 1, 1)
    before = weights[:, None] * np.exp(1j * offsets * r[0])
    after = width / np.pi * np.exp(1j * starts * r)

    def integrate(values: Array) -> Array:
        sums = chirp_sums(values.reshape(_NODES, panels) * before, width * r_step, len(r))
        return (sums * after).imag.sum(axis=0)

    return linear_map(integrate, function((starts + offsets).ravel()))


def is_even(r: Array) -> bool:
    """Whether `sine_transform` can take these points."""
    return bool(abs(r - np.linspace(r[0], r[-1], len(r))).max() < _SAME_DISTANCE)


def last_zero(
    function: Callable[[Array], Real], frequency: float, low: float, high: float
) -> float:
    """Where the function last changes its sign, or `high` if that is not near.

    An integral that ends there has no derivative by its limit, since the integrand is zero.
    """
    low = max(low, high - _ZERO_SEARCH)
    q = np.linspace(low, high, math.ceil((high - low) * frequency / _ZERO_PHASE) + 1)
    values = peek(function(q))
    changes = np.flatnonzero(values[:-1] * values[1:] < 0)
    if not len(changes):
        return high
    k = changes[-1]
    return float(q[k] + (q[k + 1] - q[k]) * values[k] / (values[k] - values[k + 1]))


def spectrum_of(r: Array, values: Real) -> Callable[[Array], Real]:
    """∫ values(r) sin(Qr) dr as a function of Q, for even steps from r = 0 to where values end."""
    size = fft.next_fast_len(OVERSAMPLING * len(r), real=True)
    q = 2 * np.pi * np.arange(1, size // 2 + 1) / (size * r[1])

    def at(points: Array) -> Real:
        count = int(abs(points).max() / q[0]) + SPLINE_MARGIN

        def transform(samples: Array) -> Array:
            # Divided by Q it is even, as the spline needs.
            sums = -fft.rfft(samples, size).imag[1 : count + 1] / q[:count]
            even = np.concatenate([[samples @ r], sums])
            return r[1] * points * interpolant(np.array([0.0, q[0]]), even)(points)

        return linear_map(transform, values)

    return at


def fade_out(x: Real, start: float, end: float) -> Real:
    """From 1 at `start` to 0 at `end`, so smoothly that it leaves no ripples in a transform."""
    return special.erfc((x - (start + end) / 2) * (2 * _FADE_STEEPNESS / (end - start))) / 2


def chirp_sums(terms: np.ndarray, angle: float, count: int) -> np.ndarray:
    """Σₙ terms[..., n]·exp(i·angle·n·k) for k below `count`. scipy.signal's is slow to import."""
    length = terms.shape[-1]
    chirp = np.exp(0.5j * angle * np.arange(max(length, count), dtype=float) ** 2)
    size = fft.next_fast_len(length + count - 1)
    kernel = np.concatenate([chirp[length - 1 : 0 : -1], chirp[:count]]).conj()
    product = fft.fft(terms * chirp[:length], size) * fft.fft(kernel, size)
    return fft.ifft(product)[..., length - 1 : length - 1 + count] * chirp[:count]


def interpolant(q: Array, values: Array) -> Callable[[Array], Array]:
    """An even function of Q through values on an even grid from 0."""
    knots = ndimage.spline_filter1d(values, order=5, mode="mirror")

    def at(points: Array) -> Array:
        places = (abs(points) / q[1]).reshape(1, -1)
        found = ndimage.map_coordinates(knots, places, order=5, mode="mirror", prefilter=False)
        return found.reshape(points.shape)

    return at
