"""Convolution with an instrument's response, which is measured or a formula."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import cast

import numpy as np
from lark import Tree

from refine.base.arrays import Array
from refine.base.datasets import Curve
from refine.base.dual import Real, linear_map, peek
from refine.base.errors import RefineError
from refine.model.formula.elements import Elements
from refine.model.formula.graph import SWITCHES
from refine.model.formula.reading import Call
from refine.model.formula.tree import Body, Context, Node, Operation, Symbol, Variable, in_order
from refine.model.operators.integral import integral

_EVEN = 1e-3
"""Points that miss even steps by less than this share of one do so by the rounding of a file."""
_MOST_LAGS = 2_000_000
_ROUGH_LAGS = 1024
"""A search for starts joins channels until there are no more."""
_DIRECT = 50_000_000
"""With more products, the sum goes by FFT. Its rounding is that of the curve's highest point, so
that a count rate of nearly 0 could come out negative."""
_VALUES_AT_ONCE = 200_000


def read(call: Call, expression: Tree, response: Tree, shift: Tree | None = None) -> Node:
    graph, x, curve = call.graph, call.x, call.read(expression)
    measured = _measured(call, response)
    shape = None if measured else call.read(response)
    moved = graph.number(0) if shift is None else call.read(shift)
    if shape is None:
        assert measured
        body = Body([curve], [x])
        return call.operation(_Convolution(body, Response.of(measured)), *body.inputs, x, moved)
    if x not in in_order([shape]):
        raise RefineError(
            "the response is a column, a file's name in quotes, or a formula in x, such as "
            "gauss(x, 1, 0, w).",
            call.column,
        )
    t, low, high = Variable("x'"), graph.number(-math.inf), graph.number(math.inf)
    shape = graph.substituted(shape, {x: t})
    lag = graph.binary("-", x if shift is None else graph.binary("-", x, moved), t)
    product = graph.binary("*", shape, graph.substituted(curve, {x: lag}))
    area = integral(call, shape, t, low, high)
    return graph.binary("/", integral(call, product, t, low, high), area)


def _measured(call: Call, response: Tree) -> Curve | None:
    word, is_file = str(response.children[0]), response.data in ("string", "template")
    if is_column := response.data == "function" and word == "column":
        word = cast(Symbol, call.read(response)).name
    if not ((is_file or is_column or response.data == "name") and call.words.read_curve):
        return None
    try:
        return call.words.read_curve(word[1:-1] if is_file else word, is_file)
    except RefineError as error:
        error.column = call.column
        raise


@dataclass(frozen=True, eq=False)
class Response:
    """A measured response, whose weights add up to 1."""

    x: Array
    weights: Array

    @staticmethod
    def of(curve: Curve) -> "Response":
        is_known = np.isfinite(curve.x) & np.isfinite(curve.y)
        x, place = np.unique(curve.x[is_known], return_inverse=True)
        weights = np.bincount(place, curve.y[is_known]) / np.bincount(place)
        if len(x) < 2 or not weights.sum() > 0:
            raise RefineError(
                f"the response {curve.name} needs several points, and a positive sum."
            )
        return Response(x, weights / weights.sum())

    @cached_property
    def step(self) -> float | None:
        """None unless its points are evenly spaced."""
        step = float(np.ptp(self.x)) / (len(self.x) - 1)
        even = self.x[0] + step * np.arange(len(self.x))
        return step if abs(self.x - even).max() <= _EVEN * step else None

    def joined(self, count: int) -> "Response":
        """With only every `count`-th channel, each of which shares in its neighbours' weights."""
        assert self.step
        below, share = np.divmod(np.arange(len(self.x)) / count, 1)
        places = np.append(below, below + 1).astype(int)
        weights = np.bincount(
            places, np.append(1 - share, share) * np.tile(self.weights, 2)
        ).astype(float)
        return Response(self.x[0] + count * self.step * np.arange(len(weights)), weights)


