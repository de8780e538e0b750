from itertools import groupby

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from refine.base.errors import RefineError
from refine.formats.jcamp.spectra import read_jcamp
from tests.reading import damage_tests, detected

Y = [10, 12, 14, 14, 14, -5]
PACKED = "20A0KT\n16A4%Tj9\n10e"


def jcamp(table, count=6, form="XYDATA=(X++(Y..Y))"):
    return (
        "##TITLE=simulated\n##JCAMP-DX=4.24 $$ a remark\n##X_UNITS=1/CM\n##XFACTOR=0.5\n"
        f"##YFACTOR=0.1\n##FIRSTX=10\n##LASTX=5\n##NPOINTS={count}\n##{form}\n{table}\n##END=\n"
    )


PAGES = """\
##TITLE=two parts
##NTUPLES=NMR SPECTRUM
##SYMBOL=X, R, I, N
##VAR_DIM=3, 3, 3, 2
##UNITS=HZ, , ,
##FIRST=4, 2, 30, 1
##LAST=0, 6, 10, 2
##FACTOR=1, 2, 10, 1
##PAGE=N=1
##DATA TABLE=(X++(R..R)), XYDATA
4ABC
##PAGE=N=2
##DATA TABLE=(X++(I..I)), XYDATA
4CBA
##END NTUPLES=NMR SPECTRUM
##END=
"""


@pytest.mark.parametrize(
    "text",
    [
        jcamp("20 10 12 14\n14 14 14 -5"),
        jcamp("20 1E1 1.2E+01 1.4e1 $$ a remark\n14, 14, 140E-1, -5"),
        jcamp("20+10+12+14+14+14-5"),
        jcamp("20A0A2A4Ue"),
        jcamp(PACKED),
        jcamp("20 10,0 12,0 14,0 14,0 14,0 -5,0").replace("0.5", "0,5"),
        jcamp("20,10; 18,12 16,14\n14,14; 12, 14; 10,-5", form="XYPOINTS= (XY..XY)"),
        jcamp("20,10,1 18,12,1 16,14,1 14,14,1 12,14,1 10,-5,1", form="PEAK TABLE=(XYW..XYW)"),
        jcamp("20 10\n18 12\n16 14\n14 14\n12 14\n10 -5", count=""),
    ],
)
def test_forms_of_one_spectrum(lab, text):
    reading = read_jcamp(path := lab.write("a.txt", text))
    assert (detected(path), reading.warnings) == ("jcamp", ())
    assert reading.data.x.tolist() == [10, 9, 8, 7, 6, 5]
    assert reading.data.y == pytest.approx(0.1 * np.array(Y))


def test_e_may_be_a_digit(lab):
    curve = read_jcamp(lab.write("a.jdx", jcamp("20E1\n10E2", count=2))).data
    assert curve.y == pytest.approx([5.1, 5.2])


def lettered(number, positive, negative=""):
    digits = str(abs(number))
    return (negative if number < 0 else positive)[int(digits[0])] + digits[1:]


@given(st.lists(st.integers(-3, 3) | st.integers(-(10**9), 10**9), min_size=2), st.integers(1, 30))
def test_differences_and_repeats_give_any_values_back(tmp_path_factory, values, per_line):
    lines = []
    for start in range(0, len(values), per_line):
        row = values[start : start + per_line + 1]
        line = f"{20 - 10 * start / (len(values) - 1):.3f}" + lettered(
            row[0], "@ABCDEFGHI", " abcdefghi"
        )
        for step, run in groupby(np.diff(row)):
            line += lettered(step, "%JKLMNOPQR", " jklmnopqr")
            line += lettered(count, " STUVWXYZs") if (count := len(list(run))) > 1 else ""
        lines.append(line)
    path = tmp_path_factory.getbasetemp() / "packed"
    path.write_text(jcamp("\n".join(lines), len(values)))
    reading = read_jcamp(path)
    assert (reading.data.y.tolist(), reading.warnings) == ([0.1 * each for each in values], ())


@pytest.mark.parametrize(
    ("text", "y"), [(PAGES, [30, 20, 10]), (jcamp("20A", 1) + jcamp("20ABC", 3), [0.1, 0.2, 0.3])]
)
def test_one_of_several_tables_is_chosen(lab, text, y):
    assert "table:2" in read_jcamp(lab.write("a.jdx", text)).warnings[0]
    lab.run("data a.jdx, table:2")
    assert lab.session.get_set().y == pytest.approx(y)
    assert "no table 3" in lab.fails("data a.jdx, table:3")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (jcamp(PACKED.replace("16A4", "16A5")), "line 11: its check value is 15"),
        (jcamp(PACKED, 7), "6 points, but NPOINTS is 7"),
        (jcamp("20As99999999999"), "more values than"),
        (jcamp("20 10 1x"), "'x' is not a number"),
        (jcamp(PACKED).replace("FIRSTX", "OTHER"), "needs ##FIRSTX="),
        (jcamp("1 2 3", form="XYDATA=(R++(A))"), "unsupported"),
        (jcamp("(1, 2, <a>)", form="PEAK ASSIGNMENTS=(XYA)"), "no JCAMP-DX spectrum"),
    ],
)
def test_refusals(lab, text, message):
    with pytest.raises(RefineError, match=message):
        read_jcamp(lab.write("a.jdx", text))


@pytest.mark.parametrize(
    ("table", "message"),
    [("20 10 ? 14 14 14 -5", "left out 1 point"), ("20 10 12 14\n2 14 14 -5", "x is 1 here")],
)
def test_doubts(lab, table, message):
    (warning,) = read_jcamp(lab.write("a.jdx", jcamp(table))).warnings
    assert message in warning


def test_a_table_below_such_comments_stays_one(lab):
    assert detected(lab.write("a.jdx", "##TITLE=a\n##JCAMP-DX=4.24\n" + "1 2\n" * 20_000)) == "xy"


def test_a_peak_is_fitted_to_all_its_points(lab, capsys):
    x = np.linspace(10, 5, 200)
    rows = np.rint(1e5 * np.exp(-((x - 7) ** 2) / 0.08)).reshape(-1, 5)
    lines = [f"{2 * x[5 * k]:.2f} " + " ".join(map(str, row)) for k, row in enumerate(rows)]
    lab.write("a.jdx", jcamp("\n".join(lines), 200))
    lab.run("data a.jdx, coldy:0")
    assert not capsys.readouterr().err
    fit = lab.run("data a.jdx, coly:3\nfit peaks, 1")
    assert "no effect: coly:" in capsys.readouterr().err
    assert fit.parameters["P_area1"].value == pytest.approx(2000 * np.sqrt(2 * np.pi), rel=1e-5)


test_edited_files, test_very_long_lines = damage_tests(
    {
        "packed": (read_jcamp, jcamp(PACKED).encode()),
        "pairs": (read_jcamp, jcamp("1,2; 3,4", 2, "XYPOINTS=(XY..XY)").encode()),
        "pages": (read_jcamp, PAGES.encode()),
    }
)
