"""The files that --json, --plot and --report ask for. They are written even after an error."""

import os
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from io import BytesIO
from pathlib import Path

from refine.base.errors import RefineError
from refine.language.state import State
from refine.plotting.pictures import format_of
from refine.reports.result_file import write_results
from refine.sections.plots import screen
from refine.sections.plots.fits import last_picture
from refine.sections.refine.history import History
from refine.sections.refine.report_files import for_report
from refine.sections.refine.reporting import (
    Journal,
    check_report_name,
    macro_suffixes,
    write_report,
)


class Outputs:
    """Making it checks the names, so that a slip does not come to light only after a long fit."""

    def __init__(
        self, state: State, json: str | None, plot: str | None, report: str | None
    ) -> None:
        self._state, self._history = state, state.store(History)
        # Resolved now: a macro may change the working directory.
        self._wanted: dict[Path, Callable[[Path], None]] = {}
        self._want("--json", json, self._check_json, self._write_json)
        self._want("--plot", plot, format_of, self._write_plot)
        self._want("--report", report, check_report_name, partial(write_report, state))
        state.store(Journal).follow(state, is_wanted=report is not None)

    def writers(self) -> list[Callable[[], None]]:
        asked = [partial(self._write, path) for path in self._wanted]
        return [partial(screen.keep_windows, self._state), *asked]

    def _write(self, path: Path) -> None:
        self._wanted[path](for_report(self._state, path))

    def _want(
        self,
        option: str,
        name: str | None,
        check: Callable[[Path], object],
        write: Callable[[Path], None],
    ) -> None:
        if name is None:
            return
        try:
            path = self._state.output_path(name)
            check(path)
            _check_writable(path)
            if path in self._wanted:
                raise RefineError(f"'{name}' is named twice. Give each output its own file.")
        except RefineError as error:
            raise RefineError(f"{option}: {error.message}") from None
        self._wanted[path] = write

    def _check_json(self, path: Path) -> None:
        occupied = False
        if path.suffix.lower() != ".json":
            with suppress(OSError), path.open("rb") if path.is_file() else BytesIO() as file:
                occupied = file.read(1) not in (b"", b"{")
        if occupied or path.suffix.lower() in macro_suffixes(self._state):
            raise RefineError(
                f"this would overwrite {path.name}. Name the result file after --json."
            )

    def _write_json(self, path: Path) -> None:
        write_results(path, [record.result for record in self._history.fits])

    def _write_plot(self, path: Path) -> None:
        if self._history.fits:
            screen.save(self._state, last_picture(self._state), path, format_of(path))
        else:
            self._state.console.warn(f"no fit was run, so {path.name} is not written.")


def _check_writable(path: Path) -> None:
    try:
        nearest = next(each for each in (path, *path.parents) if each.exists())
        if nearest == path and path.is_file():
            nearest = path.resolve().parent  # it is replaced, not written into
        elif nearest == path and path.is_dir():
            raise RefineError(f"{path} is a folder, not a file.")
        elif nearest != path and not nearest.is_dir():
            raise RefineError(f"cannot write {path}: {nearest.name} is not a folder.")
    except OSError as error:
        raise RefineError(f"cannot write {path}: {error.strerror}.") from error
    if not os.access(nearest, os.W_OK):
        raise RefineError(f"cannot write {path}: no permission for {nearest}.")
