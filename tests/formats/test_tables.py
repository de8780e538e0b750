import re
import subprocess
import sys
from dataclasses import asdict

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from refine.base.datasets import Curve
from refine.base.errors import RefineError
from refine.formats.tables import read_table, read_xx, write_table
from refine.formats.text.careful import read_carefully
from refine.formats.text.quick import read_quickly

FINITE = st.floats(allow_nan=False, allow_infinity=False)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "data.txt"

    def save(text, encoding="utf-8"):
        path.write_bytes(text.encode(encoding))
        return path

    return save


def points(reading):
    return list(zip(reading.data.x.tolist(), reading.data.y.tolist(), strict=True))


@pytest.mark.parametrize(
    "text",
    [
        "0.5 1200.5\n1.5 -3\n",
        "0.5 1200.5\r1.5 -3",
        "0.5,1200.5,\n\n,,\n1.5,-3,\n",
        "0,5;1200,5\n1,5;-3\n",
        "0,5 1200,5\n1,5 -3\n",
        '"0,5","1200,5"\n"1,5","-3"\n',
        "0,5;1.200,5\n1,5;-3\n",
        "0,5\t1\u202f200,5\n1,5\t−3\n",
        '0.5,"1,200.5"\n1.5,-3\n',
        "5.0D-01 1.2005d+03\n0.15+001 -3.\n",
        "\t0.5\t\t1200.5\n\t1.5\t\t-3\n",
        "0.5\t1200.5\n1.5   -3\n",
        "sep=;\nRun 7 of 12\nt;U\ns;mV\n---;---\n0.5;1200.5\n1.5;-3\nTotal;1197.5\n",
        "2\n0.5 1200.5 # peak\n1.5 -3\nEND\n",
        'sample,t,U,remark\nA,0.5,1200.5,\nB,1.5,-3,"low, repeat"\n',
        ",time,signal\n0,0.5,1200.5\n1,1.5,-3\n",
        "| t | U |\n|---|---|\n| 0.5 | 1200.5 |\n| 1.5 | -3 |\n",
    ],
)
def test_ways_to_save_one_table(saved, text):
    reading = read_table(saved(text))
    assert points(reading) == [(0.5, 1200.5), (1.5, -3)]
    assert reading.data.dx is None and reading.data.dy is None
    assert reading.warnings == ()


