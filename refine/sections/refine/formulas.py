"""The commands for formulas: `fit`, `fit peaks`, `fit decays` and `curve`."""

import re
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np

from refine.base.arrays import Array
from refine.fitting.job import Observations
from refine.language.declarations import command
from refine.language.kinds import Raw, Reader, kind_of, read_as
from refine.language.parser import Span
from refine.language.state import State
from refine.language.templates import quoted
from refine.model.groups import Copies
from refine.model.sums import Response, sum_of_decays, sum_of_peaks
from refine.model.tables.equations import Equation
from refine.model.tables.portions import Grouping, portions_of
from refine.model.tables.statement import Equations
from refine.sections.common.formulas import curve_of_file, words_of
from refine.sections.refine.data_copies import data_to_fit
from refine.sections.refine.definition import FitDefinition
from refine.sections.refine.fit_line import FitLine
from refine.sections.refine.grouping import grouping_of
from refine.sections.refine.running import leave_curves
from refine.sections.refine.sources import TypedFormula, words_for_tables

_FILE_NAME = re.compile(r"[^()]*\.[A-Za-z]\w*")


def _degree(span: Span) -> Reader:
    """-1 for the word `none`."""
    return (lambda state: -1) if span.text == "none" else kind_of(int).prepare(span)


Degree = Annotated[int, replace(kind_of(int), prepare=_degree, words=("none",), shape="DEGREE")]


def _background(span: Span) -> Reader:
    return (lambda state: "shirley") if span.text.lower() == "shirley" else _degree(span)


Background = Annotated[
    int, replace(kind_of(int), prepare=_background, words=("none", "shirley"), shape="DEGREE")
]


def _response(state: State, typed: Span | None) -> Response | None:
    """A column, a file or a formula."""
    if typed is None:
        return None
    portion = portions_of(data_to_fit(state)[:1], Grouping(), words_for_tables(state))[0][0]
    columns, name = portion.table, typed.text.strip("'\"")
    if found := columns.table.matching(name) if columns.is_table else None:
        values = found[0].numbers()
        return Response(f"column({found[0].number})", _mode(columns.role("x").numbers(), values))
    if name != typed.text or state.find_input(name) or _FILE_NAME.fullmatch(name):
        curve = curve_of_file(state, read_as(str, typed, state))
        return Response(quoted(read_as(str, typed, state)), _mode(curve.x, curve.y))
    return Response(typed.text)


def _mode(x: Array, y: Array) -> float:
    return float(np.nan_to_num(x[np.nanargmax(y)]))


def _origin(span: Span) -> Reader:
    return (lambda state: "first") if span.text == "first" else kind_of(float).prepare(span)


Origin = Annotated[float, replace(kind_of(float), prepare=_origin, words=("first",), shape="X")]


@command(
    "refine",
    "fit",
    since=3,
    syntax="fit [LEFT =] FORMULA [, LEFT = FORMULA ...] [, NAME:START, ...] [, where:CONDITION] "
    "[, by:COLUMN] [, shared:[NAME, ...]] [, guess:yes|no] [, starts:N] [, search:yes] "
    "[, plot:FILE]",
    example="data xy, example.xy\nfit a*exp(-x/tau) + c\nfit a*exp(-k*x), k:0.3\n"
    "fit ln(y) = b - k*x, where:x<4",
)
def fit(state: State, formula: Raw, /, *further: Raw, **words: Raw) -> None:
    """Fit the data with a formula. It needs no starting values.

    Write it in x, or in the names of the table's columns: `fit rate = Vm*S/(K + S)`. Those names
    count if the formula has no x, or if it has a left side other than y or f(x). The left side may
    be any expression of columns, and dy is carried through it. Several equations are one fit.

    On a grid, y is the second axis. In the formula, 1/2 is 0.5 and a power is ** or ^. Unknown
    names become parameters. Parameters that exist keep their settings, and ordinary variables
    are constants. Parameters that the formula does not name are left out of the fit.

    Linear parameters are solved for. The others start at NAME:START, or at a value that you gave
    them, or else where a quick search finds the lowest minimum.

    where:   fit only the rows in which this holds, such as Subject==1 or state=='treated'.
    by:      a column. Each of its groups is fitted by itself, and the results are a series.
    shared:  the parameters that the groups have in common, which makes them one fit. The others
             become NAME_1, NAME_2 and so on. Without by:, the groups are the data sets.
    guess:   `no` turns the search off, so that the fit starts from the present values.
    starts:, search:, plot:  are those of `run`.

    Afterwards you can use `plot`, `export`, `derive`, `interval`, `series` and so on, as after
    `run`.
    """
    if formula.text in state.registry.tree("refine").children["fit"].children:
        state.warn(
            f"{formula.text} is read as a formula here. For the model of this name, see: help fit "
            f"{formula.text}"
        )
    FitLine(state, [formula, *further], words).run()


