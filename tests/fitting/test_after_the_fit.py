"""Predictions, comparisons, intervals of functions and the posterior."""

import math
import pickle

import numpy as np
import pytest
from scipy import stats

import refine

DECAY = "P_a*exp(-P_k*r[0]) + P_c"
START = "newparam P_a, value:8\nnewparam P_k, value:0.5\nnewparam P_c, value:0.5\n"
AB = {"a": 1, "b": 1}
LINE_X = np.arange(1.0, 13)
LINE_Y = 1 + 2 * LINE_X + np.random.default_rng(5).normal(0, 0.3, 12)


def curve(x, a, k, c):
    return a * np.exp(-k * x) + c


def line(x, a, b):
    return a + b * x


def band(x, fit):
    a, k, _ = fit.values
    slopes = np.array([np.exp(-k * x), -a * x * np.exp(-k * x), np.ones(len(x))])
    return np.sqrt(np.einsum("in,ij,jn->n", slopes, fit.covariance, slopes))


def results(lab):
    return [lab[f"res[{n}]"] for n in range(1, int(lab["res[0]"]) + 1)]


class TestPredict:
    @pytest.mark.parametrize(
        "where",
        [
            f"func {DECAY}, F_DATA",
            f"func {DECAY}, F_XMIN, F_XMAX, F_XSTP",
            f"func {DECAY.replace('r[0]', '(r[0] - F_XMIN)')}, F_DATA",
            f"func {DECAY}, F_DATA\nksav n[1]\noutfile out.xy\nrun\nload out.xy",
        ],
        ids=["points", "limits", "origin", "file"],
    )
    def test_within_and_beyond_the_data(self, lab, decay, reference, where):
        data, x = [column[::10] for column in decay], np.array([3.21, -0.5, 11.0, 0.1])
        expected = reference(curve, data, [9, 1, 1])
        lab.table("data.xy", *data)
        lab.write("work.mac", f"branch kuplot\nr[5] = P_a\n{where}\nexit\nfinished")
        result = lab.run(f"data data.xy\n{START}run work.mac\nr[5] = 7")
        count = lab["n[1]"]
        lab.run("predict 3.21, -0.5, 11, 0.1")
        y, sigma, scatter = np.reshape(results(lab), (-1, 3)).T
        assert y == pytest.approx(curve(x, *expected.values), abs=1e-5)
        assert sigma == pytest.approx(band(x, expected), rel=1e-3)
        assert scatter == pytest.approx(np.hypot(sigma, np.interp(x, data[0], data[2])))
        assert result.predict(x).sigma == pytest.approx(sigma)
        assert (lab["n[1]"], lab["r[5]"], lab["F_XMIN"]) == (count, 7, 0)
        assert lab["P_a"] == result.parameters["P_a"].value
        if "ksav" in where:
            assert len(np.loadtxt(lab.folder / "out.xy")) == len(data[0])

    def test_a_line_has_the_textbooks_bands_both_ways(self):
        result, x = refine.fit(line, LINE_X, LINE_Y, None, {"a": 0, "b": 1}), 7.7
        b, a = np.polyfit(LINE_X, LINE_Y, 1)
        s = math.sqrt(((LINE_Y - a - b * LINE_X) ** 2).sum() / 10)
        leverage = 1 / 12 + (x - LINE_X.mean()) ** 2 / (12 * LINE_X.var())
        found, back = result.predict(x), result.predict(y=a + b * x)
        expected = np.array([s * math.sqrt(leverage), s * math.sqrt(1 + leverage)])
        assert [found.y, found.sigma, found.scatter] == pytest.approx([a + b * x, *expected])
        assert [back.x, back.sigma, back.scatter] == pytest.approx([x, *expected / b])
        assert result.predict(y=a + b * x, sigma=0).scatter == pytest.approx(back.sigma)
        assert "extrapolated" in result.predict(y=40).warnings[0]
        assert result.predict().y == pytest.approx(a + b * LINE_X)

    def test_backwards_finds_every_place_or_says_that_there_is_none(self, lab):
        x = np.linspace(-3, 3, 31)
        lab.fit("P_a*r[0]**2", (x, 2 * x**2, np.full(31, 0.1)), "newparam P_a, value:1")
        lab.run("predict y:4.5")
        assert results(lab)[::3] == pytest.approx([-1.5, 1.5])
        assert lab.session.results[-1].to_dict()["predictions"][0]["is_inverse"]
        assert "does not reach y = -1" in lab.fails("predict y:-1")

    def test_a_model_tied_to_its_points_is_interpolated_and_says_so(self, decay):
        x, y, sigma = decay
        result = refine.fit(
            lambda _, a, k, c: curve(x, a, k, c), x, y, sigma, {"a": 9, "k": 1, "c": 1}
        )
        values = [p.value for p in result.parameters.values()]
        assert result.predict(2.22).y == pytest.approx(curve(2.22, *values), rel=1e-6)
        assert "interpolated" in result.predict(2.22).warnings[0]
        with pytest.raises(refine.RefineError, match="no value at x = 9"):
            result.predict(9)

    def test_a_model_that_depends_on_the_spacing_is_not_believed(self, decay):
        def summed(x, a, k, c):
            return a * np.cumsum(np.exp(-k * x)) + c

        x = decay[0]
        result = refine.fit(summed, x, summed(x, 2, 0.7, 1), 0.1, {"a": 1, "k": 1, "c": 0})
        assert result.predict(x[5:50] + 1e-9).y == pytest.approx(summed(x, 2, 0.7, 1)[5:50])

    def test_a_loop_over_a_fixed_number_of_points_gives_no_value_beyond(self, lab):
        loop = "do i[1] = 1, 12\n  y[n[1],i[1]] = P_a*x[F_DATA,i[1]]\nenddo"
        lab.table("data.xy", LINE_X, LINE_Y)
        lab.write("work.mac", f"branch kuplot\nfunc 0, F_DATA\n{loop}\nexit\nfinished")
        lab.run("data data.xy\nnewparam P_a\nrun work.mac")
        assert "no value at x = 14" in lab.fails("predict 14")

    def test_a_scaled_measured_curve_is_interpolated_and_says_so(self, lab):
        lab.table("data.xy", LINE_X, LINE_Y)
        lab.table("blank.xy", LINE_X, LINE_X)
        lab.write("work.mac", "branch kuplot\nfunc P_a*y[1], 1\nexit\nfinished")
        result = lab.run("kuplot\nload blank.xy\nexit\ndata data.xy\nnewparam P_a\nrun work.mac")
        assert "interpolated" in result.predict(4.5).warnings[0]

    def test_a_measured_background_adds_to_the_scatter(self, lab):
        lab.table("source.xy", LINE_X, 100 + 5 * LINE_X)
        lab.table("blank.xy", LINE_X, np.full(12, 400))
        lines = "data source.xy\nbackground blank.xy, scale:4\nset statistic, wstat\nfit a*x"
        found = lab.run(lines).predict(2)
        assert found.scatter**2 - found.sigma**2 == pytest.approx(110 + 400 / 4**2)

    @pytest.mark.parametrize("sigma", [0.3, 0.1 * LINE_X])
    def test_several_predictors_have_a_scatter_only_if_all_sigmas_are_equal(self, sigma):
        x = {"t": LINE_X, "p": LINE_X % 3}
        result = refine.fit(lambda x, a, b: a * x["t"] + b * x["p"], x, LINE_Y, sigma, AB)
        found = result.predict({"t": 3, "p": 1})
        expected = np.nan if np.ndim(sigma) else np.hypot(found.sigma, 0.3)
        assert found.scatter == pytest.approx(expected, nan_ok=True)
        assert len(found.warnings) == np.ndim(sigma)

    def test_without_sigmas_a_weight_scales_a_robust_loss_too(self, lab):
        x, random = np.linspace(0, 1, 400), np.random.default_rng(0)
        lab.table("fine.xy", x, random.normal(x, 0.1))
        lab.table("rough.xy", x, random.normal(x, 100))
        lines = "data fine.xy\ndata rough.xy, dataset:2, weight:1e-6\nset loss, huber\nfit a*x"
        scatter = [lab.run(lines).predict(0.5, dataset=k).scatter for k in (1, 2)]
        assert scatter == pytest.approx([0.1, 100], rel=0.1)

    def test_far_from_the_origin(self):
        x, t = 2.46e6 + LINE_X, LINE_X - 6
        result = refine.fit(line, x, LINE_Y, 0.3, {"a": 0, "b": 1})
        near = refine.fit(line, t, LINE_Y, 0.3, {"a": 0, "b": 1})
        assert result.predict(x + 0.5).sigma == pytest.approx(near.predict(t + 0.5).sigma, rel=1e-4)

    def test_an_older_fit_still_predicts_and_a_changed_model_does_not(self, lab, decay):
        first = lab.fit(f"{DECAY} + r[9]", decay, START)
        before = first.predict(2.5).y
        lab.fit("P_a + P_k*r[0] + P_c*r[0]**2", (LINE_X, LINE_Y), "")
        assert first.predict(2.5).y == before
        lab.run("r[9] = 1")
        with pytest.raises(refine.RefineError, match="model has changed"):
            first.predict(2.5)

    def test_a_result_can_be_pickled_without_its_model(self):
        result = refine.fit(lambda x, a: a * x, LINE_X, LINE_Y, None, {"a": 1})
        with pytest.raises(refine.RefineError, match="no model"):
            pickle.loads(pickle.dumps(result)).predict(1)

    @pytest.mark.parametrize(
        ("command", "cause"),
        [
            ("predict", "give values of x"),
            ("predict 1, y:2", "give values of x"),
            ("predict 1, sigma:2", "uncertainty of a given y"),
            ("predict 1, dataset:2", "no data set 2"),
            ("predict -1e6", "no value at x"),
            ("set cycle, 0\nP_k = 2\nrun work.mac\npredict 1", "did not converge"),
            ("set cycle, 0\nP_k = 2\nrun work.mac\nsample", "did not converge"),
            ("set loss, huber\nrun work.mac\nsample", "'set loss, huber'"),
            ("compare", "nothing to compare"),
        ],
    )
    def test_refusals(self, lab, decay, command, cause):
        lab.fit(DECAY, decay, START)
        assert cause in lab.fails(command)


