"""Half the statistic's Hessian along the axes, where Gauss-Newton takes it for the identity.

It differs from that through the curve's second derivatives times the residuals, and for counts
through the difference between the observed and the expected curvature. With few counts that is
several percent, and the observed one is the better measure of these data's precision (Efron and
Hinkley 1978).
"""

from collections.abc import Iterator
from itertools import chain, combinations

import numpy as np

from refine.base.arrays import Array
from refine.base.errors import DomainError
from refine.fitting.inference.axes import Axes, axis_of
from refine.fitting.linalg.jacobian import jacobian_of
from refine.fitting.linalg.support import WHOLE
from refine.fitting.tolerances import (
    EXPECTED_WILL_DO,
    FULL_HESSIAN,
    HESSIAN_SHARE,
    HESSIAN_STEP,
)

_BATCH = 32
"""Points are computed so many at a time, since each holds several curves."""


def measure_hessian(axes: Axes) -> Array | None:
    """None if a bound or a failing model prevents measuring it."""
    is_noisy, steps = axes.local.noise > axes.local.rounding, np.empty(len(axes))
    for group, mixture in chain(*axes.rounds):
        safe = axes.safe_length(mixture, group)
        small = min(HESSIAN_STEP * axes.unit, HESSIAN_SHARE * safe)
        steps[axis_of((group, mixture))] = min(axes.unit, safe) if is_noisy else small
    try:
        if not any(column.step for column in axes.local.columns):
            hessian = _from_gradients(axes, steps, exact=True)
        else:
            quadratic = axes.objective.problem.cost.is_quadratic
            first_order = (
                np.eye(len(axes)) if quadratic else _from_gradients(axes, steps, exact=False)
            )
            hessian = first_order + _from_second_differences(axes, steps)
    except DomainError:
        return None
    return (hessian + hessian.T) / 2 if np.isfinite(hessian).all() else None


def _from_gradients(axes: Axes, steps: Array, exact: bool) -> Array:
    """Differences of exact gradients; or, at no cost in calls, of the linearised model's."""
    gradient = _exact_gradient if exact else _linearised_gradient
    hessian = np.zeros((len(axes), len(axes)))
    for aims in axes.rounds:
        delta = axes.directions @ (axes.joined(aims) * steps)
        change = (gradient(axes, -delta) - gradient(axes, delta)) @ axes.directions
        for aim in aims:
            k, seen = axis_of(aim), slice(None) if aim[0].support is WHOLE else aim[0].axes
            hessian[k, seen] = change[seen] / (2 * steps[k])
            if aim[0] is not axes.whole and aim[0].support is WHOLE:
                hessian[:, k] = hessian[k]  # the blocks' own calls cannot tell theirs apart
    return hessian


def _exact_gradient(axes: Axes, delta: Array) -> Array:
    problem, free = axes.objective.problem, axes.local.point.free + delta
    full = problem.space.expand(free)
    curve, columns = axes.objective.differentiator.exact.at(full, range(len(free)))
    if curve is None or len(columns) < len(free):
        raise DomainError("a derivative is missing.")
    jacobian = jacobian_of([columns[j] for j in range(len(free))], len(axes.local.point.model))
    return jacobian.transposed_times(problem.point_with(free, full, curve).misfit.downhill)


def _linearised_gradient(axes: Axes, delta: Array) -> Array:
    jacobian, model = axes.local.jacobian, axes.local.point.model
    misfit = axes.objective.problem.cost.measure(model + jacobian.times(delta))
    return jacobian.transposed_times(misfit.downhill)


def _from_second_differences(axes: Axes, steps: Array) -> Array:
    """The diagonal, and the mixed terms among the rounds of axes on which it matters most."""
    rounds, matrix = axes.rounds, np.zeros((len(axes), len(axes)))
    moves = [axes.directions @ (axes.joined(aims) * steps) for aims in rounds]
    alone, sizes = list(_second_differences(axes, moves)), []
    for aims, terms in zip(rounds, alone, strict=True):
        own = list(map(axis_of, aims))
        matrix[own, own] = [terms[group.support.rows].sum() for group, _ in aims]
        sizes.append((abs(matrix[own, own]) / steps[own] ** 2).max())
    count = max(FULL_HESSIAN, sum(size > EXPECTED_WILL_DO for size in sizes))
    pairs = list(combinations(sorted(np.argsort(sizes)[::-1][:count].tolist()), 2))
    together = _second_differences(axes, [moves[a] + moves[b] for a, b in pairs])
    for (a, b), terms in zip(pairs, together, strict=True):
        mixed = (terms - alone[a] - alone[b]) / 2
        # The border's rounds come first, and its axis meets those of all blocks.
        firsts = {aim[0]: axis_of(aim) for aim in rounds[a]}
        of_border = next((k for group, k in firsts.items() if group.support is WHOLE), None)
        for aim in rounds[b]:
            if (k := firsts.get(aim[0], of_border)) is not None:
                matrix[k, axis_of(aim)] = matrix[axis_of(aim), k] = mixed[aim[0].support.rows].sum()
    matrix[abs(matrix) < axes.local.resolution] = 0.0
    return matrix / np.outer(steps, steps)


def _second_differences(axes: Axes, moves: list[Array]) -> Iterator[Array]:
    """Of each value along each move, times the statistic's slope by that value."""
    base, problem = axes.local.point, axes.objective.problem
    downhill = base.misfit.downhill
    for start in range(0, len(moves), _BATCH):
        frees = [
            base.free + side * move for move in moves[start : start + _BATCH] for side in (1, -1)
        ]
        points = problem.points(frees)
        for one, other in zip(points[::2], points[1::2], strict=True):
            if one is None or other is None:
                raise DomainError("the model fails here.")
            yield ((base.model - one.model) + (base.model - other.model)) * downhill
