"""The right side of differential equations, with their sensitivity equations, as Python code.

A solver calls it thousands of times with single numbers, where walking a tree of NumPy's would take
fifty times as long. The code is made of numbered names and the templates below, so no text of the
user's is in it.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from refine.base.dual import Dual, Trace, peek
from refine.language.values import COMPARISONS
from refine.model.formula.tree import Body, Constant, Context, Node, Operation

Rates = Callable[[np.ndarray, float], Sequence[float]]
"""From the unknowns, followed by their derivatives by each parameter, and x."""

_FRAME = """
def make({}):
    def rates(state, {}):
        try:
            {}
        except (ArithmeticError, ValueError, StopIteration):
            return undefined
    return rates
"""
_POWER = "power({0}, {1})", "{1}*power({0}, {1} - 1)", "{v}*log({0}) if {0} > 0 else 0.0"
_RULES: dict[tuple[str, int], tuple[str, ...]] = {
    ("+", 2): ("{0} + {1}", "1", "1"),
    ("-", 2): ("{0} - {1}", "1", "-1"),
    ("*", 2): ("{0}*{1}", "{1}", "{0}"),
    ("/", 2): ("{0}/{1}", "1/{1}", "-{v}/{1}"),
    ("^", 2): _POWER,
    ("**", 2): _POWER,
    ("-", 1): ("-{0}", "-1"),
    ("exp", 1): ("exp({0}) if {0} < 709 else inf", "{v}"),
    ("ln", 1): ("log({0})", "1/{0}"),
    ("log", 1): ("log({0})", "1/{0}"),
    ("sqrt", 1): ("power({0}, 0.5)", "0.5*power({0}, -0.5)"),
    ("sin", 1): ("sin({0})", "cos({0})"),
    ("cos", 1): ("cos({0})", "-sin({0})"),
    ("abs", 1): ("abs({0})", "1.0 if {0} > 0 else -1.0"),
    ("min", 2): ("{0} if {0} < {1} else {1}", "{0} < {1}", "{0} >= {1}"),
    ("max", 2): ("{0} if {0} > {1} else {1}", "{0} > {1}", "{0} <= {1}"),
}
"""For the usual operations: the value v, and its slope by each operand."""
_SIGNS = {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}


def _power(base: float, exponent: float) -> float:
    """A solver's step may overshoot a quantity that ends at 0, and must find a rate of 0 there."""
    if base > 0 or not exponent % 1:
        return math.pow(base, exponent)
    return 0.0


class NotDifferentiable(Exception):
    """A rate passes through something that has no derivative, such as a switch on an unknown."""


def _by_tree(node: Operation, traced: Sequence[int], context: Context, *values: float) -> Any:
    """Any other operation: its value, and its slope by each of the `traced` operands."""
    trace, operands = Trace(), [np.float64(each) for each in values]
    seeded: list[Any] = [trace.seed(v, k) if k in traced else v for k, v in enumerate(operands)]
    if node.name.startswith(".") and node.name not in COMPARISONS:
        seeded = [bool(each) for each in operands]
    result = node.compute(context, *seeded) if node.takes_context else node.compute(*seeded)
    if trace.lost:
        raise NotDifferentiable
    slopes = result.partials if type(result) is Dual else {}
    return float(peek(result)), *(float(slopes.get(k, 0.0)) for k in traced)


def compiled(body: Body, count: int, traced: Sequence[Sequence[bool]]) -> Callable[..., Rates]:
    """The body's variables are x, `count` unknowns, and switches that stay as they are.

    `traced` says for each parameter which inputs depend on it. The result makes the rates from the
    context, a function that counts calls, the switches, and the inputs with those derivatives.
    """
    x, unknowns, switches = (
        body.variables[0],
        body.variables[1 : count + 1],
        body.variables[count + 1 :],
    )
    nodes = [*body.variables, *body.inputs, *body.nodes]
    names = {node: f"v{k}" for k, node in enumerate(nodes)}
    space: dict[str, Any] = {"power": _power, "inf": math.inf}
    space |= {name: getattr(math, name) for name in ("exp", "log", "sin", "cos")}
    space |= {names[n]: float(n.value) for n in body.nodes if isinstance(n, Constant)}
    inputs = [[n for n, is_on in zip(body.inputs, row, strict=True) if is_on] for row in traced]
    tangents = [{n: f"d{p}{names[n]}" for n in (*unknowns, *own)} for p, own in enumerate(inputs)]
    state = [*map(names.get, unknowns), *(t[n] for t in tangents for n in unknowns)]
    given = [names[n] for n in (*switches, *body.inputs)]
    given += [t[n] for t, own in zip(tangents, inputs, strict=True) for n in own]
    lines = ["tick()", f"{', '.join(map(str, state))}, = state.tolist()"]
    for node in body.nodes:
        if isinstance(node, Operation):
            lines += _lines(node, names, tangents, space)
    results = [
        *(names[n] for n in body.roots),
        *(t.get(n, "0.0") for t in tangents for n in body.roots),
    ]
    lines.append(f"return {', '.join(results)},")
    space["undefined"] = (math.nan,) * len(state)
    arguments = ", ".join(["context", "tick", *given])
    exec(_FRAME.format(arguments, names[x], "\n            ".join(lines)), space)
    return space["make"]


def _lines(
    node: Operation, names: dict[Node, str], tangents: list[dict[Node, str]], space: dict[str, Any]
) -> list[str]:
    """They compute a node, and its derivative by each parameter that reaches it."""
    name, operands = names[node], [names[each] for each in node.operands]
    moving = [k for k, each in enumerate(node.operands) if any(each in t for t in tangents)]
    slopes = {k: f"s{k}{name}" for k in moving}
    rule = _RULES.get((node.name, len(operands)))
    if node.name in COMPARISONS and not moving:
        rule = (f"{{0}} {_SIGNS[COMPARISONS[node.name].__name__]} {{1}}",)
    if rule:
        texts = [each.format(*operands, v=name) for each in rule]
        slopes |= {k: texts[k + 1] for k in moving if texts[k + 1].lstrip("-").isalnum()}
        lines = [f"{name} = {texts[0]}"]
        lines += [f"{slopes[k]} = {texts[k + 1]}" for k in moving if slopes[k] != texts[k + 1]]
    else:
        space[f"f{name}"] = partial(_by_tree, node, moving)
        lines = [
            f"{', '.join([name, *slopes.values()])}, = f{name}(context, {', '.join(operands)})"
        ]
    for p, tangent in enumerate(tangents):
        reached = [(slopes[k], tangent[n]) for k, n in enumerate(node.operands) if n in tangent]
        if terms := [
            f"{slope[:-1] if slope in ('1', '-1') else slope + '*'}{d}" for slope, d in reached
        ]:
            tangent[node] = f"d{p}{name}"
            lines.append(f"{tangent[node]} = {' + '.join(terms)}")
    return lines
