"""REFINE's `plot`: the fit, its correlations, its profiles and its posterior."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal, get_args

from refine.base.errors import RefineError, suggestion
from refine.fitting.result import DataSetResult
from refine.language.declarations import command
from refine.language.kinds import Kind, Numbers, Range, Raw, Reader, kind_of, read_as
from refine.language.parser import Span, split_arguments
from refine.language.state import State
from refine.plotting.options import PLAIN_OPTIONS, WIDTHS, Log, Place, PlotOptions
from refine.plotting.pictures import Picture, format_of
from refine.sections.plots import screen
from refine.sections.refine.definition import FIT_EXAMPLE, FitDefinition
from refine.sections.refine.history import FitRecord, History, last_fit, last_fits
from refine.sections.refine.report_files import ReportFile
from refine.sections.refine.series.results import LastSeries
from refine.sections.refine.uncertainties import interval, sample

FIT_FILE = "refine_plot.png"

_SIZE_FORMS = "column|page|[W,H]"


def _size(span: Span) -> Reader:
    if span.text.startswith("["):
        return kind_of(Numbers).prepare(span)
    if not span.text.strip("'\"").isalpha():
        raise RefineError(f"write size:{_SIZE_FORMS}, with the width and height in cm.")
    return kind_of(Literal["column", "page"]).prepare(span)


Size = Annotated[Any, Kind(_size, words=tuple(WIDTHS), shape=_SIZE_FORMS)]

_YES_OR_NO = kind_of(bool)


def _band(span: Span) -> Reader:
    if any(word.startswith(span.text.strip("'\"")) for word in _YES_OR_NO.words):
        return _YES_OR_NO.prepare(span)

    def level(state: State) -> float:
        try:
            return float(read_as(float, span, state))
        except RefineError:
            raise RefineError(
                f"band is yes, no or a level in percent, not '{span.text}'."
            ) from None

    return level


Band = Annotated[Any, Kind(_band, words=_YES_OR_NO.words, shape="yes|no|PERCENT")]


def _texts(span: Span) -> Reader:
    """[A,B,...], or one alone."""
    is_list = span.text.startswith("[") and span.text.endswith("]")
    items = split_arguments(span.part(1, -1)) if is_list else [span]
    readers = [kind_of(str).prepare(each) for each in items]
    return lambda state: tuple(read(state) for read in readers)


Colours = Annotated[Any, Kind(_texts, shape="[COLOUR,...]")]


def _legend(span: Span) -> Reader:
    if span.text.startswith("["):
        return _texts(span)
    if any(word.startswith(span.text.strip("'\"")) for word in _YES_OR_NO.words):
        return _YES_OR_NO.prepare(span)
    try:
        return kind_of(Place).prepare(span)
    except RefineError:
        raise RefineError(
            f"legend is yes, no, [LABEL,...] or a place ({', '.join(get_args(Place))}), "
            f"not '{span.text}'."
        ) from None


Legend = Annotated[
    Any, Kind(_legend, words=("yes", "no", "above", "right"), shape="yes|no|PLACE|[LABEL,...]")
]


@command(
    "refine",
    "plot",
    example=f"{FIT_EXAMPLE}plot fit.png\nplot fit.pdf, band:yes, xlabel:time (s), size:column",
    added=dict.fromkeys(
        ("log", "xlabel", "ylabel", "title", "band", "components", "size", "dataset"), 3
    )
    | dict.fromkeys(("xrange", "yrange", "residuals", "overlay", "colors", "legend"), 4),
)
def plot(
    state: State,
    file: ReportFile | None = None,
    *,
    log: Log | None = None,
    xlabel: str | None = None,
    ylabel: str | None = None,
    title: str | None = None,
    band: Band = False,
    components: bool | None = None,
    size: Size | None = None,
    dataset: int | None = None,
    xrange: Range | None = None,
    yrange: Range | None = None,
    residuals: bool = True,
    overlay: bool | None = None,
    colors: Colours | None = None,
    legend: Legend | None = None,
) -> None:
    """Draw the last fit: data, model and residuals. Data that are not fitted yet are drawn alone.

    FILE ends in .png, .pdf, .svg, .ps or .eps. Without it a window opens, which follows every later
    fit; where there is no display, refine_plot.png is written.

    log:         the axes that are logarithmic. The others are linear, whatever is usual for these
                 data, so `log:none` makes both linear. The legend or a warning counts the points
                 that such an axis cannot show.
    xlabel:      the label of the x axis. Put text that has a comma or a ! in 'single quotes'.
    ylabel:      the label of the y axis.
    title:       replaces the line with the statistic. A fit that did not converge still says so.
    band:        shade the curve's uncertainty, as `predict` gives it: `yes` for 1 σ to each side,
                 or a confidence level in percent, such as 95.
    components:  draw each term of a formula that is a sum. `no` hides a technique's own.
    size:        for a journal: `column` is 8.5 cm wide, `page` 17.5 cm, and [W,H] is in cm. The
                 lettering is then 8 points high and the legend's 7, lines are finer, a PNG file has
                 600 dots per inch, and the statistic and file name are left out.
    dataset:     draw only this data set.
    xrange:      the ends of the x axis, from left to right, so [HIGH,LOW] gives a falling axis. An
                 empty end is left to the data. The y axes scale to what is in view.
    yrange:      the ends of the y axis, from bottom to top.
    residuals:   `no` leaves them out.
    overlay:     `yes` draws all curves in one panel. `no` gives a panel to each group, to each
                 value of a second predictor, and to each part of complex data.
    colors:      names such as `navy`, or codes such as '#0072b2'. They go to the data, the model,
                 the components and the rows of ticks, in this order, or to overlaid curves in turn.
                 The colour scale of a map or an overview runs through them.
    legend:      `no`; or a place, which is `upper left`, `upper right`, `lower left`,
                 `lower right`, `above` or `right`; or labels that replace its entries in order, of
                 which '' removes one. By default it goes where it hides nothing.

    The components are the terms between the + and − signs outside all brackets. So
    `a*exp(-x/tau) + c` has two, and `a*(exp(-x/tau) + c)` has none. In a slave macro, the formula
    is that of the `func` command that gave the curve. A curve that a later command has changed has
    no components, nor has a Python function.

    The model is computed at about a thousand places between the points, which takes a few more
    calls that print nothing. Its line joins the values at the data's points instead if a thousand
    points or more are in view, or the data are a spectrum in channels; if the slave macro reads or
    writes files, runs a program or smears its curve; if the model fails between the points, or
    depends on which points it is given; and with the statistic W, whose line includes the
    background.

    Small-angle scattering is drawn with both axes logarithmic, and a correlation curve with x.
    Lifetime spectra have logarithmic counts against the channel, or against the time in ns after a
    control file's fit. X-ray spectra have counts/s/keV against keV, both logarithmic and in wider
    bins, or counts by channel if there is no response. Such an axis is linear unless over 60 % of
    its values are positive. Empty bins count in the fit, so counts with any get a y axis that
    includes 0: it is linear if no bin has more than 30 counts, and otherwise logarithmic above 1.
    Other data have linear axes, unless x rises in about equal ratios over two decades or more.

    Beyond 5000 points, lines and error bars are reduced to what fills the same pixels, anew at
    every zoom, so a spike of one point still shows. Markers then go into PDF and SVG files as
    images, as maps always do. PDF and PostScript files embed their fonts as TrueType.
    """
    from refine.plotting.fit_picture import data_picture

    kinds = ["correlation", "interval", "sample", "series"]
    if file and not file.suffix and (advice := suggestion(file.name, kinds)):
        raise RefineError(f"'plot {file.name}' is unknown.{advice}")
    if file:
        format_of(file)  # before the band, which may take long
    options = PlotOptions(
        log,
        xlabel,
        ylabel,
        title,
        band,
        components,
        size,
        dataset,
        xrange,
        yrange,
        residuals,
        overlay,
        colors,
        legend,
    )
    history = state.store(History)
    observed = [each for _, each in sorted(state.store(FitDefinition).observed.items())]
    if unfitted := state.store(FitDefinition).unfitted:
        picture = data_picture([each.data for each in observed], options)
    elif history.fits:
        picture = last_picture(state, options)
    else:
        raise RefineError("there is nothing to plot. Load the data first with: data FILE")
    screen.deliver(state, picture, file, FIT_FILE)
    if file:
        return
    if FIT_FILE in state.store(screen.Screen).windows:
        history.follower = partial(_follow, state, options)
    elif unfitted:
        history.follower = partial(_redraw_when_fitted, state, options)


def last_picture(state: State, options: PlotOptions = PLAIN_OPTIONS) -> Picture:
    """Of the last fit, or of all its groups."""
    from refine.plotting.fit_picture import fit_picture, groups_picture
    from refine.plotting.many_picture import many_picture
    from refine.plotting.overlays import MOST_OVERLAID
    from refine.reports.series_table import varied_quantities

    records, series = last_fits(state), state.store(LastSeries)
    if len(records) > MOST_OVERLAID or (records[1:] and series.shape):
        if options.dataset is None:
            groups = None if series.shape else [row.group for row in series.listed if row.group]
            return many_picture(series.maps(varied_quantities(series.rows)), groups, options, 1)
        chosen = series.listed[options.dataset - 1 :][: options.dataset > 0]
        if not (chosen and chosen[0].group in series.fits):
            raise RefineError(f"curve {options.dataset} of {len(series.listed)} has no fit.")
        records, options = [series.fits[chosen[0].group]], replace(options, dataset=None)
    # A slave or plot macro that draws must not start the slave macro again.
    fits = [(each.result, None if state.slave else each.solution) for each in records]
    return groups_picture(fits, options) if fits[1:] else fit_picture(*fits[0], options)


def _has_ended(state: State, datasets: Sequence[DataSetResult]) -> bool:
    fits = state.store(History).fits
    return bool(fits) and fits[-1].result.datasets is datasets


def _for_later_fit(options: PlotOptions, datasets: Sequence[DataSetResult]) -> PlotOptions:
    """A data set that was chosen for one fit may be missing from the next."""
    return replace(options, dataset=None) if (options.dataset or 0) > len(datasets) else options


def _follow(state: State, options: PlotOptions, datasets: Sequence[DataSetResult]) -> None:
    from refine.plotting.fit_picture import progress_picture

    options = _for_later_fit(options, datasets)
    if _has_ended(state, datasets):
        picture = last_picture(state, options)
        for remark in picture.remarks:
            state.warn(remark)
    else:
        picture = progress_picture(datasets, options)
    screen.update(state, picture, FIT_FILE)


def _redraw_when_fitted(
    state: State, options: PlotOptions, datasets: Sequence[DataSetResult]
) -> None:
    """So a macro with `plot` before `run` leaves the same picture with a display and without."""
    if _has_ended(state, datasets):
        state.store(History).follower = None
        picture = last_picture(state, _for_later_fit(options, datasets))
        screen.deliver(state, picture, None, FIT_FILE)


@command(
    "refine",
    "plot correlation",
    aliases=["correlations"],
    example=f"{FIT_EXAMPLE}plot correlation, c.png",
    added={"title": 3, "size": 3},
)
def plot_correlation(
    state: State,
    file: ReportFile | None = None,
    *,
    title: str | None = None,
    size: Size | None = None,
) -> None:
    """Draw the last fit's correlation matrix.

    Without FILE it goes to a window, or with no display to refine_correlation.png. `title:` and
    `size:` are those of `plot`. What is not determined is grey.
    """
    from refine.plotting.uncertainty_pictures import correlation_picture

    picture = correlation_picture(_one_fit(state).result, PlotOptions(title=title, size=size))
    screen.deliver(state, picture, file, "refine_correlation.png")


@command(
    "refine",
    "plot interval",
    aliases=["intervals"],
    syntax=f"plot interval [, NAME, ...] [, FILE] [, title:TEXT] [, size:{_SIZE_FORMS}]",
    example=f"{FIT_EXAMPLE}plot interval, P_b, profile.png",
    added={"title": 3, "size": 3},
)
def plot_interval(
    state: State, *words: Raw, title: str | None = None, size: Size | None = None
) -> None:
    """Draw the statistic along parameters of the last fit, with the parabola that σ stands for.

    A name may also be that of a tied parameter or of a derived quantity. By default it draws those
    that `interval` has profiled, or else all free parameters, up to 16. For any that has no profile
    yet, `interval` runs first. Without FILE it goes to a window, or with no display to
    refine_interval.png. `title:` and `size:` are those of `plot`.
    """
    from refine.plotting import uncertainty_pictures as pictures

    record, options = _one_fit(state), PlotOptions(title=title, size=size)
    names, file = _names_and_file(state, words)
    names = names or pictures.usual_profiles(record.result)
    if lacking := pictures.lacking_profiles(record.result, names):
        interval.run(state, *lacking)
    picture = pictures.interval_picture(record.result, names, options)
    screen.deliver(state, picture, file, "refine_interval.png")


@command(
    "refine",
    "plot sample",
    since=3,
    syntax=f"plot sample [, NAME, ...] [, FILE] [, title:TEXT] [, size:{_SIZE_FORMS}]",
    example=f"{FIT_EXAMPLE}sample 100\nplot sample, corner.png",
)
def plot_sample(
    state: State, *words: Raw, title: str | None = None, size: Size | None = None
) -> None:
    """Draw the corner plot of the last fit's posterior. If there is none yet, `sample` runs first.

    Each quantity gets a histogram with its 16 %, 50 % and 84 % points, and each pair the regions
    that hold 68 % and 95 % of the draws. The best fit is red. By default it draws all parameters
    that are not fixed and all derived quantities, up to 10. Without FILE it goes to a window, or
    with no display to refine_sample.png. `title:` and `size:` are those of `plot`.
    """
    from refine.plotting.corner_picture import check_names, corner_picture

    record, options = _one_fit(state), PlotOptions(title=title, size=size)
    names, file = _names_and_file(state, words)
    check_names(record.result, names)
    if not record.result.samples or set(names) - record.result.samples.keys():
        sample.run(state)
    screen.deliver(state, corner_picture(record.result, names, options), file, "refine_sample.png")


def _one_fit(state: State) -> FitRecord:
    if (record := last_fit(state)).siblings[1:]:
        state.warn(f"this is the last group only, {record.result.group}. Fit another with where:.")
    return record


def _names_and_file(state: State, words: Sequence[Span]) -> tuple[list[str], Path | None]:
    """The last word is a file if it has an ending."""
    names = [word.text for word in words]
    if names and names[-1] not in last_fit(state).result.estimates:
        file = read_as(ReportFile, words[-1], state)
        if file.suffix:
            format_of(file)  # before the computing, which may take long
            return names[:-1], file
    return names, None
