"""The Python API: one fit of a Python function, silently and without files."""

import inspect
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from refine.base.datasets import EXCLUDED, Grid, Reading
from refine.base.errors import RefineError
from refine.base.from_arrays import from_arrays, like
from refine.fitting.intervals import with_intervals
from refine.fitting.job import Settings
from refine.fitting.problem.function_model import FunctionModel
from refine.installed import registry
from refine.language.console import Console
from refine.language.declarations import Command
from refine.language.kinds import Range, accept, kind_of
from refine.language.state import Randomness, State
from refine.language.variables import NAME
from refine.result import FitResult
from refine.sections.refine import data, parameters, results, settings
from refine.sections.refine.definition import Extras, FitDefinition, Observed
from refine.sections.refine.observations import gather_observations
from refine.sections.refine.parallel import Workforce, executor_for, solve_in
from refine.workers.executor import Parallelism


def fit(
    model: Callable[..., Any],
    x: ArrayLike | tuple[ArrayLike, ArrayLike],
    y: ArrayLike,
    sigma: ArrayLike | None = None,
    params: Mapping[str, float | Mapping[str, Any]] | None = None,
    *,
    statistic: Literal["chi2", "cstat", "wstat"] = "chi2",
    weights: Literal["data", "unit", "poisson", "model"] = "data",
    errors: Literal["auto", "absolute", "scaled"] = "auto",
    cycles: int = Settings.cycles,
    conv: Mapping[str, Any] | None = None,
    relax: Mapping[str, float] | None = None,
    constrain: Mapping[str, float] | None = None,
    exclude: Sequence[tuple[float, float]] = (),
    background: ArrayLike | None = None,
    background_scale: float = 1.0,
    derive: Mapping[str, str] | None = None,
    interval: Sequence[str] | bool = False,
    interval_sigma: float = 1.0,
    starts: int | None = None,
    seed: int = 0,
    jobs: int = 1,
    executor: Any = None,
) -> FitResult:
    """Fit `model(x, **params)` to y. It prints nothing: read `converged` and `warnings`.

    `params` maps each name to its start, or to a dict of `newparam`'s options: value, range
    (a pair; None for an open end), status, shift, points, tie (an expression), linear, damp.
    A column or row vector counts as a plain array.
    For a grid, `x` is the pair of axes and the function is `model(x, y, **params)`.

    The other arguments do what the commands of the same name do. `conv` and `relax` hold the
    options of `set conv` and `set relax`; `constrain` maps an expression to its value, and `derive`
    a name to its expression; `interval` is True or a list of names.

    If the model fails in mid-fit, the exception's `result` holds the best values so far.
    """
    if isinstance(sigma, Mapping) or not isinstance(params, Mapping | None):
        raise RefineError("write fit(model, x, y, sigma, {'NAME': START, ...}); sigma may be None.")
    if not callable(model):
        raise RefineError("the first argument is the model: a function of x and the parameters.")
    state = State(registry(), Console(silent=True), Path.cwd())
    remarks: list[str] = []
    state.console.listener = lambda _, text: remarks.append(text)
    state.store(Workforce).parallelism = Parallelism(
        _argument(state, "jobs", int, jobs), executor=executor
    )
    state.random = Randomness(seed)
    starts = _argument(state, "starts", int, starts)
    interval_sigma = _argument(state, "interval_sigma", float, interval_sigma)

    definition = state.store(FitDefinition)
    if not _is_grid(x, y):
        x, y, sigma, background = map(_flattened, (x, y, sigma, background))
    reading = from_arrays(x, y, sigma, name="data")
    observed = definition.observed[1] = _observed(reading, y, sigma, background, background_scale)
    for limits in exclude:
        if np.shape(limits) != (2,):
            raise RefineError("exclude is a list of pairs, such as [(1, 2)].")
        data.exclude.run(state, *_argument(state, "exclude", Range, limits))
    for name, given in (params or {}).items():
        _define(state, name, given)
    _do(state, settings.set_statistic, statistic)
    _do(state, settings.set_weights, weights)
    _do(state, settings.set_errors, errors)
    _do(state, settings.set_cycle, cycles)
    if conv is not None:
        _do(state, settings.set_convergence, **conv)
    if relax is not None:
        _do(state, settings.set_relaxation, **relax)
    for expression, value in (constrain or {}).items():
        _do(state, parameters.constrain, expression, value)
    for name, expression in (derive or {}).items():
        _do(state, results.derive, name, expression)

    observations, warnings = gather_observations(state)
    names = _as_arguments(model, list(definition.parameters))
    job = definition.job(state, FunctionModel(model, names, [observed.data]), observations)
    solution = solve_in(state, job, starts)
    result = solution.result
    if not solution.failure:
        result = results.with_derived(state, solution, result)
    if interval and not solution.failure:
        chosen = () if interval is True else [interval] if isinstance(interval, str) else interval
        with executor_for(state) as executor:
            result = with_intervals(
                replace(solution, result=result), chosen, interval_sigma, executor
            )
    warnings = [*remarks, *warnings, *result.warnings]
    notes = (*reading.notes, *result.notes)
    result = FitResult.of(replace(result, warnings=tuple(warnings), notes=notes))
    if solution.failure:
        solution.failure.result = result  # type: ignore[attr-defined]
        raise solution.failure
    return result


