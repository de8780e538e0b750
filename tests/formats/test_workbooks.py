"""Workbooks, written here by three other libraries."""

import datetime
import io
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from refine.base.errors import RefineError
from refine.formats.workbooks import sheets
from refine.formats.workbooks.curves import read_workbook
from tests.reading import EDITS, check, damage_tests, detected

openpyxl = pytest.importorskip("openpyxl")
xlwt = pytest.importorskip("xlwt")
pytest.importorskip("odf")


def xlsx(tabs, change=lambda book: None):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in tabs.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    change(book)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def xls(tabs):
    book = xlwt.Workbook()
    for name, rows in tabs.items():
        sheet = book.add_sheet(name)
        for i, row in enumerate(rows):
            for j, cell in enumerate(row):
                if cell == "#DIV/0!":
                    sheet.row(i).set_cell_error(j, cell)
                else:
                    sheet.write(i, j, cell)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def ods(tabs):
    from odf import opendocument, table, text

    book = opendocument.OpenDocumentSpreadsheet()
    for name, rows in tabs.items():
        book.spreadsheet.addElement(sheet := table.Table(name=name))
        for row in rows:
            sheet.addElement(line := table.TableRow())
            for value in row or [None]:
                if isinstance(value, str):
                    (cell := table.TableCell(valuetype="string")).addElement(text.P(text=value))
                elif isinstance(value, tuple):  # its type, what it stores and what it shows
                    cell = table.TableCell(valuetype=value[0], value=value[1])
                    cell.addElement(text.P(text=value[2]))
                elif value is None:
                    cell = table.TableCell()
                else:
                    cell = table.TableCell(valuetype="float", value=value)
                line.addElement(cell)
    book.write(buffer := io.BytesIO())
    return buffer.getvalue()


every_kind = pytest.mark.parametrize("kind", [xlsx, xls, ods])
POINTS = [[0.5, 1.234], [1.5, -3e-20], [2.5, 1200]]


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        content = xlsx({"data": content}) if isinstance(content, list) else content
        (tmp_path / "book").write_bytes(content)
        return read_workbook(tmp_path / "book", **options)

    return read


def points(reading):
    return np.column_stack([reading.data.x, reading.data.y]).tolist()


@every_kind
def test_a_sheet_as_people_fill_it(read, tmp_path, kind):
    table = [[None, *row, 0.1] for row in POINTS]
    table[1] += [None, "mean", 400.4]
    rows = [["Decay curve"], [], [None, "time", "U #1", "error"], [None, "ms", "V", "V"], *table]
    rows += [[None, 3.5, "#DIV/0!", 0.1], [], [None, "measured by AB"]]
    reading = read(kind({"empty": [], "notes": [["pH", 7]], "run": rows}))
    assert points(reading) == POINTS and reading.data.dy.tolist() == [0.1] * 3
    assert (reading.data.axes.x_label, reading.data.axes.y_label) == ("time (ms)", "U #1 (V)")
    (warning,) = reading.warnings
    assert "left out 1 point" in warning and "line 8" in warning
    assert "sheet 3 (run)" in reading.notes[1]
    assert reading.notes[-1] == "Not used: column 6, column 7."
    assert detected(tmp_path / "book") == "xlsx"


@every_kind
def test_numbers_come_back_exactly(read, kind):
    values = np.random.default_rng(0).normal(size=(50, 2)) * np.logspace(-200, 200, 50)[:, None]
    values = [[float(f"{value:.15g}") for value in row] for row in values]
    assert points(read(kind({"a": values}))) == values


@pytest.mark.parametrize(
    "rows",
    [
        [["0.5", " 1.234"], ["1.5", "-3e-20"], ["2.5", "1,200.0"]],
        [["0,5", 1.234], [1.5, -3e-20], ["2,5", 1200]],
        [["time\n(ms)", 'U "raw"'], ["# checked", 7], *POINTS],
        [["sample", "t", "U"], *(["a, b; c", *row] for row in POINTS)],
    ],
)
def test_cells_of_text(read, rows):
    reading = read(rows)
    assert (points(reading), reading.warnings) == (POINTS, ())


