"""Each operator against a closed form or SciPy, derivatives included."""

import math

import numpy as np
import pytest
from scipy import special
from scipy.integrate import quad, solve_ivp

from refine import Session
from refine.base.datasets import Curve
from refine.language.parser import Span
from refine.model.formula.curves import FormulaCurve, FormulaModel
from refine.model.formula.reading import read_formula
from refine.sections.common.formulas import words_of

X = np.linspace(0.25, 6, 24)
exp, sqrt, pi = np.exp, np.sqrt, math.pi


def model_of(text, names, x=X, folder="."):
    *lines, last = text.split("\n")
    session = Session(folder, silent=True)
    session.run("\n".join(lines))
    formula = read_formula(Span(last), words_of(session._state, "x", ()))
    passed = {name: i for i, name in enumerate(names)}
    return FormulaModel([FormulaCurve(formula, Curve(x, x), passed)])


@np.errstate(all="ignore")
def assert_agrees(text, reference, x=X, folder=".", **values):
    """The reference's derivatives are by differences of eighth order."""
    model, p = model_of(text, values, x, folder), np.array([*values.values()], float)
    expected = reference(x, *p)
    near = {"rel": 1e-8, "abs": 1e-10 * abs(expected).max()}
    assert model.values(p) == pytest.approx(expected, **near)
    curve, partials = model.jacobian(p, range(len(p)))
    assert curve == pytest.approx(expected, **near)
    for i, step in enumerate(np.diag(2e-3 * p)):
        shares = {1: 4 / 5, 2: -1 / 5, 3: 4 / 105, 4: -1 / 280}
        slope = (
            sum(
                share * (reference(x, *(p + k * step)) - reference(x, *(p - k * step)))
                for k, share in shares.items()
            )
            / step[i]
        )
        allowed = 1e-8 * abs(slope).max() + 1e-14 * abs(expected).max() / abs(step[i])
        assert partials[i][0] == pytest.approx(slope, abs=allowed), [*values][i]
    trials = [np.array([[value], [1.02 * value]]) for value in p]
    rough = model.curves[0].trials(trials, x[None], np.arange(len(x)))
    assert rough[1] == pytest.approx(reference(x, *(1.02 * p)), abs=0.02 * abs(expected).max())


def debye(x, theta):
    def integrand(u):
        return u**4 * exp(-u) / np.expm1(-u) ** 2

    return np.array([quad(integrand, 0, min(theta / t, 90), epsrel=1e-13)[0] for t in x])


def emg(x, tau, m, w):
    s = w / sqrt(8 * math.log(2))
    return (
        special.erfc((s / tau - (x - m) / s) / sqrt(2))
        / 2
        * exp((s / tau) ** 2 / 2 - (x - m) / tau)
    )


def infusion(x, R, T, k):
    return R / k * -np.expm1(-k * np.minimum(x, T)) * exp(-k * np.maximum(x - T, 0))


def diode(x, Is, Rs, Ut):
    return Ut / Rs * special.wrightomega(np.log(Is * Rs / Ut) + (x / 6 + Is * Rs) / Ut).real - Is


