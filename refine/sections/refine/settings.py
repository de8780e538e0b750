"""How a fit proceeds and what it minimises."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from inspect import unwrap
from typing import Any, Literal

from refine.base.errors import RefineError
from refine.fitting.job import Loss, Relaxation, Rules, Settings
from refine.language.declarations import COMMON, Command, command
from refine.language.kinds import Raw, read_as
from refine.language.state import State
from refine.sections.refine.definition import FitDefinition
from refine.sections.refine.parallel import Workforce
from refine.workers.cores import usable_cores
from refine.workers.executor import Parallelism

Change = Callable[..., Settings]


def _setting(name: str, **details: Any) -> Callable[[Change], Command]:
    """Declare `function(settings, arguments..., *, options...)`, which returns the new settings."""

    def declare(change: Change) -> Command:
        @wraps(change)
        def run(state: State, *arguments: Any, **options: Any) -> None:
            definition = state.store(FitDefinition)
            definition.settings = change(definition.settings, *arguments, **options)
            definition.counts_by_itself &= name != "set statistic"

        return command("refine", name, **details)(run)

    return declare


def changed(settings: Settings, setting: Command, *arguments: Any, **options: Any) -> Settings:
    """The settings after one of these commands, without a session."""
    return unwrap(setting.run)(settings, *arguments, **options)


@_setting("set cycle", aliases=["cycles"], example="set cycle, 25")
def set_cycle(settings: Settings, count: int) -> Settings:
    """Limit the number of cycles; the default is 1000. With 0, `run` only assesses the start."""
    if count < 0:
        raise RefineError("the number of cycles cannot be negative.")
    return replace(settings, cycles=count)


@_setting(
    "set conv",
    aliases=["conver", "convergence"],
    synonyms={"chi2": "chisq"},
    example="set conv, dchi:0.5, pshift:0.005, conf:0.1",
)
def set_convergence(
    settings: Settings,
    *,
    dchi: float = Rules.dchi,
    pshift: float = Rules.pshift,
    conf: float = Rules.conf,
    chisq: float | None = None,
    lambda_: float = math.inf,
    status: Literal["on", "off"] = "on",
) -> Settings:
    """Add rules that may end a fit before it has reached the minimum.

    You rarely need this, since a fit stops by itself at the minimum. With it, the fit also stops
    when dchi, pshift and conf are all met, or when chisq or lambda is met. If a rule ends it more
    than 0.1 σ from the minimum, the report warns.

    dchi:    χ²/(N-P) fell by less than this in the last cycle (default 0.5).
    pshift:  no parameter moved by this many of its σ (default 0.005).
    conf:    the confidence level is above this (default 0.01).
    chisq:   χ²/(N-P) is below this. It applies only if typed; chi2: is the same.
    lambda:  the damping λ has grown above this. That counts as converged only near the minimum.
    status:  `off` runs exactly the number of cycles that `set cycle` gives.
    """
    if min(dchi, pshift, conf, chisq or 0, lambda_) < 0 or conf > 1:
        raise RefineError("these limits cannot be negative, and conf: is at most 1.")
    rules = Rules(dchi, pshift, conf, chisq, lambda_)
    return replace(settings, rules=rules, run_all_cycles=status == "off")


@_setting("set relax", aliases=["relaxation"], example="set relax, start:2, fail:16")
def set_relaxation(
    settings: Settings,
    *,
    start: float = Relaxation.start,
    success: float = Relaxation.success,
    fail: float = Relaxation.fail,
) -> Settings:
    """Control the damping λ by a fixed schedule instead of the default trust region.

    λ begins at `start:` (default 0.02). It is multiplied by `success:` (0.5) after a cycle that
    lowers χ², and by `fail:` (16) after one that does not. A larger λ means smaller steps.
    """
    if not (start > 0 and 0 < success <= 1 < fail):
        raise RefineError("the schedule needs start > 0, 0 < success <= 1 and fail > 1.")
    return replace(settings, relaxation=Relaxation(start, success, fail))


@_setting("set errors", added={"extra": 2}, example="set errors, scaled")
def set_errors(
    settings: Settings, mode: Literal["absolute", "scaled", "auto"], *, extra: int = 0
) -> Settings:
    """Choose whether uncertainties are multiplied by sqrt(χ²/(N-P)).

    `auto`, the default, scales them only when all weights are 1. (`set error`, without the s,
    says what an error in a macro does.)

    extra:  a number to add to N-P in that factor, to reproduce a program that does so.
    """
    if extra < 0 or (extra and mode != "scaled"):
        raise RefineError("extra: is 0 or more, and belongs to 'set errors, scaled'.")
    return replace(settings, errors=mode, extra_degrees=extra)


@_setting("set weights", example="set weights, poisson")
def set_weights(
    settings: Settings, source: Literal["data", "unit", "poisson", "model", "gehrels"]
) -> Settings:
    """Choose how the points are weighted in χ².

    `data`, the default, weights each point by 1/σ², or by 1 if the data have no uncertainties.
    `unit` weights all points by 1. `poisson` weights counts by 1/max(y,1), which pulls the curve
    down. `model` removes most of that bias: it fits with `poisson` first, and then again with
    weights of 1/(that curve). `gehrels` gives n counts the σ 1 + sqrt(n + 0.75). For few counts use
    `set statistic, cstat`.
    """
    return replace(settings, weights=source)


@_setting("set statistic", example="set statistic, cstat")
def set_statistic(settings: Settings, statistic: Literal["chi2", "cstat", "wstat"]) -> Settings:
    """Choose what the fit minimises: χ², or a likelihood for counts.

    `chi2` is the default. Use `cstat` if bins have fewer than about ten counts. For counts n and a
    model m, it is Cash's C = 2 Σ (m - n + n ln(n/m)). Empty bins count too, and sigmas and weights
    are not used. `wstat` is the same for a source together with a measured `background`.
    """
    return replace(settings, statistic=statistic)


@_setting("set xerrors", since=3, example="set xerrors, on")
def set_x_errors(settings: Settings, wanted: bool) -> Settings:
    """Choose whether the data's dx column counts as the uncertainty of x.

    With `on`, each point is weighted by its effective variance dy² + (slope*dx)², which for a
    straight line is orthogonal distance regression. Until this is set, dx is not used, and a fit
    warns if that makes its error bars too small.
    """
    return replace(settings, x_errors=wanted)


@_setting("set loss", since=3, example="set loss, huber, scale:1.345")
def set_loss(settings: Settings, loss: Loss, *, scale: float = 1.0) -> Settings:
    """Weight outliers down, by a loss that grows more slowly than the square of a residual.

    `linear`, the default, is plain least squares. With `soft_l1` and `huber` a distant point pulls
    with a limited force, and with `cauchy` ever less. They are defined as in SciPy. The
    uncertainties then follow from the residuals, and the report lists the points weighted down.

    scale:  the residual at which the loss leaves the square, in σ. Data without sigmas take their
            σ from the median residual.
    """
    if not scale > 0:
        raise RefineError("scale: must be positive.")
    if loss == "linear" and scale != 1:
        raise RefineError("scale: belongs to soft_l1, huber and cauchy; a linear loss has none.")
    return replace(settings, loss=loss, loss_scale=scale)


@_setting("set derivative", aliases=["derivatives"], example="set derivative, numeric")
def set_derivative(settings: Settings, method: Literal["auto", "exact", "numeric"]) -> Settings:
    """Choose how derivatives are found.

    With `auto`, the default, a derivative is exact as long as its parameter passes only through
    variables and commands such as `func`, `ccal` and `kcal`. The others are found numerically, by
    calling the model with slightly changed values. `exact` means the same as `auto`. With
    `numeric`, all derivatives are found numerically.
    """
    return replace(settings, exact_derivatives=method != "numeric")


@command(
    COMMON,
    "set parallel",
    syntax="set parallel [, nthread:N|all|auto] [, useomp:use|parallel|serial|off]",
    example="set parallel, nthread:2",
)
def set_parallel(
    state: State,
    *,
    nthread: Raw | None = None,
    useomp: Literal["use", "parallel", "serial", "off"] = "use",
) -> None:
    """Spread a fit's model calls over worker processes, as `--jobs` does.

    `auto`, the default, starts workers only if the model is slow enough for them to save time. Each
    worker has its own copy of the working directory, so it can read your files, and what it writes
    stays private. `useomp:off` is `nthread:1`. In a Python session with an executor, `nthread:1`
    makes the fits serial and any other choice returns to the executor.
    """
    word = nthread.text if nthread else "auto"
    jobs, all_cores = None, word in ("all", "physical", "logical") and useomp in ("use", "parallel")
    if useomp in ("serial", "off"):
        jobs = 1
    elif all_cores:
        jobs = usable_cores()
    elif nthread and word != "auto":
        jobs = read_as(int, nthread, state)
    workforce = state.store(Workforce)
    if workforce.parallelism.mpi:
        state.warn("'set parallel' changes nothing under --mpi: the ranks are the workers.")
    elif workforce.parallelism.executor is not None:
        number = None if all_cores else Parallelism(jobs).jobs
        workforce.suspended = number == 1
        if number and number > 1:
            state.warn(f"nthread:{number} is ignored: the session's executor has its own workers.")
    elif jobs != workforce.parallelism.jobs:
        workforce.parallelism = Parallelism(jobs)


@command("refine", "set log", example="set log, off")
def set_log(state: State, wanted: bool) -> None:
    """Turn the workers' log files off; `on` is unsupported, and warns.

    What a slave macro prints on a worker appears on the screen instead.
    """
    if wanted:
        state.warn("log files of workers are unsupported; what they print appears on the screen.")
