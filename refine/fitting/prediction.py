"""The fitted curve at any x with its uncertainty."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from refine.base.arrays import Array, end_to_end
from refine.base.datasets import Curve
from refine.base.errors import RefineError
from refine.fitting.job import Executor, Job, Model, Observations, Serial, Settings
from refine.fitting.levels import multiple
from refine.fitting.linalg.products import product, row_norms
from refine.fitting.noise import has_counts, noise
from refine.fitting.problem.evaluation import Problem
from refine.fitting.problem.extended import Extended
from refine.fitting.result import Prediction
from refine.fitting.solution import Solution
from refine.fitting.solvers.objective import Objective
from refine.fitting.tolerances import FEW_COUNTS

_BLOCK_CELLS = 1_000_000
_INTERPOLATED = (
    "the model cannot be computed at other points than the data's, so its curve is interpolated "
    "between those. That is inaccurate where it bends much between two points."
)
_FEW_COUNTS = (
    f"where fewer than {FEW_COUNTS} counts are expected, the limits of a new measurement are only "
    "rough, since counts are whole numbers and skewed."
)


def holding(solution: Solution, k: int, values: Mapping[str, Any]) -> Solution:
    """At further points of data set k, its columns are to have these values."""
    observations = [*solution.job.observations]
    observations[k] = replace(observations[k], data=replace(curve_of(solution, k), held=values))
    return (
        replace(solution, job=replace(solution.job, observations=observations))
        if values
        else solution
    )


def curves_at(solution: Solution, points: Mapping[int, Array]) -> dict[int, Array] | None:
    """The curves alone, by data set from 0. None if the model cannot compute at other points."""
    job = solution.job
    model = Extended(job.model, job.observations, points)
    with solution.resumed():
        curve = model.values(job.start)
    return None if model.interpolates else {k: model.added(k, curve) for k in points}


def predictions(
    solution: Solution,
    points: Mapping[int, Array | None],
    executor: Executor | None = None,
    level: float | None = None,
) -> dict[int, Prediction]:
    """By data set from 0, at the x given for it; for None, at its own points and in its shape.

    Where the model has no value, all numbers are NaN.
    """
    solution.require_minimum("predictions")
    with solution.resumed():
        found = _predictions(solution, points, executor or Serial())
        return {k: _with_limits(solution, p, level) if level else p for k, p in found.items()}


def _predictions(
    solution: Solution, points: Mapping[int, Array | None], executor: Executor
) -> dict[int, Prediction]:
    job, further = solution.job, {k: x for k, x in points.items() if x is not None}
    for k in further:
        curve_of(solution, k)
    extended = Extended(job.model, job.observations, further)
    model = extended if further else job.model
    curve = model.values(job.start)
    sizes = [*(each.data.values.size for each in job.observations), *map(len, further.values())]
    parts = end_to_end(sizes)
    wanted = {k: parts[extended.added_set(k) if k in further else k] for k in points}
    sigma = _sigmas(solution, model, curve, parts, list(wanted.values()), executor)
    found = {}
    for k, part in wanted.items():
        data = job.observations[k].data
        x, shape = further.get(k, data.x), (-1,) if k in further else data.values.shape
        scatter = np.hypot(sigma[part], noise(solution, k, further.get(k), curve[part]))
        y, own, new = (np.reshape(each, shape) for each in (curve[part], sigma[part], scatter))
        warnings = (_INTERPOLATED,) if extended.interpolates else ()
        found[k] = Prediction(x, y, own, new, k + 1, warnings=warnings)
    return found


def _with_limits(solution: Solution, found: Prediction, level: float) -> Prediction:
    sigmas = multiple(solution.result, level)
    reaches = sigmas * found.sigma, sigmas * found.scatter
    found = found.with_limits(level, *((found.y - each, found.y + each) for each in reaches))
    is_sparse = has_counts(solution) and (found.scatter**2 - found.sigma**2 < FEW_COUNTS).any()
    return replace(found, warnings=(*found.warnings, _FEW_COUNTS)) if is_sparse else found


def forwards(
    solution: Solution,
    k: int,
    x: Array,
    level: float | None = None,
    executor: Executor | None = None,
) -> Prediction:
    """For one data set, at these x. The model must have a value at each."""
    if not (len(x) and np.isfinite(x).all()):
        raise RefineError("a prediction needs one or more finite values of x.")
    found = predictions(solution, {k: x}, executor, level)[k]
    if (missing := ~np.isfinite(found.y)).any():
        why = "beyond the data's points, since it cannot be computed at others"
        raise RefineError(
            f"the model has no value at x = {x[missing][0]:g}"
            + (f", {why}." if _INTERPOLATED in found.warnings else ".")
        )
    if np.isnan(found.sigma).any():
        warning = "the curve has no sigma there: it depends on what the data do not determine."
        return replace(found, warnings=(*found.warnings, warning))
    return found


def curve_of(solution: Solution, k: int) -> Curve:
    observations = solution.job.observations
    if not 0 <= k < len(observations):
        raise RefineError(f"there is no data set {k + 1}: the fit has {len(observations)}.")
    if not isinstance(data := observations[k].data, Curve):
        raise RefineError("predictions at new points are for curves; these data are a grid.")
    return data


def _sigmas(
    solution: Solution,
    model: Model,
    curve: Array,
    parts: list[slice],
    wanted: list[slice],
    executor: Executor,
) -> Array:
    """Along the wanted parts of the curve, by the Jacobian of a fit of the curve to itself."""
    fitted, is_finite = solution.job, np.isfinite(curve)
    observations = [
        Observations(Curve(np.zeros(len(curve[part])), curve[part]), used=is_finite[part])
        for part in parts
    ]
    parameters = [replace(p, linear=False, prior=None) for p in fitted.parameters]
    settings = Settings(errors="absolute", exact_derivatives=fitted.settings.exact_derivatives)
    problem = Problem(Job(model, observations, parameters, fitted.constraints, settings), executor)
    objective = Objective(problem)
    local = objective.linearise(objective.start())
    if any(column.step for column in local.columns):
        local = objective.made_accurate(local, local.point)
    assert solution.covariance
    # Its free coordinates need not be those of the fit.
    tangent = solution.tangent[problem.space.free]
    sigma, row_of = np.full(len(curve), math.nan), np.cumsum(is_finite) - 1
    places = np.concatenate([np.flatnonzero(is_finite[part]) + part.start for part in wanted])
    for block in np.array_split(places, 1 + len(places) * len(tangent) // _BLOCK_CELLS):
        gradients = product(local.jacobian.rows(row_of[block]), tangent)
        sigma[block] = row_norms(solution.covariance.factors(gradients))
    return sigma
