import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from refine.plotting.thinning import COLUMNS, MANY, View, thin_bars, thin_line


def extremes(columns, values):
    low, high = np.full(COLUMNS + 2, np.inf), np.full(COLUMNS + 2, -np.inf)
    np.fmin.at(low, columns.astype(int) + 1, values)
    np.fmax.at(high, columns.astype(int) + 1, values)
    return np.array([low, high])


@given(st.integers(0, 10**6), st.booleans(), st.booleans())
def test_every_column_keeps_its_extremes(seed, log, falling):
    random = np.random.default_rng(seed)
    x = np.sort(random.uniform(0.01, 10, 20_000))[:: -1 if falling else 1]
    y = random.standard_cauchy(len(x))
    view = View(*np.sort(random.uniform(0.01, 10, 2)), log)
    expected = extremes(view.columns(x), y)

    thin_x, thin_y = thin_line(x, y, view)
    assert len(thin_x) <= 4 * (COLUMNS + 2)
    np.testing.assert_array_equal(extremes(view.columns(thin_x), thin_y), expected)

    order = random.permutation(len(x))
    bar_x, bar_y = thin_bars(x[order], y[order] - 1, y[order] + 1, view)
    np.testing.assert_array_equal(extremes(view.columns(bar_x), bar_y), expected + np.c_[[-1, 1]])


def test_few_points_stay_as_they_are():
    x = np.arange(float(MANY))
    np.testing.assert_array_equal(thin_line(x, x**2, View(0, 1)), [x, x**2])


def test_a_tangle_is_bounded_and_keeps_its_spike():
    x, y = np.random.default_rng(0).uniform(0, 1, (2, 200_000))
    y[77_777] = 9
    thin_y = thin_line(x, y, View(0, 1))[1]
    assert len(thin_y) < 5 * COLUMNS
    assert thin_y.max() == 9
