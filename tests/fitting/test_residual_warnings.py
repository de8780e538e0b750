"""Warnings that the residuals are not the noise that the uncertainties assume."""

import re

import numpy as np
import pytest
from scipy.signal import lfilter

import refine
from benchmarks import quiet_fits

START = {"a": 5, "t": 2, "c": 1}


def decay(x, a, t, c):
    return a * np.exp(-x / t) + c


def fit(count, noise, sigma, seed=0, **options):
    x = np.linspace(0, 10, count)
    y = np.random.default_rng(seed).normal(decay(x, **START), noise)
    return refine.fit(decay, x, y, sigma, START, **options)


def factor_in(warning):
    return float(re.search(r"([\d.]+) times", warning)[1])


@pytest.mark.parametrize(("sigma", "factor"), [(0.01, 5), (0.025, 2), (0.5, 10)])
def test_wrong_sigmas_are_named_with_their_factor(sigma, factor):
    (warning,) = fit(200, 0.05, sigma).warnings
    assert factor_in(warning) == pytest.approx(factor, rel=0.1)
    assert ("too small" if sigma < 0.05 else "too large") in warning
    assert warning.endswith('errors="scaled"')
    assert fit(200, 0.05, sigma, errors="scaled").warnings == ()


def test_a_misfit_among_too_few_points_to_show_a_pattern():
    x = np.linspace(0, 10, 8)
    y = np.random.default_rng(0).normal(decay(x, **START), 0.05) + (x == x[2])
    assert "sigmas are wrong" in refine.fit(decay, x, y, 0.05, START).warnings[-1]


def test_a_significant_excess_that_is_slight_is_passed_over():
    result = fit(20_000, 0.05, 0.047)
    assert (result.confidence < 1e-20, result.warnings) == (True, ())


def test_computed_data_have_no_noise_to_judge():
    assert fit(50, 0, 0.05).warnings == ()
    x, truth = np.linspace(0, 10, 50), {"a": 5000, "t": 2, "c": 100}
    assert (
        refine.fit(decay, x, decay(x, **truth).round(), None, truth, weights="poisson").warnings
        == ()
    )


@pytest.mark.parametrize("options", [{"statistic": "cstat"}, {"weights": "poisson"}])
def test_counts_that_scatter_more_than_poisson_says(options):
    x = np.linspace(0, 10, 200)
    y = 4.0 * np.random.default_rng(0).poisson(100 * decay(x, **START))
    (warning,) = refine.fit(decay, x, y, None, {"a": 2000, "t": 2, "c": 400}, **options).warnings
    assert factor_in(warning) == pytest.approx(2, rel=0.1)


@pytest.mark.parametrize(("sigma", "weight"), [(0.05, 9), (0.05 / 3, 1 / 9)])
def test_a_weight_may_stress_a_data_set_or_correct_its_sigmas(lab, sigma, weight):
    x = np.linspace(0, 10, 100)
    lab.table("d.xy", x, np.random.default_rng(0).normal(1 + x, 0.05), np.full(100, sigma))
    assert lab.run(f"data xy, d.xy, weight:{weight}\nfit a + b*x").warnings == ()


@pytest.mark.parametrize(
    ("noisy", "remedy"),
    [
        (lambda rng, x, y: rng.poisson(y).astype(float), 'statistic="cstat"'),
        (lambda rng, x, y: rng.normal(y, 0.02 * y), 'weights="relative"'),
        (lambda rng, x, y: rng.normal(y, np.exp(x / 2)), "with 'sigma'."),
    ],
)
def test_uneven_scatter_is_named_with_its_remedy_and_its_effect(noisy, remedy):
    x, truth = np.linspace(0, 10, 300), {"a": 9000, "t": 1.5, "c": 10}
    results = [
        refine.fit(decay, x, noisy(np.random.default_rng(seed), x, decay(x, **truth)), None, truth)
        for seed in range(100)
    ]
    warnings = [result.warnings[-1] for result in results]
    assert all(warning.endswith(remedy) for warning in warnings)
    name = re.search(r"uncertainty of (\w+)", warnings[0])[1]
    values, sigmas = np.array([(r.values[name], r.parameters[name].sigma) for r in results]).T
    said = np.median(list(map(factor_in, warnings)))
    assert said == pytest.approx(values.std() / sigmas.mean(), rel=0.25)


def test_serial_correlation_is_given_its_effect():
    x, noise = np.linspace(0, 1, 1000), np.random.default_rng(0).normal(0, 0.1, (100, 1000))
    ys = x + lfilter([1], [1, -0.8], noise)
    results = [refine.fit(lambda x, a, b: a + b * x, x, y, None, {"a": 0, "b": 1}) for y in ys]
    values, sigmas = np.array([(r.values["b"], r.parameters["b"].sigma) for r in results]).T
    said = np.median([factor_in(result.warnings[0]) for result in results])
    assert said == pytest.approx(values.std() / sigmas.mean(), rel=0.2)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["with sigmas", "without sigmas", "many counts, cstat"])
def test_ordinary_good_fits_stay_quiet(kind):
    results = [quiet_fits.fit(kind, size, seed) for size in quiet_fits.SIZES for seed in range(60)]
    assert np.mean([bool(result.warnings) for result in results]) < 0.01
