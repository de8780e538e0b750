"""The macro sets that DISCUS SUITE 6.22 writes for its users run to their end."""

import shutil

import numpy as np
import pytest

from benchmarks.generated_sets import TOLERANCE, TRUTH, unpack

pytestmark = pytest.mark.slow


@pytest.fixture
def sets(reference_data, monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    return reference_data / "discus" / "generated"


def run_to_the_end(lab, macro):
    result = lab.session.run_macro(macro)
    assert (lab.folder / "STRUCTURE_FINAL" / "zno.cif").exists()
    assert (lab.folder / "kuplot.png").exists()
    return result


def check_cell(result):
    assert {name: result.parameters[name].value for name in TRUTH} == pytest.approx(
        TRUTH, abs=TOLERANCE
    )


def test_powder(lab, sets):
    check_cell(run_to_the_end(lab, unpack(sets / "powder", lab.folder)))


def test_pdf_bulk(lab, sets):
    assert run_to_the_end(lab, unpack(sets / "pdf_bulk", lab.folder)).wr < 0.1


def test_pdf_nano_at_the_true_diameters(lab, sets):
    """Refining them too takes most of the time; the benchmark does that."""
    macro = unpack(sets / "pdf_nano", lab.folder)
    with (lab.folder / "newpara.mac").open("a") as file:
        file.write("\nfix P_diam_a, value:33\nfix P_diam_b, value:37\nfix P_diam_c, value:46\n")
    check_cell(run_to_the_end(lab, macro))


@pytest.mark.parametrize("name", ["powder", "pdf_nano", "pdf_bulk"])
def test_the_best_macro_of_the_original_runs_without_data(lab, sets, name):
    unpack(sets / name, lab.folder)
    lab.run("@original/refine_best.mac")
    x = np.loadtxt(next(lab.folder.glob("DATA/*")), usecols=0)
    assert (lab["np[2]"], lab["xmin[2]"], lab["xmax[2]"]) == pytest.approx((len(x), x[0], x[-1]))


def test_the_original_goes_on_from_its_last_values(lab, sets):
    unpack(sets / "powder", lab.folder)
    shutil.copy(lab.folder / "original" / "newpara_new.mac", lab.folder)
    # Its scale is not ours, so the five cycles begin far from the minimum and do not reach it.
    assert lab.run("@original/refine_new.mac").wr < 0.2
