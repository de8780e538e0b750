"""Space groups, from gemmi's tables, and the positions that they make equivalent."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import gemmi
import numpy as np

from refine.base.arrays import Array, Mask
from refine.base.errors import RefineError
from refine.techniques.crystal.physics.lattice import lengths_of

SAME_SITE = 0.05
"""Images closer than this, in Å, are one atom on a special position: files write 1/3 as 0.333."""


@dataclass(frozen=True, eq=False)
class SpaceGroup:
    name: str
    """Empty for a setting that the tables do not list."""
    rotations: Array
    translations: Array
    origin: int = 0
    """The origin choice, 1 or 2, where the tables offer two."""

    @staticmethod
    def named(symbol: str, cell: Sequence[float], origin: int = 1) -> "SpaceGroup":
        """By Hermann-Mauguin symbol or number. The cell tells rhombohedral from hexagonal axes."""
        found, short = None, short_symbol(symbol)
        if symbol.isascii() and not (symbol.isdigit() and not 1 <= int(symbol[:4]) <= 230):
            found = gemmi.find_spacegroup_by_name(short)
        if found is None:
            raise RefineError(
                f"unknown space group '{symbol[:40]}'. Give a Hermann-Mauguin symbol such as "
                "P63mc or Fm-3m, or a number from 1 to 230."
            )
        if ":" not in short:
            found = gemmi.find_spacegroup_by_name(found.hm, cell[3], cell[5], str(origin))
        return SpaceGroup.of(found.operations(), found)

    @staticmethod
    def of(operations: Iterable[gemmi.Op], listed: gemmi.SpaceGroup | None) -> "SpaceGroup":
        matrices = np.array([operation.float_seitz() for operation in operations])
        return SpaceGroup(
            listed.hm.replace(" ", "") if listed else "",
            matrices[:, :3, :3],
            matrices[:, :3, 3],
            int(listed.ext) if listed and listed.ext in "12" else 0,
        )

    def operations(self) -> gemmi.GroupOps:
        operations = [gemmi.Op() for _ in self.rotations]
        for k, each in enumerate(operations):
            each.rot = np.rint(self.rotations[k] * gemmi.Op.DEN).astype(int).tolist()
            each.tran = np.rint(self.translations[k] * gemmi.Op.DEN).astype(int).tolist()
        return gemmi.GroupOps(operations)

    def allows(self, basis: Array) -> bool:
        """Whether its rotations keep the lengths and angles of this cell."""
        metric = basis @ basis.T
        turned = self.rotations.transpose(0, 2, 1) @ metric @ self.rotations
        lengths = lengths_of(basis)
        return bool((abs(turned - metric) <= 1e-4 * np.outer(lengths, lengths)).all())

    def orbit(self, position: Array, basis: Array) -> Array:
        """The distinct images of a position within the unit cell, itself first."""
        return self.images_of(position, basis)[0]

    def images_of(self, position: Array, basis: Array) -> tuple[Array, np.ndarray]:
        """As `orbit`, with the number of the operation that makes each image."""
        images = self._images(self.centred(position, basis))
        operations, left = [], np.ones(len(images), bool)
        while left.any():
            operations.append(int(left.argmax()))
            apart = images - images[operations[-1]]
            left &= lengths_of((apart - np.rint(apart)) @ basis) >= SAME_SITE
        images = images[operations]
        return images - np.floor(images + 1e-9), np.array(operations, np.int16)

    def centred(self, position: Array, basis: Array) -> Array:
        """Exactly on the special position that it is near, if there is one."""
        return position + self._offsets(position)[self.site_symmetry(position, basis)].mean(axis=0)

    def site_symmetry(self, position: Array, basis: Array) -> Mask:
        """Which operations leave a position where it is."""
        return lengths_of(self._offsets(position) @ basis) < SAME_SITE

    def multiplicity(self, position: Array, rounding: float) -> int:
        """The number of images, if those are one whose coordinates differ by less than this."""
        return len(self.rotations) // int((abs(self._offsets(position)) < rounding).all(1).sum())

    def form(self, hkl: Sequence[float]) -> Array:
        """The faces that the point group makes of one."""
        return np.unique(np.array(hkl) @ self.rotations, axis=0)

    def _images(self, position: Array) -> Array:
        return self.rotations @ position + self.translations

    def _offsets(self, position: Array) -> Array:
        offsets = self._images(position) - position
        return offsets - np.rint(offsets)


def short_symbol(symbol: str) -> str:
    """As gemmi's tables have it, for a full symbol, P2_1/c, or the ICSD's origin marks S and Z."""
    symbol = re.sub(r"[_()]", "", symbol).strip()
    symbol = re.sub(r"\s+[sS]$", " :1", re.sub(r"\s+[zZ]$", " :2", symbol))
    name, colon, setting = symbol.partition(":")
    lattice, *axes = name.split() or [""]
    if len(axes) < 2 or axes.count("1") == 2:  # a monoclinic symbol is known in full
        return symbol
    # A short symbol names only the plane, except along a tetragonal or hexagonal main axis.
    kept = int(axes[0][0] in "46" and axes[1] not in ("3", "-3"))
    planes = [axis.rpartition("/")[2] for axis in axes[kept:]]
    return " ".join([lattice, *axes[:kept], *planes]) + colon + setting
