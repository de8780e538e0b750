"""Making data sets from formulas and from each other. Derivatives pass through these commands."""

from collections.abc import Callable
from dataclasses import replace
from typing import Literal

import numpy as np

from refine.base.arrays import Array, check_size, regular_axis
from refine.base.datasets import EXCLUDED, Curve, DataSet, Grid, coordinates
from refine.base.dual import Real, chain, linear_map, peek, plain
from refine.base.errors import RefineError
from refine.language.declarations import command
from refine.language.kinds import Formula, Traced
from refine.language.pointwise import check_finite, evaluate_at
from refine.language.state import State
from refine.sections.kuplot.sets import DataSets, same_places
from refine.sections.kuplot.terms import TermRecorder


def _axis(low: float, high: float, step: float) -> Array:
    """It ends at the point nearest to `high`, so that a rounded step does not fall short."""
    axis = regular_axis(low, high, step)
    return np.append(axis, axis[-1] + step) if (high - axis[-1]) / step >= 0.5 else axis


@command(
    "kuplot",
    "func",
    aliases=["function"],
    syntax="func EXPRESSION, SET\nfunc EXPRESSION, XMIN, XMAX, STEP [, YMIN, YMAX, STEP]",
    example="func exp(-r[0]**2), -3, 3, 0.1\nfunc 2*y[1] + r[0], 1",
)
def formula_set(state: State, expression: Formula, *where: float) -> None:
    """Add a data set computed from a formula, in which r[0] is x and, on a grid, r[1] is y.

    After the formula, give the first x, the last x and the step. Or give the number SET of a data
    set, such as F_DATA, to compute at that set's own points. In the formula, y[k] is the value of
    set k at the same point, and a comparison counts as 1 or 0.
    """
    sets, name = state.store(DataSets), expression.text
    data: DataSet
    like = None
    if len(where) == 1 and where[0] % 1 == 0:
        like = sets.layout(int(where[0]))
        data = (
            Curve(like.x, like.y, name=name)
            if isinstance(like, Curve)
            else replace(like, name=name)
        )
    elif len(where) == 3:
        x = _axis(*where)
        data = Curve(x, x, name=name)
    elif len(where) == 6:
        x, y = _axis(*where[:3]), _axis(*where[3:])
        check_size(len(x) * len(y), "this grid")
        data = Grid(x, y, np.broadcast_to(0.0, (len(x), len(y))), name)
    else:
        raise RefineError(
            "after the formula give a data set's number, or XMIN, XMAX, STEP, "
            "or XMIN, XMAX, STEP, YMIN, YMAX, STEP."
        )
    values = evaluate_at(state, expression, *coordinates(data), data=like or data)
    if isinstance(data, Grid):
        values = linear_map(lambda flat: flat.reshape(data.values.shape), values)
    if (recorder := state.store(TermRecorder)).is_recording:
        recorder.record(state, expression, peek(values), coordinates(data))
    sets.add(data, values)


_OPERATIONS: dict[str, Callable[[Real, Real], Real]] = {
    "inv": lambda a, _: 1.0 / a,
    "log": lambda a, _: np.log(a),
    "exp": lambda a, _: np.exp(a),
    "sqr": lambda a, _: np.sqrt(a),
    "squ": lambda a, _: a**2,
    "abs": lambda a, _: abs(a),
    "add": lambda a, b: a + b,
    "sub": lambda a, b: a - b,
    "mul": lambda a, b: a * b,
    "div": lambda a, b: a / b,
}


def checked(state: State, what: str, result: Real, *operands: DataSet) -> Real:
    """The result, with the excluded points of grids still excluded, and no NaN."""
    for data in operands:
        if isinstance(data, Grid) and (excluded := data.z == EXCLUDED).any():
            result = chain(np.where(excluded, EXCLUDED, peek(result)), (result, 1.0 * ~excluded))
    if not np.isfinite(peek(result)).all():
        check_finite(state, peek(result).ravel(), what, *coordinates(operands[0]))
    return result


