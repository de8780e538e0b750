"""The commands that say what is fitted: data, sigma, covariance, background and exclude."""

from dataclasses import replace

import numpy as np

from refine.base.error_matrix import ErrorMatrix
from refine.base.errors import NoPoints, RefineError
from refine.language.declarations import command
from refine.language.interpreter import Loaded
from refine.language.kinds import InputFile, Range, Raw
from refine.language.state import State
from refine.model.data import Background, about_exclusion, excluded_range
from refine.sections.kuplot.sets import DataSets
from refine.sections.kuplot.storage import announce, announce_curve
from refine.sections.refine.data_copies import data_variable, set_data_variables
from refine.sections.refine.definition import NO_DATA, FitDefinition, Observed
from refine.sections.refine.loading import Loading
from refine.sections.refine.rows import Rows


def _definition_for(state: State, dataset: int) -> FitDefinition:
    if dataset < 1:
        raise RefineError("data sets count from 1.")
    return state.store(FitDefinition)


@command(
    "refine",
    "data",
    reads_data=True,
    example="data xy, example.xy, range:[1,8]\ndata xy, example.xy, dataset:2, weight:0.5\n"
    "data xy, example.xy, where:y>2\ndata xy, example.xy, histogram:2, bins:8",
    added=dict.fromkeys(("where", "by", "histogram", "bins", "maxdata"), 4),
)
def data(
    state: State,
    loaded: Loaded,
    *,
    range_: Range | None = None,
    dataset: int = 1,
    weight: float = 1,
    where: Raw | None = None,
    by: Raw | None = None,
    histogram: Raw | None = None,
    bins: int | None = None,
    maxdata: int | None = None,
) -> None:
    """Load the data to be fitted, from a file (`help files`) or with `data kuplot, SET`.

    The format is recognised from the file's content, and a line tells which column became x, y and
    their uncertainties. All columns of a table are kept, so that a formula can name them.

    range:      drop the points whose x is outside it.
    where:      keep only the rows in which this holds, such as Subject==1.
    by:         a column. Each of its groups becomes a data set.
    histogram:  a column of events, which are counted in `bins:` equal bins. These span the events,
                or the `range:`, and are the same for all groups. The counts are fitted by the C
                statistic.
    maxdata:    has no effect, since data may have any size.

    For a slave macro, a copy of the data becomes a numbered set in the section KUPLOT. F_DATA is
    its number. F_XMIN, F_XMAX and F_XSTP are its limits and its mean step in x, and on a grid
    F_YMIN, F_YMAX and F_YSTP are those in y. Changing that copy does not change what is fitted.

    `dataset:K` adds further data to the same fit, with F_DATA_2, F_XMIN_2 and so on; the slave
    macro then leaves one curve for each, in order. `weight:` multiplies that set's χ². New data
    clear the `sigma`, `covariance`, `background` and `exclude` of the data that they replace.
    """
    definition = _definition_for(state, dataset)
    if not 0 < weight < np.inf:
        raise RefineError("weight: must be positive.")
    rows = Rows(where, histogram, bins, range_ if histogram else None)
    parts = [(rows, loaded.reading)]
    if by or rows.options:
        parts = [*rows.by_group(state, loaded.reading, by)]
    _note_size(state, maxdata)
    for number, (own, reading) in enumerate(parts, start=dataset):
        _load(state, replace(loaded, reading=reading), own, own.limits or range_, number, weight)
        definition.observed[number] = replace(definition.observed[number], first=dataset)
    for number, each in [*definition.observed.items()]:
        if each.first == dataset and number >= dataset + len(parts):
            del definition.observed[number]
    _choose_statistic(state)


def _note_size(state: State, maxdata: int | None) -> None:
    if maxdata is not None:
        state.note(" maxdata: is not needed, since data may have any size.")


def _choose_statistic(state: State) -> None:
    definition = state.store(FitDefinition)
    settings = definition.settings
    are_counts = any(each.is_histogram for each in definition.observed.values())
    if are_counts and settings.statistic == "chi2":
        definition.settings = replace(settings, statistic="cstat")
        definition.counts_by_itself = True
        state.note(
            " These counts are fitted by the C statistic. For Chi^2, type: set statistic, chi2"
        )
    elif definition.counts_by_itself and not are_counts:
        definition.settings = replace(settings, statistic="chi2")
        definition.counts_by_itself = False
        state.note(" These data are no histogram, so the statistic is Chi^2 again.")


def _announce(state: State, loaded: Loaded, is_guess: bool) -> None:
    """At a terminal, the doubts about a guess wait for a fit that uses it."""
    reading = loaded.reading
    if is_guess and reading.table and state.console.is_terminal:
        loaded = replace(loaded, reading=replace(reading, warnings=reading.table.warnings))
    announce(state, loaded)
    if is_guess:
        state.note(
            " These roles are a guess. A formula may name the columns instead (help tables)."
        )


