"""Where a session's words go. The terminal layer extends this with a prompt and a progress bar."""

import sys


class Console:
    def __init__(self, quiet: bool = False, silent: bool = False) -> None:
        self.quiet = quiet
        """No command echo and no cycle table."""
        self.silent = silent
        """Nothing at all."""

    def say(self, text: str = "") -> None:
        if not self.silent:
            print(text, flush=True)

    def detail(self, text: str) -> None:
        if not self.quiet:
            self.say(text)

    def warn(self, text: str) -> None:
        self._complain(f"Warning: {text}")

    def error(self, text: str) -> None:
        self._complain(f"Error: {text}")

    def _complain(self, text: str) -> None:
        if not self.silent:
            print(text, file=sys.stderr, flush=True)

    def progress(self, done: int, total: int) -> None:
        """`done` of a cycle's `total` model calls are finished. Only a terminal shows it."""

    def ask(self, question: str) -> str | None:
        """A line from the user, or None where nobody can answer."""
        return None

    def converse(self) -> bool:
        """Take commands from the user while a macro is stopped; False where nobody can type."""
        return False
