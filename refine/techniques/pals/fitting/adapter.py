"""One cycle of a PALSfit analysis as a fit.

Its parameters are the reported quantities in their own units, so whatever works on a finished
fit, such as a profile, works on this one. Only `decays`, the sum of the components' areas, is not
reported. With it the curve is linear in the intensities, and every constraint is linear.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from refine.base.arrays import Array
from refine.base.datasets import Curve, DataSet
from refine.base.dual import Real, Trace, peek
from refine.fitting.job import (
    Constraint,
    Model,
    Parameter,
    Partials,
    Relation,
    Settings,
)
from refine.model.data import Measurement
from refine.model.fit import Fit
from refine.techniques.pals.physics.decays import Gaussian, Lifetime, decay

if TYPE_CHECKING:
    from refine.techniques.pals.files.analysis import Analysis, Area, Components, Start

T = TypeVar("T")

# In channels. No spectrum tells a shorter time from 0, where the model would lose its slope.
_SHORTEST = 1e-3
# The curve has no slope in a log-normal width at 0. A free one starts at this share of its lifetime
# at least.
_NARROWEST_START = 0.05
_CYCLES = 300


def series(values: Mapping[str, T], stem: str) -> list[T]:
    """The values of stem_1, stem_2, ..."""
    return [value for name, value in values.items() if name.rpartition("_")[0] == stem]


def gaussians(values: Mapping[str, Real], ns_per_unit: float = 1.0) -> list[Gaussian]:
    terms = zip(*(series(values, stem) for stem in ("weight", "fwhm", "shift")), strict=True)
    return [Gaussian(w / 100, fwhm / ns_per_unit, shift / ns_per_unit) for w, fwhm, shift in terms]


def unit_decay(
    analysis: Analysis, channels: Array, values: Mapping[str, Real], tau: Real, sigma: Real
) -> Real:
    """A decay of unit area with the fit's time-zero and resolution; tau and sigma are in ns."""
    ns = analysis.ns_per_channel
    lifetime = Lifetime(tau / ns, sigma / ns)
    return decay(analysis.start_of(channels), lifetime, values["T0"], gaussians(values, ns))


def component_counts(
    analysis: Analysis, channels: Array, values: Mapping[str, Real]
) -> Iterator[Real]:
    for j, tau in enumerate(series(values, "tau"), start=1):
        area = values["decays"] * values[f"I_{j}"] / 100
        yield area * unit_decay(analysis, channels, values, tau, values.get(f"sigma_{j}", 0.0))


class LifetimeModel(Model):
    def __init__(self, analysis: Analysis, channels: Array, names: Sequence[str]) -> None:
        self.analysis = analysis
        self.channels = channels
        self.names = names

    def _curve(self, p: Sequence[Real]) -> Real:
        values = dict(zip(self.names, p, strict=True))
        return sum(component_counts(self.analysis, self.channels, values)) + values["background"]

    def values(self, p: Array) -> Array:
        return self._curve(list(p))

    def jacobian(self, p: Array, wanted: Sequence[int]) -> tuple[Array, Partials]:
        trace = Trace()
        curve = self._curve([trace.seed(v, i) if i in wanted else v for i, v in enumerate(p)])
        zeros = np.zeros(len(self.channels))
        return peek(curve), {i: {0: curve.partials.get(i, 0.0) + zeros} for i in wanted}

    def at(self, data: Sequence[DataSet]) -> Iterator[Model]:
        yield LifetimeModel(self.analysis, data[0].x, self.names)


