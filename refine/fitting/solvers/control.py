"""Choosing the damping λ: by a trust region, or by the guide's schedule."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from refine.base.arrays import Array
from refine.fitting.job import Relaxation
from refine.fitting.linalg.jacobian import DenseJacobian
from refine.fitting.linalg.subproblem import Step, Subproblem
from refine.fitting.problem.evaluation import Point
from refine.fitting.solvers.anderson import Anderson
from refine.fitting.solvers.linearisation import Linearisation
from refine.fitting.solvers.objective import Objective
from refine.fitting.solvers.renewal import Renewal
from refine.fitting.solvers.trials import Trial, Trials
from refine.fitting.tolerances import (
    ANDERSON_WITHIN,
    CONVERGED,
    FIRST_STEP,
    GOOD,
    LEAST_SCALE,
    OUTDATED_SCALE,
    POOR,
    RADIUS_SLACK,
    SECANT_STEPS,
    SLOW,
    UNDAMPED,
)

_HUGE = 1e300
_MOST_TRIALS, _RIVAL_TRIALS = 100, 4
_WAIT = 2


class Control(Protocol):
    damping: float
    is_exhausted: bool
    """Whether no step from this point is worth trying any more."""

    def advance(self, local: Linearisation) -> Point | None:
        """Make one cycle's trials. Returns a better point, if it finds one."""

    def restart(self) -> None:
        """Forget what was learnt, after a move that was not one of these steps."""


def next_radius(radius: float, length: float, ratio: float, is_damped: bool) -> float:
    """The trust radius after a step of this length and ratio of actual to predicted reduction."""
    if ratio > GOOD:
        return max(radius if is_damped else 0.0, 2 * length)
    if ratio < POOR:
        return (0.5 if ratio > -1 else 0.25) * min(radius, length)
    return radius


def next_damping(damping: float, succeeded: bool, relaxation: Relaxation) -> float:
    factor = relaxation.success if succeeded else relaxation.fail
    return min(max(damping * factor, 1 / _HUGE), _HUGE)


def _freeing(linear: list[int], scale: Array) -> Array:
    if linear:
        scale = scale.copy()
        scale[linear] *= UNDAMPED
    return scale


def _length(step: Step, scale: Array) -> float:
    return math.hypot(*(step.delta * scale).tolist())


class Schedule:
    """Marquardt's (1963): one trial to a cycle, after which λ changes by a fixed factor.

    A step may fail because of one parameter, and a larger λ then holds back all. So once a cycle
    has failed, a trial that achieves little is followed by those of a trust region.
    """

    def __init__(self, objective: Objective, relaxation: Relaxation) -> None:
        self.relaxation = relaxation
        self.damping = relaxation.start
        self.is_exhausted = False
        self._linear = objective.projection.linear
        self._trials = Trials(objective)
        self._region = TrustRegion(objective, stops_at_zero=True)
        self._has_failed = False

    def restart(self) -> None:
        self.is_exhausted = False
        self._region.restart()
        self.damping = min(self.damping, self.relaxation.start)

    def advance(self, local: Linearisation) -> Point | None:
        trials = self._trials
        step = local.scaled_by(_freeing(self._linear, local.norms)).step(self.damping)
        trial = trials.gauss_newton_if_better(local, trials.make(local, step))
        points = [trial.point if trial.succeeded else None]
        is_futile = not trial.succeeded and trials.is_futile(local, trial.predicted)
        if is_futile or (self._has_failed and trial.actual < GOOD * local.reduction):
            points.append(self._region.advance(local))
        best = min(filter(None, points), key=lambda point: point.value, default=None)
        self.is_exhausted = best is None and self._region.is_exhausted
        self._has_failed |= best is None
        self.damping = next_damping(self.damping, best is not None, self.relaxation)
        return best


@dataclass(eq=False)
class _Region:
    """The steps whose length, with each coordinate times its scale, is within the radius."""

    scale: Array
    radius: float = 0.0