@given(
    rows=st.lists(st.tuples(FINITE, FINITE, st.floats(1e-9, 0.9)), min_size=1, max_size=12),
    dialect=st.sampled_from([" .", "\t.", ",.", ";.", " ,", "\t,", ";,"]),
    quote=st.sampled_from(["", '"']),
    title=st.sampled_from(["", "Größe at 25 °C, run 3", "# 1 2 3"]),
    header=st.booleans(),
    footer=st.sampled_from(["", "end of data"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r", "\r\r\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
)
def test_values_are_exact_in_every_dialect(
    saved, rows, dialect, quote, title, header, footer, line_end, encoding
):
    separator, decimal = dialect
    cells = [["x", "y", "σ" if "utf" in encoding else "dy"]] * header
    cells += [[f"{value:.17e}".replace(".", decimal) for value in row] for row in rows]
    lines = [separator.join(quote + cell + quote for cell in row) for row in cells]
    curve = read_table(saved(line_end.join([title, *lines, footer]), encoding)).data
    assert list(zip(curve.x, curve.y, curve.dy, strict=True)) == rows


@given(
    rows=st.integers(1, 4).flatmap(
        lambda width: st.lists(
            st.lists(st.floats() | st.integers(-999, 999), min_size=width, max_size=width),
            min_size=9,
            max_size=20,
        )
    ),
    separator=st.sampled_from([" ", "   ", "\t", ",", ", ", ";"]),
    above=st.sampled_from(["", "# x y\n", "Run 5\n\nQ,I,dI\n", "1 2\n", "1,,3\n", "12 points\n"]),
    gap=st.sampled_from(["\n", "\n\n", "\r\n"]),
)
def test_quick_and_careful_reading_agree(saved, rows, separator, above, gap):
    path = saved(above + "".join(separator.join(map(repr, row)) + gap for row in rows))
    quick = read_quickly(path, 0, None, None)
    if quick is not None:
        careful = read_carefully(path, 0, None, None)
        for ours, theirs in zip(quick.table.columns, careful.table.columns, strict=True):
            np.testing.assert_equal(asdict(ours), asdict(theirs))
        for name in ("notes", "warnings", "misfit_header"):
            assert getattr(quick.table, name) == getattr(careful.table, name)
        assert (quick.first_rows, quick.place(8)) == (careful.first_rows, careful.place(8))


def test_a_long_clean_file_is_read_quickly_into_contiguous_columns(tmp_path):
    table = np.random.default_rng(1).random((70_000, 3))
    path = tmp_path / "long.xy"
    np.savetxt(path, table, header="x y dy")
    columns = [column.values for column in read_quickly(path, 0, None, None).table.columns]
    np.testing.assert_array_equal(columns, table.T)
    assert all(column.flags.c_contiguous for column in columns)


def test_a_long_file_whose_lines_grow_shorter_is_read_to_its_end(saved):
    text = f"{1:60} 2\n\n" * 300 + "3 4\n" * 300_000
    assert len(read_table(saved(text)).data.x) == 300_300


def test_a_decimal_comma_is_likelier_than_grouped_thousands(saved):
    assert points(read_table(saved("1,5 200,5\n2,5 300,5\n"))) == [(1.5, 200.5), (2.5, 300.5)]


@pytest.mark.parametrize(
    ("line", "warning"),
    [
        ("2,NaN,0.1", "1 point with a missing .* line 3"),
        ("2,inf,0.1", "1 point with a missing .* line 3"),
        ("2,,0.1", "1 point with a missing .* line 3"),
        ("#N/A,5,0.1", "1 point with a missing .* line 3"),
        ("2,5,#DIV/0!", "1 point with a missing .* line 3"),
        ("2,5,0", "1 point with dy <= 0 .* line 3"),
        ("2,5,-1", "1 point with dy <= 0 .* line 3"),
        ("2,5", "1 line with fewer than 3 columns .* line 3"),
        ("# 2,5,0.1", "1 comment line .* line 3"),
    ],
)
def test_what_is_left_out_is_counted_and_located(saved, line, warning):
    reading = read_table(saved(f"1,4,0.1\n\n{line}\n3,6,0.1\n"))
    assert points(reading) == [(1, 4), (3, 6)]
    assert re.search(warning, *reading.warnings)
    assert "2 points" in reading.notes[0]


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("1.O 2\n3 4\n5 6\n", "line 1: '1.O' in column 1 is not a number"),
        ("x y\nl.0 2\n3 4\n5 6\n", "line 2: 'l.0' in column 1 is not a number"),
        ("3;4\n5;6\n7;8.O\nEND\n", "line 3: '8.O' in column 2 is not a number"),
        ("\t3\t4\n\t5\t6\n\t7\t8..0\n", "line 3: '8..0' in column 2 is not a number"),
        ("3.0 4\n5.0 6\n7,5 8\n", "line 3: '7,5' in column 1 has another decimal mark"),
        ("3 4\n5 6\n7", "line 3: '7' does not have the table's 2 columns"),
        ("1 2 3\nnext run\n3 4\n5 6\n", "left out 1 line .* line 1, .* skip:1"),
        ("3 4\n5 6\nnext run\n1 2 3\n", "left out 1 line .* line 4,"),
    ],
)
def test_numbers_beside_the_table_are_reported(saved, text, warning):
    reading = read_table(saved(text))
    assert points(reading) == [(3, 4), (5, 6)]
    assert re.search(warning, *reading.warnings)
    assert ("skip:" in reading.warnings[0]) == ("skip:" in warning)


