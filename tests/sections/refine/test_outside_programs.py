"""Slave macros that run a program and read what it wrote."""

import numpy as np
import pytest

SETUP = "data xy, line.xy\n@start\n"
FIT = f"{SETUP}run work.mac\n"

PROGRAM = """
import sys, pathlib
count = pathlib.Path("count")
count.write_text(count.read_text() + "x" if count.exists() else "x")
a, b = map(float, sys.argv[1:])
if len(count.read_text()) <= {writes}:
    pathlib.Path("out.xy").write_text(f"0 {{a!r}}\\n10 {{a + 10 * b!r}}\\n")
"""
OUTSIDE = """
system "%c -S program.py %f %f", getpython(0), P_a, P_b
kuplot
load xy, out.xy
exit
finished
"""


def test_outside_program(lab, best_line):
    lab.write("program.py", PROGRAM.format(writes=1000))
    lab.write("work.mac", OUTSIDE)
    assert lab.run(FIT).warnings == ()
    assert (lab["P_a"], lab["P_b"]) == best_line


@pytest.mark.parametrize("writes", [1, 6])
def test_output_of_an_earlier_call_is_an_error(lab, line, writes):
    lab.write("program.py", PROGRAM.format(writes=writes))
    lab.write("work.mac", OUTSIDE)
    assert "out.xy is stale" in lab.fails(FIT)


def test_output_of_an_earlier_run_is_noticed(lab, line):
    lab.write("program.py", PROGRAM.format(writes=0))
    lab.write("out.xy", "0 1\n10 2\n")
    lab.write("work.mac", OUTSIDE)
    result = lab.run(FIT)
    assert not result.converged
    assert "out.xy" in result.warnings[0]


@pytest.mark.parametrize(("name", "reading"), [("old.xy", "load xy, old.xy"), ("old.mac", "@old")])
def test_a_second_program_that_writes_nothing_is_noticed(lab, line, name, reading):
    lab.write("program.py", PROGRAM.format(writes=1000))
    lab.write("old.xy", "0 1\n10 2\n")
    lab.write("old.mac", "r[1] = 1")
    second = f'system "%c -S -c pass %f", getpython(0), P_a\nkuplot\n{reading}'
    lab.write("work.mac", OUTSIDE.replace("kuplot", second))
    (warning,) = lab.run(FIT).warnings
    assert warning.startswith(f"{name} is read after 'system' but was not written")


def test_a_logging_command_is_no_program_without_output(lab, line):
    lab.write("program.py", PROGRAM.format(writes=1000))
    slave = OUTSIDE.replace("kuplot", "kuplot\nload xy, line.xy")
    lab.write("work.mac", f'system "echo %f >> log.txt", P_a{slave}')
    assert lab.run(FIT).warnings == ()


def test_a_fixed_input_beside_the_output_is_only_noted(lab, line, capsys):
    lab.write("program.py", PROGRAM.format(writes=1000))
    lab.write("common.mac", "r[1] = 1")
    lab.write("work.mac", OUTSIDE.replace("kuplot", "@common\nkuplot\nload xy, line.xy"))
    assert lab.run(FIT).warnings == ()
    printed = capsys.readouterr().out
    assert "line.xy is taken as a fixed input" in printed
    assert "common.mac" not in printed


TABULATOR = """
import math, sys
a, b = map(float, sys.argv[1:])
with open("out.xy", "w") as file:
    for x in (k / 4 for k in range(-1, 41)):
        y = a + math.exp(b) * x
        print(x, {columns}, file=file)
"""


def tabulate(lab, columns):
    lab.write("program.py", TABULATOR.format(columns=columns))
    lab.write("work.mac", OUTSIDE)


def test_nan_in_the_output_at_the_start_is_an_error(lab, line):
    tabulate(lab, "math.nan if 2 <= x < 7 else y")
    assert "the model in out.xy is undefined (NaN), first at x = 2." in lab.fails(FIT)


@pytest.mark.slow
def test_nan_in_the_output_is_a_failed_step(lab, line):
    tabulate(lab, "math.nan if 2 <= x < 7 and b > 1 else y")
    result = lab.run(f"{SETUP}P_b = 0\nrun work.mac")
    assert not result.converged
    assert 0.9 < lab["P_b"] <= 1


@pytest.mark.parametrize(
    ("columns", "setup"),
    [("math.nan if x < 0 else y", ""), ("math.nan if x == 5 else y", "exclude 4.9, 5.1\n")],
)
def test_nan_away_from_the_fitted_points_does_not_matter(lab, line, columns, setup):
    tabulate(lab, columns)
    result = lab.run(f"{SETUP}{setup}run work.mac")
    used = abs(line[0] - 5) > (0.1 if setup else -1)
    assert result.converged
    assert np.exp(lab["P_b"]) == pytest.approx(np.polyfit(line[0][used], line[1][used], 1)[0])


def test_output_points_without_an_uncertainty_stay(lab, line):
    tabulate(lab, "y, 0, int(x != 5)")
    lab.run(f"{SETUP}set cycle, 0\nrun work.mac")
    assert lab["np[n[1]]"] == 42


def test_nan_in_an_output_grid_is_no_excluded_point(lab):
    lab.write("grid.ni", "2 2\n0 1 0 1\n1 2\n3 4\n")
    lab.write("hole.ni", "2 2\n0 1 0 1\n1 nan\n3 4\n")
    lab.write("copy.py", "open('out.ni', 'w').write(open('hole.ni').read())")
    slave = 'system "%c -S -P copy.py", getpython(0)\nkuplot\nload ni, out.ni\nexit\nfinished'
    lab.write("work.mac", slave)
    assert "out.ni is undefined" in lab.fails("data ni, grid.ni\nnewparam P_a\nrun work.mac")
