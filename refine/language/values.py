"""The language's values and FORTRAN's rules for them.

A value is an int, a real (see `Real`), a bool or `Chars`. Inside `func`, reals may be arrays.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from refine.base.dual import Dual, peek, plain
from refine.base.errors import NOT_REAL, DomainError, RefineError

Value = Any
Operation = Callable[[Value, Value], Value]
LARGEST_INTEGER = 2**63


class Chars(str):
    """Text. Unlike Python's, it takes no part in arithmetic."""

    def _refuse(self, other: object) -> NoReturn:
        raise TypeError

    __add__ = __radd__ = __mul__ = __rmul__ = _refuse


class Template(Chars):
    """Text in double quotes: its % fields are filled from the values that follow it."""


def is_array(value: Value) -> bool:
    value = value.value if type(value) is Dual else value
    return type(value) is np.ndarray and value.ndim > 0


def as_real(value: Value) -> Value:
    """A number as a real, keeping its derivatives."""
    if type(value) is Dual or type(value) is float:
        return value
    if isinstance(value, str):
        raise RefineError(f"a number is needed here, not the text '{value}'.")
    if isinstance(value, complex):
        raise RefineError(NOT_REAL)
    return value if is_array(value) else float(value)


def as_text(value: Value) -> str:
    if not isinstance(value, str):
        raise RefineError("text is needed here, not a number. Put it in single quotes.")
    return str(value)


def nearest_integer(value: Value) -> int:
    """Halves round away from zero."""
    if type(value) is int:
        return value
    number = float(as_real(value))
    if not math.isfinite(number):
        raise DomainError(f"{number} is not a whole number.")
    return int(number + math.copysign(0.5, number))


def _multiply(left: Value, right: Value) -> Value:
    result = left * right
    # An integer beyond 64 bits turns real, so no loop can grow one without limit.
    return float(result) if type(result) is int and abs(result) >= LARGEST_INTEGER else result


def divide(top: Value, bottom: Value) -> Value:
    if type(top) is int and type(bottom) is int and bottom:
        quotient = abs(top) // abs(bottom)
        return quotient if (top < 0) == (bottom < 0) else -quotient
    if not is_array(bottom) and peek(bottom) == 0:
        raise DomainError("division by zero.")
    return top / bottom


def power(base: Value, exponent: Value) -> Value:
    are_integers = type(base) is int and type(exponent) is int
    if are_integers and exponent >= 0 and abs(math.pow(base, exponent)) < LARGEST_INTEGER:
        return base**exponent
    if is_array(base) or is_array(exponent):
        if type(exponent) is int and 2 < exponent <= 4 and type(base) is not Dual:
            # pow() is tens of times slower than these products, most of all for negative x.
            square = base * base
            return square * (base if exponent == 3 else square)
        return base**exponent
    a, b = as_real(peek(base)), as_real(peek(exponent))
    if a == 0 and b < 0:
        raise DomainError("division by zero: 0 to a negative power.")
    if a < 0 and b % 1:
        raise DomainError(
            f"the negative number {a:g} has no power {b:g}. Only its whole powers are real numbers."
        )
    estimate = math.pow(a, b)
    if are_integers and exponent < 0:
        return int(estimate)
    return base**exponent if Dual in (type(base), type(exponent)) else estimate


def _real_power(base: Value, exponent: Value) -> Value:
    """Unlike FORTRAN's 10**-3, which is 0, 10^-3 is 0.001."""
    return power(as_real(base), exponent)


def _truth(result: Value) -> Value:
    # As 0.0 and 1.0, a comparison of arrays can switch a term of a formula on and off.
    return result.astype(float) if is_array(result) else bool(result)


def is_text(value: Value) -> bool:
    """A text, or a column of texts."""
    return isinstance(value, str) or (type(value) is np.ndarray and value.dtype.kind == "O")


def _relation(compare: Operation) -> Operation:
    def relation(left: Value, right: Value) -> Value:
        if is_text(left) != is_text(right):
            raise RefineError("text cannot be compared with a number.")
        if isinstance(left, str) and isinstance(right, str):
            return compare(left.rstrip(), right.rstrip())
        return _truth(compare(plain(left), plain(right)))

    return relation


def _logical(combine: np.ufunc | Callable[..., Value]) -> Callable[..., Value]:
    def logical(*operands: Value) -> Value:
        if not all(type(operand) is bool or is_array(operand) for operand in operands):
            raise RefineError("a logical operator joins comparisons, such as i[1] > 0.")
        return _truth(combine(*operands))

    return logical


UNARY: dict[str, Callable[[Value], Value]] = {
    "+": lambda value: value + 0,
    "-": operator.neg,
    ".not.": _logical(np.logical_not),
}

COMPARISONS = {
    spelling: getattr(operator, name)
    for name, symbol in dict(lt="<", le="<=", gt=">", ge=">=", eq="==", ne="/=").items()  # noqa: C408
    for spelling in (symbol, f".{name}.")
}

BINARY: dict[str, Operation] = {
    "+": operator.add,
    "-": operator.sub,
    "*": _multiply,
    "/": divide,
    "**": power,
    "^": _real_power,
    ".and.": _logical(np.logical_and),
    ".or.": _logical(np.logical_or),
    ".xor.": _logical(np.logical_xor),
    ".eqv.": _logical(lambda left, right: ~np.logical_xor(left, right)),
    **{spelling: _relation(compare) for spelling, compare in COMPARISONS.items()},
}

ON_TRUTHS: dict[str, Operation] = {
    ".and.": operator.and_,
    ".or.": operator.or_,
    ".xor.": operator.xor,
    ".eqv.": operator.eq,
}
