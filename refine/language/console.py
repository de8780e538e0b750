"""Where a session's words go. The terminal layer extends this with a prompt and a progress bar."""

import sys
from collections.abc import Callable

from refine.base.files import write_out


class Console:
    def __init__(self, quiet: bool = False, silent: bool = False) -> None:
        self.quiet = quiet
        """No command echo and no cycle table."""
        self.silent = silent
        """Nothing at all."""
        self.shows_progress = False
        self.is_terminal = False
        """Whether a person reads what it says."""
        self.listener: Callable[[bool, str], None] | None = None
        """Also told of every warning and error: (whether it is an error, the text)."""

    def say(self, text: str = "") -> None:
        if not self.silent:
            write_out(f"{text}\n", sys.stdout)

    def detail(self, text: str) -> None:
        if not self.quiet:
            self.say(text)

    def warn(self, text: str) -> None:
        self._complain(False, text)

    def error(self, text: str) -> None:
        self._complain(True, text)

    def _complain(self, is_error: bool, text: str) -> None:
        if self.listener:
            self.listener(is_error, text)
        if not self.silent:
            write_out(f"{'Error' if is_error else 'Warning'}: {text}\n", sys.stderr)

    def progress(self, done: int, total: int) -> None:
        """`done` of a cycle's `total` model calls are finished. Only a terminal shows it."""

    def ask(self, question: str) -> str | None:
        """A line from the user, or None where nobody can answer."""
        return None

    def converse(self) -> bool:
        """Take commands from the user while a macro is stopped; False where nobody can type."""
        return False
