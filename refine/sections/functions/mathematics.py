"""Elementary and special functions."""

import math
from collections.abc import Callable
from functools import reduce

import numpy as np

from refine.base.dual import Real, chain, peek
from refine.language.declarations import Function, function

_DEGREE = math.pi / 180


def _whole_part(x: float) -> float:
    return math.modf(x)[1]


def _angle(y: float, x: float | None = None) -> float:
    return math.atan(y) if x is None else math.atan2(y, x)


# The same functions for one number, where NumPy's take several times as long.
_ON_NUMBERS: dict[str, Callable[..., float]] = {
    "sin": math.sin,
    "cos": math.cos,
    "tan": math.tan,
    "asin": math.asin,
    "acos": math.acos,
    "atan": _angle,
    "sind": lambda x: math.sin(x * _DEGREE),
    "cosd": lambda x: math.cos(x * _DEGREE),
    "tand": lambda x: math.tan(x * _DEGREE),
    "asind": lambda x: math.asin(x) / _DEGREE,
    "acosd": lambda x: math.acos(x) / _DEGREE,
    "atand": lambda y, x=None: _angle(y, x) / _DEGREE,
    "sinh": math.sinh,
    "cosh": math.cosh,
    "tanh": math.tanh,
    "sqrt": math.sqrt,
    "exp": math.exp,
    "ln": math.log,
    "abs": math.fabs,
    "min": lambda a, b: float(a if a < b else b if b <= a else math.nan),
    "max": lambda a, b: float(a if a > b else b if b >= a else math.nan),
    "mod": math.fmod,
    "int": _whole_part,
    "nint": lambda x: _whole_part(x + math.copysign(0.5, x)),
    "frac": lambda x: x - _whole_part(x),
    "step": lambda x: 0.0 if x < 0 else 1.0 if x >= 0 else math.nan,
}


def _smooth(name: str, compute: Callable[..., Real], meaning: str, sample: str) -> Function:
    """One of REFINE's own functions, with a derivative."""
    return function(
        name,
        help=meaning,
        example=f"evaluate {name}({sample})",
        group="Mathematics",
        differentiable=True,
        reserved=True,
        on_numbers=_ON_NUMBERS[name],
    )(compute)


def _stepwise(name: str, compute: Callable[..., Real], meaning: str, sample: str) -> Function:
    """No derivative is carried: it would be zero between the steps, and hide them."""
    return function(
        name,
        help=meaning,
        example=f"evaluate {name}({sample})",
        group="Rounding",
        reserved=name != "step",
        on_numbers=_ON_NUMBERS[name],
    )(compute)


def _special(name: str, meaning: str) -> Function:
    def compute(x: Real) -> Real:
        from scipy import special

        return getattr(special, name)(x)

    example = f"evaluate {name}(0.5)"
    declare = function(name, help=meaning, example=example, group="Special", differentiable=True)
    return declare(compute)


def _spelled_out(name: str) -> Function:
    """As books and NumPy name it."""
    example, meaning = f"evaluate arc{name}(0.5)", f"The same as a{name}."
    declare = function(
        f"arc{name}", help=meaning, example=example, group="Mathematics", differentiable=True
    )
    return declare(lambda x: getattr(np, f"arc{name}")(x))


def _atan(y: Real, x: Real = None) -> Real:
    return np.arctan(y) if x is None else np.arctan2(y, x)


