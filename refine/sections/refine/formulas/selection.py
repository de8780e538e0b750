"""Which of a formula's names are parameters, and what becomes of those of earlier fits."""

import math
from collections.abc import Mapping
from dataclasses import replace

from refine.base.errors import RefineError
from refine.fitting.job import Parameter
from refine.language.state import State
from refine.language.variables import KEYWORDS, REGISTERS
from refine.sections.refine.definition import FitDefinition
from refine.sections.refine.formulas.memory import Memory
from refine.sections.refine.history import History, left_by_fits
from refine.sections.refine.parameters import default_start

Ranges = Mapping[str, tuple[float, float]]


def is_constant(state: State, name: str) -> bool:
    """Whether it is an ordinary variable: one that is no parameter, and that no fit has left."""
    definition = state.store(FitDefinition)
    others = definition.parameters, definition.derived, state.store(Memory).values
    if any(name in each for each in others) or left_by_fits(state, [name]):
        return False
    try:
        state.variables.get(name)
    except RefineError:
        return name in state.variables.tables and name not in REGISTERS
    return True


class Selection:
    """The parameters and constraints of one formula's fit. Nothing changes until `apply`."""

    def __init__(
        self, state: State, names: Mapping[str, int], starts: Mapping[str, float], ranges: Ranges
    ) -> None:
        """`names` gives the column of each name. `ranges` are for names that must be parameters."""
        self._state, self._starts, self._ranges = state, starts, ranges
        self._definition, self._memory = state.store(FitDefinition), state.store(Memory)
        self._known = self._definition.parameters | {
            name: p
            for name, p in self._memory.aside.items()
            if name not in self._definition.parameters.keys() | self._definition.derived
        }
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
            for each in self._definition.constraints
            if each.relation.names & self._known.keys() <= self.parameters.keys()
        ]
        self.own = {
            name
            for name, p in self.parameters.items()
            if name not in self._known or self._memory.is_own(p)
        }
        # As if the user's `newparam` lines had come first.
        theirs = {
            n: self.parameters[n] for n in self._known if n in self.parameters.keys() - self.own
        }
        self.parameters = theirs | self.parameters

    def is_new(self, name: str) -> bool:
        return name not in self._known

    def lacks_start(self, name: str) -> bool:
        """Whether its value is none that the user chose: a fit left it, or none was typed."""
        p, scalars = self.parameters[name], self._state.variables.scalars
        if p.status != "free" or name in self._starts:
            return False
        if name not in scalars or name in self._definition.derived:
            return True
        return (name, p.value) in self._state.store(History).found or p.value in (
            self._memory.values.get(name),
            default_start(0.0, p.low, p.high),
        )

    def apply(self, parameters: list[Parameter]) -> None:
        """Make these the fit's parameters, and take out of it what rests on others."""
        state, definition, memory = self._state, self._definition, self._memory
        unused = {n: p for n, p in definition.parameters.items() if n not in self.parameters}
        if unused:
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
        memory.made |= {p.name: p for p in parameters if p.name in self.own}
        memory.aside = {n: p for n, p in self._known.items() if n not in self.parameters}
        for name in (*self.parameters, *unused, *self._drop_derived()):
            if name in state.variables.scalars:
                memory.values[name] = state.variables.scalars[name]

    def _take(self, name: str) -> None:
        p = self._known.get(name) or self._new(name)
        if p.tie and name in self._starts:
            raise RefineError(f"{name} is tied to {p.tie.text}, so it takes no start.")
        present = self._state.variables.scalars.get(name, p.value)
        if self.is_new(name):
            present = min(max(present, p.low), p.high)
        self.parameters[name] = replace(p, value=float(self._starts.get(name, present)))
        for other in sorted(p.tie.names & self._known.keys()) if p.tie else ():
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
        low, high = self._ranges.get(name, (-math.inf, math.inf))
        return Parameter(name, min(max(1.0, low), high), low, high)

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
                follows = p.tie.names & self._known.keys() if p.tie else set()
                if name not in taken and follows and follows <= taken.keys():
                    self._take(name)

    def _drop_derived(self) -> list[str]:
        derived, gone = self._definition.derived, list[str]()
        while stale := [
            name
            for name, expression in derived.items()
            if name not in gone and expression.names(self._state) & {*self._memory.aside, *gone}
        ]:
            gone += stale
        for name in gone:
            del derived[name]
        if gone:
            self._state.note(f" No longer derived, for lack of parameters: {', '.join(gone)}")
        return gone
