"""Commas and points that can be read in two ways."""

import re
from pathlib import Path

import numpy as np

from refine.formats.points import error_at, quoted
from refine.formats.text.cells import Dialect
from refine.formats.text.table import IndexedTable, NumberedLines

_THOUSANDS_OR_DECIMAL = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_COMMA_NUMBER = r"-?\d+,\d+(?:[eE][+-]?\d+)?"
_COMMA_NUMBERS = re.compile(rf"{_COMMA_NUMBER}(?:,{_COMMA_NUMBER})*")
_NO_INTEGER = re.compile(r"(?:^|,)(?:0\d|-0,)")
_COMMA_ADVICE = (
    "the commas may separate columns or be decimal commas. Say which with separator:comma "
    "or decimal:comma; if they do both, save the file with another separator."
)


def check_thousands(path: Path, rows: NumberedLines, dialect: Dialect) -> list[str]:
    """Refuse or warn if no cell shows whether 1,234 is a thousand or about one."""
    warnings = []
    # A point is a decimal point, except where commas or semicolons suggest a continental file.
    continental = dialect.decimal == "," or dialect.separator == ";"
    for mark in ",." if continental else ",":
        doubtful = _only_doubtful_cell(rows, dialect, mark)
        if doubtful is None:
            continue
        line, cell = doubtful
        cause = (
            f"in {quoted(cell)} the '{mark}' may be a decimal mark or may group thousands. "
            "Say which mark is the decimal one with decimal:comma or decimal:point."
        )
        if mark != dialect.decimal or dialect.separator != ";":
            raise error_at(path, line, cause)
        warnings.append(f"{path.name}, line {line}: read as a decimal, but {cause}")
    return warnings


def _only_doubtful_cell(rows: NumberedLines, dialect: Dialect, mark: str) -> tuple[int, str] | None:
    first = None
    for line, text in rows:
        if mark not in text or (mark == dialect.separator and '"' not in text):
            continue
        for cell in dialect.split(text):
            if mark in cell and dialect.number(cell) is not None:
                if not _THOUSANDS_OR_DECIMAL.fullmatch(cell):
                    return None
                first = first or (line, cell)
    return first


def check_commas(table: IndexedTable) -> list[str]:
    """Refuse or warn if commas between whole numbers may be decimal commas."""
    path, rows = table.path, table.first_rows
    if not all(_COMMA_NUMBERS.fullmatch(text.strip()) for _, text in rows):
        return []
    for line, text in rows:
        if _NO_INTEGER.search(text.strip()):
            raise error_at(path, line, f"in {quoted(text)} {_COMMA_ADVICE}")
    # A first column that repeats or jumps about is what whole parts would be.
    steps = np.diff(table[0].values)
    if (steps > 0).all() or (steps < 0).all():
        return []
    return [f"{path.name}: read as columns of whole numbers, but {_COMMA_ADVICE}"]


def refuse_split_decimals(table: IndexedTable) -> None:
    """Where one column is enough, 1,5 is as likely one number as two."""
    rows = table.first_rows
    if all(re.fullmatch(_COMMA_NUMBER, text.strip()) for _, text in rows):
        line, text = rows[0]
        raise error_at(table.path, line, f"in {quoted(text)} {_COMMA_ADVICE}")
