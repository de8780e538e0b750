import numpy as np
import pytest

from refine import Session
from tests.reading import damage_tests, detected, first_point

HEADER = "\nSAXS BOX\n{} 0 0 0 0 0 0 0\n0.0 261.2 0.0 1.0 0.1542\n25.0 1.0 0.0 0.0 0.0\n"
PLAIN = HEADER.format(3) + "0.1 90 3\n0.2 80 0\n0.3 70 1\n"
TRAILER = """\
<?xml version="1.0" encoding="utf-8"?>
<fileinfo>
  <column key="X">
    <value key="unit">{}</value>
  </column>
</fileinfo>
"""


def load(lab, text, options=""):
    (lab.folder / "a.dat").write_text(text)
    lab.run(f"data a.dat{options}")
    return lab.session.get_set()


@pytest.mark.parametrize("trailer", ["", TRAILER.format("n_m^-1")])
def test_q_is_kept_with_a_warning_or_converted(lab, capsys, trailer):
    assert first_point(load(lab, PLAIN + trailer)) == (0.1, 90, None, 3)
    assert "Q is in 1/nm and is NOT converted" in capsys.readouterr().err
    curve = load(lab, PLAIN + trailer, ", unit:1/A")
    assert (curve.x, curve.axes.x_label) == (pytest.approx([0.01, 0.03]), "Q (1/Å)")
    assert load(lab, PLAIN + trailer, ", unit:1/nm, coldy:0").x.tolist() == [0.1, 0.2, 0.3]
    assert capsys.readouterr().err.count("Warning") == 1  # of the point whose dy is 0


def test_a_stated_unit_counts(lab):
    assert load(lab, PLAIN + TRAILER.format("A^-1"), ", unit:1/A").x[0] == 0.1
    load(lab, PLAIN + TRAILER.format("deg"))
    assert "cannot convert" in lab.fails("data a.dat, unit:1/A")


def test_missing_points_are_reported(lab, capsys):
    load(lab, PLAIN.replace("3 0 0", "9 0 0"))
    assert "announces 9 points, but 3" in capsys.readouterr().err


def test_a_plain_table_stays_one(lab):
    assert detected(lab.write("a.pdh", "0.1 90 3\n" * 9)) == "xy"


def test_converted_spheres_have_their_radius_in_angstroms(lab):
    q = np.linspace(0.08, 0.7, 30)
    i = (3 * (np.sin(6 * q) - 6 * q * np.cos(6 * q)) / (6 * q) ** 3) ** 2
    load(lab, HEADER.format(30) + "".join(f"{a} {b} 0.01\n" for a, b in zip(q, i, strict=True)))
    lab.slave("sphere(r[0], P_r)")
    fit = lab.run("data a.dat, unit:1/A\nnewparam P_r, value:55\nrun work.mac")
    assert fit.parameters["P_r"].value == pytest.approx(60)


def read_pdh(path):
    state = Session(path.parent, silent=True)._state
    return state.registry.file_format("pdh").run(state, path, unit="1/A")


test_edited_files, test_very_long_lines = damage_tests(
    {"pdh": (read_pdh, (PLAIN + TRAILER.format("n_m^-1")).encode())}
)
