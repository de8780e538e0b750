"""Errors in x, correlated errors, robust losses and priors, against independent calculations."""

import numpy as np
import odrpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import least_squares, minimize

import refine

PEARSON_X = np.array([0, 0.9, 1.8, 2.6, 3.3, 4.4, 5.2, 6.1, 6.5, 7.4])
PEARSON_Y = np.array([5.9, 5.4, 4.4, 4.6, 3.5, 3.7, 2.8, 2.8, 2.4, 1.5])
YORK_DX = np.array([1000, 1000, 500, 800, 200, 80, 60, 20, 1.8, 1]) ** -0.5
YORK_DY = np.array([1, 1.8, 4, 8, 20, 20, 70, 70, 100, 500]) ** -0.5
LINE, DECAY = "P_a + P_b*r[0]", "P_a*exp(-P_k*r[0]) + P_c"
LINE_START = "newparam P_a, value:1\nnewparam P_b, value:1\n"
DECAY_START = "newparam P_a, value:8\nnewparam P_k, value:0.5\nnewparam P_c, value:0.5\n"
LINEAR_START = "newparam P_a, linear:yes\nnewparam P_k, value:0.5\nnewparam P_c, linear:yes\n"
RANGE_SLAVE = "branch kuplot\nfunc {}, F_XMIN, F_XMAX, F_XSTP\nexit\nfinished\n"


def curve(x, a, k, c):
    return a * np.exp(-k * x) + c


def line(x, a, b):
    return a + b * x


def check(result, values, sigmas, shift=0.01, share=0.002):
    assert result.converged
    found = [p for p in result.parameters.values() if p.status == "free"]
    for p, value, sigma in zip(found, values, sigmas, strict=True):
        assert p.value == pytest.approx(value, abs=shift * sigma)
        assert p.sigma == pytest.approx(sigma, rel=share)


def squares(residuals, start, **options):
    tight = {"xtol": 1e-14, "ftol": 1e-14, "gtol": 1e-14, "jac": "3-point"}
    found = least_squares(residuals, start, **tight, **options)
    return found.x, np.sqrt(np.diag(np.linalg.inv(found.jac.T @ found.jac))), 2 * found.cost


def autoregressive(sigma, correlation):
    steps = np.arange(len(sigma))
    return np.outer(sigma, sigma) * correlation ** abs(steps - steps[:, None])


@pytest.fixture
def uncertain_x():
    random, x = np.random.default_rng(2), np.linspace(0.2, 8, 60)
    y = curve(x + random.normal(0, 0.02, 60), 10, 0.7, 1) + random.normal(0, 0.04, 60)
    return x, y, np.full(60, 0.02), np.full(60, 0.04)


@pytest.fixture
def spiked(decay):
    x, y, sigma = decay
    return x, y + np.isin(np.arange(len(x)), [7, 30, 31, 77, 100]) * 25 * sigma, sigma


