"""A parameter that enters squared or by its absolute value, with its optimum at the fold."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import nnls

import refine

X = np.linspace(0, 10, 50)
NOISE = np.random.default_rng(0).normal(0, 0.1, 50)
NARROW = X, 5 * np.exp(-((X - 5) ** 2) / 2 / 0.95**2) + NOISE, np.full(50, 0.1)
PEAK = "P_a*exp(-(r[0] - P_m)**2/2/(1 + {}))"
START = "newparam P_a, value:4\nnewparam P_m, value:4.8\nnewparam P_s, "


@pytest.mark.parametrize(
    ("excess", "options", "has_sigma"),
    [
        ("P_s**2", "value:0.5", False),
        ("P_s**2", "value:0", False),
        ("P_s**2", "value:0.5, range:[0,]", False),
        ("P_s**2", "value:-0.5, range:[,0]", False),
        ("(1 - cos(P_s - 2))", "value:2.5", False),
        ("abs(P_s)", "value:0.5", True),
        ("abs(P_s - 3)", "value:2.5", True),
    ],
)
def test_a_fold_is_a_minimum_like_one_on_a_bound(lab, mode, excess, options, has_sigma):
    bounded = lab.fit(PEAK.format("P_s"), NARROW, f"{START}value:0.5, range:[0,]")
    result = lab.fit(PEAK.format(excess), NARROW, mode + START + options)
    assert result.converged
    assert result.value == pytest.approx(bounded.value, abs=1e-3)
    assert len(result.warnings) == len(bounded.warnings)
    assert result.warnings[0].startswith("P_s is where the curve turns back")
    for name in ("P_a", "P_m"):
        found, expected = result.parameters[name], bounded.parameters[name]
        assert found.value == pytest.approx(expected.value, abs=0.01 * expected.sigma)
        assert found.sigma == pytest.approx(expected.sigma, rel=1e-3)
    sigma = pytest.approx(bounded.parameters["P_s"].sigma, rel=1e-3) if has_sigma else None
    assert result.parameters["P_s"].sigma == sigma


def test_the_interval_of_a_square_is_the_root_of_its_limit():
    y = 2 - 0.03 * X + NOISE
    squared = refine.fit(lambda x, a, b: a + b * b * x, X, y, 0.1, {"a": 1, "b": 1}, interval=["b"])
    # χ² is a parabola in b², about the slope of the straight line.
    (slope, _), covariance = np.polyfit(X, y, 1, w=np.full(50, 10), cov="unscaled")
    limit = np.sqrt(slope + np.hypot(slope, np.sqrt(covariance[0, 0])))
    assert squared.parameters["b"].interval == pytest.approx((-limit, limit), rel=1e-3)


@given(st.integers(0, 10_000), st.sampled_from([np.square, np.abs]))
@pytest.mark.slow
def test_folds_agree_with_non_negative_least_squares(seed, fold):
    rng = np.random.default_rng(seed)
    basis = np.column_stack([np.ones(50), np.sin(X), np.exp(-X / 3)])
    y = basis @ [2, *rng.normal(0, 0.2, 2)] + rng.normal(0, 0.1, 50)
    start = dict(zip("abc", rng.uniform(0.1, 2, 3), strict=True))
    result = refine.fit(lambda x, a, b, c: basis @ [a, fold(b), fold(c)], X, y, 0.1, start)
    assert result.converged
    assert result.value == pytest.approx(nnls(basis * 10, y * 10)[1] ** 2, abs=0.01)


@pytest.mark.parametrize("fold", ["abs(P_c)", "P_c**2"])
def test_a_fit_can_start_where_the_last_ended_on_a_fold(lab, mode, fold):
    start = "newparam P_a, value:1\nnewparam P_c, value:1"
    falling, rising = ((X, 2 + slope * X + NOISE, np.full(50, 0.1)) for slope in (-0.03, 0.2))
    first = lab.fit(f"P_a + {fold}*r[0]", falling, mode + start, "\ninterval")
    assert not any("did not converge" in warning for warning in first.warnings)
    again = lab.run("run work.mac")
    assert again.converged
    assert again.parameters["P_a"].sigma == pytest.approx(first.parameters["P_a"].sigma)
    assert lab.fit(f"P_a + {fold}*r[0]", rising, "").converged
    assert [lab[fold], lab["P_a"]] == pytest.approx(np.polyfit(*rising[:2], 1), rel=1e-4)


@pytest.mark.parametrize(("epoch", "decimals"), [(2_459_000, 3), (3000, 4)])
def test_a_parabola_seen_from_afar_is_no_fold(reference, epoch, decimals):
    def parabola(x, a, b, t):
        return a + b * (x - t) ** 2

    u = np.linspace(-1, 1, 50)
    y = parabola(u, 1, 2, 0.02) + NOISE / 2
    start = {"a": 1.2, "b": 1.5, "t": epoch + 0.13}
    result = refine.fit(
        lambda x, a, b, t: np.round(parabola(x, a, b, t), decimals), epoch + u, y, 0.05, start
    )
    sigmas = reference(parabola, (u, y, 0.05), [1, 2, 0]).sigmas
    assert [p.sigma for p in result.parameters.values()] == pytest.approx(sigmas, rel=0.03)


def test_two_folds_with_one_effect_count_once():
    y, start = 2 - 0.03 * X + NOISE, {"a": 1, "b": 1, "c": 0.2}
    result = refine.fit(lambda x, a, b, c: a + (b * b + c * c) * x, X, y, 0.1, start)
    covariance = np.polyfit(X, y, 1, w=np.full(50, 10), cov="unscaled")[1]
    assert result.parameters["a"].sigma == pytest.approx(np.sqrt(covariance[1, 1]), rel=1e-4)


@pytest.mark.parametrize("start", ["value:1, range:[0,]", "value:-1, range:[,0]"])
def test_ties_and_derived_quantities_keep_their_slope_on_a_kink(lab, start):
    data = X, 2 - 0.03 * X + NOISE, np.full(50, 0.1)
    setup = f"newparam P_a, value:1\nnewparam P_c, {start}\nnewparam P_m, tie:abs(P_c)"
    result = lab.fit("P_a + P_m*r[0]", data, setup, "\nderive q, abs(P_c) + P_a")
    covariance = np.polyfit(*data[:2], 1, w=np.full(50, 10), cov="unscaled")[1]
    assert result.converged
    assert result.parameters["P_m"].sigma == pytest.approx(np.sqrt(covariance[0, 0]))
    assert result.derived["q"].sigma == pytest.approx(np.sqrt(covariance.sum()))
