"""From an expression's text to the function that computes it, which is made of `closures`.

Equal subexpressions become one node, and are computed once. Nothing here recurses.
"""

from __future__ import annotations

import math
import operator
from collections import Counter
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import NamedTuple

from lark import Token, Tree

from refine.base.errors import DomainError, RefineError
from refine.language import closures
from refine.language.closures import Compute, Rule, Shortcut
from refine.language.parser import (
    Span,
    children_first,
    misplaced,
    number_in,
    parse_expressions,
    split_arguments,
)
from refine.language.scope import Scope
from refine.language.templates import fill_templates
from refine.language.values import (
    BINARY,
    COMPARISONS,
    ON_TRUTHS,
    UNARY,
    Chars,
    Template,
    Value,
    divide,
    is_array,
    power,
)
from refine.language.variables import REGISTERS
from refine.language.vocabulary import Vocabulary

MAX_CALL_DEPTH = 30
"""How deep closures may call each other, so that macros within macros still fit on the stack."""


class Code(NamedTuple):
    compute: Compute
    names: frozenset[str]
    """The variables that it reads; arrays appear as "name[]"."""
    labels: frozenset[tuple[str, str]]
    """(array, name) for each index that is a variable only if it is no label, as in par[tau]."""
    unknown: frozenset[str] = frozenset()
    """The functions that it calls, which only a definition could give."""
    is_formula: bool = False
    """Whether it has an operator or a complex number."""


@lru_cache(maxsize=4096)
def compile_expression(span: Span, registry: Vocabulary) -> Code:
    compiler = _Compiler(span, registry)
    tree = parse_expressions(span)
    branches = [*children_first(tree)]
    called = {str(each.children[0]) for each in branches if each.data == "function"}
    unknown = frozenset(called - registry.functions.keys())

    def as_formula(scope: Scope) -> Value:
        if len(tree.children) == 1:
            return scope.state.registry.formulas.value(scope, span)
        return _joined(scope, *(_listed(scope, each) for each in split_arguments(span)))

    has_operator = any(registry.functions[name].is_operator for name in called - unknown)
    if has_operator or any(each.data == "imaginary" for each in branches):
        return Code(as_formula, frozenset(), frozenset(), unknown, is_formula=True)
    nodes: dict[int, _Node] = {}
    for branch in branches:
        operands = [nodes[id(child)] for child in branch.children if isinstance(child, Tree)]
        nodes[id(branch)] = compiler.add(branch, operands)
    code = compiler.link(nodes[id(tree)])
    if not unknown:
        return code

    def compute(scope: Scope) -> Value:
        is_defined = not unknown.isdisjoint(scope.state.definitions)
        return as_formula(scope) if is_defined else code.compute(scope)

    return code._replace(compute=compute, unknown=unknown)


@dataclass(eq=False, slots=True)
class _Node:
    """One distinct value within an expression."""

    make: Callable[..., Compute]
    """Makes its closure from those of its operands."""
    operands: list[_Node]
    is_cheap: bool
    """A constant, a variable or the likes of a[k], which is quicker to read again than to keep."""
    reads: str = ""
    constant: Value = None

    @property
    def is_name(self) -> bool:
        return bool(self.reads) and not self.reads.endswith("[]")


