import numpy as np
import pytest

from refine.base.errors import RefineError
from refine.formats.hdf5 import read_hdf5

h5py = pytest.importorskip("h5py")


@pytest.fixture
def saved(tmp_path):
    def save(datasets, attributes=()):
        with h5py.File(tmp_path / "data.h5", "w") as file:
            file.update(datasets)
            for name, values in dict(attributes).items():
                file[name].attrs.update(values)
        return tmp_path / "data.h5"

    return save


def test_paths_choose_the_data_sets(saved):
    path = saved({"a/t": [1, 2], "a/u": [5.0, 6.0], "s": [0.1, 0.2]})
    reading = read_hdf5(path, x="a/t", y="/a/u", dy="s")
    curve = reading.data
    np.testing.assert_array_equal([curve.x, curve.y, curve.dy], [[1, 2], [5, 6], [0.1, 0.2]])
    assert "2 points; x = /a/t, y = /a/u, dy = /s" in reading.notes[0]


@pytest.mark.parametrize(("unit", "count"), [("V", 0), ("mV", 1), ("%", 1)])
def test_errors_in_another_unit_warn(saved, unit, count):
    path = saved({"u": [5.0, 6.0], "s": [1, 2]}, {"u": {"units": "V"}, "s": {"units": unit}})
    warnings = read_hdf5(path, y="u", dy="s").warnings
    assert ["ccal mul, dy" in each for each in warnings] == [True] * count


def test_nexus_default_signal_axes_and_errors(saved):
    path = saved(
        {"e/d/n": [4, 9], "e/d/n_errors": [2, 3], "e/d/tof": [0, 2, 6], "e/m/n": [1, 1]},
        {
            "/": {"default": "e"},
            "e": {"default": np.bytes_("d")},
            "e/d": {"signal": "n", "axes": ["tof"]},
            "e/m": {"signal": "n"},
        },
    )
    reading = read_hdf5(path)
    curve = reading.data
    np.testing.assert_array_equal([curve.x, curve.y, curve.dy], [[1, 4], [4, 9], [2, 3]])
    assert "centres" in reading.notes[1]
    assert read_hdf5(path, y="e/m").data.y.tolist() == [1, 1]


def test_nxcansas(saved):
    path = saved(
        {"d/I": [4, 9], "d/Idev": [2, 3], "d/Q": [0.1, 0.2], "d/Qdev": [0.01, 0.02]},
        {
            "d": {"signal": "I", "I_axes": "Q", "canSAS_class": "SASdata"},
            "d/I": {"uncertainties": "Idev"},
            "d/Q": {"resolutions": "Qdev"},
        },
    )
    curve = read_hdf5(path).data
    assert (curve.dx.tolist(), curve.dy.tolist()) == ([0.01, 0.02], [2, 3])
    assert read_hdf5(path).attributes["canSAS_class"] == ["SASdata"]


def test_axes_are_labelled_with_names_and_units(saved):
    attributes = {"t": {"units": "ms"}, "u": {"unit": "V", "long_name": "Voltage"}}
    path = saved({"t": [1, 2], "u": [5, 6], "n": [7, 8]}, attributes)
    both, alone = read_hdf5(path, x="t", y="u").data.axes, read_hdf5(path, y="n").data.axes
    assert (both.x_label, both.y_label, both.technique) == ("t (ms)", "Voltage (V)", "")
    assert (alone.x_label, alone.y_label) == ("x", "n")


def test_x_and_dx_are_converted_on_request(saved):
    path = saved({"t": [1, 2], "s": [5, 5], "u": [5, 6]}, {"t": {"units": "ms"}})
    reading = read_hdf5(path, x="t", y="u", dx="s", unit="us")
    assert (reading.data.x.tolist(), reading.data.dx.tolist()) == ([1e3, 2e3], [5e3, 5e3])
    assert "/t (us, converted from ms)" in reading.notes[0]
    with pytest.raises(RefineError, match="cannot be converted to 'keV'"):
        read_hdf5(path, x="t", y="u", unit="keV")
    with pytest.raises(RefineError, match="states no unit"):
        read_hdf5(path, x="s", y="u", unit="ms")


def test_entries_are_the_groups_of_data(saved):
    classes = {"a": "NXmonitor", "b": "NXdata", "c": "NXdata"}
    path = saved(
        {"a/n": [1, 1], "b/n": [2, 2], "c/n": [3, 3]},
        {name: {"signal": "n", "NX_class": each} for name, each in classes.items()},
    )
    first, second = read_hdf5(path), read_hdf5(path, entry=2)
    assert (first.data.y[0], second.data.y[0], second.warnings) == (2, 3, ())
    assert "2: /c/n" in first.warnings[0]
    with pytest.raises(RefineError, match="no entry 3"):
        read_hdf5(path, entry=3)


def test_a_grid_in_the_older_nexus_style(saved):
    z = np.arange(6).reshape(2, 3)
    path = saved({"d/z": z, "d/a": [1, 2], "d/b": [5, 6, 7]}, {"d/z": {"signal": 1, "axes": "a:b"}})
    grid = read_hdf5(path).data
    assert (grid.x.tolist(), grid.y.tolist(), grid.z.tolist()) == ([1, 2], [5, 6, 7], z.tolist())


