"""The Python API: one fit of a formula or a function, silently and without files."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import wraps
from typing import Any, Literal

import numpy as np

from refine.base.errors import RefineError
from refine.base.randomness import Randomness
from refine.fitting.job import Executor, Loss, Settings, Weights
from refine.fitting.levels import check_level
from refine.fitting.solution import Solution
from refine.model.array_data import Arrays
from refine.model.running import run
from refine.model.shared_starts import with_shared_starts
from refine.model.starts import needs_starts, with_starts
from refine.options import Options, workers_for
from refine.python_models import modelled
from refine.python_wording import errors_worded, with_wording
from refine.result import FitResult
from refine.sections.refine import settings
from refine.workers.executor import Parallelism

Function = Callable[..., Any]


def _allowing_tables(function: Callable[..., FitResult]) -> Callable[..., FitResult]:
    """With `data`, x and y may be left out."""

    @wraps(function)
    def call(model: Any, *arguments: Any, **options: Any) -> FitResult:
        if options.get("data") is not None:
            options = dict.fromkeys(("x", "y")[len(arguments) :]) | options
        return function(model, *arguments, **options)

    return call


@_allowing_tables
@errors_worded()
def fit(
    model: str | Function | Sequence[str] | Sequence[Function],
    x: Any,
    y: Any,
    sigma: Any = None,
    params: Mapping[str, float | Mapping[str, Any]] | None = None,
    *,
    statistic: Literal["chi2", "cstat", "wstat"] = "chi2",
    weights: Weights = "data",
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
    data: Any = None,
    where: str | None = None,
    by: str | None = None,
    shared: str | Sequence[str] | None = None,
) -> FitResult:
    """Fit a formula in x, or a function `model(x, **params)`, to y.

    It prints nothing: read `converged` and `warnings`. A formula is written as for the command
    `fit`, such as "a*exp(-x/tau) + c", and its other names are the parameters. The text may begin
    with lines of `define` and `ode`.

    `data` is a table: a data frame, a dict of arrays or a file's name. The formula then names its
    columns, as in "rate = Vm*conc/(K + conc)", and x, y and sigma are left out or name columns too.
    `where`, `by` and `shared` are the command's. To fit each group by itself, use `fit_many`.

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

    The final check calls the model about 2 σ from the minimum. A range keeps it from values at
    which the model would hang. If the model fails in mid-fit, the exception's `result` holds the
    best values so far.
    """
    if isinstance(sigma, Mapping) or not isinstance(params, Mapping | None):
        raise RefineError("write fit(model, x, y, sigma, {'NAME': START, ...}); sigma may be None.")
    options = Options()
    grouping = options.grouping(where, by, shared)
    if grouping.is_separate:
        raise RefineError(
            "by without shared makes a fit for each group. For that, call fit_many. For one fit, "
            "name the parameters that the groups share, or write shared=[]."
        )
    arrays = Arrays(x, y, sigma, xsigma, covariance, background)
    made = modelled(options, model, arrays, params or {}, background_scale, data, grouping)
    has_x_errors = any(
        getattr(each.data, "x_sigma", None) is not None for each in made.measurements
    )
    options.configure(statistic, weights, errors, cycles, loss, loss_scale, has_x_errors)
    if conv is not None:
        options.set(settings.set_convergence, **conv)
    if relax is not None:
        options.set(settings.set_relaxation, **relax)
    defined = made.fit(
        options,
        exclude,
        constrain,
        derive,
        starts=options.value("starts", int, starts),
        search=options.value("search", bool, search),
        random=Randomness(seed),
    )
    sigmas = options.value("interval_sigma", float, interval_sigma)
    level = options.value("interval_level", float, interval_level)
    check_level(level, "interval_level")
    if level is not None and sigmas != 1:
        raise RefineError("give interval_level or interval_sigma, not both.")
    steps = None if isinstance(sample, bool) else options.value("sample", int, sample)
    parallelism = Parallelism(options.value("jobs", int, jobs), executor=executor)
    remarks: list[str] = []
    with np.errstate(all="ignore"), workers_for(parallelism, remarks.append) as workers:
        if needs_starts(defined):
            given = [*options.parameters.values()]
            defined = (
                with_shared_starts(defined, given) if made.copies.own else with_starts(defined)
            )
        solution = run(defined, workers)
        try:
            if solution.failure:
                raise solution.failure
            if interval or level:
                solution = _with_intervals(solution, interval, sigmas, level, workers)
            if sample:
                solution = _with_posterior(solution, steps, defined.random, workers)
        except (RefineError, KeyboardInterrupt) as failure:
            failure.result = FitResult.of(with_wording(solution.result), solution)  # type: ignore[union-attr]
            raise
    result = solution.result.with_remarks(remarks) if remarks else solution.result
    return FitResult.of(with_wording(result), solution)


def _with_intervals(
    solution: Solution,
    names: Sequence[str] | bool,
    sigmas: float,
    level: float | None,
    workers: Executor,
) -> Solution:
    from refine.fitting.intervals import with_intervals

    chosen = () if isinstance(names, bool) else [names] if isinstance(names, str) else names
    return replace(
        solution,
        result=with_intervals(solution, solution.result.covered_by(chosen), sigmas, workers, level),
    )


def _with_posterior(
    solution: Solution, steps: int | None, random: Randomness, workers: Executor
) -> Solution:
    from refine.fitting.sampling import with_posterior

    if not solution.result.converged:
        warning = "a fit that has not converged gets no posterior."
        return replace(solution, result=solution.result.with_remarks([warning]))
    return replace(solution, result=with_posterior(solution, steps, random, workers))
