"""Where the model of a session's fit comes from: a file or a formula."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from refine.base.datasets import DataSet, Group, coordinates
from refine.base.errors import RefineError
from refine.base.files import read_text
from refine.language.interpreter import load_macro
from refine.language.scope import Points, Scope
from refine.language.spelling import argument
from refine.language.state import State
from refine.language.values import Value
from refine.language.variables import NAME
from refine.model.data import Measurement
from refine.model.each_group import for_each_group
from refine.model.fit import NO_SEARCH, Fit, ModelMaker, Search
from refine.model.formula.reading import Words
from refine.model.formula.tree import Formula, Symbol
from refine.model.groups import Copies
from refine.model.sums import Sum
from refine.model.tables.portions import Grouping
from refine.model.tables.statement import Equations, Statement, as_read
from refine.sections.common.formulas import value_of, words_of
from refine.sections.refine.data_copies import data_to_fit
from refine.sections.refine.definition import FitDefinition, is_constant
from refine.sections.refine.slave.macro import SlaveMacro
from refine.sections.refine.slave.python_file import PythonSlave
from refine.sections.refine.slave.usual_ranges import with_usual_ranges


@dataclass(frozen=True)
class SlaveFile:
    """A slave macro, or a Python file."""

    path: Path

    def stated(self, state: State, data: Sequence[Measurement], grouping: Grouping) -> Statement:
        return as_read(data, grouping, words_for_tables(state))

    def model_maker(
        self, state: State, statement: Statement, copies: Copies, leftovers: Collection[DataSet]
    ) -> ModelMaker:
        """`leftovers` are the sets that its earlier fits left in KUPLOT."""
        make: ModelMaker = partial(PythonSlave, state, self.path)
        if self.path.suffix != ".py":
            macro, loaded = load_macro(state, self.path), state.store(FitDefinition).observed
            is_part = statement.measurements != [each for _, each in sorted(loaded.items())]
            make = partial(SlaveMacro, state, macro, leftovers=leftovers, is_part=is_part)
        if not copies.own:
            return make
        if clash := next(filter(copies.origin, NAME.findall(read_text(self.path))), None):
            raise RefineError(f"{self.name} uses {clash}, the name of a group's copy. Rename it.")
        return partial(for_each_group, make, copies)

    def adapted(self, state: State, fit: Fit) -> Fit:
        """The fit, with what this kind of model adds to it."""
        if self.path.suffix == ".py":
            return fit
        return with_usual_ranges(state, fit, load_macro(state, self.path))

    @property
    def name(self) -> str:
        return self.path.name

    @property
    def title(self) -> str:
        return f"The model in {self.name}"

    def heading(self, state: State) -> str:
        """The report's line that names the model."""
        return f"Refinement macro : {state.shown(self.path)}"

    def call(self, state: State, grouping: Grouping) -> str:
        """The line of a macro that computes the model once."""
        if self.path.suffix == ".py" or grouping.shared is not None:
            return f"# This model is computed by: {self.command(state)}{grouping.options}"
        return f"@{argument(state, self.path)}"

    def command(self, state: State) -> str:
        """The line that fits with it, from the present values."""
        return f"run {argument(state, self.path)}"


@dataclass(frozen=True)
class TypedFormula:
    equations: Equations = field(compare=False)
    guesses: bool = field(default=False, compare=False)
    sum: Sum | None = field(default=None, compare=False)
    searched: Search = field(default=NO_SEARCH, compare=False)
    name: str = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", self.equations.text)

    def stated(self, state: State, data: Sequence[Measurement], grouping: Grouping) -> Statement:
        return self.equations.stated(data, grouping)

    def model_maker(
        self,
        state: State,
        statement: Statement,
        copies: Copies,
        leftovers: Collection[DataSet] = (),
    ) -> ModelMaker:
        return statement.model_maker(
            copies, partial(_given, state), self.sum.labels if self.sum else ()
        )

    def adapted(self, state: State, fit: Fit) -> Fit:
        sum_ = None if fit.copies.own else self.sum
        return replace(fit, guesses=self.guesses, sum=sum_, searched=self.searched)

    @property
    def title(self) -> str:
        """A sum of many terms is too long to read."""
        if self.sum and len(self.sum.labels) > 2:
            return " + ".join(self.sum.labels)
        return self.name

    def heading(self, state: State) -> str:
        return f"Formula          : {self.name}"

    def call(self, state: State, grouping: Grouping) -> str:
        return f"curve {self.name}{grouping.options}"

    def command(self, state: State) -> str:
        return f"fit {self.name}, guess:no"


def _given(
    state: State, formula: Formula, symbols: Sequence[Symbol], data: DataSet
) -> dict[str, Value]:
    """Constants and look-ups keep the values that they have now."""
    size = data.values.size
    scope = Scope(state, Points(tuple(coordinates(data)), slice(0, size), size))
    try:
        return {each.name: value_of(scope, each) for each in symbols}
    except RefineError as error:
        raise formula.located(error, error.column) from None


def words_for_tables(state: State) -> Words:
    """Beside columns, only ordinary variables may be named."""
    variables = state.variables
    names = (*variables.scalars, *variables.tables)
    return words_of(state, (), {name for name in names if is_constant(state, name)})


Source = SlaveFile | TypedFormula


@dataclass(frozen=True)
class Launch:
    """The arguments of `run` or `fit`."""

    source: Source
    plot: Path | None = None
    starts: int | None = None
    search: bool = False
    grouping: Grouping = field(default_factory=Grouping)
    statement: Statement | None = None
    """What the source means for the present data, if that is known already."""
    group: Group | None = None
    """If it is the fit of one group by itself."""
    is_by_fit: bool = False
    """Whether the command was `fit`."""

    def stated(self, state: State) -> Statement:
        return self.statement or self.source.stated(state, data_to_fit(state), self.grouping)

    def heading(self, state: State) -> str:
        return self.source.heading(state) + self.grouping.options
