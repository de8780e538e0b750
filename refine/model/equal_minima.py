"""Minima that fit equally well: naming them after a fit, and following one from fit to fit."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from refine.base.arrays import Array
from refine.base.errors import RefineError, listed
from refine.fitting.job import Serial
from refine.fitting.problem.costs.choice import core_cost
from refine.fitting.problem.evaluation import Problem
from refine.fitting.result import FitResult, Minimum
from refine.fitting.solution import Solution
from refine.fitting.tolerances import EXACT_FIT, NEGLIGIBLE, SAME_MINIMUM, SAME_NUMBER
from refine.model.fit import Fit
from refine.model.series import is_clearly_better

_MOST_PARAMETERS = 30
"""With more free ones, trying their exchanges would take longer than the fit."""
_CHANCE = 3.0
"""In σ: a value that moves less from one fit to the next has stayed."""
_FAR = 0.3
"""A value that changes by more than this share of itself may have changed its role."""
_MARKS = (-180.0, -math.pi, 0.0, math.pi, 180.0)
"""A sign or a phase leaves its convention by passing one of these."""


def among_equal_minima(
    fit: Fit, solution: Solution, previous: Solution | None, refit: Callable[[Fit], Solution]
) -> Solution:
    """With the equally low minima in `minima` and in a note.

    Of the values that give its curve, it is moved to those that follow the `previous` fit.
    """
    result = solution.result
    if not (fit.guesses and result.converged and _is_worth_a_look(fit, result, previous)):
        return solution
    try:
        chosen, *others = _forms(fit, result, previous.result if previous else None)
    except KeyboardInterrupt as failure:
        return replace(solution, failure=failure)
    if not _is_at(result, chosen):
        moved = refit(replace(fit, search=False, starts=None).with_values(chosen))
        if moved.failure:
            return moved
        if moved.result.converged and not is_clearly_better(solution, moved):
            whole = replace(
                moved.result,
                minima=result.minima,
                cycles=result.cycles + moved.result.cycles,
                evaluations=result.evaluations + moved.result.evaluations,
            )
            solution = replace(moved, result=whole)
    equal = [each for each in others if _is_as_low(solution, each)]
    return replace(solution, result=_listing(solution.result, equal))


def _is_worth_a_look(fit: Fit, result: FitResult, previous: Solution | None) -> bool:
    free = [result.parameters[name] for name in result.correlated]
    if len(free) > _MOST_PARAMETERS or any(p.sigma is None for p in free):
        return False
    if previous is None:
        return fit.sum is None  # the terms of a sum can only be renumbered
    if fit.sum and fit.sum.is_ordered:
        return False
    return len(previous.result.minima) > 1 or _has_jumped(result, previous.result)


def _has_jumped(result: FitResult, before: FitResult) -> bool:
    """Whether a value has moved far, or past another value or a mark."""
    new, old, chance = _changes(result, before, result.correlated)
    moved = abs(new - old) > chance
    above = [each[moved, None] > np.append(each, _MARKS) for each in (new, old)]
    return bool((abs(new - old) > _FAR * abs(old))[moved].any() or (above[0] != above[1]).any())


def _changes(result: FitResult, before: FitResult, names: Sequence[str]) -> Array:
    """Rows of the new values, the old ones, and by how much they may differ by chance."""
    pairs = ((p := result.parameters[name], before.parameters.get(name, p)) for name in names)
    rows = [(p.value, q.value, _CHANCE * math.hypot(p.sigma or 0, q.sigma or 0)) for p, q in pairs]
    return np.array(rows).T


def _forms(fit: Fit, result: FitResult, before: FitResult | None) -> list[dict[str, float]]:
    """The values to report, and then those of each other minimum with the same curve."""
    from refine.fitting.guessing.conventions import Choice, Earlier
    from refine.fitting.guessing.search import equivalents_of
    from refine.model.trials import TrialCurves

    names, best = list(fit.values), fit.with_values(result.values)
    curves = TrialCurves(fit.job.model, best.parameters, fit.all_constraints)
    was_searched = any(p.origin == "guessed" and not p.linear for p in fit.parameters)
    if curves.is_costly and not (was_searched or before):
        return [result.values]  # whoever gives such a model its starts wants few calls of it
    cost = core_cost(fit.observations, fit.settings)
    moved = [i for i in curves.order if curves.parameters[i].status == "free"]
    equivalents = equivalents_of(curves, cost, curves.parameters, moved, curves.is_costly)
    equal = [m for m in before.minima if math.isclose(m.value, before.value)] if before else []
    known = [*fit.searched.equal_minima, *(each.parameters for each in equal)]
    starts = [{**result.values, **each} for each in known]
    rows = np.reshape([[each[name] for name in names] for each in starts], (-1, len(names)))
    met = rows[:, equivalents.problem.nonlinear]
    if before:
        earlier = Earlier(*_changes(result, before, names)[1:])
        return list(map(curves.complete, Choice(equivalents, met, earlier=earlier).ranked()))
    return [result.values, *map(curves.complete, Choice(equivalents, met).others())]


def _is_at(result: FitResult, values: Mapping[str, float]) -> bool:
    return _are_near(result, result.values, values)


def _are_near(result: FitResult, one: Mapping[str, float], other: Mapping[str, float]) -> bool:
    return all(
        abs(one[name] - other[name])
        <= SAME_MINIMUM * (result.parameters[name].sigma or 0) + SAME_NUMBER * abs(one[name])
        for name in result.correlated
    )


@np.errstate(all="ignore")
def _is_as_low(solution: Solution, values: Mapping[str, float]) -> bool:
    """By the fit's own statistic, which also holds the priors and the points that were not seen."""
    result, job = solution.result, solution.job
    with suppress(RefineError):
        start = [p.value if p.tie else values[p.name] for p in job.parameters]
        within = np.clip(start, *np.transpose([(p.low, p.high) for p in job.parameters]))
        problem = Problem(job.starting_at(within), Serial())
        point = problem.point(problem.space.start)
        margin = NEGLIGIBLE * problem.variance(point) + (EXACT_FIT * point.norm(point.model)) ** 2
        return abs(point.value - result.value) <= margin
    return False


def _listing(result: FitResult, others: Sequence[Mapping[str, float]]) -> FitResult:
    """A minimum at which no fit has ended has the count 0."""
    minima, notes = list(result.minima), []
    for values in (each for each in others if not _is_at(result, each)):
        free = {name: values[name] for name in result.correlated}
        if not minima:
            minima = [Minimum(result.value, 1, True, {name: result.values[name] for name in free})]
        if not any(_are_near(result, each.parameters, free) for each in minima):
            minima.insert(1, Minimum(result.value, 0, True, free))
        changed = [
            f"{name} = {value:.6g}"
            for name, value in free.items()
            if not _is_at(result, result.values | {name: value})
        ]
        notes.append(
            f"Another minimum fits equally well, with {listed(changed)}. The data cannot tell "
            "them apart; starts or ranges choose one."
        )
    return replace(result, minima=tuple(minima)).with_remarks(notes=notes)
