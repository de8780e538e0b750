"""Expressions, compiled once into a straight list of steps.

Equal subexpressions become one step. A slot is reused once its value is no longer needed, so
the arrays in flight stay few and in the processor's cache. Nothing here recurses.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

from lark import Token, Tree

from refine.base.dual import peek
from refine.base.errors import DomainError, RefineError
from refine.language.parser import Span, parse_expressions
from refine.language.scope import Scope
from refine.language.templates import fill_templates
from refine.language.values import (
    BINARY,
    LARGEST_INTEGER,
    UNARY,
    Chars,
    Template,
    Value,
    as_real,
    divide,
    is_array,
    power,
)

if TYPE_CHECKING:
    from refine.language.state import State


class _Step(NamedTuple):
    operation: Callable[..., Value]
    operands: tuple[int, ...]
    target: int
    column: int


@dataclass(frozen=True)
class _Code:
    slots: list[Value]
    """Constants in place; slot 0 is for the scope."""
    steps: list[_Step]
    result: int
    names: frozenset[str]


class Expression:
    """An expression of a macro. It is compiled when first needed."""

    def __init__(self, source: Span | str) -> None:
        self.span = Span(source) if isinstance(source, str) else source
        self._code: _Code | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Expression, (self.span,)

    @property
    def text(self) -> str:
        return self.span.text

    def names(self, state: State) -> frozenset[str]:
        """The variables that it reads; arrays appear as "name[]"."""
        return self._compiled(state).names

    def value(self, state: State, overrides: Mapping[str, Value] | None = None) -> Value:
        """A single value. A real may carry derivatives: `float()` of it is always safe."""
        result = self.evaluate(Scope(state, None, overrides))
        if isinstance(number := peek(result), float) and not math.isfinite(number):
            raise DomainError(f"overflow: {self.text} is {number}.", self.span.column)
        return result

    def real(self, state: State, overrides: Mapping[str, Value] | None = None) -> Value:
        try:
            return as_real(self.value(state, overrides))
        except RefineError as error:
            error.column = self.span.column if error.column is None else error.column
            raise

    def evaluate(self, scope: Scope) -> Value:
        code = self._code or self._compiled(scope.state)
        slots = code.slots.copy()
        slots[0] = scope
        column = 0
        try:
            for operation, operands, target, column in code.steps:  # noqa: B007
                if len(operands) == 2:
                    slots[target] = operation(slots[operands[0]], slots[operands[1]])
                else:
                    slots[target] = operation(*[slots[operand] for operand in operands])
        except RefineError as error:
            error.column = self.span.column + column
            raise
        except OverflowError:
            raise DomainError(f"overflow in {self.text}.", self.span.column + column) from None
        except (TypeError, ValueError):
            if not any(isinstance(slots[operand], str) for operand in operands[-2:]):
                raise
            message = "text and numbers are mixed up here."
            raise RefineError(message, self.span.column + column) from None
        return slots[code.result]

    def _compiled(self, state: State) -> _Code:
        try:
            self._code = _compile(self.text, state.registry.random_functions)
        except RefineError as error:
            error.column = self.span.column + (error.column or 0)
            raise
        return self._code


@lru_cache(maxsize=4096)
def _compile(text: str, random_functions: frozenset[str]) -> _Code:
    compiler = _Compiler(random_functions)
    numbers: dict[int, int] = {}
    tree = parse_expressions(Span(text))
    for node in _children_first(tree):
        operands = [numbers[id(child)] for child in node.children if isinstance(child, Tree)]
        numbers[id(node)] = compiler.add(node, operands)
    return compiler.finish(numbers[id(tree)])


def _children_first(tree: Tree) -> Iterator[Tree]:
    order, pending = [], [tree]
    while pending:
        order.append(node := pending.pop())
        pending.extend(child for child in node.children if isinstance(child, Tree))
    return reversed(order)


class _Compiler:
    """Gives every distinct value a number; 0 is the scope."""

    def __init__(self, random_functions: frozenset[str]) -> None:
        self.random_functions = random_functions
        self.slots: list[Value] = [None]
        self.steps: list[_Step] = []
        self.known: dict[Any, int] = {}
        self.names: set[str] = set()

    def add(self, node: Tree, operands: list[int]) -> int:
        token = next((child for child in node.children if isinstance(child, Token)), None)
        word, column = (str(token), token.start_pos or 0) if token else ("", 0)
        match node.data:
            case "number":
                return self.constant(_number(word))
            case "template":
                return self.constant(Template(word[1:-1]))
            case "string" if word.startswith("'\"") and '",' in word.replace(" ", ""):
                nested = self.constant(Expression(word[1:-1]))  # as in '"%c",line' == 'abc'
                return self.step(Expression.evaluate, [nested, 0], column)
            case "string":
                return self.constant(Chars(word[1:-1]))
            case "bound":
                return operands[0] if operands else self.constant(None)
            case "name":
                self.names.add(word)
                return self.step(Scope.variable, [0, self.constant(word)], column)
            case "unary":
                return self.step(UNARY[word.lower()], operands, column)
            case "binary" if word == "/":
                return self.step(_divide_with_warning, [0, *operands], column)
            case "binary" if word == "**":
                return self.step(_power_with_warning, [0, *operands], column)
            case "binary":
                return self.step(BINARY[word.lower()], operands, column)
            case "element":
                self.names.add(f"{word}[]")
                return self.step(Scope.element, [0, self.constant(word), *operands], column)
            case "substring":
                return self.step(Scope.substring, [0, self.constant(word), *operands], column)
            case "function":
                return self.call(node, word, operands, column)
        if len(operands) == 1 and type(self.slots[operands[0]]) is not Template:
            return operands[0]
        return self.step(_joined, operands, 0)

    def call(self, node: Tree, name: str, operands: list[int], column: int) -> int:
        last = node.children[-1]
        if len(operands) > 1 and isinstance(last, Tree) and last.data == "name":
            word = self.constant(str(last.children[0]))
            at = last.children[0].start_pos  # type: ignore[union-attr]
            operands[-1] = self.step(
                Scope.variable_or_word, [0, self.constant(name), word], at or 0
            )
        operands = [0, self.constant(name), *operands]
        return self.step(Scope.call, operands, column, shared=name not in self.random_functions)

    def constant(self, value: Value) -> int:
        key = (type(value), value)
        if key not in self.known:
            self.known[key] = len(self.slots)
            self.slots.append(value)
        return self.known[key]

    def step(
        self, operation: Callable[..., Value], operands: list[int], column: int, shared: bool = True
    ) -> int:
        key = (operation, *operands)
        if not shared or key not in self.known:
            self.known[key] = len(self.slots)
            self.steps.append(_Step(operation, tuple(operands), len(self.slots), column))
            self.slots.append(None)
        return self.known[key]

    def finish(self, result: int) -> _Code:
        """Walk backwards: drop the steps that nothing needs, and let values share slots."""
        computed = {step.target for step in self.steps}
        slot_of, spare, steps = {result: result}, [], []
        for step in reversed(self.steps):
            if step.target not in slot_of:
                continue
            target = slot_of.pop(step.target)
            spare.append(target)
            for operand in step.operands:
                if operand in computed and operand not in slot_of:
                    slot_of[operand] = spare.pop() if spare else operand
            operands = tuple(slot_of.get(operand, operand) for operand in step.operands)
            steps.append(step._replace(operands=operands, target=target))
        return _Code(self.slots, steps[::-1], result, frozenset(self.names))


def _number(word: str) -> int | float:
    if word.isdigit() and len(word) < 20 and int(word) < LARGEST_INTEGER:
        return int(word)
    return float(word.lower().replace("d", "e"))


def _divide_with_warning(scope: Scope, top: Value, bottom: Value) -> Value:
    quotient = divide(top, bottom)
    in_formula = scope.points or scope.overrides is not None  # func; a tie or the like
    if type(quotient) is int and in_formula and quotient * bottom != top:
        scope.state.warn_once(
            f"the integer division {top}/{bottom} gives {quotient}. "
            f"Write {top}.0/{bottom} to keep the fraction.",
            key="integer division",
        )
    return quotient


def _power_with_warning(scope: Scope, base: Value, exponent: Value) -> Value:
    result = power(base, exponent)
    if type(result) is int and scope.points and base and not result:
        scope.state.warn_once(
            f"the integer power {base}**{exponent} gives 0. Write {base}.0**{exponent} instead.",
            key="integer power",
        )
    return result


def _joined(*values: Value) -> Value:
    joined = [] if any(map(is_array, values)) else fill_templates(values)
    if len(joined) > 1 and type(values[0]) is Template:
        raise RefineError(
            f'the format "{values[0]}" has fewer fields than values. '
            "A field is %d, %f, %e, %g or %c, with plain numbers as widths: %8.3f"
        )
    if len(joined) != 1:
        raise RefineError("one value is needed here, but there is a list. Is a comma too many?")
    return joined[0]
