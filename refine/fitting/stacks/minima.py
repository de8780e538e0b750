"""The minima of a stack, their covariance, and whether that describes them."""

from dataclasses import dataclass

import numpy as np

from refine.base.arrays import Array, Indices, Mask
from refine.fitting import levenberg
from refine.fitting.derivatives.stencils import irregular_weights
from refine.fitting.stacks.stack import Stack, squares
from refine.fitting.tolerances import (
    BENT,
    HESSIAN_STEP,
    JOINT_MOVE,
    LEAST_CURVATURE,
    LINEAR,
    NEARLY_SINGULAR,
    SUSPECT_RISE,
    WORTH_A_MOVE,
)

CYCLES = 25
CAUTION = 0.6
"""A row must stay within this share of what the minimiser's own tests allow, since they look in
slightly different places."""
_LAST_STEPS = 4


@dataclass(eq=False)
class Minima:
    """Each array has a row for each curve. Those that are not sound hold no result."""

    values: Array
    misfits: Array
    model: Array
    slopes: Array
    residuals: Array
    """These two are weighted."""
    axes: Array
    """Their columns are steps of one σ, so the covariance is axes @ axes.T."""
    is_sound: Mask


def with_linear_solved(stack: Stack, values: Array, linear: Mask) -> Array:
    everything = np.arange(len(values))
    normal, downhill = levenberg.normal_equations(*stack.linearised(values, everything))
    undamped = np.full((len(values), 1), levenberg.LEAST_DAMPING)
    step = levenberg.moves(normal, downhill, undamped, np.broadcast_to(~linear, values.shape))
    return np.clip(values + step[:, 0], stack.low, stack.high)


def minima_of(stack: Stack, start: Array) -> Minima:
    values, misfits = levenberg.descend(stack, start, CYCLES)
    rows = np.arange(len(values))
    steps = None if stack.has_derivatives else stack.central_steps(values, misfits)
    found, move = _linearised(stack, values, rows, steps)
    for _ in range(_LAST_STEPS):
        again = rows[found.is_sound & (squares(move) > WORTH_A_MOVE**2)]
        if not len(again):
            break
        closer = found.values[again] + _along(found.axes[again], move[again])
        closer = np.clip(closer, stack.low, stack.high)
        new, move[again] = _linearised(
            stack, closer, again, None if steps is None else steps[again]
        )
        for name, part in vars(new).items():
            getattr(found, name)[again] = part
    found.is_sound &= squares(move) <= WORTH_A_MOVE**2
    found.is_sound &= _are_parabolas(stack, found)
    last_step = _along(found.axes, move)
    if stack.is_poisson:
        _observe_curvature(stack, found, steps)
    found.misfits = found.misfits - squares(move) * stack.variances(found.misfits)
    found.values = found.values + last_step
    return found


def _along(axes: Array, mixtures: Array) -> Array:
    return (axes @ mixtures[:, :, None])[:, :, 0]


def _linearised(
    stack: Stack, values: Array, rows: Indices, steps: Array | None
) -> tuple[Minima, Array]:
    """With the Gauss-Newton step along the axes."""
    model, slopes = stack.slopes(values, rows, steps)
    residuals = stack.residuals(model, rows)
    misfits = stack.misfits_of(model, rows) if stack.is_poisson else squares(residuals)
    normal, downhill = levenberg.normal_equations(slopes, residuals)
    norms, variances = np.sqrt(np.diagonal(normal, axis1=1, axis2=2)), stack.variances(misfits)
    scaled = normal / norms[:, :, None] / norms[:, None]
    is_finite = np.isfinite(scaled).all(axis=(1, 2)) & np.isfinite(misfits)
    curvatures, vectors = np.linalg.eigh(np.where(is_finite[:, None, None], scaled, 0.0))
    axes = vectors / norms[:, :, None] * np.sqrt(variances[:, None] / curvatures)[:, None]
    move = (downhill[:, None] @ axes)[:, 0] / variances[:, None]
    is_sound = is_finite & (curvatures[:, 0] > (NEARLY_SINGULAR / CAUTION) ** 2)
    return Minima(values, misfits, np.array(model), slopes, residuals, axes, is_sound), move


