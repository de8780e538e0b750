"""The operands of an operator as flat arrays, with one element for each value that it must give."""

from collections.abc import Sequence

import numpy as np

from refine.base.arrays import Indices
from refine.base.dual import Dual, Real, Trace, linear_map, peek


class Elements:
    def __init__(self, operands: Sequence[Real]) -> None:
        self.shape = np.broadcast_shapes(*(np.shape(peek(each)) for each in operands))
        self.size = int(np.prod(self.shape))
        duals = [each for each in operands if type(each) is Dual]
        self.keys = sorted({key for each in duals for key in each.partials})
        """Of the parameters whose derivatives the operands carry."""
        self._trace: Trace | None = duals[0].trace if duals else None

    def flat(self, operand: Real) -> Real:
        """A single number stays one."""
        if not np.ndim(peek(operand)):
            return operand
        return linear_map(lambda part: np.broadcast_to(part, self.shape).ravel(), operand)

    def layers(self, number: Real, shape: tuple[int, ...] | None = None) -> np.ndarray:
        """The value and then each derivative, along a new first axis."""
        partials = number.partials if type(number) is Dual else {}
        parts = [peek(number), *(partials.get(key, 0.0) for key in self.keys)]
        shape = self.shape if shape is None else shape
        layers = np.empty((len(parts), *shape), np.result_type(float, *parts))
        for layer, part in enumerate(parts):
            layers[layer] = part
        return layers

    def from_layers(self, layers: np.ndarray) -> Real:
        if self._trace is None:
            return layers[0]
        return Dual(layers[0], dict(zip(self.keys, layers[1:], strict=True)), self._trace)


def taken(flat: Real, index: Indices) -> Real:
    return linear_map(lambda part: part[index], flat) if np.ndim(peek(flat)) else flat
