"""Sums of peaks or decays on a background: their formulas, their starts, and their order."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from refine.base import peaks
from refine.base.arrays import Array
from refine.base.datasets import Curve
from refine.base.errors import RefineError
from refine.fitting.job import Observations
from refine.fitting.problem.costs.base import Cost

MOST_PEAKS, MOST_DECAYS, HIGHEST_DEGREE = 20, 8, 10


@dataclass(frozen=True)
class Term:
    """A kind of term. In its texts, # stands for the term's number."""

    label: str
    formula: str
    amplitude: str
    shaping: tuple[str, ...]
    """The non-linear parameters. The terms are in order of the first."""
    find: Callable[[Cost, int, int], Array]
    """For a count of terms and the background's degree, a row of `shaping` values for each."""
    derived: Mapping[str, str] = field(default_factory=dict)


def _peak(formula: str, shape: Callable[..., Array], *share: str, **derived: str) -> Term:
    def find(cost: Cost, count: int, degree: int) -> Array:
        from refine.fitting.guessing import sums

        return sums.peaks(cost, count, degree, shape, mixed=bool(share))

    named = {f"{name}#": text for name, text in derived.items()}
    return Term("peak #", formula, "P_area#", ("P_position#", "P_fwhm#", *share), find, named)


def _mixed(x: Array, position: Array, fwhm: Array, eta: Array) -> Array:
    return peaks.pseudo_voigt(x, eta, 1.0, position, fwhm)


# Olivero and Longbothum's (1977) width of a Voigt profile, solved for the Gaussian's.
_GAUSSIAN_PART = "P_fwhm#*sqrt((1 - P_ratio#)*(1 - 0.0692*P_ratio#))"
_LORENTZIAN_PART = "P_fwhm#*P_ratio#"
_SHARES = ("P_eta", "P_ratio")

SHAPES = {
    "gauss": _peak(
        "gauss(x, P_area#, P_position#, P_fwhm#)", lambda x, *row: peaks.gauss(x, 1.0, *row)
    ),
    "lorentz": _peak(
        "lorentz(x, P_area#, P_position#, P_fwhm#)", lambda x, *row: peaks.lorentz(x, 1.0, *row)
    ),
    "psvgt": _peak("psvgt(x, P_eta#, P_area#, P_position#, P_fwhm#)", _mixed, "P_eta#"),
    # The search uses the pseudo-Voigt profile, which is near enough and ten times as fast.
    "voigt": _peak(
        f"P_area#*voigt(x, 1, P_position#, {_GAUSSIAN_PART}, {_LORENTZIAN_PART})",
        _mixed,
        "P_ratio#",
        fwhm_gauss=_GAUSSIAN_PART,
        fwhm_lorentz=_LORENTZIAN_PART,
    ),
}


@dataclass(frozen=True)
class Sum:
    term: Term
    count: int
    background: Sequence[str]
    """One term or none."""
    degree: int
    is_ordered: bool = False
    """Whether the terms are to be numbered in order, rather than as the user started them."""

    @property
    def formula(self) -> str:
        return " + ".join([*self._numbered(self.term.formula), *self.background])

    @property
    def labels(self) -> list[str]:
        return [*self._numbered(self.term.label), *["background"] * len(self.background)]

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """Of all its parameters."""
        return {
            name: (0.0, 1.0) if name.startswith(_SHARES) else (-math.inf, math.inf)
            for name in re.findall(r"P_\w+", self.formula)
        }

    @property
    def derived(self) -> dict[str, str]:
        pairs = self.term.derived.items()
        return {_numbered(n, k): _numbered(text, k) for k in range(self.count) for n, text in pairs}

    def starts(self, cost: Cost) -> dict[str, float]:
        """Of the non-linear parameters."""
        pairs = zip(
            self._names, self.term.find(cost, self.count, self.degree).tolist(), strict=True
        )
        return {name: value for own, row in pairs for name, value in zip(own, row, strict=False)}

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


def sum_of_peaks(observations: Sequence[Observations], count: int, shape: str, degree: int) -> Sum:
    x = _abscissae(observations, "peaks", count, MOST_PEAKS)
    return Sum(SHAPES[shape], count, _background(x, degree), degree)


def sum_of_decays(observations: Sequence[Observations], count: int, degree: int) -> Sum:
    from refine.fitting.guessing import sums

    x = _abscissae(observations, "decays", count, MOST_DECAYS)
    # Far from the data, the amplitudes at x = 0 would be meaningless, or overflow.
    origin = float(x[0]) if abs(x[0]) > np.ptp(x) else 0.0
    formula = f"P_amplitude#*exp(-{_shifted(origin)}/P_tau#)"
    term = Term("decay #", formula, "P_amplitude#", ("P_tau#",), sums.decays)
    return Sum(term, count, _background(x, degree), degree)


def _abscissae(observations: Sequence[Observations], what: str, count: int, most: int) -> Array:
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
