"""Fits that look converged and are not, and fits that look stalled and are not."""

import re
import sys

import numpy as np
import pytest
from iminuit import Minuit
from scipy.special import ndtr, xlogy

import refine
from benchmarks import linear_parameters as three
from benchmarks import mgh_problems, sweep
from benchmarks.mgh import fit_residuals
from refine.base.datasets import Curve
from refine.fitting.job import Job, Observations, Parameter
from refine.fitting.problem import progress
from refine.fitting.problem.function_model import FunctionModel
from refine.fitting.solution import solve


def fit(model, x, y, sigma, start, **options):
    params = {f"p{k}": value for k, value in enumerate(start)}
    return refine.fit(lambda x, **p: model(x, *p.values()), x, y, sigma, params, **options)


def estimates(result):
    return np.array([(p.value, p.sigma) for p in result.parameters.values()], float).T


def power_series(x, *coefficients):
    return sum(c * x**k for k, c in enumerate(coefficients))


def polynomial_data(origin, span, degree, seed=0):
    rng, u = np.random.default_rng(seed), np.linspace(-0.5, 0.5, 60)
    x, y = origin + span * u, rng.normal(np.polyval(rng.normal(0, 3, degree + 1), u), 0.05)
    values, covariance = np.polyfit(x - origin, y, degree, w=np.full(60, 20), cov="unscaled")
    return (x, y, 0.05), values[0], np.sqrt(covariance[0, 0])


@pytest.mark.parametrize("options", [{}, {"points": 3}, {"shift": 0.003}, {"linear": True}])
@pytest.mark.parametrize(
    ("origin", "span", "degree"), [(2_460_000, 30, 2), (2020.5, 1, 3), (1.7e9, 100, 1)]
)
def test_a_polynomial_of_a_date(origin, span, degree, options):
    data, value, sigma = polynomial_data(origin, span, degree)
    result = fit(power_series, *data, [{"value": 0, **options}] * (degree + 1))
    assert result.converged
    assert estimates(result)[:, -1] == pytest.approx([value, sigma], abs=0.02 * sigma)
    assert all("does not suit" in warning for warning in result.warnings)
    assert options or not result.warnings


@pytest.mark.parametrize("mode", ["", "set derivative, numeric\n"])
@pytest.mark.parametrize("span", [1, 100, 1000])
def test_beyond_double_precision(lab, span, mode):
    (x, y, sigma), _, _ = polynomial_data(1.7e9, span, 2)
    setup = f"{mode}newparam a\nnewparam b\nnewparam c"
    result = lab.fit("a + b*r[0] + c*r[0]**2", (x, y, sigma + 0 * x), setup)
    assert not result.converged
    assert "Subtract an origin from x" in result.warnings[0]


def test_a_true_degeneracy_on_dates_is_no_fault_of_precision():
    data, value, sigma = polynomial_data(2_460_000, 30, 1)
    result = fit(lambda x, a, b, c: a + b + c * x, *data, [1, 2, 0])
    assert result.converged
    assert estimates(result)[:, -1] == pytest.approx([value, sigma], rel=1e-3)
    assert "p0, p1" in result.warnings[0]


def test_a_sine_on_unix_time(reference):
    u = np.linspace(0, 100, 200)
    y = np.random.default_rng(2).normal(1.5 * np.sin(0.7 * u + 1), 0.1)
    x = 1.7e9 + u

    def wave(x, a, w, phase):
        return a * np.sin(w * x + phase)

    expected = reference(wave, (x - 1.7e9, y, 0.1), [1.5, 0.7, 1])
    result = fit(wave, x, y, 0.1, [1.5, 0.701, 1 - 0.701 * 1.7e9 % (2 * np.pi)])
    assert (result.converged, result.warnings) == (True, ())
    values, sigmas = estimates(result)
    assert values[:2] == pytest.approx(expected.values[:2], abs=0.02 * expected.sigmas[1])
    assert sigmas[:2] == pytest.approx(expected.sigmas[:2], rel=1e-3)


@pytest.mark.parametrize("mode", ["", "set derivative, numeric\n"])
def test_a_threshold_beside_a_point_gets_no_tiny_sigma_unwarned(lab, mode):
    x = np.arange(0, 20, 0.5)
    y = 1 + 2 * np.sqrt(np.maximum(x - 7.05, 0)) + 0.1 * (x == 7) * 0.4
    setup = f"{mode}newparam x0, value:6.9\nnewparam y0, value:1\nnewparam k, value:2"
    result = lab.fit("y0 + k*sqrt(max(r[0] - x0, 0))", (x, y + 0.02 * (x > 7), 0.1 + 0 * x), setup)
    lab.run("interval x0")
    x0 = lab.session.results[-1].parameters["x0"]
    ends = abs(np.subtract(x0.interval, x0.value)) / x0.sigma
    is_warned = any("no parabola in x0" in w and "interval" in w for w in result.warnings)
    assert result.converged
    assert is_warned or (ends.min() > 0.5 and ends.max() < 2)


