"""What a user must be told before trusting a fit's numbers."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from refine.base.arrays import EPSILON
from refine.base.datasets import Curve
from refine.base.errors import listed
from refine.fitting.inference.ending import Ending
from refine.fitting.inference.residuals import MOST_ALIKE, serial_correlations
from refine.fitting.problem.confidence import confidence
from refine.fitting.result import ParameterResult
from refine.fitting.solvers.descent import Stop
from refine.fitting.solvers.linearisation import Linearisation
from refine.fitting.solvers.polish import noise_floor
from refine.fitting.tolerances import (
    CANCELLATION,
    FAR_FROM_ORIGIN,
    NEARLY_SINGULAR,
    NEGLIGIBLE,
    NOISE_WORTH_A_WARNING,
    POOR_FIT,
    ROUNDING_IN_SIGMA,
)

_ORIGIN = "Subtract an origin from x, so that the terms of the model do not cancel."


def obstacle(ending: Ending, local: Linearisation) -> str | None:
    """Why this point must not be called a minimum, whatever the steps say."""
    breaks, count = ending.verdict.breaks, len(local.norms)
    if count and len(breaks.idle) == count:
        return (
            "the fit stalled: no free parameter changes the model curve here. Check that the "
            "model uses them, or try other starting values."
        )
    if _is_beyond_precision(ending, local):
        return f"the fit stalled: double precision cannot hold this problem. {_ORIGIN}"
    if hidden := [ending.name(j) for j, c in enumerate(local.columns) if c.is_pure_noise]:
        return (
            f"the fit stalled: the curve is not smooth in {listed(hidden)}, and its noise hides "
            "the effect. Give the model more digits, or a simulation more samples and a fixed seed."
        )
    is_degenerate = ending.verdict.is_singular or len(local.null_space) or breaks.idle
    is_sloping = local.reduction > NEGLIGIBLE**2 * ending.problem.variance(ending.point)
    runaways = (
        ending.runaways if is_degenerate or (is_sloping and ending.verdict.is_minimum) else ()
    )
    if not (breaks.saturated or runaways) or (
        len(breaks.saturated) < count and _leaves_only_noise(ending)
    ):
        return None
    if breaks.saturated:
        return (
            "the fit stalled on a plateau: the curve does not respond to "
            f"{listed(map(ending.name, breaks.saturated))} here, but does elsewhere. "
            "Try other starting values."
        )
    return (
        f"the fit stalled in an endless valley, where {listed(map(ending.name, runaways))} "
        "would grow without limit. Try other starting values, or a range."
    )


def has_run_away(ending: Ending) -> bool:
    """Whether the fit stalled with a misfit, after parameters had grown without limit."""
    if not (ending.runaways and ending.local) or _leaves_only_noise(ending):
        return False
    is_claimed = ending.stop is Stop.MINIMUM
    return bool(obstacle(ending, ending.local)) if is_claimed else ending.stop is Stop.STALLED


def _is_beyond_precision(ending: Ending, local: Linearisation) -> bool:
    point, svd = ending.point, local.spectrum
    cancels = local.rounding > CANCELLATION * EPSILON * local.size
    scatter = math.sqrt(ending.problem.variance(point) * len(point.model))
    if cancels and local.rounding > ROUNDING_IN_SIGMA * scatter and not ending.is_perfect:
        return True
    # Parameters that cannot be told apart also lose a direction, but that one stands alone. Here
    # it is the last of a sequence of ever weaker ones among the same parameters.
    lost = abs(local.null_space).max(axis=0, initial=0.0) * ~local.zero_columns > NEGLIGIBLE
    weak = svd.right[svd.kept & (svd.singular < NEARLY_SINGULAR)]
    is_graded = any(lost[abs(direction) > NEGLIGIBLE].all() for direction in weak)
    # Or a range keeps a small term, such as a phase, from showing above a large one's rounding.
    terms = (local.norms * abs(point.free))[lost]
    is_masked = len(terms) > 1 and terms.max() > CANCELLATION * max(terms.min(), local.size)
    return (is_graded or is_masked) and _is_far_from_origin(ending)


def _is_far_from_origin(ending: Ending) -> bool:
    data = [each.data for each in ending.problem.sample.observations]
    axes = [each.x for each in data] + [each.y for each in data if not isinstance(each, Curve)]
    return any(abs(axis).min() > FAR_FROM_ORIGIN * np.ptp(axis) for axis in axes)


def _leaves_only_noise(ending: Ending) -> bool:
    """Whether the residuals hold nothing that an unused parameter might have explained."""
    problem, point = ending.problem, ending.point
    if ending.is_perfect:
        return True
    if not problem.scaled and not confidence(point.value, problem.degrees_of_freedom) > POOR_FIT:
        return False
    lags = serial_correlations(ending)
    return bool(lags) and all(lag < 3 / math.sqrt(count) for lag, count in lags.values())


def about_stop(ending: Ending, local: Linearisation) -> Iterator[str]:
    stop = ending.stop
    if stop is Stop.MINIMUM:
        return
    shifts = local.shifts(local.gauss_newton.delta, ending.problem.variance(local.point))
    name, shift = ending.name(int(shifts.argmax())), shifts.max()
    remaining = f"the Gauss-Newton step would still move {name} by {shift:.3g} sigma"
    if stop is Stop.STALLED:
        advice = (
            _ORIGIN if _is_far_from_origin(ending) else "Try other starting values, or a range."
        )
        yield f"the fit stalled short of a minimum: {remaining}, but no step improves it. {advice}"
    elif shift > NEGLIGIBLE or not ending.verdict.is_minimum:
        advice = (
            "Run more cycles." if stop is Stop.CYCLES else "Make 'set conv' stricter, or drop it."
        )
        remaining = remaining if shift > NEGLIGIBLE else "it could not be confirmed as one"
        yield f"the fit stopped ({stop.value}) short of the minimum: {remaining}. {advice}"


def about_stencils(ending: Ending) -> Iterator[str]:
    breaks = ending.verdict.breaks
    for j in ending.widened:
        if j not in {*breaks.idle, *breaks.plateaus, *breaks.stationary}:
            name = ending.name(j)
            yield f"the shift of {name} does not change the curve, so a larger one was used."
    for j in ending.unsuitable:
        yield (
            f"the shift of {ending.name(j)} does not suit this curve. The values and uncertainties "
            "come from checked derivatives instead. Without shift: and points:, the fit chooses it."
        )


def noise_share(ending: Ending, local: Linearisation) -> tuple[float, str]:
    """The share that the model's own noise adds to σ, and the parameters in which it was seen."""
    noisy = [j for j, column in enumerate(local.columns) if column.noise and j not in local.held]
    variance = ending.problem.variance(ending.point)
    if not noisy or not variance:
        return 0.0, ""
    added = noise_floor(local) / len(local.columns) / variance
    return math.sqrt(1 + added) - 1, listed(map(ending.name, noisy))


