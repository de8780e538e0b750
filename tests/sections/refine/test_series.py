import json

import numpy as np
import pytest

from refine.base.peaks import gauss
from refine.sections.refine.series import running

X = np.linspace(0, 10, 21)
SLOPES = {"run_5K.dat": 1.0, "run_20K.dat": 2.0, "run_100K.dat": 4.0}
START = "newparam P_a, value:1\nnewparam P_b, value:1\n"
FIT = f"data run_5K.dat\n{START}run work.mac\n"


def noisy_line(slope):
    return 2 + slope * X + np.random.default_rng(int(slope)).normal(0, 0.2, len(X))


def exact_slope(y, sigma=0.2, used=slice(None)):
    weights = np.broadcast_to(1 / sigma, X.shape)
    best, covariance = np.polyfit(X[used], y[used], 1, w=weights[used], cov="unscaled")
    return pytest.approx((best[0], covariance[0, 0] ** 0.5), rel=1e-6)


def slopes(lab, first=1):
    return [(r.parameters["P_b"].value, r.parameters["P_b"].sigma) for r in lab.session.results][
        first:
    ]


@pytest.fixture
def runs(lab):
    for name, slope in SLOPES.items():
        lab.table(name, X, noisy_line(slope), np.full(len(X), 0.2))
    lab.slave("P_a + P_b*r[0]")
    return lab


def test_one_table_in_natural_order(runs, capsys):
    runs.run(f"{FIT}derive twice, 2*P_b")
    capsys.readouterr()
    runs.run("series run_*.dat")
    assert slopes(runs) == [exact_slope(noisy_line(slope)) for slope in SLOPES.values()]
    printed = capsys.readouterr().out
    head, *rows = (line.split() for line in printed.split("\n\n")[1].split("\n"))
    assert head == ["file", "key", "Chi^2/dof", "P_a", "P_b", "twice"]
    assert [row[:2] for row in rows] == [[name, name[4:-5]] for name in SLOPES]
    assert rows[2][5] == f"{2 * runs['P_b']:.3f}(29)"
    assert "Refined parameters" not in printed


def test_columns_range_weight_exclusions_and_settings_carry_over(runs):
    for name, slope in SLOPES.items():
        runs.table(name, np.full(len(X), 9.0), noisy_line(slope), X, np.full(len(X), 0.2))
    reading = "data xy, run_5K.dat, colx:3, coly:2, coldy:4, range:[1,9], weight:4"
    runs.run(f"{reading}\nexclude 3, 4\n{START}run work.mac\nseries run_*\nseries run_*")
    used = (X >= 1) & (X <= 9) & ((X < 3) | (X > 4))
    assert slopes(runs) == 2 * [exact_slope(noisy_line(s), 0.1, used) for s in SLOPES.values()]


def test_each_fit_starts_from_the_last_good_one(lab):
    """The peak moves much further than its width, and one file is blank."""
    x, random = np.linspace(0, 10, 101), np.random.default_rng(3)
    centres = [2, 2.4, 2.8, None, 3.2, 3.6, 4.0, 4.4]
    for k, centre in enumerate(centres):
        peak = 0 if centre is None else 10 * np.exp(-(((x - centre) / 0.3) ** 2))
        lab.table(f"p{k}.xy", x, peak + random.normal(0, 0.2, 101), np.full(101, 0.2))
    lab.slave("P_a*exp(-((r[0]-P_b)/P_c)**2)")
    starts = "newparam P_a, value:9\nnewparam P_b, value:2\nnewparam P_c, value:0.3"
    lab.run(f"data p0.xy\n{starts}\nrun work.mac\nseries p*.xy")
    found = [value for (value, _), centre in zip(slopes(lab), centres, strict=True) if centre]
    assert found == pytest.approx([c for c in centres if c], abs=0.02)


def test_a_slave_macro_may_know_the_sets_by_number(runs):
    runs.write("work.mac", "branch kuplot\nfunc P_b*r[0], 1\nccal add, wy, 2, P_a\nexit\nfinished")
    runs.run(f"{FIT}series run_*")
    assert slopes(runs) == [exact_slope(noisy_line(slope)) for slope in SLOPES.values()]
    assert (runs["n[1]"], runs.session.get_set(1).name) == (2, "run_100K.dat")


