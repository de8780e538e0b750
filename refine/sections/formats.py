"""The file formats that `load`, `data`, `sigma` and `background` accept."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any, Literal

from refine.base.datasets import Reading
from refine.base.errors import RefineError
from refine.base.table import Column, Table
from refine.formats.detect import Detection, Head, detect_format
from refine.language.declarations import FORMATS, command
from refine.language.interpreter import read_with
from refine.language.kinds import InputFile, Raw, kind_of, read_as
from refine.language.parser import Span, parse_expressions, split_arguments
from refine.language.state import State
from refine.language.variables import NAME
from refine.sections.common.formulas import words_of
from refine.sections.kuplot.sets import DataSets

if TYPE_CHECKING:
    from refine.formats.roles import Wanted

Separator = Annotated[str, replace(kind_of(str), words=("comma", "semicolon", "tab", "blank"))]
DecimalMark = Annotated[str, replace(kind_of(str), words=("point", "comma"))]
Typed = Mapping[str, Span | None]
"""Options as they were typed, by the role that they are for: x, y, dx or dy."""


def _table_reading(
    state: State, table: Table, typed: Typed, factors: Typed, *, y_alone: bool
) -> Reading:
    """The curve that `colx:` and the like ask for, from a table of any format."""
    from refine.formats.roles import table_reading

    wanted: dict[str, Wanted] = {}
    taken: dict[str, list[Column]] = {}
    for role in ("x", "dx", "dy", "y"):  # y is last, since 'rest' is what the others leave
        if span := typed[role]:
            try:
                wanted[role] = taken[role] = _typed_columns(state, table, span, role, taken)
            except RefineError as error:
                error.column = span.column if error.column is None else error.column
                raise
    numbers = {role: _factor(state, factor) for role, factor in factors.items()}
    return table_reading(table, wanted, numbers, y_alone=y_alone, may_stand_in=True)


def _typed_columns(
    state: State, table: Table, span: Span, role: str, taken: Mapping[str, Sequence[Column]]
) -> list[Column]:
    """What a typed column stands for: none, one or several. `taken` are those of other roles."""
    from refine.formats import roles
    from refine.formats.text.cells import parse_number

    text = read_as(str, span, state)
    is_quoted = text != span.text
    if text.isdecimal() and int(text[:9]) > len(table.columns) and text in table.names:
        return [table.column(text)]
    if role in ("dx", "dy") and (number := parse_number(span.text)) and not text.isdecimal():
        if not number.is_integer():
            return [_computed_column(state, table, span)]
        state.warn(f"{text} is the number of a column. For this value in each row, write ({text}).")
    if not is_quoted and _is_count(state, table, span):
        if span.text in table.names and not span.text.isdecimal():
            state.warn(
                f"{text} is a variable, so it gives the number of a column. For the column of that "
                f"name, write '{text}' in quotes."
            )
        return roles.columns_for(table, role, read_as(int, span, state))
    is_list = not is_quoted and text[0] + text[-1] == "[]"
    if (table.matching(text) and not (is_list and text not in table.names)) or text.isdecimal():
        return roles.columns_for(table, role, text)
    if is_list and (items := split_arguments(span.part(1, -1))) and all(i.text for i in items):
        return [c for item in items for c in _typed_columns(state, table, item, role, taken)]
    if role == "y" and text == "rest":
        return roles.remaining_columns(table, taken)
    if "*" in (text[:1], text[-1:]):
        return roles.columns_like(table, role, text, taken)
    if is_quoted or is_list:
        raise table.no_column(text)
    return [_computed_column(state, table, span)]


def _computed_column(state: State, table: Table, span: Span) -> Column:
    """For what is no column's name."""
    from refine.model.tables.columns import Columns

    if NAME.fullmatch(span.text) and span.text not in state.variables.scalars:
        raise table.no_column(span.text)
    try:
        parse_expressions(span)
    except RefineError:
        raise table.no_column(span.text) from None
    return Columns(table).computed(span, words_of(state, (), state.variables.scalars))


def _is_count(state: State, table: Table | None, span: Span) -> bool:
    """Whether it is a whole number, an integer variable, or an expression such as 2*k + 1."""
    text = span.text
    if text.isdecimal() or state.variables.kinds.get(text) == "integer":
        return True
    if not (text[0].isdigit() or text.startswith("i[")):
        return False
    names = set(NAME.findall(text.replace("i[", "["))) - state.variables.kinds.keys()
    return table is None or not (table.matching(text) or names & {*table.names, "column"})


def _transposed(state: State, transpose: bool | None, typed: Typed) -> bool | None:
    """Whoever counts the columns has seen which way the table runs."""
    counts = any(span and _is_count(state, None, span) for span in (typed["x"], typed["y"]))
    return False if transpose is None and counts else transpose


def _sheet(state: State, sheet: Raw | None) -> int | str | None:
    """A number or a name, though many a sheet's name begins with a digit: 300K, 2024-05."""
    if sheet is None:
        return None
    is_name = sheet.text[0].isdigit() and not sheet.text.isdecimal()
    return read_as(int if _is_count(state, None, sheet) and not is_name else str, sheet, state)


