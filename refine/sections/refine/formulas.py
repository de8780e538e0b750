"""The commands for formulas: `fit`, `fit peaks`, `fit decays` and `curve`."""

from dataclasses import replace
from typing import Annotated, Literal

import numpy as np

from refine.language.declarations import command
from refine.language.kinds import Raw, Reader, kind_of
from refine.language.parser import Span
from refine.language.state import State
from refine.model.formula.curves import FormulaModel
from refine.model.sums import sum_of_decays, sum_of_peaks
from refine.sections.refine.data_copies import data_to_fit, gather_observations
from refine.sections.refine.fit_line import FitLine, typed_formula
from refine.sections.refine.running import leave_curves
from refine.sections.refine.sources import TypedFormula


def _degree(span: Span) -> Reader:
    """-1 for the word `none`."""
    return (lambda state: -1) if span.text == "none" else kind_of(int).prepare(span)


Degree = Annotated[int, replace(kind_of(int), prepare=_degree, words=("none",), shape="DEGREE")]


def _origin(span: Span) -> Reader:
    return (lambda state: "first") if span.text == "first" else kind_of(float).prepare(span)


Origin = Annotated[float, replace(kind_of(float), prepare=_origin, words=("first",), shape="X")]


@command(
    "refine",
    "fit",
    since=3,
    syntax="fit FORMULA [, NAME:START, ...] [, guess:yes|no] [, starts:N] [, search:yes] "
    "[, plot:FILE]",
    example="data xy, example.xy\nfit a*exp(-x/tau) + c\nfit a*exp(-k*x), k:0.3",
)
def fit(state: State, formula: Raw, /, **words: Raw) -> None:
    """Fit the data with a formula in x. It needs no starting values.

    On a grid, y is the second axis. In the formula, 1/2 is 0.5 and a power is ** or ^. Unknown
    names become parameters. Parameters that exist keep their settings, and ordinary variables
    are constants. Parameters that the formula does not name are left out of the fit.

    Linear parameters are solved for. The others start at NAME:START, or at a value that you gave
    them, or else where a quick search finds the lowest minimum.

    guess:   `no` turns that search off, so that the fit starts from the present values.
    starts:, search:, plot:  are those of `run`.

    Afterwards you can use `plot`, `export`, `derive`, `interval`, `series` and so on, as after
    `run`.
    """
    FitLine(state, formula, words).run()


@command(
    "refine",
    "fit peaks",
    since=3,
    syntax="fit peaks, N [, shape:gauss|lorentz|voigt|psvgt] [, background:DEGREE] "
    "[, sign:plus|minus] [, NAME:START, ...]",
    added={"sign": 4},
    example="kuplot\nfunc gauss(r[0], 9, 4, 1.5) + gauss(r[0], 4, 6, 1) + gran(0.05), 0, 10, 0.1\n"
    "exit\ndata kuplot, n[1]\nfit peaks, 2",
)
def fit_peaks(
    state: State,
    n: int,
    /,
    *,
    shape: Literal["gauss", "lorentz", "voigt", "psvgt"] = "gauss",
    background: Degree = 1,
    sign: Literal["plus", "minus"] | None = None,
    **words: Raw,
) -> None:
    """Find N peaks or dips, shoulders included, and fit them on a background.

    The parameters are P_area1, P_position1, P_fwhm1, P_area2 and so on, in order of position.

    shape:       `psvgt` adds the Lorentzian shares P_eta1, ... `voigt` adds P_ratio1, ..., the
                 Lorentzian width over the whole one, and derives the widths of both parts.
    background:  the degree of a polynomial P_back0, P_back1, ... about the middle of the data,
                 or `none`. The default is 1, a line.
    sign:        `plus` allows only peaks and `minus` only dips, by giving the areas a range.
                 Without it, one sign for all is preferred unless the data clearly hold both.

    Starts and further options are as for a formula (`help fit`).
    """
    factor = {"plus": 1, "minus": -1, None: 0}[sign]
    peaks = sum_of_peaks(gather_observations(state), n, shape, background, factor)
    FitLine(state, Span(peaks.formula), words, peaks).run()


@command(
    "refine",
    "fit decays",
    since=3,
    syntax="fit decays, N [, background:DEGREE] [, origin:X|first] [, NAME:START, ...]",
    added={"origin": 4},
    example="data xy, example.xy\nfit decays, 1",
)
def fit_decays(
    state: State, n: int, /, *, background: Degree = 0, origin: Origin | None = None, **words: Raw
) -> None:
    """Fit a sum of N exponential decays on a background.

    The parameters are P_amplitude1, P_tau1, P_amplitude2 and so on, shortest lifetime first.

    background:  the degree of a polynomial P_back0, P_back1, ..., or `none`. The default is 0,
                 a constant.
    origin:      the x to which the amplitudes refer, or `first` for the first fitted point. The
                 default is 0, or the first point if the data begin more than their own length
                 from 0.

    Starts and further options are as for a formula (`help fit`).
    """
    decays = sum_of_decays(gather_observations(state), n, background, origin)
    FitLine(state, Span(decays.formula), words, decays).run()


@command("refine", "curve", since=4, example="data xy, example.xy\ncurve 5*exp(-x/3) + 1")
def curve(state: State, formula: Raw) -> None:
    """Compute a formula at the data's points, and add the curve to KUPLOT's sets.

    The formula is written as for `fit`, and its names are variables. refine_best.mac uses this.
    """
    data = [each.data for each in data_to_fit(state)]
    typed = typed_formula(state, formula, data, state.variables.scalars)
    source = TypedFormula(typed.text, typed)
    model = FormulaModel([source.curve(state, (), each) for each in data])
    leave_curves(state, typed.text, data, model.values(np.empty(0)))
