"""`fold` as an operator of formulas, and `flux` after such a fit."""

import shutil

import numpy as np
import pytest

from refine import Session
from refine.fitting.components import components_of
from refine.terminal import examples

pytest.importorskip("astropy")

ABSORBED = "data ogip, absorbed.pha, group:25, subtract:yes, energies:[0.5,8]"
SOURCE = "data ogip, source.pha, group:25, subtract:yes, energies:[0.5,8]"
FIT = "fit fold(wabs(x, nH)*K*x^(-G))"
CLOSED_FORM = "1.602176634e-9*{K}*(7**(2 - G) - 0.5**(2 - G))/(2 - G)"


@pytest.fixture
def lab(lab):
    shutil.copytree(examples.folders()["xray"], lab.folder, dirs_exist_ok=True)
    return lab


def estimate(result, name):
    return result.derived[name].value * 1e12, result.derived[name].sigma * 1e12


@pytest.mark.slow
def test_sherpas_absorbed_power_law(lab, reference_data):
    result = lab.run(
        f"data ogip, '{reference_data}/xray/3c273.pi', group:file, subtract:yes, energies:[0.5,7]\n"
        f"{FIT}\nflux 0.5, 7"
    )
    assert (result.converged, result.n_data, result.warnings) == (True, 42, ())
    assert result.values["nH"] == pytest.approx(0.03917, abs=1e-4)
    assert [result.values["G"], result.values["K"]] == pytest.approx(
        [2.02755, 1.96172e-4], rel=5e-5
    )
    assert result.value == pytest.approx(35.1976, abs=0.01)
    assert estimate(result, "flux")[0] == pytest.approx(0.76318, rel=1e-4)


@pytest.mark.slow
def test_it_fits_as_the_command_does(lab):
    line = lab.session.run_macro("absorbed.mac")
    lab.write("work.mac", "branch kuplot\nfold wabs(r[0], nH)*K*r[0]**(-G), F_DATA\nexit\nfinished")
    macro = lab.run("nH = 0.1\nG = 1.5\nrun work.mac")
    for name, p in line.parameters.items():
        assert p.derivative == "exact"
        assert p.value == pytest.approx(macro.parameters[name].value, abs=1e-3 * p.sigma)
        assert p.sigma == pytest.approx(macro.parameters[name].sigma, rel=1e-3)
    assert estimate(line, "flux") == pytest.approx(estimate(macro, "flux"), rel=1e-3)


@pytest.mark.parametrize("spectrum", ["2e-3", "1e-3/r[0]**2 + gauss(r[0], 1e-4, 6.4, 1e-6)"])
def test_func_gives_the_curve_of_the_command(lab, spectrum):
    lab.run(f"kuplot\nload source.pha\nfold {spectrum}, 1\nfunc fold({spectrum}), 1\nexit")
    assert lab.session.get_set(3).y == pytest.approx(lab.session.get_set(2).y, rel=1e-12)


@pytest.mark.slow
def test_a_line_is_found_and_is_a_component(lab):
    result = lab.run(f"{SOURCE}\nfit fold(K*x^(-G) + gauss(x, A, E, 0.05))")
    assert result.values["E"] == pytest.approx(6.4, abs=0.04)
    parts = components_of(result._solution, {0: None})[0]
    assert [*parts] == ["K*x^(-G)", "gauss(x, A, E, 0.05)"]
    assert sum(parts.values()) == pytest.approx(result.datasets[0].model)


@pytest.mark.slow
def test_each_spectrum_has_its_own_flux(lab):
    result = lab.run(
        f"{ABSORBED}\n{SOURCE}, dataset:2\nfit fold(K*x^(-G)), shared:G\n"
        f"flux 0.5, 7\nflux 0.5, 7, dataset:2, name:second\n"
        f"derive closed, {CLOSED_FORM.format(K='K')}"
    )
    assert estimate(result, "flux") == pytest.approx(estimate(result, "closed_1"), rel=1e-6)
    assert estimate(result, "second") == pytest.approx(estimate(result, "closed_2"), rel=1e-6)


@pytest.mark.slow
def test_the_unabsorbed_flux_and_a_saved_fit(lab):
    first = lab.run(
        f"{ABSORBED}\nfit 0*fold(K*x^(-G)) + {FIT[4:]}\nflux 0.5, 7, fold:1\n"
        f"derive closed, {CLOSED_FORM.format(K='K')}\nsave again.mac"
    )
    assert estimate(first, "flux") == pytest.approx(estimate(first, "closed"), rel=1e-6)
    again = Session(lab.folder, silent=True, jobs=1).run_macro("again.mac")
    assert (again.warnings, again.value) == ((), pytest.approx(first.value))
    assert estimate(again, "flux") == pytest.approx(estimate(first, "flux"), rel=1e-3)


def test_a_plain_fit_says_that_the_response_is_not_applied(lab):
    result = lab.run(f"{ABSORBED}\nfit a + b*x")
    assert any("response of absorbed.pha is not applied" in each for each in result.warnings)


@pytest.mark.parametrize(
    ("commands", "message"),
    [
        (f"{ABSORBED}\nset statistic, cstat\n{FIT}", "cstat needs raw counts"),
        (f"{ABSORBED}\nfit c*fold(x^(-2))\nflux 1, 2", "not just the sum"),
        (f"{ABSORBED}\nfit fold(fold(K))", "cannot stand within another operator"),
        (f"{ABSORBED}\nfit fold(K*y[1])", "Move that outside"),
        (f"{ABSORBED}\nfit fold(K, step:0)", "must be positive"),
        (f"data xy, plain.xy\n{FIT}", "plain.xy has no response"),
    ],
)
def test_refusals(lab, commands, message):
    lab.table("plain.xy", np.arange(1.0, 9), np.ones(8))
    assert message in lab.fails(commands)
