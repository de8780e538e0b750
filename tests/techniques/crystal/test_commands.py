import pickle

import numpy as np
import pytest

from refine.base.errors import DomainError

CUBIC = "title cubic\nspcgr Pm-3m\ncell 2, 2, 2, 90, 90, 90\natoms\nPO 0, 0, 0, 0.3\n"
ZNO = """\
title ZnO
spcgr P63mc
cell 3.25, 3.25, 5.2, 90, 90, 120
atoms
ZN 1/3, 2/3, 0.38, 0.5
O  1/3, 2/3, 0.0, 0.7, 1, 0, 0, 0.5
"""
PARTICLE = "read\ncell zno.cell, 6, 6, 4\nboundary sphere, 6\n"


@pytest.fixture
def discus(lab):
    lab.write("cubic.cell", CUBIC)
    lab.write("zno.cell", ZNO)
    lab.session.run("discus")
    return lab


def curve(lab, settings="", value="inte", form="powder, q, 1, 7, 0.05"):
    powder = f"powder\nreset\nset wvle, 1.5\n{settings}\nrun\nexit\n"
    lab.run(f"{PARTICLE}{powder}output\nvalue {value}\nform {form}\noutf a.xy\nrun\nexit")
    return np.loadtxt(lab.folder / "a.xy", usecols=(0, 1), unpack=True)


def test_arrays_read_and_change_the_structure(discus):
    discus.run("read\nstru zno.cell\nlat[3] = 6\nz[1] = 0.4\nb[2] = 1.5\nocc[1] = 0.9\nm[2] = 1")
    names = ["n[1]", "n[2]", "lat[6]", "x[1]", "y[1]", "z[1]", "b[2]", "occ[1]", "occ[2]", "m[2]"]
    assert [discus[name] for name in names] == [2, 2, 120, 1 / 3, 2 / 3, 0.4, 1.5, 0.9, 0.5, 1]
    assert discus["vol[1]"] == pytest.approx(3.25**2 * 6 * np.sqrt(3) / 2)
    discus.run("branch kuplot")
    assert discus["n[1]"] == 0


def test_a_block_is_centred_and_x_runs_fastest(discus):
    discus.run("read\ncell cubic.cell, 4, 3")
    positions = [[discus[f"{axis}[{i}]"] for axis in "xyz"] for i in (1, 2, 5, 12)]
    assert positions == [[-2, -1, 0], [-1, -1, 0], [-2, 0, 0], [1, 1, 0]]


@pytest.mark.parametrize("name", ["internal.a", "saved.cell"])
def test_a_saved_structure_is_a_copy(discus, name):
    discus.run(f"read\nstru zno.cell\nz[1] = 0.1\nsave\noutf {name}\nomit all\nrun\nexit")
    discus.run(f"z[1] = 0.2\nread\nstru {name}\nz[1] = 0.3\nread\ncell {name}")
    assert (discus["n[1]"], discus["z[1]"], discus["z[2]"]) == pytest.approx((4, 0.1, 0.6))
    assert (discus.folder / name).exists() == (name == "saved.cell")


def test_export(discus):
    discus.run(f"{PARTICLE}export\nform xyz\noutf a.xyz\nrun\nexit\npurge\nsave b.xyz")
    positions = np.loadtxt(discus.folder / "a.xyz", skiprows=2, usecols=(1, 2, 3))
    assert len(positions) == discus["n[1]"]
    assert 5.5 < np.linalg.norm(positions, axis=1).max() <= 6
    assert (discus.folder / "a.xyz").read_text() == (discus.folder / "b.xyz").read_text()


@pytest.mark.parametrize("option", ["", ", spcgr:original"])
def test_an_exported_cif_is_the_same_crystal(discus, option):
    discus.write("a.cell", "spcgr P4\ncell 4, 4, 3, 90, 90, 90\natoms\nFE3+ 0.1, 0.3, 0.2")
    bragg = "powder\nset calc, comp\nset delta, 0.1\nrun\nexit\noutput\noutf kuplot.a\nrun\nexit\n"
    discus.run("read\ncell a.cell, 2, 1, 1\nanis type:1, values:[0.03, 0.01, 0.02, 0, 0.005, 0]")
    discus.run(f"{bragg}export cif, b{option}\nread\ncell b.cif\n{bragg}branch kuplot")
    first, second = (discus.session.get_set(k).y for k in (1, 2))
    assert second == pytest.approx(first, abs=1e-6 * first.max())


