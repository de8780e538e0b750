"""The cells of a column as numbers, as times or as text."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from math import nan
from pathlib import Path

import numpy as np

from refine.base.table import Column, Stray
from refine.formats.text.cells import (
    Dialect,
    has_other_mark,
    is_error_value,
    is_limit,
    is_missing,
    text_fault,
)
from refine.formats.text.times import AmbiguousDateError, Times, read_times

_DIGIT = re.compile(r"\d")


def read_columns(
    path: Path, columns: Iterable[list[str]], lines: Sequence[int], dialect: Dialect
) -> list[Column]:
    """As yet without names. `lines` are those of the rows."""
    found: list[Column] = []
    dates = None
    for cells in columns:
        column, times = _column(path, cells, lines, dialect)
        if dates and times and not times.has_dates:
            # A logger writes the date and the time of day as two columns.
            moments = [
                f"{date} {time}" if _DIGIT.search(date) and _DIGIT.search(time) else ""
                for date, time in zip(dates, cells, strict=True)
            ]
            column = replace(_column(path, moments, lines, dialect)[0], strays=column.strays)
        dates = cells if times and times.has_dates and not times.has_clock else None
        found.append(column)
    return found


def _column(
    path: Path, cells: list[str], lines: Sequence[int], dialect: Dialect
) -> tuple[Column, Times | None]:
    def stray(row: int, fault: str = "") -> Stray:
        return Stray(str(path), lines[row], cells[row], fault)

    def faults(rows: list[int]) -> dict[int, Stray]:
        return {row: stray(row, _fault(cells[row], lines[row])) for row in rows}

    if dialect.decimal == "." and "_" not in "".join(cells):
        with suppress(ValueError):  # most columns hold plain numbers alone
            return Column("", np.fromiter(map(float, cells), float, len(cells))), None
    number = {cell: dialect.number(cell) for cell in dict.fromkeys(cells)}
    gaps = {cell for cell, value in number.items() if value is None and is_missing(cell)}
    marks = {cell for cell in gaps if is_error_value(cell) or is_limit(cell)}
    strays = {row: stray(row) for row, cell in enumerate(cells) if cell in marks} if marks else {}
    filled = [row for row, cell in enumerate(cells) if cell not in gaps]
    words = [row for row in filled if number[cells[row]] is None]
    if not filled:
        words = [row for row in strays if is_limit(cells[row])]  # labels such as <20 and >60
    if 2 * len(words) <= len(filled):
        strays |= faults(words)
        values = np.array([number[cell] for cell in cells], dtype=float)
        return Column("", values, strays=strays), None

    fault = _fault(cells[words[0]], lines[words[0]])
    timed = [row for row in filled if _DIGIT.search(cells[row])]
    try:
        if 2 * len(timed) > len(filled) and (times := read_times([cells[row] for row in timed])):
            values = np.full(len(cells), nan)
            values[timed] = times.seconds
            strays |= faults(sorted(set(filled).difference(timed)))
            doubts = tuple(times.doubts)
            column = Column("", values, unit="s", shown_as="time", strays=strays, warnings=doubts)
            return column, times
    except AmbiguousDateError:
        fault = "may have the day or the month first. Write the dates as year-month-day."
    same = dict(zip(number, number, strict=True))  # so that each text is held once
    texts = np.array([same[cell] for cell in cells], dtype=object)
    return Column("", texts, strays={words[0]: stray(words[0], fault)}), None


def _fault(cell: str, line: int) -> str:
    if has_other_mark(cell):
        return f"{text_fault(cell)}. Write all numbers with one mark, and name it with decimal:."
    return (
        f"{text_fault(cell)}. Correct it, put # before the line, or use skip:{line} if the table "
        "starts below it."
    )
