"""A list of atoms in a cell, and the block of unit cells that it generates."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from refine.base.arrays import Array
from refine.base.dual import Real, linear_map, peek, plain
from refine.base.errors import DomainError, RefineError
from refine.techniques.crystal.physics.derivatives import chain_arrays, converted, einsum, select
from refine.techniques.crystal.physics.elements import Species, element_of
from refine.techniques.crystal.physics.lattice import Metric, basis_of
from refine.techniques.crystal.physics.symmetry import SpaceGroup

Indices = NDArray[np.intp]

VOID = 0
"""The type of an atom that has been removed but still has its place in the list."""
_BYTES_PER_ATOM = 150  # the list, and the working copies of a cut


@dataclass(frozen=True)
class AtomType:
    name: str
    b: Real = 0.0
    occupancy: Real = 1.0
    u: tuple[Real, ...] = ()
    """U11, U22, U33, U23, U13, U12 in Å², if it is anisotropic. `b` is then their equivalent."""
    label: str = ""
    """A cell file's own name for it, such as ZN01."""
    site: str = field(default="", compare=False)
    """A CIF's label for it."""
    neutron_length: float | None = None
    """In fm, if it is not that of the natural element."""

    @property
    def species(self) -> Species:
        return Species(self.name, self.neutron_length)

    def displaced(self, u: Sequence[Real], metric: Metric) -> "AtomType":
        """The same with one isotropic U, or six Uᵢⱼ."""
        if len(u) == 1:
            return replace(self, b=8 * np.pi**2 * u[0], u=())
        return replace(self, b=metric.equivalent_b(u), u=tuple(u))


@dataclass(eq=False)
class Structure:
    """In a fit, the cell, the positions and the types' numbers may be duals; see `make_plain`."""

    title: str
    cell: list[Real]
    """a, b, c, α, β, γ."""
    group: SpaceGroup
    types: list[AtomType]
    positions: Real
    """Fractional coordinates, a row per atom."""
    type_numbers: Indices
    """Of each atom: its place in `types`, counted from 1, or VOID."""
    block: Array | None = None
    """The lowest and highest corner of the unit cells that were generated."""
    operations: np.ndarray | None = None
    """Of each atom: the operation of the group that made it, and so turned its type's tensor."""
    symmetric: bool = False
    """Whether the atoms of each type are still just the images that the group made of one."""
    listed: Array | None = None
    """Of each type: the position of that one, before it was moved into the cell."""

    @property
    def basis(self) -> Array:
        return basis_of(self.cell)

    def make_plain(self) -> None:
        """Prepare it for code that may move atoms, and knows neither derivatives nor symmetry."""
        self.cell = [plain(each) for each in self.cell]
        self.positions, self.types = plain(self.positions), converted(self.types, plain)
        self.symmetric = False

    def copy(self) -> "Structure":
        return replace(
            self,
            cell=self.cell.copy(),
            types=self.types.copy(),
            positions=linear_map(np.copy, self.positions),
            type_numbers=self.type_numbers.copy(),
        )

    def without_voids(self) -> "Structure":
        return self.with_atoms(np.flatnonzero(self.type_numbers))

    def with_atoms(self, chosen: Indices) -> "Structure":
        operations = self._known_operations()
        return replace(
            self,
            positions=select(self.positions, chosen),
            type_numbers=self.type_numbers[chosen],
            operations=None if operations is None else operations[chosen],
        )

    def without_unused_types(self) -> "Structure":
        used = np.bincount(self.type_numbers, minlength=len(self.types) + 1)[1:] > 0
        type_numbers = np.array([VOID, *np.cumsum(used)])[self.type_numbers]
        types = [each for each, present in zip(self.types, used, strict=True) if present]
        listed = self.listed if used.all() else None
        return replace(self, types=types, type_numbers=type_numbers, listed=listed)

    def asymmetric_unit(self) -> "Structure":
        """The sites from which the space group made these atoms, each a type of its own."""
        if self.block is None:
            return self.with_a_type_per_atom()
        if not self.symmetric:
            raise RefineError(
                "atoms were changed after 'cell', so the space group may no longer hold."
            )
        firsts = np.unique(self.type_numbers, return_index=True)[1]
        sites = self.with_atoms(firsts).with_a_type_per_atom()
        return replace(sites, positions=sites.positions - self.block[0])

    def site_labels(self) -> list[str]:
        """A different one for each type: that of its file if possible, or else it is numbered."""
        wanted = [
            each.site or each.label.capitalize() or element_of(each.name) for each in self.types
        ]
        return distinct_names(wanted)

    def with_distinct_types(self) -> "Structure":
        """Isotropic, with equal types merged into the first, and those without atoms dropped."""
        used = self.without_unused_types()
        numbers: dict[AtomType, int] = {}
        renumbered = [
            numbers.setdefault(replace(each, u=(), label=""), len(numbers) + 1)
            for each in used.types
        ]
        type_numbers = np.array([VOID, *renumbered])[used.type_numbers]
        return replace(self, types=list(numbers), type_numbers=type_numbers)

    def with_a_type_per_atom(self) -> "Structure":
        atoms = self.without_voids()
        types = [self.types[number - 1] for number in atoms.type_numbers]
        if self.has_turned_tensors():
            metric = Metric(self.cell)
            types = [
                replace(each, u=metric.u_values(covariance)) if each.u else each
                for each, covariance in zip(types, plain(atoms.covariances(metric)), strict=True)
            ]
        numbers = np.arange(1, len(types) + 1)
        return replace(atoms, types=types, type_numbers=numbers, operations=None, symmetric=False)

    def has_turned_tensors(self) -> bool:
        """Whether atoms of one type may differ in the orientation of their displacements."""
        return self.block is not None and any(each.u for each in self.types)

    def covariances(self, metric: Metric) -> Real:
        """Of each atom's fractional coordinates. A tensor is averaged over its site's symmetry."""
        total = np.zeros((len(self.type_numbers), 3, 3))
        for number, each in enumerate(self.types, 1):
            members = self.type_numbers == number
            if not each.u:
                isotropic = metric.reciprocal * (each.b / (8 * np.pi**2))
                total = total + einsum("n,ij->nij", 1.0 * members, isotropic)
            elif members.any():
                turns = np.zeros((len(members), 3, 3, 3, 3))
                turns[members] = [self._turn(atom) for atom in np.flatnonzero(members).tolist()]
                total = total + einsum("nijkl,kl->nij", turns, metric.covariance(each.u))
        return total

    def _turn(self, atom: int) -> Array:
        """The linear map from the tensor of an atom's type to its own."""
        group, operations = self.group, self._known_operations()
        if operations is None and self.block is not None:
            raise RefineError(
                "atoms were added or removed after 'cell', so the orientations of their "
                "anisotropic displacements are unknown. Set b[] for each type."
            )
        basis = basis_of([peek(each) for each in self.cell])
        rotations = group.rotations[group.site_symmetry(peek(self.positions)[atom], basis)]
        if operations is not None:
            rotations = rotations @ group.rotations[operations[atom]]
        return np.einsum("gik,gjl->ijkl", rotations, rotations) / len(rotations)

    def _known_operations(self) -> np.ndarray | None:
        fitting = self.operations is not None and len(self.operations) == len(self.type_numbers)
        return self.operations if fitting else None

    def occupancies(self) -> Array:
        """Of each atom, without derivatives."""
        return np.array([0.0, *(peek(each.occupancy) for each in self.types)])[self.type_numbers]

    def check_atoms(self) -> None:
        if not self.type_numbers.any():
            raise DomainError(
                "no atoms are left in the structure. Check the sizes and centres of the boundaries."
            )