def test_each_of_several_mistyped_rows_at_an_end_is_named(saved):
    warnings = read_table(saved("1 2.O\n2 3.O\n3 4\n5 6\n7 8\n")).warnings
    assert [w.split(" in ")[0] for w in warnings] == [
        "data.txt, line 1: '2.O'",
        "data.txt, line 2: '3.O'",
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 2\nsecond scan\n3 4\n", "line 2: 'second' .* skip:2"),
        ("1 2\n3 4 5\n6 7\n", "line 2: .* has 2 columns"),
        ("1 2\n3 4_0\n6 7\n", "line 2: '4_0'"),
        ("1 2\n…\n6 7\n", "line 2"),
        ("1,5;2\n2.5;3\n3,5;4\n", "line 2: .* decimal mark"),
        ("1\t1,234\n2\t987\n", "line 1: .* decimal:comma"),
        ("1,5\n2,05\n", "line 2: .* separator:comma"),
        ("12s 1 2\n13s 3 4\n", "line 1: '12s'"),
        ("1,2,0.1\n2,low,0.1\n3,low,0.1\n", "line 2: 'low'"),
        ("x,y,dy\n1,,0.1\n2,,0.1\n", r"column 2 \(y\) is empty"),
        ("1 2 -1\n2 3 -1\n", "no positive value"),
        ("1\n2\n", "format xx"),
        ("We took 3 runs at 20 degrees\n", "no table"),
        ("", "no data"),
        ("PK\3\4\0\0abcdefgh\1", "workbook"),
    ],
)
def test_refusals_name_line_and_cause(saved, text, message):
    with pytest.raises(RefineError, match=message):
        read_table(saved(text, "cp1252"))


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("1\t1,234\n", {"decimal": "comma"}, (1, 1.234)),
        ("1\t1,234\n", {"decimal": "period"}, (1, 1234)),
        ("2,05\n", {"separator": "comma"}, (2, 5)),
        ("2:5\n", {"separator": "colon"}, (2, 5)),
        ("2;5\n", {"separator": '";"', "decimal": "."}, (2, 5)),
        ("9 9\nnotes\n1 2\n", {"skip": 2}, (1, 2)),
        ("12:00 1 2\n", {"colx": 2, "coly": 3}, (1, 2)),
        ("5 6\n", {"colx": 0, "coly": 2}, (1, 6)),
    ],
)
def test_options_settle_what_the_file_leaves_open(saved, text, options, expected):
    reading = read_table(saved(text), **options)
    assert (points(reading), reading.warnings) == ([expected], ())


@pytest.mark.parametrize(
    ("text", "y"), [("1;1,234\n", 1.234), ("1;1.234\n", 1.234), ("1,5\n1,7\n", 5)]
)
def test_a_likely_reading_of_a_doubtful_mark_is_reported(saved, text, y):
    reading = read_table(saved(text))
    assert reading.data.y[0] == y
    assert re.search("decimal:comma", *reading.warnings)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"separator": "semikolon"}, "'semicolon'"), ({"decimal": ";"}, "point"), ({"skip": -1}, "0")],
)
def test_bad_options(saved, options, message):
    with pytest.raises(RefineError, match=message):
        read_table(saved("1 2\n"), **options)


def test_xx_takes_the_first_column_against_the_point_number(saved):
    assert points(read_xx(saved("7 1\nnan 1\n9 1\n"))) == [(1, 7), (3, 9)]
    with pytest.raises(RefineError, match="decimal:comma"):
        read_xx(saved("1,5\n2,5\n"))
    assert points(read_xx(saved("U\n1,5\n2,5\n"), decimal="comma")) == [(1, 1.5), (2, 2.5)]


@given(st.lists(st.tuples(FINITE, FINITE, st.floats(1e-300, 1e300)), min_size=1, max_size=9))
def test_a_written_curve_comes_back_exactly(saved, rows):
    x, y, dy = np.array(rows).T
    path = saved("")
    write_table(path, Curve(x, y, dy=dy))
    np.testing.assert_array_equal(np.loadtxt(path, ndmin=2).T, [x, y, 0 * dy, dy])
    curve = read_table(path).data
    np.testing.assert_array_equal([curve.x, curve.y, curve.dy], [x, y, dy])
    assert curve.dx is None


def test_readers_import_no_heavy_package():
    code = (
        "import sys; from refine.formats import detect, hdf5, tables; "
        "print(sorted({'scipy', 'h5py', 'matplotlib'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