def test_a_doubtful_comma_is_settled_by_an_option(read):
    rows = [[0.5, "1,234"], [1.5, "2,345"]]
    with pytest.raises(RefineError, match="decimal:comma"):
        read(rows)
    assert points(read(rows, decimal="comma")) == [[0.5, 1.234], [1.5, 2.345]]


@pytest.mark.parametrize(
    "start",
    [datetime.datetime(2024, 5, 1, 12), datetime.timedelta(hours=6)],
)
def test_dates_and_times_count_seconds(read, start):
    steps = [datetime.timedelta(hours=12 * k) for k in range(3)]
    rows = [
        ["when", "t", "U"],
        *([start + step, *row] for step, row in zip(steps, POINTS, strict=True)),
    ]
    assert points(read(rows)) == POINTS
    reading = read(rows, colx="A", coly="U")
    assert reading.data.x.tolist() == [0, 43_200, 86_400]
    assert "column 1 (when) count seconds" in reading.notes[1]


def test_formulas_give_their_stored_results(read):
    content = xlsx({"a": [["t", "U"], [1, "=2*A2"], [2, "=2*A3"]]})
    with pytest.raises(RefineError, match="2 formulas with no stored result"):
        read(content)

    def with_results(result):
        with zipfile.ZipFile(io.BytesIO(content)) as old:
            parts = {name: old.read(name) for name in old.namelist()}
        with zipfile.ZipFile(buffer := io.BytesIO(), "w") as new:
            for name, part in parts.items():
                for empty in (b"</f><v />", b"</f><v/>", b"</f><v></v>"):
                    part = part.replace(empty, b"</f><v>%d</v>" % result)
                new.writestr(name, part)
        return read(buffer.getvalue())

    calculated = with_results(7)
    assert (points(calculated), calculated.warnings) == ([[1, 7], [2, 7]], ())
    assert "no stored result but 0" in with_results(0).warnings[0]


def test_merged_cells(read):
    rows = [["time", "signal", None, "n"], [None, "mean", "sd", None]]
    rows += [[1, 5, 0.1, 3], [None, 6, 0.1, 3], [2, 7, 0.2, 3], [3, 8, 0.2, 3]]

    def merge(book):
        for cells in ("A1:A2", "B1:C1", "D1:D2", "A3:A4"):
            book["a"].merge_cells(cells)

    reading = read(xlsx({"a": rows}, merge))
    assert points(reading) == [[1, 5], [2, 7], [3, 8]] and reading.data.dy[0] == 0.1
    assert "left out 1 point with a missing" in reading.warnings[0]


@every_kind
def test_a_column_of_errors_is_reported(read, kind):
    reading = read(kind({"a": [["t", "U", "dU"], *([*row, "#DIV/0!"] for row in POINTS)]}))
    (warning,) = reading.warnings
    assert reading.data.dy is None and "column 3 (dU)" in warning and "errors" in warning


def test_an_error_that_is_stored_as_zero_is_missing(read):
    rows = [[], [None, "t", "U"], [None, 0, ("float", 0, "#DIV/0!")], *([None, *p] for p in POINTS)]
    reading = read(ods({"notes": [["#N/A"]], "a": rows}))
    assert points(reading) == POINTS and "line 3, '#DIV/0!'" in reading.warnings[0]


@pytest.mark.parametrize("form", ["0%", "0.0 %", "ods"])
def test_an_uncertainty_that_is_shown_in_percent(read, form):
    def show(book):
        for row in (2, 3):
            book["a"].cell(row, 3).number_format = form
            book["a"].cell(row, 2).number_format = '0"%"'

    error = ("percentage", 0.02, "2%") if form == "ods" else 0.02
    tabs = {"a": [["t", "y", "error"], [1, 100, error], [2, 300, error]]}
    content = ods(tabs) if form == "ods" else xlsx(tabs, show)
    assert "factordy:percent" in read(content).warnings[0]
    reading = read(content, factordy="percent")
    assert (reading.data.dy.tolist(), reading.warnings) == ([2, 6], ())


@every_kind
def test_replicates_under_a_merged_heading(read, kind):
    content = kind({"a": [["conc", "Abs"], [1, 5, 6, 4], [2, 7, 8, 9]]})
    assert read(content).data.dy is None and "no uncertainty" in read(content).warnings[0]
    assert read(content, coly="Abs").data.y.tolist() == [5, 7, 6, 8, 4, 9]


