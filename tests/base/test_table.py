import datetime
import pickle

import numpy as np
import pytest

from refine.base.errors import RefineError
from refine.base.table import Column, Stray, Table

NAN = np.nan


def plate():
    words = {2: Stray("p.csv", 14, "<LOD"), 0: Stray("p.csv", 12, "1.O", "is not a number.")}
    columns = (
        Column("dose", np.array([1.0, 2, 3]), "dose (nM)", "nM", 1),
        Column("a", np.array([4, NAN, 6]), "Drug A a", "V", 2, merged="Drug A"),
        Column("b", np.array([NAN, 8, NAN]), "Drug A b", "V", 3, merged="Drug A", strays=words),
        Column("Blank", np.array([0.1, 0.2, 0.3]), unit="V", number=4),
        Column("state", np.array(["on", "off", "on"], dtype=object), number=5),
    )
    return Table(columns, "p.csv", [12, 13, 14].__getitem__)


@pytest.mark.parametrize("key", [1, "dose", "dose (nM)", "Dose", "dose[nM]"])
def test_a_column_goes_by_number_name_or_heading(key):
    assert plate().column(key).number == 1


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ("dosis", r"no column named 'dosis'. It has column 1 \(dose \(nM\)\), .* mean 'dose'"),
        ("a/b", "no column named"),
        ("-a", "no column named"),
        ("", "no column named"),
        (6, "no column 6"),
        (0, "no column 0"),
        ("Drug A", "may be column 2 .* column 3"),
    ],
)
def test_what_fits_no_one_column_is_refused(key, message):
    with pytest.raises(RefineError, match=message):
        plate().column(key)


def test_the_exact_name_comes_first():
    table = Table.of({"T": [1], "t (s)": [2], "y2": [3], "15": [4]})
    assert [table.column(key).number for key in ("T", "t")] == [1, 2]
    assert table.matching("y*2") == table.matching("1.5") == []


def test_rows_keep_their_lines_and_stray_words():
    table = plate()
    with pytest.raises(RefineError, match=r"p.csv, line 12: '1.O' in column 3"):
        table.column("b").numbers()
    chosen = pickle.loads(pickle.dumps(table.rows([2, 1]).rows(np.array([True, False]))))
    assert (len(chosen), chosen.place(0)) == (1, "line 14")
    assert chosen.column("b").strays == {0: Stray("p.csv", 14, "<LOD")}
    assert np.isnan(chosen.column("b").numbers()).all()
    assert table.rows(table.column("state").values == "on").column(1).values.tolist() == [1, 3]
    assert len(table.rows([])) == 0 and len(table) == 3


def test_a_column_is_added_or_replaced():
    table = plate().with_column(Column("dose", np.zeros(3)))
    assert table.names == ["a", "b", "Blank", "state", "dose"]
    with pytest.raises(RefineError, match="equally long"):
        table.with_column(Column("short", np.zeros(2)))
    with pytest.raises(RefineError, match="holds text, such as 'on'"):
        table.column("state").numbers()


def test_stacking():
    table = plate()
    stacked = table.stacked(table.columns[1:4])
    assert stacked.names == ["dose", "state", "y", "heading"]
    y = stacked.column("y")
    np.testing.assert_array_equal(y.values, [4, 6, NAN, 8, NAN, 0.1, 0.2, 0.3])
    assert (y.unit, {row: each.line for row, each in y.strays.items()}) == ("V", {2: 12, 4: 14})
    assert stacked.column(1).values.tolist() == [1, 3, 1, 2, 3, 1, 2, 3]
    assert stacked.column("heading").values.tolist() == ["Drug A"] * 5 + ["Blank"] * 3
    assert stacked.place(1) == "line 14"


def test_one_name_with_other_remarks_makes_no_replicates():
    table = Table.of({"y": [0], "U (300 K)": [1], "U (400 K)": [2], "e1": [3], "e2": [4]})
    stacked = table.stacked(table.columns[1:3], dy=table.columns[3:])
    assert stacked.names == ["y", "U", "dy", "heading"]
    assert stacked.column("heading").values.tolist() == ["U (300 K)", "U (400 K)"]
    assert table.stacked(table.columns[3:]).column("y_").values.tolist() == [3, 4]
    with pytest.raises(RefineError, match="2 columns for y and 1 for dy"):
        table.stacked(table.columns[1:3], dy=table.columns[:1])


def test_of_a_mapping():
    days = [None, datetime.date(2024, 2, 28), datetime.date(2024, 3, 1)]
    masked = np.ma.array([1, 2, 3], mask=[0, 1, 0])
    table = Table.of({"t [s]": [1, None, 3], "g": ["a", None, 2], "day": days, 7: masked})
    t, g, day, seven = table.columns
    np.testing.assert_array_equal([t.values, seven.values], [[1, NAN, 3]] * 2)
    np.testing.assert_array_equal(day.values, [NAN, 0, 2 * 86_400])
    assert (t.name, t.unit, g.values.tolist(), seven.name) == ("t", "s", ["a", "", "2"], "7")
    assert "column 3 (day) count seconds" in table.notes[0] and table.place(0) == "row 1"
    assert Table.of(np.ones(2, dtype=[("a", int), ("b", "S1")])).column("b").values[0] == "1"


def test_of_a_data_frame():
    pandas = pytest.importorskip("pandas")
    when = pandas.date_range("2024-03-31", periods=3, freq="h", tz="UTC", name="when")
    columns = {
        "n": pandas.array([1, None, 3], dtype="Int64"),
        "kind": pandas.Categorical(["a", None, "b"]),
        "word": pandas.array(["a", None, "b"], dtype="string"),
        "flag": [True, False, True],
    }
    n, kind, word, flag, index = Table.of(pandas.DataFrame(columns, index=when)).columns
    np.testing.assert_array_equal([n.values, flag.values], [[1, NAN, 3], [1, 0, 1]])
    assert kind.values.tolist() == word.values.tolist() == ["a", "", "b"]
    assert (index.name, index.values.tolist()) == ("when", [0, 3600, 7200])


@pytest.mark.parametrize(
    "data", [[1, 2], np.ones(3), {"a": 1}, {"a": [1], "b": [1, 2]}, {"a": [[1]]}]
)
def test_of_what_is_no_table(data):
    with pytest.raises(RefineError):
        Table.of(data)
