"""Global search: differential evolution (Storn and Price 1997) and fits from random starts.

Each is weak where the other is strong. Evolution finds a narrow minimum among many, such as a
frequency or a film's thickness. Fits from random starts do better in long valleys, as between
overlapping peaks. So each turn has both. The search ends when the lowest statistic has been
found twice, unless that fit is so poor that a better one is likely. Before it ends, values of that
fit are exchanged: a minimum in which two terms have each other's frequency is easily found twice.

Every other evolution minimises the sum of the roots of the residuals instead. A few large
residuals then count for little, so a curve that is right in part already scores well.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from refine.base.arrays import Array
from refine.base.errors import DomainError, RefineError, listed
from refine.fitting.exchanges import exchanges
from refine.fitting.job import Executor, Job, Serial
from refine.fitting.problem.evaluation import Problem
from refine.fitting.result import FitResult
from refine.fitting.rounds import rounds
from refine.fitting.solution import Solution
from refine.fitting.solvers.descent import Observer
from refine.fitting.solvers.objective import Objective
from refine.fitting.solvers.refit import refit
from refine.fitting.starts import (
    NEEDS_RANGES,
    Attempts,
    are_as_good,
    random_starts,
    ranged_parameters,
    within_range,
)
from refine.fitting.tolerances import NEGLIGIBLE, POOR_FIT

MAX_PARAMETERS = 50
_MOST_TURNS = 6
_LEAST_MEMBERS, _MEMBERS_EACH = 40, 10
_LEAST_STARTS, _STARTS_EACH = 4, 4
_CYCLES, _FITTED = 30, 3
"""Of a descent from a random start; and how many of those go on to a whole fit."""
_REDRAWN = 10
"""After an exchange, so many values are tried for each other parameter: a phase must follow."""
_PROGRESS = 0.01
"""The share by which the best score must fall to count as progress."""
_GATHERED = 0.3
"""An evolution ends when half of it is this near to the best, in the score of an average point."""


@dataclass(frozen=True)
class _Manner:
    by_roots: bool
    strategy: str
    recombination: float
    mutation: tuple[float, float]
    patience: int
    """For each parameter, the generations without progress after which it ends."""
    generations: int
    """For each parameter, the most. Along a valley it would creep on, where a fit is quick."""


_THOROUGH = _Manner(True, "rand1bin", 0.3, (0.3, 0.9), 20, 70)
_GREEDY = _Manner(False, "randtobest1bin", 0.7, (0.5, 1.0), 8, 25)

Report = Callable[[str, bool], None]
"""Told what the search is doing, and whether that is the end of a stage."""


def search(
    job: Job,
    generator: "np.random.Generator",
    executor: Executor | None = None,
    observe: Observer | None = None,
    report: Report | None = None,
) -> Solution:
    landscape = _Landscape(job)
    if not landscape.varied:
        raise RefineError(f"search: {NEEDS_RANGES}")
    if len(landscape.varied) > MAX_PARAMETERS:
        raise RefineError(f"search: can vary up to {MAX_PARAMETERS} parameters; try starts:20.")
    attempts = Attempts(job, executor or Serial(), observe)
    turns = _Turns(attempts, _Landscape(attempts.remote), generator, report or (lambda *_: None))
    solution = attempts.run(turns.run)
    result = solution.result
    if unranged := landscape.unranged():
        note = f"These have no range with both ends, and were not searched: {listed(unranged)}."
        result = replace(result, notes=(*result.notes, note))
    if not (turns.agree or solution.failure):
        warning = (
            f"the search found this minimum only once in its {_MOST_TURNS} turns, so there may "
            "be a lower one. Narrow the ranges, or search again with another 'seed'."
        )
        result = replace(result, warnings=(*result.warnings, warning))
    return replace(solution, result=result)


class _Landscape:
    """The statistic over the ranged parameters, with the linear ones solved for."""

    def __init__(self, job: Job) -> None:
        with np.errstate(all="ignore"):
            self.job = next(rounds(job)).job
        self.free = self.objective.space.free
        self.varied = [i for i in ranged_parameters(job) if i in self.free]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "objective"}

    @cached_property
    def objective(self) -> Objective:
        return Objective(Problem(self.job, Serial()))

    def unranged(self) -> list[str]:
        others = (self.job.parameters[i] for i in self.free if i not in self.varied)
        return [p.name for p in others if not p.linear]

    def coordinates(self, shares: Array) -> list[Array]:
        """From a column of shares of the ranges for each point."""
        frees = np.tile(self.objective.space.start, (shares.shape[1], 1))
        for i, row in zip(self.varied, shares, strict=True):
            frees[:, self.free.index(i)] = within_range(self.job.parameters[i], row)
        return list(frees)


class _Visit(NamedTuple):
    calls: int
    value: float = math.inf
    roots: float = math.inf
    full: Array | None = None


@np.errstate(all="ignore")
def _visit(landscape: _Landscape, free: Array) -> _Visit:
    problem = landscape.objective.problem
    before, point = problem.calls, landscape.objective.visit(free)
    if point is None:
        return _Visit(problem.calls - before)
    roots = float(np.sqrt(abs(point.misfit.residuals)).sum())
    return _Visit(problem.calls - before, point.value, roots, point.full)


@np.errstate(all="ignore")
def _descent(landscape: _Landscape, start: Array) -> _Visit:
    """Short and unchecked: most starts lead nowhere, and a whole fit would take long to say so."""
    problem, end = landscape.objective.problem, None
    before = problem.calls
    with suppress(DomainError):
        end = refit(problem, start, [], _CYCLES, -math.inf)
    calls = problem.calls - before
    return _Visit(calls, end.value, full=end.full) if end else _Visit(calls)


def _is_doubtful(result: FitResult) -> bool:
    """Without sigmas only the warnings can tell a misfit."""
    is_poor = result.confidence < POOR_FIT if result.errors == "absolute" else result.warnings
    return bool(is_poor) or not result.converged


class _Turns:
    def __init__(
        self,
        attempts: Attempts,
        landscape: _Landscape,
        generator: "np.random.Generator",
        report: Report,
    ) -> None:
        self.attempts, self.landscape = attempts, landscape
        self.generator, self.report = generator, report
        self.size = len(landscape.varied)
        self.agree = False
        self._best: tuple[float, Array | None] = math.inf, None
        """The lowest score of the evolution that is running, and its values."""

    def run(self) -> None:
        attempts, bests = self.attempts, list[FitResult]()
        for turn in range(1, _MOST_TURNS + 1):
            for starts in (self._evolve, self._descend):
                if found := attempts.fit_from(starts(turn)):
                    bests.append(min(found, key=lambda each: each.value))
            if bests:
                lowest = min(attempts.results, key=lambda each: each.value)
                done = f"the lowest statistic is {lowest.value:.7g}, after {attempts.calls} calls"
                self.report(f"Search, turn {turn}: {done}", True)
                self.agree = sum(are_as_good(lowest, each) for each in bests) >= 2
                if (self.agree and not _is_doubtful(lowest)) or turn == _MOST_TURNS:
                    while lower := self._exchanged(lowest):
                        lowest = lower
                    return

    def _exchanged(self, best: FitResult) -> FitResult | None:
        """A lower minimum, if exchanging values of this one leads to any."""
        attempts, varied = self.attempts, self.landscape.varied
        values = np.array([*best.values.values()])
        low, high = np.array([p.range for p in best.parameters.values()]).T
        starts = np.tile(values, (len(orders := exchanges(self.size)), 1))
        starts[:, varied] = values[varied][orders]
        starts = starts[((low <= starts) & (starts <= high))[:, varied].all(axis=1)]
        ends = self._descents(self._most_promising(starts, values))
        lowest = min(ends, key=lambda each: each.value, default=_Visit(0))
        if lowest.full is None or lowest.value > best.value - NEGLIGIBLE * best.reduced:
            return None
        found = attempts.fit_from([lowest.full])
        if not found or found[0].value > best.value or are_as_good(found[0], best):
            return None
        self.report(f"Search: exchanging values lowers the statistic to {found[0].value:.7g}", True)
        return found[0]

    def _most_promising(self, starts: Array, values: Array) -> list[Array]:
        """Those with the lowest statistic, as they are or with one more of the values redrawn."""
        if not len(starts):
            return []
        attempts, landscape = self.attempts, self.landscape
        scores = self._statistics(list(starts))
        best = []
        for start in starts[np.argsort(scores)[: _LEAST_STARTS + self.size]]:
            tried = [start]
            for i in (i for i in landscape.varied if start[i] == values[i]):
                job = attempts.job.starting_at(start)
                tried += random_starts(job, [i], _REDRAWN, self.generator)
            best.append(tried[np.argmin(self._statistics(tried))])
        return best

    def _statistics(self, fulls: list[Array]) -> list[float]:
        attempts, frees = self.attempts, [full[self.landscape.free] for full in fulls]
        visits = attempts.executor.map(_visit, self.landscape, frees, attempts.seconds_each)
        self._note(visits)
        return [each.value for each in visits]

    def _descents(self, starts: list[Array]) -> list[_Visit]:
        if not starts:
            return []
        seconds = _CYCLES * self.size * self.attempts.seconds_each
        ends = self.attempts.executor.map(_descent, self.landscape, starts, seconds)
        self._note(ends)
        return ends

    def _descend(self, turn: int) -> list[Array]:
        """The ends of the best few descents from random starts."""
        attempts, count = self.attempts, _LEAST_STARTS + _STARTS_EACH * self.size
        self.report(f"Search, turn {turn}: {count} random starts", False)
        starts = random_starts(attempts.job, self.landscape.varied, count, self.generator)
        best = sorted(self._descents(starts), key=lambda each: each.value)[:_FITTED]
        return [each.full for each in best if each.full is not None]

    def _evolve(self, turn: int) -> list[Array]:
        """Its best point, if the model could be computed anywhere."""
        from scipy.optimize import differential_evolution

        self._best, history = (math.inf, None), list[float]()
        manner = _THOROUGH if turn % 2 else _GREEDY
        patience = manner.patience * (self.size + 1)
        points = len(self.landscape.objective.problem.cost.y)

        def is_over(intermediate_result: Any) -> bool:
            history.append(best := self._best[0])
            lowest = f", lowest {self.attempts.lowest[0]:.7g}" if self.attempts.lowest else ""
            self.report(f"Search, turn {turn}: generation {len(history)}{lowest}", False)
            is_stuck = len(history) > patience and not best < (1 - _PROGRESS) * history[-patience]
            spread = np.median(intermediate_result.population_energies) - best
            return is_stuck or spread < _GATHERED * best / points

        with np.errstate(all="ignore"):
            differential_evolution(
                partial(self._scores, by_roots=manner.by_roots),
                [(0.0, 1.0)] * self.size,
                strategy=manner.strategy,
                recombination=manner.recombination,
                mutation=manner.mutation,
                popsize=max(_MEMBERS_EACH, math.ceil(_LEAST_MEMBERS / self.size)),
                maxiter=manner.generations * (self.size + 1),
                tol=0.0,
                seed=self.generator,
                callback=is_over,
                polish=False,
                updating="deferred",
                vectorized=True,
            )
        return [] if self._best[1] is None else [self._best[1]]

    def _scores(self, shares: Array, by_roots: bool) -> Array:
        attempts, frees = self.attempts, self.landscape.coordinates(shares)
        visits = attempts.executor.map(_visit, self.landscape, frees, attempts.seconds_each)
        self._note(visits)
        scores = np.array([each.roots if by_roots else each.value for each in visits])
        if scores.min() < self._best[0]:
            self._best = float(scores.min()), visits[scores.argmin()].full
        return scores

    def _note(self, visits: list[_Visit]) -> None:
        attempts, best = self.attempts, min(visits, key=lambda each: each.value)
        attempts.calls += sum(each.calls for each in visits)
        if best.full is not None and (attempts.lowest is None or best.value < attempts.lowest[0]):
            attempts.lowest = best.value, best.full
