"""Functions against mpmath and SciPy's distributions."""

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal, stats

PLAIN = "sin cos tan asin acos atan sinh cosh tanh sqrt exp ln log10 erf erfc gamma j0 j1"
REFERENCES = {
    **{name: getattr(mpmath, name) for name in PLAIN.split()},
    **{
        f"{name}d": lambda x, name=name: getattr(mpmath, name)(mpmath.radians(x))
        for name in ("sin", "cos", "tan")
    },
    **{
        f"{name}d": lambda x, name=name: mpmath.degrees(getattr(mpmath, name)(x))
        for name in ("asin", "acos", "atan")
    },
    "erfcx": lambda x: mpmath.exp(x * x) * mpmath.erfc(x),
}


def computed(lab, formula, limits):
    lab.session.run(f"kuplot\nfunc {formula}, {limits}")
    curve = lab.session.get_set()
    return curve.x, curve.y


@pytest.mark.parametrize("name", REFERENCES)
def test_functions_of_one_number(lab, name):
    x, y = computed(lab, f"{name}(r[0])", "0.1, 0.9, 0.4")
    assert_allclose(y, [float(REFERENCES[name](each)) for each in x], rtol=1e-13)
    assert lab[f"{name}(0.5)"] == pytest.approx(y[1], rel=1e-14)


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("atand(1, -1)", 135),
        ("min(3, 1, 2) + max(3, 7, 2)", 8),
        ("step(0) + 2*step(-1e-9)", 1),
        ("length('Discus  ')", 6),
        ("index('Discus', 's')", 3),
        ("index('Discus', 's', BACK)", 6),
        ("index(\"%c%d\", 'a', 12, '2')", 3),
        ("index('a', 'b')", 0),
        ("isvar('PI') .and. .not. isvar('none')", True),
        ("getenv('REFINE_TEST_WORD')", "set"),
    ],
)
def test_other_functions(lab, monkeypatch, expression, value):
    monkeypatch.setenv("REFINE_TEST_WORD", "set")
    assert lab[expression] == value


NORMAL = stats.norm(1, 0.6 / np.sqrt(8 * np.log(2)))
CAUCHY = stats.cauchy(1, 0.3)
STUDENT = stats.t(4, 1, 0.3 / np.sqrt(4 * (2**0.4 - 1)))


@pytest.mark.parametrize(
    ("formula", "density"),
    [
        ("gauss(r[0], 2, 1, 0.6)/2", NORMAL.pdf),
        ("lorentz(r[0], 2, 1, -0.6)/2", CAUCHY.pdf),
        ("psvgt(r[0], 0.3, 1, 1, 0.6)", lambda x: 0.3 * CAUCHY.pdf(x) + 0.7 * NORMAL.pdf(x)),
        ("pears(r[0], 1, 1, 1, 0.6)", CAUCHY.pdf),
        ("pears(r[0], 2.5, 1, 1, 0.6)", STUDENT.pdf),
        ("voigt(r[0], 1, 1, 0.6, 0)", NORMAL.pdf),
        ("voigt(r[0], 1, 1, 0, 0.6)", CAUCHY.pdf),
        ("lognormal(r[0], 0.5, 0.3)", stats.lognorm(0.3, scale=np.exp(0.5)).pdf),
    ],
)
def test_peaks_are_the_known_densities(lab, formula, density):
    x, y = computed(lab, formula, "-1, 3, 0.25")
    assert_allclose(y, density(x), rtol=1e-11)


@pytest.mark.parametrize("alpha", [0, 0.4, 1])
def test_tukey(lab, alpha):
    _, y = computed(lab, f"tukey(r[0], {alpha}, 20)", "-1, 21, 1")
    assert_allclose(y, [0, *signal.windows.tukey(21, alpha), 0], atol=1e-14)
    assert "undefined" in lab.fails(f"func tukey(sqrt(r[0]), {alpha}), 1")


@pytest.mark.parametrize(
    ("formula", "distribution"),
    [
        ("ran(0)", stats.uniform()),
        ("gran(2)", stats.norm(0, 2)),
        ("1 + gran(0.6, f)", NORMAL),
        ("logn(5, 0.3)", stats.lognorm(0.3, scale=5)),
    ],
)
def test_each_point_gets_its_own_random_number(lab, formula, distribution):
    _, y = computed(lab, formula, "1, 5000, 1")
    assert stats.kstest(y, distribution.cdf).pvalue > 0.01


def test_poisson_numbers(lab):
    _, y = computed(lab, "pois(4.5)", "1, 20000, 1")
    assert (y % 1 == 0).all()
    assert_allclose([y.mean(), y.var()], 4.5, rtol=0.04)
    assert "between 0 and" in lab.fails("r[1] = pois(-1)")
