"""The Python API: one fit of a Python function, silently and without files."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from refine.base.errors import RefineError
from refine.fitting.job import Loss, Settings
from refine.fitting.problem.function_model import Call, FunctionModel
from refine.installed import registry
from refine.language.console import Console
from refine.language.declarations import Command
from refine.language.kinds import Range, accept, kind_of
from refine.language.state import Randomness, State
from refine.language.variables import NAME
from refine.result import FitResult
from refine.sections.refine import data, parameters, results, settings, uncertainties
from refine.sections.refine.definition import FitDefinition
from refine.sections.refine.given import Given, Prepared, prepared
from refine.sections.refine.history import FitRecord, keep_fit
from refine.sections.refine.observations import gather_observations
from refine.sections.refine.parallel import Workforce, solve_in
from refine.workers.executor import Parallelism

Function = Callable[..., Any]


def fit(
    model: Function | Sequence[Function],
    x: Any,
    y: Any,
    sigma: Any = None,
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
    background: Any = None,
    background_scale: float = 1.0,
    derive: Mapping[str, str] | None = None,
    interval: Sequence[str] | bool = False,
    interval_sigma: float = 1.0,
    starts: int | None = None,
    seed: int = 0,
    jobs: int = 1,
    xsigma: Any = None,
    covariance: Any = None,
    loss: Loss = "linear",
    loss_scale: float = 1.0,
    sample: int | bool = False,
    executor: Any = None,
    search: bool = False,
) -> FitResult:
    """Fit `model(x, **params)` to y. It prints nothing: read `converged` and `warnings`.

    `params` maps each name to its start, or to a dict of `newparam`'s options: value, range
    (a pair; None for an open end), status, shift, points, tie (an expression), linear, damp, prior
    (a pair of mean and σ).

    A column or row vector counts as a plain array. y may be complex, and sigma then holds for each
    part. For several predictors, x has a row for each or is a dict of arrays. For a grid, x is the
    pair of axes and the function is `model(x, y, **params)`.

    For several data sets, y is a list of arrays. Then model, x, sigma and the like are each one for
    all sets, or a list. A parameter is shared unless its dict has `"own": True`; then each set has
    its own, named NAME_1, NAME_2 and so on, and the start may be a list.

    The other arguments do what the commands of the same name do. `conv` and `relax` hold the
    options of `set conv` and `set relax`; `constrain` maps an expression to its value, and `derive`
    a name to its expression; `interval` is True or a list of names. `xsigma` gives errors in x,
    and `covariance` a full matrix in the place of sigma. `sample` is True or the most steps.
    `executor` is a `concurrent.futures.Executor` or a dask `Client` to use in the place of `jobs`.

    If the model fails in mid-fit, the exception's `result` holds the best values so far.
    """
    if isinstance(sigma, Mapping) or not isinstance(params, Mapping | None):
        raise RefineError("write fit(model, x, y, sigma, {'NAME': START, ...}); sigma may be None.")
    if not all(map(callable, model if isinstance(model, list | tuple) else [model])):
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
    steps = [] if isinstance(sample, bool) else [_argument(state, "sample", int, sample)]

    definition = state.store(FitDefinition)
    sets = prepared(Given(x, y, sigma, xsigma, covariance, background), background_scale)
    definition.observed.update(enumerate((each.observed for each in sets), start=1))
    for limits in exclude:
        if np.shape(limits) != (2,):
            raise RefineError("exclude is a list of pairs, such as [(1, 2)].")
        for k in definition.observed:
            data.exclude.run(state, *_argument(state, "exclude", Range, limits), dataset=k)
    names = _define_all(state, params or {}, sets[-1].number)
    has_x_errors = any(getattr(each.observed.data, "x_sigma", None) is not None for each in sets)
    for command, given, usual in (
        (settings.set_x_errors, has_x_errors, False),
        (settings.set_statistic, statistic, Settings.statistic),
        (settings.set_weights, weights, Settings.weights),
        (settings.set_errors, errors, Settings.errors),
        (settings.set_cycle, cycles, Settings.cycles),
    ):
        if type(given) is not type(usual) or given != usual:
            _do(state, command, given)
    if loss != Settings.loss or loss_scale != Settings.loss_scale:
        _do(state, settings.set_loss, loss, scale=loss_scale)
    if conv is not None:
        _do(state, settings.set_convergence, **conv)
    if relax is not None:
        _do(state, settings.set_relaxation, **relax)
    for expression, value in (constrain or {}).items():
        _do(state, parameters.constrain, expression, value)
    for name, expression in (derive or {}).items():
        _do(state, results.derive, name, expression)

    observations, warnings = gather_observations(state)
    job = definition.job(state, _function_model(model, sets, names, definition), observations)
    solution = solve_in(state, job, starts, _argument(state, "search", bool, search))
    result = solution.result
    if not solution.failure:
        result = results.with_derived(state, solution, result)
    notes = dict.fromkeys(note for each in sets for note in each.notes)
    warnings = [*remarks, *warnings, *result.warnings]
    result = replace(result, warnings=tuple(warnings), notes=(*notes, *result.notes))
    keep_fit(state, record := FitRecord(result, solution))
    for observed in definition.observed.values():
        observed.fitted = True
    remarks.clear()
    try:
        if solution.failure:
            raise solution.failure
        if (interval or sample) and not result.converged:
            remarks.append("a fit that has not converged gets no intervals and no posterior.")
        if interval and result.converged:
            chosen = (
                () if interval is True else [interval] if isinstance(interval, str) else interval
            )
            uncertainties.interval.run(state, *chosen, sigma=interval_sigma)
        if sample and result.converged:
            uncertainties.sample.run(state, *steps)
    except (RefineError, KeyboardInterrupt) as failure:
        failure.result = FitResult.of(record.result, solution)  # type: ignore[union-attr]
        raise
    warnings = list(dict.fromkeys([*record.result.warnings, *remarks]))
    return FitResult.of(replace(record.result, warnings=tuple(warnings)), solution)


def _function_model(
    model: Any, sets: list[Prepared], names: list[dict[str, str]], definition: FitDefinition
) -> FunctionModel:
    functions = model if isinstance(model, list | tuple) else [model] * len(names)
    if len(functions) != len(names):
        raise RefineError(f"there are {len(functions)} models for {len(names)} data set(s).")
    index, calls = {name: i for i, name in enumerate(definition.parameters)}, []
    for each in sets:
        passed = {argument: index[name] for argument, name in names[each.number - 1].items()}
        call = Call.of(functions[each.number - 1], each.observed.data, passed, each.number)
        calls.append(replace(call, part=each.part, predictors=each.predictors))
    return FunctionModel(calls)


def _define_all(state: State, params: Mapping[str, Any], count: int) -> list[dict[str, str]]:
    """For each data set, the parameter that each of the model's arguments stands for."""
    own = [n for n, given in params.items() if isinstance(given, Mapping) and given.get("own")]
    names = [{n: f"{n}_{k}" if n in own else n for n in params} for k in range(1, count + 1)]
    if taken := [name for each in names for n, name in each.items() if n in own and name in params]:
        raise RefineError(f"{taken[0]} is also the name of a data set's own parameter. Rename it.")
    for name, given in params.items():
        if isinstance(given, Mapping):
            given = {key: value for key, value in given.items() if key != "own"}
        if name not in own:
            _define(state, name, given)
            continue
        if np.shape(starts := given.get("value")) not in ((), (count,)):
            raise RefineError(f"params[{name!r}]: give one start, or one for each of {count} sets.")
        for k, each in enumerate(names):
            options = given | ({"value": starts[k]} if np.ndim(starts) else {})
            if isinstance(tie := given.get("tie"), str):
                options["tie"] = _renamed(tie, each)
            _define(state, each[name], options)
    return names


def _renamed(expression: str, names: Mapping[str, str]) -> str:
    return re.sub(r"[\w.]*\w", lambda word: names.get(word[0], word[0]), expression)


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
