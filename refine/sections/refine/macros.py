"""refine_best.mac and newpara_new.mac, which hold the best values of a fit."""

from collections.abc import Iterable, Iterator, Sequence, Set

from refine.base.datasets import Curve
from refine.base.files import write_text
from refine.fitting.job import Constraint, Parameter
from refine.language.state import State
from refine.language.templates import spell
from refine.sections.refine.data_lines import data_options, dataset_option, unless_loaded
from refine.sections.refine.definition import FitDefinition
from refine.sections.refine.sources import Source
from refine.sections.refine.spelling import (
    argument,
    as_file,
    assignment,
    variable_lines,
)


def parameter_options(state: State, p: Parameter) -> str:
    """The options of the `newparam` that defines it, other than the value."""
    return _options(state, p, state.store(FitDefinition).ranged)


def _options(state: State, p: Parameter, ranged: Set[str]) -> str:
    words = [f"range:{argument(state, (p.low, p.high))}"] * (p.bounded or p.name in ranged)
    words += [f"{key}:{spell(v)}" for key, v in (("shift", p.shift), ("points", p.points)) if v]
    words += [f"prior:{argument(state, p.prior)}"] if p.prior else []
    words += ["linear:yes"] * p.linear + [f"damp:{spell(p.damp)}"] * (p.damp != 1)
    words.append(f"tie:{p.tie.text}" if p.tie else f"status:{'fixed' if p.fixed else 'refine'}")
    return ", ".join(words)


def parameter_lines(
    state: State,
    parameters: Iterable[Parameter],
    constraints: Iterable[Constraint],
    ranged: Set[str],
) -> Iterator[str]:
    for p in parameters:
        yield f"newpara {p.name}, value:{spell(p.value)}, {_options(state, p, ranged)}"
    for each in constraints:
        yield f"constrain {each.relation.text}, {spell(each.value)}"


def users_variable_lines(state: State, but: Iterable[str]) -> list[str]:
    variables = state.variables
    return list(variable_lines(state, {*variables.scalars, *variables.tables} - {"res", *but}))


class BestMacros:
    """Made at the start of a fit, before the slave macro has changed any variable."""

    def __init__(self, state: State, source: Source) -> None:
        self.state = state
        definition = state.store(FitDefinition)
        self._before = [
            "# The best values of a fit. This macro sets them and computes the model once.",
            "refine",
            *users_variable_lines(state, but=definition.parameters),
            *unless_loaded(_data_lines(state, definition)),
        ]
        self._after = source.call(state)

    def write(self, parameters: Sequence[Parameter]) -> None:
        state, definition = self.state, self.state.store(FitDefinition)
        values = [
            line
            for p in parameters
            for line in (f"variable real, {p.name}", assignment(p.name, p.value))
        ]
        definitions = parameter_lines(state, parameters, definition.constraints, definition.ranged)
        for name, lines in (
            ("refine_best.mac", [*self._before, *values, *self._after, "exit"]),
            ("newpara_new.mac", definitions),
        ):
            write_text(state.output_path(name), as_file(lines))


def _data_lines(state: State, definition: FitDefinition) -> Iterator[str]:
    for dataset, observed in sorted(definition.observed.items()):
        if observed.origin:
            options = data_options(state, dataset, observed.limits)
            yield observed.origin.lines(state, "data", options)[-1]
            continue
        data = observed.data
        axes = [data.x] if isinstance(data, Curve) else [data.x, data.y]
        ranges = [(a.min(), a.max(), (a.max() - a.min()) / max(len(a) - 1, 1) or 1) for a in axes]
        yield "# These data came from KUPLOT; even steps over their range stand in for them."
        yield "kuplot"
        yield f"func 0, {', '.join(spell(number) for each in ranges for number in each)}"
        yield "exit"
        yield f"data kuplot, n[1]{dataset_option(dataset)}"
