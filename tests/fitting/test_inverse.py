"""Calibrations read backwards, and the noise of a new measurement."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import refine

DOSE = "c + (d - c)/(1 + (x/k)^b)"
X = np.linspace(0, 10, 20)
WEAK_Y = np.random.default_rng(3).normal(1 + 0.04 * X, 0.3)


def dose_fit(x, k):
    y = np.random.default_rng(0).normal(100 / (1 + x / k), 1.0)
    return refine.fit(DOSE, x, y, None, {"c": 0, "d": 100, "k": k, "b": 1})


def dose_root(result, y):
    """In closed form, with its σ."""
    c, d, k, b = result.values.values()
    ratio = (d - y) / (y - c)
    x = k * ratio ** (1 / b)
    slopes = x * np.array([1 / b / (y - c), 1 / b / (d - y), 1 / k, -np.log(ratio) / b**2])
    return x, np.sqrt(slopes @ result.covariance @ slopes)


def fieller(result, y, sigmas, noise):
    (a, b), c = result.values.values(), sigmas**2 * result.covariance
    terms = [b**2 - c[1, 1], 2 * ((a - y) * b - c[0, 1]), (a - y) ** 2 - c[0, 0] - noise**2]
    return np.sort(np.roots(terms))


class TestRoots:
    @given(st.integers(3, 15), st.sampled_from([20.0, 50.0, 80.0]), st.booleans())
    def test_over_many_decades(self, decades, y, with_blank):
        x = np.append([0.0] * with_blank, np.logspace(-3 - decades, -3, 2 * decades + 1))
        result = dose_fit(x, 10.0 ** (-1.5 - decades))
        found = result.predict(y=y)
        assert [found.x, found.sigma] == pytest.approx(dose_root(result, y), rel=1e-3, abs=0)
        assert not found.warnings

    def test_below_the_smallest_of_many_decades(self):
        result = dose_fit(np.logspace(-10, -3, 30), 3e-10)
        found = result.predict(y=85)
        assert [found.x, found.sigma] == pytest.approx(dose_root(result, 85), rel=1e-3, abs=0)
        assert "extrapolated" in found.warnings[0]

    def test_both_flanks_of_a_narrow_peak_among_many_decades(self):
        x = np.logspace(-9, 0, 60)
        y = np.exp(-(np.log(x / 1e-7) ** 2))
        result = refine.fit("a*exp(-log(x/m)^2)", x, y, 0.01, {"a": 1, "m": 1.1e-7})
        assert np.log(result.predict(y=1 / np.e).x / 1e-7) == pytest.approx([-1, 1])

    def test_not_on_the_other_branch_of_a_hyperbola(self):
        x = np.array([0, 2, 5, 10, 20, 40.0])
        y = np.random.default_rng(0).normal(0.5 + 0.55 * x / (x + 5), 0.005)
        result = refine.fit("c + m*x/(x + k)", x, y, None, {"c": 0.5, "m": 0.5, "k": 4})
        with pytest.raises(refine.RefineError, match="does not reach"):
            result.predict(y=1.2)
        c, m, k = result.values.values()
        assert result.predict(y=0.3).x == pytest.approx(k * (0.3 - c) / (m + c - 0.3))

    def test_not_beyond_a_pole_that_keeps_its_sign(self):
        y = 0.1 * X + 30 / (X + 3.3) ** 2
        result = refine.fit("b*x + a/(x + k)^2", X, y, 0.01, {"a": 25, "b": 0.1, "k": 3})
        with pytest.raises(refine.RefineError, match="does not reach"):
            result.predict(y=0)

    def test_a_smooth_turn_beyond_the_data_is_followed(self):
        result = refine.fit("a - b*(x - 12)^2", X, 200 - (X - 12) ** 2, 0.1, {"a": 1, "b": 1})
        assert result.predict(y=200 - 30**2).x == pytest.approx([-18, 42])

    def test_a_jump_is_no_root(self):
        def model(x, a, b):
            return a * x + b * (x > 4.9)

        result = refine.fit(model, X, model(X, 1, 5), 0.1, {"a": 2, "b": 2})
        with pytest.raises(refine.RefineError, match="does not reach"):
            result.predict(y=7)

    @pytest.mark.parametrize(
        ("excluded", "words"), [((4.1, 11), "extrapolated"), ((4.1, 8), "among excluded points")]
    )
    def test_excluded_points_are_no_data(self, excluded, words):
        y = np.random.default_rng(0).normal(2 * X, 0.05)
        result = refine.fit("a + b*x", X, y, 0.05, exclude=[excluded])
        assert words in result.predict(y=12).warnings[0]
        assert not result.predict(y=4).warnings

    def test_exact_data_have_limits_and_no_warning(self):
        found = refine.fit("a + b*x", X, 1 + 2 * X).predict(y=7, level=95)
        assert [found.low, found.scatter_high] == pytest.approx([3, 3])
        assert not found.warnings


class TestLimits:
    @pytest.mark.parametrize("level", [68, 95])
    def test_a_weak_slope_has_fiellers_and_a_warning(self, level):
        result, z = refine.fit("a + b*x", X, WEAK_Y, 0.3), stats.norm.ppf(0.5 + level / 200)
        found = result.predict(y=1.3, level=level)
        assert [found.low, found.high] == pytest.approx(fieller(result, 1.3, z, 0), rel=1e-4)
        assert [found.scatter_low, found.scatter_high] == pytest.approx(
            fieller(result, 1.3, z, 0.3 * z), rel=1e-4
        )
        assert "far from linear" in result.predict(y=1.3).warnings[0]

    def test_a_slope_that_may_be_zero_sets_none(self):
        found = refine.fit("a + b*x", X, WEAK_Y, 0.3).predict(y=1.3, level=99)
        assert (found.scatter_low, found.scatter_high) == (-np.inf, np.inf)

    def test_a_known_sigma_of_y_needs_no_students_t(self):
        result = refine.fit("a + b*x", X[:5], WEAK_Y[:5] + 3 * X[:5])
        found = result.predict(y=4, sigma=2, level=95)
        expected = fieller(result, 4, stats.t.ppf(0.975, 3), 2 * 1.959964)
        assert [found.scatter_low, found.scatter_high] == pytest.approx(expected, rel=1e-4)

    def test_each_root_has_its_own(self):
        result = refine.fit("a*x^2", X - 5, (X - 5) ** 2, 0.1, {"a": 1})
        found = result.predict(y=9, level=95)
        assert found.scatter_low == pytest.approx(found.x - 1.96 * found.scatter, abs=1e-3)
        assert found.high == pytest.approx(found.x + 1.96 * found.sigma, abs=1e-3)

    def test_a_model_that_refuses_negative_x(self):
        def strict(x, a, b):
            return a + b * np.array([math.log(each) for each in x])

        x, start = np.logspace(-2, 2, 12), {"a": 1, "b": 1}
        y = np.random.default_rng(0).normal(2 + np.log(x), 0.5)
        found = refine.fit(strict, x, y, 0.5, start).predict(y=-4, level=95)
        expected = fieller(refine.fit("a + b*x", np.log(x), y, 0.5, start), -4, 1.959964, 0.98)
        assert np.log([found.scatter_low, found.scatter_high]) == pytest.approx(expected, rel=1e-4)
        assert not [each for each in found.warnings if "interpolated" in each]

    def test_a_reading_near_a_plateau_warns(self):
        result = dose_fit(np.logspace(-3, 3, 19), 1.0)
        assert "far from linear" in result.predict(y=2).warnings[0]


class TestNoise:
    x = np.linspace(0, 10, 200)
    y = np.random.default_rng(1).normal(1 + 2 * x, 1.0)

    @pytest.mark.parametrize("loss", ["huber", "soft_l1", "cauchy"])
    @pytest.mark.parametrize("sigma", [0.33, 10.0, None])
    def test_a_robust_loss_scales_it_like_a_plain_one(self, loss, sigma):
        plain = refine.fit("a + b*x", self.x, self.y).predict(5).scatter
        result = refine.fit("a + b*x", self.x, self.y, sigma, loss=loss, errors="scaled")
        assert result.predict(5).scatter == pytest.approx(plain, rel=0.02)
        assert result.predict(y=11).scatter == pytest.approx(plain / 2, rel=0.02)

    @pytest.mark.parametrize("sigma", [0.33, None])
    def test_outliers_do_not_count(self, sigma):
        y = self.y + 50 * (np.arange(200) % 20 == 7)
        result = refine.fit("a + b*x", self.x, y, sigma, loss="huber")
        assert result.predict(5).scatter == pytest.approx(0.93, rel=0.05)

    @pytest.mark.parametrize(
        "options", [{"statistic": "cstat"}, {"weights": "poisson"}, {"weights": "model"}]
    )
    def test_that_of_counts_follows_the_curve_beyond_the_data(self, options):
        counts = np.random.default_rng(0).poisson(50 + 20 * self.x)
        found = refine.fit("a + b*x", self.x, counts, None, {"a": 9, "b": 9}, **options).predict(50)
        assert found.scatter**2 - found.sigma**2 == pytest.approx(found.y)
