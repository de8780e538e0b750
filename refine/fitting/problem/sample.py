"""The points that are fitted."""

from collections.abc import Sequence

import numpy as np

from refine.base.arrays import Array, Mask, end_to_end
from refine.base.datasets import Curve
from refine.base.errors import RefineError
from refine.fitting.job import Observations


def _joined(parts: Sequence[np.ndarray]) -> np.ndarray:
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


class Sample:
    """The fitted points of all data sets, end to end."""

    def __init__(self, observations: Sequence[Observations]) -> None:
        self.observations = observations
        self.used: Mask | None = None
        if any(each.used is not None for each in observations):
            everything = [np.ones(each.data.values.size, bool) for each in observations]
            masks = [each.used for each in observations]
            self.used = _joined(
                [a if m is None else m for a, m in zip(everything, masks, strict=True)]
            )
        sizes = [o.data.values.size if o.used is None else int(o.used.sum()) for o in observations]
        self.parts = end_to_end(sizes)
        self.curve_size = sum(each.data.values.size for each in observations)
        self.y = self.gather([each.data.values.ravel() for each in observations])
        self.multipliers = None
        if any(each.weight != 1 for each in observations):
            self.multipliers = np.repeat([each.weight for each in observations], sizes)
        self.refuse(~np.isfinite(self.y), "the data value is not a finite number")

    def pick(self, curve: Array) -> Array:
        return curve if self.used is None else curve[self.used]

    def gather(self, columns: Sequence[Array]) -> Array:
        return self.pick(_joined(columns))

    def locate(self, wrong: Mask) -> str:
        """The first of these fitted points, in words."""
        first = int(np.argmax(wrong))
        number, part = next((k, p) for k, p in enumerate(self.parts) if first < p.stop)
        each, index = self.observations[number], first - part.start
        if each.used is not None:
            index = int(np.flatnonzero(each.used)[index])
        data = each.data
        if isinstance(data, Curve):
            where = f"x = {data.x[index]:g}"
        else:
            where = f"x = {data.x[index // len(data.y)]:g}, y = {data.y[index % len(data.y)]:g}"
        return where + (f" of data set {number + 1}" if len(self.parts) > 1 else "")

    def describe(self, wrong: Mask, what: str) -> str:
        return f"{what} at {int(wrong.sum())} point(s), first at {self.locate(wrong)}."

    def refuse(self, wrong: Mask, what: str, kind: type[RefineError] = RefineError) -> None:
        if wrong.any():
            raise kind(self.describe(wrong, what))
