"""The fits that were run."""

from collections import ChainMap
from collections.abc import Callable, Mapping, Sequence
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

    free: list[str] = field(default_factory=list)
    """The names of the rows of `covariance`. Empty if there is no fit to ask."""
    covariance: Array = field(default_factory=lambda: np.empty((0, 0)))
    earlier_names: set[str] = field(default_factory=set)
    """Those of former fits, whose variables live on and must not be taken for indices."""
    record: FitRecord | None = None
    """Its result gains derived quantities later. A worker gets `sent` in its place."""
    sent: dict[str, Estimate] = field(default_factory=dict)

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"record": None, "sent": dict(self._all())}

    @property
    def by_name(self) -> Mapping[str, Estimate]:
        """All parameters, and the derived quantities."""
        return self._all() if self.free else {}

    def has_seen(self, name: str) -> bool:
        return name in self.earlier_names or name in self._all()

    def follow(self, record: FitRecord) -> None:
        self.earlier_names.update(self._all())
        self.record = record
        self.free, self.covariance = list(record.result.correlated), record.result.covariance

    def _all(self) -> Mapping[str, Estimate]:
        if self.record is None:
            return self.sent
        result = self.record.result
        return ChainMap(result.derived, result.parameters)  # type: ignore[arg-type]


def keep_fit(state: State, record: FitRecord) -> None:
    history, result = state.store(History), record.result
    history.fits.append(record)
    state.store(LastEstimates).follow(record)
    if history.follower:
        history.follower(result.datasets)
