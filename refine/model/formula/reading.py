"""From the text of a formula to its tree.

The grammar is that of macros, but the meaning is the one that people expect: all numbers are real,
so 1/2 is 0.5, and e^x and pi are what they are in a textbook.
"""

import math
import operator
import re
from collections.abc import Callable, Container, Hashable, Sequence
from functools import partial

import numpy as np
from lark import Token, Tree

from refine.base.dual import Real, plain
from refine.base.errors import RefineError, suggestion
from refine.language.parser import Span, children_first, number_in, parse_expressions
from refine.language.values import BINARY, UNARY, Chars, Value, is_array, power
from refine.language.vocabulary import Function, Vocabulary
from refine.model.formula.tree import Constant, Formula, Node, Operation, Symbol, needed_for

SessionCall = Callable[..., Value]
"""It calls a function that needs a session: (function, values of all symbols, *arguments)."""

_LEFT_SIDE = re.compile(r"(?:[yzf]|\w+\s*\(\s*x\s*(?:,\s*y\s*)?\))\s*=(?!=)", re.IGNORECASE)
_REGISTERS = {"r[0]": "x", "r[1]": "y"}
"""As `func` names the axes."""
_CHEAP = ("Mathematics", "Special", "Rounding", "Peaks")
"""Groups of functions. Those of other groups may integrate."""
_POWERS = ("**", "^")


def _power(base: Real, exponent: Real) -> Real:
    return power(base, exponent) if is_array(base) else base**exponent


# Numbers are NumPy's, which give infinity and NaN where Python's raise or turn complex.
_BINARY = BINARY | {"*": operator.mul, "/": operator.truediv} | dict.fromkeys(_POWERS, _power)


def read_formula(
    span: Span,
    vocabulary: Vocabulary,
    call_in_session: SessionCall,
    axes: Container[str] = (),
    taken: Container[str] = (),
) -> Formula:
    """`taken` holds the names that are symbols even if they look like pi or Euler's number."""
    if left := _LEFT_SIDE.match(span.text):
        span = span.part(left.end())
    if not span.text:
        raise RefineError("a formula is missing here, such as a*exp(-x/tau) + c.", span.column)
    if raised := re.search("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻]", span.text):  # it would pass for a part of a name
        raise RefineError("write a power with ^, as in x^2.", span.column + raised.start())
    return _Reader(span, vocabulary, call_in_session, axes, taken).formula()


def check_axes(
    formula: Formula, axes: Container[str], free: Sequence[str], chosen: Container[str] = ()
) -> None:
    """Refuse a formula that takes y or the likes of t for a parameter. `chosen` are meant so."""
    symbols = formula.symbols
    if "y" in free and "y" not in chosen:
        raise RefineError(
            "y is what is fitted, so the formula cannot contain it. Only on a grid is y the "
            "second axis.",
            symbols["y"].column,
        )
    if len(free) > 1 and not any(each.is_lookup or name in axes for name, each in symbols.items()):
        meant = next((n for n in symbols if n in free and re.fullmatch(r"[XtTqQ]|time", n)), None)
        raise RefineError(
            "this formula does not contain x. The data's first column is called x here, "
            f"whatever it measures.{f' Write x for {meant}.' if meant else ''}",
            symbols[meant].column if meant else formula.span.column,
        )


