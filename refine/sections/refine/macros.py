"""The macros that a fit leaves behind: refine_best.mac and newpara_new.mac."""

from collections.abc import Iterator, Sequence
from typing import Any

from refine.base.datasets import Curve
from refine.base.files import write_text
from refine.fitting.job import Parameter
from refine.language.state import State
from refine.language.templates import spell
from refine.language.variables import REGISTERS
from refine.sections.refine.definition import FitDefinition
from refine.sections.refine.sources import Source
from refine.sections.refine.spelling import argument, quoted


def parameter_options(state: State, p: Parameter) -> str:
    """The options of the `newparam` that defines it, other than the value."""
    ranged = p.bounded or p.name in state.store(FitDefinition).ranged
    words = [f"range:{argument(state, (p.low, p.high))}"] * ranged
    words += [f"{key}:{spell(v)}" for key, v in (("shift", p.shift), ("points", p.points)) if v]
    words += [f"prior:{argument(state, p.prior)}"] if p.prior else []
    words += ["linear:yes"] * p.linear + [f"damp:{spell(p.damp)}"] * (p.damp != 1)
    words.append(f"tie:{p.tie.text}" if p.tie else f"status:{'fixed' if p.fixed else 'refine'}")
    return ", ".join(words)


class BestMacros:
    """Made at the start of a fit, before the slave macro has changed any variable."""

    def __init__(self, state: State, source: Source) -> None:
        self.state = state
        definition = state.store(FitDefinition)
        self._constraints = [
            f"constrain {each.relation.text}, {spell(each.value)}"
            for each in definition.constraints
        ]
        self._before = [
            "# The best values of a fit. This macro sets them and computes the model once.",
            "refine",
            *_variable_lines(state, definition),
            "if (.not. isvar('F_DATA')) then",
            *(f"  {line}" for line in _data_lines(state, definition)),
            "endif",
        ]
        self._after = source.call(state)

    def write(self, parameters: Sequence[Parameter]) -> None:
        values = [
            line
            for p in parameters
            for line in (f"variable real, {p.name}", f"{p.name} = {spell(p.value)}")
        ]
        definitions = [
            f"newpara {p.name}, value:{spell(p.value)}, {parameter_options(self.state, p)}"
            for p in parameters
        ] + self._constraints
        for name, lines in (
            ("refine_best.mac", [*self._before, *values, *self._after, "exit"]),
            ("newpara_new.mac", definitions),
        ):
            write_text(self.state.output_path(name), "".join(f"{line}\n" for line in lines))


def _variable_lines(state: State, definition: FitDefinition) -> Iterator[str]:
    variables = state.variables

    def assignment(target: str, value: Any) -> str:
        return f"{target} = {quoted(value) if isinstance(value, str) else spell(value)}"

    for name in variables.names():
        is_own = name not in definition.parameters and name not in variables.provided
        if name in variables.scalars and is_own:
            yield f"variable {variables.kinds[name]}, {name}"
            yield assignment(name, variables.scalars[name])
    for name, table in variables.tables.items():
        if name not in REGISTERS:
            start = quoted(table.blank) if table.kind == "character" else spell(table.blank)
            yield f"variable {table.kind}, {name}, {start}, dim:{argument(state, table.shape)}"
        for index, value in table.cells.items() if name != "res" else ():
            yield assignment(f"{name}{argument(state, index)}", value)


def _data_lines(state: State, definition: FitDefinition) -> Iterator[str]:
    for dataset, observed in sorted(definition.observed.items()):
        options = f", dataset:{dataset}" * (dataset > 1)
        if observed.source:
            limits = f", range:{argument(state, observed.limits)}" if observed.limits else ""
            yield f"data {observed.source}{limits}{options}"
            continue
        data = observed.data
        axes = [data.x] if isinstance(data, Curve) else [data.x, data.y]
        ranges = [(a.min(), a.max(), (a.max() - a.min()) / max(len(a) - 1, 1) or 1) for a in axes]
        yield "# These data came from KUPLOT; even steps over their range stand in for them."
        yield "kuplot"
        yield f"func 0, {', '.join(spell(number) for each in ranges for number in each)}"
        yield "exit"
        yield f"data kuplot, n[1]{options}"
