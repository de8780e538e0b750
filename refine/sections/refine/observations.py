"""From what `data` and its companions recorded to the observations of a fit."""

import math
from dataclasses import replace

import numpy as np

from refine.base.arrays import Array
from refine.base.datasets import EXCLUDED, Curve, DataSet
from refine.base.error_matrix import ErrorMatrix
from refine.base.errors import RefineError
from refine.fitting.job import Observations, Settings
from refine.language.state import State
from refine.sections.kuplot.sets import DataSets
from refine.sections.refine.definition import FitDefinition, Observed, within

_EVEN = 1e-3
"""Steps that differ by less than this share differ by the rounding of a text file."""
_FINE_POINTS = 2000


def cropped(data: DataSet, limits: tuple[float, float] | None) -> DataSet:
    if limits is None:
        return data
    keep = within(data.x, limits)
    if not keep.any():
        raise RefineError(
            f"no point lies in the range [{limits[0]:g}, {limits[1]:g}]: "
            f"x runs from {data.x.min():g} to {data.x.max():g}."
        )
    return (
        data.select(keep)
        if isinstance(data, Curve)
        else replace(data, x=data.x[keep], z=data.z[keep])
    )


def data_variable(name: str, dataset: int) -> str:
    return f"F_{name}" if dataset == 1 else f"F_{name}_{dataset}"


def set_data_variables(state: State, dataset: int, number: int, data: DataSet) -> None:
    values: dict[str, float] = {"DATA": number}
    for letter, axis in (("X", data.x), ("Y", data.y)):
        low, high = float(axis.min()), float(axis.max())
        step = (high - low) / max(len(axis) - 1, 1)
        values |= {f"{letter}MIN": low, f"{letter}MAX": high, f"{letter}STP": step}
    for name, value in values.items():
        state.variables.provide(data_variable(name, dataset), value)


def is_coarse(x: Array) -> bool:
    """Whether `limits_for` would divide its steps, if they are even."""
    return 2 * len(x) <= _FINE_POINTS


def limits_for(dataset: int, own: Array, wanted: Array) -> dict[str, float]:
    """F_XMIN, F_XMAX and F_XSTP for an axis that covers the wanted x, and has the usual points.

    Even steps are divided, so that what lies between them is interpolated to many more digits.
    """
    low, high = float(own.min()), float(own.max())
    step = (high - low) / max(len(own) - 1, 1) or 1.0
    low -= step * math.ceil((low - wanted.min()) / step)
    high += step * math.ceil((wanted.max() - high) / step)
    if np.allclose(np.diff(np.sort(own)), step, rtol=_EVEN, atol=0):
        step /= max(1, int(_FINE_POINTS * step / ((high - low) or step)))
    limits = {"XMIN": low, "XMAX": high, "XSTP": step}
    return {data_variable(name, dataset): value for name, value in limits.items()}


def gather_observations(state: State) -> tuple[list[Observations], list[str]]:
    """The observations in order, and warnings about the points that had to be left out."""
    definition = state.store(FitDefinition)
    if not definition.observed:
        raise RefineError("there are no data to fit. Load them first with: data FILE")
    observations, warnings = [], list[str]()
    for dataset in range(1, max(definition.observed) + 1):
        if dataset not in definition.observed:
            raise RefineError(
                f"data set {dataset} is missing. Load it with: data FILE, dataset:{dataset}"
            )
        observed = definition.observed[dataset]
        data = _data_for(state, dataset, observed, definition.settings)
        each, warning = _observations(data, observed, definition.settings)
        observations.append(each)
        # Points that were left out for their dy are no loss if they count after all.
        warnings += observed.warnings if data is observed.data else ()
        warnings += [f"{data.name}: {text}" for text in warning]
    return observations, warnings


def _uses_sigma(settings: Settings) -> bool:
    return settings.statistic == "chi2" and settings.weights == "data"


def _data_for(state: State, dataset: int, observed: Observed, settings: Settings) -> DataSet:
    """The data for this fit, with KUPLOT's copy put right if it is gone or has other points."""
    data = observed.data
    if observed.unweighted and (observed.extras.has_errors or not _uses_sigma(settings)):
        data = observed.unweighted
        extra = len(data.x) - len(observed.data.x)
        state.note(
            f" This fit does not use the dy column, so its {extra} point(s) with dy <= 0 count."
        )
    sets = state.store(DataSets)
    copy = sets.layout(observed.number) if observed.number <= len(sets) else None
    if copy is None or copy.name != data.name:
        observed.number = sets.add(data)
    elif observed.unweighted and len(copy.x) != len(data.x):
        sets.put(observed.number, data)
    else:
        return data
    set_data_variables(state, dataset, observed.number, data)
    return data


