"""Whole macros: the original's curves, the guide's example, ours, and measured platinum."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from refine import Session
from refine.terminal import examples

TRUTH = {"P_lata": 3.249, "P_latc": 5.204, "P_z_zn": 0.367, "P_biso": 0.46, "P_ab_dia": 40}
TOLERANCES = {"P_biso": 0.03, "P_ab_dia": 0.02}
OTHERS = {"P_eta": 0.8, "P_w": 5e-4, "P_eta_l": 0, "P_u": 0, "P_v": 0, "P_qmax": 24, "P_scale": 1}
EXAMPLE = examples.folders()["nanoparticle"]


def compare(original, ours):
    """The factor from our curve to the original's, and wR without it and with it."""
    (x, a), (our_x, b) = (np.loadtxt(f, usecols=(0, 1), unpack=True) for f in (original, ours))
    assert our_x == pytest.approx(x)
    scale = a @ b / (b @ b)
    return scale, *(np.linalg.norm(a - k * b) / np.linalg.norm(a) for k in (1, scale))


def assert_recovered(result):
    assert result.converged
    for name, value in TRUTH.items():
        assert result.parameters[name].value == pytest.approx(value, rel=TOLERANCES.get(name, 1e-3))


@pytest.mark.parametrize(("name", "atoms"), [("zno_xray", 615), ("ceo2_neutron", 537)])
def test_the_originals_curves(lab, reference_data, name, atoms):
    folder = reference_data / "discus"
    lab.session.run_macro(folder / f"{name}.mac")
    lab.session.run("discus")
    assert lab["n[1]"] == atoms
    assert compare(folder / f"{name}.fq", lab.folder / f"out_{name}.fq")[1] < 0.035
    scale, _, wr = compare(folder / f"{name}.gr", lab.folder / f"out_{name}.gr")
    assert wr < 0.065 and scale == pytest.approx(np.pi / 2, rel=0.01)


@pytest.fixture
def guide(lab):
    """The guide's macros, after one call at the true values."""
    shutil.copytree(Path(__file__).with_name("guide"), lab.folder, dirs_exist_ok=True)
    lab.write("CELL/zno.cell", (EXAMPLE / "zno.cell").read_text())
    for name, value in (TRUTH | OTHERS).items():
        lab.session[name] = value
    lab.session.run("@discus_main.mac")
    return lab


def test_the_guides_particle_is_the_originals(guide, reference_data):
    scale, _, wr = compare(reference_data / "discus/zno_40A.gr", guide.folder / "TEMP/zno.grcalc")
    assert wr < 0.065 and scale == pytest.approx(np.pi / 2, rel=0.01)
    guide.session.run("discus")
    assert guide["n[1]"] == 2832


@pytest.mark.slow
def test_the_guides_refinement(guide):
    curve = guide.session.get_set()
    (guide.folder / "DATA").mkdir()
    noise = np.random.default_rng(0).normal(0, 0.02, len(curve.x))
    guide.table("DATA/zno.grobs", curve.x, curve.y + noise, np.full(len(noise), 0.02))
    assert_recovered(Session(guide.folder, silent=True, jobs=1).run_macro("main.mac"))


@pytest.mark.slow
def test_our_example_serially_and_on_two_workers(tmp_path):
    serial, parallel = (
        Session(shutil.copytree(EXAMPLE, tmp_path / str(n)), silent=True, jobs=n).run_macro("main")
        for n in (1, 2)
    )
    assert_recovered(serial)
    assert parallel.parameters == serial.parameters


def test_a_pdf_asked_for_on_q_is_simulated_saved_and_fitted_with_a_plot_macro(lab):
    """The steps of the macros that come with REFINE's guide, on a small particle."""
    lab.write("ni.cell", "spcgr Fm-3m\ncell 3.52, 3.52, 3.52, 90, 90, 90\natoms\nNI 0, 0, 0, 0.4")
    lab.write(
        "pdf.mac",
        """
        branch discus
        read
          cell ni.cell, 2, 2, 2
        b[1] = P_b
        powder
          set disp, off
          set qmax, 20
          run
        exit
        output
          value PDF
          outf $1
          form powder, q, 0.01, 9, 0.01
          run
        exit
        exit
        """,
    )
    lab.write("work.mac", "@pdf.mac calc.gr\nkuplot\nrese\nload xy, calc.gr\nexit\nfinished")
    lab.write("look.mac", "reset\nload xy, calc.gr\nskal\nmark 5\nplot\nvar show\nexit")
    result = lab.run(
        """
        variable real, P_b
        P_b = 0.60000000E+000
        @pdf.mac obs.gr
        kuplot
          load xy, obs.gr
          ccal add, dy, 1, 0.05
          ksav 1
            form xy, xmin[1], xmax[1]
            outf obs.gr
            run
        exit
        set plot, off
        data xy, obs.gr
        newparam P_b, value:0.4, shift:0.001, points:5
        run work.mac, plot:look.mac
        """
    )
    assert result.converged and lab["P_b"] == pytest.approx(0.6)
    assert (lab["F_XMIN"], lab["F_XMAX"]) == pytest.approx((0.01, 9))


def test_measured_platinum(lab, reference_data):
    shutil.copy(reference_data / "pdf/Pt-nanoparticles.gr", lab.folder / "pt.gr")
    lab.write("pt.cell", "spcgr Fm-3m\ncell 3.92, 3.92, 3.92, 90, 90, 90\natoms\nPT 0, 0, 0")
    lab.write(
        "work.mac",
        """
        branch discus
        read
        cell pt.cell, 14, 14, 14
        do i[1] = 1, 3
          lat[i[1]] = P_a
        enddo
        b[1] = P_b
        boundary sphere, P_diameter/2
        powder
        set qmin, 1
        set qmax, 25
        set scale, P_scale
        run
        exit
        output
        form pdf, r, 3.2, 40, 0.01
        outfile kuplot.pdf
        run
        exit
        exit
        finished
        """,
    )
    result = lab.run("""
        data xy, pt.gr, range:[3.2,40]
        newparam P_a, value:3.9
        newparam P_b, value:0.4
        newparam P_diameter, value:25, range:[10,50]
        newparam P_scale, value:1
        run work.mac
    """)
    assert result.converged
    assert lab["P_a"] == pytest.approx(3.9245, abs=1e-4)
    assert 0.65 < lab["P_b"] < 0.67 and 28 < lab["P_diameter"] < 32
    assert 0.14 < result.wr < 0.156
