"""A table of named columns, before any of them is x or y.

Tables share their arrays, so never write into one. Every method returns a new table.
"""

import datetime
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from numbers import Real
from typing import Any, Literal, NamedTuple

import numpy as np

from refine.base.arrays import MAX_POINTS, Array, Indices, Mask
from refine.base.errors import RefineError, listed, suggestion
from refine.base.measurements import measured
from refine.base.quoting import quoted, shown

# Without a blank, round brackets may hold an argument, as in I(Q).
_UNIT = re.compile(r"(.*?\S)(?:(?:\s+\(|\s*（)(?:in )?(.*)[)）]|\s*\[(?:in )?([^\[\]]*)\])")
_NUMBER = re.compile(r"[-+]?[\d.,]*\d[\d.,]*([eEdD][-+]?\d+)?")
_LONGEST_HEADING = 400
_FILLERS = re.compile(r"[\s_()\[\]]|\.(?!\d)")


class Stray(NamedTuple):
    """A cell that holds a word where a number belongs."""

    file: str
    line: int
    text: str
    fault: str = ""
    """Why it cannot be used, and what to do. Empty if it marks a missing value, as #REF! does."""


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    """The header without its unit; empty if there is none."""
    values: np.ndarray
    """Floats, with NaN for what is missing; or, in a column of text, an object array of str."""
    heading: str = ""
    """The header as written, with its rows joined. By default it is the name."""
    unit: str = ""
    number: int = 0
    """Its place in the table as it was read, from 1. A computed column has 0."""
    shown_as: Literal["number", "time", "percentage"] = "number"
    """A date or time is held as seconds from the first row, and 2 % as 0.02."""
    caption: str = ""
    """Its own cell in the header's row of names. By default it is the heading."""
    merged: str = ""
    """The heading that it shares with its neighbours."""
    aliases: tuple[str, ...] = ()
    """Other texts that find it, if they are no column's name."""
    strays: Mapping[int, Stray] = field(default_factory=dict)
    """By row, from 0. Their values are NaN."""
    warnings: tuple[str, ...] = ()
    """What is in doubt about its values, for whoever uses them."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "heading", self.heading or self.name)
        object.__setattr__(self, "caption", self.caption or self.heading)

    def __str__(self) -> str:
        if not self.number:
            return shown(self.heading)
        return f"column {self.number}" + (f" ({shown(self.heading)})" if self.heading else "")

    @property
    def is_text(self) -> bool:
        return self.values.dtype.kind in "OUT"

    @cached_property
    def has_numbers(self) -> bool:
        return not (self.is_text or (np.isnan(self.values[:1]).all() and self._gaps.all()))

    @cached_property
    def is_steady(self) -> bool:
        """Whether it has one value throughout."""
        return bool((self.values == self.values[:1]).all())

    @property
    def _gaps(self) -> Mask:
        return np.isnan(self.values)

    @property
    def series(self) -> str:
        """What it has in common with its replicates."""
        return self.merged or self.heading or str(self)

    @property
    def label(self) -> str:
        """For an axis. Empty if its heading is no more than a number."""
        if self.shown_as == "time":
            return shown(f"{self.name or 'time'} (s)")
        return "" if _NUMBER.fullmatch(self.name) else shown(self.heading)

    def numbers(self) -> Array:
        """The values, for use as numbers. A word that may be a mistyped number is an error."""
        if stray := next((each for each in self.strays.values() if each.fault), None):
            raise self.error_at(stray, stray.fault)
        if self.is_text:
            example = next(filter(None, self.values), "")
            raise RefineError(f"{self} holds text, such as {quoted(example)}, and not numbers.")
        return self.values

    def error_at(self, stray: Stray, fault: str) -> RefineError:
        return RefineError(
            f"{stray.file}, line {stray.line}: {quoted(stray.text)} in {self} {fault}"
        )

    def rows(self, rows: Indices) -> "Column":
        kept = np.flatnonzero(np.isin(rows, list(self.strays))).tolist() if self.strays else []
        strays = {new: self.strays[int(rows[new])] for new in kept}
        return replace(self, values=self.values[rows], strays=strays)


@dataclass(frozen=True, eq=False)
class Table:
    columns: tuple[Column, ...]
    source: str = "the table"
    """What messages call it."""
    line_of: Callable[[int], int] | None = None
    """The line that a row came from. It can be pickled."""
    notes: tuple[str, ...] = ()
    """These and the warnings say how it was read, and hold whichever columns are used."""
    warnings: tuple[str, ...] = ()
    misfit_header: str = ""
    """A line that looks like names but does not fit the columns."""
    has_letters: bool = False
    """Whether its columns also go by letter, as those of a sheet do."""

    def __post_init__(self) -> None:
        for column in self.columns:
            if column.values.shape != (len(self),):
                raise RefineError(
                    f"the columns of {self.source} must be equally long, but {column} has "
                    f"{column.values.size} values and {self.columns[0]} has {len(self)}."
                )

    def __len__(self) -> int:
        return self.columns[0].values.size if self.columns else 0

    @staticmethod
    def of(data: Any) -> "Table":
        """From a mapping of names to arrays, a data frame, or an array with named fields."""
        if isinstance(data, Table):
            return data
        named = enumerate(_named_arrays(data), 1)
        columns = tuple(_column_of(str(key), given, number) for number, (key, given) in named)
        return Table(columns, notes=time_notes(columns))

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(column.name for column in self.columns if column.name))

    def place(self, row: int) -> str:
        return f"line {self.line_of(row)}" if self.line_of else f"row {row + 1}"

    def matching(self, key: int | str) -> list[Column]:
        """The columns that this number or this whole text fits best.

        Exact headings and names come first. Then capitals, blanks, dots, brackets and underscores
        are passed over, but never an operator: a/b is not a, and y*2 is not y2.
        """
        if not isinstance(key, str):
            return [column for column in self.columns if column.number == key != 0]
        for form, texts in _WAYS_TO_MATCH:
            wanted = form(key)
            if found := [c for c in self.columns if wanted and wanted in map(form, texts(c))]:
                return found
        if self.has_letters and re.fullmatch("[A-Za-z]{1,2}", key):
            return self.matching(column_number(key))
        return []

    def column(self, key: int | str) -> Column:
        """By its number from 1, its name or its whole heading."""
        found = self.matching(key)
        if not found:
            raise self.no_column(key)
        if len(found) > 1:
            raise RefineError(f"{self.source}: '{key}' may be {listed(found)}. Give its number.")
        return found[0]

    def no_column(self, key: int | str) -> RefineError:
        """The error for a name or number that fits no column."""
        what = f"named {quoted(key)}" if isinstance(key, str) else key
        return RefineError(
            f"{self.source} has no column {what}. It has {listed(self.columns)}."
            + (suggestion(key, map(shown, self.names)) if isinstance(key, str) else "")
        )

    def rows(self, chosen: Mask | Indices | Sequence[int]) -> "Table":
        """The rows that a mask or a list of indices picks. They keep their line numbers."""
        rows = np.asarray(chosen)
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows.astype(int, copy=False)
        line_of = self.line_of and partial(_line_of_chosen, self.line_of, rows)
        return replace(self, columns=tuple(c.rows(rows) for c in self.columns), line_of=line_of)

    def with_column(self, column: Column) -> "Table":
        """With this column at its end, and without any other of that name."""
        others = (each for each in self.columns if not column.name or each.name != column.name)
        return replace(self, columns=(*others, column))

    def stacked(self, columns: Sequence[Column], **beside: Sequence[Column]) -> "Table":
        """These columns end to end, without their empty cells, and the others repeated.

        The stacked column keeps the name that its parts share, or else is called y. `beside` gives
        further columns by name, such as dy, with one part for each of `columns`. They follow it in
        that order, and the last column is `heading`, in which replicates have the same text.
        """
        groups = {"y": columns, **beside}
        for name, parts in groups.items():
            if len(parts) != len(columns):
                raise RefineError(
                    f"there are {len(columns)} columns for y and {len(parts)} for {name}. Give "
                    f"one for {name}, or one for each y."
                )
            for part in parts:
                if part.is_text:
                    part.numbers()
        rows = [np.union1d(np.flatnonzero(~c._gaps), list(c.strays)).astype(int) for c in columns]
        used = {part for parts in groups.values() for part in parts}
        table = replace(self, columns=tuple(c for c in self.columns if c not in used))
        if (cells := sum(map(len, rows)) * len(table.columns)) > MAX_POINTS:
            raise RefineError(
                f"to stack these columns would repeat the others to {cells:,} cells. Stack all of "
                "them, and then choose rows."
            )
        table = table.rows(np.concatenate(rows))
        others = list(table.columns)
        for name, parts in groups.items():
            name = _shared([part.name for part in parts]) or name
            while any(other.name == name for other in others):
                name += "_"
            others.append(_joined(name, [p.rows(r) for p, r in zip(parts, rows, strict=True)]))
        series = np.array([column.series for column in columns], dtype=object)
        heading = Column("heading", np.repeat(series, [len(each) for each in rows]))
        return replace(table, columns=tuple(others)).with_column(heading)


def name_and_unit(heading: str) -> tuple[str, str]:
    """('time', 'ms') for 'time (ms)' or 'time [ms]'."""
    match = _UNIT.fullmatch(heading) if len(heading) < _LONGEST_HEADING else None
    return (match[1], (match[2] or match[3] or "").strip()) if match else (heading, "")


def column_number(letters: str) -> int:
    """1 for A, 27 for AA."""
    places = enumerate(reversed(letters.upper()))
    return sum((ord(letter) - ord("A") + 1) * 26**place for place, letter in places)


def time_notes(columns: Sequence[Column]) -> tuple[str, ...]:
    times = [column for column in columns if column.shown_as == "time"]
    note = f"The dates or times in {listed(times)} count seconds from the first row."
    return (note,) if times else ()


def _folded(text: str) -> str:
    return _FILLERS.sub("", text.lower())


_WAYS_TO_MATCH: tuple[tuple[Callable[[str], str], Callable[[Column], Sequence[str]]], ...] = (
    (str, lambda column: (column.heading,)),
    (str, lambda column: (column.name, column.caption, column.merged)),
    (str.lower, lambda column: (column.heading, column.name)),
    (_folded, lambda column: (column.heading, column.name, column.merged)),
    (str, lambda column: column.aliases),
    (_folded, lambda column: column.aliases),
)


def _line_of_chosen(line_of: Callable[[int], int], rows: Indices, row: int) -> int:
    return line_of(int(rows[row]))


def _shared(texts: Sequence[Any]) -> Any:
    return texts[0] if len(set(texts)) == 1 else ""


def _joined(name: str, parts: Sequence[Column]) -> Column:
    unit = _shared([part.unit for part in parts])
    strays: dict[int, Stray] = {}
    start = 0
    for part in parts:
        strays |= {start + row: stray for row, stray in part.strays.items()}
        start += len(part.values)
    return Column(
        name,
        np.concatenate([part.values for part in parts]),
        f"{name} ({unit})" if unit else name,
        unit,
        shown_as=_shared([part.shown_as for part in parts]) or "number",
        strays=strays,
        warnings=tuple(warning for part in parts for warning in part.warnings),
    )


def _named_arrays(data: Any) -> Iterator[tuple[Any, Any]]:
    if hasattr(data, "items"):
        yield from data.items()
        index = getattr(data, "index", None)
        if (name := getattr(index, "name", None)) is not None and name not in data:
            yield name, index
    elif names := getattr(getattr(data, "dtype", data), "names", getattr(data, "columns", None)):
        yield from ((name, data[name]) for name in names)
    else:
        raise RefineError(
            f"a table is a data frame or a dict of arrays, and not {type(data).__name__}."
        )


def _column_of(heading: str, given: Any, number: int) -> Column:
    name, unit = name_and_unit(heading)
    column = partial(Column, name, heading=heading, number=number)
    array = np.asarray(given, dtype=None if hasattr(given, "dtype") else object)
    if array.ndim != 1:
        raise RefineError(f"the column {quoted(heading)} must be an array of one dimension.")
    if array.dtype.kind in "OSUT":
        given = array = _typed(array)
    if array.dtype.kind == "O":
        return column(array, unit=unit)
    if array.dtype.kind in "mM":
        known = array[~np.isnat(array)]
        seconds = (array - (known[0] if len(known) else array)) / np.timedelta64(1, "s")
        return column(seconds, unit="s", shown_as="time")
    quantity = measured(given, f"the column {quoted(heading)}")
    return column(quantity.filled, unit=quantity.unit or unit)


def _typed(array: np.ndarray) -> np.ndarray:
    """Python's objects as an array of numbers, of times or of str."""
    cells = [None if _is_absent(cell) else cell for cell in array.tolist()]
    present = [cell for cell in cells if cell is not None]
    if all(isinstance(cell, Real | np.bool_) for cell in present):
        return np.array(cells, dtype=float)
    if all(isinstance(cell, datetime.date | np.datetime64) for cell in present):
        return np.array(list(map(_without_zone, cells)), dtype="datetime64[us]")
    if all(isinstance(cell, datetime.timedelta) for cell in present):
        return np.array(cells, dtype="timedelta64[us]")
    texts = (c.decode(errors="replace") if isinstance(c, bytes) else c for c in cells)
    return np.array(["" if text is None else str(text) for text in texts], dtype=object)


def _is_absent(cell: Any) -> bool:
    """None, NaN, or the NA and NaT of a data frame."""
    is_nan = isinstance(cell, float) and cell != cell
    return cell is None or is_nan or type(cell).__name__ in ("NAType", "NaTType")


def _without_zone(moment: Any) -> Any:
    has_zone = getattr(moment, "tzinfo", None) is not None
    return moment.astimezone(datetime.UTC).replace(tzinfo=None) if has_zone else moment
