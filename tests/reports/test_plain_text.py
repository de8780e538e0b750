"""The plain layout of the report, and messages in Python's words."""

import re

import numpy as np
import pytest
from scipy import stats

import refine
from refine import RefineError, Session

X = np.arange(12.0)
Y = 3e-8 * (1 + 0.5 * X + 0.2 * np.random.default_rng(0).normal(size=12))


@pytest.fixture
def printed(lab, capsys):
    lab.table("a.xy", X, Y)

    def run(commands):
        Session(lab.folder, jobs=1).run(f"data a.xy\n{commands}")
        return capsys.readouterr().out

    return run


def test_its_numbers_are_those_of_a_regression(printed):
    text, line = printed("set layout, plain\nfit a + b*x"), stats.linregress(X, Y)
    value, sigma = map(float, re.search(r"b +(\S+) ± (\S+)", text).groups())
    assert sigma == pytest.approx(line.stderr, rel=0.05)
    assert value == pytest.approx(line.slope, abs=0.05 * sigma)
    scatter = np.std(Y - line.intercept - line.slope * X, ddof=2)
    assert f"N = 12, residual standard deviation {scatter:.3g}, R² = {line.rvalue**2:.4f}" in text
    assert "a and b -0.847" in text
    assert len(text.splitlines()) <= 20 and not re.search("MRQ|Start|means nothing|Cyc", text)


def test_intervals_derived_and_fixed_values(printed):
    text = printed(
        "set layout, plain\nnewparam a, value:3e-8, status:fixed\nfit a + b*x\n"
        "interval level:95\nderive twice, 2*b"
    )
    slope = X @ (Y - 3e-8) / (X @ X)
    reach = stats.t.ppf(0.975, 11) * np.sqrt(np.sum((Y - 3e-8 - slope * X) ** 2) / 11 / (X @ X))
    ends = [*map(float, re.search(r"95 %: (\S+) to (\S+)", text).groups())]
    assert ends == pytest.approx([slope - reach, slope + reach], abs=0.05 * reach)
    assert re.search(r"a +3e-08 +fixed", text) and re.search(r"twice .* ± .* derived", text)


def test_a_fit_that_has_not_converged_shows_no_sigma(printed):
    text = printed("set layout, plain\nset cycle, 1\nfit a*x^b, a:1, b:3, guess:no")
    assert "NOT converged" in text and "±" not in text


def test_a_pipe_keeps_the_classic_layout(printed):
    assert "MRQ final" in printed("fit a + b*x")
    assert "MRQ final" in printed("set layout, plain\nfit a + b*x\nshow")


@pytest.mark.parametrize(
    ("params", "options", "advice"),
    [
        ({"a": {"value": 1, "status": "fixed"}}, {}, "Leave one in params"),
        ({"a": {"zz": 1}}, {}, "The keys are: value, status, range"),
        ({"a": 1}, {"starts": 5}, '"range": (LOW, HIGH)'),
        ({"a": 1}, {"statistic": "cstat", "loss": "huber"}, 'loss="huber"'),
    ],
)
def test_errors_in_python_name_its_arguments(params, options, advice):
    with pytest.raises(RefineError) as raised:
        refine.fit("a*x + 1", X, X + 1, None, params, **options)
    assert advice in str(raised.value) and not re.search("newparam|set ", str(raised.value))


def test_warnings_in_python_name_its_arguments():
    (warning,) = refine.fit("a + b*x", X, Y, 1e-10).warnings
    assert warning.endswith('pass errors="scaled"') and "figure()" in warning


def test_the_classic_layout_keeps_its_ranges_in_one_column(printed):
    text = printed("newparam a, range:[0,1e9]\nnewparam b, range:[0,1]\nfit 1e-8*a + b*x")
    assert len({line.index("[") for line in text.splitlines() if "+-" in line}) == 1
