"""The Jacobian by the free coordinates: exact columns where the model has them, else stencils."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from refine.base.arrays import Array, dot
from refine.base.errors import DomainError, RefineError
from refine.fitting.adaptive import Stencil
from refine.fitting.problem import Point, Problem
from refine.fitting.stencils import Column, Path, Search

_Routes = tuple[dict[int, dict[int, float]], list[int]]
"""By traceable coordinate, the parameters that it moves and how fast; and all those parameters."""


class Differentiator:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.space = problem.space
        self.stencils = [Stencil(p) for p in self.space.parameters]
        exact = problem.job.settings.exact_derivatives
        self._traceable = {
            i
            for i, p in enumerate(self.space.parameters)
            if exact and p.shift is None and p.points is None
        }
        self._planned: tuple[Array, Sequence[int], _Routes] | None = None

    def exact(
        self, full: Array, coordinates: Sequence[int]
    ) -> tuple[Array | None, dict[int, Column]]:
        """The curve, if the model was called, and those columns that it gave exactly."""
        routes, wanted = self._routes(self.space.tangent(full), coordinates)
        answer = self.problem.traced(full, wanted) if wanted else None
        curve, partials = answer or (None, {})
        if len(partials) < len(wanted):
            # What the model could not follow once is not asked for again: that would cost a call.
            lost = set(wanted) - partials.keys()
            self._traceable -= lost
            self._planned = None
            routes = {j: route for j, route in routes.items() if lost.isdisjoint(route)}
        columns = {}
        for j, route in routes.items():
            total = None
            for i, slope in route.items():
                if (term := partials[i]) is not None:
                    term = term if slope == 1 else slope * term
                    total = term if total is None else total + term
            # That a coordinate does nothing at all is left for a stencil to confirm.
            if total is not None:
                total = self.problem.sample.pick(total)
                if math.isfinite(dot(total, total)):
                    columns[j] = Column(total)
        return curve, columns

    def _routes(self, tangent: Array, coordinates: Sequence[int]) -> _Routes:
        """Without ties the tangent is always the same, and so are they."""
        if not (self._planned and self._planned[0] is tangent and self._planned[1] == coordinates):
            slopes = tangent.T.tolist()
            routes = {j: {i: s for i, s in enumerate(slopes[j]) if s} for j in coordinates}
            routes = {j: route for j, route in routes.items() if self._traceable.issuperset(route)}
            wanted = sorted({i for route in routes.values() for i in route})
            self._planned = tangent, coordinates, (routes, wanted)
        return self._planned[2]

    def numeric(self, point: Point, coordinates: Sequence[int]) -> dict[int, Column]:
        searches = [self._coordinate(point, j) for j in coordinates]
        return dict(zip(coordinates, map(_found, self.run(searches)), strict=True))

    def along(self, point: Point, direction: Array) -> Path:
        return lambda offset: self.space.expand(point.free + offset * direction)

    def run(self, searches: Sequence[Search]) -> list[Column | None]:
        """Advance all searches together, a batch of model calls at a time."""
        found: list[Column | None] = [None] * len(searches)
        answers: dict[int, list[Array | None] | None] = dict.fromkeys(range(len(searches)))
        while answers:
            requests = {}
            for k, answer in answers.items():
                try:
                    requests[k] = searches[k].send(answer)  # type: ignore[arg-type]
                except StopIteration as stop:
                    found[k] = stop.value
            fulls = [full for request in requests.values() for full in request]
            curves = iter(self.problem.models(fulls) if fulls else ())
            answers = {k: [next(curves) for _ in request] for k, request in requests.items()}
        return found

    def _coordinate(self, point: Point, j: int) -> Search:
        own = self.space.free[j]
        path = self.along(point, np.eye(len(point.free))[j])
        if column := (yield from self.stencils[own].search(point, path, point.free[j])):
            return column
        # In a corner of the ranges the coordinate cannot move either way, but each of the
        # parameters that it drags along can by itself.
        slopes = self.space.tangent(point.full)[:, j]
        total, step = np.zeros(len(point.model)), np.inf
        for i in np.flatnonzero(slopes).tolist():
            alone = partial(self._alone, point.full, i)
            part = yield from self.stencils[i].search(point, alone, point.full[i])
            if part is None:
                raise RefineError(
                    f"the model fails on both sides of {self.space.names[i]} = "
                    f"{point.full[i]:g}, so it has no derivative there. Start elsewhere."
                )
            total, step = total + slopes[i] * part.values, min(step, part.step / abs(slopes[i]))
        return Column(total, step, change=1.0)

    def _alone(self, full: Array, i: int, offset: float) -> Array:
        moved = full.copy()
        moved[i] += offset
        if not self.space.low[i] <= moved[i] <= self.space.high[i]:
            raise DomainError("outside the range")
        return moved


def _found(column: Column | None) -> Column:
    assert column
    return column
