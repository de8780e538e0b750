"""SPEC's scan files."""

import pytest

from refine.formats.spec import read_scan, read_scans
from tests.reading import damage_tests

SPEC = """\
#F test.spec
#O0 Two Theta  Theta
#O1 chi

#S 1  ascan  th 10 12 2 1
#D Mon Jan  5 10:00:00 2004
#P0 20.5 10.25
#P1 90
#L Two Theta  H  Monitor  Det-1
20 0.1 100 16
#C the beam was lost
22 0.2 200 36
@A 1 2 3\\
 4 5 6 7\\
 8 9 10 11
24 0.3 50 25

#S 2  ascan  th 0 1 5 1
#L th  Det-1

#S 3  hscan 1 2 1 5
#L H Monitor Det-1
1 10 4
2 10 9
"""
WRAPPED = "#S 1 scan\n#N 5 3\n#L th mon sec a det\n1 9 1\n0 10\n2 9 1\n0 20\n3 9 1\n0 30\n"

test_edited_files, test_very_long_lines = damage_tests(
    {
        name: (lambda path: read_scan(read_scans(path)[0], 1, -1, 3, counts=True), text.encode())
        for name, text in (("sc", SPEC), ("wrapped", WRAPPED))
    }
)


def columns(lab, number, *names):
    count = int(lab[f"np[{number}]"])
    return [[lab[f"{name}[{number},{i + 1}]"] for i in range(count)] for name in names]


@pytest.fixture(autouse=True)
def spec_file(lab):
    lab.write("a.spec", SPEC)


@pytest.mark.parametrize(
    ("arguments", "y", "dx", "dy"),
    [
        ("sc, a.spec, 1, Two Theta, Det-1", [16, 36, 25], [0, 0, 0], [4, 6, 5]),
        ("st, a.spec, 1, 'Two Theta', -1", [16, 36, 25], [0, 0, 0], [0, 0, 0]),
        ("sc, a.spec, 1, 1, 2+2, Monitor", [0.16, 0.18, 0.5], [0, 0, 0], [0.04, 0.03, 0.1]),
        ("sc, a.spec, 1, i[1]+1, 4, 0, H, 3", [16, 36, 25], [0.1, 0.2, 0.3], [100, 200, 50]),
    ],
)
def test_columns(lab, arguments, y, dx, dy):
    lab.run(f"variable integer, H, 1\nkuplot\nload {arguments}\nexit\ndata {arguments}")
    for number in (1, 2):
        assert columns(lab, number, "x", "y", "dx", "dy") == [[20, 22, 24], y, dx, dy]


@pytest.mark.parametrize("scans", ["all", "1>3", "1 > 1+2"])
def test_several_scans(lab, capsys, scans):
    lab.run(f"kuplot\nload sc, a.spec, {scans}, H, Det-1")
    assert lab["n[1]"] == 2
    assert columns(lab, 2, "x", "y") == [[1, 2], [4, 9]]
    assert "no points, and give no set: 2" in capsys.readouterr().err


def test_listings(lab, capsys):
    lab.run("kuplot\nload sc, a.spec\nload sc, a.spec, 1\nload sc, a.spec, 1, info")
    assert [lab[f"res[{k}]"] for k in range(12)] == [11, 3, 1, 3, 0, 2, 10, 0, 0, 12, 1, 0]
    printed = " ".join(capsys.readouterr().out.split())
    assert "3 points in scan 1" in printed and "4 : Det-1" in printed
    assert "Two Theta : 20.5 Theta : 10.25 chi : 90" in printed
    assert lab["n[1]"] == 0


@pytest.mark.parametrize(
    ("old", "new", "warning", "points"),
    [
        ("22 0.2 200", "22 0.2 0", "line 12", 2),
        ("22 0.2 200 36", "22 0.2 200 None", "line 12", 2),
        ("24 0.3 50 25", "24 0.3", "line 16, which is cut short", 2),
        ("#S 3", "#S 1", "2 scans numbered 1", 3),
    ],
)
def test_doubts(lab, capsys, old, new, warning, points):
    lab.write("a.spec", SPEC.replace(old, new))
    lab.run("kuplot\nload sc, a.spec, 1, 1, 4, 3")
    assert warning in capsys.readouterr().err and lab["np[1]"] == points


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("a.spec, 7, 1, 2", "no scan 7"),
        ("a.spec, 2, 1, 2", "scan 2 has no points"),
        ("a.spec, 3>1, 1, 2", "FIRST > LAST"),
        ("a.spec, 1, 1, Monitr", "Did you mean 'Monitor'?"),
        ("a.spec, 1, 1, 5", "no column '5'"),
        ("a.spec, 1, 0, 1", "no column '0'"),
        ("a.spec, 1, 1", "give its columns"),
        ("main.mac", "not a SPEC file"),
    ],
)
def test_refusals(lab, arguments, words):
    assert words in lab.fails(f"kuplot\nload sc, {arguments}")


def test_the_best_macro_reads_the_scan_again(lab):
    lab.slave("P_a")
    lab.run("data sc, a.spec, 1, Two Theta, Det-1\nnewparam P_a, value:1\nrun work.mac")
    assert lab["P_a"] == pytest.approx(3 / (1 / 16 + 1 / 36 + 1 / 25))
    lab.run("reset\n@refine_best.mac")
    assert lab["F_XMAX"] == 24


@pytest.mark.parametrize(
    "text",
    [
        WRAPPED,
        WRAPPED + "4 9 1\n",
        "#S 1\n#N 4 2\n#L th  mon  sec  det\n1 9\n1 10\n2 9\n1 20\n3 9\n1 30\n",
        "#S 1\n#N 2 2\n#L th  det\n1 10 2 20\n3 30\n",
        "#S 1\n#N 3 2\n#L th  det\n1 10\n2 20\n3 30\n",
    ],
)
def test_a_line_need_not_be_one_point(lab, text):
    lab.write("a.spec", text)
    lab.run("kuplot\nload sc, a.spec, 1, th, det")
    assert columns(lab, 1, "x", "y") == [[1, 2, 3], [10, 20, 30]]


@pytest.mark.parametrize("lost", ["0 10\n", "2 9 1\n"])
def test_a_lost_line_does_not_shift_the_columns(lab, lost):
    lab.write("a.spec", WRAPPED.replace(lost, ""))
    assert "but #L names 5" in lab.fails("data sc, a.spec, 1, th, det")