class TrustRegion:
    """Moré's (1978): steps are limited in length, each coordinate scaled by its largest effect."""

    def __init__(
        self, objective: Objective, stops_at_zero: bool = False, may_leap: bool = False
    ) -> None:
        """`stops_at_zero` is for a descent that other steps have led towards a limit at 0.

        With `may_leap`, a weak parameter may change by many times its size in one step.
        """
        self._least_scale = 0.0 if may_leap else LEAST_SCALE
        self.objective = objective
        self._stops_at_zero = stops_at_zero
        self.damping = 0.0
        self._trials = Trials(objective)
        self._renewal = Renewal(objective, self._trials.are_partial)
        self._sizes = np.zeros(len(objective.space.free))
        self.restart()

    def restart(self) -> None:
        self.is_exhausted = False
        self._scale = np.zeros(len(self._sizes))
        self._by_effect, self._by_size = _Region(self._scale), _Region(self._scale)
        self._regions = self._by_effect, self._by_size
        self._slow, self._wait = 0, _WAIT
        self._anderson = Anderson()
        self._is_on_course = False

    def advance(self, local: Linearisation) -> Point | None:
        point = self._extrapolated(local) or self._search(local)
        if (
            point is None
            and (self._scale > OUTDATED_SCALE * local.norms)[~local.zero_columns].any()
        ):
            self.restart()
            point = self._search(local)
        self.is_exhausted = point is None
        is_numeric = any(column.step for column in local.columns)
        if point and is_numeric and self._is_on_course and not self.damping:
            is_renewed = self._renewal.suits(local)
            point = (self._renewed_steps if is_renewed else self._secant_steps)(local, point)
        return point

    def _search(self, local: Linearisation) -> Point | None:
        """A step in the region that served best; if that is slow, in one of the other shape too."""
        self._update_scales(local)
        first, other = self._regions
        trial = self._shrink(local, first, _MOST_TRIALS)
        self._slow = self._slow + 1 if trial.actual < SLOW * local.reduction else 0
        if trial.succeeded and self._slow >= self._wait:
            other.radius = other.radius or LEAST_SCALE * _first_radius(local, other.scale)
            rival = self._shrink(local, other, _RIVAL_TRIALS)
            self._slow, self._wait = 0, 2 * self._wait
            if rival.actual > trial.actual:
                trial, self._regions, self._wait = rival, (other, first), _WAIT
        self.damping = trial.step.damping
        return trial.point if trial.succeeded else None

    def _shrink(self, local: Linearisation, region: _Region, most_trials: int) -> Trial:
        """Shrink a region until its step succeeds, or is not worth trying."""
        trials, scale = self._trials, region.scale
        region.radius = region.radius or _first_radius(local, scale)
        damped: Subproblem | None = None
        for attempt in range(most_trials):
            step = local.gauss_newton
            if not _length(step, scale) <= RADIUS_SLACK * region.radius:
                damped = damped or local.scaled_by(scale)
                if not attempt:
                    self._widen(local, damped, region)
                step = damped.step_within(region.radius)
            confident = (self._is_on_course or attempt == 0) and not step.damping
            self._renewal.foresee(local, step)
            trial = trials.make(local, step, confident)
            if self._stops_at_zero:
                trial = trials.short_of_zero(local, scale, trial)
            self._is_on_course = trial.ratio > GOOD
            trial = trials.accelerated(local, damped or local.subproblem, trial)
            trial = trials.gauss_newton_if_better(local, trial)
            length = _length(trial.step if trial.ratio > GOOD else step, scale)
            region.radius = next_radius(
                region.radius, length, trial.ratio, bool(trial.step.damping)
            )
            if (
                trial.succeeded
                or trials.is_futile(local, trial.predicted)
                or region.radius < 1 / _HUGE
            ):
                break
        return trial

    def _update_scales(self, local: Linearisation) -> None:
        linear = self.objective.projection.linear
        self._scale = np.maximum(self._scale, local.norms)
        self._sizes = np.maximum(self._sizes, abs(local.point.free))
        # By its effect alone, a rate that hardly matters yet could leap to where it never will.
        whole_step = math.sqrt(abs(local.reduction))
        least = np.where(self._sizes > 0, self._least_scale * whole_step / self._sizes, 0.0)
        by_effect = np.maximum(self._scale, np.minimum(least, _HUGE))
        self._by_effect.scale = _freeing(linear, by_effect)
        largest = (self._scale * self._sizes).max()
        by_size = np.where(self._sizes > 0, np.minimum(largest / self._sizes, _HUGE), by_effect)
        self._by_size.scale = _freeing(linear, by_size)

    def _widen(self, local: Linearisation, damped: Subproblem, region: _Region) -> None:
        """Until the step's reduction could be seen."""
        for _ in range(_MOST_TRIALS):
            step = damped.step_within(region.radius)
            if not (
                step.damping and self._trials.is_futile(local, local.predicted(step.delta) / 10)
            ):
                break
            region.radius *= 10

    def _extrapolated(self, local: Linearisation) -> Point | None:
        """Near the minimum, where Gauss-Newton steps are taken whole, accelerate them."""
        is_near = local.reduction < ANDERSON_WITHIN**2 * self.objective.variance(local)
        if self.damping or not is_near or self._trials.are_partial:
            self._anderson.forget()
            return None
        step, region = self._anderson.step_from(local), self._regions[0]
        if step is local.gauss_newton or not _length(step, region.scale) < 2 * region.radius:
            return None
        self._renewal.foresee(local, step)
        trial = self._trials.make(local, step, confident=True)
        if trial.actual > POOR * local.reduction:
            return trial.point
        self._anderson.forget()
        return None

    def _renewed_steps(self, local: Linearisation, point: Point) -> Point:
        """Further steps while they do well, each with a new Jacobian from the workers."""
        scale, radius = self._regions[0].scale, self._regions[0].radius
        for _ in range(SECANT_STEPS):
            reach = min(radius, 2 * math.hypot(*((point.free - local.point.free) * scale)))
            if (renewed := self._renewal.at(local, point)) is None:
                break
            local, point = renewed, renewed.point
            if self._renewal.ends_with(local) or not _length(local.gauss_newton, scale) <= reach:
                break
            if (better := self._renewal.step_from(local)) is None:
                break
            point = better
        return point

    def _secant_steps(self, local: Linearisation, point: Point) -> Point:
        """Further steps while they do well, with Broyden's (1965) updates for a new Jacobian."""
        objective = self.objective
        # Close to the minimum, an accurate Jacobian is worth more than its updates.
        worth = objective.reduction_over(
            1.0 if objective.differentiator.accurate else CONVERGED, local
        )
        if self._trials.are_partial:
            return point
        scale, radius = self._regions[0].scale, self._regions[0].radius
        numeric = np.array([bool(column.step) for column in local.columns])
        for _ in range(SECANT_STEPS):
            if not isinstance(local.jacobian, DenseJacobian):
                break  # an update would fill the blocks' zeros, and their Jacobian is cheap anyway
            moved = point.free - local.point.free
            missed = point.model - local.point.model - local.jacobian.times(moved)
            row = np.where(numeric, moved * scale * scale, 0.0)
            if not row @ moved > 0:
                break
            jacobian = local.jacobian.plus_outer(missed, row / (row @ moved))
            local = objective.borrowed(local, point, jacobian)
            if local.reduction <= worth:
                break
            step = local.gauss_newton
            if not _length(step, scale) <= min(radius, 2 * math.hypot(*(moved * scale))):
                break
            trial = self._trials.make(local, step)
            if trial.point is None or not trial.succeeded:
                break
            point = trial.point
            if trial.ratio < POOR:
                break
        return point


def _first_radius(local: Linearisation, scale: Array) -> float:
    """No parameter should change by more than its own size, if it has one."""
    own_size = FIRST_STEP * math.hypot(*(scale * local.point.free).tolist())
    return own_size or math.sqrt(max(local.reduction, 0.0)) or 1.0
