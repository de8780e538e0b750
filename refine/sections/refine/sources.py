"""Where the model of a session's fit comes from: a file or a formula."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from refine.base.datasets import DataSet, coordinates
from refine.base.errors import RefineError
from refine.fitting.job import Model, Observations
from refine.language.interpreter import load_macro
from refine.language.scope import Points, Scope
from refine.language.spelling import argument
from refine.language.state import State
from refine.model.fit import Fit, ModelMaker
from refine.model.formula.curves import FormulaCurve, FormulaModel
from refine.model.formula.tree import Formula
from refine.model.sums import Sum
from refine.sections.common.formulas import value_of
from refine.sections.refine.slave.macro import SlaveMacro
from refine.sections.refine.slave.python_file import PythonSlave
from refine.sections.refine.slave.usual_ranges import with_usual_ranges


@dataclass(frozen=True)
class SlaveFile:
    """A slave macro, or a Python file."""

    path: Path

    def model_maker(self, state: State, leftovers: Collection[DataSet]) -> ModelMaker:
        """`leftovers` are the sets that its earlier fits left in KUPLOT."""
        if self.path.suffix == ".py":
            return partial(PythonSlave, state, self.path)
        return partial(SlaveMacro, state, load_macro(state, self.path), leftovers=leftovers)

    def adapted(self, state: State, fit: Fit) -> Fit:
        """The fit, with what this kind of model adds to it."""
        if self.path.suffix == ".py":
            return fit
        return with_usual_ranges(state, fit, load_macro(state, self.path))

    @property
    def name(self) -> str:
        return self.path.name

    def heading(self, state: State) -> str:
        """The report's line that names the model."""
        return f"Refinement macro : {state.shown(self.path)}"

    def call(self, state: State) -> str:
        """The line of a macro that computes the model once."""
        if self.path.suffix == ".py":
            return "# A Python model is computed by 'run'."
        return f"@{argument(state, self.path)}"

    def command(self, state: State) -> str:
        """The line that fits with it."""
        return f"run {argument(state, self.path)}"


@dataclass(frozen=True)
class TypedFormula:
    """The same formula describes every data set."""

    name: str
    formula: Formula = field(compare=False)
    guesses: bool = field(default=False, compare=False)
    sum: Sum | None = field(default=None, compare=False)
    equal_minima: Sequence[Mapping[str, float]] = field(default=(), compare=False)

    def model_maker(self, state: State, leftovers: Collection[DataSet] = ()) -> ModelMaker:
        def model(names: Sequence[str], observations: Sequence[Observations]) -> Model:
            curves = [self.curve(state, names, each.data) for each in observations]
            return FormulaModel(curves, self.sum.labels if self.sum else ())

        return model

    def adapted(self, state: State, fit: Fit) -> Fit:
        return replace(fit, guesses=self.guesses, sum=self.sum, equal_minima=self.equal_minima)

    def curve(self, state: State, names: Sequence[str], data: DataSet) -> FormulaCurve:
        """What is neither a parameter nor an axis keeps the value that it has now."""
        axes, size, symbols = coordinates(data), data.values.size, self.formula.symbols
        scope = Scope(state, Points(tuple(axes), slice(0, size), size))
        passed = {name: i for i, name in enumerate(names) if name in symbols}
        others = (s for name, s in symbols.items() if name not in (*passed, *"xy"[: len(axes)]))
        try:
            given = {each.name: value_of(scope, each) for each in others}
        except RefineError as error:
            raise self.formula.located(error, error.column) from None
        return FormulaCurve(self.formula, data, passed, given)

    def heading(self, state: State) -> str:
        return f"Formula          : {self.name}"

    def call(self, state: State) -> str:
        return f"curve {self.name}"

    def command(self, state: State) -> str:
        return f"fit {self.name}, guess:no"


Source = SlaveFile | TypedFormula


@dataclass(frozen=True)
class Launch:
    """The arguments of `run` or `fit`."""

    source: Source
    plot: Path | None = None
    starts: int | None = None
    search: bool = False
