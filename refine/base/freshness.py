"""Which of the files that a slave macro reads were written for it, and whether in this call.

A file is an *output* once it has changed during a call that ran a program. Before each later call
its time stamp is set back, so that even a rewrite with equal content in the same clock tick shows.
"""

import os
import time
from pathlib import Path

from refine.base.errors import NotParallelError, RefineError

_SET_BACK_NS = 10_000_000_000
_CLOCK_TICK = 0.012


class OutputWatch:
    def __init__(self) -> None:
        self.touched_files = False
        """Whether a call has run a program or read anything but macros."""
        self.wrote_files = False
        self.just_read_fresh = False
        """Whether the file read last was written in this call."""
        self._outputs: dict[str, int | None] = {}
        self._seen: dict[str, int] = {}
        self._ticked = self._on_worker = False
        self._began = 0
        self._commands: list[str] = []
        self._first_commands: list[str] = []
        self._varying: set[int] = set()
        """The positions of the commands that follow the parameters."""
        self._written: set[str] = set()
        self._old: list[str] = []
        self._directory = Path()

    def __getstate__(self) -> dict[str, object]:
        return {**self.__dict__, "_seen": {}, "_ticked": False, "_on_worker": True}

    def begin_call(self, directory: Path) -> None:
        self._directory, self._commands, self._old, self._written = directory, [], [], set()
        self._began = time.time_ns()
        for name in self._outputs:
            path = directory / name
            try:
                status = path.stat()
                os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns - _SET_BACK_NS))
                self._outputs[name] = path.stat().st_mtime_ns
            except OSError:
                self._outputs[name] = None

    def before_program(self, command: str) -> None:
        if not self._ticked:
            time.sleep(_CLOCK_TICK)  # time stamps lag the clock by up to a tick
        self._ticked = self.touched_files = True
        position = len(self._commands)
        self._commands.append(command)
        if position == len(self._first_commands):
            self._first_commands.append(command)
        elif command != self._first_commands[position]:
            self._varying.add(position)

    def before_writing(self, path: Path) -> None:
        self.wrote_files = True
        self._written.add(self._name(path))

    def before_reading(self, path: Path) -> None:
        self.touched_files |= path.suffix != ".mac"
        name = self._name(path)
        self.just_read_fresh = name in self._written or self._is_from_program(name, path)
        outside = Path(name).is_absolute() or name.startswith(os.pardir + os.sep)
        if self.just_read_fresh and outside and self._on_worker:
            raise NotParallelError(
                f"the slave macro reads its results from {name}, which is outside the working "
                "directory, so all workers would write that one file"
            )

    def _name(self, path: Path) -> str:
        inside = path.is_relative_to(self._directory)
        return os.path.normpath(path.relative_to(self._directory) if inside else path)

    def _is_from_program(self, name: str, path: Path) -> bool:
        if not self._commands:
            return False
        stamp = path.stat().st_mtime_ns
        if self._outputs.get(name) == stamp:
            if self._on_worker:
                # Such a program may name the original by its absolute path.
                raise NotParallelError(f"the program did not write a worker's own copy of {name}")
            raise RefineError(
                f"{name} is stale: it is left from an earlier call, and the program run by "
                "'system' did not write it this time. Check that program."
            )
        changed = self._seen.setdefault(name, stamp) != stamp
        if changed or self._began < stamp <= time.time_ns():
            self._outputs.setdefault(name, None)
        elif name not in self._outputs:
            self._old.append(name)
        return name in self._outputs

    def remarks(self) -> tuple[list[str], list[str]]:
        """Warnings and notes about the files read after a program that did not write them."""
        warnings, notes = [], []
        # A command that redirects its output shows where that goes.
        varying = [self._first_commands[position] for position in self._varying]
        targets = " ".join(command.partition(">")[2] for command in varying).split()
        programs = sum(">" not in command for command in varying)
        output_missing = programs > len(self._outputs.keys() - targets)
        for name in dict.fromkeys(self._old):
            is_macro = name.endswith(".mac")
            if output_missing or name in targets or not (is_macro or self._outputs):
                warnings.append(
                    f"{name} is read after 'system' but was not written by it. If it is meant "
                    "to be that program's output, it is stale."
                )
            elif not is_macro:
                notes.append(f"{name} is taken as a fixed input: 'system' does not write it.")
        return warnings, notes
