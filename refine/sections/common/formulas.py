"""Formulas in a session: `define` and `ode`, and expressions that need to be read as formulas."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, cast

import numpy as np

from refine.base.datasets import Curve
from refine.base.dual import peek
from refine.base.errors import DomainError, RefineError
from refine.language.declarations import COMMON, command
from refine.language.definitions import Definition, Rate, add_definition
from refine.language.environment import Environment
from refine.language.expressions import Expression
from refine.language.interpreter import read_with
from refine.language.kinds import Name, Raw
from refine.language.parser import Span, split_arguments
from refine.language.scope import Scope
from refine.language.state import State
from refine.language.values import Value
from refine.language.vocabulary import FormulaReader, Function
from refine.model.formula.reading import Words, read_formula
from refine.model.formula.tree import Context, Formula, Symbol


def words_of(state: Environment, axes: Collection[str], taken: Collection[str]) -> Words:
    definitions = {n: each for n, each in state.definitions.items() if state.is_defined(n)}
    call, read = partial(_call_in_session, state), partial(_file_only, state)
    functions, constant = state.registry.functions, partial(value_of, Scope(state))
    return Words(
        functions, call, definitions, axes, taken, read_curve=read, value_of=constant, session=state
    )


def _call_in_session(
    state: Environment, function: Function, context: Context, *arguments: Value
) -> Value:
    """The function may read the variables, so those that are symbols have the formula's values."""
    scalars = state.variables.scalars
    own = {name: scalars[name] for name in context.values.keys() & scalars.keys()}
    scalars.update({name: context.values[name] for name in own})
    try:
        scope = Scope(state, context.scope and context.scope.points, is_rough=context.is_rough)
        return scope.call(function.name, *arguments)
    finally:
        scalars.update(own)


def _file_only(state: Environment, name: str, is_file: bool) -> Curve | None:
    return curve_of_file(state, name) if is_file else None


def curve_of_file(state: Environment, name: str) -> Curve:
    session = cast(State, state)
    reading = read_with(session, session.registry.file_format(""), state.input_path(name))
    if not isinstance(curve := reading.unweighted or reading.data, Curve):
        raise RefineError(f"{name} holds a grid, but a curve is needed here.")
    for warning in reading.warnings:
        state.warn(warning)
    return curve


def value_of(scope: Scope, symbol: Symbol) -> Value:
    """What the session has for a formula's symbol, with integers as reals."""
    if scope.points and symbol.name == "x":
        return scope.points.coordinates[0]
    if scope.points and symbol.name == "y" and len(scope.points.coordinates) > 1:
        return scope.points.coordinates[1]
    try:
        value = Expression(Span(symbol.name, symbol.column)).evaluate(scope)
    except RefineError as error:
        if symbol.name == "x":
            error.message = (
                "there is no x here. For the value of an 'ode' at some x, write NAME(X)."
            )
        raise
    return np.float64(value) if type(value) in (int, float) else value


def computed(scope: Scope, formula: Formula) -> Value:
    values = {name: value_of(scope, each) for name, each in formula.symbols.items()}
    context, slave = Context(values, scope=scope), scope.state.slave
    if scope.points:
        context.data, context.index = scope.points.data, scope.points.block
    result = formula(values, context)
    for key, text in context.warnings.items():
        scope.state.warn_once(text, key)
    if slave and formula.applies_instrument:
        slave.smears = slave.is_approximate = True
    # In a slave macro, a point without a value may be one that is not fitted.
    is_tolerated = scope.points and slave
    if context.causes and not is_tolerated and np.isnan(undefined := peek(result)).any():
        where = ""
        if scope.points and np.ndim(undefined):
            where = f" at x = {scope.points.coordinates[0][np.isnan(undefined).argmax()]:g}"
        raise DomainError(
            f"{formula.text} has no value{where}: {context.causes[0]}.", formula.span.column
        )
    return result


@dataclass
class _Read:
    """The formulas of expressions, since a slave macro computes the same ones many times."""

    stays_home = True
    formulas: dict[Any, Formula] = field(default_factory=dict)


