"""Moving between sections, and stopping macros."""

from typing import Annotated

from refine.base.errors import RefineError
from refine.language.declarations import COMMON, command
from refine.language.interpreter import MacroEnd, MacrosAbandoned, ProgramEnd
from refine.language.kinds import Kind, Reader, choose
from refine.language.parser import Span
from refine.language.state import State


def _section(*others: str) -> Kind:
    """The name of a section that is no menu, or one of these other words."""

    def prepare(span: Span) -> Reader:
        def read(state: State) -> str:
            editions = {s.name: s.since for s in state.registry.sections.values() if not s.parent}
            return choose(span.text.strip("'\""), [*editions, *others], editions)

        return read

    return Kind(prepare, words=others, offers="sections", shape="SECTION")


SectionName = Annotated[str, _section()]


@command(COMMON, "refine", example="refine\nexit")
def enter_refine(state: State) -> None:
    """Enter the REFINE section, where fits are defined and run."""
    state.sections.append("refine")


@command(COMMON, "kuplot", example="kuplot\nfunc sin(r[0]), 0, 3, 0.1\nexit")
def enter_kuplot(state: State) -> None:
    """Enter the KUPLOT section, which holds numbered data sets."""
    state.sections.append("kuplot")


@command(COMMON, "branch", example="branch kuplot\nexit")
def branch(state: State, section: SectionName) -> None:
    """Enter a section (`help sections`); `exit` comes back."""
    state.sections.append(section)


@command(COMMON, "exit", aliases=["quit"], example="kuplot\nexit")
def exit_section(state: State) -> None:
    """Leave the current section or menu. Leaving the last one ends the program."""
    if state.slave and len(state.sections) <= state.slave.floor:
        raise RefineError(
            "this 'exit' would leave the REFINE section in the middle of a fit. "
            "Remove it; a slave macro ends with 'finished'."
        )
    if len(state.sections) == 1:
        raise ProgramEnd
    state.sections.pop()


@command(COMMON, "finished", example="kuplot\nfunc 2*r[0], 0, 1, 0.1\nexit\nfinished")
def finished(state: State) -> None:
    """End a slave macro, and hand the last data set in KUPLOT to the fit as the model's curve.

    With K data sets, the last K KUPLOT sets are their model curves, in order. Outside a fit,
    `finished` just ends the macro, so a slave macro can be tried by itself with `@`.
    """
    raise MacroEnd


class Resume(Exception):
    """`continue` was typed at the prompt of a stopped macro."""

    def __init__(self, abandon: bool) -> None:
        self.abandon = abandon


class StoppedMacros:
    stays_home = True
    count = 0


@command(COMMON, "stop", example="echo so far, so good\nstop")
def stop(state: State) -> None:
    """Pause a macro and open the prompt; `continue` goes on.

    Where nobody can type (no terminal), the macro ends here instead.
    """
    stopped = state.store(StoppedMacros)
    stopped.count += 1
    try:
        state.console.say(f"Stopped at {state.frames[-1].place}.")
        if not state.console.converse() and state.slave:
            raise RefineError(
                "the slave macro reached 'stop', and there is no prompt to stop at. Remove that "
                "line, or run the fit from the prompt."
            )
    except Resume as resume:
        if not resume.abandon:
            return
    finally:
        stopped.count -= 1
    raise MacrosAbandoned


@command(COMMON, "continue", example="stop\ncontinue")
def resume(state: State, abandon: Annotated[str, _section("suite")] | None = None) -> None:
    """Go on with the macro that `stop` paused. With a section's name, abandon it instead."""
    if not state.store(StoppedMacros).count:
        raise RefineError("no macro is stopped, so there is nothing to continue.")
    raise Resume(abandon is not None)
