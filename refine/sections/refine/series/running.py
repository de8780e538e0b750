"""Fitting one file after the other, each from the last good result."""

import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from refine.base.errors import RefineError
from refine.base.keys import keys_of
from refine.language.state import State
from refine.model.fit import Search
from refine.model.series import is_good_start
from refine.reports.series_table import (
    Row,
    key_text,
)
from refine.sections.refine.definition import FitDefinition
from refine.sections.refine.history import History, last_fit
from refine.sections.refine.running import run_fit
from refine.sections.refine.series.files import files_for
from refine.sections.refine.series.results import LastSeries, print_rows
from refine.sections.refine.series.template import Template
from refine.sections.refine.slave.macro import snapshot_of
from refine.sections.refine.sources import TypedFormula

_PROGRESS_SECONDS = 2.0


class SeriesRun:
    def __init__(self, state: State, dataset: int | None) -> None:
        if state.slave:
            raise RefineError("a slave or plot macro cannot start a series.")
        self.state, self.first = state, last_fit(state)
        if self.first.launch is None:
            raise RefineError(
                "the last fit was not started by 'run' or 'fit', so 'series' cannot repeat it."
            )
        if self.first.siblings:
            raise RefineError(
                "the last command fitted each group by itself, which 'series' cannot repeat. To "
                "make them one fit, add shared:[] to it."
            )
        self.launch = replace(self.first.launch, statement=None)
        if isinstance(source := self.launch.source, TypedFormula):
            searched = Search(source.searched.equal_minima)
            self.launch = replace(self.launch, source=replace(source, searched=searched))
        self.template = Template(state, self.launch.source, dataset)
        self.definition, self.fits = state.store(FitDefinition), state.store(History).fits
        self.starts, self.last_good = self._present_values(), self.first.solution
        self.rows: list[Row] = []

    def run(self, pattern: str, key: int | None, minus: bool | None) -> None:
        state = self.state
        files = files_for(state, pattern, self.template)
        keys = keys_of([state.shown(file) for file in files], key, minus)
        for note in (f"{len(files)} file(s) to fit.", *self.template.notes(), *keys.notes):
            state.note(f" {note}")
        for warning in keys.warnings:
            state.warn(warning)
        notes, state.notes = state.notes, False
        try:
            self._fit_all([(files[i], keys.values[i]) for i in keys.order])
        finally:
            state.notes = notes
            self._set_values()
            if self.rows:
                state.exchange(LastSeries(self.rows, keys.label))
                print_rows(state, self.rows, len(files))
        if not any(row.result for row in self.rows):
            raise RefineError("none of the files could be fitted. The warnings say why.")

    def _fit_all(self, files: Sequence[tuple[Path, float | None]]) -> None:
        shown_at = time.monotonic() - self.first.result.seconds
        for number, (file, key) in enumerate(files, start=1):
            if time.monotonic() - shown_at > _PROGRESS_SECONDS:
                shown_at = time.monotonic()
                self.state.console.detail(
                    f" Fitting file {number} of {len(files)}: {self.state.shown(file)}"
                )
            self._fit(file, key)

    def _fit(self, file: Path, key: float | None) -> None:
        state, name, count = self.state, self.state.shown(file), len(self.fits)
        restore, observed = snapshot_of(state), dict(self.definition.observed)
        failure = "it was interrupted."
        try:
            self.template.put_in_place(self.template.read(file))
            self._set_values()
            run_fit(state, self.launch, previous=self.last_good)
            failure = ""
        except RefineError as error:
            failure = _cause(error, file, name)
        finally:
            record = self.fits[-1] if len(self.fits) > count else None
            self.rows.append(Row(name, record.result if record else None, key, failure))
            if record is None:  # `plot` and the like belong to the last file that has a result
                restore()
                self.definition.observed = observed
        if record and key is not None:
            note = f"In its series, {name} has the key {key_text(key)}."
            record.result = record.result.with_remarks(notes=[note])
        if record and not failure and is_good_start(record.solution, self.last_good):
            self.starts, self.last_good = self._present_values(), record.solution

    def _present_values(self) -> dict[str, float]:
        scalars, definition = self.state.variables.scalars, self.definition
        names = (*definition.parameters, *definition.derived)
        return {name: scalars[name] for name in names if name in scalars}

    def _set_values(self) -> None:
        self.state.variables.scalars.update(self.starts)


def _cause(error: RefineError, file: Path, name: str) -> str:
    place = f"{error.places[0]}: " if error.places else ""
    return place + error.message.replace(str(file), name)