class TestCompare:
    def test_criteria(self):
        known, scaled = (refine.fit(line, LINE_X, LINE_Y, s, {"a": 0, "b": 1}) for s in (0.3, None))
        assert (known.aic, known.bic) == pytest.approx(
            known.value + np.array([4, 2 * math.log(12)])
        )
        assert scaled.to_dict()["aic"] == pytest.approx(12 * math.log(scaled.value / 12) + 4)
        assert "means nothing without sigmas" in repr(scaled)
        assert "means nothing" not in repr(known)

    def test_few_counts_have_no_confidence_level(self):
        counts = np.random.default_rng(0).poisson(2, 50)
        result = refine.fit(
            lambda x, m: m, np.arange(50), counts, None, {"m": 1}, statistic="cstat"
        )
        assert "means nothing with so few counts" in repr(result)

    def test_the_f_test_is_the_square_of_students_t(self, lab, capsys):
        lab.fit("P_b*r[0]", (LINE_X, LINE_Y + 1), "newparam P_b, value:1")
        lab.fit("P_b*r[0]", (LINE_X, LINE_Y), "")
        lab.fit("P_a + P_b*r[0]", (LINE_X, LINE_Y), "newparam P_a, value:1")
        lab.run("compare")
        regression = stats.linregress(LINE_X, LINE_Y)
        t = regression.intercept / regression.intercept_stderr
        assert results(lab) == pytest.approx([3, t**2, 2 * stats.t.sf(abs(t), 10)])
        assert "1 fit(s) to other data" in capsys.readouterr().out

    def test_counts_get_no_f_test(self, lab, capsys):
        lab.fit("P_b*r[0]", (LINE_X, LINE_Y.round()), "newparam P_b, value:1\nset statistic, cstat")
        lab.fit("P_a + P_b*r[0]", (LINE_X, LINE_Y.round()), "newparam P_a, value:1")
        lab.run("compare")
        assert "does not apply: it holds only for Chi^2" in capsys.readouterr().out


