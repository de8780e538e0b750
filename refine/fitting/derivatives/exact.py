"""The Jacobian's exact columns: the model's derivatives, through ties and constraints."""

import math
from collections.abc import Sequence

import numpy as np

from refine.base.arrays import Array, dot
from refine.fitting.derivatives.stencils import Column
from refine.fitting.problem.evaluation import Problem

_Routes = tuple[dict[int, dict[int, float]], list[int]]
"""By traceable coordinate, the parameters that it moves and how fast; and all those parameters."""


class ExactDerivatives:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.space = problem.space
        wanted = problem.job.settings.exact_derivatives
        self._traceable = {
            i
            for i, p in enumerate(self.space.parameters)
            if wanted and p.shift is None and p.points is None
        }
        self._planned: tuple[Array, Sequence[int], _Routes] | None = None

    def at(self, full: Array, coordinates: Sequence[int]) -> tuple[Array | None, dict[int, Column]]:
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
        if curve is None:
            return None, {}
        partials, columns = self.problem.cost.derivatives(curve, full, partials), {}
        for j, route in routes.items():
            by_part: dict[int, Array] = {}
            for i, slope in route.items():
                for k, term in partials[i].items():
                    term = term if slope == 1 else slope * term
                    by_part[k] = by_part[k] + term if k in by_part else term
            # That a coordinate does nothing at all is left for a stencil to confirm.
            if by_part and math.isfinite(dot(values := self._joined(by_part), values)):
                columns[j] = Column(values)
        return curve, columns

    def _joined(self, by_part: dict[int, Array]) -> Array:
        parts = self.problem.cost.parts
        if len(parts) == 1:
            return by_part[0]
        values = np.zeros(parts[-1].stop)
        for k, term in by_part.items():
            values[parts[k]] = term
        return values

    def _routes(self, tangent: Array, coordinates: Sequence[int]) -> _Routes:
        """Without ties the tangent is always the same, and so are they."""
        if not (self._planned and self._planned[0] is tangent and self._planned[1] == coordinates):
            slopes = tangent.T.tolist()
            routes = {j: {i: s for i, s in enumerate(slopes[j]) if s} for j in coordinates}
            routes = {j: route for j, route in routes.items() if self._traceable.issuperset(route)}
            wanted = sorted({i for route in routes.values() for i in route})
            self._planned = tangent, coordinates, (routes, wanted)
        return self._planned[2]
