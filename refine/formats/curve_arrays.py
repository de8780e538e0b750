"""An array of many curves, such as a spectral map."""

import math
import warnings
from pathlib import Path

import numpy as np

from refine.base.arrays import Array
from refine.base.datasets import Curve, PlotAxes, Reading
from refine.base.errors import RefineError
from refine.formats.points import point_numbers

MOST_VALUES, MOST_CURVES = 500_000_000, 1_100_000


def axis_of(path: Path, shape: tuple[int, ...], axis: int) -> tuple[int, list[str]]:
    """The axis from 0 along which x runs, and a warning if it seems to be counted from 1."""
    if len(shape) < 2 or not -len(shape) <= axis <= len(shape):
        raise RefineError(
            f"{path} holds an array of shape {shape}. An array of curves has two axes or more, and "
            "axis: says along which of them x runs. They count from 0, and -1 is the last."
        )
    doubts = [f"{path.name}: axes count from 0, so axis:{axis} is taken to mean the last."]
    index = min(axis, len(shape) - 1) % len(shape)
    if not 0 < math.prod(shape) <= min(MOST_VALUES, MOST_CURVES * shape[index]):
        raise RefineError(
            f"{path} holds an array of shape {shape}. It may have 1 to {MOST_VALUES:,} values, in "
            f"up to {MOST_CURVES:,} curves."
        )
    return index, doubts * (axis == len(shape))


def curves_reading(
    path: Path,
    values: Array,
    axis: int,
    x: Array | None,
    errors: Array | None,
    source: str,
    axes: PlotAxes,
) -> Reading:
    """`source` says what x is. The reading's last warning is for a fit of the mean curve."""
    index, doubts = axis_of(path, values.shape, axis)
    curves, errors = (
        np.moveaxis(values, index, -1),
        None if errors is None else np.moveaxis(errors, index, -1),
    )
    x, leading = point_numbers(curves.shape[-1]) if x is None else x, tuple(range(curves.ndim - 1))
    if x.shape != curves.shape[-1:] or not np.isfinite(x).all():
        raise RefineError(f"{path}: x needs {curves.shape[-1]} finite values, one for each point.")
    is_known = np.isfinite(curves)
    with warnings.catch_warnings(action="ignore"):  # a point may be missing from all
        mean = np.mean(curves, leading, float, where=is_known)
    shape = " x ".join(map(str, curves.shape[:-1]))
    note = f"{path.name}: {shape} curves of {len(x)} points; x = {source}."
    note += " Fit each of them with by:pixel."
    mean_only = f"{path.name}: without by:pixel, only the mean of its {shape} curves is used."
    data = Curve(x, mean, name=path.name, axes=axes)
    return Reading(data, (note,), (*doubts, mean_only), curves=curves, curve_errors=errors)
