"""The search for starting values, on plain functions of arrays."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from refine.base.datasets import Curve
from refine.fitting.guessing.points import Points
from refine.fitting.guessing.search import guess
from refine.fitting.guessing.separable import Separable
from refine.fitting.job import Observations, Parameter, Settings
from refine.fitting.problem.costs.choice import core_cost

X = np.linspace(0, 10, 60)


def cost_of(x, y):
    return core_cost([Observations(Curve(x, y))], Settings())


def curves_of(model):
    return lambda values, points: model(points.coordinates[0], *values)


def guessed(model, x, y, **options):
    count = model.__code__.co_argcount - 1
    parameters = [Parameter(f"p{k}", 1.0) for k in range(count)]
    return guess(curves_of(model), cost_of(x, y), parameters, range(count), **options)


@pytest.mark.parametrize(
    ("model", "linear"),
    [
        (lambda x, a, t, c: a * np.exp(-x / t) + c, [0, 2]),
        (lambda x, b, a, t: a * (1 - b * np.exp(-x / t)), [1]),
        (lambda x, a, b, c, d: a * (b + c * x + d * x**2), [1, 2, 3]),
        (lambda x, b, t, c, h: b + (t - b) / (1 + (x / c) ** h), [0, 1]),
        (lambda x, a, b: abs(a) * x + b, [1]),
        (lambda x, a: a * x + np.sin(a), []),
        (lambda x, a: 1e30 + a * x, [0]),
    ],
)
@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_linear_parameters_are_found(model, linear, scale):
    assert guessed(model, (1 + X) * scale, np.sin(X) / scale, explore=False).linear == linear


def test_the_linear_solution_is_numpy_s():
    def model(x, t, a, b, c):
        return a * np.exp(-x / t) + b * x + c + np.sin(x)

    free = np.full(4, np.inf)
    points = Points.of(cost_of(X, np.sqrt(X)))
    problem = Separable(curves_of(model), points, np.zeros(4), -free, free, [1, 2, 3], [0])
    found = problem.project(np.array([[0.5], [3.0]]))
    for (t, *linear), misfit in zip(found.values, found.misfits, strict=True):
        columns = np.column_stack([np.exp(-X / t), X, X**0])
        expected, (squares,), *_ = np.linalg.lstsq(columns, np.sqrt(X) - np.sin(X))
        assert [*linear, misfit] == pytest.approx([*expected, squares])


@settings(max_examples=6)
@given(st.floats(1, 17), st.floats(-3, 3), st.integers(-9, 9))
def test_a_sine_has_its_lowest_alias_and_a_conventional_phase(w, phase, decades):
    scale = 10.0**decades
    y = 2 * np.sin(w * X + phase) + np.random.default_rng(0).normal(0, 0.01, len(X))
    found = guessed(lambda x, a, w, p: a * np.sin(w * x + p), X * scale, y).values
    assert found * [1, scale, 1] == pytest.approx([2, w, phase], abs=0.02)


def test_a_narrow_peak_in_long_data_is_found_and_always_alike():
    def model(x, a, m, w, c):
        return a * np.exp(-(((x - m) / w) ** 2)) + c

    x = np.linspace(0, 1000, 50_000)
    y = model(x, 1, 617, 0.2, 3) + np.random.default_rng(0).normal(0, 0.05, len(x))
    found = guessed(model, x, y).values
    assert found == pytest.approx([1, 617, 0.2, 3], abs=0.05)
    assert (guessed(model, x, y).values == found).all()


def test_thinned_points_estimate_the_sum_of_squares():
    x = np.linspace(0, 1, 20_000)
    y = 1 + x + 50 * np.exp(-(((x - 0.3) / 0.001) ** 2))
    few = Points.of(cost_of(x, y)).thinned(500, np.random.default_rng(0))
    assert len(few) <= 502
    assert np.sum((few.y * few.weights) ** 2) == pytest.approx(np.sum(y**2), rel=0.05)
