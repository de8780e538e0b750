"""Reading what the user types, with no more editing than the terminal itself offers."""

import sys
from typing import TextIO

from refine.base.files import decode
from refine.terminal.blocks import is_unfinished


def continuation(width: int) -> str:
    """The prompt of a block's further lines."""
    return "...> ".rjust(width)


class Keyboard:
    """Ctrl-D raises `EOFError`, and Ctrl-C `KeyboardInterrupt`."""

    def __init__(self, screen: TextIO) -> None:
        self._screen = screen

    def tell(self, text: str) -> None:
        """Words for the one who types, which a redirected output should not get."""
        print(text, file=self._screen, flush=True)

    def commands(self, prompt: str) -> str:
        """One line, or as many as it takes to close its blocks."""
        text = self.answer(prompt)
        while is_unfinished(text):
            text += "\n" + self.answer(continuation(len(prompt)))
        return text

    def answer(self, question: str) -> str:
        line = b""
        try:
            print(question, end="", file=self._screen, flush=True)
            line = sys.stdin.buffer.readline()
        finally:
            if not line.endswith(b"\n"):
                self.tell("")
        if not line:
            raise EOFError
        return decode(line).removesuffix("\n")

    def forget_typed_ahead(self) -> None:
        """After Ctrl-C. The terminal has already dropped what was waiting in it."""
