"""`predict`: the last fit's curve at any x, or read backwards."""

from dataclasses import replace

import numpy as np

from refine.base.errors import RefineError
from refine.fitting.levels import check_level
from refine.fitting.result import Prediction
from refine.language.declarations import command
from refine.language.state import State
from refine.reports.text import prediction_lines
from refine.sections.refine.definition import FIT_EXAMPLE
from refine.sections.refine.history import last_solution, renew
from refine.sections.refine.parallel import executor_for


@command(
    "refine",
    "predict",
    since=3,
    syntax=(
        "predict X [, X ...] [, level:PERCENT] [, dataset:K]\n"
        "predict y:VALUE [, sigma:S] [, level:PERCENT] [, dataset:K]"
    ),
    example=f"{FIT_EXAMPLE}predict 2.5, 12\npredict y:10, level:95",
    added={"level": 4},
)
def predict(
    state: State,
    *x: float,
    y: float | None = None,
    sigma: float | None = None,
    dataset: int = 1,
    level: float | None = None,
) -> None:
    """Give the last fit's curve at these x, with its σ and the scatter of a new measurement.

    The σ is that of the curve itself. The scatter adds the data's own error to it, and is the σ of
    a new measurement. res[1], res[2] and res[3] hold the first value, its σ and its scatter, and
    those of further x follow.

    y:      read a calibration backwards: find the x at which the curve has this value. The σ is
            then that of x for an exact y, and the scatter that for a measured one.
    sigma:  the uncertainty of that y; by default it is that of one of the data's points.
    level:  also give the limits that belong to the σ and to the scatter, at this confidence level
            in percent. In res[], these four follow each scatter.
    """
    from refine.fitting import given_points

    if bool(x) == (y is not None):
        raise RefineError("give values of x, as in 'predict 2.5', or one y, as in 'predict y:10'.")
    check_level(level)
    solution = last_solution(state)
    with executor_for(state) as executor:
        found = given_points.predict(solution, dataset - 1, np.array(x), y, sigma, level, executor)
    state.variables.set_results(*_numbers(found))
    result = replace(solution.result, predictions=(*solution.result.predictions, found))
    renew(state, result, prediction_lines(found, len(result.datasets) > 1))
    for warning in found.warnings:
        state.warn(warning)


def _numbers(found: Prediction) -> list[float]:
    """Row by row. A σ that is not known is -1, and a limit that is not is ±1e308."""
    columns = [found.x if found.is_inverse else found.y, found.sigma, found.scatter]
    columns = [np.nan_to_num(each, nan=-1.0) for each in columns]
    for name, each in found.limits.items():
        columns.append(np.where(np.isfinite(each), each, -1e308 if "low" in name else 1e308))
    return np.column_stack(columns).ravel().tolist()