class _Compiler:
    def __init__(self, span: Span, registry: Vocabulary) -> None:
        self.span = span
        self.registry = registry
        self.nodes: dict[Hashable, _Node] = {}
        """By what makes two of them equal, in the order in which they are computed."""
        self.labels: set[tuple[str, str]] = set()
        self.hands_scope_on = False

    def add(self, tree: Tree, operands: list[_Node]) -> _Node:
        token = next((child for child in tree.children if isinstance(child, Token)), None)
        word, column = (str(token), token.start_pos or 0) if token else ("", 0)
        match tree.data:
            case "number":
                return self.constant(number_in(word))
            case "template":
                return self.constant(Template(word[1:-1]))
            case "string" if word.startswith("'\"") and '",' in word.replace(" ", ""):
                rule = self.rule(_inner_value, column, word[1:-1])  # as in '"%c",line' == 'abc'
                return self.node(word, partial(closures.general, rule), [])
            case "string":
                return self.constant(Chars(word[1:-1]))
            case "bound":
                return operands[0] if operands else self.constant(None)
            case "name":
                make = partial(closures.variable, word, self.rule(Scope.variable, column, word))
                return self.node(word, make, [], reads=word)
            case "unary":
                return self.unary(word.lower(), operands, column)
            case "binary":
                return self.binary(word.lower(), operands, column)
            case "element":
                return self.element(word, operands, column)
            case "substring":
                rule = self.rule(Scope.substring, column, word)
                return self.node(f"{word}(:)", partial(closures.general, rule), operands)
            case "function":
                return self.call(word, operands, column)
            case "option" | "pair":
                raise misplaced(tree, self.span)
        if len(operands) == 1 and type(operands[0].constant) is not Template:
            return operands[0]
        return self.node(",", partial(closures.general, self.rule(_joined, 0)), operands)

    def constant(self, value: Value) -> _Node:
        node = self.node((type(value).__name__, value), partial(closures.constant, value), [])
        node.constant = value
        return node

    def unary(self, symbol: str, operands: list[_Node], column: int) -> _Node:
        operation = UNARY[symbol]
        rule = self.rule(lambda scope, a: operation(a), column)
        if symbol == ".not.":
            return self.node(symbol, partial(closures.negation, rule), operands)
        return self.node(symbol, partial(closures.unary, operation, rule), operands)

    def binary(self, symbol: str, operands: list[_Node], column: int) -> _Node:
        operation = BINARY[symbol]
        rule = self.rule(_WITH_WARNING.get(symbol) or (lambda scope, a, b: operation(a, b)), column)
        left, right = operands
        if type(right.constant) in (int, float) and symbol in ("+", "-", *COMPARISONS):
            closure = closures.comparison if symbol in COMPARISONS else closures.offset
            make = partial(closure, COMPARISONS.get(symbol, operation), right.constant, rule)
            return self.node((symbol, right), make, [left])
        match symbol:
            case "+" | "-":
                make = partial(closures.additive, operation, rule)
            case "*":
                make = partial(closures.product, rule)
            case "/":
                make = partial(closures.binary, operator.truediv, rule, needs_real=True)
            case "**" | "^":
                make = partial(closures.binary, math.pow, rule, needs_real=True)
            case _ if symbol in ON_TRUTHS:
                make = partial(closures.logical, ON_TRUTHS[symbol], rule)
            case _:
                make = partial(closures.binary, COMPARISONS[symbol], rule)
        return self.node(symbol, make, operands)

    def element(self, name: str, indices: list[_Node], column: int) -> _Node:
        key, rule = f"{name}[]", self.rule(Scope.element, column, name)
        if any(each.is_label for each in self.registry.arrays.get(name, ())):
            indices = [self.label(name, index) if index.is_name else index for index in indices]
        if len(indices) > 1:
            make = partial(closures.general, rule)
        elif name in REGISTERS and type(number := indices[0].constant) is int:
            make = partial(closures.register, name, number, rule)
            return self.node((key, number), make, [], reads=key)
        else:
            make = partial(closures.element, name, rule)
        return self.node(key, make, indices, reads=key)

    def label(self, array: str, index: _Node) -> _Node:
        self.labels.add(key := (array, index.reads))
        return self.node(key, partial(closures.label_or_variable, *key, index.make()), [])

    def call(self, name: str, arguments: list[_Node], column: int) -> _Node:
        key: Hashable = f"{name}()"
        rule = self.rule(Scope.call, column, name)
        make = partial(closures.general, rule)
        if function := self.registry.functions.get(name):
            if len(arguments) > 1 and arguments[-1].reads in function.words:
                arguments[-1] = self.constant(Chars(arguments[-1].reads))  # as in gran(2.0, f)
            if function.random:
                key = object()  # equal to no other call
            self.hands_scope_on |= function.scoped
            shortcut = function.on_numbers if function.takes(len(arguments)) else None
            if shortcut and len(arguments) == 1:
                make = partial(closures.unary, shortcut, rule)
            elif shortcut and len(arguments) == 2:
                make = partial(closures.binary, _if_finite(shortcut), rule)
        return self.node(key, make, arguments)

    def node(
        self, key: Hashable, make: Callable[..., Compute], operands: list[_Node], reads: str = ""
    ) -> _Node:
        is_stored = bool(reads) and reads.removesuffix("[]") not in self.registry.arrays
        is_cheap = not operands or (is_stored and not any(each.operands for each in operands))
        node = _Node(make, operands, is_cheap, reads)
        return self.nodes.setdefault((key, *operands), node)

    def rule(self, operation: Rule, column: int, *words: str) -> Rule:
        """`operation(scope, *words, *operands)`, with errors that point at its column."""
        text, column = self.span.text, self.span.column + column

        def located(scope: Scope, *operands: Value) -> Value:
            try:
                return operation(scope, *words, *operands)
            except RefineError as error:
                error.column = column
                raise
            except OverflowError:
                raise DomainError(f"overflow in {text}.", column) from None
            except (TypeError, ValueError):
                if not any(isinstance(each, str) for each in (*words, *operands)[-2:]):
                    raise
                raise RefineError(
                    "text and numbers are mixed up here. To put a number into a text, use a "
                    "format (see 'help formats').",
                    column,
                ) from None

        return located

    def link(self, result: _Node) -> Code:
        """Make the closures of the nodes that the result needs."""
        uses = Counter([result])
        for node in reversed(self.nodes.values()):
            for operand in node.operands if node in uses else ():
                uses[operand] += 1
        needed = [node for node in self.nodes.values() if node in uses]
        ahead = _computed_ahead(needed)
        uses.update(ahead)
        kept = {*ahead, *(node for node in needed if uses[node] > 1 and not node.is_cheap)}
        made: dict[_Node, Compute] = {}
        for node in needed:
            compute = node.make(*[made[operand] for operand in node.operands])
            made[node] = closures.once(compute, uses[node]) if node in kept else compute
        compute = made[result]
        if kept or self.hands_scope_on:
            compute = closures.in_own_scope([made[node] for node in ahead], compute)
        names = frozenset(node.reads for node in uses if node.reads)
        return Code(compute, names, frozenset(self.labels))


