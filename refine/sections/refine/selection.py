"""Which of a formula's names are parameters, and what becomes of those of earlier fits."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from refine.base.datasets import Group
from refine.base.errors import RefineError, listed
from refine.fitting.job import Parameter
from refine.language.state import State
from refine.language.variables import KEYWORDS, REGISTERS
from refine.model.groups import Copies
from refine.model.parameters import at, implicit, within
from refine.model.sums import Sum
from refine.sections.refine.definition import (
    FitDefinition,
    FormerParameters,
    is_constant,
    with_present_value,
)

_LISTED = 30


class Selection:
    """The parameters and constraints of one formula's fit. Nothing changes until `apply`."""

    def __init__(
        self,
        state: State,
        names: Mapping[str, int],
        starts: Mapping[str, float],
        sum_: Sum | None,
        groups: Sequence[Group] = (),
        shared: Collection[str] | None = None,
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
        self.copies = self._take_copies(names, groups, shared)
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
        state, definition, copies = self._state, self._definition, self.copies
        if copies.own:  # a bare name must come before its copies
            given = {p.name: p for p in (*self.parameters.values(), *parameters)}
            parameters = sorted(given.values(), key=lambda p: bool(copies.origin(p.name)))
        names = {p.name for p in parameters}
        if unused := [name for name in definition.parameters if name not in names]:
            state.note(f" Not in this formula, and left out of the fit: {listed(unused, _LISTED)}")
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
        definition.aside = {n: p for n, p in self.known.items() if n not in names}
        state.store(FormerParameters).names.update(names, unused)
        self._drop_derived()

    def _take(self, name: str, new: Parameter | None = None) -> None:
        p, variables = self.known.get(name) or new or self._new(name), self._state.variables
        if name in self._amplitudes or (name in self._ranges and p.is_implicit):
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

    def _take_copies(
        self, names: Collection[str], groups: Sequence[Group], shared: Collection[str] | None
    ) -> Copies:
        """Those that exist or have a start. A start for the bare name is one for them all."""
        possible = Copies(tuple(groups), frozenset(self.parameters))
        present = [p for name, p in self.known.items() if possible.origin(name)]
        copies = Copies.of(groups, [*self.parameters.values(), *present], shared)
        if clash := next(filter(possible.origin, names), None) if shared is not None else None:
            raise RefineError(f"{clash} is also the name of a group's own parameter. Rename it.")
        for p in copies.parameters([*self.parameters.values()]) if copies.own else ():
            bare, _ = copies.origin(p.name) or ("", None)
            if bare and (p.name in self.known or p.name in self._starts):
                if bare in self._starts and self.known.get(p.name, p).status == "free":
                    self._starts = {p.name: self._starts[bare], **self._starts}
                self._take(p.name, p)
        if stray := next((name for name in self._starts if name not in self.parameters), None):
            raise RefineError(f"there is no parameter {stray} to give a start to.")
        return copies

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
