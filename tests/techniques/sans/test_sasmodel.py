"""`sasmodel` against reference values, our own functions and the library's own calculator."""

import shutil
import sys

import numpy as np
import pytest
from scipy import stats

from refine.techniques.sans.physics.sasmodel import find_model, model_names
from refine.terminal import examples

pytest.importorskip("sasmodels.core")

Q = np.array([0.01, 0.02, 0.05, 0.1, 0.2])


def curve(lab, command, dq=None):
    lab.run("kuplot\nreset\nexit")
    lab.session.add_set(Q, Q, dx=dq)
    lab.run(f"kuplot\n{command}\nexit")
    return lab.session.get_set().y


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (
            "cylinder, 1, scale:0.01, background:0, sld:1, sld_solvent:6.3, radius:20, length:400, "
            "radius_pd:0.15, radius_pd_type:schulz",
            [10.4913, 5.38761, 1.77636, 0.342833, 0.00662214],
        ),
        (
            "hayter_msa, 1, radius_effective:20, charge:20, volfraction:0.05, temperature:298, "
            "concentration_salt:0.01, dielectconst:78",
            [0.102483, 0.122045, 0.367156, 1.15667, 1.02124],
        ),
        ("guinier_porod, 1, rg:1, s:2, background:0", Q**-2 * np.exp(-(Q**2))),
        ("line+porod, 1, A_slope:2, B_scale:1e-8, background:0", 1 + 2 * Q + 1e-8 / Q**4),
    ],
)
def test_reference_values(lab, arguments, expected):
    assert curve(lab, f"sasmodel {arguments}") == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("verb", "ours", "theirs"),
    [
        ("func", "", ", smear:no"),
        ("smear", ", width:4", ", width:4"),
        ("smear", ", slit:0.1", ", slit:0.1"),
    ],
)
def test_interacting_spheres_agree_with_our_functions(lab, verb, ours, theirs):
    form = "1e-4*0.2*coreshell_i0(60, 0, 1, 1, 6, 0.1)*schulz(r[0], 60, 0.1)"
    formula = f"{form}*(1 + schulz_beta(r[0], 60, 0.1)*(hardsphere(r[0], 70, 0.2) - 1)) + 0.001"
    options = (
        "radius:60, radius_pd:0.1, radius_pd_type:schulz, structure_factor_mode:1, "
        "radius_effective:70, radius_effective_mode:0"
    )
    found = curve(lab, f"sasmodel sphere@hardsphere, 1, {options}{theirs}", 0.1 * Q)
    assert found == pytest.approx(curve(lab, f"{verb} {formula}, 1{ours}", 0.1 * Q), rel=1e-6)


def test_a_fit_has_the_values_and_errors_of_one_with_exact_derivatives(lab):
    shutil.copy(examples.folders()["silica"] / "silica.abs", lab.folder)
    fits = []
    for model in (
        "sasmodel sphere, F_DATA, scale:P_phi, sld:5, sld_solvent:2, background:0.05, radius:P_R, "
        "radius_pd:P_s, radius_pd_type:schulz",
        "smear 1e-4*P_phi*coreshell_i0(P_R, 0, 5, 5, 2, P_s)*schulz(r[0], P_R, P_s) + 0.05, F_DATA",
    ):
        lab.write("work.mac", f"kuplot\n{model}, width:3\nexit\nfinished")
        starts = "newparam P_phi, value:0.1\nnewparam P_R, value:100\nnewparam P_s, value:0.15"
        fit = lab.run(f"data silica.abs, range:[0.02,]\n{starts}\nrun work.mac")
        fits.append(np.array([(p.value, p.sigma) for p in fit.parameters.values()]).T)
    (values, sigmas), (exact_values, exact_sigmas) = fits
    assert (abs(values - exact_values) < 0.02 * sigmas).all()
    assert sigmas == pytest.approx(exact_sigmas, rel=1e-3)


def test_the_resolution_is_that_of_the_library_on_a_fine_grid(lab):
    from sasmodels.resolution import Pinhole1D

    fine = Pinhole1D(Q, 0.2 * Q, np.geomspace(0.004, 0.35, 50_000))
    expected = fine.apply(fine.q_calc**-4)
    assert curve(lab, "sasmodel porod, 1", 0.2 * Q) == pytest.approx(expected, rel=2e-4)
    assert lab.session.get_set().technique == "sans"


def test_no_parameter_has_the_name_of_an_option():
    for name in model_names():
        assert not find_model(name).parameters.keys() & {"smear", "relative", "width", "slit"}


def test_models_and_parameters_are_listed(lab, capsys):
    lab.run("kuplot\nsasmodel\nsasmodel sphere@hardsphere")
    said = capsys.readouterr().out
    assert all(word in said for word in ("vesicle", "volfraction", "0 = unconstrained"))
    assert "sld_M0" not in said


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("spere, 1", "Did you mean 'sphere'"),
        ("model.py, 1", "no model 'model.py'"),
        ("hardsphere@sphere, 1", "then a structure factor"),
        ("sphere, radius:3", "SET is missing"),
        ("sphere, 1, raduis:3", "Did you mean 'radius'"),
        ("sphere, 1, radius:", "value is missing"),
        ("sphere, 1, radius:-3", "allows only 0 to inf"),
        ("sphere, 1, sld_pd:0.1", "can have a distribution: radius"),
        ("sphere, 1, radius_pd:-0.1", "cannot be -0.1"),
        ("sphere, 1, radius_pd:0.1, radius_pd_type:flat", "not one of: gaussian"),
        ("sphere, 1, radius_pd:0.1, radius_pd_n:1", "from 2 up"),
        ("sphere, 1, radius_pd:0.1, radius_pd_n:1e9", "the limit is"),
        ("sphere, 1, smear:no, slit:0.1", "contradict"),
        ("sphere@hardsphere, 1, structure_factor_mode:0.5", "whole number"),
        ("mass_surface_fractal, 1, fractal_dim_mass:5", "fractal_dim_surf <= 6"),
        ("line+mass_surface_fractal, 1, B_fractal_dim_mass:5", "undefined for these"),
    ],
)
def test_bad_input_is_explained(lab, arguments, message):
    assert message in lab.fails(f"kuplot\nfunc 0, 0.01, 0.1, 0.01\nsasmodel {arguments}")


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ("cylinder, 1, theta:20", "all orientations"),
        ("sphere, 1, radius_pd_type:schulz", "radius_pd is not given"),
        ("sphere@hardsphere, 1, radius_effective:70", "unless radius_effective_mode is 0"),
        ("rpa, 1, case_num:0, N1:500", "case_num is 0"),
        ("unified_power_Rg, 1, level:1, rg2:30", "level is 1"),
    ],
)
def test_a_parameter_without_effect_warns(lab, capsys, arguments, reason):
    curve(lab, f"sasmodel {arguments}")
    assert reason in capsys.readouterr().err


