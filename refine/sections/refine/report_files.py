"""The files to which results are written. None of them may replace what a fit has read."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated

from refine.base.errors import RefineError
from refine.language.kinds import OutputFile, Reader, kind_of
from refine.language.parser import Span
from refine.language.state import State
from refine.sections.refine.definition import FitDefinition


@dataclass
class _Written:
    stays_home = True
    files: set[Path] = field(default_factory=set)


def inputs_of_fit(state: State) -> set[Path]:
    """The files of the present data, sigmas, backgrounds and covariance matrices."""
    observed = state.store(FitDefinition).observed.values()
    return {each.file for data in observed for each in data.loadings.values() if each.file}


def for_report(state: State, path: Path) -> Path:
    """The path, once it is known that a report, a plot or a table may be written there."""
    with suppress(OSError):  # writing will say what is wrong with the name
        if path.is_file() and _is_input(state, path):
            raise RefineError(
                f"this would overwrite {state.shown(path)}, which holds data or commands that "
                "were read. Choose another name."
            )
    state.store(_Written).files.add(path)
    return path


def _is_input(state: State, path: Path) -> bool:
    """Results that were read back may be renewed, unless they are being fitted."""
    from refine.reports.csv_files import is_own_table

    def is_among(files: set[Path]) -> bool:
        return any(each.exists() and each.samefile(path) for each in files)

    if is_among(inputs_of_fit(state)):
        return True
    return is_among(state.files_read) and not (
        is_among(state.store(_Written).files) or is_own_table(path)
    )


def _prepare(span: Span) -> Reader:
    path = kind_of(OutputFile).prepare(span)
    return lambda state: for_report(state, path(state))


ReportFile = Annotated[Path, replace(kind_of(OutputFile), prepare=_prepare)]
"""The type of a command's argument that names such a file."""