def test_a_lopsided_minimum_is_named():
    x = np.linspace(1, 2, 20)
    result = fit(lambda x, tau, c: x / tau + c, x, 0.1 * x, 0.1, [5, 0])
    assert result.converged
    assert any("no parabola in p0," in w and "interval" in w for w in result.warnings)


@pytest.mark.parametrize("seed", [1, 32, 35, 44, 45, 46, 53])
def test_the_position_of_a_peak_that_may_not_be_there(seed):
    def peak(x, height, centre, background):
        return height * np.exp(-((x - centre) ** 2)) + background

    def chi2(centre):
        basis = np.column_stack([peak(x, 1, centre, 0), x**0])
        return np.linalg.lstsq(basis, y)[1][0] / 0.1**2

    x = np.linspace(0, 8, 32)
    y = np.random.default_rng(seed).normal(peak(x, 0.03, 4, 1), 0.1)
    result = fit(peak, x, y, 0.1, [0.1, 4, 1])
    centre = result.parameters["p1"]
    rise = min(chi2(centre.value + side * centre.sigma) for side in (-1, 1)) - result.value
    assert rise > 0.5 or any("no parabola" in each for each in result.warnings)


@pytest.mark.parametrize("scaled", [False, True])
def test_woods_function_passes_its_saddle(scaled):
    def model(_, *p):
        return np.array(mgh_problems.wood(p))

    for start in ([-3, -1, -3, -1], [-0.967974, 0.947139, -0.969516, 0.951248]):
        result = fit(model, np.arange(6), np.zeros(6), None if scaled else 1, start)
        assert result.converged
        assert estimates(result)[0] == pytest.approx(np.ones(4))


@pytest.mark.parametrize(
    ("function", "start", "minimum"),
    [
        (mgh_problems.jennrich_sampson, [0.3, 0.4], 124.362),
        (mgh_problems.freudenstein_roth, [0.5, -2], 48.9842),
        (mgh_problems.brown_dennis, [25, 5, -5, -1], 85822.2),
    ],
)
def test_minima_with_large_residuals_converge(function, start, minimum):
    result = fit_residuals(function, np.array(start, float))
    assert result.converged
    assert result.value == pytest.approx(minimum, rel=1e-5)
    assert result.warnings


@pytest.mark.parametrize("seed", range(10))
def test_two_exponentials_fitted_to_one(seed):
    rng, x = np.random.default_rng(seed), np.linspace(0, 10, 80)
    y = rng.normal(5 * np.exp(-0.6 * x), 0.02)
    start = [3, 0.3, 2, 1.5] * rng.uniform(0.6, 1.4, 4)
    result = fit(lambda x, a, k, b, m: a * np.exp(-k * x) + b * np.exp(-m * x), x, y, 0.02, start)
    assert result.converged
    assert result.value < fit(lambda x, a, k: a * np.exp(-k * x), x, y, 0.02, [5, 1]).value + 1e-3
    assert re.search(r"(cannot tell these apart|no parabola|no effect).* p\d", result.warnings[0])


def test_an_endless_valley_is_no_minimum():
    x = np.linspace(0.1, 5, 40)
    result = fit(lambda x, a, k: a * (1 - np.exp(-k * x)), x, np.sqrt(x), 0.01, [-1, -0.1])
    assert not result.converged or result.parameters["p1"].value > 0


@pytest.mark.parametrize("seed", range(8))
def test_four_digits(reference, seed):
    def decay(x, a, k, c):
        return a * np.exp(-k * x) + c

    rng, x = np.random.default_rng(seed), np.linspace(0, 10, 100)
    data = x, rng.normal(decay(x, 10, 0.7, 1), 0.03), 0.03
    start = [10, 0.7, 1] * rng.uniform(0.8, 1.2, 3)
    result = fit(lambda *a: np.array([float(f"{v:.4g}") for v in decay(*a)]), *data, start)
    expected, (values, sigmas) = reference(decay, data, [10, 0.7, 1]), estimates(result)
    assert (result.converged, result.warnings) == (True, ())
    assert (abs(values - expected.values) < 0.15 * expected.sigmas).all()
    assert sigmas == pytest.approx(expected.sigmas, rel=0.01)
    assert any("noise adds under 2 %" in note for note in result.notes)


