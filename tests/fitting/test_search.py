"""`search:yes`"""

import numpy as np
import pytest
from scipy.optimize import least_squares

import refine

X = np.sort(np.random.default_rng(0).uniform(0, 20, 60))
Y = np.sin(7.3 * X + 1) + np.random.default_rng(1).normal(0, 0.2, 60)
PARAMS = {"rate": {"value": 2, "range": (1, 12)}, "a": {"linear": True}, "b": {"linear": True}}
SETUP = "newparam P_rate, value:2, range:[1,12]\nnewparam P_a, linear:yes\nnewparam P_b, linear:yes"
WAVE = "P_a*sin(P_rate*r[0]) + P_b*cos(P_rate*r[0])"


def wave(x, rate, a, b):
    assert 1 <= rate <= 12
    return a * np.sin(rate * x) + b * np.cos(rate * x)


@pytest.fixture(scope="module")
def best():
    return refine.fit(wave, X, Y, 0.2, PARAMS | {"rate": {"value": 7.3, "range": (1, 12)}})


def test_it_finds_what_a_fit_misses_and_shows_progress(lab, best, capsys):
    lab.session = refine.Session(lab.folder, jobs=1)
    data = X, Y, np.full(60, 0.2)
    assert lab.fit(WAVE, data, SETUP).value > 5 * best.value
    result = lab.fit(WAVE, data, SETUP, ", search:yes")
    assert result.converged and not result.warnings
    assert result.value == pytest.approx(best.value)
    assert result.parameters["P_rate"].sigma == pytest.approx(
        best.parameters["rate"].sigma, rel=1e-4
    )
    assert len(result.minima) > 1
    assert "Search, turn 1: the lowest statistic is" in capsys.readouterr().out


@pytest.mark.slow
def test_it_is_seeded_and_the_same_on_workers(best):
    one, two, other = (
        refine.fit(wave, X, Y, 0.2, PARAMS, search=True, **how)
        for how in ({}, {"jobs": 2}, {"seed": 5})
    )
    assert [each.count for each in one.minima] == [each.count for each in two.minima]
    assert [one.value, two.value, other.value] == pytest.approx([best.value] * 3)
    assert [each.value for each in one.minima] != [each.value for each in other.minima]


def test_ctrl_c_keeps_the_best_point_so_far():
    calls, first = [], refine.fit(wave, X, Y, 0.2, PARAMS)

    def interrupted(x, rate, a, b):
        calls.append(rate)
        if len(calls) == first.evaluations + 600:
            raise KeyboardInterrupt
        return wave(x, rate, a, b)

    with pytest.raises(KeyboardInterrupt) as raised:
        refine.fit(interrupted, X, Y, 0.2, PARAMS, search=True)
    result = raised.value.result
    assert result.value < first.value / 2
    assert (result.converged, result.stop) == (False, "interrupted")
    values = [p.value for p in result.parameters.values()]
    assert result.value == pytest.approx((((Y - wave(X, *values)) / 0.2) ** 2).sum())


def test_a_failing_start_and_a_parameter_without_range(best):
    def partly(x, rate, a, b):
        return wave(x, rate, a, b) * (1 if rate > 4 else np.nan)

    result = refine.fit(partly, X, Y, 0.2, PARAMS | {"b": 0.5}, search=True)
    assert result.value == pytest.approx(best.value)
    assert "These have no range with both ends, and were not searched: b." in result.notes


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"params": PARAMS | {"rate": 2}}, "Add range"),
        ({"params": PARAMS, "starts": 3}, "not both"),
    ],
)
def test_refusals(options, cause):
    with pytest.raises(refine.RefineError, match=cause):
        refine.fit(wave, X, Y, 0.2, search=True, **options)


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "sigma"), [(11, 0.4), (6, None)])
def test_it_does_not_end_with_two_frequencies_exchanged(seed, sigma):
    def waves(x, a, v, p, b, w):
        return a * np.sin(v * x + p) + b * np.cos(w * x)

    truth, rng = (1, 6.1, 1, 0.7, 2.3), np.random.default_rng(seed)
    ranges = (0.1, 4), (0.5, 10), (-3.2, 3.2), (0.1, 4), (0.5, 10)
    x = np.sort(rng.uniform(0, 25, 120))
    y, starts = waves(x, *truth) + rng.normal(0, 0.4, 120), rng.uniform(*np.transpose(ranges))
    params = {n: {"value": v, "range": r} for n, v, r in zip("avpbw", starts, ranges, strict=True)}
    result = refine.fit(waves, x, y, sigma, params, search=True, seed=seed)
    best = least_squares(lambda p: (waves(x, *p) - y) / (sigma or 1), truth)
    assert result.value == pytest.approx(2 * best.cost) and not result.warnings
