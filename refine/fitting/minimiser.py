"""One minimisation: descend, make the Jacobian accurate, check, and go on if the check says so."""

import math
from dataclasses import replace

import numpy as np

from refine.base.errors import DomainError, RefineError
from refine.fitting.inference import breaks
from refine.fitting.inference.check import Hold, Move, Verdict, check, is_near_minimum
from refine.fitting.inference.diagnostics import has_run_away
from refine.fitting.inference.ending import Ending
from refine.fitting.linalg.jacobian import on_support
from refine.fitting.linalg.products import row_norms
from refine.fitting.linalg.support import WHOLE
from refine.fitting.problem.evaluation import Point, Problem
from refine.fitting.solvers.descent import Descent, Observer, Stop
from refine.fitting.solvers.linearisation import Linearisation
from refine.fitting.solvers.polish import polish
from refine.fitting.tolerances import LEAP, NEGLIGIBLE, STANDSTILL, TYPED_SIGMA


def minimise(
    problem: Problem, observe: Observer | None = None, for_value_only: bool = False
) -> Ending:
    """An error at the starting values is raised; a later one is in `Ending.failure`.

    `for_value_only` spares the calls that serve only the last digits and the uncertainties.
    """
    minimiser = _Minimiser(problem, observe, for_value_only)
    ending = _attempt(minimiser)
    settings = problem.job.settings
    may_go_on = ending.cycles < settings.cycles and not (for_value_only or settings.relaxation)
    if not (may_go_on and has_run_away(ending) and minimiser.was_held_back):
        return ending
    # A weak parameter with a start far too small is held back, while the others go astray for it.
    try:
        minimiser = _Minimiser(problem, observe, for_value_only, may_leap=True)
    except (RefineError, KeyboardInterrupt) as failure:
        return ending.cut_short(failure)
    minimiser.descent.cycles = ending.cycles
    second = _attempt(minimiser)
    if second.claims_minimum and second.point.value < (1 - STANDSTILL) * ending.point.value:
        return replace(second, is_second_descent=True)
    ending = replace(ending, cycles=second.cycles)
    return (
        ending.cut_short(second.failure)
        if isinstance(second.failure, KeyboardInterrupt)
        else ending
    )


def _attempt(minimiser: "_Minimiser") -> Ending:
    problem = minimiser.problem
    try:
        ending = minimiser.run()
    except DomainError as error:
        return minimiser.ending(Stop.ERROR).cut_short(problem.failure or error)
    except (RefineError, KeyboardInterrupt) as failure:
        return minimiser.ending(Stop.ERROR).cut_short(failure)
    if ending.stop is Stop.STALLED and problem.failure:
        problem.failure.message += (
            " The fit could not get past it. Mend the model, or keep the fit away from such "
            "values with a range."
        )
        return ending.cut_short(problem.failure)
    return ending


