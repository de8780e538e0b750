"""The Python API: many curves with one model."""

import sys
import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal

import numpy as np

from refine.base.arrays import Array
from refine.base.errors import RefineError
from refine.base.measurements import measured
from refine.fitting.job import Loss, Settings, Weights
from refine.many_result import ManyResult
from refine.model.array_data import Arrays
from refine.model.many.collections import Collection, Cube, Fits
from refine.model.many.running import run_many
from refine.options import Options, workers_for
from refine.python_models import modelled
from refine.python_wording import errors_worded
from refine.workers.executor import Parallelism

_PROGRESS_SECONDS = 2.0


@errors_worded()
def fit_many(
    model: str | Callable[..., Any],
    x: Any = None,
    y: Any = None,
    sigma: Any = None,
    params: Mapping[str, Any] | None = None,
    *,
    data: Any = None,
    by: str | None = None,
    where: str | None = None,
    statistic: Literal["chi2", "cstat"] = "chi2",
    weights: Weights = "data",
    errors: Literal["auto", "absolute", "scaled"] = "auto",
    cycles: int = Settings.cycles,
    constrain: Mapping[str, float] | None = None,
    exclude: Sequence[tuple[float, float]] = (),
    derive: Mapping[str, str] | None = None,
    loss: Loss = "linear",
    loss_scale: float = 1.0,
    jobs: int = 1,
    executor: Any = None,
    progress: bool | None = None,
) -> ManyResult:
    """Fit each of many curves by itself. The values, σ and warnings are those of `fit`.

    The last axis of y is that of x, and its other axes count the curves. sigma is anything that
    broadcasts to y. NaN and masked points are left out. Or else `data` is a table, and `by` names
    the column whose groups are the curves.

    A start in `params` may be an array with a value for each curve. What has no start is searched
    for on a few typical curves, and on any for which their starts seem to fail. The other arguments
    are those of `fit`. A function is much quicker if it broadcasts over columns of its parameters.

    A curve that cannot be fitted gets NaN and a warning. After Ctrl-C, the exception's `result`
    holds what is done. `progress` is written to standard error; by default only to a terminal or a
    notebook.
    """
    if isinstance(sigma, Mapping) or not isinstance(params, Mapping | None):
        raise RefineError("write fit_many(model, x, y, sigma, {'NAME': START}); sigma may be None.")
    if (data is None) != (by is None) or (data is None and (x is None or y is None or where)):
        raise RefineError("give x and an array of curves y, or else a table as data, with by.")
    options = Options()
    curves: Collection
    options.configure(statistic, weights, errors, cycles, loss, loss_scale)
    grouping = options.grouping(where, by, None)
    if data is None:
        y = _curves(y)
        params, starts = _own_starts(params or {}, y.shape[:-1])
        made = modelled(
            options, model, Arrays(x, np.ones(y.shape[-1])), params, 1.0, None, grouping
        )
        pattern = made.fit(options, exclude, constrain, derive)
        if len(pattern.measurements) != 1 or made.statement.members:
            raise RefineError("for an array of curves, give one x and a model without a left side.")
        if np.isnan(pattern.measurements[0].data.values).any():
            raise RefineError("x has masked points. Mask them in y instead.")
        curves, shape, groups = Cube(pattern, y, _sigmas(sigma, y), starts), y.shape[:-1], None
    else:
        made = modelled(options, model, Arrays(x, y, sigma), params or {}, 1.0, data, grouping)
        curves = Fits.of_groups(made.fit(options, exclude, constrain, derive), made.statement)
        shape, groups = (len(curves),), made.statement.all_groups
    parallelism, remarks = (
        Parallelism(options.value("jobs", int, jobs), executor=executor),
        list[str](),
    )
    with workers_for(parallelism, remarks.append) as workers:
        many = run_many(curves, workers, _reporter(progress))
    for remark in remarks:
        warnings.warn(remark, stacklevel=2)
    result = ManyResult(many, shape, groups)
    if many.interruption:
        many.interruption.result = result  # type: ignore[attr-defined]
        raise many.interruption
    return result


def _curves(y: Any) -> Any:
    """Not copied if it is an array, since it may be large."""
    y = y if isinstance(y, np.ndarray) else measured(y, "y").filled
    if y.dtype.kind not in "biuf" or y.ndim < 2 or not y.size:
        raise RefineError(
            f"y must be an array of real curves, with x along its last axis, but it has the shape "
            f"{y.shape} and the type {y.dtype}. For one curve, call fit."
        )
    return y


def _sigmas(sigma: Any, y: Any) -> Array | None:
    if sigma is None:
        return None
    values = (
        sigma
        if type(sigma) is np.ndarray and sigma.dtype == float
        else measured(sigma, "sigma", y).filled
    )
    try:
        return np.broadcast_to(values, y.shape)
    except ValueError:
        raise RefineError(
            f"sigma has the shape {values.shape}, which does not fit y's {y.shape}."
        ) from None


def _own_starts(
    params: Mapping[str, Any], shape: tuple[int, ...]
) -> tuple[dict[str, Any], dict[str, Array]]:
    """The parameters with one start each, and the arrays of those that have one for each curve."""
    plain, own = dict(params), {}
    for name, given in params.items():
        options = dict(given) if isinstance(given, Mapping) else {"value": given}
        if np.ndim(options.get("value", 0)):
            values = measured(options["value"], f"the start of {name}").filled
            if values.shape != shape or not np.isfinite(values).any():
                raise RefineError(
                    f"params[{name!r}]: give one start, or an array of shape {shape}."
                )
            usual = float(np.nanmedian(values))
            plain[name], own[name] = options | {"value": usual}, np.nan_to_num(values, nan=usual)
    return plain, own


def _reporter(is_wanted: bool | None) -> Callable[[str], None]:
    if is_wanted is None:
        is_wanted = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    shown_at = time.monotonic()

    def report(text: str) -> None:
        nonlocal shown_at
        if is_wanted and time.monotonic() - shown_at > _PROGRESS_SECONDS:
            shown_at = time.monotonic()
            print(text, file=sys.stderr)

    return report
