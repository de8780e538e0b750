"""Dividing the coordinates into blocks, which share no data, and a border that links them."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from refine.fitting.linalg.support import WHOLE, Partition, Support, members

_MOST_TRIED = 8
_WORTHWHILE = 0.25
"""Blocks are slower than their count of operations says, so they must save three quarters."""


@dataclass(frozen=True, eq=False)
class Block:
    coordinates: list[int]
    support: Support


@dataclass(frozen=True, eq=False)
class Layout:
    blocks: list[Block]
    border: list[int]
    rest: Support | None
    """The parts that depend on the border alone."""


def find_layout(supports: Sequence[Support], linked: Collection[int] = ()) -> Layout | None:
    """The cheapest to factor; None if blocks gain nothing. The `linked` go into the border."""
    partition = next((each.partition for each in supports if each.partition), None)
    if partition is None:
        return None
    counts = {
        j: each.mask.bit_count()
        for j, each in enumerate(supports)
        if each is not WHOLE and j not in linked
    }
    best, least = None, _WORTHWHILE * partition.size * len(supports) ** 2
    for most_parts in sorted(set(counts.values()))[:_MOST_TRIED]:
        own = [j for j, count in counts.items() if count <= most_parts]
        layout = _connected(partition, supports, own)
        if (work := _work(layout, partition)) < least:
            best, least = layout, work
    return best


def _connected(partition: Partition, supports: Sequence[Support], own: list[int]) -> Layout:
    """The blocks are the connected components of these coordinates."""
    leaders = list(range(len(partition.parts)))

    def leader(k: int) -> int:
        while leaders[k] != k:
            leaders[k] = leaders[leaders[k]]
            k = leaders[k]
        return k

    for j in own:
        first, *others = map(leader, members(supports[j].mask))
        for other in others:
            leaders[other] = first
    groups: dict[int, list[int]] = {}
    for j in own:
        groups.setdefault(leader(supports[j].mask.bit_length() - 1), []).append(j)
    blocks, rest = [], partition.everything
    for coordinates in groups.values():
        mask = 0
        for j in coordinates:
            mask |= supports[j].mask
        blocks.append(Block(coordinates, partition.support(mask)))
        rest &= ~mask
    border = sorted(set(range(len(supports))) - set(own))
    return Layout(blocks, border, partition.support(rest) if rest else None)


def _work(layout: Layout, partition: Partition) -> float:
    border, work = len(layout.border), 0
    for block in layout.blocks:
        rows = partition.size if block.support is WHOLE else len(block.support.indices)
        work += rows * ((len(block.coordinates) + border) ** 2 - border**2)
    return work + partition.size * border**2
