"""The curves, each as a fit of its own and together in blocks."""

import math
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from refine.base.arrays import Array, Indices
from refine.base.datasets import Curve
from refine.base.errors import RefineError
from refine.base.measurements import measured
from refine.fitting.job import Observations
from refine.model.data import Measurement
from refine.model.fit import Fit
from refine.model.tables.statement import Statement

POINTS_AT_ONCE = 50_000
"""With fewer, Python's own work shows; with more, the arrays leave the processor's cache."""


@dataclass(frozen=True, eq=False)
class Block:
    """Curves with the same number of points. The arrays are those of a `Stack`."""

    indices: Indices
    columns: Mapping[str, Array]
    fitted: Indices | None
    y: Array
    sigma: Array | None
    warnings: Mapping[int, Sequence[str]] = field(default_factory=dict)
    """On the data, by index."""

    def rows(self, rows: Indices) -> "Block":
        def own(array: Any) -> Any:
            return array if array is None or array.ndim == 1 else array[rows]

        columns = {name: own(each) for name, each in self.columns.items()}
        arrays = own(self.fitted), self.y[rows], own(self.sigma)
        return Block(self.indices[rows], columns, *arrays, self.warnings)


class Collection(ABC):
    pattern: Fit
    """That of any one curve."""

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def fit(self, index: int) -> Fit:
        """May raise `RefineError`."""

    @abstractmethod
    def part(self, start: int, stop: int) -> "Collection":
        """It holds no other curves, so that it can be sent to a worker."""

    def starts(self, indices: Indices) -> Array:
        """A row of values for each."""
        return np.tile([*self.pattern.values.values()], (len(indices), 1))

    def blocks(self) -> Iterator[Block]:
        """Of all curves that can be stacked."""
        return self._blocks_of(range(len(self)))

    def _blocks_of(self, indices: Iterable[int]) -> Iterator[Block]:
        alike: dict[object, list[tuple[int, Observations, Sequence[str]]]] = defaultdict(list)
        for index in indices:
            try:
                ((observed, warnings, _), *others) = self.fit(index).observed
            except RefineError:
                continue
            data = observed.data
            if not others and isinstance(data, Curve) and _is_plain(observed, data):
                key = len(data.x), len(observed.pick(data.x)), observed.sigma is None
                alike[key].append((index, observed, warnings))
        for members in alike.values():
            count = max(POINTS_AT_ONCE // len(members[0][1].data.x), 1)
            yield from (_block(members[k : k + count]) for k in range(0, len(members), count))


def _is_plain(observed: Observations, data: Curve) -> bool:
    has_text = any(each.is_text for each in data.columns.values())
    is_special = data.x_sigma is not None or data.instrument is not None or has_text
    return observed.correlation is None and observed.weight == 1 and not is_special


def _in_order(observed: Observations) -> Indices:
    """Those of the fitted points, by x."""
    x = observed.data.x
    used = np.arange(len(x)) if observed.used is None else np.flatnonzero(observed.used)
    return used[np.argsort(x[used], kind="stable")]


def _block(members: Sequence[tuple[int, Observations, Sequence[str]]]) -> Block:
    indices, sets, warnings = zip(*members, strict=True)
    fitted = np.array([*map(_in_order, sets)])

    def stacked(arrays: Iterable[Array]) -> Array:
        found = np.array([*arrays])
        return found[0] if (found == found[0]).all() else found

    def picked(arrays: Iterable[Array]) -> Array:
        return np.take_along_axis(np.array([*arrays]), fitted, axis=1)

    columns = {n: stacked(s.data.columns[n].values for s in sets) for n in sets[0].data.columns}
    columns["x"] = stacked(each.data.x for each in sets)
    sigma = None if sets[0].sigma is None else picked(each.sigma for each in sets)
    said = {index: own for index, own in zip(indices, warnings, strict=True) if own}
    return Block(np.array(indices), columns, fitted, picked(s.data.y for s in sets), sigma, said)


@dataclass(frozen=True, eq=False)
class Fits(Collection):
    pattern: Fit
    fits: Sequence[Fit | RefineError]
    """With the reason in the place of one that has no data."""
    have_one_model: bool = True

    @staticmethod
    def of_groups(whole: Fit, statement: Statement) -> "Fits":
        """`whole` has the statement's data sets. The fits are in the order of `all_groups`."""
        own = defaultdict(list)
        for member, measurement in zip(statement.members, whole.measurements, strict=True):
            own[member.group].append(measurement)
        whole = replace(whole, warnings=[w for w in whole.warnings if w not in statement.left_out])
        fits = [
            replace(whole, measurements=own[group], group=group)
            if group in own
            else RefineError(statement.empty[group])
            for group in statement.all_groups
        ]
        return Fits(
            next(each for each in fits if isinstance(each, Fit)), fits, len(statement.formulas) <= 1
        )

    def __len__(self) -> int:
        return len(self.fits)

    def blocks(self) -> Iterator[Block]:
        return super().blocks() if self.have_one_model else iter(())

    def fit(self, index: int) -> Fit:
        if isinstance(found := self.fits[index], RefineError):
            raise found
        return found

    def part(self, start: int, stop: int) -> "Fits":
        return replace(self, fits=self.fits[start:stop])


@dataclass(frozen=True, eq=False)
class Cube(Collection):
    """Curves at the same x. The other arrays fit y, and may be views that repeat values."""

    pattern: Fit
    y: Any
    """Its last axis is that of x. It may be masked, or be mapped from a file."""
    sigma: Array | None = None
    own_starts: Mapping[str, Array] = field(default_factory=dict)

    def __len__(self) -> int:
        return math.prod(self.y.shape[:-1])

    def _rows(self, array: Any, indices: Any) -> Any:
        return array[np.unravel_index(indices, self.y.shape[:-1])]

    def fit(self, index: int) -> Fit:
        pattern = self.pattern
        y = measured(self._rows(self.y, index), "y").filled
        dy = None if self.sigma is None else np.array(self._rows(self.sigma, index), float)
        if dy is not None and np.isnan(dy).any():
            y, dy = np.where(np.isnan(dy), np.nan, y), np.nan_to_num(dy, nan=1.0)
        starts = zip(pattern.parameters, self.starts(np.array([index]))[0].tolist(), strict=True)
        parameters = [replace(p, value=v) if p.name in self.own_starts else p for p, v in starts]
        return replace(pattern, measurements=[self._measurement(y, dy)], parameters=parameters)

    def _measurement(self, y: Array, dy: Array | None) -> Measurement:
        (measurement,) = self.pattern.measurements
        assert isinstance(measurement.data, Curve)
        return replace(measurement, data=replace(measurement.data, y=y, dy=dy))

    def part(self, start: int, stop: int) -> "Cube":
        rows = np.arange(start, min(stop, len(self)))
        sigma = self.sigma
        if sigma is not None:
            is_shared = not any(sigma.strides[:-1])
            one = np.broadcast_to(self._rows(sigma, 0), (len(rows), sigma.shape[-1]))
            sigma = one if is_shared else self._rows(sigma, rows)
        starts = {name: self._rows(each, rows) for name, each in self.own_starts.items()}
        y = self._rows(self.y, rows)
        return replace(self, y=y, sigma=sigma, own_starts=starts)

    def starts(self, indices: Indices) -> Array:
        found = super().starts(indices)
        for i, name in enumerate(self.pattern.values):
            if name in self.own_starts:
                found[:, i] = self._rows(self.own_starts[name], indices)
        return found

    def blocks(self) -> Iterator[Block]:
        """Curves without a gap need no fit of their own to tell their points."""
        blank = self._measurement(np.zeros(self.y.shape[-1]), None)
        observed, warnings, _ = blank.observations(self.pattern.settings)
        x, fitted, others = observed.data.x, _in_order(observed), list[int]()
        is_all = np.array_equal(fitted, np.arange(len(x)))
        count = max(POINTS_AT_ONCE // len(x), 1)
        for start in range(0, len(self), count):
            indices = np.arange(start, min(start + count, len(self)))
            y, sigma = measured(self._rows(self.y, indices), "y").filled, self.sigma
            is_whole = np.isfinite(y).all(axis=1)
            if sigma is not None:
                sigma = self._rows(sigma, indices if any(sigma.strides[:-1]) else 0)
                is_whole &= ((sigma > 0) & (sigma < np.inf)).all(axis=-1)
            if not is_all:
                y, sigma = y[:, fitted], None if sigma is None else sigma[..., fitted]
            said = dict.fromkeys(indices.tolist(), warnings) if warnings else {}
            block = Block(indices, {"x": x}, None if is_all else fitted, y, sigma, said)
            others += indices[~is_whole].tolist()
            if is_whole.any():
                yield block if is_whole.all() else block.rows(np.flatnonzero(is_whole))
        yield from self._blocks_of(others)
