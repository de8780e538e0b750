"""What a space group leaves free: the constants of the cell, and the coordinates of a site."""

from collections.abc import Sequence

import numpy as np

from refine.base.arrays import Array
from refine.base.errors import RefineError
from refine.techniques.crystal.physics.lattice import basis_of
from refine.techniques.crystal.physics.symmetry import SpaceGroup

_ROUNDING = 1e-9
_UNRELATED = ([3.1, 4.7, 6.9, 71.0, 83.0, 101.0], [5.3, 3.7, 4.3, 97.0, 77.0, 67.0])
"""Two cells whose constants obey no rule. Once made symmetric, they obey just the group's."""


def cell_leaders(group: SpaceGroup) -> list[int | None]:
    """For each of a, b, c, α, β, γ: the first constant that it equals, or None if it is fixed."""
    cells = np.array([symmetric_cell(group, each) for each in _UNRELATED]).T
    leaders = [
        None if np.ptp(own) < _ROUNDING else int((abs(cells - own).max(1) < _ROUNDING).argmax())
        for own in cells
    ]
    # The number of independent metric tensors, from the characters of their representation.
    traces = np.einsum("gii->g", group.rotations)
    needed = np.mean(traces**2 + np.einsum("gij,gji->g", group.rotations, group.rotations)) / 2
    if len({*leaders} - {None}) != round(needed):
        raise RefineError(
            "in this setting of the space group, the cell's constants are related by more than "
            "being equal. Transform the structure to its conventional cell."
        )
    return leaders


def symmetric_cell(group: SpaceGroup, cell: Sequence[float]) -> Array:
    """The cell whose metric tensor is the mean of this one's images."""
    basis = basis_of(cell)
    metric = (group.rotations.transpose(0, 2, 1) @ basis @ basis.T @ group.rotations).mean(axis=0)
    lengths = np.sqrt(np.diag(metric))
    cosines = (metric / np.outer(lengths, lengths))[[1, 0, 0], [2, 2, 1]]
    return np.r_[lengths, np.degrees(np.arccos(cosines))]


def free_directions(rotations: Array) -> dict[int, Array]:
    """The shifts that a group of rotations leaves alone, by the coordinate that measures each.

    Each has 1 in that coordinate and 0 in those of the others: x,2x,z has (1, 2, 0) and (0, 0, 1).
    """
    rows, found = list(rotations.mean(axis=0).T), dict[int, Array]()
    for axis in range(3):
        pivot = rows[int(np.argmax([abs(row[axis]) for row in rows]))]
        if abs(pivot[axis]) > _ROUNDING:
            pivot = pivot / pivot[axis]
            rows = [row - row[axis] * pivot for row in rows]
            found = {k: row - row[axis] * pivot for k, row in found.items()} | {axis: pivot}
    return {axis: row.round(9) for axis, row in found.items()}
