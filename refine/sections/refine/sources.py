"""Where a fit's model comes from, and how the fit was started."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from refine.fitting.job import Observations
from refine.language.interpreter import load_macro
from refine.language.state import State
from refine.sections.refine.python_slave import PythonSlave
from refine.sections.refine.slave import SlaveMacro
from refine.sections.refine.spelling import argument


class Source(Protocol):
    """It is hashable, and equal to another source of the same model."""

    def slave(
        self, state: State, names: Sequence[str], observations: Sequence[Observations]
    ) -> SlaveMacro | PythonSlave: ...

    def heading(self, state: State) -> str:
        """The report's line that names the model."""

    def call(self, state: State) -> list[str]:
        """The lines of a macro that compute the model once."""

    def command(self, state: State) -> str:
        """The command that fits with it."""


@dataclass(frozen=True)
class SlaveFile:
    """A slave macro, or a Python file."""

    path: Path

    def slave(
        self, state: State, names: Sequence[str], observations: Sequence[Observations]
    ) -> SlaveMacro | PythonSlave:
        if self.path.suffix == ".py":
            return PythonSlave(state, self.path, names, observations)
        return SlaveMacro(state, load_macro(state, self.path), names, observations)

    def heading(self, state: State) -> str:
        return f"Refinement macro : {state.shown(self.path)}"

    def call(self, state: State) -> list[str]:
        if self.path.suffix == ".py":
            return ["# A Python model is computed by 'run'."]
        return [f"@{argument(state, self.path)}"]

    def command(self, state: State) -> str:
        return f"run {argument(state, self.path)}"


class Guide(Protocol):
    """What `fit` does before and after it runs, and a series may need for each file."""

    def guess_again(self) -> None:
        """Search for starts that suit the data as they are now."""

    def renumber(self) -> bool:
        """Put the terms of a sum in order. Returns whether that changed anything."""


@dataclass(frozen=True)
class Launch:
    """The arguments of `run`."""

    source: Source
    plot: Path | None = None
    starts: int | None = None
    search: bool = False
    guide: Guide | None = None
