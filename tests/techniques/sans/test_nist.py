import pytest

from refine import Session
from tests.reading import damage_tests, detected, first_point

HEADING = """\
FILE: a.SA3  CREATED: today
LABEL: 20 mg/ml (008)
MON CNT   LAMBDA   DET ANG   DET DIST   TRANS   THICK   AVE   STEP
 1e+08  6  0  4  0.9  0.1  C  1
"""
ROWS = "0.01 90 3 0.001 0.0101 1\n0.02 80 2 0.002 0.02 1\n0.03 70 1 0.003 0.03 1\n"


def load(lab, text, name="a.ABS", options=""):
    lab.write(name, text)
    lab.run(f"kuplot\nload {name}{options}")
    return lab.session.get_set()


@pytest.mark.parametrize(("text", "name"), [(HEADING + ROWS, "a.txt"), (ROWS, "a.ABS")])
def test_the_error_comes_before_the_resolution(lab, capsys, text, name):
    curve = load(lab, text, name)
    assert first_point(curve) == (0.01, 90, 0.001, 3)
    assert (curve.technique, curve.axes.x_label) == ("sans", "Q (1/Å)")
    assert not capsys.readouterr().err


@pytest.mark.parametrize("text", ["400 0.1\n401 0.2\n", "400 1 2 3 4 5\n401 1 2 3 4 5\n"])
def test_a_spectrum_of_absorbance_stays_a_table(lab, text):
    assert detected(lab.write("a.abs", text)) == "xy"


def test_the_options_of_a_table_still_work(lab):
    curve = load(lab, HEADING + ROWS, options=", colx:5, coldx:0, skip:4")
    assert first_point(curve) == (0.0101, 90, None, 3)


def test_a_negative_resolution_is_a_slit(lab, capsys):
    curve = load(lab, HEADING + ROWS.replace(" 0.001 ", " -0.117 "))
    warned = capsys.readouterr().err
    assert curve.dx.tolist() == [-0.117, 0.002, 0.003]
    assert "slit smeared" in warned
    assert "negative" not in warned


USANS = """\
COR FILES: S1.bt5,S2.bt5,S3.bt5,S4.bt5,S5.bt5,S6.bt5
Ds = 0.1 cm ; Twide = 0.9 ; Trock = 0.9
EMP LEVEL: 0.7 ; BKG LEVEL: 0.6
"""


@pytest.mark.parametrize(("heading", "name"), [(USANS, "a.txt"), ("", "a.abs"), ("", "a.cor")])
def test_the_layout_of_usans(lab, capsys, heading, name):
    rows = "".join(f"{k}e-5 {100 - k} 3 -0.117 -0.117 -0.117\n" for k in range(1, 9))
    assert first_point(load(lab, heading + rows, name)) == (1e-5, 99, -0.117, 3)
    printed = capsys.readouterr()
    assert (printed.err.count("Warning"), "bt5" in printed.out) == (1, False)


def test_a_measured_file(lab, reference_data):
    lab.run(f"data '{reference_data}/sans/AUSANS_run3_2_no_buffer.ABS'")
    curve = lab.session.get_set()
    assert (len(curve.x), *first_point(curve)) == (115, 0.01943, 0.3979, 0.003741, 0.02731)


def test_spheres_seen_through_a_slit(lab, reference_data):
    model = "1e-4*P_phi*coreshell_i0(P_R, 0, 4.2, 4.2, 6.4)*sphere(r[0], P_R)"
    lab.write("work.mac", f"kuplot\nsmear {model}, F_DATA\nexit\nfinished")
    fit = lab.run(f"""
        data '{reference_data}/sans/1umSlitSmearSphere.ABS'
        newparam P_R, value:4700
        newparam P_phi, value:0.02
        run work.mac
    """)
    assert fit.converged
    assert [p.value for p in fit.parameters.values()] == pytest.approx([5000, 0.01], rel=0.005)


def read_abs(path):
    state = Session(path.parent, silent=True)._state
    return next(each for each in state.registry.commands if each.name == "abs").run(state, path)


test_edited_files, test_very_long_lines = damage_tests(
    {"abs": (read_abs, (HEADING + ROWS).encode())}
)