class TestCompareRobustFits:
    @pytest.mark.parametrize(("bend", "best"), [(0.0, 1), (0.01, 2)])
    def test_outliers_do_not_decide(self, lab, bend, best):
        x = np.linspace(0, 10, 100)
        y = np.random.default_rng(2).normal(1 + x + bend * x**2, 0.1)
        y[7::20] += [30, -30, 30, -30, 30]
        lab.table("data.xy", x, y, np.full(100, 0.1))
        lab.run("data data.xy\nset loss, huber\nfit a + b*x\nfit a + b*x + c*x^2\ncompare")
        assert lab["res[1]"] == best

    @pytest.mark.parametrize(
        ("setting", "words"), [("loss, cauchy", "its own scale"), ("weights, model", "cstat")]
    )
    def test_fits_with_their_own_scales_are_refused(self, lab, setting, words):
        lab.table("data.xy", LINE_X, LINE_Y)
        lab.run(f"data data.xy\nset {setting}\nfit a*x\nfit a*x + b")
        assert words in lab.fails("compare")


class TestIntervalsOfFunctions:
    @pytest.mark.parametrize("command", ["interval", "sample"])
    def test_a_quantity_whose_constant_has_changed_is_refused(self, lab, command):
        lab.table("data.xy", LINE_X, LINE_Y)
        lab.run("data data.xy\nr[1] = 1\nfit a + b*x\nderive t, r[1]/b\nr[1] = 1.005")
        assert "derive t, r[1]/b" in lab.fails(command)

    @pytest.mark.parametrize("errors", ["absolute", "scaled"])
    @pytest.mark.parametrize("how", ["derive area, P_a/P_k", "newparam area, tie:P_a/P_k"])
    def test_as_if_it_were_the_free_parameter(self, lab, decay, mode, errors, how):
        x, y, sigma = (column[:50:5] for column in decay)
        data, start = (x, y, 8 * sigma), {"area": 14, "k": 1, "c": 1}
        expected = refine.fit(
            lambda x, area, k, c: curve(x, area * k, k, c),
            *data,
            start,
            errors=errors,
            interval="area",
        ).parameters["area"]
        setup = (
            START.replace("P_a, value:8", "P_a, linear:yes") + f"{mode}{how}\nset errors, {errors}"
        )
        lab.fit(DECAY, data, setup)
        lab.run("interval area")
        assert results(lab) == pytest.approx(expected.interval, abs=2e-3 * expected.sigma)
        entry = lab.session.results[-1].to_dict()
        assert (entry["parameters"] | entry["derived"])["area"]["interval"] == results(lab)

    def test_a_bound_of_another_parameter_cuts_it_off(self, lab, decay):
        best = lab.fit(DECAY, decay, START).parameters["P_k"]
        limit = best.value + best.sigma / 2
        lab.run(f"newparam P_k, range:[,{limit}]\nderive tau, 1/P_k\nrun work.mac\ninterval tau")
        tau = lab.session.results[-1].derived["tau"]
        assert tau.interval[0] == pytest.approx(1 / limit, abs=0.01 * tau.sigma)
        assert tau.profile.cut_off == (True, False)

    def test_a_steep_function_and_one_that_is_limited(self):
        x, y = np.linspace(-1, 1, 8), np.array([1, -1, 0, 2, -1, 0, 1, 0.5])
        derive = {"steep": "exp(8*b)", "square": "b**2"}
        result = refine.fit(line, x, y, 1, {"a": 0, "b": 1}, derive=derive, interval=["b", *derive])
        (low, high), steep, square = result.parameters["b"].interval, *result.derived.values()
        assert low < 0 < high
        assert np.log(steep.interval) / 8 == pytest.approx([low, high], abs=0.005)
        assert steep.profile.cut_off == (False, False)
        assert 0 <= square.interval[0] < 1e-4
        assert square.profile.cut_off == (True, False)

    def test_what_the_slave_macro_sets_is_refused(self, lab, decay):
        lab.table("data.xy", *decay)
        lab.write("work.mac", f"r[7] = 2*P_a\nbranch kuplot\nfunc {DECAY}, F_DATA\nexit\nfinished")
        assert "not known" in lab.fails(
            f"data data.xy\n{START}run work.mac\nderive q, r[7]\ninterval q"
        )

    def test_python_keeps_a_fit_that_did_not_converge(self, decay):
        result = refine.fit(curve, *decay, {"a": 1, "k": 3, "c": 0}, cycles=1, interval=True)
        assert result.parameters["a"].interval == (None, None)
        assert any("not those of a minimum" in each for each in result.warnings)


