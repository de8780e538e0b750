"""Tables that run in rows: each line is a quantity, and each column a point."""

from collections.abc import Callable
from itertools import takewhile, zip_longest
from pathlib import Path

import numpy as np

from refine.base.errors import RefineError
from refine.formats.text import names
from refine.formats.text.cells import BLANK, CELL_BOUNDARY, Dialect, is_missing
from refine.formats.text.plausibility import is_monotonic
from refine.formats.text.table import IndexedTable

ROWS_AS_COLUMNS = (
    "The table is transposed: its rows are called columns here, and its columns lines."
)
# Up to four columns have a meaning by position.
_FEWEST_POINTS = 5


def upright(read: Callable[[bool], IndexedTable], transpose: bool | None) -> IndexedTable:
    """`read` gives the table, transposed or not. With None, the table's look decides."""
    table = read(bool(transpose))
    if transpose is not None or not _runs_in_rows(table):
        return table
    if table.is_named:
        told = "may run in rows, but is read by columns. Give transpose:yes to read it by rows"
        warning = f"{table.path.name}: the table {told}, or transpose:no to confirm this."
        return table.told(warnings=[warning])
    told = "seems to run in rows, and is read so. Give transpose:yes to confirm that"
    warning = f"{table.path.name}: the table {told}, or transpose:no to read it by columns."
    return read(True).told(warnings=[warning])


def _runs_in_rows(table: IndexedTable) -> bool:
    rows, width = len(table.table), len(table.numeric)
    if rows < 2 or width < 3:
        return False
    labels = [c.values for c in table.table.columns[: table.numeric[0]] if c.is_text]
    scans = is_monotonic(np.array([table[column].values[0] for column in table.numeric]))
    if not labels:
        return scans and not table.is_named and width > max(2 * rows, _FEWEST_POINTS)
    first = labels[0]
    if scans and not table.is_named:
        is_varied = names.is_varied(first[0]) and first[0] != first[1]
        if is_varied or width >= max(rows + 1, _FEWEST_POINTS):
            return True
    if width < rows or len(set(first)) < rows:
        return False
    # A single letter may as well label a sample.
    known = [label for label in first if names.is_known(label)]
    return 2 * len(known) > rows and (scans or any(len(label) > 1 for label in known))


def transposed(path: Path, lines: list[str], dialect: Dialect) -> list[str]:
    """The columns of a table as lines. A title above it, or a footer, is no part of it."""
    rows = [_cells(line, dialect) for line in lines]
    width = max(sum(map(bool, row)) for row in rows)
    counts = [sum(dialect.number(cell) is not None for cell in row) for row in rows]
    inside = [
        i
        for i, row in enumerate(rows)
        if counts[i] > 1 or (dialect.separator != BLANK and sum(map(bool, row)) > max(width / 2, 2))
    ]
    if not inside:
        raise RefineError(f"{path} has no row of several numbers, so it cannot be transposed.")
    rows = rows[inside[0] : inside[-1] + 1]
    if dialect.separator == BLANK and len(lengths := set(map(len, rows))) > 1:
        raise RefineError(
            f"{path} cannot be transposed, as its rows have from {min(lengths) - 1} to "
            f"{max(lengths) - 1} cells. Write NaN where a value is missing."
        )
    return [CELL_BOUNDARY.join(column) for column in zip_longest(*rows, fillvalue="")]


def _cells(line: str, dialect: Dialect) -> list[str]:
    """Where blanks separate the cells, all the words that begin a row are its label."""
    cells = dialect.split(line)
    if dialect.separator != BLANK:
        return cells
    label = list(takewhile(lambda c: dialect.number(c) is None and not is_missing(c), cells))
    return [" ".join(label), *cells[len(label) :]]
