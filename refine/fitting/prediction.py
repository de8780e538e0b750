"""The fitted curve at any x with its uncertainty, and the x at which it has a given value."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from refine.base.arrays import Array, end_to_end
from refine.base.datasets import Curve, DataSet
from refine.base.errors import RefineError
from refine.fitting.job import Executor, Job, Model, Observations, Serial, Settings
from refine.fitting.linalg.products import product, row_norms
from refine.fitting.problem.evaluation import Problem
from refine.fitting.problem.extended import Extended
from refine.fitting.result import Prediction
from refine.fitting.solution import Solution
from refine.fitting.solvers.objective import Objective
from refine.fitting.tolerances import SAME_NUMBER

_SCAN_POINTS, _ZOOM_POINTS, _ZOOMS = 1000, 33, 4
_MOST_CROSSINGS = 100
_BLOCK_CELLS = 1_000_000
_INTERPOLATED = (
    "the model cannot be computed at other points than the data's, so its curve is interpolated "
    "between those. That is inaccurate where it bends much between two points."
)


def curves_at(solution: Solution, points: Mapping[int, Array]) -> dict[int, Array] | None:
    """The curves alone, by data set from 0. None if the model cannot compute at other points."""
    job = solution.job
    model = Extended(job.model, job.observations, points)
    with solution.resumed():
        curve = model.values(job.start)
    return None if model.interpolates else {k: model.added(k, curve) for k in points}


def predictions(
    solution: Solution, points: Mapping[int, Array | None], executor: Executor | None = None
) -> dict[int, Prediction]:
    """By data set from 0, at the x given for it; for None, at its own points and in its shape.

    Where the model has no value, all three numbers are NaN.
    """
    solution.require_minimum("predictions")
    with solution.resumed():
        return _predictions(solution, points, executor or Serial())


def _predictions(
    solution: Solution, points: Mapping[int, Array | None], executor: Executor
) -> dict[int, Prediction]:
    job, further = solution.job, {k: x for k, x in points.items() if x is not None}
    for k in further:
        _curve_of(solution, k)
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
        scatter = np.hypot(sigma[part], _noise(solution, k, further.get(k), curve[part]))
        y, own, new = (np.reshape(each, shape) for each in (curve[part], sigma[part], scatter))
        warnings = (_INTERPOLATED,) if extended.interpolates else ()
        found[k] = Prediction(x, y, own, new, k + 1, warnings=warnings)
    return found


def predict(
    solution: Solution,
    k: int,
    x: Array,
    y: float | None = None,
    y_sigma: float | None = None,
    executor: Executor | None = None,
) -> Prediction:
    """For one data set, at these x or else backwards from y."""
    if y_sigma is not None and (y is None or not y_sigma >= 0):
        raise RefineError("sigma is the uncertainty of a given y, and cannot be negative.")
    if y is None:
        return _forwards(solution, x, k, executor)
    return _backwards(solution, y, k, y_sigma, executor)


def _forwards(solution: Solution, x: Array, k: int, executor: Executor | None) -> Prediction:
    if not (len(x) and np.isfinite(x).all()):
        raise RefineError("a prediction needs one or more finite values of x.")
    found = predictions(solution, {k: x}, executor)[k]
    if (missing := ~np.isfinite(found.y)).any():
        why = "beyond the data's points, since it cannot be computed at others"
        raise RefineError(
            f"the model has no value at x = {x[missing][0]:g}"
            + (f", {why}." if found.warnings else ".")
        )
    if np.isnan(found.sigma).any():
        warning = "the curve has no sigma there: it depends on what the data do not determine."
        return replace(found, warnings=(*found.warnings, warning))
    return found


def _backwards(
    solution: Solution, y: float, k: int, y_sigma: float | None, executor: Executor | None = None
) -> Prediction:
    """Every x among the data's at which the curve is y; if there is none, those nearby.

    `y_sigma` is the uncertainty of the reading. By default it is that of the data there.
    """
    solution.require_minimum("predictions")
    own = _curve_of(solution, k).x
    low, high, warnings = float(own.min()), float(own.max()), list[str]()
    with solution.resumed():
        roots = _crossings(solution, k, y, np.linspace(low, high, _SCAN_POINTS))
        for reach in (1, 10):
            for end, side in ((low, -1), (high, 1)) if not roots else ():
                steps = np.linspace(0, reach * (high - low), _SCAN_POINTS)
                roots += _crossings(solution, k, y, end + side * steps)[:1]
    if not roots:
        raise RefineError(f"the curve does not reach y = {y:g} in or near x = {low:g} to {high:g}.")
    x, slopes = np.array(sorted(roots)).T
    if not low <= x[0] <= x[-1] <= high:
        warnings.append(f"y = {y:g} lies beyond the data, so x is extrapolated.")
    if len(x) > 1:
        warnings.append(f"the curve has the value {y:g} at {len(x)} places.")
    there = _forwards(solution, x, k, executor)
    scatter = there.scatter if y_sigma is None else np.hypot(there.sigma, y_sigma)
    return Prediction(
        x,
        np.full(len(x), y),
        there.sigma / abs(slopes),
        scatter / abs(slopes),
        k + 1,
        is_inverse=True,
        warnings=(*there.warnings, *warnings),
    )


def _curve_of(solution: Solution, k: int) -> Curve:
    observations = solution.job.observations
    if not 0 <= k < len(observations):
        raise RefineError(f"there is no data set {k + 1}: the fit has {len(observations)}.")
    if not isinstance(data := observations[k].data, Curve):
        raise RefineError("predictions at new points are for curves; these data are a grid.")
    return data


def _crossings(solution: Solution, k: int, y: float, x: Array) -> list[tuple[float, float]]:
    """Each x at which the curve passes y along this scan, and its slope there."""

    def excess(points: Array) -> Array:
        model = Extended(solution.job.model, solution.job.observations, {k: points.ravel()})
        return model.added(k, model.values(solution.job.start)).reshape(points.shape) - y

    def passes(values: Array) -> np.ndarray:
        before, after = values[..., :-1], values[..., 1:]
        return (np.sign(before) * np.sign(after) <= 0) & (before != after)

    values = excess(x)
    at = np.flatnonzero(passes(values))
    if len(at) > _MOST_CROSSINGS:
        raise RefineError(f"the curve passes y = {y:g} more than {_MOST_CROSSINGS} times.")
    if not len(at):
        return []
    ends, heights = (np.column_stack([each[at], each[at + 1]]) for each in (x, values))
    rises = [np.diff(heights)[:, 0] / np.diff(ends)[:, 0]]
    for _ in range(_ZOOMS):
        x = np.linspace(ends[:, 0], ends[:, 1], _ZOOM_POINTS, axis=1)
        values = excess(x)
        cells = passes(values).argmax(axis=1)[:, None] + np.arange(2)
        ends, heights = (np.take_along_axis(each, cells, axis=1) for each in (x, values))
        rises.append(np.diff(heights)[:, 0] / np.diff(ends)[:, 0])
    roots, slopes = ends[:, 0] - heights[:, 0] / rises[-1], rises[2]
    # Across a jump or a pole the slope grows with every zoom.
    is_root = abs(rises[3]) < math.sqrt(_ZOOM_POINTS) * abs(slopes)
    is_new = np.append(
        True, abs(np.diff(roots)) > SAME_NUMBER * np.ptp(solution.job.observations[k].data.x)
    )
    keep = is_root & is_new
    return list(zip(roots[keep].tolist(), slopes[keep].tolist(), strict=True))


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


def _noise(solution: Solution, k: int, x: Array | None, curve: Array) -> Array:
    """The σ of a measurement at each x, or at the data's points."""
    job, fitted, settings = solution.job, solution.result.datasets[k], solution.job.settings
    assert solution.covariance
    factor = job.calibration.scatter / math.sqrt(fitted.weight if fitted.sigma is None else 1)
    if settings.loss == "linear" and solution.result.errors == "scaled":
        factor = math.sqrt(solution.covariance.variance / fitted.weight)
    if settings.statistic != "chi2" or settings.weights == "poisson":
        background = _background_variance(fitted.data, x) if settings.statistic == "wstat" else 0
        return factor * np.sqrt(np.maximum(curve, 0.0) + background)
    if fitted.sigma is None:
        return np.full(len(curve), factor)
    if not isinstance(fitted.data, Curve):
        return factor * fitted.sigma.ravel()
    return factor * _carried(fitted.sigma, fitted.data, x)


def _background_variance(data: DataSet, x: Array | None) -> Array:
    """What the background adds to a measurement, and the subtraction of a measured one."""
    assert isinstance(data, Curve)
    assert data.background is not None
    scale = 1.0 if data.background_scale is None else data.background_scale
    return _carried(data.background / scale * (1 + 1 / scale), data, x)


def _carried(column: Array, data: Curve, x: Array | None) -> Array:
    """A column of the data at other x, or at its own with the gaps filled."""
    known = np.flatnonzero(np.isfinite(column))
    known = known[np.argsort(data.x[known], kind="stable")]
    between = np.interp(data.x if x is None else x, data.x[known], column[known])
    return between if x is not None else np.where(np.isnan(column), between, column)
