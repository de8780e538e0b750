"""Fitting each group of a table by itself."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from refine.base.datasets import Group
from refine.base.errors import RefineError
from refine.language.state import State
from refine.reports.series_table import Row
from refine.sections.refine.definition import FitDefinition
from refine.sections.refine.history import FitRecord, History
from refine.sections.refine.parallel import Progress
from refine.sections.refine.resume.main_macro import MainMacro
from refine.sections.refine.resume.recipe import GroupsRecipe
from refine.sections.refine.running import run_fit
from refine.sections.refine.series.results import LastSeries, print_rows
from refine.sections.refine.slave.macro import snapshot_of
from refine.sections.refine.sources import Launch


def fit_groups(
    state: State,
    launch: Launch,
    starts: Mapping[str, float],
    started: Callable[[Launch], Launch] = lambda launch: launch,
) -> None:
    """Each begins as the first did. `started` may find its starts, besides the typed `starts`."""
    statement, fits = launch.stated(state), state.store(History).fits
    groups, fitted = statement.all_groups, {*statement.groups}
    are_numbers = not any(isinstance(each.value, str) for each in groups)
    series, records = LastSeries([], groups[0].column), list[FitRecord]()
    macro = MainMacro(state, GroupsRecipe(state, launch, starts).write)
    restore, progress = snapshot_of(state), Progress(state)

    def row_of(group: Group, key: float) -> Row:
        count, failure = len(fits), "" if group in fitted else statement.empty[group]
        try:
            if not failure:
                restore()
                own = replace(launch, statement=statement.of_group(group), group=group)
                run_fit(state, started(replace(own, grouping=launch.grouping.only(group))))
        except RefineError as error:
            failure = error.message
        finally:
            if record := fits[-1] if len(fits) > count else None:
                records.append(record)
                record.siblings, series.fits[group] = records, record
        return Row(str(group), record.result if record else None, key, failure, group)

    notes, state.notes = state.notes, False
    try:
        for number, group in enumerate(groups, start=1):
            progress(f"Fitting group {number} of {len(groups)}: {group}")
            series.listed.append(row_of(group, float(group.value) if are_numbers else number))
    finally:
        state.notes = notes
        if records:
            state.exchange(series)
            state.store(FitDefinition).as_last_fitted = True
            macro.keep()
            macro.leave()
            print_rows(state, series.rows, len(groups))
    if not records:
        raise RefineError(f"no group could be fitted. {groups[0]}: {series.rows[0].failure}")
