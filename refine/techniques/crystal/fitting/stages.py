"""From the values in a structure's file to near the minimum, by releasing parameters in stages."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from refine.base.arrays import Array
from refine.fitting.job import Executor, Job, Parameter, Settings
from refine.fitting.minimiser import minimise
from refine.fitting.problem.evaluation import Problem
from refine.techniques.crystal.fitting.blurring import blurred
from refine.techniques.crystal.fitting.measurements import Measurement
from refine.techniques.crystal.fitting.unknowns import Stage, Unknown

_CYCLES = 12
"""A stage need only come near its minimum."""
_WIDEST_STRAIN, _STRAIN_RATIO = 0.015, 2.5
"""The blurs, as relative changes of the cell. Each finds peaks about twice its width away."""
_POINTS_PER_PARAMETER = 2
"""A blur that leaves fewer would fit any cell."""


class _Found(NamedTuple):
    statistic: float
    values: Array


class Stages:
    def __init__(
        self,
        job: Job,
        unknowns: Mapping[str, Unknown],
        executor: Executor,
        progress: Callable[[str], None],
    ) -> None:
        """The job has one curve. Whatever statistic it is to have, the stages use χ²."""
        observations = [replace(each, correlation=None) for each in job.observations]
        exact = job.settings.exact_derivatives
        settings = Settings(
            cycles=_CYCLES, errors="scaled", exact_derivatives=exact, x_errors=False
        )
        self.job = replace(job, observations=observations, settings=settings)
        self.executor, self.progress = executor, progress
        self.stages = _stages(job.parameters, unknowns)

    def run(self, measurement: Measurement, order: np.ndarray) -> Array:
        """All values before the last stage. `order` picks the fitted points in rising order."""
        values = start = self.job.start
        self.progress("Finding starting values: the cell.")
        for job in self._blurred_jobs(measurement, order):
            # A wide blur can mislead a cell that was right, so each one also tries that.
            starts = [start] if values is start else [start, values]
            tried = (self._fitted(job, each, Stage.SCALE, Stage.POSITIONS) for each in starts)
            values = min(tried, key=lambda each: each.statistic).values
        for stage in sorted(
            {Stage.WIDTHS, Stage.SHAPES, Stage.COORDINATES} & {*self.stages.values()}
        ):
            self.progress(f"Finding starting values: the {stage.name.lower()}.")
            values = self._fitted(self.job, values, stage).values
        return values

    def _blurred_jobs(self, measurement: Measurement, order: np.ndarray) -> Iterator[Job]:
        """From the widest, down to one that is as narrow as the peaks."""
        shifts, width, strain = measurement.shifts(), measurement.peak_width(), _WIDEST_STRAIN
        least = _POINTS_PER_PARAMETER * sum(
            each <= Stage.POSITIONS for each in self.stages.values()
        )
        while True:
            job = blurred(self.job, order, strain * shifts)
            if job.observations[0].data.x.size > least:
                yield job
            if strain * np.median(shifts) < width:
                return
            strain /= _STRAIN_RATIO

    def _fitted(self, job: Job, values: Array, *stages: Stage) -> _Found:
        """With the parameters of each of these stages in turn, and all earlier ones, free."""
        statistic = np.inf
        for stage in stages:
            waiting = {name for name, own in self.stages.items() if own > stage}
            # A constraint's members are released together, unless they are all still waiting.
            constraints = [
                c for c in job.constraints if c.relation.names & self.stages.keys() - waiting
            ]
            waiting -= {name for c in constraints for name in c.relation.names}
            if waiting == self.stages.keys():
                continue
            parameters = [
                replace(p, value=value, fixed=p.fixed or p.name in waiting)
                for p, value in zip(job.parameters, values.tolist(), strict=True)
            ]
            part = replace(job, parameters=parameters, constraints=constraints)
            ending = minimise(Problem(part, self.executor), for_value_only=True)
            if ending.failure:
                raise ending.failure
            statistic, values = ending.point.value, ending.point.full
        return _Found(statistic, values)


def _stages(parameters: Sequence[Parameter], unknowns: Mapping[str, Unknown]) -> dict[str, Stage]:
    """Of the free parameters. One that others are tied to is released with the first of them."""
    found = {
        p.name: unknowns[p.name].stage if p.name in unknowns else Stage.REST for p in parameters
    }
    tied = [(p.name, p.tie.names & found.keys()) for p in parameters if p.tie]
    for name, leaders in tied * len(tied):
        found |= {leader: min(found[leader], found[name]) for leader in leaders}
    return {p.name: found[p.name] for p in parameters if p.status == "free"}
