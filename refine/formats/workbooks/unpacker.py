"""A program that turns the workbook on its standard input into JSON on its standard output.

The library sets room aside for a sheet's whole rectangle, and may end the process if there is none.
One stray cell in a far corner is enough for that, so it runs in a process of its own.
This file is run by its path, so that the process starts without NumPy.
"""

import io
import json
import sys
from collections.abc import Iterable
from contextlib import suppress

MOST_CELLS = 5_000_000
TOO_LARGE = 3
"""An exit status. Any other but 0 means that the library could not read the file."""
# Ample for MOST_CELLS, and little enough to fail at once for a whole sheet's 17 billion.
_MEMORY_BYTES = 2 * 2**30


def _filled_rows(rows: Iterable[list], last_row: int, last_column: int) -> list[tuple[int, list]]:
    """Each with its index. The library may leave out empty rows above and columns to the left."""
    filled, index = [], 0
    for index, row in enumerate(rows):
        if row.count("") < len(row):
            filled.append((index, [""] * (last_column + 1 - len(row)) + row))
    return [(each + last_row - index, row) for each, row in filled]


def _main() -> int:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    with suppress(ImportError, ValueError, OSError):  # not every system has such a limit
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (_MEMORY_BYTES, _MEMORY_BYTES))
    book = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
    sheets, cells = [], 0
    for index, about in enumerate(book.sheets_metadata):
        rows = []
        if about.typ == SheetTypeEnum.WorkSheet and (sheet := book.get_sheet_by_index(index)).end:
            cells += (sheet.end[0] + 1) * (sheet.end[1] + 1)
            if cells > MOST_CELLS:
                return TOO_LARGE
            rows = _filled_rows(sheet.iter_rows(), *sheet.end)
        sheets.append((about.name, about.visible != SheetVisibleEnum.Visible, rows))
    sys.stdout.write(json.dumps(sheets, default=str))  # dates and times become text
    return 0


if __name__ == "__main__":
    sys.exit(_main())