def _factor(state: State, factor: Raw | None) -> float | Literal["percent"] | None:
    if factor is None:
        return None
    if factor.text.strip("'\"") in ("percent", "%"):
        return "percent"
    if not 0 < (number := read_as(float, factor, state)) < math.inf:
        raise RefineError("a factor is a positive number, or the word percent.", factor.column)
    return number


@command(
    FORMATS,
    "xy",
    syntax="xy, FILE [, CX, CY [, CDX, CDY]] [, HEADER_LINES] [, OPTION:VALUE, ...]",
    example="load xy, example.xy\nload xy, example.xy, 1, 2\nload xy, example.xy, coldy:0",
    added={"table": 2, "transpose": 4},
)
def columns(
    state: State,
    file: InputFile,
    *numbers: int,
    skip: int | None = None,
    table: int | None = None,
    colx: Raw | None = None,
    coly: Raw | None = None,
    coldx: Raw | None = None,
    coldy: Raw | None = None,
    factordx: Raw | None = None,
    factordy: Raw | None = None,
    separator: Separator | None = None,
    decimal: DecimalMark | None = None,
    transpose: bool | None = None,
) -> Reading:
    """A text table, as editors and spreadsheets save it.

    Two columns are x, y; three are x, y, dy; four are x, y, dx, dy. Column names in a header
    outrank that rule, and the assignment is always printed.

    colx:, coly:, coldx:, coldy:  a column's number or name, or an expression of columns such as
                dead/total; 0 for none. Several columns for y are put end to end:
                `coly:[2,3,4]`, `coly:A*`, or `coly:rest` for all that are left.
    factordx:, factordy:  the factor that brings dx to the unit of x, or dy to that of y: 0.001
                for mV beside V. `percent` takes them as percentages of x or y.
    skip:       the number of lines above the table, if it cannot be found.
    table:      which table to read, from 1, if the file holds several.
    separator:  comma, semicolon, tab or blank.
    decimal:    point or comma.
    transpose:  yes if the table runs in rows, so that each of its lines is to be a column.
    """
    from refine.formats.tables import text_table

    if len(numbers) > 5:
        raise RefineError("after the file give CX, CY or CX, CY, CDX, CDY, then the header lines.")
    if len(numbers) % 2:
        skip, numbers = numbers[-1], numbers[:-1]
    typed = {"x": colx, "y": coly, "dx": coldx, "dy": coldy}
    for role, number in zip(typed, (*numbers, 0, 0) if numbers else (), strict=False):
        typed[role] = typed[role] or Span(str(number))
    found = text_table(
        file,
        skip=skip,
        table=table,
        separator=separator,
        decimal=decimal,
        transpose=_transposed(state, transpose, typed),
    )
    y_alone = table is not None or bool(transpose)
    return _table_reading(state, found, typed, {"dx": factordx, "dy": factordy}, y_alone=y_alone)


CSV = replace(
    columns,
    name="csv",
    syntax=columns.syntax.replace("xy", "csv"),
    help="The same as `xy`: separators are detected, whatever the file is called.",
    example="load csv, example.xy, colx:1, coly:2, coldy:3",
)


@command(FORMATS, "xx", example="load xx, example.xy", added={"table": 2})
def single_column(
    state: State,
    file: InputFile,
    *,
    skip: int | None = None,
    table: int | None = None,
    separator: Separator | None = None,
    decimal: DecimalMark | None = None,
) -> Reading:
    """One column of y values; x is the point's number, from 1. The options are those of `xy`."""
    from refine.formats.tables import read_xx

    return read_xx(file, skip=skip, table=table, separator=separator, decimal=decimal)


def _is_workbook(head: Head) -> bool:
    if head.raw.startswith(b"PK\3\4"):
        return b"xl/" in head.raw or b"opendocument.spreadsheet" in head.raw
    return head.raw.startswith(b"\xd0\xcf\x11\xe0")


@command(
    FORMATS,
    "xlsx",
    aliases=["xls", "ods"],
    since=2,
    added={"transpose": 4},
    detection=Detection(_is_workbook, (".xlsx", ".xlsm", ".xls", ".ods")),
    example="load xlsx, example.xlsx\nload xlsx, example.xlsx, sheet:1, colx:A, coly:B",
)
def workbook(
    state: State,
    file: InputFile,
    *,
    sheet: Raw | None = None,
    skip: int | None = None,
    table: int | None = None,
    colx: Raw | None = None,
    coly: Raw | None = None,
    coldx: Raw | None = None,
    coldy: Raw | None = None,
    factordx: Raw | None = None,
    factordy: Raw | None = None,
    decimal: DecimalMark | None = None,
    transpose: bool | None = None,
) -> Reading:
    """A table in an Excel or OpenDocument workbook, read by the rules of `xy`.

    sheet:    the sheet's number from 1, or its name. Without it, the first that holds a table.
    decimal:  point or comma, for numbers that are stored as text.

    The other options are those of `xy`, and a column may also be given by its letter.
    """
    from refine.formats.workbooks.curves import sheet_table

    typed = {"x": colx, "y": coly, "dx": coldx, "dy": coldy}
    with sheet_table(
        file,
        sheet=_sheet(state, sheet),
        skip=skip,
        table=table,
        decimal=decimal,
        transpose=_transposed(state, transpose, typed),
    ) as found:
        return _table_reading(state, found, typed, {"dx": factordx, "dy": factordy}, y_alone=True)


