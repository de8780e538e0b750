"""A formula as a tree, and its value.

One walk serves every purpose, since the values of the names decide what comes out. Numbers give
the curve, dual numbers its Jacobian too, and columns of numbers a curve for each of many trials.
"""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple, TypeVar

from refine.base.arrays import Indices
from refine.base.datasets import Curve, DataSet
from refine.base.dual import Real, peek
from refine.base.errors import Place, RefineError
from refine.language.parser import Span, split_sum
from refine.language.values import Value, is_text

Values = Mapping[str, Value]
Error = TypeVar("Error", bound=RefineError)


@dataclass(frozen=True, eq=False)
class Constant:
    value: Value


@dataclass(frozen=True, eq=False)
class Symbol:
    """What must be given a value: a name, or a look-up such as y[2] that only a session can do."""

    name: str
    column: int
    is_lookup: bool = False


@dataclass(frozen=True, eq=False)
class Variable:
    """What an operator varies, such as the t of an integral."""

    name: str


@dataclass(frozen=True, eq=False)
class Operation:
    """An arithmetic operation, a function or an operator, applied to its operands."""

    name: str
    compute: Callable[..., Value]
    operands: tuple["Node", ...]
    column: int = 0
    takes_context: bool = False
    """Whether `compute` takes the `Context` before the operands."""
    is_costly: bool = False
    """Whether it may integrate, at a cost that grows with its arguments."""
    is_approximate: bool = False
    """Whether its error is that of a numerical method rather than rounding."""
    applies_instrument: bool = False
    """Whether it sees to the data's response or resolution."""
    terms: tuple["Term", ...] = ()
    """If it is a linear operator on a sum: the same operator on each term."""


Node = Constant | Symbol | Variable | Operation


class Term(NamedTuple):
    text: str
    sign: float
    node: Node


class Usual(NamedTuple):
    """What an operator knows of an argument: a typical value, and where it is defined."""

    value: float
    low: float
    high: float


@dataclass(eq=False)
class Context:
    """What holds throughout one evaluation of a formula."""

    values: Values
    is_rough: bool = False
    """Whether a few digits will do, as in a search for starts."""
    scope: Any = None
    """That of a macro's expression, if the formula is one."""
    causes: list[str] = field(default_factory=list)
    """Operators add why they have no value."""
    warnings: dict[str, str] = field(default_factory=dict)
    """Operators add theirs, each under a key that does not change with the numbers in it."""
    data: DataSet | None = None
    index: slice | Indices = field(default_factory=lambda: slice(None))
    """The data set for which the formula is computed, if any, and which of its points."""

    def curve_for(self, x: Real) -> Curve | None:
        """The data, unless this x is one that another operator has put in the place of theirs."""
        return self.data if isinstance(self.data, Curve) and x is self.values.get("x") else None


def terms_of(text: str, node: Node) -> list[Term]:
    """Those outside all brackets, and within a linear operator. What is no sum is one term."""
    first, *others = split_sum(text) or [text]
    outer: list[Term] = []
    for each in reversed(others):
        assert isinstance(node, Operation)
        sign, (node, term) = -1.0 if node.name == "-" else 1.0, node.operands
        outer.insert(0, Term(each, sign, term))
    found = []
    for each_text, sign, term in (Term(first, 1.0, node), *outer):
        inner = term.terms if isinstance(term, Operation) else ()
        found += [part._replace(sign=sign * part.sign) for part in inner]
        found += [Term(each_text, sign, term)] * (not inner)
    return found


def operands_of(node: Node) -> tuple[Node, ...]:
    return node.operands if isinstance(node, Operation) else ()


def in_order(roots: Iterable[Node], leaves: Collection[Node] = ()) -> list[Node]:
    """All that the roots rest on, from left to right and each after its operands."""
    done: dict[Node, None] = {}
    pending = [(root, False) for root in reversed([*roots])]
    while pending:
        node, is_ready = pending.pop()
        if is_ready or node in leaves:
            done[node] = None
        elif node not in done:
            pending += [(node, True), *((each, False) for each in reversed(operands_of(node)))]
    return [*done]


def depending_on(variables: Iterable[Node], nodes: Iterable[Node]) -> set[Node]:
    """The variables, and those of these ordered nodes that change with them."""
    found = {*variables}
    for node in nodes:
        if not found.isdisjoint(operands_of(node)):
            found.add(node)
    return found


