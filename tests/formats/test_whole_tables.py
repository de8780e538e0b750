"""From a file to a table of all its columns."""

import csv
import datetime
import io
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from refine.base.errors import RefineError
from refine.formats.tables import read_table, text_table


def rows(width, count=6, separator=","):
    """Column k holds k² times the row's number, plus a half."""
    lines = ([k * k * i + 0.5 for k in range(1, width + 1)] for i in range(1, count + 1))
    return "".join(separator.join(map(str, line)) + "\n" for line in lines)


@pytest.fixture
def read(tmp_path):
    def read(text, reader=text_table, **options):
        (tmp_path / "a.txt").write_text(text, encoding="utf-8")
        return reader(tmp_path / "a.txt", **options)

    return read


def roles(reading):
    return {role: column.number for role, column in reading.roles.columns.items()}


@pytest.mark.parametrize("count", [3, 30], ids=["short", "plain"])
@pytest.mark.parametrize(
    ("header", "names", "units"),
    [
        ("time (ms),U [mV],I/mA", "time|U|I", "ms|mV|mA"),
        ('t(s),"E, keV",p in bar', "t|E|p", "s|keV|bar"),
        ("Q,I(Q) (1/cm),sigma(Q)", "Q|I(Q)|sigma(Q)", "|1/cm|"),
        ("dead/total,V,dV/V", "dead/total|V|dV/V", "||"),
        ("f,Z',Z''", "f|Z'|Z''", "||"),
        ("t,U #1,vs", "t|U #1|vs", "||"),
        ("t,flux,error\nd,Jy,Jy", "t|flux|error", "d|Jy|Jy"),
        ('"t","U\n(mV)","a ""b""\nc"', 't|U|a "b" c', "|mV|"),
        ("Time,A,\n,mean,SD", "Time|mean|SD", "||"),
        ("Time,A,,B,\n,mean,SD,mean,SD", "Time|A mean|A SD|B mean|B SD", "||||"),
        (",A (V),,B (V),\nconc,1,2,1,2", "conc|A 1|A 2|B 1|B 2", "|V|V|V|V"),
        (",A,A,B,B\nt,x,y,x,y\ns,m,m,m,m", "t|A x|A y|B x|B y", "s|m|m|m|m"),
        ("conc,Abs,,\nmM,AU,AU,AU", "conc|Abs|Abs|Abs", "mM|AU|AU|AU"),
        ("conc,Abs,,\nfirst plate,,,", "conc|Abs|Abs|Abs", "|||"),
        ("t （s）,U（V）", "t|U", "s|V"),
        ("Gain,5,dB", "||", "||"),
        ("Run 5,,\nt,U,I", "t|U|I", "||"),
        ("Operator,Smith,,\nt,a1,a2,a3", "t|a1|a2|a3", "|||"),
        ("dose,0.1,1,10", "dose|0.1|1|10", "|||"),
        ("Sample,quartz\ndose,volume", "dose|volume", "|"),
        ("Lamp,xenon\nSlit,narrow\ndose,volume", "dose|volume", "|"),
        ("Lamp,xenon\n\ndose,volume", "dose|volume", "|"),
        ("FIRSTY,99.2\nMAXY,519.9\nXYDATA", "|", "|"),
        ("XUNITS,1/CM\nYUNITS,INTENSITY", "|", "|"),
        ("Gain,5\nTime,30", "|", "|"),
        ("Date:,today", "|", "|"),
    ],
)
def test_names_and_units(read, header, names, units, count):
    table = read(f"{header}\n{rows(names.count('|') + 1, count)}")
    assert "|".join(column.name for column in table.columns) == names
    assert "|".join(column.unit for column in table.columns) == units
    assert (len(table), table.warnings) == (count, ())
    assert pickle.loads(pickle.dumps(table)).place(1) == f"line {header.count(chr(10)) + 3}"


def test_a_header_of_two_rows_with_as_many_words_as_columns(read):
    header = "Time\tSample A\t\tSample B\t\n\tmean\tSD\tmean\tSD\n"
    reading = read(header + rows(5, separator="\t"), read_table)
    assert roles(reading) == {"x": 1, "y": 2, "dy": 3}
    assert reading.table.names[1:3] == ["Sample A mean", "Sample A SD"]


def test_rows_without_a_value_are_not_the_header(read):
    table = read("name,a,b\n" + "p,NA,NA\n" * 5 + "q,1,2\nr,3,4\n")
    assert table.names == ["name", "a", "b"] and table.column("b").unit == ""


