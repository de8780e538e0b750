"""The lines above and below a table."""

from collections.abc import Sequence
from pathlib import Path

from refine.formats.points import counted, quoted
from refine.formats.text.layout import holds_only_numbers, is_content, resembles_row


def stray_rows(path: Path, lines: list[str], outward: Sequence[int], n_rows: int) -> list[str]:
    """Warn of lines that may be data. `outward` indexes one margin, starting at the table."""
    content = [i for i in outward if is_content(lines[i])]
    strays = [
        i
        for i in content
        if (holds_only_numbers(lines[i]) or (i == content[0] and resembles_row(lines[i])))
        and lines[i].strip() != str(n_rows)  # some programs state the number of points
    ]
    if not strays:
        return []
    first = min(strays)
    return [
        f"{path.name}: left out {counted(len(strays), 'line')} with numbers but without the "
        f"table's columns (first: line {first + 1}, {quoted(lines[first])}). If that is not "
        "data, put # before it or pass over it with skip:."
    ]
