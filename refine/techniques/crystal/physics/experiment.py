"""The conditions of a powder measurement: radiation, range, resolution and corrections."""

import math
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from refine.base.arrays import Array
from refine.base.dual import Real, peek, plain
from refine.base.errors import DomainError
from refine.techniques.crystal.physics.derivatives import is_zero, polynomial

Axis = Literal["q", "tth"]

SIGMAS_PER_FWHM = math.sqrt(8 * math.log(2))
_DEFAULT_WAVELENGTH = 0.70926
_RADIANS = math.pi / 180
_HC = 12.39841984
"""In keV Å."""
_CORNER = 0.03
"""Of 2θ or Q. Over so much, a Lorentzian share changes by more than its usual σ."""


@dataclass
class Texture:
    """Preferred orientation by March (1932) and Dollase (1986)."""

    active: bool = False
    axis: tuple[float, ...] = (0.0, 0.0, 1.0)
    """The indices of a plane."""
    ratio: Real = 1.0
    random_share: Real = 0.0


@dataclass
class Experiment:
    """Q is in 1/Å. `tth` is 2θ in degrees. What is `Real` may carry derivatives."""

    radiation: str = "xray"
    wavelength: Real | None = None
    """Mo Kα₁ if none is given."""
    energy: float | None = None
    """In keV, or meV for neutrons. If given, it takes the place of `wavelength`."""
    second_wavelength: float | None = None
    second_intensity: Real = 0.5
    """Of a doublet's second line, as a fraction of the first."""
    dispersion: bool = False
    """Whether X-rays have f′ and f″."""
    periodic: bool = False
    """Whether to sum over reflections, and not over the pairs of a particle."""
    reciprocal_steps: dict[str, float] = field(default_factory=dict)
    axis: Axis = "q"
    lows: dict[Axis, float] = field(default_factory=dict)
    highs: dict[Axis, float] = field(default_factory=dict)
    steps: dict[Axis, float] = field(default_factory=lambda: {"q": 0.001, "tth": 0.05})
    zeros: dict[Axis, Real] = field(default_factory=lambda: {"q": 0.0, "tth": 0.0})
    sample_shifts: tuple[Real, ...] = (0.0, 0.0)
    """In degrees 2θ: the terms in cos θ and sin 2θ that add to the zero error."""
    profile: Literal["off", "gauss", "pseudo"] = "pseudo"
    uvw: tuple[Real, Real, Real] = (0.0, 0.0, 0.0)
    width_law: str = "cagliotti"
    eta: tuple[Real, Real, Real] = (0.5, 0.0, 0.0)
    """Coefficients of a polynomial in 2θ, or in Q for the width law `poly`."""
    asymmetry: dict[int, tuple[Real, Real]] = field(default_factory=dict)
    """By the power of Q that they multiply: the weights of the profile's two odd terms."""
    asymmetry_limit: tuple[Axis, float] = ("q", math.inf)
    delta: Real = 0.0
    """The standard deviation of a Gaussian profile, in the unit of `axis`."""
    reach: float = 20.0
    """Where the profile is cut off, in FWHM."""
    polarisation: tuple[float, float] = (1.0, 0.0)
    """The intensity's factor is the first plus the second times cos²2θ."""
    texture: Texture = field(default_factory=Texture)
    displacements: bool = True
    corrlin: Real = 0.0
    corrquad: Real = 0.0
    qbroad: Real = 0.0
    qdamp: Real = 0.0
    scale: Real = 1.0
    background: tuple[Real, ...] = (0.0,)

    @property
    def backscattering(self) -> Real:
        """The Q of 2θ = 180°."""
        return 4 * np.pi / self._wavelength()

    @property
    def photon_energy(self) -> Real:
        """In eV, of the first line."""
        return 1e3 * _HC / self._wavelength()

    def _wavelength(self) -> Real:
        if self.energy is None:
            return _DEFAULT_WAVELENGTH if self.wavelength is None else self.wavelength
        if self.radiation == "neutron":
            return 9.044568 / math.sqrt(self.energy)
        rest = 510.99895 if self.radiation == "electron" else 0.0
        return _HC / math.sqrt(self.energy * (self.energy + 2 * rest))

    @property
    def highest_q(self) -> float:
        """Q has no limit until a wavelength is given, or the profile needs the default one."""
        given = self.wavelength is not None or self.energy is not None
        angular = self.has_profile and self.profile_axis == "tth"
        return float(peek(self.backscattering)) if given or angular else math.inf

    def lines(self) -> list[tuple[Real, Real]]:
        """Each line's wavelength as a multiple of the first, and its share of the intensity."""
        if self.second_wavelength is None:
            return [(1.0, 1.0)]
        share = self.second_intensity / (1 + self.second_intensity)
        return [(1.0, 1 - share), (self.second_wavelength / self._wavelength(), share)]

    def theta(self, q: Real) -> Real:
        """In radians."""
        sine = q / self.backscattering
        if abs(peek(sine)).max(initial=0) > 1 + 1e-12:
            raise DomainError(
                f"a wavelength of {peek(self._wavelength()):g} Å reaches only Q = "
                f"{peek(self.backscattering):.5g}, not {abs(peek(q)).max():.5g}. "
                "Shorten it with 'set wvle'."
            )
        return np.arcsin(np.minimum(np.maximum(sine, -1.0), 1.0))

    def convert(self, x: Real, source: Axis, target: Axis) -> Real:
        if source == target:
            return x
        if target == "tth":
            return self.theta(x) * (2 / _RADIANS)
        if abs(peek(x)).max() > 180:
            raise DomainError(f"2θ ends at 180°, so {abs(peek(x)).max():g}° cannot be computed.")
        return self._q_at(x)

    def _q_at(self, tth: Real) -> Real:
        return self.backscattering * np.sin(tth * (_RADIANS / 2))

    def limits(self, axis: Axis) -> tuple[float, float]:
        """The range in the unit of `axis`. Where both were given, those of `self.axis` count."""

        def limit(given: dict[Axis, float], default: float) -> float:
            source = self._limiting_axis(given)
            value = given.get(source, default)
            value = min(value, self.highest_q) if source == "q" else value
            return float(self.convert(np.array(value), source, axis))

        low, high = limit(self.lows, 0.2), limit(self.highs, 7.0)
        if not 0 <= low < high:
            raise DomainError(
                f"the powder pattern cannot run from {axis} = {low:g} to {high:g}. "
                "The lower limit must be at least 0, and below the upper."
            )
        return low, high

    def _limiting_axis(self, given: dict[Axis, float]) -> Axis:
        return self.axis if self.axis in given else "tth" if "tth" in given else "q"

    @property
    def is_cut(self) -> bool:
        """Whether the qmax that was given lies beyond `highest_q`."""
        return self._limiting_axis(self.highs) == "q" and self.highs.get("q", 0) > self.highest_q

    def true_q(self, x: Array, axis: Axis) -> Real:
        """The Q that the instrument, with its zero errors and the sample's shifts, reports as x."""
        q = self.convert(x, axis, "q")
        if not is_zero(self.zeros["tth"], *self.sample_shifts):
            tth = self.convert(x, axis, "tth") + self.zeros["tth"]
            displacement, transparency = self.sample_shifts
            theta = tth * (_RADIANS / 2)
            q = self._q_at(tth + displacement * np.cos(theta) + transparency * np.sin(2 * theta))
        return q + self.zeros["q"]

    @property
    def _has_constant_width(self) -> bool:
        return self.profile == "gauss" and _any_width(self.delta)

    @property
    def has_profile(self) -> bool:
        return self._has_constant_width or (self.profile != "off" and _any_width(*self.uvw))

    @property
    def profile_axis(self) -> Axis:
        """The axis on which the profile is defined."""
        if self._has_constant_width:
            return self.axis
        return "q" if self.width_law == "poly" else "tth"

    def square_width(self, x: Real) -> Real:
        """FWHM² at x, both on `profile_axis`."""
        if self._has_constant_width:
            return polynomial([(SIGMAS_PER_FWHM * self.delta) ** 2], x)
        if self.width_law == "cagliotti":
            x = np.tan(x * (_RADIANS / 2))
        elif self.width_law == "area":
            x = np.cos(x * _RADIANS) ** 2
        return polynomial(self.uvw[::-1], x)

    def width(self, x: Real) -> Real:
        square = self.square_width(x)
        if peek(square).min(initial=0) < 0:
            place = "Q" if self.profile_axis == "q" else "2θ"
            raise DomainError(
                f"u, v and w make FWHM² negative at {place} = "
                f"{peek(x)[peek(square).argmin()]:.4g}. "
                "Change them, or give them a range: in a fit."
            )
        return np.sqrt(square)

    def lorentzian_share(self, x: Real) -> Real:
        """At x on `profile_axis`, within 0 to 1. A slope meets these limits in a rounded corner.

        A sharp one would give χ² a crease for each reflection, and a fit often ends in one.
        """
        if self.profile != "pseudo":
            return np.zeros(np.shape(peek(x)))
        share = polynomial(self.eta, x)
        kept = np.minimum(np.maximum(share, 0.0), 1.0)
        if is_zero(*self.eta[1:]):
            return kept
        reach = abs(polynomial(self.eta, x * (1 + _CORNER)) - share)
        low, high = (np.maximum(reach - abs(share - limit), 0.0) ** 2 for limit in (0, 1))
        return kept + (low - high) / (4 * reach + 1.0 * (peek(reach) == 0))

    def profile_at(self, q: Real) -> tuple[Real, Real] | None:
        """The FWHM in Q and the Lorentzian share; None if there is no broadening."""
        if not self.has_profile:
            return None
        x = self.convert(q, "q", self.profile_axis)
        return self.width(x) * self.q_per_unit(q, self.profile_axis), self.lorentzian_share(x)

    def q_per_unit(self, q: Real, axis: Axis) -> Real:
        return 1.0 if axis == "q" else self.backscattering * np.cos(self.theta(q)) * (_RADIANS / 2)

    def asymmetry_at(self, q: Real, limited: bool = True) -> tuple[Real, ...]:
        """The weights of a pseudo-Voigt's two odd terms, or nothing if it is symmetric."""
        terms = {power: pair for power, pair in self.asymmetry.items() if not is_zero(*pair)}
        if not terms or self.profile != "pseudo":
            return ()
        axis, limit = self.asymmetry_limit
        below = peek(q) <= (limit if axis == "q" else peek(self._q_at(min(limit, 180.0))))
        factors = {power: q**power * (1.0 * below if limited else 1.0) for power in terms}
        return tuple(sum(terms[power][k] * factors[power] for power in terms) for k in (0, 1))

    @property
    def changes_variance(self) -> bool:
        return not is_zero(self.corrlin, self.corrquad, self.qbroad)

    def variance_change(self, r: Real) -> Real:
        """What a PDF adds to the thermal variance of a distance."""
        return (self.qbroad * r) ** 2 - self.corrlin / r - self.corrquad / r**2

    def polarisation_at(self, q: Real) -> Real:
        constant, share = self.polarisation
        return constant + share * np.cos(2 * self.theta(q)) ** 2 if share else constant


def _any_width(*numbers: Real) -> bool:
    """A profile of no width has no derivatives, so there they are left to a stencil."""
    return any(map(peek, numbers)) or any(map(plain, numbers))