class TestSample:
    QUANTILES = stats.norm.cdf([-1, 0, 1])

    @pytest.mark.slow
    def test_a_rate_from_few_counts_has_a_gamma_posterior(self):
        result = refine.fit(
            lambda x, m: m,
            np.arange(4),
            [2, 0, 1, 2],
            None,
            {"m": {"value": 1, "range": (0, None)}},
            statistic="cstat",
            derive={"square": "m**2"},
            sample=True,
        )
        expected, m = stats.gamma(6, scale=1 / 4).ppf(self.QUANTILES), result.parameters["m"]
        assert m.posterior == pytest.approx(expected, abs=0.05 * m.sigma)
        assert result.to_dict()["derived"]["square"]["posterior"] == pytest.approx(
            expected**2, rel=0.04
        )
        assert not result.warnings

    @pytest.mark.slow
    def test_without_sigmas_it_is_students(self, lab):
        x, y = LINE_X[:7], LINE_Y[:7]
        lab.fit("P_a + P_b*r[0]", (x, y), "newparam P_a, value:1\nnewparam P_b, linear:yes")
        lab.run("sample")
        for p in lab.session.results[-1].parameters.values():
            expected = stats.t(5, p.value, p.sigma).ppf(self.QUANTILES)
            assert p.posterior == pytest.approx(expected, abs=0.05 * p.sigma)

    @pytest.mark.slow
    def test_a_bound_and_a_prior_give_a_truncated_normal(self):
        params = {"m": {"value": 1, "range": (0, None), "prior": (-0.5, 1)}}
        result = refine.fit(lambda x, m: m, [0, 1, 2], [0.1, -0.1, 0], 1, params, sample=True)
        expected = stats.truncnorm(0.25, np.inf, -0.125, 0.5).ppf(self.QUANTILES)
        assert result.parameters["m"].posterior == pytest.approx(expected, abs=0.025)

    def test_a_short_chain_says_so_and_is_seeded(self):
        def run(**options):
            return refine.fit(line, LINE_X, LINE_Y, 0.3, {"a": 0, "b": 1}, sample=20, **options)

        first = run()
        assert "not long enough" in first.warnings[0]
        assert first.parameters["a"].posterior == run().parameters["a"].posterior
        assert first.parameters["a"].posterior != run(seed=1).parameters["a"].posterior

    def test_an_endless_posterior_is_refused(self):
        with pytest.raises(refine.RefineError, match="do not determine a, b") as raised:
            refine.fit(
                lambda x, a, b: a * b * x, LINE_X, LINE_Y, 0.3, {"a": 1, "b": 1}, sample=True
            )
        assert raised.value.result.converged

    @pytest.mark.parametrize(
        ("formula", "y", "sigma", "params", "names"),
        [
            ("v*x/(k + x)", [1, 1.75, 2.9, 3.3, 4.2, 4.9], 0.25, {"v": 9, "k": 9}, "v, k"),
            ("exp(-x/tau)", [1, 0.85, 0.95, 0.8, 0.9, 0.75], 0.2, {"tau": 20}, "tau"),
        ],
    )
    def test_walkers_that_run_away_are_stopped_soon(self, formula, y, sigma, params, names):
        with pytest.raises(refine.RefineError, match=f"as {names} run.*range.*prior") as raised:
            refine.fit(formula, np.arange(1, 7), y, sigma, params, sample=300)
        assert not raised.value.result.samples

    def test_a_slow_decay_on_a_background_has_no_limit_and_no_false_minimum(self, lab):
        x = np.arange(20.0)
        lab.table("slow.xy", x, np.random.default_rng(1).normal(8 * np.exp(-x / 40) + 2, 0.25))
        assert "has no limit" in lab.fails("data slow.xy\nfit decays, 1\nsample 600")
        assert not [each for each in lab.session.results[-1].warnings if "local minimum" in each]

    @pytest.mark.parametrize("limit", [{"range": (0, 1e7)}, {"prior": (0, 1e7)}])
    def test_a_range_or_a_prior_on_one_of_them_is_enough(self, limit):
        y, params = [1, 1.75, 2.9, 3.3, 4.2, 4.9], {"v": 9, "k": {"value": 9, **limit}}
        result = refine.fit("v*x/(k + x)", np.arange(1, 7), y, 0.25, params, sample=200)
        assert result.parameters["k"].posterior[2] > 1e5

    @pytest.mark.slow
    def test_rounding_is_no_lower_minimum(self):
        x = np.arange(20.0)
        y = np.random.default_rng(1).normal(8 * np.exp(-x / 40) + 2, 0.25)
        params = {"a": {"value": 8, "range": (0, 1e16)}, "tau": 40, "c": 2}
        result = refine.fit("a*exp(-x/tau) + c", x, y, None, params, sample=800)
        assert result.samples["a"].max() > 1e14
        assert not [each for each in result.warnings if "local minimum" in each]

    def test_a_lower_minimum_is_reported(self):
        def model(x, a):
            return np.where(x == 0, a**2, 0.3 * a)

        result = refine.fit(model, [0, 1], [1, -0.3], 0.5, {"a": 1}, sample=100)
        assert any("local minimum" in each for each in result.warnings)

    def test_too_few_steps_are_refused(self, lab, decay):
        lab.fit(DECAY, decay, START)
        assert "must be from 10 to" in lab.fails("sample 5")
