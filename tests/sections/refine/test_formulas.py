"""`fit FORMULA`, `fit peaks` and `fit decays`, judged by SciPy's fits from the true values."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import curve_fit
from scipy.special import voigt_profile

from refine import RefineError, Session
from refine.base.peaks import gauss, lorentz, pseudo_voigt
from refine.fitting.guessing import sums
from refine.sections.refine.history import History

X = np.linspace(0, 20, 81)
SIGMA = 0.02


def decay(x, a, tau, c):
    return a * np.exp(-x / tau) + c


def two_decays(x, a, t1, b, t2, c):
    return decay(x, a, t1, 0) + decay(x, b, t2, c)


def load(lab, model, *truth, x=X, name="data.xy", options=""):
    """Load noisy data, and return SciPy's values and sigmas."""
    y = model(x, *truth) + np.random.default_rng(len(name)).normal(0, SIGMA, len(x))
    lab.table(name, x, y, np.full(len(x), SIGMA))
    lab.run(f"data {name}{options}")
    values, covariance = curve_fit(model, x, y, truth, np.full(len(x), SIGMA), absolute_sigma=True)
    return values, np.sqrt(np.diag(covariance))


def agrees(result, reference, names=None):
    found = [result.parameters[name] for name in names or result.parameters]
    assert result.converged
    assert (abs([p.value for p in found] - reference[0]) < 0.01 * reference[1]).all()
    assert [p.sigma for p in found] == pytest.approx(reference[1], rel=0.01)


def values(result):
    return {name: p.value for name, p in result.parameters.items()}


def last_source(lab):
    return lab.session._state.store(History).fits[-1].launch.source


def test_a_decay_needs_no_start(lab, capsys):
    reference = load(lab, decay, 5, 3, 1)
    result = lab.run("fit a*exp(-x/tau) + c\nderive half, tau*ln(2)\ninterval tau")
    agrees(result, reference)
    assert result.derived["half"].sigma == pytest.approx(reference[1][1] * np.log(2), rel=0.01)
    assert result.parameters["tau"].interval
    assert lab.session.get_set().name == "a*exp(-x/tau) + c"
    assert capsys.readouterr().out.count("new parameter, linear") == 2


@pytest.mark.parametrize(
    ("typed", "expected"),
    [
        ("y = 1/2*x", 1.5),
        ("f(x) = x^(1/2) + 2^-1", 3**0.5 + 0.5),
        ("e^(-x) + log(x)*pi", np.exp(-3) + np.log(3) * np.pi),
        ("three/two + 1d1 + (x.gt.2)", 12.5),
        ("-x^2 + i[1+1]", -9),
    ],
)
def test_formulas_mean_what_people_expect(lab, typed, expected):
    lab.session.add_set([3], [0])
    lab.run(f"variable integer, three, 3\nvariable integer, two, 2\ndata kuplot, 1\ncurve {typed}")
    assert lab.session.get_set().y == pytest.approx([expected])


def test_names_that_are_built_in_elsewhere_are_parameters(lab):
    reference = load(lab, lambda x, *p: np.polyval(p[::-1], x / 20), 1, 2, 3, 4, 5, 6)
    u = "(x/20)"
    agrees(lab.run(f"fit i + r*{u} + n*{u}^2 + gamma*{u}^3 + e*{u}^4 + E*{u}^5"), reference)


def test_a_second_formula_leaves_out_the_first_one_s_parameters(lab):
    reference = load(lab, two_decays, 5, 1, 2, 6, 1)
    lab.run("newparam tau, range:[0.1,50]")
    first = lab.run("fit a*exp(-x/tau) + c\nderive rate, 1/tau\nderive sum, a + c")
    second = lab.run("fit a*exp(-x/t1) + b*exp(-x/t2) + c")
    agrees(second, reference)
    assert (second.n_free, list(second.derived), second.warnings) == (5, ["sum"], ())
    again = lab.run("fit a*exp(-x/tau) + c")
    assert values(again) == pytest.approx(values(first))
    assert again.parameters["tau"].range == (0.1, 50)


@pytest.mark.parametrize("between", ["", "reset\ndata other.xy"])
def test_old_values_and_old_linear_flags_do_not_trap_a_fit(lab, between):
    load(lab, lambda x, a, b: a * np.sin(b * x), 1, 0.7)
    lab.run("fit a*sin(b*x)")
    reference = load(lab, lambda x, b, a: b * np.sin(a * x), 2, 5.3, name="other.xy")
    agrees(lab.run(f"{between}\nfit b*sin(a*x)"), reference)


