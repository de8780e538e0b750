"""What a session's user types as a function of the parameters: ties, constraints, quantities."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from refine.base.dual import Real
from refine.base.errors import RefineError
from refine.fitting.job import Relation
from refine.language.expressions import Expression
from refine.language.scope import Scope
from refine.language.state import State
from refine.language.values import as_real
from refine.model.formula.reading import read_formula
from refine.model.formula.tree import Formula
from refine.sections.common.formulas import computed, words_of


@dataclass(frozen=True)
class Derivation:
    """What `derive` was given."""

    expression: Expression
    is_formula: bool = False
    """Whether it is read as a formula, in which 1/2 is 0.5, also in the fit of a slave macro."""


def _as_formula(state: State, formula: Formula, values: Mapping[str, Real]) -> Real:
    return as_real(computed(Scope(state, overrides=values), formula))


def relation(state: State, expression: Expression, as_formula: bool = False) -> Relation:
    """The variables that are no parameters are read whenever it is computed."""
    compute = partial(expression.real, state)
    if as_formula and type(expression) is Expression:
        with suppress(RefineError):  # a macro's expression may hold more, such as random numbers
            formula = read_formula(expression.span, words_of(state, (), state.variables.scalars))
            compute = partial(_as_formula, state, formula)
    return Relation(expression.text, expression.names(state), _Named(expression.text, compute))


@dataclass(frozen=True)
class _Named:
    """Its errors name it: the line that typed it is long past, so a column would mislead."""

    text: str
    compute: partial[Real]

    def __call__(self, values: Mapping[str, Real]) -> Real:
        try:
            return self.compute(values)
        except RefineError as error:
            raise type(error)(f"in {self.text}: {error.message}") from None


def builtin_arrays(state: State, names: Iterable[str]) -> frozenset[str]:
    """Those of an expression's names that are arrays such as ymax[], and no variables."""
    return frozenset(n for n in names if n[-2:] == "[]" and n[:-2] not in state.variables.tables)
