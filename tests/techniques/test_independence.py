"""A technique is one folder: without it, the program and the other techniques still work."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import refine

PACKAGE = Path(refine.__file__).parent
# The nanoparticle's refinement takes long, so its model is computed at the start only.
EXAMPLES = {"crystal": "nanoparticle", "pals": "pals", "sans": "sans", "fcs": "fcs", "xray": "xray"}
PROGRAM = """
import sys
from pathlib import Path
import refine
from refine.terminal import examples

assert Path(refine.__file__).is_relative_to(Path.cwd())
for name in sys.argv[1:]:
    session = refine.Session(examples.copy(name, Path.cwd()), silent=True, jobs=1)
    session.run("help\\nhelp sections\\nhelp files\\nhelp branch")
    if name == "nanoparticle":
        main = Path(name, "main.mac")
        main.write_text(main.read_text().partition("\\nrun ")[0] + "\\n@particle.mac")
        session.run_macro("main.mac")
        assert session["np[n[1]]"] > 100
    else:
        assert session.run_macro("main.mac").converged, name
"""


def test_every_technique_is_listed_here():
    assert {path.parent.name for path in PACKAGE.glob("techniques/*/__init__.py")} == set(EXAMPLES)


@pytest.mark.parametrize("technique", EXAMPLES)
@pytest.mark.slow
def test_the_rest_works_without_it(tmp_path, technique):
    shutil.copytree(PACKAGE, tmp_path / "refine")
    shutil.copytree(PACKAGE.parent / "macros", tmp_path / "macros")
    shutil.rmtree(tmp_path / "refine" / "techniques" / technique)
    others = [example for name, example in EXAMPLES.items() if name != technique]
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM, "polynomial", *others],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr


def test_nothing_outside_a_technique_names_it():
    words = re.compile(r"\b(pals|sans|fcs|xray|ogip|discus|crystal|rkh|cansas|[pr]fc)\b(?!-serif)")
    general = [path for path in PACKAGE.rglob("*.py") if "techniques" not in path.parts]
    assert [path for path in general if words.search(path.read_text(encoding="utf-8"))] == []
