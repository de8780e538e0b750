"""The damped linear problem by blocks, in a time proportional to their number.

For a given step of the border, each block's best step follows from its own small SVD. What is left
is a small dense problem for the border. Ranges within the blocks are met by block principal
pivoting (Júdice and Pires 1994), which takes up and releases many bounds at once.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from refine.base.arrays import Array, Mask
from refine.fitting.linalg.active_set import NO_PARAMETER, Limits
from refine.fitting.linalg.arrow import Arrow, Stack
from refine.fitting.linalg.factor import triangular_factor
from refine.fitting.linalg.subproblem import DenseSubproblem, Spectrum, Step, Subproblem
from refine.fitting.linalg.svd import significant
from refine.fitting.tolerances import ON_BOUND, RADIUS_SLACK, RANK

_MOST_PIVOTS, _JOINT_PIVOTS = 200, 10


@dataclass(frozen=True, eq=False)
class _Svd:
    """Of the blocks of a stack, without their fixed coordinates."""

    stack: Stack
    left: Array
    singular: Array
    right: Array
    kept: Mask
    coupling: Array
    """In the basis of the left singular vectors."""

    @staticmethod
    def of(stack: Stack, is_fixed: Mask) -> "_Svd":
        is_free = ~is_fixed[stack.coordinates][:, None]
        left, singular, right = np.linalg.svd(stack.own * is_free)
        kept = singular > RANK * np.maximum(singular[:, :1], 1.0)
        coupling = left.swapaxes(1, 2) @ stack.coupling
        return _Svd(stack, left, singular, right * is_free, kept, coupling)

    def projected(self, side: Array) -> Array:
        return np.einsum("kij,ki->kj", self.left, side[self.stack.coordinates])

    def inverse(self, damping: float) -> Array:
        return self.singular / np.where(self.kept, self.singular**2 + damping, np.inf)

    def unabsorbed(self, damping: float) -> Array:
        """The weight with which each direction's residual remains for the border."""
        return np.sqrt(
            np.where(self.kept, damping / np.where(self.kept, self.singular**2 + damping, 1), 1)
        )

    def solution(self, projection: Array, damping: float) -> Array:
        return np.einsum("kij,ki,ki...->kj...", self.right, self.inverse(damping), projection)