def _computed_ahead(nodes: list[_Node]) -> list[_Node]:
    """The nodes to compute and keep beforehand, so that no call goes too deep.

    With a deep node go all that are still waiting for their user: so everything is computed from
    left to right, which decides the order of random numbers and of errors.
    """
    ahead: list[_Node] = []
    waiting: dict[_Node, None] = {}
    depths: dict[_Node, int] = {}
    for node in nodes:
        for operand in node.operands:
            waiting.pop(operand, None)
        waiting[node] = None
        depths[node] = 1 + max([depths[operand] for operand in node.operands], default=0)
        if depths[node] > MAX_CALL_DEPTH:
            ahead += waiting
            depths.update(dict.fromkeys(waiting, 0))
            waiting.clear()
    return ahead


def _if_finite(shortcut: Shortcut) -> Shortcut:
    def checked(a: float, b: float) -> float:
        if math.isfinite(result := shortcut(a, b)):
            return result
        raise ArithmeticError

    return checked


def _inner_value(scope: Scope, text: str) -> Value:
    return compile_expression(Span(text), scope.state.registry).compute(scope)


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


_WITH_WARNING: dict[str, Rule] = {"/": _divide_with_warning, "**": _power_with_warning}


def _listed(scope: Scope, span: Span) -> Value:
    """A format, or a value for one."""
    if span.text[0] == span.text[-1] == '"':
        return Template(span.text[1:-1])
    return compile_expression(span, scope.state.registry).compute(scope)


def _joined(scope: Scope, *values: Value) -> Value:
    joined = [] if any(map(is_array, values)) else fill_templates(values)
    if len(joined) > 1 and type(values[0]) is Template:
        raise RefineError(
            f'the format "{values[0]}" has fewer fields than values. '
            "A field is %d, %f, %e, %g or %c, with plain numbers as widths: %8.3f"
        )
    if len(joined) != 1:
        raise RefineError("one value is needed here, but there is a list. Is a comma too many?")
    return joined[0]
