"""Predictions as they are asked for. In Python, x may have any form, and data may be complex."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from refine.base.arrays import Array
from refine.base.datasets import Curve
from refine.base.errors import RefineError
from refine.base.measurements import measured
from refine.base.predictors import is_named
from refine.base.table import Column
from refine.fitting.inverse import backwards
from refine.fitting.job import Executor
from refine.fitting.levels import check_level
from refine.fitting.noise import is_interpolated
from refine.fitting.prediction import curve_of, forwards, holding, predictions
from refine.fitting.problem.function_model import FunctionModel
from refine.fitting.result import Prediction
from refine.fitting.solution import Solution


def predict(
    solution: Solution,
    k: int,
    x: Array,
    y: float | None = None,
    y_sigma: float | None = None,
    level: float | None = None,
    executor: Executor | None = None,
) -> Prediction:
    """For one data set, at these x or else backwards from y."""
    if y_sigma is not None and (y is None or not y_sigma >= 0):
        raise RefineError(
            "sigma is the uncertainty of a given y, and cannot be negative. For limits at a "
            "confidence level, give level."
        )
    if y is None:
        return forwards(solution, k, x, level, executor)
    return backwards(solution, k, y, y_sigma, level, executor)


def predict_by_name(
    solution: Solution,
    k: int,
    given: Mapping[str, Any],
    x: Array,
    y: float | None = None,
    y_sigma: float | None = None,
    level: float | None = None,
    executor: Executor | None = None,
) -> Prediction:
    """As `predict`, with values for the columns that the model names. They may include x."""
    data = curve_of(solution, k)
    held = {name: value for word, value in given.items() if (name := _predictor(data, word))}
    if "x" in held:
        if len(x):
            raise RefineError(f"{data.x_name or 'x'} is given twice.")
        if np.asarray(held["x"]).dtype.kind == "U":
            raise RefineError(f"{data.x_name or 'x'} takes numbers. Dates count in seconds.")
        x = np.ravel(measured(held.pop("x"), "x").filled)
    for name, column in data.columns.items():
        if name not in held and not column.is_steady:
            raise RefineError(f"the curve depends on {name} too. Add: {option_for(column)}:VALUE")
        value = np.ravel(held.get(name, column.values[0]))
        if column.is_text != (value.dtype.kind in "OU"):
            raise RefineError(f"{name} takes {'a text' if column.is_text else 'a number'}.")
        held[name] = value.astype(column.values.dtype)
    if y is None and not len(x):
        raise RefineError(f"give values of {data.x_name or 'x'}, or one y, as in 'predict y:10'.")
    sizes = {len(each) for each in (x, *held.values())} - {0, 1}
    if len(sizes) > (y is None):
        raise RefineError("give each column one value, or as many as the others have.")
    x = np.resize(x, max(sizes, default=len(x)))
    found = predict(holding(solution, k, held), k, x, y, y_sigma, level, executor)
    columns = {name: np.resize(each, len(found.x)).tolist() for name, each in held.items()}
    varies = not all(each.is_steady for each in data.columns.values())
    found = replace(found, columns=columns)
    return _without_scatter(found) if varies and is_interpolated(solution, k) else found


def option_for(column: Column) -> str:
    """A name for it that no option of `predict` begins with."""
    name = re.sub(r"\W", "_", column.name) or f"column{column.number}"
    return name + "_" * any(each.startswith(name) for each in ("y", "sigma", "level", "dataset"))


def is_predictor(solution: Solution, word: str) -> bool:
    data = (each.data for each in solution.job.observations)
    return any(isinstance(each, Curve) and _predictor(each, word) for each in data)


def _predictor(data: Curve, word: str) -> str | None:
    """The model's name for the column that this word means."""
    named = {"x": Column(data.x_name or "x", data.x), **data.columns}
    fitting = (n for n, c in named.items() if word in (n, c.name, c.heading, option_for(c)))
    return next(fitting, None)


