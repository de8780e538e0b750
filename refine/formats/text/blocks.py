"""The tables of a file that holds several, and which of them is read."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import groupby, pairwise
from pathlib import Path

from refine.base.errors import RefineError
from refine.formats.points import counted, quoted
from refine.formats.text.cells import is_comment, is_missing
from refine.formats.text.layout import Layout, holds_only_numbers, is_content, resembles_row
from refine.formats.text.names import is_known
from refine.formats.text.records import CONTINUED

FEWEST_IN_SCAN = 3
"""Fewer values of x do not show that it rises or falls."""
_FEWEST_ROWS = 2
# A table of settings in a file's header has this many times fewer rows than the data.
_SETTINGS_SMALLER = 10
_MOST_LISTED = 12
_PLAIN_ROW = re.compile(r'[-+.,;|" \t]*+[0-9][-+.,;|" \t0-9eE]*+')


@dataclass
class Block:
    """Lines of numbers that belong together. Lines count from 0."""

    start: int
    stop: int
    rows: list[int]
    """Its lines without those that only resemble a row."""
    width: int
    is_usual: bool
    """Whether it has the layout that explains most of the file."""
    heading: list[str] = field(default_factory=list)
    """The lines of text between it and the numbers above."""
    continues: bool = False
    """Whether it has the columns of the block above, with only comments or empty lines between."""


@dataclass(frozen=True)
class Choice:
    body: range
    """The lines among which the rows are looked for."""
    surroundings: range
    """The body with its header and footer: all lines up to the neighbouring tables."""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def choose_table(
    path: Path, lines: list[str], skip: int, layout: Layout, number: int | None
) -> Choice:
    """The table of this number, from 1. Without one, the table that is plainly the data."""
    blocks = _find_blocks(lines, skip, layout)
    if number is not None and not 1 <= number <= max(len(blocks), 1):
        raise RefineError(
            f"{path} has no table {number}. "
            + (f"Its tables are:\n{_listed(blocks)}" if len(blocks) > 1 else "It holds only one.")
        )
    if len(blocks) < 2:
        return Choice(range(skip, len(lines)), range(skip, len(lines)))
    chosen = [number - 1] if number else _plain_choice(path, blocks)
    first, last = chosen[0], chosen[-1]
    surroundings = range(
        blocks[first - 1].stop if first else skip,
        blocks[last + 1].start if last + 1 < len(blocks) else len(lines),
    )
    if number:
        body = range(blocks[first].start, blocks[first].stop)
        return Choice(body, surroundings, notes=(f"This is table {number} of {len(blocks)}.",))
    if first == last:
        done = f"table {first + 1} is read. Give table:N to confirm that or to read another"
    else:
        done = f"tables {first + 1} to {last + 1} are read as one. Give table:N to read only one"
    warning = f"{path.name} holds {len(blocks)} tables, and {done}:\n{_listed(blocks)}"
    return Choice(surroundings, surroundings, warnings=(warning,))


def starts_again(first: float, last: float, following: float) -> bool:
    """Whether x goes back to the beginning of a scan. A scan in reverse only turns round."""
    return abs(following - first) < abs(following - last)


def _plain_choice(path: Path, blocks: list[Block]) -> list[int]:
    """The largest table, with those that continue it, unless another may as well be meant."""
    groups: list[list[int]] = []
    for index, block in enumerate(blocks):
        if not block.continues:
            groups.append([])
        groups[-1].append(index)

    def size(group: list[int]) -> int:
        return sum(len(blocks[index].rows) for index in group)

    largest = max(groups, key=lambda group: (blocks[group[0]].is_usual, size(group)))
    data = blocks[largest[0]]

    def is_rival(group: list[int]) -> bool:
        other = blocks[group[0]]
        if other.start > data.start or not other.is_usual:
            return other.is_usual
        # It may be the data's first rows, above a slip or a page's title.
        is_settings = size(group) * _SETTINGS_SMALLER <= size(largest)
        return not (is_settings and _names(data) and _names(data) != _names(other))

    if any(is_rival(group) for group in groups if group is not largest):
        raise RefineError(
            f"{path} holds {len(blocks)} tables. Choose one with table:N, or, if they are parts "
            f"of one table, put # before the lines of text between them:\n{_listed(blocks)}"
        )
    return largest


def _names(block: Block) -> list[str]:
    """The familiar names of columns in the line above it."""
    return [
        word for word in re.split(r"[\s,;|\"#]+", "".join(block.heading[-1:])) if is_known(word)
    ]


def _find_blocks(lines: list[str], skip: int, layout: Layout) -> list[Block]:
    blocks: list[Block] = []
    for run in _runs(lines, skip, layout):
        above = blocks[-1] if blocks else None
        gap = lines[above.stop if above else skip : run.start]
        run.heading = [line for line in gap if _has_words(line)]
        if above and _are_alike(above, run) and not any(map(is_content, gap)):
            if not _is_new_table(lines, layout, above, run, gap):
                above.stop = run.stop
                above.rows += run.rows
                continue
            run.continues = True
        blocks.append(run)
    return [block for block in blocks if len(block.rows) >= _FEWEST_ROWS]


def _runs(lines: list[str], skip: int, layout: Layout) -> Iterator[Block]:
    """Each unbroken sequence of lines that are rows or may be meant as rows."""
    is_row = [
        bool(_PLAIN_ROW.fullmatch(line)) or (is_content(line) and layout.is_row(line))
        for line in lines  # most are plain, and that is quick to see
    ]
    indices = (i for i in range(skip, len(lines)) if lines[i] != CONTINUED)
    for is_run, group in groupby(indices, lambda i: is_row[i] or _may_be_row(lines[i], layout)):
        if not is_run:
            continue
        run = list(group)
        rows = [i for i in run if is_row[i] or holds_only_numbers(lines[i])]
        sample = [lines[i] for i in (rows or run)[:: 1 + len(run) // 5]]
        is_usual = any(map(layout.is_row, sample))
        width = _width(sample[len(sample) // 2], layout)
        yield Block(run[0], run[-1] + 1, rows, width, is_usual)


def _may_be_row(line: str, layout: Layout) -> bool:
    if not is_content(line):
        return False
    cells = layout.split(line)
    if layout.fits(cells):
        first = cells[layout.numeric[0]]
        if layout.dialect.number(first) is not None or (first and is_missing(first)):
            return True
    return resembles_row(line) or all(map(is_missing, cells))


def _width(line: str, layout: Layout) -> int:
    cells = layout.split(line)
    return sum(map(bool, cells)) if len(cells) > 1 else len(line.split())


def _has_words(line: str) -> bool:
    return any(map(str.isalpha, line)) and not holds_only_numbers(line.lstrip(" \t#!%/"))


def _are_alike(above: Block, below: Block) -> bool:
    return above.is_usual == below.is_usual and (above.is_usual or above.width == below.width)


def _is_new_table(
    lines: list[str], layout: Layout, above: Block, below: Block, gap: list[str]
) -> bool:
    """Whether comments or empty lines part two tables, and not two rows of one."""
    if min(len(above.rows), len(below.rows)) < _FEWEST_ROWS:
        return False
    if below.heading and (len(below.heading) > 1 or not all(map(is_comment, gap))):
        return True
    if above.width < 2 or len(above.rows) < FEWEST_IN_SCAN:
        return False
    ends = _abscissae(lines, layout, (above.rows[0], above.rows[-1], below.rows[0]))
    first, last, following = ends
    steps = pairwise(_abscissae(lines, layout, above.rows))
    return starts_again(first, last, following) and all(
        (a < b) if first < last else (a > b) for a, b in steps
    )


def _abscissae(lines: list[str], layout: Layout, rows: Iterable[int]) -> Iterator[float]:
    for row in rows:
        numbers = map(layout.dialect.number, layout.split(lines[row]))
        yield next((number for number in numbers if number is not None), float("nan"))


def _listed(blocks: list[Block]) -> str:
    entries = []
    for number, block in enumerate(blocks[:_MOST_LISTED], 1):
        heading = " and ".join(quoted(line.replace('"', "")) for line in block.heading[-2:])
        entries.append(
            f"  table:{number}  lines {block.rows[0] + 1} to {block.rows[-1] + 1}, "
            f"{counted(block.width, 'column')}" + (f", below {heading}" if heading else "")
        )
    if len(blocks) > _MOST_LISTED:
        entries.append(f"  and {len(blocks) - _MOST_LISTED} more")
    return "\n".join(entries)
