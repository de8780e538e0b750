"""Commands that print, and the settings for echo and errors."""

from typing import Literal

from refine.base.dual import peek
from refine.language.declarations import COMMON, command
from refine.language.kinds import Formula, Line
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


@command(COMMON, "set prompt", example="set prompt, off")
def set_prompt(
    state: State,
    mode: Literal["on", "off", "redirect"],
    output: Literal["on"] = "on",
    keep: Literal["save"] | None = None,
) -> None:
    """Turn the echo of a macro's commands on (the default) or off; `redirect` turns it off too.

    The further arguments are accepted as DISCUS SUITE spells them; output is always on.
    """
    state.echo = mode == "on"


@command(COMMON, "set error", example="set error, live")
def set_error(
    state: State,
    mode: Literal["continue", "exit", "live"],
    keep: Literal["save"] | None = None,
) -> None:
    """Choose what an error does.

    `cont` (the default) ends all running macros and returns to the prompt, if there is one.
    `exit` ends the program when the error is in a macro. `live` prints the error, sets res[0] to
    -1 and goes on with the next line; the exit status is still 1. An error in a slave macro ends
    the fit in every mode.
    """
    state.on_error = "cont" if mode == "continue" else mode
