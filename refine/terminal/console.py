"""The console of the command-line program: it adds the prompt and the progress bar."""

from __future__ import annotations

import os
import sys
from functools import cached_property
from typing import TYPE_CHECKING, TextIO

from refine.language.console import Console
from refine.language.state import State
from refine.terminal.progress import ProgressBar

if TYPE_CHECKING:
    from refine.terminal.keyboard import Keyboard


def _is_terminal(stream: TextIO | None) -> bool:
    return stream is not None and stream.isatty()


def _can_draw_on(stream: TextIO | None) -> bool:
    return _is_terminal(stream) and os.environ.get("TERM", "").lower() not in ("dumb", "unknown")


class TerminalConsole(Console):
    state: State

    def __init__(self, quiet: bool = False) -> None:
        super().__init__(quiet)
        self._bar = ProgressBar()
        self.shows_progress = _can_draw_on(sys.stderr)
        self.is_terminal = _is_terminal(sys.stdout)

    def say(self, text: str = "") -> None:
        # Only within a slave macro is it certain that the batch goes on.
        again = self._bar.visible and self.state.slave is not None
        self._bar.hide()
        super().say(text)
        if again:
            self._bar.show()

    def _complain(self, is_error: bool, text: str) -> None:
        self._bar.hide()
        super()._complain(is_error, text)

    def progress(self, done: int, total: int) -> None:
        if self.shows_progress:
            self._bar.update(done, total)

    def ask(self, question: str) -> str | None:
        if not _is_terminal(sys.stdin):
            return None
        self._bar.hide()
        try:
            return self._keyboard.answer(question)
        except EOFError:
            raise KeyboardInterrupt from None

    def converse(self) -> bool:
        if not _is_terminal(sys.stdin):
            return False
        from refine.terminal.conversation import converse

        self._bar.hide()
        converse(self.state, self._keyboard)
        return True

    @cached_property
    def _keyboard(self) -> Keyboard:
        screen = sys.stdout if _is_terminal(sys.stdout) else sys.stderr
        if _can_draw_on(screen):
            from refine.terminal.editor import Editor

            return Editor(self.state, screen)
        from refine.terminal.keyboard import Keyboard

        return Keyboard(screen)