def expression_as_formula(state: Environment, span: Span, axes: tuple[str, ...] = ()) -> Formula:
    scalars, known = state.variables.scalars, state.store(_Read).formulas
    words = replace(words_of(state, axes, {*scalars, *state.variables.tables}), allows_random=True)
    key = span, axes, tuple(words.definitions.values()), "e" in scalars, "pi" in scalars
    if key not in known or (state.slave is None and re.search("['\"]", span.text)):
        known[key] = read_formula(span, words)
    return known[key]


def _value(scope: Scope, span: Span) -> Value:
    axes = ("x", "y")[: len(scope.points.coordinates)] if scope.points else ()
    return computed(scope, expression_as_formula(scope.state, span, axes))


def names_in(state: Environment, formula: Formula) -> frozenset[str]:
    """The variables that it reads; arrays appear as "name[]"."""
    names = (name for name in formula.symbols if not name.startswith("column("))
    return frozenset().union(*(Expression(name).names(state) for name in names))


def _names(state: Environment, span: Span) -> frozenset[str]:
    formulas = (expression_as_formula(state, each) for each in split_arguments(span))
    return frozenset().union(*(names_in(state, each) for each in formulas))


READER = FormulaReader(_value, _names)


def definition_lines(state: Environment) -> list[str]:
    return [each.line for name, each in state.definitions.items() if state.is_defined(name)]


def _add(state: State, definition: Definition | Rate) -> None:
    name, variables = definition.name, state.variables
    if name in state.registry.functions and getattr(definition, "arguments", None) is not None:
        raise RefineError(f"{name} is a built-in function. Give yours another name.")
    if name in variables.scalars and name not in variables.origins:
        raise RefineError(
            f"{name} is a variable. Choose another name, or first type: variable delete, {name}"
        )
    add_definition(state.definitions, definition)
    if name in variables.scalars:
        state.delete_variable(name)
        state.note(f" {name} is no longer the variable that an earlier fit left.")


@command(
    COMMON,
    "define",
    since=4,
    syntax="define NAME(ARGUMENT, ...) = EXPRESSION\ndefine NAME = EXPRESSION\ndefine",
    example="define hill(c, K, h) = c^h/(K^h + c^h)\nevaluate hill(2, 1, 1.5)\ndefine",
)
def define(state: State, definition: Raw | None = None) -> None:
    """Define a function of your own, or an abbreviation, for formulas and all other expressions.

    The expression is written like a formula (`help fit`). Its other names are looked up where it is
    used, so they can be parameters. It may use other definitions, but not itself. Defining a name
    again replaces its definition. `define` alone lists the definitions and the equations of `ode`.
    """
    if definition:
        _add(state, Definition.of(definition))
    else:
        lines = [each.line for each in state.definitions.values()]
        state.console.say("\n".join(f" {line}" for line in lines or ["Nothing is defined."]))


@command(COMMON, "define reset", since=4, example="define k = 2\ndefine reset")
def define_nothing(state: State) -> None:
    """Forget all that `define` and `ode` have defined."""
    state.definitions.clear()


@command(
    COMMON,
    "ode",
    since=4,
    example="data xy, example.xy\node A, -k*(A - c), start:A0\nfit A, k:0.3, c:1, A0:5",
)
def ode(
    state: State, name: Name, rate: Raw, *, start: Raw | None = None, from_: Raw | None = None
) -> None:
    """Define NAME by an ordinary differential equation: its derivative by x is RATE.

    RATE may name x, parameters, NAME and the unknowns of other equations. A formula that names NAME
    gets the solution, and NAME(X) is its value at X. Write an equation of second order as two.
    Stiff equations are solved too, and a rate may have a switch, as in R*(x < T).

    start:  the value of NAME at the beginning; by default 0.
    from:   the x at which it has that value; by default 0. Coupled equations need the same.
    """
    _add(state, Rate(name, rate, start, from_))