def test_composition_and_purging_types(discus):
    discus.run("read\ncell zno.cell\nm[1] = 0\nm[2] = 2\nchem\nelem\nexit")
    assert [discus[f"res[{k}]"] for k in range(4)] == [3, 0.25, 0, 0.75]
    discus.run("purge type_yes")
    assert (discus["n[1]"], discus["n[2]"], discus["m[1]"]) == (3, 2, 2)
    discus.run("purge type:yes\nsave\nsel all\nexit")
    assert (discus["n[2]"], discus["m[1]"], discus["b[1]"]) == (1, 1, 0.7)


def test_the_plot_menu_warns_once_and_goes_on(discus, capsys):
    menu = "plot\nprog cif\nsel all\nset scat, all, 3, 0.1\noutf a.cif\nrun plot:inter\nexit\n"
    discus.run(f"{PARTICLE}{menu}{menu}purge")
    assert capsys.readouterr().err.count("Warning") == 1


def test_occupancy_options(discus):
    discus.run("read\ncell zno.cell, occupancy:clear")
    assert discus["occ[2]"] == 1
    discus.run("read\ncell zno.cell, 10, 10, 10, occupancy:apply\npurge")
    assert (discus["occ[2]"], discus["n[1]"]) == (1, pytest.approx(3000, abs=80))


@pytest.mark.parametrize(
    ("cut", "kept"),
    [
        ("sphere, 6", lambda x, y, z: x**2 + y**2 + z**2 <= 36),
        ("sphere, 6, keep:outside", lambda x, y, z: x**2 + y**2 + z**2 > 36),
        ("sphere, 6, outside", lambda x, y, z: x**2 + y**2 + z**2 > 36),
        (
            "sphere, 5, centx:0.5, centz:-1",
            lambda x, y, z: (x - 1) ** 2 + y**2 + (z + 2) ** 2 <= 25,
        ),
        ("sphere, 4, center:com", lambda x, y, z: (x + 1) ** 2 + (y + 1) ** 2 + (z + 1) ** 2 <= 16),
        ("ellipsoid, 6, 10, 18", lambda x, y, z: (x / 3) ** 2 + (y / 5) ** 2 + (z / 9) ** 2 <= 1),
        ("cylinder, 5, 3", lambda x, y, z: (x**2 + y**2 <= 25) & (abs(z) <= 3)),
        ("hkl, 1, 1, 0, 3", lambda x, y, z: x + y <= 3 * np.sqrt(2)),
        ("hkl, 0, 0, 0.5, inside", lambda x, y, z: z <= 4),
        ("form, 1, 1, 1, 4", lambda x, y, z: abs(x) + abs(y) + abs(z) <= 4 * np.sqrt(3)),
        (
            "hkl, 1, 0, 0, 3, exec:hold\nboundary hkl, 0, 1, 0, 5, accum:add, keep:outside",
            lambda x, y, z: (x > 3) | (y > 5),
        ),
    ],
)
def test_boundaries(discus, cut, kept):
    discus.run(f"read\ncell cubic.cell, 12, 12, 12\nsurface\nboundary {cut}\nexit")
    assert discus["n[1]"] == 12**3
    discus.run("purge\nsave a.xyz")
    ours = np.loadtxt(discus.folder / "a.xyz", skiprows=2, usecols=(1, 2, 3))
    grid = 2 * (np.indices((12, 12, 12)).reshape(3, -1) - 6)
    assert set(map(tuple, ours)) == set(map(tuple, grid.T[kept(*grid)]))


