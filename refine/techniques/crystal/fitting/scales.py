"""The scales of a fit's phases: their starts, and which phases are too faint to be refined."""

from collections.abc import Container
from dataclasses import replace

import numpy as np

from refine.base.errors import RefineError
from refine.fitting.job import Job
from refine.fitting.problem.space import Space
from refine.fitting.tolerances import SAME_CURVE
from refine.model.parameters import at

_FAINT = 20.0
"""A phase's curve in units of the misfit. Below this even its scale has a σ of over 5 %."""


def with_scales(job: Job, scales: Container[str]) -> Job:
    """With these scales such that the model varies as much as the data."""
    (observed,), space = job.observations, Space(job.parameters, job.constraints)
    curve = observed.pick(job.model.values(space.expand(space.start)))
    if curve.std() <= SAME_CURVE * abs(curve).max():
        raise RefineError(
            "the model has no peaks within the data. Check the wavelength and the range."
        )
    factor = float(observed.pick(observed.data.values).std() / curve.std())
    moved = [at(p, factor * p.value) if p.name in scales else p for p in job.parameters]
    return replace(job, parameters=moved)


def faint_phases(job: Job, scales: Container[str]) -> set[str]:
    """Their scales. Their atoms would follow the noise, and make the phase seem to be there."""
    (observed,), values = job.observations, job.start
    sigma = 1.0 if observed.sigma is None else observed.pick(observed.sigma)
    curve = observed.pick(job.model.values(values))
    misfit = np.sqrt(np.mean(((observed.pick(observed.data.values) - curve) / sigma) ** 2))
    faint = set()
    for i, p in enumerate(job.parameters):
        if p.name in scales:
            doubled = job.model.values(values * (1 + (np.arange(len(values)) == i)))
            if np.linalg.norm((observed.pick(doubled) - curve) / sigma) < _FAINT * misfit:
                faint.add(p.name)
    return faint
