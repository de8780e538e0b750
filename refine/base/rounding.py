"""A value and its uncertainties, rounded to the digits of the smallest uncertainty."""

import math
from collections.abc import Sequence
from decimal import ROUND_HALF_EVEN, ROUND_UP, Context, Decimal
from typing import NamedTuple

DIGITS_OF_CONSTANT = 15
"""All that a user can have typed."""
_DIGITS_WITHOUT_SIGMA = 6
_DIGITS_OF_FLOAT = 17
# Beyond these powers of ten, a number is easier to read with an exponent.
_PLAIN_POWERS = range(-4, 6)


class Rounded(NamedTuple):
    """All its numbers are to be multiplied by 10**power."""

    value: str
    errors: tuple[str, ...] = ()
    power: int = 0

    def texts(self) -> list[str]:
        """The value and the errors, each with the exponent if there is one."""
        return [number + self._exponent for number in (self.value, *self.errors)]

    def concise(self) -> str:
        """0.1373(48): the first error in units of the last digit."""
        return f"{self.value}({int(self.errors[0].replace('.', ''))}){self._exponent}"

    @property
    def _exponent(self) -> str:
        return f"e{self.power:+03d}" if self.power else ""


def exact(value: float) -> Rounded:
    return _from_text(f"{value:z.{DIGITS_OF_CONSTANT}g}")


def to_digits(value: float, digits: int) -> Rounded:
    return _from_text(f"{value:z#.{digits}g}")


def _from_text(number: str) -> Rounded:
    mantissa, _, exponent = number.partition("e")
    return Rounded(mantissa.rstrip("."), (), int(exponent or 0))


def rounded(value: float, errors: Sequence[float] = (), digits: int = 2) -> Rounded:
    """To so many digits of the smallest error. The errors are finite and not negative."""
    if not (math.isfinite(value) and any(errors)):
        return to_digits(value, _DIGITS_WITHOUT_SIGMA)._replace(errors=("0",) * len(errors))
    centre, *widths = (Decimal(repr(float(number))) for number in (value, *errors))
    smallest = Context(prec=digits).plus(min(filter(None, widths)))
    size = max(centre.copy_abs(), *widths).adjusted()
    last = max(smallest.adjusted() + 1 - digits, size + 1 - _DIGITS_OF_FLOAT)
    unit, power = Decimal(1).scaleb(last), 0 if size in _PLAIN_POWERS else size

    def written(number: Decimal, rounding: str = ROUND_HALF_EVEN) -> str:
        return f"{number.quantize(unit, rounding).scaleb(-power):zf}"

    # An uncertainty below the last digit of a float must not look like none.
    texts = (written(each, ROUND_UP) if each < unit else written(each) for each in widths)
    return Rounded(written(centre), tuple(texts), power)
