"""PALSfit's two cycles: a fit weighted by the counts, then one with smoothed weights.

Between them the source term is subtracted, computed with the first cycle's time-zero and area.
PALSfit3 smooths the weights beforehand, so its first cycle has them too.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from refine.base.arrays import Array
from refine.base.datasets import Curve
from refine.base.errors import RefineError
from refine.fitting.result import FitResult
from refine.fitting.solution import Solution
from refine.fitting.solvers.descent import Cycle
from refine.model.fit import Fit
from refine.model.running import Monitor, run
from refine.techniques.pals import AXES
from refine.techniques.pals.fitting import weights
from refine.techniques.pals.fitting.adapter import component_counts, fit_for, series, unit_decay
from refine.techniques.pals.fitting.picture import with_time_and_components
from refine.techniques.pals.fitting.quantities import reported
from refine.techniques.pals.fitting.restarts import RESTARTED, best_of_starts

if TYPE_CHECKING:
    from refine.techniques.pals.files.analysis import Analysis, Area, Start
    from refine.techniques.pals.files.spectra import Spectrum

# Expected counts per channel below which χ² is a poor statistic.
_FEW_COUNTS = 5


@dataclass(frozen=True, eq=False)
class Stage:
    """One cycle: what it started from, and where it ended."""

    analysis: Analysis
    counts: Array
    area: Area | None
    solution: Solution
    result: FitResult
    """As it is reported."""
    iterations: list[dict[str, float]]

    @property
    def values(self) -> dict[str, float]:
        return {p.name: p.value for p in self.solution.job.parameters}


@dataclass(frozen=True, eq=False)
class Outcome:
    first: Stage
    second: Stage | None
    result: FitResult
    failure: BaseException | None
    """The Ctrl-C or error that cut it short. Keep the result, then raise this."""

    @property
    def last(self) -> Stage:
        return self.second or self.first


def analyse(analysis: Analysis, spectrum: Spectrum) -> Outcome:
    counts, fitted = spectrum.counts, analysis.fit_range.part
    name = spectrum.label or spectrum.path.name
    if not (counts[fitted] > 0).any():
        raise RefineError("there are no counts in the fit range. Check the range and the FORMAT.")
    first = _fit(analysis, name, counts, weights.from_counts(counts[fitted]), analysis.area)
    smoothed = weights.from_geometric_mean if analysis.palsfit3 else weights.from_curve
    variance = smoothed(counts[fitted], first.result.datasets[0].model)
    second, failure = None, first.solution.failure
    try:
        if analysis.palsfit3 and analysis.source and not failure:
            first = _fit(analysis, name, counts, variance, analysis.area)
            failure = first.solution.failure
        second = None if failure else _second_cycle(first, name, variance)
    except (RefineError, KeyboardInterrupt) as raised:
        failure = raised
    result = _joined(first, second) if second else _cut_short(first, failure)
    warnings = (*analysis.warnings, *spectrum.warnings, *result.warnings)
    failure = second.solution.failure if second else failure
    last = second or first
    datasets = (with_time_and_components(last.result.datasets[0], last.analysis, last.values),)
    return Outcome(first, second, replace(result, warnings=warnings, datasets=datasets), failure)


def _fit(analysis: Analysis, name: str, counts: Array, variance: Array, area: Area | None) -> Stage:
    fitted = analysis.fit_range.part
    x = _channels(counts)[fitted]
    data = Curve(x, counts[fitted], dy=np.sqrt(variance), name=name, axes=AXES)
    background = analysis.background
    if isinstance(background, tuple):
        background = float(counts[background.part].mean())
    if area and area.value is None:
        area = area._replace(value=float(counts[area.channels.part].sum()))
    paths: dict[Solution, _Path] = {}

    def attempt(fit: Fit) -> Solution:
        solution = run(fit, monitor=(path := _Path()))
        paths[solution] = path
        return solution

    fit = fit_for(analysis, data, background, area)
    solution, warnings = best_of_starts(fit, attempt, analysis.components.interchangeable())
    result = replace(solution.result, warnings=(*warnings, *solution.result.warnings))
    iterations = paths[solution].iterations
    return Stage(analysis, counts, area, solution, reported(result, analysis), iterations)


class _Path(Monitor):
    """It keeps the values after each cycle, which PALSfit's report lists."""

    def __init__(self) -> None:
        self.iterations: list[dict[str, float]] = []

    def cycle(self, cycle: Cycle) -> None:
        values = cycle.problem.space.by_name(cycle.point.full)
        self.iterations.append({"chi-square": cycle.point.value} | values)


