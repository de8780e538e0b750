"""The pair terms of the Debye equation, Σ fᵢ fⱼ exp(-σ²Q²/2) sin(Qr)/(Qr), as a function of Q.

The sum holds no frequency above the particle's extent. So one chirp transform per histogram gives
it on a grid that depends on the particle alone, and a quintic spline gives it between the grid's
points to about 1e-8, however many points are asked for.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from refine.base.arrays import Array
from refine.base.errors import DomainError
from refine.techniques.crystal.physics.elements import FormFactor
from refine.techniques.crystal.physics.pairs import Histograms
from refine.techniques.crystal.physics.transform import OVERSAMPLING, SPLINE_MARGIN, chirp_sums


@dataclass(frozen=True)
class Scatterer:
    """One atom type."""

    form_factor: FormFactor
    occupancy: float
    variance: float
    """The mean square displacement along one direction, B/8π²."""


def histogram_step(q_max: float) -> float:
    """Fine enough for 1e-6 at `q_max`. It only halves, so that nearly all ranges share a step."""
    return 2.0 ** min(-7, math.floor(math.log2(0.2 / q_max)))


def sample_pair_terms(
    histograms: Histograms,
    scatterers: Sequence[Scatterer],
    q_top: float,
    variance_change: Callable[[Array], Array] | None = None,
) -> tuple[Array, Array]:
    """An even grid of Q from 0 to beyond `q_top`, and the pair terms on it.

    `variance_change` gives what is added to the thermal variance of each distance.
    """
    step = histograms.step
    if not q_top * step < 0.6:
        raise DomainError(
            f"the output and the profile's tails reach Q = {q_top:.4g}, far beyond the powder "
            "pattern. Raise qmax, or narrow the range or the profile."
        )
    period = 2.0 ** math.ceil(math.log2(OVERSAMPLING * max(histograms.extent, 40.0)))
    q_step = 2 * np.pi / period
    q: Array = q_step * np.arange(int(q_top / q_step) + SPLINE_MARGIN, dtype=float)
    amplitudes = [
        each.occupancy * (each.form_factor(q) + 1j * each.form_factor.imaginary)
        for each in scatterers
    ]
    total = np.zeros(len(q))
    for (first, second), bins in histograms.bins.items():
        variance = scatterers[first - 1].variance + scatterers[second - 1].variance
        if variance_change:
            bins, variance = _smeared(bins, step, variance, variance_change)
        sums = chirp_sums(bins, q_step * step, len(q)).imag
        sums[1:] /= q[1:]
        sums[0] = step * np.sum(bins * np.arange(len(bins)))  # sin(Qr)/Q is r at Q = 0
        damping = np.exp(-variance * q**2 / 2)
        total += (amplitudes[first - 1] * amplitudes[second - 1].conj()).real * damping * sums
    return q, total / np.sinc(q * step / (2 * np.pi)) ** 4


def _smeared(
    bins: Array, step: float, thermal: float, variance_change: Callable[[Array], Array]
) -> tuple[Array, float]:
    """Each bin as a Gaussian of its own variance, and the variance that remains to be applied."""
    index = np.flatnonzero(bins)
    r = step * np.maximum(index, 1)
    padding = 2 * step**2  # the bins cannot hold a narrower Gaussian; it is taken out again in Q
    variances = np.maximum(thermal + variance_change(r), 0.0) + padding
    widths = np.sqrt(variances) / step
    if widths.max(initial=0) * step > 5:
        raise DomainError(
            "B, corrlin, corrquad and qbroad make a distance vary by over 5 Å. Check them."
        )
    reach = math.ceil(7.5 * widths.max(initial=0))
    smeared = np.zeros(len(bins) + 2 * reach)
    heights, decay = bins[index] / (widths * math.sqrt(2 * np.pi)), -0.5 / widths**2
    for shift in range(reach + 1):
        shares = heights * np.exp(decay * shift**2)
        for signed in {shift, -shift}:
            smeared[index + reach + signed] += shares
    smeared[reach : 2 * reach + 1] -= smeared[reach::-1]  # a sine is odd, so negative r folds back
    return smeared[reach:], -padding