@command("kuplot", "ccal", example="func r[0], 1, 5, 1\nccal mul, wy, 1, 2.5")
def change_column(
    state: State,
    operation: Literal["inv", "log", "exp", "sqrt", "square", "abs", "add", "multiply"],
    column: Literal["wx", "wy", "wz", "dx", "dy"],
    set_: int,
    value: Traced = None,
) -> None:
    """Change one column of a data set: x, y, a grid's z, or an uncertainty.

    The columns x, y and z are called wx, wy and wz here. `inv` takes the reciprocal of each value,
    `log` its natural logarithm, `sqr` its square root and `squ` its square. `add` adds VALUE, and
    `mul` multiplies by it. The other columns stay as they are: after scaling wy, scale dy yourself.
    """
    if (value is None) == (operation in ("add", "multiply")):
        raise RefineError(f"'ccal {operation}' {'needs a' if value is None else 'takes no'} VALUE.")
    sets, field, what = state.store(DataSets), column.removeprefix("w"), f"'ccal {operation}'"
    data, operate = sets.layout(set_), _OPERATIONS[operation[:3]]
    if not hasattr(data, field):
        shape = "curve" if isinstance(data, Curve) else "grid"
        raise RefineError(f"data set {set_} is a {shape}, which has no {column}.")
    if field == ("y" if isinstance(data, Curve) else "z"):
        sets.put(set_, data, checked(state, what, operate(sets.values(set_), value), data))
        return
    old = getattr(data, field)
    new = operate(np.zeros_like(data.x) if old is None else old, plain(value))
    where = data.x if len(new) == len(data.x) else old
    check_finite(state, new, what, where, always=True)
    sets.put(set_, replace(data, **{field: new}), sets.values(set_))


def paired(state: State, a: int, b: int) -> tuple[DataSet, DataSet]:
    """The layouts of two sets that are to be taken point by point."""
    first, second = (state.store(DataSets).layout(number) for number in (a, b))
    if first.values.shape != second.values.shape:
        sizes = [" by ".join(map(str, data.values.shape)) for data in (first, second)]
        raise RefineError(
            f"set {a} has {sizes[0]} points but set {b} has {sizes[1]}. "
            "Compute both at the same points, or interpolate with 'spline'."
        )
    for name in "x" if isinstance(first, Curve) else "xy":
        if not same_places(getattr(first, name), getattr(second, name)):
            state.warn(
                f"sets {a} and {b} differ in {name}; their points are paired by order. To pair "
                "equal x, interpolate with 'spline'."
            )
    return first, second


@command(
    "kuplot",
    "kcal",
    aliases=["kccal"],
    example="func r[0], 1, 5, 1\nfunc r[0]**2, 1\nkcal sub, 2, 1",
)
def combine_sets(
    state: State,
    operation: Literal["add", "subtract", "multiply", "divide"],
    a: int,
    b: int,
    over: Literal["overwrite"] | None = None,
) -> None:
    """Combine two data sets point by point into a new one; with `over`, into set A.

    Uncertainties are propagated as those of independent values.
    """
    sets = state.store(DataSets)
    first, second = paired(state, a, b)
    values = _OPERATIONS[operation[:3]](sets.values(a), sets.values(b))
    values = checked(state, f"'kcal {operation}'", values, first, second)
    result = replace(first, name=f"{operation} {a}, {b}")
    if isinstance(result, Curve) and isinstance(second, Curve):
        result = replace(result, dy=_propagated(operation, result, second))
    if over:
        sets.put(a, result, values)
    else:
        sets.add(result, values)


def _propagated(operation: str, a: Curve, b: Curve) -> Array | None:
    if a.dy is None and b.dy is None:
        return None
    da, db = (0.0 if curve.dy is None else curve.dy for curve in (a, b))
    if operation == "multiply":
        return np.hypot(da * b.y, db * a.y)
    if operation == "divide":
        return np.hypot(da / b.y, db * a.y / b.y**2)
    return np.hypot(da, db)
