"""Series of orthogonal polynomials."""

from refine.base.dual import Real
from refine.language.declarations import function


@function(
    "chebyshev",
    example="evaluate chebyshev(40, 10, 160, 200, -35, 12)",
    group="Special",
    differentiable=True,
)
def chebyshev(x: Real, low: Real, high: Real, c0: Real, *higher: Real) -> Real:
    """The Chebyshev series c0 + c1 T₁(u) + c2 T₂(u) + ..., for a background.

    u runs from -1 at x = low to 1 at x = high. Give the ends of the data for these: the
    coefficients are then of one size and little correlated, unlike those of powers of x.
    """
    u = (2.0 * x - low - high) / (high - low)
    # Clenshaw's recurrence (1955).
    last = before = 0.0
    for coefficient in reversed(higher):
        last, before = coefficient + 2 * u * last - before, last
    return c0 + u * last - before