@pytest.mark.parametrize("start", ["fit {}, m:14", "newparam m, value:14\nfit {}"])
def test_a_start_chooses_the_minimum(lab, start):
    load(lab, lambda x, a: gauss(x, a, 5, 1) + gauss(x, 1, 14.2, 1), 1.3)
    assert values(lab.run("fit gauss(x, a, m, w)"))["m"] == pytest.approx(5, abs=0.05)
    found = values(lab.run(start.format("gauss(x, a, m, w)")))
    assert found["m"] == pytest.approx(14.2, abs=0.05)


def test_variables_are_constants_unless_given_a_start(lab, capsys):
    reference = load(lab, lambda x, a, c: decay(x, a, 3, c), 5, 1)
    agrees(lab.run("variable real, tau, 3\nfit a*exp(-x/tau) + c"), reference)
    assert "a constant; to fit it, add tau:START" in capsys.readouterr().out
    assert lab.run("fit a*exp(-x/tau) + c, tau:5/2").n_free == 3


def test_ties_constraints_and_fixed_values_hold(lab, capsys):
    reference = load(lab, lambda x, t, a: two_decays(x, a, t, 7 - a, 5 * t, 1), 1, 5)
    result = lab.run("""
        newparam t
        newparam slow, tie:5*t
        newparam rate, tie:1/t
        newparam c, value:1, status:fixed
        newparam a
        newparam b
        constrain a + b, 7
        fit a*exp(-x/t) + b*exp(-x/slow) + c
    """)
    agrees(result, reference, ["t", "a"])
    assert result.parameters["rate"].status == "tied"
    assert lab.run("fit a*exp(-x/t)").n_free == 2
    assert "the constraint a + b = 7 is removed" in capsys.readouterr().err


def test_the_command_repeats_the_fit_and_the_best_macro_stands_alone(lab):
    load(lab, decay, 5, 3, 1)
    first = lab.run("variable real, one, 1\nfit y = a*e^(-x/tau*one) + c")
    settings_before = (lab.folder / "newpara_new.mac").read_text().count("linear:yes")
    source = last_source(lab)
    again = lab.run(f"tau = 2\n{source.command(lab.session._state)}")
    assert values(again) == pytest.approx(values(first)) and last_source(lab) == source
    assert (lab.folder / "newpara_new.mac").read_text().count("linear:yes") == settings_before == 2
    fresh = Session(lab.folder, silent=True)
    fresh.run_macro("refine_best.mac")
    assert fresh.get_set().y == pytest.approx(again.datasets[0].model)


def test_several_data_sets_and_exclusions(lab):
    lab.table("low.xy", X[:40], np.where(X == 5, 99, decay(X, 5, 3, 1))[:40])
    lab.table("high.xy", X[40:], decay(X[40:], 5, 3, 1))
    result = lab.run("data low.xy\ndata high.xy, dataset:2\nexclude 5, 5\nfit a*exp(-x/tau) + c")
    assert values(result) == pytest.approx({"a": 5, "tau": 3, "c": 1}) and result.n_data == 80


def test_a_grid_and_another_set(lab):
    x, y = X[:20], 1000 + 10 * X[:15]
    lab.session.add_set((x, y), 2 * np.outer(np.exp(-((x - 2) ** 2)), np.exp(-(y - 1000) / 20)))
    result = lab.run("data kuplot, 1\nfit a*exp(-(x - m)^2 - (y - 1000)/t)")
    assert values(result) == pytest.approx({"a": 2, "m": 2, "t": 20})
    lab.session.add_set(X, np.sin(X))
    lab.session.add_set(X, 3 * np.sin(X) * np.exp(-X / 4))
    result = lab.run("data kuplot, 4\nfit a*y[3]*exp(-x/t)")
    assert values(result) == pytest.approx({"a": 3, "t": 4})


