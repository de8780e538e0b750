import math
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from refine.fitting.job import Parameter
from refine.plotting.sliders import Scale, scale_for


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ((3.0,), Scale(0, 6)),
        ((-3.0,), Scale(-6, 0)),
        ((0.0,), Scale(-1, 1)),
        ((0.3, 0, 1), Scale(0, 1)),
        ((5.0, 1e-3, 1e3), Scale(1e-3, 1e3, True)),
        ((5.0, 0), Scale(0.5, 50, True)),
        ((5.0, -1e9, 1e9), Scale(0, 10)),
        ((-1e6,), Scale(-1e7, -1e5, True)),
        ((88.0,), Scale(84, 96)),
    ],
)
def test_the_ends_follow_the_range_or_the_size(settings, expected):
    assert scale_for(Parameter("p", *settings), (84, 96)) == expected


def test_an_end_gives_way_unless_it_is_that_of_the_range():
    assert Scale(0, 6).following(Parameter("p", 0.0)) == Scale(-6, 6)
    assert Scale(0, 6).following(Parameter("p", 0.0, 0)) == Scale(0, 6)
    assert Scale(1, 100, True).following(Parameter("p", 100.0, 0, 500)) == Scale(10, 500, True)
    assert Scale(1, 100, True).value(0.5) == 10


@given(st.floats(allow_nan=False, allow_infinity=False), st.floats(0, 1), st.booleans())
def test_any_value_has_a_slider_that_stays_within_its_range(value, position, is_positive):
    p = Parameter("p", abs(value), 0) if is_positive else Parameter("p", value)
    scale = scale_for(p)
    for _ in range(3):
        assert 0 <= scale.position(p.value) <= 1
        p = replace(p, value=scale.value(position))  # which refuses what is outside
        assert math.isfinite(p.value)
        scale = scale.following(p)
