"""The table in a sheet. Each row is written as a line, so that the rules for text tables apply."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from refine.base.datasets import Reading
from refine.base.errors import RefineError
from refine.base.table import Column, Table
from refine.formats.points import counted
from refine.formats.roles import table_reading, take_roles
from refine.formats.text.careful import parse_table
from refine.formats.text.cells import CELL_BOUNDARY, decimal_character
from refine.formats.text.loading import lines_to_skip
from refine.formats.text.transposition import upright
from refine.formats.workbooks.sheets import (
    Cell,
    Sheet,
    choose_sheet,
    is_number,
    read_sheets,
    shows_errors,
)

Rows = dict[int, list[Cell]]

# Not 1,234, whose comma may group thousands.
_DECIMAL_COMMA = re.compile(r"(?![+-]?[1-9]\d{0,2},\d{3}$)[+-]?[\d.]+,\d+(?:[eE][+-]?\d+)?")
_LINE_BREAKS = re.compile(rf"[\n\r\t\0{CELL_BOUNDARY}]+")
# A few rows below this many empty ones are a slip of the hand. Reading down to them takes long.
_FAR_BELOW = 10_000
_MOST_STRAY_ROWS = 3


@contextmanager
def sheet_table(
    path: Path,
    *,
    sheet: int | str | None = None,
    skip: int | None = None,
    table: int | None = None,
    decimal: str | None = None,
    transpose: bool | None = None,
) -> Iterator[Table]:
    """All columns of a table in a workbook. Sheets count from 1, or go by name.

    An error within the block also says which sheet this is, and what is amiss with the workbook.
    """
    skip = lines_to_skip(path, skip)
    decimal = None if decimal is None else decimal_character(decimal)
    sheets, warnings = read_sheets(path)
    notes = []
    try:
        chosen, doubts = choose_sheet(path, sheets, sheet)
        notes = [f"This is {chosen} of {len(sheets)}."] * (len(sheets) > 1)
        rows, far = _without_far_rows(path, chosen.rows, skip)
        lines = _as_lines(_with_gaps_marked(rows), decimal)
        found = upright(
            lambda turn: parse_table(
                path, lines, skip, CELL_BOUNDARY, decimal, number=table, transpose=turn
            ),
            transpose,
        )
        empty = [] if shows_errors(path) else _empty_columns(path, found.table)
        whole = found.told(notes, (*warnings, *doubts, *far, *empty)).table
        columns = tuple(_as_shown(column, chosen) for column in whole.columns)
        yield replace(whole, columns=columns, has_letters=True)
    except RefineError as error:
        raise RefineError("\n".join((error.message, *notes, *warnings)), error.column) from None


def read_workbook(path: Path, **options: Any) -> Reading:
    """A curve from a workbook in one step, by the options of `sheet_table` and `take_roles`."""
    wanted, factors = take_roles(options)
    with sheet_table(path, **options) as table:
        return table_reading(table, wanted, factors, y_alone=True)


def _without_far_rows(path: Path, rows: Rows, skip: int) -> tuple[Rows, list[str]]:
    indices = [index for index in rows if index >= skip]
    for count in range(min(_MOST_STRAY_ROWS, len(indices) // 2 - 1), 0, -1):
        if (first := indices[-count]) - indices[-count - 1] > _FAR_BELOW:
            told = f"left out {counted(count, 'row')} far below the table (first: line {first + 1})"
            return {i: row for i, row in rows.items() if i < first}, [f"{path.name}: {told}."]
    return rows, []


def _empty_columns(path: Path, table: Table) -> list[str]:
    return [
        f"{path.name}: {column} is empty or holds only errors."
        for column in table.columns
        if column.name and not (column.has_numbers or column.strays)
    ]


def _as_shown(column: Column, sheet: Sheet) -> Column:
    if not (sheet.percentages and column.has_numbers and column.shown_as == "number"):
        return column
    is_percentage = sheet.percentages.issuperset(column.values[~np.isnan(column.values)].tolist())
    return replace(column, shown_as="percentage") if is_percentage else column


def _with_gaps_marked(rows: Rows) -> Rows:
    """In a single column, to pass over an empty cell would renumber the points below it."""
    numbered = [index for index, row in rows.items() if any(map(is_number, row))]
    columns = {c for index in numbered for c, cell in enumerate(rows[index]) if cell != ""}
    if len(columns) != 1:
        return rows
    gap: list[Cell] = ["NaN" if c in columns else "" for c in range(len(rows[numbered[0]]))]
    return dict.fromkeys(range(numbered[0], numbered[-1]), gap) | rows


def _as_lines(rows: Rows, decimal: str | None) -> list[str]:
    """Numbers get the decimal mark of those that are stored as text."""
    if decimal is None:
        texts = (cell.strip() for row in rows.values() for cell in row if isinstance(cell, str))
        decimal = "," if any(map(_DECIMAL_COMMA.fullmatch, texts)) else "."
    lines = [""] * (max(rows, default=0) + 1)
    for index, row in rows.items():
        lines[index] = CELL_BOUNDARY.join(_as_text(cell, decimal) for cell in row)
    return lines


def _as_text(cell: Cell, decimal: str) -> str:
    if isinstance(cell, str):
        return _LINE_BREAKS.sub(" ", cell)
    # With a fourth decimal, 1,234 cannot be taken for a thousand.
    text = repr(cell).replace(".", decimal)
    return text + "0" if text[-4:-3] == decimal and text[-3:].isdigit() else text
