"""From a table and the columns that are wanted of it to a curve."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from fnmatch import fnmatchcase
from functools import partial
from itertools import takewhile
from typing import Any, Literal

import numpy as np

from refine.base.datasets import Reading, Roles
from refine.base.errors import RefineError, listed
from refine.base.quoting import quoted
from refine.base.table import Column, Table
from refine.formats.points import curve_reading
from refine.formats.text import names
from refine.formats.text.cells import is_limit
from refine.formats.text.columns import (
    Given,
    assign_columns,
    besides_x,
    is_meant_as_numbers,
    quantities,
)
from refine.formats.text.error_names import errors_of, is_error
from refine.formats.text.error_units import unit_warning
from refine.formats.text.labels import axes_of
from refine.formats.text.table import IndexedTable

Wanted = int | str | Column | Sequence[int | str | Column] | None
"""A column's number from 1, its name, or a column of the table's length; or several of these.

0 is no column, which for x is the point number. None lets the table decide.
"""
Factor = float | Literal["percent"] | None
"""What turns a column of uncertainties into the unit of their quantity."""
Taken = Mapping[str, Sequence[Column]]
"""The columns of each role that has been settled."""


def table_reading(
    table: Table,
    wanted: Mapping[str, Wanted],
    factors: Mapping[str, Factor] | None = None,
    *,
    y_alone: bool = False,
    may_stand_in: bool = False,
) -> Reading:
    """The curve that these columns make. `wanted` and `factors` go by role: x, y, dx and dy.

    Several columns for y are stacked, and another role may then have one for each of them. If
    each has a column that is named as its error, those are dy.

    With `y_alone`, a table that has a single column is read against the point number. With
    `may_stand_in`, a table of named columns is not refused for a guess that fails; see `Roles`.
    """
    chosen = {role: columns_for(table, role, w) for role, w in wanted.items() if w is not None}
    if chosen.get("y") == []:
        raise RefineError("coly cannot be 0: give the column that holds y.")
    typed = frozenset(chosen)
    if "y" in chosen:
        chosen["y"] = [_with_errors_checked(table, y, chosen.get("dy")) for y in chosen["y"]]
    if len(chosen.get("y", ())) > 1 and "dy" not in chosen:
        chosen |= _own_errors(table, chosen["y"])
    sources = {role: _source(each) for role, each in chosen.items() if len(each) > 1}
    table, columns = _stacked(table, chosen)
    added = [c for c in dict.fromkeys(columns.values()) if c and c not in table.columns]
    indexed = IndexedTable(replace(table, columns=(*table.columns, *added)))
    given = {r: indexed.table.columns.index(c) if c else None for r, c in columns.items()}
    read = partial(_reading, indexed, table, typed, sources, factors or {})
    if y_alone and sum(c.has_numbers or c.is_text or bool(c.name) for c in table.columns) == 1:
        given = {"x": None} | given
    try:
        return read(given)
    except RefineError as error:
        for stand_in in _stand_ins(indexed) if may_stand_in else ():
            with suppress(RefineError):
                return read({**stand_in, **given}, error.message)
        raise


def take_roles(options: dict[str, Any]) -> tuple[dict[str, Wanted], dict[str, Factor]]:
    """Remove `colx`, `factordy` and the like from a reader's options, and give them by role."""
    wanted = {role: options.pop(f"col{role}", None) for role in ("x", "y", "dx", "dy")}
    return wanted, {role: options.pop(f"factor{role}", None) for role in ("dx", "dy")}


def error_column_of(table: Table, column: Column) -> Column | None:
    """The column that is named as this one's standard deviation, if there is one."""
    if column not in table.columns:
        return None
    errors = error_columns_of(table, column)
    if len(errors) > 1:
        raise RefineError(f"{table.source}: dy may be {listed(errors)}. Choose with coldy:.")
    return errors[0] if errors else None


def columns_for(table: Table, role: str, wanted: Wanted) -> list[Column]:
    """For y, the name that replicates share stands for them all."""
    if isinstance(wanted, Column):
        return [wanted]
    if isinstance(wanted, Sequence) and not isinstance(wanted, str):
        found = [column for each in wanted for column in columns_for(table, role, each)]
        return list(dict.fromkeys(found)) if role == "y" else found
    if wanted is None or wanted == 0:
        return []
    found = table.matching(wanted)
    if not found and isinstance(wanted, str) and wanted.isdecimal():
        return columns_for(table, role, int(wanted))
    if role == "y" and len(found) > 1 and len({column.series for column in found}) == 1:
        return _without_errors(table, found)
    return [table.column(wanted)]


