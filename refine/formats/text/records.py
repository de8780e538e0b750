"""Rows that take several lines, because a quoted cell holds a line break."""

import csv
import re

from refine.formats.text.cells import BLANK, is_comment
from refine.formats.text.layout import holds_only_numbers

CONTINUED = "\x1e"
"""Stands for a line that has been joined to the one above. It is white space to Python."""


def with_records_joined(lines: list[str], separator: str | None) -> list[str]:
    """Each row on the line where it starts, so that all lines keep their numbers."""
    joined = list(lines)
    for start in [i for i, line in enumerate(lines) if '"' in line and line.count('"') % 2]:
        if joined[start] != CONTINUED and not is_comment(lines[start]):
            spans = (_span(lines, start, each) for each in separator or ",;\t|" + BLANK)
            count = next(filter(None, spans), 1)
            record = " ".join(lines[start : start + count])
            joined[start : start + count] = [record, *[CONTINUED] * (count - 1)]
    return joined


def _span(lines: list[str], start: int, separator: str) -> int | None:
    """How many lines the row takes, if with this separator it takes several."""
    following = (lines[i] + "\n" for i in range(start, len(lines)))
    reader = csv.reader(following, delimiter=separator, skipinitialspace=True, strict=True)
    try:
        cells = next(reader)
    except csv.Error:
        return None
    if reader.line_num == 1 or any(_holds_rows(cell, separator, len(cells)) for cell in cells):
        return None
    return reader.line_num


def _holds_rows(cell: str, separator: str, width: int) -> bool:
    """Ditto marks, or a quote that is not closed, must not swallow the rows up to the next one."""
    if "\n" not in cell or cell.count(separator) < width - 1:
        return False
    pieces = list(filter(str.strip, re.split(f"[\n{re.escape(separator)}]", cell)))
    return 3 * sum(map(holds_only_numbers, pieces)) >= len(pieces) > 0