_SAVED_GRID = "func r[0]*r[1], 0, 2, 1, 0, 3, 1\nksav n[1]\noutfile grid.ni\nrun\n"


@command(FORMATS, "ni", example=f"{_SAVED_GRID}load ni, grid.ni")
def grid(state: State, file: InputFile) -> Reading:
    """A grid: `nx ny`, then `xmin xmax ymin ymax`, then z with x running fastest.

    z = -9999 marks an excluded point.
    """
    from refine.formats.grids import read_ni

    return read_ni(file)


@command(
    FORMATS,
    "zz",
    syntax="zz, FILE [, XSTEP, YSTEP [, mod | XMIN, XMAX, YMIN, YMAX]] [, OPTION:VALUE, ...]",
    example="load zz, example.xy, 2, 2",
)
def triplets(
    state: State,
    file: InputFile,
    *grid: Raw,
    skip: int | None = None,
    separator: Separator | None = None,
    decimal: DecimalMark | None = None,
) -> Reading:
    """Rows of x, y, z, averaged onto a grid: the file's own, or one with these steps.

    It spans the data, or the given limits; with `mod` it starts at a multiple of the step. The
    options mean the same as in `xy`.
    """
    from refine.formats.grids import read_zz

    aligned = len(grid) == 3 and grid[2].text == "mod"
    numbers: Any = tuple(read_as(float, each, state) for each in grid[: len(grid) - aligned])
    if len(numbers) not in (0, 2, 6):
        raise RefineError("after the file give XSTEP, YSTEP, and perhaps XMIN, XMAX, YMIN, YMAX.")
    steps, limits = numbers[:2] or None, numbers[2:] or None
    return read_zz(
        file, steps, limits, aligned=aligned, skip=skip, separator=separator, decimal=decimal
    )


def _is_npy(head: Head) -> bool:
    from refine.formats.npy import SIGNATURE

    return head.raw.startswith(SIGNATURE)


@command(FORMATS, "npy", detection=Detection(_is_npy), example="load npy, example.npy")
def numpy_array(
    state: State, file: InputFile, *, layout: Literal["columns", "rows", "grid"] | None = None
) -> Reading:
    """A NumPy array: y alone, x, y, ... as its columns or rows, or a grid."""
    from refine.formats.npy import read_npy

    return read_npy(file, layout=layout)


def _is_hdf5(head: Head) -> bool:
    # The file may begin with a block of its user's own, whose size is a power of two.
    offsets = (0, *(2**power for power in range(9, 16)))
    return any(head.raw.startswith(b"\x89HDF\r\n\x1a\n", offset) for offset in offsets)


@command(
    FORMATS,
    "hdf5",
    aliases=["h5", "nexus"],
    detection=Detection(_is_hdf5, (".h5", ".hdf5", ".nxs")),
    added={"unit": 2, "entry": 2},
    example="load hdf5, example.h5, x:/scan/x, y:/scan/y",
)
def hdf5(
    state: State,
    file: InputFile,
    path: str | None = None,
    *,
    x: str | None = None,
    y: str | None = None,
    z: str | None = None,
    dx: str | None = None,
    dy: str | None = None,
    unit: str | None = None,
    entry: int | None = None,
) -> Reading:
    """An HDF5 or NeXus file, by the paths of its data sets; needs the extra `hdf5`.

    PATH names the signal or its group. With no path, NeXus attributes say what to read.

    unit:   convert x and dx from the unit that the file states to this one, such as 1/A or ms.
    entry:  which signal to read, from 1, if the file holds several.
    """
    from refine.formats.hdf5 import read_hdf5

    return read_hdf5(file, x=x, y=y or path, z=z, dx=dx, dy=dy, unit=unit, entry=entry)


@command(FORMATS, "kuplot", example="func r[0], 0, 5, 1\nload kuplot, 1")
def existing_set(state: State, set_: int) -> Reading:
    """A data set that KUPLOT holds already."""
    return Reading(state.store(DataSets).get(set_))


@command(FORMATS, "", syntax="FILE [, OPTION:VALUE, ...]", example="load example.xy")
def detected(state: State, file: InputFile, **options: Raw) -> Reading:
    """Any file: its content tells the format, whose options it then takes."""
    name = detect_format(file, state.registry.detections)
    if name == "xx" and any(each.startswith(w) for w in options for each in ("table", "transpose")):
        name = "xy"  # most lines have one column, but this table may have more
    source = state.registry.file_format(name)
    values = source.signature.read_options(state, options, source.usage)
    return read_with(state, source, file, **values)
