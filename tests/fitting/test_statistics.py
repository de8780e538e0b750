"""Weights, several data sets, C and W, each against an independent calculation."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from iminuit import Minuit
from scipy import stats
from scipy.optimize import curve_fit, minimize_scalar
from scipy.special import xlogy

import refine
from refine.fitting.problem.confidence import confidence

DECAY = "P_a*exp(-P_k*r[0]) + P_c"
START = "newparam P_a, value:5\nnewparam P_k, value:1\nnewparam P_c, value:0.5\n"
NAMES = ("P_a", "P_k", "P_c")
X = np.linspace(0, 8, 200)


def exponential(x, a, k, c):
    return a * np.exp(-k * x) + c


def cash(counts, mean):
    return 2 * (mean - counts + xlogy(counts, counts) - xlogy(counts, mean))


def minuit(cost, start):
    fit = Minuit(cost, start, name=NAMES[: len(start)])
    fit.errordef, fit.tol, fit.strategy = 1, 1e-4, 2
    return fit.migrad().hesse()


def check(result, fit):
    assert result.converged
    assert result.value == pytest.approx(fit.fval, abs=1e-4)
    for name in fit.parameters:
        assert result.parameters[name].value == pytest.approx(
            fit.values[name], abs=0.01 * fit.errors[name]
        )
        assert result.parameters[name].sigma == pytest.approx(fit.errors[name], rel=0.01)


@pytest.fixture
def counts():
    return np.random.default_rng(8).poisson(exponential(X, 8, 0.7, 0.5))


@pytest.mark.parametrize(
    ("columns", "setting", "weighted", "absolute"),
    [
        (3, "", True, True),
        (3, "set errors, scaled", True, False),
        (3, "set weights, unit", False, False),
        (2, "", False, False),
        (2, "set errors, absolute", False, True),
    ],
)
def test_scaling_of_errors(lab, decay, columns, setting, weighted, absolute):
    x, y, sigma = decay
    result = lab.fit(DECAY, decay[:columns], START + setting)
    values, covariance = curve_fit(
        exponential, x, y, [10, 1, 1], sigma if weighted else None, absolute
    )
    assert [p.value for p in result.parameters.values()] == pytest.approx(values, rel=1e-6)
    assert result.covariance == pytest.approx(covariance, rel=1e-4)
    assert result.errors == ("absolute" if absolute else "scaled")


def test_agreement_factors(lab, decay):
    x, y, sigma = decay
    result = lab.fit(DECAY, decay, START)
    chi2 = np.sum(((y - exponential(x, *(lab[name] for name in NAMES))) / sigma) ** 2)
    assert result.value == pytest.approx(chi2)
    assert result.confidence == pytest.approx(stats.chi2.sf(chi2, 117))
    assert result.significance == pytest.approx(100 * stats.chi2.cdf(chi2, 117))
    assert result.wr == pytest.approx(np.sqrt(chi2 / np.sum((y / sigma) ** 2)))
    assert result.rexp == pytest.approx(np.sqrt(117 / np.sum((y / sigma) ** 2)))


def test_poisson_and_model_weights(lab, counts, reference):
    first = reference(exponential, (X, counts, np.sqrt(np.maximum(counts, 1))), [8, 1, 1])
    first.check(lab.fit(DECAY, (X, counts), START + "set weights, poisson"), *NAMES)
    second = reference(exponential, (X, counts, np.sqrt(exponential(X, *first.values))), [8, 1, 1])
    second.check(lab.fit(DECAY, (X, counts), START + "set weights, model"), *NAMES)


def test_gehrels_weights(lab, counts, reference):
    expected = reference(exponential, (X, counts, 1 + np.sqrt(counts + 0.75)), [8, 1, 1])
    result = lab.fit(DECAY, (X, counts), START + "set weights, gehrels")
    expected.check(result, *NAMES)
    direct = refine.fit("a*exp(-x/tau) + c", X, counts, weights="gehrels")
    assert direct.value == pytest.approx(result.value)


@pytest.mark.parametrize("weights", ["poisson", "model"])
def test_weights_from_few_counts_warn(lab, counts, weights):
    for factor, warns in ((1, True), (100, False)):
        result = lab.fit(DECAY, (X, factor * counts + 1), f"{START}set weights, {weights}")
        assert any("few counts" in warning for warning in result.warnings) == warns


def test_two_data_sets_with_weight_and_exclusion(lab, decay, reference, mode):
    x, y, sigma = decay
    x2 = np.linspace(0, 3, 30)
    y2 = 4 * np.exp(-0.7 * x2) + np.random.default_rng(9).normal(0, 0.1, 30) + 50 * (x2 > 2.5)
    lab.table("one.xy", *decay)
    lab.table("two.xy", x2, y2, 0.1 + 0 * x2)
    lab.slave(DECAY, "P_b*exp(-P_k*r[0])")
    result = lab.run(
        "data xy, one.xy\ndata xy, two.xy, dataset:2, weight:4\nexclude 2.5, 9, dataset:2\n"
        f"{mode}{START}newparam P_b, value:1\nrun work.mac"
    )
    keep = x2 < 2.5

    def both(_, a, k, c, b):
        return np.append(exponential(x, a, k, c), b * np.exp(-k * x2[keep]))

    joined = None, np.append(y, y2[keep]), np.append(sigma, np.full(keep.sum(), 0.05))
    expected = reference(both, joined, [10, 1, 1, 4])
    expected.check(result, *NAMES, "P_b")
    terms = ((both(None, *expected.values) - joined[1]) / joined[2]) ** 2
    assert [d.value for d in result.datasets] == pytest.approx(
        [terms[:120].sum(), terms[120:].sum()]
    )
    assert result.datasets[1].wr == pytest.approx(
        np.sqrt(terms[120:].sum() / np.sum((y2[keep] / 0.05) ** 2))
    )
    assert result.n_data == 120 + keep.sum()


@pytest.mark.parametrize("linear", ["", "newparam P_a, linear:yes\nnewparam P_c, linear:yes\n"])
def test_cstat(lab, counts, mode, linear):
    result = lab.fit(DECAY, (X, counts), f"{mode}{START}{linear}set statistic, cstat")
    check(result, minuit(lambda p: cash(counts, exponential(X, *p)).sum(), [8, 0.7, 0.5]))
    assert (result.statistic, result.n_data, result.warnings) == ("cstat", 200, ())


def test_empty_bins_count_although_their_dy_is_zero(lab, counts):
    plain = lab.fit(DECAY, (X, counts), f"{START}set statistic, cstat")
    with_dy = lab.fit(DECAY, (X, counts, np.sqrt(counts)), f"{START}set statistic, cstat")
    assert (with_dy.n_data, with_dy.value) == (200, plain.value)
    assert lab.run("set statistic, chi2\nrun work.mac").n_data == np.count_nonzero(counts)


def test_cstat_normalisation_is_the_ratio_of_sums(lab, counts):
    lab.fit("P_a*exp(-0.3*r[0])", (X, counts), "newparam P_a, linear:yes\nset statistic, cstat")
    assert lab["P_a"] == pytest.approx(counts.sum() / np.exp(-0.3 * X).sum(), rel=1e-10)


def test_cstat_with_a_background_that_ends_at_zero(lab, mode):
    mean = 20 * np.exp(-0.5 * ((X - 4) / 0.3) ** 2)
    counts = np.random.default_rng(10).poisson(mean)
    setup = "newparam P_a, value:10\nnewparam P_c, value:1, range:[0,]\nset statistic, cstat"
    result = lab.fit("P_a*exp(-0.5*((r[0]-4)/0.3)**2) + P_c", (X, counts), mode + setup)
    assert result.converged
    assert lab["P_c"] == 0
    assert lab["P_a"] == pytest.approx(20 * counts.sum() / mean.sum(), rel=1e-5)


def test_counts_cannot_be_negative_nor_their_model(lab, counts):
    with pytest.raises(refine.RefineError, match="negative"):
        lab.fit(DECAY, (X, counts - 1), f"{START}set statistic, cstat")
    with pytest.raises(refine.RefineError, match=r"starting values.*positive"):
        lab.fit(f"{DECAY} - 3", (X, counts), f"{START}set statistic, cstat")


def test_wstat(lab, mode):
    rng = np.random.default_rng(11)
    source, background = rng.poisson(6 * np.exp(-0.5 * X) + 0.4), rng.poisson(0.4 * 3, len(X))
    assert ((source == 0) & (background == 0)).any()
    lab.table("background.xy", X, background)
    setup = "newparam P_a, value:3\nnewparam P_k, value:1\nbackground xy, background.xy, scale:3\n"
    result = lab.fit("P_a*exp(-P_k*r[0])", (X, source), f"{mode}{setup}set statistic, wstat")

    def w(p):
        m = p[0] * np.exp(-p[1] * X)
        d = np.sqrt((4 * m - source - background) ** 2 + 16 * background * m)
        f = np.maximum((source + background - 4 * m + d) / 8, 0)
        return (cash(source, m + f) + cash(background, 3 * f)).sum()

    check(result, minuit(w, [6, 0.5]))
    profiled = [
        minimize_scalar(
            lambda f, s=s, b=b, m=m: cash(s, m + f) + cash(b, 3 * f),
            bounds=(0, 20),
            options={"xatol": 1e-10},
        ).fun
        for s, b, m in zip(source, background, lab["P_a"] * np.exp(-lab["P_k"] * X), strict=True)
    ]
    assert result.value == pytest.approx(sum(profiled), abs=1e-5)


def test_wstat_needs_a_background(lab, counts):
    with pytest.raises(refine.RefineError, match="needs a measured background"):
        lab.fit(DECAY, (X, counts), f"{START}set statistic, wstat")


def test_serially_correlated_residuals_warn(lab, decay):
    result = lab.fit("P_a + P_k*r[0]", decay, "newparam P_a\nnewparam P_k")
    assert any("serial correlation" in warning for warning in result.warnings)


@pytest.mark.parametrize("level", [1, 2])
def test_intervals_match_minos(lab, counts, level):
    lab.fit(DECAY, (X, counts), f"{START}newparam P_a, linear:yes\nset statistic, cstat")
    best = lab["P_k"]
    lab.run(f"interval sigma:{level}")
    fit = minuit(lambda p: cash(counts, exponential(X, *p)).sum(), [8, 0.7, 0.5]).minos(cl=level)
    for name, p in lab.session.results[-1].parameters.items():
        errors = fit.merrors[name]
        assert np.subtract(p.interval, p.value) == pytest.approx(
            [errors.lower, errors.upper], rel=0.005
        )
    assert lab["P_k"] == best


def test_interval_of_a_linear_model_is_its_sigma(lab, decay):
    lab.fit(
        "P_a + P_b*r[0] + P_c*r[0]**2",
        decay[:2],
        "newparam P_a\nnewparam P_b\nnewparam P_c\nconstrain P_a+P_b, 5",
    )
    lab.run("interval")
    for p in lab.session.results[-1].parameters.values():
        assert np.subtract(p.interval, p.value) == pytest.approx([-p.sigma, p.sigma], rel=1e-3)


def test_interval_cut_off_by_a_bound(lab, decay):
    free = lab.fit(DECAY, decay, START).parameters["P_c"]
    low = free.value - 0.3 * free.sigma
    lab.run(f"newparam P_c, range:[{low!r},]\nrun work.mac\ninterval P_c")
    result = lab.session.results[-1]
    assert result.parameters["P_c"].interval == pytest.approx(
        (low, free.value + free.sigma), abs=0.02 * free.sigma
    )
    assert any("lower end" in warning and "bound" in warning for warning in result.warnings)


def test_interval_finds_a_better_minimum(lab, decay):
    lab.fit(DECAY, decay, f"{START}set conv, chisq:1e6")
    lab.run("interval P_k")
    assert any("better minimum" in warning for warning in lab.session.results[-1].warnings)


def test_interval_refuses_a_model_that_has_changed(lab, decay):
    lab.fit(f"{DECAY} + r[5]", decay, START)
    assert "changed since the fit" in lab.fails("r[5] = 1\ninterval")


def test_interval_without_an_end(lab):
    x = np.linspace(1, 2, 20)
    lab.fit("1 - exp(-P_k*r[0])", (x, 0.99 + 0 * x, 0.05 + 0 * x), "newparam P_k, value:2")
    lab.run("interval P_k")
    low, high = lab.session.results[-1].parameters["P_k"].interval
    assert low < lab["P_k"]
    assert high is None


def test_derive_uses_the_full_covariance(lab, decay, reference):
    lab.fit(DECAY, decay, START + "derive tau, 1/P_k")
    lab.run("derive area, P_a*tau")
    expected = reference(exponential, decay, [10, 1, 1])
    a, k, _ = expected.values
    slopes = np.array([1 / k, -a / k**2, 0])
    area = lab.session.results[-1].derived["area"]
    assert (area.value, area.sigma) == pytest.approx(
        (a / k, np.sqrt(slopes @ expected.covariance @ slopes)), rel=1e-5
    )
    assert (lab["res[1]"], lab["res[2]"]) == (area.value, area.sigma)


@pytest.mark.parametrize("expression", ["2*r[3]", "par[1]*P_k"])
def test_derive_gives_no_false_sigma(lab, decay, expression):
    lab.table("data.xy", *decay)
    lab.write("work.mac", f"r[3] = P_a\nkuplot\nfunc {DECAY}, F_DATA\nexit\nfinished")
    result = lab.run(f"data xy, data.xy\n{START}run work.mac\nderive twice, {expression}")
    assert result.derived["twice"].sigma is None


def test_many_starts_find_the_lowest_minimum(lab):
    x = np.linspace(0, 6, 80)
    data = x, np.sin(4.3 * x) + np.random.default_rng(12).normal(0, 0.1, 80), 0.1 + 0 * x
    setup = "newparam P_w, value:1, range:[0.5,6]\nnewparam P_a, linear:yes"
    assert lab.fit("P_a*sin(P_w*r[0])", data, setup).reduced > 10
    first, again = (lab.fit("P_a*sin(P_w*r[0])", data, setup, ", starts:20") for _ in range(2))
    assert first.converged
    assert lab["P_w"] == pytest.approx(4.3, abs=0.02)
    assert sum(each.count for each in first.minima) == 20
    assert 2 < len(first.minima) < 10
    assert first.minima[0].value == pytest.approx(first.value)
    assert [each.count for each in first.minima] == [each.count for each in again.minima]


@given(st.integers(1, 30_000) | st.integers(1, 1_000_000), st.floats(-6, 30))
def test_confidence_is_the_chi_square_tail(degrees, deviations):
    value = max(0.0, degrees + deviations * np.sqrt(2 * degrees))
    assert confidence(value, degrees) == pytest.approx(
        stats.chi2.sf(value, degrees), rel=1e-8, abs=0
    )


def test_interval_is_not_cut_off_where_the_others_can_follow(lab):
    years = np.arange(2000.0, 2030)
    counts = np.random.default_rng(0).poisson(3 + 0.2 * (years - 2000))
    found = []
    for x, start in ((years, -397), (years - 2000, 3)):
        setup = f"newparam P_a, value:{start}\nnewparam P_b, value:0.2\nset statistic, cstat"
        lab.fit("P_a + P_b*r[0]", (x, counts), setup)
        lab.run("interval P_b")
        found.append(lab.session.results[-1].parameters["P_b"].interval)
    assert found[0] == pytest.approx(found[1], rel=1e-3)


def test_a_constraint_cannot_name_a_derived_quantity(lab, decay):
    lab.fit(DECAY, decay, START + "derive q, P_a/2")
    assert "derived only after" in lab.fails("constrain q+P_c, 6\nrun work.mac")


@pytest.mark.parametrize("damp", [1, 0.3])
def test_the_interval_of_a_perfect_fit_is_its_value(damp):
    x = np.linspace(0, 8, 50)
    start = {"a": {"value": 4, "damp": damp}, "k": 1, "c": 0}
    result = refine.fit(exponential, x, exponential(x, 5, 0.5, 1), None, start, interval=["a"])
    assert result.warnings == ()
    assert result.parameters["a"].interval == pytest.approx((5, 5), abs=1e-11)


def test_the_interval_of_a_value_that_a_constraint_fixes_is_that_value(lab, decay):
    result = lab.fit(
        DECAY, decay, f"{START}fix P_c, value:1\nconstrain P_a + P_c, 11", "\ninterval"
    )
    assert result.parameters["P_a"].interval == (10, 10)
    assert result.parameters["P_k"].interval == pytest.approx((0.7, 0.7), abs=0.01)


def test_redefining_a_derived_quantity_renews_those_that_use_it(lab, decay):
    lab.fit(DECAY, decay, START, "\nderive q, P_a/2\nderive u, 2*q\nderive q, 3*P_a")
    result = lab.session.results[-1]
    assert lab["u"] == pytest.approx(6 * lab["P_a"])
    assert result.derived["u"].sigma == pytest.approx(6 * result.parameters["P_a"].sigma)
