"""From the text of a formula to its tree.

The grammar is that of macros, but the meaning is the one that people expect: all numbers are real,
so 1/2 is 0.5, and e^x and pi are what they are in a textbook.
"""

import math
import re
from collections.abc import Callable, Collection, Container, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from lark import Token, Tree

from refine.base.dual import Real, plain
from refine.base.errors import RefineError, listed, suggestion
from refine.language.definitions import Definition, Definitions, Rate, reached_from
from refine.language.parser import (
    Span,
    children_first,
    misplaced,
    number_in,
    parse_expressions,
    split_arguments,
)
from refine.language.values import Chars, Value
from refine.language.variables import NAME
from refine.language.vocabulary import Function
from refine.model.formula.graph import Graph
from refine.model.formula.ode import solutions
from refine.model.formula.tree import (
    Formula,
    Node,
    Operation,
    Symbol,
    Term,
    Usual,
    Variable,
    in_order,
    terms_of,
)

MOST_EXPANSIONS = 10_000
"""Of definitions within one formula. Each may use the one before twice, which doubles the work."""
_REGISTERS = {"r[0]": "x", "r[1]": "y"}
"""As `func` names the axes."""
_CHEAP = ("Mathematics", "Special", "Rounding", "Peaks")
"""Groups of functions. Those of other groups may integrate."""


@dataclass(frozen=True, eq=False)
class Words:
    """What the words of a formula may mean."""

    functions: Mapping[str, Function]
    call_in_session: Callable[..., Value]
    """It calls a function that needs a session: (function, context, *arguments)."""
    definitions: Definitions = field(default_factory=dict)
    axes: Collection[str] = ()
    taken: Collection[str] = ()
    """The names that are symbols even if they look like pi or Euler's number."""
    aliases: Mapping[str, str] = field(default_factory=dict)
    """Other names of an axis, such as that of its column."""
    read_curve: Callable[[str, bool], Any] | None = None
    """It gives the `Curve` of a file (True) or of a column (False), or None if there is none."""
    allows_random: bool = False
    has_columns: bool = False
    """Whether column(3) is a symbol."""
    value_of: Callable[[Symbol], Value] | None = None
    """It gives that of a constant."""
    session: Any = None
    """For a technique's operators, which may share a store with its commands."""


@dataclass(frozen=True)
class _Names:
    """The local names at some place in a formula."""

    here: Mapping[str, Node] = field(default_factory=dict)
    variables: Mapping[str, Node] = field(default_factory=dict)
    """Those of operators, which an abbreviation sees as if it were written out."""
    everywhere: Mapping[str, Node] = field(default_factory=dict)
    """x and the unknowns of differential equations, which a defined function sees too."""

    def bound(self, names: Mapping[str, Node], everywhere: bool = False) -> "_Names":
        shared = {name: node for name, node in names.items() if everywhere or name == "x"}
        here, variables = {**self.here, **names}, {**self.variables, **names}
        return _Names(here, variables, {**self.everywhere, **shared})


def read_formulas(spans: Sequence[Span], words: Words) -> list[Formula]:
    """Those of one fit, which share the solution of their differential equations."""
    spans = [_with_round_brackets(each, words) for each in spans]
    reader = _Reader(words, " ".join(span.text for span in spans))
    roots = [reader.read(span, _Names()) for span in spans]
    pairs = zip(roots, spans, strict=True)
    remarks, usual = tuple(reader.remarks), reader.usual
    return [Formula(in_order([root]), span, remarks, usual=usual) for root, span in pairs]


def _with_round_brackets(span: Span, words: Words) -> Span:
    """Books write exp[-x]. An array of that name comes first."""
    text = span.text
    for found in re.finditer(rf"({NAME.pattern})\s*\[", text) if "[" in text else ():
        function = words.functions.get(found[1])
        if function and function.group == "Mathematics" and found[1] not in words.taken:
            start, end = found.end() - 1, found.start() + len(_through_bracket(text, found.start()))
            if text[end - 1] == "]":
                text = f"{text[:start]}({text[start + 1 : end - 1]}){text[end:]}"
    return replace(span, text=text)


