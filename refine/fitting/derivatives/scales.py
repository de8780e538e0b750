"""The noise and the features of the curve, between which a finite difference must lie."""

import math
from collections.abc import Mapping

import numpy as np

from refine.base.arrays import EPSILON, Array
from refine.fitting.derivatives.steps import Scales
from refine.fitting.linalg.support import WHOLE, Support, members
from refine.fitting.problem.evaluation import Point, Problem


class CurveScales:
    """At one point, for the whole curve or for some of its parts."""

    def __init__(
        self, problem: Problem, point: Point, slopes: Array, supports: Mapping[int, Support]
    ) -> None:
        """`slopes` are the lengths of the columns, as far as they are known."""
        self._problem, self._point = problem, point
        self._terms, self._supports = slopes * abs(point.free), supports
        self._known: dict[Support, Scales] = {}
        self._terms_by_part: Array | None = None

    def __call__(self, support: Support = WHOLE) -> Scales:
        if support not in self._known:
            self._known[support] = self._of(support)
        return self._known[support]

    def _of(self, support: Support) -> Scales:
        point, y = self._point.on(support), self._problem.cost.y[support.rows]
        # A sum of large terms that cancel is as noisy as its terms.
        terms = point.norm(point.model) + self._terms_on(support)
        # Restraints come last. They have other units than the curve, and no part in its features.
        count = len(self._problem.sample.y)
        count = count if support is WHOLE else int(np.searchsorted(support.indices, count))
        features = max(point.norm(_centred(each, count)) for each in (y, point.model))
        if not (features and y.any()):
            features = max(terms, point.norm(y)) or 1.0
        return Scales(EPSILON * max(terms, EPSILON * features), features)

    def _terms_on(self, support: Support) -> float:
        partition = self._problem.partition
        if partition is None:
            return float(self._terms.sum())
        if self._terms_by_part is None:
            self._terms_by_part = np.zeros(len(partition.parts))
            for j, each in self._supports.items():
                parts = list(members(each.mask & partition.everything))
                self._terms_by_part[parts] += self._terms[j] / math.sqrt(len(parts))
        return math.hypot(*self._terms_by_part[list(members(support.mask & partition.everything))])


def _centred(values: Array, count: int) -> Array:
    """The first `count` values less their mean, and then zeros."""
    centred = values - values[:count].sum() / max(count, 1)
    centred[count:] = 0.0
    return centred