def about_noise(ending: Ending, local: Linearisation) -> tuple[list[str], list[str]]:
    """Warnings and notes."""
    share, names = noise_share(ending, local)
    text = f"the curve is not smooth in {names}: the model's own noise adds"
    if share >= NOISE_WORTH_A_WARNING:
        advice = "More digits, or more samples in a simulation, would lessen that."
        return [f"{text} about {100 * share:.0f} % to the uncertainties given here. {advice}"], []
    limit = f"{100 * NOISE_WORTH_A_WARNING:g} %"
    return [], [f"T{text[1:]} under {limit} to the uncertainties."] if names else []


def about_shape(ending: Ending) -> Iterator[str]:
    """Where the minimum is no parabola."""
    breaks = ending.verdict.breaks
    for j, plateau in breaks.plateaus.items():
        yield (
            f"{ending.name(j)} changes the curve in steps and not at all from {plateau.low:.6g} to "
            f"{plateau.high:.6g}; its uncertainty is approximate."
        )
    for j, stationary in breaks.stationary.items():
        limits = "it gets no sigma" if stationary.power == 2 else "its sigma is one-sided"
        yield (
            f"{ending.name(j)} is where the curve turns back in it, as with a square or an "
            f"absolute value at 0, so {limits}; 'interval' gives its limits."
        )
    is_sigma_rounding = ending.problem.scaled and ending.is_perfect
    doubtful = sorted({*breaks.kinked, *ending.verdict.wrong_rises})
    if doubtful and not is_sigma_rounding:
        yield (
            f"the statistic is no parabola in {listed(map(ending.name, doubtful))}, so sigma "
            "does not describe the uncertainty. Quote 'interval' instead."
        )


def about_parameters(
    ending: Ending, zero_columns: Sequence[int], parameters: Mapping[str, ParameterResult]
) -> Iterator[str]:
    if idle := [ending.name(j) for j in zero_columns]:
        yield (
            "these have no effect on the curve, so they are not determined and get no "
            f"uncertainty: {listed(idle)}. Fix them, or check that the model uses them."
        )
    stationary = [ending.name(j) for j in ending.verdict.breaks.stationary]
    mixed = [n for n, p in parameters.items() if p.status == "free" and p.sigma is None]
    if mixed := [name for name in mixed if name not in idle + stationary]:
        yield (
            f"the data cannot tell these apart, so they are not determined and get no "
            f"uncertainty: {listed(mixed)}. Fix or tie one of them."
        )
    bounded = {n: p for n, p in parameters.items() if p.at_bound and n not in stationary}
    if len(bounded) > MOST_ALIKE:
        yield (
            f"{listed(bounded)} are at their bounds, so their uncertainties are not the same "
            "to both sides. Use 'interval' to get the one-sided limits."
        )
    for name, parameter in bounded.items() if len(bounded) <= MOST_ALIKE else ():
        yield (
            f"{name} is at its bound {parameter.value:g}, so its uncertainty is not the same "
            "to both sides. Use 'interval' to get the one-sided limit."
        )