CASES = {
    "Debye": ("integral(u^4*exp(-u)/(1 - exp(-u))^2, u, 0, theta/x)", debye, {"theta": 20}),
    "overflow": ("integral(u^4*exp(u)/(exp(u) - 1)^2, u, 0, theta/x)", debye, {"theta": 400}),
    "Leibniz": (
        "integral(cos(a*t), t, b, b*x)",
        lambda x, a, b: (np.sin(a * b * x) - np.sin(a * b)) / a,
        {"a": 2, "b": 1.5},
    ),
    "to infinity": (
        "integral(t^(s - 1)*exp(-t*k*x), t, 0, inf)",
        lambda x, s, k: special.gamma(s) / (k * x) ** s,
        {"s": 0.5, "k": 1e-9},
    ),
    "a narrow peak far out": (
        "integral(exp(-(t - 1e4*x)^2/w^2), t, -inf, inf)",
        lambda x, w: sqrt(pi) * w + 0 * x,
        {"w": 0.1},
    ),
    "a switch that moves": (
        "integral(a*(t > T)*t, t, 0, x)",
        lambda x, a, T: a * np.maximum(x * x - T * T, 0) / 2,
        {"a": 3, "T": 2.1},
    ),
    "nested": (
        "integral(integral(a*u*t, u, 0, t), t, 0, x)",
        lambda x, a: a * x**4 / 8,
        {"a": 3},
    ),
    "kinks": (
        "integral(a*abs(sin(t)), t, 0, x)",
        lambda x, a: a * np.where(x < pi, 1 - np.cos(x), 3 + np.cos(x)),
        {"a": 3},
    ),
    "complex": (
        "imag(integral(exp(1j*w*t), t, 0, x))",
        lambda x, w: (1 - np.cos(w * x)) / w,
        {"w": 1.3},
    ),
    "diode": (
        "root(Is*(exp((x/6 - v*Rs)/Ut) - 1) - v, v, -1, 1)",
        diode,
        {"Is": 1e-12, "Rs": 50, "Ut": 0.03},
    ),
    "Lambert": (
        "root(v*exp(v) - a*x, v, 0, inf)",
        lambda x, a: special.lambertw(a * x).real,
        {"a": 2},
    ),
    "lambertw": ("lambertw(a*x)", lambda x, a: special.lambertw(a * x).real, {"a": 2}),
    "the root of an integral": (
        "root(integral(exp(-t/a), t, 0, v) - x/7, v, 0, 100)",
        lambda x, a: -a * np.log1p(-x / 7 / a),
        {"a": 2},
    ),
    "a chain of decays": (
        "ode A, -k1*A, start:A0\node B, k1*A - k2*B\nB",
        lambda x, k1, k2, A0: A0 * k1 / (k2 - k1) * (exp(-k1 * x) - exp(-k2 * x)),
        {"k1": 1.2, "k2": 0.3, "A0": 2e-9},
    ),
    "stiff": (
        "ode A, -k1*A, start:1\node B, k1*A - k2*B\nB",
        lambda x, k1, k2: k1 / (k2 - k1) * (exp(-k1 * x) - exp(-k2 * x)),
        {"k1": 0.5, "k2": 1e7},
    ),
    "both ways from a start": (
        "define f(y) = r*y*(1 - y/K)\node N, f(N), start:K/2, from:m\nN",
        lambda x, r, K, m: K / (1 + exp(-r * (x - m))),
        {"r": 1.5, "K": 1e6, "m": 2.6},
    ),
    "infusion": ("ode C, R*(x < T) - k*C\nC", infusion, {"R": 5, "T": 2.1, "k": 0.7}),
    "a short pulse": (
        "ode C, R*(x > 3.1)*(x < 3.1001) - k*C\nC",
        lambda x, R, k: infusion(np.maximum(x - 3.1, 0), R, 1e-4, k),
        {"R": 5, "k": 0.7},
    ),
    "an oscillator, shifted": (
        "ode u, v, start:1\node v, -w^2*u\nu(x - d)",
        lambda x, w, d: np.cos(w * (x - d)),
        {"w": 3, "d": 1.1},
    ),
    "any function in a rate": (
        "ode Q, gauss(x, a, 3, w)\nQ",
        lambda x, a, w: (
            a
            * (
                special.erf(sqrt(4 * math.log(2)) * (x - 3) / w)
                + special.erf(sqrt(4 * math.log(2)) * 3 / w)
            )
            / 2
        ),
        {"a": 2, "w": 0.8},
    ),
    "the area under a solution": (
        "ode A, -k*A, start:1\nintegral(A(t), t, 0, x)",
        lambda x, k: -np.expm1(-k * x) / k,
        {"k": 0.7},
    ),
    "a decay under a Gaussian": (
        "convolve(step(x)*exp(-x/tau), gauss(x, 7, 0, w), m)",
        emg,
        {"tau": 0.8, "m": 2, "w": 0.5},
    ),
    "Voigt": (
        "convolve(lorentz(x, 1, m, g), exp(-x^2/(2*s^2)))",
        lambda x, m, g, s: special.voigt_profile(x - m, s, g / 2),
        {"m": 3.1, "g": 0.01, "s": 0.6},
    ),
    "a circuit": (
        "define Z = R/(1 + (1j*x*t)^n)\nabs(Z) + real(tanh(sqrt(Z)))",
        lambda x, R, t, n: abs(z := R / (1 + (1j * x * t) ** n)) + np.tanh(sqrt(z)).real,
        {"R": 3, "t": 0.7, "n": 0.8},
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_values_and_derivatives(name):
    text, reference, values = CASES[name]
    assert_agrees(text, reference, **values)


def test_robertson_s_stiff_reactions():
    text = """ode a, -k*a + 1e4*b*c, start:1
        ode b, k*a - 1e4*b*c - 3e7*b^2
        ode c, 3e7*b^2
        b"""
    x = np.geomspace(1e-3, 1e5, 9)

    def rates(_, y):
        return np.array([[-1, 1, 0], [1, -1, -1], [0, 0, 1]]) @ [
            0.04 * y[0],
            1e4 * y[1] * y[2],
            3e7 * y[1] ** 2,
        ]

    expected = solve_ivp(rates, (0, 1e5), [1, 0, 0], "BDF", x, rtol=1e-11, atol=1e-20).y[1]
    assert model_of(text, "k", x).values(np.array([0.04])) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("offset", [0, 0.3])
@np.errstate(all="ignore")
def test_a_measured_response(tmp_path, offset):
    channels = np.arange(5.0, 85.0)
    counts = exp(-(((channels - 20) / 3) ** 2)) * (1 + channels / 9)
    np.savetxt(tmp_path / "irf.txt", np.column_stack([channels, counts]))
    x = np.arange(60.0)

    def decay(x, tau, shift):
        moved = np.interp(channels - shift, channels, counts / counts.sum())
        lags = x[:, None] - channels
        return np.where(lags >= 0, exp(-lags / tau), 0) @ moved

    def line(x, w, shift):
        return 1 / (1 + ((x[:, None] - shift - channels - 9) / w) ** 2) @ counts / counts.sum()

    text = "convolve(step(x)*exp(-x/tau), 'irf.txt', s)"
    assert_agrees(text, decay, x, tmp_path, tau=6, s=-1.4)
    assert_agrees(
        "convolve(1/(1 + ((x - 9)/w)^2), 'irf.txt', s)", line, x + offset, tmp_path, w=4, s=0.7
    )
    short = model_of(text, ["tau", "s"], x, tmp_path).values(np.array([0.01, 0]))
    assert short == pytest.approx(np.interp(x, channels, counts / counts.sum()), abs=1e-9)


def test_a_switch_on_an_unknown_leaves_its_derivatives_to_the_fit():
    model = model_of("ode h, r*(h < 1) + 0.1\nh", "r")
    curve, partials = model.jacobian(np.array([0.4]), [0])
    assert curve == pytest.approx(np.minimum(0.5 * X, 0.8 + 0.1 * X), rel=1e-8) and not partials


def test_a_tank_stays_empty():
    found = model_of("ode h, -k*sqrt(h), start:1\nh", "k").values(np.array([0.5]))
    assert found == pytest.approx(np.maximum(1 - X / 4, 0) ** 2, abs=1e-8)


def test_a_root_within_comes_before_a_trivial_one():
    found = model_of("root(m - tanh(m*Tc/x), m, 0, 1)", ["Tc"]).values(np.array([3.1]))
    assert found == pytest.approx(np.tanh(found * 3.1 / X), abs=1e-12)
    assert ((found > 0.1) == (X < 3.1)).all()


@pytest.mark.parametrize(
    ("text", "cause", "first"),
    [
        ("ode u, a*u^2, start:0.9\nu", "blows up", 1.25),
        ("ode u, a*ln(2.1 - x)\nu", "undefined", None),
        ("ode u, 1e9*a*v, start:1\node v, -1e9*u\nu", "too quickly", 0.25),
        ("root(v^2 + a*x - 2.1, v, 0, 9)", "no root", 2.25),
        ("root(1/(v - a*x), v, -1, 9)", "no root", 0.25),
        ("root((v > a*x) - 0.5, v, -1, 9)", "no root", 0.25),
        ("integral(a*t^(1.1 - x), t, 0, 1)", "diverges", 2.25),
        ("integral(a/(1 + t)^x, t, 0, inf)", "diverges", None),
        ("integral(a/(t - 1), t, 0, x)", "diverges", 1.0),
        ("integral(a*(9.1 - t^2)^1.5, t, 0, x)", "undefined", 3.25),
        ("integral(a*ln(t), t, 1, 3 - x)", "undefined", 3.25),
    ],
)
@np.errstate(all="ignore")
def test_no_value_and_its_cause(text, cause, first):
    model = model_of(text, "a")
    assert np.isnan(model.values(np.ones(1))).any()
    assert cause in (message := model.fault().message)
    assert first is None or f"first at x = {first:g}:" in message
