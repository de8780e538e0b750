"""The equations of one fit, applied to its data: each data set of the fit, with its formula."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from refine.base.datasets import Curve, DataSet, Grid, Group
from refine.base.errors import NoPoints, Place, RefineError
from refine.fitting.job import Model, Observations
from refine.language.values import Value
from refine.language.variables import NAME
from refine.model.data import Measurement
from refine.model.fit import ModelMaker
from refine.model.formula.curves import FormulaCurve, FormulaModel
from refine.model.formula.reading import Words, check_axes, read_formulas
from refine.model.formula.tree import Formula, Symbol
from refine.model.groups import Copies
from refine.model.tables.columns import Columns
from refine.model.tables.equations import Equation
from refine.model.tables.meaning import Meaning
from refine.model.tables.portions import Grouping, Portion, portions_of

Given = Callable[[Formula, Sequence[Symbol], DataSet], Mapping[str, Value]]
"""It gives the values of those symbols that are neither parameters nor columns, for these data."""

_FADED = 0.02
"""A Gaussian that is cut at this share of its height loses a quarter of a percent of its area."""


@dataclass(frozen=True, eq=False)
class Member:
    """One data set of a fit, and its formula."""

    measurement: Measurement
    formula: Formula | None = None
    """None if the model is no formula."""

    @property
    def group(self) -> Group | None:
        return getattr(self.measurement.data, "group", None)


@dataclass(eq=False)
class Statement:
    """What some equations mean for some data."""

    members: list[Member] = field(default_factory=list)
    columns: dict[str, str] = field(default_factory=dict)
    """The names that were read as columns, each with what it is."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    empty: dict[Group, str] = field(default_factory=dict)
    """The groups that have no point to fit, and why."""

    @property
    def measurements(self) -> list[Measurement]:
        return [each.measurement for each in self.members]

    all_groups: list[Group] = field(default_factory=list)
    """In order of appearance, the empty ones too."""

    @property
    def groups(self) -> list[Group]:
        return [*dict.fromkeys(each.group for each in self.members if each.group)]

    def of_group(self, group: Group) -> "Statement":
        return replace(self, members=self._by_group[group], empty={})

    @cached_property
    def _by_group(self) -> dict[Group | None, list[Member]]:
        found = defaultdict(list)
        for each in self.members:
            found[each.group].append(each)
        return found

    def model_maker(self, copies: Copies, given: Given, labels: Sequence[str] = ()) -> ModelMaker:
        """It also serves a fit of only some groups, and one that has bare names for copies."""

        def model(names: Sequence[str], observations: Sequence[Observations]) -> Model:
            members, curves = self.members, []
            if len(observations) < len(members):
                groups = dict.fromkeys(getattr(each.data, "group", None) for each in observations)
                members = [each for group in groups for each in self._by_group[group]]
            places = copies.passed(names, observations)
            for member, observed, own in zip(members, observations, places, strict=True):
                formula, data = member.formula, observed.data
                assert formula
                taken = {*"xy"[: data.values.ndim], *self.columns}
                symbols = [each for name, each in formula.symbols.items() if name not in taken]
                passed = {each.name: own[each.name] for each in symbols if each.name in own}
                others = [each for each in symbols if each.name not in own]
                curves.append(FormulaCurve(formula, data, passed, given(formula, others, data)))
            return FormulaModel(curves, labels)

        return model

    @contextmanager
    def adding(self, portion: Portion) -> Iterator[None]:
        """A group without points does not stop the others."""
        if portion.group and portion.group not in self.all_groups[-1:]:
            self.all_groups.append(portion.group)
        try:
            yield
        except NoPoints as error:
            if portion.group is None:
                raise
            self.empty[portion.group] = error.message

    def check_axes(self, free: Collection[str], chosen: Collection[str]) -> None:
        """Refuse a formula that takes y or the likes of t for a parameter."""
        for each in {each.formula: each for each in self.members}.values():
            assert each.formula
            names = [name for name in each.formula.symbols if name in free]
            reading = each.measurement.reading
            columns = reading.table.names if reading and reading.table else []
            check_axes(each.formula, (*self.axes, *self.columns), names, chosen, columns)

    def checked(self, wholes: Sequence[Measurement]) -> "Statement":
        if not self.members:
            raise RefineError(next(iter(self.empty.values())))
        linked = [sum(bool(m.covariance) for m in each) for each in (self.measurements, wholes)]
        if linked[0] > linked[1]:
            raise RefineError(
                "a covariance matrix is unsupported with groups, several equations or a complex "
                "one, whose parts it would link."
            )
        return self

    @property
    def all_warnings(self) -> list[str]:
        return [*self.warnings, *self.left_out]

    @property
    def left_out(self) -> list[str]:
        return [f"{group} is left out: {why}" for group, why in self.empty.items()]

    @property
    def formulas(self) -> list[Formula]:
        return [*dict.fromkeys(each.formula for each in self.members if each.formula)]

    @property
    def axes(self) -> tuple[str, ...]:
        return _axes(self.measurements)

    @property
    def names(self) -> dict[str, int]:
        """Those of parameters and constants, each with where it first appears in the line."""
        symbols = (each for formula in self.formulas for each in formula.symbols.values())
        others, found = {*self.axes, *self.columns}, dict[str, int]()
        for each in symbols:
            if not (each.is_lookup or each.name in others):
                found.setdefault(each.name, each.column)
        return found


