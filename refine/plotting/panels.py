"""From a fit's data sets to what is drawn of each: its units, scales, labels and lines."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from refine.base.arrays import Array, Mask
from refine.base.datasets import PLAIN_AXES, Curve, DataSet, Grid
from refine.base.errors import RefineError
from refine.base.table import Column, name_and_unit
from refine.fitting.prediction import holding
from refine.fitting.problem.function_model import Call, FunctionModel
from refine.plotting import marks
from refine.plotting.model_lines import ModelLine, model_lines, points_between
from refine.plotting.overlays import MOST_OVERLAID
from refine.plotting.ranges import WHOLE, Range, within

if TYPE_CHECKING:
    from refine.fitting.result import DataSetResult, FitResult
    from refine.fitting.solution import Solution
    from refine.plotting.options import PlotOptions

Scale = Literal["linear", "log", "symlog"]

MAX_PANELS = 16
"""More data sets than this share one overview."""
_STEPS, _OVERVIEW_STEPS = 1000, 100
"""Those of a smooth line. The first are about a pixel each."""
_MOST_IN_FAMILY, _LEAST_POINTS = 12, 3
"""Curves of a family, and the points that each has on average."""
_SIGMA = "\0σ"
"""The name under which the band passes through a technique's view, among the components."""


@dataclass(frozen=True, eq=False)
class Panel:
    number: int
    data: DataSet
    """With a curve, dx and dy are the error bars to draw."""
    fitted: DataSetResult | None = None
    line: ModelLine | None = None
    model_name: str = "model"
    x_scale: Scale = "linear"
    y_scale: Scale = "linear"
    x_label: str = ""
    y_label: str = ""
    family: Mapping[str, Panel] = field(default_factory=dict)
    """With a further predictor that has few values: the points and the line for each, by label."""
    x_range: Range = WHOLE
    y_range: Range = WHOLE

    @property
    def in_view(self) -> Mask:
        """Along x."""
        return within(self.data.x, self.x_range)

    @property
    def ticks(self) -> Mapping[str, Array]:
        return self.fitted.ticks if self.fitted else {}

    @property
    def used(self) -> Mask:
        if self.fitted is None or self.fitted.used is None:
            return np.ones(self.data.values.shape, bool)
        return self.fitted.used

    @property
    def weighted_down(self) -> Mask:
        return self.fitted.weighted_down if self.fitted else np.zeros(self.data.values.shape, bool)

    @property
    def residual_label(self) -> str:
        return "residual / σ" if self.fitted and self.fitted.sigma is not None else "data − model"


Panels = tuple[list[Panel], list[str]]
"""With remarks on the options that could not be honoured."""


@np.errstate(all="ignore")
def plain_panels(
    sets: Sequence[tuple[DataSet, DataSetResult | None]], options: PlotOptions
) -> Panels:
    """Of data that are not fitted, or not to the end."""
    panels = []
    for k in _chosen(len(sets), options):
        data, fitted = sets[k]
        panels.append(
            Panel(k + 1, data, fitted, ModelLine(data.x, fitted.model) if fitted else None)
        )
    remarks = ["there is no band and there are no components before the fit has been run."]
    return _finished(panels, options, remarks if options.band or options.components else [])


@np.errstate(all="ignore")
def fit_panels(result: FitResult, solution: Solution | None, options: PlotOptions) -> Panels:
    chosen, remarks = _chosen(len(result.datasets), options), []
    curves = [k for k in chosen if isinstance(result.datasets[k].data, Curve)]
    are_groups = all(getattr(result.datasets[k].data, "group", None) for k in chosen)
    is_overlaid = are_groups if options.overlay is None else options.overlay
    if is_overview := len(chosen) > (MOST_OVERLAID if is_overlaid else MAX_PANELS):
        options = replace(options, band=False, components=False)
    elif (options.band or options.components) and len(curves) < len(chosen):
        remarks.append("the maps of a grid have no band and no components.")
    steps = _OVERVIEW_STEPS if is_overview else _STEPS
    points = {k: _points(result, solution, k, options, steps) for k in curves}
    alone = {k: None if _varying(result.datasets[k].data) else x for k, x in points.items()}
    lines, lacking = model_lines(result, solution, alone, options) if curves else ({}, [])
    panels = [_panel(result, solution, k, lines.get(k)) for k in chosen]
    panels, remarks = _finished(panels, options, remarks + lacking)
    for n, (k, panel) in enumerate(zip(chosen, panels, strict=True)):
        if panel.line and _varying(panel.data):
            family = {} if is_overview else _family(panel, solution, points[k], options)
            if not family and (options.band or options.components):
                remarks.append(
                    "there is no band and there are no components where a further predictor has "
                    "too many values for a line each."
                )
            line = ModelLine(panel.line.x, panel.line.y, is_joined=False)
            panels[n] = replace(panel, family=family, line=line)
    return panels, remarks


