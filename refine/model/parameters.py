"""Parameters: those that the user defines, and those that a model makes by naming them."""

import math
from dataclasses import replace

from refine.fitting.job import Origin, Parameter, Relation


def default_start(usual: float, low: float, high: float) -> float:
    """The usual value if the range holds it, else its middle or its end."""
    if low <= usual <= high or low >= high:
        return usual
    return (low + high) / 2 if math.isfinite(high - low) else min(max(usual, low), high)


def parameter_from_options(
    name: str,
    value: float | None = None,
    status: str = "refine",
    range_: tuple[float, float] | None = None,
    shift: float | None = None,
    move: float | None = None,
    points: int | None = None,
    tie: Relation | None = None,
    linear: bool = False,
    damp: float = 1.0,
    prior: tuple[float, float] | None = None,
    type_: str = "real",
) -> tuple[Parameter, list[str]]:
    """What the options of `newparam` define, and the warnings on them."""
    warnings, (low, high) = [], range_ or (-math.inf, math.inf)
    if move is not None and shift is not None:
        warnings.append(
            f"{name} has both shift: and move:. The step is that of move:, so leave shift: out."
        )
    if type_ == "integer":
        warnings.append(
            f"type:integer is for DIFFEV, another program of DISCUS SUITE. Here {name} is refined "
            "as a real number."
        )
    origin: Origin = "none" if value is None and not prior else "typed"
    if value is None:
        value = default_start(prior[0] if prior else 1.0 if linear else 0.0, low, high)
    step, fixed = shift if move is None else -abs(move), status in ("fix", "fixed")
    settings = fixed, step, points, linear, damp, tie, prior, origin
    return Parameter(name, float(value), low, high, *settings), warnings


def implicit(name: str, low: float = -math.inf, high: float = math.inf) -> Parameter:
    return Parameter(name, min(max(1.0, low), high), low, high, origin="none", is_implicit=True)


def lacks_start(p: Parameter) -> bool:
    """Whether a search may choose its value, since the user has not."""
    return p.status == "free" and p.origin != "typed"


def at(p: Parameter, value: float) -> Parameter:
    """With this value, or the nearest within its range."""
    return replace(p, value=min(max(value, p.low), p.high))


def within(p: Parameter, low: float, high: float) -> Parameter:
    """With the range that a model asks for. One that the user gave still holds too."""
    if not p.is_implicit:
        low, high = max(low, p.low), min(high, p.high)
    return replace(
        p, value=min(max(p.value, low), high) if p.status == "free" else p.value, low=low, high=high
    )


def where_defined(p: Parameter, low: float, high: float) -> Parameter:
    """Kept to the values for which the model is defined. It is left to refuse a start beyond."""
    low, high = max(low, p.low), min(high, p.high)
    if p.status != "free" or low >= high or not (low <= p.value <= high or lacks_start(p)):
        return p
    return replace(p, value=min(max(p.value, low), high), low=low, high=high)
