"""From the values in a structure's file to near the minimum, by releasing parameters in stages."""

from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from dataclasses import replace
from operator import attrgetter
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
_LEAST_SCALE = 0.01
"""Of its start. A phase whose peaks miss would otherwise vanish, and never find them."""


class _Found(NamedTuple):
    statistic: float
    values: Array


_STATISTIC = attrgetter("statistic")


class Stages:
    def __init__(
        self,
        job: Job,
        unknowns: Mapping[str, Unknown],
        scales: Container[str],
        executor: Executor,
        progress: Callable[[str], None],
    ) -> None:
        """The job has one curve. Whatever statistic it is to have, the stages use χ²."""
        observations = [replace(each, correlation=None) for each in job.observations]
        exact = job.settings.exact_derivatives
        settings = Settings(
            cycles=_CYCLES, errors="scaled", exact_derivatives=exact, x_errors=False
        )
        self.scales = {p.name: i for i, p in enumerate(job.parameters) if p.name in scales}
        parameters = list(job.parameters)
        for i in self.scales.values():
            if (p := parameters[i]).status == "free":
                parameters[i] = replace(p, low=max(p.low, _LEAST_SCALE * p.value))
        self.job = replace(job, observations=observations, parameters=parameters, settings=settings)
        self.executor, self.progress = executor, progress
        self.stages = _stages(job.parameters, unknowns)

    def run(self, measurement: Measurement, order: np.ndarray) -> Array:
        """All values before the last stage. `order` picks the fitted points in rising order."""
        first = self._from(self.job.start, measurement, order)
        if len(self.scales) < 2:
            return first.values
        # While the main phase fitted badly, the others may have moved to make up for that.
        main = max(self.scales, key=lambda name: first.values[self.scales[name]])
        others = tuple(name.removesuffix("scale") for name in self.scales if name != main)
        is_other = [p.name.startswith(others) for p in self.job.parameters]
        second = self._from(np.where(is_other, self.job.start, first.values), measurement, order)
        return min(first, second, key=_STATISTIC).values

    def _from(self, start: Array, measurement: Measurement, order: np.ndarray) -> _Found:
        values = start
        self.progress("Finding starting values: the cell.")
        for job in self._blurred_jobs(measurement, order):
            # A wide blur can mislead a cell that was right, so each one also tries that.
            starts = [start] if values is start else [start, values]
            tried = (self._fitted(job, each, Stage.SCALE, Stage.POSITIONS) for each in starts)
            values = min(tried, key=_STATISTIC).values
        for stage in (Stage.WIDTHS, Stage.SHAPES, Stage.COORDINATES):
            self.progress(f"Finding starting values: the {stage.name.lower()}.")
            found = self._fitted(self.job, values, stage)
            values = found.values
        return found

    def _blurred_jobs(self, measurement: Measurement, order: np.ndarray) -> Iterator[Job]:
        """From the widest, down to one that is as narrow as the peaks."""
        shifts, width, strain = measurement.shifts(), measurement.peak_width(), _WIDEST_STRAIN
        free = sum(each <= Stage.POSITIONS for each in self.stages.values())
        while True:
            job = blurred(self.job, order, strain * shifts)
            if job.observations[0].data.x.size > _POINTS_PER_PARAMETER * free:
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
