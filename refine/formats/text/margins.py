"""The lines above and below a table."""

import re
from itertools import takewhile
from pathlib import Path

from refine.formats.points import counted, quoted
from refine.formats.text.cells import is_missing, text_fault
from refine.formats.text.layout import Layout, holds_only_numbers, is_content, resembles_row

_MOST_NAMED = 3
# A number with one wrong character in it.
_MISTYPED = re.compile(r"(?=.*\d)[-+.,\d]*.[-+.,\d]*")


def stray_rows(
    path: Path, lines: list[str], outward: range, layout: Layout, n_rows: int
) -> list[str]:
    """Warn of lines that may be data. `outward` indexes one margin, starting at the table."""
    # Some programs state the number of points.
    content = [i for i in outward if is_content(lines[i]) and lines[i].strip() != str(n_rows)]
    adjoining = list(takewhile(lambda i: _may_be_row(lines[i], layout), content))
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


def _may_be_row(line: str, layout: Layout) -> bool:
    cells = layout.dialect.split(line)
    words = [cells[i] for i in _text_columns(cells, layout)]
    has_slip = 0 < len(words) < len(layout.numeric) and all(map(_MISTYPED.fullmatch, words))
    return has_slip or holds_only_numbers(line) or resembles_row(line)


def _text_columns(cells: list[str], layout: Layout) -> list[int]:
    """Where a line as wide as the table has text in place of a number."""
    if not layout.fits(cells):
        return []
    number = layout.dialect.number
    return [i for i in layout.numeric if number(cells[i]) is None and not is_missing(cells[i])]


def _fault(line: str, layout: Layout) -> str:
    cells = layout.dialect.split(line)
    if not (columns := _text_columns(cells, layout)):
        return f"{quoted(line)} does not have the table's {counted(layout.width, 'column')}"
    index = columns[0]
    indents = cells[:index].count("") if layout.dialect.separator == "\t" else 0
    return f"{quoted(cells[index])} in column {index + 1 - indents} {text_fault(cells[index])}"
