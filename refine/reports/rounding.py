"""A value and its uncertainties, rounded to two digits of the smallest uncertainty."""

import math
from collections.abc import Sequence
from decimal import ROUND_HALF_EVEN, ROUND_UP, Context, Decimal
from typing import NamedTuple

_DIGITS_OF_SIGMA = 2
_DIGITS_OF_FLOAT = 17
# Beyond these powers of ten, a number is easier to read with an exponent.
_PLAIN_POWERS = range(-4, 6)


class Rounded(NamedTuple):
    """All its numbers are to be multiplied by 10**power."""

    value: str
    errors: tuple[str, ...] = ()
    power: int = 0


def rounded(value: float, errors: Sequence[float] = (), digits: int = 6) -> Rounded:
    """The errors are finite and not negative. If all are 0, the value keeps `digits` digits."""
    if not (math.isfinite(value) and any(errors)):
        mantissa, _, exponent = f"{value + 0.0:.{digits}g}".partition("e")
        return Rounded(mantissa, ("0",) * len(errors), int(exponent or 0))
    centre, *widths = (Decimal(repr(float(number))) for number in (value, *errors))
    smallest = Context(prec=_DIGITS_OF_SIGMA).plus(min(filter(None, widths)))
    size = max(centre.copy_abs(), *widths).adjusted()
    last = max(smallest.adjusted() + 1 - _DIGITS_OF_SIGMA, size + 1 - _DIGITS_OF_FLOAT)
    unit, power = Decimal(1).scaleb(last), 0 if size in _PLAIN_POWERS else size

    def written(number: Decimal, rounding: str = ROUND_HALF_EVEN) -> str:
        return f"{number.quantize(unit, rounding).scaleb(-power):zf}"

    # An uncertainty below the last digit of a float must not look like none.
    texts = (written(each, ROUND_UP) if each < unit else written(each) for each in widths)
    return Rounded(written(centre), tuple(texts), power)
