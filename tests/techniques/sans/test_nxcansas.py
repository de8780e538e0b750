import numpy as np
import pytest

from refine.formats.hdf5 import read_hdf5
from refine.techniques.sans.files.nxcansas import interpreted
from tests.reading import first_point

h5py = pytest.importorskip("h5py")


@pytest.fixture
def save(lab):
    def with_these(unit="1/angstrom", resolutions=None, **more):
        """As Mantid writes it, with a transmission spectrum. `more` are values with their units."""
        columns = {"Q": ([0.1, 0.2, 0.3], unit), "I": ([9, 4, 1], "1/cm")} | more
        with h5py.File(lab.folder / "a.h5", "w") as file:
            file.update({"e/a/T": [0.8, 0.7], "e/d/Idev": [3, 0, 1]})
            for name, (values, units) in columns.items():
                file.create_dataset(f"e/d/{name}", data=values).attrs["units"] = units
            for name, kind, signal in (("a", "transmission_spectrum", "T"), ("d", "data", "I")):
                classes = {"NX_class": "NXdata", "canSAS_class": f"SAS{kind}"}
                file[f"e/{name}"].attrs.update(classes | {"signal": signal, "I_axes": "Q"})
            file["e/d/I"].attrs["uncertainties"] = "Idev"
            if resolutions:
                file["e/d/Q"].attrs["resolutions"] = resolutions
        return lab.folder / "a.h5"

    return with_these


def read(path, **options):
    reading = interpreted(read_hdf5(path, **options))
    return reading, [each for each in reading.warnings if "dy <= 0" not in each]


@pytest.mark.parametrize("verb", ["data", "data hdf5,"])
def test_the_curve_is_found_beside_a_transmission_spectrum(lab, save, verb):
    save()
    lab.run(f"{verb} a.h5")
    curve = lab.session.get_set()
    assert (first_point(curve), curve.technique) == ((0.1, 9, None, 3), "sans")
    assert (curve.axes.x_label, curve.axes.y_label) == ("Q (1/Å)", "I(Q) (1/cm)")


def test_another_unit_is_kept_with_a_warning_or_converted(save):
    path = save("1/nm", "Qdev", Qdev=([0.001] * 3, "1/A"))
    kept, warnings = read(path)
    assert first_point(kept.data) == pytest.approx((0.1, 9, 0.01, 3))
    assert ["unit:1/A" in each for each in warnings] == [True]
    converted, warnings = read(path, unit="1/A")
    assert (first_point(converted.data), warnings) == (pytest.approx((0.01, 9, 0.001, 3)), [])
    assert read(path, unit="1/nm")[1] == []


@pytest.mark.parametrize("unit", ["", "degree"])
def test_an_unknown_unit_is_reported(save, unit):
    assert "needs 1/Å" in read(save(unit))[1][0]


@pytest.mark.parametrize("resolutions", [["dQw", "dQl"], "dQl", None])
@pytest.mark.parametrize("length", [([1.17] * 3, "1/nm"), (0.117, "")])
def test_a_slit(save, resolutions, length):
    reading, warnings = read(save(resolutions=resolutions, dQl=length, dQw=(np.zeros(3), "1/A")))
    assert reading.data.dx == pytest.approx([-0.117] * 2)
    assert reading.unweighted.dx == pytest.approx([-0.117] * 3)
    assert {reading.unweighted.technique, reading.whole.data.technique} == {"sans"}
    assert ["slit smeared" in each for each in warnings] == [True]


def test_a_slit_without_a_unit_is_converted_with_q(save):
    reading, _ = read(save("1/nm", dQl=(1.17, "")), unit="1/A")
    assert reading.data.dx == pytest.approx([-0.117] * 2)


def test_a_resolution_that_the_user_names_is_kept(save):
    path = save(dQl=(0.117, "1/A"), mine=([0.01] * 3, "1/A"))
    assert read(path, dx="e/d/mine")[0].data.dx.tolist() == [0.01] * 2


def test_a_file_of_the_first_version(reference_data):
    reading, warnings = read(reference_data / "sans/33837rear_1D_1.75_16.5_NXcanSAS.h5")
    assert (len(reading.data.x), reading.data.technique, warnings) == (66, "sans", [])
    assert first_point(reading.data) == pytest.approx((0.00416, 5.41609467, None, 0.61522475))


@pytest.mark.parametrize("verb", ["data", "data hdf5,"])
def test_the_unit_and_the_entry_are_options(lab, save, capsys, verb):
    save("1/nm")
    lab.run(f"{verb} a.h5, unit:1/A, entry:1")
    assert lab.session.get_set().x == pytest.approx([0.01, 0.03])
    assert "NOT converted" not in capsys.readouterr().err


