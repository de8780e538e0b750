"""The final check: is this a minimum, and does the covariance describe it?

Rather than foresee each way in which a fit can go wrong, it compares what the Jacobian predicts
with what the model does, one standard deviation out. Two calls show that all is well with most
fits. Otherwise it looks closer, and either finds a way on or says what kind of point this is.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from refine.base.arrays import Array
from refine.fitting.inference import breaks
from refine.fitting.inference.axes import Axes, Group, Shape, factor_off
from refine.fitting.inference.breaks import Breaks
from refine.fitting.inference.hessian import measure_hessian
from refine.fitting.inference.lines import Line
from refine.fitting.inference.parabola import examine_profiles
from refine.fitting.problem.evaluation import Point
from refine.fitting.problem.scatter import gross_outlier
from refine.fitting.solvers.linearisation import Linearisation
from refine.fitting.solvers.objective import Objective
from refine.fitting.solvers.polish import noise_floor
from refine.fitting.tolerances import (
    BREAK_WITHIN,
    CONVERGED,
    NEARLY_SINGULAR,
    NEGLIGIBLE,
    NOISE_MARGIN,
    SUSPECT_RISE,
    VISIBLE,
    WORTH_A_MOVE,
)

_FEW = 6
"""So many coordinates are searched one by one for about the calls that would single one out."""


@dataclass(frozen=True)
class Move:
    """The fit must go on from a better point."""

    point: Point


@dataclass(frozen=True)
class Hold:
    """The fit must go on with these coordinates held."""

    coordinates: list[int]


@dataclass(frozen=True, eq=False)
class Verdict:
    is_minimum: bool
    breaks: Breaks = field(default_factory=Breaks)
    hessian: Array | None = None
    """Half of it, along `Linearisation.axes`, if it was measured along all of them."""
    is_singular: bool = False
    """Whether only second derivatives make this a minimum in some direction."""
    wrong_rises: dict[int, float] = field(default_factory=dict)


def is_near_minimum(objective: Objective, local: Linearisation) -> bool:
    """Whether what the Gauss-Newton step predicts is negligible, or is the model's own noise."""
    negligible = NEGLIGIBLE**2 * objective.problem.variance(local.point)
    noise = NOISE_MARGIN * noise_floor(local) + local.resolution + local.rounding**2
    return local.reduction <= max(negligible, noise)


def check(
    objective: Objective, local: Linearisation, for_value_only: bool
) -> Move | Hold | Verdict:
    converged = objective.is_converged(local) or _is_stopped_by_breaks(objective, local)
    lines = _lines_with_breaks(objective, local, converged)
    if (held := [line.leader for line in lines]) != list(local.held):
        return Hold(held)
    if better := breaks.better_point(lines) or _along_null_space(objective, local):
        return Move(better)
    if better := _along_coordinates(objective, local, _may_jump(objective, local)):
        return Move(better)
    found, axes = breaks.classify(lines), Axes(objective, local)
    if converged and for_value_only:
        return Verdict(True, found)
    # Short of a minimum, the way on may lie across 0.
    with objective.problem.keeping_signs(local.point, axes.keeps_sign & converged):
        return _check_along(axes, found, converged, for_value_only)


def _check_along(
    axes: Axes, found: Breaks, converged: bool, for_value_only: bool
) -> Move | Verdict:
    objective, local = axes.objective, axes.local
    if converged and len(axes):
        objective.problem.foresee(lambda: axes.sides)
    shapes = axes.shapes() if converged and len(axes) else {axes.whole: Shape.CURVED}
    if set(shapes.values()) == {Shape.LINEAR} and objective.problem.cost.is_quadratic:
        return Verdict(True, found)
    suspects = _suspect_axes(axes) if converged else list(range(len(axes)))
    is_kink = converged and found.kinked and _rise_enough(axes, suspects)
    hessian = measure_hessian(axes) if _needs_hessian(axes, [] if is_kink else suspects) else None
    if hessian is not None and suspects and (better := _by_curvature(axes, hessian)):
        return Move(better)
    if not (converged or is_near_minimum(objective, local)):
        if hessian is None or not _newton_reduction(axes, hessian) < _negligible(axes):
            better = _along_coordinates(objective, local, range(len(local.norms)))
            return Move(better) if better else Verdict(False, found)
        if axes.singular.min() < NEARLY_SINGULAR:
            return Verdict(True, found, is_singular=True)
    profiles = examine_profiles(axes, [] if for_value_only else suspects)
    uneven = _uneven(axes, shapes, set(profiles.wrong))
    if better := profiles.better or _along_coordinates(objective, local, uneven):
        return Move(better)
    is_whole = axes.directions is local.axes
    return Verdict(True, found, hessian if is_whole else None, wrong_rises=profiles.wrong)


