"""`plot series`: a result of the last series against the key."""

from typing import Literal

from refine.base.errors import RefineError, listed
from refine.language.declarations import command
from refine.language.kinds import Name, Range, Raw, read_as
from refine.language.state import State
from refine.language.values import Chars
from refine.plotting.options import PlotOptions
from refine.sections.plots import screen
from refine.sections.plots.fits import Colours, Size, plot
from refine.sections.refine.report_files import ReportFile
from refine.sections.refine.series.commands import SERIES_EXAMPLE
from refine.sections.refine.series.keyword import first_argument
from refine.sections.refine.series.results import last_series, trend_of


@command(
    "refine",
    "plot series",
    since=3,
    syntax="plot series, NAME [, FILE] [, xlabel:TEXT] [, ylabel:TEXT] [, title:TEXT] "
    "[, log:x|y|xy] [, size:column|page|[W,H]] [, xrange:[LOW,HIGH]] [, yrange:[LOW,HIGH]] "
    "[, colors:[COLOUR,...]]",
    added=dict.fromkeys(("xrange", "yrange", "colors"), 4),
    example=f"{SERIES_EXAMPLE}plot series, P_b, rates.png, xlabel:'temperature (K)'",
)
def plot_series(
    state: State,
    name: Raw | None = None,
    file: ReportFile | None = None,
    *,
    xlabel: str | None = None,
    ylabel: str | None = None,
    title: str | None = None,
    log: Literal["x", "y", "xy"] | None = None,
    size: Size | None = None,
    xrange: Range | None = None,
    yrange: Range | None = None,
    colors: Colours | None = None,
) -> None:
    """Draw a parameter or a derived quantity of the last series against the key, with error bars.

    Pixels are drawn as a map. Otherwise, fits with warnings get open symbols. A file that failed,
    or gave no σ, gets a cross on the axis. Without FILE the picture goes to a window, or with no
    display to refine_series.png.

    xlabel:, ylabel:, title:  text for the picture. Put it in quotes if it holds a comma.
    log:  the axes that are logarithmic.
    size:, xrange:, yrange:, colors:  as in `plot`.
    """
    from refine.plotting.series_picture import SeriesPlot, series_picture

    options = PlotOptions(
        log, xlabel, ylabel, title, size=size, xrange=xrange, yrange=yrange, colors=colors
    )
    typed = first_argument(state)
    in_variable = name is None and type(state.variables.scalars.get(typed.text)) is Chars
    if (in_variable or "." in typed.text) and not (file or options.given):
        plot.run(state, read_as(ReportFile, typed, state))
        return
    trend = trend_of(state, read_as(Name, name, state) if name else None)
    if not (rows := trend.measured or trend.without_sigma):
        raise RefineError(f"no fit of the series gave {trend.name}, so there is nothing to draw.")
    if len((series := last_series(state)).shape) > 1:
        from refine.plotting.many_picture import many_picture

        if log:
            raise RefineError("log: is unsupported for a map. Derive the logarithm, and draw that.")
        picture = many_picture(series.maps([trend.name]), None, options, first=1)
        screen.deliver(state, picture, file, "refine_series.png")
        return
    if not trend.measured:
        state.warn(f"{trend.name} has no sigma in any fit, so it is drawn without error bars.")
    if trend.without_key:
        state.warn(f"not drawn, for lack of a key: {listed([r.file for r in trend.without_key])}.")
    drawn = SeriesPlot(
        sound=trend.curve([row for row in rows if not row.warnings]),
        with_warnings=trend.curve([row for row in rows if row.warnings]),
        undetermined=trend.curve(trend.without_sigma if trend.measured else []).x,
        failed=trend.curve(trend.failed).x,
        x_label=trend.key_label if xlabel is None else xlabel,
        y_label=trend.name if ylabel is None else ylabel,
        title=title or "",
        log=log or "",
        labels=[
            r.file for r in last_series(state).rows if r.group and isinstance(r.group.value, str)
        ],
    )
    screen.deliver(state, series_picture(drawn, options), file, "refine_series.png")
