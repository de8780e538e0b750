"""Uncertainties of the free coordinates, and of anything that depends on them."""

import math
from dataclasses import dataclass, replace

import numpy as np

from refine.base.arrays import EPSILON, Array, Mask, unit_vectors
from refine.fitting.derivatives.stencils import Column
from refine.fitting.inference.breaks import Breaks
from refine.fitting.inference.ending import Ending
from refine.fitting.linalg.active_set import Limits
from refine.fitting.linalg.arrow import as_matrix
from refine.fitting.linalg.products import product, row_norms
from refine.fitting.solvers.calibration import with_final_weights
from refine.fitting.solvers.linearisation import Linearisation
from refine.fitting.tolerances import LEAST_CURVATURE, NEARLY_SINGULAR, NULL_SHARE, PARALLEL, USABLE


@dataclass(frozen=True, eq=False)
class Covariance:
    root: Array
    """The covariance is root @ root.T."""
    null_space: Array
    """Rows, in coordinates times `scale`, along which the data say nothing."""
    singular_axes: Mask
    """The columns of `root` that are long only because the Jacobian turns singular here."""
    zero_columns: Mask
    squared: dict[int, float]
    """The coordinates at the bottom of a square, and how wide that is. `root` is the square's."""
    scale: Array
    null_share: float
    variance: float
    """The rise of the statistic that marks one standard deviation."""
    is_observed: bool
    """Whether it comes from the observed curvature rather than the expected one."""

    def factors(self, gradients: Array) -> Array:
        """A row per quantity, whose products are their covariances; NaN if it is undetermined."""
        rows = product(gradients, self.root)
        undetermined = gradients[:, list(self.squared)].any(axis=1)
        if len(self.null_space):
            scaled = np.where(self.zero_columns, 0.0, gradients / self.scale)
            share = row_norms(product(scaled, self.null_space.T))
            undetermined |= share > self.null_share * row_norms(scaled)
            undetermined |= gradients[:, self.zero_columns].any(axis=1)
        if self.singular_axes.any():
            singular, regular = rows[:, self.singular_axes], rows[:, ~self.singular_axes]
            undetermined |= row_norms(singular) > 30 * row_norms(regular)
        rows[undetermined] = math.nan
        return rows


def covariance_at(ending: Ending, local: Linearisation) -> Covariance:
    problem, verdict, breaks = ending.problem, ending.verdict, ending.verdict.breaks
    if problem.job.settings.loss != "linear":
        local = with_final_weights(problem, local, ending.point)
    local = _with_breaks(local, breaks)
    root, svd, hessian = local.axes, local.spectrum, verdict.hessian
    is_observed = False
    if hessian is not None and problem.cost.is_poisson:
        is_observed = bool(np.linalg.eigvalsh(hessian).min() > LEAST_CURVATURE)
        root = root @ np.linalg.inv(np.linalg.cholesky(hessian)).T if is_observed else root
    variance = 1.0
    if problem.scaled:
        degrees = problem.degrees_of_freedom + len(local.null_space)
        degrees += problem.job.settings.extra_degrees
        variance = problem.cost.variance(ending.point.model, ending.point.value, degrees)
        root = root * math.sqrt(variance)
    if breaks.plateaus or not root.size:
        root = np.hstack([root, _of_plateaus(local, breaks)])
    singular_axes = np.zeros(root.shape[1], bool)
    singular_axes[: svd.kept.sum()] = verdict.is_singular & (
        svd.singular[svd.kept] < NEARLY_SINGULAR
    )
    squared = {
        j: stationary.offset_for(math.hypot(*root[j]))
        for j, stationary in breaks.stationary.items()
        if stationary.power == 2
    }
    return Covariance(
        root=root,
        null_space=local.null_space,
        singular_axes=singular_axes,
        zero_columns=local.zero_columns,
        squared=squared,
        scale=local.subproblem.scale,
        null_share=_null_share(local),
        variance=variance,
        is_observed=is_observed,
    )


def _of_plateaus(local: Linearisation, breaks: Breaks) -> Array:
    """Columns for the covariance's root. There is always one, which can carry a NaN."""
    columns = np.zeros((len(local.columns), max(len(breaks.plateaus), 1)))
    for k, (j, plateau) in enumerate(breaks.plateaus.items()):
        columns[j, k] = plateau.width / math.sqrt(12) if _has_slope(local, j) else plateau.sigma
    return columns


def _with_breaks(local: Linearisation, breaks: Breaks) -> Linearisation:
    """With one-sided slopes at stationary points, and none where the curve does not respond."""
    columns = list(local.columns)
    for j, stationary in breaks.stationary.items():
        columns[j] = Column(stationary.slope)
    loose = [j for j in breaks.plateaus if not _has_slope(local, j)]
    for j in breaks.idle + breaks.saturated + loose:
        columns[j] = Column(np.zeros(len(local.point.model)))
    if all(new is old for new, old in zip(columns, local.columns, strict=True)):
        return local
    local = Linearisation.of(local.point, columns, Limits.none(len(columns)))
    # These take their whole σ from their plateaus, so here they count as known.
    if loose:
        known = unit_vectors(loose, len(columns)).T / [
            EPSILON * breaks.plateaus[j].sigma for j in loose
        ]
        local = replace(local, r=np.linalg.qr(np.vstack([as_matrix(local.r), known.T])).R)
    svd, involved = local.spectrum, list(breaks.stationary)
    # The slope at a stationary point is too coarse to tell two nearly equal effects apart.
    weak = svd.right[svd.kept & (svd.singular < PARALLEL)]
    return local.without([each for each in weak if abs(each[involved]).max(initial=0.0) > 0.1])


def _has_slope(local: Linearisation, j: int) -> bool:
    """Whether a piecewise constant curve has enough steps to show a slope across them."""
    return local.columns[j].ratio < USABLE


def _null_share(local: Linearisation) -> float:
    """How far the Jacobian's errors may tilt a null direction towards a determined one."""
    if not len(local.null_space):
        return NULL_SHARE[0]
    svd, errors = local.spectrum, [column.error(local.rounding) for column in local.columns]
    tilt = (abs(local.null_space) @ errors).max(initial=0.0) + 4 * EPSILON
    return float(np.clip(10 * tilt / svd.singular[svd.kept].min(initial=1.0), *NULL_SHARE))
