"""What a fit's picture asks of the model: its curve between the points, its σ and its terms."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from refine.base.arrays import Array, Mask
from refine.base.errors import RefineError
from refine.fitting.components import components_of, unheard
from refine.fitting.levels import multiple
from refine.fitting.prediction import curves_at, predictions
from refine.fitting.result import FitResult
from refine.fitting.solution import Solution
from refine.plotting import marks
from refine.plotting.options import PlotOptions
from refine.plotting.ranges import WHOLE, Range, within

Points = Mapping[int, Array | None]


@dataclass(frozen=True, eq=False)
class ModelLine:
    x: Array
    y: Array
    band: Array | None = None
    """Its width to each side."""
    components: Mapping[str, Array] = field(default_factory=dict)
    band_label: str = ""
    is_joined: bool = True
    """Not if it also depends on what differs from point to point."""
    is_ordered: bool = False
    """Whether its points are joined as they come, rather than from left to right."""

    def select(self, index: Mask | np.ndarray) -> "ModelLine":
        band = None if self.band is None else self.band[index]
        parts = {name: part[index] for name, part in self.components.items()}
        return replace(self, x=self.x[index], y=self.y[index], band=band, components=parts)


def points_between(x: Array, log: bool, steps: int, view: Range = WHOLE) -> Array | None:
    """The data's x, and even steps along the axis. None if the data are as dense as that."""
    limits = marks.span(x, log)
    if within(x, view).sum() >= steps or limits is None:
        return None
    low, high = np.clip(sorted(view), *limits)
    if low == high:
        return None
    return np.union1d(x, (np.geomspace if log else np.linspace)(low, high, steps + 1))


def model_lines(
    result: FitResult, solution: Solution | None, wanted: Points, options: PlotOptions
) -> tuple[dict[int, ModelLine], list[str]]:
    """For these curves, by their number from 0; and remarks on what could not be had.

    A line has the wanted points if the model can be computed there, and otherwise the data's own.
    """
    solution = solution and replace(solution, result=result)
    smooth = _smooth(solution, {k: x for k, x in wanted.items() if x is not None})
    points = {k: wanted[k] if k in smooth else None for k in wanted}
    remarks: list[str] = []
    level = options.band_level
    bands = _bands(solution, points, level, remarks) if options.band else {}
    label = f"{level:.10g} % band" if level else "±1 σ"
    parts = {k: result.datasets[k].components for k in points if options.components is not False}
    if options.components:
        parts |= _terms(solution, {k: x for k, x in points.items() if not parts[k]}, remarks)
    lines = {}
    for k, x in points.items():
        fitted = result.datasets[k]
        own = (fitted.data.x, fitted.model) if x is None else (x, smooth[k])
        lines[k] = ModelLine(*own, bands.get(k), parts.get(k, {}), label)
        if x is not None:  # a model that has values only at the data's points is still a line
            lines[k] = lines[k].select(np.isfinite(smooth[k]) | np.isin(x, fitted.data.x))
    return lines, remarks


def _smooth(solution: Solution | None, points: Mapping[int, Array]) -> Mapping[int, Array]:
    """Nobody asked for these calls, so they must be cheap and leave no trace."""
    if not points or solution is None or solution.failure:
        return {}
    if solution.job.model.elaborate or solution.job.model.writes_files:
        return {}
    return _attempt(curves_at, solution, points)[0] or {}


def _bands(
    solution: Solution | None, points: Points, level: float | None, remarks: list[str]
) -> dict[int, Array]:
    found, why = _attempt(predictions, solution, points)
    if why:
        remarks.append(f"no band is drawn: {why}")
        return {}
    if any((np.isnan(each.sigma) & np.isfinite(each.y)).any() for each in found.values()):
        remarks.append(
            "there is no band where the curve depends on what the data do not determine."
        )
    sigmas = multiple(solution.result, level) if solution and level else 1.0
    return {k: sigmas * each.sigma for k, each in found.items() if np.isfinite(each.sigma).any()}


def _terms(solution: Solution | None, points: Points, remarks: list[str]) -> dict[int, Any]:
    found, why = _attempt(components_of, solution, points) if points else ({}, "")
    if why:
        remarks.append(f"no components are drawn: {why}")
        return {}
    if lacking := [str(k + 1) for k, terms in found.items() if not terms]:
        assert solution
        sets = f" for data set{'s' * (len(lacking) > 1)} {', '.join(lacking)}" * (
            len(solution.result.datasets) > 1
        )
        remarks.append(
            f"no components are drawn{sets}: they are the terms of a formula such as a + b - c, "
            "and this curve is not the result of one."
        )
    return found


def _attempt(ask: Callable[..., Any], solution: Solution | None, points: Points) -> tuple[Any, str]:
    """The answer, or else the reason why there is none."""
    if solution is None:
        return None, "the model of this fit is not at hand. Run the fit again."
    try:
        with unheard():
            return ask(solution, points), ""
    except RefineError as error:
        return None, error.message
    except (Exception, SystemExit) as error:  # whatever a user's model does, the picture is made
        return None, f"the model fails with {type(error).__name__}: {error}"
