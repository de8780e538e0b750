"""The lines of a slave macro that put the parameters into one phase, as its symmetry allows."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import gemmi
import numpy as np

from refine.base.arrays import Array
from refine.techniques.crystal.fitting.unknowns import POSITIVE, SHARE, Stage, Unknowns, number
from refine.techniques.crystal.physics.elements import element_of
from refine.techniques.crystal.physics.freedom import cell_leaders, free_directions, symmetric_cell
from refine.techniques.crystal.physics.lattice import lengths_of
from refine.techniques.crystal.physics.pairs import SHARED_SITE
from refine.techniques.crystal.physics.structure import Structure, distinct_names

_CELL = ("a", "b", "c", "alpha", "beta", "gamma")
_USUAL_B = 0.5
"""In Å², for a site whose file gives none."""
_CELL_RANGE = 0.1
"""Relative. A cell that goes further is lost, and a large one has too many reflections."""


@dataclass(frozen=True)
class PhaseFile:
    name: str
    """As the user would type it."""
    spelt: str
    """As a macro reads it."""
    sites: Structure
    """With a type per atom."""
    prefix: str
    """Of its parameters."""
    is_faint: bool = False
    """Whether it gives too little of the curve for its atoms to be refined."""

    @property
    def scale(self) -> str:
        return f"{self.prefix}scale"


class PhaseLines:
    def __init__(self, phase: PhaseFile, unknowns: Unknowns, radiation: str) -> None:
        self.phase, self.unknowns, self.sites = phase, unknowns, phase.sites
        group, basis = self.sites.group, self.sites.basis
        labels = [re.sub(r"\W", "_", each, flags=re.ASCII) for each in self.sites.site_labels()]
        self.names = [phase.prefix + each for each in distinct_names(labels)]
        self.positions = [group.centred(each, basis) for each in self.sites.positions]
        self.directions = [
            free_directions(group.rotations[group.site_symmetry(each, basis)])
            for each in self.positions
        ]
        self.hosts = [self._host(k) for k in range(len(self.names))]
        self.electrons = [gemmi.Element(element_of(t.name)).atomic_number for t in self.sites.types]
        self.is_unseen = [
            radiation == "xray" and z == 1 < max(self.electrons) for z in self.electrons
        ]
        self.anchors = self._anchors()

    def lines(self) -> list[str]:
        """They leave one expanded cell as the present structure."""
        self._add_notes()
        atoms = (line for k in range(len(self.names)) for line in self._atom(k))
        read = ["read", f"  stru {self.phase.spelt}, unique:site"]
        expand = ["save internal.sites", "read", "  cell internal.sites"]
        return [*read, *self._cell(), *atoms, *expand]

    def _cell(self) -> Iterator[str]:
        cell = symmetric_cell(self.sites.group, self.sites.cell)
        for k, leader in enumerate(cell_leaders(self.sites.group)):
            if leader == k:
                low, high = (round(cell[k] * (1 + side * _CELL_RANGE), 2) for side in (-1, 1))
                name, start = self.phase.prefix + _CELL[k], round(cell[k], 9)
                self.unknowns.add(name, start, Stage.POSITIONS, (float(low), float(high)))
            if leader is not None:
                yield f"lat[{k + 1}] = {self.phase.prefix}{_CELL[leader]}"

    def _host(self, k: int) -> tuple[int, Array, Array]:
        """The first atom on the site of this one, and the operation that takes that to this."""
        group = self.sites.group
        for other, position in enumerate(self.positions[:k]):
            shifts = self.positions[k] - group.rotations @ position
            apart = shifts - group.translations
            distances = lengths_of((apart - np.rint(apart)) @ self.sites.basis)
            if distances[nearest := distances.argmin()] < SHARED_SITE:
                translation = group.translations[nearest] + np.rint(apart[nearest])
                return other, group.rotations[nearest], translation
        return k, np.eye(3), np.zeros(3)

    def _anchors(self) -> list[str]:
        """Along a polar direction the data cannot tell the origin, so one atom must stay.

        That is the heaviest, unless the user holds another.
        """
        occupancies = np.array([each.occupancy for each in self.sites.types])
        heaviest = np.argsort(-occupancies * self.electrons, kind="stable")
        hosts = [self.names[self.hosts[k][0]] for k in heaviest]
        anchors = []
        for axis in free_directions(self.sites.group.rotations):
            names = [f"{name}_{'xyz'[axis]}" for name in hosts]
            if not any(name in self.unknowns.fixed for name in names):
                anchors.append(names[0])
        return anchors

    def _atom(self, k: int) -> Iterator[str]:
        host, rotation, translation = self.hosts[k]
        unknowns, atom = self.unknowns, self.sites.types[k]
        origin, terms = self.positions[host], {}
        usual = unknowns.optional if self.is_unseen[host] or self.phase.is_faint else unknowns.add
        for axis, direction in self.directions[host].items():
            name, start = f"{self.names[host]}_{'xyz'[axis]}", self.positions[host][axis]
            add = unknowns.optional if name in self.anchors else usual
            if add(name, round(start, 12), Stage.COORDINATES):
                origin, terms[name] = origin - start * direction, rotation @ direction
        for axis, constant in enumerate(rotation @ origin + translation):
            if own := {name: each[axis] for name, each in terms.items() if each[axis]}:
                yield f"{'xyz'[axis]}[{k + 1}] = {_linear(own, constant)}"
        b = max(self.sites.types[host].b, 0.0) or _USUAL_B
        shared = usual(f"{self.names[host]}_B", b, Stage.REST, POSITIVE)
        own_b = unknowns.optional(f"{self.names[k]}_B", b, Stage.REST, POSITIVE)
        yield f"b[{k + 1}] = {own_b or shared or number(b)}"
        if name := unknowns.optional(f"{self.names[k]}_occ", atom.occupancy, Stage.REST, SHARE):
            yield f"occ[{k + 1}] = {name}"

    def _add_notes(self) -> None:
        file, notes = self.phase.name, self.unknowns.notes
        if any(each.u for each in self.sites.types):
            notes.append(
                f"The anisotropic displacements of {file} are replaced by one B for each site."
            )
        if self.phase.is_faint:
            notes.append(
                f"{file} gives so little of the curve that its atoms are held, but for names you "
                "define."
            )
        if any(self.is_unseen):
            notes.append(
                f"X-rays hardly see hydrogen, so that of {file} is held, but for names you define."
            )
        if held := [name for name in self.anchors if name not in self.unknowns.asked_for]:
            notes.append(
                f"The origin of {file} is free to move, so it is set by holding {', '.join(held)}."
            )


def _linear(factors: dict[str, float], constant: float) -> str:
    """Such as 2*P_O_x - 1."""
    terms = [f"{number(factor)}*{name}" for name, factor in factors.items()]
    text = " + ".join([*terms, number(constant)]).removesuffix(" + 0")
    return re.sub(r"(?<![\d.])1\*", "", text).replace("+ -", "- ")