def _is_stopped_by_breaks(objective: Objective, local: Linearisation) -> bool:
    """Whether the rest of the way is as short as a break that is known leaves it.

    The other coordinates may share that break. A poor fit has no use for a fine scale.
    """
    problem, point = objective.problem, local.point
    variance = max(problem.variance(point), point.value / len(point.model))
    return bool(local.held) and local.reduction <= BREAK_WITHIN**2 * variance


def _lines_with_breaks(objective: Objective, local: Linearisation, converged: bool) -> list[Line]:
    """Where steps have failed, any coordinate may be at fault; otherwise only a doubtful one."""
    certain = {*local.held, *breaks.piecewise_constant(objective, local)}
    doubtful = {*certain, *breaks.weak(objective, local)}
    doubtful.update(j for j, c in enumerate(local.columns) if c.beside_break or not converged)
    lines = (Line.of_coordinate(objective, local, j) for j in sorted(doubtful))
    return [line for line in lines if line.leader in certain or not breaks.is_smooth(line)]


def _may_jump(objective: Objective, local: Linearisation) -> list[int]:
    """Between two jumps lies a smooth minimum, at which a point on the wrong side stands out."""
    numeric = [j for j, column in enumerate(local.columns) if column.step]
    least = VISIBLE * local.rounding if objective.problem.scaled else 1.0
    if numeric and (row := gross_outlier(local.point.misfit.residuals, least)) is not None:
        return [j for j in numeric if local.columns[j].support.holds(row)]
    return sorted(objective.ever_held)


def _along_null_space(objective: Objective, local: Linearisation) -> Point | None:
    """A direction without slope may lead down from a saddle, as from two equal lifetimes."""
    for scaled in local.null_space:
        scaled = np.where(local.zero_columns, 0.0, scaled)
        scaled[list(local.held)] = 0.0
        if abs(scaled).max() > 0.1:
            line = Line(objective, local, scaled / local.subproblem.scale)
            if better := line.better_point(thorough=False):
                return better
    return None


def _along_coordinates(
    objective: Objective, local: Linearisation, coordinates: Iterable[int]
) -> Point | None:
    """One at a time: past a jump, or without a weak companion that spoils every joint step."""
    moving = (j for j in coordinates if j not in local.held)
    lines = (Line.of_coordinate(objective, local, j) for j in moving)
    return next(filter(None, (line.better_point(thorough=False) for line in lines)), None)


def _suspect_axes(axes: Axes) -> list[int]:
    """Those along which the statistic does not rise as predicted."""
    return [
        k
        for k, both in enumerate(axes.sides)
        if any(probe.is_bent or factor_off(probe.profiled_rise) > SUSPECT_RISE for probe in both)
    ]


def _uneven(axes: Axes, shapes: dict[Group, Shape], known: set[int]) -> list[int]:
    """The known coordinates, and those that may have a cusp."""
    found = set(known)
    for group, shape in shapes.items():
        if shape is Shape.CUSPED:
            are_many = len(set(group.leaders) - known) > _FEW
            found.update(axes.with_cusp(group) if are_many else group.leaders)
    return sorted(found)


def _rise_enough(axes: Axes, suspects: list[int]) -> bool:
    """Whether none rises too slowly, as beside a saddle. A kink makes them rise too fast."""
    return all(probe.profiled_rise > 1 / SUSPECT_RISE for k in suspects for probe in axes.sides[k])


def _needs_hessian(axes: Axes, suspects: list[int]) -> bool:
    is_wanted = suspects or axes.objective.problem.cost.is_poisson
    return bool(is_wanted and len(axes) and not axes.is_too_noisy)


def _negligible(axes: Axes) -> float:
    return NEGLIGIBLE**2 * axes.objective.problem.variance(axes.local.point)


def _newton_reduction(axes: Axes, hessian: Array) -> float:
    """The squared distance to the stationary point, by the measured curvature."""
    curvatures, vectors = np.linalg.eigh(hessian)
    return float(((axes.slopes @ vectors) ** 2 / abs(curvatures)).sum())


def _by_curvature(axes: Axes, hessian: Array) -> Point | None:
    """Newton's step, which large residuals need; or else down a direction that curves down."""
    objective, local = axes.objective, axes.local
    curvatures, vectors = np.linalg.eigh(hessian)
    margin = objective.reduction_over(WORTH_A_MOVE, local)
    move = vectors @ (axes.slopes @ vectors / abs(curvatures))
    if axes.slopes @ move > objective.reduction_over(CONVERGED, local):
        for share in (1, 0.25):
            point = objective.take(local, axes.step(share * move))
            if point and point.value < local.point.value - margin:
                return point
    for vector in vectors.T[curvatures < NEGLIGIBLE]:
        if better := Line(objective, local, axes.directions @ vector).better_point(thorough=False):
            return better
    return None
