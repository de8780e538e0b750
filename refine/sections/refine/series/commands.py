"""`series` and `data series`."""

from contextlib import suppress
from pathlib import Path

from refine.base.datasets import Reading
from refine.base.errors import RefineError, listed
from refine.language.declarations import command
from refine.language.interpreter import Loaded
from refine.language.kinds import InputFile, Name, Range, Raw, read_as
from refine.language.state import State
from refine.sections.kuplot.sets import DataSets
from refine.sections.refine.data import data
from refine.sections.refine.definition import FIT_EXAMPLE, FitDefinition
from refine.sections.refine.loading import Loading
from refine.sections.refine.series.keyword import first_argument
from refine.sections.refine.series.results import Trend, trend_of

SERIES_EXAMPLE = f"{FIT_EXAMPLE}series example*.xy\n"


@command("refine", "series", since=3, example=SERIES_EXAMPLE.strip())
def series(
    state: State,
    pattern: str,
    *,
    key: int | None = None,
    minus: bool | None = None,
    dataset: int | None = None,
) -> None:
    """Repeat the last fit on every file that matches a pattern, such as run_*.dat.

    The files are read as the last fit's data were, and fitted in natural order, each from the last
    good result. The number that varies in their names is the key. A file that fails is marked, and
    the rest go on. One table is printed; `plot series`, `data series` and `export series` use it.
    Ctrl-C keeps the fits that are done.

    Parameters, settings and exclusions carry over. So do `sigma`, `background` and `covariance`,
    but what came from the data's own file is read from each file anew.

    key:      which of the numbers that vary is the key, from 1. With 0 the files are counted.
    minus:    whether a - before the key is its sign, as in T-5C, or a hyphen, as in run-5.
    dataset:  the data set that the files replace, if the fit has several. The others stay.
    """
    from refine.sections.refine.series.running import SeriesRun

    SeriesRun(state, dataset).run(pattern, key, minus)


@command(
    "refine",
    "data series",
    since=3,
    syntax="data series, NAME [, range:[LOW,HIGH]] [, dataset:VALUE] [, weight:VALUE]",
    example=f"{SERIES_EXAMPLE}data series, P_b",
)
def data_series(
    state: State,
    name: Raw | None = None,
    *,
    range_: Range | None = None,
    dataset: int = 1,
    weight: float = 1,
    **options: Raw,
) -> None:
    """Make a result of the last series the data of the next fit: x is the key, and dy its σ.

    NAME is a parameter or a derived quantity. Files that failed, or gave it no σ, are left out.
    The options are those of `data`. Without NAME, a file that is called series is read.
    """
    if file := _file_meant(state, has_name=name is not None):
        loaded = Loading(state, "", [file], options).read(state, file)
    elif options:
        raise RefineError(
            f"unknown option '{next(iter(options))}'. Write: {data_series.usage}",
        )
    else:
        reading = _reading(state, trend_of(state, read_as(Name, name, state) if name else None))
        loaded = Loaded(reading, "kuplot", [state.store(DataSets).add(reading.data)], {})
    data.run(state, loaded, range_=range_, dataset=dataset, weight=weight)


def _file_meant(state: State, has_name: bool) -> Path | None:
    """That of `data series` or `data series 1.dat`, if there is one."""
    typed = first_argument(state)
    if has_name and typed.text.isidentifier():
        return None
    if "." in typed.text:
        return read_as(InputFile, typed, state)
    with suppress(RefineError):
        return read_as(InputFile, typed, state)
    return None


def _reading(state: State, trend: Trend) -> Reading:
    if not trend.measured:
        raise RefineError(
            f"no fit of the series converged with a sigma for {trend.name}, so there is nothing "
            "to fit."
        )
    curve, settings = trend.curve(trend.measured), state.store(FitDefinition).settings
    remarks = (
        (trend.failed, "left out {} file(s) whose fit failed"),
        (trend.without_sigma, "left out {} file(s) that gave it no sigma"),
        (trend.without_key, "left out {} file(s) that have no key"),
        ([row for row in trend.measured if row.warnings], "{} of its fits had warnings"),
    )
    warnings = [
        f"{curve.name}: {text.format(len(rows))} ({listed([row.file for row in rows])})."
        for rows, text in remarks
        if rows
    ]
    if settings.statistic != "chi2" or settings.weights != "data":
        state.warn(
            "with the present settings the next fit would not use these sigmas. Type "
            "'set statistic, chi2' and 'set weights, data'."
        )
    note = f"{curve.name}: {len(curve.x)} point(s); x = {trend.key_label}, dy = its sigma."
    return Reading(curve, (note,), tuple(warnings))
