"""Calling the model: every call of a fit is made, checked and counted here."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from refine.base.arrays import Array, Mask, dot
from refine.base.errors import DomainError, RefineError, listed
from refine.fitting.job import Executor, Job, Model, Partials
from refine.fitting.linalg.support import WHOLE, Partition, Support, pack
from refine.fitting.problem.costs.base import Cost, Misfit
from refine.fitting.problem.costs.choice import make_cost
from refine.fitting.problem.progress import Progress
from refine.fitting.problem.replica import Replica, is_same_curve
from refine.fitting.problem.space import Space
from refine.fitting.tolerances import MANY_COORDINATES, MANY_SETS

T = TypeVar("T")


@dataclass(eq=False)
class Point:
    free: Array
    full: Array
    curve: Array
    """The model at all data points."""
    model: Array
    """The cost's values: for most costs, the curve at the fitted points."""
    misfit: Misfit

    @property
    def value(self) -> float:
        return self.misfit.value

    def weighted(self, change: Array) -> Array:
        """A change of the model, in standard deviations of the data."""
        return change if self.misfit.weights is None else change * self.misfit.weights

    def norm(self, change: Array, support: Support = WHOLE) -> float:
        weights = self.misfit.weights
        if weights is not None:
            change = change * (weights if support is WHOLE else weights[support.rows])
        return math.sqrt(dot(change, change))

    def on(self, support: Support) -> "Point":
        """As some of the parts see it."""
        if support is WHOLE:
            return self
        rows, weights = support.rows, self.misfit.weights
        misfit = Misfit(
            self.value, self.misfit.residuals[rows], None if weights is None else weights[rows]
        )
        return Point(self.free, self.full, self.curve, self.model[rows], misfit)


def _check_finite(full: Array) -> None:
    if not math.isfinite(sum(full.tolist())):
        raise DomainError("a parameter overflows.")


class _ModelError(RefineError):
    """An error of the model within a batch, as against one of the workers themselves."""


def _attempt(model: Model, full: Array) -> Array | None:
    try:
        _check_finite(full)
        with np.errstate(all="ignore"):
            return model.values(full)
    except DomainError:
        return None
    except RefineError as error:
        raise _ModelError(error.message) from error


class _RehearsalError(Exception):
    """Ends a rehearsal where it would first call the model."""

    def __init__(self, fulls: Sequence[Array]) -> None:
        self.fulls = list(fulls)


