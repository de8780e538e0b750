"""The parameters of a structure's fit in a session, with all that the user has said of them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from refine.base.errors import RefineError, suggestion
from refine.fitting.job import Parameter
from refine.language.state import State
from refine.model.parameters import at, implicit
from refine.sections.refine.definition import FitDefinition, is_constant
from refine.sections.refine.selection import Selection
from refine.techniques.crystal.fitting.unknowns import Unknown, Unknowns


def new_unknowns(state: State, starts: Iterable[str]) -> Unknowns:
    """None yet, but they know which names the user has defined."""
    definition = state.store(FitDefinition)
    known = (definition.aside | definition.parameters).values()
    fixed = {p.name for p in known if p.fixed}
    fixed |= {name for name in state.variables.scalars if is_constant(state, name)}
    return Unknowns({*starts, *fixed, *(p.name for p in known if not p.is_implicit)}, fixed)


class Parameters:
    """Nothing changes in the session until `define`."""

    def __init__(self, state: State, unknowns: Unknowns, starts: Mapping[str, float]) -> None:
        by_name = unknowns.by_name
        if stray := next((name for name in starts if name not in by_name), None):
            raise RefineError(
                f"'{stray}' is neither a parameter of this model nor an option."
                + suggestion(stray, by_name)
            )
        self._ranged, self._starts = state.store(FitDefinition).ranged, starts
        self._selection = selection = Selection(state, dict.fromkeys(by_name, 0), starts, None)
        self.constraints, self.constants = selection.constraints, selection.constants
        chosen = selection.parameters
        self.given = {name for name, p in chosen.items() if self._has_value(p)}
        """Those whose values are the user's."""
        self.all = [
            self._started(chosen[name], by_name[name]) if name in by_name else chosen[name]
            for name in {**by_name, **chosen}
            if name in chosen
        ]

    def define(self, parameters: Sequence[Parameter]) -> None:
        self._selection.apply(parameters)

    def _has_value(self, p: Parameter) -> bool:
        """An earlier fit's result counts only if it is held: that may have been another sample."""
        if p.origin == "none":  # which a typed 0 is too
            defined = self._selection.known.get(p.name)
            return defined is not None and defined.origin == "typed"
        return p.origin == "typed" or p.fixed

    def _started(self, p: Parameter, unknown: Unknown) -> Parameter:
        is_given = p.name in self.given
        if p.is_implicit and not p.fixed:  # its settings were another model's
            p = replace(implicit(p.name), value=p.value)
        low, high = unknown.range
        if (
            p.status == "free"
            and p.name not in self._ranged
            and (not is_given or low <= p.value <= high)
        ):
            p = replace(p, low=low, high=high, value=min(max(p.value, low), high))
        if is_given:
            return replace(p, origin="typed")
        return replace(at(p, unknown.start), origin="typed" if p.fixed else "guessed")
