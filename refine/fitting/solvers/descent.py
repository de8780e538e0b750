"""The cycles of Levenberg's (1944) and Marquardt's (1963) method, and the rules that end them.

The reduction that the Gauss-Newton step predicts is the squared distance to the minimum, in
standard deviations. The cycles end when that is too small to matter, never because steps became
small.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum

import numpy as np

from refine.base.arrays import Array, Mask
from refine.fitting.problem.confidence import confidence
from refine.fitting.problem.evaluation import Point, Problem
from refine.fitting.solvers.control import Control, Schedule, TrustRegion
from refine.fitting.solvers.linearisation import Linearisation
from refine.fitting.solvers.objective import Objective
from refine.fitting.tolerances import (
    CANCELLATION,
    CREEPING,
    LEAP,
    NEGLIGIBLE,
    PATIENCE,
    STANDSTILL,
    WORTH_A_MOVE,
)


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
        return self.problem.reduced(self.point.value)

    @property
    def confidence(self) -> float:
        return confidence(self.point.value, self.problem.degrees_of_freedom)

    def largest_shift(self) -> tuple[float, int]:
        """The largest change in standard deviations, and that coordinate."""
        moved = self.point.free - self.before.point.free
        shifts = self.before.shifts(moved, self.problem.variance(self.point))
        return float(shifts.max()), int(shifts.argmax())


Observer = Callable[[Cycle], None]


class Descent:
    """At all times, also after an exception, `best` is the best point so far."""

    def __init__(
        self, problem: Problem, observe: Observer | None = None, may_leap: bool = False
    ) -> None:
        self.problem = problem
        self.settings = problem.job.settings
        self.objective = Objective(problem)
        relaxation = self.settings.relaxation
        self.control: Control = (
            Schedule(self.objective, relaxation)
            if relaxation
            else TrustRegion(self.objective, may_leap=may_leap)
        )
        self.cycles = 0
        self.best = self.objective.start()
        self.local: Linearisation
        self._creeping: list[float] = []
        """The reductions of the last cycles, as long as they were far below the predicted ones."""
        self._trail: list[tuple[float, Array]] = []
        """The statistic and the coordinates of each point so far."""
        self._observe = observe
        self._patience = PATIENCE

    @property
    def has_cycles_left(self) -> bool:
        return self.cycles < self.settings.cycles

    def run(self, suffices: Callable[[Linearisation], bool] | None = None) -> Stop | None:
        """Cycle until a limit or a rule says stop, or (None) until steps achieve nothing more."""
        is_done = suffices or self.objective.needs_only_polish
        while not (is_done(self.local) or self.control.is_exhausted):
            if len(self._creeping) >= self._patience:
                self._patience *= 2
                break
            if not self.has_cycles_left:
                return Stop.CYCLES
            better = self.control.advance(self.local)
            self._note_progress(better)
            # A search that found nothing leaves its cycle to the final check.
            if (better or self.settings.relaxation) and (stop := self._end_cycle(better)):
                return stop
        return None

    def is_under_way(self, is_near_minimum: bool) -> bool:
        """Whether the cycles were only interrupted for the check, and are worth going on with."""
        if self.control.is_exhausted or self.objective.needs_only_polish(self.local):
            return False
        lately = sum(self._creeping[-PATIENCE:])
        return not is_near_minimum or lately > self.objective.reduction_over(
            WORTH_A_MOVE, self.local
        )

    def move_to(self, point: Point) -> None:
        self.best = point
        self.adopt(self.objective.linearise(point))

    def adopt(self, local: Linearisation) -> None:
        self.best, self.local = local.point, local
        self._trail.append((local.point.value, local.point.free))

    def runaways(self, idle: list[int]) -> tuple[int, ...]:
        """The coordinates that have grown ever larger while the statistic all but stood still.

        Rounding may end that early: where their terms cancel, or where they have become `idle`.
        """
        best, local = self.best, self.local
        scatter = best.value / len(best.model)  # a poor fit has no use for a fine scale
        negligible = max(self.objective.reduction_over(NEGLIGIBLE, local), NEGLIGIBLE**2 * scatter)
        found = self._grown(2, negligible)
        if (cancel := local.norms * abs(best.free) > CANCELLATION * local.size).any():
            found |= cancel & self._grown(LEAP, STANDSTILL * best.value)
        if idle:
            found[idle] |= self._grown(LEAP, math.inf)[idle]
        return tuple(np.flatnonzero(found).tolist())

    def _grown(self, factor: float, reduction: float) -> Mask:
        """By this factor beyond the start, during the last so much of the descent."""
        level = self.best.value + reduction
        then = next((free for value, free in self._trail if value <= level), self.best.free)
        sizes = np.maximum(abs(then), abs(self.problem.space.start))
        return (sizes > 0) & (abs(self.best.free) > factor * sizes)

    def resume(self, local: Linearisation) -> None:
        """Go on from the same point, with a better Jacobian or other coordinates."""
        self.control.restart()
        self._creeping = []
        self.adopt(local)

    def jump_to(self, point: Point) -> Stop | None:
        """A cycle whose step was found by other means."""
        self.control.restart()
        self._creeping, self._patience = [], PATIENCE
        return self._end_cycle(point)

    def run_remaining_cycles(self) -> None:
        """Go on trying steps from a minimum, for those who ask for an exact number of cycles."""
        while self.has_cycles_left:
            self.control.restart()
            self._end_cycle(self.control.advance(self.local))

    def _note_progress(self, better: Point | None) -> None:
        if better:
            reduction = self.local.point.value - better.value
            is_slight = reduction < CREEPING * self.local.reduction
            self._creeping = [*self._creeping, reduction] if is_slight else []

    def _end_cycle(self, better: Point | None) -> Stop | None:
        self.best = better or self.best
        cycle = Cycle(self.cycles, self.problem, self.best, self.local, self.control.damping)
        self.cycles += 1
        if self._observe:
            self._observe(cycle)
        stop = self._rule_met(cycle)
        if better:
            del cycle, self.local  # one Jacobian at a time: it is most of a large fit's memory
            self.move_to(better)
        return None if stop and self.objective.is_converged(self.local) else stop

    def _rule_met(self, cycle: Cycle) -> Stop | None:
        rules = self.settings.rules
        if rules is None or self.settings.run_all_cycles:
            return None
        if rules.chisq is not None and cycle.reduced < rules.chisq:
            return Stop.CHISQ
        drop = self.problem.reduced(cycle.before.point.value) - cycle.reduced
        small = cycle.improved and drop < rules.dchi and cycle.largest_shift()[0] < rules.pshift
        if small and cycle.confidence > rules.conf:
            return Stop.RULES
        return Stop.LAMBDA if cycle.damping > rules.max_lambda else None
