"""The results of many fits, in arrays with a row for each."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from refine.base.arrays import Array, Mask
from refine.fitting.inference.agreement import Agreement
from refine.fitting.job import Parameter, Serial
from refine.fitting.problem.evaluation import Problem
from refine.fitting.result import DataSetResult, FitResult
from refine.model.fit import Fit


@dataclass(eq=False)
class Outcomes:
    """Where there is no result, the numbers are NaN."""

    names: Sequence[str]
    """Of the parameters, and then of the derived quantities."""
    values: Array
    sigmas: Array
    correlations: Array
    statistics: Array
    """Rows of the statistic, the number of points, wR and R exp."""
    converged: Mask
    is_done: Mask
    warnings: dict[int, tuple[str, ...]] = field(default_factory=dict)
    by_minimiser: dict[int, tuple[Sequence[Parameter], FitResult]] = field(default_factory=dict)
    """For those that were not fitted in a stack: their starts, and their result without curves."""

    @staticmethod
    def blank(pattern: Fit, count: int) -> "Outcomes":
        names = [*dict.fromkeys([*pattern.values, *pattern.derived])]
        free = sum(p.status == "free" for p in pattern.parameters)
        shapes = (len(names),), (len(names),), (free, free), (4,)
        values, sigmas, correlations, statistics = (np.full((count, *s), np.nan) for s in shapes)
        converged, is_done = np.zeros((2, count), bool)
        return Outcomes(names, values, sigmas, correlations, statistics, converged, is_done)

    def take(self, start: int, part: "Outcomes") -> None:
        for each in fields(self)[1:]:
            own, new = getattr(self, each.name), getattr(part, each.name)
            if isinstance(own, dict):
                own |= {start + index: value for index, value in new.items()}
            else:
                own[start : start + len(new)] = new

    def keep(self, index: int, fit: Fit, result: FitResult) -> None:
        estimates = [*map(result.estimates.get, self.names)]
        self.values[index] = [each.value if each else math.nan for each in estimates]
        self.sigmas[index] = np.array([each and each.sigma for each in estimates], float)
        self.statistics[index] = result.value, result.n_data, result.wr, result.rexp
        self.converged[index], self.is_done[index] = result.converged, True
        self.by_minimiser[index] = fit.parameters, replace(result, datasets=())
        if result.warnings:
            self.warnings[index] = result.warnings

    def fail(self, index: int, why: str) -> None:
        self.is_done[index], self.warnings[index] = True, (why,)


class LateDataSets(Sequence[DataSetResult]):
    """Those of a fit at its parameters' values, computed when they are first needed."""

    def __init__(self, fit: Callable[[], Fit], count: int) -> None:
        self._fit, self._count = fit, count

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, index: Any) -> Any:
        return self._all[index]

    @cached_property
    @np.errstate(all="ignore")
    def _all(self) -> tuple[DataSetResult, ...]:
        problem = Problem(self._fit().job, Serial())
        return Agreement(problem).datasets(problem.point(problem.space.start))
