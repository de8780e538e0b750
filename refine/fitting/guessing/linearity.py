"""Finding the parameters in which a model is linear, all at the same time."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from refine.base.arrays import Array
from refine.fitting.guessing.separable import HUGE, Separable

ROUNDING = 1e-11
"""The share of its terms by which a linear model may miss its prediction."""
SPOILT = 0.3
"""The share of probes that one parameter alone may miss. In b + (t - b)*f, a huge b spoils t's.

The set as a whole must miss none.
"""
SHOWN = 1e-5
"""A parameter shows that it is linear only by changing the curve by more than this share. Over a
smaller change any smooth function is straight to within `ROUNDING`."""


def linear_at_modest_values(problem: Separable, free: Sequence[int], probes: Array) -> list[int]:
    """Those in which the model is linear between each probe's value and a quarter of it.

    `linear_parameters` calls the model with huge values, and one that integrates may then never
    return. So such a model is first put to this test.
    """
    curves = problem.model(probes)
    finite = np.isfinite(curves).all(axis=1)
    probes, curves = probes[finite], curves[finite]

    def is_linear(i: int) -> bool:
        moved = np.array([probes, probes])
        other = np.where(probes[:, i] == 0, 1.0, probes[:, i] / 4)
        moved[0, :, i] = np.clip(other, problem.low[i], problem.high[i])
        moved[1, :, i] = (moved[0, :, i] + probes[:, i]) / 2
        far, halfway = problem.model(moved)
        size = (abs(curves) + abs(far)).max(axis=1)
        shown = abs(far - curves).max(axis=1) > SHOWN * size
        straight = abs(far + curves - 2 * halfway).max(axis=1) <= ROUNDING * size
        return bool(shown.any() and straight[shown].all())

    return [i for i in free if len(probes) and is_linear(i)]


def linear_parameters(
    problem: Separable, free: Sequence[int], probes: Array, generator: "np.random.Generator"
) -> list[int]:
    """The largest set that is found, judged at each row of `probes`, which hold all parameters.

    In a*(1 - b*exp(-x/t)) it is a or b, but not both. Then a factor of the whole curve is
    preferred, since its size is the hardest to guess. Parameters with a range come last.
    """

    def misses(chosen: list[int]) -> float:
        return _misses(replace(problem, linear=chosen), probes, generator)

    def merit(chosen: list[int]) -> tuple[int, bool]:
        offset, _ = replace(problem, linear=chosen).columns(probes)
        return len(chosen), not np.nan_to_num(offset).any()

    def extended(chosen: list[int], others: list[int]) -> list[int]:
        for i in others:
            chosen = [*chosen, i] if misses([*chosen, i]) == 0 else chosen
        return sorted(chosen)

    alone = [i for i in free if misses([i]) < SPOILT]
    ranged = [i for i in alone if np.isfinite(problem.high[i] - problem.low[i])]
    best = [i for i in alone if i not in ranged]
    if best and misses(best):
        best = max((extended([], best[k:] + best[:k]) for k in range(len(best))), key=merit)
    return extended(best, ranged)


def _misses(problem: Separable, probes: Array, generator: "np.random.Generator") -> float:
    """The share of the probes at which the model is not linear; 1 if they cannot tell."""
    offset, columns = problem.columns(probes)
    sizes = abs(columns).max(axis=2)
    telling = np.isfinite(offset).all(axis=1) & np.isfinite(sizes).all(axis=0)
    if not (sizes[:, telling] > 0).any(axis=1).all():
        return 1.0
    offset, columns, sizes = offset[telling], columns[:, telling], sizes[:, telling]
    # Both coefficients that make every term count, and those of the probes, which may be tiny.
    height = np.maximum(abs(offset).max(axis=1), abs(problem.points.y).max() or 1.0)
    matched = generator.normal(size=sizes.shape) * np.minimum(height / sizes, HUGE)
    values, met = probes[telling], np.full(len(offset), True)
    # A column far below its usual size may be the small difference of two terms.
    usual = np.array([np.median(each[each > 0]) for each in sizes])
    for coefficients in (values[:, problem.linear].T, matched):
        values[:, problem.linear] = coefficients.T
        terms = coefficients[:, :, None] * columns
        error = abs(problem.model(values) - offset - terms.sum(axis=0)).max(axis=1)
        size = (abs(offset) + abs(terms).sum(axis=0)).max(axis=1) + usual @ abs(coefficients)
        # Very small and very large terms have lost their digits to underflow or overflow.
        met &= (error <= ROUNDING * size) | (size < 1e-200) | (size > 1e200)
        share = float(np.sum(~met) / np.sum(sizes.any(axis=0)))
        if share >= SPOILT:
            break  # the matched values are absurd then, and a model may labour over them
    return share
