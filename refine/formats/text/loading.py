"""From a text file to its table."""

from functools import partial
from pathlib import Path

from refine.base.errors import RefineError
from refine.formats.text.ambiguity import check_commas
from refine.formats.text.blocks import FEWEST_IN_SCAN, starts_again
from refine.formats.text.careful import read_carefully
from refine.formats.text.cells import decimal_character, separator_character
from refine.formats.text.quick import read_quickly
from refine.formats.text.table import IndexedTable
from refine.formats.text.transposition import upright


def load_table(
    path: Path,
    skip: int | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    *,
    number: int | None = None,
    is_grid: bool = False,
    transpose: bool | None = False,
) -> IndexedTable:
    """`number` chooses among several tables. A grid is one table, however its rows are grouped.

    With None for `transpose`, the table is read by rows if it looks as if it ran in rows.
    """
    options = (
        lines_to_skip(path, skip),
        None if separator is None else separator_character(separator),
        None if decimal is None else decimal_character(decimal),
    )
    carefully = partial(read_carefully, path, *options, number=number, is_grid=is_grid)

    def read(transpose: bool) -> IndexedTable:
        table = read_quickly(path, *options) if number is None and not transpose else None
        if table is None or (not is_grid and _starts_again_after_gap(table)):
            return carefully(transpose=transpose)
        return table

    table = upright(read, transpose)
    if separator or decimal or table.is_named:
        return table
    return table.told(warnings=check_commas(table))


def lines_to_skip(path: Path, skip: int | None) -> int:
    if skip is not None and skip < 0:
        raise RefineError(f"cannot skip {skip} lines of {path}: give 0 or more.")
    return skip or 0


def _starts_again_after_gap(table: IndexedTable) -> bool:
    """NumPy passes over empty lines, but such a one may part two tables."""
    x, line_of = table[0].values, table.table.line_of
    if len(table.table.columns) < 2 or len(x) <= FEWEST_IN_SCAN or not line_of:
        return False
    goes_on = x[1:] > x[:-1] if x[1] > x[0] else x[1:] < x[:-1]
    row = int(goes_on.argmin()) + 1
    return (
        row >= FEWEST_IN_SCAN
        and starts_again(*x[[0, row - 1, row]].tolist())
        and line_of(row) > line_of(row - 1) + 1
    )