class Problem:
    def __init__(self, job: Job, executor: Executor, progress: Progress | None = None) -> None:
        self.job = job
        self.progress = progress or Progress()
        self.executor = executor
        self.space = Space(job.parameters, job.constraints)
        self.cost = make_cost(job)
        self.model = self.cost.model_for(job.model)
        self.sample = self.cost.sample
        errors = job.settings.errors
        is_unknown = self.cost.sigma is None or job.settings.loss != "linear"
        self.scaled = is_unknown if errors == "auto" else errors == "scaled"
        points, coordinates = len(self.cost.y), len(self.space.free)
        self.degrees_of_freedom = points - coordinates
        if self.degrees_of_freedom < self.scaled:
            scatter = " and the scatter of the data" if self.scaled else ""
            raise RefineError(
                f"{points} data point(s) cannot determine {coordinates} free parameter(s)"
                f"{scatter}. Fit more points, or fix parameters."
            )
        is_large = coordinates >= MANY_COORDINATES and len(self.sample.parts) >= MANY_SETS
        self.partition = Partition(self.cost.parts) if is_large else None
        """None if the fit is too small to gain by blocks."""
        self.calls = 0
        self.seconds_each = math.inf
        """The fastest call so far. It may start workers, and must decide nothing else."""
        self.replica = self.model
        self.failure: RefineError | None = None
        """The last error of the model that counted as its having no value at a point."""
        self.signs: Array | None = None
        """By parameter, the sign that it must have for the model to be called, or 0."""
        self._computable: Array | None = None
        self._likely: Sequence[Array] = ()
        self._is_rehearsal = False

    def reduced(self, value: float) -> float:
        return value / self.degrees_of_freedom if self.degrees_of_freedom else math.nan

    def variance(self, point: Point) -> float:
        """The rise of the statistic at one reported standard deviation from the minimum."""
        if not self.scaled:
            return 1.0
        return self.cost.variance(point.model, point.value, self.degrees_of_freedom)

    def expect_of_workers(self, point: Point) -> None:
        """From now on, a worker must reproduce this point's curve before it is believed.

        That costs each of them a call, unless the idle ones have just done so.
        """
        curves = self.executor.foreseen(_attempt, self.replica, point.full)
        if not (curves and all(is_same_curve(curve, point.curve) for curve in curves)):
            self.replica = Replica(self.model, point.full, point.curve)

    def foresee(self, action: Callable[[], object]) -> None:
        """Name what may follow the next calls, for the workers that those leave idle.

        The action is rehearsed up to its first calls of the model, and must change nothing before
        them. They count, and can fail, only if the fit comes to make them.
        """
        if self._is_rehearsal or not self.executor.speculates(self.seconds_each):
            return
        self._is_rehearsal = True
        try:
            with suppress(RefineError):
                action()
        except _RehearsalError as request:
            self._likely = request.fulls
        finally:
            self._is_rehearsal = False

    def _before_calls(self, fulls: Sequence[Array], seconds_each: float) -> Sequence[Array]:
        """Count them, and return the values that are likely to follow."""
        if self._is_rehearsal:
            raise _RehearsalError(fulls)
        self.progress.before_calls(len(fulls), seconds_each)
        self.calls += len(fulls)
        likely, self._likely = self._likely, ()
        return likely

    @contextmanager
    def keeping_signs(self, point: Point, coordinates: Mask) -> Iterator[None]:
        """Meanwhile the model counts as having no value where one of these has crossed 0."""
        if coordinates.any():
            self.signs = np.zeros(len(point.full))
            self.signs[self.space.free] = np.sign(point.free) * coordinates
        try:
            yield
        finally:
            self.signs = None

    def _has_crossed(self, full: Array) -> bool:
        return self.signs is not None and bool((self.signs * full < 0).any())

    def curve(self, full: Array) -> Array:
        began = time.perf_counter()
        curve = self._call(self.model.values, full)
        self.seconds_each = min(self.seconds_each, time.perf_counter() - began)
        return curve

    def _call(self, compute: Callable[[Array], T], full: Array) -> T:
        _check_finite(full)
        if self._has_crossed(full):
            raise DomainError("a parameter has crossed 0.")
        likely = self._before_calls([full], 0.0)
        try:
            if likely:
                with self.executor.meanwhile(_attempt, self.replica, likely):
                    answer = compute(full)
            else:
                answer = compute(full)
        except DomainError:
            raise
        except RefineError as error:
            self._tolerate(error, full)
            raise DomainError(error.message) from error
        if self._computable is None and answer is not None:
            self._computable = full
        return answer

    def _tolerate(self, error: RefineError, full: Array) -> None:
        """Raise an error, unless the model still works where it did: then the point is to blame."""
        if self._computable is None:
            raise error
        values = (f"{self.space.names[i]} = {full[i]:.9g}" for i in self.space.free)
        error.message = f"{error.message.removesuffix('.')}. That was at {listed(values)}."
        error.args = (error.message,)
        self.calls += 1
        try:
            self.model.values(self._computable)
        except RefineError:
            raise error from error.__cause__
        self.failure = error

    def point(self, free: Array) -> Point:
        full = self.space.expand(free)
        return self.point_with(free, full, self.curve(full))

    def point_with(self, free: Array, full: Array, curve: Array, cost: Cost | None = None) -> Point:
        values = self.cost.values(curve, full)
        misfit = (cost or self.cost).measure(values)
        if not math.isfinite(misfit.value):
            raise self._why_not_finite(curve, values)
        return Point(free, full, curve, values, misfit)

    def _why_not_finite(self, curve: Array, values: Array) -> DomainError:
        if np.isfinite(values).all():
            return DomainError(
                "the model is so far from the data that the statistic overflows. Check the "
                "starting values and the units."
            )
        if fault := self.model.fault():
            return fault
        wrong = ~np.isfinite(self.sample.pick(curve[: self.sample.curve_size]))
        wrong = wrong if wrong.any() else ~np.isfinite(values[: len(wrong)])
        return DomainError(self.sample.describe(wrong, "the model is NaN or infinite"))

    def models(self, fulls: Sequence[Array]) -> list[Array | None]:
        """The cost's values for many sets of parameters; None where the model fails."""
        found: list[Array | None] = [None] * len(fulls)
        for k, curve in enumerate(self._curves(fulls)):
            with suppress(DomainError):
                values = None if curve is None else self.cost.values(curve, fulls[k])
                found[k] = (
                    values if values is not None and math.isfinite(dot(values, values)) else None
                )
        return found

    def models_near(
        self, base: Point, fulls: Sequence[Array], supports: Sequence[Support]
    ) -> list[Array | None]:
        """As `models`, each on the support of its move. Moves on different parts share a call."""
        if self.partition is None:
            return self.models(fulls)
        found: list[Array | None] = [None] * len(fulls)
        groups = pack(supports)
        while groups:
            merged, failed = [base.full.copy() for _ in groups], []
            for full, group in zip(merged, groups, strict=True):
                for k in group:
                    np.copyto(full, fulls[k], where=fulls[k] != base.full)
            for values, group in zip(self.models(merged), groups, strict=True):
                if values is not None:
                    for k in group:
                        found[k] = values[supports[k].rows]
                elif len(group) > 1:
                    failed += [group[::2], group[1::2]]
            groups = failed
        return found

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
        if any(crossed := list(map(self._has_crossed, fulls))):
            kept = iter(self._curves([f for f, c in zip(fulls, crossed, strict=True) if not c]))
            return [None if has_crossed else next(kept) for has_crossed in crossed]
        seconds = self.seconds_each if math.isfinite(self.seconds_each) else 0.0
        likely = self._before_calls(fulls, seconds)
        with suppress(_ModelError):
            return self.executor.map(_attempt, self.replica, fulls, seconds, likely)
        # One at a time and in this process, since a worker may have been to blame.
        curves: list[Array | None] = [None] * len(fulls)
        for k, full in enumerate(fulls):
            with suppress(DomainError), np.errstate(all="ignore"):
                curves[k] = self.curve(full)
        return curves

    def traced(self, full: Array, wanted: Sequence[int]) -> tuple[Array, Partials] | None:
        began = time.perf_counter()
        answer = self._call(lambda at: self.model.jacobian(at, wanted), full)
        if answer is None:
            self.calls -= 1
        else:
            self.seconds_each = min(self.seconds_each, time.perf_counter() - began)
        return answer
