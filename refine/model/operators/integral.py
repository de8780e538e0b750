"""Definite integrals.

The range is cut at the integrand's breakpoints. Each piece is mapped by the double exponential
substitution of Takahasi and Mori (1974), which crowds the nodes at its ends at every scale, and
so serves singular ends, narrow peaks and infinite ranges alike. In the new variable, panels of
Clenshaw and Curtis's (1960) rule are halved until they agree with the rule of half their order.
The limits pass through the substitution as dual numbers, which is Leibniz's rule.

SciPy's integrators take one integral at a time, or refine all for the sake of the worst. Here each
of thousands has its own panels.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from lark import Tree

from refine.base.arrays import Array, Indices
from refine.base.dual import Real
from refine.model.formula.breakpoints import are_new, breakpoints
from refine.model.formula.elements import Elements, taken
from refine.model.formula.reading import Call
from refine.model.formula.tree import Body, Context, Node


@dataclass(frozen=True)
class _Accuracy:
    order: int
    edges: tuple[float, ...]
    """Of the first panels. At 5, a node is within 1e-100 of its piece's end."""
    wanted: float
    """Each panel's error, as a share of the integral of |f|. It is that of the lower rule, so the
    result is several digits better."""
    accepted: float
    """The whole error once the work is used up. Rounding limits a singular end to about 1e-7."""
    most_halvings: int
    most_panels: int
    """At one time, for each integral. Some hundred oscillations need that many."""


_FULL = _Accuracy(32, (-5, -3, -1.5, 0, 1.5, 3, 5), 1e-10, 1e-6, 40, 400)
_ROUGH = _Accuracy(16, (-4, -1.5, 0, 1.5, 4), 1e-3, 1e-2, 5, 16)
_FEW_HALVINGS = 5
"""For a derivative that has not settled with its value, since it may be all rounding; and for a
panel with undefined nodes, which would otherwise shrink until any integrand looked negligible."""
_VALUES_AT_ONCE = 100_000
"""So many numbers stay in the processor's cache."""


def read(call: Call, expression: Tree, variable: Tree, low: Tree, high: Tree) -> Node:
    t = call.variable(variable)
    return integral(call, call.read(expression, t), t, call.limit(low), call.limit(high))


def integral(call: Call, integrand: Node, variable: Node, low: Node, high: Node) -> Node:
    places, switches = breakpoints(call.graph, call.words.functions, [integrand], variable)
    places = [*dict.fromkeys([*places, call.graph.number(0)])]  # no piece has two infinite ends
    body = Body([integrand], [variable], switches)
    return call.operation(_Integral(body), *body.inputs, low, high, *places, is_approximate=True)


