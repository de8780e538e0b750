import re

import numpy as np
import pytest

from refine.sections.kuplot.sets import DataSets
from refine.sections.refine.history import History

X = np.linspace(0, 10, 41)
Y = 20 * np.exp(-0.3 * X) + np.random.default_rng(0).normal(0, 0.1, 41)


@pytest.fixture
def say(lab, decay, saved, capsys):
    """Run commands, with the data of a decay loaded; what they print."""
    lab.run("data xy, data.xy")
    lab.write("m.py", "import numpy\ndef model(x, P_a, P_b): return P_a * numpy.exp(-P_b * x)\n")

    def run(commands):
        capsys.readouterr()
        lab.run(commands)
        return "".join(capsys.readouterr())

    return run


def statistic(text):
    return pytest.approx(float(re.findall(r"Not fitted: \w+ = (\S+)", text)[-1]), rel=1e-6)


def chi2(a, k):
    return (((Y - a * np.exp(-k * X)) / 0.1) ** 2).sum()


@pytest.mark.parametrize("model", ["P_a*exp(-P_b*x)", "work.mac", "work", "m.py"])
def test_it_is_no_fit(lab, say, saved, model):
    sets = lab.session._state.store(DataSets).snapshot()
    assert statistic(say(f"preview {model}, P_a:15, P_b:1/2")) == chi2(15, 0.5)
    assert statistic(say("preview P_b:0.2, file:b.pdf")) == chi2(15, 0.2)
    assert [name for name, _ in saved] == ["refine_preview.png", "b.pdf"]
    assert (lab["P_a"], lab["P_b"]) == (15, 0.2)
    assert not lab.session._state.store(History).fits
    assert lab.session._state.store(DataSets).snapshot() == sets
    assert not [*lab.folder.glob("*_*.mac")]


def test_the_curve_is_the_model(say, saved):
    say("preview a*exp(-f*x), a:15, f:0.5")
    figure = saved[0][1].figure()
    x, y = max((line.get_data() for line in figure.axes[0].lines), key=lambda xy: len(xy[0]))
    assert len(x) > len(X) and y == pytest.approx(15 * np.exp(-0.5 * x))
    assert "not fitted" in figure.get_suptitle() and "NOT" not in figure.get_suptitle()


def test_only_names_without_a_value_are_guessed(lab, say):
    text = say("newparam d, value:0\npreview a*exp(-k*x) + c + d*x, k:0.5, c:0")
    assert re.findall(r"(\w+) +:.*a guess", text) == ["a"]
    shape = np.exp(-0.5 * X)
    assert lab["a"] == pytest.approx(shape @ Y / (shape @ shape))
    assert "a guess" not in say("preview")
    text = say("newparam P_a\nnewparam P_b, range:[-1,2]\npreview work.mac")
    assert (lab["P_a"], lab["P_b"], text.count("a guess")) == (1, 0.5, 2)


def test_values_are_the_starts_of_the_next_fit(say):
    text = say("preview a*exp(-k*(x + s*x^2)), k:0.5, s:0\nfit a*exp(-k*(x + s*x^2))")
    assert re.search(r"k +: 0.5 +as it was\n +s +: 0 +as it was", text)


@pytest.mark.parametrize(
    "setting", ["", "set weights, model", "set statistic, cstat", "set loss, huber"]
)
@pytest.mark.parametrize("fit", ["fit a*exp(-k*x), where:x<8", "fit decays, 1"])
def test_after_a_fit_it_shows_that_fit_and_leaves_it(lab, say, setting, fit):
    lab.table("n.xy", X, np.random.default_rng(1).poisson(50 * Y), np.sqrt(50 * Y))
    result = lab.run(f"data xy, n.xy\n{setting}\n{fit}")
    found = statistic(say("preview")).expected
    assert found == pytest.approx(result.value, rel=0.02 if "weights" in setting else 1e-6)
    assert "Refined parameters" in say("show")


def test_ties_and_constraints_follow(lab, say):
    say("newparam a, value:10\nnewparam b, value:10\nconstrain a + b, 20\nnewparam q, tie:a/10")
    assert statistic(say("preview b*exp(-q*x) + 0*a, a:4")) == chi2(16, 0.4)
    assert (lab["a"], lab["b"], lab["q"]) == pytest.approx((4, 16, 0.4))


@pytest.mark.parametrize("model", ["P_a*exp(-P_b*x)", "work.mac", "m.py"])
def test_groups(lab, say, model):
    rows = (f"{g},{x},{g * y}" for g in (1, 2) for x, y in zip(X, Y, strict=True))
    lab.write("g.csv", "\n".join(["g,t,v", *rows]))
    curve = np.exp(-0.3 * X)
    text = say(f"data g.csv, colx:t, coly:v\npreview {model}, P_a:20, P_b:0.3, by:g")
    assert statistic(text) == ((np.r_[Y, 2 * Y] - 20 * np.r_[curve, curve]) ** 2).sum()
    assert statistic(say("preview shared:P_b, P_a_2:40")) == 5 * ((Y - 20 * curve) ** 2).sum()


def test_each_group_gets_a_guess_of_its_own(lab, say):
    rows = (f"{g},{x},{g * y}" for g in (1, 2) for x, y in zip(X, Y, strict=True))
    lab.write("g.csv", "\n".join(["g,t,v", *rows]))
    say("data g.csv\npreview v = a*exp(-k*t), by:g, shared:k, k:0.3")
    assert (lab["a_1"], lab["a_2"], lab["k"]) == pytest.approx((20, 40, 0.3), rel=0.01)


def test_equations_and_complex_data(lab, say):
    rows = (f"{t},{np.exp(-t)},{1 - np.exp(-t)}" for t in X)
    lab.write("k.csv", "\n".join(["t,cA,cB", *rows]))
    expected = 2 * ((np.exp(-X) - np.exp(-2 * X)) ** 2).sum()
    say("data k.csv\node A, -k*A, start:1\node B, k*A")
    assert statistic(say("preview cA = A, cB = B, k:2")) == expected
    assert statistic(say("preview cA + 1j*cB = 1j + (1 - 1j)*exp(-k*t)")) == expected


def test_where_the_model_has_no_value_the_data_are_drawn(say, saved):
    assert "undefined (NaN), first at x = 3.25" in say("preview sqrt(q - x), q:3")
    assert len(saved) == 1


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("preview", "there is no model yet"),
        ("preview a*x, b:1", "'b' is neither a name in the formula nor an option"),
        ("preview a*x, starts:3", "'starts' is neither"),
        ("preview a*x, file:a.doc", "no name for a picture"),
        ("preview a*x, file:", "not a file name"),
        ("preview work.mac, P_c:1", "'P_c' is neither a parameter"),
        ("preview work.mac, 3", "with a colon"),
        ("preview absent.mac", "absent.mac"),
        ("preview data.xy", "type: data data.xy"),
        ("preview peaks, 2", "Type 'fit peaks' first"),
        ("newparam a, range:[0,1]\npreview a*x, a:2", "outside its range"),
    ],
)
def test_mistakes(lab, say, line, message):
    assert message in lab.fails(line)
