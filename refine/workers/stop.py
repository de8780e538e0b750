"""Telling tasks that are under way to end, for which an executor has no means."""

import atexit
from contextlib import suppress

from refine.workers import view


class Stop:
    """Threads share this object. Other processes see a file, if they have the same TMPDIR."""

    def __init__(self) -> None:
        self._file = view.scratch_name()
        self._is_set = False

    def set(self, everywhere: bool) -> None:
        self._is_set = True
        if everywhere:
            atexit.register(self.withdraw)
            with suppress(OSError):
                self._file.touch()

    def is_set(self) -> bool:
        with suppress(OSError):
            return self._is_set or self._file.exists()
        return False

    def withdraw(self) -> None:
        """Remove the file, once no task is left to see it."""
        atexit.unregister(self.withdraw)
        with suppress(OSError):
            self._file.unlink()