class _Minimiser:
    def __init__(
        self,
        problem: Problem,
        observe: Observer | None,
        for_value_only: bool,
        may_leap: bool = False,
    ) -> None:
        self.for_value_only = for_value_only
        self.problem = problem
        self.descent = Descent(problem, observe, may_leap)
        self.objective = self.descent.objective
        self._widened: tuple[int, ...] = ()
        self._unsuitable: tuple[int, ...] = ()
        self._released_at = math.inf
        self._first_step = np.zeros(len(problem.space.free))

    @property
    def was_held_back(self) -> bool:
        """Whether the first Gauss-Newton step would have changed a start by many times its size."""
        sizes = abs(self.problem.space.start)
        return bool(((sizes > 0) & (abs(self._first_step) > LEAP * sizes)).any())

    def run(self) -> Ending:
        descent = self.descent
        descent.move_to(descent.best)
        self._first_step = descent.local.gauss_newton.delta
        while True:
            stop = descent.run()
            if self._make_jacobian_accurate(may_step=stop is None) and stop is None:
                continue
            if self._renew_sparsity() and stop is None:
                continue
            if stop:
                return self._stopped(stop)
            best = self._polish()
            match self._check():
                case Hold(coordinates):
                    self._hold(coordinates)
                case Move(point) if descent.has_cycles_left:
                    if stop := self._move_to(point):
                        return self._stopped(stop)
                case Move():
                    return self._finished(Stop.CYCLES, Verdict(False), best)
                case Verdict() as verdict if not descent.is_under_way(verdict.is_minimum):
                    stop = Stop.MINIMUM if verdict.is_minimum else Stop.STALLED
                    return self._finished(stop, verdict, best)

    def _make_jacobian_accurate(self, may_step: bool) -> bool:
        """Once in a fit, if the Jacobian is numerical. Returns whether it did so now."""
        descent, objective, approximate = self.descent, self.objective, self.descent.local
        stencils = [objective.differentiator.stencil(j) for j in range(len(approximate.columns))]
        typed = [j for j, stencil in enumerate(stencils) if stencil.is_typed]
        if objective.differentiator.accurate or not any(
            column.step for column in approximate.columns
        ):
            return False
        self._widened = tuple(j for j in typed if stencils[j].widened)
        if typed and not descent.settings.cycles:
            return False
        point = approximate.point
        if may_step and descent.settings.cycles and objective.needs_only_polish(approximate):
            closer = self._last_approximate_step()
            point = (
                closer if closer and closer.value <= point.value + approximate.resolution else point
            )
        local = objective.made_accurate(approximate, point)
        self._unsuitable = tuple(_unsuitable(self.problem, typed, approximate, local))
        descent.resume(local)
        return True

    def _last_approximate_step(self) -> Point | None:
        objective, local = self.objective, self.descent.local
        if (free := objective.destination(local, local.gauss_newton)) is None:
            return None
        if not objective.projection.linear:  # which would move the point
            objective.foresee_proof(free)
        return objective.visit(free, confident=True)

    def _renew_sparsity(self) -> bool:
        """If a parameter has come to reach data sets that it did not at first."""
        local, differentiator = self.descent.local, self.objective.differentiator
        if is_outdated := differentiator.has_missed_a_dependence(local.point, local.columns):
            self.descent.resume(self.objective.linearise(local.point))
        return is_outdated

    def _polish(self) -> Point:
        descent = self.descent
        may_move = descent.settings.cycles and len(descent.best.free)
        if not (may_move and self.objective.needs_only_polish(descent.local)):
            return descent.best
        best, local = polish(
            self.objective, descent.local, not self.for_value_only, self._foresee_check
        )
        descent.adopt(local)
        return best

    def _foresee_check(self, local: Linearisation) -> None:
        self.problem.foresee(lambda: check(self.objective, local, self.for_value_only))

    def _check(self) -> Move | Hold | Verdict:
        objective, local = self.objective, self.descent.local
        is_unchecked = any(c.step for c in local.columns) and not objective.differentiator.accurate
        if is_unchecked or not len(local.columns):
            return Verdict(is_near_minimum(objective, local))
        with self.problem.progress.checking():
            return check(objective, local, self.for_value_only)

    def _hold(self, coordinates: list[int]) -> None:
        self.objective.hold(coordinates)
        self.descent.resume(self.descent.local.holding(coordinates))

    def _move_to(self, point: Point) -> Stop | None:
        """A held coordinate that has a slope there is released, unless that was in vain before."""
        descent, objective = self.descent, self.objective
        stop = descent.jump_to(point)
        if objective.held:
            is_progress = point.value < self._released_at - objective.problem.variance(point)
            may_go = objective.held if is_progress else ()
            released = {j for j in may_go if breaks.has_slope(objective, descent.local, j)}
            self._released_at = point.value if released else self._released_at
            self._hold([j for j in objective.held if j not in released])
        return stop

    def _stopped(self, stop: Stop) -> Ending:
        """By a rule or a limit. The check can tell nothing unless that was at the minimum."""
        self._make_jacobian_accurate(may_step=False)
        verdict = Verdict(False)
        if is_near_minimum(self.objective, self.descent.local):
            found = self._check()
            verdict = found if isinstance(found, Verdict) else Verdict(not isinstance(found, Move))
        return self._finished(stop, verdict, self.descent.best)

    def _finished(self, stop: Stop, verdict: Verdict, best: Point) -> Ending:
        descent, local = self.descent, self.descent.local
        if self.objective.projection.linear:
            self.objective.projection.check_at(local)
        if descent.settings.run_all_cycles:
            descent.run_remaining_cycles()
            best = descent.best if descent.best.value < best.value - local.resolution else best
        descent.best = self._centred(best, verdict)
        return replace(
            self.ending(stop),
            local=local,
            verdict=verdict,
            widened=self._widened,
            unsuitable=self._unsuitable,
            runaways=descent.runaways(verdict.breaks.idle),
        )

    def _centred(self, point: Point, verdict: Verdict) -> Point:
        """The same curve from the middle of each plateau."""
        if not (plateaus := verdict.breaks.plateaus):
            return point
        free = point.free.copy()
        free[list(plateaus)] = [(each.low + each.high) / 2 for each in plateaus.values()]
        middle = self.objective.visit(free)
        is_same = middle and middle.value <= point.value + self.descent.local.resolution
        return middle if middle and is_same else point

    def ending(self, stop: Stop) -> Ending:
        descent = self.descent
        return Ending(self.problem, descent.best, stop, descent.cycles, descent.control.damping)


def _unsuitable(
    problem: Problem, typed: list[int], approximate: Linearisation, accurate: Linearisation
) -> list[int]:
    """The typed stencils that are to blame, if the two Jacobians tell different stories."""
    if not typed or len(accurate.null_space) or any(column.noise for column in accurate.columns):
        return []
    before, after = (row_norms(each.axes) for each in (approximate, accurate))
    distance = accurate.reduction - 2 * approximate.reduction
    is_elsewhere = distance > NEGLIGIBLE**2 * problem.variance(accurate.point)
    if not (is_elsewhere or (abs(before - after) > TYPED_SIGMA * after).any()):
        return []
    differences = (
        on_support(approximate.columns[j], WHOLE) - on_support(accurate.columns[j], WHOLE)
        for j in typed
    )
    errors = np.array(list(map(accurate.point.norm, differences))) / accurate.norms[typed]
    return [j for j, error in zip(typed, errors, strict=True) if error >= errors.max() / 3]
