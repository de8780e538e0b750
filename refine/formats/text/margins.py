"""The lines above and below a table."""

import re
from collections.abc import Collection
from itertools import takewhile
from pathlib import Path

from refine.formats.points import counted, quoted
from refine.formats.text.cells import is_missing, text_fault
from refine.formats.text.layout import Layout, holds_only_numbers, is_content, resembles_row

_MOST_NAMED = 3
# A number with one wrong character in it.
_MISTYPED = re.compile(r"(?=.*\d)[-+.,\d]*.[-+.,\d]*")


def stray_rows(
    path: Path,
    lines: list[str],
    outward: range,
    layout: Layout,
    n_rows: int,
    header: Collection[int] = (),
) -> list[str]:
    """Warn of lines that may be data. `outward` indexes one margin, starting at the table."""
    # Some programs state the number of points.
    content = [i for i in outward if is_content(lines[i]) and lines[i].strip() != str(n_rows)]
    top = min(header, default=len(lines))
    adjoining = list(
        takewhile(lambda i: i not in header and _may_be_row(lines[i], layout, i > top), content)
    )
    if len(adjoining) > _MOST_NAMED:  # a block of something else rather than slips
        faulty, others = [], adjoining
    else:
        faulty, others = adjoining, []
    others += [i for i in content[len(adjoining) :] if holds_only_numbers(lines[i])]
    warnings = [
        f"{path.name}, line {i + 1}: {_fault(lines[i], layout)}, so the line is left out. "
        "Correct it, or put # before it if it is not data."
        for i in sorted(faulty)
    ]
    if others:
        first = min(others)
        skip = f" or give skip:{max(others) + 1}" if outward.step < 0 else ""
        warnings.append(
            f"{path.name}: left out {counted(len(others), 'line')} with numbers but without the "
            f"table's columns (first: line {first + 1}, {quoted(lines[first])}). If that is not "
            f"data, put # before it{skip}."
        )
    return warnings


def _may_be_row(line: str, layout: Layout, is_below_names: bool) -> bool:
    cells = layout.split(line)
    columns = _text_columns(cells, layout)
    if 0 < len(columns) < len(layout.numeric):
        numbers = [i for i in layout.numeric if layout.dialect.number(cells[i]) is not None]
        # A footer such as 'Total, 1197' begins with its word.
        is_placed = layout.numeric[0] in numbers or (is_below_names and bool(numbers))
        if is_placed or all(_MISTYPED.fullmatch(cells[i]) for i in columns):
            return True
    return holds_only_numbers(line) or resembles_row(line)


def _text_columns(cells: list[str], layout: Layout) -> list[int]:
    """Where a line as wide as the table has text in place of a number."""
    if not layout.fits(cells):
        return []
    number = layout.dialect.number
    return [i for i in layout.numeric if number(cells[i]) is None and not is_missing(cells[i])]


def _fault(line: str, layout: Layout) -> str:
    cells = layout.split(line)
    if not (columns := _text_columns(cells, layout)):
        return f"{quoted(line)} does not have the table's {counted(layout.width, 'column')}"
    index = columns[0]
    indents = cells[:index].count("") if layout.dialect.separator == "\t" else 0
    return f"{quoted(cells[index])} in column {index + 1 - indents} {text_fault(cells[index])}"