@pytest.mark.parametrize("statistic", ["cstat", "wstat\nbackground xy, none.xy"])
def test_few_counts(lab, statistic):
    # One count far out in the tail, where least squares makes the curve negative.
    counts = np.random.default_rng(0).poisson(decay(X, 20, 1.5, 0)) + (X == 18)
    lab.table("none.xy", X, 0 * X)
    setup = f"set statistic, {statistic}\n"
    starts = "newparam A, value:20\nnewparam T, value:1.5\nnewparam C, value:0.1"
    reference = lab.fit("A*exp(-r[0]/T) + C", (X, counts), setup + starts)
    result = lab.run("fit a*exp(-x/tau) + c")
    assert result.value == pytest.approx(reference.value, abs=1e-4)


def test_a_constant_is_the_mean(lab):
    lab.table("data.xy", [1, 2, 3], [4, 5, 9])
    assert values(lab.run("data data.xy\nfit mean")) == pytest.approx({"mean": 6})


@pytest.mark.parametrize(
    ("line", "cause", "culprit"),
    [
        ("fit a*x^2 + 2x", "syntax error", "x"),
        ("fit x^2/2 + a*exq(x)", "Did you mean 'exp'", "exq"),
        ("fit x^2/2 + a*sin(x, 1)", "does not take 2", "sin"),
        ("fit x^2/2 + a*sin(x, 1), a:1, guess:no", "does not take 2", "sin"),
        ("fit x/2 + a*y[9]", "no data set 9", "y[9]"),
        ("fit a*exp(-t/tau)", "Write x for t", "t/"),
        ("fit a*x + y", "y is what is fitted", "y"),
        ("fit x*max", "another name: P_max", "max"),
        ("fit a*x + gran(1)", "random", "gran"),
        ("fit a*x, b:1", "neither a name", "b:"),
        ("fit 2*x", "no free parameter", "2"),
        ("fit a*x, guess:no", "no value yet", "fit"),
        ("fit a*log(x)", "infinite at x = 0", "fit"),
        ("fit a*log(x), a:1, guess:no", "a*log(x) overflows", "a*"),
        ("fit data.xy", "type: data data.xy", ""),
        ("fit peaks, 0", "from 1 to 20", "fit"),
        ("fit decays, 1, background:11", "from 0 to 10", "fit"),
    ],
)
def test_errors_point_into_the_typed_line(lab, line, cause, culprit):
    load(lab, decay, 5, 3, 1)
    message, shown, caret = lab.fails(line).splitlines()
    assert message.startswith("main.mac, line 1") and cause in message and "r[0]" not in message
    assert shown.strip() == line and shown[caret.index("^") :].startswith(culprit)


def test_a_refused_formula_changes_nothing(lab):
    load(lab, decay, 5, 3, 1)
    first = lab.run("fit a*exp(-x/tau) + c")
    lab.fails("fit b*ln(x)")
    lab.run("derive twice, 2*tau")
    assert lab["twice"] == pytest.approx(2 * first.parameters["tau"].value)


@settings(max_examples=100)
@given(st.lists(st.sampled_from([*"axye()[]^*/-+,.=' 1", "log", "pi", "r[0]", ".lt."]), max_size=8))
def test_any_text_is_fitted_or_refused(tmp_path_factory, pieces):
    session = Session(tmp_path_factory.getbasetemp(), silent=True, jobs=1)
    session.add_set(X[1:6], X[1:6] ** 2)
    try:
        assert session.run(f"data kuplot, 1\nfit a*{''.join(pieces)}").n_data == 5
    except RefineError as error:
        assert [place.file for place in error.places] == ["input"]


def voigt(x, ratio, area, position, fwhm):
    gaussian = np.sqrt((fwhm - 0.5346 * ratio * fwhm) ** 2 - 0.2166 * (ratio * fwhm) ** 2)
    return area * voigt_profile(x - position, gaussian / np.sqrt(8 * np.log(2)), ratio * fwhm / 2)


@pytest.mark.parametrize(("shape", "sign"), [(gauss, 1), (lorentz, -1)])
def test_peaks_with_a_shoulder_far_from_zero(lab, shape, sign):
    def model(x, *p):
        return sum(shape(x - 1e6, *p[k : k + 3]) for k in (0, 3, 6)) + p[9] + p[10] * (x - 1e6 - 10)

    truth = sign * 2, 7, 2, sign * 6, 9, 2.2, sign, 15, 1, 4, 0.1
    found, sigmas = load(lab, model, *truth, x=1e6 + np.linspace(0, 20, 150))
    found[[1, 4, 7]] += 1e6
    result = lab.run(f"fit peaks, 3, shape:{shape.__name__}")
    assert list(result.parameters)[:4] == ["P_area1", "P_position1", "P_fwhm1", "P_area2"]
    agrees(result, (found, sigmas))