@dataclass(frozen=True, eq=False)
class _Convolution:
    body: Body
    response: Response

    @cached_property
    def _jumps(self) -> bool:
        return any(isinstance(n, Operation) and n.name in SWITCHES for n in self.body.nodes)

    def __call__(self, context: Context, *operands: Real) -> Real:
        *inputs, x, shift = operands
        response, step = self.response, self.response.step
        if step is None or any(np.shape(peek(each))[-1:] > (1,) for each in (*inputs, shift)):
            return self._point_by_point(context, inputs, x - shift)
        if context.is_rough:
            lags = len(response.x) + float(np.ptp(peek(x))) / step
            response = (
                response.joined(math.ceil(lags / _ROUGH_LAGS)) if lags < math.inf else response
            )
        # Moving a jump past the channels would give a staircase. So the response is moved instead,
        # by linear interpolation, which is the same as interpolating the result.
        if self._jumps or context.is_rough:
            return self._on_channels(context, response, inputs, x - shift, 0.0)
        places = (peek(x) - response.x[0]) / step
        if peek(x) is x and np.ndim(x) == 1 and (abs(places - np.rint(places)) < 1e-9).all():
            return self._on_channels(context, response, inputs, x, shift)
        return self._point_by_point(context, inputs, x - shift)

    def _on_channels(
        self, context: Context, response: Response, inputs: Sequence[Real], x: Real, shift: Real
    ) -> Real:
        assert response.step
        places, count = (x - response.x[0]) / response.step, len(response.x)
        channels = np.floor(np.atleast_1d(peek(places)) + 1e-9)
        # A trial may shift it by any amount. Further than its own length, it is of no use.
        reach = count + np.ptp(channels, axis=-1).max(
            initial=0.0, where=np.isfinite(channels[..., 0])
        )
        is_near = abs(channels) <= (2 * reach if context.is_rough else _MOST_LAGS)
        first = int(channels[is_near].min()) if is_near.any() else 0
        index = np.where(is_near, channels - first, 0).astype(int)
        lags = response.step * np.arange(first - count + 1, first + index.max() + 2)
        curve = self.body(context, [lags - shift], inputs)[0] + np.zeros(len(lags))
        sums = linear_map(lambda part: _summed(part, response.weights), curve)
        below, above = (linear_map(partial(_at, index + k), sums) for k in (0, 1))
        result = below + (above - below) * (places - np.where(is_near, channels, np.nan))
        return (
            result
            if np.ndim(peek(places)) or np.ndim(peek(curve)) > 1
            else linear_map(np.sum, result)
        )

    def _point_by_point(self, context: Context, inputs: Sequence[Real], x: Real) -> Real:
        elements, total = Elements([*inputs, x]), 0.0
        used = np.flatnonzero(self.response.weights)
        for part in np.array_split(
            used, min(len(used) * elements.size // _VALUES_AT_ONCE + 1, len(used))
        ):
            shape = len(part), *(1 for _ in elements.shape)
            curve = self.body(context, [x - self.response.x[part].reshape(shape)], inputs)[0]
            terms = curve * self.response.weights[part].reshape(shape)
            total = total + linear_map(lambda each: each.sum(axis=0), terms)
        return total


def _summed(curve: Array, weights: Array) -> Array:
    """The discrete convolution along the last axis, wherever all weights meet the curve."""
    if curve.ndim == 1 and len(curve) * len(weights) <= _DIRECT:
        return np.convolve(curve, weights, "valid")
    from scipy import fft

    length = fft.next_fast_len(curve.shape[-1], real=True)
    there, back = (fft.fft, fft.ifft) if np.iscomplexobj(curve) else (fft.rfft, fft.irfft)
    return back(there(curve, length) * there(weights, length), length)[
        ..., len(weights) - 1 : curve.shape[-1]
    ]


def _at(index: np.ndarray, sums: Array) -> Array:
    if index.ndim == 1 or sums.ndim == 1:
        return sums[..., index]
    extra = (None,) * abs(sums.ndim - index.ndim)
    sums, index = (sums, index[extra]) if sums.ndim > index.ndim else (sums[extra], index)
    return np.take_along_axis(sums, index, -1)