def _load(
    state: State, loaded: Loaded, rows: Rows, range_: Range | None, dataset: int, weight: float
) -> None:
    definition, sets = state.store(FitDefinition), state.store(DataSets)
    observed = replace(definition.early.get(dataset, NO_DATA), limits=range_, weight=weight)
    roles, table = loaded.reading.roles, loaded.reading.table
    is_guess = bool(roles and roles.warnings and table and table.names)
    _announce(state, loaded, is_guess)
    try:
        observed = observed.of_reading(loaded.reading)
    except NoPoints as error:
        error.message += " If x is another column, name it with colx:." * is_guess
        raise
    observed = observed.loaded_by(data=Loading.of(state, loaded, rows))
    if range_:
        state.note(
            f" {observed.data.values.size} points are in the range{' of this x' * is_guess}."
        )
    if loaded.format == "kuplot" and not rows.options:
        sets.put(number := loaded.arguments[0], observed.data)
    else:
        number = sets.add(observed.data)
    old = definition.observed.get(dataset, NO_DATA)
    for what in ("sigma", "covariance", "background", "excluded"):
        if getattr(old, what) and not getattr(observed, what):
            state.note(f" The '{what.replace('excluded', 'exclude')}' of the old data is cleared.")
    definition.early.pop(dataset, None)
    definition.observed[dataset] = replace(observed, number=number)
    definition.unfitted.add(dataset)
    definition.as_last_fitted = False
    set_data_variables(state, dataset, number, observed.data)


@command(
    "refine",
    "sigma",
    reads_data=True,
    example="data xy, example.xy\nkuplot\nfunc 0.02*abs(y[1]) + 0.1, 1\nexit\nsigma kuplot, 2",
    added={"maxdata": 4},
)
def sigma(state: State, loaded: Loaded, *, dataset: int = 1, maxdata: int | None = None) -> None:
    """Load the data's uncertainties from a separate file, or with `sigma kuplot, SET`.

    They are the y values of that file, or the z values of a grid, and must be given at the data's
    points. They replace the data's own dy column. F_SIGMA is the number of their copy in KUPLOT.
    `maxdata:` has no effect.
    """
    definition, values = _definition_for(state, dataset), announce_curve(state, loaded)
    _note_size(state, maxdata)
    if definition.observed.get(dataset, definition.early.get(dataset, NO_DATA)).covariance:
        state.note(" These sigmas replace the covariance matrix.")

    def change(old: Observed) -> Observed:
        new = replace(old, sigma=values, covariance=None)
        return new.loaded_by(sigma=Loading.of(state, loaded), covariance=None)

    definition.amend(dataset, change)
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
    definition = _definition_for(state, dataset)
    if dataset in definition.unfitted:
        observed = definition.observed[dataset]
        observed.errors_from(matrix, observed.unweighted or observed.data)

    def change(old: Observed) -> Observed:
        loading = Loading(state, "", [file], {"skip": skip} if skip else {})
        return replace(old, covariance=matrix, sigma=None).loaded_by(covariance=loading, sigma=None)

    definition.amend(dataset, change)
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
    counts = announce_curve(state, loaded)
    measured = Background.of(loaded.reading.unweighted or counts, scale)
    loading = Loading.of(state, loaded)
    _definition_for(state, dataset).amend(
        dataset, lambda old: replace(old, background=measured).loaded_by(background=loading)
    )


@command("refine", "exclude", example="data xy, example.xy\nexclude 2.5, 3.5")
def exclude(state: State, low: float, high: float, *, dataset: int = 1) -> None:
    """Leave the points with LOW <= x <= HIGH out of the fit.

    Repeat the command to leave out several ranges. The points stay in plots and in KUPLOT's copy of
    the data, and the model is still computed there.
    """
    definition, (limits, warnings) = _definition_for(state, dataset), excluded_range(low, high)
    for warning in warnings:
        state.warn(warning)
    definition.amend(dataset, lambda old: replace(old, excluded=(*old.excluded, limits)))
    if observed := definition.observed.get(dataset):
        count, remark = about_exclusion(observed.data, limits, dataset)
        if count:
            state.note(f" {remark}")
        else:
            state.warn(remark)


@command("refine", "exclude reset", example="data xy, example.xy\nexclude 2, 3\nexclude reset")
def exclude_nothing(state: State) -> None:
    """Fit all points again."""
    definition = state.store(FitDefinition)
    for sets in (definition.early, definition.observed):
        sets.update({k: replace(each, excluded=()) for k, each in sets.items()})
    definition.as_last_fitted = False
