"""The bar that a slow batch of model calls shows. Until then it costs one look at the clock."""

from __future__ import annotations

import math
import sys
import time
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.live import Live
    from rich.table import Table

SLOW_SECONDS = 1.0
"""A batch that is expected to take this long gets a bar."""
EVIDENCE_SECONDS = 0.2
"""A shorter time says too little about the pace: one call may have paid for an import."""


class ProgressBar:
    def __init__(self) -> None:
        self._done = self._total = 0
        self._began = 0.0
        self._seconds_each = 0.0
        """The pace of this batch or, before its first result, of the last one; 0 if quick."""
        self._display: Live | None = None

    @property
    def visible(self) -> bool:
        return self._display is not None

    def update(self, done: int, total: int) -> None:
        now = time.monotonic()
        if done == 0:
            self._began = now
        else:
            elapsed = now - self._began
            self._seconds_each = elapsed / done if elapsed >= EVIDENCE_SECONDS else 0.0
        self._done, self._total = done, total
        if done >= total:
            self.hide()
        elif self._seconds_each * total >= SLOW_SECONDS:
            self.show()

    def show(self) -> None:
        if self._display:
            return
        from rich.console import Console
        from rich.live import Live

        self._display = Live(
            console=Console(file=sys.stderr),
            get_renderable=self._picture,
            transient=True,
            # What a Python model prints goes above the bar, unless it is meant for a file.
            redirect_stdout=sys.stdout.isatty(),
        )
        self._display.start(refresh=True)
        self._display.console.show_cursor()  # or Ctrl-Z would leave the shell without one

    def hide(self) -> None:
        if self._display:
            self._display.stop()
            self._display = None

    def _picture(self) -> Table:
        from rich.progress_bar import ProgressBar as Bar
        from rich.table import Table

        left = self._began + self._seconds_each * self._total - time.monotonic()
        row = Table.grid(padding=(0, 1))
        text = f"{self._done}/{self._total}, {duration(left)} left "
        row.add_row(Bar(self._total, self._done, width=30), text)
        return row


def duration(seconds: float) -> str:
    whole = max(1, math.ceil(seconds))
    if whole < 60:
        return f"{whole} s"
    if whole < 3600:
        return f"{whole // 60} min {whole % 60:02} s"
    return f"{whole // 3600} h {whole // 60 % 60:02} min"
