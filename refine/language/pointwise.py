"""An expression computed at many points at once, as `func` needs it."""

from functools import partial

import numpy as np

from refine.base.arrays import Array
from refine.base.curves import at_each_point, blockwise, why_not_finite
from refine.base.datasets import EXCLUDED, DataSet
from refine.base.dual import Real, linear_map, peek
from refine.language.environment import Environment
from refine.language.expressions import Expression
from refine.language.scope import Points, Scope
from refine.language.values import as_real


def evaluate_at(
    state: Environment, formula: Expression, *coordinates: Array, data: DataSet | None = None
) -> Real:
    """The formula's values with r[0] (and r[1]) running over these flat arrays, perhaps of `data`.

    Inside a fit the result may be a `Dual`; pass it through `linear_map` or `plain`.
    """
    total = len(coordinates[0])

    def compute(block: slice) -> Real:
        points = Points(tuple([axis[block] for axis in coordinates]), block, total, data)
        result = at_each_point(as_real(formula.evaluate(Scope(state, points))), block)
        for excluded in points.excluded:
            result = linear_map(partial(np.where, excluded, 0.0), result) + excluded * EXCLUDED
        return result

    result = blockwise(compute, total)
    check_finite(state, peek(result), formula.text, *coordinates, column=formula.span.column)
    return result


def check_finite(
    state: Environment,
    values: Array,
    what: str,
    *coordinates: Array,
    column: int | None = None,
    always: bool = False,
) -> None:
    """Refuse NaN and overflow. In a slave macro they matter only if they reach a fitted point.

    `always` is for what no later command could work with, such as an axis.
    """
    if (error := why_not_finite(values, what, *coordinates)) is None:
        return
    error.column = column
    if always or state.slave is None:
        raise error
    if state.slave.fault is None:
        state.slave.fault = state.locate(error)
