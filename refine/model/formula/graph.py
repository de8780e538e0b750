"""Building a formula's nodes, so that equal subexpressions are one."""

import operator
from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace

import numpy as np

from refine.base.dual import Real, linear_map, peek
from refine.language.values import BINARY, COMPARISONS, UNARY, Value, is_array, power
from refine.model.formula.tree import Constant, Node, Operation, in_order

SWITCHES = {*COMPARISONS, "step"}
"""The operations whose value is 0 or 1."""
_POWERS = ("**", "^")


def _power(base: Real, exponent: Real) -> Real:
    return power(base, exponent) if is_array(base) else base**exponent


def _switched_product(left: Real, right: Real) -> Real:
    """A term that is switched off is 0 even where it overflows, as step(x)*exp(-x/tau) does."""
    is_off = (peek(left) == 0) | (peek(right) == 0)
    return linear_map(lambda part: np.where(is_off & np.isnan(part), 0.0, part)[()], left * right)


# Numbers are NumPy's, which give infinity and NaN where Python's raise or turn complex.
_BINARY = BINARY | {"*": operator.mul, "/": operator.truediv} | dict.fromkeys(_POWERS, _power)


class Graph:
    def __init__(self) -> None:
        self._nodes: dict[Hashable, Node] = {}
        self._switched: set[Node] = set()
        """The switches, and the products that they can make 0."""

    def unique(self, key: Hashable, node: Node) -> Node:
        return self._nodes.setdefault(key, node)

    def constant(self, value: Value) -> Node:
        return self.unique((type(value).__name__, value), Constant(value))

    def number(self, value: float) -> Node:
        return self.constant(np.float64(value))

    def add(self, node: Operation, key: Hashable = None) -> Node:
        """Without a key, it equals any operation of its name on the same operands."""
        made = self.unique((key or node.name, *node.operands), node)
        factors = {"*": node.operands, "/": node.operands[:1]}.get(node.name, ())
        if node.name in SWITCHES or not self._switched.isdisjoint(factors):
            self._switched.add(made)
        return made

    def unary(self, symbol: str, operand: Node, column: int = 0) -> Node:
        return self.add(Operation(symbol, UNARY[symbol], (operand,), column))

    def binary(self, symbol: str, left: Node, right: Node, column: int = 0) -> Node:
        compute: Callable[..., Value] = _BINARY[symbol]
        if symbol in _POWERS and isinstance(right, Constant) and right.value in (2, 3, 4):
            right = self.constant(int(right.value.real))  # which is done by multiplying
        if symbol == "*" and (left in self._switched or right in self._switched):
            compute = _switched_product
        return self.add(Operation(symbol, compute, (left, right), column))

    def substituted(self, root: Node, changes: Mapping[Node, Node]) -> Node:
        """The same expression, with other nodes in the place of some."""
        new = dict(changes)
        for node in in_order([root], changes):
            if isinstance(node, Operation) and node not in new and new.keys() & {*node.operands}:
                operands = tuple(new.get(each, each) for each in node.operands)
                new[node] = self.add(replace(node, operands=operands), (node.name, node))
        return new.get(root, root)
