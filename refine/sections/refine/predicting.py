"""`predict`: the last fit's curve at any x, or read backwards."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from refine.base.errors import RefineError, suggestion
from refine.fitting.levels import check_level
from refine.fitting.result import Prediction
from refine.language.declarations import command
from refine.language.kinds import Raw, read_as
from refine.language.parser import Span, split_arguments
from refine.language.state import State
from refine.reports.text import prediction_lines
from refine.sections.refine.definition import FIT_EXAMPLE
from refine.sections.refine.history import FitRecord, check_data, for_last_fits, last_fits, renew
from refine.sections.refine.parallel import executor_for


@command(
    "refine",
    "predict",
    since=3,
    syntax=(
        "predict X [, X ...] [, level:PERCENT] [, dataset:K]\n"
        "predict COLUMN:VALUE [, COLUMN:VALUE ...] [, level:PERCENT] [, dataset:K]\n"
        "predict y:VALUE [, sigma:S] [, level:PERCENT] [, dataset:K]"
    ),
    example=f"{FIT_EXAMPLE}predict 2.5, 12\npredict y:10, level:95",
    added={"level": 4},
)
def predict(
    state: State,
    /,
    *x: float,
    y: float | None = None,
    sigma: float | None = None,
    dataset: int | None = None,
    level: float | None = None,
    **columns: Raw,
) -> None:
    """Give the last fit's curve at these x, with its σ and the scatter of a new measurement.

    The σ is that of the curve itself. The scatter adds the data's own error to it, and is the σ of
    a new measurement. res[1], res[2] and res[3] hold the first value, its σ and its scatter, and
    those of further x follow.

    If the formula names columns, give their values by name, as in `predict conc:0.5, inhibitor:2`.
    A value may be a list in brackets. With groups or several equations each curve is predicted in
    turn, unless you choose one by its group's column or with `dataset:`.

    y:      read a calibration backwards: find the x at which the curve has this value. The σ is
            then that of x for an exact y, and the scatter that for a measured one.
    sigma:  the uncertainty of that y; by default it is that of one of the data's points.
    level:  also give the limits that belong to the σ and to the scatter, at this confidence level
            in percent. In res[], these four follow each scatter.
    """
    check_level(level)
    if x and y is not None:
        raise RefineError("give values of x, as in 'predict 2.5', or one y, as in 'predict y:10'.")
    given = {name: _values(state, span) for name, span in columns.items()}
    chosen = {each: _chosen_sets(each, dataset, given) for each in last_fits(state)}
    if not any(chosen.values()):
        raise RefineError("the last fit has no such group.")

    def predicted(record: FitRecord) -> list[float]:
        from refine.fitting.given_points import predict_by_name

        check_data(state)
        numbers = []
        for k in chosen[record]:
            with executor_for(state) as executor:
                solution = record.solution
                found = predict_by_name(solution, k, given, np.array(x), y, sigma, level, executor)
            result = replace(solution.result, predictions=(*solution.result.predictions, found))
            renew(state, record, result, prediction_lines(found, result))
            for warning in found.warnings:
                state.warn(warning)
            numbers += _numbers(found)
        return numbers

    for_last_fits(state, predicted, [record for record, sets in chosen.items() if sets])


def _values(state: State, span: Span) -> list[Any]:
    """Numbers, or texts in quotes."""
    is_list = span.text[:1] + span.text[-1:] == "[]"
    spans = split_arguments(span.part(1, -1)) if is_list else [span]
    if not (spans and all(each.text for each in spans)):
        raise RefineError("a value is missing here.", span.column)
    return [read_as(str if each.text[0] in "'\"" else float, each, state) for each in spans]


def _chosen_sets(record: FitRecord, dataset: int | None, given: Mapping[str, Any]) -> list[int]:
    """Counted from 0. Files that were loaded as data sets are not predicted unasked."""
    from refine.fitting.given_points import is_predictor

    data = [each.data for each in record.result.datasets]
    groups = [getattr(each, "group", None) for each in data]
    for word in given:
        if not (is_predictor(record.solution, word) or (groups[0] and groups[0].column == word)):
            advice = suggestion(word, predict.signature.options)
            raise RefineError(f"'{word}' is neither a column in the formula nor an option.{advice}")
    if dataset is not None and record.siblings:
        return [*range(len(data))] * (record.siblings.index(record) + 1 == dataset)
    if dataset is not None:
        return [dataset - 1]
    if not (groups[0] or getattr(data[0], "x_name", "")):
        return [0]
    return [k for k, g in enumerate(groups) if not g or g.value in given.get(g.column, [g.value])]


def _numbers(found: Prediction) -> list[float]:
    """Row by row. A σ that is not known is -1, and a limit that is not is ±1e308."""
    columns = [found.x if found.is_inverse else found.y, found.sigma, found.scatter]
    columns = [np.nan_to_num(each, nan=-1.0) for each in columns]
    for name, each in found.limits.items():
        columns.append(np.where(np.isfinite(each), each, -1e308 if "low" in name else 1e308))
    return np.column_stack(columns).ravel().tolist()
