"""The fast Debye sum against a double sum over atoms and plain quadrature."""

from dataclasses import replace

import gemmi
import numpy as np
import periodictable
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from periodictable.cromermann import fxrayatq
from scipy.integrate import simpson
from scipy.spatial.distance import pdist

from refine.base.errors import DomainError
from refine.techniques.crystal.physics.experiment import Experiment
from refine.techniques.crystal.physics.pattern import Pattern
from refine.techniques.crystal.physics.structure import AtomType, Structure, block_of, unit_cell
from refine.techniques.crystal.physics.symmetry import SpaceGroup

HEXAGONAL = [3.249, 3.249, 5.204, 90, 90, 120]
TRICLINIC = [3.1, 3.7, 4.3, 81, 97, 108]
ZNO = [(AtomType("Zn", 0.5), [1 / 3, 2 / 3, 0.367]), (AtomType("O", 0.8), [1 / 3, 2 / 3, 0])]
MIXED = [
    (AtomType("Ti", 0.3, 0.3), [0.1, 0.2, 0.3]),
    (AtomType("Fe", 0.6, 0.6), [0.1, 0.2, 0.3]),
    (AtomType("O", 0.9), [0.62, 0.13, 0.11]),
]
Q = np.linspace(0.5, 24, 941)
R = np.linspace(0.05, 20, 400)


def cartesian(structure):
    return structure.positions @ np.array(gemmi.UnitCell(*structure.cell).orth.mat.tolist()).T


def particle(group="P63mc", cell=HEXAGONAL, sites=ZNO, radius=6.0):
    types, positions = zip(*sites, strict=True)
    numbers = np.arange(1, len(types) + 1)
    listed = Structure("", cell, SpaceGroup.named(group, cell), types, np.array(positions), numbers)
    block = block_of(unit_cell(listed), (int(radius) + 3,) * 3)
    block.type_numbers[np.linalg.norm(cartesian(block), axis=1) > radius] = 0
    return block.without_voids()


def experiment(**changes):
    return Experiment(**{"lows": {"q": 0.5}, "highs": {"q": 24.0}, "wavelength": 0.2} | changes)


def factor(name, radiation, q):
    if radiation == "anomalous":
        z = gemmi.Element(name).atomic_number
        return fxrayatq(name, q) + complex(*gemmi.cromer_liberman(z, 12398.42 / 0.5))
    if radiation == "xray":
        return fxrayatq(name, q)
    if radiation == "neutron":
        return np.full(len(q), periodictable.elements.symbol(name).neutron.b_c)
    return np.array([gemmi.Element(name).c4322.calculate_sf((x / 4 / np.pi) ** 2) for x in q])


def double_sum(structure, q, radiation="xray", corrlin=0.0, corrquad=0.0, qbroad=0.0):
    """Per atom: the pair terms, <f>² and <f²>."""
    types = [structure.types[number - 1] for number in structure.type_numbers]
    table = {each.name: factor(each.name, radiation, q) for each in structure.types}
    f = np.array([table[each.name] for each in types])
    occupancy = np.array([each.occupancy for each in types])[:, None]
    u2 = np.array([each.b for each in types]) / (8 * np.pi**2)
    xyz, pairs = cartesian(structure), np.zeros(len(q))
    for i in range(len(xyz)):
        r = np.linalg.norm(xyz[:i] - xyz[i], axis=1)
        j = np.flatnonzero(r > 1e-6)
        change = (qbroad * r[j]) ** 2 - corrlin / r[j] - corrquad / r[j] ** 2
        variance = np.maximum(u2[i] + u2[j] + change, 0)
        terms = np.exp(-np.outer(variance, q**2) / 2) * np.sinc(np.outer(r[j], q) / np.pi)
        pairs += 2 * occupancy[i] * (occupancy[j] * (f[i] * f[j].conj()).real * terms).sum(axis=0)
    n = occupancy.sum()
    mean, mean_square = ((occupancy * each).sum(axis=0) / n for each in (f, abs(f) ** 2))
    return pairs / n, abs(mean) ** 2, mean_square


def direct_f_and_g(structure, *arguments):
    pairs, square, _ = double_sum(structure, Q, *arguments)
    f = Q * pairs / square
    return f, 2 / np.pi * simpson(f * np.sin(np.outer(R, Q)), x=Q)


def wr(ours, exact):
    return np.linalg.norm(ours - exact) / np.linalg.norm(exact)


