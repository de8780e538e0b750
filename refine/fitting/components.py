"""The parts of a fitted curve: the terms of a sum, or those that a technique names."""

import io
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, redirect_stderr, redirect_stdout

import numpy as np

from refine.base.arrays import Array
from refine.base.datasets import Curve
from refine.base.errors import RefineError
from refine.base.resampling import Resampler
from refine.fitting.problem.extended import Extended
from refine.fitting.result import DataSetResult
from refine.fitting.solution import Solution


def components_of(
    solution: Solution, points: Mapping[int, Array | None]
) -> dict[int, dict[str, Array]]:
    """By data set from 0, at the x given for it; for None, at its own points and in its shape.

    A set whose model is no sum has none. Those that a technique gave with the result, and those
    of a model that cannot be computed at other points, are interpolated.
    """
    datasets = solution.result.datasets
    for k, x in points.items():
        if not 0 <= k < len(datasets):
            raise RefineError(f"there is no data set {k + 1}: the fit has {len(datasets)}.")
        if x is not None and not isinstance(datasets[k].data, Curve):
            raise RefineError("components at new points are for curves; these data are a grid.")
    asked = {k: x for k, x in points.items() if not datasets[k].components}
    terms = _terms(solution, asked) if asked else {}
    return {k: terms[k] if k in asked else _given(datasets[k], x) for k, x in points.items()}


@contextmanager
def unheard() -> Iterator[None]:
    """What a model prints belongs to its fit, not to a picture or a table of it."""
    with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
        yield


def _given(fitted: DataSetResult, x: Array | None) -> dict[str, Array]:
    if x is None:
        return dict(fitted.components)
    resampled = Resampler(fitted.data.x, x)
    return {name: resampled(part) for name, part in fitted.components.items()}


def _terms(solution: Solution, points: Mapping[int, Array | None]) -> dict[int, dict[str, Array]]:
    job, further = solution.job, {k: x for k, x in points.items() if x is not None}
    extended = Extended(job.model, job.observations, further)
    with unheard(), solution.resumed():
        terms = (extended if further else job.model).terms(job.start)
    found = {}
    for k in points:
        shape = (-1,) if k in further else job.observations[k].data.values.shape
        own = terms.get(extended.added_set(k) if k in further else k, {})
        found[k] = {name: np.reshape(term, shape) for name, term in own.items()}
    return found