def read_formula(span: Span, words: Words) -> Formula:
    return read_formulas([span], words)[0]


@dataclass(frozen=True, eq=False)
class Call:
    """An operator's place in a formula. Through it, the operator reads its arguments."""

    name: str
    column: int
    _reader: "_Reader"
    _span: Span
    _names: _Names
    _start: int
    """Where its name is in the text of the span."""

    @property
    def graph(self) -> Graph:
        return self._reader.graph

    @property
    def words(self) -> Words:
        return self._reader.words

    @property
    def x(self) -> Node:
        return self.name_node("x")

    @property
    def texts(self) -> list[str]:
        """Its arguments and options as they were typed."""
        inside = _through_bracket(self._span.text, self._start).partition("(")[2][:-1]
        return [each.text for each in split_arguments(Span(inside))]

    def name_node(self, word: str) -> Node:
        return self._reader.name(word, self.column, self._names)

    def read(self, argument: Tree, *variables: Variable) -> Node:
        names = self._names.bound({each.name: each for each in variables})
        return self._reader.build(argument, self._span, names)

    def limit(self, argument: Tree) -> Node:
        """Only here is inf infinity, so that it can still name a parameter."""
        names = self._names.bound({"inf": self.graph.number(math.inf)})
        return self._reader.build(argument, self._span, names)

    def variable(self, argument: Tree) -> Variable:
        if argument.data != "name":
            usage = self.words.functions[self.name].usage
            raise RefineError(f"the second argument names the variable: {usage}.", self.column)
        return Variable(str(argument.children[0]))

    def operation(self, compute: Callable[..., Value], *operands: Node, **flags: Any) -> Node:
        node = Operation(self.name, compute, operands, self.column, True, True, **flags)
        return self.graph.add(node, compute)

    def linear(self, apply: Callable[[Node], Node], argument: Node) -> Node:
        """The operator on its first argument. If that is a sum, the result knows its terms."""
        whole, terms = apply(argument), terms_of(self.texts[0], argument)
        assert isinstance(whole, Operation)
        if len(terms) < 2:
            return whole
        parts = tuple(Term(text, sign, apply(node)) for text, sign, node in terms)
        return self.graph.add(replace(whole, terms=parts), whole)

    def expect(self, argument: Node, usual: Usual) -> None:
        """If the argument is just a parameter, a search starts from this and a fit keeps to it."""
        if isinstance(argument, Symbol):
            self._reader.usual.setdefault(argument.name, usual)


