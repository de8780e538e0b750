"""`predict`: the last fit's curve at any x, or read backwards."""

import math
from dataclasses import replace

import numpy as np

from refine.base.errors import RefineError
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
    syntax="predict X [, X ...] [, dataset:K]\npredict y:VALUE [, sigma:S] [, dataset:K]",
    example=f"{FIT_EXAMPLE}predict 2.5, 12\npredict y:10",
)
def predict(
    state: State, *x: float, y: float | None = None, sigma: float | None = None, dataset: int = 1
) -> None:
    """Give the last fit's curve at these x, with its σ and the scatter of a new measurement.

    The σ is that of the curve itself. The scatter adds the data's own error to it, so a new
    measurement lies within it 68 % of the time. res[1], res[2] and res[3] hold the first value, its
    σ and its scatter, and those of further x follow.

    y:      read a calibration backwards: find the x at which the curve has this value. The σ is
            then that of x for an exact y, and the scatter that for a measured one.
    sigma:  the uncertainty of that y; by default it is that of one of the data's points.
    """
    from refine.fitting import prediction

    if bool(x) == (y is not None):
        raise RefineError("give values of x, as in 'predict 2.5', or one y, as in 'predict y:10'.")
    solution = last_solution(state)
    with executor_for(state) as executor:
        found = prediction.predict(solution, dataset - 1, np.array(x), y, sigma, executor)
    rows = zip(found.x if found.is_inverse else found.y, found.sigma, found.scatter, strict=True)
    state.variables.set_results(*(-1.0 if math.isnan(n) else float(n) for row in rows for n in row))
    result = replace(solution.result, predictions=(*solution.result.predictions, found))
    renew(state, result, prediction_lines(found, len(result.datasets) > 1))
    for warning in found.warnings:
        state.warn(warning)