def test_a_scale_that_is_not_applied_is_reported(saved):
    path = saved({"n": [4, 9], "n_scaling_factor": 2.0})
    assert "n_scaling_factor" in read_hdf5(path).warnings[0]


@pytest.mark.parametrize(
    ("paths", "message"),
    [
        ({}, r"does not say which(.|\n)*/counts \(2,\)"),
        ({"y": "count"}, "Did you mean '/counts'"),
        ({"y": "counts", "x": "long"}, "2 values are needed"),
        ({"z": "counts"}, "shape"),
        ({"y": "title"}, "real numbers"),
    ],
)
def test_refusals(saved, paths, message):
    with pytest.raises(RefineError, match=message):
        read_hdf5(saved({"counts": [1, 2], "long": range(9), "title": "run"}), **paths)


def test_a_file_cut_short(saved):
    path = saved({"counts": range(99)})
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(RefineError, match="complete"):
        read_hdf5(path)


TIME = np.arange(20) * 0.25
DECAY = 100 * np.exp(-TIME / 2) + 0.1 * (-1) ** np.arange(20)


def decay_time(lab):
    return lab.run("data data.h5\nfit a*exp(-x/tau)").parameters["tau"].value


def test_an_axis_by_its_number(lab, saved):
    attributes = {"d/n": {"signal": 1}, "d/t": {"axis": "1", "primary": 1}, "d/a": {"axis": 1}}
    saved({"d/n": DECAY, "d/t": TIME, "d/a": 3 * TIME}, attributes)
    assert decay_time(lab) == pytest.approx(1.999, abs=1e-3)


@pytest.mark.parametrize(("rows", "numbers"), [(3, (2, 1)), (2, (2, 1)), (2, (1, 2))])
def test_numbered_axes_count_from_the_last_index_if_they_fit(saved, rows, numbers):
    attributes = {"z": {"signal": 1}, "a": {"axis": numbers[0]}, "b": {"axis": numbers[1]}}
    path = saved({"z": np.ones((rows, 3)), "a": [4, 5, 6][:rows], "b": [7, 8, 9]}, attributes)
    grid = read_hdf5(path).data
    assert (grid.x[0], grid.y[0]) == (4, 7)


def test_an_axis_by_its_indices_alone(saved):
    path = saved({"n": [4, 9], "t": [5, 6], "u": [7, 8]}, {"/": {"signal": "n", "t_indices": 0}})
    assert read_hdf5(path).data.x.tolist() == [5, 6]


def test_an_axis_that_is_not_named_is_offered(saved):
    path = saved({"n": [4, 9], "errors": [2, 3], "t": [5, 6]}, {"/": {"signal": "n"}})
    (warning,) = read_hdf5(path).warnings
    assert warning.endswith("give it as x:\n  /t")


def test_errors_that_are_named_but_missing_are_reported(saved):
    (warning,) = read_hdf5(saved({"n": [4, 9]}, {"n": {"uncertainties": "s"}})).warnings
    assert "'s' as its errors" in warning


@pytest.fixture
def detector(tmp_path):
    with h5py.File(tmp_path / "detector.h5", "w") as file:
        file.update({"d/raw": DECAY, "d/own": 2 * TIME, "d/raw_errors": np.full(20, 0.5)})
        file["d"].attrs.update(signal="raw", axes="own", NX_class="NXdata")
    return lambda path: h5py.ExternalLink("detector.h5", path)


def test_a_linked_signal_takes_what_stands_beside_the_link(lab, saved, detector):
    datasets = {"e/n": detector("/d/raw"), "e/t": TIME, "e/n_errors": np.full(20, 0.1)}
    path = saved(datasets, {"e": {"signal": "n", "axes": "t"}})
    assert decay_time(lab) == pytest.approx(1.999, abs=1e-3)
    for reading in (read_hdf5(path), read_hdf5(path, y="/e/n")):
        assert "x = /e/t, y = /e/n, dy = /e/n_errors" in reading.notes[0]


@pytest.mark.parametrize(
    ("name", "target", "attributes"), [("e/n", "/d/raw", {"signal": "n"}), ("e/d", "/d", {})]
)
def test_or_else_what_its_own_file_has(saved, detector, name, target, attributes):
    curve = read_hdf5(saved({name: detector(target)}, {"e": attributes})).data
    assert (curve.x[1], curve.dy[1]) == (0.5, 0.5)


def test_links_that_lead_nowhere_are_named(saved):
    lost, attributes = h5py.ExternalLink("gone.h5", "/n"), {"e": {"signal": "n", "axes": "t"}}
    for datasets in ({"e/n": lost, "e/t": TIME}, {"e/n": DECAY, "e/t": lost}):
        with pytest.raises(RefineError, match=r"link to /n in gone\.h5"):
            read_hdf5(saved(datasets, attributes))
    path = saved({"e/n": DECAY, "e/t": TIME, "e/n_errors": lost}, attributes)
    assert "/e/n_errors is a link" in read_hdf5(path).warnings[0]


def test_links_that_form_a_circle(saved):
    links = {"e/up": h5py.ExternalLink("data.h5", "/"), "e/soft": h5py.SoftLink("/e")}
    assert read_hdf5(saved({"e/n": [4, 9]} | links)).data.y.tolist() == [4, 9]