def _channels(counts: Array) -> Array:
    return np.arange(1.0, len(counts) + 1)


def _second_cycle(first: Stage, name: str, variance: Array) -> Stage:
    analysis, values, counts = first.analysis, first.values, first.counts
    if not (total := values["decays"]) > 0:
        raise RefineError(
            "the first cycle found no decay above the background. Check time-zero, the fit range, "
            "the background and the area."
        )
    area = analysis.area
    if source := analysis.source:
        for share, tau, sigma in zip(source.shares, source.lifetimes, source.sigmas, strict=True):
            shape = unit_decay(analysis, _channels(counts), values, tau, sigma)
            counts = counts - total * share * shape
        if area and area.value is not None:
            area = area._replace(value=area.value - total * sum(source.shares))
    return _fit(_restarted(analysis, values), name, counts, variance, area)


def _restarted(analysis: Analysis, values: dict[str, float]) -> Analysis:
    def moved(starts: list[Start], stem: str) -> list[Start]:
        return [s._replace(value=v) for s, v in zip(starts, series(values, stem), strict=True)]

    source, old, resolution = analysis.source, analysis.components, analysis.resolution
    components, time_zero = (source.components, source.time_zero) if source else (None, None)
    sigmas = {j: s._replace(value=values[f"sigma_{j}"]) for j, s in old.sigmas.items()}
    return replace(
        analysis,
        components=components or old._replace(lifetimes=moved(old.lifetimes, "tau"), sigmas=sigmas),
        time_zero=time_zero or analysis.time_zero._replace(value=values["T0"]),
        resolution=resolution._replace(
            widths=moved(resolution.widths, "fwhm"), shifts=moved(resolution.shifts, "shift")
        ),
    )


def _cut_short(first: Stage, failure: BaseException | None) -> FitResult:
    stop = "error" if isinstance(failure, RefineError) else "interrupted"
    warning = "these are the first cycle's values, and the second cycle is missing."
    return replace(
        first.result, converged=False, stop=stop, warnings=(*first.result.warnings, warning)
    )


def _joined(first: Stage, second: Stage) -> FitResult:
    before, result = first.result, second.result
    origin = (
        "the weights come from a smoothed spectrum, as in PALSfit3"
        if first.analysis.palsfit3
        else "its curve gave the weights"
    )
    note = f"The first cycle ended at Chi^2 = {before.value:.2f}; {origin}."
    return replace(
        result,
        converged=before.converged and result.converged,
        stop=before.stop if result.converged else result.stop,
        warnings=(*result.warnings, *_doubts(first, second)),
        notes=(*result.notes, note),
    )


def _doubts(first: Stage, second: Stage) -> Iterator[str]:
    if RESTARTED in first.result.warnings and RESTARTED not in second.result.warnings:
        yield RESTARTED
    if not first.result.converged:
        yield (
            f"the first cycle, on which the second rests, did not converge ({first.result.stop}). "
            "Try other starting values, or fewer components."
        )
    model = first.result.datasets[0].model
    if not first.analysis.palsfit3 and (empty := int((model < weights.NO_COUNTS).sum())):
        yield (
            f"the first cycle's curve is below {weights.NO_COUNTS} in {empty} channel(s); "
            "they keep the weight 1/max(counts,1)."
        )
    if (few := int((model < _FEW_COUNTS).sum())) > len(model) / 10:
        yield (
            f"{few} channels expect fewer than {_FEW_COUNTS} counts, so Chi^2 and the "
            "uncertainties are approximate. A macro with 'set statistic, cstat' avoids that."
        )
    if negative := [
        name
        for name, p in second.result.parameters.items()
        if (name.startswith("I_") or name == "background") and p.value < -1e-9
    ]:
        yield f"negative, and so without physical meaning: {', '.join(negative)}."
    area = second.analysis.area
    if area and area.value is None:
        channels = _channels(second.counts)[area.channels.part]
        inside = sum(
            each.sum() for each in component_counts(second.analysis, channels, second.values)
        )
        total = second.values["decays"]
        if total > 0 and total - inside > math.sqrt(total):
            yield (
                f"{100 * (1 - inside / total):.2g} % of the fitted decays lie outside the channels "
                "of the fixed area, which is taken to hold them all. That biases the fit: widen "
                "that range, or free the area."
            )
