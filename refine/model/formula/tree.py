"""A formula as a tree, and its value.

One walk serves every purpose, since the values of the names decide what comes out. Numbers give
the curve, dual numbers its Jacobian too, and columns of numbers a curve for each of many trials.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

from refine.base.dual import Real
from refine.base.errors import Place, RefineError
from refine.fitting.job import Relation
from refine.language.parser import Span, split_sum
from refine.language.values import Value, as_real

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
class Operation:
    """An operator or a function, applied to its operands."""

    name: str
    compute: Callable[..., Value]
    operands: tuple["Node", ...]
    column: int
    sees_values: bool = False
    """Whether `compute` first takes the values of all symbols."""
    is_costly: bool = False
    """Whether it may integrate, at a cost that grows with its arguments."""


Node = Constant | Symbol | Operation


@dataclass(frozen=True, eq=False)
class Formula:
    nodes: tuple[Node, ...]
    """Each after its operands, so the root comes last. Equal subexpressions are one node."""
    span: Span
    remarks: tuple[str, ...] = ()
    """How words that could mean something else were read."""
    places: Sequence[Place] = ()
    """The line in which it was typed, and those that called it."""

    @property
    def text(self) -> str:
        return self.span.text

    @cached_property
    def symbols(self) -> dict[str, Symbol]:
        """In the order in which they first appear."""
        return {node.name: node for node in self.nodes if isinstance(node, Symbol)}

    @property
    def is_costly(self) -> bool:
        return any(isinstance(node, Operation) and node.is_costly for node in self.nodes)

    def __call__(self, values: Values) -> Real:
        """NaN or infinity where it is undefined."""
        found: dict[Node, Value] = {}
        try:
            for node, spent in self._schedule:
                if type(node) is Operation:
                    operands = [found[each] for each in node.operands]
                    if node.sees_values:
                        operands.insert(0, values)
                    found[node] = node.compute(*operands)
                    for each in spent:
                        del found[each]
                elif type(node) is Symbol:
                    found[node] = values[node.name]
                else:
                    found[node] = node.value  # type: ignore[union-attr]
            return as_real(found[node])
        except RefineError as error:
            raise self.located(error, getattr(node, "column", None)) from None
        except (TypeError, ValueError):
            if not any(isinstance(each, str) for each in operands):
                raise
            mixed = RefineError("text and numbers are mixed up here.")
            raise self.located(mixed, getattr(node, "column", None)) from None

    @cached_property
    def _schedule(self) -> list[tuple[Node, list[Node]]]:
        """Each node, and the operands that nothing later needs: their arrays can be used again."""
        last_user = {each: node for node in self.nodes for each in operands_of(node)}
        return [
            (node, [each for each in {*operands_of(node)} if last_user[each] is node])
            for node in self.nodes
        ]

    def terms(self) -> list[tuple[str, float, "Formula"]]:
        """The text, the sign and the formula of each term outside all brackets, if it is a sum."""
        texts, node, terms = split_sum(self.text), self.nodes[-1], []
        for text in reversed(texts[1:]):
            assert isinstance(node, Operation)
            sign, (node, term) = -1.0 if node.name == "-" else 1.0, node.operands
            terms.append((text, sign, self.part(term)))
        return [(texts[0], 1.0, self.part(node)), *reversed(terms)] if texts else []

    def part(self, root: Node) -> "Formula":
        return replace(self, nodes=needed_for(root, self.nodes))

    def relation(self, constants: Values) -> Relation:
        """As a function of the parameters, which are the symbols that `constants` lacks."""
        names = frozenset(self.symbols.keys() - constants.keys())
        return Relation(self.text, names, lambda values: self({**constants, **values}))

    def located(self, error: Error, column: int | None = None) -> Error:
        """The error, pointing into the line in which the formula was typed."""
        error.column = self.span.column if column is None else column
        if self.places:
            error.places = [replace(self.places[0], column=error.column), *self.places[1:]]
        return error


def operands_of(node: Node) -> tuple[Node, ...]:
    return node.operands if isinstance(node, Operation) else ()


def needed_for(root: Node, nodes: Sequence[Node]) -> tuple[Node, ...]:
    """Those of the nodes that the root rests on, in their order."""
    needed = {root}
    for node in reversed(nodes):
        if node in needed:
            needed.update(operands_of(node))
    return tuple(node for node in nodes if node in needed)
