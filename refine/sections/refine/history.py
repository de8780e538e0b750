"""The fits that were run."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from weakref import WeakKeyDictionary

from refine.base.datasets import DataSet
from refine.fitting.result import DataSetResult, FitResult
from refine.fitting.solution import Solution
from refine.language.state import State
from refine.sections.refine.definition import FitDefinition
from refine.sections.refine.last_estimates import LastEstimates
from refine.sections.refine.sources import Launch, Source


@dataclass
class FitRecord:
    result: FitResult
    solution: Solution
    """What predictions, profiles and derived quantities start from. Its own result may be older."""
    heading: tuple[str, ...] = ()
    """The report's first lines: what was fitted to what."""
    launch: Launch | None = None
    """None if the fit was not started by `run` or its like."""


@dataclass
class History:
    stays_home = True
    fits: list[FitRecord] = field(default_factory=list)
    changed_by_slave: frozenset[str] = frozenset()
    made_by: WeakKeyDictionary[DataSet, Source] = field(default_factory=WeakKeyDictionary)
    """The KUPLOT sets that fits left behind, and their slave macros."""
    follower: Callable[[Sequence[DataSetResult]], None] | None = None
    """Shown the curves after every successful cycle, and at the end."""
    found: set[tuple[str, object]] = field(default_factory=set)
    """Each name with a value that a fit gave it: parameters that varied, and derived quantities."""


def left_by_fits(state: State, names: Iterable[str]) -> set[str]:
    """Those of these variables that hold a result, but are no part of the fit as it is now."""
    found, definition = state.store(History).found, state.store(FitDefinition)
    others = {*names} - definition.parameters.keys() - definition.derived.keys()
    return {name for name in others if (name, state.variables.scalars.get(name)) in found}


def keep_fit(state: State, record: FitRecord) -> None:
    history, result = state.store(History), record.result
    history.fits.append(record)
    history.found |= {(n, p.value) for n, p in result.parameters.items() if p.status != "fixed"}
    state.store(LastEstimates).follow(record)
    if history.follower:
        history.follower(result.datasets)