def as_read(measurements: Sequence[Measurement], grouping: Grouping, words: Words) -> Statement:
    """For a model that is no formula."""
    portions, warnings = portions_of(measurements, grouping, words)
    statement = Statement(warnings=warnings)
    for each in portions:
        with statement.adding(each):
            statement.members.append(Member(each.as_read()))
    return statement.checked(measurements)


@dataclass(frozen=True, eq=False)
class Equations:
    """Those of one fit, as they were typed."""

    typed: Sequence[Equation]
    words: Words
    """Its `taken` are the constants."""
    chosen: Collection[str] = ()
    """The names that are parameters even if a column has them."""
    places: Sequence[Place] = ()
    _formulas: dict[object, list[Formula]] = field(default_factory=dict, init=False)
    """Those that have been read, since a series applies them to many files."""

    @property
    def text(self) -> str:
        return ", ".join(each.text for each in self.typed)

    def stated(self, measurements: Sequence[Measurement], grouping: Grouping) -> Statement:
        portions, warnings = portions_of(measurements, grouping, self.words)
        statement, formulas = Statement(warnings=warnings), self._formulas
        # The group that has most rows shows best which column varies most.
        largest = {
            each.whole: each for each in sorted(portions, key=lambda p: len(p.columns or ()))
        }
        readers = {
            whole: _Reader(self, typed, largest[whole], _axes(measurements), formulas)
            for whole, typed in self._shared_out(largest, measurements).items()
        }
        for each in portions:
            with statement.adding(each):
                statement.members += [*readers[each.whole].members(each)]
        for reader in readers.values():
            statement.warnings += reader.warnings
            for meaning in filter(None, reader.meanings):
                statement.columns |= meaning.columns
                statement.warnings += meaning.warnings
                statement.notes.append(meaning.note)
        statement.warnings += dict.fromkeys(self._reminders(statement.members))
        if clash := statement.columns.keys() & {n for r in readers.values() for n in r.parameters}:
            raise RefineError(
                f"{min(clash)} is a column in one place, but not in another. Give each file that "
                "column, and each equation a left side."
            )
        return statement.checked(measurements)

    def _reminders(self, members: Sequence[Member]) -> Iterator[str]:
        """Of a response or a resolution that a formula does not apply."""
        reminders = [each.reminder for each in self.words.functions.values() if each.reminder]
        for each in members:
            data = each.measurement.data
            if isinstance(data, Curve) and each.formula and not each.formula.applies_instrument:
                yield from filter(None, (remind(data) for remind in reminders))

    def _shared_out(
        self, portions: Mapping[Measurement, Portion], wholes: Sequence[Measurement]
    ) -> dict[Measurement, Sequence[Equation]]:
        """Each data set gets the equations whose left sides it has, or else one in its turn."""
        typed = self.typed
        if len(typed) == 1:
            return dict.fromkeys(portions, typed)
        if len(typed) == len(wholes) and len({each.left and each.left.text for each in typed}) == 1:
            pairs = zip(wholes, typed, strict=True)
            return {whole: [each] for whole, each in pairs if whole in portions}
        if bare := next((each for each in typed if each.left is None), None):
            raise RefineError(
                "each of several equations needs a left side, as in: fit cA = A, cB = B. A start "
                "is written with a colon, as in k:0.3.",
                bare.right.column,
            )
        shares = {
            whole: [each for each in typed if self._is_for(each, portion.table)] or [*typed]
            for whole, portion in portions.items()
        }
        lacking = [each for each in typed if not any(each in own for own in shares.values())]
        return {whole: own + lacking for whole, own in shares.items()}  # which then say why

    def _is_for(self, equation: Equation, columns: Columns) -> bool:
        left = equation.sides(columns, self.words)[0]
        with suppress(RefineError):
            return not left or bool(columns.values_for(columns.read(left, self.words), self.words))
        return False


def _axes(measurements: Sequence[Measurement]) -> tuple[str, ...]:
    return ("x", "y") if all(isinstance(each.data, Grid) for each in measurements) else ("x",)


def _cut_off(response: Curve) -> Iterator[str]:
    for end in {np.nanargmin(response.x), np.nanargmax(response.x)}:
        if response.y[end] > _FADED * np.nanmax(response.y):
            yield (
                f"the response {response.name} has not faded at its end, {response.x[end]:g}. If "
                "where: has cut it, choose the points with range: or 'exclude' instead."
            )


