"""`compare`: the fits to the same data, side by side."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

from refine.base.errors import RefineError
from refine.fitting.comparison import (
    aicc,
    as_one,
    f_test,
    has_own_scale,
    have_same_data,
    needs_aicc,
    why_no_f_test,
)
from refine.fitting.result import FitResult
from refine.language.declarations import command
from refine.language.state import State
from refine.reports.text import STATISTIC_NAMES
from refine.sections.refine.definition import FIT_EXAMPLE, FitDefinition
from refine.sections.refine.history import FitRecord, History, last_fit

_TIE = 2.0
"""A smaller difference in AIC tells no model from another (Burnham and Anderson 2002)."""


@command(
    "refine",
    "compare",
    since=3,
    example=f"{FIT_EXAMPLE}fix P_b, value:0.25\nrun example.mac\ncompare",
)
def compare(state: State) -> None:
    """Compare the models that you have fitted to the same data, to choose between them.

    It lists all fits to the last fit's data, numbered in the order in which they ran. The lowest
    AIC marks the model that should predict best; the BIC has a larger penalty for each further
    parameter. With fewer than 40 points for each parameter, AICc takes the place of AIC, which
    would favour the larger models. An F-test follows for each step to more parameters. It holds
    only if the smaller model is a special case of the larger.

    Groups that were fitted by themselves count as one fit, with the number of the first. So a fit
    with `by:`, and then one with `shared:` too, tells whether the groups differ.

    res[1] is the number of the converged fit with the lowest AIC or AICc. res[2] and res[3] are F
    and its probability for the last F-test, or -1.
    """
    last, records = last_fit(state), enumerate(state.store(History).fits, start=1)
    fits = {n: f.siblings or [f] for n, f in records if not f.siblings or f is f.siblings[0]}
    if has_own_scale(last.solution.job, last.result):
        raise RefineError(
            "with 'set loss' and sigmas that are missing or scaled, each fit has its own scale, so "
            "they cannot be compared. 'exclude' the outliers, and fit with 'set loss, linear'."
        )
    jobs = {number: [each.solution.job for each in group] for number, group in fits.items()}
    alike = {n: group for n, group in fits.items() if have_same_data(jobs[n], jobs[max(jobs)])}
    if len(alike) < 2:
        advice = "Fit another model to the same data first."
        if state.store(FitDefinition).settings.weights == "model":
            advice = "'set weights, model' gives each fit its own. Use: set statistic, cstat"
        elif state.store(FitDefinition).settings.weights == "relative":
            advice = "'set weights, relative' gives each fit its own. Fit ln(y) = ln(...) instead."
        raise RefineError(
            "no earlier fit has the same points, weights, priors and statistic as the last one, "
            f"so there is nothing to compare. {advice}"
        )
    results = {number: as_one([each.result for each in group]) for number, group in alike.items()}
    converged = {number: each for number, each in results.items() if each.converged}
    if not converged:
        raise RefineError("none of these fits converged, so they cannot be compared.")
    criterion = "AICc" if needs_aicc(results.values()) else "AIC"
    scores = {n: aicc(each) if criterion == "AICc" else each.aic for n, each in results.items()}
    best = min(converged, key=lambda number: (scores[number], converged[number].n_free))
    tests, numbers = _f_tests(converged)
    verdict = _verdict(converged, best, criterion, scores)
    models = {number: _model(group) for number, group in alike.items()}
    lines = [*_table(results, models, best, criterion, scores), "", verdict, *tests]
    if others := len(fits) - len(alike):
        lines.append(f" {others} fit(s) to other data, or with other weights, are left out.")
    state.console.say("\n".join(lines))
    state.variables.set_results(best, *numbers)


def _model(fits: Sequence[FitRecord]) -> str:
    first = fits[0]
    if first.launch and (group := first.result.group):
        return f"{first.launch.source.name}, by:{group.column} ({len(fits)} fits)"
    return first.heading[-1].partition(": ")[2]


def _table(
    fits: dict[int, FitResult],
    models: dict[int, str],
    best: int,
    criterion: str,
    scores: dict[int, float],
) -> Iterator[str]:
    name = STATISTIC_NAMES[fits[best].statistic]
    yield f" {len(fits)} fits to the same {fits[best].n_data} points"
    titles = f"{name:>12} {name + '/(N-P)':>12} {criterion:>10}"
    yield f"   Fit    P {titles}    above        BIC  Model"
    for number, r in fits.items():
        score = scores[number]
        above = 0.0 if score == scores[best] else score - scores[best]
        model = models[number] + " (NOT converged)" * (not r.converged)
        yield (
            f"   {number:3d} {r.n_free:4d} {r.value:12.6g} {r.reduced:12.5g} {score:10.2f} "
            f"{above:8.2f} {r.bic:10.2f}  {model}"
        )


def _verdict(
    fits: dict[int, FitResult], best: int, criterion: str, scores: dict[int, float]
) -> str:
    if scores[best] == math.inf:
        return f" There are too few points to judge by AICc. Fit {best} has the fewest parameters."
    by_bic = min(fits, key=lambda number: fits[number].bic)
    lowest = f" Fit {best} has the lowest {criterion}" + (
        " and BIC." if by_bic == best else f", but fit {by_bic} the lowest BIC."
    )
    close = [str(n) for n in fits if n != best and scores[n] - scores[best] < _TIE]
    return lowest + f" The data hardly tell it from fit {', '.join(close)}." * bool(close)


def _f_tests(fits: dict[int, FitResult]) -> tuple[list[str], tuple[float, float]]:
    """Between the best fits of each size."""
    by_size: dict[int, int] = {}
    for number in sorted(fits, key=lambda n: (fits[n].n_free, fits[n].value)):
        by_size.setdefault(fits[number].n_free, number)
    lines, numbers = [], (-1.0, -1.0)
    for simple, rich in pairwise(by_size.values()):
        if why := why_no_f_test(fits[simple], fits[rich]):
            lines.append(f" The F-test of fit {rich} against {simple} does not apply: {why}.")
            continue
        test = f_test(fits[simple], fits[rich])
        numbers = test.value, test.chance
        lines += [
            f" F-test of fit {rich} against {simple}: F = {test.value:.4g}, p = {test.chance:.3g}.",
            f"   p is the chance that Chi^2 would fall this much if model {simple} were right.",
            f"   The test assumes that it is a special case of model {rich}.",
        ]
    return lines, numbers
