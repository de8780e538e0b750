"""Values that give the same curve. The data are simulated, and the other forms are closed ones."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import refine
from refine.base.datasets import Curve
from refine.base.peaks import gauss
from refine.fitting.exchanges import exchanges
from refine.language.parser import Span
from refine.model import equal_minima
from refine.model.data import Measurement
from refine.model.fit import Fit
from refine.model.formula.curves import FormulaCurve, FormulaModel
from refine.model.parameters import implicit
from refine.model.running import run
from refine.model.starts import with_starts
from refine.python_models import _plain_formula

X, DOSES = np.linspace(0, 10, 150), np.geomspace(1e-3, 1e3, 24)
HOURS = np.array([0, 0.25, 0.5, 1, 2, 3.5, 5, 7, 9, 12, 24])
ORAL = "F*ka/(ka-ke)*(exp(-ke*x) - exp(-ka*x))"
HILL = "bottom + (top-bottom)/(1 + (ec50/x)^h)"
FANO = "A*(q + 2*(x-x0)/g)^2/(1 + (2*(x-x0)/g)^2) + c"
WAVE = "A*exp(-l*x)*cos(w*x + p)"
PAIR = "a*exp(-(x-m)^2/(2*s^2)) + b*exp(-(x-n)^2/(2*t^2)) + c"


def simulated(formula, x, truth, seed=0):
    names = {"exp": np.exp, "sin": np.sin, "cos": np.cos, "gauss": gauss, "x": x}
    y = eval(formula.replace("^", "**"), names | truth)
    return np.random.default_rng(seed).normal(y, 0.005 * np.ptp(y))


def assert_near(result, truth):
    assert result.converged
    for name, value in truth.items():
        p = result.parameters[name]
        assert p.value == pytest.approx(value, abs=5 * p.sigma), name


def other_fano(A, q, c, **_):
    return {"A": -A * q**2, "q": -1 / q, "c": c + A * (1 + q**2)}


@pytest.mark.parametrize(
    ("formula", "x", "truth", "other"),
    [
        (
            ORAL,
            HOURS,
            {"F": 10, "ka": 1.5, "ke": 0.08},
            lambda F, ka, ke: {"F": F * ka / ke, "ka": ke, "ke": ka},
        ),
        (
            "4/v*ka/(ka-ke)*(exp(-ke*x) - exp(-ka*x))",
            HOURS,
            {"v": 0.4, "ka": 4, "ke": 0.02},
            lambda v, ka, ke: {"v": v * ke / ka, "ka": ke, "ke": ka},
        ),
        (
            "4*ka/(v*ka - cl)*(exp(-cl/v*x) - exp(-ka*x))",
            HOURS,
            {"v": 0.4, "ka": 1.5, "cl": 0.03},
            lambda v, ka, cl: {"v": cl / ka, "ka": cl / v, "cl": cl},
        ),
        (
            "4*ka*ke/(cl*(ka-ke))*(exp(-ke*x) - exp(-ka*x))",
            HOURS,
            {"cl": 0.04, "ka": 1.5, "ke": 0.08},
            lambda cl, ka, ke: {"cl": cl, "ka": ke, "ke": ka},
        ),
        (
            HILL,
            DOSES,
            {"bottom": 1, "top": 9, "ec50": 2, "h": 1.3},
            lambda bottom, top, h, **_: {"bottom": top, "top": bottom, "h": -h},
        ),
        (FANO, X, {"A": 0.2, "q": 4, "x0": 5, "g": 1, "c": 0.3}, other_fano),
        (FANO, X, {"A": 0.2, "q": -4, "x0": 5, "g": 1, "c": 0.3}, other_fano),
    ],
)
def test_the_usual_minimum_is_reported_and_the_other_is_named(formula, x, truth, other):
    result = refine.fit(formula, x, simulated(formula, x, truth))
    assert_near(result, truth)
    own, second = result.minima
    assert own.parameters == result.values and second.value == pytest.approx(result.value)
    assert second.parameters == pytest.approx(result.values | other(**result.values), rel=1e-5)
    assert sum("fits equally well" in note for note in result.notes) == 1 and not result.warnings


@pytest.mark.parametrize(
    ("formula", "truth"),
    [
        ("a*exp(-x/t1) + b*exp(-x/t2)", {"a": 2, "t1": 0.4, "b": 1, "t2": 4}),
        ("a*(f*exp(-x/t1) + (1-f)*exp(-x/t2))", {"a": 2, "t1": 0.4, "f": 0.7, "t2": 4}),
        ("gauss(x, a, m, w) + gauss(x, a, n, w)", {"a": 2, "m": 3, "n": 6, "w": 1}),
        ("a*sin(v*x + p) + b*sin(w*x + q)", {"a": 2, "v": 2, "p": 1, "b": 1, "w": 5, "q": -2}),
        ("a*sin(w*(x - x0)) + c", {"a": 2, "w": 2, "x0": 1, "c": 1}),
        ("a*(exp(-k1*x) - exp(-k2*x))", {"a": 2, "k1": 0.3, "k2": 3}),
    ],
)
def test_signs_phases_and_the_order_of_terms_are_only_conventions(formula, truth):
    result = refine.fit(formula, X, simulated(formula, X, truth, seed=1))
    assert_near(result, truth)
    assert not result.minima and "equally" not in " ".join(result.notes)


class TestStartsAndRanges:
    @pytest.fixture(autouse=True)
    def _data(self, lab):
        self.y = simulated(ORAL, HOURS, {"F": 10, "ka": 1.5, "ke": 0.08})
        lab.table("conc.xy", HOURS, self.y)
        lab.run("data conc.xy")

    def test_starts_choose_and_the_other_is_still_named(self, lab):
        result = lab.run(f"fit {ORAL}, ka:0.1, ke:1")
        assert_near(result, {"ka": 0.08, "ke": 1.5})
        assert result.minima[1].parameters["ka"] == pytest.approx(result.values["ke"])

    @pytest.mark.parametrize("setting", ["range:[0.5,]", "prior:[1.5,0.3]"])
    def test_a_range_or_a_prior_leaves_one(self, lab, setting):
        result = lab.run(f"newparam ka, {setting}\nfit {ORAL}")
        assert_near(result, {"ka": 1.5})
        assert not result.minima

    def test_the_formula_s_order_counts_and_not_that_of_newparam(self, lab):
        assert_near(lab.run(f"newparam ke\nnewparam ka\nfit {ORAL}"), {"ka": 1.5})

    def test_further_starts_keep_the_choice_and_list_each_once(self, lab):
        ranges = "newparam ka, range:[0.01,9]\nnewparam ke, range:[0.01,9]"
        result = lab.run(f"{ranges}\nfit {ORAL}, starts:8")
        assert_near(result, {"ka": 1.5})
        lowest = [each for each in result.minima if each.value == pytest.approx(result.value)]
        assert [each.parameters["ka"] > 1 for each in lowest] == [True, False]

    def test_python_with_all_starts_looks_for_nothing(self, monkeypatch):
        monkeypatch.delattr(equal_minima, "_forms")
        assert not refine.fit(ORAL, HOURS, self.y, None, {"F": 9, "ka": 1, "ke": 0.1}).minima


def series(lab, formula, x, truths, line=None):
    for k, truth in enumerate(truths):
        lab.table(f"run{k}.xy", x, simulated(formula, x, truth, k))
    lab.run(f"data run0.xy\nfit {line or formula}\nseries run*.xy")
    return list(zip(lab.session.results[1:], truths, strict=True))


def waves(sign, phases):
    return [{"A": sign, "l": 0.3, "w": 2.55 * (k + 1), "p": p} for k, p in enumerate(phases)]


def pairs(tall, low, **others):
    shapes = {"a": 5, "s": 0.15, "b": 1, "t": 0.3, "c": 1} | others
    return [shapes | {"m": m, "n": n} for m, n in zip(tall, low, strict=True)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("formula", "x", "truths", "starts"),
    [
        (WAVE, X, waves(1, [0.1] * 6), ""),
        (WAVE, X, waves(1, [2.8, 3.0, -3.0, -2.8]), ""),
        (WAVE, X, waves(-1, [0.1] * 5), ", A:-1, w:2.5, p:0.1"),
        (PAIR, X, pairs([2, 3.2, 4.4, 5.6, 6.8], [7, 6.8, 6.6, 6.4, 6.2]), ""),
        (PAIR, X, pairs([1, 2, 3, 4], [2, 3, 4, 5], b=5, t=0.15), ""),
        (HILL, DOSES, [{"bottom": 1, "top": 9, "ec50": e, "h": 1.2} for e in (0.01, 99, 0.1)], ""),
        (FANO, X, [{"A": 1, "q": q, "x0": 5 - q / 2, "g": 0.5, "c": 1} for q in (4, 1, -3)], ""),
        (ORAL, HOURS, [{"F": 90, "ka": k, "ke": 2} for k in (0.1, 0.5, 0.05)], ", ka:0.1, ke:2"),
    ],
)
def test_a_series_keeps_one_form(lab, formula, x, truths, starts):
    for result, truth in series(lab, formula, x, truths, formula + starts):
        assert_near(result, truth)


@pytest.mark.slow
def test_peaks_that_were_given_starts_keep_their_numbers_when_they_cross(lab):
    truths = pairs([2, 4, 6, 8], [7, 6.2, 4.8, 4])
    for result, truth in series(lab, PAIR, X, truths, "peaks, 2, P_position1:2"):
        assert_near(result, {"P_position1": truth["m"], "P_position2": truth["n"]})


def test_a_series_that_drifts_slowly_looks_for_nothing(lab, monkeypatch):
    looked, forms = [], equal_minima._forms
    monkeypatch.setattr(equal_minima, "_forms", lambda *given: looked.append(1) or forms(*given))
    truths = [{"A": 1, "l": 0.3, "w": 4 + k / 20, "p": 0} for k in range(5)]
    assert len(series(lab, WAVE, X, truths)) == 5 and len(looked) == 1


@pytest.mark.parametrize("afresh", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_theophylline_is_absorbed_faster_than_eliminated_in_all_subjects(reference_data, afresh):
    table = np.genfromtxt(reference_data / "everyday/theoph.csv", delimiter=",", names=True)
    text = "Dose*ka/(V*(ka-ke))*(exp(-ke*x) - exp(-ka*x))"
    formula, names = _plain_formula(Span(text), ("x",), frozenset()), ["ka", "V", "ke"]
    solutions = []
    for rows in (table[table["Subject"] == k] for k in range(1, 13)):

        def model(names, observations, dose=rows["Dose"]):
            passed = {name: i for i, name in enumerate(names)}
            return FormulaModel(
                [FormulaCurve(formula, observations[0].data, passed, {"Dose": dose})]
            )

        data = [Measurement(Curve(rows["Time"], rows["conc"]))]
        fit = Fit(data, model, [*map(implicit, names)], guesses=True)
        previous = solutions[-1] if solutions else None
        fit = (
            with_starts(fit) if afresh or not previous else fit.with_values(previous.result.values)
        )
        solutions.append(run(fit, previous=previous))
    results = [each.result for each in solutions]
    assert all(each.values["ka"] > each.values["ke"] and len(each.minima) == 2 for each in results)
    assert results[0].values == pytest.approx({"ka": 1.777, "V": 0.3693, "ke": 0.05395}, rel=5e-4)
    assert [results[0].value, results[3].value] == pytest.approx([4.286009, 5.731951])


@settings(max_examples=12)
@given(st.integers(0, 12))
def test_each_exchange_is_new_and_undoes_itself(count):
    rows = exchanges(count)
    assert len({*map(tuple, rows)}) == len(rows) >= count * (count - 1) // 2
    assert all((row[row] == np.arange(count)).all() for row in rows)
