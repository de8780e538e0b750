"""A powder pattern and a PDF: the lines of the slave macro for each, and their starting values."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np
from scipy import signal

from refine.base.arrays import Array
from refine.base.errors import RefineError
from refine.techniques.crystal.fitting.unknowns import (
    POSITIVE,
    SHARE,
    Stage,
    Unknowns,
    number,
    setting,
)
from refine.techniques.crystal.physics.transform import is_even

_STRONGEST = 5
"""So many peaks give the starting width."""
_LOW_COUNTS = 0.2
"""The share of a pattern's points that is taken to lie below its background."""
_ZERO_PER_STRAIN = 20.0
"""In degrees. The zero error is searched for over 0.2° where the cell is over 1 %."""
_ZERO_RANGE = -2.0, 2.0
"""In degrees. Further off, it only makes up for a wrong wavelength."""
_STEEPEST = 2.0
"""tan θ, beyond which peaks also widen as fast as a change of the cell moves them."""
_NO_BONDS = 0.9
"""In Å. Below this, a measured PDF holds only the errors of its measurement."""
_STEPS_PER_RIPPLE = 40
"""Of a PDF that is interpolated to uneven points, which keeps about six digits."""


class Measurement(Protocol):
    """x and y are the fitted points, in rising order."""

    kind: ClassVar[str]
    x: Array
    y: Array

    @property
    def radiation(self) -> str: ...

    @property
    def advice(self) -> str:
        """What to check if the model misses the data."""

    def settings(self, unknowns: Unknowns) -> list[str]:
        """The lines of the menu `powder` that hold for all phases."""

    def phase_settings(self, unknowns: Unknowns, prefix: str) -> list[str]: ...

    def output(self, all_x: Array) -> list[str]:
        """The lines of the menu `output` that choose the curve."""

    def formula(self, unknowns: Unknowns) -> str:
        """What turns that curve into the model, if anything."""

    def peak_width(self) -> float:
        """The usual FWHM."""

    def shifts(self) -> Array:
        """How far a peak at each x moves for a relative change of the cell."""


@dataclass
class PowderPattern:
    kind: ClassVar[str] = "powder"
    advice: ClassVar[str] = (
        "Check the wavelength, the radiation and the cell, and look for a further phase."
    )
    radiation: str
    wavelength: float | str
    """In Å, or the name of a tube's line."""
    monochromator: float | None
    polarisation: float | None
    degree: int
    """Of the background; -1 is none."""
    preferred: Sequence[float]
    """The indices of a plane by which the first phase is oriented, if it is."""
    x: Array
    y: Array

    def __post_init__(self) -> None:
        if self.x[0] < 0 or self.x[-1] >= 180:
            raise RefineError(
                f"x must be 2θ in degrees, but the data run from {self.x[0]:g} to {self.x[-1]:g}."
            )

    def settings(self, unknowns: Unknowns) -> list[str]:
        add, optional, wavelength = unknowns.add, unknowns.optional, self.wavelength
        if not isinstance(wavelength, str):
            wavelength = optional("P_wavelength", wavelength, Stage.POSITIONS) or repr(wavelength)
        lines = [f"set wvle, {wavelength}"]
        if isinstance(self.wavelength, str) and self.wavelength.endswith("12"):
            lines += setting("set ka21", optional("P_ka21", 0.5, Stage.REST, POSITIVE))
        if self.radiation == "xray":
            lines += ["set disp, anom", self._polarisation(unknowns)]
        lines.append(f"set tthzero, {add('P_zero', 0, Stage.POSITIONS, _ZERO_RANGE)}")
        shifts = (optional(name, 0, Stage.SHAPES) for name in ("P_height", "P_transparency"))
        return lines + setting("set displacement", *shifts)

    def _polarisation(self, unknowns: Unknowns) -> str:
        angle = f", {self.monochromator!r}" if self.monochromator else ""
        if self.polarisation is not None:
            return f"set lpcor, synchrotron, {self.polarisation!r}{angle}"
        if self.monochromator is None:
            unknowns.notes.append(
                "The beam is taken to be unpolarised; monochromator: or polarisation: changes that."
            )
        return f"set lpcor, bragg{angle}"

    def phase_settings(self, unknowns: Unknowns, prefix: str) -> list[str]:
        """A phase has the common profile, but for the names that the user defines for it."""

        def own(name: str, start: float, stage: Stage, *range_: tuple[float, float]) -> str:
            text = unknowns.optional(prefix + name, start, stage, *range_)
            return text or unknowns.add(f"P_{name}", start, stage, *range_)

        widths = own("u", 0, Stage.SHAPES), own("v", 0, Stage.SHAPES)
        w = own("w", self.peak_width() ** 2, Stage.WIDTHS, POSITIVE)
        eta = own("eta", 0.5, Stage.SHAPES, SHARE), unknowns.optional("P_eta1", 0, Stage.REST)
        # The peaks of a tube's divergent beam always lean towards low angles.
        add = unknowns.add if isinstance(self.wavelength, str) else unknowns.optional
        asymmetry = (add(name, 0, Stage.REST) for name in ("P_asym1", "P_asym2"))
        return [
            *setting("set profile, uvw", *widths, w),
            *setting("set profile, eta", *filter(None, eta)),
            *setting("set profile, asym_i1", *asymmetry),
            *self._orientation(unknowns, prefix),
        ]

    def _orientation(self, unknowns: Unknowns, prefix: str) -> list[str]:
        if not self.preferred:
            return []
        if prefix not in ("P_", "P1_"):
            return ["set preferred, off"]
        return [
            "set preferred, march",
            *setting("set preferred, hkl", *map(number, self.preferred)),
            f"set preferred, damping, {unknowns.add(f'{prefix}march', 1, Stage.SHAPES, POSITIVE)}",
        ]

    def output(self, all_x: Array) -> list[str]:
        return ["value inte", "form powder, tth, at:F_DATA"]

    def formula(self, unknowns: Unknowns) -> str:
        level = float(np.quantile(self.y, _LOW_COUNTS))
        names = [
            unknowns.add(f"P_back{k}", 0 if k else level, Stage.SCALE)
            for k in range(self.degree + 1)
        ]
        arguments = ", ".join([number(self.x[0]), number(self.x[-1]), *names])
        return f"y[n[1]] + chebyshev(r[0], {arguments})" if names else ""

    def peak_width(self) -> float:
        peaks = signal.find_peaks(self.y)[0]
        strongest = peaks[np.argsort(signal.peak_prominences(self.y, peaks)[0])[-_STRONGEST:]]
        if not len(strongest):
            raise RefineError("these data have no peaks.")
        ends = signal.peak_widths(self.y, strongest)[2:]
        left, right = (np.interp(each, np.arange(len(self.x)), self.x) for each in ends)
        return float(max(np.median(right - left), 2 * np.ptp(self.x) / len(self.x)))

    def shifts(self) -> Array:
        tangents = np.minimum(np.tan(np.radians(self.x / 2)), _STEEPEST)
        return np.degrees(2 * tangents) + _ZERO_PER_STRAIN


