"""The file formats that `load`, `data`, `sigma` and `background` accept."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np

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
    outrank that rule (`help headers`), and the assignment is always printed. `help textfiles` says
    how the table is found in the file.

    colx:, coly:, coldx:, coldy:  a column's number or name, or an expression of columns such as
                dead/total. With 0 there is no such column, and x is then the point's number. A
                number or an integer variable gives a column's place, so put a name like '2' in
                quotes.
    factordx:, factordy:  the factor that brings dx to the unit of x, or dy to that of y: 0.001
                for mV beside V. `percent` takes them as percentages of x or y.
    skip:       the number of lines above the table, if it cannot be found.
    table:      which table to read, from 1, if the file holds several.
    separator:  comma, semicolon, tab, blank (or space), colon, bar, or the character itself. A
                comma then goes in quotes.
    decimal:    point (or dot, period) or comma.
    transpose:  yes if the table runs in rows, so that each of its lines is to be a column, whose
                first cell may be its name. no if it does not.

    Several columns for y are put end to end, each with the same x, and their empty cells are
    dropped. If each has a column that is named as its error, those become dy. You can also give
    `coldy:`, `colx:` or `coldx:` one column for all, or one for each: `coly:[2,4], coldy:[3,5]`.

    `coly:[2,3,4]`  takes these columns, which may also be given by name.
    `coly:A*`       takes those whose names begin so, and `coly:*mean` those that end so.
    `coly:Abs`      takes all replicates that have this heading.
    `coly:rest`     takes all columns of numbers except x, row numbers and uncertainties.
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

    The other options are those of `xy`. A column may also be given by its letter, unless a column
    has that letter as its name. Put a sheet's name in quotes if it is a number. In messages, a line
    is a row of the sheet and column 1 is column A. A single column is read against the point
    number.

    A cell gives its stored value, however it is shown, so 5 % is 0.05. If dy is shown in percent
    and y is not, a warning asks for `factordy:percent`, which makes it 5 % of y. A formula gives
    its stored result. An error such as #DIV/0! is a missing value, and a column that holds only
    errors gets a warning. In the old format xls, an error cannot be told from an empty cell, nor a
    percentage from a plain number.

    Hidden and filtered rows are read like any others. A merged heading names all its columns, but
    a merged number belongs to its first row only. A few cells to the right of the table, past an
    empty column, are not used unless you choose their columns. Up to three rows that lie over
    10,000 rows below all others are left out with a warning.

    A workbook may span 5,000,000 cells, counted on each sheet from A1 to the last row and column
    in use, and may unpack to 250 MB. One that is locked with a password cannot be read.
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

    There must be exactly nx times ny values, and z = -9999 marks an excluded point. Only a grid
    with even steps can be saved in this format.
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

    Each grid point gets the mean of the values that are nearest to it, and is excluded if it gets
    none. The grid starts at the lowest x and y, or with `mod` at the nearest multiples of the
    steps. If you give limits, it spans those, and points outside them are ignored. The options mean
    the same as in `xy`.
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


@command(
    FORMATS,
    "npy",
    detection=Detection(_is_npy),
    added={"axis": 4, "x": 4},
    example="load npy, example.npy",
)
def numpy_array(
    state: State,
    file: InputFile,
    *,
    layout: Literal["columns", "rows", "grid"] | None = None,
    axis: int | None = None,
    x: InputFile | None = None,
) -> Reading:
    """A NumPy array: y alone, x, y, ... as its columns or rows, or a grid.

    An array of one dimension is y against the point number. Two columns or rows are x, y; three
    are x, y, dy; four are x, y, dx, dy. A matrix with more than four of both is a grid, whose first
    index is x and whose axes count from 1. Named fields are columns with those names. Arrays of
    Python objects are refused.

    layout:  says how a matrix is read, whatever its shape. One of 2 by 2 to 4 by 4 needs this.
    axis:    read it as an array of curves, for `fit ..., by:pixel`. x runs along this axis. As in
             NumPy, the axes count from 0, and -1 is the last.
    x:       with axis:, a file of one column that holds x. Otherwise x is the point number, from 1.
    """
    from refine.formats.npy import read_npy, read_npy_curves

    if axis is None and x is None:
        return read_npy(file, layout=layout)
    if axis is None or layout:
        raise RefineError("for an array of curves, give axis: and no layout:.")
    if x is None:
        return read_npy_curves(file, axis, None, "point number")
    axis_file = detected.run(state, x)
    values = axis_file.data.values
    if values.ndim > 1 or not np.array_equal(axis_file.data.x, np.arange(1, len(values) + 1)):
        raise RefineError(
            f"{x.name} must be one column of numbers without gaps, with decimal points."
        )
    found = read_npy_curves(file, axis, values, x.name)
    return replace(found, warnings=(*axis_file.warnings, *found.warnings))


def _is_hdf5(head: Head) -> bool:
    # The file may begin with a block of its user's own, whose size is a power of two.
    offsets = (0, *(2**power for power in range(9, 16)))
    return any(head.raw.startswith(b"\x89HDF\r\n\x1a\n", offset) for offset in offsets)


@command(
    FORMATS,
    "hdf5",
    aliases=["h5", "nexus"],
    detection=Detection(_is_hdf5, (".h5", ".hdf5", ".nxs")),
    added={"unit": 2, "entry": 2, "axis": 4},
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
    axis: int | None = None,
) -> Reading:
    """An HDF5 or NeXus file, by the paths of its data sets; needs the extra `hdf5`.

    PATH names the signal or its group. With no path, NeXus attributes say what to read.

    x:, y:, dx:, dy:  the paths of a curve's data sets. The attributes supply what you leave out.
    z:      the path of a grid, whose first index is x. Its axes are then x: and y:.
    unit:   convert x and dx from the unit that the file states to this one, such as 1/A or ms.
            It knows Å, m, s, eV and Hz, with their prefixes and inverses.
    entry:  which signal to read, from 1, if the file holds several.
    axis:   read the signal as an array of curves, for `fit ..., by:pixel`. x runs along this axis,
            counted from 0; -1 is the last. It cannot be combined with z:, dx: or unit:.

    The reader follows the attributes default, signal and axes, the errors data sets, and NXcanSAS's
    uncertainties and resolutions. It prefers groups of data to monitors and logs. Of several, it
    reads the first and lists them in a warning. The data sets' names and units label the plot.

    An axis with one value too many holds the edges of bins, and their centres are used. Older files
    number their axes with the attribute axis, and primary chooses among alternatives. Axis 1 is
    then a grid's last index, unless the lengths fit only the other way round. If no axis is named,
    x is the point number, and a warning lists the data sets that could serve.

    Links into other files are followed. A linked signal takes the axes and errors that stand beside
    the link, or else those of its own file. A link that leads nowhere is named in a message.

    A scaling factor, an offset or a mask is not applied, and a warning says so. Errors in another
    unit than their signal are not converted, and they get a warning too. The HDF5
    library itself can crash or hang on a file whose internal structure is corrupt.
    """
    from refine.formats.hdf5 import read_hdf5

    return read_hdf5(file, x=x, y=y or path, z=z, dx=dx, dy=dy, unit=unit, entry=entry, axis=axis)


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
