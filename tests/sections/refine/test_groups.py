"""by: and shared:, and all that follows such a fit."""

import csv
import json

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import curve_fit

import refine
from refine import Session
from tests.sections.refine.test_tables import assert_as_scipy, write

LABELS = ("wild type", "mutant", "it's third")
T = np.tile(np.linspace(0, 6, 12), 3)
CODE = np.repeat([0, 1, 2], 12)
SIGNAL = np.array([5, 3, 8])[CODE] * np.exp(-T / 2) + np.random.default_rng(2).normal(0, 0.1, 36)
TABLE = {"strain": np.array(LABELS)[CODE], "run": 10 * CODE + 10, "t": T, "signal": SIGNAL}
DECAY = "fit signal = a*exp(-t/tau)"
SLAVE = (
    "data all.csv, colx:t, coly:signal\nnewparam a, value:1\nnewparam tau, value:1\nrun work.mac"
)


def decay(t, a, tau):
    return a * np.exp(-t / tau)


def together(t, a1, a2, a3, tau):
    return decay(t, np.array([a1, a2, a3])[CODE], tau)


def assert_shared(result):
    assert_as_scipy(result, together, T, SIGNAL, (5, 3, 8, 2), names=("a_1", "a_2", "a_3", "tau"))


def assert_separate(results):
    assert len(results) == 3
    for k, result in enumerate(results):
        assert_as_scipy(result, decay, T[k == CODE], SIGNAL[k == CODE], (5, 2), names=("a", "tau"))


def rows_of(lab, name):
    with (lab.folder / name).open() as file:
        return [*csv.DictReader(file)]


@pytest.fixture
def lab(lab):
    write(lab, "all.csv", TABLE)
    lab.slave("a*exp(-r[0]/tau)")
    lab.run("data all.csv")
    return lab


class TestSeparate:
    def test_each_is_a_fit_with_its_group(self, lab):
        lab.run(f"{DECAY}, by:strain\nexport series, series.csv")
        assert_separate(lab.session.results)
        assert [each.to_dict()["group"] for each in lab.session.results] == [*LABELS]
        assert [row["group"] for row in rows_of(lab, "series.csv")] == [*LABELS]

    def test_a_number_is_the_key_of_the_series(self, lab):
        result = lab.run(f"{DECAY}, by:run\ndata series, a\nfit c + m*x")
        assert result.datasets[0].data.x.tolist() == [10, 20, 30]

    def test_a_slave_macro(self, lab):
        lab.run(f"{SLAVE}, by:strain")
        assert_separate(lab.session.results)
        assert_as_scipy(lab.run("run work.mac"), decay, T, SIGNAL, (5, 2))

    def test_what_follows_covers_all_groups(self, lab):
        lab.run(f"{DECAY}, by:strain\ninterval tau\nderive k, 1/tau")
        results = lab.session.results
        assert all(each.parameters["tau"].interval for each in results)
        assert [lab[f"res[{n}]"] for n in (1, 3, 5)] == [1 / r.values["tau"] for r in results]
        lab.run("predict t:0, strain:'mutant'\nexport series, s.csv\nexport curve, c.csv")
        assert (lab["res[0]"], lab["res[1]"]) == (3, results[1].values["a"])
        assert float(rows_of(lab, "s.csv")[2]["k"]) == results[2].derived["k"].value
        assert [row["strain"] for row in rows_of(lab, "c.csv")] == TABLE["strain"].tolist()

    def test_one_bad_group_does_not_stop_the_others(self, lab):
        write(lab, "holed.csv", TABLE | {"signal": np.where(CODE == 1, np.nan, SIGNAL)})
        lab.run(f"data holed.csv\n{DECAY}, by:strain\nexport series, s.csv")
        assert [row["converged"] for row in rows_of(lab, "s.csv")].count("1") == 2

    @pytest.mark.parametrize("fit", [DECAY, f"{DECAY}, tau:1", SLAVE])
    def test_saved(self, lab, fit):
        lab.run(f"{fit}, by:strain\nsave again.mac")
        (session := Session(lab.folder, silent=True)).run_macro("again.mac")
        assert_separate(session.results)