def test_failures_are_marked_and_the_rest_go_on(runs, capsys):
    runs.write("run_10K.dat", "no numbers")
    runs.table("run_200K.dat", X + 20, X, X + 1)
    with (runs.folder / "run_20K.dat").open("a") as file:
        file.write("7 nan 1\n")
    runs.run(FIT.replace(".dat", ".dat, range:[0,10]") + "series run_*\ndata series, P_b")
    out, err = capsys.readouterr()
    assert [line.split()[0] for line in out.split("\n") if line.endswith("FAILED")] == [
        "run_10K.dat",
        "run_200K.dat",
    ]
    for words in (
        "run_10K.dat: line 1: found no",
        "200K.dat: no point lies",
        "20K.dat: left out 1",
    ):
        assert words in err
    assert "left out 2 file(s) whose fit failed (run_10K.dat, run_200K.dat)" in err
    data = runs.session.get_set()
    assert (data.x.tolist(), list(zip(data.y, data.dy, strict=True))) == (
        [5, 20, 100],
        slopes(runs),
    )
    assert (data.axes.x_label, data.axes.y_label) == ("key (K)", "P_b")
    result = runs.run(f"reset\ndata series, P_b, range:[,50]\n{START}run work.mac")
    assert result.n_data == 2
    assert "whose fit failed" in result.warnings[0]


def test_a_fit_that_cannot_begin_leaves_the_one_before(runs):
    runs.table("run_200K.dat", X - 20, X, X + 1)
    runs.slave("P_a + P_b*sqrt(r[0])**2")
    runs.run(f"{FIT}series run_*\npredict 5")
    assert runs["res[1]"] == pytest.approx(22, abs=0.2)
    assert (runs.session.get_set(1).name, runs["F_XMIN"]) == ("run_100K.dat", 0)


def test_json_and_strict_see_the_fits(runs):
    runs.write("main.mac", f"{FIT}set cycle, 0\nseries run_*\nexport series, s.csv")
    done = runs.program("main.mac", "--strict", "--json", "r.json")
    fits = json.loads((runs.folder / "r.json").read_text())["fits"][1:]
    assert done.returncode == 3
    assert [each["datasets"][0]["name"] for each in fits] == list(SLOPES)
    assert "has the key 100" in fits[2]["notes"][-1]
    assert done.stdout.split("Chi^2/dof")[1].count("NOT converged") == 2
    assert (runs.folder / "s.csv").read_text().split("\n")[3].startswith("100.0,,,,,,,0,")


def test_ctrl_c_keeps_what_is_done_and_slow_work_shows_progress(runs, capsys, monkeypatch):
    model = """
        def model(x, P_a, P_b):
            if len(x) < 5:
                raise KeyboardInterrupt
            return P_a + P_b*x
    """
    runs.write("work.py", model)
    runs.table("run_50K.dat", X[:4], X[:4], X[:4] + 1)
    monkeypatch.setattr(running, "_PROGRESS_SECONDS", -1)
    runs.session._state.console.quiet = False
    with pytest.raises(KeyboardInterrupt):
        runs.run(FIT.replace("work.mac", "work.py") + "series run_*")
    printed = capsys.readouterr().out
    assert "Fitting file 2 of 4: run_20K.dat" in printed
    assert "2 of 4 fit(s) converged.\n The last 1 file(s) were not reached." in printed
    runs.run("data series, P_b")
    assert runs.session.get_set().x.tolist() == [5, 20]


def test_sigmas_in_the_data_file_are_read_from_each(runs):
    sigmas = {name: slope * (1 + X) / 10 for name, slope in SLOPES.items()}
    for name, slope in SLOPES.items():
        runs.table(name, X, noisy_line(slope), sigmas[name])
    reading = "data xy, run_5K.dat, 1, 2, 0, 0\nsigma xy, run_5K.dat, 1, 3"
    runs.run(f"{reading}\n{START}run work.mac\nseries run_*\nseries run_*")
    assert slopes(runs) == 2 * [exact_slope(noisy_line(s), sigmas[n]) for n, s in SLOPES.items()]
    assert runs.session.get_set(runs["F_SIGMA"]).y.tolist() == sigmas["run_100K.dat"].tolist()


