"""A model's Jacobian from curves that were computed with dual numbers."""

from collections.abc import Sequence

import numpy as np

from refine.base.arrays import Array
from refine.base.dual import Dual, Real, Trace, peek, spread_out
from refine.fitting.job import Partials


def traced_curves(
    curves: Sequence[Real], wanted: Sequence[int], trace: Trace
) -> tuple[Array, Partials]:
    """From one curve for each data set, with the parameters' indices as keys."""
    partials: dict[int, dict[int, Array]] = {i: {} for i in wanted if i not in trace.lost}
    for k, curve in enumerate(curves):
        for i, partial in spread_out(curve).partials.items() if type(curve) is Dual else ():
            if i in partials:
                partials[i][k] = partial
    values = [peek(curve) for curve in curves]
    return values[0] if len(values) == 1 else np.concatenate(values), partials
