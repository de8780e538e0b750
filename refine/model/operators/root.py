"""The root of an expression between two limits.

The bracket is halved in the order of the floating-point numbers. There are 2^64 of them, so that
many steps give every digit at any scale, and there is no tolerance. The derivatives are those of
the implicit function theorem.
"""

from dataclasses import dataclass

import numpy as np
from lark import Tree

from refine.base.arrays import Array
from refine.base.dual import Dual, Real, Trace, chain, peek, plain
from refine.base.errors import RefineError
from refine.model.formula.reading import Call
from refine.model.formula.tree import Body, Context, Node

_STEPS, _ROUGH_STEPS = 64, 30
"""After the fewer, the bracket has five digits, and the secant doubles them."""
_LAST_STEPS, _SHRUNK = 10, 0.1
"""Over so many last steps, the values on the two sides of a root come this much closer. At a pole
or a jump they do not."""
_NOISE = 1e-9
"""Or they are so small beside those at the limits that they differ by rounding alone."""


def read(call: Call, expression: Tree, variable: Tree, low: Tree, high: Tree) -> Node:
    v = call.variable(variable)
    body = Body([call.read(expression, v)], [v])
    if not body.nodes and body.roots[0] is not v:
        raise RefineError(f"this expression does not contain {v.name}.", call.column)
    return call.operation(_Root(body), *body.inputs, call.limit(low), call.limit(high))


@dataclass(frozen=True, eq=False)
class _Root:
    body: Body

    def __call__(self, context: Context, *operands: Real) -> Real:
        *inputs, low, high = operands
        values = [peek(each) for each in inputs]
        root = self._found(context, values, peek(low), peek(high))
        if np.isnan(root).any():
            context.causes.append("an expression has no root between its limits")
        if not any(type(each) is Dual for each in inputs):
            return root
        along = self.body(context, [(trace := Trace()).seed(0.0, 0) + root], values)[0]
        if trace.lost or type(along) is not Dual:
            for each in inputs:
                plain(each)
            return root
        return chain(root, (self.body(context, [root], inputs)[0], -1 / along.partials[0]))

    def _found(self, context: Context, inputs: list[Array], low: Array, high: Array) -> Array:
        shape = np.broadcast_shapes(*map(np.shape, (*inputs, low, high)))

        def at(rank: np.ndarray) -> Array:
            value = self.body(context, [_number(rank)], inputs)[0]
            if np.iscomplexobj(value):
                raise RefineError("root needs a real expression. Take real(...) or imag(...).")
            return value

        a, b = (_rank(np.broadcast_to(each(low, high), shape)) for each in (np.minimum, np.maximum))
        at_limits = np.array(np.broadcast_arrays(at(a), at(b)))
        # A limit may itself be a trivial root, as 0 is of m = tanh(m/t). One within comes first.
        signs = np.nan_to_num(np.sign(at_limits))
        follows_b = signs[1] != 0
        sign = np.where(follows_b, signs[1], signs[0])
        steps = _ROUGH_STEPS if context.is_rough else _STEPS
        for step in range(steps):
            if step == steps - _LAST_STEPS:
                before = abs(at(b) - at(a))
            middle = (a >> 1) + (b >> 1) + (a & b & 1)
            is_above = (at(middle) * sign > 0) == follows_b
            a, b = np.where(is_above, a, middle), np.where(is_above, middle, b)
        left, right = at(a), at(b)
        gap, usual = abs(right - left), np.where(abs(at_limits) > 0, abs(at_limits), np.inf).min(0)
        is_smooth = (gap < _SHRUNK * before) | (gap <= _NOISE * np.where(usual < np.inf, usual, 0))
        is_root = (np.sign(left) * np.sign(right) < 0) & is_smooth | (left == 0) | (right == 0)
        share = np.where(left == 0, 0.0, left / (left - right))
        return np.where(is_root, _number(a) + share * (_number(b) - _number(a)), np.nan)[()]


def _rank(number: Array) -> np.ndarray:
    """A whole number that rises by 1 from each floating-point number to the next."""
    bits = np.asarray(abs(number), float).view(np.int64)
    return np.where(number < 0, -bits, bits)


def _number(rank: np.ndarray) -> Array:
    return np.copysign(np.asarray(abs(rank)).view(float), rank)
