"""The scan files of the diffractometer program SPEC.

`#S` begins a scan and `#L` names its columns. `#O` names the motors, whose positions each scan
gives in `#P`. Names may hold one blank, so two separate them. `@A` begins a multichannel spectrum,
whose lines end in a backslash while it goes on. `#N` gives the number of columns, and a second
number if a line is not one point.
"""

import math
import re
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from refine.base.arrays import Array
from refine.base.datasets import PlotAxes, Reading
from refine.base.errors import RefineError, suggestion
from refine.base.files import read_text
from refine.formats.points import counted, curve_reading, error_at, quoted, shown

Column = int | str
"""A name, or a number from 1; a negative one counts from the right, and 0 is no column."""


class Row(NamedTuple):
    line: int
    values: list[str]


@dataclass
class Scan:
    path: Path
    line: int
    number: int
    command: str
    motors: list[str]
    """The lines that name them."""
    date: str = ""
    labels: str = ""
    positions: list[str] = field(default_factory=list)
    layout: list[int] = field(default_factory=list)
    """The numbers of #N, if it has two."""
    lines: list[Row] = field(default_factory=list)
    spectra: int = 0

    @cached_property
    def rows(self) -> list[Row]:
        """One for each point."""
        if self.layout and len(self.columns) == self.layout[0]:
            return _regrouped(self.lines, *self.layout)
        return self.lines

    @property
    def columns(self) -> list[str]:
        if self.layout and len(names := _names(self.labels, self.layout[0])) == self.layout[0]:
            return names
        return _names(self.labels, len(self.lines[0].values) if self.lines else 0)

    @property
    def motor_positions(self) -> dict[str, str]:
        found: dict[str, str] = {}
        for names, line in zip(self.motors, self.positions, strict=False):
            found.update(zip(_names(names, len(line.split())), line.split(), strict=False))
        return found

    @property
    def limits(self) -> tuple[float, float]:
        """Of a scan along one motor: TYPE MOTOR FROM TO INTERVALS TIME. Otherwise 0 and 0."""
        words = self.command.split()
        ends = [_number(word) for word in words[2:4]] if len(words) == 6 else [math.nan]
        return (ends[0], ends[1]) if all(map(math.isfinite, ends)) else (0.0, 0.0)


def _regrouped(lines: list[Row], width: int, per_line: int) -> list[Row]:
    """The manual has `per_line` points on a line, but files also wrap a point after so many values.

    A line that fits neither layout ends its row, so that it cannot shift the columns after it.
    """
    rows: list[Row] = []
    is_wrapped = False
    for line, values in lines:
        if is_wrapped:
            rows[-1].values.extend(values)
        else:
            rows += [Row(line, values[k : k + width]) for k in range(0, len(values), width)]
        is_wrapped = len(values) == per_line < width and len(rows[-1].values) < width
    return rows


def _names(line: str, count: int) -> list[str]:
    """Other programs write SPEC's format with single blanks between the names."""
    names = re.split(r"\s{2,}|\t", line) if line else []
    return line.split() if len(names) != count == len(line.split()) else names


def _number(word: str) -> float:
    try:
        return float(word) if word.isascii() and "_" not in word else math.nan
    except ValueError:
        return math.nan


def read_scans(path: Path) -> list[Scan]:
    scans: list[Scan] = []
    motors: list[str] = []
    in_spectrum = False
    for number, raw in enumerate(read_text(path).split("\n"), start=1):
        line = raw.strip()
        key, text = [*line.split(maxsplit=1), "", ""][:2]
        scan = scans[-1] if scans else None
        if key == "#S":
            if not (match := re.fullmatch(r"([0-9]{1,9})(?:\s+(.*))?", text)):
                raise error_at(path, number, "a scan's number must follow #S.")
            scans.append(Scan(path, number, int(match[1]), match[2] or "", motors))
        elif re.fullmatch(r"#O\d+", key):
            motors = [text] if key == "#O0" else [*motors, text]
        elif scan is None or not line or in_spectrum:
            pass
        elif key.startswith("@"):
            scan.spectra += 1
        elif key == "#L":
            scan.labels = text
        elif key == "#N" and re.fullmatch(r"[1-9][0-9]{0,8}\s+[0-9]{1,9}", text):
            scan.layout = [int(word) for word in text.split()]
        elif key == "#D":
            scan.date = scan.date or text
        elif re.fullmatch(r"#P\d+", key):
            scan.positions.append(text)
        elif not key.startswith("#"):
            scan.lines.append(Row(number, line.split()))
        in_spectrum = line.endswith("\\") and (in_spectrum or key.startswith("@"))
    if not scans:
        raise RefineError(f"{path} is not a SPEC file: no line begins with #S. Try 'xy'.")
    return scans


