"""refine.fit with a formula, and without starts. SciPy fits from the true values."""

import math
import pickle

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import curve_fit

import refine

X = np.linspace(0, 200, 60)
TRUTH = 5, 30, 1


def decay(x, a, tau, c):
    return a * np.exp(-x / tau) + c


Y = np.random.default_rng(0).normal(decay(X, *TRUTH), 0.05)
VALUES, COVARIANCE = curve_fit(decay, X, Y, TRUTH, np.full(60, 0.05), True, xtol=1e-14)


def assert_right(result, names=("a", "tau", "c"), rel=1e-5):
    assert (result.converged, result.warnings) == (True, ())
    found = [result.parameters[name] for name in names]
    assert [p.value for p in found] == pytest.approx(VALUES, rel=rel)
    assert [p.sigma for p in found] == pytest.approx(np.sqrt(np.diag(COVARIANCE)), rel=10 * rel)


@pytest.mark.parametrize(
    "params", [None, {"tau": 20}, {"a": 4, "tau": 20, "c": 0}, {"tau": {"range": (1, None)}}]
)
def test_a_formula(params, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = refine.fit("a*exp(-x/tau) + c", X, Y, 0.05, params, derive={"half": "1/2*tau"})
    assert_right(result)
    assert result.derived["half"].value == pytest.approx(VALUES[1] / 2)
    assert result.predict([300]).y == pytest.approx(decay(300, *VALUES))
    assert result.figure(components=True).axes and not list(tmp_path.iterdir())


def point_by_point(x, a, tau, c):
    return [a * math.exp(-each / tau) + c for each in x]


def from_its_own_start(x, a, tau, c):
    return a * np.cumprod(np.exp(-np.diff(x, prepend=0) / tau)) + c - (x[0] != 0)


@pytest.mark.parametrize("function", [decay, point_by_point, from_its_own_start])
def test_a_function_without_starts(function):
    assert_right(refine.fit(function, X, Y, 0.05))
    assert_right(refine.fit(function, X, Y, 0.05, {"c": 0.5}))


@pytest.mark.slow
def test_a_function_that_integrates_is_spared_absurd_values():
    def model(x, a, k, c):
        return solve_ivp(lambda t, y: -k * y, (0, 6), [a], t_eval=x, rtol=1e-6).y[0] + c

    assert refine.fit(model, X / 40, Y, 0.05).values["k"] == pytest.approx(40 / VALUES[1], rel=1e-3)


def test_huge_values_go_only_to_parameters_that_modest_ones_show_to_be_linear():
    largest = np.zeros(4)

    def model(x, a, tau, c, unused):
        np.maximum(largest, [abs(float(each)) for each in (a, tau, c, unused)], out=largest)
        return point_by_point(x, a, tau, c)

    assert refine.fit(model, X, Y, 0.05).values["tau"] == pytest.approx(VALUES[1], rel=1e-4)
    assert list(largest > 1e50) == [True, False, True, False]


@pytest.mark.slow
def test_a_function_that_integrates_an_oscillator_returns():
    def model(x, a, w):
        return a * solve_ivp(lambda t, y: [y[1], -w * y[0]], (0, 1), [1, 0], t_eval=x).y[0]

    x = np.linspace(0, 1, 12)
    found = refine.fit(model, x, 2 * np.cos(3 * x), None, {"w": 8})
    assert found.values == pytest.approx({"a": 2, "w": 9}, rel=0.01)


def test_defaults_are_starts_unless_params_are_given():
    calls = []

    def model(x, a=4, tau=25.0, c=0, label="mine", log=False):
        calls.append((a, tau, c))
        return decay(x, a, tau, c)

    assert_right(refine.fit(model, X, Y, 0.05))
    assert calls[0] == (4, 25, 0) and len(calls) < 100
    partly = refine.fit(model, X, Y, 0.05, {"a": {"range": (0, 9)}, "c": 1})
    assert list(partly.values) == ["a", "c"]
    assert "tau is not in params, so it stays at 25." in partly.notes


def test_one_formula_for_several_sets():
    result = refine.fit("a*exp(-x/tau) + c", X, [Y, Y + 2], 0.05, {"c": {"own": True}})
    assert result.values == pytest.approx(
        {"a": VALUES[0], "tau": VALUES[1], "c_1": VALUES[2], "c_2": VALUES[2] + 2}, rel=1e-5
    )


def test_a_formula_on_a_grid_and_with_a_technique_s_function():
    x, y = np.linspace(0, 3, 9), np.linspace(1, 2, 5)
    found = refine.fit("a*sin(w*x)/y", (x, y), 2 * np.sin(1.5 * x[:, None]) / y)
    assert found.values == pytest.approx({"a": 2, "w": 1.5})
    session, q = refine.Session(silent=True), np.linspace(0.01, 0.2, 12)
    rods = [3 * session[f"rod({each}, 20, 100)"] for each in q]
    found = refine.fit("a*rod(x, R, 100)", q, rods, None, {"a": 1, "R": 18})
    assert found.values == pytest.approx({"a": 3, "R": 20})


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a*exp(-t/tau)", "Write x for t"),
        ("a*x + y", "y is what is fitted"),
        ("a*exq(x)", "Did you mean 'exp'"),
        ("a*y[2]", "only in a Session"),
        ("a*log(x)", "infinite at x = 0"),
        ("2*x", "no free parameter"),
    ],
)
def test_bad_formulas(text, cause):
    with pytest.raises(refine.RefineError, match=cause):
        refine.fit(text, X, Y)


class TestWhatTheFirstReleaseAllowed:
    def test_a_reversed_exclusion(self):
        one, other = (refine.fit(decay, X, Y, exclude=[pair]) for pair in ((20, 50), (50, 20)))
        assert one.values == other.values and other.n_data == 51
        assert "reversed" in other.warnings[0]

    def test_a_quantity_with_a_parameter_s_name(self):
        result = refine.fit(decay, X, Y, 0.05, derive={"tau": "2*tau", "r": "tau/a"}, interval=True)
        assert result.derived["tau"].value == pytest.approx(2 * VALUES[1])
        assert result.derived["r"].value == pytest.approx(VALUES[1] / VALUES[0])
        assert result.parameters["tau"].interval[1] < 31
        assert "both a parameter and a derived quantity" in result.warnings[0]

    def test_intervals_of_an_unconverged_fit(self):
        result = refine.fit(decay, X, Y, 0.05, {"a": 5, "tau": 29, "c": 1}, cycles=0, interval=True)
        assert "intervals are not those of a minimum" in " ".join(result.warnings)

    def test_the_attributes_of_a_result_can_be_pickled(self):
        result = refine.fit(lambda x, a: a * x, [1, 2, 3], [2.1, 3.9, 6.0], 0.1, {"a": 1})
        assert pickle.loads(pickle.dumps(vars(result)))["value"] == result.value
        assert pickle.loads(pickle.dumps(result)).values == result.values
