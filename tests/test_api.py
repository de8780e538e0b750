"""refine.fit and refine.Session."""

import io
import math

import numpy as np
import pytest
from scipy.optimize import curve_fit

import refine

X = np.linspace(0, 5, 60)
Y = 4 * np.exp(-0.7 * X) + np.random.default_rng(0).normal(0, 0.05, 60)


def decay(x, a, k):
    return a * np.exp(-k * x)


def test_public_names_are_few_and_documented():
    classes = ["FitResult", "ManyResult", "RefineError", "Session"]
    assert dir(refine) == [*classes, "__version__", "fit", "fit_many", "load"]
    assert all(getattr(refine, name).__doc__ for name in dir(refine))


def test_fit_is_silent_writes_nothing_and_matches_scipy(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    result = refine.fit(decay, X.tolist(), Y, 0.05, {"k": 1, "a": {"value": 1, "range": (0, None)}})
    values, covariance = curve_fit(decay, X, Y, [4, 0.7], np.full(60, 0.05), True, xtol=1e-14)
    assert [result.parameters[name].value for name in "ak"] == pytest.approx(values)
    assert result.covariance[::-1, ::-1] == pytest.approx(covariance, rel=1e-5)
    assert capfd.readouterr() == ("", "")
    assert list(tmp_path.iterdir()) == []


def test_fit_has_the_options_of_the_commands():
    result = refine.fit(
        lambda x, a, b, k: a * np.exp(-k * x) + b,
        X,
        Y,
        params={
            "a": {"linear": True},
            "b": 0,
            "tau": {"value": 1, "range": [0.1, 9]},
            "k": {"tie": "1/tau"},
        },
        constrain={"a + b": 4},
        exclude=[(1, 2)],
        derive={"area": "a*tau"},
        interval=["tau"],
        starts=3,
        conv={"pshift": 1e-4},
        relax={},
    )
    tau = result.parameters["tau"]
    assert (result.converged, result.n_free, result.n_data, len(result.minima)) == (True, 2, 48, 1)
    assert result.derived["area"].value == pytest.approx(
        4 / 0.7, abs=3 * result.derived["area"].sigma
    )
    assert tau.interval == pytest.approx((tau.value - tau.sigma, tau.value + tau.sigma), rel=1e-3)


def test_fit_on_a_grid_with_missing_points():
    x, y = np.arange(4.0), np.arange(3.0)
    z = 2 * x[:, None] + 3 * y
    z[1, 1] = np.nan
    result = refine.fit(lambda x, y, a, b: a * x + b * y, (x, y), z, None, {"a": 1, "b": 1})
    assert ([p.value for p in result.parameters.values()], result.n_data) == (
        pytest.approx([2, 3]),
        11,
    )


def test_nan_in_y_is_left_out_with_a_warning():
    result = refine.fit(decay, X, np.where(X < 0.1, np.nan, Y), 0.05, {"a": 1, "k": 1})
    assert result.n_data == 58
    assert "2 point(s)" in result.warnings[0]


def test_math_error_at_a_trial_point_is_a_failed_step():
    result = refine.fit(lambda x, a: math.sqrt(a) * x, X, 0.01 * X, None, {"a": 100})
    assert result.parameters["a"].value == pytest.approx(1e-4)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"y": Y[:5]}, "shape"),
        ({"sigma": [1, 2]}, "sigma must be"),
        ({"params": {"a": {"valeu": 1}, "k": 1}}, "Did you mean 'value'"),
        ({"params": {"a": math.nan, "k": 1}}, "finite"),
        ({"statistic": "best"}, "chi2, cstat, wstat"),
        ({"params": [4, 1]}, "START"),
        ({"exclude": (1, 2)}, "pairs"),
        ({"y": Y + 1j}, "complex"),
        ({"params": {"a": (1, 0, 9), "k": 1}}, r"params\['a'\]: .*'range': \(LOW, HIGH\)"),
        ({"params": {"a": 1, "k": (1, (0, 9))}}, r"params\['k'\]: .*'value': START"),
        ({"params": {"a": {"range": ((0, 1), 2)}, "k": 1}}, r"params\['a'\]"),
        ({"params": {"a, b": 1}}, "cannot name a parameter"),
        ({"sigma": -0.05}, "sigma has no positive value"),
        ({"sigma": math.nan}, "sigma has no positive value"),
        ({"model": 3}, "a function"),
        ({"exclude": [(math.nan, 1)]}, "exclude: nan is not a finite"),
        ({"starts": 2.5}, "starts: a whole number"),
        ({"jobs": 1.5}, "jobs: a whole number"),
        ({"cycles": 2.5}, "a whole number"),
        ({"interval_sigma": [1]}, "interval_sigma: .* not a finite number"),
        ({"background": 1, "background_scale": 0}, "scale must be positive"),
        ({"derive": {"b": "c", "c": "b"}}, "cycle"),
        ({"params": {"a": {"linear": 1}, "k": 1}}, "neither True nor False"),
        ({"params": {"a": {"status": 0}, "k": 1}}, "not one of: refine"),
        ({"params": {"a": {"v": 1, "value": 1}, "k": 1}}, "given twice"),
    ],
)
def test_bad_arguments(changes, cause):
    with pytest.raises(refine.RefineError, match=cause):
        refine.fit(**{"model": decay, "x": X, "y": Y, "params": {"a": 1, "k": 1}} | changes)


