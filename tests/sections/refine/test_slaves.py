"""What a slave macro may do, and what a fit leaves behind."""

import numpy as np
import pytest

from refine import Session

SETUP = "data xy, line.xy\n@start\n"
FIT = f"{SETUP}run work.mac\n"
FUNC = "kuplot\nfunc P_a + P_b*r[0], F_DATA\nexit\n"


def test_sets_do_not_pile_up_and_show_the_result(lab, best_line):
    lab.write("work.mac", f"kuplot\nfunc 0, F_DATA\nexit\n{FUNC}i[1] = max(i[1], n[1])\nfinished")
    result = lab.run(f"newparam P_c, status:fixed\n{FIT}")
    assert (lab["i[1]"], lab["n[1]"]) == (3, 3)
    assert lab["y[3,41]"] == pytest.approx(lab["P_a + 10*P_b"])
    assert (lab["par[1]"], lab["par[2]"]) == best_line
    assert lab["sig[2]"] == result.parameters["P_b"].sigma


def test_other_x_values_are_interpolated_and_reported_once(lab, best_line, capsys):
    lab.write("work.mac", "kuplot\nreset\nfunc P_a + P_b*r[0], 11, -1, -0.37\nexit\nfinished")
    result = lab.run(FIT)
    assert (lab["P_a"], lab["P_b"]) == best_line
    assert result.parameters["P_b"].derivative == "exact"
    assert capsys.readouterr().out.count("interpolated") == 1


@pytest.mark.parametrize(
    ("slave", "cause"),
    [
        (FUNC, "without 'finished'"),
        ("finished", "left no curve"),
        ("kuplot\nreset\nexit\nfinished", "left no curve"),
        ("kuplot\nfunc P_a, 1, 9, 1\nexit\nfinished", "from 1 to 9, but the data run from 0 to 10"),
        ("kuplot\nfunc P_a, 0, 10, 1, 0, 1, 1\nexit\nfinished", "left a grid"),
        (f"{FUNC}exit\nfinished", "would leave the REFINE section"),
        ("run work.mac", "cannot start another fit"),
        ("system exit 3", "exit status 3"),
    ],
)
def test_faulty_slaves(lab, line, slave, cause):
    lab.write("work.mac", slave)
    assert cause in lab.fails(FIT)
    assert (lab["P_a"], lab["n[1]"]) == (1, 1)


def test_mixed_derivatives(lab, best_line, capsys):
    lab.write(
        "work.mac",
        """
        kuplot
        func P_b*r[0], F_DATA
        ksav 2
          outfile TEMP/part.xy
          run
        load xy, TEMP/part.xy
        ccal add, wy, 3, P_a
        exit
        finished
        """,
    )
    result = lab.run(FIT)
    assert [p.derivative for p in result.parameters.values()] == ["exact", "numeric"]
    assert (lab["P_a"], lab["P_b"]) == best_line
    assert "Derivatives, numeric: P_b" in capsys.readouterr().out


def test_failure_in_mid_fit_keeps_the_best_values(lab, line):
    lab.write(
        "work.mac",
        "i[1] = i[1] + 1\nif (i[1] > 5) then\n  oops\nendif\n"
        "kuplot\nfunc P_a + exp(P_b)*r[0], F_DATA\nexit\nfinished",
    )
    assert "work.mac, line 3" in lab.fails(f"{SETUP}P_b = -1\nrun work.mac")
    (result,) = lab.session.results
    assert (result.converged, result.stop, result.parameters["P_b"].sigma) == (False, "error", None)
    assert lab["P_b"] == result.parameters["P_b"].value != -1
    assert f"value:{lab['P_b']!r}" in (lab.folder / "newpara_new.mac").read_text()


def test_files_are_current_during_a_long_fit(lab, line):
    lab.write(
        "work.mac",
        f"sleep 0.1\nfexist newpara_new.mac\nif (res[1] == 0) then\ni[1] = i[1] + 1\n"
        f"endif\n{FUNC}finished",
    )
    result = lab.run(FIT)
    assert lab["i[1]"] < result.evaluations


@pytest.mark.parametrize("name", ["line.xy", 'it\'s a $1, "b"!.xy'])
def test_best_macros_work_in_a_new_session(lab, line, name):
    (lab.folder / "line.xy").rename(lab.folder / name)
    lab.slave("P_a + P_b*r[0]*factor + table[2] + P_c + P_d")
    lab.session["file"] = name
    first = lab.run("""
        variable real, factor, 0.5
        variable real, table, dim:[2]
        table[2] = 0.25
        data xy, file, range:[1,], coldy:0
        newparam P_d, tie:P_a/3
        newparam P_a, value:1, range:[-5,], shift:-0.01, points:5, damp:0.9
        newparam P_b, linear:yes
        newparam P_c, value:0.1, status:fixed
        run work.mac
    """)
    curve = lab.session.get_set().y
    session = Session(lab.folder, silent=True)
    session.run_macro("refine_best.mac")
    assert session.get_set().y.tolist() == curve.tolist()
    assert session["file"] == name
    again = session.run("@newpara_new\nrun work.mac")
    assert again.cycles == 0
    for key, p in first.parameters.items():
        assert again.parameters[key].value == pytest.approx(p.value, rel=1e-9)
        assert (again.parameters[key].status, again.parameters[key].range) == (p.status, p.range)


