"""FISH's distributions of size (model 6), and layered spheres averaged over them (model 10).

The distributions count particles. Each is integrated over its whole range.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from refine.base.arrays import Array
from refine.base.dual import Real, peek
from refine.techniques.sans.physics.fish.shells import surface
from refine.techniques.sans.physics.kernels import exp_remainder
from refine.techniques.sans.physics.pieces import not_negative, only_where
from refine.techniques.sans.physics.quadrature import AUTOMATIC, Moments, Rule, moments
from refine.techniques.sans.physics.sizes import schulz_limits

_GAUSSIAN_TAIL = 8.5
"""In σ. A Gaussian has fallen to rounding there."""
_NEGLIGIBLE = 1e-7
"""The fringes of sizes that scatter less than this share need not be resolved."""
_WIDEST = 2.0
"""In σ/mean. Only a fit's wild trial step goes beyond, where one curve would take minutes."""
_SURVEY = np.linspace(0, 1, 65)

Layers = Callable[[Real], Sequence[tuple[Real, ...]]]
"""For a particle of the given size: each surface's step in density, radius, and width if any."""


@dataclass(frozen=True)
class Distribution:
    sizes: Callable[[Array], tuple[Real, Real]]
    """The radius and the weight that t from 0 to 1 stands for."""
    phase: float
    """What the weight alone demands of the quadrature, in radians; NaN if it is undefined."""

    def mean(self, quantity: Callable[[Real], Real]) -> Real:
        def particles(t: Array) -> tuple[Real, Real, Real]:
            radius, weight = self.sizes(t)
            return weight, quantity(radius), 1.0

        return moments(particles, self.phase, AUTOMATIC).amplitude


def volume(radius: Real) -> Real:
    return 4 * math.pi / 3 * radius**3


def schulz(mean: Real, shift: Real, spread: Real) -> Distribution:
    """Of radius - shift, which has the mean `mean - shift` and σ/mean = `spread`."""
    low, high = schulz_limits(peek(spread))
    phase = only_where(
        not_negative(spread, _WIDEST - spread), (high - low) * (4 + 16 * peek(spread))
    )
    return _logarithmic(
        mean - shift, shift, spread, (low, high), lambda z: z**2 * exp_remainder(spread * z), phase
    )


def lognormal(mean: Real, shift: Real, spread: Real) -> Distribution:
    """As `schulz`."""
    # The tiny term keeps the root's slope finite for no spread.
    sigma = np.sqrt(np.log1p(spread**2) + 1e-300)
    # The intensity weights the sizes by up to R⁶, which moves the Gaussian by 6 σ.
    low, high = -_GAUSSIAN_TAIL, _GAUSSIAN_TAIL + 6 * peek(sigma)
    median = (mean - shift) / np.sqrt(1 + spread**2)
    phase = only_where(not_negative(spread, _WIDEST - spread), 6 * (high - low))
    return _logarithmic(median, shift, sigma, (low, high), lambda z: z**2 / 2, phase)


def _logarithmic(
    centre: Real,
    shift: Real,
    width: Real,
    limits: tuple[Real, Real],
    exponent: Callable[[Real], Real],
    phase: float,
) -> Distribution:
    """Radii shift + centre exp(width z) with the weight exp(-exponent(z))."""
    low, high = limits
    if peek(shift + centre * np.exp(width * low)) < 0:
        low = np.log(-shift / centre) / width  # a negative shift: the radii start at 0

    def sizes(t: Array) -> tuple[Real, Real]:
        z = low + (high - low) * t
        return shift + centre * np.exp(width * z), np.exp(-exponent(z))

    return Distribution(sizes, only_where(not_negative(centre, centre + shift), phase))


def _bounded(weight: Callable[[Array], Real], width: Real, smallest: Real) -> Distribution:
    phase = only_where(not_negative(width, smallest), 0.0)
    return Distribution(lambda t: (smallest + width * t, weight(t)), phase)


def power(width: Real, smallest: Real, exponent: Real, step: Real) -> Distribution:
    """(R2 + step - r)^|N| for N < 0, and (r - R1 + step)^N for N > 0. N = 0 acts as 1."""
    falling, steepness = peek(exponent) < 0, abs(exponent) if peek(exponent) else 1.0

    def weight(t: Array) -> Real:
        return ((step + width * (1 - t if falling else t)) / (step + width)) ** steepness

    # The weight has a branch point `step` beyond one end, which slows the quadrature down.
    phase = 20 * np.sqrt(peek(width) / peek(step)) + 2 * peek(steepness)
    bounded = _bounded(weight, width, smallest)
    return Distribution(bounded.sizes, bounded.phase + phase)


SHAPES: dict[str, tuple[Callable[..., Distribution], tuple[str, ...]]] = {
    "schulz": (schulz, ("MEAN", "SHIFT", "SPREAD")),
    "lognormal": (lognormal, ("MEAN", "SHIFT", "SPREAD")),
    "parabola": (partial(_bounded, lambda t: t * (1 - t)), ("WIDTH", "R1")),
    "triangle": (partial(_bounded, lambda t: 1 - t), ("WIDTH", "R1")),
    "concave": (partial(_bounded, lambda t: (1 - t) ** 2), ("WIDTH", "R1")),
    "flat": (partial(_bounded, np.ones_like), ("WIDTH", "R1")),
    "power": (power, ("WIDTH", "R1", "N", "STEP")),
}
"""Each distribution, and the values that it takes."""


def spheres(q: Real, distribution: Distribution, layers: Layers, rule: Rule = AUTOMATIC) -> Moments:
    """The moments of the amplitude, which is the sum of each step times its `surface`."""

    def particles(t: Array, q: Real) -> tuple[Real, Real, Real]:
        size, weight = distribution.sizes(t)
        return weight, sum(step * surface(q, *place) for step, *place in layers(size)), 1.0

    phase = distribution.phase + 2 * abs(peek(q)) * _fastest_radius(distribution, layers)
    return moments(particles, phase, rule, q)


def _fastest_radius(distribution: Distribution, layers: Layers) -> float:
    """The largest dR/dt of any surface, among the sizes that matter where there are fringes."""
    size, weight = map(peek, distribution.sizes(_SURVEY))
    share = weight * size**2  # Porod's law
    matters = share >= _NEGLIGIBLE * share.max()
    edges = (edge for _, R, *width in layers(size) for edge in (R, R - sum(width)))
    radii = np.array([np.broadcast_to(peek(edge), size.shape) for edge in edges])
    rates = abs(np.diff(radii) / np.diff(_SURVEY))
    return rates[:, matters[:-1] | matters[1:]].max(initial=0)
