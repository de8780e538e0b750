"""`run`: one fit from start to report."""

import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from refine.base.arrays import Array
from refine.base.errors import RefineError
from refine.base.freshness import OutputWatch
from refine.fitting.inference.agreement import Agreement
from refine.fitting.job import Job, Parameter
from refine.fitting.result import DataSetResult
from refine.fitting.solution import Solution
from refine.fitting.solvers.descent import Cycle
from refine.language.declarations import command
from refine.language.interpreter import Macro, load_macro
from refine.language.kinds import MacroFile
from refine.language.state import State
from refine.reports.text import CYCLE_HEADER, MOST_LISTED, MOST_SETS, cycle_row
from refine.sections.kuplot.sets import DataSets
from refine.sections.refine.definition import FitDefinition
from refine.sections.refine.history import FitRecord, History, keep_fit
from refine.sections.refine.macros import BestMacros
from refine.sections.refine.main_macro import MainMacro
from refine.sections.refine.observations import gather_observations
from refine.sections.refine.parallel import solve_in
from refine.sections.refine.python_slave import PythonSlave
from refine.sections.refine.recipe import FitRecipe
from refine.sections.refine.results import print_report, with_derived
from refine.sections.refine.slave import SlaveMacro, run_for_fit
from refine.sections.refine.sources import Launch, SlaveFile
from refine.sections.refine.usual_ranges import with_usual_ranges
from refine.sections.refine.verifying import about_start

SAVE_EVERY_SECONDS, SECONDS_A_PARAMETER = 0.25, 0.005
"""So the macros are kept current, and yet writing them takes a small share of the time."""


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


def run_fit(state: State, launch: Launch, reports: bool = True) -> None:
    """Fit as the fit is defined now. Its record is then the last of the history.

    Without `reports`, the cycles, the result and its warnings are not printed.
    """
    if state.slave:
        raise RefineError("a slave or plot macro cannot start another fit.")
    _Run(state, launch, reports).fit()


