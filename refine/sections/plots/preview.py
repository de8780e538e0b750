"""`preview`: the data and the model at the present values, in a file or with sliders."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from refine.base.errors import DomainError, RefineError
from refine.fitting.components import unheard
from refine.fitting.job import Parameter
from refine.fitting.result import STATISTIC_SYMBOLS, FitResult
from refine.language.declarations import command
from refine.language.interpreter import described
from refine.language.kinds import MacroFile, Raw, read_as
from refine.language.parser import Span
from refine.language.state import State
from refine.plotting.options import PlotOptions
from refine.plotting.pictures import Picture, format_of
from refine.plotting.sliders import Request, Scene
from refine.sections.plots import screen
from refine.sections.refine.history import last_fits
from refine.sections.refine.last_model import LastModel
from refine.sections.refine.previewing import Preview
from refine.sections.refine.report_files import ReportFile
from refine.sections.refine.running import refuse_within_fit

if TYPE_CHECKING:
    from refine.plotting.window import Window

PREVIEW_FILE = "refine_preview.png"
_SMOOTH_SECONDS = 0.1
"""Beside sliders, a slower model is drawn at the data's points only, which saves two calls."""
_MOST_LISTED = 30


@command(
    "refine",
    "preview",
    since=4,
    syntax="preview [FORMULA | SLAVE.mac] [, NAME:VALUE, ...] [, where:CONDITION] [, by:COLUMN] "
    "[, shared:[NAME, ...]] [, file:NAME]",
    example="data xy, example.xy\npreview a*exp(-x/tau), tau:2, file:start.png\n"
    "preview tau:3, file:start.png\nfit a*exp(-x/tau)",
)
def preview(state: State, /, *model: Raw, **words: Raw) -> None:
    """Draw the data and a model at the present values, without fitting, and print the statistic.

    The model is a formula, as for `fit`, or a slave macro or Python file, as for `run`. Without
    one, it is that of the last `fit`, `run` or `preview`, with its where:, by: and shared:. So
    `preview` also follows `fit peaks` and the like. No result is recorded, and KUPLOT's sets stay.

    NAME:VALUE gives a parameter its value, which is then your start for the next fit. A name in a
    formula that has no value gets one from a quick search, in which the others are held. A file's
    parameters are those of `newparam` and NAME:VALUE, and one without a value gets 1 or the middle
    of its range. With by: alone, all groups are drawn with the same values; by:pixel draws the
    mean curve.

    At the prompt a window opens, with a slider for each parameter that is not tied. Let a slider go
    at its end to get further, or click the number and type one. The button does what `fit` or `run`
    would do now. Close the window, or press Ctrl-C at the prompt, to go on with its values.

    file:  write the picture to this file, and open no window. In a batch run, or where there is no
           display, refine_preview.png is written and nothing waits.
    """
    refuse_within_fit(state)
    # As a declared option it would have short forms, and f: is a likely name of a parameter.
    file = read_as(ReportFile, words.pop("file"), state) if "file" in words else None
    form = format_of(file) if file else "png"
    shown = _previewed(state, model, words)
    for warning in shown.fit.warnings:
        state.warn(warning)
    state.note(_listed(shown.parameters, shown.chosen))
    picture = _first_picture(state, shown)
    is_live = not file and screen.may_wait(state)
    if not (is_live and (window := screen.new_window(state, PREVIEW_FILE, "slider_viewer"))):
        screen.save(state, picture, file or state.output_path(PREVIEW_FILE), form)
        return
    state.console.say(" Close the window, or press Ctrl-C here, to go on with its values.")
    before = shown.parameters
    try:
        _serve(state, window, shown, picture)
    finally:
        window.close()
        if shown.parameters != before:
            state.note(_listed(shown.parameters))


def _previewed(state: State, spans: Sequence[Span], words: Mapping[str, Span]) -> Preview:
    if spans := [span for span in spans if span.text]:
        return Preview(state, _model(state, spans), words)
    if (last := state.store(LastModel)).model is None:
        raise RefineError("there is no model yet. Name one, as in: preview a*exp(-x/tau), tau:2")
    try:
        return Preview(state, last.model, {**last.grouping, **words})
    except RefineError as error:
        error.column = None  # it may be one of an earlier line
        raise


