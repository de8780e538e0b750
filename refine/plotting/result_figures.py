"""The pictures of a result as figures, for Python."""

from __future__ import annotations

import warnings
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from refine.base.errors import RefineError, suggestion
from refine.base.randomness import Randomness
from refine.fitting.intervals import with_intervals
from refine.fitting.sampling import DEFAULT_STEPS, with_posterior
from refine.plotting.corner_picture import check_names, corner_picture
from refine.plotting.fit_picture import fit_picture
from refine.plotting.options import PlotOptions
from refine.plotting.uncertainty_pictures import (
    correlation_picture,
    interval_picture,
    lacking_profiles,
    usual_profiles,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from refine.fitting.result import FitResult
    from refine.fitting.solution import Solution

_KINDS = ("fit", "correlation", "interval", "sample")


def result_figure(
    result: FitResult,
    solution: Solution | None,
    kind: str,
    names: Sequence[str],
    options: PlotOptions,
) -> Figure:
    """What it cannot honour, and what a profile or a chain made for it finds, are warnings."""
    names = [names] if isinstance(names, str) else names
    _check(kind, names, options)
    known = result.warnings
    if kind == "fit":
        picture = fit_picture(result, solution, options)
    elif kind == "correlation":
        picture = correlation_picture(result, options)
    elif kind == "interval":
        names = names or usual_profiles(result)
        if lacking := lacking_profiles(result, names):
            result = with_intervals(_resumable(solution, result, kind), lacking, 1.0)
        picture = interval_picture(result, names, options)
    else:
        check_names(result, names)
        if not result.samples:
            result = with_posterior(
                _resumable(solution, result, kind), DEFAULT_STEPS, random=Randomness()
            )
        picture = corner_picture(result, names, options)
    for remark in (*picture.remarks, *(each for each in result.warnings if each not in known)):
        warnings.warn(remark, stacklevel=3)
    return picture.figure()


def _check(kind: str, names: Sequence[str], options: PlotOptions) -> None:
    if kind not in _KINDS:
        advice = suggestion(str(kind), _KINDS)
        raise RefineError(f"{kind!r} is no kind of figure: {', '.join(_KINDS)}.{advice}")
    if not (isinstance(names, Collection) and all(isinstance(name, str) for name in names)):
        raise RefineError("names is a list of names, as in figure('sample', ['a', 'b']).")
    if names and kind in ("fit", "correlation"):
        raise RefineError("only the figures 'interval' and 'sample' take names.")
    if kind != "fit" and {*options.given} - {"title", "size"}:
        raise RefineError(f"the figure {kind!r} takes only the options title and size.")


def _resumable(solution: Solution | None, result: FitResult, kind: str) -> Solution:
    if solution is None:
        raise RefineError(f"a stored result has no model. Run the fit again with {kind}=True.")
    return replace(solution, result=result)
