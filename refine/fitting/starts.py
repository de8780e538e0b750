"""Fitting from many starting points, to find the lowest of several minima."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from refine.base.arrays import Array
from refine.base.errors import DomainError, RefineError
from refine.fitting.job import Executor, Job, Parameter, Serial
from refine.fitting.result import FitResult, Minimum
from refine.fitting.solution import Solution, solve, unfinished
from refine.fitting.solvers.descent import Observer
from refine.fitting.tolerances import (
    EXACT_FIT,
    NEGLIGIBLE,
    SAME_MINIMUM,
    SAME_NUMBER,
    SAME_STATISTIC,
)

MAX_STARTS = 100_000
NEEDS_RANGES = (
    "draws values from the parameters' ranges, but no free one has both ends. "
    "Add range:[LOW,HIGH] to those that should vary."
)
_AT_ONCE = 64
"""So many fits are handed out together, which is the most that Ctrl-C can lose."""


def solve_from_starts(
    job: Job,
    count: int,
    generator: "np.random.Generator",
    executor: Executor | None = None,
    observe: Observer | None = None,
) -> Solution:
    """The given start and count - 1 random ones. The best is the result; all are in `minima`."""
    if not 1 <= count <= MAX_STARTS:
        raise RefineError(f"starts: must be from 1 to {MAX_STARTS:,}.")
    ranged = ranged_parameters(job)
    if count > 1 and not ranged:
        raise RefineError(f"starts: {NEEDS_RANGES}")
    starts = random_starts(job, ranged, count - 1, generator)
    attempts = Attempts(job, executor or Serial(), observe)
    return attempts.run(lambda: attempts.fit_from(starts))


class Attempts:
    """Fits of one job from different starts, of which the first is its own."""

    def __init__(self, job: Job, executor: Executor, observe: Observer | None) -> None:
        self.job, self.executor, self.observe = job, executor, observe
        self.results: list[FitResult] = []
        self.calls = 0
        self.lowest: tuple[float, Array] | None = None
        """The statistic and the values of the best point that was seen outside a fit."""
        self._failures = 0
        self._first: Solution | None = None
        self._fault: DomainError | None = None
        try:
            self._first = solve(job, executor, observe)
            self._note(self._first.result)
        except DomainError as fault:
            self._fault = fault
            self._note(None)
        self.remote = replace(job, model=self._first.replica) if self._first else job
        self.seconds_each = self._first.seconds_each if self._first else 0.0

    def fit_from(self, starts: Sequence[Array]) -> list[FitResult]:
        seconds, before = self._first.result.seconds if self._first else 1.0, len(self.results)
        for first in range(0, len(starts), _AT_ONCE):
            batch = starts[first : first + _AT_ONCE]
            for result in self.executor.map(_fit_from, self.remote, batch, seconds):
                self._note(result)
        return self.results[before:]

    def run(self, work: Callable[[], object]) -> Solution:
        """The best fit after this work, or the best point so far if the work is cut short."""
        if self._first and self._first.failure:
            return self._first
        try:
            work()
        except (RefineError, KeyboardInterrupt) as failure:
            return self._cut_short(failure)
        if not self.results:
            if self._fault and self._failures == 1:
                raise self._fault
            raise RefineError(
                "the model cannot be computed at any of the starts. Narrow the ranges."
            )
        groups, best = _grouped(sorted(self.results, key=lambda each: each.value)), self._first
        # Of equally low minima, that of the given start is kept, and listed first.
        if best and (first := best.result).converged and are_as_good(first, groups[0][0]):
            groups.sort(key=lambda group: not any(each is first for each in group))
        if best is None or not any(each is best.result for each in groups[0]):
            best = solve(self.job.starting_at(_values(groups[0][0])), self.executor, self.observe)
            self.calls += best.result.evaluations
            cycles = groups[0][0].cycles + best.result.cycles
            best = replace(best, result=replace(best.result, cycles=cycles))
        notes, count = best.result.notes, self._failures + len(self.results)
        if self._failures:
            notes += (
                f"The model could not be computed at {self._failures} of the {count} starts.",
            )
        minima = tuple(map(_minimum, groups))
        result = replace(best.result, minima=minima, evaluations=self.calls, notes=notes)
        return replace(best, result=result)

    def _note(self, result: FitResult | None) -> None:
        if result is None:
            self._failures += 1
        else:
            self.results.append(result)
            self.calls += result.evaluations

    def _cut_short(self, failure: BaseException) -> Solution:
        points = [(each.value, _values(each)) for each in self.results]
        points += [self.lowest] if self.lowest else []
        if not points:
            raise failure
        value, values = min(points, key=lambda each: each[0])
        best, which = self._first, "the first start's fit"
        if best is None or value < best.result.value - NEGLIGIBLE * _variance(best.result):
            best, which = unfinished(self.job.starting_at(values), failure), "its best point so far"
        warnings = (*best.result.warnings, f"the search was cut short; this is {which}.")
        result = replace(best.result, warnings=warnings, evaluations=self.calls)
        return replace(best, result=result, failure=failure)


def ranged_parameters(job: Job) -> list[int]:
    """Those whose starts can be drawn."""
    return [
        i
        for i, p in enumerate(job.parameters)
        if p.status == "free" and not p.linear and math.isfinite(p.high - p.low)
    ]


def within_range(p: Parameter, shares: Array) -> Array:
    """From 0 to 1 across it; logarithmic for a positive range of two decades or more."""
    if 0 < 100 * p.low <= p.high:
        return np.clip(p.low * (p.high / p.low) ** shares, p.low, p.high)
    return np.clip(p.low + (p.high - p.low) * shares, p.low, p.high)


def random_starts(
    job: Job, varied: list[int], count: int, generator: "np.random.Generator"
) -> list[Array]:
    """A Latin hypercube."""
    starts = np.tile(job.start, (count, 1))
    for i in varied:
        shares = (generator.permutation(count) + generator.random(count)) / max(count, 1)
        starts[:, i] = within_range(job.parameters[i], shares)
    return list(starts)


def _values(result: FitResult) -> Array:
    return np.array([p.value for p in result.parameters.values()])


def _minimum(group: list[FitResult]) -> Minimum:
    values = {name: group[0].parameters[name].value for name in group[0].correlated}
    return Minimum(group[0].value, len(group), any(each.converged for each in group), values)


def _variance(result: FitResult) -> float:
    return result.reduced if result.errors == "scaled" else 1.0


def _fit_from(job: Job, start: Array) -> FitResult | None:
    try:
        solution = solve(job.starting_at(start))
    except DomainError:
        return None
    if solution.failure:
        raise solution.failure
    return replace(solution.result, datasets=())


def _grouped(results: list[FitResult]) -> list[list[FitResult]]:
    groups: list[list[FitResult]] = []
    for result in results:
        group = next((each for each in groups if _same_minimum(each[0], result)), None)
        if group is None:
            groups.append([result])
        else:
            group.append(result)
    return groups


def are_as_good(a: FitResult, b: FitResult) -> bool:
    negligible = NEGLIGIBLE**2 * _variance(a) + SAME_STATISTIC * a.value
    return not (abs(a.value - b.value) > negligible and max(a.wr, b.wr) > EXACT_FIT)


def _same_minimum(a: FitResult, b: FitResult) -> bool:
    if not are_as_good(a, b):
        return False
    pairs = ((a.parameters[name], b.parameters[name]) for name in a.correlated)
    return all(
        p.sigma is None
        or abs(p.value - q.value) <= SAME_MINIMUM * p.sigma + SAME_NUMBER * abs(p.value)
        for p, q in pairs
    )