@pytest.mark.parametrize("radiation", ["xray", "neutron", "electron"])
@pytest.mark.parametrize("crystal", [("P63mc", HEXAGONAL, ZNO), ("P-1", TRICLINIC, MIXED)])
def test_curves_agree_with_a_double_sum(crystal, radiation):
    structure = particle(*crystal)
    pattern = Pattern(structure, experiment(radiation=radiation))
    f, g = direct_f_and_g(structure, radiation)
    assert wr(pattern.reduced_function(Q, "q"), f) < 3e-6
    assert wr(pattern.structure_function(Q, "q"), 1 + f / Q) < 3e-6
    assert wr(pattern.pdf(R), g) < 1e-4


def test_dispersion_agrees_with_a_double_sum():
    structure = particle()
    pattern = Pattern(structure, experiment(wavelength=0.5, dispersion=True))
    pairs, square, mean_square = double_sum(structure, Q, "anomalous")
    assert pattern.intensity(Q, "q") == pytest.approx(pairs + mean_square, rel=1e-4)
    assert wr(pattern.reduced_function(Q, "q"), Q * pairs / square) < 1e-4


def test_qbroad_widens_the_far_peaks():
    structure = particle(radius=5)
    expected = direct_f_and_g(structure, "xray", 0, 0, 0.02)[1]
    assert wr(Pattern(structure, experiment(qbroad=0.02)).pdf(R), expected) < 1e-3
    assert wr(direct_f_and_g(structure)[1], expected) > 0.1


@pytest.mark.parametrize("moved", [0, 7, 10**6], ids=["lattice", "a few moved", "all moved"])
def test_sublattices_and_moved_atoms_give_every_pair_once(moved):
    structure = particle("P-1", TRICLINIC, MIXED[::2], radius=15)
    chosen = structure.positions[:moved]
    chosen += np.random.default_rng(1).normal(0, 0.03, chosen.shape)
    q = np.linspace(0, 24, 25)
    pairs, _, mean_square = double_sum(structure, q)
    ours = Pattern(structure, experiment()).intensity(q, "q")
    assert ours == pytest.approx(pairs + mean_square, rel=1e-6)


@pytest.mark.parametrize("correlation", [(0.01, 0.0), (0.0, 0.03), (-0.004, 0.02), (0.0, 0.1)])
def test_correlated_motion_sharpens_the_pdf_only(correlation):
    structure = particle(radius=5)
    pattern = Pattern(structure, experiment(corrlin=correlation[0], corrquad=correlation[1]))
    f, plain = direct_f_and_g(structure)
    g = direct_f_and_g(structure, "xray", *correlation)[1]
    assert wr(pattern.pdf(R), g) < 1e-3 < 0.02 < wr(plain, g)
    assert wr(pattern.reduced_function(Q, "q"), f) < 3e-6


@pytest.mark.parametrize(("profile", "reach"), [("pseudo", 11.0), ("pseudo", 1.5), ("gauss", 4.0)])
def test_profile_agrees_with_direct_convolution(profile, reach):
    structure, uvw = particle(radius=4), (0.05, -0.002, 0.004)
    conditions = experiment(profile=profile, uvw=uvw, eta=(0.4, 0.01, 0.0), reach=reach)
    points = np.array([2.3, 4.0, 9.7, 20.0])
    expected = []
    for q in points:
        theta = np.arcsin(q * 0.2 / 4 / np.pi)
        degrees = np.sqrt(uvw[0] * np.tan(theta) ** 2 + uvw[1] * np.tan(theta) + uvw[2])
        fwhm = 2 * np.pi / 0.2 * np.cos(theta) * np.radians(degrees)
        x = np.linspace(-reach, reach, 801)
        eta = 0.4 + 0.01 * np.degrees(2 * theta) if profile == "pseudo" else 0
        gauss = np.sqrt(4 * np.log(2) / np.pi) * np.exp(-4 * np.log(2) * x**2)
        shape = eta * 2 / np.pi / (1 + 4 * x**2) + (1 - eta) * gauss
        pairs = double_sum(structure, q + fwhm * x)[0]
        expected.append(simpson(shape * pairs, x=x) / simpson(shape, x=x))
    ours = Pattern(structure, conditions).intensity(points, "q") - double_sum(structure, points)[2]
    assert ours == pytest.approx(expected, rel=2e-5)


