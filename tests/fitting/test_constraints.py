"""Ties, linear constraints, linear parameters and partial shifts, alone and together."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import lsq_linear, minimize

import refine

DECAY = "P_a*exp(-P_k*r[0]) + P_c"
MIXTURE = "P_f1*exp(-3*r[0]) + P_f2*exp(-P_k*r[0]) + P_f3"


def mixture(x, f1, f2, k):
    return f1 * np.exp(-3 * x) + f2 * np.exp(-k * x) + 1 - f1 - f2


def mixed_data(f1, f2):
    x = np.linspace(0, 10, 150)
    return (
        x,
        mixture(x, f1, f2, 0.5) + np.random.default_rng(7).normal(0, 0.005, 150),
        0.005 + 0 * x,
    )


def test_tie_gets_its_propagated_sigma(lab, decay, reference, mode):
    setup = (
        "newparam P_k, tie:1/P_tau\nnewparam P_tau, value:1\nnewparam P_a, value:5\nnewparam P_c"
    )
    result = lab.fit(DECAY, decay, mode + setup)
    reference(lambda x, a, k, c: a * np.exp(-k * x) + c, decay, [10, 1, 1]).check(
        result, "P_a", "P_k", "P_c"
    )
    assert (result.parameters["P_k"].status, result.n_free) == ("tied", 3)


def test_chained_ties_and_a_function_without_a_rule(lab, decay, reference):
    setup = """
        newparam P_a, value:5
        newparam P_k, value:1
        newparam P_c, tie:P_half/5
        newparam P_half, tie:mod(P_a, 1000)/2
    """
    result = lab.fit(DECAY, decay, setup)
    reference(lambda x, a, k: a * np.exp(-k * x) + a / 10, decay, [10, 1]).check(
        result, "P_a", "P_k"
    )
    assert result.parameters["P_c"].sigma == pytest.approx(result.parameters["P_a"].sigma / 10)


def test_tie_that_the_slave_never_reads_keeps_derivatives_exact(lab, decay):
    setup = "newparam P_a, value:5\nnewparam P_k, value:1\nnewparam P_b, tie:P_a/2\n"
    setup += "newparam P_c, tie:P_b/5"
    assert lab.fit(DECAY, decay, setup).parameters["P_a"].derivative == "exact"


def test_cycle_of_ties_is_named(lab):
    message = lab.fails("newparam P_a, tie:P_b\nnewparam P_b, tie:2*P_c\nnewparam P_c, tie:P_a+1")
    assert "cycle" in message
    assert all(name in message.splitlines()[0] for name in ("P_a", "P_b", "P_c"))


def test_curved_tie_holds_its_range(lab, decay, mode):
    x, y, sigma = decay
    lab.table("data.xy", *decay)
    lab.write("work.mac", f"r[5] = max(r[5], P_area)\nkuplot\nfunc {DECAY}, F_DATA\nexit\nfinished")
    result = lab.run(f"""data xy, data.xy
        newparam P_a, value:5
        newparam P_k, value:1
        newparam P_c, value:0
        newparam P_area, tie:P_a/P_k, range:[0,13]
        {mode}run work.mac""")
    expected = minimize(
        lambda p: np.sum(((13 * p[0] * np.exp(-p[0] * x) + p[1] - y) / sigma) ** 2),
        [0.7, 1],
        method="Nelder-Mead",
        options={"xatol": 1e-10, "fatol": 1e-10},
    )
    assert result.converged
    assert result.parameters["P_area"].at_bound
    assert lab["r[5]"] <= 13
    assert [lab["P_k"], lab["P_c"]] == pytest.approx(expected.x, rel=1e-5)


@pytest.mark.parametrize(
    "options", ["value:0.5", "value:0.2, range:[0,1]", "linear:yes, range:[0,1]"]
)
def test_fractions_sum_to_one(lab, reference, mode, options):
    data = mixed_data(0.3, 0.5)
    setup = "".join(f"newparam P_f{k}, {options}\n" for k in (1, 2, 3))
    result = lab.fit(
        MIXTURE, data, f"{mode}{setup}newparam P_k, value:1\nconstrain P_f1+P_f2+P_f3, 1"
    )
    expected = reference(mixture, data, [0.3, 0.5, 0.5])
    expected.check(result, "P_f1", "P_f2", "P_k")
    assert lab["P_f1+P_f2+P_f3"] == pytest.approx(1, abs=1e-14)
    assert result.parameters["P_f3"].sigma == pytest.approx(
        np.sqrt(expected.covariance[:2, :2].sum()), rel=1e-3
    )
    assert result.n_free == 3
    assert result.reduced == pytest.approx(expected.chi2 / 147)


@pytest.mark.parametrize("start", [(0.3, 0.3, 0.4), (0, 1, 0), (1, 0, 0), (0, 0, 1)])
def test_constraint_member_on_a_bound(lab, reference, mode, start):
    data = mixed_data(0.4, 0.62)
    setup = "".join(f"newparam P_f{k + 1}, value:{v}, range:[0,1]\n" for k, v in enumerate(start))
    result = lab.fit(
        MIXTURE,
        data,
        f"{mode}{setup}newparam P_k, value:1, range:[0.1,2]\nconstrain P_f1+P_f2+P_f3, 1",
    )
    expected = reference(lambda x, f1, k: mixture(x, f1, 1 - f1, k), data, [0.4, 0.5])
    assert result.converged
    assert (lab["P_f3"], result.parameters["P_f3"].at_bound) == (0, True)
    assert [lab["P_f1"], lab["P_k"]] == pytest.approx(expected.values, rel=1e-5)


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ("constrain P_a*P_b, 1", "not linear"),
        ("constrain abs(P_a)+P_b, 1", "not linear"),
        ("constrain sqrt(P_a), 1", "not linear"),
        ("constrain P_a+P_b, 1\nconstrain 2*P_a+2*P_b, 3", "contradicts"),
        ("constrain 2*PI, 1", "names no parameter"),
        ("constrain P_a+P_b, 5\nrun work.mac", "ranges"),
    ],
)
def test_bad_constraints_are_refused(lab, decay, lines, cause):
    lab.table("data.xy", *decay)
    lab.slave("P_a + P_b*r[0]")
    setup = (
        "data xy, data.xy\nnewparam P_a, value:1, range:[0,2]\nnewparam P_b, value:1, range:[0,2]\n"
    )
    assert cause in lab.fails(setup + lines)


def test_repeated_constraint_counts_once_and_reset_clears(lab, decay):
    setup = "newparam P_a, value:5\nnewparam P_k, value:1\nnewparam P_c\n"
    twice = "constrain P_a+P_c, 11\nconstrain 0.1*P_c+P_a/10, 1.1"
    assert lab.fit(DECAY, decay, setup + twice).n_free == 2
    assert lab.run("constrain reset\nrun work.mac").n_free == 3


def test_linear_parameters_need_no_start(lab, decay, reference, mode):
    setup = "newparam P_a, linear:yes\nnewparam P_k, value:20\nnewparam P_c, linear:yes"
    result = lab.fit(DECAY, decay, mode + setup)
    reference(lambda x, a, k, c: a * np.exp(-k * x) + c, decay, [10, 1, 1]).check(
        result, "P_a", "P_k", "P_c"
    )


def test_all_parameters_linear(lab, decay, reference, mode):
    result = lab.fit(
        "P_a + P_b*r[0]", decay, f"{mode}newparam P_a, linear:yes\nnewparam P_b, linear:yes"
    )
    reference(lambda x, a, b: a + b * x, decay, [1, 1]).check(result, "P_a", "P_b")
    assert result.cycles == 0


@pytest.mark.parametrize(
    ("formula", "named"),
    [("P_a*exp(-P_b*r[0])", "linear in P_b."), ("P_a*P_b*r[0] + P_a", "P_a, P_b together")],
)
def test_false_claim_of_linearity(lab, decay, mode, formula, named):
    with pytest.raises(refine.RefineError, match=named):
        lab.fit(formula, decay, f"{mode}newparam P_a, linear:yes\nnewparam P_b, linear:yes")


def test_damp_applies_its_share(lab, decay):
    x = decay[0]
    lab.fit("P_a*r[0]", (x, 2 * x), "newparam P_a, value:1.5, damp:0.4\nset cycle, 1")
    assert lab["P_a"] == pytest.approx(1.7)


@pytest.mark.parametrize("bound", ["", ", range:[0.75,]"])
def test_damp_reaches_the_same_minimum(lab, decay, mode, bound):
    setup = f"{mode}newparam P_a, value:5\nnewparam P_c, value:0\nnewparam P_k, value:1{bound}"
    plain, damped = (lab.fit(DECAY, decay, setup + damp) for damp in ("", ", damp:0.4"))
    assert damped.converged
    assert damped.cycles > plain.cycles
    for name, p in plain.parameters.items():
        assert damped.parameters[name].value == pytest.approx(p.value, abs=0.01 * p.sigma)
        assert damped.parameters[name].at_bound == p.at_bound


@given(st.integers(0, 10_000), st.booleans())
def test_bounded_linear_problems_match_scipy(seed, linear):
    rng = np.random.default_rng(seed)
    count = rng.integers(2, 6)
    design = (rng.normal(size=(30, count)) + 2 * rng.normal(size=(30, 1))) * 10.0 ** rng.integers(
        -3, 4, count
    )
    y = rng.normal(size=30)
    high = rng.uniform(0.01, 0.3, count) / abs(design).mean(axis=0)
    params = {
        f"p{k}": {
            "value": rng.choice([0, high[k] / 2, high[k]]),
            "range": (0, high[k]),
            "linear": linear,
        }
        for k in range(count)
    }
    result = refine.fit(lambda x, **p: design @ list(p.values()), np.arange(30), y, 1.0, params)
    expected = lsq_linear(design * high, y, (0, 1), method="bvls", tol=1e-14)
    assert result.converged
    assert result.value == pytest.approx(2 * expected.cost, rel=1e-9)
