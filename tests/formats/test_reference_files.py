"""Real measurements, each read by the reader that detection picks."""

import numpy as np
import pytest

from refine.formats.cansas import read_cansas
from refine.formats.confocor import read_fcs
from refine.formats.detect import detect_format
from refine.formats.rkh import read_rkh
from refine.formats.tables import read_table

READERS = {"xy": read_table, "rkh": read_rkh, "cansas": read_cansas, "fcs": read_fcs}


def read(path):
    return READERS[detect_format(path)](path)


@pytest.mark.parametrize(
    ("name", "count", "first"),
    [
        ("neutron/ENGINX193749_calibration_spec651.txt", 10186, (6000.594, 1, None, 1)),
        ("pdf/Pt-nanoparticles.gr", 6001, (0, 0, None, None)),
        ("sans/100nmPinholeSphere.txt", 150, (0.001, 2410, 0.00015, 24.1)),
        ("sans/98929.txt", 140, (0.007, 21.1, None, None)),
        ("sans/Alumina_usaxs.csv", 112, (0.000246465, 6.32676e7, None, 1.61065e6)),
        ("sans/ISIS_98929.TXT", 140, (0.007, 21.08775, None, 0.6056236)),
        ("sans/apoferritin.txt", 395, (0.0055, 0.6648618, 8.935321e-4, 0.1143732)),
        ("sans/ISIS_Polymer_Blend_TK49.xml", 102, (0.009, 64.9826, None, 0.905127)),
        ("fcs/002_A488.fcs", 200, (2e-7, 1.56756296, None, None)),
    ],
)
def test_count_and_first_point(reference_data, name, count, first):
    reading = read(reference_data / name)
    curve = reading.data
    assert tuple(c if c is None else c[0] for c in (curve.x, curve.y, curve.dx, curve.dy)) == first
    assert (len(curve.x), curve.name, reading.warnings) == (count, name.split("/")[1], ())
    assert f"{count} points" in reading.notes[0]


def test_nist_files_have_y_before_x(reference_data):
    paths = list(reference_data.glob("nist/*.dat"))
    assert len(paths) == 27
    for path in paths:
        reading = read(path)
        expected = np.loadtxt(path, skiprows=60, usecols=(0, 1)).T
        np.testing.assert_array_equal([reading.data.y, reading.data.x], expected)
        assert reading.data.dy is None
        assert len(reading.warnings) == (path.stem == "Nelson")  # it has two predictors


def test_discus_output(reference_data):
    for path in [*reference_data.glob("discus/*.fq"), *reference_data.glob("discus/*.gr")]:
        curve = read(path).data
        np.testing.assert_array_equal([curve.x, curve.y], np.loadtxt(path).T)


def test_every_cansas_point_with_an_uncertainty_is_read(reference_data):
    for path in reference_data.glob("sans/*.xml"):
        curve = read(path).data
        text = path.read_text()
        assert len(curve.dy) == text.count("<Idata>") - text.count(">0</Idev>")
        assert (curve.dx is not None) == path.name.startswith("Ludox")


def test_alexa_488_gives_the_reference_sum_of_squares(reference_data):
    curve = read_fcs(reference_data / "fcs/002_A488.fcs").data
    curve = curve.select((curve.x >= 1e-6) & (curve.x <= 1))
    ratio = curve.x / 28.665e-6
    triplet = 1 + 0.12899 / (1 - 0.12899) * np.exp(-curve.x / 5.658e-6)
    model = 1 + triplet / (6.5933 * (1 + ratio) * np.sqrt(1 + ratio / 25))
    assert len(curve.x) == 157
    assert np.sum((curve.y - model) ** 2) == pytest.approx(1.072723e-3, rel=1e-5)


def test_files_of_other_readers_are_recognised(reference_data):
    assert {detect_format(path) for path in reference_data.glob("xray/*")} == {"ogip"}
    assert detect_format(reference_data / "pals/cyclooctane.pfc") == "pals"
