"""KUPLOT's numbered data sets, and the derivatives that they carry during a fit."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from refine.base.arrays import Array
from refine.base.datasets import Curve, DataSet
from refine.base.dual import Dual, Real, peek, plain
from refine.base.errors import RefineError

Entry = tuple[DataSet, Dual | None]


def same_places(a: Array, b: Array) -> bool:
    """Whether two axes of one length agree, but for the rounding of a text file."""
    return np.array_equal(a, b) or np.allclose(a, b, 1e-6, 0.01 * np.ptp(a) / len(a))


class DataSets:
    """Get it with `state.store(DataSets)`. Sets count from 1.

    `get` is always safe: it notes that the set's derivatives end there. A command that passes
    them on reads `layout` and `values`, and gives the new values to `add` or `put`.
    """

    def __init__(self) -> None:
        self._entries: list[Entry] = []
        self._unshared: set[tuple[int, str]] = set()
        self.consulted: set[int] = set()
        """The `id` of each set whose values were read since the last `restore`."""
        self._looked_at: set[int] | None = None

    @contextmanager
    def recording(self) -> Iterator[set[int]]:
        """The numbers of the sets that are looked at meanwhile, in any way."""
        self._looked_at = numbers = set[int]()
        try:
            yield numbers
        finally:
            self._looked_at = None

    def __len__(self) -> int:
        return len(self._entries)

    def _entry(self, number: int) -> Entry:
        if not 1 <= number <= len(self):
            held = f"sets 1 to {len(self)}" if self._entries else "no sets"
            raise RefineError(f"there is no data set {number}: KUPLOT holds {held}.")
        if self._looked_at is not None:
            self._looked_at.add(number)
        return self._entries[number - 1]

    def _consult(self, number: int) -> Entry:
        entry = self._entry(number)
        self.consulted.add(id(entry[0]))
        return entry

    def layout(self, number: int) -> DataSet:
        """The set, for its axes, size and name, or for showing it to the user."""
        self._unshared.clear()
        return self._entry(number)[0]

    def measure(self, number: int, size: Callable[[DataSet], float]) -> float:
        """A number from the set's layout. Unlike `layout`, it costs `set_cell` no new copy."""
        return size(self._entry(number)[0])

    def get(self, number: int) -> DataSet:
        plain(self._consult(number)[1])
        return self.layout(number)

    def curve(self, number: int) -> Curve:
        self.get(number)
        return self.curve_layout(number)

    def curve_layout(self, number: int) -> Curve:
        data = self.layout(number)
        if not isinstance(data, Curve):
            raise RefineError(f"data set {number} is a grid, but a curve is needed here.")
        return data

    def values(self, number: int) -> Real:
        """y of a curve or z of a grid, with derivatives."""
        traced = self._consult(number)[1]
        return self.layout(number).values if traced is None else traced

    def add(self, data: DataSet, values: Real = None) -> int:
        self._entries.append((data, None))
        self.put(len(self), data, values)
        return len(self)

    def put(self, number: int, data: DataSet, values: Real = None) -> None:
        """Replace a set; `values`, if given, take the place of its y or z."""
        self.layout(number)
        data = data if values is None else data.with_values(peek(values))
        self._entries[number - 1] = data, values if type(values) is Dual else None

    def keep_first(self, count: int) -> None:
        self._unshared.clear()
        del self._entries[count:]

    def cell(self, number: int, column: str, index: tuple[int, ...]) -> Real:
        data, traced = self._entry(number) if column == "x" else self._consult(number)
        array, at = self._locate(number, column, index)
        if traced is None or column == "x":
            return float(array[at])
        if array is not data.values:
            plain(traced)  # an uncertainty may have been computed from the values
            return float(array[at])
        partials = {k: np.broadcast_to(d, array.shape)[at] for k, d in traced.partials.items()}
        return Dual(array[at], partials, traced.trace)

    def set_cell(self, number: int, column: str, index: tuple[int, ...], value: float) -> None:
        data, traced = self._entry(number)
        array, at = self._locate(number, column, index)
        # Copy once, not per cell: macros fill whole sets in loops.
        if (number, column) not in self._unshared:
            plain(traced)
            array = array.copy()
            self._entries[number - 1] = replace(data, **{column: array}), None  # type: ignore[arg-type]
            self._unshared.add((number, column))
        array[at] = value

    def _locate(
        self, number: int, column: str, index: tuple[int, ...]
    ) -> tuple[Array, tuple[int, ...]]:
        data = self._entry(number)[0]
        if not hasattr(data, column):
            shape = "curve" if isinstance(data, Curve) else "grid"
            raise RefineError(f"data set {number} is a {shape}, which has no {column}.")
        array = getattr(data, column)
        array = np.broadcast_to(0.0, data.x.shape) if array is None else array
        if not all(1 <= i <= length for i, length in zip(index, array.shape, strict=True)):
            raise RefineError(
                f"data set {number} has no point {', '.join(map(str, index))}: "
                f"it has {' by '.join(map(str, array.shape))}, counted from 1."
            )
        return array, tuple(i - 1 for i in index)

    def snapshot(self) -> list[Entry]:
        self._unshared.clear()
        return list(self._entries)

    def restore(self, snapshot: list[Entry]) -> None:
        self._unshared.clear()
        self.consulted.clear()
        self._entries = list(snapshot)

    def drop_derivatives(self) -> None:
        self._entries = [(data, None) for data, _ in self._entries]