@dataclass
class PairDistribution:
    kind: ClassVar[str] = "pdf"
    advice: ClassVar[str] = "Check the range of r, qmax and the cell, and look for a further phase."
    radiation: str
    qmin: float
    qmax: float
    x: Array
    y: Array

    def __post_init__(self) -> None:
        if self.x[0] < 0:
            raise RefineError(f"x must be r in Å, but the data begin at {self.x[0]:g}.")

    def settings(self, unknowns: Unknowns) -> list[str]:
        if self.x[0] < _NO_BONDS:
            unknowns.notes.append(
                f"The fit begins at r = {self.x[0]:g} Å. Below the first bond a measured PDF holds "
                "only errors, so leave that part out with the range: of 'data'."
            )
        # The data can hardly tell the instrument's damping from that by the particle's size.
        add = unknowns.optional if "P_diameter" in unknowns.asked_for else unknowns.add
        if not (damping := add("P_qdamp", 0.03, Stage.WIDTHS, POSITIVE)):
            unknowns.notes.append(
                "All damping is put down to the diameter, which makes that too small. Give the "
                "instrument's share with: fix P_qdamp, value:QDAMP"
            )
        limits = [f"set qmin, {self.qmin!r}", f"set qmax, {self.qmax!r}"]
        broadening = unknowns.optional("P_qbroad", 0.001, Stage.REST, POSITIVE)
        return [*limits, *setting("set qdamp", damping), *setting("set qbroad", broadening)]

    def phase_settings(self, unknowns: Unknowns, prefix: str) -> list[str]:
        linear = unknowns.optional("P_corrlin", 0, Stage.REST, POSITIVE)
        square = unknowns.optional(f"{prefix}corrquad", 0, Stage.REST, POSITIVE)
        square = square or unknowns.add("P_corrquad", 0, Stage.REST, POSITIVE)
        return [*setting("set corrlin", linear), *setting("set corrquad", square)]

    def output(self, all_x: Array) -> list[str]:
        step = 2 * np.pi / self.qmax / _STEPS_PER_RIPPLE
        points = "at:F_DATA" if is_even(all_x) else f"F_XMIN, F_XMAX + {step:.2g}, {step:.2g}"
        return ["value PDF", f"form pdf, r, {points}"]

    def formula(self, unknowns: Unknowns) -> str:
        """The share of a sphere that overlaps its copy at the distance r."""
        name = unknowns.optional("P_diameter", self.x[-1], Stage.WIDTHS, POSITIVE)
        return name and f"y[n[1]]*max(1 - r[0]/{name}, 0)**2*(1 + 0.5*r[0]/{name})"

    def peak_width(self) -> float:
        """That of thermal motion with B = 0.5 Å², unless the range of Q makes it more."""
        return max(0.27, 3.8 / self.qmax)

    def shifts(self) -> Array:
        return np.maximum(self.x, _NO_BONDS)
