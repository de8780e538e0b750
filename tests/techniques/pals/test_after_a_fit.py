"""A control file's fit is an ordinary one for `interval`, `derive` and `plot`."""

import pickle

import numpy as np
import pytest
from scipy.optimize import least_squares

from refine.fitting.components import components_of

TRUTH = {"percent": (60, 40), "taus": (0.2, 0.4), "area": 3e5}
TWO = "2|GG|0.15 0.5|0"


def test_interval_ends_where_scipys_profile_has_risen_by_1(bench):
    counts = bench.noisy(**TRUTH)
    bench.write(counts, lifetimes=TWO)
    result = bench.lab.run("pals c.pfc\ninterval tau_1, I_1, I_2, T0")
    start = {"tau_1": 0.2, "tau_2": 0.4, "I_1": 60, "T0": 60.3, "background": 40, "area": 3e5}

    def chi_square(held):
        free = {name: value for name, value in start.items() if name not in held}

        def residuals(p):
            tau_1, tau_2, share, *rest = (start | dict(zip(free, p, strict=True)) | held).values()
            curve = bench.expected((share, 100 - share), (tau_1, tau_2), *rest)
            return (curve - counts)[39:] / result.datasets[0].sigma

        return 2 * least_squares(residuals, [*free.values()], x_scale=[*free.values()]).cost

    for name in ("tau_1", "I_1", "T0"):
        for end in result.parameters[name].interval:
            assert chi_square({name: end}) - result.value == pytest.approx(1, abs=0.005)
    mirrored = 100 - np.array(result.parameters["I_1"].interval[::-1])
    assert result.parameters["I_2"].interval == pytest.approx(mirrored, abs=0.01)


def test_intervals_of_the_mean_lifetime_and_of_a_derived_quantity(bench):
    bench.write(bench.noisy(**TRUTH), lifetimes=TWO)
    result = bench.lab.run("pals c.pfc\nderive rate, 1/tau_1\ninterval tau_1, rate, mean_tau")
    tau, rate, mean = (result.estimates[name] for name in ("tau_1", "rate", "mean_tau"))
    assert rate.interval == pytest.approx(1 / np.array(tau.interval[::-1]), abs=2e-3 * rate.sigma)
    assert np.ptp(mean.interval) / 2 == pytest.approx(mean.sigma, rel=0.02)
    assert result.predict(100).y == pytest.approx(result.datasets[0].model[60])


def test_interval_keeps_the_constraints(bench):
    bench.write(lifetimes="3|GGG|0.12 0.5 1.5|-1|2 0 -3", area="1|1|600")
    result = bench.lab.run("pals c.pfc\ninterval I_1, I_3")
    first, third = (np.array(result.parameters[name].interval) for name in ("I_1", "I_3"))
    assert 2 * first == pytest.approx(3 * third, abs=1e-3)
    assert np.ptp(first) / 2 == pytest.approx(result.parameters["I_1"].sigma, rel=0.05)
    assert result.derived["area"].sigma is None


def test_derive_uses_the_reported_units(bench):
    bench.write(bench.noisy(**TRUTH), lifetimes=TWO)
    result = bench.lab.run("pals c.pfc\nderive bulk, 100/(I_1/tau_1 + I_2/tau_2)")
    a, b, i, j = (result.parameters[name].value for name in result.correlated[:4])
    bulk = 100 / (i / a + j / b)
    slopes = bulk**2 / 100 * np.array([i / a**2, j / b**2, -1 / a, -1 / b])
    assert result.derived["bulk"].value == pytest.approx(bulk)
    assert result.derived["bulk"].sigma ** 2 == pytest.approx(
        slopes @ result.covariance[:4, :4] @ slopes
    )


def test_a_macros_derived_quantities_stay_with_its_own_fit(bench):
    x = np.arange(9.0)
    bench.lab.fit("P_a*r[0]", (x, 2 * x + x % 2), "newparam P_a, value:1\nderive twice, 2*P_a")
    bench.write(bench.noisy(**TRUTH), lifetimes=TWO)
    result = bench.lab.run("pals c.pfc\nderive thrice, 3*P_a")
    assert list(result.derived) == ["mean_tau", "area"]


@pytest.mark.parametrize("blocks", [{}, {"numbered": True, "lifetimes": "2|GG|0.1 1|FF|0 0|0"}])
def test_picture_has_ns_and_the_components(bench, blocks):
    result = bench.fit(bench.expected(**TRUTH), **{"lifetimes": TWO} | blocks)
    upper, lower = pickle.loads(pickle.dumps(result)).figure().axes
    assert lower.get_xlabel() == "time (ns)"
    middles = (np.arange(40, 601) + 0.5 - 60.3) * 0.025
    components = result.datasets[0].components
    assert [name[:8] for name in components] == ["τ1 = 0.2", "τ2 = 0.4", "backgrou"]
    assert sum(components.values()) == pytest.approx(result.datasets[0].model)
    longer = bench.expected((40,), (0.4,), background=0, area=3e5)[39:]
    drawn = [line.get_ydata() for line in upper.lines if len(line.get_xdata()) == len(middles)]
    assert any(np.allclose(each, longer, rtol=0.02, atol=1) for each in drawn)
    assert upper.lines[0].get_xdata() == pytest.approx(middles, abs=1e-3)


def test_a_look_at_the_spectrum_first_does_not_hide_the_fit(bench):
    bench.write(bench.noisy(**TRUTH), lifetimes=TWO)
    tau = bench.lab.run("data pals, s.dat\npals c.pfc\ninterval tau_1").parameters["tau_1"]
    assert tau.interval[0] < tau.value < tau.interval[1]


def test_its_components_can_be_had_between_channels_or_hidden(bench):
    result = bench.fit(bench.expected(**TRUTH), lifetimes=TWO)
    x, (name, own) = result.datasets[0].data.x, list(result.datasets[0].components.items())[1]
    between = components_of(result._solution, {0: x[100:101] + 0.5})[0][name]
    assert between == pytest.approx(np.sqrt(own[100] * own[101]), rel=1e-5)
    legend = result.figure(components=False, band=True).axes[0].get_legend()
    assert [text.get_text() for text in legend.texts] == ["data", "model", "±1 σ"]
