"""A cycle's result as it is reported: parameters, and quantities derived from them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from refine.base.dual import Real, Trace
from refine.fitting.job import Relation
from refine.fitting.result import Estimate, FitResult
from refine.techniques.pals.fitting.adapter import gaussians
from refine.techniques.pals.physics.shape import shape_of

if TYPE_CHECKING:
    from refine.techniques.pals.files.analysis import Analysis


def reported(result: FitResult, analysis: Analysis) -> FitResult:
    """The job's tied parameters become derived quantities, and `decays` gives way to `area`."""
    parameters = dict(result.parameters)
    del parameters["decays"]
    tied = {name: parameters.pop(name) for name in ("mean_tau", "area")}
    derived = {name: Estimate(each.value, each.sigma or None) for name, each in tied.items()}
    if analysis.fits_resolution:
        derived |= _shape(result, analysis.ns_per_channel)
    kept = [k for k, name in enumerate(result.correlated) if name in parameters]
    return replace(
        result,
        parameters=parameters,
        correlated=tuple(result.correlated[k] for k in kept),
        covariance=result.covariance[np.ix_(kept, kept)],
        correlation=result.correlation[np.ix_(kept, kept)],
        derived=derived,
    )


@np.errstate(all="ignore")
def _shape(result: FitResult, ns_per_channel: float) -> dict[str, Estimate]:
    trace = Trace()
    values = {name: trace.seed(p.value, k) for k, (name, p) in enumerate(result.parameters.items())}
    keys = [list(values).index(name) for name in result.correlated]

    def estimate(quantity: Real) -> Estimate:
        slopes = np.array([quantity.partials.get(key, 0.0) for key in keys])
        moved = np.flatnonzero(slopes)
        variance = slopes[moved] @ result.covariance[np.ix_(moved, moved)] @ slopes[moved]
        return Estimate(float(quantity.value), math.sqrt(variance) if variance > 0 else None)

    return {name: estimate(each) for name, each in _shape_values(values, ns_per_channel).items()}


def _shape_values(values: Mapping[str, Real], ns_per_channel: float) -> dict[str, Real]:
    shape = shape_of(gaussians(values))
    return {
        "peak": values["T0"] + shape.peak / ns_per_channel,
        **{f"fw_{n}": width for n, width in shape.widths.items()},
        **{f"midp_{n}": middle for n, middle in shape.midpoints.items()},
    }


def shape_relations(result: FitResult, analysis: Analysis) -> dict[str, Relation]:
    """The resolution curve's measures as functions of the parameters, for their profiles."""
    if not analysis.fits_resolution:
        return {}
    values = {name: p.value for name, p in result.parameters.items()}
    names = frozenset(name for name in values if name.startswith(("T0", "fwhm_", "shift_")))
    return {
        name: Relation(name, names, partial(_shape_value, name, analysis.ns_per_channel))
        for name in _shape_values(values, analysis.ns_per_channel)
    }


def _shape_value(name: str, ns_per_channel: float, values: Mapping[str, Real]) -> Real:
    return _shape_values(values, ns_per_channel)[name]
