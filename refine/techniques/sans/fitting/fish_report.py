"""What `fish` prints: the list of models, and the parameters with FISH's labels."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from refine.base.errors import RefineError
from refine.fitting.result import FitResult
from refine.language.state import State
from refine.sections.kuplot.sets import DataSets
from refine.sections.refine.history import FitRecord
from refine.techniques.sans.files.fish.curves import data_sets_named
from refine.techniques.sans.files.fish.macros import Translation
from refine.techniques.sans.files.fish.models import Model, Record

_COLUMNS = f"  {'Name':<6} {'Model':<6} {'Label':<12} {'Value':>14}"


def listing(models: Iterable[Model]) -> Iterator[str]:
    for model in models:
        if model.number == 1:
            yield " Model  Parameters  Data sets  Title"
        sets = data_sets_named(model)
        yield f" {model.number:5d}  {len(model.records):10d}  {sets:9d}  {model.title}".rstrip()
        try:
            Translation(model, sets, measured=1)
        except RefineError as error:
            yield f"{'':31}Cannot be fitted. {error.message}"


def annotate(state: State, translation: Translation, fit: FitRecord) -> None:
    """Print the labels, and add them to the fit's record for `show` and the result files."""
    model, result = translation.model, fit.result
    table = [_heading(model), *_table(model, result)]
    labels = "; ".join(f"{each.name}: {each.label}" for each in model.records if each.label)
    remarks = [*translation.remarks()]
    if any(np.any(getattr(each.data, "dx", None)) for each in result.datasets):
        remarks.append("As in FISH, the dQ of the data is not used.")
    warnings = [*_negative_fractions(model, result)]
    fit.heading = (*fit.heading, "", *table)
    fit.result = replace(
        result,
        notes=(*result.notes, *remarks, *[f"FISH's labels are {labels}"] * bool(labels)),
        warnings=(*result.warnings, *model.doubts, *warnings),
    )
    state.console.say("\n ".join(["", *table, *remarks]))
    for warning in warnings:
        state.console.warn(warning)


def show_values(state: State, translation: Translation) -> None:
    """For a model that is only computed."""
    model, last = translation.model, len(state.store(DataSets))
    first = last - len(translation.curves) - bool(translation.priors) + 1
    rows = [_row(each, state.variables.get(each.name)) for each in model.records]
    end = f"No parameter is free, so nothing is fitted. The model's curve is KUPLOT's set {first}."
    state.console.say(
        "\n ".join(["", _heading(model), _COLUMNS, *rows, *translation.remarks(), end])
    )


def _heading(model: Model) -> str:
    return f"FISH model {model.number} of {model.file}: {model.title}".removesuffix(": ")


def _row(record: Record, value: float) -> str:
    return f"  {record.name:<6} {record.kind:<6} {record.label:<12} {value:14.7g}"


def _table(model: Model, result: FitResult) -> Iterator[str]:
    yield f"{_COLUMNS} {'Sigma':>12}"
    for record in model.records:
        p = result.parameters[record.name]
        if p.status == "fixed":
            rest = f"{'fixed':>12}"
        elif p.sigma is None:
            rest = "not determined"
        else:
            rest = f"{p.sigma:12.5g}{'  tied' * (p.status == 'tied')}"
        yield f"{_row(record, p.value)} {rest}"


def _negative_fractions(model: Model, result: FitResult) -> Iterator[str]:
    for record in model.records:
        if record.kind in ("22/1", "22/11") and (phi := result.parameters[record.name].value) < 0:
            yield (
                f"the volume fraction {record.name} is {phi:.3g}, which no hard spheres can have. "
                "Fix it at 0, or choose a structure factor for particles that attract."
            )