def test_a_gaussian_profile_damps_the_pdf_by_its_transform():
    pair = particle("P1", [30, 30, 30, 90, 90, 90], [(AtomType("C"), [0, 0, 0])], radius=1)
    pair = replace(
        pair, positions=np.array([[0, 0, 0], [0.5, 0, 0]]), type_numbers=np.array([1, 1])
    )
    r, neutron = np.array([15.0]), {"radiation": "neutron"}
    sharp = Pattern(pair, experiment(**neutron)).pdf(r)
    damped = Pattern(pair, experiment(profile="gauss", delta=0.04, **neutron)).pdf(r)
    assert damped / sharp == pytest.approx(np.exp(-((0.04 * 15) ** 2) / 2), rel=1e-3)


def test_the_forward_peak_stays_out_of_the_pattern():
    structure, q = particle(radius=25), np.linspace(0.5, 0.7, 50)
    sharp = Pattern(structure, experiment()).structure_function(q, "q")
    wide = Pattern(structure, experiment(uvw=(0, 0, 0.004), eta=(1, 0, 0)))
    assert abs(wide.structure_function(q, "q").mean() - sharp.mean()) < 0.5


@pytest.mark.parametrize("parameter", ["a", "z", "b", "w", "eta", "corrquad", "qmax"])
def test_derivatives_are_the_same_for_tiny_steps(parameter):
    start = particle(radius=13)

    def curve(step):
        scale = dict.fromkeys(["a", "z", "b", "w", "eta", "corrquad", "qmax"], 1.0)
        scale[parameter] += step
        structure = start.copy()
        structure.cell[:2] = [3.249 * scale["a"]] * 2
        structure.positions[structure.type_numbers == 1, 2] += 0.367 * (scale["z"] - 1)
        structure.types[0] = AtomType("Zn", 0.5 * scale["b"])
        conditions = experiment(
            uvw=(0, 0, 0.0005 * scale["w"]),
            eta=(0.8 * scale["eta"], 0, 0),
            corrquad=0.01 * scale["corrquad"] * (parameter == "corrquad"),
            highs={"q": 24 * scale["qmax"]},
        )
        return Pattern(structure, conditions).pdf(R)

    coarse, fine = ((curve(h) - curve(-h)) / (2 * h) for h in (2e-5, 1e-6))
    assert wr(fine, coarse) < 5e-5


def test_a_change_of_the_grids_leaves_no_jump():
    # The period of the transform doubles where the particle's extent passes 64 Å.
    structure = particle(radius=8)
    xyz = cartesian(structure)
    stretch = 32 / np.linalg.norm(xyz - xyz.mean(axis=0), axis=1).max()

    def curve(step):
        cell = [length * stretch * (1 + step) for length in HEXAGONAL[:3]] + HEXAGONAL[3:]
        return Pattern(replace(structure, cell=cell), experiment()).pdf(R)

    assert wr(curve(1e-13), curve(-1e-13)) < 1e-8


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.integers(2, 12), st.floats(3, 60))
def test_any_cluster_in_any_order_and_place(seed, count, size):
    random = np.random.default_rng(seed)
    cell = [size, size * 1.1, size * 0.9, *random.uniform(75, 105, 3)]
    types = [AtomType("Ni", random.uniform(0, 2)), AtomType("D", 1.0, random.uniform(0.1, 1))]
    positions, numbers = random.uniform(-1, 1, (count, 3)), random.integers(1, 3, count)
    cluster = Structure("", cell, SpaceGroup.named("P1", cell), types, positions, numbers)
    assert pdist(cartesian(cluster)).min() > 0.01
    moved = replace(cluster, positions=positions[::-1] + 17.3, type_numbers=numbers[::-1])
    pairs, _, mean_square = double_sum(cluster, Q, "neutron")
    ours = Pattern(moved, experiment(radiation="neutron")).intensity(Q, "q")
    assert ours == pytest.approx(pairs + mean_square, rel=1e-5)


def test_zero_mean_scattering_length_has_an_intensity_but_no_pdf():
    ti, zr = (periodictable.elements.symbol(name).neutron.b_c for name in ("Ti", "Zr"))
    share = zr / (zr - ti)
    sites = [(AtomType("Ti", 0, share), [0, 0, 0]), (AtomType("Zr", 0, 1 - share), [0, 0, 0])]
    pattern = Pattern(particle("P1", TRICLINIC, sites), experiment(radiation="neutron"))
    assert pattern.intensity(Q, "q") == pytest.approx(-ti * zr)
    with pytest.raises(DomainError, match="mean scattering factor is zero"):
        pattern.pdf(R)
