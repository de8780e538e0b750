"""`smear` and `sasmodel` as operators of formulas."""

import shutil
from importlib.util import find_spec

import numpy as np
import pytest

from refine import Session
from refine.fitting.components import components_of
from refine.terminal import examples

needs_sasmodels = pytest.mark.skipif(not find_spec("sasmodels"), reason="needs the extra sans")
Q = np.geomspace(0.005, 0.3, 80)


@pytest.fixture
def lab(lab):
    shutil.copy(examples.folders()["silica"] / "silica.abs", lab.folder)
    return lab


def simulate(lab, command, dq=0.05 * Q):
    """With 2 % of noise, as the fit's data. The result is the curve without it."""
    lab.session.add_set(Q, Q, dx=dq)
    lab.run(f"kuplot\n{command.replace('SET', 'n[1]')}\nexit")
    y = lab.session.get_set().y
    lab.table("simulated.xy", Q, y * np.random.default_rng(1).normal(1, 0.02, len(Q)), dq, 0.02 * y)
    return y


@pytest.mark.parametrize(
    ("command", "operator"),
    [
        ("smear 5*rod(r[0], 20, 300) + 1, 1", "smear(5*rod(x, 20, 300) + 1)"),
        ("smear 1/r[0]**2, 1, relative:0.1, width:3", "smear(x^(-2), relative:0.1, width:3)"),
        ("smear sphere(r[0], 600), 1, slit:0.1", "smear(sphere(x, 600), slit:0.1)"),
        ("func 2.0, 1", "smear(2)"),
        *(
            pytest.param(
                f"sasmodel {name}, 1{rest}", f"sasmodel({name}{rest})", marks=needs_sasmodels
            )
            for name, rest in [
                ("sphere", ""),
                ("sphere@hardsphere", ", radius:70, radius_pd:0.1, radius_pd_type:schulz, scale:2"),
                ("sphere*power_law+sphere", ", background:1, smear:no"),
                ("sphere", ", slit:0.1"),
            ]
        ),
        pytest.param(
            "sasmodel sphere, 1, width:6", "smear(sasmodel(sphere))", marks=needs_sasmodels
        ),
    ],
)
def test_operators_give_the_curves_of_the_commands(lab, command, operator):
    lab.session.add_set(Q, Q, dx=0.05 * Q)
    lab.run(f"kuplot\n{command}\nfunc {operator}, 1\nexit")
    assert lab.session.get_set(3).y == pytest.approx(lab.session.get_set(2).y, rel=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "radius"), [("100nmPinholeSphere.txt", 503.47), ("1umSlitSmearSphere.ABS", 4982.4)]
)
def test_spheres_without_starts(lab, reference_data, file, radius):
    result = lab.run(f"data '{reference_data}/sans/{file}'\nfit smear(a*sphere(x, R)) + b")
    assert result.values["R"] == pytest.approx(radius, rel=1e-4)
    assert {p.derivative for p in result.parameters.values()} == {"exact"}


@pytest.mark.slow
def test_components_predictions_and_saving(lab):
    simulate(lab, "smear 50*schulz(r[0], 60, 0.1) + 3*coil(r[0], 20) + 0.1, SET")
    result = lab.run(
        "data xy, simulated.xy\nfit smear(a*schulz(x, R, 0.1) + c*coil(x, 20)) + b\nsave again.mac"
    )
    for name, truth in {"a": 50, "R": 60, "c": 3, "b": 0.1}.items():
        assert result.values[name] == pytest.approx(truth, abs=3 * result.parameters[name].sigma)
    parts = components_of(result._solution, {0: None})[0]
    assert [*parts] == ["a*schulz(x, R, 0.1)", "c*coil(x, 20)", "b"]
    assert sum(parts.values()) == pytest.approx(result.datasets[0].model)
    values = result.values
    lab.run(
        f"kuplot\nfunc smear({values['a']}*schulz(x, {values['R']}, 0.1) + {values['c']}*"
        f"coil(x, 20), relative:0.05) + {values['b']}, 0.07, 0.08, 0.01\nexit"
    )
    assert result.predict([0.07, 0.08]).y == pytest.approx(lab.session.get_set().y, rel=1e-6)
    again = Session(lab.folder, silent=True, jobs=1).run_macro("again.mac")
    assert (again.warnings, again.value) == ((), pytest.approx(result.value))


