"""Periodic crystals through macros: the original's curves, measured data, and mistakes."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest

from benchmarks.powder import write_two_columns
from refine import Session
from refine.base.errors import DomainError
from refine.terminal import examples

EXAMPLE = examples.folders()["powder"]
BENCHMARK = Path(__file__).parents[3] / "benchmarks" / "periodic"
CRYSTAL = """
    discus
    read
      cell rutile.cell
    powder
      set calc, complete
      set wvle, CUA1
      set profile, uvw, 0, 0, 0.1
"""
WRITE = "\nrun\nexit\noutput\nform powder, tth, 20, 80, 0.1\noutf kuplot.a\nrun\nexit\n"


@pytest.fixture
def titania(lab):
    shutil.copytree(EXAMPLE, lab.folder, dirs_exist_ok=True)
    return lab


def scaled_wr(original, ours):
    return np.linalg.norm(original - ours * (original @ ours) / (ours @ ours)) / np.linalg.norm(
        original
    )


def copy_files(folder, *paths):
    for path in paths:
        shutil.copyfile(path, folder / path.name)


@pytest.mark.parametrize(
    ("name", "limit"),
    [("plain", 0.008), ("neutron", 0.008), ("asymmetric", 0.008), ("doublet", 0.015)],
)
def test_the_originals_bragg_peaks(lab, reference_data, name, limit):
    folder = reference_data / "discus" / "periodic"
    lab.session.run_macro(folder / f"bragg_{name}.mac")
    tth, ours = np.loadtxt(lab.folder / f"out_bragg_{name}.tth", unpack=True)
    original = np.loadtxt(folder / f"bragg_{name}.tth", usecols=1)
    assert scaled_wr(original, ours / np.cos(np.radians(tth / 2))) < limit


# The original rounds distances, and always ends a PDF's integral at the last zero of F(Q).
@pytest.mark.parametrize(
    ("name", "limit"), [("powder", 0.008), ("pdf_nano", 0.045), ("pdf_bulk", 0.08)]
)
def test_the_discus_part_of_the_generated_sets(lab, reference_data, capsys, name, limit):
    folder = reference_data / "discus" / "generated" / name
    lab.write("CELL/zno.cell", (folder / "CELL/zno.cell").read_text())
    copy_files(lab.folder, *folder.glob("*.mac"))
    for word, value in re.findall(r"(\w+) *, value:([^,]+)", (folder / "newpara.mac").read_text()):
        lab.session[word] = float(value)
    slave = next(folder.glob("zno_main*")).read_text().partition("branch kuplot")[0]
    lab.run(f"data xy, {next(folder.glob('DATA/*'))}\n{slave}")
    x, ours = np.loadtxt(lab.folder / re.search(r"outf (\S+)", slave)[1], unpack=True)
    ours /= np.cos(np.radians(x / 2)) if name == "powder" else 1
    assert scaled_wr(np.loadtxt(folder / "original/start.xy", usecols=1), ours) < limit
    assert ("qmax is cut" in capsys.readouterr().err) == (name == "pdf_nano")
    (lab.folder / "STRUCTURE_FINAL").mkdir()
    lab.run("@final_cell_cif.mac\nbranch discus\nread\ncell STRUCTURE_FINAL/zno.cif")
    assert (lab["n[1]"], lab["b[1]"]) == (4, pytest.approx(8 * np.pi**2 * 0.00211))


def test_measured_lead_sulfate(lab, reference_data):
    copy_files(lab.folder, *BENCHMARK.iterdir(), *reference_data.glob("powder/P*"))
    result = lab.session.run_macro("pbso4.mac")
    assert result.converged and result.wr == pytest.approx(0.0426, abs=3e-4)
    reference = {"a": 8.46475, "b": 5.38803, "c": 6.94680, "zero": 0.1433, "eta": 0.351}
    reference |= {"u": 0.1618, "v": -0.4306, "w": 0.4325, "pb_b": 1.63}
    reference |= {"pb_x": 0.18755, "pb_z": 0.16723, "s_x": 0.06528, "s_z": 0.68395}
    for name, value in reference.items():
        found = result.parameters[f"P_{name}"]
        assert found.value == pytest.approx(value, abs=found.sigma), name
    assert result.parameters["P_s_x"].sigma == pytest.approx(14e-5, abs=1e-5)


@pytest.mark.slow
def test_measured_lead_sulfate_needs_dispersion_with_x_rays(lab, reference_data, capsys):
    """Without Pb's f′ = -4 the light atoms are too weak beside it, and their B make up for that."""
    copy_files(lab.folder, *reference_data.glob("powder/P*"))
    main, model = ((BENCHMARK / name).read_text() for name in ("pbso4.mac", "pbso4_model.mac"))
    starts = {"a": 8.48, "b": 5.398, "c": 6.958, "u": 0.03, "v": -0.02, "w": 0.012, "zero": 0}
    for name, value in (starts | {"scale": 1}).items():
        main = re.sub(rf"(P_{name}, value:).*", rf"\g<1>{value}", main)
    main = main.replace("CWN, range:[19,153]", "XRA")
    main = main.replace("run ", "newparam P_back4, value:0\nnewparam P_back5, value:0\nrun ")
    model = model.replace("1.909", "CU12").replace("19, 153, 0.05", "10, 160, 0.025")
    background = f"chebyshev(r[0], 10, 160, {', '.join(f'P_back{k}' for k in range(6))})"
    model = re.sub("set back.*", "set lpcor, bragg", model)
    model = model.replace("finished", f"kuplot\nfunc y[n[1]] + {background}, n[1]\nexit\nfinished")
    for mode, expected in (("off", 0.12), ("anom", 0.76)):
        lab.write("pbso4_model.mac", model.replace("neutron", f"set disp, {mode}"))
        result = lab.run(f"reset\n{main}")
        assert result.converged and lab["P_s_b"] == pytest.approx(expected, abs=0.04)
    assert "numeric" not in capsys.readouterr().out


