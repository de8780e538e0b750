"""Whether a saved fit is still the fit that was saved: its residuals must be the same."""

import math
from collections.abc import Sequence

import numpy as np

from refine.base.errors import RefineError
from refine.fitting.inference.agreement import Agreement
from refine.fitting.job import Job, Observations, Serial
from refine.fitting.problem.evaluation import Problem
from refine.fitting.result import DataSetResult

_SAME_RESIDUALS = 1e-6
"""Of their length. Another machine's rounding stays well below this."""
_SAME_MODEL = 1e-10
"""Of the length of the data, for a fit so good that its residuals are rounding themselves."""


def residual_length(
    observations: Sequence[Observations], curves: Sequence[DataSetResult]
) -> tuple[float, int]:
    """The length of (data - model)/σ over the fitted points, and their number.

    σ is the data's own, since the weights of some fits change from one round to the next.
    """
    pairs = zip(observations, curves, strict=True)
    return _length(observations, [each.data.values - curve.model for each, curve in pairs])


def _length(
    observations: Sequence[Observations], values: Sequence[np.ndarray]
) -> tuple[float, int]:
    parts = []
    for each, own in zip(observations, values, strict=True):
        sigma = 1.0 if each.sigma is None else np.where(each.sigma > 0, each.sigma, 1.0)
        parts.append(each.pick(own.ravel() / sigma) * math.sqrt(each.weight))
    return math.hypot(*map(np.linalg.norm, parts)), sum(map(len, parts))


@np.errstate(all="ignore")
def about_start(job: Job, expected: tuple[float, int]) -> list[str]:
    """The warning, if the residuals at its start do not have this length and number."""
    try:
        problem = Problem(job, Serial())
        curves = Agreement(problem).datasets(problem.point(problem.space.start))
    except RefineError:
        return []  # the fit meets the same error, and reports it
    (length, points), (then, points_then) = residual_length(job.observations, curves), expected
    size, _ = _length(job.observations, [each.data.values for each in job.observations])
    if points != points_then:
        difference = f"it has {points} points, not {points_then}"
    elif abs(length - then) > _SAME_RESIDUALS * then + _SAME_MODEL * size:
        difference = f"at the start its residuals have the length {length:.7g}, not {then:.7g}"
    else:
        return []
    return [
        f"this is not the fit that was saved: {difference}. The data, the model or a value have "
        "changed, or the model needs something that was prepared before the saved fit. If you "
        "meant to change it, delete the line 'verify'."
    ]
