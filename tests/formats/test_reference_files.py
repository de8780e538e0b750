"""Real measurements in plain text."""

import numpy as np
import pytest

from refine.formats.tables import read_table
from tests.reading import detected, first_point


def read(path):
    assert detected(path) == "xy"
    return read_table(path)


@pytest.mark.parametrize(
    ("name", "count", "first"),
    [
        ("neutron/ENGINX193749_calibration_spec651.txt", 10186, (6000.594, 1, None, 1)),
        ("pdf/Pt-nanoparticles.gr", 6001, (0, 0, None, None)),
        ("sans/100nmPinholeSphere.txt", 150, (0.001, 2410, 0.00015, 24.1)),
        ("sans/98929.txt", 140, (0.007, 21.1, None, None)),
        ("sans/Alumina_usaxs.csv", 112, (0.000246465, 6.32676e7, None, 1.61065e6)),
    ],
)
def test_count_and_first_point(reference_data, name, count, first):
    reading = read(reference_data / name)
    curve = reading.data
    assert first_point(curve) == first
    assert (len(curve.x), curve.name, reading.warnings) == (count, name.split("/")[1], ())
    assert f"{count} points" in reading.notes[0]


def test_nist_files_have_y_before_x(reference_data):
    paths = list(reference_data.glob("nist/*.dat"))
    assert len(paths) == 27
    for path in paths:
        reading = read(path)
        expected = np.loadtxt(path, skiprows=60, usecols=(0, 1)).T
        np.testing.assert_array_equal([reading.data.y, reading.data.x], expected)
        assert reading.table.names == (["y", "x1", "x2"] if path.stem == "Nelson" else ["y", "x"])
        assert reading.data.dy is None
        assert len(reading.warnings) == (path.stem == "Nelson")  # it has two predictors


def test_discus_output(reference_data):
    for path in [*reference_data.glob("discus/*.fq"), *reference_data.glob("discus/*.gr")]:
        curve = read(path).data
        np.testing.assert_array_equal([curve.x, curve.y], np.loadtxt(path).T)