class TestErrorsInX:
    @pytest.mark.parametrize("start", [LINE_START, LINE_START.replace("value:1", "linear:yes")])
    def test_pearsons_data_with_yorks_weights(self, lab, mode, start):
        data = PEARSON_X, PEARSON_Y, YORK_DX, YORK_DY
        result = lab.fit(LINE, data, f"{start}{mode}set xerrors, on")
        check(result, [5.47991, -0.480533], [0.294971, 0.0579850])
        assert result.value == pytest.approx(11.8664, abs=1e-4)
        assert not result.warnings
        fitted = result.datasets[0]
        assert fitted.model == pytest.approx(line(PEARSON_X, 5.47991, -0.480533), abs=1e-4)
        assert (fitted.residuals**2).sum() == pytest.approx(result.value)

    @pytest.mark.parametrize("slave", ["points", "limits", "python", "template"])
    def test_a_curve_as_by_orthogonal_distances(self, lab, uncertain_x, slave):
        x, y, dx, dy = uncertain_x
        weights = {"weight_x": dx**-2, "weight_y": dy**-2}
        odr = odrpack.odr_fit(lambda x, p: curve(x, *p), x, y, [10.0, 0.7, 1.0], **weights)
        lab.table("data.xy", *uncertain_x)
        lab.table("ones.xy", x, np.ones(len(x)))
        lab.slave(f"({DECAY})*y[2]" if slave == "template" else DECAY)
        if slave == "limits":
            lab.write("work.mac", RANGE_SLAVE.format(DECAY))
        model = "import numpy\ndef model(x, P_a, P_k, P_c): return P_a*numpy.exp(-P_k*x) + P_c"
        lab.write("work.py", model)
        result = lab.run(
            f"data data.xy\nkuplot\nload ones.xy\nexit\n{DECAY_START}set xerrors, on\n"
            f"run work.{'py' if slave == 'python' else 'mac'}"
        )
        check(result, odr.beta, np.sqrt(np.diag(odr.cov_beta)), shift=0.05, share=0.02)
        assert any("slopes from the curve" in n for n in result.notes) == (slave == "template")
        assert lab["F_XSTP"] == pytest.approx(x[1] - x[0])

    def test_with_a_bound_a_tie_an_exclusion_and_a_second_set(self, lab, uncertain_x, decay):
        (x, y, dx, dy), (x2, y2, dy2) = uncertain_x, decay
        used = (x < 3) | (x > 4)

        def residuals(p):
            effective = np.hypot(dy, dx * p[1] * curve(x, p[0], p[1], 0))
            first = ((y - curve(x, *p, 0.9)) / effective)[used]
            return np.append(first, (y2 - curve(x2, *p, 0.9)) / dy2)

        lab.table("one.xy", *uncertain_x)
        lab.table("two.xy", *decay)
        lab.slave(DECAY, "P_b*exp(-P_k*r[0]) + P_c")
        result = lab.run(
            f"data one.xy\nexclude 3, 4\ndata two.xy, dataset:2\n{DECAY_START}set xerrors, on\n"
            "newparam P_c, range:[,0.9]\nnewparam P_b, tie:P_a\nrun work.mac"
        )
        values, _, chi2 = squares(residuals, [10, 0.7])
        assert result.parameters["P_c"].at_bound
        assert [lab["P_a"], lab["P_k"]] == pytest.approx(values, rel=1e-5)
        assert result.value == pytest.approx(chi2, rel=1e-4)

    @pytest.mark.parametrize(
        ("setting", "factor", "warns"),
        [("", 1, True), ("", 0.01, False), ("set xerrors, off", 1, False)],
    )
    def test_an_unused_dx_is_named_if_it_matters(self, lab, setting, factor, warns):
        result = lab.fit(
            LINE, (PEARSON_X, PEARSON_Y, factor * YORK_DX, YORK_DY), LINE_START + setting
        )
        assert any("'set xerrors, on'" in each for each in result.warnings) == warns

    @pytest.mark.parametrize(("dx", "warns"), [(0.15, True), (0.02, False)])
    def test_a_curve_that_bends_within_dx_gets_a_warning(self, dx, warns):
        def peak(x, height, centre, width):
            return height * np.exp(-(((x - centre) / width) ** 2) / 2)

        random, x = np.random.default_rng(0), np.linspace(-4, 4, 80)
        y = random.normal(peak(random.normal(x, dx), 1, 0, 1), 0.01)
        result = refine.fit(peak, x, y, 0.01, {"height": 1, "centre": 0.1, "width": 1}, xsigma=dx)
        assert any("bends too much" in each for each in result.warnings) == warns

    def test_an_error_near_the_last_digit_of_a_date(self):
        t, origin = np.arange(-10, 11) * 2.0**-13, 1.7e9
        result = refine.fit(
            lambda x, a, b: a + b * (x - origin),
            origin + t,
            5e3 * t,
            1e-3,
            {"a": 0, "b": 4e3},
            xsigma=2e-6,
        )
        expected = np.hypot(1e-3, 5e3 * 2e-6) / np.linalg.norm(t)
        assert result.parameters["b"].sigma == pytest.approx(expected, rel=1e-3)

    def test_a_resolution_is_no_error(self, lab, uncertain_x):
        lab.table("data.xy", *uncertain_x)
        lab.write("work.mac", f"branch kuplot\nsmear {DECAY}, F_DATA\nexit\nfinished")
        assert not lab.run(f"data data.xy\n{DECAY_START}run work.mac").warnings
        assert "resolution" in lab.fails("set xerrors, on\nrun work.mac")

    @pytest.mark.slow
    def test_from_python_on_workers(self):
        start = {"a": 1, "b": 1}
        result = refine.fit(line, PEARSON_X, PEARSON_Y, YORK_DY, start, xsigma=YORK_DX, jobs=2)
        check(result, [5.47991, -0.480533], [0.294971, 0.0579850])