def _varying(data: DataSet) -> dict[str, Column]:
    """The further predictors."""
    return (
        {n: c for n, c in data.columns.items() if not c.is_steady}
        if isinstance(data, Curve)
        else {}
    )


def _family(
    panel: Panel, solution: Solution | None, x: Array | None, options: PlotOptions
) -> dict[str, Panel]:
    """None if the further predictors have too many values."""
    data, fitted, k, columns = panel.data, panel.fitted, panel.number - 1, _varying(panel.data)
    assert isinstance(data, Curve) and fitted and panel.line
    rows = [*zip(*(each.values.tolist() for each in columns.values()), strict=True)]
    distinct, found = sorted({*rows}), {}
    if len(distinct) > min(_MOST_IN_FAMILY, len(rows) / _LEAST_POINTS):
        return {}
    for values in distinct:
        own = np.array([row == values for row in rows])
        line = panel.line.select(own)
        if solution and x is not None:
            held = holding(solution, k, dict(zip(columns, values, strict=True)))
            smooth = model_lines(solution.result, held, {k: x}, options)[0][k]
            line = line if smooth.x is fitted.data.x else smooth
        arrays: dict[str, Any] = {
            n: v[own] for n, v in vars(fitted).items() if isinstance(v, np.ndarray)
        }
        label = ", ".join(map(_value_label, columns.values(), values))
        found[label] = replace(
            panel, data=data.select(own), fitted=replace(fitted, **arrays), line=line
        )
    return found


def _value_label(column: Column, value: str | float) -> str:
    if isinstance(value, str):
        return value
    return f"{column.name or column} = {value:.6g} {column.unit}".rstrip()


def _chosen(count: int, options: PlotOptions) -> Sequence[int]:
    if options.dataset is None:
        return range(count)
    if not 1 <= options.dataset <= count:
        raise RefineError(f"there is no data set {options.dataset}: the fit has {count}.")
    return [options.dataset - 1]


def _call(solution: Solution | None, k: int) -> Call | None:
    model = solution and solution.job.model
    return model.calls[k] if isinstance(model, FunctionModel) else None


def _points(
    result: FitResult, solution: Solution | None, k: int, options: PlotOptions, steps: int
) -> Array | None:
    """Those of a smooth line. None where the model has no meaning between the data's own."""
    data, call = result.datasets[k].data, _call(solution, k)
    assert isinstance(data, Curve)
    in_bins = data.axes.binned or data.axes.counts or data.axes.view
    is_pointwise = result.statistic == "wstat" or result.datasets[k].components
    if in_bins or is_pointwise or (call and call.predictors):
        return None
    log = _x_scale(Panel(k + 1, data, result.datasets[k]), options) == "log"
    return points_between(data.x, log, steps, options.range("x"))


def _panel(result: FitResult, solution: Solution | None, k: int, line: ModelLine | None) -> Panel:
    fitted, call = result.datasets[k], _call(solution, k)
    data = fitted.data
    if isinstance(data, Grid) or line is None:
        return Panel(k + 1, data, fitted)
    if data.axes.view:
        return Panel(k + 1, data, fitted, line)
    axes = replace(data.axes, counts=data.axes.counts or result.statistic != "chi2")
    if solution and solution.job.model.smears:
        axes = replace(axes, resolution=True)
    if call and call.part:
        axes = replace(axes, y_label=f"{'Re' if call.part == 'real' else 'Im'} {axes.y_label}")
    if call and call.predictors:  # no one of them is the abscissa
        data, line = replace(data, x=fitted.model), replace(line, x=fitted.model)
        axes = replace(axes, x_label="model")
    if solution and solution.job.settings.x_errors:
        data = replace(data, dy=solution.job.observations[k].sigma)
    name = "model + background" if result.statistic == "wstat" else "model"
    return Panel(k + 1, replace(data, axes=axes), fitted, line, name)


