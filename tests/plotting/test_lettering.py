import pytest

from refine.plotting.lettering import without_escapes


@pytest.mark.parametrize(
    ("typed", "shown"),
    [
        (r"Q (\A\u-1\d)", "Q (Å⁻¹)"),
        (r"H\d2\uO", "H₂O"),
        (r"2\gh, \gD\gl", "2θ, Δλ"),
        (r"I\dobs\u \x 2", "I_obs × 2"),
        (r"\fiitalic\fn a\\b", r"italic a\b"),
        (r"$\beta$ \q \gb $", r"$\beta$ \q β $"),
    ],
)
def test_escapes(typed, shown):
    assert without_escapes(typed) == shown
