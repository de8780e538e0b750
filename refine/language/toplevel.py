"""Running what a user hands over directly: typed lines, or a main macro."""

from collections.abc import Sequence

import numpy as np

from refine.base.errors import RefineError
from refine.language.interpreter import Macro, MacrosAbandoned, load_macro, parse_macro, run_macro
from refine.language.state import State


def execute(state: State, text: str, name: str = "input", first_line: int = 1) -> None:
    """Run commands. Raises `RefineError`, or `ProgramEnd` if they leave the last section.

    Text whose last block is still open raises `UnclosedBlock` before anything is run.
    """
    macro = parse_macro(name, text, first_line=first_line)
    learning = state.learned is not None
    _run(state, macro)
    if learning and state.learned is not None and text.strip():
        state.learned.append(text)


def execute_file(state: State, name: str, arguments: Sequence[str] = ()) -> None:
    _run(state, load_macro(state, state.input_path(name, ".mac"), arguments))


@np.errstate(all="ignore")  # commands look for NaN and overflow themselves
def _run(state: State, macro: Macro) -> None:
    sections = list(state.sections)
    try:
        run_macro(state, macro)
    except (RefineError, KeyboardInterrupt, MacrosAbandoned) as cause:
        # Whoever called the macro should find themselves where they were.
        state.sections = sections
        if not isinstance(cause, MacrosAbandoned):
            raise
