"""Finding the parameters in which a model is linear, all at the same time."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from refine.base.arrays import Array
from refine.fitting.guessing.separable import HUGE, Separable

ROUNDING = 1e-11
"""The share of its terms by which a linear model may miss its prediction."""


def linear_parameters(
    problem: Separable, free: Sequence[int], probes: Array, generator: "np.random.Generator"
) -> list[int]:
    """The largest set that is found, judged at each row of `probes`, which hold all parameters.

    In a*(1 - b*exp(-x/t)) it is a or b, but not both. Then a factor of the whole curve is
    preferred, since its size is the hardest to guess. Parameters with a range come last.
    """

    def holds(chosen: list[int]) -> bool:
        return _is_linear(replace(problem, linear=chosen), probes, generator)

    def merit(chosen: list[int]) -> tuple[int, bool]:
        offset, _ = replace(problem, linear=chosen).columns(probes)
        return len(chosen), not np.nan_to_num(offset).any()

    def extended(chosen: list[int], others: list[int]) -> list[int]:
        for i in others:
            chosen = [*chosen, i] if holds([*chosen, i]) else chosen
        return sorted(chosen)

    alone = [i for i in free if holds([i])]
    ranged = [i for i in alone if np.isfinite(problem.high[i] - problem.low[i])]
    best = [i for i in alone if i not in ranged]
    if len(best) > 1 and not holds(best):
        best = max((extended([i], best[k + 1 :] + best[:k]) for k, i in enumerate(best)), key=merit)
    return extended(best, ranged)


def _is_linear(problem: Separable, probes: Array, generator: "np.random.Generator") -> bool:
    offset, columns = problem.columns(probes)
    sizes = abs(columns).max(axis=2)
    telling = np.isfinite(offset).all(axis=1) & np.isfinite(sizes).all(axis=0)
    if not (sizes[:, telling] > 0).any(axis=1).all():
        return False
    offset, columns, sizes = offset[telling], columns[:, telling], sizes[:, telling]
    # Both coefficients that make every term count, and those of the probes, which may be tiny.
    height = np.maximum(abs(offset).max(axis=1), abs(problem.points.y).max() or 1.0)
    matched = generator.normal(size=sizes.shape) * np.minimum(height / sizes, HUGE)
    values = probes[telling]
    for coefficients in (values[:, problem.linear].T, matched):
        values[:, problem.linear] = coefficients.T
        terms = coefficients[:, :, None] * columns
        error = abs(problem.model(values) - offset - terms.sum(axis=0)).max(axis=1)
        size = (abs(offset) + abs(terms).sum(axis=0)).max(axis=1)
        # Very small and very large terms have lost their digits to underflow or overflow.
        if not ((error <= ROUNDING * size) | (size < 1e-200) | (size > 1e200)).all():
            return False
    return True
