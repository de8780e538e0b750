"""A table of a JCAMP-DX file as a curve, held to the checks that the format provides."""

import math
import re
from pathlib import Path

import numpy as np

from refine.base.arrays import Array, check_size
from refine.base.datasets import PlotAxes, Reading
from refine.base.errors import RefineError
from refine.formats.jcamp.packing import Unpacked, has_packing_letters, unpack
from refine.formats.jcamp.records import Line, Table, read_tables
from refine.formats.points import counted, curve_reading, quoted, shown
from refine.formats.text.cells import parse_number

_EVEN_STEPS = re.compile(r"\(\w+\+\+\(\w+\.\.\w+\)")
_GROUPS = re.compile(r"\((\w{2,3})\.\.\1\)")
_MOST_LISTED = 30
_SAME_Y = 1e-9
"""Relative. Differences that have decimals add up with rounding."""
_STEPS_ASTRAY = 1.5
"""How far a line's x may be from that of its first value. Some programs give the point before."""


@np.errstate(all="ignore")
def read_jcamp(path: Path, number: int | None = None) -> Reading:
    """`number` counts the file's tables from 1."""
    warnings: list[str] = []
    table = _chosen(path, read_tables(path), number, warnings)
    notes = [f"Its title is {table.title}."]
    groups = _GROUPS.match("(XY..XY)" if _is_miscounted_pairs(table) else table.variables)
    if groups:
        x, y = _in_groups(table, len(groups[1]), warnings)
        if third := groups[1][2:]:
            notes.append(f"The third value of each point, {third}, is not used.")
    elif _EVEN_STEPS.match(table.variables):
        x, y = _at_even_steps(table, warnings)
    else:
        raise table.error(
            table.heading,
            f"the JCAMP-DX table {quoted(table.variables)} is unsupported. Export the spectrum as "
            "(X++(Y..Y)) or (XY..XY).",
        )
    columns = {"x": x, "y": y * table.number("YFACTOR", 1.0)}
    sources = {"x": _label(table, "X"), "y": _label(table, "Y")}
    axes = PlotAxes(x_label=sources["x"], y_label=sources["y"])
    return curve_reading(path, columns, sources, axes=axes, notes=notes, warnings=warnings)


def _label(table: Table, axis: str) -> str:
    return f"{axis} ({shown(unit)})" if (unit := table.text(f"{axis}UNITS")) else axis


def _chosen(path: Path, tables: list[Table], number: int | None, warnings: list[str]) -> Table:
    if not tables:
        raise RefineError(
            f"{path} holds no JCAMP-DX spectrum: it has no XYDATA, XYPOINTS, PEAK TABLE or DATA "
            "TABLE. To read columns of text, write: xy, FILE"
        )
    lines = [f"table:{k}  line {t.heading.number}, {t.title}" for k, t in enumerate(tables, 1)]
    listed = "".join(f"\n  {line}" for line in lines[:_MOST_LISTED])
    if number is None and len(tables) > 1:
        warnings.append(
            f"{path.name}: the first of {len(tables)} tables is read. Choose with:{listed}"
        )
    if number is not None and not 1 <= number <= len(tables):
        raise RefineError(f"{path} has no table {number}. It has {len(tables)}:{listed}")
    return tables[(number or 1) - 1]


def _is_miscounted_pairs(table: Table) -> bool:
    """With an x for each y, a table needs no header, whatever form it claims to have."""
    is_sound = table.text("NPOINTS") == str(len(table.lines)) and table.text("LASTX")
    rows = (line.text.split() for line in table.lines)
    return not is_sound and all(
        len(row) == 2 and None not in map(parse_number, row) for row in rows
    )


def _unpacked(table: Table, line: Line, is_packed: bool = False, most: int = 0) -> Unpacked:
    text = re.sub(r"(?<=\d),(?=\d)", ".", line.text) if table.has_decimal_commas else line.text
    try:
        return unpack(text, is_packed, most)
    except ValueError as error:
        raise table.error(line, f"{error}. Check that this JCAMP-DX file is undamaged.") from None


def _at_even_steps(table: Table, warnings: list[str]) -> tuple[Array, Array]:
    """FIRSTX, LASTX and NPOINTS give x. The rounded x that begins each line is only a check."""
    count = int(table.number("NPOINTS"))
    check_size(count, f"the spectrum in {table.path}")
    y, starts = _ordinates(table, count, warnings)
    if len(y) != count or not count:
        raise table.error(
            table.heading,
            f"this JCAMP-DX table has {counted(len(y), 'point')}, but NPOINTS is {count}. Check "
            "that the file is complete.",
        )
    x = np.linspace(table.number("FIRSTX"), table.number("LASTX"), count)
    step, factor = abs(x[-1] - x[0]) / max(count - 1, 1), table.number("XFACTOR", 1.0)
    for line, index, stated in starts:
        decimals = len(f"{stated:.9f}".partition(".")[2].rstrip("0"))
        rounding = abs(factor) * 0.1**decimals
        if index < count and abs(stated * factor - x[index]) > _STEPS_ASTRAY * step + rounding:
            warnings.append(
                f"{table.path.name}, line {line.number}: x is {stated * factor:g} here, but even "
                f"steps from FIRSTX to LASTX give {x[index]:g}, which is used."
            )
            break
    return x, np.array(y)


def _ordinates(
    table: Table, count: int, warnings: list[str]
) -> tuple[list[float], list[tuple[Line, int, float]]]:
    """The values, and for each line the index of its first one and its x."""
    y: list[float] = []
    starts, repeats_last = [], False
    is_packed = any(has_packing_letters(line.text) for line in table.lines)
    for line in table.lines:
        # Besides the points that are left, a line holds its x and perhaps a check.
        numbers, ends_in_difference = _unpacked(table, line, is_packed, count - len(y) + 2)
        if len(numbers) < 2:
            continue
        x, *values = numbers
        starts.append((line, len(y) - repeats_last, x))
        if repeats_last and not math.isclose(check := values.pop(0), y[-1], rel_tol=_SAME_Y):
            fault = f"its check value is {check:g}, but the line before ends with {y[-1]:g}."
            if values:
                raise table.error(line, f"{fault} Check that this JCAMP-DX file is undamaged.")
            warnings.append(f"{table.path.name}, line {line.number}: {fault}")
        y += values
        repeats_last = ends_in_difference
    return y, starts


def _in_groups(table: Table, size: int, warnings: list[str]) -> tuple[Array, Array]:
    values: list[float] = []
    for line in table.lines:
        numbers = _unpacked(table, line).values
        if len(numbers) % size:
            raise table.error(
                line, f"{quoted(line.text)} does not hold groups of {size} numbers. Try 'xy'."
            )
        values += numbers
    x, y = np.reshape(values, (-1, size)).T[:2]
    if (stated := table.number("NPOINTS", len(x))) != len(x):
        warnings.append(
            f"{table.path.name} has {counted(len(x), 'point')}, but NPOINTS is {stated:g}."
        )
    return x * table.number("XFACTOR", 1.0), y