class _Reader:
    def __init__(
        self,
        span: Span,
        vocabulary: Vocabulary,
        call_in_session: SessionCall,
        axes: Container[str],
        taken: Container[str],
    ) -> None:
        self.span, self.functions, self.axes, self.taken = span, vocabulary.functions, axes, taken
        self.call_in_session = call_in_session
        self.nodes: dict[Hashable, Node] = {}
        """By what makes two of them equal."""
        self.remarks: dict[str, None] = {}
        self.has_euler = "e" not in taken and _is_only_raised("e", span.text)

    def formula(self) -> Formula:
        root, *others = parse_expressions(self.span).children
        if others:
            raise RefineError("one formula is needed here, but there is a list.", self.span.column)
        assert isinstance(root, Tree)
        made: dict[int, Node] = {}
        for branch in children_first(root, leaves=("element", "substring")):
            operands = [made[id(child)] for child in branch.children if id(child) in made]
            made[id(branch)] = self.node(branch, operands)
        nodes = needed_for(made[id(root)], list(self.nodes.values()))
        return Formula(nodes, self.span, tuple(self.remarks))

    def node(self, branch: Tree, operands: list[Node]) -> Node:
        token = next(child for child in branch.children if isinstance(child, Token))
        word, start = str(token), token.start_pos or 0
        column = self.span.column + start
        match branch.data:
            case "number":
                return self.constant(np.float64(number_in(word)))
            case "string" | "template":
                return self.constant(Chars(word[1:-1]))
            case "name":
                return self.name(word, column)
            case "element" | "substring":
                return self.lookup(_through_bracket(self.span.text, start), column)
            case "unary":
                return self.operation(word.lower(), UNARY[word.lower()], operands, column)
            case "binary":
                return self.binary(word.lower(), operands, column)
        return self.call(word, operands, column)

    def constant(self, value: Value) -> Node:
        return self.nodes.setdefault((type(value).__name__, value), Constant(value))

    def name(self, word: str, column: int) -> Node:
        if word == "PI" or (word.upper() == "PI" and word not in self.taken):
            return self.constant(np.float64(math.pi))
        if word == "e" and self.has_euler:
            self.remarks["e is Euler's number."] = None
            return self.constant(np.float64(math.e))
        return self.nodes.setdefault(word, Symbol(word, column))

    def lookup(self, text: str, column: int) -> Node:
        if (axis := _REGISTERS.get(text.replace(" ", ""), "")) and axis in self.axes:
            return self.name(axis, column)
        return self.nodes.setdefault(text, Symbol(text, column, is_lookup=True))

    def binary(self, symbol: str, operands: list[Node], column: int) -> Node:
        left, right = operands
        if symbol in _POWERS and isinstance(right, Constant) and right.value in (2, 3, 4):
            right = self.constant(int(right.value))  # which is done by multiplying
        return self.operation(symbol, _BINARY[symbol], [left, right], column)

    def call(self, name: str, operands: list[Node], column: int) -> Node:
        function = self.function(name, column)
        try:
            function.check_count(len(operands))
        except RefineError as error:
            raise RefineError(error.message, column) from None
        if name == "log":
            self.remarks["log is the natural logarithm. For base 10, write log10."] = None
        compute = function.compute if function.differentiable else partial(_plainly, function)
        if in_session := function.scoped or function.takes_text or bool(function.words):
            compute = partial(self.call_in_session, function)
        is_costly = function.group not in _CHEAP
        return self.operation(name, compute, operands, column, in_session, is_costly)

    def function(self, name: str, column: int) -> Function:
        if (function := self.functions.get(name)) is None:
            advice = suggestion(name, self.functions) if len(name) > 2 else ""
            advice = advice or f" For a product, write {name}*(...)."
            raise RefineError(f"unknown function '{name}'.{advice}", column)
        if function.random:
            raise RefineError(f"{name} gives random numbers, so it cannot be fitted.", column)
        return function

    def operation(
        self, name: str, compute: Callable[..., Value], operands: list[Node], *details: int
    ) -> Node:
        node = Operation(name, compute, tuple(operands), *details)  # type: ignore[arg-type]
        return self.nodes.setdefault((name, *operands), node)


def _plainly(function: Function, *arguments: Real) -> Value:
    return function.compute(*map(plain, arguments))


def _is_only_raised(name: str, text: str) -> bool:
    """Whether the name is always raised to a power that is no plain number, as in e^(-x)."""
    return not re.search(rf"(?<![\w.]){name}(?![\w(\[]|\s*(\*\*|\^)\s*[^\d.\s])", text)


def _through_bracket(text: str, start: int) -> str:
    """From the start of a name to the end of the brackets that follow it."""
    depth = 0
    for bracket in re.compile(r"[(\[\])]").finditer(text, start):
        depth += 1 if bracket[0] in "([" else -1
        if not depth:
            break
    return text[start : bracket.end()]