@pytest.mark.slow
def test_the_example_recovers_its_truth_also_on_workers(lab):
    shutil.copytree(examples.folders()["silica"], lab.folder, dirs_exist_ok=True)
    shipped = (lab.folder / "silica.abs").read_text()
    lab.session.run_macro("simulate.mac")
    assert (lab.folder / "silica.abs").read_text() == shipped
    fit = lab.session.run_macro("main.mac")
    assert fit.converged
    for found, truth in zip(fit.parameters.values(), (110, 0.1, 0.08, 0.05), strict=True):
        assert found.value == pytest.approx(truth, abs=3 * found.sigma)
    assert [p.derivative for p in fit.parameters.values()] == ["numeric"] * 3 + ["exact"]
    done = lab.program("main.mac", "--jobs", 2, "--strict")
    assert (done.returncode, done.stderr) == (0, "")
    assert f"{fit.parameters['P_radius'].value:.3f}" in done.stdout


@pytest.fixture
def uncompiled(lab, monkeypatch):
    """The module that compiles, with an empty folder for its models."""
    from sasmodels import kerneldll

    monkeypatch.setattr(kerneldll, "SAS_DLL_PATH", str(lab.folder / "compiled"))
    find_model.cache_clear()
    lab.session.add_set(Q, Q)
    yield kerneldll
    find_model.cache_clear()


HALF_DONE = "import sys; open(sys.argv[1], 'w').write('half'); sys.exit('out of memory')"


@pytest.mark.parametrize(
    ("compiler", "message"),
    [(["no-such-compiler"], "needs a C compiler"), ([sys.executable, "-c", HALF_DONE], "memory")],
)
def test_a_compiler_that_fails_leaves_no_file(lab, uncompiled, monkeypatch, compiler, message):
    monkeypatch.setattr(uncompiled, "compile_command", lambda source, output: [*compiler, output])
    assert message in lab.fails("kuplot\nsasmodel dab, 1")
    assert not list((lab.folder / "compiled").iterdir())
    assert curve(lab, "sasmodel porod, 1, background:0") == pytest.approx(Q**-4)


def test_a_damaged_file_is_named(lab, uncompiled, monkeypatch):
    compiler = [sys.executable, "-c", HALF_DONE.partition("; sys.exit")[0]]
    monkeypatch.setattr(uncompiled, "compile_command", lambda source, output: [*compiler, output])
    message = lab.fails("kuplot\nsasmodel dab, 1")
    assert "Delete that file" in message
    assert str(next((lab.folder / "compiled").iterdir())) in message


def test_a_folder_that_cannot_be_made(lab, uncompiled):
    lab.write("compiled", "a file")
    assert "SAS_DLL_PATH" in lab.fails("kuplot\nsasmodel dab, 1")


def test_a_missing_library_gives_the_install_command(lab, monkeypatch):
    monkeypatch.setitem(sys.modules, "sasmodels.core", None)
    assert "pip install sasmodels" in lab.fails("kuplot\nsasmodel")


@pytest.mark.parametrize(
    ("kind", "sizes"),
    [
        ("uniform", stats.uniform(54, 12)),
        ("rectangle", stats.uniform(60 - 6 * 3**0.5, 12 * 3**0.5)),
        ("lognormal", stats.lognorm(0.1, scale=60)),
        ("boltzmann", stats.laplace(60, 6)),
    ],
)
def test_what_the_manual_says_of_each_width(lab, kind, sizes):
    radii = sizes.ppf((np.arange(200_000) + 0.5) / 200_000)
    x, volume = np.outer(Q, radii), 4 / 3 * np.pi * radii**3
    amplitudes = 3 * (np.sin(x) - x * np.cos(x)) / x**3 * volume
    reach = ", radius_pd_nsigma:9.9" * (kind == "boltzmann")
    options = f"radius:60, radius_pd:0.1, radius_pd_type:{kind}, radius_pd_n:2001{reach}"
    found = curve(lab, f"sasmodel sphere, 1, background:0, {options}")
    assert found == pytest.approx(25e-4 * (amplitudes**2).sum(1) / volume.sum(), rel=3e-3)


@pytest.mark.parametrize(
    ("header", "count"), [("q(1/nm) I(1/m)", 2), ("q[nm^-1] I", 1), ("q(1/A) I(1/cm)", 0)]
)
def test_the_units_in_a_tables_header_are_checked(lab, capsys, header, count):
    lab.write("a.txt", f"{header}\n0.1 3\n0.2 2\n0.3 1\n")
    lab.run("kuplot\nload a.txt\nsasmodel sphere, 1")
    assert capsys.readouterr().err.count("'sasmodel'") == count
