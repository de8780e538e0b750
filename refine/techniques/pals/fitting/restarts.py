"""Other starts for a fit that ended in a false minimum.

With time-zero a few channels off, a component may shrink to nothing and turn negative to make up
for it, or two may merge. Such an end is easy to recognise, and worth a second try.
Two components may also change places, which would mix up the columns of a series.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from refine.base.errors import DomainError
from refine.fitting.solution import Solution
from refine.model.fit import Fit
from refine.model.running import run

RESTARTED = (
    "the given starting values led to a false minimum, so others were used. "
    "Check the order of the components."
)
# A smaller fall of χ² is no reason to leave the user's start.
_WORTHWHILE = 1.0


def best_of_starts(
    fit: Fit, attempt: Callable[[Fit], Solution], interchangeable: Sequence[Sequence[int]]
) -> tuple[Solution, tuple[str, ...]]:
    """With its warning. The `interchangeable` components end in the order of their guesses."""
    best = first = attempt(fit)
    for start in _other_starts(fit):
        if best.failure or not _is_suspect(best):
            break
        try:
            other = attempt(_with_time_zero_settled(start))
        except DomainError:
            continue
        if isinstance(other.failure, KeyboardInterrupt):
            return other, ()
        if not other.failure and other.result.value < best.result.value - _WORTHWHILE:
            best = other
    warnings = () if best is first else (RESTARTED,)
    found = best.result.values
    if best.result.converged and (moves := _to_guessed_order(fit.values, found, interchangeable)):
        best = attempt(fit.with_values(found | moves))
    return best, warnings


def _to_guessed_order(
    guessed: Mapping[str, float], found: Mapping[str, float], groups: Sequence[Sequence[int]]
) -> dict[str, float]:
    """New values for the parameters of those components that have changed places."""
    moves = {}
    for group in groups:
        places = sorted(group, key=lambda j: guessed[f"tau_{j}"])
        holders = sorted(group, key=lambda j: found[f"tau_{j}"])
        for place, holder in zip(places, holders, strict=True):
            for stem in ("tau", "sigma", "I"):
                if place != holder and f"{stem}_{holder}" in found:
                    moves[f"{stem}_{place}"] = found[f"{stem}_{holder}"]
    return moves


def _is_suspect(solution: Solution) -> bool:
    return not solution.result.converged or any(
        p.at_bound or p.sigma is None or (name.startswith("I_") and p.value < 0)
        for name, p in solution.result.parameters.items()
        # A log-normal width may well end at 0.
        if p.status == "free" and not name.startswith("sigma_")
    )


def _other_starts(fit: Fit) -> Iterator[Fit]:
    """The given one, then one with the free lifetimes a factor of 3 apart, in the given order."""
    yield fit
    free = [p for p in fit.parameters if p.name.startswith("tau_") and not p.fixed]
    if len(free) > 1:
        free.sort(key=lambda p: p.value)
        logs = np.log(3) * np.arange(len(free))
        spread = np.exp(logs - logs.mean() + np.log([p.value for p in free]).mean())
        yield fit.with_values({p.name: max(v, p.low) for p, v in zip(free, spread, strict=True)})


def _with_time_zero_settled(fit: Fit) -> Fit:
    # Positive intensities keep a component from standing in for a shift of time-zero.
    held = [
        replace(p, low=min(p.value, 0.0))
        if p.name.startswith("I_")
        else replace(p, fixed=p.fixed or p.name.startswith(("tau_", "sigma_", "fwhm_", "shift_")))
        for p in fit.parameters
    ]
    settled = run(replace(fit, parameters=held))
    if settled.failure:
        raise settled.failure
    return fit.with_values({"T0": settled.result.parameters["T0"].value})
