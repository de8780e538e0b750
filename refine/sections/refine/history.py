"""The fits that were run."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from weakref import WeakKeyDictionary

import numpy as np

from refine.base.arrays import Array
from refine.base.datasets import DataSet
from refine.fitting.result import DataSetResult, Estimate, FitResult
from refine.fitting.solution import Solution
from refine.language.state import State
from refine.sections.refine.sources import Launch, Source


@dataclass
class FitRecord:
    result: FitResult
    heading: tuple[str, ...] = ()
    """The report's first lines: what was fitted to what."""
    solution: Solution | None = None
    """What predictions, profiles and derived quantities start from. Its own result may be older."""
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


@dataclass
class LastEstimates:
    """par[], sig[] and covar[]. Unlike the history they reach the workers; `reset` clears them."""

    free: list[Estimate] = field(default_factory=list)
    covariance: Array = field(default_factory=lambda: np.empty((0, 0)))


def keep_fit(state: State, record: FitRecord) -> None:
    history, result = state.store(History), record.result
    history.fits.append(record)
    state.store(LastEstimates).free = [result.parameters[name] for name in result.correlated]
    state.store(LastEstimates).covariance = result.covariance
    if history.follower:
        history.follower(result.datasets)
