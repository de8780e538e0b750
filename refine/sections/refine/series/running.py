"""Fitting one file after the other, each from the last good result."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from refine.base.errors import RefineError
from refine.base.keys import keys_of
from refine.fitting.result import DataSetResult, FitResult
from refine.language.state import State
from refine.reports.parameter_table import is_undetermined
from refine.reports.series_table import (
    Row,
    as_text,
    grouped_warnings,
    key_text,
    varied_quantities,
)
from refine.sections.kuplot.sets import DataSets
from refine.sections.refine.definition import FitDefinition
from refine.sections.refine.history import History
from refine.sections.refine.results import last_fit
from refine.sections.refine.running import run_fit
from refine.sections.refine.series.files import files_for
from refine.sections.refine.series.results import LastSeries
from refine.sections.refine.series.template import Template
from refine.sections.refine.sources import Guide

_PROGRESS_SECONDS = 2.0
_LEAST_SIGNAL = 10.0
"""In χ² for each free parameter. A fit to noise gains about 1, and seldom more than 5."""
_CHANCE = 3.0
"""In standard deviations of the ratio of two reduced χ²."""
_WIDER = 2.0
"""A σ that grows by this factor from one file to the next may belong to a term that was lost."""


class SeriesRun:
    def __init__(self, state: State, dataset: int | None) -> None:
        if state.slave:
            raise RefineError("a slave or plot macro cannot start a series.")
        self.state, self.first = state, last_fit(state)
        if self.first.launch is None:
            raise RefineError(
                "the last fit was not started by 'run' or 'fit', so 'series' cannot repeat it."
            )
        self.launch = self.first.launch
        self.template = Template(state, self.launch.source, dataset)
        self.definition, self.fits = state.store(FitDefinition), state.store(History).fits
        self.starts, self.last_good = self._present_values(), self.first.result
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
                vars(state.store(LastSeries)).update(
                    rows=self.rows, key_label=keys.label, files=files
                )
                self._report(len(files))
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
        sets, definition = state.store(DataSets), self.definition
        curves, observed = sets.snapshot(), dict(definition.observed)
        scalars, as_last_fitted = dict(state.variables.scalars), definition.as_last_fitted
        failure = "it was interrupted."
        try:
            self.template.load(file)
            self._set_values()
            run_fit(state, self.launch, reports=False)
            if guide := self.launch.guide:
                self._improve(guide)
            failure = ""
        except RefineError as error:
            failure = _cause(error, file, name)
        finally:
            result = self.fits[-1].result if len(self.fits) > count else None
            self.rows.append(Row(name, result, key, failure))
            if result is None:
                # What follows, such as `plot`, belongs to the last file that has a result.
                sets.restore(curves)
                state.variables.scalars.update(scalars)
                definition.observed, definition.as_last_fitted = observed, as_last_fitted
        if result and key is not None:
            note = f"In its series, {name} has the key {key_text(key)}."
            self.fits[-1].result = replace(result, notes=(*result.notes, note))
        if result and not failure and self._is_good(result):
            self.starts, self.last_good = self._present_values(), result

    def _improve(self, guide: Guide) -> None:
        """The last result may have been no start for this file, as when a peak has moved far."""
        first, values = self.fits[-1].result, self._present_values()
        if not self._is_good(first) or _is_much_worse(first, self.last_good):
            guide.guess_again()
            if not _is_clearly_better(self._fit_again(), first):
                self.state.variables.scalars.update(values)
                self._fit_again()
        if guide.renumber():
            self._fit_again()

    def _fit_again(self) -> FitResult:
        """Its record takes the place of the last."""
        count = len(self.fits)
        try:
            run_fit(self.state, self.launch, reports=False)
        finally:
            del self.fits[count - 1 : -1]
        return self.fits[-1].result

    def _is_good(self, result: FitResult) -> bool:
        """A value that the data do not determine may be anywhere, and is no place to start."""
        signal = _signal(result.datasets[self.template.dataset - 1])
        is_blank = signal < _LEAST_SIGNAL * result.n_free * result.reduced
        is_determined = _undetermined(result) <= _undetermined(self.first.result)
        return result.converged and is_determined and not is_blank

    def _present_values(self) -> dict[str, float]:
        scalars, definition = self.state.variables.scalars, self.definition
        names = (*definition.parameters, *definition.derived)
        return {name: scalars[name] for name in names if name in scalars}

    def _set_values(self) -> None:
        self.state.variables.scalars.update(self.starts)

    def _report(self, total: int) -> None:
        console, rows = self.state.console, self.rows
        titles = {"file": [row.file for row in rows], "key": [key_text(row.key) for row in rows]}
        lines = ["", *as_text(rows, titles, varied_quantities(rows)).split("\n"), ""]
        lines.append(f"{sum(row.converged for row in rows)} of {total} fit(s) converged.")
        if len(rows) < total:
            lines.append(f"The last {total - len(rows)} file(s) were not reached.")
        console.say("\n".join(f" {line}".rstrip() for line in lines))
        for warning in grouped_warnings(rows):
            console.warn(warning)


def _is_much_worse(result: FitResult, before: FitResult) -> bool:
    chance = _CHANCE * math.sqrt(4 / result.n_data)
    return result.reduced > before.reduced * (1 + chance) or any(
        p.sigma and (old := before.parameters.get(name)) and p.sigma > _WIDER * (old.sigma or 0) > 0
        for name, p in result.parameters.items()
    )


def _is_clearly_better(result: FitResult, other: FitResult) -> bool:
    """Otherwise the series should stay in the minimum that it has followed."""
    if result.converged != other.converged:
        return result.converged and result.value < other.value + result.reduced
    return other.value - result.value > _LEAST_SIGNAL * result.reduced


def _undetermined(result: FitResult) -> set[str]:
    return {name for name, each in result.parameters.items() if is_undetermined(each)}


def _signal(fitted: DataSetResult) -> float:
    """By how much, in χ², the fitted curve differs from a constant."""
    used = np.isfinite(fitted.residuals)
    curve = fitted.model[used]
    weights = np.ones(len(curve)) if fitted.sigma is None else fitted.sigma[used] ** -2
    return fitted.weight * float(weights @ (curve - weights @ curve / weights.sum()) ** 2)


def _cause(error: RefineError, file: Path, name: str) -> str:
    place = f"{error.places[0]}: " if error.places else ""
    return place + error.message.replace(str(file), name)
