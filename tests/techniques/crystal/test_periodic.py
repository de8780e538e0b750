"""Periodic crystals against textbook sums over every hkl, and against sums over pairs of atoms."""

from dataclasses import replace
from itertools import product

import gemmi
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from periodictable.cromermann import fxrayatq
from scipy.integrate import simpson

from refine.base.dual import Trace
from refine.techniques.crystal.physics.derivatives import assigned
from refine.techniques.crystal.physics.experiment import Experiment, Texture
from refine.techniques.crystal.physics.lattice import Metric
from refine.techniques.crystal.physics.pattern import Pattern
from refine.techniques.crystal.physics.peaks import pseudo_voigts
from refine.techniques.crystal.physics.structure import AtomType, Structure, block_of, unit_cell
from refine.techniques.crystal.physics.symmetry import SpaceGroup

TENSOR = (0.012, 0.006, 0.02, 0.002, -0.003, 0.004)
HEXAGONAL = "P63mc", [3.25, 3.25, 5.2, 90, 90, 120]
ZNO = [(AtomType("Zn", 0.5), [1 / 3, 2 / 3, 0.38]), (AtomType("O", 0.8), [1 / 3, 2 / 3, 0])]
MIXED = [
    (AtomType("Ti", 0.6, 0.3), [0.1, 0.2, 0.3]),
    (AtomType("Fe", 0.9, 0.6), [0.1, 0.2, 0.3]),
    (AtomType("O", 1.0, u=TENSOR), [0.62, 0.13, 0.11]),
]
CRYSTALS = {
    "hexagonal": (*HEXAGONAL, ZNO),
    "monoclinic": ("P21/c", [5.1, 6.7, 7.3, 90, 104, 90], MIXED),
    "trigonal": ("R-3", [7.1, 7.1, 8.3, 90, 90, 120], MIXED),
}
TTH, R = np.linspace(15, 100, 1701), np.linspace(1.2, 9, 157)
UVW = (0.05, -0.02, 0.04)


def crystal(group, cell, sites, counts=(1, 1, 1)):
    types, positions = zip(*sites, strict=True)
    numbers, symmetry = (
        np.arange(1, len(types) + 1),
        SpaceGroup.named(group, [1, 1, 1, 90, 90, 120]),
    )
    listed = Structure("", list(cell), symmetry, list(types), np.array(positions), numbers)
    return block_of(unit_cell(listed), counts)


def experiment(**changes):
    return Experiment(**{"periodic": True, "wavelength": 1.54, "uvw": UVW} | changes)


def wr(ours, exact):
    return np.linalg.norm(ours - exact) / np.linalg.norm(exact)


def atoms_of(group, cell, sites):
    """By gemmi: the basis as columns, and each atom's type, position and Cartesian tensor."""
    box = gemmi.UnitCell(*cell)
    basis, star = np.array(box.orth.mat.tolist()), np.diag(box.reciprocal().parameters[:3])
    found = {}
    for (each, position), operation in product(sites, gemmi.SpaceGroup(group).operations()):
        image = np.mod(np.array(operation.apply_to_xyz(position)) + 1e-9, 1) - 1e-9
        tensor = np.eye(3) * each.b / (8 * np.pi**2)
        if each.u:
            u11, u22, u33, u23, u13, u12 = each.u
            turn = basis @ np.array(operation.rot) / 24 @ star
            tensor = turn @ np.array([[u11, u12, u13], [u12, u22, u23], [u13, u23, u33]]) @ turn.T
        found[each.name, *image.round(6)] = each, basis @ image, tensor
    return basis, list(found.values())


def correction(name, wavelength):
    return complex(*gemmi.cromer_liberman(gemmi.Element(name).atomic_number, 12398.42 / wavelength))


