"""Which rows of the Jacobian a column reaches, when parts of the data have their own parameters."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import or_

import numpy as np

from refine.base.arrays import Array, Indices


@dataclass(frozen=True, eq=False)
class Support:
    """Some of the parts. A vector on a support holds only their rows."""

    mask: int
    """Bit k stands for part k."""
    rows: slice | Indices
    partition: "Partition | None" = None

    @cached_property
    def indices(self) -> Indices:
        assert self.partition, "the whole has no size of its own"
        rows = self.rows
        return np.arange(rows.start, rows.stop) if isinstance(rows, slice) else rows

    def holds(self, row: int) -> bool:
        return self is WHOLE or row in self.indices

    def within(self, outer: "Support") -> slice | Indices:
        """Its rows in a vector on a support that holds it."""
        if outer is self:
            return WHOLE.rows
        return self.rows if outer is WHOLE else np.searchsorted(outer.indices, self.indices)

    def spread(self, values: Array, outer: "Support") -> Array:
        """The same vector on a support that holds this one."""
        if outer is self:
            return values
        assert self.partition
        wider = np.zeros(self.partition.size if outer is WHOLE else len(outer.indices))
        wider[self.within(outer)] = values
        return wider


WHOLE = Support(-1, slice(None))


class Partition:
    """The rows, divided into parts that lie end to end. It makes each support once."""

    def __init__(self, parts: Sequence[slice]) -> None:
        self.parts = parts
        self.size: int = parts[-1].stop
        self.everything = (1 << len(parts)) - 1
        self._supports = {self.everything: WHOLE}

    def support(self, mask: int) -> Support:
        if (mask := mask & self.everything) not in self._supports:
            parts = [self.parts[k] for k in members(mask)]
            rows: slice | Indices = slice(parts[0].start, parts[-1].stop)
            if sum(part.stop - part.start for part in parts) < parts[-1].stop - parts[0].start:
                rows = np.concatenate([np.arange(part.start, part.stop) for part in parts])
            self._supports[mask] = Support(mask, rows, self)
        return self._supports[mask]


def mask_of(parts: Iterable[int]) -> int:
    return reduce(or_, (1 << k for k in parts), 0)


def members(mask: int) -> Iterator[int]:
    """In rising order."""
    while mask:
        lowest = mask & -mask
        yield lowest.bit_length() - 1
        mask ^= lowest


def pack(supports: Sequence[Support]) -> list[list[int]]:
    """The indices, in groups whose supports do not overlap (Curtis, Powell and Reid 1974)."""
    groups: list[list[int]] = []
    taken: list[int] = []
    open_groups: list[int] = []
    for index, support in enumerate(supports):
        number = next((n for n in open_groups if not taken[n] & support.mask), len(groups))
        if number == len(groups):
            groups.append([])
            taken.append(0)
            open_groups += [number] * (support is not WHOLE)
        groups[number].append(index)
        taken[number] |= support.mask
    return groups
