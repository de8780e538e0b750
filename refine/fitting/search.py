"""Global search: differential evolution (Storn and Price 1997) and fits from random starts.

Each is weak where the other is strong. Evolution finds a narrow minimum among many, such as a
frequency or a film's thickness. Fits from random starts do better in long valleys, as between
overlapping peaks. So each turn has both. The search ends when two turns have found the same lowest
statistic, unless that fit is so poor that a better one is likely.

Every other evolution minimises the sum of the roots of the residuals instead. A few large
residuals then count for little, so a curve that is right in part already scores well.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from refine.base.arrays import Array
from refine.base.errors import RefineError, listed
from refine.fitting.job import Executor, Job, Serial
from refine.fitting.problem.evaluation import Problem
from refine.fitting.result import FitResult
from refine.fitting.rounds import rounds
from refine.fitting.solution import Solution
from refine.fitting.solvers.descent import Observer
from refine.fitting.solvers.objective import Objective
from refine.fitting.starts import (
    NEEDS_RANGES,
    Attempts,
    are_as_good,
    random_starts,
    ranged_parameters,
    within_range,
)
from refine.fitting.tolerances import POOR_FIT

MAX_PARAMETERS = 50
_MOST_TURNS = 6
_LEAST_MEMBERS, _MEMBERS_EACH = 40, 10
_STARTS_EACH = 3
_PATIENCE, _PATIENCE_EACH = 20, 20
"""Generations without real progress after which an evolution ends; more with more parameters."""
_PROGRESS = 0.01
"""The share by which the statistic must fall to count as that."""
_GATHERED = 0.3
"""It also ends when half of its members miss the best by less than this much of a point's share."""


@dataclass(frozen=True)
class _Manner:
    by_roots: bool
    strategy: str
    recombination: float
    mutation: tuple[float, float]


_THOROUGH = _Manner(True, "rand1bin", 0.3, (0.3, 0.9))
_GREEDY = _Manner(False, "randtobest1bin", 0.7, (0.5, 1.0))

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
            f"the search found this minimum in only one of its {_MOST_TURNS} turns, so there may "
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


def _is_doubtful(result: FitResult) -> bool:
    return bool(result.warnings) or (result.errors == "absolute" and result.confidence < POOR_FIT)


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
            found = attempts.fit_from(self._evolve(turn))
            count = 2 + _STARTS_EACH * self.size
            starts = random_starts(attempts.job, self.landscape.varied, count, self.generator)
            found += attempts.fit_from(starts)
            if found:
                bests.append(min(found, key=lambda each: each.value))
                done = f"ends at {bests[-1].value:.7g}, after {attempts.calls} calls in all"
                self.report(f"Search, turn {turn}: {done}", True)
                lowest = min(attempts.results, key=lambda each: each.value)
                self.agree = sum(are_as_good(lowest, each) for each in bests) >= 2
                if self.agree and not _is_doubtful(lowest):
                    return

    def _evolve(self, turn: int) -> list[Array]:
        """Its best point, if the model could be computed anywhere."""
        from scipy.optimize import differential_evolution

        self._best, history = (math.inf, None), list[float]()
        patience = _PATIENCE + _PATIENCE_EACH * self.size
        manner = _THOROUGH if turn % 2 else _GREEDY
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
        scores = np.array([each.roots if by_roots else each.value for each in visits])
        for visit, score in zip(visits, scores.tolist(), strict=True):
            attempts.calls += visit.calls
            if score < self._best[0]:
                self._best = score, visit.full
            if visit.full is not None and visit.value < (attempts.lowest or [math.inf])[0]:
                attempts.lowest = visit.value, visit.full
        return scores