def decay(x, height, time, level):
    return height * np.exp(-x / time) + level


def through(format_):
    return lambda x, *p: decay(x, *(float(format(value, format_)) for value in p))


def with_jittering_gain(size):
    def model(x, *p):
        return decay(x, *p) * np.random.default_rng(np.array(p).view("u8")).normal(1, size)

    return model


def check_noisy_decays(reference, model, count):
    x = np.linspace(0, 10, 40)
    for seed in range(count):
        data = x, np.random.default_rng(seed).normal(decay(x, 5, 2, 1), 0.1), 0.1
        result, expected = fit(model, *data, [4, 1.5, 0.8]), reference(decay, data, [5, 2, 1])
        values, sigmas = estimates(result)
        assert result.converged
        assert not any("no parabola" in warning for warning in result.warnings)
        assert (abs(values - expected.values) < 0.5 * expected.sigmas).all()
        assert sigmas == pytest.approx(expected.sigmas, rel=0.1)


@pytest.mark.parametrize(
    "model",
    [
        *map(through, (".5g", ".7g", ".8g", ".9g", ".6f")),
        lambda x, *p: decay(x, *np.float32(p).astype(float)),
        *map(with_jittering_gain, (1e-6, 1e-4, 1e-3)),
    ],
)
def test_noise_that_can_look_straight_by_chance(reference, model):
    check_noisy_decays(reference, model, 12)


@pytest.mark.slow
@pytest.mark.parametrize("model", [through(".4g"), *map(with_jittering_gain, (1e-6, 1e-4))])
def test_a_search_for_a_step_does_not_end_on_a_chance(reference, model):
    """Ending on the first straight stencil, or on the first rise, spoils some in a hundred."""
    check_noisy_decays(reference, model, 300)


def test_data_that_are_all_zero():
    result = fit(lambda x, a, b: a + b * x, np.arange(9.0), np.zeros(9), None, [1, 1])
    assert result.converged
    assert estimates(result) == pytest.approx(np.zeros((2, 2)), abs=1e-12)


