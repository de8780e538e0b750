"""The Jacobian by the free coordinates: exact columns where the model has them, else differences.

Far from the minimum an approximate Jacobian will do, so it is made of forward differences, or of
the stencils that were typed. Accuracy is needed at the end, and there it is taken along the axes of
the covariance.
"""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import partial

import numpy as np

from refine.base.arrays import EPSILON, Array
from refine.base.errors import DomainError
from refine.fitting.derivatives.axes import AxisDifferences, NotSmoothError
from refine.fitting.derivatives.exact import ExactDerivatives
from refine.fitting.derivatives.scales import CurveScales
from refine.fitting.derivatives.sparsity import Sparsity
from refine.fitting.derivatives.stencils import (
    Column,
    Ray,
    Search,
    irregular_weights,
    ray_along,
    run_together,
)
from refine.fitting.derivatives.steps import Scales, Stencil
from refine.fitting.linalg.jacobian import combination
from refine.fitting.linalg.support import WHOLE, Support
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
_SUSPECTS = 3
"""So many data sets, those that the Jacobian predicts worst, are tested for a missed dependence."""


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
        self._supports: dict[int, Support] = {}
        self._sparsity: Sparsity | None = None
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
        if not self._last:
            # The accurate Jacobian and the check need more workers, whose first call is slow.
            self.problem.foresee(lambda: self.problem.models([point.full] * (len(missing) + 2)))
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
        self._measure(point, known.items())
        columns = self._differences(point, coordinates, Stencil.take)
        forward = [j for j, c in columns.items() if self._is_unverified(j, c)]
        if forward and not self._are_consistent(point, {j: columns[j] for j in forward}):
            columns |= self._differences(point, forward, Stencil.search)
        self._verified.update(forward)
        return columns

    def has_missed_a_dependence(self, point: Point, columns: Sequence[Column]) -> bool:
        """Whether a coordinate has come to reach further data sets. If so, they count from now on.

        Differences that shared a call have then been given each other's effects.
        """
        numeric = {j: column for j, column in enumerate(columns) if column.step and column.first}
        if self._sparsity is None or all(c.support is WHOLE for c in columns):
            return False
        if (joint := self._joint_move(point, numeric)) is None:
            return False
        miss, said, _ = joint
        parts = [
            self._sparsity.partition.support(1 << k) for k in range(len(self.problem.sample.parts))
        ]
        shares = [
            point.norm(miss[s.rows], s) / (point.norm(said[s.rows], s) or EPSILON**2) for s in parts
        ]
        if not self._sparsity.misses_something(point, np.argsort(shares)[-_SUSPECTS:].tolist()):
            return False
        self._sparsity.renew(point)
        self._last = []
        return True

    def _measure(self, point: Point, columns: Iterable[tuple[int, Column]]) -> None:
        for j, column in columns:
            self._slopes[j] = point.norm(column.values, column.support)
            self._supports[j] = column.support

    def _scales(self, point: Point) -> CurveScales:
        return CurveScales(self.problem, point, self._slopes, self._supports)

    def _is_unverified(self, j: int, column: Column) -> bool:
        stencil = self.stencil(j)
        is_forward = column.first and not (column.second or column.noise)
        return bool(is_forward and j not in self._verified and not stencil.parameter.linear)

    def _are_consistent(self, point: Point, columns: dict[int, Column]) -> bool:
        """Whether they predict one more point. If they do not, they may be differences of noise."""
        if (joint := self._joint_move(point, columns)) is None:
            return True
        (miss, _, changes), scales = joint, self._scales(point)
        least: dict[Support, float] = {}
        for column, change in zip(columns.values(), changes, strict=True):
            least[column.support] = min(change, least.get(column.support, np.inf))
        return all(
            point.norm(miss[on.rows], on) < INCONSISTENT * change + 10 * scales(on).noise
            for on, change in least.items()
        )

    def _joint_move(
        self, point: Point, columns: dict[int, Column]
    ) -> tuple[Array, Array, list[float]] | None:
        """A short move of all these: what their columns miss and predict, and each one's change."""
        move, scales, changes = np.zeros(len(point.free)), self._scales(point), []
        weights = irregular_weights(len(columns)).tolist()
        for (j, column), weight in zip(columns.items(), weights, strict=True):
            safe = MODEST_STEP * abs(point.free[j]) or np.inf
            revealing = REVEALING * scales(column.support).features / column.slope
            length = max(column.step, min(revealing, safe))
            move[j] = weight * length
            changes.append(length * column.slope)
        moved = self.space.move(point.free, move, {}, np.ones(len(move)))
        with suppress(DomainError):
            if (seen := self.problem.models([self.space.expand(moved)])[0]) is not None:
                shares = (moved - point.free)[list(columns)]
                said = combination(columns, columns, shares, WHOLE, len(seen))
                return seen - point.model - said, said, changes
        return None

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
        self._measure(point, enumerate(columns))
        scales = self._scales(point)
        known = [
            j
            for j, column in enumerate(columns)
            if (not column.step or self.stencil(j).parameter.linear) and j not in self.apart
        ]
        # A value that happens to be near 0 is no measure of how far it may move.
        noises = np.array([scales(column.support).noise for column in columns])
        whole_curve = noises / EPSILON / self._slopes
        limits = [self.stencil(j).largest_step(value) for j, value in enumerate(point.free)]
        if scales().noise > CANCELLATION * EPSILON * point.norm(point.model):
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
        scales, supports = self._scales(point), self._reached_by(point, coordinates)
        pairs = zip(coordinates, supports, strict=True)
        searches = [self._coordinate(point, j, take, scales(on), on) for j, on in pairs]
        found = zip(coordinates, run_together(self.problem, point, searches, supports), strict=True)
        columns = {j: column for j, column in found if column}
        for j, column in columns.items():
            columns[j] = self._sparsity.trimmed(j, column) if self._sparsity else column
            self._slopes[j], self._supports[j] = column.slope, columns[j].support
        return columns

    def _reached_by(self, point: Point, coordinates: Sequence[int]) -> list[Support]:
        if not (coordinates and self.problem.partition):
            return [WHOLE] * len(coordinates)
        self._sparsity = self._sparsity or Sparsity(self.problem, self.problem.partition)
        return self._sparsity.supports(point, coordinates)

    def _coordinate(
        self, point: Point, j: int, take: Take, scales: Scales, support: Support
    ) -> Search:
        ray = ray_along(self.problem, point, j, 1.0, support)
        if column := (yield from take(self.stencil(j), ray, point.free[j], scales)):
            return column
        # In a corner of the ranges the coordinate cannot move either way, but each of the
        # parameters that it drags along can by itself.
        slopes = self.space.tangent(point.full)[:, j]
        total, step = np.zeros(len(ray.base.model)), np.inf
        for i in np.flatnonzero(slopes).tolist():
            alone = Ray(ray.base, partial(self._alone, point.full, i), support)
            part = yield from self.stencils[i].take(alone, point.full[i], scales)
            if part is None:
                raise DomainError(
                    f"the model fails on both sides of {self.space.names[i]} = "
                    f"{point.full[i]:g}, so it has no derivative there. Start elsewhere."
                )
            total, step = total + slopes[i] * part.values, min(step, part.step / abs(slopes[i]))
        return Column(total, step, ray.base.norm(total) * step, beside_break=True, support=support)

    def _alone(self, full: Array, i: int, offset: float) -> Array:
        moved = full.copy()
        moved[i] += offset
        if not self.space.low[i] <= moved[i] <= self.space.high[i]:
            raise DomainError("outside the range")
        return moved