def measured_columns(table: Table) -> list[Column]:
    """The columns of numbers or of dates, without row numbers and uncertainties."""
    indexed = IndexedTable(table)
    found = {indexed[index] for index in quantities(indexed)}
    return [each for each in table.columns if each in found or each.shown_as == "time"]


def remaining_columns(table: Table, taken: Taken) -> list[Column]:
    """All columns of numbers but x, row numbers, uncertainties and those that have a role."""
    indexed = IndexedTable(table)
    used = {index for columns in taken.values() for index in _indices(table, columns)}
    free = [column for column in quantities(indexed) if column not in used]
    if rest := free if "x" in taken else besides_x(indexed, free):
        return [indexed[column] for column in rest]
    raise RefineError(f"{table.source} has no column of numbers left for y.")


def columns_like(table: Table, role: str, pattern: str, taken: Taken) -> list[Column]:
    """The columns of numbers without a role whose names fit. A * stands for any text."""
    used = {column for columns in taken.values() for column in columns}
    columns = [c for c in table.columns if c.name and not c.is_text and c not in used]
    for form in (str, str.lower):
        fits = partial(fnmatchcase, pat=re.sub(r"[\[?]", r"[\g<0>]", form(pattern)))
        if found := [c for c in columns if fits(form(c.name)) or fits(form(c.heading))]:
            return _without_errors(table, found) if role == "y" else found
    raise table.no_column(pattern)


def _indices(table: Table, columns: Sequence[Column]) -> list[int]:
    return [table.columns.index(column) for column in columns if column in table.columns]


def _without_errors(table: Table, columns: list[Column]) -> list[Column]:
    """Without those that are named as uncertainties, unless all are."""
    indexed = IndexedTable(table)
    return [indexed[c] for c in _indices(table, columns) if not is_error(indexed, c)] or columns


def error_columns_of(table: Table, column: Column) -> list[Column]:
    indexed = IndexedTable(table)
    errors = [indexed[c] for c in errors_of(indexed, table.columns.index(column))]
    in_percent = "%" in column.caption
    return [each for each in errors if in_percent or not names.is_relative_or_squared(each.caption)]


def _with_errors_checked(table: Table, y: Column, dy: Sequence[Column] | None) -> Column:
    """A computed y gets a warning if the error of a column in it is taken as it is, or is lost."""
    words = re.findall(r"\w+", y.heading) if y not in table.columns else ()
    for source in (each for each in table.columns if each.name in words):
        for error in (e for e in error_columns_of(table, source) if dy is None or e in dy):
            doubt = (
                f"{error} is the error of {source.name}, and is not carried through coly:. To "
                f"carry it, write a left side instead: fit {y.heading} = ..."
            )
            return replace(y, warnings=(*y.warnings, doubt))
    return y


def _own_errors(table: Table, ys: Sequence[Column]) -> dict[str, list[Column]]:
    """The columns for dy, if each y has one that is named as its error."""
    errors = (error_columns_of(table, y) if y in table.columns else [] for y in ys)
    found = list(dict.fromkeys(each[0] for each in takewhile(lambda e: len(e) == 1, errors)))
    return {"dy": found} if len(found) == len(ys) and set(found).isdisjoint(ys) else {}


def _source(columns: Sequence[Column]) -> str:
    return f"{len(columns)} columns end to end ({listed(c.number or c for c in columns)})"


