"""NumPy's .npy files. Pickled objects are never loaded."""

import warnings
from dataclasses import replace
from pathlib import Path
from tokenize import TokenError

import numpy as np

from refine.base.arrays import Array, check_size
from refine.base.datasets import PLAIN_AXES, Reading
from refine.base.errors import RefineError
from refine.base.table import Table
from refine.formats.curve_arrays import axis_of, curves_reading
from refine.formats.points import (
    curve_reading,
    grid_reading,
    point_numbers,
    read_head,
    real_array,
)
from refine.formats.text.columns import assign_columns
from refine.formats.text.labels import axes_of
from refine.formats.text.table import IndexedTable

SIGNATURE = b"\x93NUMPY"
_LAYOUTS = ("columns", "rows", "grid")
_BY_POSITION = {1: ("y",), 2: ("x", "y"), 3: ("x", "y", "dy"), 4: ("x", "y", "dx", "dy")}


def read_npy(path: Path, *, layout: str | None = None) -> Reading:
    """`layout` says whether a matrix holds x, y, ... as its columns or its rows, or is a grid."""
    if layout not in (None, *_LAYOUTS):
        raise RefineError(f"'{layout}' is not a layout. Use columns, rows or grid.")
    stored = open_array(path)
    check_size(stored.size, str(path))
    if stored.size == 0:
        raise RefineError(f"{path} holds an empty array.")
    if stored.dtype.names and stored.ndim == 1:
        return _read_records(path, stored)
    values = real_array(stored if stored.ndim <= 2 else stored.squeeze(), str(path))
    if values.ndim == 1 and layout != "grid":
        return curve_reading(path, {"y": values}, {"y": "the array"})
    if values.ndim != 2:
        raise RefineError(
            f"{path} holds an array of shape {stored.shape}. Save a curve with one or two "
            "dimensions, and a grid with two. For an array of curves, add axis:N."
        )
    layout = layout or _layout(path, values)
    if layout == "grid":
        x, y = map(point_numbers, values.shape)
        return grid_reading(path, x, y, values, "x = row number, y = column number")
    vectors = values if layout == "rows" else values.T
    roles = _BY_POSITION.get(len(vectors))
    if roles is None:
        raise RefineError(
            f"{path} has {len(vectors)} {layout}; a curve has at most four: x, y, dx, dy."
        )
    sources = {role: f"{layout[:-1]} {number}" for number, role in enumerate(roles, 1)}
    return curve_reading(path, dict(zip(roles, vectors, strict=True)), sources)


def read_npy_curves(path: Path, axis: int, x: Array | None, source: str) -> Reading:
    stored = open_array(path)
    axis_of(path, stored.shape, axis)
    return curves_reading(path, real_array(stored, str(path)), axis, x, None, source, PLAIN_AXES)


def open_array(path: Path) -> np.ndarray:
    if read_head(path, len(SIGNATURE)) != SIGNATURE:
        raise RefineError(f"{path} is not an .npy file. Write one array with numpy.save.")
    try:
        with warnings.catch_warnings(action="ignore"):
            # Mapping checks the announced shape against the file before memory is spent on it.
            return np.asarray(np.load(path, mmap_mode="r", allow_pickle=False))
    except (ValueError, TypeError, LookupError, OverflowError, SyntaxError, TokenError, OSError):
        raise RefineError(
            f"{path} is damaged or holds Python objects, which are never loaded. Save an array "
            "of plain numbers with numpy.save."
        ) from None


def _layout(path: Path, matrix: Array) -> str:
    rows, columns = matrix.shape
    if min(rows, columns) not in _BY_POSITION:
        return "grid"
    if max(rows, columns) in _BY_POSITION and min(rows, columns) > 1:
        raise RefineError(
            f"{path} holds a {rows} x {columns} array, whose x and y may be columns or rows. "
            "Say which with layout:columns, layout:rows or layout:grid."
        )
    return "columns" if rows >= columns else "rows"


def _read_records(path: Path, records: np.ndarray) -> Reading:
    fields = [
        name
        for name in records.dtype.names or ()
        if records.dtype[name].kind in "iuf"  # neither a label nor an array in each record
    ]
    if len(fields) < 2:
        raise RefineError(f"{path}: x and y need two fields of numbers; it has {records.dtype}.")
    columns = [real_array(records[name], str(path)) for name in fields]
    table = IndexedTable(
        replace(Table.of(dict(zip(fields, columns, strict=True))), source=str(path))
    )
    assignment = assign_columns(table, {})
    return curve_reading(
        path,
        {role: columns[column] for role, column in assignment.columns.items()},
        {role: f"field {fields[column]}" for role, column in assignment.columns.items()},
        axes=axes_of(table, assignment.columns),
        notes=assignment.notes,
        warnings=assignment.warnings,
    )
