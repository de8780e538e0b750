"""PDH (primary data handling) files, as Anton Paar's instruments write them.

A title and a line of keywords are followed by eight integers, of which the first counts the points,
and two lines of five constants. Then come Q, I and its error, and perhaps XML with their units.
"""

import re
from dataclasses import replace
from pathlib import Path

from refine.base.datasets import Curve, Reading
from refine.base.errors import RefineError
from refine.base.files import read_text
from refine.formats.detect import Head
from refine.formats.points import counted, quoted
from refine.formats.scales import unit_factor
from refine.formats.text.cells import parse_number
from refine.techniques.sans.files.curves import check_q_unit, q_warnings, scattering_reading, spelt

HEADER_LINES = 5
_UNSTATED_UNIT = "1/nm"
_COLUMN = re.compile(r"<column key=.(\w+).>(.{0,2000}?)</column>", re.DOTALL)
_UNIT = re.compile(r"key=.unit.>([^<]*)<")


def is_pdh(head: Head) -> bool:
    if _announced_points(head.lines) is None:
        return False
    return head.path.suffix.lower() == ".pdh" or bool(re.search("SA[XN]S", head.lines[1]))


def _announced_points(lines: list[str]) -> int | None:
    """None if the lines do not begin with the header."""
    rows = [line.split() for line in lines[2:HEADER_LINES]]
    if [len(row) for row in rows] != [8, 5, 5] or not re.fullmatch("[0-9]{1,9}", rows[0][0]):
        return None
    is_numeric = all(parse_number(word) is not None for row in rows for word in row)
    return int(rows[0][0]) if is_numeric else None


def pdh_reading(path: Path, table: Reading, unit: str | None) -> Reading:
    """From the file as the reader of text tables gives it. Q is converted to `unit`, if given."""
    text = read_text(path)
    if (count := _announced_points(text.split("\n", HEADER_LINES))) is None:
        raise RefineError(
            f"{path} is not a PDH file: lines 3 to 5 do not hold 8, 5 and 5 numbers. Try 'xy'."
        )
    units = _units(text)
    stated = units.get("x") or units.get("q") or _UNSTATED_UNIT
    warnings = [] if unit else q_warnings(stated)
    if (found := len((table.whole or table).data.x)) < count:
        warnings.append(f"its header announces {counted(count, 'point')}, but {found} are read.")
    if unit:
        check_q_unit(unit)
        if (factor := unit_factor(stated, unit)) is None:
            raise RefineError(f"{path}: x is in {quoted(stated)}, which unit: cannot convert.")
        note = f"Q is converted from {spelt(stated)} to {spelt(unit)}."
        table = replace(_rescaled(table, factor), notes=table.notes + (note,) * (factor != 1))
    named = (f"{path.name}: {each}" for each in warnings)
    table = replace(table, warnings=(*table.warnings, *named))
    return scattering_reading(table, unit or stated, units.get("y") or units.get("i", ""))


def _units(text: str) -> dict[str, str]:
    """By the column's name in small letters. The file writes 1/nm as n_m^-1."""
    found = {name.lower(): _UNIT.search(content) for name, content in _COLUMN.findall(text)}
    units = {name: match[1].replace("_", "").strip() for name, match in found.items() if match}
    return {name: re.sub(r"^(\w+)\^-1$", r"1/\1", unit) for name, unit in units.items()}


def _rescaled(reading: Reading, factor: float) -> Reading:
    def scaled(curve: Curve) -> Curve:
        dx = None if curve.dx is None else curve.dx * factor
        return replace(curve, x=curve.x * factor, dx=dx)

    assert isinstance(reading.data, Curve)
    return replace(
        reading,
        data=scaled(reading.data),
        unweighted=reading.unweighted and scaled(reading.unweighted),
        whole=reading.whole and _rescaled(reading.whole, factor),
    )