class _Run:
    def __init__(self, state: State, launch: Launch, reports: bool) -> None:
        self.state, self.reports = state, reports
        self.launch, self.source = launch, launch.source
        self.definition, self.history = state.store(FitDefinition), state.store(History)
        observations, self.warnings = gather_observations(state)
        self.names = list(self.definition.parameters)
        self.model = self.source.slave(state, self.names, observations)
        self.job = self.definition.job(state, self.model, observations)
        self.notes: list[str] = []
        if isinstance(self.model, SlaveMacro):
            self.job, self.notes, doubts = with_usual_ranges(state, self.job, self.model.macro)
            self.warnings += doubts
        self.heading = (*_data_heading(self.definition), self.source.heading(state))
        self.plot: Macro | None = load_macro(state, launch.plot) if launch.plot else None
        self.files: BestMacros | None = BestMacros(state, self.source)
        self.recipe = FitRecipe(state, launch, self.job)
        self.main_macro = MainMacro(state, self.recipe.write, self.recipe.macros)
        self.saved_at = time.monotonic()
        self.agreement: Agreement | None = None

    def fit(self) -> None:
        state, sets = self.state, self.state.store(DataSets)
        before = sets.snapshot()
        state.variables.assigned.clear()
        try:
            self.warnings += about_start(state, self.job)
            solution = solve_in(
                state, self.job, self.launch.starts, self.launch.search, self._observe
            )
        except BaseException:
            self._set_values(self.job.parameters)
            sets.restore(before)
            raise
        self._keep(solution)
        failure, record = solution.failure, self.history.fits[-1]
        try:
            record.result = with_derived(state, solution, record.result)
            if failure:
                sets.restore(before)
            else:
                self._show(solution.job.start, again=True)
                made = {data for data, _ in sets.snapshot()} - {data for data, _ in before}
                self.history.made_by.update(dict.fromkeys(made, self.source))
        finally:
            self._set_values(solution.job.parameters)
            if self.reports:
                print_report(state, record)
        if failure:
            raise failure

    def _keep(self, solution: Solution) -> None:
        """Record the outcome before anything else can go wrong."""
        result, warnings = solution.result, self.warnings
        notes: list[str] = []
        changed = frozenset(self.state.variables.assigned - set(self.names))
        warnings += _unsteady_relations(self.job, changed)
        if isinstance(self.model, SlaveMacro):
            doubts, notes = self.model.outputs.remarks()
            warnings += [*doubts, *self._about_leftovers(self.model)]
            notes += self.model.notes.values()
        result = replace(
            result,
            warnings=(*warnings, *result.warnings),
            notes=(*result.notes, *self.notes, *notes),
        )
        self.history.changed_by_slave = changed
        self.definition.as_last_fitted = True
        self.definition.early.clear()
        for observed in self.definition.observed.values():
            observed.fitted = True
        self._set_values(solution.job.parameters)
        self._save(solution.job.parameters, result.datasets)
        self.main_macro.keep()
        keep_fit(self.state, FitRecord(result, solution, self.heading, self.launch))

    def _about_leftovers(self, model: SlaveMacro) -> list[str]:
        return [
            f"the slave macro uses KUPLOT set {number}, which its last fit left behind and which "
            "no longer follows the parameters. If it means a set of this call, the values and "
            "uncertainties are wrong: count from the last set, as in y[n[1]], or remove the old "
            "sets with 'reset' in KUPLOT."
            for number, data in model.inputs().items()
            if self.history.made_by.get(data) == self.source
        ][:1]

    def _set_values(self, parameters: Sequence[Parameter]) -> None:
        for p in parameters:
            self.state.variables.define(p.name, p.value)

    def _save(self, parameters: Sequence[Parameter], curves: Sequence[DataSetResult]) -> None:
        self.recipe.move_to(parameters, curves)
        try:
            if self.files:
                self.files.write(parameters)
                self.main_macro.leave()
        except RefineError as error:
            self.files = None
            self.state.warn(f"{error.message} The fit goes on without that file.")
        self.saved_at = time.monotonic()

    def _observe(self, cycle: Cycle) -> None:
        console, follower = self.state.console, self.history.follower
        if self.agreement is None or self.agreement.problem is not cycle.problem:
            self.agreement = Agreement(cycle.problem)
            if self.reports:
                console.detail(CYCLE_HEADER)
        if self.reports and not (console.quiet or console.silent):
            console.detail(cycle_row(cycle, self.agreement))
        if not cycle.improved:
            return
        pause = SAVE_EVERY_SECONDS + SECONDS_A_PARAMETER * len(self.names)
        if time.monotonic() - self.saved_at > pause:
            best = self.job.starting_at(cycle.point.full).parameters
            self._save(best, self.agreement.datasets(cycle.point))
        if follower:
            follower(self.agreement.datasets(cycle.point))
        if self.plot:
            self._show(cycle.point.full, again=False)

    def _show(self, values: Array, again: bool) -> None:
        """Bring KUPLOT and the slave's files to these values, and run the plot macro on them."""
        state, model = self.state, self.model
        with np.errstate(all="ignore"):
            if isinstance(model, PythonSlave):
                state.variables.scalars.update(zip(self.names, values.tolist(), strict=True))
                model.show(values)
            elif again or model.last_values is None or (model.last_values != values).any():
                model.values(values)
        if self.plot is None:
            return
        sets, assigned = state.store(DataSets), set(state.variables.assigned)
        curves = sets.snapshot()
        try:
            run_for_fit(state, self.plot, OutputWatch(), {}, "kuplot")
        except RefineError as error:
            # A slip in a picture must not cost the fit.
            state.console.error(f"{error}\nThe fit goes on without the plot macro.")
            state.errors_survived += 1
            self.plot = None
        finally:
            sets.restore(curves)
            state.variables.assigned = assigned


def _unsteady_relations(job: Job, changed: frozenset[str]) -> list[str]:
    relations = [p.tie for p in job.parameters if p.tie] + [c.relation for c in job.constraints]
    return [
        f"{each.text} reads {', '.join(sorted(each.names & changed))}, which the slave macro "
        "sets. Ties and constraints are computed before it runs, so this fit is not to be "
        "trusted. Write the expression in terms of the parameters."
        for each in relations
        if each.names & changed
    ]


def _data_heading(definition: FitDefinition) -> list[str]:
    lines = []
    for _, observed in sorted(definition.observed.items()):
        origin, extras = observed.origin, observed.extras
        lines.append(
            f"Data loaded as   : {origin.text if origin else f'kuplot, {observed.number}'}"
        )
        if extras.sigma:
            text = extras.sigma_origin.text if extras.sigma_origin else "kuplot"
            lines.append(f"Sigma loaded as  : {text}")
        if extras.covariance_origin:
            lines.append(f"Covariance from  : {extras.covariance_origin.text}")
    if len(lines) > MOST_SETS:
        lines[MOST_LISTED:] = [f"... and so on, for {len(definition.observed)} data sets"]
    return lines