@pytest.mark.parametrize("points", [3, 5])
def test_a_typed_stencil_does_not_stride_over_a_peak(reference, points):
    def peak(x, height, centre, width):
        return height * np.exp(-0.5 * ((x - centre) / width) ** 2)

    t = np.linspace(0, 10, 60)
    y = np.random.default_rng(0).normal(peak(t, 5, 4, 0.8), 0.1)
    start = [{"value": value, "points": points} for value in (4, 2_460_004.5, 1)]
    result, expected = (
        fit(peak, t + 2_460_000, y, 0.1, start),
        reference(peak, (t, y, 0.1), [5, 4, 1]),
    )
    assert (result.converged, result.warnings) == (True, ())
    assert estimates(result)[1] == pytest.approx(expected.sigmas, rel=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_a_small_phase_follows_its_frequency_on_unix_time(seed):
    rng = np.random.default_rng(seed)
    t = np.sort(rng.uniform(0, 30, 80))
    y, start = rng.normal(2 * np.sin(0.7 * t + 1), 0.1), 0.7035
    phase = (1 - start * 1.7e9) % (2 * np.pi)
    result = fit(lambda x, a, w, p: a * np.sin(w * x + p), t + 1.7e9, y, 0.1, [1.8, start, phase])
    value, sigma = estimates(result)[:, 1]
    assert (result.converged, result.warnings) == (True, ())
    assert value == pytest.approx(0.7, abs=3 * sigma)


def test_a_phase_that_its_range_keeps_from_following_is_no_minimum():
    rng = np.random.default_rng(0)
    t = np.sort(rng.uniform(0, 30, 80))
    y, phase = rng.normal(2 * np.sin(0.7 * t + 1), 0.1), (1 - 0.7035 * 1.7e9) % (2 * np.pi)
    start = [1.8, 0.7035, {"value": phase, "range": (phase - 3, phase + 3)}]
    result = fit(lambda x, a, w, p: a * np.sin(w * x + p), t + 1.7e9, y, 0.1, start)
    assert not result.converged
    assert "Subtract an origin from x" in result.warnings[0]


def test_an_interval_needs_no_sensible_sigma():
    def onset(x, level, height, time):
        return level + height * (x > time) * np.exp(-(x - time) / 3)

    x = np.linspace(0, 10, 41)
    y = np.random.default_rng(1).normal(onset(x, 1, 2, 5.1), 0.1)
    result = fit(onset, x, y, 0.1, [1, 2, 5.1], interval=["p2"])
    assert result.parameters["p2"].interval == pytest.approx((5, 5.25), abs=0.01)


@pytest.mark.parametrize("seed", range(5))
def test_monte_carlo_says_what_its_noise_adds(reference, seed):
    edges, rng = np.linspace(-4, 6, 51), np.random.default_rng(seed)
    draws = rng.normal(size=10_000)

    def exact(x, area, mean, width, level):
        return area * np.diff(ndtr((edges - mean) / width)) + level

    def simulated(x, area, mean, width, level):
        return area * np.histogram(mean + width * draws, edges)[0] / len(draws) + level

    truth = np.array([5000, 1, 1.2, 20])
    data = edges[1:], rng.poisson(exact(0, *truth)), np.sqrt(exact(0, *truth))
    result = fit(simulated, *data, truth * rng.uniform(0.8, 1.2, 4))
    expected, (values, sigmas) = reference(exact, data, truth), estimates(result)
    assert result.converged
    assert (abs(values - expected.values) < 2.5 * expected.sigmas).all()
    assert sigmas == pytest.approx(expected.sigmas, rel=0.1)
    # The simulation has twice the data's counts, which adds up to 22 % in the peak.
    assert 4 < int(result.warnings[0].split("about ")[1].split()[0]) < 50


@pytest.mark.parametrize("start", [100, 45.5, 59])
def test_a_step_at_a_fitted_position(lab, start):
    x = np.arange(200.0)
    y = np.random.default_rng(0).normal(-5 * (x < 59.5), 0.3)
    setup = f"newparam c, value:{start}\nnewparam a\nnewparam b"
    result = lab.fit("a*(r[0] < c) + b*(r[0] > c)", (x, y, 0.3 + 0 * x), setup)
    c, a, b = result.parameters.values()
    assert result.converged
    assert (c.value, c.sigma) == pytest.approx((59.5, 12**-0.5), abs=0.05)
    assert [a.value, b.value] == pytest.approx([y[:60].mean(), y[60:].mean()])
    assert [a.sigma, b.sigma] == pytest.approx(0.3 / np.sqrt([60, 140]))


@pytest.mark.parametrize("start", [25.2, 29.5, 31.5, 33.3])
def test_an_onset_at_a_fitted_position(reference, start):
    def onset(x, x0, y0, k):
        return y0 + k * (x > x0) * (1 + np.exp(-(x - x0) / 5))

    x = np.arange(100.0)
    data = x, np.random.default_rng(0).normal(onset(x, 30.4, 0.5, 3), 0.1), 0.1
    reference(onset, data, [30.4, 0.5, 3]).check(fit(onset, *data, [start, 1, 1]), "p0", "p1", "p2")


def test_as_many_points_as_parameters(lab):
    result = lab.fit("a + b*r[0]", ([0, 2], [1, 5], [0.1, 0.2]), "newparam a\nnewparam b")
    assert (result.converged, result.warnings) == (True, ())
    assert estimates(result).ravel() == pytest.approx([1, 2, 0.1, np.hypot(0.1, 0.2) / 2])
    assert result.to_dict()["reduced"] is result.to_dict()["confidence"] is None
    assert "<table" in result._repr_html_()


def test_a_typed_shift_that_gives_a_wrong_sigma_is_overruled(reference):
    def peak(x, a, centre):
        return a * np.exp(-((x - centre) ** 2) / 2)

    x = np.linspace(95, 105, 60)
    data = x, np.random.default_rng(0).normal(peak(x, 5, 100), 0.1), 0.1
    result = fit(peak, *data, [4, {"value": 100.2, "shift": 0.008}])
    reference(peak, data, [5, 100]).check(result, "p0", "p1")
    assert result.warnings[0].startswith("the shift of p1 does not suit")


@pytest.mark.parametrize("mode", ["", "set derivative, numeric\n"])
def test_the_curvature_of_c_costs_calls_in_proportion_to_the_parameters(lab, mode):
    x, centres = np.arange(0, 80, 0.25), np.arange(4.0, 80, 8)

    def peaks(p):
        return 1 + sum(a * np.exp(-(((x - c) / w) ** 2)) for a, c, w in np.reshape(p, (-1, 3)))

    truth = np.ravel([(40, centre, 1) for centre in centres])
    counts = np.random.default_rng(0).poisson(peaks(truth))
    formula = "1 + " + " + ".join(
        f"p{k}*exp(-((r[0] - p{k + 1})/p{k + 2})**2)" for k in range(0, 30, 3)
    )
    setup = "".join(f"newparam p{k}, value:{value}\n" for k, value in enumerate(truth))
    result = lab.fit(formula, (x, counts), f"{mode}{setup}set statistic, cstat")
    values, sigmas = estimates(result)
    peer = Minuit(lambda p: 2 * np.sum(peaks(p) - xlogy(counts, peaks(p))), values)
    assert result.evaluations < (25 if mode else 6) * 30
    assert sigmas == pytest.approx(np.array(peer.hesse().errors), rel=0.03 if mode else 0.003)


@pytest.mark.parametrize("seconds", [0, pytest.param(0.02, marks=pytest.mark.slow)])
def test_a_worker_with_another_model_is_not_believed(tmp_path, monkeypatch, seconds):
    (tmp_path / "gained.py").write_text(
        "import time\ngain = 1\n"
        f"def line(x, a, b):\n    time.sleep({seconds})\n    return gain * (a + b * x)\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.delitem(sys.modules, "gained", raising=False)
    module = __import__("gained")
    module.gain, x = 10, np.arange(20.0)
    serial, parallel = (
        refine.fit(module.line, x, x + np.cos(3 * x), 0.7, {"a": 0, "b": 0}, jobs=jobs)
        for jobs in (1, 2)
    )
    assert estimates(parallel) == pytest.approx(estimates(serial), rel=1e-6)
    assert "without workers: a worker computes another curve" in parallel.warnings[0]


@pytest.mark.filterwarnings("ignore")
def test_a_sweep_of_random_fits(tmp_path):
    outcomes = {seed: sweep.outcome(seed, tmp_path) for seed in [*range(150), 374, 774, 1666]}
    assert [seed for seed, (_, word) in outcomes.items() if word == "wrong"] == []
    ordinary = [word for is_ordinary, word in outcomes.values() if is_ordinary]
    assert ordinary.count("right") > 0.98 * len(ordinary) > 90


def test_a_trial_at_which_a_linear_term_overflows_is_a_failed_step(tmp_path):
    (tmp_path / "work.mac").write_text(f"kuplot\nfunc {three.FORMULA}, F_DATA\nexit\nfinished\n")
    truth = np.append(three.AMPLITUDES, three.RATES)
    start = truth * 30 ** np.random.default_rng(1).uniform(-1, 1, (25, 6))[-1]
    value, _ = three.with_refine(tmp_path, start, ", linear:yes", "set derivative, numeric")
    assert value == pytest.approx(three.with_scipy(truth)[0], abs=0.01)


@pytest.mark.parametrize("factor", [1, 10])
@pytest.mark.parametrize(
    ("function", "start"),
    [
        (mgh_problems.box, [0, 10, 20]),
        (mgh_problems.gulf, [5, 2.5, 0.15]),
        (mgh_problems.biggs, [1, 2, 1, 1, 1, 1]),
        (mgh_problems.helical_valley, [-1, 0, 0]),
        (mgh_problems.broyden_banded, [-1] * 10),
        (mgh_problems.mancino, [80] * 5),
    ],
)
def test_residuals_that_vanish_need_no_sigmas(function, start, factor):
    def residuals(_, **p):
        return np.r_[function(np.array([*p.values()])), 0]

    params = {f"p{k}": factor * float(value) for k, value in enumerate(start)}
    count = len(residuals(None, **params))
    for _ in "from afar", "from the solution":
        result = refine.fit(residuals, np.arange(count), np.zeros(count), None, params)
        assert (result.converged, result.warnings) == (True, ())
        assert result.value < 1e-18
        params = result.values


def test_residuals_of_dates_can_still_be_beyond_double_precision():
    u = np.linspace(-1, 1, 50)
    y = np.random.default_rng(0).normal(1 + u + u**2 + u**3, 0.01)

    def residuals(x, a, b, c, d):
        return a + b * x + c * x**2 + d * x**3 - y

    result = refine.fit(residuals, 1.7e9 + 100 * u, 0 * y, None, dict.fromkeys("abcd", 0))
    assert not result.converged


@pytest.mark.parametrize(("pause", "is_reported"), [(0.0, True), (1e9, False)])
def test_a_long_check_reports_its_progress(decay, monkeypatch, pause, is_reported):
    monkeypatch.setattr(progress, "_FIRST_PAUSE", pause)
    data, lines = Curve(decay[0], decay[1]), []
    model = FunctionModel.of(lambda x, a, k: a * np.exp(-k * x) + 1, ["a", "k"], [data])
    job = Job(model, [Observations(data, decay[2])], [Parameter("a", 5), Parameter("k", 1)])
    result = solve(job, progress=lines.append).result
    assert lines == ["Checking the minimum and the uncertainties ..."] * is_reported
    assert result.parameters == solve(job).result.parameters
