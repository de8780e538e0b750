"""`fit pals`."""

import shutil

import numpy as np
import pytest
from scipy import stats

from refine.fitting.components import components_of
from refine.terminal import examples


def simulate(lab, lifetimes, shares, width, x_step=1.0, seed=0):
    """Three million decays in channels of this width, with a resolution of 0.25 and a zero of 1."""
    edges, sigma = width * np.arange(1, 25 / width), 0.25 / np.sqrt(8 * np.log(2))
    decays = (stats.exponnorm(tau / sigma, 1.0, sigma).cdf(edges) for tau in lifetimes)
    mean = 20 + 3e6 * np.diff(sum(s * each for s, each in zip(shares, decays, strict=True)))
    counts = np.random.default_rng(seed).poisson(mean)
    lab.table("spectrum.xy", x_step * np.arange(1, len(mean) + 1), counts)
    return "data xy, spectrum.xy\nset statistic, cstat\n"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("lifetimes", "shares", "width"),
    [
        ([0.11], [1], 0.025),
        ([0.11, 0.38], [0.9, 0.1], 0.01),
        ([0.125, 0.4, 2.0], [0.15, 0.6, 0.25], 0.05),
        ([0.125, 0.4, 1.5, 5.0], [0.15, 0.55, 0.15, 0.15], 0.025),
    ],
)
def test_simulated_spectra(lab, lifetimes, shares, width):
    data = simulate(lab, lifetimes, shares, width)
    result = lab.run(f"{data}fit pals, {len(lifetimes)}, channel:{width}")
    truth = {"P_fwhm": 0.25, "P_t0": 1 / width, "P_back0": 20}
    truth |= {f"P_tau{k}": tau for k, tau in enumerate(lifetimes, start=1)}
    truth |= {f"I_{k}": 100 * share for k, share in enumerate(shares, start=1) if share < 1}
    for name, value in truth.items():
        found = {**result.parameters, **result.derived}[name]
        assert found.value == pytest.approx(value, abs=3.5 * found.sigma), name
    assert len(components_of(result._solution, {0: None})[0]) == len(lifetimes) + 1


def test_an_axis_in_ns_and_a_counting_time_in_the_first_channel(lab):
    data = simulate(lab, [0.15, 1.8], [0.7, 0.3], 0.05, x_step=0.05)
    plain = lab.run(f"{data}fit pals, 2")
    found = [plain.values[name] for name in ("P_tau1", "P_tau2", "P_t0")]
    assert found == pytest.approx([0.15, 1.8, 1], rel=0.01)
    x, y = np.loadtxt(lab.folder / "spectrum.xy").T
    lab.table("spectrum.xy", x, np.append(1e6, y[1:]))
    spiked = lab.run(
        "reset\ndata xy, spectrum.xy\nset weights, poisson\nset loss, huber\nfit pals, 2"
    )
    assert spiked.values["P_tau2"] == pytest.approx(1.8, rel=0.01)


@pytest.mark.slow
def test_palsfit_finds_the_same(lab, reference_data):
    result = lab.run(
        f"data '{reference_data}/pals/180_50_50.pfc', range:[1367,8283]\nset statistic, cstat\n"
        "newparam P_fwhm, value:0.21, status:fixed\nfit pals, 2, channel:0.005"
    )
    found = [result.values[name] for name in ("P_tau1", "P_tau2")]
    assert found == pytest.approx([0.1474, 0.1783], abs=3e-4)
    assert result.values["P_t0"] == pytest.approx(1400.0029 + 1, abs=0.005)


@pytest.mark.slow
def test_the_example(lab):
    shutil.copytree(examples.folders()["pals"], lab.folder, dirs_exist_ok=True)
    result = lab.session.run_macro("spectrum.mac")
    assert (result.converged, result.warnings) == (True, ())
    assert result.values["P_tau3"] == pytest.approx(2.76, rel=0.015)  # as published


@pytest.mark.parametrize(
    ("commands", "message"),
    [
        ("fit pals, 0", "from 1 to 8"),
        ("fit pals, 1, channel:0", "must be positive"),
        ("data xy, spectrum.xy, range:[40,]\nfit pals, 1", "the rise"),
        ("data xy, uneven.xy\nfit pals, 1", "uneven"),
    ],
)
def test_refusals(lab, commands, message):
    lab.table("uneven.xy", np.geomspace(1, 100, 30), np.ones(30))
    assert message in lab.fails(simulate(lab, [0.4], [1], 0.05) + commands)
