"""`fit fcs`."""

import shutil

import numpy as np
import pytest

from refine import Session
from refine.fitting.components import components_of
from refine.terminal import examples

T = np.geomspace(1e-6, 1, 150)
MIXTURE = "data fcs, binding.fcs, curve:2, range:[1e-6,1]"


@pytest.fixture
def lab(lab):
    shutil.copy(examples.folders()["fcs"] / "binding.fcs", lab.folder)
    return lab


def in_focus(tau, size=5.0, alpha=1.0):
    u = (T / tau) ** alpha
    return 1 / (1 + u) / np.sqrt(1 + u / size**2)


def test_alexa_488(lab, reference_data):
    result = lab.run(f"data '{reference_data}/fcs/002_A488.fcs', range:[1e-6,1]\nfit fcs, 1")
    expected = {"P_n": 6.5933, "P_tau1": 28.665e-6, "P_trip": 0.12899, "P_tautrip": 5.658e-6}
    assert result.values == pytest.approx(expected, rel=1e-4)
    assert result.parameters["P_n"].sigma == pytest.approx(0.2507, rel=1e-3)
    assert result.value == pytest.approx(1.072723e-3, rel=1e-6)


@pytest.mark.parametrize(
    ("curve", "commands", "expected"),
    [
        (in_focus(2e-4, 8) / 3, "fit fcs, 1, S:8", {"P_tau1": 2e-4}),
        (in_focus(2e-4, 3) / 3, "newparam P_s, value:5\nfit fcs, 1", {"P_s": 3, "P_tau1": 2e-4}),
        (
            2 + in_focus(3e-3, np.inf, 0.7) / 3,
            "fit fcs, 1, dimensions:2, anomalous:yes, baseline:2",
            {"P_tau1": 3e-3, "P_alpha": 0.7},
        ),
        (
            1 + (0.2 * in_focus(2e-5) + 0.5 * in_focus(5e-4) + 0.3 * in_focus(2e-2)) / 3,
            "fit fcs, 3",
            {"P_tau1": 2e-5, "P_tau2": 5e-4, "P_tau3": 2e-2, "P_f1": 0.2, "P_f2": 0.5, "P_f3": 0.3},
        ),
    ],
)
def test_exact_curves(lab, curve, commands, expected):
    lab.table("curve.xy", T, curve)
    result = lab.run(f"data xy, curve.xy\n{commands}, triplet:no")
    assert result.values == pytest.approx({"P_n": 3, **expected}, rel=1e-5)


@pytest.mark.parametrize(
    "before", ["guess fcs", "guess fcs, components:3", "fit fcs, 3", "fit fcs, 1"]
)
def test_an_earlier_model_leaves_no_trace(lab, before):
    fresh = lab.run(f"{MIXTURE}\nfit fcs, 2")
    after = lab.run(f"reset\n{MIXTURE}\n{before}\nfit fcs, 2")
    assert (after.warnings, after.values) == ((), pytest.approx(fresh.values, rel=1e-4))


def test_components_and_saving(lab):
    result = lab.run(f"{MIXTURE}\nfit fcs, 2, P_tau2:1e-3\nsave again.mac")
    assert result.values["P_f1"] + result.values["P_f2"] == pytest.approx(1)
    assert [*components_of(result._solution, {0: None})[0]] == [
        "component 1",
        "component 2",
        "background",
    ]
    again = Session(lab.folder, silent=True, jobs=1).run_macro("again.mac")
    assert (again.warnings, again.values) == ((), pytest.approx(result.values))


def test_components_are_drawn_on_the_baseline(lab):
    axes = lab.run(f"{MIXTURE}\nfit fcs, 2").figure(components=True).axes[0]
    assert "component 1 + background" in [text.get_text() for text in axes.get_legend().get_texts()]


def test_times_can_be_shared(lab):
    result = lab.run(
        f"{MIXTURE}\n{MIXTURE.replace('curve:2', 'curve:1')}, dataset:2\n"
        "fit fcs, 2, shared:[P_tau1, P_tau2]"
    )
    found = [result.values[name] for name in ("P_f2_1", "P_f2_2")]
    assert found == pytest.approx([0.6, 0], abs=0.01)


@pytest.mark.parametrize(
    "line", ["fcs", "fcs, fcs:2", "fcs + 0*x", "fcs -0*x", "pals", "pal, pal:1"]
)
def test_without_a_number_it_is_a_formula(lab, line):
    lab.table("flat.xy", T, np.full(len(T), 4.0))
    assert lab.run(f"data xy, flat.xy\nfit {line}").values == {
        line[:4].strip(", "): pytest.approx(4)
    }


@pytest.mark.parametrize(
    ("line", "message"),
    [("4", "1, 2 or 3"), ("1, dimensions:2, S:5", "no meaning"), ("2, P_tau3:1", "neither a name")],
)
def test_refusals_change_nothing(lab, line, message):
    assert message in lab.fails(f"{MIXTURE}\nfit fcs, {line}")
    assert not any("constraint" in each for each in lab.run("fit a + b*x").warnings)
