"""What par[], sig[] and covar[] read."""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from refine.base.arrays import Array
from refine.fitting.result import Estimate

if TYPE_CHECKING:
    from refine.sections.refine.history import FitRecord


@dataclass
class LastEstimates:
    """Unlike the history they reach the workers; `reset` clears them."""

    free: list[str] = field(default_factory=list)
    """The names of the rows of `covariance`. Empty if there is no fit to ask."""
    covariance: Array = field(default_factory=lambda: np.empty((0, 0)))
    earlier_names: set[str] = field(default_factory=set)
    """Those of former fits, whose variables live on and must not be taken for indices."""
    record: FitRecord | None = None
    """Its result gains derived quantities later. A worker or a copy gets `sent` in its place."""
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
