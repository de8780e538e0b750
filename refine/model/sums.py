"""Sums of peaks or decays on a background: their formulas, their starts, and their order."""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Literal

import numpy as np

from refine.base import peaks
from refine.base.arrays import Array
from refine.base.datasets import Curve
from refine.base.errors import RefineError
from refine.fitting.job import Observations, Parameter
from refine.fitting.result import FitResult
from refine.model.sum_warnings import HIGHEST_DEGREE, about_decays, about_peaks

if TYPE_CHECKING:
    from refine.fitting.guessing.points import Points

MOST_PEAKS, MOST_DECAYS = 20, 8


def _no_starts(points: "Points", count: int, degree: int, sign: int) -> Array:
    return np.empty((count, 0))


@dataclass(frozen=True)
class Term:
    """A kind of term. In its texts, # stands for the term's number."""

    label: str
    formula: str
    amplitude: str
    shaping: tuple[str, ...]
    """The non-linear parameters. The terms are in order of the first."""
    find: Callable[["Points", int, int, int], Array] = _no_starts
    """A row of `shaping` values for each term. It is given their count, the background's degree,
    and the sign of the amplitudes or 0."""
    derived: Mapping[str, str] = field(default_factory=dict)
    area_so_far: str = ""
    """Its integral up to x."""


@dataclass(frozen=True)
class Response:
    """An instrument's, as `convolve` takes it."""

    text: str
    delay: float = 0.0
    """About where its maximum lies."""


def _peak(
    formula: str, shape: Callable[..., Array], area_so_far: str, *share: str, **derived: str
) -> Term:
    def find(points: "Points", count: int, degree: int, sign: int) -> Array:
        from refine.fitting.guessing import sums

        rows = sums.peaks(points, count, degree, sign, shape, mixed=bool(share))
        if shape is _tailed:
            rows[:, 2] = _tail(rows[:, 1], rows[:, 2])
        return rows

    named, shaping = (
        {f"{n}#": text for n, text in derived.items()},
        ("P_position#", "P_fwhm#", *share),
    )
    return Term("peak #", formula, "P_area#", shaping, find, named, area_so_far)


def _tail(fwhm: Array, share: Array) -> Array:
    """Up to 6 widths to either side. The search starts at a share of 1/2, where a tail of 0 could
    not be told from a shift."""
    return fwhm * np.tan(2.6 * (share - 0.46))


def _tailed(x: Array, position: Array, fwhm: Array, share: Array) -> Array:
    return peaks.emg(x, 1.0, position, fwhm, _tail(fwhm, share))


def _mixed(x: Array, position: Array, fwhm: Array, eta: Array) -> Array:
    return peaks.pseudo_voigt(x, eta, 1.0, position, fwhm)


# Olivero and Longbothum's (1977) width of a Voigt profile, solved for the Gaussian's.
_GAUSSIAN_PART = "P_fwhm#*sqrt((1 - P_ratio#)*(1 - 0.0692*P_ratio#))"
_LORENTZIAN_PART = "P_fwhm#*P_ratio#"
_SHARES = ("P_eta", "P_ratio")

_GAUSS_SO_FAR = "erfc(2*sqrt(ln(2))*(P_position# - x)/abs(P_fwhm#))/2"
_LORENTZ_SO_FAR = "(0.5 + atan(2*(x - P_position#)/abs(P_fwhm#))/PI)"
_VOIGT = f"voigt(x, 1, P_position#, {_GAUSSIAN_PART}, {_LORENTZIAN_PART})"
_EMG = "emg(x, P_area#, P_position#, P_fwhm#, P_tail#)"

