"""Errors that a user can act on. Anything else that escapes is a bug of ours."""

import difflib
import importlib
from collections.abc import Iterable
from dataclasses import dataclass
from types import ModuleType

NOT_REAL = (
    "this is a complex number, but a real one is needed. Take real(...), imag(...) or abs(...)."
)


@dataclass(frozen=True)
class Place:
    """A line of a macro or of the prompt; `column` counts from 0."""

    file: str
    line: int
    text: str
    column: int = 0

    def __str__(self) -> str:
        return f"{self.file}, line {self.line}"


class RefineError(Exception):
    """Bad input. The message gives the cause and what to do about it.

    The interpreter fills in `places`: the failing line first, then the lines that called it.
    """

    def __init__(self, message: str, column: int | None = None) -> None:
        super().__init__(message)
        self.message = message
        self.column = column
        self.places: list[Place] = []

    def __str__(self) -> str:
        if not self.places:
            return self.message
        first, *callers = self.places
        lines = [f"{first}: {self.message}", *_excerpt(first)]
        chain = [f"  called from {place}: {place.text.strip()[:100]}" for place in callers]
        if len(chain) > 8:
            chain[4:-3] = [f"  ... {len(chain) - 7} more calls"]
        return "\n".join(lines + chain)


class DomainError(RefineError):
    """These numbers cannot be computed with: overflow, a negative radius, a flat cell.

    At a fit's trial point this is a failed step rather than the end of the fit.
    """


class Terminated(KeyboardInterrupt):
    """SIGTERM, as a batch system sends it. It ends a fit as Ctrl-C does, and then the program."""


class NotParallelError(Exception):
    """Why workers cannot do this work, though the main process can."""


def _excerpt(place: Place, width: int = 160) -> list[str]:
    text = place.text.replace("\t", " ").rstrip()
    start = len(text) - len(text.lstrip())
    if len(text) > width:
        start = max(start, place.column - width // 2)
    return ["    " + text[start : start + width], "    " + " " * (place.column - start) + "^"]


class NoPoints(RefineError):
    """Nothing of some data is left to fit."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or nothing."""
    by_folded = {name.lower(): name for name in known}
    close = difflib.get_close_matches(word.lower()[:80], by_folded, n=1, cutoff=0.6)
    return f" Did you mean '{by_folded[close[0]]}'?" if close else ""


def listed(words: Iterable[object], most: int = 12) -> str:
    """With commas, and cut short if there are too many to read."""
    words = list(words)
    return ", ".join(map(str, words[:most])) + f" and {len(words) - most} more" * (
        len(words) > most
    )


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise RefineError(
            f"this needs the package {package}. Install it with: pip install {package} "
            f"(or, in refine's source folder: pip install '.[{extra}]')"
        ) from error