class TestStartWithErrorsInX:
    """Three points whose plain slope lies on the wrong side of the statistic's maximum."""

    x, y = np.array([30.1203, 36.2182, 52.87]), np.array([83.4703, 129.102, 85.5947])
    dx, dy = np.array([9.14352, 13.1399, 25.5283]), np.array([4.4666, 6.11197, 23.0091])

    @pytest.mark.parametrize("start", [-2, -30, 1, {"linear": True}])
    def test_a_slope_turns_through_the_vertical(self, start):
        slopes = np.linspace(-10, 10, 200_001)[:, None]
        terms = (self.y - slopes * self.x - 100) ** 2 / (self.dy**2 + (slopes * self.dx) ** 2)
        result = refine.fit(
            lambda x, k: k * x + 100, self.x, self.y, self.dy, {"k": start}, xsigma=self.dx
        )
        assert result.converged
        assert result.value == pytest.approx(terms.sum(axis=1).min())
        assert result.values["k"] == pytest.approx(slopes[terms.sum(axis=1).argmin(), 0], abs=1e-3)

    def test_a_line_of_few_points_ends_no_higher_than_its_start(self):
        for seed in range(60):
            rng = np.random.default_rng(seed)
            dx, dy = 10 ** rng.uniform(-1, 0.5, (2, 4))
            x, y = rng.normal(np.arange(4), dx), rng.normal(np.arange(4) / 2, dy)
            slopes = np.tan(np.linspace(-1.55, 1.55, 300))[:, None]
            weights = 1 / (dy**2 + (slopes * dx) ** 2)
            offsets = np.average(y - slopes * x, axis=1, weights=weights, keepdims=True)
            scan = (weights * (y - slopes * x - offsets) ** 2).sum(axis=1)
            start = {"a": offsets[scan.argmin(), 0], "b": slopes[scan.argmin(), 0]}
            assert refine.fit(line, x, y, dy, start, xsigma=dx).value <= scan.min() + 0.01


