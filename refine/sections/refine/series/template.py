"""The data of the last fit, as the model for reading each file of a series."""

import re
from dataclasses import replace
from pathlib import Path

from refine.base.datasets import Curve, DataSet, Reading
from refine.base.errors import RefineError
from refine.language.spelling import argument
from refine.language.state import State
from refine.model.data import Background
from refine.sections.kuplot.sets import DataSets
from refine.sections.refine.data_copies import data_variable, set_data_variables
from refine.sections.refine.definition import FitDefinition, Observed
from refine.sections.refine.history import History
from refine.sections.refine.loading import Loading
from refine.sections.refine.report_files import inputs_of_fit
from refine.sections.refine.sources import Source


class Template:
    def __init__(self, state: State, source: Source, dataset: int | None) -> None:
        self.state, self.dataset = state, _dataset_to_replace(state, dataset)
        self.observed = state.store(FitDefinition).observed[self.dataset]
        loading = self.observed.loadings.get("data")
        if loading is None or loading.file is None:
            raise RefineError(
                "the last fit's data did not come straight from a file, so others cannot be read "
                "in the same way. Fit one of the files first, with: data FILE"
            )
        self.file = loading.file
        self._renewed = {
            verb: each
            for verb, each in self.observed.loadings.items()
            if verb != "covariance" and each.file and each.file.resolve() == self.file.resolve()
        }
        """What came from the data's own file is read from each file anew. The rest stays."""
        self._companions = {path.resolve() for path in inputs_of_fit(state)}
        # Without the curves that this model has left, KUPLOT is as the first fit found it.
        self._sets, made_by = state.store(DataSets).snapshot(), state.store(History).made_by
        self._own_names = {data.name for data, _ in self._sets if made_by.get(data) == source}
        self._own_names -= {self.observed.data.name}
        while self._sets and made_by.get(self._sets[-1][0]) == source:
            self._sets.pop()

    def is_companion(self, file: Path) -> bool:
        """Whether the fit reads it for something else, as it may read the model's curve."""
        resolved = file.resolve()
        is_read = resolved in self._companions or file.name in self._own_names
        return is_read and resolved != self.file.resolve()

    def notes(self) -> list[str]:
        """What is taken over from the last fit."""
        state, observed, renewed = self.state, self.observed, self._renewed
        options = [f"range:{argument(state, observed.limits)}"] if observed.limits else []
        options += [f"weight:{observed.weight:g}"] * (observed.weight != 1)
        notes = [f"Each file is read like: data {', '.join([renewed['data'].text, *options])}"]
        notes += [f"In each, x from {a:g} to {b:g} is excluded." for a, b in observed.excluded]
        if "sigma" in renewed:
            notes.append(f"Each gives its own sigmas, like: sigma {renewed['sigma'].text}")
        if "background" in renewed:
            notes.append("Each gives its own background.")
        elif observed.background:
            notes.append(f"The background of {observed.background.counts.name} is used for all.")
        notes += [
            f"Data set {k} is {each.data.name} in every fit."
            for k, each in sorted(state.store(FitDefinition).observed.items())
            if k != self.dataset
        ]
        return notes

    def read(self, file: Path) -> Observed:
        """A file, as the fitted data were read."""
        state, old = self.state, self.observed
        loaded = {verb: each.read(state, file) for verb, each in self._renewed.items()}
        readings = {v: _named(each.reading, file, state.shown(file)) for v, each in loaded.items()}
        new = old.of_reading(readings.pop("data"))
        rows = {verb: each.rows for verb, each in self._renewed.items()}
        new = new.loaded_by(**{v: Loading.of(state, each, rows[v]) for v, each in loaded.items()})
        warnings = [*new.warnings, *_differences(old.data, new.data)]
        warnings += (text for each in readings.values() for text in each.warnings)
        if sigma := readings.get("sigma"):
            new = replace(new, sigma=sigma.data)
        elif errors := old.sigma or old.covariance:
            what = "sigmas" if old.sigma else "covariance matrix"
            warnings.append(
                f"the fit uses the {what} given for other data ({errors.name}). The uncertainties "
                "are right only if these data have the same errors."
            )
        if (counts := readings.get("background")) and old.background:
            measured = Background.of(counts.unweighted or counts.data, old.background.scale)
            new = replace(new, background=measured)
        return replace(new, warnings=tuple(warnings))

    def put_in_place(self, new: Observed) -> None:
        """Of the fitted data, both in the fit and in KUPLOT."""
        state, old, definition = self.state, self.observed, self.state.store(FitDefinition)
        state.store(DataSets).restore(self._sets)
        number = self._put(old.number, old.data, new.data)
        if "sigma" in self._renewed and old.sigma and new.sigma:
            name = data_variable("SIGMA", self.dataset)
            state.variables.provide(
                name, self._put(state.variables.get(name), old.sigma, new.sigma)
            )
        definition.observed[self.dataset] = replace(new, number=number)
        set_data_variables(state, self.dataset, number, new.data)

    def _put(self, number: int, old: DataSet, new: DataSet) -> int:
        """A slave macro may know the data by their number, so that stays if it can."""
        sets = self.state.store(DataSets)
        if 1 <= number <= len(sets) and sets.layout(number).name == old.name:
            sets.put(number, new)
            return number
        return sets.add(new)


def _dataset_to_replace(state: State, dataset: int | None) -> int:
    observed = state.store(FitDefinition).observed
    if not observed or state.store(FitDefinition).unfitted:
        raise RefineError(
            "the data were replaced or reset since the last fit. Fit one file first; 'series' "
            "then repeats that fit."
        )
    if dataset is None and len(observed) > 1:
        raise RefineError(
            f"the last fit has {len(observed)} data sets. Add dataset:K to say which of them the "
            "files replace; the others stay as they are."
        )
    if dataset is not None and dataset not in observed:
        raise RefineError(f"there is no data set {dataset}: the fit has {len(observed)}.")
    return dataset or 1


def _named(reading: Reading, file: Path, name: str) -> Reading:
    """With the folder in the data's name, since that may be all that tells the files apart."""
    full = reading.data.name.replace(file.name, name, 1)
    return replace(
        reading,
        data=replace(reading.data, name=full),
        unweighted=reading.unweighted and replace(reading.unweighted, name=full),
        warnings=tuple(
            name + each.removeprefix(file.name) if each.startswith(file.name) else each
            for each in reading.warnings
        ),
    )


def _differences(old: DataSet, new: DataSet) -> tuple[str, ...]:
    """Nobody sees how each file was read, so say where that is not as for the first."""
    if not (isinstance(old, Curve) and isinstance(new, Curve)):
        return ()
    found = []
    if (old.dy is None) != (new.dy is None):
        found.append(f"it has {'no' if new.dy is None else 'a'} dy column, unlike {old.name}.")
    if old.axes.x_label != new.axes.x_label:
        found.append(
            f"its x is '{new.axes.x_label}', but that of {old.name} is '{old.axes.x_label}'."
        )
    if _unit(old.axes.y_label) != _unit(new.axes.y_label):
        found.append(
            f"its y is '{new.axes.y_label}', but that of {old.name} is '{old.axes.y_label}'."
        )
    return tuple(found)


def _unit(label: str) -> str:
    """The name before it may well be that of the sample."""
    parts = re.split(r"[(\[/]", label, maxsplit=1)
    return parts[1].strip(" )]") if len(parts) > 1 else ""
