"""From a table to a curve, and the columns as they are typed."""

import numpy as np
import pytest
from scipy.optimize import curve_fit

from refine.base.errors import RefineError
from refine.base.table import Column, Table
from refine.formats.roles import error_column_of, table_reading
from refine.formats.tables import text_table
from tests.formats.test_workbooks import xlsx

PLATE = [
    ["time", "A1", "A2", "B", "2theta", "dead/total", "state"],
    *([i, 10 + i, 20 + i, 30 + i, 40 + i, 50 + i, "on"] for i in range(1, 4)),
]


def as_csv(rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


@pytest.fixture(params=["csv", "xlsx"])
def plate(lab, request):
    content = as_csv(PLATE).encode() if request.param == "csv" else xlsx({"a": PLATE})
    (lab.folder / "plate.dat").write_bytes(content)
    return "data plate.dat, colx:time"


def test_typed_columns(lab, plate):
    for typed, tens in [
        ("[2,3,4]", [1, 2, 3]),
        ("[B, 'A1', k]", [3, 1, 2]),
        ("A*", [1, 2]),
        ("rest", [1, 2, 3, 4, 5]),
        ("rest, coldy:B", [1, 2, 4, 5]),
        ("2theta", [4]),
        ("dead/total", [5]),
        ("2*k - 2", [3]),
    ]:
        lab.run(f"variable integer, k\nk = 3\n{plate}, coly:{typed}")
        curve = lab.session.get_set()
        assert curve.y.tolist() == [10 * ten + i for ten in tens for i in (1, 2, 3)]
        assert curve.x.tolist() == [1, 2, 3] * len(tens)


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        ("B/A3", "no column named 'A3'"),
        ("Z*", "no column named 'Z*'"),
        ("[2,9]", "no column 9"),
        ("[2,state]", "'on' in column 7 (state) is not a number"),
        ("[1,2]", "cannot both be stacked"),
        ("2, coldy:[3,4]", "so coly: must too"),
        ("[2,3], coldy:[4,5,6]", "2 columns for y and 3 for dy"),
    ],
)
def test_no_part_of_what_is_typed_is_passed_over(lab, typed, message):
    lab.write("a.csv", as_csv(PLATE))
    assert message in lab.fails(f"data a.csv, colx:1, coly:{typed}")


def test_a_variable_or_a_number_still_counts_the_columns(lab, capsys):
    lab.write("a.csv", "t,k,rest,2,300\n1.5,2,3,4,5\n2.5,2,3,4,5\n")
    for typed, y in (("k", 3), ("'k'", 2), ("rest", 3), ("2", 2), ("'2'", 4), ("300", 5)):
        lab.run(f"variable integer, k\nk = 3\ndata a.csv, coly:{typed}")
        assert lab.session.get_set().y[0] == y
        assert ("k is a variable" in capsys.readouterr().err) == (typed == "k")


def test_replicates_are_fitted_together(lab):
    x = np.arange(10.0)
    y = 5 * np.exp(-x / 3) + np.random.default_rng(0).normal(0, 0.05, (4, 10))
    lab.write("a.csv", "t,Drug A,,,Drug B\n" + as_csv(np.vstack([x, y]).T))
    result = lab.run("data a.csv, coly:Drug A\nfit a*exp(-x/tau)")
    values, matrix = curve_fit(lambda x, a, t: a * np.exp(-x / t), np.tile(x, 3), y[:3].ravel())
    assert result.parameters["tau"].value == pytest.approx(values[1], rel=1e-6)
    assert result.parameters["tau"].sigma == pytest.approx(np.sqrt(matrix[1, 1]), rel=1e-4)


@pytest.mark.parametrize("header", ["conc,,A,B,C,D,E", "conc,,P,Q,R,S,T", "index,conc,a,b,c,d,f"])
def test_the_rest_is_all_but_x(lab, header):
    start = "{0},," if ",," in header else "{0},{0},"
    lab.write("a.csv", f"{header}\n" + "".join(f"{start.format(i)}3,4,5,6,7\n" for i in (1, 2)))
    lab.run("data a.csv, coly:rest")
    curve = lab.session.get_set()
    assert (curve.x.tolist(), curve.y[::2].tolist()) == ([1, 2] * 5, [3, 4, 5, 6, 7])


def test_each_stacked_column_brings_its_own_errors(lab):
    lab.write("a.csv", "Time,A,,B,\n,mean,SD,mean,SD\n1,10,1,20,3\n2,11,2,,\n")
    for typed in ("rest", "*mean, coldy:*SD", "[2,4], coldy:[3,5]"):
        lab.run(f"data a.csv, coly:{typed}")
        curve = lab.session.get_set()
        assert (curve.y.tolist(), curve.dy.tolist()) == ([10, 11, 20], [1, 2, 3])