class BlockSubproblem(Subproblem):
    """Every limit on more than one coordinate must lie within the border."""

    def __init__(self, r: Arrow, qtr: Array, scale: Array, limits: Limits) -> None:
        self.scale, self.limits = scale, limits
        self._r, self._matrix, self._qtr = r, r / scale, qtr
        self._border = r.layout.border
        self._unfixed = [_Svd.of(stack, np.zeros(len(qtr), bool)) for stack in self._matrix.stacks]

    def step(self, damping: float = 0.0) -> Step:
        return self._solve(self._qtr, damping)

    def step_near(self, delta: Array) -> Step:
        return Step(delta) if self.limits.admit(delta) else self._solve(self._r @ delta, 0.0)

    def step_despite(self, gradient: Array, damping: float) -> Step:
        return self._solve(self._qtr - self._side_for(gradient / self.scale), damping)

    def step_within(self, radius: float) -> Step:
        """By bisection of the logarithm of λ. At `high` the step cannot be longer than wanted."""
        if self.length((step := self.step()).delta) <= RADIUS_SLACK * radius:
            return step
        high = math.hypot(*(self._qtr @ self._matrix).tolist()) / radius
        low, short = min(high, 1.0) * RANK**2, None
        while high > RADIUS_SLACK * low > 0:
            step = self.step(math.sqrt(low) * math.sqrt(high))
            if (length := self.length(step.delta)) > RADIUS_SLACK * radius:
                low = step.damping
            elif length < radius / RADIUS_SLACK:
                high, short = step.damping, step
            else:
                return step
        return short or self.step(high)

    @cached_property
    def spectrum(self) -> Spectrum:  # type: ignore[override]
        return self._spectrum(self._unfixed, self._for_border(self._unfixed).spectrum)

    def confined(self, rows: Array) -> Spectrum:
        of_border = rows[:, self._border].any(axis=1)
        is_fixed = np.count_nonzero(rows[~of_border], axis=0) > 0
        svds = [_Svd.of(stack, is_fixed) for stack in self._matrix.stacks]
        border_rows = (rows[of_border] / self.scale)[:, self._border]
        return self._spectrum(svds, self._for_border(svds).confined(border_rows))

    def _spectrum(self, svds: list[_Svd], of_border: Spectrum) -> Spectrum:
        """The blocks' own directions, and the border's with the blocks following."""
        count = len(of_border.singular)
        size = count + sum(svd.singular.size for svd in svds)
        right, blocks, start = np.zeros((size, len(self.scale))), [np.full(count, -1)], count
        right[:count, self._border] = of_border.right
        for svd in svds:
            coordinates = svd.stack.coordinates
            following = svd.solution(-svd.coupling @ of_border.right.T, 0.0)
            right[:count, coordinates] = np.moveaxis(following, -1, 0)
            rows = start + np.arange(coordinates.size).reshape(coordinates.shape)
            right[rows[:, :, None], coordinates[:, None]] = svd.right
            blocks.append(svd.stack.blocks.repeat(coordinates.shape[1]))
            start += coordinates.size
        lengths = np.linalg.norm(right[:count], axis=1)
        right[:count] /= lengths[:, None]
        singular = [of_border.singular / lengths, *(svd.singular.ravel() for svd in svds)]
        kept = [of_border.kept & significant(singular[0]), *(svd.kept.ravel() for svd in svds)]
        return Spectrum(
            np.concatenate(singular), right, np.concatenate(kept), np.concatenate(blocks)
        )

    def _side_for(self, gradient: Array) -> Array:
        """The c with Rᵀc = gradient, by forward substitution."""
        side, rest = np.zeros(len(gradient)), gradient[self._border]
        for svd in self._unfixed:
            along = np.einsum("kij,kj->ki", svd.right, gradient[svd.stack.coordinates])
            along *= svd.inverse(0.0)
            side[svd.stack.coordinates] = np.einsum("kij,kj->ki", svd.left, along)
            rest = rest - np.einsum("ki,kij->j", along, svd.coupling)
        side[self._border] = np.linalg.lstsq(self._matrix.corner.T, rest, rcond=RANK)[0]
        return side

    def _for_border(
        self, svds: list[_Svd], side: Array | None = None, damping: float = 0.0
    ) -> DenseSubproblem:
        """The problem that remains when the blocks have absorbed what they can."""
        side, count = self._qtr if side is None else side, len(self._border)
        tables = [np.column_stack([self._matrix.corner, side[self._border]])]
        for svd in svds:
            both = np.dstack([svd.coupling, svd.projected(side)])
            tables.append((both * svd.unabsorbed(damping)[..., None]).reshape(-1, count + 1))
        *columns, last = np.vstack(tables).T
        both = triangular_factor(columns, None, last)
        return DenseSubproblem(both[:, :-1], both[:, -1], np.ones(count), self._border_limits)

    @cached_property
    def _border_limits(self) -> Limits:
        return self.limits.with_rows(self.limits.rows[:, self._border] / self.scale[self._border])

    @cached_property
    def _ranges(self) -> tuple[Array, dict[tuple[int, float], tuple[int, float]]]:
        """The blocks' lower and upper limits, scaled; and the parameter's bound behind each."""
        limits, border = self.limits, set(self._border)
        ends, bounds = np.outer([-np.inf, np.inf], np.ones(len(self.scale))), {}
        for k, j in zip(*np.nonzero(limits.rows), strict=True):
            slope = limits.rows[k, j] / self.scale[j]
            for side, limit in ((-1.0, limits.low[k]), (1.0, limits.high[k])) * (j not in border):
                way = side * math.copysign(1.0, slope)
                if way * limit / slope <= way * ends[int(way > 0), j]:
                    ends[int(way > 0), j], bounds[j, way] = (
                        limit / slope,
                        (limits.parameters[k], side),
                    )
        return ends, bounds

    def _solve(self, side: Array, damping: float) -> Step:
        (low, high), bounds = self._ranges
        active = np.where(low == high, 1.0, 0.0)
        for pivots in range(_MOST_PIVOTS):
            fixed = np.where(active > 0, high, np.where(active < 0, low, 0.0))
            x, onto = self._with_fixed(side, damping, active != 0, fixed)
            downhill = (side - self._matrix @ x) @ self._matrix - damping * x
            rounding = 10 * ON_BOUND * max(abs(downhill).max(), abs(side).max())
            wrong = (x < low) | (x > high) | ((active * downhill < -rounding) & (low < high))
            if not wrong.any():
                onto |= dict(bounds[j, active[j]] for j in np.flatnonzero(active).tolist())
                onto.pop(NO_PARAMETER, None)
                return Step(x / self.scale, damping, onto)
            if pivots >= _JOINT_PIVOTS:  # changing all at once can go round in a circle
                wrong = self._first_of_each_block(wrong)
            active[wrong] = np.where(active != 0, 0.0, np.where(x > high, 1.0, -1.0))[wrong]
        return DenseSubproblem(self._r.dense(), side, self.scale, self.limits).step(damping)

    def _with_fixed(
        self, side: Array, damping: float, is_fixed: Mask, fixed: Array
    ) -> tuple[Array, dict[int, float]]:
        """The solution with some of the blocks' coordinates given, and the border's bounds."""
        svds, x = self._unfixed, fixed.copy()
        if is_fixed.any():
            svds = [_Svd.of(stack, is_fixed) for stack in self._matrix.stacks]
            side = side - self._matrix @ fixed
        border = self._for_border(svds, side, damping).step(damping)
        x[self._border] = border.delta
        for svd in svds:
            projection = svd.projected(side) - svd.coupling @ border.delta
            x[svd.stack.coordinates] += svd.solution(projection, damping)
        return x, border.onto

    def _first_of_each_block(self, wrong: Mask) -> Mask:
        first = np.zeros(len(wrong), bool)
        for stack in self._matrix.stacks:
            among = wrong[stack.coordinates]
            first[stack.coordinates] = among & (among.cumsum(axis=1) == 1)
        return first


def subproblem_for(r: Array | Arrow, qtr: Array, scale: Array, limits: Limits) -> Subproblem:
    if not isinstance(r, Arrow):
        return DenseSubproblem(r, qtr, scale, limits)
    if limits.linked.issubset(r.layout.border):
        return BlockSubproblem(r, qtr, scale, limits)
    return DenseSubproblem(r.dense(), qtr, scale, limits)
