"""Forward-mode derivatives: numbers and arrays that carry their partial derivatives along.

A `Dual` works in arithmetic and in the NumPy and SciPy ufuncs listed in `_SLOPES`. Every other use
(`float()`, `np.asarray`, a comparison, a ufunc with no rule) goes through `plain`, which records in
the `Trace` that those parameters' derivatives are lost. The fit then takes them from a stencil. So
code that knows nothing of derivatives makes a fit slower but never wrong.

On a kink (`abs` at 0, a tie in `max`) the slope depends on the side, and at a bound only one side
counts. The derivative is NaN there, for which the fit takes a stencil at that point alone.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

Real = Any
"""A float, an array of floats, or a `Dual` of either."""


class Trace:
    """One evaluation with derivatives; `lost` holds the keys whose derivatives are incomplete."""

    def __init__(self) -> None:
        self.lost: set[int] = set()

    def seed(self, value: float, key: int) -> "Dual":
        return Dual(np.float64(value), {key: 1.0}, self)


class Dual:
    """`partials` maps a parameter's key to a derivative that broadcasts to the value's shape."""

    __slots__ = ("partials", "trace", "value")

    def __init__(self, value: Any, partials: dict[int, Any], trace: Trace) -> None:
        self.value = value
        self.partials = partials
        self.trace = trace

    def __add__(self, other: Real) -> "Dual":
        if type(other) is not Dual:
            return Dual(self.value + other, self.partials, self.trace)
        partials = dict(self.partials)
        for key, partial in other.partials.items():
            partials[key] = partials[key] + partial if key in partials else partial
        return Dual(self.value + other.value, partials, self.trace)

    __radd__ = __add__

    def __neg__(self) -> "Dual":
        return Dual(-self.value, {key: -d for key, d in self.partials.items()}, self.trace)

    def __sub__(self, other: Real) -> "Dual":
        if type(other) is not Dual:
            return Dual(self.value - other, self.partials, self.trace)
        partials = dict(self.partials)
        for key, partial in other.partials.items():
            partials[key] = partials[key] - partial if key in partials else -partial
        return Dual(self.value - other.value, partials, self.trace)

    def __rsub__(self, other: Real) -> "Dual":
        return chain(other - self.value, (self, -1.0))

    def __mul__(self, other: Real) -> "Dual":
        if type(other) is not Dual:
            return chain(self.value * other, (self, other))
        return chain(self.value * other.value, (self, other.value), (other, self.value))

    __rmul__ = __mul__

    def __truediv__(self, other: Real) -> "Dual":
        return _divide(self, other)

    def __rtruediv__(self, other: Real) -> "Dual":
        return _divide(other, self)

    def __pow__(self, other: Real) -> "Dual":
        return _power(self, other)

    def __rpow__(self, other: Real) -> "Dual":
        return _power(other, self)

    def __abs__(self) -> "Dual":
        if np.iscomplexobj(self.value):
            size = abs(self.value)
            turned = chain(size, (self, np.conj(self.value) / size))
            return linear_map(np.real, turned)
        result = chain(abs(self.value), (self, np.copysign(1.0, self.value)))
        return _kinked(result, self.value == 0, self)

    def __float__(self) -> float:
        return float(plain(self))

    def __bool__(self) -> bool:
        return bool(plain(self))

    def __lt__(self, other: Real) -> Any:
        return plain(self) < plain(other)

    def __le__(self, other: Real) -> Any:
        return plain(self) <= plain(other)

    def __gt__(self, other: Real) -> Any:
        return plain(self) > plain(other)

    def __ge__(self, other: Real) -> Any:
        return plain(self) >= plain(other)

    def __eq__(self, other: Real) -> Any:
        return plain(self) == plain(other)

    def __ne__(self, other: Real) -> Any:
        return plain(self) != plain(other)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(plain(self), dtype=dtype)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Real, **options: Any) -> Real:
        if method == "__call__" and not options:
            if slope := _SLOPES.get(ufunc.__name__):
                value = ufunc(self.value)
                return chain(value, (self, slope(self.value, value)))
            if rule := _RULES.get(ufunc.__name__):
                return rule(*inputs)
        return getattr(ufunc, method)(*map(plain, inputs), **options)


def peek(number: Real) -> Any:
    """The value alone, for a use that cannot reach the model curve, or that `chain` completes."""
    return number.value if type(number) is Dual else number


def plain(number: Real) -> Any:
    """The value alone, noting that its derivatives go no further."""
    if type(number) is not Dual:
        return number
    number.trace.lost.update(number.partials)
    return number.value


def chain(value: Any, *terms: tuple[Real, Any]) -> Real:
    """The chain rule: `value` with derivatives from (argument, ∂value/∂argument) pairs."""
    trace = None
    partials: dict[int, Any] = {}
    for argument, slope in terms:
        if type(argument) is Dual:
            trace = argument.trace
            for key, partial in argument.partials.items():
                term = slope if type(partial) is float and partial == 1.0 else slope * partial
                partials[key] = partials[key] + term if key in partials else term
    return value if trace is None else Dual(value, partials, trace)


def linear_map(transform: Callable[[Any], Any], number: Real) -> Real:
    """Apply a linear operation (indexing, a matrix product, a sum) to value and derivatives."""
    if type(number) is not Dual:
        return transform(number)
    shape = np.shape(number.value)
    partials = {
        key: transform(partial if np.shape(partial) == shape else np.broadcast_to(partial, shape))
        for key, partial in number.partials.items()
    }
    return Dual(transform(number.value), partials, number.trace)


def spread_out(number: Real) -> Real:
    """The same, with each derivative in the value's full shape."""
    if type(number) is not Dual:
        return number
    shape = number.value.shape
    partials = {
        key: partial if getattr(partial, "shape", ()) == shape else np.full(shape, partial)
        for key, partial in number.partials.items()
    }
    return Dual(number.value, partials, number.trace)