@dataclass(frozen=True, eq=False)
class _Integral:
    body: Body

    def __call__(self, context: Context, *operands: Real) -> Real:
        elements, count = Elements(operands), len(self.body.inputs)
        accuracy = _ROUGH if context.is_rough else _FULL
        inputs = [elements.flat(each) for each in operands[:count]]
        points = np.stack([elements.layers(each).real for each in operands[count:]], axis=1)
        points = points.reshape(*points.shape[:2], elements.size)
        step = max(_VALUES_AT_ONCE // (accuracy.order * len(accuracy.edges)), 1)
        parts = []
        for start in range(0, elements.size, step):
            index = np.arange(start, min(start + step, elements.size))
            own = [taken(each, index) for each in inputs]
            parts.append(
                _Panels(self.body, context, elements, own, points[..., index]).sum(accuracy)
            )
        layers = np.concatenate(parts, axis=1)
        if np.isnan(layers[0]).any():
            context.causes.append("an integral diverges, or its integrand is undefined")
        return elements.from_layers(layers.reshape(len(layers), *elements.shape))


class _Panels:
    """Some integrals. `points` holds their limits and breakpoints, by layer, point and integral."""

    def __init__(
        self,
        body: Body,
        context: Context,
        elements: Elements,
        inputs: Sequence[Real],
        points: Array,
    ) -> None:
        self.body, self.context, self.elements, self.inputs = body, context, elements, inputs
        self.count, values = points.shape[2], points[0]
        first = (values[0] > values[1]).astype(int)
        self.signs = np.where(np.isnan(values[:2]).any(axis=0), np.nan, 1.0 - 2 * first)
        low, high = values[:2].min(axis=0), values[:2].max(axis=0)
        places = values[2:]
        inner = np.where((low < places) & (places < high) & are_new(places), places, np.inf)
        order = np.argsort(inner, axis=0)
        order = np.where(np.isfinite(np.take_along_axis(inner, order, 0)), order + 2, 1 - first)
        order = np.vstack([first, order, 1 - first])
        piece, self.owner = np.nonzero(order[:-1] != order[1:])
        self.ends = [points[:, order[piece + k, self.owner], self.owner] for k in (0, 1)]

    def sum(self, accuracy: _Accuracy) -> np.ndarray:
        """By layer and integral."""
        nodes, weights, differences = _rule(accuracy.order)
        edges, pieces = np.array(accuracy.edges, float), len(self.owner)
        piece = np.repeat(np.arange(pieces), len(edges) - 1)
        half = np.tile(np.diff(edges) / 2, pieces)
        middle = np.tile(edges[:-1], pieces) + half
        total = size = np.zeros((1 + len(self.elements.keys), self.count))
        error = np.zeros(self.count)
        for halvings in range(accuracy.most_halvings + 1):
            owner = self.owner[piece]
            values = self._integrand(piece, middle[:, None] + half[:, None] * nodes)
            is_undefined = ~np.isfinite(values[0])
            values[:, is_undefined] = 0.0
            heights = abs(values[0])
            if not halvings:
                error += self._beyond_the_ends(heights, is_undefined, len(edges) - 1)
            # Where the integrand has died away, its derivatives may be 0 times infinity.
            is_dead = heights <= accuracy.wanted**2 * np.maximum(
                size[0, owner, None], heights.max()
            )
            values[~np.isfinite(values) & is_dead] = 0.0
            sizes, errors = abs(values) @ weights * half, abs(values @ differences) * half
            # An undefined node is harmless only where the integrand is negligible around it.
            has_gap = is_undefined.any(axis=1)
            errors[0, has_gap] = heights[has_gap].max(axis=1, initial=0.0)
            is_short = errors > accuracy.wanted * (size + self._each(owner, sizes))[:, owner]
            is_early = halvings < _FEW_HALVINGS
            again = is_short.any(axis=0) if is_early else is_short[0] & ~has_gap
            is_spent = np.bincount(owner[again], minlength=self.count) > accuracy.most_panels
            again &= ~is_spent[owner] & (halvings < accuracy.most_halvings)
            done = owner[~again]
            total = total + self._each(done, (values @ weights * half)[:, ~again])
            size = size + self._each(done, sizes[:, ~again])
            error += self._each(done, errors[:1, ~again])[0]
            if not again.any():
                break
            piece, half = np.tile(piece[again], 2), np.tile(half[again] / 2, 2)
            middle = np.tile(middle[again], 2) + half * np.repeat([-1, 1], len(half) // 2)
        return np.where(error <= accuracy.accepted * size[0], total * self.signs, np.nan)

    def _integrand(self, piece: Indices, u: Array) -> np.ndarray:
        """In the variable u, by layer, panel and node."""
        low, high = (each[:, piece, None] for each in self.ends)
        is_left, is_right = np.isinf(low[0]), np.isinf(high[0])
        grown, slope = np.exp(math.pi * np.sinh(u)), math.pi * np.cosh(u)
        rest = 1 / (1 + grown)
        share = grown * rest
        t, width = low * rest + high * share, (high - low) * (share * rest * slope)
        for is_open, end, side in ((is_right[:, 0], low, 1), (is_left[:, 0], high, -1)):
            if is_open.any():
                distance = np.sqrt(grown[is_open])
                t[:, is_open], width[:, is_open] = end[:, is_open], 0.0
                t[0, is_open] += side * distance
                width[0, is_open] = distance * slope[is_open] / 2
        has_slopes = t[1:].any() or width[1:].any()
        at, factor = (self.elements.from_layers(e) if has_slopes else e[0] for e in (t, width))
        inputs = [taken(each, self.owner[piece, None]) for each in self.inputs]
        return self.elements.layers(self.body(self.context, [at], inputs)[0] * factor, u.shape)

    def _beyond_the_ends(self, heights: Array, is_undefined: np.ndarray, panels: int) -> Array:
        """What the first panels leave out. A piece that is nowhere defined has no integral."""
        lost = heights[::panels, 0] + heights[panels - 1 :: panels, -1]
        is_void = is_undefined.reshape(len(lost), -1).all(axis=1)
        is_void &= self.ends[0][0] != self.ends[1][0]
        return self._each(self.owner, np.where(is_void, np.inf, lost)[None])[0]

    def _each(self, owner: Indices, parts: np.ndarray) -> np.ndarray:
        """The sums for each integral, by layer."""
        sums = np.zeros((len(parts), self.count), parts.dtype)
        for total, layer in zip(sums, parts, strict=True):
            np.add.at(total, owner, layer)
        return sums


@cache
def _rule(order: int) -> tuple[Array, Array, Array]:
    """The nodes from -1 to 1, their weights, and those less the weights of half the order."""

    def weights(nodes: Array) -> np.ndarray:
        moments = [0 if k % 2 else 2 / (1 - k * k) for k in range(len(nodes))]
        return np.linalg.solve(np.polynomial.chebyshev.chebvander(nodes, len(nodes) - 1).T, moments)

    nodes, lower = -np.cos(np.pi * np.arange(order + 1) / order), np.zeros(order + 1)
    lower[::2] = weights(nodes[::2])
    return nodes, weights(nodes), weights(nodes) - lower
