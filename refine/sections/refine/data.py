"""The commands that say what is fitted: data, sigma, covariance, background and exclude."""

from collections.abc import Iterator

import numpy as np

from refine.base.arrays import Mask
from refine.base.datasets import DataSet, Grid
from refine.base.error_matrix import ErrorMatrix
from refine.base.errors import RefineError
from refine.language.declarations import command
from refine.language.interpreter import Loaded
from refine.language.kinds import InputFile, Range
from refine.language.state import State
from refine.sections.kuplot.sets import DataSets
from refine.sections.kuplot.storage import announce
from refine.sections.refine.definition import Extras, FitDefinition, Observed, within
from refine.sections.refine.observations import (
    cropped,
    data_variable,
    errors_from,
    set_data_variables,
)
from refine.sections.refine.origins import Origin


def _check_number(dataset: int) -> None:
    if dataset < 1:
        raise RefineError("data sets count from 1.")


@command(
    "refine",
    "data",
    reads_data=True,
    example="data xy, example.xy, range:[1,8]\ndata xy, example.xy, dataset:2, weight:0.5",
)
def data(
    state: State,
    loaded: Loaded,
    *,
    range_: Range | None = None,
    dataset: int = 1,
    weight: float = 1,
) -> None:
    """Load the data to be fitted, from a file (`help files`) or with `data kuplot, SET`.

    The format is recognised from the file's content, and a line tells which column became x, y and
    their uncertainties. `range:` drops the points whose x is outside it.

    For a slave macro, a copy of the data becomes a numbered set in the section KUPLOT. F_DATA is
    its number. F_XMIN, F_XMAX and F_XSTP are its limits and its mean step in x, and on a grid
    F_YMIN, F_YMAX and F_YSTP are those in y. Changing that copy does not change what is fitted.

    `dataset:K` adds further data to the same fit, with F_DATA_2, F_XMIN_2 and so on; the slave
    macro then leaves one curve for each, in order. `weight:` multiplies that set's χ². New data
    clear the `sigma`, `covariance`, `background` and `exclude` of the data that they replace.
    """
    _check_number(dataset)
    if not 0 < weight < np.inf:
        raise RefineError("weight: must be positive.")
    definition, sets = state.store(FitDefinition), state.store(DataSets)
    announce(state, loaded)
    observed = observed_in(state, loaded, range_, weight)
    if range_:
        state.note(f" {observed.data.values.size} points are in the range.")
    if loaded.format == "kuplot":
        observed.number = loaded.arguments[0]
        sets.put(observed.number, observed.data)
    else:
        observed.number = sets.add(observed.data)
    extras, old = definition.early.pop(dataset, Extras()), definition.observed.get(dataset)
    for what in ("sigma", "covariance", "background", "excluded") if old else ():
        if old and getattr(old.extras, what) and not getattr(extras, what):
            state.note(f" The '{what.replace('excluded', 'exclude')}' of the old data is cleared.")
    observed.extras = extras
    definition.observed[dataset] = observed
    definition.as_last_fitted = False
    set_data_variables(state, dataset, observed.number, observed.data)


def observed_in(state: State, loaded: Loaded, range_: Range | None, weight: float) -> Observed:
    """What was read, as yet with no extras and no copy in KUPLOT."""
    observed = cropped(loaded.reading.data, range_)
    unweighted = loaded.reading.unweighted and cropped(loaded.reading.unweighted, range_)
    assert not isinstance(unweighted, Grid)
    return Observed(
        observed,
        unweighted,
        range_,
        weight,
        0,
        Origin.of(state, loaded),
        Extras(),
        warnings=loaded.reading.warnings,
        in_range=range_ and _in_range(loaded.reading.unweighted or loaded.reading.data, range_),
    )


