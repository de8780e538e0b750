"""The Python API: one fit of a formula or a function, silently and without files."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from refine.base.datasets import DataSet
from refine.base.errors import RefineError
from refine.base.randomness import Randomness
from refine.fitting.job import Executor, Loss, Model, Observations, Serial, Settings
from refine.fitting.levels import check_level
from refine.fitting.problem.function_model import Call, FunctionModel
from refine.fitting.solution import Solution
from refine.model.array_data import Arrays, ArraySet, sets_of
from refine.model.fit import Fit, ModelMaker
from refine.model.formula.curves import FormulaCurve, FormulaModel
from refine.model.formula.reading import check_axes
from refine.model.formula.tree import Formula
from refine.model.parameters import lacks_start
from refine.model.running import run
from refine.model.starts import with_starts
from refine.options import Options, python_formula
from refine.result import FitResult
from refine.sections.refine import settings
from refine.workers.executor import Parallelism, WorkerExecutor

Function = Callable[..., Any]


def fit(
    model: str | Function | Sequence[str] | Sequence[Function],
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
    interval_level: float | None = None,
) -> FitResult:
    """Fit a formula in x, or a function `model(x, **params)`, to y.

    It prints nothing: read `converged` and `warnings`. A formula is written as for the command
    `fit`, such as "a*exp(-x/tau) + c", and its other names are the parameters.

    `params` maps a name to its start, or to a dict of `newparam`'s options: value, range (a pair;
    None for an open end), status, shift, points, tie (an expression), linear, damp, prior (a pair
    of mean and σ). Without `params`, a function's defaults are its starts; with it, an argument
    that it does not name keeps its default. What has no start is searched for.

    A column or row vector counts as a plain array. y may be complex, and sigma then holds for each
    part. For several predictors, x has a row for each or is a dict of arrays. For a grid, x is the
    pair of axes and the function is `model(x, y, **params)`.

    For several data sets, y is a list of arrays. Then model, x, sigma and the like are each one for
    all sets, or a list. A parameter is shared unless its dict has `"own": True`; then each set has
    its own, named NAME_1, NAME_2 and so on, and the start may be a list.

    The other arguments do what the commands of the same name do. `conv` and `relax` hold the
    options of `set conv` and `set relax`; `constrain` maps an expression to its value, and `derive`
    a name to its expression; `interval` is True or a list of names, and reaches to `interval_level`
    in percent or else to `interval_sigma`. `xsigma` gives errors in x, and `covariance` a full
    matrix in the place of sigma. `sample` is True or the most steps.
    `executor` is a `concurrent.futures.Executor` or a dask `Client` to use in the place of `jobs`.

    If the model fails in mid-fit, the exception's `result` holds the best values so far.
    """
    if isinstance(sigma, Mapping) or not isinstance(params, Mapping | None):
        raise RefineError("write fit(model, x, y, sigma, {'NAME': START, ...}); sigma may be None.")
    options = Options()
    sets = sets_of(Arrays(x, y, sigma, xsigma, covariance, background), background_scale)
    measurements = options.excluding([each.measurement for each in sets], exclude)
    make_model = _model_maker(options, model, sets, params or {})
    has_x_errors = any(getattr(each.data, "x_sigma", None) is not None for each in measurements)
    for setting, given, usual in (
        (settings.set_x_errors, has_x_errors, False),
        (settings.set_statistic, statistic, Settings.statistic),
        (settings.set_weights, weights, Settings.weights),
        (settings.set_errors, errors, Settings.errors),
        (settings.set_cycle, cycles, Settings.cycles),
    ):
        if type(given) is not type(usual) or given != usual:
            options.set(setting, given)
    if loss != Settings.loss or loss_scale != Settings.loss_scale:
        options.set(settings.set_loss, loss, scale=loss_scale)
    if conv is not None:
        options.set(settings.set_convergence, **conv)
    if relax is not None:
        options.set(settings.set_relaxation, **relax)
    defined = Fit(
        measurements,
        make_model,
        [*options.parameters.values()],
        options.constraints(constrain or {}),
        options.settings,
        options.quantities(derive or {}),
        options.value("starts", int, starts),
        options.value("search", bool, search),
        Randomness(seed),
        warnings=options.warnings,
        notes=[*(note for each in sets for note in each.notes), *options.notes],
    )
    sigmas = options.value("interval_sigma", float, interval_sigma)
    level = options.value("interval_level", float, interval_level)
    check_level(level, "interval_level")
    if level is not None and sigmas != 1:
        raise RefineError("give interval_level or interval_sigma, not both.")
    steps = None if isinstance(sample, bool) else options.value("sample", int, sample)
    parallelism = Parallelism(options.value("jobs", int, jobs), executor=executor)
    remarks: list[str] = []
    with np.errstate(all="ignore"), _workers(parallelism, remarks.append) as workers:
        solution = run(with_starts(defined) if _needs_starts(defined) else defined, workers)
        try:
            if solution.failure:
                raise solution.failure
            if interval or level:
                solution = _with_intervals(solution, interval, sigmas, level, workers)
            if sample:
                solution = _with_posterior(solution, steps, defined.random, workers)
        except (RefineError, KeyboardInterrupt) as failure:
            failure.result = FitResult.of(solution.result, solution)  # type: ignore[union-attr]
            raise
    result = solution.result.with_remarks(remarks) if remarks else solution.result
    return FitResult.of(result, solution)


def _needs_starts(fit: Fit) -> bool:
    """Not for a parameter that is solved for, nor one that is drawn from its range."""
    draws = fit.search or (fit.starts or 0) > 1
    return any(
        lacks_start(p) and not p.linear and not (draws and np.isfinite(p.high - p.low))
        for p in fit.parameters
    )


def _workers(
    parallelism: Parallelism, warn: Callable[[str], None]
) -> AbstractContextManager[Executor]:
    if parallelism.jobs == 1 and parallelism.executor is None:
        return nullcontext(Serial())
    return WorkerExecutor(parallelism, Path.cwd(), warn, lambda done, total: None, [])


def _with_intervals(
    solution: Solution,
    names: Sequence[str] | bool,
    sigmas: float,
    level: float | None,
    workers: Executor,
) -> Solution:
    from refine.fitting.intervals import with_intervals

    chosen = () if isinstance(names, bool) else [names] if isinstance(names, str) else names
    return replace(solution, result=with_intervals(solution, chosen, sigmas, workers, level))


def _with_posterior(
    solution: Solution, steps: int | None, random: Randomness, workers: Executor
) -> Solution:
    from refine.fitting.sampling import with_posterior

    if not solution.result.converged:
        warning = "a fit that has not converged gets no posterior."
        return replace(solution, result=solution.result.with_remarks([warning]))
    return replace(solution, result=with_posterior(solution, steps, random, workers))


def _model_maker(
    options: Options, model: Any, sets: Sequence[ArraySet], params: Mapping[str, Any]
) -> ModelMaker:
    """It also defines the parameters."""
    count = sets[-1].number
    models = model if isinstance(model, list | tuple) else [model] * count
    are_formulas = all(isinstance(each, str) for each in models)
    if not (are_formulas or all(map(callable, models))):
        raise RefineError(
            "the first argument is the model: a formula, or a function of x and the parameters."
        )
    if len(models) != count:
        raise RefineError(f"there are {len(models)} models for {count} data set(s).")
    needed: dict[str, float | None] = {}
    parts: dict[Any, Any] = {}
    for each in sets:
        own, axes = models[each.number - 1], each.measurement.data.values.ndim
        if id(own) in parts:
            continue
        if are_formulas:
            parts[id(own)] = formula = _formula(options, own, each, params)
            needed |= dict.fromkeys(
                name for name in formula.symbols if name not in ("x", "y")[:axes]
            )
        else:
            parts[id(own)] = own
            needed |= options.arguments_of(own, axes, params)
    stand_for = options.define(params, needed, count)

    def make_model(names: Sequence[str], observations: Sequence[Observations]) -> Model:
        index = {name: i for i, name in enumerate(names)}
        made = [
            (_curve if are_formulas else _call)(
                parts[id(models[each.number - 1])],
                observed.data,
                {word: index[name] for word, name in stand_for[each.number - 1].items()},
                each,
            )
            for each, observed in zip(sets, observations, strict=True)
        ]
        return FormulaModel(made) if are_formulas else FunctionModel(made)  # type: ignore[arg-type]

    return make_model


def _formula(options: Options, text: str, data: ArraySet, params: Mapping[str, Any]) -> Formula:
    if data.part or data.predictors:
        raise RefineError("a formula takes one x and a real y. For these data, give a function.")
    axes = ("x", "y")[: data.measurement.data.values.ndim]
    formula = python_formula(text, axes, frozenset(params))
    if lookups := [name for name, each in formula.symbols.items() if each.is_lookup]:
        raise RefineError(f"{lookups[0]} is known only in a Session. Here, write its value.")
    check_axes(formula, axes, [name for name in formula.symbols if name not in (*axes, *params)])
    return formula


def _curve(formula: Formula, data: DataSet, passed: dict[str, int], _: ArraySet) -> FormulaCurve:
    return FormulaCurve(formula, data, {n: i for n, i in passed.items() if n in formula.symbols})


def _call(function: Function, data: DataSet, passed: dict[str, int], of: ArraySet) -> Call:
    call = Call.of(function, data, passed, of.number)
    return replace(call, part=of.part, predictors=of.predictors)
