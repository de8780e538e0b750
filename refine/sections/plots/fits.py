"""REFINE's `plot`: the fit, its correlations and its profiles."""

from collections.abc import Sequence
from functools import partial

from refine.base.errors import RefineError, suggestion
from refine.fitting.result import DataSetResult
from refine.language.declarations import command
from refine.language.kinds import OutputFile, Raw, read_as
from refine.language.state import State
from refine.plotting.pictures import Picture, format_of
from refine.sections.plots import screen
from refine.sections.refine.definition import FitDefinition
from refine.sections.refine.history import History
from refine.sections.refine.results import last_fit
from refine.sections.refine.uncertainties import interval

FIT_FILE = "refine_plot.png"

_FIT = "data xy, example.xy\nnewparam P_a, value:1\nnewparam P_b, value:1\nrun example.mac\n"


@command("refine", "plot", example=f"{_FIT}plot fit.png")
def plot(state: State, file: OutputFile | None = None) -> None:
    """Draw the last fit: data, model and residuals. Data that are not fitted yet are drawn alone.

    FILE ends in .png, .pdf, .svg, .ps or .eps. Without it a window opens, which follows every later
    fit; where there is no display, refine_plot.png is written.
    """
    from refine.plotting.fit_picture import data_picture, fit_picture

    if file and not file.suffix and (advice := suggestion(file.name, ["correlation", "interval"])):
        raise RefineError(f"'plot {file.name}' is unknown.{advice}")
    history = state.store(History)
    observed = [each for _, each in sorted(state.store(FitDefinition).observed.items())]
    if unfitted := not all(each.fitted for each in observed):
        picture = data_picture([each.data for each in observed])
    elif history.fits:
        picture = fit_picture(history.fits[-1].result)
    else:
        raise RefineError("there is nothing to plot. Name the data first: data xy, FILE")
    screen.deliver(state, picture, file, FIT_FILE)
    if FIT_FILE in state.store(screen.Screen).windows:
        history.follower = partial(_follow, state)
    elif unfitted and not file:
        history.follower = partial(_redraw_when_fitted, state)


def _final_picture(state: State, datasets: Sequence[DataSetResult]) -> Picture | None:
    from refine.plotting.fit_picture import fit_picture

    fits = state.store(History).fits
    return fit_picture(fits[-1].result) if fits and fits[-1].result.datasets is datasets else None


def _follow(state: State, datasets: Sequence[DataSetResult]) -> None:
    from refine.plotting.fit_picture import progress_picture

    screen.update(state, _final_picture(state, datasets) or progress_picture(datasets), FIT_FILE)


def _redraw_when_fitted(state: State, datasets: Sequence[DataSetResult]) -> None:
    """So a macro with `plot` before `run` leaves the same picture with a display and without."""
    if picture := _final_picture(state, datasets):
        state.store(History).follower = None
        screen.deliver(state, picture, None, FIT_FILE)


@command(
    "refine", "plot correlation", aliases=["correlations"], example=f"{_FIT}plot correlation, c.png"
)
def plot_correlation(state: State, file: OutputFile | None = None) -> None:
    """Draw the last fit's correlation matrix.

    Without FILE it goes to a window, or with no display to refine_correlation.png.
    """
    from refine.plotting.uncertainty_pictures import correlation_picture

    result = last_fit(state).result
    if not result.correlated:
        raise RefineError("the last fit had no free parameter, so it has no correlations.")
    screen.deliver(state, correlation_picture(result), file, "refine_correlation.png")


@command(
    "refine",
    "plot interval",
    aliases=["intervals"],
    syntax="plot interval [, NAME, ...] [, FILE]",
    example=f"{_FIT}plot interval, P_b, profile.png",
)
def plot_interval(state: State, *words: Raw) -> None:
    """Draw the statistic along parameters of the last fit, with the parabola that σ stands for.

    By default it draws those that `interval` has profiled, or else all free ones. For any that has
    no profile yet, `interval` runs first. Without FILE it goes to a window, or with no display to
    refine_interval.png.
    """
    from refine.plotting.uncertainty_pictures import interval_picture

    record, names, file = last_fit(state), [word.text for word in words], None
    parameters = record.result.estimates
    if names and names[-1] not in parameters:
        file = read_as(OutputFile, words[-1], state)
        if file.suffix:
            format_of(file)  # before the profiles, which may take long
            names.pop()
        else:
            file = None
    names = names or [n for n, p in parameters.items() if p.profile] or [*record.result.correlated]
    if missing := [n for n in names if n not in parameters or not parameters[n].profile]:
        interval.run(state, *missing)
    screen.deliver(state, interval_picture(record.result, names), file, "refine_interval.png")
