"""Which columns are x, y, dx and dy: as the user says, else by name, else by position."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from refine.base.errors import RefineError, listed
from refine.base.table import Column
from refine.formats.points import counted, quoted
from refine.formats.text import names, plausibility
from refine.formats.text.cells import parse_number
from refine.formats.text.error_names import errors_by_name, is_error
from refine.formats.text.layout import holds_only_numbers, starts_like_number
from refine.formats.text.overview import overview
from refine.formats.text.table import IndexedTable

Given = Mapping[str, int | None]
"""The index of each role's column, or None if the role is to have none."""

_MOST_NAMES_COMPARED = 64
_MOST_LISTED = 12
_CELLS_SAMPLED = 1000
_CHOOSE_OTHERS = "Write plain numbers there, or choose other columns with colx: and coly:."


@dataclass(frozen=True)
class Assignment:
    columns: dict[str, int]
    notes: list[str]
    warnings: list[str]


def assign_columns(table: IndexedTable, given: Given) -> Assignment:
    if not given:
        _refuse_wrapped_list(table)
    taken = set(given.values())
    warnings: list[str] = []
    x, y, in_order = _axes(table, given)
    free = [c for c in _measured(table) if c not in (x, y)]
    named = errors_by_name(table, x, y, free)

    errors: dict[str, int] = {}
    if "x" in given or "y" in given:
        # As in KUPLOT, whoever chooses the columns chooses the uncertainties too.
        if "dy" not in given and len(spare := set(named["dy"]) - taken) == 1:
            column = spare.pop()
            warnings.append(
                f"{table.describe(column)} looks like the uncertainty of y but is not used. "
                f"Give coldy:{table.key(column)} to use it, or coldy:0."
            )
    elif named["dx"] or named["dy"]:
        errors = _choose_errors(table, y, named, given, warnings)
        if not named["dy"] and given.keys().isdisjoint(("dx", "dy")):
            warnings += _doubts_about_lone_dx(table, y, named["dx"][0], free)
    else:
        assert x is not None
        errors = _errors_by_position(table, x, y, free, given, warnings)
    if (misfit := table.table.misfit_header) and "y" not in given:
        warnings.append(
            f"{quoted(misfit)} does not name {counted(len(table.numeric), 'column')}, "
            "so they are taken by position. Check that, or give colx:, coly: and coldy:."
        )

    chosen = {"x": x, "y": y} | {r: c for r, c in errors.items() if c not in taken} | dict(given)
    columns = {role: column for role, column in chosen.items() if column is not None}
    if _is_surprising(table, columns, in_order):
        warnings.insert(0, _chosen_by_name(table, columns, in_order))
    if x is not None and "x" not in given:
        warnings += [
            f"{table.describe(c)} seems only to label the rows, so x is {table.describe(x)}. Give "
            f"colx:{table.key(x)} to confirm that, or colx:{table.key(c)}."
            for c in free
            if c < x and _is_label(table, c) and c not in columns.values()
        ]
    unused = [
        index
        for index, column in enumerate(table.table.columns)
        if index not in columns.values() and (column.has_numbers or column.is_text)
    ]
    if given.keys().isdisjoint(("x", "y", "dy")) and not named["dy"]:
        warnings += [
            f"{table.describe(c)} is not used, as {quoted(stray.text)} is no number."
            for c in unused[:_MOST_LISTED]
            if c > y and is_meant_as_numbers(table[c])
            for stray in table[c].strays.values()
        ]
    notes = [overview(table.table, [table[c] for c in unused])] if unused else []
    return Assignment(columns, notes, [f"{table.path.name}: {text}" for text in warnings])


def quantities(table: IndexedTable) -> list[int]:
    """The columns of numbers, without row numbers and uncertainties."""
    return _quantities(table, _measured(table), 0)


def besides_x(table: IndexedTable, columns: list[int]) -> list[int]:
    """These quantities without x, which is a leading date, the one named x, or the first."""
    if _clock(table, columns):
        return columns
    x = [c for c in columns if names.is_x(table.name(c))][:1] or columns[:1]
    return [c for c in columns if c not in x]


def _measured(table: IndexedTable) -> list[int]:
    """The columns of numbers, without dates and times, and without notes beside the table.

    Means, constants and the like often stand to the right of a table, past an empty column.
    """
    columns = table.table.columns
    spacers = [i for i, column in enumerate(columns) if not (column.has_numbers or column.strays)]
    end = len(columns)
    if spacers:
        counts = [np.isfinite(c.values).sum() if c.has_numbers else 0 for c in columns]
        ends = (i for i in spacers if 2 * max(counts[i:]) < sorted([0, 0, *counts[:i]])[-2])
        end = next(ends, end)
    return [c for c in table.numeric if c < end and table[c].shown_as != "time"]


