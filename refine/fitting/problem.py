"""Calling the model: every call of a fit is made, checked, counted and timed here."""

import math
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from refine.base.arrays import Array, dot
from refine.base.errors import DomainError, RefineError
from refine.fitting.job import Job, Model, Partials, Spread
from refine.fitting.space import Space
from refine.fitting.statistics import ChiSquare, Misfit, Statistic, make_statistic

CHEAP_SECONDS = 0.008


@dataclass(eq=False)
class Point:
    free: Array
    full: Array
    curve: Array
    """The model at all data points."""
    model: Array
    """The model at the fitted ones."""
    misfit: Misfit

    @property
    def value(self) -> float:
        return self.misfit.value

    def norm(self, change: Array) -> float:
        """The length of a change of the model, in standard deviations of the data."""
        weighted = change if self.misfit.weights is None else change * self.misfit.weights
        return math.sqrt(dot(weighted, weighted))


def _check_finite(full: Array) -> None:
    if not math.isfinite(sum(full.tolist())):
        raise DomainError("a parameter overflows.")


def _attempt(model: Model, full: Array) -> Array | None:
    try:
        _check_finite(full)
        with np.errstate(all="ignore"):
            return model.values(full)
    except DomainError:
        return None


class Problem:
    def __init__(self, job: Job, spread: Spread) -> None:
        self.job = job
        self.spread = spread
        self.space = Space(job.parameters, job.constraints)
        self.statistic = make_statistic(job.observations, job.settings)
        self.sample = self.statistic.sample
        self.degrees_of_freedom = len(self.sample.y) - len(self.space.free)
        if self.degrees_of_freedom <= 0:
            raise RefineError(
                f"{len(self.sample.y)} data point(s) cannot determine {len(self.space.free)} free "
                "parameter(s) and their uncertainties. Fit more points, or fix parameters."
            )
        unweighted = isinstance(self.statistic, ChiSquare) and self.statistic.sigma is None
        errors = job.settings.errors
        self.scaled = unweighted if errors == "auto" else errors == "scaled"
        self.calls = 0
        self.seconds_each = math.inf
        """The fastest call so far, which a busy machine disturbs least."""

    @property
    def cheap(self) -> bool:
        return self.seconds_each < CHEAP_SECONDS and not self.job.model.elaborate

    def variance(self, point: Point) -> float:
        """The rise of the statistic at one reported standard deviation from the minimum."""
        return max(point.value, 0.0) / self.degrees_of_freedom if self.scaled else 1.0

    def curve(self, full: Array) -> Array:
        _check_finite(full)
        self.calls += 1
        began = time.perf_counter()
        curve = self.job.model.values(full)
        self.seconds_each = min(self.seconds_each, time.perf_counter() - began)
        return curve

    def point(self, free: Array) -> Point:
        full = self.space.expand(free)
        return self.point_with(free, full, self.curve(full))

    def point_with(
        self, free: Array, full: Array, curve: Array, statistic: Statistic | None = None
    ) -> Point:
        model = self.sample.pick(curve)
        misfit = (statistic or self.statistic).measure(model)
        if not math.isfinite(misfit.value):
            wrong = ~np.isfinite(model)
            if wrong.any() and (fault := self.job.model.fault()):
                raise fault
            self.sample.refuse(wrong, "the model is NaN or infinite", DomainError)
            raise DomainError("the model is so far from the data that the statistic overflows.")
        return Point(free, full, curve, model, misfit)

    def models(self, fulls: Sequence[Array]) -> list[Array | None]:
        """The model at the fitted points for many sets of values; None where it fails."""
        picked = [None if c is None else self.sample.pick(c) for c in self._curves(fulls)]
        return [m if m is not None and np.isfinite(m).all() else None for m in picked]

    def points(self, frees: Sequence[Array]) -> list[Point | None]:
        """Many points at once; None where one is outside a range or the model fails."""
        fulls, points = {}, {}
        for k, free in enumerate(frees):
            with suppress(DomainError):
                fulls[k] = self.space.expand(free)
        for (k, full), curve in zip(fulls.items(), self._curves(list(fulls.values())), strict=True):
            with suppress(DomainError):
                points[k] = None if curve is None else self.point_with(frees[k], full, curve)
        return [points.get(k) for k in range(len(frees))]

    def _curves(self, fulls: Sequence[Array]) -> list[Array | None]:
        self.calls += len(fulls)
        seconds = self.seconds_each if math.isfinite(self.seconds_each) else 0.0
        return self.spread.map(_attempt, self.job.model, fulls, seconds)

    def traced(self, full: Array, wanted: Sequence[int]) -> tuple[Array, Partials] | None:
        _check_finite(full)
        began = time.perf_counter()
        self.calls += 1
        answer = self.job.model.jacobian(full, wanted)
        if answer is None:
            self.calls -= 1
        else:
            self.seconds_each = min(self.seconds_each, time.perf_counter() - began)
        return answer
