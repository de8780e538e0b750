"""Computing a curve at many points, and saying where it has no value."""

import math
from collections.abc import Callable

import numpy as np

from refine.base.arrays import Array, dot
from refine.base.dual import Dual, Real, peek, spread_out
from refine.base.errors import NOT_REAL, DomainError, RefineError

# Short enough for a formula's intermediate arrays to stay in the processor's cache.
BLOCK = 16_000


def at_each_point(result: Real, block: slice) -> Real:
    """As an array of floats, also if it does not depend on the point."""
    values = peek(result)
    if type(values) is not np.ndarray or not values.ndim or values.dtype != float:
        if np.iscomplexobj(values):
            raise RefineError(NOT_REAL)
        if isinstance(values, str):
            raise RefineError(f"a number is needed here, not the text '{values}'.")
        return result + np.zeros(block.stop - block.start)
    return result


def blockwise(compute: Callable[[slice], Real], total: int) -> Real:
    """The values of all points, which `compute` gives for one block after another."""
    if total <= BLOCK:
        return spread_out(compute(slice(0, total)))
    values = np.empty(total)
    partials: dict[int, Array] = {}
    trace = None
    for start in range(0, total, BLOCK):
        block = slice(start, min(start + BLOCK, total))
        result = compute(block)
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


def why_not_finite(values: Array, what: str, *coordinates: Array) -> DomainError | None:
    if math.isfinite(dot(values, values)) or (finite := np.isfinite(values)).all():
        return None
    first = int(np.argmin(finite))
    where = ", ".join(f"{n} = {axis[first]:g}" for n, axis in zip("xy", coordinates, strict=False))
    problem = "is undefined (NaN)" if np.isnan(values[first]) else "overflows or divides by zero"
    return DomainError(f"{what} {problem}, first at {where}.")