def test_a_hexagonal_form_is_a_prism_and_an_ellipsoid_has_b_as_its_second_axis(discus):
    def cut(shape):
        discus.run(f"read\ncell zno.cell, 30, 30, 2\nboundary {shape}\nsave a.xyz")
        return np.loadtxt(discus.folder / "a.xyz", skiprows=2, usecols=(1, 2))

    angles = np.radians(30 + 60 * np.arange(6))
    heights = cut("form, 1, 0, 0, 12") @ [np.cos(angles), np.sin(angles)]
    assert heights.max(axis=0) == pytest.approx(np.full(6, heights.max()), abs=1e-6)
    assert 10 < heights.max() <= 12
    along_b = cut("ellipsoid, 8, 60, 10") @ [-0.5, np.sqrt(3) / 2]
    assert 24 < along_b.max() <= 30


def test_warnings_about_a_small_block_and_doubled_atoms(discus, capsys):
    discus.run(PARTICLE + "read\ncell zno.cell\nsave internal.full")
    assert not capsys.readouterr().err
    discus.run("boundary sphere, 9\nread\ncell internal.full")
    warnings = capsys.readouterr().err
    assert "reaches beyond the block" in warnings and "share a site" in warnings


def test_axes_zero_errors_scale_and_background(discus):
    tth, plain = curve(discus, form="powder, tth, 20, 100, 20")
    q = 4 * np.pi / 1.5 * np.sin(np.radians(tth / 2))
    assert curve(discus, form=f"powder, q, {q[1]}, {q[3]}, {q[3] - q[1]}")[1] == pytest.approx(
        plain[1::2]
    )
    on_tth = "set axis, tth\nset tthmin, 19\nset tthmax, 99\nset dtth, 20\nset tthzero, 1"
    assert curve(discus, on_tth, form="powder, tth")[1] == pytest.approx(plain)
    x, y = curve(discus)
    assert curve(discus, "set qzero, 0.1")[1][:-2] == pytest.approx(y[2:])
    assert curve(discus, "set scale, 2\nset back, 5, -1, 0.5")[1] == pytest.approx(
        2 * y + 5 - x + x**2 / 2
    )
    assert curve(discus, "set scale, 2", "F(Q)")[1] == pytest.approx(
        2 * x * (curve(discus, "set scale, 2", "S(Q)")[1] - 1)
    )


@pytest.mark.parametrize(
    ("choice", "factor"),
    [
        ("none", lambda c: 1),
        ("neutron", lambda c: 1),
        ("bragg", lambda c: (1 + c) / 2),
        ("bragg, 60", lambda c: (1 + c / 4) / 1.25),
        ("synchrotron, 0.9", lambda c: 0.9 + 0.1 * c),
    ],
)
def test_polarisation_changes_the_intensity_only(discus, choice, factor):
    q, plain = curve(discus)
    square = np.cos(2 * np.arcsin(q * 1.5 / 4 / np.pi)) ** 2
    assert curve(discus, f"set lpcor, {choice}")[1] == pytest.approx(plain * factor(square))
    assert np.array_equal(curve(discus, f"set lpcor, {choice}", "F(Q)"), curve(discus, "", "F(Q)"))


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("set profile, gauss\nset profile, uvw, 0, 0, 1", "set prof, eta, 0\nset prof, uvw, 0,0,1"),
        ("set profile, uvw, 0, 0, 1\nset profile, off", "set dq, 0.5\nset stepr, 0.1"),
        (
            "set axis, tth\nset delta, 0.5",
            "set profile, gauss\nset profile, uvw, 0, 0, 2*ln(2.0)",
        ),
        ("set lpcor, bragg\nset wvle, CUA1", "set lpcor, bragg\nset energy, 8.048"),
        ("neutron\nset lpcor, bragg\nset energy, 36.3574", "neutron\nset lpcor, bragg"),
        ("set temp, ignore", "b[1] = 0\nb[2] = 0"),
    ],
)
def test_equivalent_settings(discus, one, other):
    assert curve(discus, one)[1] == pytest.approx(curve(discus, other)[1], rel=1e-5)