def _finished(panels: list[Panel], options: PlotOptions, remarks: list[str]) -> Panels:
    panels = [_on_axes(_with_bars(_viewed(panel, remarks)), options) for panel in panels]
    panels = [*map(_on_baseline, panels)]
    for axis in "xy":
        is_linear = any(getattr(panel, f"{axis}_scale") == "linear" for panel in panels)
        if axis in (options.log or "") and is_linear:
            remarks.append(f"the {axis} axis stays linear where no {axis} is above 0.")
    return panels, remarks


def _viewed(panel: Panel, remarks: list[str]) -> Panel:
    """In a technique's own units and bins."""
    data, fitted, line = panel.data, panel.fitted, panel.line
    if not isinstance(data, Curve) or data.axes.view is None:
        return panel
    parts = dict(line.components) if line else {}
    if line and line.band is not None:
        parts[_SIGMA] = line.band
    data, fitted = data.axes.view(data, fitted and replace(fitted, components=parts))
    if fitted:
        if parts and not fitted.components:
            remarks.append(f"the view of {data.name} can show no band and no components.")
        parts = dict(fitted.components)
        label = line.band_label if line else ""
        line = ModelLine(data.x, fitted.model, parts.pop(_SIGMA, None), parts, label)
    return replace(panel, data=data, fitted=fitted, line=line)


def _on_baseline(panel: Panel) -> Panel:
    """A constant term that exceeds the curve's own height is added to the others, to show them."""
    if (line := panel.line) is None or panel.y_scale != "linear":
        return panel
    levels = [name for name, part in line.components.items() if np.ptp(part) == 0]
    if len(levels) != 1 or not abs((level := line.components[levels[0]])[0]) > np.ptp(line.y):
        return panel
    others = {name: part for name, part in line.components.items() if name not in levels}
    raised = {f"{name} + {levels[0]}": part + level for name, part in others.items()}
    return replace(panel, line=replace(line, components={**raised, levels[0]: level}))


def _with_bars(panel: Panel) -> Panel:
    """The σ of the fit, unless that may include the error in x, which has a bar of its own."""
    data, fitted = panel.data, panel.fitted
    if isinstance(data, Grid) or fitted is None or fitted.sigma is None or data.x_sigma is not None:
        return panel
    return replace(panel, data=replace(data, dy=fitted.sigma))


def _on_axes(panel: Panel, options: PlotOptions) -> Panel:
    usual = panel.data.axes
    return replace(
        panel,
        x_scale=_x_scale(panel, options),
        y_scale=_y_scale(panel, options),
        x_label=usual.x_label if options.xlabel is None else options.xlabel,
        y_label=_y_label(panel.data) if options.ylabel is None else options.ylabel,
        x_range=options.range("x"),
        y_range=options.range("y"),
    )


def _y_label(data: DataSet) -> str:
    """Stacked columns have no common name, but a heading with a unit names a quantity."""
    group, label = getattr(data, "group", None), data.axes.y_label
    is_nameless = name_and_unit(label)[0] == PLAIN_AXES.y_label
    if is_nameless and group and group.column == "heading" and name_and_unit(group.label)[1]:
        return str(group)
    return label


def _x_scale(panel: Panel, options: PlotOptions) -> Scale:
    data, usual = panel.data, panel.data.axes
    x = data.x[panel.used] if isinstance(data, Curve) else data.x
    if options.log:
        return "log" if "x" in options.log and marks.span(x, True) else "linear"
    if usual.log_x:
        return "log" if _mostly(x > 0) else "linear"
    return "log" if isinstance(data, Curve) and not usual.technique and _by_decades(x) else "linear"


def _y_scale(panel: Panel, options: PlotOptions) -> Scale:
    data, usual = panel.data, panel.data.axes
    y = data.y[panel.used] if isinstance(data, Curve) else data.y
    if options.log:
        return "log" if "y" in options.log and marks.span(y, True) else "linear"
    if not usual.log_y:
        return "linear"
    if usual.counts and (y == 0).any() and (y == np.rint(abs(y))).all():
        return "symlog" if y.max() > 30 else "linear"  # empty bins count in the fit, so they show
    return "log" if _mostly(y > 0) else "linear"


def _mostly(condition: Mask) -> bool:
    return bool(condition.mean() > 0.6)


def _by_decades(x: Array) -> bool:
    """Whether x was scanned over two decades or more in equal ratios, as frequencies are."""
    x = np.unique(x)
    if len(x) < 5 or not 0 < 100 * x[0] <= x[-1] < marks.LARGEST:
        return False
    steps = np.diff(np.log(x))
    return bool(steps.max() < 2 * steps.min())
