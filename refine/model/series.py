"""Judging a fit in a series, where each starts from the last good one."""

import math

import numpy as np

from refine.fitting.result import DataSetResult, FitResult
from refine.fitting.solution import Solution

_LEAST_SIGNAL = 10.0
"""In χ² for each free parameter. A fit to noise gains about 1, and seldom more than 5."""
_CHANCE = 3.0
"""In standard deviations of the ratio of two reduced χ²."""
_WIDER = 2.0
"""A σ that grows by this factor from one fit to the next may belong to a term that was lost."""


def is_good_start(solution: Solution, previous: Solution) -> bool:
    """A value that the data do not determine may be anywhere, and is no place to start."""
    result, before = solution.result, previous.result
    renewed = zip(result.datasets, before.datasets, strict=True)
    signal = sum(_signal(new) for new, old in renewed if new.data is not old.data)
    is_blank = signal < _LEAST_SIGNAL * result.n_free * result.reduced
    return result.converged and _undetermined(result) <= _undetermined(before) and not is_blank


def is_suspect(solution: Solution, previous: Solution) -> bool:
    """Whether it is so much worse than the previous fit that it may have lost its minimum."""
    result, before = solution.result, previous.result
    chance = _CHANCE * math.sqrt(4 / result.n_data)
    is_wider = any(
        p.sigma and (old := before.parameters.get(name)) and p.sigma > _WIDER * (old.sigma or 0) > 0
        for name, p in result.parameters.items()
    )
    is_worse = result.reduced > before.reduced * (1 + chance)
    return is_worse or is_wider or not is_good_start(solution, previous)


def is_clearly_better(solution: Solution, other: Solution) -> bool:
    """Otherwise the series should stay in the minimum that it has followed."""
    result, followed = solution.result, other.result
    if result.converged != followed.converged:
        return result.converged and result.value < followed.value + result.reduced
    return followed.value - result.value > _LEAST_SIGNAL * result.reduced


def _undetermined(result: FitResult) -> set[str]:
    return {n for n, p in result.parameters.items() if p.sigma is None and p.status != "fixed"}


def _signal(fitted: DataSetResult) -> float:
    """By how much, in χ², the fitted curve differs from a constant."""
    used = np.isfinite(fitted.residuals)
    curve = fitted.model[used]
    weights = np.ones(len(curve)) if fitted.sigma is None else fitted.sigma[used] ** -2
    return fitted.weight * float(weights @ (curve - weights @ curve / weights.sum()) ** 2)
