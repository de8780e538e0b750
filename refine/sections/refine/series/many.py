"""Fitting the pixels of a map, or more groups than a table on the screen could show."""

import math
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace

import numpy as np

from refine.base.datasets import Group
from refine.base.errors import RefineError
from refine.fitting.job import Serial
from refine.language.state import State
from refine.model.fit import Fit
from refine.model.many.collections import Collection, Cube, Fits
from refine.model.many.running import run_many
from refine.reports.many_summary import summary
from refine.reports.series_table import Row
from refine.sections.refine.data_copies import data_to_fit
from refine.sections.refine.definition import FitDefinition
from refine.sections.refine.history import FitRecord, History, LateRecord, keep_fit
from refine.sections.refine.parallel import Progress, Workforce, executor_for
from refine.sections.refine.resume.main_macro import MainMacro
from refine.sections.refine.resume.recipe import GroupsRecipe
from refine.sections.refine.running import data_heading
from refine.sections.refine.series.results import LastSeries
from refine.sections.refine.sources import Launch

PIXEL = "pixel"


def are_pixels(state: State, by: str) -> bool:
    readings = (each.reading for each in state.store(FitDefinition).observed.values())
    return by == PIXEL and any(each and each.curves is not None for each in readings)


def fit_pixels(state: State, launch: Launch, mean: Fit, starts: Mapping[str, float]) -> None:
    """`mean` is the fit of the mean curve."""
    observed, *others = data_to_fit(state)
    reading = observed.reading
    is_plain = not (observed.covariance or observed.background or launch.grouping.where)
    if others or [*mean.measurements] != [observed] or not is_plain or reading is None:
        raise RefineError(
            "by:pixel takes one data set and a formula in x. A left side, where:, a covariance and "
            "a background are unsupported with it."
        )
    assert reading.curves is not None
    cropped = slice(None) if observed.in_range is None else observed.in_range
    y, errors = reading.curves[..., cropped], reading.curve_errors
    sigma = None if errors is None else errors[..., cropped]
    mean = replace(
        mean, measurements=[replace(observed, reading=None, warnings=observed.warnings[:-1])]
    )
    groups = [Group(PIXEL, float(k)) for k in range(1, math.prod(y.shape[:-1]) + 1)]
    _fit_all(state, launch, Cube(mean, y, sigma), groups, starts, y.shape[:-1])


def fit_many_groups(state: State, launch: Launch, whole: Fit, starts: Mapping[str, float]) -> None:
    statement = launch.stated(state)
    _fit_all(state, launch, Fits.of_groups(whole, statement), statement.all_groups, starts)


def _fit_all(
    state: State,
    launch: Launch,
    curves: Collection,
    groups: Sequence[Group],
    starts: Mapping[str, float],
    shape: tuple[int, ...] = (),
) -> None:
    macro, wish = (
        MainMacro(state, GroupsRecipe(state, launch, starts).write),
        state.store(Workforce).parallelism,
    )
    # Unasked, workers would cost more to start than most such fits take.
    has_workers = (wish.jobs or 1) > 1 or wish.mpi or wish.executor
    with executor_for(state) if has_workers else nullcontext(Serial()) as executor:
        many = run_many(curves, executor, Progress(state))
    outcomes, heading = many.outcomes, (*data_heading(data_to_fit(state)), launch.heading(state))
    series, records = LastSeries([], groups[0].column, shape=shape), list[FitRecord]()
    for index, group in enumerate(groups):
        failure = outcomes.warnings.get(index, ["it was not reached."])[0]
        if outcomes.converged[index] or index in outcomes.by_minimiser:
            records.append(record := LateRecord(many, index, heading, launch, group))
            record.siblings, series.fits[group], failure = records, record, ""
        key = index + 1 if isinstance(group.value, str) else group.value
        place = tuple(int(k) + 1 for k in np.unravel_index(index, shape)) if shape[1:] else ()
        series.listed.append(Row(str(group), None, key, failure, group, place))
    if records:
        _keep(state, records, series, macro)
    named = {str(groups[index]): texts for index, texts in sorted(outcomes.warnings.items())}
    maps = many.maps(many.chosen(()), (len(groups),))
    lines, warnings = summary(maps, outcomes.converged, outcomes.is_done, named)
    state.console.say("\n".join(["", *lines]))
    for warning in warnings:
        state.console.warn(warning)
    if many.interruption:
        raise many.interruption
    if not records:
        raise RefineError("none of the curves could be fitted. The warnings say why.")
    state.note(" 'plot series, NAME' draws a result, and 'export series, FILE' writes them all.")


def _keep(state: State, records: Sequence[FitRecord], series: LastSeries, macro: MainMacro) -> None:
    definition = state.store(FitDefinition)
    definition.as_last_fitted = True
    definition.early.clear()
    definition.unfitted.clear()
    state.exchange(series)
    state.store(History).fits += records[:-1]
    keep_fit(state, records[-1])
    for name, each in records[-1].result.estimates.items():
        if name not in definition.parameters or not definition.parameters[name].fixed:
            state.variables.define(name, each.value, "fitted")
    macro.keep()
    macro.leave()
