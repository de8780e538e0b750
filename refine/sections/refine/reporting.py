"""`report`, and the record of files and messages that a report lists."""

import re
from functools import partial
from pathlib import Path

from refine.base.errors import RefineError
from refine.base.files import write_text
from refine.language.declarations import command
from refine.language.state import State
from refine.reports.html_inputs import Inputs
from refine.sections.refine.definition import FIT_EXAMPLE
from refine.sections.refine.history import History
from refine.sections.refine.report_files import ReportFile

_CALLS_MACRO = re.compile(r"\s*(@|run\b)")


class Journal:
    """The files that a session has read and the complaints that it has made, since `follow`."""

    stays_home = True

    def __init__(self) -> None:
        self.inputs: Inputs | None = None
        self.messages: dict[tuple[bool, str], None] = {}

    def follow(self, state: State, is_wanted: bool = False) -> None:
        """`is_wanted` says that a report is certain to be made."""
        self.inputs = Inputs(is_wanted)
        state.on_input = partial(_note_input, state, self.inputs)
        state.console.listener = self._note_message

    def _note_message(self, is_error: bool, text: str) -> None:
        self.messages[is_error, text] = None


def macro_suffixes(state: State) -> tuple[str, ...]:
    return ".mac", ".py", *state.registry.programs


def _note_input(state: State, inputs: Inputs, path: Path) -> None:
    called = not state.frames or bool(_CALLS_MACRO.match(state.frames[-1].place.text))
    is_macro = called or path.suffix.lower() in macro_suffixes(state)
    inputs.note(path, state.shown(path), is_macro, in_fit=state.slave is not None)


def check_report_name(path: Path) -> None:
    if path.suffix.lower() not in (".html", ".htm"):
        raise RefineError(f"'{path.name}' is no name for a report. End it in .html.")


def write_report(state: State, path: Path) -> None:
    from refine.reports.html_page import MAX_DRAWN_PANELS, report_html

    journal = state.store(Journal)
    records = state.store(History).fits
    drawn = records[-MAX_DRAWN_PANELS:]
    fits = [
        (each.result, each.heading, each.solution if each in drawn else None) for each in records
    ]
    inputs = journal.inputs.files if journal.inputs else None
    write_text(path, report_html(fits, inputs, list(journal.messages)))
    state.console.say(f" Report written to {state.shown(path)}")


@command("refine", "report", since=3, example=f"{FIT_EXAMPLE}report decay.html")
def report(state: State, file: ReportFile) -> None:
    """Write a web page about all fits so far. FILE ends in .html, and needs no other file.

    The page begins with errors and with warnings that belong to no fit, and then has an overview of
    the fits. Each fit's warnings, picture and tables follow, and then the files that were read and
    the text of the macros. It does not list commands that you typed or piped in, nor files that a
    program started by `system` has read. `refine --report FILE` writes the same page when the
    program ends.

    A table of more than 50 rows opens when you click on its title. To keep the page small, only the
    last 30 fits are drawn, or fewer if they have many data sets. Only the last fits have their
    tables if all together would have more than 10,000 rows. The page says so in both cases.
    """
    if state.slave:
        raise RefineError("a slave or plot macro cannot write a report. Do that after the fit.")
    check_report_name(file)
    if not state.store(History).fits:
        raise RefineError("no fit has been run yet, so there is nothing to report.")
    write_report(state, file)
