"""Reading a table line by line, whatever stands around it and in it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from refine.base.errors import RefineError
from refine.base.files import read_text
from refine.formats.points import counted, error_at, quoted
from refine.formats.text.ambiguity import check_thousands
from refine.formats.text.assembly import assemble
from refine.formats.text.blocks import Choice, choose_table
from refine.formats.text.cells import CELL_BOUNDARY, is_comment, is_missing
from refine.formats.text.layout import Layout, find_layout, is_content
from refine.formats.text.margins import stray_rows
from refine.formats.text.records import with_records_joined
from refine.formats.text.table import IndexedTable, NumberedLines
from refine.formats.text.transposition import ROWS_AS_COLUMNS, transposed
from refine.formats.text.values import read_columns

_BLOCK_ROWS = 512
# Some programs end their header with this line, and write any kind of numbers above it.
_START_OF_DATA = re.compile(r"#{3,} start data\s*")


@dataclass
class _Rows:
    blocks: list[list[str]] = field(default_factory=list)
    """For each block of rows, the cells of each column as one text, which takes least room."""
    lines: list[int] = field(default_factory=list)
    short_lines: list[int] = field(default_factory=list)

    def columns(self) -> Iterator[list[str]]:
        return ("\n".join(parts).split("\n") for parts in zip(*self.blocks, strict=True))


def read_lines(path: Path) -> list[str]:
    # Joining files, or saving one twice, leaves byte-order marks within the text.
    text = read_text(path).replace("\ufeff", "").rstrip("\0")
    if "\0" in text:
        raise error_at(
            path,
            text.count("\n", 0, text.index("\0")) + 1,
            "a NUL byte shows that this is not text, or is damaged. If it is a workbook, read it "
            "as the format xlsx; if it is compressed, unpack it.",
        )
    return text.split("\n")


def read_carefully(
    path: Path,
    skip: int,
    separator: str | None,
    decimal: str | None,
    *,
    number: int | None = None,
    is_grid: bool = False,
    transpose: bool = False,
) -> IndexedTable:
    lines = with_records_joined(read_lines(path), separator)
    return parse_table(
        path, lines, skip, separator, decimal, number=number, is_grid=is_grid, transpose=transpose
    )


def parse_table(
    path: Path,
    lines: list[str],
    skip: int,
    separator: str | None,
    decimal: str | None,
    *,
    number: int | None = None,
    is_grid: bool = False,
    transpose: bool = False,
) -> IndexedTable:
    """`number` chooses among several tables. A grid is one table, however its rows are grouped."""
    skip = next((i for i in range(skip, len(lines)) if _START_OF_DATA.fullmatch(lines[i])), skip)
    everything = range(skip, len(lines))
    content, layout = _content(path, lines, everything, separator, decimal)
    choice = Choice(everything, everything)
    if not is_grid:
        choice = choose_table(path, lines, skip, layout, number)
    if choice.body != everything:
        content, layout = _content(path, lines, choice.body, separator, decimal)
    notes, warnings = choice.notes, choice.warnings
    if transpose:
        lines = transposed(path, [lines[i] for i in content], layout.dialect)
        mark = layout.dialect.decimal if layout.dialect.decimal == "," else decimal
        found = parse_table(path, lines, 0, CELL_BOUNDARY, mark, is_grid=True)
        notes += (ROWS_AS_COLUMNS,)
    else:
        # Skipped lines may name the columns, but those above another table do not.
        top = choice.surroundings.start if choice.surroundings.start > skip else 0
        found = _table(path, lines, content, layout, choice.surroundings, top, separator, decimal)
    return found.told(notes, warnings)


def _content(
    path: Path, lines: list[str], span: range, separator: str | None, decimal: str | None
) -> tuple[list[int], Layout]:
    """Which of these lines are neither empty nor comments, and the layout of their rows."""
    content = [i for i in span if is_content(lines[i])]
    layout = find_layout([lines[i] for i in content], separator, decimal)
    if layout is None or not any(layout.is_row(lines[i]) for i in content):
        raise _no_table(path, lines, content, span.start, separator)
    return content, layout


def _table(
    path: Path,
    lines: list[str],
    content: list[int],
    layout: Layout,
    surroundings: range,
    top: int,
    separator: str | None,
    decimal: str | None,
) -> IndexedTable:
    first = next(i for i in content if layout.is_row(lines[i]))
    last = next(i for i in reversed(content) if layout.is_row(lines[i]))
    body = [(i + 1, lines[i]) for i in content if first <= i <= last]

    doubts = [] if decimal else check_thousands(path, body, layout.dialect)
    rows = _parse_rows(path, body, layout)
    below = range(last + 1, surroundings.stop)
    warnings = stray_rows(path, lines, below, layout, len(rows.lines))
    if rows.short_lines:
        warnings.append(
            f"{path.name}: left out {counted(len(rows.short_lines), 'line')} with fewer than "
            f"{layout.width} columns (first: line {rows.short_lines[0]})."
        )
    if comments := [i for i in range(first, last) if is_comment(lines[i])]:
        warnings.append(
            f"{path.name}: passed over {counted(len(comments), 'comment line')} inside the table "
            f"(first: line {comments[0] + 1}, {quoted(lines[comments[0]])})."
        )
    notes = ["Commas are read as decimal marks."] if layout.dialect.decimal == "," else []
    if footer := next((i for i in below if is_content(lines[i])), None):
        notes.append(f"The table ends before line {footer + 1}, {quoted(lines[footer])}.")

    found = assemble(
        path,
        read_columns(path, rows.columns(), rows.lines, layout.dialect),
        body,
        lines,
        layout,
        heading=range(top, first),
        margin=range(first - 1, surroundings.start - 1, -1),
        line_of=rows.lines.__getitem__,
        drop_indents=layout.dialect.separator == "\t" and not separator,
    )
    return found.told(notes, [*doubts, *warnings])


def _parse_rows(path: Path, body: NumberedLines, layout: Layout) -> _Rows:
    rows = _Rows()
    split, number, width = layout.split, layout.dialect.number, layout.width
    for start in range(0, len(body), _BLOCK_ROWS):
        block = []
        for line, text in body[start : start + _BLOCK_ROWS]:
            cells = split(text)
            if len(cells) == width or layout.fits(cells):
                block.append(cells if len(cells) == width else (cells + [""] * width)[:width])
                rows.lines.append(line)
            elif len(cells) < width and all(number(c) is not None or is_missing(c) for c in cells):
                rows.short_lines.append(line)
            else:
                raise error_at(
                    path,
                    line,
                    f"{quoted(text)} is not a row of the table, which starts at line {body[0][0]} "
                    f"and has {counted(width, 'column')}. Correct the line, put # before it, or "
                    f"use skip:{line} if the table starts below it.",
                )
        if block:
            rows.blocks.append(list(map("\n".join, zip(*block, strict=True))))
    return rows


def _no_table(
    path: Path, lines: list[str], content: list[int], skip: int, separator: str | None
) -> RefineError:
    if not content:
        return RefineError(f"{path} holds no data{f' after line {skip}' if skip else ''}.")
    return error_at(
        path,
        content[-1] + 1,
        f"found no table of numbers; this last line is {quoted(lines[content[-1]])}."
        + ("" if separator == CELL_BOUNDARY else " If it is one, give separator: and decimal:."),
    )
