"""A data set from a caller's arrays."""

from typing import Any

import numpy as np

from refine.base.arrays import Array
from refine.base.datasets import EXCLUDED, Curve, Grid, PlotAxes, Reading
from refine.base.errors import RefineError
from refine.base.measurements import Measured, measured


def from_arrays(x: Any, y: Any, dy: Any = None, dx: Any = None, name: str = "") -> Reading:
    """The arrays are copied. For a grid, `x` is the pair of axes, and dy is left to the caller.

    A point that is masked or NaT in any of the arrays gets a y of NaN, so that no fit uses it.
    """
    values = measured(y, "y")
    shape = values.values.shape
    if len(shape) == 2 and not np.iterable(x):
        raise RefineError("for a grid, x is the pair of its axes. Give it as (x_axis, y_axis).")
    axes = [measured(axis, "x") for axis in (x if len(shape) == 2 else [x])]
    if not values.values.size or [axis.values.shape for axis in axes] != [(n,) for n in shape]:
        shapes = " and ".join(str(axis.values.shape) for axis in axes[:2])
        raise RefineError(f"x has shape {shapes}, which does not fit y's {shape}.")
    units = {"x": axes[0].unit, "y": values.unit}
    notes = tuple(f"The values of {role} are in {unit}." for role, unit in units.items() if unit)
    if len(shape) == 2:
        missing = axes[0].missing[:, None] | axes[1].missing | ~np.isfinite(values.filled)
        z = np.where(missing, EXCLUDED, values.values)
        x_label, y_label = (
            f"{n} ({a.unit})" if a.unit else n for n, a in zip("xy", axes, strict=True)
        )
        shown = PlotAxes("", x_label, y_label, z_label=values.unit)
        return Reading(Grid(_placed(axes[0]), _placed(axes[1]), z, name, shown), notes)
    missing, errors, warnings = axes[0].missing | values.missing, [], []
    for role, given, owner in (("x", dx, x), ("y", dy, y)):
        what = "sigma" if role == "y" else "dx"
        error = None if given is None else like(shape, given, what, owner)
        errors.append(np.where(error.missing, 1.0, error.values) if error else None)
        missing = missing | error.missing if error else missing
        if error and error.unit and not units[role]:
            warnings.append(
                f"{what} is in {error.unit}, so {role} is taken to be in that unit too."
            )
    labels = (f"{role} ({unit})" if unit else role for role, unit in units.items())
    curve = Curve(
        _placed(axes[0]),
        np.where(missing, np.nan, values.values) if missing.any() else values.values,
        errors[0],
        errors[1],
        name=name,
        axes=PlotAxes("", next(labels), next(labels)),
    )
    return Reading(curve, notes, tuple(warnings))


def like(shape: tuple[int, ...], given: Any, what: str, unit_of: Any = None) -> Measured:
    found = measured(given, what, unit_of)
    if found.values.shape == shape:
        return found
    try:
        values, missing = (
            np.broadcast_to(found.values, shape),
            np.broadcast_to(found.missing, shape),
        )
    except ValueError:
        raise RefineError(f"{what} must be one number, or an array of the shape of y.") from None
    return Measured(values.copy(), missing, found.unit)


def _placed(axis: Measured) -> Array:
    """The model is computed at missing points too, so each borrows the x of a neighbour."""
    known = np.flatnonzero(~axis.missing)
    if not len(known) or not np.isfinite(axis.values[known]).all():
        raise RefineError("x holds NaN or infinity. Mask those points, or leave them out.")
    if len(known) == len(axis.values):
        return axis.values
    return axis.values[
        known[np.searchsorted(known, np.arange(len(axis.values))).clip(max=len(known) - 1)]
    ]
