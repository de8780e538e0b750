from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from refine.sections.refine.history import History

FIT = "data line.xy\n@start.mac\nrun work.mac\n"


def read(lab, name="t.csv"):
    return pd.read_csv(lab.folder / name)


def text(lab, name):
    return " ".join((lab.folder / name).read_text(encoding="utf-8").split())


def test_curve_with_its_band_and_excluded_points(lab, line, capsys):
    x, y = line
    lab.run(f"exclude 2, 3\n{FIT}export curve, t.csv\ndata t.csv")
    table, used = read(lab), (x < 2) | (x > 3)
    best, covariance = np.polyfit(x[used], y[used], 1, w=np.full(used.sum(), 5), cov="unscaled")
    basis = np.vander(x, 2)
    assert list(table)[:6] == ["x", "y", "sigma", "model", "residual", "band"]
    assert table.model.to_numpy() == pytest.approx(basis @ best)
    assert table.band.to_numpy() == pytest.approx(np.diag(basis @ covariance @ basis.T) ** 0.5)
    assert table.residual.tolist() == (y - table.model).tolist()
    assert table.used.tolist() == used.tolist() == table.weighted_residual.notna().tolist()
    assert (table.weighted_residual * 0.2)[used].tolist() == pytest.approx(table.residual[used])
    back = lab.session.get_set()
    assert (back.x.tolist(), back.y.tolist(), set(back.dy)) == (x.tolist(), y.tolist(), {0.2})
    assert not capsys.readouterr().err


@pytest.mark.parametrize("errors", [(), (0.2,), (0.01, 0.2)])
def test_components_and_errors_read_back_as_what_they_are(lab, line, errors):
    x, y = line
    lab.table("line.xy", x, y, *(np.full(len(x), each) for each in errors))
    lab.run("set xerrors, on\n" * (len(errors) == 2) + FIT)
    record = lab.session._state.store(History).fits[-1]
    parts = {name: x + k for k, name in enumerate(["d*x", "sigma*x", "-e", "a*exp(-(x-b), err)"])}
    fitted = replace(record.result.datasets[0], components=parts)
    record.result = replace(record.result, datasets=(fitted,))
    lab.run("export curve, t.csv\ndata t.csv")
    back = lab.session.get_set()
    assert read(lab)["component [-e]"].tolist() == (x + 2).tolist()
    assert back.y.tolist() == y.tolist()
    assert [set(c) for c in (back.dx, back.dy) if c is not None] == [{each} for each in errors]


def test_several_data_sets(lab, line):
    lab.slave("P_a + P_b*r[0]", "P_a + P_b*r[0]")
    lab.run(f"data line.xy, dataset:2, range:[0,1]\n{FIT}export curve, t.csv")
    assert read(lab).dataset.tolist() == [1] * 41 + [2] * 5
    lab.run("export curve, t.csv, dataset:2, band:no")
    assert (read(lab).x.max(), read(lab).band.count()) == (1, 0)


def test_a_grid(lab):
    z = np.add.outer([0.0, 3, 6], [1.0, 1.5, 1, 0.5])
    z[1, 2] = -9999
    lab.run(
        f"newparam P_a\nnewparam P_b\ndata kuplot, {lab.session.add_set((range(3), range(4)), z)}"
    )
    lab.slave("P_a + P_b*r[0]")
    lab.run("run work.mac\nexport curve, t.csv\ndata zz, t.csv")
    table = read(lab)
    assert table.model.to_numpy() == pytest.approx(lab["P_a"] + lab["P_b"] * table.x)
    assert (table.band.count(), table.residual.count(), table.used.sum()) == (12, 11, 11)
    assert lab.session.get_set().z.tolist() == z.tolist()


def test_parameters_in_all_three_forms(lab, line):
    more = "newparam c, value:1234.5678, status:fixed\nderive q_1, 1e-9*P_b\n"
    exports = "".join(f"export parameters, t.{form}\n" for form in ("csv", "md", "tex"))
    result = lab.run(f"{more}{FIT}interval P_b, sigma:2\nsample 30\n{exports}")
    table, slope = read(lab).set_index("name"), result.parameters["P_b"]
    assert table.status.to_dict() == {"c": "fixed", "P_a": "free", "P_b": "free", "q_1": "derived"}
    columns = ["value", "sigma", "interval_low", "interval_high", "posterior_84"]
    expected = [slope.value, slope.sigma, *slope.interval, slope.posterior[2]]
    assert table.loc["P_b", columns].tolist() == expected
    value = f"{np.polyfit(*line, 1)[0]:.3f}"
    assert f"| P_b | {value} ± 0.011 | {value} +0.021 / −0.021 | 2σ |" in text(lab, "t.md")
    assert "| c | 1234.5678 |" in text(lab, "t.md")
    assert rf"q\_1 & $({value} \pm 0.011) \times 10^{{-9}}$" in text(lab, "t.tex")