@pytest.mark.parametrize("axis", ["q", "tth"])
def test_the_range_of_a_pdf_is_in_r_whichever_axis_is_named(discus, axis):
    expected = curve(discus, value="PDF", form="pdf, r, 0.01, 12, 0.01")
    found = curve(discus, value="PDF", form=f"powder, {axis}, 0.01, 12, 0.01")
    assert np.array_equal(found, expected)


def test_output_is_of_the_last_run_and_survives_pickling(discus):
    expected = curve(discus, value="PDF", form="pdf, r, 1, 10, 0.1")[1]
    discus.run("lat[3] = 9\npowder\nneutron\nexit")
    discus.session._state = pickle.loads(pickle.dumps(discus.session._state))
    discus.session.run("output\noutf kuplot.g\nrun\nexit")
    assert np.array_equal(discus.session.get_set().y, expected)


@pytest.mark.parametrize(
    ("commands", "word"),
    [
        *((verb, verb) for verb in ["mmc", "rmc", "fourier", "pdf", "domain"]),
        ("chem\naver", "aver"),
        ("save\nsel zn", "zn"),
        ("boundary local", "local"),
        ("powder\nset calc, nufft", "nufft"),
        ("powder\nset preferred, rietveld", "rietveld"),
        ("powder\nset four, stack", "stack"),
        ("powder\nset profile, tof", "tof"),
        ("powder\nset period, 50", "period"),
        ("powder\nset wvle, CUNI", "CUNI"),
        ("output\nvalue phase", "phase"),
        ("output\nform gnuplot", "gnuplot"),
    ],
)
def test_the_rest_of_discus_is_refused_by_name(discus, commands, word):
    message = discus.fails(commands).splitlines()[0]
    assert word in message and "unsupported" in message


@pytest.mark.parametrize(
    ("commands", "message"),
    [
        ("lat[1] = 0", "no volume"),
        ("lat[4] = 10\npowder\nrun", "no volume"),
        ("boundary sphere, 0.1\npurge", "no atoms are left"),
        ("boundary sphere, 0.1\npowder\nrun", "no atoms are left"),
        ("occ[1] = 0\nocc[2] = 0\npowder\nrun", "no atoms are left"),
        ("boundary sphere, -1", "must be positive"),
        ("read\ncell zno.cell, 9000, 9000, 9000", "too large for memory"),
        ("read\ncell zno.cell, 0", "empty"),
        ("powder\nset profile, uvw, 0, -1, 0.001\nrun", "FWHM² negative"),
        ("powder\nset lpcor, bragg\nset qmax, 24\nrun\nexit\noutput\noutf a\nrun", "reaches only"),
        ("powder\nset qmin, 9\nrun", "cannot run from"),
        ("purge\nx[1] = 1e12\npowder\nrun", "too far"),
        ("b[1] = -1e5\npowder\nrun\nexit\noutput\noutf a\nrun", "overflows"),
    ],
)
def test_numbers_that_a_trial_step_could_give(discus, commands, message):
    with pytest.raises(DomainError, match=message):
        discus.run(PARTICLE + commands)


@pytest.mark.parametrize(
    ("commands", "message"),
    [
        ("reset\npurge", "no structure yet"),
        ("read\nstru internal.none", "no structure has been saved"),
        ("eval x[0]", "there is no atom 0"),
        ("b[3] = 1", "there is no atom type 3"),
        ("m[1] = 3", "type is 1 to 2"),
        ("lat[1] = 3.3\nsave internal.a\nread\ncell internal.a", "symmetry of the space group"),
        ("boundary cylinder, 3", "RADIUS, HALF_HEIGHT"),
        ("save\nrun", "no file is named"),
        ("output\noutf a\nrun", "no powder pattern yet"),
        ("powder\nrun\nexit\noutput\noutf a\nvalue F(Q)\nform pdf, r\nrun", "does not go with"),
        ("read\ncell cubic.cell\npowder\nneutron\nrun", "no neutron scattering factor"),
    ],
)
def test_mistakes(discus, commands, message):
    assert message in discus.fails(PARTICLE + commands)
