"""CSV files with one line of names, all digits, and an empty cell where there is no number."""

import csv
import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from refine.base.files import replacing

# Where commas are decimal marks, a spreadsheet begins a new cell at each semicolon.
_BEFORE_FORMULA = re.compile(r"""(?:^|(?<=[;\t\n]))(?=[\s"]*[-=+@])""")
_LONGEST_HEAD = 1_000_000
# The names by which our tables of curves, parameters and series are told from measurements.
_OWN_COLUMNS = (
    {"model", "residual", "band", "weighted_residual"},
    {"name", "value", "sigma", "converged"},
    {"file", "converged", "warnings", "reduced"},
)


def write_csv(path: Path, head: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    with (
        replacing(path) as scratch,
        scratch.open("w", encoding="utf-8", errors="replace", newline="") as file,
    ):
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(_cell, head))
        writer.writerows(map(_cell, row) for row in rows)


def _cell(content: object) -> object:
    if isinstance(content, float):
        return float(content) if math.isfinite(content) else None
    if isinstance(content, str):
        # A spreadsheet would run a cell that begins like a formula.
        return _BEFORE_FORMULA.sub("'", content.replace("\r", "\n")).replace("\n", " ")
    return int(content) if isinstance(content, bool) else content


def is_own_table(path: Path) -> bool:
    """Whether this program wrote the file, perhaps in an earlier session."""
    try:
        with path.open("rb") as file:
            names = set(file.readline(_LONGEST_HEAD).decode("latin-1").strip().split(","))
    except OSError:
        return False
    return any(columns <= names for columns in _OWN_COLUMNS)
