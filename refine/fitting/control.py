"""Choosing the damping: a trust region by default, or the guide's schedule for λ.

A trial point costs one call and a Jacobian many, so both spend trials freely within a cycle.
"""

import math
from dataclasses import dataclass

import numpy as np

from refine.base.arrays import Array
from refine.fitting.job import Relaxation
from refine.fitting.linearisation import Linearisation
from refine.fitting.mixing import Mixing
from refine.fitting.objective import Objective
from refine.fitting.problem import Point
from refine.fitting.quadratic import Solver, Step

POOR, GOOD, AS_PREDICTED = 0.25, 0.75, 0.01
"""Marks for a step's ratio: what it gained over what the linear model predicted."""


@dataclass(eq=False)
class Trial:
    step: Step
    point: Point | None
    predicted: float
    gain: float

    @property
    def ratio(self) -> float:
        return self.gain / self.predicted if self.predicted > 0 else -math.inf

    @property
    def succeeded(self) -> bool:
        return self.gain > 0 and not 0 < self.ratio < 1e-4


class Control:
    """`advance` does one cycle's trials and returns a better point, if it finds one."""

    def __init__(self, objective: Objective) -> None:
        self.objective = objective
        self.damping = 0.0
        self.exhausted = False
        """No step from this point is worth trying any more."""
        space = objective.space
        self._shares = np.array([space.parameters[i].damp for i in space.free])
        self._partial = bool((self._shares < 1).any())

    def advance(self, local: Linearisation) -> Point | None:
        raise NotImplementedError

    def restart(self) -> None:
        """Forget what was learnt, after a move that was not one of these steps."""
        self.exhausted = False

    def _freeing_linear(self, scale: Array) -> Array:
        if linear := self.objective.projection.linear:
            scale = scale.copy()
            scale[linear] *= 1e-4
        return scale

    def _try(self, local: Linearisation, step: Step, confident: bool = False) -> Trial:
        if self._partial:
            step = self._shared_out(local, step)
        point = self.objective.take(local, step, confident)
        gain = local.point.value - point.value if point else -math.inf
        return Trial(step, point, local.gain_of(step.delta), gain)

    def _shared_out(self, local: Linearisation, step: Step) -> Step:
        """FISH's partial shifts. If they lead uphill, all parameters take the smallest share."""
        delta = step.delta * self._shares
        if local.gain_of(delta) <= 0:
            delta = step.delta * self._shares.min()
        space = self.objective.space
        arrived = {space.free[j] for j in np.flatnonzero(delta == step.delta)}
        # A share of the way would never reach a bound, so the last tenth of a σ is taken whole.
        if local.gain_of(step.delta) < 0.01 * self.objective.fine_variance(local) and step.onto:
            return step
        return Step(delta, step.damping, {i: s for i, s in step.onto.items() if i in arrived})

    def _bolder(self, local: Linearisation, trial: Trial) -> Trial:
        """If a damped step gained what was predicted, the undamped one may as well."""
        as_predicted = trial.step.damping and abs(trial.ratio - 1) < AS_PREDICTED
        if as_predicted and local.gain - trial.predicted > self.objective.settled_gain(local):
            undamped = self._try(local, local.undamped)
            if undamped.gain > trial.gain and undamped.ratio > GOOD:
                return undamped
        return trial

    def _corrected(self, local: Linearisation, solver: Solver, trial: Trial) -> Trial:
        """Bend a disappointing step along the valley.

        What the trial curve has beyond the linear prediction is the second-order term. Cancelling
        it is geodesic acceleration (Transtrum and Sethna), here at no cost unless it is tried.
        """
        step = trial.step
        if trial.ratio > GOOD or self._partial or self._futile(local, trial.predicted):
            return trial
        for _ in range(6):
            if trial.point is None or trial.ratio > GOOD:
                break
            moved = trial.point.free - local.point.free
            excess = local.gradient_of(trial.point.model - local.point.model)
            excess -= (local.triangle @ moved) @ local.triangle
            curved = solver.step_despite(excess, step.damping)
            effect = local.triangle @ (curved.delta - moved)
            promising = effect @ effect > 0.2 * (trial.predicted - trial.gain)
            modest = solver.length(curved.delta - step.delta) < 0.75 * solver.length(step.delta)
            if not (promising and modest):
                break
            bent = self._try(local, curved)
            if not bent.gain > trial.gain:
                break
            trial = Trial(step, bent.point, trial.predicted, bent.gain)
        return trial

    def _is_on_stairs(self, local: Linearisation, trial: Trial) -> bool:
        """Whether a step failed on a scale at which a stepwise slope is no guide."""
        if trial.ratio >= POOR or self.objective.holding:
            return False
        stepwise = self.objective.find_stepwise(local)
        return any(abs(trial.step.delta[j]) < local.columns[j].step for j in stepwise)

    def _around_jumps(self, local: Linearisation, scale: Array, trial: Trial) -> Trial:
        """A lattice constant, too, moves atoms in and out. The smooth parameters can go alone."""
        ragged = [j for j, column in enumerate(local.columns) if column.ragged]
        if (
            trial.ratio < POOR
            and self.objective.holding
            and set(ragged) - set(self.objective.stepwise)
        ):
            solver = local.scaled_by(scale, ragged)
            step = solver.step(trial.step.damping)
            if local.gain_of(step.delta) > 0.1 * trial.predicted:
                other = self._corrected(local, solver, self._try(local, step))
                return max(trial, other, key=lambda each: each.gain)
        return trial

    def _futile(self, local: Linearisation, predicted: float) -> bool:
        # An expensive model's steps are not chased below a hundredth of a standard deviation.
        floor = self.objective.settled_gain(local) * (1e-2 if self.objective.problem.cheap else 1e2)
        return not predicted > max(floor, local.resolution)


