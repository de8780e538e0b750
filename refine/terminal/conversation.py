"""The prompt's loop. An error is reported, and the prompt comes back."""

import os
import traceback

from refine.base.errors import RefineError, Terminated
from refine.base.version import __version__
from refine.language.interpreter import PROMPT, MacroEnd, ProgramEnd, described
from refine.language.state import State
from refine.language.toplevel import execute
from refine.sections.common.navigation import Resume
from refine.terminal.keyboard import Keyboard

TRACEBACK_VARIABLE = "REFINE_TRACEBACK"


def converse(state: State, keyboard: Keyboard) -> None:
    """Take commands until Ctrl-D. `exit` and `continue` leave by their exceptions."""
    stopped, sections = bool(state.frames), list(state.sections)
    keyboard.tell(
        "Type 'continue' to go on, or Ctrl-D to abandon the macro."
        if stopped
        else f"refine {__version__}. Type 'help' to see a first fit. Tab completes; 'exit' leaves."
    )
    try:
        while True:
            try:
                text = keyboard.commands(f"{state.section}{' (stopped)' * stopped}> ")
                _obey(state, keyboard, text)
            except Terminated:
                raise
            except KeyboardInterrupt:
                continue
            except EOFError:
                return
    finally:
        # A stopped macro goes on in its own section, wherever its user has been meanwhile.
        state.sections = sections


def _obey(state: State, keyboard: Keyboard, text: str) -> None:
    sections, survived = list(state.sections), state.errors_survived
    try:
        execute(state, text, PROMPT)
    except (ProgramEnd, Resume, MacroEnd, BrokenPipeError, Terminated):
        raise
    except RefineError as error:
        own_places = max(1, len(error.places) - len(state.frames))
        if state.on_error == "exit" and own_places > 1:
            raise
        del error.places[own_places:]  # a stopped macro did not call what was typed
        state.console.error(described(error))
    except KeyboardInterrupt:
        keyboard.forget_typed_ahead()
        state.console.warn("interrupted.")
    except Exception as error:
        state.sections = sections
        state.console.error(_internal_fault(error))
    finally:
        state.errors_survived = survived  # whoever types has seen them


def _internal_fault(error: Exception) -> str:
    if os.environ.get(TRACEBACK_VARIABLE):
        return f"a fault in refine itself.\n{traceback.format_exc().rstrip()}"
    cause = f"{type(error).__name__}: {error}".partition("\n")[0][:200]
    return f"a fault in refine itself ({cause}). {TRACEBACK_VARIABLE}=1 shows where."