@pytest.mark.slow
def test_each_data_set_has_its_own_resolution(lab):
    for k, share in enumerate((0.02, 0.12), start=1):
        simulate(lab, "smear 50*sphere(r[0], 80) + 0.01, SET", share * Q)
        shutil.move(lab.folder / "simulated.xy", lab.folder / f"{k}.xy")
    result = lab.run(
        "reset\ndata xy, 1.xy\ndata xy, 2.xy, dataset:2\nfit smear(a*sphere(x, R)) + b"
    )
    assert result.values["R"] == pytest.approx(80, abs=3 * result.parameters["R"].sigma)
    assert result.value < 1.2 * result.n_data


@needs_sasmodels
@pytest.mark.slow
def test_a_library_model_without_starts(lab):
    truth = {"radius": 140, "thickness": 25, "radius_pd": 0.08, "scale": 0.1}
    simulate(lab, f"sasmodel core_shell_sphere, SET, {str(truth)[1:-1]}".replace("'", ""))
    named = ", ".join(f"{name}:{name}" for name in truth)
    result = lab.run(f"data xy, simulated.xy\nfit sasmodel(core_shell_sphere, {named})")
    for name, p in result.parameters.items():
        assert p.value == pytest.approx(truth[name], abs=3 * p.sigma)
    assert result.parameters["scale"].derivative == "exact"


@needs_sasmodels
def test_the_limits_of_a_model_hold_only_in_its_fit(lab):
    simulate(lab, "sasmodel sphere, SET, radius:60")
    result = lab.run("data xy, simulated.xy\nfit sasmodel(sphere, radius:60, radius_pd:s)")
    assert result.converged and 0 <= result.values["s"] < 0.01
    assert lab.run("fit smear(-s*sphere(x, 60))").values["s"] < 0


@needs_sasmodels
def test_the_warnings_of_the_command_reach_the_result(lab):
    rows = "".join(f"{q},{1 / q}\n" for q in 10 * Q)
    lab.write("nano.csv", f"Q (1/nm),I (1/cm)\n{rows}")
    warnings = " ".join(lab.run("data nano.csv\nfit sasmodel(cylinder, scale:a, theta:3)").warnings)
    assert "1/nm" in warnings
    assert "theta has no effect" in warnings


@pytest.mark.parametrize(
    ("formula", "warns"),
    [("a*sphere(x, 110)", True), ("smear(a*sphere(x, 110), relative:0)", False)],
)
def test_a_plain_fit_says_that_the_resolution_is_not_applied(lab, formula, warns):
    warnings = lab.run(f"data silica.abs\nfit {formula}").warnings
    assert any("resolution of silica.abs is not applied" in each for each in warnings) == warns


def test_the_names_of_operators_can_be_parameters(lab):
    lab.table("line.xy", Q, 1 + 2 * Q + 3 * Q**2)
    result = lab.run("data xy, line.xy\nfit fold + smear*x + sasmodel*x^2")
    assert [*result.values.values()] == pytest.approx([1, 2, 3])


@pytest.mark.parametrize(
    ("commands", "message"),
    [
        ("fit smear(a*x, wide:3)", "smear has no option wide:"),
        ("fit smear(a*x, width:3, width:4)", "width: is given twice"),
        ("kuplot\nfunc smear(x, slit:1e999), 1", "a finite number"),
        ("fit smear(a*x, slit:1, width:4)", "Give them or slit:"),
        ("fit smear(a*sphere(x, R:3))", "No option (NAME:VALUE) is taken here"),
        ("evaluate max(1, a:3)", "No option (NAME:VALUE) is taken here"),
        ("fit a@b*x", "'@' cannot stand here"),
        ("evaluate a@b", "'@' cannot stand here"),
        ("fit smear(smear(a*x))", "cannot stand within another operator"),
        ("set xerrors, on\nfit smear(a*x)", "smeared by dx"),
        ("data xy, plain.xy\nfit smear(a*x)", "plain.xy has no dQ"),
        *(
            pytest.param(f"fit sasmodel({arguments})", message, marks=needs_sasmodels)
            for arguments, message in [
                ("spher, radius:R", "Did you mean 'sphere'?"),
                ("sphere*(sphere+lamellar), scale:a", "has no model"),
                ("sphere, radiu:R", "Did you mean 'radius'?"),
                ("sphere, radius:R*x", "the same at all points"),
                ("sphere, scale:a, radius_pd_type:3", "takes a word"),
                ("sphere, scale:a, smear:no, slit:1", "contradict"),
            ]
        ),
    ],
)
def test_refusals(lab, commands, message):
    lab.table("plain.xy", Q, Q)
    assert message in lab.fails(f"data silica.abs\n{commands}")