def _model(state: State, spans: Sequence[Span]) -> Sequence[Span] | Path:
    first, *others = spans
    name = first.text.strip("'\"")
    if others and name in state.registry.tree("refine").children["fit"].children:
        raise RefineError(f"'preview' takes a formula. Type 'fit {name}' first, and then: preview")
    found = state.find_input(name, ".mac")
    if not (name.endswith((".mac", ".py")) or (found and found.suffix == ".mac")):
        if found and found.suffix[1:].isalpha():
            raise RefineError(f"'preview' takes a model. For this file, type: data {first.text}")
        return spans
    if others:
        raise RefineError("after the file, write NAME:VALUE, with a colon.", others[0].column)
    path: Path = read_as(MacroFile, first, state)
    return path


def _listed(parameters: Sequence[Parameter], chosen: Collection[str] = ()) -> str:
    lines = [" Present values"]
    for p in parameters[:_MOST_LISTED]:
        remark = f"tied to {p.tie.text}" if p.tie else "fixed" * p.fixed
        remark = "it had no value, so this is a guess" if p.name in chosen else remark
        lines.append(f"   {p.name:<16} : {p.value:<14.6g} {remark}".rstrip())
    if len(parameters) > _MOST_LISTED:
        guessed = f", of which {len(chosen)} are guessed" * bool(chosen)
        lines.append(f"   ... and so on, for {len(parameters)} parameters{guessed}")
    return "\n".join(lines)


def _first_picture(state: State, shown: Preview) -> Picture:
    """Where the values are at fault it has only the data, since sliders may mend them."""
    from refine.plotting.fit_picture import data_picture

    try:
        result, picture = _drawn(shown)
    except DomainError as error:
        state.warn(f"the model cannot be drawn at these values: {error.message}")
        options = PlotOptions(title="The model cannot be drawn at these values")
        return data_picture([each.data for each in shown.fit.observations], options)
    state.console.say(
        f" Not fitted: {result.statistic} = {result.value:.7g} for {result.n_data} points, "
        f"{result.statistic}/(N-P) = {result.reduced:.5g}"
    )
    for remark in picture.remarks:
        state.warn(remark)
    return picture


def _drawn(shown: Preview, is_live: bool = False) -> tuple[FitResult, Picture]:
    from refine.plotting.fit_picture import fit_picture

    solution = shown.solution()
    # The title says that this is no fit, so the picture need not say that it has not converged.
    result = replace(solution.result, converged=True, warnings=())
    title = (
        f"Preview, not fitted: {STATISTIC_SYMBOLS[result.statistic]}/(N−P) = {result.reduced:.5g}"
    )
    is_slow = is_live and solution.seconds_each > _SMOOTH_SECONDS
    return result, fit_picture(result, None if is_slow else solution, PlotOptions(title=title))


def _serve(state: State, window: Window, shown: Preview, first: Picture) -> None:
    """Until the window closes. Of the moves that came during a computation, the last counts."""
    x = [each.data.x for each in shown.fit.observations]
    x_range = float(min(each.min() for each in x)), float(max(each.max() for each in x))
    picture: Picture | None = first
    answers, message = 0, ""
    while True:
        movable = [replace(p, prior=None) for p in shown.parameters if not p.tie]
        window.show(Scene(picture, movable, x_range, answers, message))
        arrived = window.requests()
        requests = [Request(**each) for each in arrived if each is not None]
        answers += len(requests)
        for request in requests:
            shown.set(request.values)
        if any(request.fit for request in requests):
            picture, message = _fitted(state, shown)
        elif None not in arrived:
            picture, message = _moved(shown)
        if None in arrived:
            return


def _moved(shown: Preview) -> tuple[Picture | None, str]:
    try:
        with unheard():
            return _drawn(shown, is_live=True)[1], ""
    except RefineError as error:
        return None, f"The model fails at these values: {error.message}"


def _fitted(state: State, shown: Preview) -> tuple[Picture | None, str]:
    from refine.plotting.fit_picture import fit_picture, groups_picture
    from refine.plotting.overlays import MOST_OVERLAID

    try:
        shown.run_fit()
    except RefineError as error:
        state.console.error(described(error))
        return None, f"The fit has failed: {error.message}"
    records, message = last_fits(state), "The report is in the terminal."
    if len(records) > MOST_OVERLAID:
        return _moved(shown)[0], f"{message} These values are the last group's."
    fits = [(each.result, each.solution) for each in records]
    if fits[1:]:
        return groups_picture(fits), f"{message} These values are the last group's."
    return fit_picture(*fits[0]), message
