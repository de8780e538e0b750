"""The linear least-squares problem of one cycle, and its damped solutions within the limits.

JᵀJ is never formed. J = QR reduces min |r - Jδ| to the small min |b - Rδ| with b = Qᵀr. The SVD
of R, its columns scaled by D, then gives the step for every λ in min |b - Rδ|² + λ|Dδ|², and the
covariance too.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from refine.base.arrays import Array, Mask
from refine.fitting.space import Limits

RANK_TOLERANCE = 1e-13
BLOCK_CELLS = 8000
"""So many numbers are factored at once: they stay in the cache, and BLAS starts no threads."""
BLOCKS_AT_ONCE = 8


def triangular_factor(columns: Sequence[Array], weights: Array | None, residuals: Array) -> Array:
    """[R | b]. A tall Jacobian is factored in row blocks, and then the stack of their factors."""
    count, width = len(residuals), len(columns) + 1
    rows = max(BLOCK_CELLS // width, 8 * width)
    if count <= rows:
        table = _table(columns, weights, residuals, slice(0, count), width)
        return np.linalg.qr(table.T, mode="raw")[0].T[: width - 1] * _upper(width)
    tops = []
    for start in range(0, count, BLOCKS_AT_ONCE * rows):
        blocks = min(BLOCKS_AT_ONCE, -((start - count) // rows))
        part = slice(start, start + blocks * rows)
        table = _table(columns, weights, residuals, part, blocks * rows)
        stack = table.reshape(width, blocks, rows).transpose(1, 2, 0)
        tops.append(np.reshape(np.linalg.qr(stack, mode="r"), (-1, width)))
    *stacked, target = np.concatenate(tops).T
    return triangular_factor(stacked, None, target)


@cache
def _upper(width: int) -> Array:
    return np.triu(np.ones((width - 1, width)))


def _table(
    columns: Sequence[Array], weights: Array | None, residuals: Array, part: slice, least: int
) -> Array:
    """Part of the weighted [J | r], transposed, and filled up with zeros to `least` points."""
    table = np.array([*(column[part] for column in columns), residuals[part]])
    if weights is not None:
        table[:-1] *= weights[part]
    missing = least - table.shape[1]
    return np.pad(table, ((0, 0), (0, missing))) if missing > 0 else table


def column_norms(matrix: Array) -> Array:
    return np.hypot.reduce(matrix, axis=0, initial=0.0)


@dataclass(eq=False)
class Step:
    delta: Array
    damping: float
    onto: dict[int, float] = field(default_factory=dict)
    """The parameters that it holds on a bound: +1 the upper, -1 the lower."""


class Solver:
    """Steps for one scaling D of the coordinates."""

    def __init__(self, triangle: Array, target: Array, scale: Array, limits: Limits) -> None:
        self.scale = scale
        self.limits = limits
        self._matrix, self._target = triangle / scale, target
        self._left, self.singular, self.right = np.linalg.svd(self._matrix)
        self._projection = target.dot(self._left)
        self.kept = _significant(self.singular)

    def length(self, delta: Array) -> float:
        return math.hypot(*(delta * self.scale).tolist())

    def step(self, damping: float) -> Step:
        return self._step(self._projection, damping) or self._limited_step(self._target, damping)

    def _step(self, projection: Array, damping: float) -> Step | None:
        """The step that ignores the limits, if it keeps them."""
        scaled = _filtered(self.singular, self.kept, projection, damping).dot(self.right)
        delta, limits = scaled / self.scale, self.limits
        if len(limits.low):
            reach = limits.rows @ delta
            if ((reach < limits.low) | (reach > limits.high)).any():
                return None
        return Step(delta, damping)

    def step_within(self, radius: float) -> Step:
        """The damped step of about this scaled length."""
        step = self.step(self._damping_for(radius))
        # Held parameters take no part, so the others can be damped less.
        for _ in range(25):
            if not (step.onto and step.damping and self.length(step.delta) < radius / 2):
                break
            looser = self.step(step.damping / 4)
            if self.length(looser.delta) > radius:
                break
            step = looser
        return step

    def _damping_for(self, radius: float) -> float:
        """Newton's method on 1/length(λ), which is nearly linear (Hebden; Moré)."""
        pairs = zip(
            self.singular.tolist(), self._projection.tolist(), self.kept.tolist(), strict=True
        )
        terms = [(s * s, s * c / radius) for s, c, kept in pairs if kept]
        damping = 0.0
        for _ in range(50):
            parts = [(term / (square + damping), square + damping) for square, term in terms]
            length = math.hypot(*(part for part, _ in parts))
            if not 1.05 < length < math.inf:
                break
            slope = sum((part / length) ** 2 / total for part, total in parts)
            damping += (length - 1) / slope
        return damping

    def step_despite(self, gradient: Array, damping: float) -> Step:
        """The step if the curve also changes by some e that the Jacobian misses, given Jᵀe."""
        excess = _filtered(self.singular, self.kept, self.right.dot(gradient / self.scale), 0.0)
        return self._step(self._projection - excess, damping) or self._limited_step(
            self._target - self._left.dot(excess), damping
        )

    def _limited_step(self, target: Array, damping: float) -> Step:
        """An active-set method: hold what reaches a limit, solve the rest again, release."""
        rows = self.limits.rows / self.scale
        sizes = column_norms(rows.T)
        rows, low, high = rows / sizes[:, None], self.limits.low / sizes, self.limits.high / sizes
        at = np.zeros(len(self.scale))
        held: dict[int, float] = {}
        for _ in range(10 + 5 * len(rows)):
            towards = self._best_move(target, at, rows[list(held)], damping)
            speed, position = rows @ towards, rows @ at
            moving = abs(speed) > 1e-13 * (abs(rows) @ abs(towards))
            moving[list(held)] = False
            share = np.where(moving, (np.where(speed > 0, high, low) - position) / speed, np.inf)
            if share[first := int(np.argmin(share))] < 1:
                at = at + max(share[first], 0.0) * towards
                held[first] = math.copysign(1.0, speed[first])
                continue
            at = at + towards
            downhill = (target - self._matrix @ at) @ self._matrix - damping * at
            pushes = np.linalg.lstsq(rows[list(held)].T, downhill)[0] * list(held.values())
            pushes[[low[k] == high[k] for k in held]] = 0.0
            if not held or pushes.min() >= -1e-12 * abs(downhill).max():
                break
            del held[list(held)[int(np.argmin(pushes))]]
        onto = {self.limits.parameters[k]: side for k, side in held.items()}
        return Step(at / self.scale, damping, onto)

    def _best_move(self, target: Array, at: Array, held: Array, damping: float) -> Array:
        basis = np.eye(len(at))
        if len(held):
            # Coordinates that no held row touches stay unmixed: their scales may differ hugely.
            touched = held.any(axis=0)
            _, singular, right = np.linalg.svd(held[:, touched])
            inner = right[(singular > 1e-13).sum() :].T
            basis = np.hstack([basis[:, ~touched], basis[:, touched] @ inner])
        left, singular, right = np.linalg.svd(self._matrix @ basis, full_matrices=False)
        # The damping pulls towards no step at all, not towards `at`.
        inside = basis.T @ at
        rest = (target - self._matrix @ (at - basis @ inside)) @ left
        return basis @ (_filtered(singular, _significant(singular), rest, damping) @ right - inside)


def _significant(singular: Array) -> Mask:
    return singular > RANK_TOLERANCE * max([1.0, *singular[:1].tolist()])


def _filtered(singular: Array, kept: Mask, projection: Array, damping: float) -> Array:
    step = projection / (singular + damping / singular if damping else singular)
    # Singular values are sorted, so all are kept if the last is.
    return step if not len(kept) or kept[-1] else np.where(kept, step, 0.0)
