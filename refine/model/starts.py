"""Starting values for a fit, found from its data."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from refine.base.errors import DomainError
from refine.fitting.problem.costs.choice import core_cost
from refine.model.fit import Fit, Search
from refine.model.formula.curves import FormulaModel
from refine.model.parameters import at, lacks_start


def with_starts(fit: Fit, progress: Callable[[str], None] = lambda text: None) -> Fit:
    """With guessed values for the linear parameters, and for those that the user gave no start.

    A value that an earlier fit left is kept unless the search finds a lower minimum.
    """
    from refine.fitting.guessing.points import Points
    from refine.fitting.guessing.search import guess
    from refine.fitting.guessing.watch import Watch
    from refine.model.trials import TrialCurves

    cost, is_plain = core_cost(fit.observations, fit.settings), is_left_to_search(fit)
    is_plain |= bool(fit.sum and fit.sum.heeds_settings)
    points = Points.of(cost, fit.settings.loss, fit.settings.loss_scale)
    suggested = fit.sum.starts(points, fit.parameters) if fit.sum else {}
    known = model.usual if isinstance(model := fit.job.model, FormulaModel) else {}
    usual = {i: each.value for i, each in known.items()}
    starts = {p.name: usual[i] for i in usual if (p := fit.parameters[i]).origin == "none"}
    starts |= suggested
    parameters = [
        at(p, starts.get(p.name, p.value)) if lacks_start(p) else p for p in fit.job.parameters
    ]
    curves = TrialCurves(model, parameters, fit.all_constraints)
    missing = [i for i in curves.order if lacks_start(curves.parameters[i])]
    former = bool(suggested) or all(parameters[i].origin != "none" for i in missing)
    explore = not (fit.sum and is_plain and fit.sum.ranges.keys() >= fit.values.keys())
    watch = Watch(progress)
    manner = former, explore, curves.is_costly, points, watch, usual
    try:
        found = guess(curves, cost, curves.parameters, missing, *manner)
    except DomainError as error:
        first = np.array([p.value for p in parameters])
        if isinstance(model, FormulaModel) and (causes := model.causes(first)):
            error.message += f" At the first trial, {causes[0]}."
        raise
    values = curves.complete(found.values)
    constrained = set[str]().union(*(each.relation.names for each in fit.all_constraints))
    for i, p in enumerate(fit.parameters):
        is_linear = i in found.linear and p.name not in constrained
        parameters[i] = replace(
            p if p.tie else at(p, values[p.name]),
            linear=is_linear if p.is_implicit else p.linear,
            origin="guessed" if i in missing or i in found.linear else p.origin,
        )
    others = [curves.complete(each) for each in found.others]
    search = Search(others, watch.was_cut_short, watch.interruption)
    return replace(fit, parameters=parameters, guesses=True, searched=search)


def is_left_to_search(fit: Fit) -> bool:
    """Whether the user has given no parameter a value or a setting."""
    return not fit.all_constraints and all(p.is_implicit and lacks_start(p) for p in fit.parameters)


def needs_starts(fit: Fit) -> bool:
    """Not for a parameter that is solved for, nor one that is drawn from its range."""
    draws = fit.search or (fit.starts or 0) > 1
    return any(
        lacks_start(p) and not p.linear and not (draws and math.isfinite(p.high - p.low))
        for p in fit.parameters
    )
