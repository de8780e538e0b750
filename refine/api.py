"""The Python API: one fit of a Python function, silently and without files."""

import inspect
import math
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from refine.base.arrays import Array
from refine.base.datasets import Curve, DataSet, from_arrays
from refine.base.errors import RefineError
from refine.fitting.function_model import FunctionModel
from refine.fitting.intervals import with_intervals
from refine.fitting.job import Job, Settings
from refine.language.console import Console
from refine.language.declarations import Command
from refine.language.expressions import Expression
from refine.language.parser import Span
from refine.language.registry import Registry
from refine.language.state import Randomness, State
from refine.language.variables import NAME
from refine.result import FitResult
from refine.sections import declarations
from refine.sections.refine import parameters, settings
from refine.sections.refine.observations import gather_observations
from refine.sections.refine.results import with_derived
from refine.sections.refine.setup import Extras, FitSetup, Observed, Workforce, crew_for, solve_in
from refine.workers.crew import Parallelism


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
    if any(np.shape(limits) != (2,) for limits in exclude):
        raise RefineError("exclude is a list of pairs, such as [(1, 2)].")
    state = State(Registry(declarations), Console(silent=True), Path.cwd())
    state.store(Workforce).parallelism = Parallelism(jobs)
    setup = state.store(FitSetup)
    if not _is_grid(x, y):
        x, y, sigma, background = map(_flattened, (x, y, sigma, background))
    observed = from_arrays(x, y, name="data")
    extras = Extras(excluded=list(exclude))
    if sigma is not None:
        extras.sigma = _like(observed, sigma, "sigma")
    if background is not None and isinstance(
        counts := _like(observed, background, "background"), Curve
    ):
        extras.background = counts, background_scale
    setup.observed[1] = Observed(observed, None, None, 1.0, 1, "", extras)
    for name, given in (params or {}).items():
        _define(state, name, given)
    _do(state, settings.set_statistic, statistic)
    _do(state, settings.set_weights, weights)
    _do(state, settings.set_errors, errors)
    _do(state, settings.set_cycle, cycles)
    for command, options_given in (
        (settings.set_convergence, conv),
        (settings.set_relaxation, relax),
    ):
        if options_given is not None:
            _do(state, command, **options_given)
    for expression, value in (constrain or {}).items():
        _do(state, parameters.constrain, expression, value)
    setup.derived = {name: Expression(text) for name, text in (derive or {}).items()}
    state.random = Randomness(seed)

    if extras.sigma and (setup.settings.statistic, setup.settings.weights) == ("chi2", "data"):
        _check_sigma(extras.sigma.values)
    observations, warnings = gather_observations(state)
    function = FunctionModel(model, _as_arguments(model, list(setup.parameters)), [observed])
    job = Job(function, observations, setup.refinable(state), setup.constraints, setup.settings)
    solution = solve_in(state, job, starts)
    result = replace(solution.result, warnings=(*warnings, *solution.result.warnings))
    if solution.failure:
        solution.failure.result = FitResult.of(result)  # type: ignore[attr-defined]
        raise solution.failure
    result = with_derived(state, solution, result)
    if interval:
        names = () if interval is True else [interval] if isinstance(interval, str) else interval
        with crew_for(state) as crew:
            result = with_intervals(replace(solution, result=result), names, interval_sigma, crew)
    return FitResult.of(result)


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


def _check_sigma(sigma: Array) -> None:
    if sigma.any() and not (sigma > 0).any():
        raise RefineError(
            "sigma has no positive value. Give the standard deviations of y, or None if unknown."
        )


def _like(data: DataSet, values: ArrayLike, what: str) -> DataSet:
    try:
        return data.with_values(np.array(np.broadcast_to(values, data.values.shape), dtype=float))
    except (TypeError, ValueError):
        raise RefineError(f"{what} must be one number, or an array of the shape of y.") from None


def _do(state: State, command: Command, *arguments: Any, **options: Any) -> None:
    """Carry out a command, so that both ways in share their options, checks and messages."""
    words = [*map(_typed, arguments)]
    words += [f"{key}:{_typed(value)}" for key, value in options.items() if value is not None]
    with np.errstate(all="ignore"):
        values, keywords = command.signature.bind(Span(", ".join(words)), command.usage).read(state)
        command.run(state, *values, **keywords)


def _typed(value: Any) -> str:
    if isinstance(value, np.ndarray) and not value.ndim:
        value = value.item()
    if isinstance(value, str):
        return value
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, list | tuple | np.ndarray):
        return f"[{','.join('' if _is_open(end) else _typed(end) for end in value)}]"
    if not isinstance(value, Real) or not math.isfinite(value):
        raise RefineError(f"{value!r} is not a finite number.")
    return repr(float(value))


def _is_open(end: Any) -> bool:
    return end is None or (not _shape(end) and end in (-math.inf, math.inf))