SHAPES = {
    "gauss": _peak(
        "gauss(x, P_area#, P_position#, P_fwhm#)",
        lambda x, *row: peaks.gauss(x, 1.0, *row),
        f"P_area#*{_GAUSS_SO_FAR}",
    ),
    "lorentz": _peak(
        "lorentz(x, P_area#, P_position#, P_fwhm#)",
        lambda x, *row: peaks.lorentz(x, 1.0, *row),
        f"P_area#*{_LORENTZ_SO_FAR}",
    ),
    "psvgt": _peak(
        "psvgt(x, P_eta#, P_area#, P_position#, P_fwhm#)",
        _mixed,
        f"P_area#*(P_eta#*{_LORENTZ_SO_FAR} + (1 - P_eta#)*{_GAUSS_SO_FAR})",
        "P_eta#",
    ),
    # The search uses the pseudo-Voigt profile, which is near enough and ten times as fast.
    "voigt": _peak(
        f"P_area#*{_VOIGT}",
        _mixed,
        f"P_area#*(0.5 + integral({_VOIGT.replace('(x', '(u')}, u, P_position#, x))",
        "P_ratio#",
        fwhm_gauss=_GAUSSIAN_PART,
        fwhm_lorentz=_LORENTZIAN_PART,
    ),
    "emg": _peak(_EMG, _tailed, f"(P_area#*{_GAUSS_SO_FAR} - P_tail#*{_EMG})", "P_tail#"),
}


def _no_warnings(result: FitResult) -> Iterable[str]:
    return ()


@dataclass(frozen=True)
class Sum:
    term: Term
    count: int
    background: Sequence[str]
    """One term or none."""
    degree: int
    warnings: Callable[[FitResult], Iterable[str]] = _no_warnings
    """Those on what the fitted terms mean."""
    sign: int = 0
    """That of all amplitudes, or 0."""
    is_ordered: bool = False
    """Whether the terms are to be numbered in order, rather than as the user started them."""
    others: Mapping[str, float] = field(default_factory=dict)
    """The starts of the non-linear parameters that belong to no term."""

    heeds_settings = False
    """Whether its starts allow for the user's values and ranges, so that no search need follow."""

    @property
    def formula(self) -> str:
        return " + ".join([*self._numbered(self.term.formula), *self.background])

    @property
    def labels(self) -> list[str]:
        return [*self._numbered(self.term.label), *["background"] * len(self.background)]

    @property
    def amplitudes(self) -> list[str]:
        return self._numbered(self.term.amplitude)

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """Of all its parameters."""
        ranges = {
            name: (0.0, 1.0) if name.startswith(_SHARES) else (-math.inf, math.inf)
            for name in re.findall(r"P_\w+", self.formula)
        }
        signed = 0.0 if self.sign > 0 else -math.inf, 0.0 if self.sign < 0 else math.inf
        return ranges | dict.fromkeys(self.amplitudes, signed)

    @property
    def derived(self) -> dict[str, str]:
        pairs = self.term.derived.items()
        return {_numbered(n, k): _numbered(text, k) for k in range(self.count) for n, text in pairs}

    def starts(self, points: "Points", parameters: Sequence[Parameter]) -> dict[str, float]:
        """Of the non-linear parameters. The amplitudes' ranges may leave them only one sign."""
        amplitudes = [p for p in parameters if p.name in self.amplitudes]
        sign = all(p.low >= 0 for p in amplitudes) - all(p.high <= 0 for p in amplitudes)
        rows = self.term.find(points, self.count, self.degree, sign).tolist()
        pairs = zip(self._names, rows, strict=True)
        found = {name: value for own, row in pairs for name, value in zip(own, row, strict=False)}
        return {**self.others, **found}

    def in_order(self, values: Mapping[str, float]) -> dict[str, float]:
        """The values with the terms in order and their widths positive; none if they are so."""
        rows = sorted(
            [abs(values[name]) if "fwhm" in name else values[name] for name in own]
            for own in self._names
        )
        pairs = zip(self._names, rows, strict=True)
        ordered = {name: value for own, row in pairs for name, value in zip(own, row, strict=True)}
        return ordered if self.is_ordered and not ordered.items() <= values.items() else {}

    @property
    def _names(self) -> list[list[str]]:
        """Of each term's parameters."""
        names = *self.term.shaping, self.term.amplitude
        return [[_numbered(name, k) for name in names] for k in range(self.count)]

    def _numbered(self, text: str) -> list[str]:
        return [_numbered(text, k) for k in range(self.count)]