@pytest.mark.parametrize(
    ("header", "row", "warnings"),
    [
        ('"days" "mass"', '"{i}" {x} {y}', 0),
        ("days\tmass", "rat{i}\t{x}\t{y}", 0),
        ("days mass", "{i} {x} {y}", 1),
        ('"","days","mass"', '"{i}",{x},{y}', 0),
        ("rownames,days,mass", "{i},{x},{y}", 0),
        ("rownames,days,mass", "{i}th,{x},{y}", 0),
        ("Obs Days mass", "{i} {x} {y}", 1),
        ("Subject,days,mass", "{group},{x},{y}", 1),
    ],
)
def test_row_names_are_not_x(read, header, row, warnings):
    lines = [row.format(i=i, group=i // 4, x=i * i, y=180 - i) for i in range(1, 9)]
    reading = read("\n".join([header, *lines]), read_table)
    assert (roles(reading), len(reading.warnings)) == ({"x": 2, "y": 3}, warnings)
    assert reading.table.column("mass").values[0] == 179


def test_a_third_column_without_a_name_may_still_be_dy(read):
    for header in ("days mass", "days,mass,"):
        lines = [f"{i},{180 - i},0.5" for i in range(1, 9)]
        text = "\n".join([header, *lines])
        reading = read(text if "," in header else text.replace(",", " "), read_table)
        assert roles(reading) == {"x": 1, "y": 2, "dy": 3} and len(reading.warnings) == 1


@pytest.mark.parametrize("header", ["", "conc,Abs,,\n", "conc,mouse,rat,cat\n", "c,A,A,A\n"])
def test_replicates_are_no_uncertainties(read, header):
    lines = "".join(f"{i},{10 * i},{10 * i + 2},{10 * i - 1}\n" for i in range(1, 9))
    reading = read(header + lines, read_table)
    assert roles(reading) == {"x": 1, "y": 2} and "no uncertainty is read" in reading.warnings[0]


@pytest.mark.parametrize("mean", [0.1, 0.5, 1, 2, 5, 100])
def test_errors_of_counts_are_no_replicates(read, mean):
    counts = np.random.default_rng(0).poisson(mean, 300)
    for errors in (np.sqrt(counts), np.sqrt(np.maximum(counts, 1)), np.sqrt(counts + 1)):
        text = "".join(
            f"{i} {n} {e}\n" for i, (n, e) in enumerate(zip(counts, errors, strict=True))
        )
        assert roles(read(text, read_table))["dy"] == 3


@given(
    labels=st.lists(st.text('ab ,;\t\n"#', max_size=6).map("k{}z".format), min_size=4, max_size=9),
    separator=st.sampled_from(",;\t"),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_NONNUMERIC, csv.QUOTE_ALL]),
    place=st.integers(0, 2),
)
def test_what_csv_writes_comes_back(tmp_path_factory, labels, separator, quoting, place):
    cells = [["t", "U"], *([i + 0.5, i * i + 0.25] for i in range(len(labels)))]
    for row, label in zip(cells, ["remark", *labels], strict=True):
        row.insert(place, label)
    csv.writer(buffer := io.StringIO(), delimiter=separator, quoting=quoting).writerows(cells)
    (path := tmp_path_factory.getbasetemp() / "quoted.csv").write_text(buffer.getvalue())
    table = text_table(path)
    assert table.column("U").values.tolist() == [i * i + 0.25 for i in range(len(labels))]
    if not any("#" in label for label in labels):  # at the end of a line, it begins a remark
        assert table.column("remark").values.tolist() == [s.replace("\n", " ") for s in labels]
    breaks = "".join(labels[:-1]).count("\n")
    assert (table.place(len(labels) - 1), table.warnings) == (f"line {len(cells) + breaks}", ())


@pytest.mark.parametrize(
    "text",
    ['x,y,by\n1,2,"\n2,3,"\n3,4,AB\n', '"Title\n1 2\n2 3\n3 4\nend"\n', '5" disk\n1,2\n2,3\n3,4\n'],
)
def test_a_lone_quote_swallows_no_rows(read, text):
    assert read(text, read_table).data.y.tolist() == [2, 3, 4]


@pytest.mark.parametrize("word", ["<LOD", "< 0.05", ">100", "BLQ", "#REF!", "low"])
@pytest.mark.parametrize("lines", [(2, 3), (8, 9)])
def test_rows_of_words_at_an_end_are_left_out_aloud(read, word, lines):
    text = "".join(f"{n},{word},{word}\n" if n in lines else f"{n},5,1\n" for n in range(2, 10))
    reading = read("t,y,sigma\n" + text, read_table)
    assert len(reading.data.x) == 6
    assert f"line {lines[0]}" in reading.warnings[0] and word in reading.warnings[0]


