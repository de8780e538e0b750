"""The formulas of `fit peaks` and `fit decays`, their starts, and the order of their terms."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from refine.base import peaks
from refine.base.arrays import Array
from refine.base.datasets import Curve
from refine.base.errors import RefineError
from refine.fitting.problem.costs.base import Cost
from refine.language.expressions import Expression
from refine.language.parser import Span
from refine.language.state import State
from refine.sections.refine.definition import FitDefinition
from refine.sections.refine.formulas.fitting import FormulaFit, observations_for_fit
from refine.sections.refine.history import History

MOST_PEAKS, MOST_DECAYS, HIGHEST_DEGREE = 20, 8, 10


@dataclass(frozen=True)
class Kind:
    """A kind of term. In its texts, # stands for the term's number."""

    label: str
    formula: str
    amplitude: str
    shaping: tuple[str, ...]
    """The non-linear parameters. The terms are in order of the first."""
    find: Callable[[Cost, int, int], Array]
    """For a count of terms and the background's degree, a row of `shaping` values for each."""
    derived: Mapping[str, str] = field(default_factory=dict)


def _peak(formula: str, shape: Callable[..., Array], *share: str, **derived: str) -> Kind:
    def find(cost: Cost, count: int, degree: int) -> Array:
        from refine.fitting.guessing import sums

        return sums.peaks(cost, count, degree, shape, mixed=bool(share))

    named = {f"{name}#": text for name, text in derived.items()}
    return Kind("peak #", formula, "P_area#", ("P_position#", "P_fwhm#", *share), find, named)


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


def fit_peaks(state: State, count: int, shape: str, degree: int, words: Mapping[str, Span]) -> None:
    x = _abscissae(state, "peaks", count, MOST_PEAKS)
    _SumFit(state, SHAPES[shape], count, x, degree, words).fit()


def fit_decays(state: State, count: int, degree: int, words: Mapping[str, Span]) -> None:
    from refine.fitting.guessing import sums

    x = _abscissae(state, "decays", count, MOST_DECAYS)
    # Far from the data, the amplitudes at x = 0 would be meaningless, or overflow.
    origin = float(x[0]) if abs(x[0]) > np.ptp(x) else 0.0
    formula = f"P_amplitude#*exp(-{_shifted(origin)}/P_tau#)"
    kind = Kind("decay #", formula, "P_amplitude#", ("P_tau#",), sums.decays)
    _SumFit(state, kind, count, x, degree, words).fit()


def _abscissae(state: State, what: str, count: int, most: int) -> Array:
    """The distinct x of the fitted points."""
    if not 1 <= count <= most:
        raise RefineError(f"the number of {what} must be from 1 to {most}, not {count}.")
    parts = []
    for each in observations_for_fit(state):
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


class _SumFit(FormulaFit):
    def __init__(
        self, state: State, kind: Kind, count: int, x: Array, degree: int, words: Mapping[str, Span]
    ) -> None:
        self._kind, self._degree, background = kind, degree, _background(x, degree)
        self._terms = [
            [_numbered(name, k) for name in (*kind.shaping, kind.amplitude)] for k in range(count)
        ]
        formula = " + ".join([*(_numbered(kind.formula, k) for k in range(count)), *background])
        labels = [_numbered(kind.label, k) for k in range(count)] + ["background"] * len(background)
        ranges = {
            name: (0.0, 1.0) if name.startswith(_SHARES) else (-math.inf, math.inf)
            for name in re.findall(r"P_\w+", formula)
        }
        super().__init__(state, Span(formula), words, ranges, labels)
        self._may_renumber = self.guesses and self.is_plain

    def fit(self) -> None:
        self.define()
        derived = self.state.store(FitDefinition).derived
        for k in range(len(self._terms)):
            for name, text in self._kind.derived.items():
                derived[_numbered(name, k)] = Expression(_numbered(text, k))
        self.run()
        if self.renumber():
            self.state.note(
                " The terms have changed places, so they are numbered anew and fitted again."
            )
            self.state.store(History).fits.pop()
            self.run()

    def suggested(self, cost: Cost) -> Mapping[str, float]:
        rows = self._kind.find(cost, len(self._terms), self._degree).tolist()
        pairs = zip(self._terms, rows, strict=True)
        return {name: value for own, row in pairs for name, value in zip(own, row, strict=False)}

    def renumber(self) -> bool:
        """It also makes the widths positive."""
        self.select_again()
        if not (self._may_renumber and self.is_plain):
            return False
        state, definition = self.state, self.state.store(FitDefinition)
        rows = [[state.variables.get(name) for name in own] for own in self._terms]
        ordered = sorted(
            [abs(value) if "fwhm" in name else value for name, value in zip(own, row, strict=True)]
            for own, row in zip(self._terms, rows, strict=True)
        )
        if ordered == rows:
            return False
        for own, row in zip(self._terms, ordered, strict=True):
            for name, value in zip(own, row, strict=True):
                definition.define(state, replace(definition.parameters[name], value=value))
        return True
