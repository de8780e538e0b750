"""Data and model under the same blur, so that peaks overlap which are many widths apart."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from refine.base.arrays import Array
from refine.base.datasets import Curve
from refine.fitting.job import Job, Model, Observations, Partials

_REACH = 3.0
"""Of a Gaussian window, in its standard deviations."""


class _Blurred(Model):
    elaborate = True

    def __init__(self, model: Model, windows: sparse.csr_array) -> None:
        self.model, self.windows = model, windows

    def values(self, p: Array) -> Array:
        return self.windows @ self.model.values(p)

    def jacobian(self, p: Array, wanted: Sequence[int]) -> tuple[Array, Partials] | None:
        if (found := self.model.jacobian(p, wanted)) is None:
            return None
        curve, partials = found
        return self.windows @ curve, {
            i: {k: self.windows @ column for k, column in columns.items()}
            for i, columns in partials.items()
        }


def blurred(job: Job, order: np.ndarray, widths: Array) -> Job:
    """A job of one curve, as sums over Gaussian windows that are one standard deviation apart.

    `order` picks the fitted points in rising order, and `widths` is the deviation at each.
    """
    (observed,) = job.observations
    x = observed.data.x[order]
    places = np.r_[0.0, np.cumsum(np.diff(x) / widths[1:])]
    rows = np.rint(places).astype(int) + np.arange(-int(_REACH), int(_REACH) + 1)[:, None]
    columns, inside = np.broadcast_to(order, rows.shape), (rows >= 0) & (rows <= places[-1])
    weights = np.exp(-0.5 * (rows - places) ** 2)
    centres, rows = np.unique(rows[inside], return_inverse=True)
    shape = len(centres), observed.data.x.size
    windows = sparse.csr_array((weights[inside], (rows, columns[inside])), shape)
    variances = np.ones(shape[1]) if observed.sigma is None else observed.sigma**2
    data = Curve(np.interp(centres, places, x), windows @ observed.data.values)
    sums = Observations(data, np.sqrt(windows.power(2) @ variances))
    return replace(job, model=_Blurred(job.model, windows), observations=[sums])