def _stacked(
    table: Table, chosen: Mapping[str, list[Column]]
) -> tuple[Table, dict[str, Column | None]]:
    """The table in which each role has one column, and these columns."""
    several = {role: columns for role, columns in chosen.items() if len(columns) > 1}
    if not several:
        return table, {role: next(iter(columns), None) for role, columns in chosen.items()}
    if "y" not in several:
        role = next(iter(several))
        raise RefineError(f"col{role}: gives {len(several[role])} columns, so coly: must too.")
    ys = several.pop("y")
    single = {role: each[0] for role, each in chosen.items() if len(each) == 1}
    computed = [c for c in dict.fromkeys((*single.values(), *ys)) if c not in table.columns]
    table = replace(table, columns=(*table.columns, *computed))
    parts = {"y": ys, **several}
    if twice := [c for c in single.values() if any(c in each for each in parts.values())]:
        raise RefineError(f"{table.source}: {twice[0]} cannot both be stacked and stay as it is.")
    stacked = table.stacked(ys, **several)
    kept = [c for c in table.columns if not any(c in each for each in parts.values())]
    kept = [c for c in kept if c.name != "heading"]
    place = dict(zip([*kept, *parts], stacked.columns, strict=False))
    return stacked, {role: place.get(single.get(role, role)) for role in chosen}


def _stand_ins(table: IndexedTable) -> list[Given]:
    """Columns that may make some curve, if there are enough for a formula to name."""
    columns = [table[c] for c in quantities(table)]
    usable = [c for c in columns if c.name and not any(s.fault for s in c.strays.values())]
    texts = [column for column in table.table.columns if column.is_text]
    is_faulty_pair = usable != columns or (len(texts) == 1 and is_meant_as_numbers(texts[0]))
    if len(usable) < 2 and is_faulty_pair:
        return []
    plain: Given = {"dx": None, "dy": None}
    alone = [{**plain, "x": None, "y": table.table.columns.index(c)} for c in usable[-1:]]
    return [plain, *alone] if usable else []


def _reading(
    table: IndexedTable,
    whole_table: Table,
    typed: frozenset[str],
    sources: Mapping[str, str],
    factors: Mapping[str, Factor],
    given: Given,
    refusal: str = "",
) -> Reading:
    assignment = assign_columns(table, given)
    columns = {role: table[index] for role, index in assignment.columns.items()}
    numbers = {role: column.numbers() for role, column in columns.items()}
    sources = {role: sources.get(role, str(column)) for role, column in columns.items()}
    for role in ("dx", "dy"):
        axis, factor = role[1], factors.get(role)
        if role not in columns or axis not in columns:
            if factor is not None:
                raise RefineError(
                    f"{table.path}: factor{role}: needs columns for {axis} and {role}. Choose "
                    f"them with col{axis}: and col{role}:."
                )
        elif factor is None:
            columns[role] = with_unit_checked(table.path.name, role, columns[role], columns[axis])
        elif factor == "percent":
            whole = 1 if columns[role].shown_as == "percentage" else 100
            numbers[role] = numbers[role] * abs(numbers[axis]) / whole
            sources[role] += f" in percent of {axis}"
        else:
            numbers[role] = numbers[role] * factor
            sources[role] += f" times {factor:g}"
        if factor is not None:
            columns[role] = replace(columns[role], values=numbers[role])
    warnings = [warning for column in columns.values() for warning in column.warnings]
    guesses = assignment.warnings
    if refusal:
        guesses = [f"{refusal}\nAs it is, the table serves only a formula that names its columns."]
    reading = curve_reading(
        table.path,
        numbers,
        sources,
        place=partial(place_of, table.table, list(columns.values())),
        axes=axes_of(table, assignment.columns),
        notes=(*table.notes, *assignment.notes),
        warnings=(*table.warnings, *guesses, *warnings),
    )
    roles = Roles(columns, typed, tuple(guesses), refusal)
    return replace(reading, table=whole_table, roles=roles)


def with_unit_checked(file: str, role: str, error: Column, quantity: Column) -> Column:
    """The column of errors, with a warning if its unit is not that of its quantity."""
    doubt = unit_warning(role, error, quantity)
    return replace(error, warnings=(*error.warnings, f"{file}: {doubt}")) if doubt else error


def place_of(table: Table, columns: Sequence[Column], row: int) -> str:
    """With the word that stands there for a number, if there is one."""
    strays = [column.strays[row].text for column in columns if row in column.strays]
    place = table.place(row) + (f", {quoted(strays[0])}" if strays else "")
    limits = any(is_limit(s.text) for column in columns for s in column.strays.values())
    is_gap = any(np.isnan(column.values[row]) for column in columns)
    return place + "; to leave out what is beyond a limit can bias a fit" * (limits and is_gap)
