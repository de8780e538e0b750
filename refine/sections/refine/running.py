"""`run`: one fit in a session, from its definition to its report."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from refine.base.arrays import Array, end_to_end
from refine.base.datasets import Curve, DataSet
from refine.base.errors import RefineError
from refine.base.freshness import OutputWatch
from refine.fitting.inference.agreement import Agreement
from refine.fitting.job import Parameter
from refine.fitting.solution import Solution
from refine.fitting.solvers.descent import Cycle
from refine.language.declarations import command
from refine.language.interpreter import Macro, load_macro
from refine.language.kinds import MacroFile
from refine.language.state import State
from refine.model import running
from refine.model.fit import Fit
from refine.reports.text import CYCLE_HEADER, MOST_LISTED, MOST_SETS, cycle_row, report
from refine.sections.kuplot.sets import DataSets
from refine.sections.refine.data_copies import data_to_fit
from refine.sections.refine.definition import FitDefinition, Observed
from refine.sections.refine.deriving import quantities
from refine.sections.refine.history import FitRecord, History, keep_derived, keep_fit
from refine.sections.refine.parallel import Progress, executor_for
from refine.sections.refine.resume.left_macros import LeftMacros
from refine.sections.refine.slave.macro import SlaveMacro, run_for_fit
from refine.sections.refine.sources import Launch, SlaveFile, TypedFormula


@command(
    "refine",
    "run",
    example="data xy, example.xy\nnewparam P_a, value:1\nnewparam P_b, value:1\nrun example.mac",
    added={"init": 2, "search": 3},
)
def run(
    state: State,
    slave: MacroFile,
    *,
    plot: MacroFile | None = None,
    starts: int | None = None,
    search: bool = False,
    init: bool = True,
) -> None:
    """Fit the data with the curve that a slave macro computes (`help slave`).

    A slave macro is a file of commands that the fit calls for each trial curve. For a model of one
    line, `fit` is simpler. In place of a macro you can name a Python file, ending in .py. It must
    define model(x, P_a, ...), or model(x, y, P_a, ...) for a grid; it gets the parameters by name.

    plot:    a macro that runs after each successful cycle and at the end. It starts inside
             KUPLOT, with the curve at the best values, and ends with `exit`.
    starts:  fit from this many starts: the given values, and random ones (see `seed`) within the
             parameters' ranges. The best is kept and the distinct minima are listed.
    search:  `yes` looks for the lowest minimum within the parameters' ranges, by differential
             evolution and random starts. It takes thousands of calls of the model, and the same
             `seed` gives the same result.
    init:    changes nothing: every fit starts afresh from the parameters' present values.

    Afterwards the parameters hold their best values, par[NAME] and sig[NAME] give each with its
    uncertainty, and the slave macro has run once more with them. refine_new.mac (see `save`),
    refine_best.mac and newpara_new.mac are written, and kept current during a long fit. Ctrl-C
    keeps the best values.
    """
    run_fit(state, Launch(SlaveFile(slave), plot, starts, search))


def run_fit(
    state: State, launch: Launch, warnings: Sequence[str] = (), previous: Solution | None = None
) -> None:
    """Fit as the fit is defined now. Its record is then the last of the history.

    `warnings` were shown while it was defined. With `previous` it is part of a series, and neither
    its cycles nor its report are printed.
    """
    refuse_within_fit(state)
    _Run(state, launch, warnings, previous).run()


def refuse_within_fit(state: State) -> None:
    if state.slave:
        raise RefineError("a slave or plot macro cannot start another fit.")


def leave_curves(state: State, name: str, data: Sequence[DataSet], values: Array) -> None:
    """Add a model's curves to KUPLOT, as a slave macro does."""
    for each, part in zip(data, end_to_end(each.values.size for each in data), strict=True):
        bare = Curve(each.x, each.y) if isinstance(each, Curve) else each
        state.store(DataSets).add(replace(bare, name=name), values[part].reshape(each.values.shape))


