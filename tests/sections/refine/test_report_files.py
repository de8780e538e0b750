"""No result replaces a file that a fit has read, and an ended program still leaves its results."""

import json
import signal
import subprocess
import sys

import numpy as np
import pytest

X = np.linspace(0, 5, 20)


@pytest.mark.parametrize(
    ("name", "line"),
    [
        ("d.dat", "show output:d.dat"),
        ("d.dat", "data other.xy\nfit a + b*x\nshow output:./d.dat"),
        ("d.csv", "export parameters, d.csv"),
        ("d.html", "report d.html"),
        ("d.svg", "plot d.svg"),
        ("d.svg", "plot correlation, d.svg"),
        ("d.ps", "kuplot\nsave ps, d.ps"),
        ("d.dat", "show output:main.mac"),
    ],
)
def test_commands(lab, name, line):
    for each in (name, "other.xy"):
        lab.table(each, X, 2 * X + np.sin(7 * X))
    before = (lab.folder / name).read_text()
    assert "would overwrite" in lab.fails(f"data xy, {name}\nfit a + b*x\n{line}")
    assert (lab.folder / name).read_text() == before


def test_results_that_were_read_back_can_be_renewed(lab):
    lab.table("d.xy", X, 2 * X + np.sin(7 * X))
    lab.run("""
        data d.xy
        fit a + b*x
        export curve, c.csv
        show output:s.txt
        kuplot
        load c.csv, colx:x, coly:model, coldy:0
        exit
        fopen 1, s.txt
        fget 1
        fclose 1
        fit q*x
        export curve, c.csv
        show output:s.txt
    """)
    assert "q*x" in (lab.folder / "s.txt").read_text()


def test_options_of_the_command_line(lab):
    lab.table("d.svg", X, 2 * X + np.sin(7 * X))
    done = lab.program("--plot", "d.svg", input="data xy, d.svg\nfit a + b*x\n")
    assert done.returncode == 1 and "would overwrite d.svg" in done.stderr
    assert np.loadtxt(lab.folder / "d.svg").shape == (20, 2)


def test_sigterm_leaves_the_best_values(lab):
    lab.table("d.xy", X, 5 * np.exp(-X))
    lab.write(
        "m.py",
        """
        import time, numpy as np
        calls = []
        def model(x, a, k):
            calls.append(a)
            if len(calls) == 9:
                print("now", flush=True)
                time.sleep(100)
            return a * np.exp(-k * x)
        """,
    )
    lab.write("main.mac", "data d.xy\nnewparam a, value:1\nnewparam k, value:3\nrun m.py\n")
    words = [sys.executable, "-m", "refine", "main.mac", "--json", "r.json", "--jobs", "1"]
    with subprocess.Popen(words, cwd=lab.folder, stdout=subprocess.PIPE, text=True) as program:
        next(line for line in program.stdout if line == "now\n")
        program.send_signal(signal.SIGTERM)
        program.communicate(timeout=60)
    (fit,) = json.loads((lab.folder / "r.json").read_text())["fits"]
    assert (program.returncode, fit["stop"]) == (143, "interrupted")
    assert fit["parameters"]["a"]["value"] != 1