def _refuse_wrapped_list(table: IndexedTable) -> None:
    # A record such as 'BANK 1 200 20 CONST' can have as many words as the lines below it.
    is_named = table.is_named and all(parse_number(name) is None for name in table.table.names)
    if not is_named and plausibility.is_wrapped_list(table):
        raise RefineError(
            f"{table.path} looks like one list of values, written {len(table.numeric)} to a line, "
            "and no column looks like x. Name the file's own format, or save it with one point on "
            "each line. If these are columns after all, choose them with colx: and coly:."
        )


def _axes(table: IndexedTable, given: Given) -> tuple[int | None, int, dict[str, int]]:
    """x and y; and for those that are not given, the columns that their order alone would give."""
    needed = [role for role in ("x", "y") if role not in given]
    free = [c for c in _measured(table) if c not in given.values()]
    clock = [c for c in _clock(table, free) if "x" in needed and c not in given.values()]
    if len(clock + free) < len(needed):
        raise _too_few_columns(table)
    if table.is_named:
        free = _quantities(table, free, len(needed) - len(clock))
    if clock:
        given, needed = {**given, "x": clock[0]}, needed[1:]

    tests = {"x": (names.is_x, names.is_abscissa), "y": (names.is_y, names.is_ordinate)}
    found: dict[str, int] = {}
    for role in needed:
        matches = [c for test in tests[role] for c in free if test(table.name(c))]
        if matches:
            found[role] = matches[0]
    # Time or energy can be measured too, so such a name makes x only beside a name for y.
    if needed == ["x", "y"] and list(found) == ["x"] and not names.is_x(table.name(found["x"])):
        found = {}
    # And an intensity can be what is varied.
    if needed == ["x", "y"] and list(found) == ["y"] and not names.is_y(table.name(found["y"])):
        found = {} if found["y"] == free[0] else found
    for role in needed:
        if role not in found:
            found[role] = next(c for c in free if c not in found.values())
            _check_none_passed_over(table, found[role], given)
    y = given.get("y")
    x = given["x"] if "x" in given else found["x"]
    return x, found["y"] if y is None else y, dict(zip(needed, free, strict=False))


def _clock(table: IndexedTable, free: list[int]) -> list[int]:
    """The column of dates or times that is x: one that leads, unless another is named as x."""
    times = [c for c in table.numeric if table[c].shown_as == "time"]
    before = [c for c in free if times and c < times[0] and not _numbers_rows(table, c)]
    if not times or (len(free) > 1 and (before or any(_names_x(table.name(c)) for c in free))):
        return []
    # The time of day includes the date before it.
    return [times[0] + 1] if times[0] + 1 in times else times[:1]


def _is_surprising(
    table: IndexedTable, columns: Mapping[str, int], in_order: Mapping[str, int]
) -> bool:
    """Whether names that can mean several things have outranked the columns' order."""
    moved = {role: table.name(columns[role]) for role, c in in_order.items() if columns[role] != c}
    if {columns[role] for role in in_order} == set(in_order.values()):
        # 'Counts, Channel' is plain, but 'I, R' may be current and resistance.
        moved = {role: name for role, name in moved.items() if len(names.stem(name)) == 1}
    elif columns.get("dy") in in_order.values():
        return True
    return not all((names.is_x if role == "x" else names.is_y)(n) for role, n in moved.items())


def _chosen_by_name(
    table: IndexedTable, columns: Mapping[str, int], in_order: Mapping[str, int]
) -> str:
    def options(chosen: Mapping[str, int]) -> str:
        return ", ".join(f"col{role}:{table.key(column)}" for role, column in chosen.items())

    roles = ", ".join(f"{role} = {table.describe(column)}" for role, column in columns.items())
    return (
        f"the columns' names, not their order, decided: {roles}. Give {options(columns)} to "
        f"confirm that, or {options(in_order)} to go by order."
    )


