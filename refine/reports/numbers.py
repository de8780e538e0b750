"""Numbers as FORTRAN prints them, since users' scripts read the tables of the original."""

import math


def fortran_g(value: float, width: int, digits: int) -> str:
    """The edit descriptor Gw.d: fixed point from 0.1 up to 10**digits, else 0.ddddE+xx."""
    value = float(value)
    if not math.isfinite(value):
        return str(value).rjust(width - 4).ljust(width)
    mantissa, _, power = f"{abs(value):.{digits - 1}e}".partition("e")
    exponent = int(power) + 1
    if 0 <= exponent <= digits:
        return f"{value + 0.0:#.{digits - exponent}f}    ".rjust(width)
    sign = "-" if value < 0 else ""
    return f"{sign}0.{mantissa.replace('.', '')}E{exponent:+03d}".rjust(width)
