"""What par[], sig[] and covar[] read."""

from dataclasses import dataclass, field

import numpy as np

from refine.base.arrays import Array
from refine.fitting.result import Estimate, FitResult


@dataclass
class LastEstimates:
    """Unlike the history they reach the workers; `reset` clears them."""

    by_name: dict[str, Estimate] = field(default_factory=dict)
    """All parameters, and the derived quantities. Empty if there is no fit to ask."""
    free: list[str] = field(default_factory=list)
    """The names of the rows of `covariance`."""
    covariance: Array = field(default_factory=lambda: np.empty((0, 0)))
    all_names: frozenset[str] = frozenset()
    """Those of former fits too, whose variables live on and must not be taken for indices."""
    were_read: bool = False

    def follow(self, result: FitResult) -> None:
        self.by_name, self.free = result.estimates, list(result.correlated)
        self.covariance, self.all_names = result.covariance, self.all_names.union(self.by_name)
