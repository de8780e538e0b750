"""Which of a formula's names are parameters, and what becomes of those of earlier fits."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from refine.base.errors import RefineError
from refine.fitting.job import Parameter
from refine.language.state import State
from refine.language.variables import KEYWORDS, REGISTERS
from refine.model.parameters import at, implicit, within
from refine.model.sums import Sum
from refine.sections.refine.definition import FitDefinition, with_present_value
from refine.sections.refine.history import History


def is_constant(state: State, name: str) -> bool:
    """Whether it is an ordinary variable: one that is no parameter, and that no fit has left."""
    definition, variables = state.store(FitDefinition), state.variables
    former = state.store(History).formula_parameters, variables.origins
    if any(name in each for each in (definition.parameters, definition.derived, *former)):
        return False
    try:
        variables.get(name)
    except RefineError:
        return name in variables.tables and name not in REGISTERS
    return True


class Selection:
    """The parameters and constraints of one formula's fit. Nothing changes until `apply`."""

    def __init__(
        self, state: State, names: Mapping[str, int], starts: Mapping[str, float], sum_: Sum | None
    ) -> None:
        """`names` gives the column of each name. Those of a sum must be parameters."""
        self._state, self._starts = state, starts
        self._ranges = ranges = sum_.ranges if sum_ else {}
        self._amplitudes = sum_.amplitudes if sum_ else []
        self._definition = definition = state.store(FitDefinition)
        present = definition.parameters.keys() | definition.derived
        aside = {name: p for name, p in definition.aside.items() if name not in present}
        self.known = definition.parameters | aside
        self.constants = [n for n in names if n not in {*starts, *ranges} and is_constant(state, n)]
        self.parameters: dict[str, Parameter] = {}
        for name, column in names.items():
            try:
                if name not in self.constants:
                    self._take(name)
            except RefineError as error:
                error.column = column
                raise
        self._take_followers()
        self.constraints = [
            each
            for each in definition.constraints
            if each.relation.names & self.known.keys() <= self.parameters.keys()
        ]
        # As if the user's `newparam` lines had come first.
        typed = [n for n, p in self.known.items() if n in self.parameters and not p.is_implicit]
        self.parameters = {name: self.parameters[name] for name in typed} | self.parameters

    def apply(self, parameters: Sequence[Parameter]) -> None:
        """Make these the fit's parameters, and take out of it what rests on others."""
        state, definition = self._state, self._definition
        if unused := [name for name in definition.parameters if name not in self.parameters]:
            state.note(f" Not in this formula, and left out of the fit: {', '.join(unused)}")
        for each in definition.constraints:
            if each not in self.constraints:
                state.warn(
                    f"the constraint {each.relation.text} = {each.value:g} is removed, because "
                    "this formula does not have all of its parameters."
                )
        definition.constraints[:] = self.constraints
        definition.parameters.clear()
        for p in parameters:
            definition.define(state, p)
        definition.aside = {n: p for n, p in self.known.items() if n not in self.parameters}
        state.store(History).formula_parameters.update(self.parameters, unused)
        self._drop_derived()

    def _take(self, name: str) -> None:
        p, variables = self.known.get(name) or self._new(name), self._state.variables
        if name in self._amplitudes:
            p = within(p, *self._ranges[name])
        if name in self._starts:
            if p.tie:
                raise RefineError(f"{name} is tied to {p.tie.text}, so it takes no start.")
            p = replace(p, value=self._starts[name], origin="typed")
        elif name in self.known:
            present = with_present_value(self._state, self.known[name])
            p = replace(at(p, present.value), origin=present.origin)
        elif name in variables.scalars:
            present = with_present_value(self._state, implicit(name))
            p = replace(at(p, present.value), origin=present.origin)
        self.parameters[name] = p
        for other in sorted(p.tie.names & self.known.keys()) if p.tie else ():
            if other not in self.parameters:
                self._take(other)

    def _new(self, name: str) -> Parameter:
        function, variables = self._state.registry.functions.get(name), self._state.variables
        if name in KEYWORDS or (function and function.reserved):
            what = "a function" if function else "a word of the language"
            raise RefineError(f"'{name}' is {what}. Give the parameter another name: P_{name}")
        if (
            variables.kinds.get(name, "real") != "real"
            or name in variables.tables.keys() - REGISTERS
        ):
            raise RefineError(
                f"{name} is a variable that cannot be a parameter, since it is not one real "
                f"number. Choose another name, or first type: variable delete, {name}"
            )
        return implicit(name, *self._ranges.get(name, ()))

    def _take_followers(self) -> None:
        """Parameters that cost no degree of freedom: tied ones, and a constraint's fixed ones."""
        present, taken = self._definition.parameters, self.parameters
        for each in self._definition.constraints:
            lacking = each.relation.names & present.keys() - taken.keys()
            if each.relation.names & taken.keys() and all(present[n].fixed for n in lacking):
                for name in sorted(lacking):
                    self._take(name)
        for _ in present:
            for name, p in present.items():
                follows = p.tie.names & self.known.keys() if p.tie else set()
                if name not in taken and follows and follows <= taken.keys():
                    self._take(name)

    def _drop_derived(self) -> None:
        state, derived, gone = self._state, self._definition.derived, list[str]()
        while stale := [
            name
            for name, each in derived.items()
            if name not in gone and each.expression.names(state) & {*self._definition.aside, *gone}
        ]:
            gone += stale
        for name in gone:
            del derived[name]
        if gone:
            state.note(f" No longer derived, for lack of parameters: {', '.join(gone)}")
