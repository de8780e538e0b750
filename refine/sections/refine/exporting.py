"""`export`: the curve, the parameters and a series as tables for other programs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from refine.base.arrays import Array, end_to_end
from refine.base.datasets import DataSet
from refine.base.errors import RefineError
from refine.base.files import write_text
from refine.fitting.levels import check_level
from refine.fitting.result import Prediction
from refine.language.declarations import command
from refine.language.state import State
from refine.sections.refine.definition import FIT_EXAMPLE, FitDefinition
from refine.sections.refine.history import FitRecord, check_data, last_fit, last_fits
from refine.sections.refine.parallel import executor_for
from refine.sections.refine.report_files import ReportFile
from refine.sections.refine.series.commands import SERIES_EXAMPLE
from refine.sections.refine.series.results import last_series

if TYPE_CHECKING:
    from refine.reports.tables import Table

_TABLE_FORMS = (".csv", ".md", ".tex")


@command(
    "refine",
    "export curve",
    since=3,
    example=f"{FIT_EXAMPLE}export curve, curve.csv, level:95",
    added={"level": 4},
)
def export_curve(
    state: State,
    file: ReportFile,
    *,
    dataset: int | None = None,
    band: bool = True,
    level: float | None = None,
) -> None:
    """Write the last fit's data, model and residuals to a CSV file, with a row for each point.

    The columns are x, y, sigma, model, residual (y - model) and band (the σ of the model). The
    model's parts follow as component [NAME]. Then come weighted_residual, which is the residual as
    the fit counts it, and used, which is 0 for a point that was not fitted. A grid has x, y and z.
    Several data sets follow each other, with a column dataset. After a fit of named columns or of
    groups, those columns follow under their own headings.

    Where there are any, dx and the robust_weight of a robust loss have columns too. The column
    converged appears only if a fit did not converge, and is 0 for it.

    dataset:  write only this data set.
    band:     no leaves the band empty, and so spares the calls of a slow model.
    level:    add the limits of the model (low, high) and of a new measurement (scatter_low,
              scatter_high), at this confidence level in percent.
    """
    from refine.reports.csv_files import write_csv
    from refine.reports.curve_table import curve_columns, curve_rows, named_columns

    records = last_fits(state)
    _ending(file, (".csv",))
    check_level(level)
    if level and not band:
        raise RefineError("the limits of level: come from the band, so leave out band:no.")
    data = [each.data for record in records for each in record.result.datasets]
    wanted, tables = _chosen_sets(data, dataset), []
    for record, part in zip(
        records, end_to_end(len(r.result.datasets) for r in records), strict=True
    ):
        result, chosen = (
            record.result,
            [k - part.start for k in wanted if part.start <= k < part.stop],
        )
        bands = _bands(state, record, chosen, level) if band and result.converged and chosen else {}
        components = _components(state, record, chosen)
        for k in chosen:
            sigma = record.solution.job.observations[k].sigma
            columns = curve_columns(result.datasets[k], sigma, bands.get(k), components[k], level)
            if len(data) > 1:
                columns["dataset"] = np.full(len(columns["x"]), part.start + k + 1)
            if not all(each.result.converged for each in records):
                columns["converged"] = np.full(len(columns["x"]), int(result.converged))
            tables.append(columns | named_columns(result.datasets[k].data, columns))
    write_csv(file, *curve_rows(tables))
    state.note(f" Curve written to {state.shown(file)}")
    if len(wanted) > 1:
        state.note(f" It holds {len(wanted)} data sets. For a file with one, add dataset:K.")
    for result in (each.result for each in records if not each.result.converged):
        state.warn(
            f"the fit{f' of {result.group}' * bool(result.group)} did not converge, so this is "
            "not the best curve, and it has no band."
        )


def _chosen_sets(sets: Sequence[DataSet], dataset: int | None) -> list[int]:
    """Counted from 0."""
    if dataset is None:
        if len({type(each) for each in sets}) > 1:
            raise RefineError("curves and grids cannot share a table. Choose one with dataset:K.")
        return list(range(len(sets)))
    if not 1 <= dataset <= len(sets):
        raise RefineError(f"there is no data set {dataset}: the fit has {len(sets)}.")
    return [dataset - 1]


def _bands(
    state: State, record: FitRecord, chosen: Sequence[int], level: float | None
) -> dict[int, Prediction]:
    from refine.fitting.prediction import predictions

    try:
        check_data(state)
        with executor_for(state) as executor:
            found = predictions(record.solution, dict.fromkeys(chosen), executor, level)
    except RefineError as error:
        state.warn(f"the band is left empty: {error.message}")
        return {}
    if any((np.isnan(each.sigma) & np.isfinite(each.y)).any() for each in found.values()):
        state.warn("the band is empty where the curve depends on what the data do not determine.")
    for warning in dict.fromkeys(text for each in found.values() for text in each.warnings):
        state.warn(warning)
    return found


def _components(
    state: State, record: FitRecord, chosen: Sequence[int]
) -> Mapping[int, Mapping[str, Array]]:
    from refine.fitting.components import components_of

    try:
        return components_of(record.solution, dict.fromkeys(chosen))
    except RefineError as error:
        state.warn(f"the terms of the model are left out: {error.message}")
    return {k: record.result.datasets[k].components for k in chosen}


@command(
    "refine",
    "export parameters",
    since=3,
    example=f"{FIT_EXAMPLE}export parameters, table.tex, level:95",
    added={"level": 4},
)
def export_parameters(state: State, file: ReportFile, *, level: float | None = None) -> None:
    """Write the last fit's parameters and derived quantities as a table.

    FILE ends in .csv for all digits, or in .md (Markdown) or .tex (LaTeX) for values that are
    rounded to two digits of their σ. Intervals and posteriors are included where there are any.
    A fit that did not converge is marked, and gets no σ. If each group was fitted by itself, the
    table is that of `export series`.

    In CSV the columns are name, value, sigma, status, at_bound, converged and warnings, which
    counts them. The sigma of an undetermined parameter is empty. `interval` adds interval_low,
    interval_high, interval_sigma, interval_at_bound and, if you gave it a level, interval_level.
    `sample` adds posterior_16, posterior_50 and posterior_84.

    In LaTeX, names are set as text, with Greek letters as symbols. A character that LaTeX's own
    fonts lack is written as its Unicode number.

    level:  add limits at this confidence level in percent. They are a multiple of σ to each side,
            by Student's t if the uncertainties are scaled. Where σ does not hold, use `interval`.
    """
    from refine.reports.csv_files import write_csv
    from refine.reports.parameter_table import parameter_rows, parameter_table

    check_level(level)
    result = last_fit(state).result
    if result.group:
        export_series.run(state, file, level=level)
        return
    if _ending(file, _TABLE_FORMS) == ".csv":
        write_csv(file, *parameter_rows(result, level))
    else:
        _write_table(file, parameter_table(result, level))
    state.note(f" Table written to {state.shown(file)}")
    if not result.converged:
        state.warn("the fit did not converge. The table says so, and gives no uncertainties.")


@command(
    "refine",
    "export series",
    since=3,
    example=f"{SERIES_EXAMPLE}export series, series.csv",
    added={"level": 4},
)
def export_series(state: State, file: ReportFile, *, level: float | None = None) -> None:
    """Write the results of the last series as a table, with a row for each file or group.

    FILE ends in .csv, .md or .tex, as for `export parameters`. In CSV the key is the column x, and
    each quantity NAME is followed by its σ, NAME_error. The columns statistic, reduced, converged,
    warnings and file or group follow. A file that failed is marked, and its numbers are left empty.
    For groups, `interval` adds NAME_interval_low, NAME_interval_high and NAME_interval_sigma.

    level:  add limits as for `export parameters`. In CSV they are NAME_low and NAME_high.
    """
    from refine.reports.csv_files import write_csv
    from refine.reports.series_table import quantities, series_rows, series_table, subject

    check_level(level)
    series = last_series(state)
    if _ending(file, _TABLE_FORMS) == ".csv":
        write_csv(file, *series_rows(series.rows, level))
    else:
        _write_table(file, series_table(series.rows, series.key_label, level))
    state.note(f" Table written to {state.shown(file)}")
    if failed := sum(not row.converged for row in series.rows):
        state.note(f" {failed} {subject(series.rows)}(s) failed, and have no numbers in it.")
    if later := state.store(FitDefinition).derived.keys() - quantities(series.rows):
        state.note(
            f" It lacks {', '.join(sorted(later))}, which you derived after the series. Run "
            "'series' again to add that."
        )


def _write_table(file: Path, table: Table) -> None:
    from refine.reports.tables import as_latex, as_markdown

    write_text(file, as_latex(table) if file.suffix.lower() == ".tex" else as_markdown(table))


def _ending(file: Path, forms: Sequence[str]) -> str:
    if (form := file.suffix.lower()) not in forms:
        endings = forms[0] if len(forms) == 1 else f"one of: {', '.join(forms)}"
        raise RefineError(f"'{file.name}' is no name for this table. End it in {endings}.")
    return form
