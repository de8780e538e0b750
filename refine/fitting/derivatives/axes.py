"""Central differences along the axes of the covariance.

Where large terms cancel, as in a polynomial of a date, the fit depends on small differences between
columns, which differences along the coordinates cannot resolve. With J = QR, each column of R⁻¹
changes the curve by the same amount, whatever cancels inside the model. Differences along them
give a better Jacobian, and so better axes, until the two agree.

In a fit by blocks, each block has axes of its own, and the border's are followed by all blocks.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from refine.base.arrays import EPSILON, Array, Indices
from refine.fitting.derivatives.scales import CurveScales
from refine.fitting.derivatives.stencils import Column, Search, ray_along, run_together
from refine.fitting.derivatives.steps import Scales
from refine.fitting.linalg.factor import column_norms, triangular_factor
from refine.fitting.linalg.jacobian import combination, on_support
from refine.fitting.linalg.layout import Block, Layout, find_layout
from refine.fitting.linalg.support import WHOLE, Support
from refine.fitting.problem.evaluation import Point, Problem
from refine.fitting.tolerances import (
    AMPLE,
    AXIS_ROUNDS,
    CONFINED,
    NEARLY_SINGULAR,
    NOISE_MARGIN,
    RANK,
    STEP_SLACK,
    VISIBLE,
    WIDE,
)

_CHANGE = 10 * AMPLE
"""In units of the noise. A larger change would gain no digit that is needed."""


@dataclass(frozen=True, eq=False)
class _Axis:
    coordinate: int
    moved: Indices
    shares: Array
    """The coordinate moves by 1, and earlier ones follow so as to undo what they can of that."""
    support: Support
    slope: float
    """The length of the change of the curve that is left."""
    scales: Scales
    """With the noise of the coordinates that it moves."""

    def of_followers(self, columns: list[Column], size: int) -> Array:
        """Their change of the curve."""
        shares = self.shares * (self.moved != self.coordinate)
        return combination(columns, self.moved.tolist(), shares, self.support, size)


class NotSmoothError(Exception):
    """The curve has a break or noise along an axis, so that the coordinates must be examined."""


@dataclass(eq=False)
class AxisDifferences:
    problem: Problem
    point: Point
    known: list[int]
    """The coordinates whose columns need no improving."""
    wanted: list[int]
    reach: Array
    """How far each coordinate may safely be moved."""
    scales: CurveScales

    def improve(self, columns: list[Column]) -> list[Column]:
        """The columns, with the wanted ones measured anew. They may come from a point nearby."""
        layout = find_layout([column.support for column in columns])
        renewed = self._axes(columns, layout)
        for _ in range(AXIS_ROUNDS):
            axes = renewed
            searches, supports = list(map(self._difference, axes)), [each.support for each in axes]
            found = run_together(self.problem, self.point, searches, supports)
            if not all(each and each.step for each in found):
                raise NotSmoothError
            measured = [each for each in found if each]
            columns = self._solved(columns, axes, measured)
            renewed = self._axes(columns, layout)
            if all(map(self._is_confirmed, axes, renewed, measured)):
                break
        return self._without_noise(columns, renewed, measured)

    def _is_confirmed(self, axis: _Axis, renewed: _Axis, along: Column) -> bool:
        """Whether an axis changed the curve about as planned, in a way of its own."""
        change, noise = renewed.slope * along.step, NOISE_MARGIN * axis.scales.noise
        is_planned = change < STEP_SLACK * axis.slope * along.step + noise
        return is_planned and self._step(renewed) < STEP_SLACK * self._step(axis)

    @cached_property
    def _ranks(self) -> dict[int, int]:
        """In order: the coordinates that may follow others (0), and those too near a bound (1)."""
        space, free = self.problem.space, self.point.free
        room = np.minimum(free - space.low[space.free], space.high[space.free] - free)
        confined = (room < CONFINED * self.reach).tolist()
        inner = [j for j in self.known + self.wanted if not confined[j]]
        return dict.fromkeys(inner, 0) | {j: 1 for j in self.wanted if confined[j]}

    def _axes(self, columns: list[Column], layout: Layout | None) -> list[_Axis]:
        blocks, border = (layout.blocks, layout.border) if layout else ([], range(len(columns)))
        ranks, places = self._ranks, {j: n for n, j in enumerate(self._ranks)}

        def in_order(coordinates: Iterable[int]) -> list[int]:
            """So that noise spoils the fewest axes."""
            present = (j for j in coordinates if j in ranks)
            return sorted(present, key=lambda j: (ranks[j], columns[j].noise, places[j]))

        order, axes = in_order(border), []
        left = [on_support(columns[j], WHOLE) for j in order]
        left = [each.copy() for each in left] if blocks else left
        moves = np.zeros((len(columns), len(order)))
        moves[order, range(len(order))] = 1.0
        for block in blocks:
            own = Block(in_order(block.coordinates), block.support)
            axes += self._of_block(own, columns, left, moves)
        if order:
            r = self._factor(left, WHOLE)
            axes += self._along(order, r, Block(list(range(len(columns))), WHOLE), moves, columns)
        return axes

    def _of_block(
        self, block: Block, columns: list[Column], left: list[Array], moves: Array
    ) -> list[_Axis]:
        """Its axes. Its part in the border's `moves` is filled in, and taken off what is `left`."""
        order, rows = block.coordinates, block.support.rows
        if not (count := len(order)):
            return []
        own = [on_support(columns[j], block.support) for j in order]
        r = self._factor([*own, *(each[rows] for each in left)], block.support)
        if inner := sum(not self._ranks[j] for j in order):
            scale = column_norms(r[:, :inner])
            scale += scale == 0
            shares = -np.linalg.lstsq(r[:, :inner] / scale, r[:, count:], rcond=RANK / 10)[0]
            moves[order[:inner]] = shares / scale[:, None]
            for each, change in zip(left, moves[order[:inner]].T @ own[:inner], strict=True):
                each[rows] += change
        return self._along(order, r[:, :count], block, np.eye(count), columns)

    def _factor(self, columns: list[Array], support: Support) -> Array:
        misfit = self.point.on(support).misfit
        return triangular_factor(columns, misfit.weights, misfit.residuals)[:, :-1]

    def _along(
        self, order: list[int], r: Array, block: Block, moves: Array, columns: list[Column]
    ) -> list[_Axis]:
        """Column k of `r` is the effect of column k of `moves`, on the block's coordinates."""
        norms = column_norms(r)
        scale = np.where(norms > 0, norms, np.inf)
        r = r / scale
        mixtures = _orthogonalising(r, sum(not self._ranks[j] for j in order))
        slopes = (column_norms(r @ mixtures) * norms).tolist()
        mixtures *= norms / scale[:, None]
        np.fill_diagonal(mixtures, 1.0)
        directions, coordinates, axes = (moves @ mixtures).T, np.array(block.coordinates), []
        usual = self.scales(block.support)
        for j, direction, slope in zip(order, directions, slopes, strict=True):
            if j in self._wanted:
                (moving,) = (np.isfinite(direction) & (direction != 0)).nonzero()
                moved = coordinates[moving]
                noise = max(usual.noise, *(columns[i].noise for i in moved.tolist()))
                scales = Scales(noise, usual.features)
                axes.append(_Axis(j, moved, direction[moving], block.support, slope, scales))
        return axes

    @cached_property
    def _wanted(self) -> frozenset[int]:
        return frozenset(self.wanted)

    def _step(self, axis: _Axis) -> float:
        change = min(_CHANGE * axis.scales.noise, axis.scales.best_change(3))
        safe = float((self.reach[axis.moved] / abs(axis.shares)).min())
        return min(change / axis.slope, safe) if axis.slope else safe

    def _difference(self, axis: _Axis) -> Search:
        """A central difference, shortened until it is straight."""
        ray = ray_along(self.problem, self.point, axis.moved, axis.shares, axis.support)
        step = self._step(axis)
        column = yield from ray.difference(step, 3)
        while column and not axis.scales.is_straight(column):
            wide = column
            column = yield from ray.difference(wide.step * axis.scales.straightening(wide), 3)
            # Curvature would have fallen with the square of the step, or faster from far out.
            if column and (
                column.unchanged or column.second / column.step > wide.second / wide.step / 1.5
            ):
                is_far_out = wide.second > WIDE * axis.scales.features and not column.unchanged
                if not (is_far_out and column.step > EPSILON * step):
                    return None
        return column

    def _solved(
        self, columns: list[Column], axes: list[_Axis], measured: list[Column]
    ) -> list[Column]:
        """Back from the axes to the coordinates, by forward substitution."""
        columns = list(columns)
        for axis, along in zip(axes, measured, strict=True):
            j, support = axis.coordinate, axis.support
            values = along.values - axis.of_followers(columns, len(along.values))
            first = self.point.norm(values, support) * along.step
            columns[j] = Column(values, along.step, first, noise=columns[j].noise, support=support)
        return columns

    def _without_noise(
        self, columns: list[Column], axes: list[_Axis], measured: list[Column]
    ) -> list[Column]:
        """An axis that showed only noise is a null direction."""
        # No second difference is smaller than the noise, which may be more than is known of.
        seen: dict[Support, float] = {}
        for each in measured:
            seen[each.support] = min(each.second / math.sqrt(6), seen.get(each.support, math.inf))
        for axis, along in zip(axes, measured, strict=True):
            rounding = self.scales(axis.support).noise
            least = NOISE_MARGIN * min(max(seen[axis.support], rounding), VISIBLE * rounding)
            if axis.slope * along.step < max(least, min(axis.scales.noise, along.second)):
                values = -axis.of_followers(columns, len(along.values))
                columns[axis.coordinate] = replace(columns[axis.coordinate], values=values)
        return columns


def _orthogonalising(r: Array, inner: int) -> Array:
    """Column k: column k of this triangle, less what the first `inner` before it can undo."""
    diagonal = r.diagonal()
    if inner == len(diagonal) and abs(diagonal).min() > NEARLY_SINGULAR:
        return np.linalg.inv(r[:inner]) * diagonal
    mixtures = np.eye(len(diagonal))
    for k in range(1, len(diagonal)):
        before = min(k, inner)
        mixtures[:before, k] = -np.linalg.lstsq(r[:, :before], r[:, k], rcond=RANK / 10)[0]
    return mixtures
