"""How well a model curve agrees with the data: the R values, and each data set's share."""

import math
from functools import partial

import numpy as np

from refine.base.arrays import Array, dot
from refine.fitting.job import Observations
from refine.fitting.problem.costs.squares import ChiSquare
from refine.fitting.problem.evaluation import Point, Problem
from refine.fitting.result import DataSetResult


class Agreement:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        # For counts, R values are weighted by 1/max(y, 1).
        self._squares = ChiSquare(problem.sample, problem.cost.sigma)
        signal = self._squares.measure(np.zeros(1)).residuals
        self._signals = [dot(signal[part], signal[part]) for part in problem.sample.parts]
        self.rexp = _root_ratio(problem.degrees_of_freedom, sum(self._signals))

    def wr(self, point: Point) -> float:
        cost = self.problem.cost
        if cost.is_quadratic and cost is cost.core:
            return _root_ratio(point.value, sum(self._signals))
        expected = cost.core.expected(point.model[: len(cost.core.y)])
        return _root_ratio(self._squares.measure(expected).value, sum(self._signals))

    def datasets(self, point: Point) -> tuple[DataSetResult, ...]:
        cost, core, sample = self.problem.cost, self.problem.cost.core, self.problem.sample
        values = point.model[: len(core.y)]
        expected = shown = core.expected(values)
        terms = plain = squares = core.terms(values)
        if cost is not core:
            terms = cost.terms(point.model)
            shown = core.expected(sample.pick(point.curve[: sample.curve_size]))
        if core.is_poisson:
            squares = self._squares.terms(expected)
        robust_weights = cost.robust_weights(point.model)
        results, start = [], 0
        for each, part, signal in zip(
            sample.observations, sample.parts, self._signals, strict=True
        ):
            shape, size = each.data.values.shape, each.data.values.size
            placed = partial(_placed, each)
            sizes = np.sqrt(np.maximum(plain[part], 0.0) / each.weight)
            sigma = cost.sigma
            results.append(
                DataSetResult(
                    data=each.data,
                    model=placed(shown[part], point.curve[start : start + size]),
                    sigma=None if sigma is None else placed(sigma[part]),
                    residuals=placed(np.copysign(sizes, sample.y[part] - expected[part])),
                    used=None if each.used is None else each.used.reshape(shape),
                    n_data=part.stop - part.start,
                    value=float(terms[part].sum()),
                    wr=_root_ratio(float(squares[part].sum()), signal),
                    weight=each.weight,
                    robust_weights=None if robust_weights is None else placed(robust_weights[part]),
                )
            )
            start += size
        return tuple(results)


def _placed(each: Observations, fitted: Array, elsewhere: Array | float = math.nan) -> Array:
    """Values at the fitted points, laid out like the data."""
    if each.used is not None:
        everywhere = np.full(len(each.used), elsewhere)
        everywhere[each.used] = fitted
        fitted = everywhere
    return fitted.reshape(each.data.values.shape)


def _root_ratio(top: float, bottom: float) -> float:
    return math.sqrt(top / bottom) if bottom > 0 else math.nan
