"""Noticing when an outside program did not write the file that a slave macro goes on to read.

A file is an *output* once it has changed during a call. Before each later call its time stamp is
set back, so that even a rewrite with equal content in the same clock tick shows.
"""

import os
import time
from pathlib import Path

from refine.base.errors import RefineError

_SET_BACK_NS = 10_000_000_000
_CLOCK_TICK = 0.012


class OutputWatch:
    def __init__(self) -> None:
        self.touched_files = False
        """Whether a call has run a program or read anything but macros."""
        self._outputs: dict[str, int | None] = {}
        self._seen: dict[str, int] = {}
        self._ticked = False
        self._began = 0
        self._program_ran = False
        self._old: list[str] = []
        self._directory = Path()

    def __getstate__(self) -> dict[str, object]:
        return {**self.__dict__, "_seen": {}, "_ticked": False}

    def begin_call(self, directory: Path) -> None:
        self._directory, self._program_ran, self._old = directory, False, []
        self._began = time.time_ns()
        for name in self._outputs:
            path = directory / name
            try:
                status = path.stat()
                os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns - _SET_BACK_NS))
                self._outputs[name] = path.stat().st_mtime_ns
            except OSError:
                self._outputs[name] = None

    def before_program(self) -> None:
        if not self._ticked:
            time.sleep(_CLOCK_TICK)  # time stamps lag the clock by up to a tick
        self._ticked = self._program_ran = self.touched_files = True

    def before_reading(self, path: Path) -> None:
        self.touched_files |= path.suffix != ".mac"
        if not self._program_ran:
            return
        inside = path.is_relative_to(self._directory)
        name = str(path.relative_to(self._directory) if inside else path)
        stamp = path.stat().st_mtime_ns
        if self._outputs.get(name) == stamp:
            raise RefineError(
                f"{name} is stale: it is left from an earlier call, and the program run by "
                "'system' did not write it this time. Check that program."
            )
        changed = self._seen.setdefault(name, stamp) != stamp
        if changed or self._began < stamp <= time.time_ns():
            self._outputs.setdefault(name, None)
        elif path.suffix != ".mac":
            self._old.append(name)

    def doubt(self) -> str | None:
        """A warning, if this call ran a program and then read only files older than the call."""
        if self._outputs or not self._old:
            return None
        return (
            f"{self._old[0]} is read after 'system' but was not written by it. If it is meant "
            "to be that program's output, it is stale."
        )
