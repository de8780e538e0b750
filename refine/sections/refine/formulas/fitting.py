"""One `fit`: from the typed line to defined parameters with starts, and then to `run`."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from refine.base.datasets import Grid
from refine.base.errors import DomainError, RefineError, suggestion
from refine.fitting.job import Observations, Parameter
from refine.fitting.problem.costs.base import Cost
from refine.fitting.problem.costs.choice import core_cost
from refine.language.kinds import MacroFile, read_as
from refine.language.parser import Span
from refine.language.state import State
from refine.language.templates import spell
from refine.sections.refine.definition import FitDefinition
from refine.sections.refine.formulas.memory import Memory
from refine.sections.refine.formulas.selection import Ranges, Selection, is_constant
from refine.sections.refine.formulas.source import FormulaSource
from refine.sections.refine.formulas.translation import translate
from refine.sections.refine.formulas.trials import TrialCurves
from refine.sections.refine.observations import gather_observations
from refine.sections.refine.running import run_fit
from refine.sections.refine.sources import Launch

OPTIONS = {"guess": bool, "starts": int, "search": bool, "plot": MacroFile}
"""All but the first are fields of `Launch`. A name in the formula comes before any of them."""


def observations_for_fit(state: State) -> list[Observations]:
    if state.slave:
        raise RefineError("a slave or plot macro cannot start another fit.")
    # The fit itself will gather them again, and make the remarks.
    notes, state.notes = state.notes, False
    try:
        return gather_observations(state)[0]
    finally:
        state.notes = notes


class FormulaFit:
    def __init__(
        self,
        state: State,
        formula: Span,
        words: Mapping[str, Span],
        ranges: Ranges | None = None,
        labels: Sequence[str] = (),
    ) -> None:
        """`words` are the line's NAME:VALUE pairs. A sum that we wrote has `labels`."""
        self.state, self.observations = state, observations_for_fit(state)
        self._ranges = ranges or {}
        on_grid = all(isinstance(each.data, Grid) for each in self.observations)
        self.translation = translate(
            state, formula, self._chosen_names(words), "xy" if on_grid else "x"
        )
        place = None if labels else state.frames[-1].place
        self.source = FormulaSource(self.translation.code, self.translation, place, labels)
        self.names = self.translation.columns("name")
        self.starts, self.options = self._read(words)
        self.guesses = self.options.pop("guess", True)
        self.selection = Selection(state, self.names, self.starts, self._ranges)
        self._check()

    def define(self) -> None:
        """Define and list the parameters."""
        selection, memory = self.selection, self.state.store(Memory)
        if self.guesses:
            parameters, origins = self._guessed()
        else:
            parameters, origins = self._as_they_are(), {}
        selection.apply(parameters)
        memory.code = self.source.code
        self._list(parameters, origins)

    def run(self) -> None:
        guide = self if self.guesses else None
        run_fit(self.state, Launch(self.source, **self.options, guide=guide))

    def guess_again(self) -> None:
        self.observations = observations_for_fit(self.state)
        self.select_again()
        self.define()

    def renumber(self) -> bool:
        return False

    def select_again(self) -> None:
        """The parameters as they are now. The typed starts have served."""
        self.starts = {}
        self.selection = Selection(self.state, self.names, self.starts, self._ranges)

    def suggested(self, cost: Cost) -> Mapping[str, float]:
        """Values that take the place of the search."""
        return {}

    @property
    def is_plain(self) -> bool:
        """Whether the user has left all values and settings to `fit`."""
        selection = self.selection
        return not (selection.constraints or selection.constants) and all(
            name in selection.own and selection.lacks_start(name) for name in selection.parameters
        )

    def _chosen_names(self, words: Mapping[str, Span]) -> set[str]:
        """The variables that the user has named on purpose."""
        state, memory = self.state, self.state.store(Memory)
        parameters = state.store(FitDefinition).parameters
        return {
            *words,
            *(name for name in state.variables.scalars if is_constant(state, name)),
            *(name for name, p in parameters.items() if not memory.is_own(p)),
        }

    def _read(self, words: Mapping[str, Span]) -> tuple[dict[str, float], dict[str, Any]]:
        starts, options = {}, {}
        for word, value in words.items():
            if not value.text:
                raise RefineError(f"a value is missing after {word}:.", value.column)
            if word in self.names:
                starts[word] = self._number(value)
            elif word in OPTIONS:
                options[word] = read_as(OPTIONS[word], value, self.state)
            else:
                advice = suggestion(word, [*self.names, *OPTIONS])
                raise RefineError(
                    f"'{word}' is neither a name in the formula nor an option.{advice}",
                    value.column - len(word) - 1,
                )
        return starts, options

    def _number(self, typed: Span) -> float:
        """A start, read by the rules of a formula."""
        translation = translate(self.state, typed, self.state.variables.scalars, axes="")
        try:
            return read_as(float, Span(translation.code), self.state)
        except RefineError as error:
            error.column = translation.column_of(error.column or 0)
            error.message = error.message.replace(translation.code, typed.text)
            raise

    def _check(self) -> None:
        selection, column = self.selection, self.translation.typed.column
        free = [name for name, p in selection.parameters.items() if p.status == "free"]
        if "y" in selection.parameters and selection.is_new("y") and "y" not in self.starts:
            raise RefineError(
                "y is what is fitted, so the formula cannot contain it. Only on a grid is y the "
                "second axis.",
                self.names["y"],
            )
        if len(free) > 1 and not self.translation.columns("element"):
            meant = next((n for n in free if re.fullmatch(r"[XtTqQ]|time", n)), None)
            raise RefineError(
                "this formula does not contain x. The data's first column is called x here, "
                f"whatever it measures.{f' Write x for {meant}.' if meant else ''}",
                self.names.get(meant or "", column),
            )
        if not free:
            held = [f"{name} is a variable" for name in selection.constants]
            held += [f"{name} is {p.status}" for name, p in selection.parameters.items()]
            advice = "Write names for the numbers to be found, as in: fit a*x + b"
            if held:
                advice = "To make a name a free parameter, type: newparam NAME"
            cause = f" ({', '.join(held)})" if held else ""
            raise RefineError(f"this formula has no free parameter{cause}. {advice}", column)

    def _as_they_are(self) -> list[Parameter]:
        selection, state = self.selection, self.state
        for name in selection.parameters:
            if name not in state.variables.scalars and name not in self.starts:
                raise RefineError(
                    f"{name} has no value yet. Add {name}:START, or leave out guess:no."
                )
        order = [*state.store(FitDefinition).parameters, *selection.parameters]
        parameters = sorted(selection.parameters.values(), key=lambda p: order.index(p.name))
        if state.store(Memory).code == self.source.code:
            return parameters
        return [replace(p, linear=False) if p.name in selection.own else p for p in parameters]

    def _guessed(self) -> tuple[list[Parameter], dict[str, str]]:
        """The parameters, and where the values come from that are not their present ones."""
        from refine.fitting.guessing.search import guess

        selection, scalars = self.selection, self.state.variables.scalars
        cost = core_cost(self.observations, self.state.store(FitDefinition).settings)
        parameters, suggested = list(selection.parameters.values()), self.suggested(cost)
        missing = [i for i, p in enumerate(parameters) if selection.lacks_start(p.name)]
        for i in missing if suggested else ():
            p = parameters[i]
            value = suggested.get(p.name, p.value)
            parameters[i] = replace(p, value=min(max(value, p.low), p.high))
        curves = TrialCurves(
            self.state, self.translation, self.observations, parameters, selection.constraints
        )
        missing = [i for i in missing if not curves.parameters[i].fixed]
        former = bool(suggested) or all(parameters[i].name in scalars for i in missing)
        explore = not (suggested and self.is_plain)
        try:
            found = guess(
                curves, cost, curves.parameters, missing, former, explore, curves.is_costly
            )
        except DomainError as error:
            for name in selection.constants:
                error.message += f" {name} is a constant here, {self._shown(name)}."
            raise
        values = curves.complete(found.values)
        constrained = set[str]().union(*(each.relation.names for each in selection.constraints))
        origins = dict.fromkeys((parameters[i].name for i in missing), "found by a search")
        origins |= dict.fromkeys((parameters[i].name for i in found.linear), "linear")
        for i, p in enumerate(parameters):
            linear = i in found.linear and p.name not in constrained
            parameters[i] = replace(
                p,
                value=p.value if p.tie else min(max(values[p.name], p.low), p.high),
                linear=linear if p.name in selection.own else p.linear,
            )
        return parameters, origins

    def _list(self, parameters: list[Parameter], origins: Mapping[str, str]) -> None:
        state, lines = self.state, [" Starting values"]
        for p in parameters:
            origin = origins.get(p.name, "as given" if p.name in self.starts else "as it was")
            if p.status != "free":
                origin = f"tied to {p.tie.text}" if p.tie else "fixed"
            new = "new parameter, " * self.selection.is_new(p.name)
            lines.append(f"   {p.name:<16} : {'' if p.tie else f'{p.value:.6g}':<14} {new}{origin}")
        for name in self.selection.constants:
            shown = self._shown(name)
            lines.append(f"   {name:<16} : {shown:<14} a constant; to fit it, add {name}:START")
        lines += [f" {remark}" for remark in self.translation.remarks]
        state.note("\n".join(lines))

    def _shown(self, constant: str) -> str:
        value = self.state.variables.get(constant)
        return f"{value:.6g}" if isinstance(value, float) else spell(value)
