"""The Python API: a session that runs commands and macros."""

import copy
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from refine.base.datasets import DataSet, Grid
from refine.base.errors import RefineError
from refine.base.from_arrays import from_arrays
from refine.installed import registry
from refine.language.console import Console
from refine.language.expressions import Expression
from refine.language.interpreter import ProgramEnd
from refine.language.parser import Span
from refine.language.state import State
from refine.language.targets import prepare_target
from refine.language.templates import spell
from refine.language.toplevel import execute, execute_file
from refine.language.values import Chars
from refine.result import FitResult
from refine.sections.common.variables import check_name
from refine.sections.kuplot.sets import DataSets
from refine.sections.refine.history import FitRecord, History
from refine.sections.refine.parallel import Workforce
from refine.sections.refine.reporting import Journal
from refine.workers.executor import Parallelism


class Session:
    """One independent REFINE: its variables, data sets, parameters and results.

    Bad input raises `RefineError` and leaves the session usable.

    directory: the working directory; by default the present one. `cd` changes only this.
    quiet: no command echo and no cycle table. silent: no output at all.
    jobs: the number of worker processes; by default they start once they would gain time.
    executor: a `concurrent.futures.Executor` or dask `Client` to use instead. It is not shut down.
    """

    def __init__(
        self,
        directory: str | os.PathLike[str] = ".",
        *,
        quiet: bool = False,
        silent: bool = False,
        jobs: int | None = None,
        executor: Any = None,
    ) -> None:
        self._state = State(registry(), Console(quiet, silent), Path(directory).resolve())
        self._state.store(Workforce).parallelism = Parallelism(jobs, executor=executor)
        self._state.store(Journal).follow(self._state)

    def run(self, commands: str) -> FitResult | None:
        """Run one or more lines. Returns the result of their last fit, if they ran one."""
        before = len(self._state.store(History).fits)
        with suppress(ProgramEnd):
            execute(self._state, commands.replace("\r\n", "\n"))
        return self._newest(before)

    def run_macro(self, file: str | os.PathLike[str], *arguments: object) -> FitResult | None:
        """Run a macro file with arguments for $1, $2, ... Returns as `run` does."""
        before = len(self._state.store(History).fits)
        words = [spell(each) if isinstance(each, float) else str(each) for each in arguments]
        with suppress(ProgramEnd):
            execute_file(self._state, os.fspath(file), words)
        return self._newest(before)

    def _newest(self, before: int) -> FitResult | None:
        fits = self._state.store(History).fits
        return _result_of(fits[-1]) if len(fits) > before else None

    @property
    def results(self) -> list[FitResult]:
        """The results of all fits so far, in order."""
        return [*map(_result_of, self._state.store(History).fits)]

    def __getitem__(self, expression: str) -> Any:
        """The value of a variable or of any expression: `session["P_a"]`, `session["2*r[1]"]`."""
        with np.errstate(all="ignore"):
            value = Expression(expression).value(self._state)
        return str(value) if isinstance(value, str) else value

    def __setitem__(self, name: str, value: float | str) -> None:
        """Set a variable or an element such as "r[1]". A new number is declared as real."""
        if np.ndim(value):
            raise RefineError("a variable holds one value. Pass an array with add_set.")
        value = Chars(value) if isinstance(value, str) else float(value)
        if name.isidentifier():
            check_name(self._state, name)
            self._state.variables.define(name, value)
        else:
            prepare_target(Span(name))(self._state, value)

    def add_set(
        self,
        x: ArrayLike | tuple[ArrayLike, ArrayLike],
        y: ArrayLike,
        sigma: ArrayLike | None = None,
        *,
        dx: ArrayLike | None = None,
        name: str = "array",
    ) -> int:
        """Copy arrays into a new KUPLOT set and return its number, for `data kuplot, N`.

        For a grid, `x` is the pair of axes and `y[i, j]` the value at the i-th and j-th of them.
        """
        reading = from_arrays(x, y, sigma, dx, name)
        data = reading.data
        if isinstance(data, Grid) and sigma is not None:
            raise RefineError(
                "a grid's sigmas are a set of their own: add it, then 'sigma kuplot, N'."
            )
        for note in reading.notes:
            self._state.note(f" {note}")
        for warning in reading.warnings:
            self._state.warn(warning)
        return self._state.store(DataSets).add(data)

    def get_set(self, number: int = -1) -> DataSet:
        """A copy of a KUPLOT set, by default the last: x, y, dx, dy, or for a grid x, y, z."""
        sets = self._state.store(DataSets)
        return copy.deepcopy(sets.get(number if number >= 0 else len(sets) + 1 + number))


def _result_of(record: FitRecord) -> FitResult:
    late = record.solution if record.has_solution else lambda: record.solution
    record.result = result = FitResult.of(record.result, late)
    return result