@pytest.mark.parametrize("shape", [(-1, 1), (1, -1)])
@pytest.mark.parametrize("names", [["x"], ["y"], ["sigma"], ["x", "y", "sigma"]])
def test_column_and_row_vectors_are_plain_arrays(names, shape):
    plain = {"x": X, "y": Y, "sigma": 0.05 + X / 100}
    shaped = plain | {name: plain[name].reshape(shape) for name in names}
    one, other = (refine.fit(decay, **each, params={"a": 1, "k": 1}) for each in (plain, shaped))
    assert one.to_dict() == other.to_dict()


def test_text_means_what_it_does_in_a_macro():
    params = {"a": {"val": "2*PI", "range": ("0", np.inf), "linear": "no"}, "k": np.array(1)}
    result = refine.fit(decay, X, Y, 0.05, params, errors="sc", conv={"chi2": 0}, cycles=0.0)
    a = result.parameters["a"]
    assert (a.value, a.range, result.errors) == (2 * math.pi, (0, math.inf), "scaled")


def test_what_a_macro_would_warn_of_is_in_the_result():
    result = refine.fit(decay, X, Y, 0.05, {"a": 1, "k": 1}, exclude=[(1e3, math.inf)])
    assert result.warnings == ("0 x value(s) of data set 1 lie from 1000 to inf.",)


def test_a_grid_may_be_one_point_wide():
    result = refine.fit(lambda x, y, a: a * x * y, (X, [2.0]), 6 * X[:, None], None, {"a": 1})
    assert result.parameters["a"].value == pytest.approx(3)


def test_names_may_be_in_any_alphabet():
    def model(x, μ, τ):
        return μ * np.exp(-x / τ)

    micro = "\N{MICRO SIGN}"
    result = refine.fit(model, X, Y, 0.05, {micro: 1, "τ": 1}, derive={"λ": "1/τ"})
    plain = refine.fit(decay, X, Y, 0.05, {"a": 1, "k": 1}).parameters
    assert result.parameters[micro].value == pytest.approx(plain["a"].value)
    assert result.derived["λ"].sigma == pytest.approx(plain["k"].sigma, rel=1e-4)


def test_session_exchanges_arrays_and_variables(lab):
    session = lab.session
    lab.slave("a*exp(-k*r[0])")
    session["start"], session["r[2]"] = 1, np.float32(0.5)
    number = session.add_set(X, Y, 0.05)
    result = session.run(
        f"data kuplot, {number}\nnewparam a, value:start\nnewparam k, value:r[2]\nrun work.mac"
    )
    assert session.results == [result]
    assert session.get_set().y == pytest.approx(decay(X, session["a"], session["k"]))
    session.get_set(1).y[:] = 0
    assert session["y[1,1]"] == Y[0]
    assert session.run("evaluate 1") is None


def test_sessions_are_independent(tmp_path):
    one, other = (refine.Session(tmp_path, silent=True) for _ in range(2))
    one.run("variable real, a, 1\ncd ..\nkuplot\nfunc 1, 0, 1, 1")
    with pytest.raises(refine.RefineError, match="unknown variable"):
        other.run("evaluate a")
    assert (other["n[1]"], other["getcwd(0)"]) == (0, str(tmp_path.resolve()))


def test_result_shows_itself():
    result = refine.fit(decay, X, Y, 0.05, {"a": 1, "k": 1, "idle": 0})
    value = result.parameters["a"].value
    assert isinstance(result, refine.FitResult)
    assert f"{value:.5f}" in repr(result)
    assert "Warning: these have no effect" in repr(result)
    assert "<table" in result._repr_html_()
    assert result.to_dict()["parameters"]["a"]["value"] == value
    assert result.figure().axes


def test_a_session_prints_to_a_screen_that_lacks_greek_letters(monkeypatch):
    screen = io.TextIOWrapper(io.BytesIO(), encoding="cp1252")
    monkeypatch.setattr("sys.stdout", screen)
    refine.Session(quiet=True).run("echo σ is 2 µm")
    assert "? is 2 µm" in screen.buffer.getvalue().decode("cp1252")