@pytest.mark.parametrize(
    ("name", "shape", "share"), [("psvgt", pseudo_voigt, "P_eta1"), ("voigt", voigt, "P_ratio1")]
)
def test_mixed_shapes(lab, name, shape, share):
    reference = load(lab, shape, 0.4, 5, 8, 2)
    result = lab.run(f"fit peaks, 1, shape:{name}, background:none")
    agrees(result, reference, [share, "P_area1", "P_position1", "P_fwhm1"])
    if name == "voigt":
        parts = [result.derived[f"fwhm_{part}1"].value for part in ("gauss", "lorentz")]
        half = (
            f"voigt(P_fwhm1/2, 1, 0, {parts[0]}, {parts[1]})/voigt(0, 1, 0, {parts[0]}, {parts[1]})"
        )
        assert lab[half] == pytest.approx(0.5, rel=5e-4)


def test_peaks_keep_the_user_s_ties(lab):
    def model(x, w, a, p, b, q):
        return gauss(x, a, p, w) + gauss(x, b, q, w)

    reference = load(lab, model, 2, 3, 8, 2, 10)
    ties = "newparam P_fwhm1\nnewparam P_fwhm2, tie:P_fwhm1"
    result = lab.run(f"{ties}\nfit peaks, 2, background:none")
    agrees(result, reference, ["P_fwhm1", "P_area1", "P_position1", "P_area2", "P_position2"])


def test_decays_come_in_order_of_lifetime(lab):
    reference = load(lab, two_decays, -5, 1, 7, 6, 1)
    assert lab.run("fit decays, 1").n_free == 3
    result = lab.run("fit decays, 2")
    assert list(result.parameters)[:3] == ["P_amplitude1", "P_tau1", "P_amplitude2"]
    agrees(result, reference)


def test_terms_that_end_out_of_order_are_numbered_anew(lab, monkeypatch):
    reference = load(lab, two_decays, 5, 1, 2, 6, 1)
    monkeypatch.setattr(sums, "decays", lambda *_: np.array([[6.0], [1.0]]))
    agrees(lab.run("fit decays, 2"), reference)
    assert len(lab.session.results) == 1


def test_decays_far_from_zero_start_at_the_first_point(lab):
    reference = load(lab, lambda x, *p: decay(x - 1e5, *p), 5, 3, 1, x=1e5 + X)
    agrees(lab.run("fit decays, 1"), reference)


@pytest.mark.slow
def test_the_command_line_with_workers(lab):
    found, _ = load(lab, decay, 5, 3, 1)
    formula = "-a*exp(-x/tau)+c,tau:2"
    assert lab.program("--fit", formula).returncode == 2
    done = lab.program("data.xy", "--fit", formula, "--json", "fit.json", "--jobs", "2")
    assert done.returncode == 0, done.stderr
    (fit,) = json.loads((lab.folder / "fit.json").read_text())["fits"]
    assert fit["parameters"]["a"]["value"] == pytest.approx(-found[0])


class TestWhatEarlierFitsLeft:
    @pytest.mark.parametrize(
        ("both", "one"),
        [
            ("decays, 2", "decays, 1"),
            ("a*exp(-x/t1) + b*exp(-x/t2) + c", "a*exp(-x/t1) + c"),
        ],
    )
    def test_it_is_no_constant_after_resuming(self, lab, both, one):
        _, sigmas = load(lab, two_decays, 7, 1.2, 3, 6, 1)
        lab.run(f"fit {both}\nfit {one}")
        result = Session(lab.folder, silent=True).run(f"@refine_new.mac\nfit {both}")
        found = [p.sigma for p in result.parameters.values()]
        assert sorted(found) == pytest.approx(sorted(sigmas), rel=0.01)

    def test_nor_after_a_reset(self, lab):
        load(lab, decay, 5, 2, 1)
        lab.slave("P_a*exp(-r[0]/2) + 1")
        lab.run("newparam P_a\nrun work.mac\nderive k, 2.5/P_a\nreset\ndata data.xy")
        assert list(lab.run("fit P_a*exp(-k*x) + c").parameters) == ["P_a", "k", "c"]

    def test_the_names_of_a_sum_are_never_constants(self, lab):
        reference = load(lab, decay, 5, 2, 1)
        agrees(lab.run("variable real, P_tau1, 3\nfit decays, 1"), reference)

    def test_the_result_names_the_constants(self, lab):
        load(lab, decay, 5, 2, 1)
        result = lab.run("variable real, c, 1.5\nfit a*exp(-x/tau) + c")
        assert "Constants in the formula: c = 1.5." in result.notes

    def test_a_quantity_derived_from_it_warns(self, lab):
        load(lab, decay, 5, 2, 1)
        lab.run("fit a*exp(-x/tau) + c\nfit a*exp(-x/t2) + c\nderive half, t2/2")
        assert not lab.session.results[-1].warnings
        lab.run("derive ratio, t2/tau")
        assert "ratio reads tau from an earlier fit" in lab.session.results[-1].warnings[0]


