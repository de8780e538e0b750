"""Global search: differential evolution (Storn and Price 1997) and fits from random starts.

Each is weak where the other is strong. Evolution finds a narrow minimum among many, such as a
frequency or a film's thickness. Fits from random starts do better in long valleys, as between
overlapping peaks. So both take turns, until two turns have ended at the same lowest statistic.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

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

MAX_PARAMETERS = 50
_MOST_TURNS = 5
_LEAST_MEMBERS, _MEMBERS_EACH = 40, 12
_STARTS_EACH = 3
_PATIENCE, _PATIENCE_EACH = 20, 8
"""Generations without real progress after which an evolution ends; more with more parameters."""
_PROGRESS = 0.01
"""The share by which the statistic must fall to count as that."""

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
        raise RefineError(f"search: can vary up to {MAX_PARAMETERS} parameters. Use starts:.")
    attempts = Attempts(job, executor or Serial(), observe)
    turns = _Turns(attempts, _Landscape(attempts.remote), generator, report or (lambda *_: None))
    solution = attempts.run(turns.run)
    result = solution.result
    if unranged := landscape.unranged():
        note = f"Not searched, for want of a range or of linear:yes: {listed(unranged)}."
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


@np.errstate(all="ignore")
def _visit(landscape: _Landscape, free: Array) -> tuple[float, Array | None, int]:
    """The statistic, all parameters' values, and the calls that it took."""
    objective = landscape.objective
    before, point = objective.problem.calls, objective.visit(free)
    calls = objective.problem.calls - before
    return (point.value, point.full, calls) if point else (math.inf, None, calls)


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
        """Of the evolution that is running."""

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
            if self.agree:
                return

    def _evolve(self, turn: int) -> list[Array]:
        """Its best point, if the model could be computed anywhere."""
        from scipy.optimize import differential_evolution

        self._best, history = (math.inf, None), list[float]()
        patience = _PATIENCE + _PATIENCE_EACH * self.size
        degrees = max(self.landscape.objective.problem.degrees_of_freedom, 1)

        def is_over(intermediate_result: Any) -> bool:
            history.append(best := self._best[0])
            self.report(f"Search, turn {turn}: generation {len(history)}, lowest {best:.7g}", False)
            is_stuck = len(history) > patience and not best < (1 - _PROGRESS) * history[-patience]
            # Once half of them are within a few σ of the best, the fit does the rest quicker.
            spread = np.median(intermediate_result.population_energies) - best
            return is_stuck or spread < self.size * best / degrees

        with np.errstate(all="ignore"):
            differential_evolution(
                self._values,
                [(0.0, 1.0)] * self.size,
                strategy="randtobest1bin" if turn % 2 else "best1bin",
                popsize=max(_MEMBERS_EACH, math.ceil(_LEAST_MEMBERS / self.size)),
                tol=0.0,
                seed=self.generator,
                callback=is_over,
                polish=False,
                updating="deferred",
                vectorized=True,
            )
        return [] if self._best[1] is None else [self._best[1]]

    def _values(self, shares: Array) -> Array:
        attempts, frees = self.attempts, self.landscape.coordinates(shares)
        found = attempts.executor.map(_visit, self.landscape, frees, attempts.seconds_each)
        attempts.calls += sum(calls for *_, calls in found)
        value, full, _ = min(found, key=lambda each: each[0])
        if full is not None and value < self._best[0]:
            self._best = value, full
            if attempts.lowest is None or value < attempts.lowest[0]:
                attempts.lowest = value, full
        return np.array([each[0] for each in found])