class _Steps:
    """Operations in the order in which they are computed."""

    def __init__(
        self, nodes: Sequence[Node], roots: Collection[Node], unwatched: Collection[Node] = ()
    ) -> None:
        self.constants = {node: node.value for node in nodes if isinstance(node, Constant)}
        operations = [node for node in nodes if isinstance(node, Operation)]
        last_user = {each: node for node in operations for each in node.operands}
        # An operand is dropped after its last use, so that its array can be used again.
        self._steps = [
            (
                node,
                partial(_on_values, node.compute) if node in unwatched else node.compute,
                [o for o in {*node.operands} if last_user[o] is node and o not in roots],
            )
            for node in operations
        ]

    def run(self, found: dict[Any, Value], context: Context) -> None:
        try:
            for node, compute, spent in self._steps:
                operands = [found[each] for each in node.operands]
                found[node] = (
                    compute(context, *operands) if node.takes_context else compute(*operands)
                )
                for each in spent:
                    del found[each]
        except RefineError as error:
            error.column = node.column if error.column is None else error.column
            raise
        except (TypeError, ValueError):
            if any(map(is_text, operands)):
                raise RefineError("text and numbers are mixed up here.", node.column) from None
            if any(
                peek(each).dtype.kind == "c" for each in operands if hasattr(peek(each), "dtype")
            ):
                raise RefineError(f"{node.name} takes no complex numbers.", node.column) from None
            raise


def _on_values(compute: Callable[..., Value], *operands: Real) -> Value:
    return compute(*map(peek, operands))


class Body:
    """Expressions as functions of an operator's variables.

    Its `inputs` are the parts that do not depend on these. They become operands of the operator,
    and so are computed once.
    """

    def __init__(
        self, roots: Sequence[Node], variables: Sequence[Node], switches: Collection[Node] = ()
    ) -> None:
        """The operator itself allows for the way that the `switches` move with the parameters."""
        everything = in_order(roots, variables)
        varying = depending_on(variables, everything)
        used = {*roots, *(each for node in varying - {*variables} for each in operands_of(node))}
        steady = [node for node in everything if node in used and node not in varying]
        self.roots, self.variables = roots, variables
        self.inputs = [node for node in steady if not isinstance(node, Constant)]
        self.nodes: list[Node] = [node for node in steady if isinstance(node, Constant)]
        self.nodes += [node for node in everything if node in varying and node not in variables]
        self._steps = _Steps(self.nodes, roots, switches)

    def __call__(self, context: Context, at: Sequence[Real], inputs: Sequence[Real]) -> list[Real]:
        given = zip((*self.variables, *self.inputs), (*at, *inputs), strict=True)
        found: dict[Any, Value] = {**self._steps.constants, **dict(given)}
        self._steps.run(found, context)
        return [found[root] for root in self.roots]


@dataclass(frozen=True, eq=False)
class Formula:
    nodes: Sequence[Node]
    """Each after its operands, so the root comes last. Equal subexpressions are one node."""
    span: Span
    remarks: tuple[str, ...] = ()
    """How words that could mean something else were read."""
    places: Sequence[Place] = ()
    """The line in which it was typed, and those that called it."""
    usual: Mapping[str, Usual] = field(default_factory=dict)
    """For the symbols that are by themselves an argument of which its operator knows that."""

    @property
    def text(self) -> str:
        return self.span.text

    @cached_property
    def symbols(self) -> dict[str, Symbol]:
        """In the order in which they first appear."""
        return {node.name: node for node in self.nodes if isinstance(node, Symbol)}

    @cached_property
    def operations(self) -> list[Operation]:
        return [node for node in self.nodes if isinstance(node, Operation)]

    @cached_property
    def applies_instrument(self) -> bool:
        return any(each.applies_instrument for each in self.operations)

    @cached_property
    def _steps(self) -> _Steps:
        return _Steps(self.nodes, self.nodes[-1:])

    def __call__(self, values: Values, context: Context | None = None) -> Real:
        """NaN or infinity where it is undefined."""
        found: dict[Any, Value] = {node: values[name] for name, node in self.symbols.items()}
        found.update(self._steps.constants)
        try:
            self._steps.run(found, context or Context(values))
        except RefineError as error:
            raise self.located(error, error.column) from None
        return found[self.nodes[-1]]

    def terms(self) -> list[tuple[str, float, "Formula"]]:
        """The text, the sign and the formula of each term, if it is a sum."""
        terms = terms_of(self.text, self.nodes[-1])
        found = [(text, sign, replace(self, nodes=in_order([node]))) for text, sign, node in terms]
        return found if len(found) > 1 else []

    def located(self, error: Error, column: int | None = None) -> Error:
        """The error, pointing into the line in which the formula was typed."""
        error.column = self.span.column if column is None else column
        if self.places:
            error.places = [replace(self.places[0], column=error.column), *self.places[1:]]
        return error
