"""A typed formula as a fit's model: a slave macro that is held in memory."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TypeVar

from refine.base.arrays import Array
from refine.base.errors import DomainError, Place, RefineError
from refine.fitting.job import Observations, Partials
from refine.language.interpreter import Macro
from refine.language.program import parse_program
from refine.language.state import State
from refine.language.templates import spell
from refine.sections.kuplot.sets import DataSets
from refine.sections.kuplot.terms import split_sum
from refine.sections.refine.definition import FitDefinition
from refine.sections.refine.formulas.translation import Translation
from refine.sections.refine.observations import data_variable
from refine.sections.refine.slave import SlaveMacro

Error = TypeVar("Error", bound=RefineError)

_MACRO = "the formula"
_FUNC = "func "


@dataclass(frozen=True)
class FormulaSource:
    """The same formula describes every data set."""

    code: str
    translation: Translation = field(compare=False)
    place: Place | None = field(compare=False)
    """The line in which it was typed, if it was."""
    labels: Sequence[str] = field(default=(), compare=False)
    """For the terms of a sum that we wrote."""

    @property
    def typed(self) -> str:
        return self.translation.typed.text

    def slave(
        self, state: State, names: Sequence[str], observations: Sequence[Observations]
    ) -> SlaveMacro:
        return _FormulaSlave(state, self, names, observations)

    def heading(self, state: State) -> str:
        return f"Formula          : {self.typed}"

    def call(self, state: State) -> list[str]:
        sets = (data_variable("DATA", k) for k in sorted(state.store(FitDefinition).observed))
        return ["branch kuplot", *(f"{_FUNC}{self.code}, {each}" for each in sets), "exit"]

    def command(self, state: State) -> str:
        return f"fit {self.typed}, guess:no"

    def in_typed_words(self, error: Error) -> Error:
        """An error of the slave macro, as one of the line that the user wrote."""
        error.message = error.message.replace(self.code, self.typed)
        if error.places and error.places[0].file == _MACRO:
            inside, *callers = error.places
            if self.place:
                column = self.translation.column_of(inside.column - len(_FUNC))
                callers = [each for each in callers if each != self.place]
                callers.insert(0, replace(self.place, column=column))
            error.places, error.column = callers, None
        return error


class _FormulaSlave(SlaveMacro):
    def __init__(
        self,
        state: State,
        source: FormulaSource,
        names: Sequence[str],
        observations: Sequence[Observations],
    ) -> None:
        text = "\n".join([*source.call(state), "finished"])
        super().__init__(state, Macro(_MACRO, parse_program(_MACRO, text)), names, observations)
        self._source = source
        scalars = state.variables.scalars
        constants = (source.translation.columns("name").keys() - names) & scalars.keys()
        if shown := [f"{name} = {spell(scalars[name])}" for name in sorted(constants)]:
            self.notes[_MACRO] = f"Constants in the formula: {', '.join(shown)}."

    def values(self, p: Array) -> Array:
        try:
            curve = super().values(p)
        except RefineError as error:
            raise self._source.in_typed_words(error) from None
        sets = self.state.store(DataSets)
        for number in range(len(sets), len(sets) - len(self.observations), -1):
            sets.put(number, replace(sets.layout(number), name=self._source.typed))
        return curve

    def jacobian(self, p: Array, wanted: Sequence[int]) -> tuple[Array, Partials]:
        try:
            return super().jacobian(p, wanted)
        except RefineError as error:
            raise self._source.in_typed_words(error) from None

    def terms(self, p: Array) -> dict[int, dict[str, Array]]:
        """By their labels, or as they were typed."""
        names = self._source.labels or split_sum(self._source.typed.replace("^", "**"))
        return {
            k: dict(zip(names, terms.values(), strict=True))
            if len({*names}) == len(terms)
            else terms
            for k, terms in super().terms(p).items()
        }

    def fault(self) -> DomainError | None:
        fault = super().fault()
        return fault and self._source.in_typed_words(fault)
