"""Lines for the user while a fit checks its minimum, which prints no cycles."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Reporter = Callable[[str], None]

_FIRST_PAUSE, _LATER_PAUSE = 2.0, 10.0
"""In seconds."""


class Progress:
    """The clock decides when a line is given, and nothing else."""

    def __init__(self, report: Reporter | None = None) -> None:
        self._report = report
        self._due: float | None = None
        self._calls = 0

    @contextmanager
    def checking(self) -> Iterator[None]:
        self._due = time.perf_counter() + _FIRST_PAUSE if self._report else None
        try:
            yield
        finally:
            self._due = None

    def before_calls(self, count: int, seconds_each: float) -> None:
        """A line comes ahead of a long batch, since none can come during it."""
        if self._report and self._due is not None:
            now = time.perf_counter()
            if now + count * seconds_each >= self._due:
                so_far = f", after {self._calls} model calls for that" * bool(self._calls)
                self._report(f"Checking the minimum and the uncertainties{so_far} ...")
                self._due = now + _LATER_PAUSE
            self._calls += count
