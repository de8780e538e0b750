"""Where an expression may jump, bend or peak as its variable runs.

A numerical method that is told these places cannot step over a short pulse or a narrow line. They
are the zeros of those parts that are linear in the variable, such as t - T in (t < T).
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from refine.base.arrays import Array, Mask
from refine.language.values import COMPARISONS
from refine.language.vocabulary import Function
from refine.model.formula.graph import SWITCHES, Graph
from refine.model.formula.tree import Node, Operation, depending_on, in_order

SAME_PLACE = 1e-13
"""Places that are closer than this share differ by rounding."""


class Breakpoints(NamedTuple):
    places: list[Node]
    """Those of the switches come first."""
    switches: list[Node]
    """The comparisons and steps that change only at these places."""


class _Line(NamedTuple):
    offset: Node | None
    slope: Node | None
    """None stands for 0."""


def breakpoints(
    graph: Graph,
    functions: Mapping[str, Function],
    roots: Sequence[Node],
    variable: Node,
    unknowns: Sequence[Node] = (),
) -> Breakpoints:
    """`unknowns` change with the variable too, in a way that is not known."""
    nodes = in_order(roots, [variable])
    varying = depending_on([variable, *unknowns], nodes)
    lines = {node: _Line(node, None) for node in nodes if node not in varying}
    lines[variable] = _Line(None, graph.number(1))
    places: dict[Node, bool] = {}
    switches: list[Node] = []
    for node in nodes:
        if node in lines or not isinstance(node, Operation):
            continue
        operands = [lines.get(each) for each in node.operands]
        if line := _combined(graph, node.name, operands):
            lines[node] = line
            continue
        if pair := _compared(functions, node):
            operands = [_combined(graph, "-", [operands[k] for k in pair])]
        if is_switch := node.name in SWITCHES and all(operands):
            switches.append(node)
        for each in operands if node.name not in ("+", "-") else ():
            if each and each.slope:
                offset = each.offset and graph.binary("/", each.offset, each.slope)
                place = graph.unary("-", offset) if offset else graph.number(0)
                places[place] = is_switch or places.get(place, False)
    return Breakpoints(sorted(places, key=lambda each: not places[each]), switches)


def are_new(places: Array) -> Mask:
    """Along the first axis, those that no earlier one equals. Between two that coincide, nobody
    could tell on which side of a switch the variable is."""
    is_same = abs(places[:, None] - places) <= SAME_PLACE * abs(places)
    is_earlier = np.tri(len(places), k=-1, dtype=bool).reshape(
        *is_same.shape[:2], *[1] * (places.ndim - 1)
    )
    return np.asarray(~(is_same & is_earlier).any(axis=1))


def _compared(functions: Mapping[str, Function], node: Operation) -> tuple[int, int] | None:
    """The two operands whose difference matters, if there are such."""
    if node.name in COMPARISONS or (node.name in ("min", "max") and len(node.operands) == 2):
        return 0, 1
    arguments = functions[node.name].arguments if node.name in functions else []
    return (0, arguments.index("position")) if "position" in arguments else None


def _combined(graph: Graph, symbol: str, operands: Sequence[_Line | None]) -> _Line | None:
    """The result of an operation on lines, if it is a line."""

    def added(left: Node | None, right: Node | None) -> Node | None:
        if left and right:
            return graph.binary(symbol, left, right)
        return graph.unary(symbol, right) if right else left

    def scaled(line: _Line, factor: Node | None) -> _Line:
        return _Line(*(part and factor and graph.binary(symbol, part, factor) for part in line))

    match symbol, operands:
        case "+" | "-", [_Line() as only]:
            return _Line(*(added(None, part) for part in only))
        case "+" | "-", [_Line() as left, _Line() as right]:
            return _Line(*map(added, left, right))
        case "*" | "/", [_Line() as left, _Line(factor, None)]:
            return scaled(left, factor)
        case "*", [_Line(factor, None), _Line() as right]:
            return scaled(right, factor)
    return None
