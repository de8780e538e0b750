"""The sheets of a workbook, and which of them is read."""

import io
import json
import os
import re
import subprocess
import sys
import zipfile
import zlib
from dataclasses import dataclass
from functools import cached_property
from importlib.util import find_spec
from itertools import chain
from pathlib import Path
from xml.etree.ElementTree import ParseError

from refine.base.errors import RefineError, suggestion
from refine.formats.points import counted, read_head, shown
from refine.formats.text.layout import holds_only_numbers
from refine.formats.workbooks import unpacker
from refine.formats.workbooks.displays import Displays, read_displays

Cell = float | int | bool | str
"""An empty cell is '', and so are a formula with no stored result and an error value in xls."""

# XML takes some 50 bytes for a cell.
_MOST_BYTES = 50 * unpacker.MOST_CELLS
_MOST_LISTED = 12
_ZIP = b"PK\3\4"
_COMPOUND_FILE = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
_FORMULA_RESULT = re.compile(rb"</f>(?:<v>([^<]*)</v>)?")
# Older versions of the library run out of memory where newer ones refuse.
_NO_ROOM = re.compile(rb"memory allocation|Cell limit exceeded")
_READ_PARTS = (".xml", ".bin", ".rels")
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, ParseError),
    *(EOFError, LookupError, OSError, RuntimeError, ValueError),
)
_SAVE_AGAIN = "Copy the table into a new workbook, or save it as CSV."


@dataclass(frozen=True)
class Sheet:
    number: int
    name: str
    hidden: bool
    rows: dict[int, list[Cell]]
    """Those that are not empty, by their index from 0. All start at A and are equally long."""
    percentages: frozenset[Cell] = frozenset()
    """The values of the cells that are shown in percent."""

    def __str__(self) -> str:
        return f"sheet {self.number} ({shown(self.name)}{', hidden' if self.hidden else ''})"

    @cached_property
    def width(self) -> int:
        """How many numbers its second fullest row holds: one row does not make a table."""
        counts = sorted(sum(map(is_number, row)) for row in self.rows.values())
        return counts[-2] if len(counts) > 1 else 0


def is_number(cell: Cell) -> bool:
    """Numbers that were pasted into a sheet are often stored as text."""
    return holds_only_numbers(cell) if isinstance(cell, str) else not isinstance(cell, bool)


def read_sheets(path: Path) -> tuple[list[Sheet], list[str]]:
    """The sheets in the order of their tabs, and warnings."""
    if not read_head(path, len(_COMPOUND_FILE)).startswith((_ZIP, _COMPOUND_FILE)):
        raise RefineError(
            f"{path} is not an xlsx, xls or ods workbook. If it is text, read it as the format xy."
        )
    _check_size(path, path.stat().st_size)
    content = read_head(path, _MOST_BYTES)
    is_archive = content.startswith(_ZIP)
    try:
        warnings = _check_archive(path, content) if is_archive else []
        stored = _unpack(path, content)
        displays = read_displays(zipfile.ZipFile(io.BytesIO(content))) if is_archive else {}
    except _DAMAGE:
        raise _unreadable(path) from None
    sheets = [
        _sheet(number, name, hidden, dict(rows), displays.get(name, Displays()))
        for number, (name, hidden, rows) in enumerate(stored, 1)
    ]
    return sheets, warnings


def shows_errors(path: Path) -> bool:
    """Whether an error value in this workbook can be told from an empty cell."""
    return read_head(path, len(_ZIP)) == _ZIP


def _sheet(
    number: int, name: str, hidden: bool, rows: dict[int, list[Cell]], displays: Displays
) -> Sheet:
    width = len(next(iter(rows.values()), []))
    for (row, column), text in displays.errors.items():
        if column < width and 0 < (row + 1) * width <= unpacker.MOST_CELLS:
            rows.setdefault(row, [""] * width)[column] = text
    percentages = (rows[i][j] for i, j in displays.percentages if i in rows and j < width)
    return Sheet(number, name, hidden, dict(sorted(rows.items())), frozenset(percentages))


