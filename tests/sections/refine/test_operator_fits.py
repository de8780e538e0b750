"""Definitions, operators and the shapes that rest on them, through real macros."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import lambertw

import refine
from refine import Session
from refine.fitting.guessing import watch
from tests.sections.refine.test_tables import assert_as_scipy

X = np.linspace(0, 20, 120)
NOISE = np.random.default_rng(11).normal(size=len(X))
FWHM = 2 * np.sqrt(2 * np.log(2))


def test_a_tailed_peak(lab):
    def tailed(x, area, position, fwhm, tail):
        return area * stats.exponnorm.pdf(x, tail * FWHM / fwhm, position, fwhm / FWHM)

    lab.table("a.xy", X, y := tailed(X, 9, 6, 1.5, 2) + 0.01 * NOISE)
    result = lab.run("data a.xy\nfit peaks, 1, shape:emg, background:none")
    names = "P_area1", "P_position1", "P_fwhm1", "P_tail1"
    assert_as_scipy(result, tailed, X, y, (9, 6, 1.5, 2), names=names)


def test_a_peak_on_shirley_s_step(lab):
    def stepped(x, area, position, fwhm, back, share):
        peak = area * stats.norm.pdf(x, position, fwhm / FWHM)
        return peak + back + share * area * stats.norm.cdf(x, position, fwhm / FWHM)

    lab.table("a.xy", X, y := stepped(X, 9, 8, 2, 1, 0.1) + 0.01 * NOISE)
    result = lab.run("data a.xy\nfit peaks, 1, background:shirley")
    assert_as_scipy(result, stepped, X, y, (9, 8, 2, 1, 0.1))


def test_a_peak_under_a_response_has_its_own_width(lab):
    def broadened(x, area, position, fwhm):
        return area * stats.norm.pdf(x, position, np.hypot(fwhm, 1.2) / FWHM)

    lab.table("a.xy", X, y := broadened(X, 9, 8, 1.6) + 0.01 * NOISE)
    result = lab.run("data a.xy\nfit peaks, 1, background:none, response:gauss(x, 1, 0, 1.2)")
    assert_as_scipy(result, broadened, X, y, (9, 8, 1.6))


def test_definitions_are_saved_and_predicted_through(lab):
    lab.table("a.xy", X, y := 5 / (1 + 0.4 * 5 * X) + 0.01 * NOISE)
    result = lab.run("""
        data a.xy
        define square(u) = u^2
        define rate = -k*square(A)
        ode A, rate, start:A0
        fit A
        derive half, 1/(k*A0)
        save s.mac
        predict 30
        """)
    assert_as_scipy(result, lambda x, k, a: a / (1 + k * a * x), X, y, (0.4, 5), names=("k", "A0"))
    k, start = result.values["k"], result.values["A0"]
    assert lab["res[1]"] == pytest.approx(start / (1 + 30 * k * start), rel=1e-7)
    again = Session(lab.folder, silent=True).run_macro("s.mac")
    assert again.derived["half"].sigma == pytest.approx(result.derived["half"].sigma, rel=1e-5)


def test_definitions_and_operators_fill_a_format(lab):
    lab.run("""
        variable character, line
        define twice(u) = 2*u
        line = "%4.2f and %4.2f", twice(2), integral(u, u, 0, 1)
        """)
    assert lab["line"] == "4.00 and 0.50"


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ("fit a*integral(1/u, u, 0, x + 1)", "diverges"),
        ("fit a*root(v^2 + 1, v, 0, x)", "no root"),
        ("ode Z, Z^2, start:1\nfit a*Z", "blows up"),
    ],
)
def test_a_search_that_finds_no_value_names_the_cause(lab, lines, cause):
    lab.table("a.xy", X, NOISE)
    assert cause in lab.fails(f"data a.xy\n{lines}")


@pytest.mark.parametrize("seed", range(3))
def test_a_prefactor_decades_below_the_data_is_found(seed):
    u = 0.025 * np.arange(20, 49)
    true = 0.045 / 5 * lambertw(2e-9 * 5 / 0.045 * np.exp(u / 0.045)).real
    y = np.random.default_rng(seed).normal(true, 0.02 * true)
    result = refine.fit("root(Is*(exp((x - v*Rs)/Ut) - 1) - v, v, -1, 1)", u, y, 0.02 * true)
    assert result.converged and result.values["Is"] == pytest.approx(2e-9, rel=0.1)


class TestLongSearch:
    Y = 5 * np.exp(-0.4 * X) + 0.01 * NOISE

    def test_one_that_is_cut_short_says_so(self, monkeypatch):
        monkeypatch.setattr(watch, "SECONDS", 0.0)
        result = refine.fit("a*exp(-k*x)", X, self.Y)
        assert result.values["k"] == pytest.approx(0.4, rel=0.01)
        assert any("cut short" in note for note in result.notes)

    def test_ctrl_c_keeps_the_best_trial(self, lab, monkeypatch):
        note, count = watch.Watch.note, iter(range(10**6))

        def interrupted(self, trials, misfits):
            note(self, trials, misfits)
            if next(count) == 5:
                raise KeyboardInterrupt

        monkeypatch.setattr(watch.Watch, "note", interrupted)
        lab.table("a.xy", X, self.Y)
        with pytest.raises(KeyboardInterrupt):
            lab.run("data a.xy\nfit a*exp(-k*x)")
        assert lab["k"] == pytest.approx(0.4, rel=0.05) and not lab.session.results[-1].converged
