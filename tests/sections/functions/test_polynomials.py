import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial import Chebyshev

from refine.sections.functions.polynomials import chebyshev

X = np.linspace(10, 160, 301)


@given(st.lists(st.floats(-100, 100), min_size=1, max_size=20))
def test_the_series_is_numpys(coefficients):
    expected = Chebyshev(coefficients, [10, 160])(X)
    assert chebyshev.compute(X, 10, 160, *coefficients) == pytest.approx(expected, abs=1e-9)


def test_whole_numbers_are_not_divided_as_such(lab):
    assert lab["chebyshev(1, 0, 3, 0, 1)"] == pytest.approx(-1 / 3)


def test_a_formula_finds_a_peak_on_such_a_background(lab):
    truth = [200, -35, 12, 5]
    peak = 80 * np.exp(-(((X - 60) / 3) ** 2))
    lab.table("a.xy", X, Chebyshev(truth, [10, 160])(X) + peak, np.ones(len(X)))
    fit = lab.run("data a.xy\nfit chebyshev(x, 10, 160, a, b, c, d) + h*exp(-((x - m)/w)**2)")
    assert [fit.parameters[name].value for name in "abcdhm"] == pytest.approx([*truth, 80, 60])