def _quantities(table: IndexedTable, columns: list[int], needed: int) -> list[int]:
    """These columns without numbers of rows or groups and uncertainties, if enough are left."""
    left = list(columns)
    for column in reversed(columns[:_MOST_NAMES_COMPARED]):
        if column == table.numeric[0]:
            # A leading E is an energy and a leading sigma a stress, unless x is named elsewhere.
            named_elsewhere = any(_names_x(table.name(c)) for c in columns[1:])
            drop = names.is_row_number(table.name(column)) or (
                named_elsewhere and is_error(table, column)
            )
        else:
            drop = is_error(table, column)
        if (drop or _is_label(table, column)) and len(left) > needed:
            left.remove(column)
    return left


def _numbers_rows(table: IndexedTable, column: int) -> bool:
    return table.is_named and (names.is_row_number(table.name(column)) or _is_label(table, column))


def _is_label(table: IndexedTable, column: int) -> bool:
    """Whether its name and its values say that it only numbers the rows, or groups of them."""
    name, values = table.name(column), table[column].values
    if not names.is_group_label(name) or table[column].is_text:
        return False
    following = [c for c in table.numeric if c > column][:1]
    if any(names.is_y(table.name(c)) or names.is_ordinate(table.name(c)) for c in following):
        return False
    are_groups = (values == np.round(values)).all() and 2 * len(np.unique(values)) <= len(values)
    return bool(are_groups) or (
        names.is_row_label(name) and plausibility.counts_rows(table[column])
    )


def _names_x(name: str) -> bool:
    return names.is_x(name) or names.is_abscissa(name)


def _check_none_passed_over(table: IndexedTable, chosen: int, given: Given) -> None:
    """A column of numbers with units, say, must not let the next one take its place."""
    for column in sorted(set(range(chosen)).difference(table.numeric, given.values())):
        name = table.name(column)
        if table[column].is_text:
            is_meant = is_meant_as_numbers(table[column]) and not _numbers_rows(table, column)
            if is_meant or names.is_x(name) or names.is_y(name):
                raise _text_error(table[column], _CHOOSE_OTHERS)
        elif name or column > table.numeric[0]:
            raise RefineError(
                f"{table.path}: {table.describe(column)} is empty. Choose the columns with "
                "colx: and coly:."
            )