class _Reader:
    """Of the equations for one data set."""

    def __init__(
        self,
        equations: Equations,
        typed: Sequence[Equation],
        portion: Portion,
        axes: tuple[str, ...],
        formulas: dict[object, list[Formula]],
    ) -> None:
        """`formulas` are those that were read before, which may serve again."""
        self._equations, self._typed, self._axes, self._formulas = equations, typed, axes, formulas
        self.warnings: list[str] = []
        self.parameters: set[str] = set()
        self._responses: list[str] = []
        self.meanings = [self._meaning(each, portion) for each in typed]
        """None where the data are fitted as they were read."""

    def members(self, portion: Portion) -> Iterator[Member]:
        """Equations with the same x are read together, and so share an ode's solution."""
        pairs = [*zip(self._typed, self.meanings, strict=True)]
        for equation, meaning in pairs:
            alike = {
                e: m for e, m in pairs if m is meaning or (m and meaning and m.has_x_of(meaning))
            }
            aliases = [name for each in alike.values() if each for name in each.aliases]
            formula = self._read([*alike], portion, meaning, aliases)[[*alike].index(equation)]
            found = (
                meaning.measurements(portion, len(pairs) > 1) if meaning else [portion.as_read()]
            )
            yield from (Member(each, formula) for each in found)

    def _meaning(self, equation: Equation, portion: Portion) -> Meaning | None:
        columns, words, chosen = portion.columns, self._equations.words, self._equations.chosen
        left, counts = equation.sides(columns, words)
        self._responses = []
        formula = self._read([equation], portion)[0]
        if left is None and getattr(formula.nodes[-1], "name", "") == "==":
            self.warnings.append("== compares its two sides. For an equation, write one =.")
        symbols = [n for n, s in formula.symbols.items() if not (s.is_lookup or n in self._axes)]
        if columns is None and left is None:
            return None
        columns = portion.table
        present = [name for name in symbols if columns.has(name) or name == "dataset"]
        names = [n for n in present if not n.isidentifier() or (counts and n not in chosen)]
        if left is None and all(n.isidentifier() for n in names):
            # A formula without x that has no other parameter can only mean these as parameters.
            names *= any(name not in names and name not in words.taken for name in symbols)
        self.parameters |= {*symbols} - {*names}
        self._warn(columns, [n for n in symbols if n not in names], names, counts)
        if not (left or names or self._responses):
            return None
        lefts = (each.left.text for each in self._typed if each.left and each is not equation)
        fitted = [name for text in lefts for name in NAME.findall(text) if columns.has(name)]
        return Meaning(portion, left, formula, words, names, [*self._responses, *fitted])

    def _warn(self, columns: Columns, others: list[str], names: list[str], counts: bool) -> None:
        constants, chosen = self._equations.words.taken, self._equations.chosen
        named = [*map(columns.found, names)]
        for name in others:
            if columns.is_table and columns.has(name):
                what = "a constant" if name in constants and name not in chosen else "a parameter"
                self.warnings.append(
                    f"{name} is {what} here, but {columns.name} has a column of this name. If you "
                    f"mean that, write column('{name}')."
                )
            elif (
                counts and name not in {*constants, *chosen} and (near := columns.near(name, named))
            ):
                meant = near if near.isidentifier() else f"column('{near}')"
                self.warnings.append(
                    f"{name} is no column of {columns.name}, so it becomes a parameter. Did you "
                    f"mean {meant}?"
                )
        self.warnings += (
            f"{name} is read as the column of {columns.name}, and not as your variable."
            for name in names
            if name in constants
        )

    def _read(
        self,
        typed: Sequence[Equation],
        portion: Portion,
        meaning: Meaning | None = None,
        aliases: Sequence[str] = (),
    ) -> list[Formula]:
        equations, columns, words = self._equations, portion.columns, self._equations.words
        counts = columns and any(each.sides(columns, words)[1] for each in typed)
        named = [name for name in ("e", "pi") if columns and counts and columns.has(name)]
        key = *typed, *aliases, self._axes, *named
        if key in self._formulas:
            return self._formulas[key]
        is_general = True

        def read_curve(name: str, is_file: bool) -> Curve | None:
            nonlocal is_general
            is_general &= is_file
            if is_file or not (columns and columns.has(name)):
                return words.read_curve(name, is_file) if words.read_curve else None
            self._responses.append(name)
            x = meaning.x(columns) if meaning else columns.point_numbers()
            response = Curve(x.numbers(), columns.found(name).numbers(), name=name)
            self.warnings += _cut_off(response) if meaning else ()
            return response

        own = replace(
            words,
            axes=self._axes,
            taken={*words.taken, *equations.chosen, *named},
            aliases=dict.fromkeys(aliases, "x"),
            read_curve=read_curve,
            has_columns=columns is not None,
        )
        found = read_formulas(
            [columns.spelled(e.right) if columns else e.right for e in typed], own
        )
        found = [replace(each, places=equations.places) for each in found]
        if is_general:
            self._formulas[key] = found
        return found
