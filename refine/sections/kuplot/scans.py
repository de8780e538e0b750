"""SPEC's scan files: the formats `sc` and `st`, and what `load` can do with them besides."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from refine.base.datasets import Reading
from refine.base.errors import RefineError
from refine.language.declarations import FORMATS, Command, command
from refine.language.interpreter import Loaded
from refine.language.kinds import InputFile, Raw, read_as
from refine.language.parser import Span
from refine.language.state import State
from refine.sections.kuplot.storage import load

if TYPE_CHECKING:
    from refine.formats.spec import Scan

_COLUMNS = "X, Y [, MONITOR [, DX [, DY]]]"
_FILE = "fopen 1, a.spec\n" + "".join(
    f"fput 1, '{line}'\n" for line in ("#S 1  ascan  th 0 1 1 5", "#L th  Det", "0 16", "1 25")
)


def _column(state: State, scan: Scan, column: Span) -> int | str:
    """A name of the scan outranks a variable's; other text that is no expression is a name too."""
    if column.text in scan.columns:
        return column.text
    name = re.match(r"[^\W\d]\w*|['\"]|", column.text)
    assert name
    is_name = name[0] and name[0] not in state.variables
    return read_as(str if is_name else int, column, state)


def _read(state: State, scan: Scan, columns: Sequence[Span], counts: bool) -> Reading:
    from refine.formats.spec import read_scan

    if not 2 <= len(columns) <= 5:
        raise RefineError(f"after the scan give its columns: {_COLUMNS}")
    return read_scan(scan, *(_column(state, scan, each) for each in columns), counts=counts)


def _chosen(state: State, scans: list[Scan], choice: Span) -> list[Scan]:
    from refine.formats.spec import find_scan

    first, sign, _ = choice.text.partition(">")
    if choice.text != "all" and not sign:
        scan, warnings = find_scan(scans, read_as(int, choice, state))
        for warning in warnings:
            state.warn(warning)
        return [scan]
    if sign:
        ends = choice.part(0, len(first)), choice.part(len(first) + 1)
        low, high = (read_as(int, end, state) for end in ends)
        for number in (low, high):
            find_scan(scans, number)
        scans = [scan for scan in scans if low <= scan.number <= high]
    if not any(scan.rows for scan in scans):
        raise RefineError("no scan with points is chosen. Write FIRST > LAST.", choice.column)
    if empty := [str(scan.number) for scan in scans if not scan.rows]:
        state.warn(f"these scans have no points, and give no set: {', '.join(empty)}.")
    return [scan for scan in scans if scan.rows]


def _list_scans(state: State, scans: list[Scan]) -> None:
    from refine.formats.points import shown

    for scan in scans:
        state.console.say(
            f" {len(scan.rows):6d} points in scan {scan.number}: {shown(scan.command)}"
        )
    state.variables.set_results(
        len(scans),
        sum(scan.spectra for scan in scans),
        *(len(scan.rows) for scan in scans),
        *(scan.limits[end] for end in (0, 1) for scan in scans),
    )


def _describe(state: State, scan: Scan, motors: bool) -> None:
    from refine.formats.points import shown

    state.console.say(f" Scan {scan.number}: {shown(scan.command)}  {shown(scan.date)}".rstrip())
    listed = scan.motor_positions.items() if motors else enumerate(scan.columns, start=1)
    for key, text in listed:
        state.console.say(f"   {shown(str(key)):<16} : {shown(text)}")


def _declarations(name: str, counts: bool, summary: str) -> list[Command]:
    def one_scan(state: State, file: InputFile, scan: int, *columns: Raw) -> Reading:
        from refine.formats.spec import find_scan, read_scans

        found, warnings = find_scan(read_scans(file), scan)
        reading = _read(state, found, columns, counts)
        return replace(reading, warnings=(*warnings, *reading.warnings))

    def load_scans(state: State, file: InputFile, scans: Raw | None = None, *columns: Raw) -> None:
        from refine.formats.spec import read_scans

        if scans is None:
            _list_scans(state, read_scans(file))
            return
        chosen, words = _chosen(state, read_scans(file), scans), [each.text for each in columns]
        if words in ([], ["info"]):
            for scan in chosen:
                _describe(state, scan, motors=bool(words))
            return
        for reading in [_read(state, scan, columns, counts) for scan in chosen]:
            load.run(state, Loaded(reading, name, [], {}))

    one_scan.__doc__ = f"""{summary}

    A column goes by its name or number; negative numbers count from the right, and 0 is none.
    y and dy are divided by the column MONITOR, whose own counting error is not included. If the
    scan's #N line has a second number M, a line may hold several points, or a point may be wrapped
    over lines of M values.
    """
    load_scans.__doc__ = f"""{one_scan.__doc__}
    SCANS is a number, FIRST > LAST, or `all`; each scan becomes a data set. Without columns it
    lists the scan's columns, or with `info` its motors. Without SCANS it lists the N scans:
    res[1] is N and res[2] the number of multichannel spectra, followed by the N numbers of points,
    the N first x values and the N last ones, as the scans' commands give them.
    """
    return [
        command(
            FORMATS,
            name,
            since=2,
            syntax=f"{name}, FILE, SCAN, {_COLUMNS}",
            example=f"{_FILE}exit\ndata {name}, a.spec, 1, th, Det",
        )(one_scan),
        command(
            "kuplot",
            f"load {name}",
            since=2,
            syntax=f"load {name}, FILE [, SCANS [, info | {_COLUMNS}]]",
            example=f"{_FILE}load {name}, a.spec\nload {name}, a.spec, 1, th, Det",
        )(load_scans),
    ]


DECLARATIONS = [
    *_declarations("sc", True, "A scan of counts from a SPEC file; dy is √y unless DY is given."),
    *_declarations("st", False, "A scan from a SPEC file, with no dy unless DY is given."),
]
