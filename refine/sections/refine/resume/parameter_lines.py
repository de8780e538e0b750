"""The lines of a macro that define parameters and variables again."""

from collections.abc import Iterable, Iterator, Set

from refine.fitting.job import Constraint, Parameter
from refine.language.spelling import argument, variable_lines
from refine.language.state import State
from refine.language.templates import spell


def parameter_options(state: State, p: Parameter, ranged: Set[str]) -> str:
    """The options of the `newparam` that defines it, other than the value."""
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
        yield f"newpara {p.name}, value:{spell(p.value)}, {parameter_options(state, p, ranged)}"
    for each in constraints:
        yield f"constrain {each.relation.text}, {spell(each.value)}"


def users_variable_lines(state: State, but: Iterable[str]) -> list[str]:
    variables = state.variables
    return list(variable_lines(state, {*variables.scalars, *variables.tables} - {"res", *but}))
