"""Each acceleration of the minimiser saves calls of the model, on a problem of its own kind.

Counts differ a little between processors. So each test fits with and without one mechanism, and
asks for about half of the saving that is usual.
"""

import math

import numpy as np
import pytest

import refine
from benchmarks import calls, mgh_problems
from benchmarks.mgh import fit_residuals
from refine.fitting.inference import axes, check, parabola
from refine.fitting.solvers import control, polish
from refine.fitting.solvers.objective import Objective
from refine.fitting.solvers.trials import Trials

X = np.linspace(0, 10, 60)


class NoAnderson:
    def step_from(self, local):
        return local.gauss_newton

    def forget(self):
        pass


@pytest.fixture
def share_of_calls(monkeypatch):
    """The calls of some fits, as a share of those that they need with one attribute replaced."""

    def share(fits, *replacement):
        results = fits()
        monkeypatch.setattr(*replacement)
        without = fits()
        for one, other in zip(results, without, strict=True):
            assert one.converged
            assert one.value <= other.value * (1 + 1e-6) + 1e-12
        return sum(each.evaluations for each in results) / sum(each.evaluations for each in without)

    return share


def from_starts(residuals, *starts):
    return lambda: [fit_residuals(residuals, np.array(start, float)) for start in starts]


def family(name):
    """Five fits of a smooth black box, each from a fair start."""
    model, truth, spread = calls.FAMILIES[name]

    def fit(seed):
        rng = np.random.default_rng(seed)
        y, start = rng.normal(model(truth), 0.05), truth + spread * rng.uniform(-1, 1, len(truth))
        params = {f"p{k}": value for k, value in enumerate(start)}
        return refine.fit(lambda x, **p: model(np.array([*p.values()])), calls.X, y, 0.05, params)

    return lambda: [fit(seed) for seed in range(5)]


def slowly_contracting(factor, weight=1):
    """Residuals with their minimum at 1, where Gauss-Newton steps shrink by this factor."""
    return lambda x: weight * np.r_[x, factor * (x - 1) ** 2 + x - 2]


def test_secant_steps_spare_jacobians(share_of_calls):
    fits = from_starts(mgh_problems.wood, [-3, -1, -3, -1], [-30, -10, -30, -10])
    assert share_of_calls(fits, control.TrustRegion, "_secant_steps", lambda _, __, at: at) < 0.7


def test_the_second_trust_region_takes_over_from_misleading_scales(share_of_calls):
    fits = from_starts(mgh_problems.brown_dennis, [25, 5, -5, -1], [20, 4, -4, -1], [30, 6, -6, -2])
    assert share_of_calls(fits, control, "_WAIT", math.inf) < 0.8


def test_geodesic_acceleration_follows_a_curved_valley(share_of_calls):
    fits = from_starts(lambda x: np.r_[x[0] - 1, 10 * (x[1:] - x[:-1] ** 3)], [0.5] * 6, [5] * 6)
    assert share_of_calls(fits, Trials, "accelerated", lambda _, __, ___, trial: trial) < 0.6


def test_a_step_as_predicted_drops_the_damping(share_of_calls):
    y = np.random.default_rng(0).normal(3000 + 200 * X, 1)

    def fits():
        return [refine.fit(lambda x, a, b: a + b * x, X, y, 1, {"a": 1, "b": 1})]

    assert share_of_calls(fits, Trials, "gauss_newton_if_better", lambda _, __, trial: trial) < 0.7


def test_anderson_acceleration_shortens_the_polish(share_of_calls):
    fits = from_starts(slowly_contracting(0.7), [1.001], [0.999])
    assert share_of_calls(fits, polish, "Anderson", NoAnderson) < 0.7


def test_anderson_acceleration_shortens_the_last_cycles(share_of_calls):
    fits = from_starts(slowly_contracting(0.7, 100), [1.03], [0.97])
    assert share_of_calls(fits, control, "Anderson", NoAnderson) < 0.8


def test_two_calls_check_an_ordinary_minimum(share_of_calls):
    def curved(self):
        return {self.whole: axes.Shape.CURVED}

    assert share_of_calls(family("three Gaussians"), axes.Axes, "shapes", curved) < 0.9


def test_chord_steps_spare_the_check_its_refits(share_of_calls):
    fits = from_starts(lambda x: np.r_[x[0] - 1, 10 * (x[1:] - x[:-1] ** 3)], [0.5] * 6, [0.5] * 5)
    assert share_of_calls(fits, parabola, "_CHORD_STEPS", 0) < 0.8


def test_a_step_that_is_sure_to_be_kept_brings_its_exact_derivatives(lab, decay, share_of_calls):
    start = "newparam P_a, value:8\nnewparam P_k, value:1\nnewparam P_c, value:0.5"
    visit = Objective.visit

    def fits():
        return [lab.fit("P_a*exp(-P_k*r[0]) + P_c", decay, start)]

    assert (
        share_of_calls(fits, Objective, "visit", lambda self, at, _=False: visit(self, at)) < 0.85
    )


def test_exact_derivatives_spare_the_stencils(lab, decay):
    start = "newparam P_a, value:8\nnewparam P_k, value:1\nnewparam P_c, value:0.5\n"
    exact, numeric = (
        lab.fit("P_a*exp(-P_k*r[0]) + P_c", decay, start + setting)
        for setting in ("", "set derivative, numeric")
    )
    assert exact.evaluations < 0.6 * numeric.evaluations


def test_variable_projection_spares_cycles(lab):
    y = np.random.default_rng(0).normal(900 * np.exp(-3 * X) - 600 * np.exp(-X) + 10, 0.5)

    def fit(option):
        linear = "".join(f"newparam P_{name}, value:1{option}\n" for name in "abc")
        rates = "newparam P_k, value:6\nnewparam P_q, value:0.3"
        return lab.fit("P_a*exp(-P_k*r[0]) + P_b*exp(-P_q*r[0]) + P_c", (X, y), linear + rates)

    plain, projected = fit(""), fit(", linear:yes")
    assert projected.value == pytest.approx(plain.value)
    assert projected.evaluations < 0.7 * plain.evaluations


@pytest.mark.parametrize(
    ("name", "usual"), [("one Gaussian", 34), ("two decays", 50), ("two ringing modes", 58)]
)
def test_an_ordinary_fit_keeps_to_its_calls(name, usual):
    assert np.mean([each.evaluations for each in family(name)()]) < 1.1 * usual


def many_peaks(limit):
    """Ten peaks, whose Lorentzian share grows along x until it is held at the limit."""
    x, centres = np.linspace(0, 110, 1100), 10.0 * np.arange(1, 11)

    def curve(x, eta, slope, width, **p):
        share = np.minimum(eta + slope * centres, limit)
        heights, positions = np.reshape([*p.values()], (2, -1))
        u = ((x[:, None] - positions) / width) ** 2
        return (share / (1 + u) + (1 - share) * 2**-u) @ heights

    start = {"eta": 0.4, "slope": 0.008, "width": 1.0}
    start |= {f"h{k}": 10.0 for k in range(10)} | {f"c{k}": c for k, c in enumerate(centres)}
    y = np.random.default_rng(0).normal(curve(x, **start), 0.1)
    return refine.fit(curve, x, y, 0.1, start)


def test_a_cusp_is_sought_only_in_the_parameters_that_have_it(share_of_calls):
    def fits():
        return [many_peaks(limit=1.04)]

    assert share_of_calls(fits, check, "_FEW", math.inf) < 0.8
