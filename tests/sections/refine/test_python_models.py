"""`run model.py`."""

import sys

import numpy as np
import pytest

from refine import RefineError

SETUP = "data xy, line.xy\n@start\n"


def test_python_model_takes_parameters_by_name(lab, best_line):
    lab.write("lib/helper_of_line.py", "def line(x, a, b): return a + b * x")
    lab.write(
        "lib/model.py",
        "from helper_of_line import line\ndef model(x, P_b, P_a): return line(x, P_a, P_b)",
    )
    lab.run(f"{SETUP}run lib/model.py")
    assert (lab["P_a"], lab["P_b"]) == best_line
    assert lab["y[n[1],1]"] == lab["P_a"]


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("def other(): pass", "must define a function model"),
        ("def model(x, P_a, P_c): return x", "needs 'P_c'"),
        ("def model(x, P_a, P_b):\n    return y", "model.py, line 2: NameError"),
        ("def model(x, P_a, P_b) return", "SyntaxError"),
        ("def model(x, P_a, P_b): return x[:3]", r"shape \(3,\)"),
        ("def model(x, P_a, P_b): pass", "NoneType"),
        ("def model(x, P_a, P_b): return 1 / (x - 2)", "first at x = 2"),
        ("raise SystemExit", "called exit"),
    ],
)
def test_faulty_python_models(lab, line, code, cause):
    lab.write("model.py", code)
    with pytest.raises(RefineError, match=cause):
        lab.run(f"{SETUP}run model.py")


@pytest.mark.parametrize("second", ["one", "two"], ids=["edited", "namesake"])
@pytest.mark.parametrize("helper", ["physics", "package/physics"])
def test_each_fit_imports_its_neighbours_afresh(lab, line, second, helper):
    model = f"""
        def model(x, P_a, P_b):
            from {helper.replace("/", ".")} import SCALE
            return P_a + SCALE * P_b * x
    """
    for folder, scale in (("one", 1), (second, 2)):
        lab.write(f"{folder}/{helper}.py", f"SCALE = {scale}")
        lab.write(f"{folder}/model.py", model)
        lab.run(f"{SETUP}run {folder}/model.py")
        assert lab["P_b"] == pytest.approx(np.polyfit(*line, 1)[0] / scale)
    assert not {"physics", "package"} & set(sys.modules)


def test_a_complex_root_at_a_trial_point_is_a_failed_step(lab, line):
    lab.write("model.py", "def model(x, P_a, P_b): return P_a + float(P_b) ** 0.5 * x")
    assert lab.run(f"{SETUP}P_b = 1e4\nrun model.py").converged
    assert lab["P_b"] == pytest.approx(np.polyfit(*line, 1)[0] ** 2)