def textbook(description, wavelength=1.54, march=1.0, asymmetry=(0, 0), anomalous=False):
    """Per atom, with the Lorentz factor and no polarisation."""
    basis, atoms = atoms_of(*description)
    hkl = np.array([each for each in product(range(-10, 11), repeat=3) if any(each)])
    vectors = 2 * np.pi * hkl @ np.linalg.inv(basis)
    vectors = vectors[np.linalg.norm(vectors, axis=1) * wavelength < 4 * np.pi * 0.87]
    q = np.linalg.norm(vectors, axis=1)
    f = sum(
        each.occupancy
        * (fxrayatq(each.name, q) + anomalous * correction(each.name, wavelength))
        * np.exp(1j * vectors @ place - ((vectors @ tensor) * vectors).sum(axis=1) / 2)
        for each, place, tensor in atoms
    )
    axis = np.array([1, 0, 1]) @ np.linalg.inv(basis)
    cos2 = (vectors @ axis / q) ** 2 / (axis @ axis)
    theta = np.arcsin(q * wavelength / 4 / np.pi)
    area = abs(f) ** 2 * (march**2 * cos2 + (1 - cos2) / march) ** -1.5
    area *= np.degrees(wavelength**3 / (16 * np.pi * np.sin(theta) ** 2 * np.cos(theta)))
    area /= np.linalg.det(basis) * sum(each.occupancy for each, *_ in atoms)
    fwhm = np.sqrt(np.polyval(UVW, np.tan(theta)))
    z = (TTH[:, None] - 2 * np.degrees(theta)) / fwhm
    shape = 0.1 * 2 / np.pi / (1 + 4 * z**2) + 0.9 * np.sqrt(np.log(16) / np.pi) * 16.0 ** -(z**2)
    if any(asymmetry):
        odd = 2 * z * np.exp(-(z**2))
        shape *= 1 + asymmetry[0] * odd + asymmetry[1] * 2 * (2 * z**2 - 3) * odd
    return shape @ (area / fwhm)


def intensity(structure, **changes):
    conditions = experiment(eta=(0.1, 0, 0), reach=2000, **changes)
    return Pattern(structure, conditions).intensity(TTH, "tth")


@pytest.mark.parametrize("name", CRYSTALS)
def test_intensity_is_the_textbooks_on_an_absolute_scale(name):
    assert wr(intensity(crystal(*CRYSTALS[name])), textbook(CRYSTALS[name])) < 2e-4


@pytest.mark.parametrize("name", CRYSTALS)
def test_dispersion_with_and_without_a_centre_of_symmetry(name):
    ours = intensity(crystal(*CRYSTALS[name]), dispersion=True)
    assert wr(ours, textbook(CRYSTALS[name], anomalous=True)) < 3e-4
    assert wr(ours, textbook(CRYSTALS[name])) > 0.03


def test_dispersion_leaves_one_elements_pdf_as_it_is():
    """|f|² cancels in S(Q), if the peaks, the self-scattering and the correlation all have it."""
    iron = crystal("Im-3m", [2.9] * 3 + [90] * 3, [(AtomType("Fe", 0.6), [0, 0, 0])])
    conditions = pdf_experiment(radiation="xray", wavelength=1.54, highs={"q": 7.0}, corrquad=0.02)
    plain, anomalous = (Pattern(iron, replace(conditions, dispersion=on)) for on in (False, True))
    assert wr(anomalous.pdf(R), plain.pdf(R)) < 1e-9


def test_a_displaced_sample_moves_a_peak_as_its_geometry_says():
    height, radius, theta = -0.1, 200, np.arcsin(1.54 / 6)
    # The ray leaves the sample beside the axis, and meets the detector's circle at this angle.
    start = height * np.array([-1 / np.tan(theta), 1])
    ray = np.array([np.cos(theta), np.sin(theta)])
    end = start + ray * (np.sqrt((start @ ray) ** 2 + radius**2 - start @ start) - start @ ray)
    expected = np.degrees(theta + np.arctan2(end[1], end[0]))
    cubic = crystal("Pm-3m", [3.0] * 3 + [90] * 3, [(AtomType("Ni"), [0, 0, 0])])
    x = np.linspace(28, 31.5, 701)
    for shifts, more in (((0.0573, 0.0), 0), ((0.0573, 0.02), 0.02 * np.sin(2 * theta))):
        y = Pattern(cubic, experiment(eta=(0, 0, 0), sample_shifts=shifts)).intensity(x, "tth")
        assert x @ y / y.sum() == pytest.approx(expected - more, abs=1e-4)