def _observed(reading: Reading, y: Any, sigma: Any, background: Any, scale: float) -> Observed:
    measured, extras = reading.data, Extras()
    shape = measured.values.shape
    if sigma is not None and isinstance(measured, Grid):
        given = like(shape, sigma, "sigma", y)
        extras.sigma = measured.with_values(np.where(given.missing, EXCLUDED, given.values))
    if background is not None:
        counts = like(shape, background, "background", y)
        extras.set_background(
            measured.with_values(np.where(counts.missing, 0.0, counts.values)), scale
        )
        measured = measured.with_values(np.where(counts.missing, np.nan, measured.values))
    return Observed(measured, None, None, 1.0, 1, "", extras, warnings=reading.warnings)


def _define(state: State, name: Any, given: Any) -> None:
    if not (isinstance(name, str) and NAME.fullmatch(name)):
        raise RefineError(
            f"{name!r} cannot name a parameter. Use letters, digits and _, and begin with a letter."
        )
    try:
        if isinstance(given, list | tuple) or np.ndim(given):
            raise RefineError(
                "give one number as the start, or a dict: {'value': START, 'range': (LOW, HIGH)}."
            )
        options = dict(given) if isinstance(given, Mapping) else {"value": given}
        _do(state, parameters.newparam, name, **options)
    except RefineError as error:
        raise RefineError(f"params[{name!r}]: {error.message}") from None


def _as_arguments(model: Callable[..., Any], names: list[str]) -> list[str]:
    """Python changes some letters in a function's source, such as the micro sign to mu."""
    taken = inspect.signature(model).parameters
    return [form if (form := unicodedata.normalize("NFKC", n)) in taken else n for n in names]


def _shape(values: Any) -> tuple[int, ...]:
    try:
        return np.shape(values)
    except ValueError:  # ragged
        return ()


def _is_grid(x: Any, y: Any) -> bool:
    if len(shape := _shape(y)) != 2:
        return False
    is_pair = len(x) == 2 if isinstance(x, list | tuple) else _shape(x)[:1] == (2,)
    return 1 not in shape or (is_pair and [_shape(axis) for axis in x] == [(n,) for n in shape])


def _flattened(values: Any) -> Any:
    shape = _shape(values)
    return np.ravel(values) if len(shape) == 2 and 1 in shape else values


@np.errstate(all="ignore")
def _do(state: State, command: Command, *arguments: Any, **options: Any) -> None:
    """Call a command's function with Python's values, so that both ways in share its checks."""
    values, keywords = command.signature.accept(state, arguments, options, command.usage)
    command.run(state, *values, **keywords)


def _argument(state: State, name: str, annotation: Any, value: Any) -> Any:
    try:
        return None if value is None else accept(kind_of(annotation), value, state)
    except RefineError as error:
        raise RefineError(f"{name}: {error.message}") from None
