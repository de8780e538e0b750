"""Where a formula's peak functions put their lines, which sampling alone could miss."""

from collections.abc import Iterator, Sequence
from functools import lru_cache, partial, reduce
from itertools import accumulate
from typing import TypeVar

from refine.base.arrays import Array
from refine.base.dual import peek
from refine.base.errors import RefineError
from refine.language.declarations import Function
from refine.language.expressions import Expression
from refine.language.parser import Span, parse_expressions, split_arguments
from refine.language.scope import Points, Scope
from refine.language.state import State
from refine.language.values import is_array
from refine.model.formula.reading import Call
from refine.model.formula.tree import Node, Operation, in_order, operands_of

Argument = TypeVar("Argument")


def distances_to_lines(state: State, formula: Expression, energies: Array) -> Iterator[Array]:
    """For each line, how many of its widths each energy is from its centre."""
    formula.names(state)  # a slip in the syntax is reported at its place in the line
    scope = Scope(state, Points((energies,), slice(None), len(energies)))
    for name, arguments in _calls(formula.text):
        function = state.registry.functions.get(name)
        if function and (distance := _distance(function, arguments)):
            try:
                values = distance.evaluate(scope)
            except RefineError:
                continue  # the formula itself will fail, and show where
            if is_array(values):
                yield peek(values)


@lru_cache(maxsize=256)
def _calls(text: str) -> tuple[tuple[str, tuple[str, ...]], ...]:
    """The name and the arguments' texts of every function that is called."""
    calls = []
    for node in parse_expressions(Span(text)).find_data("function"):
        name = node.children[0]
        rest = text[text.index("(", name.start_pos) :]  # type: ignore[union-attr]
        depths = list(accumulate((letter == "(") - (letter == ")") for letter in rest))
        inside = rest[1 : depths.index(0) if 0 in depths else None]
        calls.append((str(name), tuple(piece.text for piece in split_arguments(Span(inside)))))
    return tuple(calls)


@lru_cache(maxsize=256)
def _distance(function: Function, arguments: tuple[str, ...]) -> Expression | None:
    if not (line := _line(function, arguments)):
        return None
    x, position, *widths = line
    return Expression(f"(({x}) - ({position}))/({' + '.join(f'abs({each})' for each in widths)})")


def distance_nodes(call: Call, spectrum: Node) -> Iterator[Node]:
    """The same as `distances_to_lines`, for the tree of a formula."""
    graph = call.graph
    for node in in_order([spectrum]):
        function = isinstance(node, Operation) and call.words.functions.get(node.name)
        if function and not function.is_operator and (line := _line(function, operands_of(node))):
            x, position, *widths = line
            sizes = [graph.add(Operation("abs", abs, (each,))) for each in widths]
            width = reduce(partial(graph.binary, "+"), sizes)
            yield graph.binary("/", graph.binary("-", x, position), width)


def _line(function: Function, arguments: Sequence[Argument]) -> list[Argument]:
    """A peak function is known by its arguments: x, position, and one or more fwhm."""
    given = dict(zip(function.arguments, arguments, strict=False))
    widths = [each for name, each in given.items() if name.startswith("fwhm")]
    is_peak = widths and {"x", "position"} <= given.keys()
    return [given["x"], given["position"], *widths] if is_peak else []
