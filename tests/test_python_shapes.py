"""What `refine.fit` takes besides one real curve: complex y, several predictors, several sets."""

import numpy as np
import pytest
from scipy.optimize import curve_fit

import refine

RANDOM = np.random.default_rng(4)
OMEGA = np.logspace(0, 5, 40)
T, P = RANDOM.uniform(1, 3, (2, 30))
RATE = 2 * T**1.5 * P**-0.5 + RANDOM.normal(0, 0.05, 30)
XS = [np.linspace(0, 5, n) for n in (20, 30, 25)]
YS = [
    a * np.exp(-x / 2) + RANDOM.normal(0, 0.02, len(x)) for a, x in zip((1, 2, 3), XS, strict=True)
]


def impedance(omega, series, parallel, tau):
    return series + parallel / (1 + 1j * omega * tau)


def decay(x, a, tau):
    return a * np.exp(-x / tau)


def check(result, found, names=None):
    values, covariance = found
    parameters = [result.parameters[name] for name in names or result.parameters]
    assert result.converged
    assert [p.value for p in parameters] == pytest.approx(values, rel=1e-6)
    assert [p.sigma for p in parameters] == pytest.approx(np.sqrt(np.diag(covariance)), rel=1e-4)


@pytest.mark.parametrize("sigma", [0.5, 0.5 + 0.2j])
def test_complex_data(sigma):
    noise = np.random.default_rng(1).normal(0, 0.5, (2, 40))
    z = impedance(OMEGA, 10, 100, 2e-3) + noise[0] + 1j * noise[1]
    result = refine.fit(impedance, OMEGA, z, sigma, {"series": 5, "parallel": 50, "tau": 1e-3})

    def stacked(omega, *p):
        return np.append(impedance(omega, *p).real, impedance(omega, *p).imag)

    sigmas = np.repeat([sigma.real, sigma.imag or sigma.real], 40)
    found = curve_fit(stacked, OMEGA, np.append(z.real, z.imag), [10, 100, 2e-3], sigmas, True)
    check(result, found)
    assert result.n_data == 80
    there = result.predict([500.0])
    assert there.y == pytest.approx(impedance(500.0, *found[0]), rel=1e-6)
    assert there.scatter.imag == pytest.approx(np.hypot(there.sigma.imag, sigmas[-1]))


@pytest.mark.parametrize(
    ("x", "model", "new"),
    [
        ((T, P), lambda x, k, m, n: k * x[0] ** m * x[1] ** n, ([2, 4], 1.0)),
        (np.array([T, P]).T, lambda x, k, m, n: k * x[:, 0] ** m * x[:, 1] ** n, [[2, 1], [4, 1]]),
        ({"T": T, "P": P}, lambda x, k, m, n: k * x["T"] ** m * x["P"] ** n, {"P": 1, "T": [2, 4]}),
    ],
    ids=["rows", "columns", "named"],
)
def test_several_predictors(x, model, new):
    result = refine.fit(model, x, RATE, None, {"k": 1, "m": 1, "n": 0})
    found = curve_fit(lambda x, k, m, n: k * x[0] ** m * x[1] ** n, (T, P), RATE, [2, 1.5, -0.5])
    check(result, found)
    assert result.predict(new).y == pytest.approx(found[0][0] * np.array([2, 4]) ** found[0][1])


def test_a_point_with_a_missing_predictor_is_left_out():
    x = (np.ma.masked_array(T, T[3] == T), P)
    result = refine.fit(lambda x, k: k * x[0] ** 1.5 * x[1] ** -0.5, x, RATE, None, {"k": 1})
    assert result.n_data == 29
    assert "left out 1" in result.warnings[0]


def joint_fit():
    def model(_, tau, *heights):
        return np.concatenate([decay(x, a, tau) for x, a in zip(XS, heights, strict=True)])

    return curve_fit(model, None, np.concatenate(YS), [2, 1, 2, 3], np.full(75, 0.02), True)


@pytest.mark.parametrize("own", [{"value": 1}, {"value": [1, 2, 3]}, {"linear": True}])
def test_several_sets_with_shared_and_own_parameters(own):
    result = refine.fit(decay, XS, YS, 0.02, {"tau": 1, "a": {"own": True, **own}})
    check(result, joint_fit(), ["tau", "a_1", "a_2", "a_3"])
    assert [each.n_data for each in result.datasets] == [20, 30, 25]
    assert result.predict(0, dataset=3).y == pytest.approx(result.parameters["a_3"].value)


def test_a_model_for_each_set_or_one_that_is_told_the_set():
    models = [lambda x, a, tau: decay(x, a, tau), lambda x, b, tau: decay(x, b, tau)]
    models.append(lambda x, c, tau: decay(x, c, tau))
    start, sigmas = {"tau": 1, "a": 1, "b": 1, "c": 1}, [np.full(len(x), 0.02) for x in XS]
    check(refine.fit(models, XS, YS, sigmas, start), joint_fit())

    def told(x, dataset, tau, **heights):
        return decay(x, heights["abc"[dataset - 1]], tau)

    check(refine.fit(told, XS, YS, [0.02] * 3, start), joint_fit())


def test_rows_of_one_array_with_one_x_and_an_own_tie():
    x = XS[0]
    params = {"tau": 1, "half": {"own": True, "value": 1}, "a": {"own": True, "tie": "2*half"}}
    result = refine.fit(decay, x, np.array([decay(x, a, 2) for a in (1, 2, 3)]), 0.1, params)
    assert [result.parameters[f"half_{k}"].value for k in (1, 2, 3)] == pytest.approx([0.5, 1, 1.5])


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"x": XS[:2]}, "3 data sets, but x has 2"),
        ({"x": XS[0]}, "data set 2: x has shape"),
        ({"model": [decay] * 2}, "2 models for 3"),
        ({"sigma": [0.1, None, 0.1]}, "some data sets have uncertainties"),
        ({"params": {"tau": 1, "a": {"own": True, "value": [1, 2]}}}, "one for each of 3"),
        ({"params": {"tau": 1, "a": {"own": True}, "a_2": 1}}, "a_2 is also the name"),
        ({"x": XS[0], "y": YS[0] + 1j, "xsigma": 0.1}, "xsigma cannot be used with complex y"),
        ({"x": (T, P), "y": RATE, "xsigma": 0.1}, "unsupported with several predictors"),
        ({"x": T, "y": RATE, "covariance": np.eye(30)}, "give sigma or covariance"),
        ({"x": T, "y": RATE, "sigma": None, "xsigma": 0.1}, "without errors in y"),
    ],
)
def test_refusals(changes, cause):
    arguments = {"model": decay, "x": XS, "y": YS, "sigma": 0.1, "params": {"a": 1, "tau": 1}}
    with pytest.raises(refine.RefineError, match=cause):
        refine.fit(**arguments | changes)
