"""Array types and the limit on their size."""

from collections.abc import Iterable, Sequence
from itertools import accumulate, pairwise

import numpy as np
from numpy.typing import NDArray

from refine.base.errors import RefineError

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]

EPSILON = float(np.finfo(float).eps)
MAX_POINTS = 100_000_000


def dot(a: Array, b: Array) -> float:
    """a·b. For long arrays BLAS would start threads, which on a busy machine cost tenfold."""
    return float(a.dot(b) if len(a) < 10_000 else np.einsum("i,i", a, b))


def unit_vectors(which: Sequence[int], size: int) -> Array:
    """These rows of the identity."""
    rows = np.zeros((len(which), size))
    rows[range(len(which)), which] = 1.0
    return rows


def end_to_end(sizes: Iterable[int]) -> list[slice]:
    """Where arrays of these sizes lie once they are joined."""
    return [slice(*ends) for ends in pairwise(accumulate(sizes, initial=0))]


def check_size(count: float, what: str) -> None:
    """Refuse an array that would exhaust memory, before allocating it."""
    if not count <= MAX_POINTS:
        raise RefineError(
            f"{what} would have {count:.3g} points; the limit is {MAX_POINTS:,}. "
            "Use a larger step or a smaller range."
        )


def regular_axis(low: float, high: float, step: float) -> Array:
    """low, low + step, ... up to high, which counts as reached within rounding."""
    if step == 0 or (high - low) / step < 0:
        raise RefineError(f"a step of {step:g} does not lead from {low:g} to {high:g}.")
    intervals = (high - low) / step
    check_size(intervals + 1, f"an axis from {low:g} to {high:g} in steps of {step:g}")
    if abs(intervals - round(intervals)) < 1e-6:
        return np.linspace(low, high, round(intervals) + 1)
    return low + step * np.arange(int(intervals) + 1.0)
