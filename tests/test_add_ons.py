"""Other packages add to the language through the entry point `refine.techniques`."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

PAGE = Path(__file__).parent.parent / "docs" / "how-it-works" / "add-ons.md"

TECHNIQUE = """
    import numpy as np
    from refine.base.datasets import Curve, PlotAxes, Reading
    from refine.formats.detect import Detection
    from refine.language.declarations import COMMON, FORMATS, command, function
    from refine.language.kinds import InputFile

    @command(FORMATS, "doses", example="-", detection=Detection(lambda h: h.text[:5] == "DOSES"))
    def doses(state, file: InputFile):
        y = np.array(file.read_text().split()[1:], float)
        return Reading(Curve(np.arange(1.0, len(y) + 1), y, axes=PlotAxes("doses", "Gy")))

    @command(COMMON, "evacuate", example="-", runs=[".dose"])
    def evacuate(state, file: InputFile):
        state.console.say(f"running {file.name}")

    @command(COMMON, "eva", example="-")
    def short_form_of_evaluate(state):
        raise AssertionError

    second_sine = function("sin", example="-", group="-")(np.cos)
"""


def run_with(lab, *words, **options):
    return lab.program(*words, env=os.environ | {"PYTHONPATH": str(lab.folder / "site")}, **options)


def lay_out(lab, source):
    """An installed package, as pip leaves it."""
    lab.write("site/addon.py", source)
    lab.write("site/addon-1.dist-info/METADATA", "Name: addon\nVersion: 1\n")
    lab.write("site/addon-1.dist-info/entry_points.txt", "[refine.techniques]\nown = addon\n")


@pytest.mark.slow
def test_the_example_in_the_manual_installs_and_fits(lab):
    for name, text in re.findall(r'title="(.+?)"\n(.*?)```', PAGE.read_text(), re.DOTALL):
        lab.write(f"source/{name}", text)
    pip = [sys.executable, "-m", "pip", "install", "-q", "--no-index", "--no-build-isolation"]
    subprocess.run([*pip, "--target", "site", "./source"], cwd=lab.folder, check=True)
    x = np.arange(1.0, 20)
    lab.table("data.xy", x, x**3 / (x**3 + 6**3))
    lab.slave("hill(r[0], P_half, P_n)")
    setup = "data data.xy\nnewparam P_half, value:4, points:3\nnewparam P_n, value:2"
    done = run_with(lab, "--jobs", 2, "--json", "f.json", input=f"help hill\n{setup}\nrun work.mac")
    assert "binding curve" in done.stdout
    half, n = json.loads((lab.folder / "f.json").read_text())["fits"][0]["parameters"].values()
    assert (half["value"], n["value"]) == pytest.approx((6, 3))
    assert n["derivative"] == "exact"


def test_a_technique_brings_its_files_and_takes_over_no_name(lab):
    lay_out(lab, TECHNIQUE)
    lab.write("a.dose", "DOSES 5 7 9")
    done = run_with(lab, input="data a.dose\neva y[1,3] + sin(0)\nev 4")
    assert re.findall(r"= +(\d)", done.stdout) == ["9", "4"]
    assert re.findall(r"'(\w+)' of the add-on 'own' is left out", done.stderr) == ["eva", "sin"]
    assert run_with(lab, "a.dose").stdout == "running a.dose\n"


@pytest.mark.parametrize(
    ("source", "warning"), [("import missing", "cannot be loaded"), ("", "declares nothing")]
)
def test_a_broken_add_on_costs_only_a_warning(lab, source, warning):
    lay_out(lab, source)
    done = run_with(lab, input="echo still here")
    assert (done.returncode, done.stdout.strip()) == (0, "still here")
    assert f"the add-on 'own' {warning}" in done.stderr
