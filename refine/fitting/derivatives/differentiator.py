"""The Jacobian by the free coordinates: exact columns where the model has them, else differences.

Far from the minimum an approximate Jacobian will do, so it is made of forward differences, or of
the stencils that were typed. Accuracy is needed at the end, and there it is taken along the axes of
the covariance.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial

import numpy as np

from refine.base.arrays import EPSILON, Array
from refine.base.errors import DomainError
from refine.fitting.derivatives.axes import AxisDifferences, NotSmoothError
from refine.fitting.derivatives.exact import ExactDerivatives
from refine.fitting.derivatives.stencils import (
    Column,
    Ray,
    Search,
    irregular_weights,
    ray_along,
    run_together,
)
from refine.fitting.derivatives.steps import Scales, Stencil
from refine.fitting.linalg.jacobian import DenseJacobian
from refine.fitting.problem.evaluation import Point, Problem
from refine.fitting.tolerances import (
    CANCELLATION,
    INCONSISTENT,
    LARGEST_STEP,
    MODEST_STEP,
    REVEALING,
    USABLE,
)

Take = Callable[[Stencil, Ray, float, Scales], Search]


class Differentiator:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.space = problem.space
        self.exact = ExactDerivatives(problem)
        self.stencils = [Stencil(p) for p in self.space.parameters]
        self.accurate = False
        self.apart: Sequence[int] = ()
        """The coordinates that no other coordinate's stencil may move."""
        self._slopes = np.zeros(len(self.space.free))
        self._last: list[Column] = []
        self._verified: set[int] = set()

    def stencil(self, j: int) -> Stencil:
        return self.stencils[self.space.free[j]]

    def columns(self, point: Point, exact: dict[int, Column]) -> list[Column]:
        """All columns at a point, given the exact ones."""
        everything = range(len(point.free))
        missing = [j for j in everything if j not in exact]
        if not missing:
            return [exact[j] for j in everything]
        on_axes = [j for j in missing if self.accurate and self._suits_axes(j)]
        known = exact | self.approximate(point, [j for j in missing if j not in on_axes], exact)
        columns = [known.get(j) or self._last[j] for j in everything]
        if self.accurate:
            columns = self._on_axes(point, columns)
        self._last = columns
        return columns

    def become_accurate(self, point: Point, columns: Sequence[Column]) -> list[Column]:
        """From now on Jacobians are accurate. Returns the first, from these approximate columns."""
        self.accurate, self._last = True, list(columns)
        doubted = [j for j, c in enumerate(columns) if c.step and self.stencil(j).is_typed]
        for j in doubted:
            self.stencil(j).release()
        self._verified -= set(doubted)
        renewed = self.approximate(point, doubted, dict(enumerate(columns)))
        noisy = [j for j, c in enumerate(columns) if c.noise and j not in doubted]
        renewed |= self._differences(point, noisy, Stencil.search)
        self._last = self._on_axes(point, [renewed.get(j, c) for j, c in enumerate(columns)])
        return self._last

    def approximate(
        self, point: Point, coordinates: Sequence[int], known: dict[int, Column]
    ) -> dict[int, Column]:
        """Differences along these coordinates."""
        if not coordinates:
            return {}
        for j, column in known.items():
            self._slopes[j] = point.norm(column.values)
        columns = self._differences(point, coordinates, Stencil.take)
        forward = [j for j, c in columns.items() if self._is_unverified(j, c)]
        if forward and not self._are_consistent(point, {j: columns[j] for j in forward}):
            columns |= self._differences(point, forward, Stencil.search)
        self._verified.update(forward)
        return columns

    def scales(self, point: Point) -> Scales:
        size, sample = point.norm(point.model), self.problem.sample
        # A sum of large terms that cancel is as noisy as its terms.
        terms = size + float(self._slopes @ abs(point.free))
        y, count = self.problem.cost.y, len(sample.y)
        # A restraint has another unit than the curve, and no part in its features.
        is_data = np.arange(len(y)) < count if len(y) > count else 1.0
        features = max(point.norm((v - v[:count].mean()) * is_data) for v in (y, point.model))
        if not (features and sample.y.any()):
            features = max(terms, point.norm(y)) or 1.0
        return Scales(EPSILON * max(terms, EPSILON * features), features)

    def _is_unverified(self, j: int, column: Column) -> bool:
        stencil = self.stencil(j)
        is_forward = column.first and not (column.second or column.noise)
        return bool(is_forward and j not in self._verified and not stencil.parameter.linear)

    def _are_consistent(self, point: Point, columns: dict[int, Column]) -> bool:
        """Whether they predict one more point. If they do not, they may be differences of noise."""
        move, scales, least = np.zeros(len(point.free)), self.scales(point), np.inf
        for (j, column), weight in zip(
            columns.items(), irregular_weights(len(columns)), strict=True
        ):
            safe = MODEST_STEP * abs(point.free[j]) or np.inf
            length = max(column.step, min(REVEALING * scales.features / column.slope, safe))
            move[j], least = weight * length, min(least, length * column.slope)
        moved = self.space.move(point.free, move, {}, np.ones(len(move)))
        with suppress(DomainError):
            if (seen := self.problem.models([self.space.expand(moved)])[0]) is not None:
                jacobian = DenseJacobian([column.values for column in columns.values()])
                said = jacobian.times((moved - point.free)[list(columns)])
                miss = point.norm(seen - point.model - said)
                return miss < INCONSISTENT * least + 10 * scales.noise
        return True

    def _suits_axes(self, j: int) -> bool:
        column = self._last[j] if self._last else None
        if column is None or not column.step or j in self.apart or column.beside_break:
            return False
        return not self.stencil(j).parameter.linear and column.ratio < USABLE

    def _on_axes(self, point: Point, columns: list[Column]) -> list[Column]:
        for is_retry in (False, True):
            self._last = columns
            if not (wanted := [j for j in range(len(columns)) if self._suits_axes(j)]):
                return columns
            try:
                return self._differences_on_axes(point, columns, wanted)
            except NotSmoothError:
                if not is_retry:
                    found = self._differences(point, wanted, Stencil.search)
                    columns = [found.get(j, column) for j, column in enumerate(columns)]
        return columns

    def _differences_on_axes(
        self, point: Point, columns: list[Column], wanted: list[int]
    ) -> list[Column]:
        self._slopes = np.array([point.norm(column.values) for column in columns])
        scales = self.scales(point)
        known = [
            j
            for j, column in enumerate(columns)
            if (not column.step or self.stencil(j).parameter.linear) and j not in self.apart
        ]
        # A value that happens to be near 0 is no measure of how far it may move.
        whole_curve = scales.noise / EPSILON / self._slopes
        limits = [self.stencil(j).largest_step(value) for j, value in enumerate(point.free)]
        if scales.noise > CANCELLATION * EPSILON * point.norm(point.model):
            # A phase must follow its frequency over many turns, if x is a date.
            limits = ((self.space.high - self.space.low)[self.space.free] / 2).tolist()
        reach = np.maximum(
            LARGEST_STEP * abs(point.free), np.minimum(LARGEST_STEP * whole_curve, limits)
        )
        differences = AxisDifferences(self.problem, point, known, wanted, reach, scales)
        return differences.improve(columns)

    def _differences(
        self, point: Point, coordinates: Sequence[int], take: Take
    ) -> dict[int, Column]:
        scales = self.scales(point)
        searches = [self._coordinate(point, j, take, scales) for j in coordinates]
        found = zip(coordinates, run_together(self.problem, searches), strict=True)
        columns = {j: column for j, column in found if column}
        for j, column in columns.items():
            self._slopes[j] = column.slope
        return columns

    def _coordinate(self, point: Point, j: int, take: Take, scales: Scales) -> Search:
        ray = ray_along(self.problem, point, np.eye(len(point.free))[j])
        if column := (yield from take(self.stencil(j), ray, point.free[j], scales)):
            return column
        # In a corner of the ranges the coordinate cannot move either way, but each of the
        # parameters that it drags along can by itself.
        slopes = self.space.tangent(point.full)[:, j]
        total, step = np.zeros(len(point.model)), np.inf
        for i in np.flatnonzero(slopes).tolist():
            alone = Ray(point, partial(self._alone, point.full, i))
            part = yield from self.stencils[i].take(alone, point.full[i], scales)
            if part is None:
                raise DomainError(
                    f"the model fails on both sides of {self.space.names[i]} = "
                    f"{point.full[i]:g}, so it has no derivative there. Start elsewhere."
                )
            total, step = total + slopes[i] * part.values, min(step, part.step / abs(slopes[i]))
        return Column(total, step, point.norm(total) * step, beside_break=True)

    def _alone(self, full: Array, i: int, offset: float) -> Array:
        moved = full.copy()
        moved[i] += offset
        if not self.space.low[i] <= moved[i] <= self.space.high[i]:
            raise DomainError("outside the range")
        return moved