class TestCovariance:
    @pytest.mark.parametrize("start", [DECAY_START, LINEAR_START])
    def test_as_generalised_least_squares(self, lab, decay, mode, start):
        x, y, sigma = decay
        matrix, used = autoregressive(sigma, 0.7), (x <= 7) & ((x < 2) | (x > 3))
        np.savetxt(lab.folder / "matrix.txt", matrix)
        whiten = np.linalg.inv(np.linalg.cholesky(matrix[np.ix_(used, used)]))
        values, sigmas, chi2 = squares(lambda p: whiten @ (y - curve(x, *p))[used], [9, 1, 1])
        setup = "data data.xy, range:[,7]\ncovariance matrix.txt\nexclude 2, 3\n"
        result = lab.fit(DECAY, (x, y), setup + start + mode)
        check(result, values, sigmas)
        assert result.value == pytest.approx(chi2)
        assert result.datasets[0].model == pytest.approx(curve(x[x <= 7], *values), abs=1e-4)

    @settings(max_examples=15)
    @given(st.integers(3, 12), st.integers(0, 1000))
    def test_a_mean_has_its_closed_form(self, size, seed):
        random = np.random.default_rng(seed)
        root, y = random.normal(size=(size, size + 2)), random.normal(size=size)
        shares = np.linalg.solve(root @ root.T, np.ones(size))
        result = refine.fit(
            lambda x, m: m, np.arange(size), y, None, {"m": 1}, covariance=root @ root.T
        )
        check(result, [shares @ y / shares.sum()], [shares.sum() ** -0.5])

    def test_for_one_of_two_sets_from_a_numpy_file(self, lab, decay):
        x, y, sigma = decay
        np.save(lab.folder / "matrix.npy", np.diag((2 * sigma) ** 2))
        lab.table("data.xy", *decay)
        lab.slave(DECAY, DECAY)
        result = lab.run(
            "data data.xy\ndata data.xy, dataset:2\ncovariance matrix.npy, dataset:2\n"
            f"{DECAY_START}run work.mac"
        )
        check(result, *squares(lambda p: (y - curve(x, *p)) / sigma * 1.25**0.5, [9, 1, 1])[:2])

    @pytest.mark.parametrize(
        ("rows", "cause"),
        [
            ("1 0.5 0\n0 1 0\n0 0 1", "not symmetric: row 1, column 2"),
            ("1 2 0\n2 1 0\n0 0 1", "not positive definite"),
            ("1 1 0\n1 1 0\n0 0 1", "not positive definite"),
            ("1 0 0\n0 -1 0\n0 0 1", "not positive definite: the variance in row 2"),
            ("1 0\n0 1", "wrong size: it is 2 by 2, but the data have 3"),
            ("1 0 0\n0 1 0", "wrong size: it is 2 by 3"),
            ("1 0 0\n0 nan 0\n0 0 1", "no number in row 2, column 2"),
        ],
    )
    def test_a_bad_matrix_gets_its_own_message(self, lab, rows, cause):
        lab.table("data.xy", [1, 2, 3], [2, 3, 5])
        lab.write("matrix.txt", rows)
        assert cause in lab.fails("data data.xy\ncovariance matrix.txt")


