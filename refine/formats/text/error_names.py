"""The columns whose names make them the uncertainties of others."""

from refine.formats.text import names
from refine.formats.text.table import IndexedTable

_MOST_NAMES_COMPARED = 64


def is_error(table: IndexedTable, column: int) -> bool:
    """Whether it is named as the uncertainty of any column."""
    name = table.name(column)
    if name == "E" and table.name(column - 1) == "D":  # samples that go by letter
        return False
    return names.is_error(name) or any(
        names.is_error_of(name, stem) for stem in {"x", "y", *_stems(table, table.numeric)}
    )


def errors_of(table: IndexedTable, column: int) -> list[int]:
    """The columns that may be this one's uncertainty, whatever role it has."""
    others = [c for c in table.numeric if c != column]
    found = errors_by_name(table, None, column, others)["dy"]
    own = names.spellings(table.name(column))
    if named := [c for c in found if any(names.is_error_of(table.name(c), s) for s in own)]:
        return named
    # A plain 'error' between two quantities belongs to the first, and dy to any column y.
    quantities = [c for c in others if c > column and not is_error(table, c)]
    stems = _stems(table, others)
    return [
        c
        for c in found
        if c > column
        and not any(names.is_error_of(table.name(c), stem) for stem in stems)
        and ((c == table.numeric[-1] and len(found) == 1) or c < min(quantities, default=c + 1))
    ]


def _stems(table: IndexedTable, columns: list[int]) -> set[str]:
    return {names.stem(table.name(c)) for c in columns[:_MOST_NAMES_COMPARED]}


def errors_by_name(
    table: IndexedTable, x: int | None, y: int, free: list[int]
) -> dict[str, list[int]]:
    """The columns that each uncertainty may be."""
    found: dict[str, list[int]] = {"dx": [], "dy": []}
    if not table.is_named:
        return found
    of_x = {"x", "" if x is None else names.stem(table.name(x))}
    of_y = {"y", *names.spellings(table.name(y))}
    # Writers mix the generic and the specific: X, Y, dY, dQ.
    stems = _stems(table, free)
    of_x |= {"q"} - stems - of_y
    of_y |= {"i"} - stems - of_x
    others = stems - of_x - of_y
    unspecified = []
    for column in free:
        name = table.name(column)
        # dG(r) belongs to G, although it ends in r.
        if any(names.is_error_of(name, stem) for stem in of_y):
            found["dy"].append(column)
        elif any(names.is_error_of(name, s) for s in of_x) or names.stem(name) == "resolution":
            found["dx"].append(column)
        elif names.is_error(name) and not any(names.is_error_of(name, stem) for stem in others):
            unspecified.append(column)
    if x is not None and x + 1 in unspecified and (found["dy"] or y + 1 in unspecified):
        unspecified.remove(x + 1)
        found["dx"] = found["dx"] or [x + 1]
    if y + 1 in unspecified and y + 2 not in unspecified:
        unspecified = [y + 1]
    found["dy"] = found["dy"] or unspecified
    # Under merged headings, each y has its own uncertainty.
    found["dy"] = [c for c in found["dy"] if table[c].merged == table[y].merged] or found["dy"]
    # Beside I(q), Sig(q) is the uncertainty at q and not that of q.
    if not found["dy"] and y + 1 in found["dx"] and names.is_error(name := table.name(y + 1)):
        argument = names.argument(name)
        if argument and argument == names.argument(table.name(y)):
            found["dx"].remove(y + 1)
            found["dy"] = [y + 1]
    return found
