"""The lines typed in earlier runs. Where they cannot be kept, the prompt works without."""

import os
from collections.abc import Iterable
from contextlib import suppress
from itertools import islice
from pathlib import Path

from platformdirs import user_state_path
from prompt_toolkit.history import FileHistory

FILE_VARIABLE = "REFINE_HISTORY"
RECALLED = 5000


class LastingHistory(FileHistory):
    def __init__(self) -> None:
        self._path = Path(os.environ.get(FILE_VARIABLE) or user_state_path("refine") / "history")
        super().__init__(self._path)

    def load_history_strings(self) -> Iterable[str]:
        try:
            return list(islice(super().load_history_strings(), RECALLED))
        except OSError:
            return []

    def store_string(self, string: str) -> None:
        with suppress(OSError):
            self._path.parent.mkdir(parents=True, exist_ok=True)
            self._path.touch(mode=0o600)  # `system` lines may hold secrets
            super().store_string(string)
