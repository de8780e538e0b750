"""The change of a crystal's F(Q) when near neighbours move together, or far ones are blurred.

Reflections describe atoms that move independently. So each pair's Gaussian in r is taken out again,
and put back with the variance σ² - c₁/r - c₂/r² + (qbroad r)², as in the Debye sum. σ² is that
along the bond.
"""

from collections.abc import Iterator

import numpy as np

from refine.base.arrays import Array, check_size
from refine.base.dual import Dual, Real, peek
from refine.base.errors import DomainError
from refine.techniques.crystal.physics.derivatives import einsum, select, stacked
from refine.techniques.crystal.physics.elements import Species
from refine.techniques.crystal.physics.experiment import SIGMAS_PER_FWHM, Experiment
from refine.techniques.crystal.physics.pairs import SHARED_SITE
from refine.techniques.crystal.physics.peaks import GAUSS_REACH, pseudo_voigts
from refine.techniques.crystal.physics.phase import Function
from refine.techniques.crystal.physics.transform import fade_out, spectrum_of
from refine.techniques.crystal.physics.unit_cell import Sites, UnitCell

_MARGIN = 4.0  # Å beyond the last r, over which the pairs fade out
_WIDEST = 1.0  # Å, the largest standard deviation of a distance
_WIDTHS = 8  # values of Q, between which a profile's damping is interpolated to about 1e-3
_SAME = 1e-10  # pairs that differ by less in every respect are computed once


def correlation_term(cell: UnitCell, experiment: Experiment, r_max: float) -> Function:
    """To be added to <f>² F(Q)."""
    if not experiment.changes_variance:
        return lambda q: 0.0
    q_min, q_max = experiment.limits("q")
    reach, step = r_max + _MARGIN, min(1 / q_max, _WIDEST / 10)
    # The grid cannot hold a narrower Gaussian to 1e-6; this variance is taken out again in Q.
    padding = step**2
    r = np.arange(0.0, reach + 8 * _WIDEST, step)
    changes: dict[frozenset[Species], tuple[Sites, Sites, Real]] = {}
    for one, other, counts, distances, thermal in _shells(cell, reach):
        changed = thermal + experiment.variance_change(distances)
        areas = counts * fade_out(distances, r_max + _MARGIN / 4, reach) / distances
        change = sum(
            sign * _gaussians(r, areas, distances, variances + padding)
            for sign, variances in ((1.0, np.maximum(changed, 0.0)), (-1.0, thermal))
        )
        pair = frozenset((one.species, other.species))
        changes[pair] = one, other, change + (changes[pair][2] if pair in changes else 0.0)
    # A profile damps the change as its width at each Q demands, so that is interpolated in Q.
    # Without qbroad the change lies at short distances, which it damps little: one width serves.
    count = _WIDTHS if experiment.has_profile and peek(experiment.qbroad) else 1
    nodes = q_min + (q_max - q_min) * (1 + np.polynomial.chebyshev.chebpts1(count)) / 2
    spectra = [
        (a, b, [spectrum_of(r, change * _envelope(experiment, r, node)) for node in nodes])
        for a, b, change in changes.values()
    ]

    def term(q: Array) -> Real:
        shares = [_lagrange(q, node, nodes) for node in nodes]
        total = sum(
            a.form_factor.times(b.form_factor, q) * share * spectrum(q)
            for a, b, at_nodes in spectra
            for share, spectrum in zip(shares, at_nodes, strict=True)
        )
        return total * np.exp(padding * q**2 / 2) / cell.atom_count

    return term


def _lagrange(q: Array, node: float, nodes: Array) -> Array:
    """The polynomial that is 1 at this node, and 0 at the others."""
    others = nodes[nodes != node]
    return np.prod((q[..., None] - others) / (node - others), axis=-1)


def _gaussians(r: Array, areas: Real, distances: Real, variances: Real) -> Real:
    if not ((peek(variances) > 0) & (peek(variances) < _WIDEST**2)).all():
        raise DomainError(
            f"B, corrlin, corrquad and qbroad must give each distance a σ from 0 to {_WIDEST:g} Å."
        )
    fwhm = SIGMAS_PER_FWHM * np.sqrt(variances)
    return pseudo_voigts(r, areas, distances, fwhm, 0.0, (), GAUSS_REACH)


def _envelope(experiment: Experiment, r: Array, q: float) -> Real:
    if (profile := experiment.profile_at(np.array([q]))) is None:
        return 1.0
    t, eta = profile[0] * r, profile[1]
    return eta * np.exp(-t / 2) + (1 - eta) * np.exp(-0.5 * (t / SIGMAS_PER_FWHM) ** 2)


def _shells(cell: UnitCell, reach: float) -> Iterator[tuple[Sites, Sites, Real, Real, Real]]:
    """For two types: how many ordered pairs per cell have each distance, and its variance."""
    metric = cell.metric
    bounds = np.ceil(reach * np.sqrt(np.diag(peek(metric.reciprocal))) + 0.5)
    atoms = sum(len(each.weights) for each in cell.types)
    centres = sum(len(cell.centres(each)) for each in cell.types)
    check_size(np.prod(2 * bounds + 1) * atoms * centres, "the list of pairs for this PDF")
    lattice = np.indices([2 * int(n) + 1 for n in bounds], dtype=float).reshape(3, -1).T - bounds
    basis = np.linalg.cholesky(peek(metric.direct))
    for k, one in enumerate(cell.types):
        for other in cell.types[k:]:
            for centre, weight in cell.centres(one):
                apart = other.positions - select(one.positions, centre)
                apart = apart - np.rint(peek(apart))
                squares = (((peek(apart) @ basis)[:, None] + lattice @ basis) ** 2).sum(axis=2)
                which, where = np.nonzero((squares < reach**2) & (squares > SHARED_SITE**2))
                vectors = select(apart, which) + lattice[where]
                normals = einsum("ij,pj->pi", metric.direct, vectors)
                square = einsum("pi,pi->p", normals, vectors)
                both = select(other.covariances + select(one.covariances, centre), which)
                thermal = einsum("pi,pi->p", einsum("pij,pj->pi", both, normals), normals) / square
                firsts, groups = _distinct(square, thermal)
                counts = (
                    np.bincount(groups, other.weights[which]) * weight * (1 + (one is not other))
                )
                distances = np.sqrt(select(square, firsts))
                pairs = counts * (one.occupancy * other.occupancy)
                yield one, other, pairs, distances, select(thermal, firsts)


def _distinct(*quantities: Real) -> tuple[np.ndarray, np.ndarray]:
    """Group the pairs that agree in value and derivatives: the first of each, and their groups."""
    columns = [peek(each)[:, None] for each in quantities]
    table = np.hstack(columns + [stacked(each) for each in quantities if type(each) is Dual])
    # Rows that differ do so in this sum too, since its factors have no rational ratios.
    keys = np.rint(table @ np.exp(np.sqrt(np.arange(table.shape[1]) / 100)) / _SAME)
    return np.unique(keys, return_index=True, return_inverse=True)[1:]