@pytest.mark.parametrize("command", ["sigma", "covariance"])
def test_errors_from_another_file_stay_with_a_warning(runs, capsys, command):
    columns = (X, np.full(len(X), 0.5)) if command == "sigma" else np.eye(len(X)) / 4
    runs.table("run_errors.dat", *columns)
    result = runs.run(f"{command} run_errors.dat\n{FIT}series run_*")
    assert slopes(runs) == [exact_slope(noisy_line(s), 0.5) for s in SLOPES.values()]
    assert "given for other data (run_errors.dat)" in result.warnings[0]
    assert capsys.readouterr().err.count("all files: the fit uses the") == 1


@pytest.mark.parametrize("source", ["{}, 1, 3", "dark.xy"])
def test_a_background_gives_what_single_fits_give(runs, capsys, source):
    random = np.random.default_rng(0)
    runs.table("dark.xy", X, random.poisson(8, len(X)))
    for name, slope in SLOPES.items():
        runs.table(name, X, random.poisson(20 + 9 * slope * X), random.poisson(9 * slope, len(X)))
    fit = f"data xy, {{0}}, 1, 2\nbackground xy, {source.format('{0}')}, scale:2\nrun work.mac\n"
    runs.run(f"set statistic, wstat\n{START}{''.join(map(fit.format, SLOPES))}series run_*")
    assert np.array(slopes(runs, 3)) == pytest.approx(np.array(slopes(runs, 0)[:3]), rel=1e-3)
    assert "background" in capsys.readouterr().out.split("file(s) to fit")[1]
    runs.run("data series, P_b")
    assert "would not use these sigmas" in capsys.readouterr().err


def test_one_of_several_data_sets_is_replaced(runs, capsys):
    runs.table("other.xy", X, noisy_line(7), np.full(len(X), 0.2))
    runs.slave("P_c + P_d*r[0]", "P_a + P_b*r[0]")
    more = "data other.xy\nnewparam P_c\nnewparam P_d\n"
    runs.run(more + FIT.replace(".dat", ".dat, dataset:2"))
    assert "Add dataset:K" in runs.fails("series run_*")
    assert "no data set 3" in runs.fails("series run_*, dataset:3")
    runs.run("series *, dataset:2")
    assert slopes(runs) == [exact_slope(noisy_line(slope)) for slope in SLOPES.values()]
    assert "Data set 1 is other.xy in every fit" in capsys.readouterr().out


def test_folders_and_a_file_that_reads_differently(runs):
    for folder, columns in (("T-5C", 3), ("T10C", 2)):
        (runs.folder / folder).mkdir()
        runs.table(f"{folder}/scan.dat", *(X, noisy_line(1), np.full(len(X), 0.2))[:columns])
    result = runs.run(f"{FIT}series T*/scan.dat\ndata series, P_a")
    assert result.datasets[0].data.name == "T10C/scan.dat"
    assert "no dy column, unlike run_5K.dat" in result.warnings[0]
    assert runs.session.get_set().x.tolist() == [-5, 10]


def test_own_files_do_not_spoil_a_second_run(runs):
    runs.write(".run_7K.dat", "1 2\n3 4")
    exports = "export curve, run_1K.csv\nexport series, run_2K.csv\nexport parameters, run_3K.csv"
    runs.run(f"{FIT}series *\n{exports}\nexport series, run_4K.tex\nseries *")
    assert [r.datasets[0].data.name for r in runs.session.results[1:]] == 2 * list(SLOPES)


def test_the_curve_that_a_slave_macro_writes_and_loads_is_no_data(runs):
    saving = "ksav n[1]\noutfile run_0K.dat\nrun\nload xy, run_0K.dat"
    runs.write("work.mac", f"branch kuplot\nfunc P_a + P_b*r[0], 1\n{saving}\nexit\nfinished")
    runs.run(f"{FIT}series run_*\nseries run_*")
    assert [r.datasets[0].data.name for r in runs.session.results[1:]] == 2 * list(SLOPES)