class _Run(running.Monitor):
    def __init__(
        self, state: State, launch: Launch, warnings: Sequence[str], previous: Solution | None
    ) -> None:
        self.state, self.launch, self.previous = state, launch, previous
        self.definition, self.history = state.store(FitDefinition), state.store(History)
        observed = data_to_fit(state)
        self.fit = self._defined(observed, warnings)
        self.model = self.fit.job.model
        self.heading = (*_data_heading(observed), launch.source.heading(state))
        self.plot: Macro | None = load_macro(state, launch.plot) if launch.plot else None
        self.macros = LeftMacros(state, launch, self.fit)
        self.sets = state.store(DataSets).snapshot()
        self.agreement: Agreement | None = None
        self.shown: Iterable[str] = ()
        self.lines = Progress(state)
        self.already_shown = {*warnings}

    def _defined(self, observed: Sequence[Observed], warnings: Sequence[str]) -> Fit:
        state, definition, source = self.state, self.definition, self.launch.source
        leftovers = {data for data, by in self.history.made_by.items() if by == source}
        expected, definition.expected = definition.expected, None
        fit = Fit(
            observed,
            source.model_maker(state, leftovers),
            definition.current(state),
            tuple(definition.constraints),
            definition.settings,
            quantities(state, as_formulas=isinstance(source, TypedFormula)),
            self.launch.starts,
            self.launch.search,
            state.random.copy(),
            expected=expected,
            warnings=warnings,
        )
        return source.adapted(state, fit)

    def run(self) -> None:
        state, sets = self.state, self.state.store(DataSets)
        count = len(self.history.fits)
        try:
            with executor_for(state) as executor, state.collecting_warnings() as self.shown:
                solution = running.run(self.fit, executor, self, self.previous)
        except BaseException:
            if len(self.history.fits) == count:
                self._set_values(self.fit.parameters)
            sets.restore(self.sets)
            raise
        keep_derived(state, solution)
        try:
            if solution.failure:
                sets.restore(self.sets)
                raise solution.failure
            self._show(solution.job.start, again=True)
            made = {data for data, _ in sets.snapshot()} - {data for data, _ in self.sets}
            self.history.made_by.update(dict.fromkeys(made, self.launch.source))
        finally:
            self._set_values(self.fit.with_values(solution.result.values).parameters)
            if not self.previous:
                self._report(solution)

    def _report(self, solution: Solution) -> None:
        console, shown = self.state.console, {*self.already_shown, *self.shown}
        if not console.silent:
            console.say(report(solution.result, self.heading))
        for warning in solution.result.warnings:
            if warning not in shown:
                console.warn(warning)

    def progress(self, text: str, always: bool = False) -> None:
        if not self.previous:
            self.lines(text, always)

    def alert(self, warning: str) -> None:
        with self.state.collecting_warnings():  # the result has it already
            self.state.warn(warning)

    def warnings(self) -> Iterable[str]:
        return self.shown

    def minimised(self, solution: Solution) -> None:
        """Record the outcome before anything else can go wrong."""
        definition, best = self.definition, self.fit.with_values(solution.result.values)
        definition.as_last_fitted = True
        definition.early.clear()
        definition.unfitted.clear()
        self._set_values(best.parameters)
        self.macros.write(best, solution.result.datasets)
        self.macros.keep()
        keep_fit(self.state, FitRecord(solution, self.heading, self.launch))

    def _set_values(self, parameters: Sequence[Parameter]) -> None:
        for p in parameters:
            self.state.variables.define(p.name, p.value, p.origin)

    def cycle(self, cycle: Cycle) -> None:
        console, follower = self.state.console, self.history.follower
        is_listed = not (self.previous or console.quiet or console.silent)
        if self.agreement is None or self.agreement.problem is not cycle.problem:
            self.agreement = Agreement(cycle.problem)
            if is_listed:
                console.detail(CYCLE_HEADER)
        if is_listed:
            console.detail(cycle_row(cycle, self.agreement))
        if not cycle.improved:
            return
        if self.macros.are_due():
            best = self.fit.with_values(cycle.problem.space.by_name(cycle.point.full))
            self.macros.write(best, self.agreement.datasets(cycle.point))
        if follower:
            follower(self.agreement.datasets(cycle.point))
        if self.plot:
            self._show(cycle.point.full, again=False)

    @np.errstate(all="ignore")
    def _show(self, values: Array, again: bool) -> None:
        """Bring KUPLOT and the slave's files to these values, and run the plot macro on them."""
        state, model, sets = self.state, self.model, self.state.store(DataSets)
        if not isinstance(model, SlaveMacro):
            state.variables.scalars.update(zip(self.fit.values, values.tolist(), strict=True))
            sets.restore(self.sets)
            data = [each.data for each in self.fit.observations]
            leave_curves(state, self.launch.source.name, data, model.values(values))
        elif again or model.last_values is None or (model.last_values != values).any():
            model.values(values)
        if self.plot is None:
            return
        curves = sets.snapshot()
        try:
            with state.collecting_warnings():  # those on a picture are none on the fit
                run_for_fit(state, self.plot, OutputWatch(), {}, "kuplot")
        except RefineError as error:
            # A slip in a picture must not cost the fit.
            state.console.error(f"{error}\nThe fit goes on without the plot macro.")
            state.errors_survived += 1
            self.plot = None
        finally:
            sets.restore(curves)


def _data_heading(data: Sequence[Observed]) -> list[str]:
    lines = []
    for each in data:
        texts = {verb: loading.text for verb, loading in each.loadings.items()}
        lines.append(f"Data loaded as   : {texts.get('data', f'kuplot, {each.number}')}")
        if each.sigma:
            lines.append(f"Sigma loaded as  : {texts.get('sigma', 'kuplot')}")
        if each.covariance:
            lines.append(f"Covariance from  : {texts['covariance']}")
    if len(lines) > MOST_SETS:
        lines[MOST_LISTED:] = [f"... and so on, for {len(data)} data sets"]
    return lines