def test_a_reflection_that_passes_backscattering_leaves_no_step():
    def pattern(a):
        cubic = crystal("Pm-3m", [a] * 3 + [90] * 3, [(AtomType("Ni"), [0, 0, 0])])
        return Pattern(cubic, experiment()).intensity(np.linspace(20, 160, 1401), "tth")

    edge = 2 * 1.54  # (400) lies at 180°
    assert abs(pattern(edge + 1e-10) - pattern(edge - 1e-10)).max() < 1e-3


def test_doublet_orientation_and_asymmetry():
    zno = CRYSTALS["hexagonal"]
    ours = intensity(
        crystal(*zno),
        second_wavelength=1.55,
        second_intensity=0.4,
        texture=Texture(True, (1, 0, 1), 0.7),
        asymmetry={0: (0.1, 0.03)},
    )
    first, second = (textbook(zno, each, 0.7, (0.1, 0.03)) for each in (1.54, 1.55))
    assert wr(ours, (first + 0.4 * second) / 1.4) < 2e-4


@pytest.mark.parametrize("change", ["atom", "cell", "block"])
def test_a_broken_symmetry_is_not_used(change):
    structure = crystal(*CRYSTALS["hexagonal"], (2, 1, 3) if change == "block" else (1, 1, 1))
    single = crystal(*CRYSTALS["hexagonal"])
    if change == "atom":
        single.positions[1, 0] = structure.positions[1, 0] = 0.6
        structure.symmetric = False
    elif change == "cell":
        single.cell[0] = structure.cell[0] = 3.3
    types = [single.types[k - 1] for k in single.type_numbers]
    sites = list(zip(types, single.positions.tolist(), strict=True))
    assert wr(intensity(structure), textbook(("P1", single.cell, sites))) < 2e-4


def test_a_tensor_is_averaged_over_the_symmetry_of_its_site():
    def pattern(*u):
        return intensity(crystal(*HEXAGONAL, [(AtomType("Zn", u=u), [1 / 3, 2 / 3, 0.38])]))

    # In the hexagonal plane, the mean is 2/3 (U11 + U22 - U12).
    assert pattern(0.03, 0.01, 0.02, 0.005, 0, 0.01) == pytest.approx(
        pattern(0.02, 0.02, 0.02, 0, 0, 0.01)
    )


def test_phases_add_up_by_their_weight():
    nickel = ("Fm-3m", [3.52] * 3 + [90] * 3, [(AtomType("Ni", 0.4), [0, 0, 0])])
    conditions = experiment(eta=(0.1, 0, 0), reach=2000)
    first = Pattern(crystal(*CRYSTALS["hexagonal"]), conditions, 1, 0.7)
    both = Pattern(crystal(*nickel), conditions, 2, 0.3, first)
    atoms = np.array([0.7 / (65.38 + 15.999) * 2, 0.3 / 58.693])
    expected = atoms / atoms.sum() @ [textbook(CRYSTALS["hexagonal"]), textbook(nickel)]
    assert wr(both.intensity(TTH, "tth"), expected) < 2e-4


def pair_sum(description, corrlin=0.0, corrquad=0.0, qbroad=0.0):
    """The PDF for neutrons, as Gaussians around the distances, with no limit in Q."""
    from periodictable import elements

    basis, atoms = atoms_of(*description)
    shifts = np.array(list(product(range(-5, 6), repeat=3))) @ basis.T
    lengths = [each.occupancy * elements.symbol(each.name).neutron.b_c for each, *_ in atoms]
    count, total = sum(each.occupancy for each, *_ in atoms), np.zeros(len(R))
    for (b, (_, one, u)), (c, (_, other, v)) in product(zip(lengths, atoms, strict=True), repeat=2):
        r = np.linalg.norm(other - one + shifts, axis=1)
        r = r[(r > 0.1) & (r < 11)]
        variance = np.trace(u + v) / 3 - corrlin / r - corrquad / r**2 + (qbroad * r) ** 2
        peaks = np.exp(-((R[:, None] - r) ** 2) / (2 * variance)) / np.sqrt(2 * np.pi * variance)
        total += b * c * peaks @ (1 / r)
    return total * count / sum(lengths) ** 2 - 4 * np.pi * R * count / np.linalg.det(basis)


