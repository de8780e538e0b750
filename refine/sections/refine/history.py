"""The fits that a session has run."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from weakref import WeakKeyDictionary

from refine.base.datasets import DataSet, Group
from refine.base.errors import RefineError
from refine.fitting.result import DataSetResult, FitResult
from refine.fitting.solution import Solution
from refine.language.state import State
from refine.model.fit import Fit
from refine.model.groups import NO_COPIES, Copies
from refine.model.many.running import FEW, Many
from refine.sections.refine.definition import FitDefinition
from refine.sections.refine.last_estimates import LastEstimates
from refine.sections.refine.parallel import Progress
from refine.sections.refine.sources import Launch, Source


@dataclass(eq=False)
class FitRecord:
    solution: Solution
    heading: tuple[str, ...] = ()
    """The report's first lines: what was fitted to what."""
    launch: Launch | None = None
    """None if the fit was not started by `run` or `fit`."""
    copies: Copies = NO_COPIES
    fit: Fit | None = None
    siblings: Sequence["FitRecord"] = ()
    """If each group was fitted by itself: all their fits, this one included."""

    @property
    def result(self) -> FitResult:
        return self.solution.result

    @result.setter
    def result(self, result: FitResult) -> None:
        self.solution = replace(self.solution, result=result)

    @property
    def converged(self) -> bool:
        return self.result.converged

    @property
    def has_solution(self) -> bool:
        return True


class LateRecord(FitRecord):
    """That of one of many curves. Its result, and then its solution, are made when asked for."""

    def __init__(
        self, many: Many, index: int, heading: tuple[str, ...], launch: Launch, group: Group | None
    ) -> None:
        self._many, self._index, self._group = many, index, group
        self.heading, self.launch = heading, launch
        self._result: FitResult | None = None
        self._solution: Solution | None = None

    @property
    def solution(self) -> Solution:
        if self._solution is None:
            found = self._many.solution(self._index)
            known = self.result
            self._solution = replace(found, result=replace(known, datasets=found.result.datasets))
        return self._solution

    @solution.setter
    def solution(self, solution: Solution) -> None:
        self._solution = solution

    @property
    def result(self) -> FitResult:
        if self._solution is not None:
            return self._solution.result
        if self._result is None:
            found = self._many.result(self._index)
            assert found
            self._result = replace(found, group=self._group)
        return self._result

    @result.setter
    def result(self, result: FitResult) -> None:
        self._result = result
        self._solution = self._solution and replace(self._solution, result=result)

    @property
    def converged(self) -> bool:
        return bool(self._many.outcomes.converged[self._index])

    @property
    def has_solution(self) -> bool:
        return self._solution is not None


@dataclass
class History:
    stays_home = True
    fits: list[FitRecord] = field(default_factory=list)
    made_by: WeakKeyDictionary[DataSet, Source] = field(default_factory=WeakKeyDictionary)
    """The KUPLOT sets that fits left behind, and their models."""
    follower: Callable[[Sequence[DataSetResult]], None] | None = None
    """Shown the curves after every successful cycle, and at the end."""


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


def keep_derived(state: State, solution: Solution, record: FitRecord | None = None) -> None:
    """A fit, by default the last, has gained derived quantities. Each becomes a variable."""
    record = record or last_fit(state)
    earlier, record.solution = record.result.derived, solution
    state.store(LastEstimates).follow(solution.result)
    for name, estimate in solution.result.derived.items():
        if estimate is not earlier.get(name):
            state.variables.define(name, estimate.value, "fitted")


def last_fit(state: State) -> FitRecord:
    if not (fits := state.store(History).fits):
        raise RefineError("no fit has been run yet. Start one with 'fit FORMULA' or 'run MACRO'.")
    return fits[-1]


def last_fits(state: State) -> Sequence[FitRecord]:
    """Those of the last command: one, or one for each group."""
    return last_fit(state).siblings or [last_fit(state)]


def check_data(state: State) -> None:
    """Before further calls of the last fit's model."""
    if state.store(FitDefinition).unfitted:
        raise RefineError("new data were loaded since the last fit. Run the fit again first.")


def for_last_fits(
    state: State, work: Callable[[FitRecord], Sequence[float]], only: Sequence[FitRecord] = ()
) -> None:
    """The numbers that it gives go to res[]. A group for which it fails gets -1 for each."""
    records, found, errors = only or last_fits(state), list[Sequence[float]](), []
    console, progress = state.console, Progress(state)
    is_listed, was_silent = len(records) <= FEW, console.silent
    for number, record in enumerate(records, start=1):
        if is_listed and record.result.group:
            console.say(f" {record.result.group}")
        elif not is_listed:
            progress(f"Fit {number:,} of {len(records):,}")
        try:
            console.silent = was_silent or not is_listed
            found.append(work(record))
        except RefineError as error:
            found.append(())
            errors.append((record.result.group, error))
        finally:
            console.silent = was_silent
    if len(errors) == len(records):
        raise errors[0][1]
    for group, failure in errors[:FEW]:
        state.warn(f"{group}: {failure.message}")
    if not is_listed:
        state.note(
            f" Done for {len(records) - len(errors):,} of {len(records):,} fits. The result file "
            "and 'export series' have the numbers, and count the warnings."
        )
    elif count := max(map(len, found)):
        state.variables.set_results(*(each for row in found for each in row or [-1] * count))


def renew(state: State, record: FitRecord, result: FitResult, lines: Iterable[str]) -> None:
    """Keep a fit's result with something added to it. Print that and any new warnings."""
    old, record.result = record.result, result
    state.console.say("\n".join(lines))
    for warning in result.warnings:
        if warning not in old.warnings:
            state.console.warn(warning)