class _Reader:
    def __init__(self, words: Words, text: str) -> None:
        self.words, self.graph = words, Graph()
        self.remarks: dict[str, None] = {}
        self.usual: dict[str, Usual] = {}
        used = [
            words.definitions[n] for n in reached_from({*NAME.findall(text)}, words.definitions)
        ]
        self._rates = [each for each in used if isinstance(each, Rate)]
        self._solutions: Callable[[str, Node], Node] | None = None
        self._is_solving = False
        self._expansions = 0
        self._depth = 0
        """Of the definition that is being read."""
        texts = " ".join([text, *(each.line for each in used)])
        self._has_euler = "e" not in words.taken and _is_only_raised("e", texts)

    def read(self, span: Span, names: _Names) -> Node:
        if not span.text:
            raise RefineError("a formula is missing here, such as a*exp(-x/tau) + c.", span.column)
        if raised := re.search("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻]", span.text):  # it would pass for a part of a name
            raise RefineError("write a power with ^, as in x^2.", span.column + raised.start())
        root, *others = parse_expressions(span).children
        if others:
            raise RefineError("one formula is needed here, but there is a list.", span.column)
        assert isinstance(root, Tree)
        return self.build(root, span, names)

    def build(self, root: Tree, span: Span, names: _Names) -> Node:
        made: dict[int, Node] = {}
        for branch in children_first(root, self._reads_own_arguments):
            operands = [made[id(child)] for child in branch.children if id(child) in made]
            made[id(branch)] = self._node(branch, operands, span, names)
        return made[id(root)]

    def _reads_own_arguments(self, branch: Tree) -> bool:
        function = branch.data == "function" and self.words.functions.get(str(branch.children[0]))
        return branch.data in ("element", "substring") or bool(function and function.is_operator)

    def _node(self, branch: Tree, operands: list[Node], span: Span, names: _Names) -> Node:
        token = next(child for child in branch.children if isinstance(child, Token))
        word, start, graph = str(token), token.start_pos or 0, self.graph
        column = span.column + (0 if self._depth else start)
        match branch.data:
            case "number":
                return graph.number(number_in(word))
            case "imaginary":
                return graph.constant(np.complex128(0, number_in(word[:-1])))
            case "string" | "template":
                return graph.constant(Chars(word[1:-1]))
            case "name":
                return self.name(word, column, names)
            case "element" | "substring":
                return self._lookup(_through_bracket(span.text, start), column, names)
            case "unary":
                return graph.unary(word.lower(), operands[0], column)
            case "binary":
                return graph.binary(word.lower(), operands[0], operands[1], column)
            case "option" | "pair":
                raise misplaced(branch, span)
        if word in self.words.definitions and word not in self.words.functions:
            return self._defined(self.words.definitions[word], operands, column, names)
        given = [each for each in branch.children if isinstance(each, Tree)]
        arguments = [each for each in given if each.data != "option"]
        function = self._function(word, len(arguments), column)
        if not function.is_operator:
            return self._call(function, operands, column)
        call = Call(word, column, self, span, names, start)
        try:
            return function.compute(call, *arguments, **_options(function, given[len(arguments) :]))
        except RefineError as error:
            error.column = column if error.column is None else error.column
            raise

    def name(self, word: str, column: int, names: _Names) -> Node:
        if word not in names.here:
            word = self.words.aliases.get(word, word)
        if word in names.here:
            return names.here[word]
        definition = self.words.definitions.get(word)
        if definition and getattr(definition, "arguments", None) is None:
            return self._defined(definition, None, column, names)
        if word == "PI" or (word.upper() == "PI" and word not in self.words.taken):
            return self.graph.number(math.pi)
        if word == "e" and self._has_euler:
            self.remarks["e is Euler's number."] = None
            return self.graph.number(math.e)
        return self.graph.unique(word, Symbol(word, column))

    def _lookup(self, text: str, column: int, names: _Names) -> Node:
        if (axis := _REGISTERS.get(text.replace(" ", ""), "")) and axis in self.words.axes:
            return self.name(axis, column, names)
        if local := names.here.keys() & {*NAME.findall(text)[1:]} - {"inf"}:
            raise RefineError(f"an index cannot depend on {min(local)}, which varies here.", column)
        return self.graph.unique(text, Symbol(text, column, is_lookup=True))

    def _function(self, name: str, count: int, column: int) -> Function:
        if (function := self.words.functions.get(name)) is None:
            known = [*self.words.functions, *self.words.definitions]
            advice = suggestion(name, known) if len(name) > 2 else ""
            advice = advice or f" For a product, write {name}*(...)."
            raise RefineError(
                f"unknown function '{name}'.{advice} For a function of your own, use 'define'.",
                column,
            )
        if function.random and not self.words.allows_random:
            raise RefineError(f"{name} gives random numbers, so it cannot be fitted.", column)
        try:
            function.check_count(count)
        except RefineError as error:
            raise RefineError(error.message, column) from None
        return function

    def _call(self, function: Function, operands: list[Node], column: int) -> Node:
        if function.name == "log":
            self.remarks["log is the natural logarithm. For base 10, write log10."] = None
        compute = function.compute if function.differentiable else partial(_plainly, function)
        if in_session := function.scoped or function.takes_text or bool(function.words):
            compute = partial(self.words.call_in_session, function)
        is_costly = function.group not in _CHEAP
        node = Operation(function.name, compute, tuple(operands), column, in_session, is_costly)
        return self.graph.add(node, object() if function.random else None)

    def _defined(
        self, definition: Definition | Rate, given: list[Node] | None, column: int, names: _Names
    ) -> Node:
        """`given` is None for a name without brackets."""
        name = definition.name
        if isinstance(definition, Rate):
            if given is not None and len(given) != 1:
                raise RefineError(f"write {name}, or {name}(X) for its value at X.", column)
            return self._solution(
                name, given[0] if given else self.name("x", column, names), column
            )
        if definition.arguments is None:
            if given is not None:
                raise RefineError(f"{name} takes no arguments: {definition.line}", column)
            return self._part(
                definition, definition.body, replace(names, here=names.variables), column
            )
        if len(given or ()) != len(definition.arguments):
            raise RefineError(f"{name} takes other arguments: {definition.line}", column)
        arguments = dict(zip(definition.arguments, given or (), strict=True))
        inner = _Names({**names.everywhere, **arguments}, names.everywhere, names.everywhere)
        return self._part(definition, definition.body, inner, column)

    def _part(self, of: Definition | Rate, span: Span, names: _Names, column: int) -> Node:
        """An expression that was typed in another line, so its errors point at its use."""
        self._expansions += 1
        if self._expansions > MOST_EXPANSIONS:
            raise RefineError(f"it uses definitions over {MOST_EXPANSIONS:,} times.", column)
        self._depth += 1
        try:
            return self.read(Span(span.text, column), names)
        except RefineError as error:
            if not error.message.startswith("in '"):
                error.message = f"in '{of.line}': {error.message}"
            error.column = column
            raise
        finally:
            self._depth -= 1

    def _solution(self, name: str, x: Node, column: int) -> Node:
        if self._is_solving:
            raise RefineError(
                f"a rate can use {name} only at its own x, and start: and from: not at all.", column
            )
        if self._solutions is None:
            self._is_solving = True
            self._solutions = self._solve(column)
            self._is_solving = False
        return self._solutions(name, x)

    def _solve(self, column: int) -> Callable[[str, Node], Node]:
        def constant(rate: Rate, span: Span | None) -> Node:
            return self._part(rate, span, _Names(), column) if span else self.graph.number(0)

        rates, x = self._rates, Variable("x")
        unknowns = {rate.name: Variable(rate.name) for rate in rates}
        names = _Names().bound({"x": x, **unknowns}, everywhere=True)
        slopes = [self._part(rate, rate.body, names, column) for rate in rates]
        starts = [constant(rate, rate.start) for rate in rates]
        origin, *others = (constant(rate, rate.origin) for rate in rates)
        if any(each is not origin for each in others):
            raise RefineError(
                f"give the equations of {', '.join(unknowns)} the same from:.", column
            )
        unknown = [*unknowns.values()]
        return solutions(
            self.graph, self.words.functions, x, unknown, slopes, starts, origin, column
        )


def check_axes(
    formula: Formula,
    axes: Container[str],
    free: Sequence[str],
    chosen: Container[str] = (),
    columns: Sequence[str] = (),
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
        if meant and meant.swapcase() in columns:
            raise RefineError(
                f"{meant} is no column. Did you mean {meant.swapcase()}?", symbols[meant].column
            )
        raise RefineError(
            "this formula does not contain x. The data's first column is called x here, "
            f"whatever it measures.{f' Write x for {meant}.' if meant else ''}"
            + f" Or write the name of a column: {listed(columns)}."
            * bool(columns),
            symbols[meant].column if meant else formula.span.column,
        )


def _options(function: Function, branches: Sequence[Tree]) -> dict[str, Tree]:
    """Those of an operator, which follow its arguments."""
    options: dict[str, Any] = {}
    for branch in branches:
        if branch.data != "option":
            raise RefineError(f"the options come last: {function.usage}.")
        name, value = branch.children
        if not function.takes_option(name := str(name)):
            raise RefineError(f"{function.name} has no option {name}:. Write {function.usage}.")
        if options.setdefault(name, value) is not value:
            raise RefineError(f"{name}: is given twice.")
    return options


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