class TestLoss:
    @pytest.mark.parametrize("loss", ["soft_l1", "huber", "cauchy"])
    @pytest.mark.parametrize("start", [DECAY_START, LINEAR_START])
    def test_values_as_scipys_and_errors_as_hubers(self, lab, spiked, mode, loss, start):
        x, y, sigma = spiked

        def residuals(p):
            return (y - curve(x, *p)) / sigma

        values, _, cost = squares(residuals, [10, 0.7, 1], loss=loss, f_scale=1.5)
        r = residuals(values) / 1.5
        psi, slope = {
            "soft_l1": (r / np.sqrt(1 + r**2), (1 + r**2) ** -1.5),
            "huber": (np.clip(r, -1, 1), 1.0 * (abs(r) < 1)),
            "cauchy": (r / (1 + r**2), (1 - r**2) / (1 + r**2) ** 2),
        }[loss]
        factor = 1.5 * np.sqrt(psi @ psi / (len(x) - 3)) / slope.mean()
        plain = squares(lambda p: (curve(x, *values) - curve(x, *p)) / sigma, values)[1]
        result = lab.fit(DECAY, spiked, f"{start}{mode}set loss, {loss}, scale:1.5")
        check(result, values, factor * plain, share=0.05)
        assert result.value == pytest.approx(cost)
        assert not result.warnings
        assert set(result.to_dict()["datasets"][0]["weighted_down"]) >= {8, 31, 32, 78, 101}
        assert f"x = {x[77]:.8g}" in repr(result)

    @pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
    def test_without_sigmas_the_scale_is_the_median_residual(self, spiked, unit):
        x, y, _ = spiked
        result = refine.fit(curve, x, unit * y, None, {"a": unit, "k": 1, "c": 0}, loss="huber")
        values = np.array([p.value for p in result.parameters.values()]) / [unit, 1, unit]
        scale = 1.4826 * np.median(np.sort(abs(y - curve(x, *values)))[3:])
        expected, *_ = squares(lambda p: y - curve(x, *p), values, loss="huber", f_scale=scale)
        assert values == pytest.approx(expected, abs=2e-4)
        assert result.converged

    @pytest.mark.parametrize("loss", ["huber", "cauchy"])
    def test_coarse_readings_do_not_make_the_scale_vanish(self, loss):
        x = np.arange(30.0)
        y = np.random.default_rng(1).normal(4.98 + 0.002 * x, 0.03).round(1)
        plain, robust = (
            refine.fit(line, x, y, None, {"a": 5, "b": 0}, loss=each).parameters["b"]
            for each in ("linear", loss)
        )
        assert robust.sigma == pytest.approx(plain.sigma, rel=0.4)

    def test_a_few_small_residuals_do_not_overrule_the_sigmas(self):
        data = np.arange(5.0), [1.02, 2.97, 5.01, 7.04, 8.98], 1.0
        plain, robust, scaled = (
            refine.fit(line, *data, {"a": 0, "b": 1}, **how).parameters["b"].sigma
            for how in ({}, {"loss": "huber"}, {"loss": "huber", "errors": "scaled"})
        )
        assert robust == pytest.approx(plain, rel=0.15)
        assert scaled < plain / 10

    @pytest.mark.parametrize("loss", ["huber", "soft_l1", "cauchy"])
    @pytest.mark.parametrize("prior", ["", ", prior:[10,0.05]"])
    @pytest.mark.parametrize("columns", [2, 3])
    def test_a_fit_from_its_own_result_repeats_it(self, lab, spiked, loss, prior, columns):
        setup = f"{DECAY_START}newparam P_a{prior}\nset loss, {loss}"
        first = lab.fit(DECAY, [each[::4] for each in spiked[:columns]], setup)
        again = lab.run("run work.mac")
        assert first.converged
        assert again.value == pytest.approx(first.value, rel=1e-6)
        for one, other in zip(first.parameters.values(), again.parameters.values(), strict=True):
            assert (other.value, other.sigma) == pytest.approx((one.value, one.sigma), rel=1e-6)

    def test_exact_data_with_one_outlier(self):
        x = np.arange(12.0)
        result = refine.fit(
            line, x, 1 + 2 * x + 50 * (x == 9), None, {"a": 0, "b": 1}, loss="cauchy"
        )
        assert [p.value for p in result.parameters.values()] == pytest.approx([1, 2])

    @pytest.mark.parametrize("has_sigma", [True, False])
    def test_a_plain_fit_warns_of_a_gross_outlier(self, decay, has_sigma):
        x, y, sigma = decay
        start, errors = {"a": 9, "k": 1, "c": 1}, sigma if has_sigma else None
        (warning,) = refine.fit(curve, x, y + (x == x[40]) * 1.2, errors, start).warnings
        assert f"x = {x[40]:g} is a gross outlier" in warning
        assert not refine.fit(curve, x, y, errors, start).warnings

    def test_a_noisy_stretch_is_no_outlier(self):
        x = np.linspace(0, 10, 300)
        counts = np.random.default_rng(0).poisson(curve(x, 1e5, 3, 1))
        result = refine.fit(curve, x, counts, None, {"a": 9e4, "k": 2, "c": 1})
        assert not any("outlier" in each for each in result.warnings)


