"""The contents of one cell of a periodic crystal, and how they scatter."""

from dataclasses import dataclass, replace

import numpy as np

from refine.base.arrays import Array, check_size
from refine.base.dual import Dual, Real, linear_map, peek, plain
from refine.techniques.crystal.physics.derivatives import einsum, is_zero, select
from refine.techniques.crystal.physics.elements import FormFactor, Species
from refine.techniques.crystal.physics.lattice import Metric, lengths_of
from refine.techniques.crystal.physics.pairs import SHARED_SITE
from refine.techniques.crystal.physics.reflections import geometric_sums
from refine.techniques.crystal.physics.structure import Structure
from refine.techniques.crystal.physics.symmetry import SpaceGroup

_P1 = SpaceGroup("P1", np.eye(3)[None], np.zeros((1, 3)))
_ROUNDING = 1e-12  # relative, of a metric tensor
_PLACES = 10**9  # per axis of a cell; atoms of a block that round to the same one are merged
_BLOCK = 2**18  # reflections times atoms, computed at once
_DIRECTIONS = 12  # Gauss-Legendre nodes in cos θ, for the average over a displacement ellipsoid


@dataclass(eq=False)
class Sites:
    """The atoms of one type."""

    species: Species
    form_factor: FormFactor
    occupancy: Real
    positions: Real
    covariances: Real
    weights: Array
    """The share of the block's cells that have each atom."""
    isotropic: bool


@dataclass(eq=False)
class UnitCell:
    metric: Metric
    types: list[Sites]
    group: SpaceGroup
    """P1, unless the atoms and the cell still obey the structure's own."""

    @staticmethod
    def of(atoms: Structure, form_factors: dict[Species, FormFactor]) -> "UnitCell":
        """A block of several cells is averaged into one."""
        assert atoms.block is not None
        metric, cells = Metric(atoms.cell), np.prod(atoms.block[1] - atoms.block[0])
        weights = np.ones(len(atoms.type_numbers))
        if cells > 1:
            within = np.rint(plain(atoms.positions) * _PLACES) % _PLACES
            keys = np.column_stack([atoms.type_numbers, within])
            _, firsts, counts = np.unique(keys, axis=0, return_index=True, return_counts=True)
            atoms, weights = atoms.with_atoms(firsts), counts / cells
        types = []
        for number, each in enumerate(atoms.types, 1):
            members = np.flatnonzero(atoms.type_numbers == number)
            own = replace(atoms.with_atoms(members), types=[each])
            own.type_numbers = np.ones(len(members), np.intp)
            scattering = each.species, form_factors[each.species], each.occupancy
            places = own.positions, own.covariances(metric), weights[members]
            types.append(Sites(*scattering, *places, isotropic=not each.u))
        symmetric = atoms.symmetric and _is_invariant(metric.direct, atoms.group.rotations)
        return UnitCell(metric, types, atoms.group if symmetric else _P1)

    @property
    def atom_count(self) -> Real:
        return sum(each.occupancy * each.weights.sum() for each in self.types)

    def square_factors(self, hkl: Array, q: Real) -> Real:
        """|F|² of each reflection, averaged with that of its Friedel mate.

        That is |F|² for the real parts of all f, plus |F|² for their imaginary parts.
        """
        absorbing: list[Real] = [0.0, 0.0]
        check_size(len(hkl) * sum(len(each.weights) for each in self.types) / 10, "the sum for F")
        real, imaginary = np.zeros(len(hkl)), np.zeros(len(hkl))
        factors = {each.species: each.form_factor(q) for each in self.types}
        for each in self.types:
            amplitude, step = each.occupancy * factors[each.species], 1 + _BLOCK // (1 + len(hkl))
            for start in range(0, len(each.weights), step):
                some = slice(start, start + step)
                atoms = select(each.positions, some), select(each.covariances, some)
                cosines, sines = geometric_sums(hkl, *atoms, each.weights[some])
                real, imaginary = real + amplitude * cosines, imaginary + amplitude * sines
                if not is_zero(each.form_factor.imaginary):
                    strength = each.occupancy * each.form_factor.imaginary
                    absorbing = [absorbing[0] + strength * cosines, absorbing[1] + strength * sines]
        return real**2 + imaginary**2 + absorbing[0] ** 2 + absorbing[1] ** 2

    def centres(self, sites: Sites) -> list[tuple[int, float]]:
        """The atoms of a type that differ in their surroundings, and how many each stands for."""
        if len(self.group.rotations) > 1:
            return [(0, sites.weights.sum())]
        return list(enumerate(sites.weights))

    def self_scattering(self, q: Real) -> Real:
        """What the Bragg sum holds of each site paired with itself, per atom."""
        basis, total = np.linalg.cholesky(peek(self.metric.direct)), 0.0
        for one in self.types:
            for other in self.types:
                apart = peek(one.positions)[:, None] - peek(other.positions)
                firsts, seconds = np.nonzero(
                    lengths_of((apart - np.rint(apart)) @ basis) < SHARED_SITE
                )
                if not len(firsts):
                    continue
                both = select(one.covariances, firsts[0]) + select(other.covariances, seconds[0])
                damping = self._mean_damping(q, both, one.isotropic and other.isotropic)
                count = one.weights[firsts] @ other.weights[seconds]
                amplitudes = one.form_factor.times(other.form_factor, q)
                total = total + count * one.occupancy * other.occupancy * amplitudes * damping
        return total / self.atom_count

    def _mean_damping(self, q: Real, covariance: Real, isotropic: bool) -> Real:
        """exp(-σ²Q²/2), averaged over the directions of Q."""
        if isotropic:
            return np.exp(q**2 * (einsum("ij,ij->", covariance, self.metric.direct) / -6))
        directions, weights = _hemisphere()
        # The average does not depend on these vectors' orientation, but needs them of length 1.
        hkl = directions @ np.linalg.cholesky(peek(self.metric.direct)).T
        products = hkl[:, :, None] * hkl[:, None, :]
        squares = einsum("dij,ij->d", products, self.metric.reciprocal)
        variances = einsum("dij,ij->d", products, covariance) / squares
        # A change of the cell moves the directions, and so changes the solid angle of each.
        weights = weights * squares**-1.5
        damping = np.exp(einsum("q,d->qd", q**2, variances / -2))
        return einsum("qd,d->q", damping, weights / linear_map(np.sum, weights))


def _hemisphere() -> tuple[Array, Array]:
    heights, weights = np.polynomial.legendre.leggauss(_DIRECTIONS)
    angles = np.pi * np.arange(_DIRECTIONS) / _DIRECTIONS
    z, angle = (each.ravel() for each in np.meshgrid(heights, angles))
    radius = np.sqrt(1 - z**2)
    directions = np.column_stack([radius * np.cos(angle), radius * np.sin(angle), z])
    return directions, np.tile(weights, _DIRECTIONS)


def _is_invariant(metric: Real, rotations: Array) -> bool:
    """Whether the rotations keep a metric tensor, and every change of it by a parameter."""
    changes = metric.partials.values() if type(metric) is Dual else ()
    return all(
        abs(rotations.transpose(0, 2, 1) @ each @ rotations - each).max()
        <= _ROUNDING * abs(each).max()
        for each in (peek(metric), *changes)
    )