def test_an_unconverged_fit_is_not_presented_as_sound(lab, line, capsys):
    exports = "export parameters, p.csv\nexport parameters, t.tex\nexport curve, t.csv"
    lab.run(f"set cycle, 0\n{FIT}{exports}")
    assert (read(lab, "p.csv").sigma.count(), read(lab, "p.csv").converged.sum()) == (0, 0)
    assert (read(lab).band.count(), read(lab).converged.sum()) == (0, 0)
    assert text(lab, "t.tex").count("(NOT converged)") == 2
    assert r"\pm" not in text(lab, "t.tex")
    assert capsys.readouterr().err.count("the fit did not converge") >= 2


def test_doubts_stand_in_the_table(lab, line):
    lab.slave("P_a + P_c + P_b*r[0]")
    more = "newparam P_c\nnewparam P_b, value:1, range:[0,2]\nrun"
    lab.run(FIT.replace("run", more) + "export parameters, t.md")
    assert text(lab, "t.md").count("not determined)") >= 2
    assert "(at bound" in text(lab, "t.md")
    assert "- Warning: " in text(lab, "t.md")


def test_a_changed_model_gives_no_band(lab, line, capsys):
    lab.slave("P_a + P_b*r[0] + r[9]")
    lab.run(f"{FIT}r[9] = 1\nexport curve, t.csv")
    assert (read(lab).band.count(), read(lab).model.count()) == (0, 41)
    assert "the band is left empty: the model has changed" in capsys.readouterr().err


def test_series_reads_back_whatever_the_names(lab, line):
    x, y = line
    for k in (1, 2, 10):
        lab.table(f"=a; b, #c {k}.dat", x, k * y, np.full(41, 0.2))
    lab.write("=a; b, #c 5.dat", "nothing")
    lab.slave("x0 + file*r[0]")
    exports = "export series, t.csv\nexport series, t.md"
    lab.run(f"data line.xy\nnewparam x0\nnewparam file\nrun work.mac\nseries '=*'\n{exports}")
    table, found = read(lab), [r.parameters["file"] for r in lab.session.results[1:]]
    assert (table.file[0], table.converged.tolist()) == ("'=a; b, #c 1.dat", [1, 1, 0, 1])
    assert table.file_.dropna().tolist() == [each.value for each in found]
    lab.run("data t.csv, coly:4, coldy:file_error")
    back = lab.session.get_set()
    assert (back.x.tolist(), back.dy.tolist()) == ([1, 2, 10], [each.sigma for each in found])
    assert "| 5 | | | | FAILED |" in text(lab, "t.md")


@pytest.mark.parametrize(
    "commands",
    [
        "data in.csv\n{fit}export curve, ./in.csv",
        "data line.xy\nsigma xy, in.csv, 1, 3\n{fit}export parameters, in.csv",
        "data in.csv\n{fit}data line.xy\nexport curve, in.csv",
        "kuplot\nload in.csv\nexit\ndata kuplot, 1\n{fit}export curve, in.csv",
        "data line.xy\n{fit}series [il]*\nexport series, in.csv",
    ],
)
def test_an_input_is_not_overwritten(lab, line, commands):
    content = (lab.folder / "line.xy").read_text().replace(" ", ",")
    path = lab.write("in.csv", content)
    assert "would overwrite in.csv" in lab.fails(commands.format(fit="@start.mac\nrun work.mac\n"))
    assert path.read_text() == content


@pytest.mark.parametrize(
    ("commands", "message"),
    [
        ("export curve, t.csv", "no fit has been run yet"),
        (f"{FIT}export series, t.csv", "no series has been run yet"),
        (f"{FIT}export curve, t.tex", "End it in .csv."),
        (f"{FIT}export parameters, t", "End it in one of: .csv, .md, .tex."),
        (f"{FIT}export curve, t.csv, dataset:2", "there is no data set 2"),
        (f"{FIT}export curve, line.xy/t.csv", "cannot write"),
    ],
)
def test_faults_are_named(lab, line, commands, message):
    assert message in lab.fails(commands)