def test_a_changed_table_is_read_with_a_computed_column(lab):
    table = text_table(lab.write("a.csv", "dose,total,dead\n1,50,5\n2,0,0\n3,40,20\n4,40,30\n"))
    table = table.rows(table.column("dose").values > 1)
    with np.errstate(invalid="ignore"):
        part = Column("dead/total", table.column("dead").values / table.column("total").values)
    reading = table_reading(table, {"x": "dose", "y": part})
    assert reading.data.y.tolist() == [0.5, 0.75] and reading.table is table
    assert "y = dead/total" in reading.notes[0] and "line 3" in reading.warnings[0]
    assert reading.roles.columns["y"] is part and reading.data.axes.y_label == "dead/total"
    assert (reading.roles.typed, reading.roles.warnings) == ({"x", "y"}, ())


def test_guesses_are_kept_apart_from_what_holds_for_the_file(lab):
    table = text_table(lab.write("a.csv", "S,dose,rate\n1,2,3\n# pause\n2,2,0\n3,2,1\n"))
    reading = table_reading(table, {"dx": 0})
    (of_file,) = reading.table.warnings
    assert "comment line" in of_file and reading.roles.typed == {"dx"}
    assert reading.warnings[:2] == (of_file, *reading.roles.warnings)
    assert "position alone" in reading.roles.warnings[0] and "dy <= 0" in reading.warnings[2]
    assert len(reading.table) == 3 and len(reading.data.x) == 2


@pytest.mark.parametrize(
    ("header", "y", "error"),
    [
        ("t,U,dU", "U", "dU"),
        ("t,U,dU", "t", None),
        ("t,cA,cB,cB_err,cA_err", "cA", "cA_err"),
        ("t,cA,sd,cB", "cA", "sd"),
        ("t,cA,sd,cB", "cB", None),
        ("x,y,z,dy", "z", None),
        ("rate,S,inhibitor,sigma", "rate", "sigma"),
        ("x,y,error (%)", "y", None),
        ("x,y,sigma^2", "y", None),
        ("t,a,b", "a", None),
    ],
)
def test_the_column_that_is_named_as_an_error(header, y, error):
    table = Table.of({name: [1.0, 2.0] for name in header.split(",")})
    assert error_column_of(table, table.column(y)) is (error and table.column(error))


def test_two_named_errors_need_a_choice():
    table = Table.of({name: [1.0] for name in ("x", "y", "stat err", "sys err")})
    with pytest.raises(RefineError, match="Choose with coldy:"):
        error_column_of(table, table.column("y"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x,y,stat err,sys err\n1,2,3,4\n2,3,4,5\n", "dy may be"),
        ("species,mass\na,1.5\nb,2.5\n", "two columns of numbers"),
        ("age,dose,rate\n5y,1,2\n6y,2,3\n", "'5y'"),
        ("t,blank,a,b\n1,,2,3\n2,,3,4\n", "is empty"),
    ],
)
def test_a_table_of_named_columns_outlasts_a_failed_guess(lab, capsys, text, cause):
    table = text_table(lab.write("a.csv", text))
    assert cause in table_reading(table, {}, may_stand_in=True).roles.refusal
    lab.run("data a.csv")
    assert cause in " ".join(capsys.readouterr().err.split())
    assert cause in lab.fails("kuplot\nload a.csv")


@pytest.mark.parametrize("text", ["x,y,dy\n1,2,1\n2,3.O,1\n3,4,1\n", "x,y\n1 s,2\n2 s,3\n"])
def test_a_mistake_in_a_plain_curve_is_still_refused(lab, text):
    lab.write("a.csv", text)
    assert "is not a number" in lab.fails("data a.csv")


def test_the_columns_are_shown_if_some_are_not_used(lab):
    table = text_table(lab.write("a.csv", "conc (mM),rate,state\n1,2,on\n2,3,off\n"))
    shown = "Its columns are: 1 conc (mM), 2 rate, 3 state (text: on | off)."
    assert table_reading(table, {}).notes[1] == shown


def test_whoever_counts_the_columns_gets_them_as_they_stand(lab):
    lab.write("a.csv", "t,1,2,3\ny,5,7,6\n")
    for options, y in (("coly:y", [5, 7, 6]), ("2, 3", [2, 7]), ("1, 2, transpose:yes", [5, 7, 6])):
        lab.run(f"data csv, a.csv, {options}")
        assert lab.session.get_set().y.tolist() == y
