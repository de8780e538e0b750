"""What one equation means for one table: which names are columns, and which are x and y."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

from refine.base.datasets import PlotAxes
from refine.base.errors import RefineError, listed
from refine.base.table import Column
from refine.formats.roles import measured_columns
from refine.language.parser import Span
from refine.model.data import Measurement
from refine.model.formula.reading import Words
from refine.model.formula.tree import Formula
from refine.model.tables.columns import Columns, distinct
from refine.model.tables.left_sides import error_of, fitted_in
from refine.model.tables.portions import Portion

_PARTS = {"": "", "real": "real part", "imag": "imaginary part"}
_AS_READ = ""
"""In the place of a column's name: the one that has this role in the data."""
_TIMES = "t", "time"


class Meaning:
    """Columns are kept by name, since each group has its own."""

    def __init__(
        self,
        portion: Portion,
        left: Span | None,
        right: Formula,
        words: Words,
        names: Collection[str],
        others: Collection[str],
    ) -> None:
        """`names` are those of the right side that are columns. The `others` serve as a response,
        or are fitted by another equation."""
        columns, self._words = portion.table, words
        self.warnings: list[str] = []
        self._left = columns.read(left, words) if left else None
        on_left = columns.named_in(self._left) if self._left else {}
        named = {name: columns.found(name) for name in names}
        self._names_columns = bool(names or others or any(map(columns.has, on_left)))
        taken = [*on_left.values(), *map(columns.found, others)]
        taken += columns.table.matching(portion.group.number) if portion.group else []
        self._x = self._chosen_x(columns, named, taken, "x" in right.symbols)
        x = self.x(columns)
        self.aliases = tuple(name for name, column in named.items() if column is x)
        """The names that stand for x."""
        self._predictors = [name for name in named if name not in self.aliases]
        if self._left is None:
            y = self._chosen_y(columns, [*taken, *named.values(), x])
            self._left = columns.read(Span(y), words) if y else None
        self.columns = {name: str(each) for name, each in (on_left | named).items()}
        self.note = ""

    def x(self, columns: Columns) -> Column:
        if self._x is None:
            return columns.point_numbers()
        return columns.found(self._x) if self._x else columns.role("x")

    def has_x_of(self, other: "Meaning") -> bool:
        return self._x == other._x

    def _chosen_x(
        self, columns: Columns, named: Mapping[str, Column], taken: list[Column], is_used: bool
    ) -> str | None:
        """None for the point number."""
        numeric = [name for name, each in named.items() if not each.is_text]
        if not self._names_columns or "x" in columns.roles.typed:
            return _AS_READ
        if numeric and not is_used:
            return max(numeric, key=lambda name: distinct(named[name]))
        if columns.has("x") and columns.found("x") not in taken:
            return "x"
        free = [each for each in measured_columns(columns.table) if each not in taken]
        guess = None if columns.roles.refusal else columns.roles.columns.get("x")
        if not (guess in free or free):
            return None
        free = [each for each in free if each not in named.values()] or free
        if len(times := [each for each in free if each.name.lower() in _TIMES]) == 1:
            return _key(times[0])
        x = guess if guess and guess in free else max(free, key=distinct)
        if is_used and len(free) > 1:
            self.warnings.append(f"x is taken to be {x}. If it is another, give 'data' a colx:.")
        return _key(x)

    def _chosen_y(self, columns: Columns, taken: list[Column]) -> str:
        if "y" in columns.roles.typed or not self._names_columns:
            return _AS_READ
        free = [each for each in measured_columns(columns.table) if each not in taken]
        guess = None if columns.roles.refusal else columns.roles.columns.get("y")
        if len(free) == 1:
            return _key(free[0])
        if guess is None or guess not in free:
            options = f" It may be {listed(free)}." * bool(free)
            raise RefineError(f"say which column is fitted, as in: fit NAME = ...{options}")
        if guess.name != "y":
            self.warnings.append(
                f"what is fitted is taken to be {guess}. To be sure, write it as the formula's "
                "left side: NAME = ..."
            )
        return _key(guess)

    def measurements(self, portion: Portion, is_named: bool) -> Iterator[Measurement]:
        """One, or two for a complex left side. With `is_named`, their names say what they fit."""
        columns = portion.with_given_errors()
        roles, x = columns.roles, self.x(columns)
        if self._names_columns:
            roles = replace(roles, warnings=())
        else:
            roles = replace(roles, typed=roles.typed | {"x", "y", "dx", "dy"})
        columns = replace(columns, roles=roles)
        predictors = {name: columns.found(name) for name in self._predictors}
        is_own_x = x is roles.columns.get("x")
        has_dx = "dx" in roles.typed and (is_own_x or "x" not in roles.typed)
        dx = roles.columns.get("dx") if has_dx else error_of(columns, x, "dx")
        if dx in (
            *predictors.values(),
            *(columns.named_in(self._left) if self._left else {}).values(),
        ):
            dx = None
        for each in fitted_in(self._left, columns, self._words, (x, *predictors.values())):
            like, what = portion.like, self._left.text if self._left and is_named else ""
            axes = PlotAxes(x_label=x.label or "x", y_label=each.y.label or "y")
            like = replace(
                like,
                name=", ".join(filter(None, [like.name, what, _PARTS[each.part]])),
                axes=like.axes if is_own_x and each.y is roles.columns.get("y") else axes,
                x_name=x.name if self._names_columns else "",
                part=each.part,
            )
            chosen = {"y": each.y, "x": x, "dx": dx, "dy": each.dy}
            if each.part != "imag":
                self.note = _note(columns, chosen, self._left, predictors)
            present = {role: c for role, c in {**roles.columns, **chosen}.items() if c}
            own = replace(columns, roles=replace(roles, columns=present, refusal=""))
            yield portion.measured(own, like, predictors)


def _key(column: Column) -> str:
    return f"column({column.number})" if column.number else f"column('{column.heading}')"


def _note(
    columns: Columns,
    roles: Mapping[str, Column | None],
    left: Formula | None,
    predictors: Mapping[str, Column],
) -> str:
    said = {role: str(each) for role, each in roles.items() if each}
    if left and len(left.nodes) > 1:
        said["y"] = left.text
    parts = [f"{role} = {text}" for role, text in said.items()] + ["no dy"] * ("dy" not in said)
    further = f"; further predictors: {listed(predictors.values())}" * bool(predictors)
    return f"From {columns.name}: {', '.join(parts)}{further}."