def distinct_names(names: Sequence[str]) -> list[str]:
    """Those that occur several times are numbered, as in O1 and O2."""
    found: list[str] = []
    for name in names:
        stem = name + "_" * name[-1:].isdigit()
        numbered = (f"{stem}{k}" for k in range(1, len(names) + 1))
        unused = (each for each in numbered if each not in names and each not in found)
        found.append(name if names.count(name) == 1 else next(unused))
    return found


def unit_cell(sites: Structure) -> Structure:
    """Every atom with its images under the space group. Each site is a type of its own."""
    sites, group = sites.with_a_type_per_atom(), sites.group
    sites.check_atoms()
    cell = [peek(each) for each in sites.cell]
    basis, listed = basis_of(cell), peek(sites.positions)
    if not group.allows(basis):
        raise RefineError(
            f"the cell {', '.join(f'{value:g}' for value in cell)} does not have the "
            f"symmetry of the space group {group.name}. Set all the lattice constants "
            "that must be equal, or use P1."
        )
    orbits, made_by = zip(*(group.images_of(each, basis) for each in listed), strict=True)
    origins = np.repeat(np.arange(len(listed)), [len(orbit) for orbit in orbits])
    operations = np.concatenate(made_by)

    def by_site(changes: Array) -> Array:
        # An atom on a special position moves only along it.
        along = [group.rotations[group.site_symmetry(each, basis)].mean(axis=0) for each in listed]
        return group.rotations[operations] @ (np.array(along) @ changes)[origins]

    positions = chain_arrays(np.concatenate(orbits), (sites.positions, by_site))
    images = replace(sites, positions=positions, type_numbers=origins + 1, operations=operations)
    return replace(images, symmetric=True, listed=listed)


def fullest_site(cell: Structure) -> float:
    """The highest sum of occupancies that any position of a unit cell has."""
    keys = np.rint(peek(cell.positions) * 840).astype(int) % 840  # it has the usual denominators
    sites = np.unique(keys, axis=0, return_inverse=True)[1]
    return float(np.bincount(sites.ravel(), cell.occupancies()).max())


def block_of(cell: Structure, counts: tuple[int, int, int]) -> Structure:
    """Copies of a unit cell around the origin, with x running fastest."""
    shape = " by ".join(map(str, counts))
    if min(counts) < 1:
        raise DomainError(f"a block of {shape} cells is empty. Each number must be at least 1.")
    _check_memory(shape, counts[0] * counts[1] * counts[2] * len(cell.type_numbers))
    low = -(np.array(counts) // 2)
    block = np.array([low, low + counts], dtype=float)
    if max(counts) == 1:
        return replace(cell.copy(), block=block)
    corners = np.indices(counts[::-1], dtype=float).reshape(3, -1)[::-1].T + low
    positions = plain(cell.positions)  # their derivatives would multiply the memory
    return replace(
        cell,
        positions=(np.tile(corners, len(positions)) + positions.ravel()).reshape(-1, 3),
        type_numbers=np.tile(cell.type_numbers, len(corners)),
        block=block,
        operations=None if cell.operations is None else np.tile(cell.operations, len(corners)),
    )


def _check_memory(shape: str, atoms: int) -> None:
    import psutil

    needed, present = atoms * _BYTES_PER_ATOM, psutil.virtual_memory().total
    if needed > present:
        raise DomainError(
            f"a block of {shape} cells is too large for memory: its {atoms:.3g} atoms need "
            f"{needed / 1e9:.3g} GB, and this machine has {present / 1e9:.3g}. Use fewer cells."
        )
