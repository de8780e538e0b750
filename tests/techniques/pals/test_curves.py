import numpy as np
import pytest

from refine.techniques.pals.files.curves import read_spectrum
from refine.techniques.pals.files.paths import find_file
from refine.techniques.pals.files.spectra import Search
from tests.reading import damage_tests, detected

COUNTS = np.random.default_rng(0).integers(0, 9000, 43)


def rows(counts, width=6):
    cells = [f"{count:{width}d}" for count in counts]
    return "".join("".join(cells[i : i + 8]) + "\n" for i in range(0, len(cells), 8))


def loaded(lab, text, options=""):
    (lab.folder / "s.dat").write_text(text)
    lab.run(f"data pals, s.dat{options}")
    return lab.session.get_set()


def test_spectra_are_counted_under_their_labels(lab):
    text = f"width\n0.0134\n1 first\n{rows(COUNTS)}\n2 second\n{rows(COUNTS[::-1])}"
    curve = loaded(lab, text, ", spectrum:2")
    assert curve.technique == "pals"
    assert curve.x.tolist() == list(range(1, 44))
    assert curve.y.tolist() == COUNTS[::-1].tolist()
    assert curve.dy == pytest.approx(np.sqrt(np.maximum(curve.y, 1)))
    assert "1 '1 first', 2 '2 second'" in lab.fails("data pals, s.dat, spectrum:3")


def test_headers_of_numbers_and_counts_that_touch(lab):
    column = "".join(f"{count}\n" for count in COUNTS)
    assert loaded(lab, f"$DATA:\n0 42\n{column}$ROI:\n0\n", ", skip:1").y.tolist() == list(COUNTS)
    lab.write("s.dat", f"label\n0 42\n{column}")
    assert "skip:" in lab.fails("data pals, s.dat")
    assert loaded(lab, rows(COUNTS, 4), ", width:4").y.tolist() == list(COUNTS)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("".join(f"{i} {count}\n" for i, count in enumerate(COUNTS)), "Read a table as xy"),
        (rows(COUNTS[:24]) + "1 2 3 x 5 6 7 8\n" + rows(COUNTS), "line 4"),
        ("".join(f"{count}\n" for count in [*COUNTS, "nan", *COUNTS]), "line 44"),
        ("words\n1 2 3\n", "holds no spectrum"),
        ("", "holds no spectrum"),
    ],
)
def test_what_is_no_spectrum_is_refused(lab, text, message):
    lab.write("s.dat", text)
    assert message in lab.fails("data pals, s.dat")


def test_a_short_first_row_is_passed_over_aloud(lab, capsys):
    assert loaded(lab, f"label\n 28791  37200\n{rows(COUNTS)}").y.tolist() == list(COUNTS)
    assert "line 2: '28791 37200' has fewer numbers" in capsys.readouterr().out


def test_a_first_row_whose_counts_touch_is_not_passed_over(lab):
    counts = [12, 123456, *COUNTS]
    lab.write("s.dat", rows(counts))
    assert "width:" in lab.fails("data pals, s.dat")
    assert loaded(lab, rows(counts), ", width:6").y.tolist() == counts


MAESTRO = (
    "$SPEC_ID:\nKapton 20 °C\n$MEAS_TIM:\n100 101\n$DATA:\n0 42\n"
    + "".join(f"{count:8d}\n" for count in COUNTS)
    + "$ROI:\n0\n$ENER_FIT:\n0.000000 1.000000\n"
)


@pytest.mark.parametrize("command", ["data a.Spe", "data pals, a.Spe", "kuplot\nload pals, a.Spe"])
def test_maestro_files(lab, capsys, command):
    (lab.folder / "a.Spe").write_bytes(MAESTRO.replace("\n", "\r\n").encode("cp1252"))
    lab.run(command)
    curve = lab.session.get_set()
    assert (curve.technique, curve.x[0], curve.y.tolist()) == ("pals", 1, list(COUNTS))
    assert "43 channels of 'Kapton 20 °C'" in capsys.readouterr().out