@pytest.mark.parametrize(
    ("commands", "message"),
    [
        ("series run_*", "no fit has been run yet"),
        ("data series, P_b", "no series has been run yet"),
        (f"{FIT}series walk*", "no file matches 'walk*'"),
        (f"{FIT}series *.mac", "matches no data to fit, only main.mac"),
        (f"{FIT}series run_*, key:2", "there is no key:2"),
        (f"{FIT}data run_20K.dat\nseries run_*", "replaced or reset since the last fit"),
        (f"{FIT}data kuplot, 1\nrun work.mac\nseries run_*", "did not come straight from a file"),
        (f"{FIT}exclude 0, 10\nseries run_*", "none of the files could be fitted"),
        (f"{FIT}series run_*\ndata series", "NAME is missing. The series has: P_a, P_b."),
        (f"{FIT}series run_*\ndata series, P_B", "Did you mean 'P_b'"),
        (f"{FIT}series run_*\ndata series, P_b, skip:1", "unknown option 'skip'"),
        (f"{FIT}series run_*\nderive c, P_b\ndata series, c", "Run 'series' again"),
        (f"{FIT}fix P_a\nseries run_*\ndata series, P_a", "converged with a sigma for P_a"),
    ],
)
def test_faults_are_named(runs, commands, message):
    assert message in runs.fails(commands)


@pytest.mark.parametrize("name", ["series", "serie", "ser", "se", "series 1.dat", "series b"])
def test_a_data_file_may_be_called_series(lab, name):
    lab.table(name, X, X, 2 * X)
    lab.run(f"data {name}, coly:3, range:[1,], dataset:2 ! a comment\ndata, {name}")
    assert lab.session.get_set(1).y.tolist() == (2 * X[2:]).tolist()
    assert lab["F_DATA"] == 2


def write_peaks(lab, rows):
    """A file for each row of (area, position), all with the width 3."""
    x, random = np.linspace(0, 60, 301), np.random.default_rng(0)
    for k, row in enumerate(rows):
        y = 1 + x / 50 + sum(gauss(x, area, position, 3) for area, position in row)
        lab.table(f"p{k}.xy", x, random.normal(y, 0.3))


@pytest.mark.parametrize("shift", [2, 4, 9])
def test_peaks_that_move_keep_their_order_and_positive_widths(lab, shift):
    rows = [[(50, 10 + k * shift), (25, 20 + k * shift)] for k in range(4)]
    write_peaks(lab, rows)
    lab.run("data p0.xy\nfit peaks, 2\nseries p*.xy")
    for result, row in zip(lab.session.results[1:], rows, strict=True):
        found = list(result.values.values())[:6]
        assert found == pytest.approx([*row[0], 3, *row[1], 3], rel=0.08)


@pytest.mark.parametrize("model", ["peaks, 1", "gauss(x, a, P_position1, w) + b + c*x"])
def test_a_weak_peak_that_was_lost_is_searched_for(lab, model):
    write_peaks(lab, [[(4, 20)], [(4, 32)], [(4, 33)]])
    lab.run(f"data p0.xy\nfit {model}\nseries p*.xy")
    positions = [each.values["P_position1"] for each in lab.session.results]
    assert positions == pytest.approx([20, 20, 32, 33], abs=0.5)


def test_a_fixed_peak_keeps_its_number(lab):
    write_peaks(lab, [[(50, 20), (25, 30)], [(50, 20), (25, 10)]])
    lab.run("data p0.xy\nfit peaks, 2\nfix P_position1, value:20\nseries p*.xy")
    values = lab.session.results[-1].values
    assert (values["P_position1"], values["P_position2"]) == (20, pytest.approx(10, abs=0.1))


@pytest.mark.parametrize(("label", "warns"), [("U (mV)", True), ("second (V)", False)])
def test_another_unit_of_y(lab, label, warns):
    for k, each in enumerate(["U (V)", label]):
        table = np.column_stack([X, noisy_line(2)])
        np.savetxt(lab.folder / f"u{k}.csv", table, "%g", ",", header=f"t (s),{each}", comments="")
    result = lab.run("data u0.csv\nfit a + b*x\nseries u*.csv")
    assert any("its y is 'U (mV)'" in each for each in result.warnings) == warns
