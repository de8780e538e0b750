"""Reading a table of nothing but plain numbers with NumPy's parser.

Whatever is in doubt is left to the careful reader, so that both give the same table.
"""

import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np

from refine.base.arrays import Array
from refine.base.errors import RefineError
from refine.base.files import decode
from refine.base.table import Column
from refine.formats.points import read_head
from refine.formats.text.ambiguity import check_thousands
from refine.formats.text.assembly import assemble
from refine.formats.text.careful import read_lines
from refine.formats.text.cells import BLANK, Dialect
from refine.formats.text.layout import Layout, holds_only_numbers, is_content
from refine.formats.text.records import with_records_joined
from refine.formats.text.table import ROWS_KEPT, IndexedTable

_HEAD_BYTES = 16_384
_LARGE_BYTES = 1_000_000
_BLOCK_ROWS = 32_768
# NumPy would unpack a file with such a name.
_COMPRESSED = (".gz", ".bz2", ".xz", ".lzma")


def read_quickly(
    path: Path, skip: int, separator: str | None, decimal: str | None
) -> IndexedTable | None:
    if decimal == "," or path.suffix in _COMPRESSED or not path.is_file():
        return None
    head = read_head(path, _HEAD_BYTES)
    # NumPy would count lines differently from `decode` after a doubled carriage return.
    if b"\0" in head or b"\r\r" in head:
        return None
    whole_lines = head[: head.rfind(b"\n") + 1]
    lines = decode(whole_lines).replace("\ufeff", "").split("\n")
    lines = with_records_joined(lines, separator)
    is_utf8 = "\ufffd" not in whole_lines.decode("utf-8", errors="replace")
    first = next((i for i in range(skip, len(lines)) if holds_only_numbers(lines[i])), None)
    if first is None:
        return None
    dialect = Dialect(separator or next((s for s in ";\t," if s in lines[first]), BLANK))
    load = partial(
        np.loadtxt,
        path.absolute(),
        delimiter=None if dialect.separator == BLANK else dialect.separator,
        comments=None,
        skiprows=first,
        ndmin=2,
        encoding="utf-8-sig" if is_utf8 else "cp1252",
    )
    try:
        matrix = _load_all(load, path.stat().st_size, lines[first:])
    except (ValueError, OSError):
        return None

    n_rows, width = matrix.shape
    layout = Layout(dialect, width, tuple(range(width)))
    above = [line for line in lines[skip:first] if is_content(line)]
    outweighs_header = n_rows > (4 if width > 1 else 64) * len(above)
    if not outweighs_header or any(map(layout.is_row, above)):
        return None
    numbered = enumerate(islice(lines, first, None), first + 1)
    rows = list(islice(((line, text) for line, text in numbered if text.strip()), ROWS_KEPT))
    may_group_thousands = dialect.separator == ";" and not decimal
    if may_group_thousands and ("." not in lines[first] or check_thousands(path, rows, dialect)):
        return None
    return assemble(
        path,
        [Column("", values) for values in _take_columns(matrix)],
        rows,
        lines,
        layout,
        heading=range(first),
        margin=range(first - 1, skip - 1, -1),
        line_of=partial(_line_of, path.absolute(), first),
    )


def _line_of(path: Path, first: int, row: int) -> int:
    """NumPy passes over empty lines. Counting them is put off until a message needs it."""
    with suppress(RefineError, StopIteration):  # the file may have changed since
        numbered = islice(enumerate(read_lines(path), 1), first, None)
        return next(islice((line for line, text in numbered if text.strip()), row, None))
    return first + row + 1


def _load_all(load: Callable[..., Array], size: int, first_lines: list[str]) -> Array:
    """NumPy is a tenth faster with room set aside for the rows; unused room is never touched."""
    if size > _LARGE_BYTES:
        room = 2 * size * len(first_lines) // len("\n".join(first_lines))
        # It warns that empty lines do not count as rows.
        with warnings.catch_warnings(action="ignore"), suppress(MemoryError):
            matrix = load(max_rows=room)
            if len(matrix) < room:
                return matrix
    return load()


def _take_columns(matrix: Array) -> list[Array]:
    """Contiguous columns. The matrix shrinks as they fill, so the table is never held twice."""
    n_rows, width = matrix.shape
    columns = [np.empty(n_rows) for _ in range(width)]
    for start in reversed(range(0, n_rows, _BLOCK_ROWS)):
        stop = start + _BLOCK_ROWS
        for i, column in enumerate(columns):
            column[start:stop] = matrix[start:stop, i]
        if matrix.flags.owndata:
            matrix.resize((start, width), refcheck=False)
    return columns