def is_meant_as_numbers(column: Column) -> bool:
    """Whether it is a column of text that is more than labels."""
    if not column.is_text:
        return False
    cells = column.values[:: 1 + len(column.values) // _CELLS_SAMPLED].tolist()
    words = [stray.text.lstrip("<>~±($€£ ") for stray in column.strays.values()]
    return any(map(starts_like_number, words)) or any(map(holds_only_numbers, cells))


def _text_error(column: Column, advice: str) -> RefineError:
    stray = next(iter(column.strays.values()), None)
    if stray is None:
        return RefineError(f"{column} holds text. {advice}")
    is_plain_text = stray.fault.startswith("is not a number")
    return column.error_at(stray, f"is not a number. {advice}" if is_plain_text else stray.fault)


def _doubts_about_lone_dx(table: IndexedTable, y: int, dx: int, free: list[int]) -> list[str]:
    """A file seldom has dx without dy, so the column of dy may have been mistaken or missed."""
    if dx == y + 1 and names.argument(table.name(dx)):
        return [
            f"{table.describe(dx)} is taken as dx, and there is no dy. Give "
            f"coldx:{table.key(dx)} to confirm that, or coldy:{table.key(dx)} if it is the "
            "uncertainty of y."
        ]
    unknown = [c for c in free if c > y and c != dx and not _is_other_quantity(table, c, y)]
    if not unknown:
        return []
    return [
        f"dx is read but no dy. If {table.describe(unknown[0])} is the uncertainty of y, give "
        f"coldy:{table.key(unknown[0])}; if there is none, give coldy:0."
    ]


def _is_other_quantity(table: IndexedTable, column: int, y: int) -> bool:
    """Whether its name, its signs or its likeness to y rule out an uncertainty."""
    name, values, ys = table.name(column), table[column].values, table[y].values
    if plausibility.is_replicate(values, ys):
        return True
    if name and table[column].series == table[y].series:
        # An empty cell of the header may be a merged one, or the name of dy may be missing.
        return name != table.name(y) or not plausibility.may_be_uncertainty(values, ys)
    return bool(name or table.table.misfit_header) and (
        names.is_other_quantity(name)
        or names.are_numbered_alike(name, table.name(y))
        or plausibility.is_often_negative(values)
    )


def _choose_errors(
    table: IndexedTable,
    y: int,
    named: Mapping[str, list[int]],
    given: Given,
    warnings: list[str],
) -> dict[str, int]:
    errors = {}
    for role, candidates in named.items():
        columns = [c for c in candidates if c not in given.values()]
        if role in given or not columns:
            continue
        if len(columns) > 1:
            raise RefineError(
                f"{table.path}: {role} may be {_listed(table, columns)}. Choose with col{role}:."
            )
        column = columns[0]
        name = table.name(column)
        if names.is_relative_or_squared(name) and "%" not in table.name(y):
            in_percent = "%" in name or "percent" in name.lower()
            meaning, factor = ("in percent", "percent") if in_percent else ("absolute", "1")
            warnings.append(
                f"{table.describe(column)} looks relative or squared and is not used. If it is a "
                f"standard deviation, {meaning}, give col{role}:{table.key(column)}, "
                f"factor{role}:{factor}."
            )
            continue
        errors[role] = column
        stems = ("y", "i", *names.spellings(table.name(y)))
        says_whose = any(names.is_error_of(name, stem) for stem in stems)
        if role == "dy" and not says_whose and column - 1 not in (y, *named["dx"]):
            warnings.append(_confirm(table, column, role, "although it does not follow y"))
    return errors


def _errors_by_position(
    table: IndexedTable,
    x: int,
    y: int,
    free: list[int],
    given: Given,
    warnings: list[str],
) -> dict[str, int]:
    if table.is_named:
        free = [c for c in free if c > table.numeric[0] and not _is_label(table, c)]
    errors = dict(zip(("dy",) if len(free) == 1 else ("dx", "dy"), free, strict=False))
    # A table with row names comes from a statistics program, where columns have no set order.
    is_frame = _numbers_rows(table, 0) and x != 0 and bool(free)
    if any(_is_other_quantity(table, c, y) for c in errors.values()) or (
        is_frame and not _is_only_error(table, free, y)
    ):
        if "dy" not in given:
            warnings.append(
                f"y is {table.describe(y)}, and no uncertainty is read, because the names or "
                f"values suggest something else in {_listed(table, free)}. Choose with coly: and "
                "coldy:."
            )
        return {}
    if len(errors) == 2 and not given and (doubt := _doubt_about_order(table, x, y, **errors)):
        warnings.append(doubt)
        return errors
    column = errors.get("dy")
    in_doubt = table.is_named or len(free) > 2 or table[x].shown_as == "time"
    if column is not None and in_doubt and "dy" not in given and column not in given.values():
        warnings.append(_confirm(table, column, "dy", "by its position alone"))
    return errors


def _is_only_error(table: IndexedTable, free: list[int], y: int) -> bool:
    values = table[free[0]].values
    return len(free) == 1 and plausibility.may_be_uncertainty(values, table[y].values)


def _doubt_about_order(table: IndexedTable, x: int, y: int, dx: int, dy: int) -> str | None:
    """Unnamed columns are x, y, dx, dy, but in scattering files they are Q, I, dI, dQ."""
    last, third, fourth = table[dy].values, table.key(dx), table.key(dy)
    if (last < 0).any() and not (last > 0).any():
        raise RefineError(
            f"{table.path}: by its position {table.describe(dy)} would be dy, but it has no "
            f"positive value. Give coldy:{third} if {table.describe(dx)} is the uncertainty of y, "
            "or coldy:0 for none. If a negative number stands for something here, such as the "
            "length of a slit, read the file in its own format."
        )
    if not plausibility.errors_look_swapped(table, x, y, dx, dy):
        return None
    return (
        f"by position, {table.describe(dx)} is taken as dx and {table.describe(dy)} as dy, but "
        f"their values suggest the other order, as in Q, I, dI, dQ. Give coldy:{third}, "
        f"coldx:{fourth} for that order, or coldx:{third}, coldy:{fourth} to confirm this one."
    )


def _confirm(table: IndexedTable, column: int, role: str, reason: str) -> str:
    return (
        f"{table.describe(column)} is taken as {role} {reason}. Give "
        f"col{role}:{table.key(column)} to confirm that, or col{role}:0 for none."
    )


def _too_few_columns(table: IndexedTable) -> RefineError:
    if table.table.has_letters:
        advice = "To read one against the point number, give colx:0."
    else:
        advice = "Check separator: and decimal:, or read a single column as the format xx."
    for column in table.table.columns:
        if column.is_text:
            return _text_error(column, f"x and y need two columns of numbers. {advice}")
    return RefineError(
        f"{table.path} has {counted(len(table.numeric), 'column')} of numbers, too few. {advice}"
    )


def _listed(table: IndexedTable, columns: Iterable[int]) -> str:
    return listed(map(table.describe, columns))
