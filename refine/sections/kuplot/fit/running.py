"""The menu's `run`, and showing and saving its result."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np

from refine.base.arrays import Array
from refine.base.datasets import Curve, DataSet, coordinates
from refine.base.dual import Dual, Real, Trace, plain
from refine.base.errors import DomainError, RefineError
from refine.base.files import write_text
from refine.fitting.job import Model, Parameter, Partials, Settings
from refine.fitting.problem.tracing import traced_curves
from refine.fitting.result import FitResult
from refine.language.declarations import command
from refine.language.expressions import Expression
from refine.language.pointwise import evaluate_at
from refine.language.state import State
from refine.model import running
from refine.model.data import Measurement
from refine.model.fit import Fit
from refine.reports.text import report
from refine.sections.kuplot.comparing import WEIGHTS
from refine.sections.kuplot.fit.menu import (
    EXAMPLE,
    FitMenu,
    chosen_points,
    derived_set,
    parameter_table,
)
from refine.sections.kuplot.fit.shapes import ScaledOnBackground
from refine.sections.kuplot.sets import DataSets, same_places


class _MenuModel(Model):
    """Inside a slave macro, whatever it reads loses the derivatives of the outer fit."""

    def __init__(self, function: Callable[[Sequence[Real]], Real], start: Array) -> None:
        self.function = function
        # A formula may read the outer fit's dual numbers, whose keys would clash with ours.
        self.exact = type(function(start.tolist())) is not Dual

    def values(self, p: Array) -> Array:
        return plain(self.function(p.tolist()))

    def jacobian(self, p: Array, wanted: Sequence[int]) -> tuple[Array, Partials] | None:
        if not self.exact:
            return None
        trace, values = Trace(), p.tolist()
        for i in wanted:
            values[i] = trace.seed(values[i], i)
        return traced_curves([self.function(values)], wanted, trace)


def _formula(state: State, formula: Expression, points: list[Array], p: Sequence[Real]) -> Real:
    menu = state.store(FitMenu)
    entries, slave = menu.entries, state.slave
    menu.entries = entries | {n: replace(menu[n], value=v) for n, v in enumerate(p, start=1)}
    state.slave = None  # NaN fails a step of this fit, not the call of a slave macro around it
    try:
        return evaluate_at(state, formula, *points)
    finally:
        menu.entries, state.slave = entries, slave


def _function(state: State, menu: FitMenu) -> Callable[[Sequence[Real]], Real]:
    sets, function = state.store(DataSets), menu.function
    if function is None:
        raise RefineError("no function is chosen. Choose one first, as with: func poly, 2")
    if isinstance(function, Expression):
        return partial(_formula, state, function, coordinates(sets.layout(menu.target)))
    x = sets.curve_layout(menu.target).x
    if not isinstance(function, ScaledOnBackground):
        return partial(function, x)
    other = sets.curve(function.number)
    if len(other.x) != len(x) or not same_places(other.x, x):
        raise RefineError(
            f"'func back' needs the same points, but set {function.number} has {len(other.x)} from "
            f"{other.x[0]:g} to {other.x[-1]:g} and set {menu.target} has {len(x)} from {x[0]:g} "
            f"to {x[-1]:g}. Interpolate it with 'spline'."
        )
    if state.slave and state.slave.fault and not np.isfinite(other.y).all():
        raise state.slave.fault
    return partial(function, other.y, x)


def _weighting(menu: FitMenu, data: DataSet) -> str:
    return menu.weighting or ("inv" if isinstance(data, Curve) else "one")


def _measurement(state: State, menu: FitMenu) -> tuple[Measurement, Settings]:
    """With the settings that belong to its weights."""
    data, chosen = state.store(DataSets).get(menu.target), chosen_points(state).ravel()
    scheme, y = _weighting(menu, data), data.values.ravel()
    dy = data.dy if isinstance(data, Curve) and data.dy is not None and data.dy.any() else None
    sigma, warnings = None, []
    if scheme == "dat":
        sigma = dy
        if dy is None:
            warnings.append(f"set {menu.target} has no dy, so 'wic dat' gives all points weight 1.")
    elif scheme != "one":
        sigma = WEIGHTS[scheme.replace("sqa", "squa")](abs(y)) ** -0.5
    used = chosen & np.isfinite(y)
    if sigma is not None:
        used &= np.isfinite(sigma) & (sigma > 0)
        sigma = np.where(used, sigma, 1.0)
    if not used.any():
        raise DomainError(f"no point of set {menu.target} has a weight with 'wic {scheme}'.")
    if lost := int((chosen & ~used).sum()):
        warnings.append(f"left out {lost} point(s) that have no weight with 'wic {scheme}'.")
    # Only dy says how large the errors are. The other weights say at most how they vary.
    known = scheme == "dat" and dy is not None
    settings = Settings(
        cycles=menu.cycles, errors="absolute" if known else "scaled", x_errors=False
    )
    if isinstance(data, Curve) and data.x_sigma is not None:
        warnings.append("this menu does not use dx. For errors in x, see: help refine set xerrors")
    shape, bare = data.values.shape, replace(data, dy=None) if isinstance(data, Curve) else data
    sigmas = None if sigma is None else data.with_values(sigma.reshape(shape))
    measurement = Measurement(bare, sigma=sigmas, chosen=used.reshape(shape))
    return replace(measurement, warnings=tuple(warnings)), settings


def _parameters(menu: FitMenu) -> list[Parameter]:
    entries = {number: menu[number] for number in menu.numbers}
    if not any(entry.free for entry in entries.values()):
        raise RefineError("there is no free parameter to refine. Free one, as with: para 1, 1")
    return [
        Parameter(f"p[{n}]", e.value, *e.bounds, fixed=not e.free, linear=e.linear and e.free)
        for n, e in entries.items()
    ]


@command("fit", "run", since=2, example=f"{EXAMPLE}  run")
def run(state: State) -> None:
    """Fit, print the report, and fill the two sets that `fit` added. The menu stays open."""
    menu, sets = state.store(FitMenu), state.store(DataSets)
    function, parameters = _function(state, menu), _parameters(menu)
    measurement, settings = _measurement(state, menu)
    model = _MenuModel(function, np.array([p.value for p in parameters]))
    solution = running.run(Fit([measurement], lambda *_: model, parameters, settings=settings))
    result = menu.result = solution.result
    for number, p in enumerate(result.parameters.values(), start=1):
        sigma = 0.0 if p.status == "fixed" else -1.0 if p.sigma is None else p.sigma
        menu.change(number, value=p.value, sigma=sigma)
    if solution.failure:
        raise solution.failure
    data = measurement.data
    curve = model.values(solution.job.start).reshape(data.values.shape)
    for number, values in ((menu.curve, curve), (menu.curve + 1, data.values - curve)):
        sets.put(number, derived_set(data, values, sets.layout(number).name))
    if state.slave is None:
        if menu.reporting:
            state.console.say(_report(state, result))
        for warning in result.warnings:
            state.warn(warning)
        return
    # At a trial point the residuals are poor by right, and warnings about them would mislead.
    warnings = list(measurement.warnings)
    if not result.converged:
        warnings.append(f"this fit inside the slave macro did not converge ({result.stop}).")
    for warning in warnings:
        state.warn_once(warning, key=warning.split()[0])


def _settings(state: State) -> list[str]:
    menu = state.store(FitMenu)
    data = state.store(DataSets).layout(menu.target)
    part = ", within the plot's limits" * menu.plotted_part
    scheme = _weighting(menu, data)
    unused = scheme != "dat" and isinstance(data, Curve) and data.dy is not None and data.dy.any()
    advice = "; the set's dy is used only after 'wic dat'" if unused else ""
    return [
        f"Data             : set {menu.target}, {data.name}{part}",
        f"Function         : {menu.description or 'none'}",
        f"Weights          : {scheme}{advice}",
    ]


def _report(state: State, result: FitResult) -> str:
    menu = state.store(FitMenu)
    meanings = [f"  {f'p[{n}]':<15}: {menu[n].meaning}" for n in menu.numbers if menu[n].meaning]
    return report(result, [*_settings(state), *meanings])


@command("fit", "show", since=2, example=f"{EXAMPLE}  run\n  show\n  show para")
def show(state: State, what: Literal["general", "fit", "parameters"] | None = None) -> None:
    """Show the settings (`general`), the parameters (`para`), the last report (`fit`), or all."""
    menu, say = state.store(FitMenu), state.console.say
    if what == "general" or not (what or menu.result):
        say("\n".join(f" {line}" for line in _settings(state)))
    if what in (None, "parameters"):
        say(parameter_table(menu))
    if what in (None, "fit"):
        say(_report(state, menu.result) if menu.result else " This fit has not been run yet.")


@command("fit", "save", since=2, example=f"{EXAMPLE}  run\n  save")
def save(state: State) -> None:
    """Write the report, the fitted curve and the difference into the working directory.

    The files have the data set's name, followed by .erg, .fit and .dif.
    """
    from refine.formats.grids import write_ni
    from refine.formats.tables import write_table

    menu, sets = state.store(FitMenu), state.store(DataSets)
    if menu.result is None:
        raise RefineError("there is no result to save. Type 'run' first.")
    name = re.sub(r"[^\w .+#-]", "_", sets.layout(menu.target).name)[:200] or "kuplot"
    lines = [_report(state, menu.result), *(f" Warning: {w}" for w in menu.result.warnings), ""]
    write_text(state.path_to_write(f"{name}.erg"), "\n".join(lines))
    for number, ending in ((menu.curve, "fit"), (menu.curve + 1, "dif")):
        data, path = sets.get(number), state.path_to_write(f"{name}.{ending}")
        if isinstance(data, Curve):
            write_table(path, data)
        else:
            write_ni(path, data)
    state.note(f" Wrote {name}.erg, {name}.fit and {name}.dif")
