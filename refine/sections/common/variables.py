"""Declaring and listing variables."""

from refine.base.dual import Dual, peek
from refine.base.errors import RefineError
from refine.language.declarations import COMMON, Command, command
from refine.language.kinds import AnyValue, Name, Numbers
from refine.language.state import State
from refine.language.templates import spell
from refine.language.variables import Kind


def check_name(state: State, name: str) -> None:
    function = state.registry.functions.get(name)
    if function and function.reserved:
        raise RefineError(f"'{name}' is a function, so it cannot name a variable.")


def _check_steady(state: State, name: str, start: AnyValue) -> None:
    """A start that follows the parameters would stay at its first value, and the fit be wrong."""
    assert state.slave
    first = state.slave.starts.setdefault((name, state.frames[-1].place.line), peek(start))
    if type(start) is Dual or first != start:
        raise RefineError(
            f"this start changes during the fit, but declaring {name} again keeps its old value. "
            f"Declare it without a start, and set it on the next line: {name} = ..."
        )


def _declaration(kind: Kind, meaning: str, example: str) -> Command:
    def declare(state: State, name: Name, start: AnyValue = None, *, dim: Numbers = ()) -> None:
        check_name(state, name)
        if len(dim) > 2 or any(length < 1 or length % 1 for length in dim):
            raise RefineError("write dim:[N] or dim:[N,M], with whole numbers from 1.")
        known = state.variables.is_declared(name)
        state.variables.declare(name, kind, start, tuple(map(int, dim)))
        if state.slave and start is not None:
            _check_steady(state, name, start)
        if known and start is not None:
            state.note(f" {name} exists and keeps its value. To change it, write {name} = ...")

    declare.__doc__ = f"""Declare a variable that holds {meaning}.

    It starts at START, or else blank. Declaring it again keeps its value. With
    `dim:[N]` or `dim:[N,M]` it is an array, indexed from 1. All variables are global.
    """
    return command(COMMON, f"variable {kind}", example=example)(declare)


DECLARATIONS = [
    _declaration("integer", "a whole number; a real is rounded", "variable integer, count, 3"),
    _declaration("real", "a real number", "variable real, centre, dim:[3]\ncentre[2] = 0.5"),
    _declaration("character", "text", "variable character, line\nline = 'sample A'"),
]


@command(COMMON, "variable show", example="variable real, a, 2.5\nvariable show")
def show_variables(state: State, name: Name = "") -> None:
    """List the variables and their values, or only the one named."""
    variables = state.variables
    if name and name not in variables:
        raise variables.unknown(name)
    for each in [name] if name else variables.names():
        if each in variables.scalars:
            value = spell(peek(variables.scalars[each]))
            state.console.say(f"   {each:<16} {variables.kinds[each]:<9} = {value}")
            continue
        table = variables.tables[each]
        state.console.say(f"   {each:<16} {table.kind:<9} dim:{list(table.shape)}")
        for index, value in sorted(table.cells.items()):
            state.console.say(f"      {each}{list(index)} = {spell(peek(value))}")
    if not name and not variables.names():
        state.console.say("   No variables are declared.")


@command(COMMON, "show variables", example="variable real, a, 2.5\nshow variables")
def list_variables(state: State) -> None:
    """List the variables, as `variable show` does."""
    show_variables.run(state)


@command(COMMON, "show res", example="fexist none.xy\nshow res")
def show_results(state: State) -> None:
    """List what the last command left in res[]."""
    results = state.variables.tables["res"]
    for index in range(1 + max(0, int(peek(results.get((0,)))))):
        state.console.say(f"   res[{index}] = {spell(peek(results.get((index,))))}")


@command(COMMON, "variable delete", example="variable real, a\nvariable delete, a")
def delete_variables(state: State, name: Name, *more: Name) -> None:
    """Remove variables. `variable delete, all` is `variable reset`."""
    if name == "all" and not more and name not in state.variables:
        reset_variables.run(state)
        return
    for each in (name, *more):
        state.delete_variable(each)


@command(COMMON, "variable reset", example="variable real, a\nvariable reset")
def reset_variables(state: State) -> None:
    """Remove all declared variables, except the F_ variables that describe the data."""
    for name in state.variables.names():
        if name not in state.variables.provided:
            state.delete_variable(name)
