"""An expression computed at many points at once, as `func` needs it."""

import math
from functools import partial

import numpy as np

from refine.base.arrays import Array, dot
from refine.base.datasets import EXCLUDED
from refine.base.dual import Dual, Real, linear_map, peek, spread_out
from refine.base.errors import DomainError
from refine.language.expressions import Expression
from refine.language.scope import Points, Scope
from refine.language.state import State
from refine.language.values import as_real, is_array

# Short enough for a formula's intermediate arrays to stay in the processor's cache.
BLOCK = 16_000


def evaluate_at(state: State, formula: Expression, *coordinates: Array) -> Real:
    """The formula's values with r[0] (and r[1]) running over these flat arrays.

    Inside a fit the result may be a `Dual`; pass it through `linear_map` or `plain`.
    """
    total = len(coordinates[0])
    if total <= BLOCK:
        result = spread_out(_block(state, formula, Points(coordinates, slice(0, total), total)))
    else:
        result = _blockwise(state, formula, coordinates)
    check_finite(state, peek(result), formula.text, *coordinates, column=formula.span.column)
    return result


def _block(state: State, formula: Expression, points: Points) -> Real:
    result = as_real(formula.evaluate(Scope(state, points)))
    if not is_array(result) or peek(result).dtype != float:
        result = result + np.zeros(len(points.coordinates[0]))
    for excluded in points.excluded:
        result = linear_map(partial(np.where, excluded, 0.0), result) + excluded * EXCLUDED
    return result


def _blockwise(state: State, formula: Expression, coordinates: tuple[Array, ...]) -> Real:
    total = len(coordinates[0])
    values = np.empty(total)
    partials: dict[int, Array] = {}
    trace = None
    for start in range(0, total, BLOCK):
        block = slice(start, min(start + BLOCK, total))
        points = Points(tuple([axis[block] for axis in coordinates]), block, total)
        result = _block(state, formula, points)
        values[block] = peek(result)
        if type(result) is Dual:
            trace = result.trace
            if not partials:
                # One allocation: the system maps it in far fewer pages than several small ones.
                rows = np.zeros((len(result.partials), total))
                partials = dict(zip(result.partials, rows, strict=True))
            for key, slope in result.partials.items():
                if key not in partials:
                    partials[key] = np.zeros(total)
                partials[key][block] = slope
    return values if trace is None else Dual(values, partials, trace)


def check_finite(
    state: State,
    values: Array,
    what: str,
    *coordinates: Array,
    column: int | None = None,
    always: bool = False,
) -> None:
    """Refuse NaN and overflow. In a slave macro they matter only if they reach a fitted point.

    `always` is for what no later command could work with, such as an axis.
    """
    if math.isfinite(dot(values, values)) or (finite := np.isfinite(values)).all():
        return
    first = int(np.argmin(finite))
    where = ", ".join(f"{n} = {axis[first]:g}" for n, axis in zip("xy", coordinates, strict=False))
    problem = "is undefined (NaN)" if np.isnan(values[first]) else "overflows or divides by zero"
    error = DomainError(f"{what} {problem}, first at {where}.", column)
    if always or state.slave is None:
        raise error
    if state.slave.fault is None:
        state.slave.fault = state.locate(error)
