"""Whether the σ of a derived quantity describes it."""

import numpy as np
import pytest

import refine

X = np.linspace(-1, 1, 21)


def warnings_of(expression, a, b, **options):
    """For independent parameters, each given as its value and its σ."""
    at = np.array([0.0, 0.0, 1.0, 1.0])
    y, sigma = np.repeat([a[0], b[0]], 2), np.sqrt(2) * np.repeat([a[1], b[1]], 2)
    params = {"a": {"value": a[0], **options}, "b": b[0]}
    result = refine.fit("a*(1 - x) + b*x", at, y, sigma, params, derive={"q": expression})
    return [each for each in result.warnings if each.startswith("q ")]


@pytest.mark.parametrize(
    ("expression", "a", "b"),
    [
        ("-a/b", (1, 0.1), (0.05, 0.022)),
        ("a/b", (0, 1), (1, 0.45)),
        ("1/b", (1, 1), (1, 0.3)),
        ("1/b", (1, 1), (1, 0.8)),
        ("1/(a - b)", (100, 1), (96, 1)),
        ("exp(8*b)", (1, 1), (1, 0.1)),
        ("b^2", (1, 1), (0.1, 1)),
        ("sqrt(b)", (1, 1), (1, 0.7)),
        ("max(b, 0)", (1, 1), (-0.5, 1)),
        ("cos(b)", (1, 1), (0.02, 0.1)),
    ],
)
def test_far_from_linear(expression, a, b):
    (warning,) = warnings_of(expression, a, b)
    assert 'interval=["q"]' in warning


@pytest.mark.parametrize(
    ("expression", "a", "b"),
    [
        ("a/b", (1, 0.1), (2, 0.3)),
        ("a/b", (0, 1), (2, 0.2)),
        ("1/b", (1, 1), (1, 0.18)),
        ("a*b", (1, 0.2), (1, 0.2)),
        ("a - 3*b", (0.1, 5), (0, 5)),
        ("log(b)", (1, 1), (1, 0.2)),
        ("sqrt(a^2 + b^2)", (0, 1), (10, 1)),
        ("max(b, 0)", (1, 1), (-5, 1)),
        ("a - b", (2.46e6, 1e-9), (2.46e6, 1e-9)),
        ("2*PI", (1, 1), (1, 1)),
    ],
)
def test_ordinary_quantities_are_quiet(expression, a, b):
    assert not warnings_of(expression, a, b)


def test_a_range_is_not_left():
    assert not warnings_of("a + 0*sqrt(a)", (1, 0.7), (1, 1), range=(0, None))


def test_what_a_constraint_fixes_is_quiet():
    y = np.random.default_rng(0).normal(0.3 + 0.7 * X, 2)
    result = refine.fit("a + b*x", X, y, 2, constrain={"a + b": 1}, derive={"q": "1/(a + b)"})
    assert not result.warnings


def test_a_prefactor_that_follows_an_exponent_is_quiet():
    t = np.linspace(300, 340, 12)
    rate = 1e6 * np.exp(-4000 / t)
    y = np.random.default_rng(0).normal(rate, 0.025 * rate)
    derive = {"k": "a*exp(-e/300)"}
    result = refine.fit("a*exp(-e/x)", t, y, 0.025 * rate, {"a": 1e6, "e": 4000}, derive=derive)
    assert result.parameters["a"].sigma > 0.15 * result.values["a"]
    assert not [each for each in result.warnings if each.startswith("k ")]


@pytest.mark.parametrize("origin", [0, 1000])
def test_the_zero_of_a_weak_line_warns_without_calls_of_the_model(origin):
    x, calls = np.linspace(0, 10, 20), []
    y = np.random.default_rng(3).normal(1 + 0.04 * x, 0.3)

    def line(x, a, b):
        calls.append(a)
        return a + b * x

    result = refine.fit(line, x + origin, y, 0.3, {"a": 1, "b": 1}, derive={"zero": "-a/b"})
    assert "zero is far from linear" in result.warnings[0]
    assert len(calls) == result.evaluations


def test_the_command_warns_at_once(lab, capsys):
    lab.table("data.xy", X, np.random.default_rng(0).normal(1, 1, 21))
    lab.run("data data.xy\nfit a + b*x\nderive zero, -a/b")
    assert "zero is far from linear" in capsys.readouterr().err
