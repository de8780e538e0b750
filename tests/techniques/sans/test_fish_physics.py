"""What FISH's models add to the physics, against quadrature and published values."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy import integrate, special, stats

from refine.base.dual import Trace
from refine.techniques.sans.physics import structure
from refine.techniques.sans.physics.fish import (
    charged,
    distributions,
    resolution,
    shapes,
    shells,
    worms,
)

Q = np.array([0.01, 0.02, 0.05, 0.1, 0.2])


def sphere(q, r):
    return 4 * np.pi * r**2 * special.spherical_jn(1, q * r) / q


def coated(size):
    return [(2.0, size), (-0.7, (size**3 + 5000) ** (1 / 3))]


def lognormal(r, mean, s):
    return stats.lognorm.pdf(r, np.log1p(s * s) ** 0.5, scale=mean / np.hypot(1, s))


@pytest.mark.parametrize(
    ("shape", "values", "number", "ends"),
    [
        (
            "schulz",
            (60, 10, 0.3),
            lambda r: stats.gamma.pdf(r - 10, 1 / 0.09, scale=4.5),
            (10, 400),
        ),
        (
            "schulz",
            (30, -20, 0.3),
            lambda r: stats.gamma.pdf(r + 20, 1 / 0.09, scale=4.5),
            (0, 400),
        ),
        ("schulz", (20, 0, 0.7), lambda r: stats.gamma.pdf(r, 1 / 0.49, scale=9.8), (0, 600)),
        ("schulz", (900, 0, 0.02), lambda r: stats.gamma.pdf(r, 2500, scale=0.36), (700, 1100)),
        ("lognormal", (60, 10, 0.4), lambda r: lognormal(r - 10, 50, 0.4), (10, 3000)),
        ("parabola", (60, 30), lambda r: (r - 30) * (90 - r), (30, 90)),
        ("triangle", (600, 3), lambda r: 603 - r, (3, 603)),
        ("concave", (60, 30), lambda r: (90 - r) ** 2, (30, 90)),
        ("flat", (60, 30), np.ones_like, (30, 90)),
        ("power", (300, 30, -0.5, 1), lambda r: (331 - r) ** 0.5, (30, 330)),
        ("power", (60, 30, 0, 2), lambda r: r - 28, (30, 90)),
    ],
)
def test_averages_over_sizes(shape, values, number, ends):
    q = np.array([0.001, 0.03, 0.5])
    r = ends[0] + np.ptp(ends) * np.linspace(1e-6, 1, 8001) ** 2
    amplitude = sum(step * sphere(q[:, None], R) for step, R in coated(r))
    weight = number(r) / integrate.simpson(number(r), x=r)
    found = distributions.spheres(q, distributions.SHAPES[shape][0](*values), coated)
    square = integrate.simpson(weight * amplitude**2, x=r)
    assert found.intensity == pytest.approx(square, rel=1e-6)
    mean = integrate.simpson(weight * amplitude, x=r)
    assert (abs(found.amplitude - mean) < 1e-6 * square**0.5).all()


def test_the_power_distribution_of_the_manual():
    sizes = distributions.power(60, 30, -1.5, 2)
    mean = sizes.mean(lambda r: r)
    assert (mean, sizes.mean(lambda r: (r - mean) ** 2)) == pytest.approx((47.706, 174.02), 1e-5)


@given(st.floats(0.2, 30), st.floats(0.01, 2))
def test_coils_of_many_lengths(x, U):
    y = x * x / (1 + 2 * U)
    expected = 2 * ((1 + U * y) ** (-1 / U) + y - 1) / ((1 + U) * y * y)
    assert shapes.coil(x, 1.0, U) == pytest.approx(expected, rel=1e-8)
    assert shapes.coil(x, 1.0, 0.0) == pytest.approx(2 * (np.expm1(-x * x) + x * x) / x**4)
    assert shapes.coil(0.0, x, U) == pytest.approx(1)


@settings(max_examples=15)
@given(st.floats(1e-4, 0.5), st.floats(0.03, 0.5))
def test_sheets_average_their_thickness(q, spread):
    L = np.linspace(0, 400, 4001)
    weight = stats.gamma.pdf(L, spread**-2, scale=30 * spread**2)
    amplitude = np.sinc(q * L / 2 / np.pi)
    found = shapes.sheet(q, 0.0, 30.0, spread, 0.0)
    assert found.amplitude == pytest.approx(integrate.simpson(weight * amplitude, x=L), abs=1e-7)
    assert found.intensity == pytest.approx(integrate.simpson(weight * amplitude**2, x=L), abs=1e-7)
    one_size = shapes.sheet(q, 0.0, 30.0, 0.0, 0.0).intensity
    assert one_size == pytest.approx(np.sinc(q * 15 / np.pi) ** 2)


def kholodenko(q, count, kuhn):
    x, E = 3 * count, np.sqrt(1 - (q * kuhn / 3) ** 2 + 1e-20j)

    def integrand(y):
        ratio = np.exp((E - 1) * y) * np.expm1(-2 * E * y) / (E * np.expm1(-2 * y))
        return 2 / x * (1 - y / x) * ratio.real

    edges = [0, *(y for y in (10, 40, 400) if y < x), x]
    options = {"limit": 2000, "epsabs": 1e-13, "epsrel": 1e-10}
    return sum(integrate.quad(integrand, *ends, **options)[0] for ends in pairwise(edges))


@given(st.floats(-3, 2.3), st.floats(-1.5, 4))
@example(np.log10(3), 1)
def test_a_worm_against_adaptive_quadrature(log_q, log_count):
    q, count = 10**log_q, 10**log_count
    assert worms.thin_chain(q, count, 1.0) == pytest.approx(kholodenko(q, count, 1), 1e-8, 1e-12)


def test_a_worm_lies_between_a_coil_and_a_rod():
    assert worms.thin_chain(0.0, 15.0, 20.0) == pytest.approx(1)
    Rg = 0.5 * np.sqrt(1e5 / 6)
    assert worms.thin_chain(Q, 1e5, 0.5) == pytest.approx(shapes.coil(Q, Rg, 0.0), rel=1e-3)
    x = Q * 100
    rod = 2 * special.sici(x)[0] / x - (2 * np.sin(x / 2) / x) ** 2
    assert worms.thin_chain(Q, 1e-3, 1e5) == pytest.approx(rod, rel=1e-3)


@pytest.mark.parametrize("spread", [0.05, 0.3, 0.7])
def test_worms_average_their_length(spread):
    counts = 15 * np.geomspace(1e-5, 20, 2001)
    weight = stats.gamma.pdf(counts, spread**-2, scale=15 * spread**2)
    P = worms.thin_chain(Q[:, None], counts, 20.0)
    found = worms.worms(Q, 15.0, 20.0, spread)
    assert found.intensity == pytest.approx(300 * integrate.simpson(weight * P, x=counts))
    assert found.amplitude == pytest.approx(integrate.simpson(weight * np.sqrt(300 * P), x=counts))


def test_a_square_well_adds_its_transform_to_the_inverse():
    r = np.linspace(100, 130, 2001)
    transform = integrate.simpson(4 * np.pi * r**2 * np.sinc(np.outer(Q, r) / np.pi), x=r)
    density = 0.08 / (4 * np.pi / 3 * 50**3)
    well, core = (shapes.square_well(Q, 50.0, 0.08, height, 1.3) for height in (-0.5, 0.0))
    assert 1 / well - 1 / core == pytest.approx(-0.5 * density * transform)
    assert core == pytest.approx(structure.hard_spheres(Q, 50.0, 0.08), rel=0.02)
    assert np.isnan(shapes.square_well(1e-3, 50.0, 0.08, -5.0, 1.3))


def twice(function):
    return lambda *values: [function(*values)] * 2


def sizes_of(shape):
    def average(q, shell, *values):
        distribution = distributions.SHAPES[shape][0](*values)
        return distributions.spheres(q, distribution, lambda r: [(1.0, r), (2.0, r + shell)])

    return average


@pytest.mark.parametrize(
    ("model", "at"),
    [
        (shapes.rod, (20.0, 200.0, 15.0, 190.0, -0.5)),
        (shapes.ellipsoid, (30.0, 54.0, 24.0, 48.0, 0.4)),
        (shapes.sheet, (1.0, 30.0, 0.1, 35.0)),
        (twice(shapes.coil), (60.0, 0.3)),
        (twice(shapes.square_well), (50.0, 0.08, -0.5, 1.3)),
        (twice(shells.surface), (60.0, 10.0)),
        (twice(lambda q, *values: shells.radius_ratio(*values)), (0.7, 0.2, 1.5)),
        (twice(worms.gaussian_section), (8.0,)),
        (twice(worms.coated_section), (10.0, 5.0, 0.3)),
        (twice(worms.thin_chain), (500.0, 30.0)),  # Q b = 3 at one point
        (worms.worms, (15.0, 20.0, 0.3)),
        (sizes_of("schulz"), (5.0, 30.0, -20.0, 0.3)),
        (sizes_of("lognormal"), (5.0, 30.0, 4.0, 0.3)),
        (sizes_of("power"), (5.0, 60.0, 30.0, -1.5, 2.0)),
    ],
)
def test_derivatives_are_carried_and_right(model, at):
    trace = Trace()
    traced = model(Q, *(trace.seed(value, key) for key, value in enumerate(at)))
    assert not trace.lost
    for key, step in enumerate(1e-6 * np.diag(at)):
        up, down = model(Q, *(at + step)), model(Q, *(at - step))
        for k in range(2):
            slope = (up[k] - down[k]) / (2 * step[key])
            assert traced[k].partials[key] == pytest.approx(slope, 1e-5, 1e-7 * abs(slope).max())


def test_charged_spheres_against_fish():
    expected = [0.0892571, 0.106633, 0.338053, 1.15501, 1.01842]
    assert charged.charged_spheres(Q, 20, 20, 0.06, 0.05) == pytest.approx(expected, rel=1e-5)


def test_without_the_penetrating_background_they_are_those_of_sasmodels():
    """Its `hayter_msa` for 298 K and a permittivity of 78, where the Bjerrum length is 7.189 Å."""
    z = 40 * 0.0615139
    factor = charged.rescaled_msa(0.05, 7.189 * 400 / (40 * (1 + z / 2) ** 2), z, penetrating=False)
    found = factor.structure(40 * Q * (factor.eta / 0.05) ** (1 / 3))
    assert found == pytest.approx([0.102483, 0.122045, 0.367156, 1.15667, 1.02124], rel=2e-5)


@settings(max_examples=25)
@given(st.floats(0.1, 30), st.floats(1e-3, 0.4), st.floats(0.1, 60))
def test_charge_lowers_the_compressibility_of_hard_spheres(z, phi, charge):
    q = np.array([0, 0.05])
    none, some, more = (
        charged.charged_spheres(q, 30, each, z / 60, phi) for each in (0, charge, 1.1 * charge)
    )
    assert none == pytest.approx(structure.hard_spheres(q, 30, phi), rel=1e-9)
    assert none[0] > some[0] > more[0] > some[0] / 1.4


@pytest.mark.parametrize("values", [(20, -40, 0.05, 0.1), (20, 5, 0, 0.1), (20, 5, 0.05, -0.1)])
def test_charged_spheres_without_a_solution_are_undefined(values):
    with np.errstate(all="ignore"):
        assert np.isnan(charged.charged_spheres(Q, *values)).all()


@pytest.mark.parametrize("name", resolution.RESOLUTIONS)
def test_smearing_keeps_a_straight_line_and_copes_with_zero(name):
    q = np.array([0, 0.03, 0.08, 0.2])
    nodes, weights = resolution.simpson_rule(q, name, 0.3, 21)
    assert (nodes * weights).sum(axis=1) == pytest.approx(q)