class TestShared:
    @pytest.mark.parametrize("fit", [DECAY, SLAVE])
    def test_values_labels_and_saving(self, lab, fit):
        result = lab.run(f"{fit}, by:strain, shared:tau\nderive area, a*tau\nsave again.mac")
        assert_shared(result)
        assert result.to_dict()["parameters"]["a_2"]["group"] == "mutant"
        assert "mutant" in repr(result)
        again = Session(lab.folder, silent=True).run_macro("again.mac")
        assert_shared(again)
        assert again.warnings == ()
        assert again.derived["area_3"].value == pytest.approx(lab["a_3*tau"])

    def test_refine_best_computes_each_curve(self, lab):
        result = lab.run(f"{DECAY}, by:strain, shared:tau")
        (session := Session(lab.folder, silent=True)).run_macro("refine_best.mac")
        assert session["y[n[1],1]"] == pytest.approx(result.values["a_3"])

    def test_groups_as_data_sets(self, lab):
        load = "data all.csv, colx:t, coly:signal, by:strain"
        assert_shared(lab.run(f"{load}\nfit a*exp(-x/tau), shared:tau\nsave again.mac"))
        assert_shared(Session(lab.folder, silent=True).run_macro("again.mac"))

    def test_a_bare_name_covers_all_copies(self, lab):
        lab.run(f"{DECAY}, by:strain, shared:tau\ninterval a")
        assert lab["res[0]"] == 6
        result = lab.run(f"fix a_2, value:3\n{DECAY}, by:strain, shared:tau")
        assert [p.status for p in result.parameters.values()].count("fixed") == 1
        result = lab.run(f"newparam a, value:1, range:[0,6]\n{DECAY}, by:strain, shared:tau")
        assert (result.n_free, result.values["a_3"]) == (4, 6)

    def test_ties_and_constraints_hold_in_each_group(self, lab):
        setup = "newparam a, value:1\nnewparam b, tie:2*a\nnewparam c, value:0\nnewparam d, value:0"
        line = "fit signal = (a + b)/3*exp(-t/tau) + c + d, by:strain, shared:tau"
        assert_shared(lab.run(f"{setup}\nconstrain c + d, 0\nconstrain c - d, 0\n{line}"))

    def test_compare_with_separate_and_pooled(self, lab):
        lab.run(f"{DECAY}\n{DECAY}, by:strain, shared:tau\n{DECAY}, by:strain\ncompare")
        _, shared, *separate = (each.value for each in lab.session.results)
        f = (shared - sum(separate)) / 2 / (sum(separate) / 30)
        assert [lab["res[2]"], lab["res[3]"]] == pytest.approx([f, stats.f.sf(f, 2, 30)])

    def test_many_groups_of_few_points(self):
        random, t = np.random.default_rng(1), np.tile([0.5, 2, 5], 30)
        subject, sizes = np.repeat(np.arange(30), 3), random.uniform(1, 9, 30)
        table = {
            "id": subject,
            "t": t,
            "c": decay(t, sizes[subject], 2) + random.normal(1, 0.02, 90),
        }
        result = refine.fit("c = a*exp(-t/tau) + b", data=table, by="id", shared=["tau", "b"])
        best = curve_fit(
            lambda t, *p: decay(t, np.array(p)[subject], p[-2]) + p[-1],
            t,
            table["c"],
            [*sizes, 2, 1],
        )
        assert [*result.values.values()] == pytest.approx(best[0], rel=1e-4)

    def test_python(self):
        options = {"data": TABLE, "by": "strain", "shared": "tau"}
        result = refine.fit(DECAY[4:], derive={"area": "a*tau"}, interval=["a"], **options)
        assert_shared(result)
        assert result.parameters["a_3"].interval
        assert result.derived["area_2"].group.label == "mutant"
        assert_shared(refine.fit(lambda x, a, tau: decay(x, a, tau), "t", "signal", **options))

    def test_the_result_file_keeps_the_groups(self, lab):
        lab.write("fit.mac", f"data all.csv\n{DECAY}, by:run, shared:tau\n{DECAY}, by:run")
        lab.program("fit.mac", "--json", "fit.json")
        stored = refine.load(lab.folder / "fit.json")
        assert [each.group and each.group.value for each in stored] == [None, 10, 20, 30]
        assert json.loads((lab.folder / "fit.json").read_text())["fits"][1]["group"] == 10


