"""func, ccal, kcal, the built-in arrays, and loading and saving."""

import numpy as np
import pytest
from numpy.testing import assert_allclose


@pytest.mark.parametrize(
    ("limits", "x"),
    [
        ("0, 0.3, 0.1", [0, 0.1, 0.2, 0.3]),
        ("2, 0, -1", [2, 1, 0]),
        ("0, 1, 0.3334", [0, 0.3334, 0.6668, 1.0002]),
        ("0, 1, 0.45", [0, 0.45, 0.9]),
    ],
)
def test_func_ends_at_the_point_nearest_to_its_limit(lab, limits, x):
    lab.run(f"kuplot\nr[1] = 3\nfunc r[1]*r[0] + r[0.0], {limits}")
    assert_allclose(lab.session.get_set().x, x)
    assert_allclose(lab.session.get_set().y, 4 * np.array(x))


def test_func_on_another_sets_uneven_points(lab):
    lab.session.add_set([1, 2, 7], [3, 4, 5], 0.1)
    lab.run("kuplot\nfunc y[1]*r[0] + (r[0] > 1 .and. r[0] < 3), 1")
    made = lab.session.get_set()
    assert made.y.tolist() == [3, 9, 35] and made.dy is None
    assert "that set has 3" in lab.fails("func y[1], 0, 1, 1")
    assert "lie elsewhere" in lab.fails("kuplot\nfunc y[1], 1, 3, 1")


def test_func_names_the_first_bad_point(lab):
    assert "first at x = 2" in lab.fails("kuplot\nfunc sqrt(1.5 - r[0]), 0, 3, 1")
    assert lab["n[1]"] == 0


def test_a_grid_and_its_arrays(lab):
    lab.run("kuplot\nfunc 10*r[0] + r[1], 1, 3, 1, 5, 6, 1\nz[1,1,1] = -9999")
    names = "z[1,3,2] x[1,2] y[1,2] np[1] nx[1] ny[1] xmin[1] xmax[1] ymin[1] ymax[1] zmin[1] n[1]"
    assert [lab[name] for name in names.split()] == [36, 2, 6, 6, 3, 2, 1, 3, 5, 6, 16, 1]
    assert "no point 4, 1" in lab.fails("r[1] = z[1,4,1]")
    assert "read but not set" in lab.fails("np[1] = 3")


@pytest.mark.parametrize("change", ["ccal log, wz, 1", "kcal mul, 1, 1", "func 2*y[1], 1"])
def test_excluded_points_stay_excluded(lab, change):
    lab.run(f"kuplot\nfunc 3, 0, 1, 1, 0, 1, 1\nz[1,2,1] = -9999\n{change}")
    assert (lab.session.get_set().z == -9999).tolist() == [[False, False], [True, False]]


def test_setting_a_cell_changes_no_other_set_or_column(lab):
    lab.run("kuplot\nfunc r[0], 1, 2, 1\nx[1,1] = 5\nfunc 0, 1\nx[1,2] = 6\ndy[2,1] = 7")
    first, second = lab.session.get_set(1), lab.session.get_set(2)
    assert (first.x.tolist(), first.y.tolist(), first.dy) == ([5, 6], [1, 2], None)
    assert (second.x.tolist(), second.dy.tolist()) == ([5, 2], [7, 0])


def test_alloc_makes_sets_to_fill_in(lab):
    lab.run("kuplot\nalloc line.xy, 3\ny[1,2] = 4\nalloc map, 2, 3\nz[2,2,3] = 5")
    line, grid = lab.session.get_set(1), lab.session.get_set(2)
    assert (line.name, line.x.tolist(), line.y.tolist()) == ("line.xy", [0, 0, 0], [0, 4, 0])
    assert grid.z.tolist() == [[0, 0, 0], [0, 0, 5]]
    assert "at least one point" in lab.fails("alloc none, 0")