def find_scan(scans: list[Scan], number: int) -> tuple[Scan, list[str]]:
    """The first of that number, and a warning if there are more."""
    found = [scan for scan in scans if scan.number == number]
    if not found:
        numbers = [scan.number for scan in scans]
        raise RefineError(
            f"{scans[0].path} has no scan {number}. It has {counted(len(scans), 'scan')}, "
            f"numbered from {min(numbers)} to {max(numbers)}."
        )
    warning = (
        f"{found[0].path.name} has {len(found)} scans numbered {number}; "
        f"this is the first, at line {found[0].line}."
    )
    return found[0], [warning] * (len(found) > 1)


def _index(scan: Scan, column: Column) -> int:
    names = scan.columns
    if isinstance(column, str) and names.count(column) == 1:
        return names.index(column)
    if isinstance(column, int) and 0 < abs(column) <= len(names):
        return column - 1 if column > 0 else len(names) + column
    if column in names:
        problem = f"has several columns named {quoted(str(column))}. Give the number."
    else:
        advice = suggestion(column, names) if isinstance(column, str) else ""
        listed = ", ".join(map(shown, names[:50])) or "none"
        problem = f"has no column {quoted(str(column))}.{advice} Its columns are: {listed}."
    raise error_at(scan.path, scan.line, f"scan {scan.number} {problem}")


def _whole_rows(scan: Scan) -> tuple[list[Row], list[str]]:
    """A last row that is cut short, as when the scan was still running, is left out."""
    rows, width, warnings = list(scan.rows), len(scan.columns), []
    if len(rows) > 1 and len(rows[-1].values) < width:
        warnings.append(f"{scan.path.name}: left out line {rows.pop().line}, which is cut short.")
    if not rows:
        raise error_at(scan.path, scan.line, f"scan {scan.number} has no points.")
    for line, row in rows:
        if len(row) != width:
            message = f"this row has {counted(len(row), 'value')}, but #L names {width}."
            raise error_at(scan.path, line, message)
    return rows, warnings


@np.errstate(all="ignore")
def read_scan(
    scan: Scan,
    x: Column,
    y: Column,
    monitor: Column = 0,
    dx: Column = 0,
    dy: Column = 0,
    *,
    counts: bool,
) -> Reading:
    """y and dy are divided by the monitor. For `counts` without a column for dy, it is √y."""
    rows, warnings = _whole_rows(scan)
    wanted = {"x": x, "y": y, "monitor": monitor, "dx": dx, "dy": dy}
    columns: dict[str, Array] = {}
    sources: dict[str, str] = {}
    for role, column in wanted.items():
        if column or role in ("x", "y"):
            index = _index(scan, column)
            columns[role] = np.array([_number(row[index]) for _, row in rows])
            sources[role] = shown(scan.columns[index])
    if counts and not dy:
        columns["dy"], sources["dy"] = np.sqrt(np.maximum(columns["y"], 0)), f"sqrt({sources['y']})"
    if monitor:
        divisor, name = columns.pop("monitor"), sources.pop("monitor")
        divisor[np.isinf(divisor)] = math.nan
        for role in columns.keys() & {"y", "dy"}:
            columns[role] /= divisor if role == "y" else abs(divisor)
            sources[role] += f"/{name}"
    notes = [f"Scan {scan.number}: {shown(scan.command)}"]
    if scan.spectra:
        notes.append(f"Its multichannel spectra ({scan.spectra}) are not read.")
    return curve_reading(
        scan.path.with_name(f"{scan.path.name} #{scan.number}"),
        columns,
        sources,
        place=lambda index: f"line {rows[index].line}",
        axes=PlotAxes(x_label=sources["x"], y_label=sources["y"]),
        notes=notes,
        warnings=warnings,
    )
