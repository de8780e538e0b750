"""Predictions for Python: at points in whatever form the data came, and for complex data."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from refine.base.arrays import Array
from refine.base.errors import RefineError
from refine.base.measurements import measured
from refine.fitting.prediction import predict, predictions
from refine.fitting.problem.function_model import FunctionModel
from refine.fitting.result import Prediction
from refine.fitting.solution import Solution


def predict_at(
    solution: Solution, x: Any, y: float | None, sigma: float | None, dataset: int
) -> Prediction:
    """`dataset` counts the caller's sets from 1, of which a complex one is two of the fit's."""
    model = solution.job.model
    calls = model.calls if isinstance(model, FunctionModel) else ()
    count = len(solution.job.observations)
    firsts = [k for k in range(count) if not (calls and calls[k].part == "imag")]
    if dataset not in range(1, len(firsts) + 1):
        raise RefineError(f"there is no data set {dataset}: the fit has {len(firsts)}.")
    first = firsts[dataset - 1]
    sets = [first, first + 1] if calls and calls[first].part else [first]
    predictors = calls[first].predictors if calls else None
    if y is not None or sigma is not None:
        if x is not None or predictors or len(sets) > 1:
            raise RefineError(
                "give x or y, not both. With y, the curve must be real and have one x."
            )
        found = predict(solution, first, np.zeros(0), _number(y), _number(sigma))
        return _shaped(found, ()) if len(found.x) == 1 else found
    if x is None:
        parts = list(predictions(solution, dict.fromkeys(sets)).values())
    else:
        if predictors:
            longer = predictors.followed_by(x)
            calls = [replace(c, predictors=longer) if k in sets else c for k, c in enumerate(calls)]
            solution = replace(solution, job=replace(solution.job, model=FunctionModel(calls)))
            points = longer.numbers[len(predictors.numbers) :]
        else:
            points = _in_unit_of_data(x, solution, first)
        parts = [_shaped(predict(solution, k, points.ravel()), points.shape) for k in sets]
        if predictors and any(_has_unequal_sigmas(solution, k) for k in sets):
            parts = [_without_scatter(each) for each in parts]
    found = parts[0] if len(parts) == 1 else _complex(*parts)
    return replace(found, dataset=dataset, x=found.x if x is None or not predictors else x)


def _has_unequal_sigmas(solution: Solution, k: int) -> bool:
    sigma = solution.result.datasets[k].sigma
    is_counts = solution.job.settings.statistic == "cstat"
    return not is_counts and sigma is not None and bool(np.nanmin(sigma) < np.nanmax(sigma))


def _without_scatter(found: Prediction) -> Prediction:
    warning = "the scatter is not known: with several predictors, sigmas cannot be interpolated."
    return replace(found, scatter=found.scatter * math.nan, warnings=(*found.warnings, warning))


def _number(value: Any) -> float | None:
    if value is None:
        return None
    if (number := measured(value, "y").filled).ndim or not math.isfinite(number):
        raise RefineError("y and its sigma are each one finite number.")
    return float(number)


def _in_unit_of_data(x: Any, solution: Solution, k: int) -> Array:
    points, data = measured(x, "x"), solution.job.observations[k].data
    label = data.axes.x_label if hasattr(data, "axes") else ""
    if points.unit and f"({points.unit})" not in label:
        raise RefineError(f"x is in {points.unit}, but the data's axis is '{label}'. Convert it.")
    return points.filled


def _shaped(found: Prediction, shape: tuple[int, ...]) -> Prediction:
    names = ("x", "y", "sigma", "scatter")
    return replace(found, **{name: getattr(found, name).reshape(shape)[()] for name in names})


def _complex(real: Prediction, imaginary: Prediction) -> Prediction:
    names = ("y", "sigma", "scatter")
    both = {name: getattr(real, name) + 1j * getattr(imaginary, name) for name in names}
    return replace(real, **both, warnings=tuple(dict.fromkeys(real.warnings + imaginary.warnings)))