def _in_range(data: DataSet, limits: tuple[float, float]) -> Mask:
    return np.repeat(within(data.x, limits), data.values.size // len(data.x))


def _extras(state: State, dataset: int) -> Iterator[Extras]:
    """Where an extra goes: to the present data, and after a fit also to the data that come next."""
    _check_number(dataset)
    definition = state.store(FitDefinition)
    definition.as_last_fitted = False
    observed = definition.observed.get(dataset)
    if observed:
        yield observed.extras
    if observed is None or observed.fitted:
        yield definition.early.setdefault(dataset, Extras())


@command(
    "refine",
    "sigma",
    reads_data=True,
    example="data xy, example.xy\nkuplot\nfunc 0.02*abs(y[1]) + 0.1, 1\nexit\nsigma kuplot, 2",
)
def sigma(state: State, loaded: Loaded, *, dataset: int = 1) -> None:
    """Load the data's uncertainties from a separate file, or with `sigma kuplot, SET`.

    They are the y values of that file, or the z values of a grid, and must be given at the data's
    points. They replace the data's own dy column. F_SIGMA is the number of their copy in KUPLOT.
    """
    values: DataSet = announce(state, loaded)
    for extras in _extras(state, dataset):
        if extras.covariance:
            state.note(" These sigmas replace the covariance matrix.")
        extras.sigma, extras.sigma_origin = values, Origin.of(state, loaded)
        extras.covariance = extras.covariance_origin = None
    in_kuplot = loaded.format == "kuplot"
    number = loaded.arguments[0] if in_kuplot else state.store(DataSets).add(values)
    state.variables.provide(data_variable("SIGMA", dataset), number)


@command(
    "refine",
    "covariance",
    since=3,
    example="data xy, drift.xy\ncovariance drift_covariance.txt",
)
def covariance(state: State, file: InputFile, *, dataset: int = 1, skip: int | None = None) -> None:
    """Give the full covariance matrix of the data's errors, for points that are not independent.

    FILE holds a row and a column for each point, in the data's order, as text or as a NumPy array.
    The matrix replaces the dy column and `sigma`. Rows of points that are excluded, or outside the
    `range:` of `data`, are passed over. The limit is 10,000 points.

    skip:  lines to pass over at the top of a text file.
    """
    from refine.formats.matrices import read_matrix

    values, warnings = read_matrix(file, skip)
    for warning in warnings:
        state.warn(warning)
    matrix = ErrorMatrix.of(values, state.shown(file))
    observed = state.store(FitDefinition).observed.get(dataset)
    if observed and not observed.fitted:
        errors_from(matrix, observed.unweighted or observed.data, observed)
    for extras in _extras(state, dataset):
        extras.covariance, extras.sigma, extras.sigma_origin = matrix, None, None
        extras.covariance_origin = Origin(state, "", [file], {"skip": skip} if skip else {})
    state.note(f" The errors of data set {dataset} are now those of this matrix.")


@command(
    "refine",
    "background",
    reads_data=True,
    example="data xy, example.xy\nbackground xy, example.xy, scale:4\nset statistic, wstat",
)
def background(state: State, loaded: Loaded, *, scale: float = 1, dataset: int = 1) -> None:
    """Give measured background counts at the data's points, for `set statistic, wstat`.

    `scale:` is the background's exposure divided by that of the source.
    """
    counts = announce(state, loaded)
    for extras in _extras(state, dataset):
        extras.set_background(loaded.reading.unweighted or counts, scale, Origin.of(state, loaded))


@command("refine", "exclude", example="data xy, example.xy\nexclude 2.5, 3.5")
def exclude(state: State, low: float, high: float, *, dataset: int = 1) -> None:
    """Leave the points with LOW <= x <= HIGH out of the fit.

    Repeat the command to leave out several ranges. The points stay in plots and in KUPLOT's copy of
    the data, and the model is still computed there.
    """
    if low > high:
        raise RefineError(f"LOW ({low:g}) is above HIGH ({high:g}).")
    for extras in _extras(state, dataset):
        extras.excluded.append((low, high))
    if observed := state.store(FitDefinition).observed.get(dataset):
        count = int(within(observed.data.x, (low, high)).sum())
        remark = f"{count} x value(s) of data set {dataset} lie from {low:g} to {high:g}."
        if count:
            state.note(f" {remark}")
        else:
            state.warn(remark)


@command("refine", "exclude reset", example="data xy, example.xy\nexclude 2, 3\nexclude reset")
def exclude_nothing(state: State) -> None:
    """Fit all points again."""
    definition = state.store(FitDefinition)
    for extras in (
        *definition.early.values(),
        *(each.extras for each in definition.observed.values()),
    ):
        extras.excluded.clear()
    definition.as_last_fitted = False
