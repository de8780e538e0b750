"""The files that --json, --plot and --report ask for. They are written even after an error."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from refine.language.state import State
from refine.reports.result_file import write_results
from refine.sections.refine.setup import History


class Outputs:
    def __init__(
        self, state: State, json: str | None, plot: str | None, report: str | None
    ) -> None:
        self._history = state.store(History)
        # Resolved now: a macro may change the working directory.
        self._json = state.output_path(json) if json else None

    def writers(self) -> list[Callable[[], None]]:
        return [partial(self._write_json, self._json)] if self._json else []

    def _write_json(self, path: Path) -> None:
        write_results(path, [record.result for record in self._history.fits])