@pytest.mark.parametrize("column", ["wx", "wy", "dx", "dy"])
@pytest.mark.parametrize(
    ("operation", "value", "result"),
    [
        ("inv", "", 0.25),
        ("log", "", np.log(4)),
        ("exp", "", np.exp(4)),
        ("sqr", "", 2),
        ("squ", "", 16),
        ("abs", "", 4),
        ("add", ", -1", 3),
        ("mul", ", 3", 12),
        ("mult", ", 3", 12),
    ],
)
def test_ccal_changes_one_column(lab, column, operation, value, result):
    lab.session.add_set([4], [4], 4, dx=4)
    lab.session.run(f"kuplot\nccal {operation}, {column}, 1{value}")
    for name in ("x", "y", "dx", "dy"):
        assert lab[f"{name}[1,1]"] == pytest.approx(result if name == column.lstrip("w") else 4)


def test_undefined_results_are_errors_and_change_nothing(lab):
    lab.run("kuplot\nfunc r[0], -1, 1, 1")
    assert "first at x = 0" in lab.fails("ccal inv, wy, 1")
    assert "first at x = 0" in lab.fails("kcal div, 1, 1, over")
    assert "needs a VALUE" in lab.fails("ccal add, wy, 1")
    assert "no wz" in lab.fails("ccal abs, wz, 1")
    assert "holds sets 1 to 1" in lab.fails("kcal add, 1, 2")
    assert lab.session.get_set().y.tolist() == [-1, 0, 1]


@pytest.mark.parametrize(
    ("operation", "y", "dy"),
    [("add", 8, 0.5), ("sub", 4, 0.5), ("mul", 12, 2.47386), ("div", 3, 0.618466)],
)
def test_kcal_propagates_uncertainties(lab, operation, y, dy):
    lab.session.add_set([1], [6], 0.3)
    lab.session.add_set([1], [2], 0.4)
    lab.run(f"kuplot\nkcal {operation}, 1, 2\nkcal {operation}, 1, 2, over")
    assert lab["n[1]"] == 3
    for number in (1, 3):
        assert_allclose([lab[f"y[{number},1]"], lab[f"dy[{number},1]"]], [y, dy], rtol=1e-5)


def test_kcal_tells_of_different_points(lab, capsys):
    lab.run("kuplot\nfunc 1, 0, 1, 0.0001\nfunc 1, 0.0001, 1.0001, 0.0001\nkcal add, 1, 2")
    assert "differ in x" in capsys.readouterr().err
    assert "has 10001 points but set 4 has 2" in lab.fails("func 1, 0, 1, 1\nkcal add, 1, 4")


def test_three_and_four_columns(lab):
    lab.write("three.xy", "1 2 3\n4 5 6\n")
    lab.write("four.xy", "1 2 3 4\n5 6 7 8\n")
    lab.run("kuplot\nload xy, three.xy\nload xy, four.xy")
    assert [lab[name] for name in ("dx[1,2]", "dy[1,2]", "dx[2,2]", "dy[2,2]")] == [0, 6, 7, 8]


def test_ksav_writes_four_columns_with_all_digits_and_leaves_its_menu(lab):
    lab.session.add_set([1, 2, 3], [1 / 3, 1e-30, 5], 0.1, dx=0.2)
    lab.run("""
        kuplot
        ksav 1
          form xy, 1, 2
          outf "part_%d.xy", 1
          run
        ksav 1
          outfile all.xy
          run
        load xy, all.xy
    """)
    assert np.loadtxt(lab.folder / "part_1.xy").tolist() == [
        [1, 1 / 3, 0.2, 0.1],
        [2, 1e-30, 0.2, 0.1],
    ]
    assert lab["np[2]"] == 3


def test_a_grid_is_read_with_x_fastest_and_saved_alike(lab):
    lab.write("map.ni", "3 2\n0 2 5 6\n1 2 3\n4 -9999 6\n")
    lab.run("kuplot\nload ni, map.ni\nksav 1\nform ni\noutfile copy.ni\nrun\nload ni, copy.ni")
    assert lab.session.get_set(2).z.tolist() == [[1, 4], [2, -9999], [3, 6]]


@pytest.mark.parametrize("line", ["rese", "reset all"])
def test_show_and_reset(lab, capsys, line):
    lab.run(f"kuplot\nfunc 2*r[0], 0, 3, 1\nshow data, 1\n{line}\nshow data, all")
    shown = capsys.readouterr().out
    assert "4 points, x 0 to 3, y 0 to 6" in shown and "no data sets" in shown
