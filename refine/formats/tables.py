"""Curves as columns of text: the formats xy, csv and xx."""

from pathlib import Path

import numpy as np

from refine.base.datasets import Curve, Reading
from refine.base.files import replacing
from refine.formats.points import curve_reading
from refine.formats.text.ambiguity import refuse_split_decimals
from refine.formats.text.columns import Column, assign_columns
from refine.formats.text.loading import load_table
from refine.formats.text.table import Table

_BLOCK_ROWS = 16_384


def read_table(
    path: Path,
    *,
    colx: Column = None,
    coly: Column = None,
    coldx: Column = None,
    coldy: Column = None,
    skip: int | None = None,
    separator: str | None = None,
    decimal: str | None = None,
) -> Reading:
    """Columns count from 1, or go by name. 0 is no column, which for x is the point number."""
    table = load_table(path, skip, separator, decimal)
    return _reading(table, {"x": colx, "y": coly, "dx": coldx, "dy": coldy})


def read_xx(
    path: Path, *, skip: int | None = None, separator: str | None = None, decimal: str | None = None
) -> Reading:
    """The first column of numbers against the point number, which counts from 1."""
    table = load_table(path, skip, separator, decimal)
    if not (separator or decimal):
        refuse_split_decimals(table)
    first = table.numeric[0] if table.numeric else 0
    return _reading(table, {"x": 0, "y": first + 1, "dx": 0, "dy": 0})


def _reading(table: Table, wanted: dict[str, Column]) -> Reading:
    assignment = assign_columns(table, wanted)
    return curve_reading(
        table.path,
        {role: table.numbers(column) for role, column in assignment.columns.items()},
        {role: table.describe(column) for role, column in assignment.columns.items()},
        place=table.place,
        notes=(*assignment.notes, *table.notes),
        warnings=(*table.warnings, *assignment.warnings),
    )


def write_table(path: Path, curve: Curve, *, uncertainties: bool = True) -> None:
    """x, y and KUPLOT's dx, dy, with the digits that give each number back exactly."""
    columns = (curve.x, curve.y, curve.dx, curve.dy)[: 4 if uncertainties else 2]
    present = [column for column in columns if column is not None]
    row = " ".join("0" if column is None else "%r" for column in columns) + "\n"
    with replacing(path) as scratch, scratch.open("w", encoding="ascii") as file:
        for start in range(0, len(curve.x), _BLOCK_ROWS):
            block = np.column_stack([column[start : start + _BLOCK_ROWS] for column in present])
            file.write(row * len(block) % tuple(block.ravel().tolist()))
