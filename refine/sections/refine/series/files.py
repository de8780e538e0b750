"""The files of a series: those that match the pattern and can be measurements."""

from pathlib import Path

from refine.base.errors import RefineError, listed
from refine.base.patterns import matching_files
from refine.language.state import State
from refine.plotting.pictures import FORMATS
from refine.reports.csv_files import is_own_table
from refine.sections.refine.series.template import Template

_NO_DATA = {*FORMATS, "mac", "py", "json", "html", "htm", "md", "tex"}
"""The endings of macros, and of the pictures and reports that this program writes."""
# What operating systems and spreadsheet programs keep beside a user's files.
_HIDDEN = (".", "~$")


def files_for(state: State, pattern: str, template: Template) -> list[Path]:
    """Files like the fitted one always count, and the fit's other inputs never do."""
    beside = state.frames[-1].folder
    matches = matching_files(pattern, [state.directory, *([beside] if beside else [])])
    if not matches:
        raise RefineError(
            f"no file matches '{pattern}' in {state.directory}. In a pattern, * stands for any "
            "text, as in: series run_*.dat"
        )
    usual = _kind(template.file)
    is_data = {p: _kind(p) in ("", usual) and not template.is_companion(p) for p in matches}
    passed_over = listed([state.shown(path) for path in matches if not is_data[path]])
    if not any(is_data.values()):
        raise RefineError(f"'{pattern}' matches no data to fit, only {passed_over}.")
    if passed_over:
        state.note(f" These are not data to fit, and are passed over: {passed_over}.")
    return [path for path in matches if is_data[path]]


def _kind(path: Path) -> str:
    """Empty for what may be a measurement."""
    ending = path.suffix[1:].lower()
    if path.name.startswith(_HIDDEN):
        return "hidden"
    if ending == "csv" and is_own_table(path):
        return "results"
    return ending if ending in _NO_DATA else ""
