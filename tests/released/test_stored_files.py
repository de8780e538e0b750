"""The files that a release wrote still run, and its result file is still what a fit writes."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from tests.released.interface import keys_of

STORED = sorted(Path(__file__).parent.glob("*/stored"))
MAIN_MACROS = sorted(Path(__file__).parent.glob("*/stored/refine_new.mac"))
DATA = "data xy, first.xy, range:[0,9]\ndata xy, second.xy, dataset:2\n"


@pytest.fixture(params=STORED, ids=lambda path: path.parent.name)
def stored(request, lab):
    """The fit in the stored result file. The other stored files are in the lab."""
    shutil.copytree(request.param, lab.folder, dirs_exist_ok=True)
    return json.loads((lab.folder / "result.json").read_text())["fits"][0]


def assert_same_fit(fit, stored):
    assert fit["converged"]
    assert fit["value"] == pytest.approx(stored["value"], rel=1e-6)
    for name, then in stored["parameters"].items():
        now = fit["parameters"][name]
        assert now["value"] == pytest.approx(then["value"], abs=0.01 * (then["sigma"] or 0))
        assert now["sigma"] == (then["sigma"] and pytest.approx(then["sigma"], rel=1e-3))
        assert (now["status"], now["range"]) == (then["status"], then["range"])


def test_best_macro_restores_the_variables_and_the_curves(lab, stored):
    lab.session.run_macro("refine_best.mac")
    assert all(lab[name] == p["value"] for name, p in stored["parameters"].items())
    variables = [lab[name] for name in ("total", "run_number", "sample", "gain[2]", "r[3]")]
    assert variables == [8, 17, "ZnO, 300 K", 1, 0.25]
    pairs = [(lab.session.get_set(k), lab.session.get_set(k + 2)) for k in (1, 2)]
    chi2 = sum(np.sum(((data.y - model.y) / data.dy) ** 2) for data, model in pairs)
    assert chi2 == pytest.approx(stored["value"], rel=1e-12)


def test_parameter_macro_defines_the_fit_again(lab, stored):
    result = lab.run(f"@refine_best.mac\n{DATA}@newpara_new.mac\nrun model.mac")
    assert_same_fit(result.to_dict(), stored)


@pytest.mark.parametrize("macro", MAIN_MACROS, ids=lambda path: path.parent.parent.name)
def test_main_macro_repeats_the_fit(lab, macro):
    shutil.copytree(macro.parent, lab.folder, dirs_exist_ok=True)
    then = json.loads((lab.folder / "result.json").read_text())["fits"][0]
    result = lab.session.run_macro(macro.name)
    assert_same_fit(result.to_dict(), then)
    assert (list(result.derived), result.warnings) == (["tau"], ())


def test_result_file_keeps_its_keys_and_their_meaning(lab, stored):
    assert lab.program("main.mac", "--json", "now.json").returncode == 0
    then, now = (json.loads((lab.folder / n).read_text()) for n in ("result.json", "now.json"))
    assert now["format"] == then["format"]
    assert keys_of(then) <= keys_of(now)
    assert_same_fit(fit := now["fits"][0], stored)
    assert fit["derived"]["tau"] == pytest.approx(stored["derived"]["tau"], rel=1e-3)
    interval = stored["parameters"]["P_rate"]["interval"]
    assert fit["parameters"]["P_rate"]["interval"] == pytest.approx(interval, rel=1e-4)