def fit_for(analysis: Analysis, data: Curve, background: float | None, area: Area | None) -> Fit:
    """`background` is None if free; `area` has its value."""
    components, resolution = analysis.components, analysis.resolution
    shortest, floor = _SHORTEST * analysis.ns_per_channel, max(data.y.min(), 1.0)
    intensities, constraints = _intensities(components)
    parameters = [
        *_numbered("tau", components.lifetimes, shortest),
        *_log_normal_widths(components),
        *intensities,
        Parameter("T0", analysis.time_zero.value, fixed=analysis.time_zero.fixed),
        Parameter("background", floor, linear=True)
        if background is None
        else Parameter("background", background, fixed=True),
        *_numbered("fwhm", resolution.widths, shortest),
        *_numbered("shift", resolution.shifts),
        *(Parameter(f"weight_{k}", w, fixed=True) for k, w in enumerate(resolution.weights, 1)),
        Parameter("decays", max((data.y - floor).sum(), 1.0)),
    ]
    parameters += _mean_and_area(parameters, analysis.area_range.size)
    if area is not None and area.value is not None:
        terms = {"decays": 1.0, "background": area.channels.size}
        constraints.append(Constraint(_linear("the area", terms), area.value))
    model = LifetimeModel(analysis, data.x, [p.name for p in parameters])
    settings = Settings(cycles=_CYCLES)
    return Fit([Measurement(data)], lambda *_: model, parameters, constraints, settings)


def _numbered(stem: str, starts: Sequence[Start], low: float = -np.inf) -> Iterator[Parameter]:
    for number, (value, fixed) in enumerate(starts, start=1):
        yield Parameter(f"{stem}_{number}", value, min(low, value), fixed=fixed)


def _log_normal_widths(components: Components) -> Iterator[Parameter]:
    for number, (value, fixed) in components.sigmas.items():
        least = 0.0 if fixed else _NARROWEST_START * components.lifetimes[number - 1].value
        yield Parameter(f"sigma_{number}", max(value, least), low=0.0, fixed=fixed)


def _intensities(components: Components) -> tuple[list[Parameter], list[Constraint]]:
    """An intensity that the constraints leave no freedom becomes a fixed parameter."""
    from scipy.linalg import null_space

    rows, sides = _intensity_equations(components)
    starts = np.linalg.lstsq(rows, sides)[0].round(12) + 0.0
    is_free = null_space(rows).round(12).any(axis=1)
    names = [f"I_{j}" for j in range(1, len(starts) + 1)]
    parameters = [
        Parameter(name, start, fixed=not free, linear=free)
        for name, start, free in zip(names, starts.tolist(), is_free.tolist(), strict=True)
    ]
    constraints = [
        Constraint(_linear("the intensities", dict(zip(names, row.tolist(), strict=True))), side)
        for row, side in zip(rows, sides.tolist(), strict=True)
        if row[is_free].any()
    ]
    return parameters, constraints


def _intensity_equations(components: Components) -> tuple[Array, Array]:
    """Rows, and what their products with the intensities must be."""
    count = len(components.lifetimes)
    # If all are fixed, the last is the remainder, since their sum may miss 100 by rounding.
    fixed = list(components.fixed_intensities.items())[: count - 1]
    equations = [
        (np.ones(count), 100.0),
        *((np.eye(count)[number - 1], percent) for number, percent in fixed),
        *((np.divide(row, max(map(abs, row))), 0.0) for row in components.combinations if any(row)),
    ]
    rows, sides = zip(*equations, strict=True)
    return np.array(rows), np.array(sides)


def _mean_and_area(parameters: Sequence[Parameter], channels: int) -> list[Parameter]:
    values = {p.name: p.value for p in parameters}
    names = frozenset(name for name in values if name.startswith(("tau_", "I_")))
    ties = {
        "mean_tau": Relation("the mean lifetime", names, _mean_lifetime),
        "area": _linear("the total area", {"decays": 1.0, "background": channels}),
    }
    return [Parameter(name, tie.compute(values), tie=tie) for name, tie in ties.items()]


def _mean_lifetime(values: Mapping[str, Real]) -> Real:
    pairs = zip(series(values, "I"), series(values, "tau"), strict=True)
    return sum(percent * tau for percent, tau in pairs) / 100


def _linear(text: str, terms: Mapping[str, float]) -> Relation:
    return Relation(text, frozenset(terms), partial(_weighted_sum, terms))


def _weighted_sum(terms: Mapping[str, float], values: Mapping[str, Real]) -> Real:
    return sum(factor * values[name] for name, factor in terms.items())