def test_a_maestro_file_that_begins_later_says_so(lab, capsys):
    assert len(loaded(lab, MAESTRO.replace("0 42", "100 142")).y) == 43
    assert "Maestro's channel 100, which is channel 1 here" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MAESTRO.replace("0 42", "0 43"), "channels 0 to 43, but holds 43 counts"),
        (MAESTRO.replace("0 42", "0 41"), "channels 0 to 41, but holds 43 counts"),
        (MAESTRO.replace("0 42", "42 0"), "comes before the first"),
        (MAESTRO.replace("0 42", "0 42\n12x"), "line 7: '12x' is not a count"),
        (MAESTRO * 2, "line 58: a second $DATA: section"),
    ],
    ids=range(5),
)
def test_damaged_maestro_files_are_refused(lab, text, message):
    lab.write("a.Spe", text)
    assert message in lab.fails("data a.Spe")


@pytest.mark.parametrize(
    ("first", "section", "unit", "coefficients"),
    [
        (0, "", "keV", [0, 1]),
        (0, "$MCA_CAL:\n3\n2.0E+000 5.0E+000 1.0E-003 keV\n", "keV", [2, 5, 1e-3]),
        (100, "$MCA_CAL:\n2\n2,5 5,0\n", "eV", [2500, 5000]),
        (0, "$MCA_CAL:\n3\n0 0 0\n", "MeV", [0, 1e-3]),
    ],
)
def test_the_calibration_counts_channels_from_zero(lab, capsys, first, section, unit, coefficients):
    text = MAESTRO.replace("0 42", f"{first} {first + 42}") + section
    expected = np.polynomial.Polynomial(coefficients)(first + np.arange(43))
    assert loaded(lab, text, f", unit:{unit}").x == pytest.approx(expected)
    assert not capsys.readouterr().err
    assert loaded(lab, text).x[0] == 1
    assert "Add unit:keV" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("line", "unit", "message"),
    [("0 0", "keV", "no calibration"), ("0 1", "ns", "converted"), ("0 1 -1", "keV", "not rise")],
)
def test_calibrations_that_cannot_be_used(lab, line, unit, message):
    assert loaded(lab, MAESTRO.replace("0.000000 1.000000", line)).x[0] == 1
    assert message in lab.fails(f"data s.dat, unit:{unit}")


def test_the_line_of_potassium_in_a_measured_spectrum(lab, reference_data):
    lab.run(f"data '{reference_data}/everyday/Mendocino_07-10-13_Acq-10-10-13.Spe', unit:keV")
    curve = lab.session.get_set()
    near = abs(curve.x - 1461) < 20
    assert curve.x[near][curve.y[near].argmax()] == pytest.approx(1460.8, abs=0.4)


def read(path, unit=None):
    return read_spectrum(path, Search(path.parent), unit=unit)


test_edited_files, test_very_long_lines = damage_tests(
    {
        "maestro": (read, MAESTRO.encode()),
        "keV": (lambda path: read(path, "keV"), MAESTRO.encode()),
        "rows": (read, f"label\n1 2\n{rows(COUNTS)}".encode()),
    }
)


def test_windows_names(lab):
    wanted = lab.write("fits/Data/Cu.dat", "")
    folders = (lab.folder, lab.folder / "fits")
    for name, in_place in [
        (r".\data\CU.DAT", True),
        (r"..\FITS\Data\Cu.dat", True),
        (str(wanted), True),
        (r"C:\Users\me\DATA\cu.dat", False),
    ]:
        path, found_in_place = find_file(name, folders)
        assert path.samefile(wanted)
        assert found_in_place == in_place
    assert [find_file(name, folders) for name in ("", "Data", "a\0b", "x" * 5000)] == [None] * 4


def test_the_content_tells_the_format(tmp_path):
    (tmp_path / "data.nxs").write_bytes(b"RESOLUTIONFIT DATA BLOCK 1: OUTPUT OPTIONS\n0000\n")
    assert detected(tmp_path / "data.nxs") == "pals"


def test_the_name_decides_where_the_content_says_nothing(tmp_path):
    (tmp_path / "run.PFC").write_text("unknown")
    assert detected(tmp_path / "run.PFC") == "pals"