class TestPrior:
    @pytest.mark.parametrize("start", [DECAY_START, LINEAR_START])
    def test_it_is_one_datum(self, lab, decay, mode, start):
        x, y, sigma = decay
        values, sigmas, chi2 = squares(
            lambda p: np.append((y - curve(x, *p)) / sigma, (p[2] - 1.03) / 0.01), [9, 1, 1]
        )
        result = lab.fit(DECAY, decay, mode + start.rstrip() + ", prior:[1.03,0.01]")
        check(result, values, sigmas)
        assert (result.n_data, result.value) == (len(x) + 1, pytest.approx(chi2))
        assert result.reduced == pytest.approx(chi2 / (len(x) - 2))
        assert "prior:[1.03,0.01]" in (lab.folder / "newpara_new.mac").read_text()

    def test_on_a_tied_parameter(self, lab, decay, mode):
        x, y, sigma = decay
        values, sigmas, _ = squares(
            lambda p: np.append((y - curve(x, *p)) / sigma, (p[0] / p[1] - 14.4) / 0.05), [9, 1, 1]
        )
        setup = f"{LINEAR_START}{mode}newparam P_area, tie:P_a/P_k, prior:[14.4,0.05]"
        check(lab.fit(DECAY, decay, setup), values, sigmas)

    def test_with_counts(self):
        x = np.linspace(0, 8, 50)
        counts = np.random.default_rng(3).poisson(curve(x, 12, 0.7, 1))

        def statistic(p):
            mean = curve(x, *p)
            return (mean - counts * np.log(mean)).sum() + ((p[1] - 0.6) / 0.05) ** 2 / 2

        best = minimize(statistic, [12, 0.7, 1], method="Nelder-Mead", tol=1e-10).x
        params = {"a": {"linear": True}, "k": {"prior": (0.6, 0.05)}, "c": 1}
        result = refine.fit(curve, x, counts, None, params, statistic="cstat")
        assert [p.value for p in result.parameters.values()] == pytest.approx(best, rel=1e-5)
        assert 0.04 < result.parameters["k"].sigma < 0.05

    @pytest.mark.parametrize("loss", ["linear", "cauchy"])
    @pytest.mark.parametrize("unit", [1e-4, 1e4])
    def test_it_keeps_its_sigma_when_the_data_have_none(self, decay, loss, unit):
        x, y, _ = decay
        start = {"a": 9 * unit, "k": 1, "c": unit}
        alone = refine.fit(curve, x, unit * y, None, start, loss=loss).parameters["k"]
        prior = {"k": {"prior": (alone.value + alone.sigma, alone.sigma)}}
        both = refine.fit(curve, x, unit * y, None, start | prior, loss=loss).parameters["k"]
        assert both.value == pytest.approx(alone.value + alone.sigma / 2, abs=0.1 * alone.sigma)
        assert both.sigma == pytest.approx(alone.sigma / np.sqrt(2), rel=0.05)

    def test_it_determines_what_the_data_cannot(self, decay):
        params = {"a": 1, "b": {"prior": (2, 0.1)}, "k": 1, "c": 1}
        result = refine.fit(lambda x, a, b, k, c: curve(x, a * b, k, c), *decay, params)
        assert not result.warnings
        assert (result.parameters["b"].value, result.parameters["b"].sigma) == pytest.approx(
            (2, 0.1), rel=1e-4
        )

    @pytest.mark.parametrize("sigma", [0.3, None])
    def test_it_counts_in_the_profile_of_its_own_parameter(self, sigma):
        params = {"a": {"prior": (5.6, 0.1)}, "b": 1}
        options = {"derive": {"end": "a + 8*b"}, "interval": ["a", "b", "end"]}
        result = refine.fit(line, PEARSON_X, PEARSON_Y, sigma, params, **options)
        assert not result.warnings
        for each in result.estimates.values():
            ends = each.value - each.sigma, each.value + each.sigma
            assert each.interval == pytest.approx(ends, abs=1e-3 * each.sigma)

    def test_a_contradiction_is_named(self, decay):
        result = refine.fit(curve, *decay, {"a": 9, "k": {"prior": (0.6, 0.01)}, "c": 1})
        assert any("contradict" in each for each in result.warnings)

    @pytest.mark.parametrize("prior", ["[1]", "[1,0]", "[1,-2]", "1", "[1,2,3]"])
    def test_a_bad_one_is_refused(self, lab, prior):
        assert "[MEAN,SIGMA]" in lab.fails(f"newparam P_a, prior:{prior}")


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("set xerrors, on", "set statistic, cstat"),
        ("set xerrors, on", "covariance matrix.txt"),
        ("covariance matrix.txt", "set statistic, cstat"),
        ("covariance matrix.txt", "set weights, unit"),
        ("set loss, huber", "covariance matrix.txt"),
        ("set loss, cauchy", "set statistic, cstat"),
        ("set loss, soft_l1", "set errors, absolute"),
    ],
)
def test_a_combination_without_meaning_is_refused_by_name(lab, one, other):
    lab.table("data.xy", PEARSON_X, PEARSON_Y, YORK_DX, YORK_DY)
    np.savetxt(lab.folder / "matrix.txt", np.diag(YORK_DY**2))
    lab.slave(LINE)
    message = lab.fails(f"data data.xy\n{LINE_START}{one}\n{other}\nrun work.mac")
    assert all(f"'{each.removesuffix(' matrix.txt')}'" in message for each in (one, other))