def predict_at(
    solution: Solution, x: Any, y: Any, sigma: Any, dataset: int, level: Any = None
) -> Prediction:
    """`dataset` counts the caller's sets from 1, of which a complex one is two of the fit's."""
    y, sigma, level = _number(y, "y"), _number(sigma, "sigma"), _number(level, "level")
    check_level(level)
    model = solution.job.model
    calls = model.calls if isinstance(model, FunctionModel) else ()
    kinds = [getattr(each.data, "part", "") for each in solution.job.observations]
    firsts = [k for k, part in enumerate(kinds) if part != "imag"]
    if dataset not in range(1, len(firsts) + 1):
        raise RefineError(f"there is no data set {dataset}: the fit has {len(firsts)}.")
    first = firsts[dataset - 1]
    sets = [first, first + 1] if kinds[first] else [first]
    predictors = calls[first].predictors if calls else None
    if is_named(x) and not predictors:
        given, none = {name: x[name] for name in x if is_predictor(solution, name)}, np.zeros(0)
        parts = [predict_by_name(solution, k, given, none, y, sigma, level) for k in sets]
        return replace(parts[0] if len(parts) == 1 else _complex(*parts), dataset=dataset)
    if y is not None or sigma is not None:
        if x is not None or predictors or len(sets) > 1:
            raise RefineError(
                "give x or y, not both. With y, the curve must be real and have one x."
            )
        found = predict(solution, first, np.zeros(0), y, sigma, level)
        return _shaped(found, ()) if len(found.x) == 1 else found
    if x is None:
        parts = list(predictions(solution, dict.fromkeys(sets), level=level).values())
    else:
        if predictors:
            longer = predictors.followed_by(x)
            calls = [replace(c, predictors=longer) if k in sets else c for k, c in enumerate(calls)]
            solution = replace(solution, job=replace(solution.job, model=FunctionModel(calls)))
            points = longer.numbers[len(predictors.numbers) :]
        else:
            points = _in_unit_of_data(x, solution, first)
        parts = [_shaped(forwards(solution, k, points.ravel(), level), points.shape) for k in sets]
        if predictors and any(is_interpolated(solution, k) for k in sets):
            parts = [_without_scatter(each) for each in parts]
    found = parts[0] if len(parts) == 1 else _complex(*parts)
    return replace(found, dataset=dataset, x=found.x if x is None or not predictors else x)


def _without_scatter(found: Prediction) -> Prediction:
    warning = "the scatter is not known: with several predictors, sigmas cannot be interpolated."
    unknown = {n: each * math.nan for n, each in _numbers(found).items() if "scatter" in n}
    return replace(found, **unknown, warnings=(*found.warnings, warning))


def _number(value: Any, name: str) -> float | None:
    if value is None:
        return None
    if (number := measured(value, name).filled).ndim or not math.isfinite(number):
        raise RefineError(f"{name} must be one finite number.")
    return float(number)


def _in_unit_of_data(x: Any, solution: Solution, k: int) -> Array:
    points, data = measured(x, "x"), solution.job.observations[k].data
    label = data.axes.x_label if hasattr(data, "axes") else ""
    if points.unit and f"({points.unit})" not in label:
        raise RefineError(f"x is in {points.unit}, but the data's axis is '{label}'. Convert it.")
    return points.filled


def _numbers(found: Prediction) -> dict[str, Any]:
    return {"y": found.y, "sigma": found.sigma, "scatter": found.scatter} | found.limits


def _shaped(found: Prediction, shape: tuple[int, ...]) -> Prediction:
    arrays = {"x": found.x} | _numbers(found)
    return replace(found, **{name: each.reshape(shape)[()] for name, each in arrays.items()})


def _complex(real: Prediction, imaginary: Prediction) -> Prediction:
    both = {name: each + 1j * getattr(imaginary, name) for name, each in _numbers(real).items()}
    return replace(real, **both, warnings=tuple(dict.fromkeys(real.warnings + imaginary.warnings)))