@command(
    "refine",
    "fit peaks",
    since=3,
    syntax="fit peaks, N [, shape:gauss|lorentz|voigt|psvgt|emg] [, background:DEGREE|shirley] "
    "[, sign:plus|minus] [, response:RESPONSE] [, NAME:START, ...]",
    added={"sign": 4, "response": 4, "emg": 4},
    example="kuplot\nfunc gauss(r[0], 9, 4, 1.5) + gauss(r[0], 4, 6, 1) + gran(0.05), 0, 10, 0.1\n"
    "exit\ndata kuplot, n[1]\nfit peaks, 2",
)
def fit_peaks(
    state: State,
    n: int,
    /,
    *,
    shape: Literal["gauss", "lorentz", "voigt", "psvgt", "emg"] = "gauss",
    background: Background = 1,
    sign: Literal["plus", "minus"] | None = None,
    response: Raw | None = None,
    **words: Raw,
) -> None:
    """Find N peaks or dips, shoulders included, and fit them on a background.

    The parameters are P_area1, P_position1, P_fwhm1, P_area2 and so on, in order of position.

    shape:       `psvgt` adds the Lorentzian shares P_eta1, ... `voigt` adds P_ratio1, ..., the
                 Lorentzian width over the whole one, and derives the widths of both parts.
                 `emg` is a Gaussian with an exponential tail of the length P_tail1, ...
    background:  the degree of a polynomial P_back0, P_back1, ... about the middle of the data,
                 or `none`. The default is 1, a line. `shirley` is a step under the peaks: P_back0
                 plus P_shirley times their area at lower x.
    sign:        `plus` allows only peaks and `minus` only dips, by giving the areas a range.
                 Without it, one sign for all is preferred unless the data clearly hold both.
    response:    the instrument's, with which each peak is convolved: a file, a column or a formula.

    Starts and further options, such as by:, are as for a formula (`help fit`).
    """
    factor = {"plus": 1, "minus": -1, None: 0}[sign]
    seen = _response(state, response)
    FitLine(state, lambda data: sum_of_peaks(data, n, shape, background, factor, seen), words).run()


@command(
    "refine",
    "fit decays",
    since=3,
    syntax="fit decays, N [, background:DEGREE] [, origin:X|first] "
    "[, response:RESPONSE] [, NAME:START, ...]",
    added={"origin": 4, "response": 4},
    example="data xy, example.xy\nfit decays, 1",
)
def fit_decays(
    state: State,
    n: int,
    /,
    *,
    background: Degree = 0,
    origin: Origin | None = None,
    response: Raw | None = None,
    **words: Raw,
) -> None:
    """Fit a sum of N exponential decays on a background.

    The parameters are P_amplitude1, P_tau1, P_amplitude2 and so on, shortest lifetime first.

    background:  the degree of a polynomial P_back0, P_back1, ..., or `none`. The default is 0,
                 a constant.
    origin:      the x to which the amplitudes refer, or `first` for the first fitted point. The
                 default is 0, or the first point if the data begin more than their own length
                 from 0.
    response:    the instrument's, with which the decays are convolved: a file, a column or a
                 formula. P_shift moves it along x, and is refined too.

    Starts and further options, such as by:, are as for a formula (`help fit`).
    """
    seen = _response(state, response)
    FitLine(state, lambda data: sum_of_decays(data, n, background, origin, seen), words).run()


@command("refine", "curve", since=4, example="data xy, example.xy\ncurve 5*exp(-x/3) + 1")
def curve(
    state: State,
    formula: Raw,
    *further: Raw,
    where: Raw | None = None,
    by: Raw | None = None,
    shared: Raw | None = None,
) -> None:
    """Compute a formula at the data's points, and add the curve to KUPLOT's sets.

    All is written as for `fit`, but the names are variables. refine_best.mac uses this.
    """
    scalars, spans = state.variables.scalars, (formula, *further)
    words = words_of(state, (), {*scalars, *state.variables.tables})
    source = TypedFormula(Equations([*map(Equation.of, spans)], words))
    grouping = grouping_of(where, by, shared)
    statement = source.stated(state, data_to_fit(state), grouping)
    own = (n for n in statement.names if grouping.shared is not None and f"{n}_1" in scalars)
    copies = Copies(tuple(statement.groups), frozenset(own) - {*(grouping.shared or ())})
    names = [name for name in scalars if copies.origin(name)]
    data = [each.data_for(state.store(FitDefinition).settings) for each in statement.measurements]
    model = source.model_maker(state, statement, copies)(names, [*map(Observations, data)])
    leave_curves(state, source.name, data, model.values(np.array([scalars[n] for n in names])))
