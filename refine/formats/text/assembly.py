"""A table, from its columns of values and the lines above them."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from refine.base.quoting import quoted
from refine.base.table import Column, Table, time_notes
from refine.formats.text.headers import find_header
from refine.formats.text.layout import Layout
from refine.formats.text.margins import stray_rows
from refine.formats.text.table import ROWS_KEPT, IndexedTable, NumberedLines


def assemble(
    path: Path,
    columns: list[Column],
    rows: NumberedLines,
    lines: list[str],
    layout: Layout,
    *,
    heading: range,
    margin: range,
    line_of: Callable[[int], int],
    drop_indents: bool = False,
) -> IndexedTable:
    """`heading` are the lines that may name the columns, and `margin` those that may be rows.

    With `drop_indents`, separators that only indent or align do not make columns.
    """
    header = find_header(lines[heading.start : heading.stop], layout.dialect, columns, rows[0][1])
    columns = [c for c in header.columns if not drop_indents or c.has_numbers or c.strays or c.name]
    columns = [replace(column, number=number) for number, column in enumerate(columns, 1)]
    columns = [
        replace(c, warnings=tuple(f"{path.name}: {c} {doubt}." for doubt in c.warnings))
        for c in columns
    ]
    used = {heading[index] for index in header.lines}
    warnings = stray_rows(path, lines, margin, layout, len(header.columns[0].values), used)
    warnings += [f"{path.name}: {header.doubt}"] * bool(header.doubt)
    warnings += [
        f"{path.name}: {column} holds no number, only errors such as {quoted(first.text)} "
        f"(line {first.line})."
        for column in columns
        if not (column.has_numbers or column.is_text)
        for first in list(column.strays.values())[:1]
    ]
    table = Table(
        tuple(columns), str(path), line_of, time_notes(columns), tuple(warnings), header.misfit
    )
    return IndexedTable(table, rows[:ROWS_KEPT])
