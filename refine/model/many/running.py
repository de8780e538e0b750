"""Running many fits, and each one's whole result afterwards."""

import math
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from refine.base.arrays import Array
from refine.base.errors import RefineError, suggestion
from refine.fitting.job import Executor, Serial
from refine.fitting.problem.confidence import confidence
from refine.fitting.result import FitResult
from refine.fitting.solution import Solution
from refine.model.fit import Fit
from refine.model.many.collections import Collection
from refine.model.many.fitter import (
    Fitter,
    SharedStarts,
    is_usable,
    serial_correlation,
    solution_of,
)
from refine.model.many.outcomes import LateDataSets, Outcomes
from refine.model.starts import needs_starts, with_starts

FEW = 24
"""Of so many curves, each gets its own search for starts."""
_TYPICAL, _SURVEYED = 5, 60
"""Of more, the first number is searched, which are chosen among the second."""
_POINTS_IN_PART, _CURVES_IN_PART = 200_000, 1000
"""A part is what a worker gets at a time. Its results do not depend on who computes it."""
_SECONDS_AT_ONCE, _LEAST_PARTS = 2.0, 8
"""Workers get parts for about so long. Then progress is shown, and Ctrl-C would keep them."""


@dataclass(eq=False)
class Many:
    curves: Collection
    outcomes: Outcomes
    interruption: KeyboardInterrupt | None = None
    _patterns: dict[int, FitResult] = field(default_factory=dict)

    def fit(self, index: int) -> Fit:
        """From which the minimiser gives this curve's result."""
        fit = self.curves.fit(index)
        if index in self.outcomes.by_minimiser:
            return replace(fit, parameters=self.outcomes.by_minimiser[index][0])
        return self._at_result(index) if self.outcomes.converged[index] else fit

    def chosen(self, names: Sequence[str]) -> Sequence[str]:
        """By default all that are not fixed."""
        known, fixed = (
            self.outcomes.names,
            {p.name for p in self.curves.pattern.parameters if p.fixed},
        )
        for name in (each for each in names if each not in known):
            raise RefineError(f"these fits have no '{name}'.{suggestion(name, known)}")
        return names or [name for name in known if name not in fixed]

    def maps(self, names: Sequence[str], shape: tuple[int, ...]) -> dict[str, tuple[Array, Array]]:
        """The values and the σ, with NaN where a fit has not converged."""
        outcomes = self.outcomes
        found = np.where(outcomes.converged[:, None], [outcomes.values, outcomes.sigmas], np.nan)
        both = (found[:, :, outcomes.names.index(name)].reshape(2, *shape) for name in names)
        return {name: (values, sigmas) for name, (values, sigmas) in zip(names, both, strict=True)}

    def _at_result(self, index: int) -> Fit:
        values = zip(self.outcomes.names, self.outcomes.values[index].tolist(), strict=True)
        return self.curves.fit(index).with_values(dict(values))

    @np.errstate(all="ignore")
    def solution(self, index: int) -> Solution:
        outcomes = self.outcomes
        if not (outcomes.converged[index] or index in outcomes.by_minimiser):
            raise RefineError(outcomes.warnings.get(index, ["this curve was not reached."])[0])
        return solution_of(self.fit(index))

    def result(self, index: int) -> FitResult | None:
        """Without a fit: from the numbers that were kept, and from the notes of a like curve."""
        outcomes = self.outcomes
        datasets = LateDataSets(
            lambda: self._at_result(index), len(self.curves.pattern.measurements)
        )
        if index in outcomes.by_minimiser:
            return replace(outcomes.by_minimiser[index][1], datasets=datasets)
        if not outcomes.converged[index]:
            return None
        value, count, wr, rexp = outcomes.statistics[index].tolist()
        if (count := int(count)) not in self._patterns:
            self._patterns[count] = self.solution(index).result
        like, sigmas = self._patterns[count], outcomes.sigmas[index]
        numbers = zip(outcomes.values[index].tolist(), sigmas.tolist(), strict=True)
        estimates = {
            name: replace(
                like.estimates[name], value=value, sigma=None if math.isnan(sigma) else sigma
            )
            for name, (value, sigma) in zip(outcomes.names, numbers, strict=True)
        }
        free = sigmas[[outcomes.names.index(name) for name in like.correlated]]
        degrees, correlation = count - like.n_free, outcomes.correlations[index].clip(-1, 1)
        return replace(
            like.with_estimates(estimates),
            warnings=outcomes.warnings.get(index, ()),
            value=value,
            reduced=value / degrees,
            confidence=confidence(value, degrees),
            wr=wr,
            rexp=rexp,
            cycles=0,
            evaluations=0,
            correlation=correlation,
            covariance=correlation * np.outer(free, free),
            datasets=datasets,
        )


def run_many(
    curves: Collection,
    executor: Executor,
    progress: Callable[[str], None] = lambda text: None,
) -> Many:
    """Ctrl-C is not raised, but kept with what is done."""
    count, many = len(curves), Many(curves, Outcomes.blank(curves.pattern, len(curves)))
    points = sum(each.data.values.size for each in curves.pattern.measurements)
    size = max(min(_POINTS_IN_PART // points, _CURVES_IN_PART), 1)

    def tell(before: int, done: int) -> None:
        progress(f"Fitted {before + done:,} of {count:,} curves")

    try:
        shared = _shared_starts(curves, progress) if needs_starts(curves.pattern) else None
        start, parts, seconds = 0, 1, 0.0
        while start < count:
            starts = range(start, min(start + parts * size, count), size)
            began, items = time.perf_counter(), [curves.part(k, k + size) for k in starts]
            if isinstance(executor, Serial):
                fitter = Fitter(items[0], shared, partial(tell, start))
                try:
                    fitter.run()
                finally:
                    many.outcomes.take(start, fitter.outcomes)
            else:
                found = executor.map(_fitted, shared, items, seconds)
                for first, each in zip(starts, found, strict=True):
                    many.outcomes.take(first, each)
                seconds = (time.perf_counter() - began) / len(items)
                parts = max(min(4 * parts, int(_SECONDS_AT_ONCE / seconds)), _LEAST_PARTS)
            start = starts[-1] + size
            tell(min(start, count), 0)
    except KeyboardInterrupt as interruption:
        many.interruption = interruption
    return many


def _fitted(shared: SharedStarts | None, curves: Collection) -> Outcomes:
    return Fitter(curves, shared, lambda done: None).run()


def _shared_starts(curves: Collection, progress: Callable[[str], None]) -> SharedStarts:
    """Those of the curve with the strongest signal and of some others; none if there are few."""
    shared = SharedStarts()
    if len(curves) <= FEW:
        return shared
    signals = {}
    for index in np.linspace(0, len(curves) - 1, _SURVEYED).astype(int).tolist():
        with suppress(RefineError), np.errstate(all="ignore"):
            first = curves.fit(index).observations[0]
            y = first.pick(first.data.values.ravel())
            signals[index] = np.nan_to_num(np.var(y) / np.var(np.diff(y)))
    strongest = sorted(signals, key=signals.__getitem__, reverse=True)
    better_half = sorted(strongest[: len(strongest) // 2])
    for index in dict.fromkeys(
        [*strongest[:1], *better_half[:: 1 + len(better_half) // (_TYPICAL - 1)]]
    ):
        progress("Searching for starting values on some typical curves")
        with suppress(RefineError), np.errstate(all="ignore"):
            result = solution_of(fit := with_starts(curves.fit(index))).result
            if is_usable(result):
                worst = max(shared.serial_correlation, serial_correlation(result))
                shared = replace(shared.with_result(fit, result), serial_correlation=worst)
    return shared
