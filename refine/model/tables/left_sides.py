"""The left side of an equation: what is fitted, with the errors of its columns carried through."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from refine.base.datasets import Part
from refine.base.dual import Dual, Trace, chain, peek
from refine.base.errors import RefineError
from refine.base.table import Column
from refine.formats.roles import (
    error_column_of,
    error_columns_of,
    measured_columns,
    with_unit_checked,
)
from refine.language.variables import NAME
from refine.model.formula.reading import Words
from refine.model.formula.tree import Formula, Symbol
from refine.model.tables.columns import Columns


@dataclass(frozen=True, eq=False)
class Fitted:
    y: Column
    dy: Column | None
    part: Part = ""


def error_of(columns: Columns, column: Column, role: str = "dy") -> Column | None:
    """The column that is named as this one's error, with any factor that `data` gave it."""
    if (named := error_column_of(columns.table, column)) is None:
        return None
    given = columns.roles.columns.get(role)
    if given and given.number == named.number:
        return given
    return with_unit_checked(columns.name, role, named, column)


@np.errstate(all="ignore")
def fitted_in(
    left: Formula | None, columns: Columns, words: Words, predictors: Collection[Column]
) -> Iterator[Fitted]:
    """Two parts if it is complex. The errors of different columns count as independent."""
    if left is None:
        own = columns.role("y")
        yield Fitted(own, _errors(columns, {"y": own}, ()).get("y"))
        return
    named = columns.named_in(left)
    values = columns.values_for(left, words)
    if not named:
        raise left.located(RefineError("the left side must name a column of the data."))
    if isinstance(root := left.nodes[-1], Symbol):
        yield Fitted(named[root.name], _errors(columns, named, ()).get(root.name))
        return
    trace, errors = Trace(), _errors(columns, named, predictors)
    for key, (name, error) in enumerate(errors.items()):
        values[name] = chain(values[name], (trace.seed(0.0, key), error.numbers()))
    result = left(values)
    if trace.lost:
        raise left.located(
            RefineError("dy cannot be carried through this left side, which has no derivative.")
        )
    slopes = result.partials.values() if isinstance(result, Dual) else ()
    parts: tuple[Part, ...] = ("real", "imag") if np.iscomplexobj(peek(result)) else ("",)
    for part in parts:
        take, size = getattr(np, part or "real"), len(columns)
        y = np.broadcast_to(take(peek(result)), size).astype(float)
        heading = {"": "{}", "real": "Re({})", "imag": "Im({})"}[part].format(left.text)
        doubts = tuple(text for c in (*named.values(), *errors.values()) for text in c.warnings)
        same = (c for c in named.values() if not c.is_text and _agree(c.values, y))
        column = replace(next(same, Column("", y, heading)), values=y, warnings=doubts)
        dy = np.broadcast_to(np.sqrt(sum(take(each) ** 2 for each in slopes)), size)
        if errors and np.any(dy > 0):
            _check_one_quantity(
                left, columns, errors, [bool(np.any(take(each))) for each in slopes]
            )
        origin = " and ".join(dict.fromkeys(map(str, errors.values())))
        yield Fitted(column, Column("", dy, f"carried from {origin}") if errors else None, part)


def _agree(values: np.ndarray, y: np.ndarray) -> bool:
    return bool(((values == y) | np.isnan(y)).all())


def _errors(
    columns: Columns, named: Mapping[str, Column], predictors: Collection[Column]
) -> dict[str, Column]:
    """The dy of `data` belongs to its y, or if that was only guessed, to what is fitted."""
    roles = columns.roles
    given = roles.columns.get("dy")
    measured = {n: c for n, c in named.items() if not (c.is_text or c in predictors)} or named
    found = {n: e for n, c in measured.items() if (e := error_of(columns, c))}
    if "dy" not in roles.typed:
        return found
    owners = [n for n, c in named.items() if c is roles.columns.get("y")]
    if "y" not in roles.typed:
        owners = [*measured]
    if given is None:
        return {}
    sources = {*NAME.findall(given.heading)} & {*columns.table.names} - {given.name}
    sources |= {
        c.name
        for c in measured_columns(columns.table)
        if given in error_columns_of(columns.table, c)
    }
    if "y" not in roles.typed and sources and sources.isdisjoint(c.name for c in named.values()):
        doubt = (
            f"dy is {given}, which seems to belong to {min(sources)}, and not to what is fitted."
        )
        given = replace(given, warnings=(*given.warnings, doubt))
    return found | dict.fromkeys(owners, given)


def _check_one_quantity(
    left: Formula, columns: Columns, errors: Mapping[str, Column], enters: list[bool]
) -> None:
    given = columns.roles.columns.get("dy")
    owners = [n for (n, e), does in zip(errors.items(), enters, strict=True) if does and e is given]
    if len(owners) > 1:
        raise left.located(
            RefineError(
                f"dy is {given}, but it may be the error of {' or of '.join(owners)}. Say which "
                f"with coly: on 'data'. If it is that of the whole left side, write "
                f"coly:{left.text} there."
            )
        )
