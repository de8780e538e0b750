"""Uncertainties of the free coordinates, and of anything that depends on them."""

import math
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from refine.base.arrays import Array, Mask
from refine.fitting.minimiser import Minimiser
from refine.fitting.problem import Point, Problem
from refine.fitting.quadratic import column_norms
from refine.fitting.statistics import Cash


@dataclass(frozen=True, eq=False)
class Covariance:
    root: Array
    """The covariance is root @ root.T."""
    blind: Array
    """Rows, in coordinates times `scale`, along which the data say nothing."""
    dead: Mask
    squared: dict[int, float]
    """The coordinates at the bottom of a square, and how wide that is. `root` is the square's."""
    scale: Array
    tolerance: float
    variance: float
    """The rise of the statistic that marks one standard deviation."""
    from_hessian: bool

    @property
    def rank(self) -> int:
        return len(self.scale) - len(self.blind)

    def spread(self, gradients: Array) -> Array:
        """A row per quantity, whose products are their covariances; NaN if it is undetermined."""
        rows = gradients @ self.root
        if len(self.blind):
            scaled = np.where(self.dead, 0.0, gradients / self.scale)
            leak = column_norms(self.blind @ scaled.T) > self.tolerance * column_norms(scaled.T)
            rows[leak | gradients[:, self.dead].any(axis=1)] = math.nan
        if self.squared:
            rows[gradients[:, list(self.squared)].any(axis=1)] = math.nan
        return rows


def covariance_at(minimiser: Minimiser, minimum: bool) -> Covariance:
    problem, point, local = minimiser.problem, minimiser.best, minimiser.local
    treads, folds = minimiser.treads, minimiser.folds
    root, blind, solver = local.root_covariance, local.blind_directions, local.solver
    hessian = None
    if (
        minimum
        and isinstance(problem.statistic, Cash)
        and not (local.undamped.onto or treads or folds)
    ):
        hessian = _whitened_hessian(problem, point, root)
    if hessian is not None:
        root = root @ np.linalg.inv(np.linalg.cholesky(hessian)).T
    variance = 1.0
    if problem.scaled:
        variance = max(point.value, 0.0) / (problem.degrees_of_freedom + len(blind))
    # Anywhere on its tread a stepwise parameter fits equally well.
    widths = np.zeros((len(root), len(treads) + 1))
    for column, (j, tread) in enumerate(treads.items()):
        widths[j, column] = (tread.high - tread.low) / math.sqrt(12)
    errors = np.array([column.error for column in local.columns])
    blur = (abs(blind) @ errors).max(initial=0.0) + 1e-15
    tolerance = min(max(10 * blur / solver.singular[solver.kept].min(initial=1.0), 1e-7), 0.03)
    root = np.hstack([root * math.sqrt(variance), widths])
    squared = {j: f.width(math.hypot(*root[j])) for j, f in folds.items() if f.power == 2}
    return Covariance(
        root, blind, local.dead, squared, solver.scale, tolerance, variance, hessian is not None
    )


def _whitened_hessian(problem: Problem, point: Point, root: Array) -> Array | None:
    """Half the statistic's Hessian, in coordinates in which its expected value is the identity.

    With few counts the curvature that was observed differs by several percent from the expected
    one, and it is the better measure of this data set's precision (Efron and Hinkley). None if a
    bound or a noisy model prevents measuring it.
    """
    axes, h = np.eye(root.shape[1]), 0.02
    pairs = list(combinations(range(len(axes)), 2))
    directions = [*axes, *(2 * axes), *(axes[i] + axes[j] for i, j in pairs)]
    moves = [sign * h * (root @ direction) for direction in directions for sign in (1, -1)]
    values = []
    for start in range(0, len(moves), 32):  # not all at once: each point holds several curves
        points = problem.points([point.free + move for move in moves[start : start + 32]])
        values += [each.value if each else math.nan for each in points]
    curvatures = (np.reshape(values, (-1, 2)).sum(axis=1) - 2 * point.value) / (2 * h * h)
    near, far, mixed = np.split(curvatures, [len(axes), 2 * len(axes)])
    if not len(axes) or not np.isfinite(curvatures).all() or abs(far / (4 * near) - 1).max() > 0.01:
        return None
    hessian = np.diag(near)
    for (i, j), both in zip(pairs, mixed, strict=True):
        hessian[i, j] = hessian[j, i] = (both - near[i] - near[j]) / 2
    return hessian if np.linalg.eigvalsh(hessian).min() > 0.1 else None