ELEMENTARY = [
    _smooth("sin", lambda x: np.sin(x), "Sine of an angle in radians.", "PI/6"),
    _smooth("cos", lambda x: np.cos(x), "Cosine of an angle in radians.", "PI/3"),
    _smooth("tan", lambda x: np.tan(x), "Tangent of an angle in radians.", "PI/4"),
    _smooth("asin", lambda x: np.arcsin(x), "Arc sine, in radians.", "0.5"),
    _smooth("acos", lambda x: np.arccos(x), "Arc cosine, in radians.", "0.5"),
    _smooth(
        "atan", _atan, "Arc tangent of y, or the angle of the point (x, y), in radians.", "1, 2"
    ),
    *map(_spelled_out, ("sin", "cos", "tan")),
    _smooth("sind", lambda x: np.sin(x * _DEGREE), "Sine of an angle in degrees.", "30"),
    _smooth("cosd", lambda x: np.cos(x * _DEGREE), "Cosine of an angle in degrees.", "60"),
    _smooth("tand", lambda x: np.tan(x * _DEGREE), "Tangent of an angle in degrees.", "45"),
    _smooth("asind", lambda x: np.arcsin(x) / _DEGREE, "Arc sine, in degrees.", "0.5"),
    _smooth("acosd", lambda x: np.arccos(x) / _DEGREE, "Arc cosine, in degrees.", "0.5"),
    _smooth("atand", lambda y, x=None: _atan(y, x) / _DEGREE, "As atan, in degrees.", "1, 1"),
    _smooth("sinh", lambda x: np.sinh(x), "Hyperbolic sine.", "1"),
    _smooth("cosh", lambda x: np.cosh(x), "Hyperbolic cosine.", "1"),
    _smooth("tanh", lambda x: np.tanh(x), "Hyperbolic tangent.", "1"),
    _smooth("sqrt", lambda x: np.sqrt(x), "Square root.", "2"),
    _smooth("exp", lambda x: np.exp(x), "e to the power x.", "1"),
    _smooth("ln", lambda x: np.log(x), "Natural logarithm.", "10"),
    _smooth("abs", lambda x: abs(x), "Absolute value.", "-3"),
    _smooth("min", lambda a, b, *c: reduce(np.minimum, (a, b, *c)), "The smallest value.", "3, 1"),
    _smooth("max", lambda a, b, *c: reduce(np.maximum, (a, b, *c)), "The largest value.", "3, 1"),
    _stepwise("mod", lambda a, b: np.fmod(a, b), "Remainder of a/b, with the sign of a.", "-7, 3"),
    _stepwise("int", lambda x: np.trunc(x), "The whole part, towards zero.", "-2.7"),
    _stepwise(
        "nint",
        lambda x: np.trunc(x + np.copysign(0.5, x)),
        "The nearest whole number; halves go away from zero.",
        "-2.5",
    ),
    _stepwise(
        "frac", lambda x: x - np.trunc(x), "The fractional part, with the sign of x.", "-2.7"
    ),
    _stepwise("step", lambda x: np.heaviside(x, 1.0), "0 for x < 0, otherwise 1.", "0.2"),
    _special("erf", "The error function."),
    _special("erfc", "1 - erf(x)."),
    _special("erfcx", "exp(x**2)*erfc(x), without overflow."),
    _special("gamma", "The gamma function."),
    _special("j0", "The Bessel function of the first kind and order 0."),
    _special("j1", "The Bessel function of the first kind and order 1."),
]


@function(
    "log10",
    example="evaluate log10(1000)",
    group="Mathematics",
    differentiable=True,
    on_numbers=math.log10,
)
def log10(x: Real) -> Real:
    """Logarithm to base 10."""
    return np.log10(x)


@function(
    "log", example="evaluate log(10)", group="Mathematics", differentiable=True, on_numbers=math.log
)
def log(x: Real) -> Real:
    """Natural logarithm, like ln. For base 10, write log10."""
    return np.log(x)


@function("coth", example="evaluate coth(1)", group="Mathematics", differentiable=True)
def coth(x: Real) -> Real:
    """Hyperbolic cotangent."""
    return 1 / np.tanh(x)


@function("lambertw", example="evaluate lambertw(1)", group="Special", differentiable=True)
def lambert_w(z: Real) -> Real:
    """Lambert's W: the w for which w*exp(w) = z, on its principal branch."""
    from scipy.special import lambertw

    w = lambertw(value := peek(z))
    if not np.iscomplexobj(value):
        w = np.where(value >= -1 / math.e, w.real, np.nan)[()]
    return chain(w, (z, np.exp(-w) / (1 + w)))
