"""Uncertainties in another unit than their quantity."""

import pytest

from refine.formats.tables import read_table

ROWS = "1;-20;5\n2;40;10\n"


@pytest.mark.parametrize("rows", [ROWS, "1.0;20.0;5.0\n" * 20], ids=["short", "plain"])
@pytest.mark.parametrize(
    ("header", "advice"),
    [
        ("t;U;dU\ns;V;mV", "factordy:0.001 "),
        ("t;U;dU\n[s];[mV];[V]", "factordy:1000 "),
        ("t;U;dU\ns;V;%", "factordy:percent "),
        ("t;U;dU\n;;%", "factordy:percent "),
        ("t (s);U (mV);dU (µV)", "factordy:0.001 "),
        ("t/s;U/V;dU/mV", "factordy:0.001 "),
        ("t_s;U_V;dU_mV", "factordy:0.001 "),
        ("t in s;U in V;dU in %", "factordy:percent "),
        ("t;flux [Jy];error [mJy]", "factordy:0.001 "),
        ("t;A (m²);dA (mm²)", "factordy:FACTOR "),
        ("Q;I(Q) (1/cm);dI (1/m)", "factordy:FACTOR "),
        ("n;t (min);dt (s)", "factordy:FACTOR "),
        ("t;U (V);dU (ppm)", "Convert it in the file"),
    ],
)
def test_another_unit_is_reported_and_not_converted(lab, header, advice, rows):
    path = lab.write("u.csv", f"{header}\n{rows}")
    reading = read_table(path, colx=1, coly=2, coldy=3)
    (warning,) = reading.warnings
    assert advice in warning and reading.data.dy[0] == 5
    assert read_table(path, colx=1, coly=2, coldy=3, factordy=1).warnings == ()


@pytest.mark.parametrize(
    "header",
    [
        "t;U;dU\ns;V;V",
        "t;U;dU\ns;V;",
        "t;T (%);dT (%)",
        "t;T (°C);dT (K)",
        "t;U (uV);dU (µV)",
        "Q;I (1/cm);dI (cm^-1)",
        "r;G(r);dG(r)",
        "t;V (mV);sigma(V)",
        "t;I (counts);error (stat)",
        "t;y;uy",
        "my first sample\nt;U;dU",
    ],
)
def test_one_unit_is_not_reported(lab, header):
    assert read_table(lab.write("u.csv", f"{header}\n{ROWS}"), coldy=3).warnings == ()


@pytest.mark.parametrize(
    ("factor", "dy"), [("1e-3", [0.005, 0.01]), ("percent", [1, 4]), ("%", [1, 4])]
)
def test_a_factor_converts(lab, capsys, factor, dy):
    lab.write("u.csv", f"t;U;dU\ns;V;mV\n{ROWS}")
    lab.run(f"data u.csv, factordy:{factor}")
    assert lab.session.get_set().dy == pytest.approx(dy)
    assert capsys.readouterr().err == ""


def test_dx_is_treated_alike(lab):
    path = lab.write("u.csv", "Q;I;dI;dQ\n1/A;1/cm;1/cm;%\n2;3;1;10\n")
    assert "factordx:percent" in read_table(path).warnings[0]
    assert read_table(path, factordx="percent").data.dx == pytest.approx([0.2])


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("data u.csv, factordy:-1", "positive number"),
        ("data u.csv, coldy:0, factordy:2", "coldy:"),
        ("data u.csv, decimal:,", "decimal:comma"),
        ("data u.csv, decimal:,, skip:0", "decimal:comma"),
        ("data csv, u.csv, decimal:, skip:0", "decimal:comma"),
        ("data xx, u.csv, separator:,", "separator:comma"),
    ],
)
def test_bad_options_say_what_to_type(lab, command, cause):
    lab.write("u.csv", ROWS)
    assert cause in lab.fails(command)
