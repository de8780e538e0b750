"""The damped linear problem: minimise |Qᵀr - Rδ|² + λ|Dδ|² within the limits.

One SVD of RD⁻¹ gives the step δ for every λ, and the covariance too.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field

import numpy as np

from refine.base.arrays import Array, Indices, Mask
from refine.fitting.linalg.active_set import NO_PARAMETER, Limits, solve_within
from refine.fitting.linalg.svd import filtered, null_basis, significant
from refine.fitting.tolerances import RADIUS_SLACK


@dataclass(eq=False)
class Step:
    delta: Array
    damping: float = 0.0
    onto: dict[int, float] = field(default_factory=dict)
    """The parameters that it holds on a bound: +1 the upper, -1 the lower."""


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Directions that change the curve in orthogonal ways, and how much. Dense, it is an SVD."""

    singular: Array
    right: Array
    """Rows of length 1, in scaled coordinates."""
    kept: Mask
    """Those whose change is more than rounding."""
    blocks: Indices | None = None
    """For each direction, the one block that it moves, or -1."""

    def axes(self, scale: Array) -> Array:
        """Columns that change the curve by 1: L, for the covariance LLᵀ."""
        axes = self.right[self.kept]
        axes /= self.singular[self.kept, None]
        axes /= scale
        return axes.T


class Subproblem(ABC):
    """The steps for one scaling D of the coordinates."""

    scale: Array
    limits: Limits
    spectrum: Spectrum

    def length(self, delta: Array) -> float:
        return math.hypot(*(delta * self.scale).tolist())

    @abstractmethod
    def step(self, damping: float = 0.0) -> Step: ...

    @abstractmethod
    def step_near(self, delta: Array) -> Step:
        """The step within the limits that changes the curve most nearly as this one does."""

    @abstractmethod
    def step_despite(self, gradient: Array, damping: float) -> Step:
        """The step if the curve also changes by some e that the Jacobian misses, given Jᵀe."""

    @abstractmethod
    def step_within(self, radius: float) -> Step:
        """The damped step of about this scaled length."""

    @abstractmethod
    def confined(self, rows: Array) -> Spectrum:
        """Of the steps δ with rows·δ = 0."""


class DenseSubproblem(Subproblem):
    def __init__(self, r: Array, qtr: Array, scale: Array, limits: Limits) -> None:
        self.scale = scale
        self.limits = limits
        self._matrix, self._qtr = r / scale, qtr
        self.left, self.singular, self.right = np.linalg.svd(self._matrix)
        self._projection = qtr.dot(self.left)
        self.kept = significant(self.singular)
        self.spectrum = Spectrum(self.singular, self.right, self.kept)

    def step(self, damping: float = 0.0) -> Step:
        return self._solve(self._projection, damping)

    def step_near(self, delta: Array) -> Step:
        if self.limits.admit(delta):
            return Step(delta)
        return self._solve(self._matrix.dot(delta * self.scale).dot(self.left), 0.0)

    def step_despite(self, gradient: Array, damping: float) -> Step:
        excess = filtered(self.singular, self.kept, self.right.dot(gradient / self.scale), 0.0)
        return self._solve(self._projection - excess, damping)

    def step_within(self, radius: float) -> Step:
        kept = self.kept
        step = self.step(damping_for(self.singular[kept], self._projection[kept], radius))
        # What is held takes no part, so the others can be damped less.
        while len(self.limits.low) and step.damping and self.length(step.delta) < radius / 2:
            looser = self.step(step.damping / 4)
            if not self.length(step.delta) < self.length(looser.delta) <= radius:
                break
            step = looser
        return step

    def confined(self, rows: Array) -> Spectrum:
        basis = null_basis(rows / self.scale)
        _, singular, right = np.linalg.svd(self._matrix @ basis, full_matrices=False)
        return Spectrum(singular, right @ basis.T, significant(singular))

    def _solve(self, projection: Array, damping: float) -> Step:
        scaled = filtered(self.singular, self.kept, projection, damping).dot(self.right)
        delta, limits = scaled / self.scale, self.limits
        if limits.admit(delta):
            return Step(delta, damping)
        side, rows = self.left.dot(projection), limits.rows / self.scale
        scaled, active = solve_within(self._matrix, side, damping, rows, limits.low, limits.high)
        onto = {limits.parameters[k]: sign for k, sign in active.items()}
        onto.pop(NO_PARAMETER, None)
        return Step(scaled / self.scale, damping, onto)


def damping_for(singular: Array, projection: Array, radius: float) -> float:
    """The λ whose step has this length, or 0 if even the Gauss-Newton step is shorter.

    It is Newton's method on 1/length(λ), which is nearly linear (Hebden 1973; Moré 1978).
    """
    pairs = zip(singular.tolist(), projection.tolist(), strict=True)
    terms = [(s * s, s * c / radius) for s, c in pairs]
    damping = 0.0
    for _ in range(50):
        parts = [(term / (square + damping), square + damping) for square, term in terms]
        length = math.hypot(*(part for part, _ in parts))
        if not RADIUS_SLACK < length < math.inf:
            break
        slope = sum((part / length) ** 2 / total for part, total in parts)
        damping += (length - 1) / slope
    return damping
