"""One fit in a session, from its definition to its report."""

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
from refine.language.interpreter import Macro, load_macro
from refine.language.state import State
from refine.model import running
from refine.model.fit import Fit
from refine.model.groups import Copies
from refine.model.tables.portions import Grouping
from refine.reports import plain_text
from refine.reports.text import CYCLE_HEADER, MOST_LISTED, MOST_SETS, cycle_row, report
from refine.sections.kuplot.sets import DataSets
from refine.sections.refine.data_copies import data_to_fit
from refine.sections.refine.definition import FitDefinition, Observed
from refine.sections.refine.deriving import quantities
from refine.sections.refine.history import FitRecord, History, keep_derived, keep_fit
from refine.sections.refine.layout import is_plain
from refine.sections.refine.parallel import Progress, executor_for
from refine.sections.refine.resume.left_macros import LeftMacros
from refine.sections.refine.series.results import LastSeries
from refine.sections.refine.slave.macro import SlaveMacro, run_for_fit
from refine.sections.refine.sources import Launch, TypedFormula


def run_fit(
    state: State, launch: Launch, warnings: Sequence[str] = (), previous: Solution | None = None
) -> None:
    """Fit as the fit is defined now. Its record is then the last of the history.

    `warnings` were shown while it was defined. With `previous` it is part of a series. Then,
    as for one group of several, neither its cycles nor its report are printed.
    """
    refuse_within_fit(state)
    _Run(state, launch, warnings, previous).run()


def defined_fit(state: State, launch: Launch, warnings: Sequence[str] = ()) -> tuple[Fit, set[str]]:
    """The fit as the session defines it now, and those of its warnings that have been shown."""
    definition, source, statement = state.store(FitDefinition), launch.source, launch.stated(state)
    leftovers = {data for data, by in state.store(History).made_by.items() if by == source}
    copies = Copies.of(statement.groups, definition.parameters.values(), launch.grouping.shared)
    make_model = source.model_maker(state, statement, copies, leftovers)
    with state.collecting_warnings() as of_copies:
        parameters = definition.take_copies(state, copies)
    fit = Fit(
        statement.measurements,
        make_model,
        parameters,
        tuple(definition.constraints),
        definition.settings,
        quantities(state, as_formulas=isinstance(source, TypedFormula)),
        launch.starts,
        launch.search,
        state.random.copy(),
        copies=copies,
        group=launch.group,
        warnings=[*warnings, *of_copies, *statement.all_warnings],
        notes=statement.notes,
    )
    return source.adapted(state, fit), {*warnings, *of_copies}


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
        self.is_printed = not (previous or launch.group)
        self.is_plain = is_plain(state, launch)
        observed = data_to_fit(state)
        expected, self.definition.expected = self.definition.expected, None
        fit, self.already_shown = defined_fit(state, launch, warnings)
        self.fit = replace(fit, expected=expected)
        self.model = self.fit.job.model
        self.heading = (*data_heading(observed), launch.heading(state))
        self.slots = [each.number for each in observed if launch.grouping != Grouping()]
        self.plot: Macro | None = load_macro(state, launch.plot) if launch.plot else None
        self.macros = LeftMacros(state, launch, self.fit)
        self.sets = state.store(DataSets).snapshot()
        self.agreement: Agreement | None = None
        self.shown: Iterable[str] = ()
        self.lines = Progress(state)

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
        if self.fit.copies.own and state.store(LastSeries).fits:
            state.exchange(LastSeries())  # or the groups' separate fits would pass for this one
        try:
            if solution.failure:
                sets.restore(self.sets)
                raise solution.failure
            self._show(solution.job.start, again=True)
            self._add_ticks(self.history.fits[-1])
            made = {data for data, _ in sets.snapshot()} - {data for data, _ in self.sets}
            self.history.made_by.update(dict.fromkeys(made, self.launch.source))
        finally:
            self._set_values(self.fit.with_values(solution.result.values).parameters)
            for number in self.slots:  # in which a slave macro has seen only some rows
                sets.put(number, self.sets[number - 1][0])
            if self.is_printed:
                self._report(solution)

    def _add_ticks(self, record: FitRecord) -> None:
        if isinstance(self.model, SlaveMacro) and (ticks := self.model.ticks()):
            fitted = enumerate(record.result.datasets)
            datasets = tuple(replace(each, ticks=ticks.get(k, {})) for k, each in fitted)
            record.result = replace(record.result, datasets=datasets)

    def _report(self, solution: Solution) -> None:
        console, shown = self.state.console, {*self.already_shown, *self.shown}
        if self.is_plain:
            console.say(plain_text.report(solution.result, self.launch.source.title))
        elif not console.silent:
            console.say(report(solution.result, self.heading))
        for warning in solution.result.warnings:
            if warning not in shown:
                console.warn(warning)

    def progress(self, text: str, always: bool = False) -> None:
        if self.is_printed:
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
        keep_fit(
            self.state, FitRecord(solution, self.heading, self.launch, self.fit.copies, self.fit)
        )

    def _set_values(self, parameters: Sequence[Parameter]) -> None:
        """A bare name gets the first group's value."""
        variables, copies = self.state.variables, self.fit.copies
        bare = {f"{name}_1": name for name in copies.own}
        for p in parameters:
            for name in filter(None, (p.name, bare.get(p.name))):
                variables.define(name, p.value, p.origin)

    def cycle(self, cycle: Cycle) -> None:
        console, follower = self.state.console, self.history.follower
        is_listed = self.is_printed and not (console.quiet or console.silent or self.is_plain)
        if self.is_plain:
            self.progress(f"Cycle {cycle.number}: the statistic is {cycle.point.value:.7g}")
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
            data, curves = [each.data for each in self.fit.observations], model.values(values)
            sets.restore(self.sets)
            leave_curves(state, self.launch.source.name, data, curves)
        elif again or model.last_values is None or (model.last_values != values).any():
            model.values(values)
        if self.plot is None:
            return
        left = sets.snapshot()
        try:
            with state.collecting_warnings():  # those on a picture are none on the fit
                run_for_fit(state, self.plot, OutputWatch(), {}, "kuplot")
        except RefineError as error:
            # A slip in a picture must not cost the fit.
            state.console.error(f"{error}\nThe fit goes on without the plot macro.")
            state.errors_survived += 1
            self.plot = None
        finally:
            sets.restore(left)


def data_heading(data: Sequence[Observed]) -> list[str]:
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
