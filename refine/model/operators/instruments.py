"""What the operators share that show an expression as the data's instrument sees it."""

from collections.abc import Sequence

import numpy as np

from refine.base.arrays import Array
from refine.base.curves import at_each_point
from refine.base.datasets import Curve
from refine.base.dual import Real, peek, plain, spread_out
from refine.base.errors import DomainError, RefineError
from refine.model.formula.tree import Body, Context


def at_own_points(name: str, context: Context, x: Real, inputs: Sequence[Real]) -> Curve:
    """The data of the operator with this name. It needs their x, and inputs without points."""
    if (data := context.curve_for(x)) is None:
        raise RefineError(
            f"{name}() needs the points of a curve, as 'fit' and 'func' have them. It cannot stand "
            "within another operator that varies x."
        )
    if any(np.shape(peek(each))[-1:] > (1,) for each in inputs):
        raise RefineError(
            f"{name}() computes its expression between the data's points, where a column or y[] "
            "has no value. Move that outside its brackets."
        )
    return data


def on_axis(body: Body, context: Context, inputs: Sequence[Real], axis: Array) -> Real:
    """The expression at each of these places, also if it does not depend on them."""
    values = body(context, [axis], inputs)[0] + np.zeros(len(axis))
    return spread_out(at_each_point(values, slice(0, len(axis))))


def one_value(operand: Real) -> float:
    """An option's. Trials that differ in it are refused, so that a search takes them singly."""
    values = np.ravel(plain(operand))
    if values.dtype.kind not in "fiub" or len(np.unique(values)) > 1:
        raise RefineError("an option needs one real number, the same at all points.")
    if not np.isfinite(values[0]):
        raise DomainError(f"an option needs a finite number, not {values[0]}.")
    return float(values[0])
