"""The scatter of residuals, judged so that outliers do not count."""

import numpy as np

from refine.base.arrays import Array
from refine.fitting.tolerances import GROSS_OUTLIER

MAD_TO_SIGMA = 1.4826
_ENOUGH = 20_000
"""The median of so many points is good to a percent, and takes no time."""


def robust_scale(residuals: Array) -> float:
    """The standard deviation, from the median of the absolute residuals."""
    sample = abs(residuals[:: 1 + len(residuals) // _ENOUGH])
    return MAD_TO_SIGMA * float(np.partition(sample, len(sample) // 2)[len(sample) // 2])


def gross_outlier(residuals: Array, least_scale: float) -> int | None:
    """The worst point, if chance cannot explain it. Too few points show no scatter to judge by."""
    worst = int(np.argmax(abs(residuals)))
    size = abs(residuals[worst])
    if len(residuals) < 10 or size <= GROSS_OUTLIER * least_scale:
        return None
    return worst if size > GROSS_OUTLIER * robust_scale(residuals) else None