def _kinked(result: Dual, kinks: Any, gap: Dual) -> Dual:
    """`result` without those derivatives that move `gap` where it is zero."""
    if np.any(kinks):
        for key, partial in gap.partials.items():
            moved = kinks & (partial != 0)
            result.partials[key] = np.where(moved, np.nan, result.partials[key])[()]
    return result


def _root(value: Any, base: Dual, slope: Any) -> Dual:
    """As `chain`, for a root's slope: at x = 0, (x/t)**0.7 stays 0 however steep it is there."""
    result, nonzero = chain(value, (base, slope)), np.count_nonzero(base.value)
    # A base that is zero everywhere may be a parameter's square, whose root has a kink.
    if 0 < nonzero < np.size(base.value):
        for key, partial in base.partials.items():
            still = (base.value == 0) & (partial == 0)
            result.partials[key] = np.where(still, 0.0, result.partials[key])
    return result


def _sqrt(base: Dual) -> Dual:
    value = np.sqrt(base.value)
    return _root(value, base, 0.5 / value)


def _divide(top: Real, bottom: Real) -> Dual:
    inverse = np.divide(1.0, peek(bottom))
    value = peek(top) / peek(bottom)
    if type(bottom) is not Dual:
        return chain(value, (top, inverse))
    return chain(value, (top, inverse), (bottom, value * -inverse))


def _power(base: Real, exponent: Real) -> Dual:
    a, b = peek(base), peek(exponent)
    if type(exponent) is not Dual and type(b) in (int, float) and b == 2:
        return chain(a * a, (base, 2.0 * a))
    value = np.float_power(a, b)
    by_base = _root(value, base, b * np.float_power(a, b - 1)) if type(base) is Dual else None
    if by_base is not None and type(exponent) is not Dual:
        return by_base
    # 0**b stays 0 whatever b is; ln 0 would make that slope NaN.
    return chain(value, (by_base, 1.0), (exponent, value * np.log(np.where(a == 0, 1.0, a))))


def _extreme(choose: np.ufunc) -> Callable[[Real, Real], Real]:
    def rule(a: Real, b: Real) -> Real:
        value = choose(peek(a), peek(b))
        first, second = 1.0 * (value == peek(a)), 1.0 * (value == peek(b))
        share = first / (first + second)
        result, ties = chain(value, (a, share), (b, 1.0 - share)), share == 0.5
        return _kinked(result, ties, a - b) if np.any(ties) else result

    return rule


def _arctan2(y: Real, x: Real) -> Real:
    a, b = peek(y), peek(x)
    square = a * a + b * b
    return chain(np.arctan2(a, b), (y, b / square), (x, -a / square))


def _special(name: str, x: Any) -> Any:
    from scipy import special

    return getattr(special, name)(x)


def _erfcx_slope(x: Any, value: Any) -> Any:
    # The closed form cancels for large x, where the asymptotic series is exact to rounding.
    u = 0.5 / np.maximum(x, 50.0) ** 2
    series = -u * (1 - 3 * u * (1 - 5 * u * (1 - 7 * u * (1 - 9 * u))))
    return np.where(x < 50.0, 2 * x * value - _ERF_PEAK, _ERF_PEAK * series)[()]


_ERF_PEAK = 2 / math.sqrt(math.pi)

# The slope of each one-argument ufunc, from its argument x and its value f.
_SLOPES: dict[str, Callable[[Any, Any], Any]] = {
    "exp": lambda x, f: f,
    "expm1": lambda x, f: np.exp(x),
    "log": lambda x, f: 1 / x,
    "log1p": lambda x, f: 1 / (1 + x),
    "log10": lambda x, f: 1 / (x * math.log(10)),
    "square": lambda x, f: 2 * x,
    "sin": lambda x, f: np.cos(x),
    "cos": lambda x, f: -np.sin(x),
    "tan": lambda x, f: 1 + f * f,
    "arcsin": lambda x, f: 1 / np.sqrt(1 - x * x),
    "arccos": lambda x, f: -1 / np.sqrt(1 - x * x),
    "arctan": lambda x, f: 1 / (1 + x * x),
    "sinh": lambda x, f: np.cosh(x),
    "cosh": lambda x, f: np.sinh(x),
    "tanh": lambda x, f: 1 - f * f if np.iscomplexobj(x) else 1 / np.cosh(x) ** 2,
    "erf": lambda x, f: _ERF_PEAK * np.exp(-x * x),
    "erfc": lambda x, f: -_ERF_PEAK * np.exp(-x * x),
    "erfcx": _erfcx_slope,
    "gamma": lambda x, f: f * _special("psi", x),
    "gammaln": lambda x, f: _special("psi", x),
    "j0": lambda x, f: -_special("j1", x),
    "j1": lambda x, f: np.where(x == 0, 0.5, _special("j0", x) - f / np.where(x == 0, 1, x))[()],
}

_RULES: dict[str, Callable[..., Real]] = {
    "add": lambda a, b: a + b if type(a) is Dual else b + a,
    "subtract": lambda a, b: a - b if type(a) is Dual else b.__rsub__(a),
    "multiply": lambda a, b: a * b if type(a) is Dual else b * a,
    "divide": _divide,
    "power": _power,
    "float_power": _power,
    "sqrt": _sqrt,
    "negative": operator.neg,
    "absolute": abs,
    "minimum": _extreme(np.minimum),
    "maximum": _extreme(np.maximum),
    "arctan2": _arctan2,
}
