"""Whether σ describes a parameter's profile: one σ out, the statistic must have risen by 1."""

from dataclasses import dataclass, field

from refine.base.arrays import Array
from refine.fitting.inference.axes import Axes, Probe, factor_off
from refine.fitting.problem.evaluation import Point
from refine.fitting.solvers.refit import refit
from refine.fitting.tolerances import WORTH_A_MOVE, WRONG_RISE

_CHORD_STEPS = 3
_REFIT_CYCLES = 20
_BATCH = 16
"""So many coordinates are probed at a time, since each probe holds several curves."""


@dataclass
class Profiles:
    better: Point | None = None
    wrong: dict[int, float] = field(default_factory=dict)
    """By coordinate, the rise that is furthest from 1."""


def examine_profiles(axes: Axes, suspects: list[int]) -> Profiles:
    """Of the coordinates that owe much of their σ to these axes."""
    if not suspects:
        return Profiles()
    if axes.is_too_noisy:
        return Profiles(wrong=_wrong_on_both_sides(axes, suspects))
    chosen, mixtures = axes.sharing(suspects), axes.profiles
    local, found = axes.local, Profiles()
    lowest = local.point.value - axes.objective.reduction_over(WORTH_A_MOVE, local)
    batches = (chosen[start : start + _BATCH] for start in range(0, len(chosen), _BATCH))
    found_probes = (both for batch in batches for both in axes.probes([mixtures[j] for j in batch]))
    for j, probes in zip(chosen, found_probes, strict=True):
        for probe in probes:
            rise, point = _profiled(axes, j, mixtures[j], probe)
            if point.value < lowest - local.reduction:
                return Profiles(point)
            if factor_off(rise) > WRONG_RISE:
                found.wrong[j] = rise
                break
    return found


def _wrong_on_both_sides(axes: Axes, suspects: list[int]) -> dict[int, float]:
    """Noise forbids refits, and puts the probes so far out that one side alone means little."""
    wrong: dict[int, float] = {}
    for k in suspects:
        rises = [probe.profiled_rise for probe in axes.sides[k]]
        if len(rises) == 2 and (min(rises) > WRONG_RISE or max(rises) < 1 / WRONG_RISE):
            wrong |= dict.fromkeys(axes.sharing([k]), rises[0])
    return wrong


def _profiled(axes: Axes, j: int, mixture: Array, probe: Probe) -> tuple[float, Point]:
    """The rise with the others refitted, as far as is needed to judge it; and the lowest point."""
    objective, point, rise = axes.objective, probe.point, probe.rise
    estimate = probe.profiled_rise

    def is_decided() -> bool:
        # The true rise lies below the one seen, and near the estimate if those two agree.
        is_right = rise < WRONG_RISE and estimate > 1 / WRONG_RISE and not probe.is_bent
        return is_right or rise < 1 / WRONG_RISE

    def rise_at(value: float) -> float:
        return probe.rise + (value - probe.point.value) / probe.predicted

    local = axes.local.holding(sorted({*axes.local.held, j}))
    for _ in range(_CHORD_STEPS):
        if is_decided():
            return rise, point
        there = objective.borrowed(local, point)
        free = objective.destination(there, there.gauss_newton)
        followed = None if free is None else objective.problem.points([free])[0]
        if followed is None or followed.value > point.value:
            break
        point, rise = followed, rise_at(followed.value)
        estimate = rise_at(point.value - objective.borrowed(local, point).reduction)
    if is_decided():
        return rise, point
    problem = objective.problem
    enough = probe.point.value + (1 / WRONG_RISE - probe.rise) * probe.predicted
    held = [problem.space.free[k] for k in local.held]
    outcome = refit(problem, point.full, held, _REFIT_CYCLES, enough)
    if outcome and outcome.value < point.value:
        point = problem.point_with(outcome.full[problem.space.free], outcome.full, outcome.curve)
    return rise_at(point.value), point