def test_plot_macro_sees_each_cycle_and_cannot_harm_the_fit(lab, line, capsys):
    lab.write("look.mac", "i[1] = i[1] + 1\nr[1] = y[n[1],1] - P_a\nreset\nexit")
    result = lab.run(f"{SETUP}run work.mac, plot:look.mac")
    assert (lab["i[1]"], lab["r[1]"], lab["n[1]"]) == (result.cycles + 1, 0, 2)
    lab.write("look.mac", "oops")
    assert lab.run(f"{SETUP}run work.mac, plot:look.mac").converged
    assert capsys.readouterr().err.count("look.mac, line 1") == 1


@pytest.mark.parametrize(("limits", "start"), [("[-1,5]", 0), ("[2,4]", 3), ("[,-2]", -2)])
def test_new_parameter_without_a_value_starts_within_its_range(lab, limits, start):
    lab.run(f"newparam P_a, range:{limits}")
    assert lab["P_a"] == start


def test_fix_and_free(lab, line, best_line):
    x, y = line
    result = lab.run(f"{SETUP}fix P_a, value:2\nrun work.mac")
    assert (result.parameters["P_a"].sigma, result.n_free) == (None, 1)
    assert lab["P_b"] == pytest.approx(x @ (y - 2) / (x @ x))
    lab.run("newparam P_a\nrun work.mac")
    assert (lab["P_a"], lab["P_b"]) == best_line


def test_show(lab, line, capsys):
    lab.run(f"{SETUP}newparam P_b, range:[0,9]\nset relax\nset conv, chisq:0.1\nexclude 1, 2\nshow")
    shown = capsys.readouterr().out
    assert all(
        word in shown for word in ("line.xy", "range:[0.0,9.0]", "fail 16", "chisq 0.1", "1 to 2")
    )
    lab.run("run work.mac")
    capsys.readouterr()
    lab.run("show\nshow correlation")
    shown = capsys.readouterr().out
    assert "Refined parameters" in shown
    assert f"{lab.session.results[0].correlation[0, 1]:.3f}" in shown.split("Correlation matrix")[1]


@pytest.mark.parametrize("setting", ["", "set derivative, numeric\n"])
def test_a_start_that_follows_a_parameter_is_refused(lab, line, setting):
    lab.write("work.mac", f"variable real, c, 3\nvariable real, s, 2*P_a\n{FUNC}finished")
    assert "line 2: this start changes" in lab.fails(setting + FIT)


@pytest.mark.parametrize("typed", ["derive v, 4/3*P_a", "newparam P_t, tie:P_a**(1/3)"])
def test_integer_division_in_a_relation_warns(lab, line, capsys, typed):
    lab.run(f"{FIT}{typed}")
    assert "integer division" in capsys.readouterr().err


def test_deleting_its_variable_removes_a_parameter(lab, line):
    result = lab.run(f"newparam P_x\nvariable delete, P_x\nshow\n{FIT}")
    assert list(result.parameters) == ["P_a", "P_b"]


def test_new_data_clear_exclusions_and_end_profiling(lab, line, capsys):
    lab.run(f"{SETUP}exclude 1, 2\nrun work.mac\ndata xy, line.xy")
    assert "'exclude' of the old data is cleared" in capsys.readouterr().out
    assert "Run the fit again" in lab.fails("interval")


@pytest.mark.parametrize(("number", "warned"), [("2", True), ("n[1]", False)])
def test_using_a_set_that_the_last_fit_left_warns(lab, line, number, warned):
    slave = f"kuplot\nfunc P_a, n[1]\nfunc y[{number}] + P_b*r[0], F_DATA\nexit\nfinished"
    lab.write("work.mac", slave)
    assert lab.run(FIT).warnings == ()
    assert any("KUPLOT set 2" in each for each in lab.run("run work.mac").warnings) == warned


def test_another_slave_may_build_on_the_last_fit(lab, line):
    lab.slave("P_c*y[2]", name="scaled.mac")
    result = lab.run(f"{FIT}fix P_a\nfix P_b\nnewparam P_c, value:2\nrun scaled.mac")
    assert (result.warnings, lab["P_c"]) == ((), pytest.approx(1))


def test_a_slave_macro_keeps_the_results_of_the_fit_before_its_own(lab):
    x = np.arange(1.0, 9)
    lab.fit("P_a*r[0]", (x, 2 * x), "newparam P_a, value:1")
    lab.fit("P_a*par[1]*r[0]", (x, 6 * x, 0.1 + 0 * x), "")
    lab.run("interval P_a")
    assert (lab["par[1]"], lab["y[n[1],1]"]) == pytest.approx((3, 6))