def _are_parabolas(stack: Stack, found: Minima) -> Mask:
    """The first test of the final check, and for the rows that are curved, one along each axis."""
    rows = np.flatnonzero(found.is_sound)
    passes = np.zeros(len(found.is_sound), bool)
    if not len(rows):
        return passes
    move = _joint(found.axes[rows])
    one, other = (_departures(stack, found, rows, side * move) for side in (1, -1))
    even = one + other
    curved, skew = np.sqrt(squares(even)) / 2, np.sqrt(squares(one - other)) / 2
    effect = abs(np.einsum("rp,rp->r", even, _in_sigmas(stack, found, rows))) / 2
    passes[rows] = is_smooth = skew < np.maximum(LINEAR / 2, curved / 3)
    is_linear = np.maximum(curved, effect) < CAUTION * LINEAR * JOINT_MOVE
    rows = rows[is_smooth & (~is_linear | stack.is_poisson)]
    for mixture in (
        np.vstack([np.eye(len(stack.free)), -np.eye(len(stack.free))]) if len(rows) else ()
    ):
        values = _inside(stack, found.values[rows] + found.axes[rows] @ mixture)
        model = stack.model(np.where(np.isnan(values), found.values[rows], values), rows)
        rise = (stack.misfits_of(model, rows) - found.misfits[rows]) / stack.variances(
            found.misfits[rows]
        )
        bend = squares(_departure(stack, found, rows, values, model))
        is_right = abs(np.log(rise)) < CAUTION * np.log(SUSPECT_RISE)
        passes[rows] &= is_right & (bend < (CAUTION * BENT) ** 2)
    return passes


def _in_sigmas(stack: Stack, found: Minima, rows: Indices) -> Array:
    return stack.own(found.residuals, rows) / np.sqrt(stack.variances(found.misfits[rows]))[:, None]


def _joint(axes: Array) -> Array:
    """Some of every axis, so that each parameter moves by about `JOINT_MOVE` σ or more."""
    profiles = axes / np.sqrt(squares(axes))[:, :, None]
    mixtures = np.tile(irregular_weights(axes.shape[1]), (len(axes), 1))
    for profile in [*profiles.swapaxes(0, 1)] * 2:
        moved = np.einsum("ra,ra->r", profile, mixtures)
        mixtures += np.copysign(np.maximum(JOINT_MOVE - abs(moved), 0), moved)[:, None] * profile
    return _along(axes, mixtures)


def _inside(stack: Stack, values: Array) -> Array:
    """NaN where they are outside their ranges."""
    return np.where((stack.low < values) & (values < stack.high), values, np.nan)


def _departures(stack: Stack, found: Minima, rows: Indices, move: Array) -> Array:
    values = _inside(stack, found.values[rows] + move)
    model = stack.model(np.where(np.isnan(values), found.values[rows], values), rows)
    return _departure(stack, found, rows, values, model)


def _departure(stack: Stack, found: Minima, rows: Indices, values: Array, model: Array) -> Array:
    """Of the model at these values from its tangent, in σ."""
    base = stack.own(found.model, rows)
    change, weights = model - base, stack.weights(base, rows)
    if weights is not None:
        change *= weights
    change -= ((values - found.values[rows])[:, None] @ stack.own(found.slopes, rows))[:, 0]
    return (
        change / np.sqrt(stack.variances(found.misfits[rows]))[:, None]
        if stack.is_scaled
        else change
    )


def _observe_curvature(stack: Stack, found: Minima, steps: Array | None) -> None:
    """For counts, σ comes from the differences of the gradient along the axes."""
    rows, count = np.flatnonzero(found.is_sound), len(stack.free)
    if not len(rows):
        return
    axes, own = found.axes[rows], None if steps is None else steps[rows]

    def downhill(move: Array) -> Array:
        model, slopes = stack.slopes(found.values[rows] + move, rows, own)
        return (stack.residuals(model, rows)[:, None] @ slopes.swapaxes(1, 2) @ axes)[:, 0]

    moves = (HESSIAN_STEP * axes[:, :, k] for k in range(count))
    hessian = np.stack([downhill(-each) - downhill(each) for each in moves], 1) / (2 * HESSIAN_STEP)
    curvatures, vectors = np.linalg.eigh(np.nan_to_num(hessian + hessian.swapaxes(1, 2)) / 2)
    found.axes[rows] = axes @ vectors / np.sqrt(curvatures)[:, None]
    found.is_sound[rows] = (curvatures[:, 0] > LEAST_CURVATURE / CAUTION) & np.isfinite(
        hessian
    ).all(axis=(1, 2))
