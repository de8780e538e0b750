"""Levenberg-Marquardt: the cycles, and the decision to stop.

The undamped step's predicted gain is the squared distance to the minimum in standard deviations.
A fit has converged when that distance is too small to matter, never because steps became small.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum

from refine.fitting.control import Control, Schedule, TrustRegion
from refine.fitting.endgame import look_around, polish, single_step
from refine.fitting.folds import Fold, FoldWatch, unfold
from refine.fitting.linearisation import Linearisation
from refine.fitting.objective import NEGLIGIBLE, Objective
from refine.fitting.problem import Point, Problem
from refine.fitting.staircase import Tread, centred, press_on, walk_steps
from refine.fitting.statistics import confidence


class Stop(Enum):
    MINIMUM = "minimum reached"
    RULES = "dchi, pshift and conf rules met"
    CHISQ = "chisq rule met"
    LAMBDA = "lambda limit"
    CYCLES = "cycle limit"
    STALLED = "stalled"
    INTERRUPTED = "interrupted"
    ERROR = "error"


@dataclass(eq=False)
class Cycle:
    number: int
    """From 0."""
    problem: Problem
    point: Point
    before: Linearisation
    damping: float

    @property
    def improved(self) -> bool:
        return self.point is not self.before.point

    @property
    def reduced(self) -> float:
        return self.point.value / self.problem.degrees_of_freedom

    @property
    def confidence(self) -> float:
        return confidence(self.point.value, self.problem.degrees_of_freedom)

    def largest_shift(self) -> tuple[float, int]:
        """The largest change in standard deviations, and that coordinate."""
        moved = self.point.free - self.before.point.free
        shifts = self.before.shifts(moved, self.problem.variance(self.point))
        return float(shifts.max()), int(shifts.argmax())


class Minimiser:
    """After `run`, or an exception from it, `best` is the best point seen."""

    def __init__(
        self,
        problem: Problem,
        observe: Callable[[Cycle], None] | None = None,
        polished: bool = True,
    ) -> None:
        self.polished = polished
        self.problem = problem
        self.settings = problem.job.settings
        self.objective = Objective(problem)
        relaxation = self.settings.relaxation
        self.control: Control = (
            Schedule(self.objective, relaxation) if relaxation else TrustRegion(self.objective)
        )
        self.observe = observe
        self.cycles = 0
        self.treads: dict[int, Tread] = {}
        self.folds: dict[int, Fold] = {}
        self._fold_watch = FoldWatch(self.objective)
        self.flat: list[int] = []
        self.best = self.objective.start()
        self.local: Linearisation

    def run(self) -> Stop:
        if not len(self.best.free):
            self.local = self.objective.linearise(self.best)
            return Stop.MINIMUM
        self._move_to(self.best)
        while True:
            if self._is_settled() or self.control.exhausted:
                if (stop := self._conclude()) is not None:
                    return self._finish(stop)
            elif self.cycles >= self.settings.cycles:
                return self._finish(Stop.CYCLES)
            else:
                better = self._advance()
                # A search that found nothing leaves its cycle to the last resorts.
                counts = better or self.settings.relaxation
                if counts and (stop := self._end_cycle(better)):
                    return self._finish(stop)

    def _advance(self) -> Point | None:
        if better := self._fold_watch.advance(self.local):
            self.control.restart()
        elif better := self.control.advance(self.local):
            self._fold_watch.note(self.local, better)
            if self._is_climbing_stairs():
                better = press_on(self.objective, self.local, better)
        return better

    def _is_climbing_stairs(self) -> bool:
        damped = any(p.damp < 1 for p in self.problem.space.parameters)
        ragged = any(column.ragged for column in self.local.columns)
        # A trust region that still removes much of the misfit per cycle needs no help.
        slow = bool(self.settings.relaxation) or self.local.gain < 0.3 * self.local.point.value
        return ragged and slow and not damped and bool(self.objective.find_stepwise(self.local))

    def _move_to(self, point: Point) -> None:
        self.best = point
        self.local = self.objective.linearise(point)
        self.best = self.local.point

    def _is_settled(self) -> bool:
        return self.local.gain <= self.objective.settled_gain(self.local)

    def _end_cycle(self, better: Point | None) -> Stop | None:
        self.best = better or self.best
        cycle = Cycle(self.cycles, self.problem, self.best, self.local, self.control.damping)
        self.cycles += 1
        if self.observe:
            self.observe(cycle)
        stop = self._rule_met(cycle)
        if better:
            del cycle, self.local  # one Jacobian at a time: it is most of a large fit's memory
            self._move_to(better)
        return None if self._is_settled() else stop

    def _rule_met(self, cycle: Cycle) -> Stop | None:
        rules = self.settings.rules
        if rules is None or self.settings.run_all_cycles:
            return None
        if rules.chisq is not None and cycle.reduced < rules.chisq:
            return Stop.CHISQ
        drop = cycle.before.point.value / self.problem.degrees_of_freedom - cycle.reduced
        small = cycle.improved and drop < rules.dchi and cycle.largest_shift()[0] < rules.pshift
        if small and cycle.confidence > rules.conf:
            return Stop.RULES
        return Stop.LAMBDA if cycle.damping > rules.max_lambda else None

    def _conclude(self) -> Stop | None:
        """Steps have ended. Either find a way on by other means, or say what this point is."""
        objective = self.objective
        objective.find_stepwise(self.local, thorough=not self.is_near_minimum())
        better, self.treads = walk_steps(objective, self.local)
        if better is None and self.treads and not objective.holding:
            objective.holding = True
            self.control.restart()
            self._move_to(centred(objective, self.best, self.treads))
            return None
        if better is None:
            lookout = look_around(objective, self.local)
            better, self.flat = lookout.better, lookout.flat_here_only
        if better is None and self.control.exhausted:
            better = single_step(objective, self.local)
        if better is None:
            better = self._unfold()
        if better is None:
            blind = self.flat or self.local.dead.all()
            return Stop.MINIMUM if not blind and self.is_near_minimum() else Stop.STALLED
        if self.cycles >= self.settings.cycles:
            return Stop.CYCLES
        # After a long way, the slope of a stepwise parameter is worth following again.
        moved = abs(better.free - self.best.free)
        objective.holding &= all(
            moved[j] < 2.5 * self.local.columns[j].step for j in objective.stepwise
        )
        self.treads = {}
        self.control.restart()
        return self._end_cycle(better)

    def _unfold(self) -> Point | None:
        """A better point past or along folds. Without one, the fit is judged by their heights."""
        found = unfold(self.objective, self.local, stalled=not self.is_near_minimum())
        if found.better is None:
            self.local, self.folds = found.local, found.folds
            self.flat = [j for j in self.flat if j not in found.folds]
        return found.better

    def is_near_minimum(self) -> bool:
        """Whether what the undamped step promises is negligible, or is the model's own noise."""
        local, variance = self.local, self.problem.variance(self.local.point)
        gain = local.gain
        if gain <= max(NEGLIGIBLE**2 * variance, 100 * local.resolution):
            return True
        # Perfect data, and a model with few digits: the scatter that sets σ is that rounding.
        rounding = math.sqrt(abs(local.point.value)) < 1e-4 * local.size
        return self.problem.scaled and rounding and gain < 4 * (len(local.norms) + 1) * variance

    def _finish(self, stop: Stop) -> Stop:
        if self.objective.projection.linear:
            self.objective.projection.check_at(self.local)
        settled = stop is Stop.MINIMUM and self._is_settled() and not (self.treads or self.folds)
        if settled and self.polished and self.settings.cycles:
            self.best, self.local = polish(self.objective, self.local)
        while self.settings.run_all_cycles and self.cycles < self.settings.cycles:
            if self.observe:
                self.observe(
                    Cycle(self.cycles, self.problem, self.best, self.local, self.control.damping)
                )
            self.cycles += 1
        if stop in (Stop.MINIMUM, Stop.STALLED) and self.treads:
            self.best = centred(self.objective, self.best, self.treads)
        return stop