class TestPictures:
    def test_groups_share_a_panel(self):
        figure = refine.fit(DECAY[4:], data=TABLE, by="strain", shared="tau").figure()
        upper, lower = figure.axes
        assert [each.get_text() for each in upper.get_legend().get_texts()] == [*LABELS]
        assert (lower.get_xlabel(), upper.get_ylabel()) == ("t", "signal")

    def test_a_second_predictor_gives_a_family_or_no_line(self):
        def lines(table):
            axes = refine.fit("signal = a*exp(-t/tau)*run^n", data=table).figure().axes[0]
            return [each for each in axes.lines if each.get_linestyle() != "None"]

        family = lines(TABLE)
        assert len(family) == 3
        assert all((np.diff(each.get_ydata()) < 0).all() for each in family)
        assert lines(TABLE | {"t": T + CODE / 9, "run": TABLE["run"] + np.arange(36) % 7}) == []

    def test_complex_data_are_drawn_in_their_plane(self):
        f = np.geomspace(0.01, 100, 30)
        z = 1 + 5 / (1 + 1j * f) + 0.02 * np.exp(40j * f)
        plane, residuals = refine.fit("r + s/(1 + 1j*x*tau)", f, z).figure().axes
        assert (plane.get_aspect(), residuals.get_xscale()) == (1, "log")
        assert plane.lines[0].get_xydata() == pytest.approx(np.c_[z.real, -z.imag])
        assert plane.get_xlim()[0] < 1 < 6 < plane.get_xlim()[1]


class TestLaterFits:
    def test_separate_fits_do_not_pass_for_a_shared_one(self, lab):
        lab.run(f"{DECAY}, by:strain\n{DECAY}, by:strain, shared:tau")
        assert "without shared:" in lab.fails("export series, s.csv")

    def test_a_fixed_copy_that_changes_its_group(self, lab):
        shared = f"{DECAY}, by:strain, shared:tau"
        result = lab.run(f"{shared}\nfix a_1, value:5\n{shared}, where:run>10")
        assert any("a_1 keeps its settings" in each for each in result.warnings)

    def test_saved_groups_are_searched_anew_and_bring_no_curves(self, lab):
        lab.run(f"{DECAY}, by:strain\nsave s.mac")
        text = (lab.folder / "s.mac").read_text()
        assert "newpara" not in text and len(text.splitlines()) < 20

    def test_predict_for_one_group(self, lab):
        write(lab, "s.csv", {"state": TABLE["run"], "t": T, "signal": SIGNAL})
        lab.run(f"data s.csv\n{DECAY}, by:state")
        for choice in "state:20", "dataset:2":
            lab.run(f"predict t:0, {choice}")
            assert lab["res[1]"] == pytest.approx(lab.session.results[1].values["a"])


def test_the_intervals_of_separate_fits_are_exported(lab):
    lab.run(f"{DECAY}, by:strain\ninterval tau, level:95\nexport series, s.csv, level:95")
    for row, result in zip(rows_of(lab, "s.csv"), lab.session.results, strict=True):
        ends = float(row["tau_interval_low"]), float(row["tau_interval_high"])
        assert ends == result.parameters["tau"].interval and float(row["level"]) == 95
    lab.run("export parameters, t.md")
    text = (lab.folder / "t.md").read_text()
    assert "tau interval" in text and "a interval" not in text


@pytest.mark.slow
def test_differential_equations_agree_with_their_closed_form(lab, reference_data):
    """Each subject alone cannot tell ka from ke, but several together can."""
    path, rows = reference_data / "everyday/theoph.csv", "Subject==4 or Subject==6 or Subject==9"
    oral = "conc = Dose*ka/(V*(ka-ke))*(exp(-ke*Time) - exp(-ka*Time))"
    closed = refine.fit(oral, data=path, where=rows, by="Subject", shared="ke")
    lab.run(f"""
        data '{path}', where:{rows}
        ode G, -ka*G, start:Dose
        ode C, ka*G/V - ke*C
        fit conc = C, by:Subject
        """)
    assert all(each.values["ka"] > each.values["ke"] for each in lab.session.results)
    other_form = "fit conc = C, where:Subject==4, ka:0.09, ke:1.2, V:0.03"
    result = lab.run(f"{other_form}\nfit conc = C, by:Subject, shared:ke")
    assert result.value == pytest.approx(closed.value, rel=1e-6)