@pytest.mark.parametrize(
    ("setting", "truth", "output"),
    [
        ("set displacement, P_p", 0.08, WRITE),
        ("set displacement, 0.05, P_p", 0.03, WRITE),
        ("set disp, anom\nset wvle, 1.54 + P_p/100", 0.04, WRITE),
        ("set qbroad, P_p", 0.03, WRITE.replace("powder, tth, 20, 80", "pdf, r, 1, 12")),
    ],
    ids=["height", "transparency", "wavelength", "qbroad"],
)
def test_a_setting_is_refined_with_exact_derivatives(titania, capsys, setting, truth, output):
    titania.write("work.mac", f"{CRYSTAL}{setting}{output}exit\nfinished")
    titania.run(f"newparam P_p, value:{truth}\n@work.mac")
    curve = titania.session.get_set()
    titania.table("a.xy", curve.x, curve.y)
    titania.run("data xy, a.xy\nnewparam P_p, value:0.02\nrun work.mac")
    assert titania["P_p"] == pytest.approx(truth, rel=1e-5)
    assert "exact: P_p" in capsys.readouterr().out


def test_dispersion_is_only_for_x_rays(titania, capsys):
    titania.run(f"{CRYSTAL}neutron{WRITE}")
    plain = titania.session.get_set().y
    titania.run(f"powder\nset disp, anom{WRITE}")
    assert np.array_equal(titania.session.get_set().y, plain)
    assert "ignored for neutrons" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("file", "expected"),
    [
        ("ni-q27r60-xray.gr", (3.52389, 0.00612, 0.0554, 0.0794)),
        ("ni-q27r100-neutron.gr", (3.52700, 0.00575, 0.0302, 0.0660)),
    ],
)
def test_measured_nickel_as_pdffit2_has_it(lab, reference_data, file, expected):
    copy_files(lab.folder, *BENCHMARK.iterdir(), reference_data / "pdf/ni.cif")
    write_two_columns(reference_data / "pdf" / file, lab.folder / "ni.gr")
    result = lab.run("@nickel.mac ni.gr")
    found = np.array([lab["P_a"], lab["P_u"], lab["P_qdamp"], result.wr])
    assert result.converged and (abs(found - expected) < [5e-4, 2e-5, 3e-4, 2e-3]).all()