Q = np.linspace(0.01, 0.12, 40)
WOBBLE = 1 + 0.02 * (-1) ** np.arange(40)


def spheres(q):
    """In 1/cm, for 1 % of spheres of 60 Å with a contrast of 5e-6 per Å²."""
    x = 60 * q
    return 2.5e-5 * 4 / 3 * np.pi * 60**3 * (3 * (np.sin(x) - x * np.cos(x)) / x**3) ** 2


def save_as(lab, **fields):
    """Each field is its values and its attributes."""
    with h5py.File(lab.folder / "a.h5", "w") as file:
        for name, (values, attributes) in ({"Q": (Q, {})} | fields).items():
            unit = "1/angstrom" if name.startswith("Q") else "1/cm"
            file.create_dataset(f"d/{name}", data=values).attrs.update({"units": unit} | attributes)
        file["d"].attrs.update(canSAS_class="SASdata", signal="I", I_axes="Q")
    return lab.folder / "a.h5"


def fit_spheres(lab, scale="P_phi"):
    pytest.importorskip("sasmodels")
    model = f"sasmodel sphere, F_DATA, scale:{scale}, radius:P_r, background:0"
    lab.write("work.mac", f"branch kuplot\n{model}\nexit\nfinished")
    fit = lab.run("data a.h5\nnewparam P_phi, linear:yes\nnewparam P_r, value:60.1\nrun work.mac")
    return [each.value for each in fit.parameters.values()]


@pytest.mark.parametrize(
    ("attributes", "name"),
    [({"resolutions": "Qres", "uncertainties": "Q_errors"}, "Qres"), ({}, "Qdev")],
)
def test_the_resolution_smears_and_not_the_uncertainty_of_q(lab, attributes, name):
    z = np.linspace(-2.5, 3, 401)
    i = np.average(spheres(Q[:, None] * (1 + 0.1 * z)), 1, np.exp(-z * z / 2))
    errors = {name: (0.1 * Q, {}), "Q_errors": (0.005 * Q, {}), "Idev": (0.02 * i, {})}
    path = save_as(lab, Q=(Q, attributes), I=(i * WOBBLE, {}), **errors)
    reading, warnings = read(path)
    assert (reading.data.dx, warnings) == (pytest.approx(0.1 * Q), [])
    assert fit_spheres(lab) == pytest.approx([0.01, 60], rel=2e-3)


@pytest.mark.parametrize(
    ("attributes", "smeared", "message"),
    [
        ({"uncertainties": "Qa"}, False, "give dx:/d/Qa"),
        ({"resolutions": ["Qa", "Qb"]}, False, "Qa, Qb are not used"),
        ({"resolutions": "Qc"}, False, "no such data set"),
        ({"resolutions": "Qa", "resolutions_description": "Bin"}, True, "'Bin'"),
    ],
)
def test_what_is_no_gaussian_resolution_is_reported(lab, attributes, smeared, message):
    reading, (warning,) = read(save_as(lab, Q=(Q, attributes), I=(Q, {}), Qa=(Q, {}), Qb=(Q, {})))
    assert (reading.data.dx is not None, message in warning) == (smeared, True)


def test_idev_needs_no_attribute(lab):
    path = save_as(lab, I=(Q, {}), Idev=(2 * Q, {}), other=(3 * Q, {}))
    assert read(path)[0].data.dy == pytest.approx(2 * Q)
    assert read(path, dy="d/other")[0].data.dy == pytest.approx(3 * Q)
    assert read(path, y="d/other")[0].data.dy is None


def test_an_intensity_in_inverse_metres_gives_advice_that_works(lab, capsys):
    i, unit = 100 * spheres(Q), {"units": "1/m"}
    save_as(lab, I=(i * WOBBLE, unit), Idev=(0.02 * i, unit))
    assert fit_spheres(lab, "100*P_phi") == pytest.approx([0.01, 60], rel=2e-3)
    assert "write scale:100*P_phi" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("unit", "factors"),
    [
        *((unit, ["100"]) for unit in ("m^-1", "1/m/sr", "m-1 sr-1", "m2/m3", "m^{-1}")),
        ("1/mm", ["0.1"]),
        *((unit, []) for unit in ("1/cm/sr", "cm2/cm3", "cm2/g", "arbitrary", "counts", "")),
    ],
)
def test_units_of_the_intensity(lab, unit, factors):
    warnings = read(save_as(lab, I=(Q, {"units": unit})))[1]
    assert [each.partition("scale:")[2].partition("*")[0] for each in warnings] == factors