def test_stray_words_matter_only_where_their_column_is_used(read):
    text = "t,a,b,c\n1,<LOD,5,1\n2,3,6,2\n3,4,7,2.O\n4,5,8,4\n"
    (stray,) = read(text).column("a").strays.values()
    assert stray.file.endswith("a.txt") and stray[1:] == (2, "<LOD", "")
    reading = read(text, read_table, coly="b")
    assert (len(reading.data.x), reading.warnings) == (4, ())
    assert "can bias a fit" in read(text, read_table, coly="a").warnings[0]
    with pytest.raises(RefineError, match=r"line 4: '2.O' in column 4"):
        read(text, read_table, coly="c")


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%dT%H:%M:%S.%f",
        "%Y-%m-%d %H:%M:%SZ",
        "%Y/%m/%d %H:%M",
        "%d.%m.%Y %H:%M:%S",
        "%d/%m/%Y %H:%M",
        "%m/%d/%y %I:%M %p",
        "%d-%b-%Y %H:%M",
        "%B %d, %Y %H:%M",
        "%d.%m.%Y;%H:%M:%S",
    ],
)
def test_dates_count_seconds_from_the_first_row(read, form):
    seconds = [0, 60, 43_200, 3 * 86_400, -600]
    start = datetime.datetime(2024, 2, 27, 12, 30)
    lines = [f"{start + datetime.timedelta(seconds=s):{form}};2.5" for s in seconds]
    reading = read("\n".join(lines), read_table)
    assert (reading.data.x.tolist(), reading.warnings) == (seconds, ())
    assert "count seconds from the first row" in reading.notes[1]


@pytest.mark.parametrize(
    ("cells", "seconds", "doubt"),
    [
        ("0:00:00 13:00:00 0:00:00 25:00:01.5", [0, 46_800, 0, 90_001.5], ""),
        ("23:59:00 00:01:00", [0, 120], "midnight"),
        ("1:30 2:00", [0, 1800], "hours and minutes"),
        ("01:30.0 02:00.5", [0, 30.5], "minutes and seconds"),
        ("2024-03-31T01:00+01:00 2024-03-31T03:00+02:00", [0, 3600], ""),
    ],
)
def test_times(read, cells, seconds, doubt):
    reading = read("t,U\n" + "".join(f"{cell},2.5\n" for cell in cells.split()), read_table)
    assert reading.data.x.tolist() == seconds
    assert doubt in "".join(reading.warnings) and bool(reading.warnings) == bool(doubt)


def test_a_date_with_two_readings_is_refused_and_none_becomes_dy(read):
    with pytest.raises(RefineError, match=r"line 2: .* day or the month first"):
        read("day,U\n01/05/2024,1\n02/05/2024,2\n", read_table)
    with pytest.raises(RefineError, match="line 4: 'Total'"):
        read("day,U\n2024-05-01,1\n2024-05-02,2\nTotal,3\n", read_table)
    assert roles(read("1,5,12:00:00\n2,6,12:00:05\n", read_table)) == {"x": 1, "y": 2}


@pytest.mark.parametrize(
    "text",
    [
        "t,1,2,3,4,5,6\ny,5,3,4,8,9,7\n",
        "Run 5;;;;;;\nf;1,0;2,0;3,0;4,0;5,0;6,0\ngain;5;3;4;8;9;7\nend\n",
        "time (s) 1 2 3 4 5 6\nU (V) 5 3 4 8 9 7\n",
        "1 2 3 4 5 6\n5 3 4 8 9 7\n",
    ],
)
def test_a_table_that_runs_in_rows(read, text):
    for transpose in (None, True):
        reading = read(text, read_table, transpose=transpose)
        assert (reading.data.x.tolist(), reading.data.y[-1]) == ([1, 2, 3, 4, 5, 6], 7)
        assert ("transpose:yes" in "".join(reading.warnings)) == (transpose is None)
    assert len(read(text, transpose=False)) == 2


def test_transposing_keeps_text_and_gaps(read):
    table = read("t,1,2,3\nkind,a,a,b\nU,5,,7\nI,1,2\n", transpose=True)
    assert table.column("kind").values.tolist() == ["a", "a", "b"]
    np.testing.assert_array_equal(table.column("I").values, [1, 2, np.nan])
    with pytest.raises(RefineError, match="from 2 to 3 cells"):
        read("t 1 2 3\nU 5 7\n", transpose=True)


@pytest.mark.parametrize(
    "text", ["A,1,2,3\nB,2,4,6\nC,3,5,7\n", rows(7, 9), "x,1,2,3\nx,2,3,4\n", rows(4, 2)]
)
def test_a_short_table_is_not_transposed(read, text):
    assert len(read(text)) == text.count("\n")
