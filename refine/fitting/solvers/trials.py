"""Trial steps, and ways to get more out of a Jacobian.

A trial point costs one call and a numerical Jacobian many, so a cycle spends trials freely.
"""

import math
from dataclasses import dataclass

import numpy as np

from refine.base.arrays import Array
from refine.fitting.linalg.subproblem import Step, Subproblem
from refine.fitting.problem.evaluation import Point
from refine.fitting.solvers.linearisation import Linearisation
from refine.fitting.solvers.objective import Objective
from refine.fitting.tolerances import (
    ACCELERATION_LIMIT,
    ACCELERATION_WORTH,
    ACCEPTED,
    AS_PREDICTED,
    CONVERGED,
    FUTILE,
    GOOD,
    LEAP,
    NEGLIGIBLE,
    POOR,
)

_MOST_ACCELERATIONS = 6


@dataclass(eq=False)
class Trial:
    step: Step
    point: Point | None
    predicted: float
    actual: float

    @property
    def ratio(self) -> float:
        """Of the actual to the predicted reduction."""
        return self.actual / self.predicted if self.predicted > 0 else -math.inf

    @property
    def succeeded(self) -> bool:
        return self.actual > 0 and not 0 < self.ratio < ACCEPTED


class Trials:
    def __init__(self, objective: Objective) -> None:
        self.objective = objective
        space = objective.space
        self._shares = np.array([space.parameters[i].damp for i in space.free])
        self.are_partial = bool((self._shares < 1).any())
        """Whether some parameter has damp:, and so takes only a share of each step."""

    def make(self, local: Linearisation, step: Step, confident: bool = False) -> Trial:
        if self.are_partial:
            step = self._partial(local, step)
        point = self.objective.take(local, step, confident)
        actual = local.point.value - point.value if point else -math.inf
        return Trial(step, point, local.predicted(step.delta), actual)

    def is_futile(self, local: Linearisation, predicted: float) -> bool:
        return not predicted > self.objective.reduction_over(FUTILE, local)

    def _partial(self, local: Linearisation, step: Step) -> Step:
        """FISH's partial shifts. If they lead uphill, all parameters take the smallest share."""
        # A share of the way would never reach a bound, so the last of it is taken whole.
        is_last = local.predicted(step.delta) < self.objective.reduction_over(NEGLIGIBLE, local)
        if is_last and step.onto:
            return step
        delta = step.delta * self._shares
        if local.predicted(delta) <= 0:
            delta = step.delta * self._shares.min()
        arrived = {self.objective.space.free[j] for j in np.flatnonzero(delta == step.delta)}
        return Step(delta, step.damping, {i: s for i, s in step.onto.items() if i in arrived})

    def short_of_zero(self, local: Linearisation, scale: Array, trial: Trial) -> Trial:
        """If a step took parameters across 0 and found no value there, they stop short of it.

        A shorter step would hold back the other parameters too, ever more as 0 comes closer.
        """
        free = local.point.free
        crossed = np.flatnonzero(free * (free + trial.step.delta) < 0).tolist()
        if trial.point or not crossed:
            return trial
        step = local.short_of_zero(crossed).scaled_by(scale).step(trial.step.damping)
        other = self.make(local, step)
        return other if other.succeeded else trial

    def gauss_newton_if_better(self, local: Linearisation, trial: Trial) -> Trial:
        """If a damped step did as predicted, the Gauss-Newton step may do so as well."""
        as_predicted = trial.step.damping and abs(trial.ratio - 1) < AS_PREDICTED
        rest = local.reduction - trial.predicted
        if as_predicted and rest > self.objective.reduction_over(CONVERGED, local):
            whole = self.make(local, local.gauss_newton)
            is_better = whole.actual > trial.actual and whole.ratio > GOOD
            if is_better and whole.point and _leaps_are_linear(local, whole.point):
                return whole
        return trial

    def accelerated(self, local: Linearisation, subproblem: Subproblem, trial: Trial) -> Trial:
        """Geodesic acceleration (Transtrum and Sethna 2012) of a step that fell short.

        What the trial curve has beyond the linear prediction is the second-order term. A step
        that cancels it follows the valley, and costs nothing unless it is tried.
        """
        step = trial.step
        if trial.ratio > GOOD or self.are_partial or self.is_futile(local, trial.predicted):
            return trial
        for _ in range(_MOST_ACCELERATIONS):
            if trial.point is None or trial.ratio > GOOD:
                break
            moved = trial.point.free - local.point.free
            excess = local.gradient_of(trial.point.model - local.point.model)
            excess -= (local.r @ moved) @ local.r
            curved = subproblem.step_despite(excess, step.damping)
            effect = local.r @ (curved.delta - moved)
            is_worthwhile = effect @ effect > ACCELERATION_WORTH * (trial.predicted - trial.actual)
            change = subproblem.length(curved.delta - step.delta)
            if not (is_worthwhile and change < ACCELERATION_LIMIT * subproblem.length(step.delta)):
                break
            other = self.make(local, curved)
            if not other.actual > trial.actual:
                break
            trial = Trial(step, other.point, trial.predicted, other.actual)
        return trial


def _leaps_are_linear(local: Linearisation, point: Point) -> bool:
    """Whether the coordinates that moved by many times their size had the effect predicted."""
    base = local.point
    moved = point.free - base.free
    effects = (local.norms * abs(moved))[abs(moved) > LEAP * abs(base.free)]
    if not effects.any():
        return True
    departure = point.model - base.model - local.jacobian.times(moved)
    return base.norm(departure) < POOR * effects[effects > 0].min()