def choose_sheet(
    path: Path, sheets: list[Sheet], wanted: int | str | None
) -> tuple[Sheet, list[str]]:
    """The sheet of this number or name, or else the first that holds a table; and warnings."""
    if wanted is not None:
        return _find_sheet(path, sheets, wanted)
    filled = [each for each in sheets if any(map(is_number, chain(*each.rows.values())))]
    if not filled:
        raise RefineError(f"{path} holds no numbers. It has {_listed(sheets) or 'no sheet'}.")
    sheet = min(filled, key=lambda each: (each.hidden, -min(each.width, 2)))
    others = [each for each in filled if each is not sheet and each.width]
    if not others:
        return sheet, []
    return sheet, [
        f"{path.name}: {sheet} is read, but there are numbers in {_listed(others)} too. Give "
        f"sheet:{sheet.number} to confirm that, or the number or name of another."
    ]


def _find_sheet(path: Path, sheets: list[Sheet], wanted: int | str) -> tuple[Sheet, list[str]]:
    name = str(wanted)
    named = [sheet for sheet in sheets if sheet.name.strip().casefold() == name.strip().casefold()]
    if isinstance(wanted, int) and 1 <= wanted <= len(sheets):
        sheet = sheets[wanted - 1]
        return sheet, [
            f'{path.name}: {sheet} is read. For the sheet named {name}, give sheet:"{name}".'
            for other in named
            if other is not sheet
        ]
    if not named:
        raise RefineError(
            f"{path} has no sheet '{name}'. It has {_listed(sheets)}."
            + suggestion(name, (sheet.name for sheet in sheets))
        )
    return next((sheet for sheet in named if sheet.name == name), named[0]), []


def _check_size(path: Path, size: int) -> None:
    if size > _MOST_BYTES:
        raise RefineError(
            f"{path} holds {size / 1e6:.0f} MB; the limit is {_MOST_BYTES / 1e6:.0f} MB. "
            + _SAVE_AGAIN
        )


def _check_archive(path: Path, content: bytes) -> list[str]:
    """Refuse what unpacks to too much, and warn of formulas that were never calculated."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = [part for part in archive.infolist() if part.filename.endswith(_READ_PARTS)]
        _check_size(path, sum(part.file_size for part in parts))
        sheets = [part for part in parts if part.filename.startswith("xl/worksheets/")]
        results = [each for part in sheets for each in _FORMULA_RESULT.findall(archive.read(part))]
    # A program that writes formulas leaves their results empty, or zero.
    if not results or not set(results) <= {b"", b"0"}:
        return []
    return [
        f"{path.name} has {counted(len(results), 'formula')} with no stored result but 0 or "
        "nothing. To have formulas calculated, open the file in a spreadsheet program and save it."
    ]


def _unpack(path: Path, content: bytes) -> list[tuple[str, bool, list[tuple[int, list[Cell]]]]]:
    if find_spec("python_calamine") is None:
        raise RefineError("reading workbooks needs a package: pip install python-calamine")
    done = subprocess.run(
        [sys.executable, "-P", unpacker.__file__],
        input=content,
        capture_output=True,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "RUST_BACKTRACE": "0"},
        check=False,
    )
    if done.returncode == unpacker.TOO_LARGE or _NO_ROOM.search(done.stderr):
        raise RefineError(
            f"{path} spans more than {unpacker.MOST_CELLS:,} cells, counted from A1 to the last "
            f"row and column in use on each sheet. {_SAVE_AGAIN}"
        )
    if done.returncode:
        raise _unreadable(path)
    return json.loads(done.stdout)


def _unreadable(path: Path) -> RefineError:
    return RefineError(
        f"{path} is damaged, is locked with a password, or is not an xlsx, xls or ods workbook. "
        "If a spreadsheet program opens it, save a copy from there, without a password."
    )


def _listed(sheets: list[Sheet]) -> str:
    listed = ", ".join(map(str, sheets[:_MOST_LISTED]))
    return listed + (", ..." if len(sheets) > _MOST_LISTED else "")
