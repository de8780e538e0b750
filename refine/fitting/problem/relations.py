"""Ties and linear constraints: their order, gradients and elimination."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from graphlib import CycleError, TopologicalSorter

import numpy as np

from refine.base.arrays import EPSILON, Array
from refine.base.dual import Dual, Real, Trace, peek
from refine.base.errors import DomainError, RefineError
from refine.fitting.job import Constraint, Parameter, Relation
from refine.fitting.tolerances import (
    CONSTRAINT_MET,
    ELIMINATED,
    INCONSISTENT,
    RELATION_STEP,
    SAME_SLOPES,
    STAY_CLOSE,
)


def tie_order(parameters: Sequence[Parameter]) -> list[Parameter]:
    """The tied parameters, each after those that it follows."""
    tied = {p.name: p for p in parameters if p.tie}
    needs = {name: p.tie.names & tied.keys() for name, p in tied.items() if p.tie}
    try:
        return [tied[name] for name in TopologicalSorter(needs).static_order()]
    except CycleError as error:
        raise RefineError(
            f"the ties form a cycle: {' -> '.join(reversed(error.args[1]))}. "
            "One of these parameters must be free or fixed."
        ) from None


def compute(relation: Relation, values: dict[str, Real]) -> Real:
    try:
        result = relation.compute(values)
    except (ArithmeticError, ValueError) as error:
        raise DomainError(f"{relation.text} cannot be computed: {error}.") from error
    if isinstance(peek(result), complex) or not math.isfinite(peek(result)):
        raise DomainError(f"{relation.text} is {peek(result)}.")
    return result


def gradient(
    relation: Relation, values: dict[str, float], parameters: Sequence[Parameter]
) -> dict[str, float]:
    """By each parameter that it names: exact where possible, else by differences."""
    names = sorted(relation.names & values.keys())
    slopes, lost = _exact_gradient(lambda v: compute(relation, v), values, names)
    for key in lost:
        parameter = next(p for p in parameters if p.name == names[key])
        slopes[key] = _slope_by(parameter, relation, values)
    return dict(zip(names, slopes.tolist(), strict=True))


def _slope_by(parameter: Parameter, relation: Relation, values: dict[str, float]) -> float:
    """From the sides within the range. On a kink the steeper counts: a mean could be a false 0."""
    value, sides = values[parameter.name], []
    step, here = RELATION_STEP * (abs(value) or 1.0), compute(relation, values)
    for offset in (step, -step):
        if parameter.tie or parameter.low <= value + offset <= parameter.high:
            with suppress(DomainError):
                there = compute(relation, {**values, parameter.name: value + offset})
                sides.append((there - here) / offset)
    steepest = max(sides, key=abs, default=0.0)
    is_smooth = len(sides) == 2 and abs(sides[0] - sides[1]) < INCONSISTENT * abs(steepest)
    return sum(sides) / 2 if is_smooth else steepest


def _exact_gradient(
    function: Callable[[dict[str, Real]], Real], values: dict[str, float], names: list[str]
) -> tuple[Array, set[int]]:
    trace = Trace()
    result = function(values | {name: trace.seed(values[name], k) for k, name in enumerate(names)})
    partials = result.partials if type(result) is Dual else {}
    slopes = np.array([float(partials.get(key, 0.0)) for key in range(len(names))])
    return slopes, trace.lost | set(np.flatnonzero(~np.isfinite(slopes)).tolist())


def linear_form(constraint: Constraint, parameters: Sequence[Parameter]) -> tuple[Array, float]:
    """Coefficients a, by parameter, and b such that the constraint says a·p = b."""
    free = [i for i, p in enumerate(parameters) if p.status == "free"]
    names = [parameters[i].name for i in free]
    ties: list[tuple[str, Relation]] = []
    needed = set(constraint.relation.names)
    for tied in reversed(tie_order(parameters)):
        if tied.name in needed and tied.tie:
            ties.insert(0, (tied.name, tied.tie))
            needed |= tied.tie.names

    def left_side(values: dict[str, Real]) -> Real:
        for name, tie in ties:
            values[name] = compute(tie, values)
        return compute(constraint.relation, values)

    start = {p.name: p.value for p in parameters}
    probes = [
        start | {name: sign * (1.3 + 0.7 * k) * size for k, name in enumerate(names)}
        for sign, size in ((1, 1.0), (-1, 1.7), (1, 1e6), (-1, 1e-6))
    ]
    try:
        gradients = [_exact_gradient(left_side, at, names) for at in (start, *probes)]
        offset = float(left_side(start | dict.fromkeys(names, 0.0)))
        linear = all(
            not lost and np.allclose(slopes, gradients[0][0], rtol=SAME_SLOPES, atol=0)
            for slopes, lost in gradients
        )
    except DomainError:
        linear = False
    if not linear:
        raise RefineError(
            f"the constraint on {constraint.relation.text} is not linear in the free parameters. "
            "Solve it for one of them and use: newparam NAME, tie:EXPRESSION"
        )
    row = np.zeros(len(parameters))
    row[free] = gradients[0][0]
    return row, constraint.value - offset


def eliminate(
    constraints: Sequence[Constraint], parameters: Sequence[Parameter]
) -> tuple[list[int], Array, Array]:
    """Solve each constraint for one member (Gauss-Jordan): members, rows and right sides.

    Row k has 1 at members[k] and 0 at the other members. Redundant constraints drop out.
    """
    members: list[int] = []
    rows, sides = np.zeros((0, len(parameters))), np.zeros(0)
    for constraint in constraints:
        typed, typed_side = linear_form(constraint, parameters)
        row, side = typed - typed[members] @ rows, typed_side - typed[members] @ sides
        row[abs(row) <= ELIMINATED * (abs(typed) + abs(typed[members]) @ abs(rows))] = 0.0
        if not row.any():
            size = abs(constraint.value) + abs(typed_side) + abs(typed[members]) @ abs(sides)
            if abs(side) > CONSTRAINT_MET * size:
                raise RefineError(
                    f"the constraint {constraint.relation.text} = {constraint.value:g} contradicts "
                    "the other constraints or the fixed values. 'constrain reset' clears them all."
                )
            continue
        _, member = max(
            (_suitability(parameters[i], a), i) for i, a in enumerate(row.tolist()) if a
        )
        row, side = row / row[member], side / row[member]
        sides = np.append(sides - rows[:, member] * side, side)
        rows = np.vstack([rows - np.outer(rows[:, member], row), row])
        members.append(member)
    return members, rows, sides


def _suitability(p: Parameter, coefficient: float) -> tuple[float, ...]:
    # A member that is solved for loses its own stencil and damping, and must not make a linear
    # parameter act non-linearly. The largest term loses the fewest digits to cancellation.
    plain = p.shift is None and p.points is None and p.damp == 1
    return p.linear, plain, not p.bounded, abs(coefficient) * (abs(p.value) or 1.0)


def nearest_solution(rows: Array, sides: Array, start: Array, low: Array, high: Array) -> Array:
    """The values nearest to `start`, relatively, that meet the constraints within the ranges."""
    involved = rows.any(axis=0)
    scale = np.where(start == 0, abs(start[involved]).max() or 1.0, abs(start))[involved]
    matrix = rows[:, involved] * scale
    size = abs(matrix).sum(axis=1) + abs(sides)
    matrix, gap = matrix / size[:, None], (sides - rows @ start) / size
    room = ((low - start)[involved] / scale, (high - start)[involved] / scale)
    change = np.linalg.lstsq(matrix, gap)[0]
    if ((change < room[0]) | (change > room[1])).any():
        from scipy.optimize import lsq_linear

        nudge = STAY_CLOSE * abs(matrix).max() * np.eye(len(scale))
        system = np.vstack([matrix, nudge]), np.append(gap, 0 * scale)
        change = lsq_linear(*system, room, method="bvls", tol=4 * EPSILON).x
        if abs(matrix @ change - gap).max() > CONSTRAINT_MET:
            raise DomainError(
                "the constraints contradict the parameters' ranges: no values meet both. "
                "Widen a range, or type 'constrain reset'."
            )
    moved = start.copy()
    moved[involved] += change * scale
    return np.clip(moved, low, high)