def sum_of_peaks(
    observations: Sequence[Observations],
    count: int,
    shape: str,
    degree: int | Literal["shirley"],
    sign: int = 0,
    response: Response | None = None,
) -> Sum:
    x, plain = abscissae(observations, "peaks", count, MOST_PEAKS), SHAPES[shape]
    has_step, delay = degree == "shirley", response.delay if response else 0.0

    def find(points: "Points", *others: int) -> Array:
        from refine.fitting.guessing.sums import without_step

        rows = plain.find(without_step(points) if has_step else points, *others)
        rows[:, 0] -= delay
        return rows

    def seen(formula: str) -> str:
        return f"convolve({formula}, {response.text})" if response else formula

    term, order = (
        replace(plain, formula=seen(plain.formula), find=find),
        0 if has_step else int(degree),
    )
    background, others = _background(x, order), {"P_shirley": 0.0} if has_step else {}
    if has_step:
        areas = " + ".join(_numbered(plain.area_so_far, k) for k in range(count))
        background = [f"(P_back0 + P_shirley*({seen(areas)}))"]
    warnings = partial(about_peaks, count=count, degree=order, delay=delay)
    return Sum(term, count, background, order, warnings, sign, others=others)


def sum_of_decays(
    observations: Sequence[Observations],
    count: int,
    degree: int,
    origin: float | Literal["first"] | None = None,
    response: Response | None = None,
) -> Sum:
    """The amplitudes are those at the `origin`."""
    from refine.fitting.guessing import sums

    x = abscissae(observations, "decays", count, MOST_DECAYS)
    if response:
        if origin is not None:
            raise RefineError("with response:, the decays begin where it says. Leave out origin:.")
        formula = f"P_amplitude#*convolve(step(x)*exp(-x/P_tau#), {response.text}, P_shift)"
        term = Term("decay #", formula, "P_amplitude#", ("P_tau#",), sums.decays_after_maximum)
        return Sum(term, count, _background(x, degree), degree, others={"P_shift": 0.0})
    # Far from the data, the amplitudes at x = 0 would be meaningless, or overflow.
    is_first = origin == "first" or (origin is None and abs(x[0]) > np.ptp(x))
    start = float(x[0] if is_first else origin or 0.0)
    formula = f"P_amplitude#*exp(-{_shifted(start)}/P_tau#)"
    term = Term("decay #", formula, "P_amplitude#", ("P_tau#",), sums.decays)
    warnings = partial(about_decays, count=count, origin=start) if origin is None else _no_warnings
    return Sum(term, count, _background(x, degree), degree, warnings)


def abscissae(observations: Sequence[Observations], what: str, count: int, most: int) -> Array:
    """The distinct x of the fitted points."""
    if not 1 <= count <= most:
        raise RefineError(f"the number of {what} must be from 1 to {most}, not {count}.")
    parts = []
    for each in observations:
        if not isinstance(each.data, Curve):
            raise RefineError(f"'fit {what}' is for curves. For a grid, give a formula in x and y.")
        parts.append(each.data.x if each.used is None else each.data.x[each.used])
    x = np.unique(np.concatenate(parts))
    if len(x) < 2 * count:
        raise RefineError(f"{len(x)} value(s) of x cannot determine {count} {what}.")
    return x


def _shifted(origin: float) -> str:
    number = repr(abs(origin)).removesuffix(".0")
    return f"(x {'-' if origin > 0 else '+'} {number})" if origin else "x"


def _background(x: Array, degree: int) -> list[str]:
    """One term or none. Its powers are taken about a round number near the middle of the data."""
    if not -1 <= degree <= HIGHEST_DEGREE:
        raise RefineError(f"background: takes a degree from 0 to {HIGHEST_DEGREE}, or none.")
    if degree < 1:
        return ["P_back0"] * (degree + 1)
    middle = round(float(x[0] + x[-1]) / 2, -math.floor(math.log10(np.ptp(x) / 4)))
    powers = (f"{_shifted(middle)}**{k}".removesuffix("**1") for k in range(1, degree + 1))
    return [f"(P_back0{''.join(f' + P_back{k}*{p}' for k, p in enumerate(powers, start=1))})"]


def _numbered(text: str, k: int) -> str:
    return text.replace("#", str(k + 1))