def test_a_sheet_that_runs_in_rows(read):
    rows = [[None, "t", 0.5, 1.5, 2.5], [None, "y", 1.234, -3e-20, 1200]]
    assert points(read(rows)) == points(read(rows, transpose=True)) == POINTS


def test_a_stray_cell_far_below(read):
    reading = read(xlsx({"a": POINTS}, lambda book: book["a"].__setitem__("E200000", 1)))
    assert points(reading) == POINTS and "line 200000" in reading.warnings[0]


def test_a_gap_in_a_single_column_keeps_its_point_number(read):
    reading = read([["counts"], [5], ["#N/A"], [7]])
    assert points(reading) == [[1, 5], [3, 7]] and "line 3" in reading.warnings[0]


def test_several_tables_on_a_sheet(read):
    rows = [["t", "U"], *POINTS, [], ["t", "U"], [1, 2], [3, 4]]
    with pytest.raises(RefineError, match="table:2  lines 7 to 8"):
        read(rows)
    assert points(read(rows, table=2)) == [[1, 2], [3, 4]]


def test_choosing_a_sheet(lab, capsys):
    def hide(book):
        book["old"].sheet_state = "hidden"
        book.active = 1

    names = ["old", "300K", "Run B", "2", "2024"]
    tabs = {name: [[1, number], [2, number]] for number, name in enumerate(names, 1)}
    (lab.folder / "a.xlsx").write_bytes(xlsx(tabs, hide))
    for option, number, warning in [
        ("", 2, "numbers in sheet 1 (old, hidden), sheet 3 (Run B)"),
        (", sheet:1", 1, ""),
        (", sheet:300K", 2, ""),
        (", sheet:run b", 3, ""),
        (", sheet:2", 2, 'give sheet:"2"'),
        (', sheet:"2"', 4, ""),
        (", sheet:2024", 5, ""),
    ]:
        lab.run(f"data a.xlsx{option}")
        told = " ".join(capsys.readouterr().err.split())
        assert lab.session.get_set().y[0] == number
        assert warning in told and bool(told) == bool(warning)
    assert "Did you mean 'Run B'" in lab.fails("data xls, a.xlsx, sheet:RunB")


def test_text_with_the_name_of_a_workbook(lab):
    assert detected(lab.write("a.xls", "1\t2\n3\t4\n")) == "xy"
    assert "format xy" in lab.fails("data xls, a.xls")


def test_refusals(read, monkeypatch):
    with pytest.raises(RefineError, match="holds no numbers"):
        read([["nothing yet"]])
    with pytest.raises(RefineError, match="damaged"):
        read(xls({"a": POINTS})[:700])
    for corner in ("Z200000", "XFD1048576"):
        with pytest.raises(RefineError, match="more than 5,000,000 cells"):
            read(xlsx({"a": POINTS}, lambda book, at=corner: book["a"].__setitem__(at, 1)))
    monkeypatch.setattr(sheets, "_MOST_BYTES", 100_000)
    with pytest.raises(RefineError, match="the limit is"):
        read([["a" * 30_000 + str(i)] for i in range(5)])


@given(edits=EDITS, part=st.sampled_from(["sheet1.xml", "styles.xml", "content.xml"]))
@settings(max_examples=25)
@pytest.mark.slow
def test_edits_within_the_archive(tmp_path_factory, edits, part):
    tabs = {"a": [*POINTS, [3, "#N/A"]]}
    sound = zipfile.ZipFile(io.BytesIO((ods if part == "content.xml" else xlsx)(tabs)))
    with zipfile.ZipFile(path := tmp_path_factory.getbasetemp() / "edited", "w") as new:
        for name in sound.namelist():
            content = sound.read(name)
            for where, removed, piece in edits if name.endswith(part) else ():
                start = int(where * len(content))
                content = content[:start] + piece + content[start + removed :]
            new.writestr(name, content)
    check(read_workbook, path)


SMALL = {"a": [["t", "U"], *POINTS]}
test_edited_files, test_very_long_lines = damage_tests(
    {"xlsx": (read_workbook, xlsx(SMALL)), "xls": (read_workbook, xls(SMALL))}
)