class Schedule(Control):
    def __init__(self, objective: Objective, relaxation: Relaxation) -> None:
        super().__init__(objective)
        self.relaxation = relaxation
        self.damping = relaxation.start

    def restart(self) -> None:
        super().restart()
        self.damping = min(self.damping, self.relaxation.start)

    def advance(self, local: Linearisation) -> Point | None:
        scale = self._freeing_linear(local.norms)
        trial = self._try(local, local.scaled_by(scale).step(self.damping))
        trial = self._bolder(local, self._around_jumps(local, scale, trial))
        if not trial.succeeded and self._futile(local, trial.predicted):
            # λ alone may be what makes the step too small to see.
            trial = self._try(local, local.undamped)
            self.exhausted = not trial.succeeded
        self.exhausted |= self._is_on_stairs(local, trial)
        factor = self.relaxation.success if trial.succeeded else self.relaxation.fail
        self.damping = min(max(self.damping * factor, 1e-300), 1e300)
        return trial.point if trial.succeeded else None


class TrustRegion(Control):
    """Moré's: steps are limited in length, each coordinate scaled by its largest effect so far."""

    def __init__(self, objective: Objective) -> None:
        super().__init__(objective)
        self._sizes = np.zeros(len(objective.space.free))
        self.restart()

    def restart(self) -> None:
        super().restart()
        self._scale = np.zeros(len(self.objective.space.free))
        self._radius = 0.0
        self._mixing = Mixing()
        self._on_course = False

    def advance(self, local: Linearisation) -> Point | None:
        point = self._extrapolated(local) or self._search(local)
        stale = point is None and (self._scale > 10 * local.norms)[~local.dead].any()
        if stale and not self.objective.stepwise:
            self.restart()  # scales from long ago may be what holds a parameter back
            point = self._search(local)
        self.exhausted |= point is None
        return point

    def _search(self, local: Linearisation) -> Point | None:
        scale = self._scale_at(local)
        self._radius = self._radius or self._first_radius(local, scale)
        solver: Solver | None = None  # only a damped step needs its own
        for attempt in range(100):
            step = local.undamped
            if not _length(step, scale) <= 1.05 * self._radius:
                solver = solver or local.scaled_by(scale)
                step = solver.step_within(self._radius)
                if attempt == 0:
                    step = self._visible(local, solver, step)
            confident = (self._on_course or attempt == 0) and not step.damping
            trial = self._try(local, step, confident)
            self._on_course = trial.ratio > GOOD
            trial = self._corrected(local, solver or local.solver, trial)
            trial = self._bolder(local, self._around_jumps(local, scale, trial))
            self.damping = trial.step.damping
            self._resize(trial, _length(trial.step if trial.ratio > GOOD else step, scale))
            self.exhausted = self._is_on_stairs(local, trial)
            if trial.succeeded:
                return trial.point
            if self._futile(local, trial.predicted) or not self._radius > 1e-300:
                break
            # Ever shorter steps would only creep up to the next jump.
            if self.exhausted or (self.objective.holding and trial.predicted < 0.01 * local.gain):
                break
        return None

    def _scale_at(self, local: Linearisation) -> Array:
        self._scale = np.maximum(self._scale, local.norms)
        self._sizes = np.maximum(self._sizes, abs(local.point.free))
        # By its effect alone, a rate that hardly matters yet could leap to where it never will.
        least = np.where(self._sizes > 0, 0.1 * math.sqrt(abs(local.gain)) / self._sizes, 0.0)
        return self._freeing_linear(np.maximum(self._scale, np.minimum(least, 1e300)))

    def _first_radius(self, local: Linearisation, scale: Array) -> float:
        """No parameter should change by much more than its own size, if it has one."""
        return math.hypot(*(scale * local.point.free).tolist()) or math.sqrt(local.gain) or 1.0

    def _visible(self, local: Linearisation, solver: Solver, step: Step) -> Step:
        """Widen a region in which no gain could be told from rounding."""
        for _ in range(100):
            if not (step.damping and self._futile(local, 0.1 * local.gain_of(step.delta))):
                break
            self._radius *= 10
            step = solver.step_within(self._radius)
        return step

    def _extrapolated(self, local: Linearisation) -> Point | None:
        """Within a few σ of the minimum, where undamped steps are taken whole, mix them."""
        near = local.gain < 10 * self.objective.fine_variance(local)
        if self.damping or not near or self._partial:
            self._mixing.forget()
            return None
        step = self._mixing.step_from(local)
        if step is local.undamped or not _length(step, self._scale) < 2 * self._radius:
            return None
        trial = self._try(local, step, confident=True)
        if trial.gain > POOR * local.gain:
            return trial.point
        self._mixing.forget()
        return None

    def _resize(self, trial: Trial, length: float) -> None:
        if trial.ratio > GOOD:
            self._radius = max(self._radius if trial.step.damping else 0.0, 2 * length)
        elif trial.ratio < POOR:
            self._radius = (0.5 if trial.ratio > -1 else 0.25) * min(self._radius, length)


def _length(step: Step, scale: Array) -> float:
    return math.hypot(*(step.delta * scale).tolist())
