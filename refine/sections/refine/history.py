"""The fits that a session has run."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from weakref import WeakKeyDictionary

from refine.base.datasets import DataSet
from refine.base.errors import RefineError
from refine.fitting.result import DataSetResult, FitResult
from refine.fitting.solution import Solution
from refine.language.state import State
from refine.sections.refine.definition import FitDefinition
from refine.sections.refine.last_estimates import LastEstimates
from refine.sections.refine.sources import Launch, Source


@dataclass
class FitRecord:
    solution: Solution
    heading: tuple[str, ...] = ()
    """The report's first lines: what was fitted to what."""
    launch: Launch | None = None
    """None if the fit was not started by `run` or `fit`."""

    @property
    def result(self) -> FitResult:
        return self.solution.result

    @result.setter
    def result(self, result: FitResult) -> None:
        self.solution = replace(self.solution, result=result)


@dataclass
class History:
    stays_home = True
    fits: list[FitRecord] = field(default_factory=list)
    made_by: WeakKeyDictionary[DataSet, Source] = field(default_factory=WeakKeyDictionary)
    """The KUPLOT sets that fits left behind, and their models."""
    follower: Callable[[Sequence[DataSetResult]], None] | None = None
    """Shown the curves after every successful cycle, and at the end."""
    formula_parameters: set[str] = field(default_factory=set)
    """The variables that were parameters when a formula was fitted. They are never constants."""

    def forget(self, name: str) -> None:
        self.formula_parameters.discard(name)


def left_by_fits(state: State, names: Iterable[str]) -> set[str]:
    """Those of these variables that hold a result, but are no part of the fit as it is now."""
    definition = state.store(FitDefinition)
    others = {*names} - definition.parameters.keys() - definition.derived.keys()
    return others & state.variables.origins.keys()


def keep_fit(state: State, record: FitRecord) -> None:
    history = state.store(History)
    history.fits.append(record)
    state.store(LastEstimates).follow(record.result)
    if history.follower:
        history.follower(record.result.datasets)


def keep_derived(state: State, solution: Solution) -> None:
    """The last fit has gained derived quantities, and each becomes a variable."""
    record = last_fit(state)
    earlier, record.solution = record.result.derived, solution
    state.store(LastEstimates).follow(solution.result)
    for name, estimate in solution.result.derived.items():
        if estimate is not earlier.get(name):
            state.variables.define(name, estimate.value, "fitted")


def last_fit(state: State) -> FitRecord:
    if not (fits := state.store(History).fits):
        raise RefineError("no fit has been run yet. Start one with 'fit FORMULA' or 'run MACRO'.")
    return fits[-1]


def last_solution(state: State) -> Solution:
    """For further calls of its model."""
    record = last_fit(state)
    if state.store(FitDefinition).unfitted:
        raise RefineError("new data were loaded since the last fit. Run the fit again first.")
    return record.solution


def renew(state: State, result: FitResult, lines: Iterable[str]) -> None:
    """Keep the last fit's result with something added to it. Print that and any new warnings."""
    record = last_fit(state)
    old, record.result = record.result, result
    state.console.say("\n".join(lines))
    for warning in result.warnings:
        if warning not in old.warnings:
            state.console.warn(warning)