def pdf_experiment(**changes):
    usual = {"radiation": "neutron", "wavelength": 0.2, "uvw": (0, 0, 0), "lows": {"q": 0.0}}
    return experiment(**usual | {"highs": {"q": 36.0}} | changes)


WARM = (*HEXAGONAL, [(replace(each, b=2 * each.b), place) for each, place in ZNO])
ALLOY = (
    "Im-3m",
    [2.9] * 3 + [90] * 3,
    [(replace(t, b=t.b + 0.6), [0, 0, 0]) for t, _ in MIXED[:2]],
)


@pytest.mark.parametrize("description", [WARM, ALLOY], ids=["ZnO", "shared site"])
@pytest.mark.parametrize(
    "correlation", [{}, {"corrlin": 0.005, "corrquad": 0.02}, {"qbroad": 0.015}]
)
def test_the_pdf_is_the_sum_over_pairs(description, correlation):
    ours = Pattern(crystal(*description), pdf_experiment(qdamp=0.05, **correlation)).pdf(R)
    expected = pair_sum(description, **correlation) * np.exp(-((0.05 * R) ** 2) / 2)
    assert wr(ours, expected) < 1e-4


def test_qbroad_adds_to_a_profile_as_a_resolution_in_proportion_to_q():
    def pdf(u, qbroad):
        shape = {"uvw": (u, 0, 1e-3), "width_law": "poly", "profile": "gauss"}
        conditions = pdf_experiment(highs={"q": 25.0}, qbroad=qbroad, **shape)
        return Pattern(crystal(*ALLOY), conditions).pdf(np.linspace(1, 40, 400))

    expected = pdf(2e-5 + np.log(256) * 0.002**2, 0.0)
    assert wr(pdf(2e-5, 0.002), expected) < 2e-3 < 0.03 < wr(pdf(2e-5, 0.0), expected)


@pytest.mark.parametrize("asymmetry", [{}, {0: (0.3, 0.05)}])
def test_the_pdf_is_the_transform_of_f(asymmetry):
    conditions = pdf_experiment(
        radiation="xray",
        uvw=(0, 0.0005, 0.01),
        width_law="poly",
        eta=(0.02, 0, 0),
        reach=200,
        asymmetry=asymmetry,
        lows={"q": 1.0},
        highs={"q": 12.0},
    )
    pattern, q = Pattern(crystal(*CRYSTALS["hexagonal"]), conditions), np.linspace(1, 12, 2201)
    f = pattern.reduced_function(q, "q")
    expected = 2 / np.pi * simpson(f * np.sin(np.outer(R, q)), x=q)
    assert wr(pattern.pdf(R), expected) < 5e-4


def test_anisotropic_atoms_leave_no_self_scattering_in_s():
    sites = [(AtomType("Ni", u=(0.03, 0.01, 0.08, 0, 0.01, 0)), [0, 0, 0])]
    structure = crystal("P1", [18, 20, 22, 80, 100, 95], sites)
    conditions = pdf_experiment(profile="gauss", delta=0.25)
    # No neighbour is near enough to show under so wide a profile.
    s = Pattern(structure, replace(conditions, reach=3)).structure_function(np.array([9.0]), "q")
    assert s == pytest.approx(1, abs=1e-3)


def test_a_debye_sum_has_the_same_peaks():
    """Doublet, asymmetry and the absolute scale, from two methods that share no sum."""
    description = ("Pm-3m", [3.0] * 3 + [90] * 3, [(AtomType("Ni"), [0, 0, 0])])
    shared = {"uvw": (0, 0, 0.02), "width_law": "poly", "eta": (0, 0, 0), "radiation": "neutron"}
    shared |= {"asymmetry": {0: (0.5, 0.0)}, "second_wavelength": 1.57, "lows": {"q": 1.0}}
    q = np.linspace(1.6, 4, 200)
    ours = Pattern(crystal(*description), experiment(**shared)).intensity(q, "q")
    small, large = (
        Pattern(crystal(*description, (n,) * 3), experiment(periodic=False, **shared))
        for n in (20, 40)
    )
    # The surface's share goes as 1/n.
    assert wr(ours, 2 * large.intensity(q, "q") - small.intensity(q, "q")) < 0.03


