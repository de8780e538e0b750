"""Confidence levels in percent, and the multiples of σ that they stand for.

A σ that was scaled by the scatter is itself an estimate, so its multiples follow Student's (1908)
t distribution in the place of the normal one.
"""

import math
from collections.abc import Iterator
from statistics import NormalDist

from refine.base.errors import RefineError
from refine.fitting.result import Estimate, FitResult, ParameterResult

FEW_DEGREES = 10
"""With fewer degrees of freedom, ±1 σ covers under 66 % and ±2 σ under 92.5 %."""
CHECKED_SIGMAS, NEAREST_END, FURTHEST_END = 2.0, 0.5, 1.7
"""σ describes a quantity if its limits at so many σ lie within these shares of where σ puts them.
The reciprocal of a value that is known to 20 % just passes."""


def check_level(level: float | None, option: str = "level") -> None:
    if level is None or 1 < level < 100:
        return
    hint = f" For {100 * level:g} %, write {100 * level:g}." if 0 < level < 1 else ""
    raise RefineError(f"{option} is in percent, above 1 and below 100, not {level:g}.{hint}")


def normal_multiple(level: float) -> float:
    """The multiple of a known σ that holds this percentage."""
    return -NormalDist().inv_cdf((100 - level) / 200)


def multiple(result: FitResult, level: float) -> float:
    """The multiple of this fit's σ that holds this percentage."""
    if result.errors == "absolute":
        return normal_multiple(level)
    from scipy.special import stdtrit

    return -float(stdtrit(_degrees(result), (100 - level) / 200)) * _shrinkage(result)


def limits(estimate: Estimate, sigmas: float) -> tuple[float, float] | None:
    """The value minus and plus so many σ, within its range. None if it has no σ."""
    if estimate.sigma is None:
        return None
    low, high = estimate.range if isinstance(estimate, ParameterResult) else (-math.inf, math.inf)
    reach = sigmas * estimate.sigma
    return max(estimate.value - reach, low), min(estimate.value + reach, high)


def about_few_degrees(result: FitResult, sigmas: float = 1.0) -> Iterator[str]:
    """What so many σ really cover, if that is much less than it seems."""
    if result.errors == "scaled" and (degrees := _degrees(result)) < FEW_DEGREES:
        real = _student_share(sigmas / _shrinkage(result), degrees)
        covers = "covers" if result.loss == "linear" else "may cover"
        yield (
            f"With {degrees} degree(s) of freedom for the scatter, {sigmas:g} sigma {covers} "
            f"{100 * real:.1f} % and not {100 * math.erf(sigmas / math.sqrt(2)):.1f} %. For a "
            "stated probability use level:, as in: interval level:95"
        )


def _degrees(result: FitResult) -> int:
    """Those of the scatter. A prior that keeps its own σ says nothing about that."""
    if result.loss == "linear" and result.datasets[0].sigma is not None:
        return result.degrees
    priors = result.n_data - sum(each.n_data for each in result.datasets)
    return max(result.degrees - priors, 1)


def _shrinkage(result: FitResult) -> float:
    """The factor by which `set errors, extra:` has made each σ smaller."""
    return math.sqrt(1 + result.extra_degrees / result.degrees)


def _student_share(t: float, degrees: int) -> float:
    """The chance of a value within ±t (Abramowitz and Stegun 1964, 26.7.3 and 26.7.4).

    Importing SciPy for it would double a small fit's whole time.
    """
    angle, is_odd = math.atan(t / math.sqrt(degrees)), degrees % 2
    term, total = math.sin(angle) * math.cos(angle) ** is_odd, 0.0
    for power in range(is_odd, degrees - 1, 2):
        total += term
        term *= math.cos(angle) ** 2 * (power + 1) / (power + 2)
    return 2 / math.pi * (angle + total) if is_odd else total