def test_the_example_is_made_by_its_macro_and_recovered_with_exact_derivatives(titania, capsys):
    titania.session.run_macro("simulate.mac")
    name = "titania_simulated.gsa"
    assert (titania.folder / name).read_text() == (EXAMPLE / name).read_text()
    result = Session(titania.folder, quiet=True, jobs=1).run_macro("main.mac")
    truth = re.findall(r"real, (P_\w+), (\S+)", (EXAMPLE / "simulate.mac").read_text())
    for name, value in truth:
        found = result.parameters[name]
        assert found.value == pytest.approx(float(value), abs=3 * found.sigma), name
    assert f"exact: {', '.join(name for name, _ in truth)}" in capsys.readouterr().out


@pytest.mark.parametrize(
    "detour",
    [
        "save a.cell\nread\ncell a.cell",
        "export cif, a, spcgr:original\nread\ncell a.cif",
        "save internal.a\nread\ncell internal.a, 2, 1, 1",
        "save internal.a\nread\ncell internal.a\nboundary sphere, 99",
        "i[1] = 0\nsave internal.a\nread\ncell internal.a",
    ],
)
def test_a_fit_is_right_whichever_way_the_structure_takes(titania, detour):
    """Also where derivatives are lost, and where settings last from an earlier call."""
    titania.run(f"{CRYSTAL}{WRITE}")
    curve = titania.session.get_set()
    titania.table("a.xy", curve.x, curve.y)
    titania.write(
        "work.mac",
        "branch discus\nread\nstru rutile.cell\nx[2] = P_x\ny[2] = x[2]\n"
        f"anis type:1, values:[P_b/8/PI**2]\n{detour}\npowder{WRITE}exit\nfinished",
    )
    setup = "newparam P_x, value:0.29\nnewparam P_b, value:0.7"
    result = titania.run(f"exit\ndata xy, a.xy\n{setup}\nrun work.mac")
    assert [each.value for each in result.parameters.values()] == pytest.approx([0.3, 0.5], 1e-5)
    titania.run("discus\nshow\npowder\nshow\nexit")
    assert type(titania["b[1]"]) is float


def test_qmax_is_cut_at_backscattering_once_there_is_a_wavelength(titania, capsys):
    def last_q(settings):
        titania.run(
            f"discus\nread\ncell rutile.cell\npowder\nset qmax, 24\n{settings}\nrun\nexit\n"
            "output\nform powder, q, 1, 24, 0.01\noutf kuplot.a\nrun\nexit"
        )
        return titania.session.get_set().x[-1], "qmax is cut" in capsys.readouterr().err

    assert last_q("") == (24, False)
    assert last_q("set wvle, 1.0") == (pytest.approx(12.56), True)


def test_one_phase_again_after_several(titania):
    titania.run(f"{CRYSTAL}{WRITE}")
    alone = titania.session.get_set().y
    titania.run("powder\nrun mode:multiple, current:2, fraction:0.5\nrun mode:single" + WRITE)
    assert np.array_equal(titania.session.get_set().y, alone)


@pytest.mark.parametrize(
    ("commands", "message"),
    [
        ("set dh, 0.05", "unsupported between the Bragg reflections"),
        ("set profile, off", "Bragg peaks need a width"),
        ("exit\nread\nstru rutile.cell\npowder", "Read the structure with 'cell'"),
        ("set calc, debye\nset preferred, march", "no preferred one"),
        ("run current:2, fraction:0.5", "run mode:multiple"),
        ("run mode:multiple, current:2, fraction:0.5", "add up to 0.5"),
        (
            "run mode:multiple, current:1, fraction:0.5\nneutron\nrun current:2, fraction:0.5",
            "different radiations",
        ),
        ("exit\nanis type:1, values:[1, 2]", "takes one U"),
        ("exit\nx[1] = 0.1\nexport cif, a, spcgr:original", "may no longer hold"),
    ],
)
def test_mistakes(titania, commands, message):
    assert message in titania.fails(CRYSTAL + commands + WRITE)


@pytest.mark.parametrize(
    ("commands", "message"),
    [
        ("set profile, uvw, 0, -1, 0.1", "FWHM² negative"),
        ("set preferred, march\nset preferred, damping, 0", "must be positive"),
        ("set ka21, -1", "ratio of intensities"),
        ("exit\nb[1] = -1e5\npowder", "overflows"),
        ("exit\nlat[3] = 1e5\nlat[2] = 1e4\npowder", "too many reflections"),
    ],
)
def test_numbers_that_a_trial_step_could_give(titania, commands, message):
    with pytest.raises(DomainError, match=message):
        titania.run(CRYSTAL + commands + WRITE)