START = {
    **{"a": 5.1, "beta": 104.0, "x": 0.62, "z": 0.3, "b": 0.6, "occ": 0.6, "u13": -0.003},
    **{"u": 0.05, "w": 0.04, "eta": 0.3, "slope": 0.002, "scale": 2.0, "fraction": 0.7},
    **{"march": 0.8, "portion": 0.2, "ka21": 0.5, "wavelength": 1.2, "zero": 0.02},
    **{"asym": 0.1, "back": 3.0, "qdamp": 0.05, "corrlin": 0.004, "corrquad": 0.01},
    **{"qbroad": 0.01, "height": 0.05, "transparency": 0.01},
}


def model(p, curve):
    cell = [p["a"], 4.7, 4.3, 90.0, p["beta"], 90.0]
    oxygen = AtomType("O").displaced((*TENSOR[:4], p["u13"], TENSOR[5]), Metric(cell))
    types = [AtomType("Fe", p["b"], p["occ"]), oxygen]
    positions = np.array([[0.1, 0.25, 0.0], [0.0, 0.13, 0.11]])
    positions = assigned(assigned(positions, (0, 2), p["z"]), (1, 0), p["x"])
    group = SpaceGroup.named("P21/m", [1, 1, 1, 90, 90, 90])
    listed = Structure("", cell, group, types, positions, np.array([1, 2]))
    pdf = curve == "pdf"
    conditions = experiment(
        wavelength=1.2 if pdf else p["wavelength"],
        second_wavelength=1.21,
        second_intensity=p["ka21"],
        highs={"q": 7.0},
        zeros={"q": 0.0, "tth": 0.02 if pdf else p["zero"]},
        uvw=(p["u"], -0.02, p["w"]),
        eta=(p["eta"], p["slope"], 0.0),
        asymmetry={} if pdf else {0: (p["asym"], 0.02), -1: (0.01, p["asym"] / 5)},
        polarisation=(0.5, 0.5),
        texture=Texture(True, (1, 0, 1), p["march"], p["portion"]),
        **{name: p[name] for name in ("scale", "qdamp", "corrlin", "corrquad", "qbroad")},
        dispersion=True,
        sample_shifts=(0.05, 0.0) if pdf else (p["height"], p["transparency"]),
        background=(1.0, p["back"]),
    )
    first = Pattern(block_of(unit_cell(listed), (1, 1, 1)), conditions, 1, p["fraction"])
    pattern = Pattern(crystal(*CRYSTALS["hexagonal"]), conditions, 2, 1 - p["fraction"], first)
    return pattern.pdf(R[:60]) if pdf else getattr(pattern, curve)(TTH[:600], "tth")


@pytest.mark.parametrize("curve", ["intensity", "reduced_function", "pdf"])
def test_every_derivative_is_exact(curve):
    trace = Trace()
    traced = model({n: trace.seed(v, k) for k, (n, v) in enumerate(START.items())}, curve)
    assert not trace.lost
    assert traced.value == pytest.approx(model(START, curve), rel=1e-12)
    for k, (name, value) in enumerate(START.items()):
        step = 1e-7 * max(abs(value), 0.1)
        above, below = (model(START | {name: value + h}, curve) for h in (step, -step))
        difference = (above - below) / (2 * step)
        error = np.linalg.norm(traced.partials.get(k, 0.0) - difference)
        assert error <= 1e-5 * np.linalg.norm(difference), name


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.floats(1, 30), st.floats(0, 1))
def test_any_peaks_keep_their_area_and_have_no_step(seed, reach, eta):
    random = np.random.default_rng(seed)
    area, position, fwhm = random.uniform([0, -3, 0.1], [5, 3, 0.3], (7, 3)).T
    x = np.linspace(13, -13, 20_001)
    curve = pseudo_voigts(x, area, position, fwhm, eta, (0.1, 0.02), reach)
    assert -np.trapezoid(curve, x) == pytest.approx(area.sum(), rel=1e-4)
    edge = position[0] + reach * fwhm[0] + np.array([-1e-10, 1e-10])
    assert np.ptp(pseudo_voigts(edge, area, position, fwhm, eta, (), reach)) < 1e-6