def _observations(
    data: DataSet, observed: Observed, settings: Settings
) -> tuple[Observations, list[str]]:
    extras, warnings = observed.extras, []
    used = np.ones(data.values.shape, bool) if isinstance(data, Curve) else data.z != EXCLUDED
    if not (finite := np.isfinite(data.values)).all():
        first = np.argwhere(~finite)[0][0] + 1
        warnings.append(
            f"left out {(~finite).sum()} point(s) that are NaN or masked (first: point {first})."
        )
        used &= finite
    for limits in extras.excluded:
        used[within(data.x, limits)] = False
    sigma = data.dy if isinstance(data, Curve) else None
    if extras.sigma:
        sigma = _at_points_of(data, extras.sigma, observed, "the sigmas")
    correlation = None
    if extras.covariance:
        sigma, correlation = errors_from(extras.covariance, data, observed)
    if sigma is not None and not sigma.any():
        sigma = None
    if sigma is not None and _uses_sigma(settings):
        if not (sigma > 0).any():
            raise RefineError(
                f"{data.name}: sigma has no positive value. Give the standard deviations of y, "
                "or none if they are unknown."
            )
        unusable = used & ~(sigma > 0)
        if wrong := int((unusable & (sigma != EXCLUDED)).sum()):
            first = data.x[np.argwhere(unusable)[0][0]]
            warnings.append(f"left out {wrong} point(s) with sigma <= 0 (first: x = {first:g}).")
        used &= ~unusable
    if not used.any():
        raise RefineError(
            f"no point of {data.name} is left to fit. Check the ranges that you excluded, and the "
            "data's uncertainties."
        )
    if extras.background and isinstance(data, Curve):
        counts, scale = extras.background
        if settings.statistic == "wstat":
            values = _at_points_of(data, counts, observed, "the background")
            data = replace(data, background=values, background_scale=np.full(len(values), scale))
        else:
            warnings.append(
                "the background is ignored, because only the statistic W uses it. To use it, "
                "type: set statistic, wstat"
            )
    flat_sigma = None if sigma is None else sigma.ravel()
    flat_used = None if used.all() else used.ravel()
    return Observations(data, flat_sigma, flat_used, observed.weight, correlation), warnings


def errors_from(given: ErrorMatrix, data: DataSet, observed: Observed) -> tuple[Array, Array]:
    """σ and the correlations. The matrix is for the points in the range, or for all."""
    sigma, correlation = given.sigma, given.correlation
    if len(sigma) != data.values.size:
        if observed.in_range is None or len(sigma) != len(observed.in_range):
            read = (
                "" if observed.in_range is None else f" in the range, of {len(observed.in_range)}"
            )
            raise RefineError(
                f"the covariance matrix ({given.name}) has the wrong size: it is {len(sigma)} by "
                f"{len(sigma)}, but the data have {data.values.size} points{read}."
            )
        kept = observed.in_range
        sigma, correlation = sigma[kept], correlation[np.ix_(kept, kept)]
    return sigma.reshape(data.values.shape), correlation


def _at_points_of(data: DataSet, other: DataSet, observed: Observed, what: str) -> Array:
    if other.values.shape != data.values.shape and observed.limits:
        other = cropped(other, observed.limits)
    if other.values.shape != data.values.shape:
        sizes = [" by ".join(map(str, each.values.shape)) for each in (other, data)]
        raise RefineError(
            f"{what} ({other.name}): {sizes[0]} points, but the data have {sizes[1]}. Give one "
            "value for each point of the data."
        )
    numbered = np.array_equal(other.x, np.arange(1, len(other.x) + 1))
    if not numbered and not np.allclose(other.x, data.x, 1e-5, 0.01 * np.ptp(data.x) / len(data.x)):
        raise RefineError(
            f"{what} ({other.name}): the x values are not those of the data. Give a value at each "
            "of the data's points, in the same order."
        )
    return other.values
