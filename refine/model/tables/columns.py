"""A data set as a table, and expressions of its columns."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from refine.base.arrays import Indices
from refine.base.datasets import Curve, Reading, Roles
from refine.base.errors import RefineError, listed, suggestion
from refine.base.quoting import quoted
from refine.base.table import Column, Table
from refine.language.parser import Span
from refine.language.values import COMPARISONS, ON_TRUTHS, Value
from refine.model.formula.reading import Words, read_formula
from refine.model.formula.tree import Formula, Operation, Symbol

_COLUMN = re.compile(r"column\((?:(\d+)|.(.*).)\)", re.DOTALL)
_DOTTED = re.compile(r"""'[^']*'|"[^"]*"|([^\W\d]\w*(?:\.\w+)+)""")
_LOGIC = re.compile(
    r"""('[^']*'|"[^"]*"|\.\w+\.)|(&&?|\band\b)|(\|\|?|\bor\b)|(!=)|(?<![<>=/])=(?!=)"""
)
"""What other programs write for .and., .or., /= and ==."""
_NO_ROLES = Roles({}, frozenset())


@dataclass(frozen=True, eq=False)
class Columns:
    """A table, with the columns that are its x, y, dx and dy."""

    table: Table
    roles: Roles = _NO_ROLES
    dataset: int = 1
    origin: Indices | None = None
    """If rows were chosen: their indices in the whole table."""
    is_table: bool = True
    """Whether the data came as one."""

    @staticmethod
    def of(reading: Reading, dataset: int = 1) -> "Columns":
        """A curve that came from no table is one of x, y and their errors."""
        if reading.table is not None:
            return Columns(reading.table, reading.roles or _NO_ROLES, dataset)
        if not isinstance(data := reading.unweighted or reading.data, Curve):
            raise RefineError(f"{data.name} is a grid, so it has no columns and no rows to choose.")
        labels = {"x": data.axes.x_label, "y": data.axes.y_label}
        roles = "x", "y", "dx", "dy", "background", "background_scale"
        present = [role for role in roles if getattr(data, role) is not None]
        columns = {
            role: Column(role, getattr(data, role), labels.get(role, role), number=number)
            for number, role in enumerate(present, start=1)
        }
        named = tuple(columns[role] for role in roles[:4] if role in present)
        table = Table(named, data.name, warnings=reading.warnings)
        return Columns(table, Roles(columns, frozenset(roles)), dataset, is_table=False)

    def __len__(self) -> int:
        return len(self.table)

    @property
    def name(self) -> str:
        return Path(self.table.source).name

    def has(self, name: str) -> bool:
        """Whether a formula's symbol names one of the table's own columns."""
        return name in self.table.names or bool(_COLUMN.fullmatch(name))

    def find(self, name: str) -> Column | None:
        """The column that a symbol stands for. Besides its own, there are x, y and dataset."""
        if key := _COLUMN.fullmatch(name):
            return self.table.column(int(key[1]) if key[1] else key[2])
        if found := [each for each in self.table.columns if each.name == name]:
            if len(found) > 1:
                raise RefineError(
                    f"{self.name}: {name} may be {listed(found)}. Write column(NUMBER) for one. To "
                    f"fit replicates, read them with coly:{name}."
                )
            return found[0]
        if name == "dataset":
            return self._dataset
        return self.role(name) if name in ("x", "y") else None

    @cached_property
    def _dataset(self) -> Column:
        return Column("dataset", np.full(len(self), float(self.dataset)))

    def found(self, name: str) -> Column:
        if (column := self.find(name)) is None:
            raise self.table.no_column(name)
        return column

    def role(self, name: str) -> Column:
        """x or y, as `data` was told or has guessed."""
        if self.roles.refusal and name not in self.roles.typed:
            raise RefineError(self.roles.refusal)
        if name == "y" and name not in self.roles.columns:
            raise RefineError(f"name the column of {self.name} that is fitted, as in: NAME = a*x")
        return self.roles.columns.get(name) or self.point_numbers()

    def point_numbers(self) -> Column:
        rows = np.arange(len(self)) if self.origin is None else self.origin
        return Column("", rows + 1.0, "point number")

    def with_roles(self, **columns: Column) -> "Columns":
        roles = self.roles
        roles = replace(roles, columns={**roles.columns, **columns}, typed=roles.typed | {*columns})
        return replace(self, roles=roles)

    def rows(self, rows: Indices) -> "Columns":
        table = self.table.rows(rows)
        picked = dict(zip(self.table.columns, table.columns, strict=True))
        roles = {role: picked.get(c) or c.rows(rows) for role, c in self.roles.columns.items()}
        origin = rows if self.origin is None else self.origin[rows]
        return replace(self, table=table, roles=replace(self.roles, columns=roles), origin=origin)

    def read(self, span: Span, words: Words) -> Formula:
        """In an expression of columns, a column comes before a definition."""
        definitions = {n: each for n, each in words.definitions.items() if not self.has(n)}
        own = replace(words, definitions=definitions, taken={*words.taken, *self.table.names})
        return read_formula(self.spelled(span), replace(own, has_columns=True))

    def spelled(self, span: Span) -> Span:
        """With column('log.dose') for log.dose, which is how R names columns."""

        def named(found: re.Match[str]) -> str:
            return f"column('{found[1]}')" if found[1] and self.has(found[1]) else found[0]

        return replace(span, text=_DOTTED.sub(named, span.text))

    def named_in(self, formula: Formula) -> dict[str, Column]:
        found = {}
        for name, symbol in formula.symbols.items():
            try:
                if column := self.find(name):
                    found[name] = column
            except RefineError as error:
                raise formula.located(error, symbol.column) from None
        return found

    def values_for(self, formula: Formula, words: Words) -> dict[str, Value]:
        """Of all its symbols, each of which must be a column or a constant."""
        named, symbols = self.named_in(formula), formula.symbols.items()
        constants = {n: self._constant(each, words) for n, each in symbols if n not in named}
        return constants | {n: c.values if c.is_text else c.numbers() for n, c in named.items()}

    def _constant(self, symbol: Symbol, words: Words) -> Value:
        name = symbol.name
        if words.value_of and (symbol.is_lookup or name in words.taken):
            return words.value_of(symbol)
        error = self.table.no_column(name)
        if any(each.is_text and name in each.values for each in self.table.columns):
            error.message = f"{name} is no column of {self.name}. For the text, write '{name}'."
        error.message += " The imaginary unit is written 1j." * (name in ("i", "j"))
        error.column = symbol.column
        raise error

    @np.errstate(all="ignore")
    def computed(self, span: Span, words: Words) -> Column:
        """A column whose whole name fits comes before an expression."""
        whole = span.text.strip("'\"")
        if span.text.isdecimal():
            return self.table.column(int(whole))
        if (whole != span.text or self._is_heading(whole)) and self.table.matching(whole):
            return self.table.column(whole)
        formula = self.read(span, words)
        if isinstance(root := formula.nodes[-1], Symbol) and (column := self.find(root.name)):
            return column
        values = np.asarray(formula(self.values_for(formula, words)))
        if values.dtype.kind not in "biuf":
            raise RefineError(f"{span.text} gives no real numbers.", span.column)
        doubts = (text for each in self.named_in(formula).values() for text in each.warnings)
        values = np.broadcast_to(values, len(self)).astype(float)
        return Column("", values, span.text, warnings=tuple(doubts))

    def _is_heading(self, text: str) -> bool:
        return any(text in (each.name, each.heading) for each in self.table.columns)

    @np.errstate(all="ignore")
    def where(self, condition: Span, words: Words) -> "Columns":
        """The rows in which it holds, and in which its columns have values. There may be none."""
        formula = self.read(_in_own_spelling(condition), words)
        root = formula.nodes[-1]
        if not (isinstance(root, Operation) and root.name in (*COMPARISONS, *ON_TRUTHS, ".not.")):
            raise RefineError(
                "where: takes a comparison, such as Subject==1 or state=='treated'.",
                condition.column,
            )
        holds = np.broadcast_to(formula(self.values_for(formula, words)), len(self)) != 0
        for each in self.named_in(formula).values():
            holds = holds & (each.is_text or ~np.isnan(each.values))
        return self.rows(np.flatnonzero(holds))

    def no_rows(self, condition: Span, words: Words) -> RefineError:
        named = self.named_in(self.read(_in_own_spelling(condition), words))
        held = "".join(f" {name} {_summary(column)}." for name, column in named.items())
        return RefineError(f"no row of {self.name} has {condition.text}.{held}", condition.column)

    def near(self, name: str, but: Iterable[Column]) -> str:
        """The name of another column that this may be a slip for, or nothing."""
        others = [each.name for each in self.table.columns if each.name and each not in but]
        alike = [each.name for each in self.table.matching(name) if each.name in others]
        if alike := [each for each in alike if len(each) > 1 or len(name) > 1]:
            return alike[0]
        return next((each for each in others if _is_slip(name, each)), "")


def _is_slip(word: str, name: str) -> bool:
    """By one letter, or by its ending. Short names are alike by chance."""
    shorter, longer = sorted((word.lower(), name.lower()), key=len)
    is_numbered = shorter.rstrip("0123456789_") == longer.rstrip("0123456789_")
    if len(shorter) < 4 or is_numbered:
        return False
    return longer.startswith(shorter) or (
        len(longer) - len(shorter) < 2
        and bool(suggestion(word, [name]))
        and len({*shorter} ^ {*longer}) < 2
    )


def _in_own_spelling(condition: Span) -> Span:
    def respelled(found: re.Match[str]) -> str:
        return found[1] or {2: ".and.", 3: ".or.", 4: "/="}.get(found.lastindex or 0, "==")

    return Span(_LOGIC.sub(respelled, condition.text), condition.column)


def _summary(column: Column) -> str:
    if column.is_text:
        return f"holds {listed(map(quoted, dict.fromkeys(column.values.tolist())))}"
    if not column.has_numbers:
        return "is empty"
    return f"runs from {np.nanmin(column.values):g} to {np.nanmax(column.values):g}"


def distinct(column: Column) -> int:
    return len({*column.values.tolist()} if column.is_text else np.unique(column.values))