def test_derive_follows_the_rules_of_the_fit_before_it(lab):
    load(lab, decay, 5, 2, 1)
    lab.run("fit a*exp(-x/tau) + c\nderive volume, 4/3*pi*tau^3")
    assert lab["volume"] == pytest.approx(4 / 3 * np.pi * lab["tau"] ** 3)
    assert lab.run("@refine_new.mac").derived["volume"].value == pytest.approx(33.5, abs=1)
    lab.slave("a*exp(-r[0]/tau) + c")
    lab.run("run work.mac\nderive whole, 4/3*tau")
    assert lab["whole"] == lab["tau"]


def test_a_superscript_is_no_part_of_a_name(lab):
    load(lab, decay, 5, 2, 1)
    assert "as in x^2" in lab.fails("fit a*x² + b*x")


def test_derive_reads_the_same_before_the_fit(lab):
    load(lab, decay, 5, 2, 1)
    result = lab.run("derive q, 1/2*tau\nderive rel, sig[tau]/par[tau]\nfit a*exp(-x/tau) + c")
    tau, q = result.parameters["tau"], result.derived["q"]
    assert (q.value, q.sigma) == pytest.approx((tau.value / 2, tau.sigma / 2))
    assert result.derived["rel"].value == pytest.approx(tau.sigma / tau.value)


def test_powers_pi_and_log_in_macros(lab):
    reference = load(lab, lambda x, a, t: decay(x, a, t, 6 - a), 5, 2)
    lab.slave("a*exp(-r[0]*k) + c*10^-1*10*log(exp(pi))/pi")
    result = lab.run("""
        newparam a, value:4
        newparam t, value:1
        newparam c, value:2
        newparam k, tie:t^-1
        constrain 2^1*(a + c)*pi, 12*pi
        derive half, log(2)*t^1
        run work.mac
    """)
    agrees(result, reference, ["a", "t"])
    assert result.derived["half"].value == pytest.approx(np.log(2) * reference[0][1], rel=1e-5)
    assert not result.warnings


@pytest.mark.parametrize(
    ("formula", "line"), [("1/2 + a*r[0]", ""), ("a*r[0]", "newparam h, tie:a + 1/2")]
)
def test_a_warning_on_the_screen_is_in_every_result(lab, formula, line):
    load(lab, lambda x, a: a * x, 2)
    lab.slave(formula)
    lab.run(f"newparam a\n{line}\ndo i[1] = 1, 2\nrun work.mac\nenddo\nderive q, 3/4*a")
    first, second = (" ".join(each.warnings) for each in lab.session.results)
    assert "division 1/2" in first and "division 1/2" in second and "division 3/4" in second


def test_a_value_that_is_typed_is_a_start_even_if_a_fit_left_it_too(lab):
    load(lab, lambda x, a: gauss(x, a, 5, 1) + gauss(x, 1, 14.2, 1), 1.3)
    lab.run("fit gauss(x, a, m, w), m:14")
    assert values(lab.run("m = m\nfit gauss(x, a, m, w)"))["m"] == pytest.approx(14.2, abs=0.05)
    assert values(lab.run("fit gauss(x, a, m, w)"))["m"] == pytest.approx(5, abs=0.05)


def test_interval_after_an_unconverged_fit_warns_and_goes_on(lab):
    load(lab, decay, 5, 2, 1)
    result = lab.run(
        "set cycle, 0\nfit a*exp(-x/t) + c, a:5, t:2, c:1, guess:no\ninterval\nr[1] = 7"
    )
    assert "not those of a minimum" in " ".join(result.warnings) and lab["r[1]"] == 7
