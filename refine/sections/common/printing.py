"""Commands that print, and the settings for echo and errors."""

from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal

from refine.base.dual import peek
from refine.base.errors import RefineError
from refine.language.declarations import COMMON, command
from refine.language.kinds import Formula, Line, Reader, kind_of
from refine.language.parser import Span
from refine.language.state import State
from refine.language.templates import spell
from refine.reports.numbers import fortran_g


@command(COMMON, "echo", example='echo Hello\necho "%d points, mean %8.3f", 12, 0.5')
def echo(state: State, text: Line = "") -> None:
    """Print text as typed, or a format filled with values (see `help formats`)."""
    state.console.say(text)


@command(COMMON, "evaluate", aliases=["eval"], example="evaluate 7.0/2, sqrt(2)")
def evaluate(state: State, expression: Formula, *more: Formula) -> None:
    """Print the value of each expression, to twelve digits."""
    for each in (expression, *more):
        value = peek(each.value(state))
        shown = spell(value) if isinstance(value, str | bool) else fortran_g(value, 20, 12)
        state.console.say(f" Value of {each.text} = {shown}".rstrip())


@dataclass
class SavedSettings:
    """What `old` goes back to."""

    prompt: tuple[bool, bool] = True, True
    on_error: Literal["cont", "exit", "live"] = "cont"


@command(COMMON, "set prompt", example="set prompt, off, off\nset prompt, old")
def set_prompt(
    state: State,
    mode: Literal["on", "off", "redirect", "old"],
    output: Literal["on", "off"] | None = None,
    keep: Literal["save"] | None = None,
) -> None:
    """Choose whether a macro's commands are printed as they run.

    `on`, the default, prints them. `off` and `redirect` do not.

    A second `off` hides the commands' remarks on their work; `echo`, `evaluate`, `show`, a fit's
    report, warnings and errors still appear. With `save`, the settings that this command replaces
    are kept for `set prompt, old`.
    """
    saved, before = state.store(SavedSettings), (state.echo, state.notes)
    if mode == "old":
        state.echo, state.notes = saved.prompt
    else:
        state.echo, state.notes = mode == "on", output == "on" if output else state.notes
    if keep:
        saved.prompt = before


_MODES = kind_of(Literal["continue", "exit", "live", "old"])


def _error_mode(span: Span) -> Reader:
    if span.text in ("absolute", "scaled", "auto"):
        raise RefineError(f"for a fit's uncertainties write: set errors, {span.text}")
    return _MODES.prepare(span)


@command(COMMON, "set error", aliases=["err", "erro"], example="set error, live")
def set_error(
    state: State,
    mode: Annotated[Any, replace(_MODES, prepare=_error_mode)],
    keep: Literal["save"] | None = None,
) -> None:
    """Choose what an error does.

    `cont` (the default) ends all running macros and returns to the prompt, if there is one.
    `exit` ends the program when the error is in a macro. `live` prints the error, sets res[0] to
    -1 and goes on with the next line; the exit status is still 1. An error in a slave macro ends
    the fit in every mode. With `save`, the mode that this command replaces is kept for `old`.
    """
    saved, before = state.store(SavedSettings), state.on_error
    state.on_error = {"continue": "cont", "old": saved.on_error}.get(mode, mode)
    if keep:
        saved.on_error = before
