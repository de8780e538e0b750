"""The Jacobian's exact columns: the model's derivatives, through ties and constraints."""

import math
from collections.abc import Sequence

import numpy as np

from refine.base.arrays import Array, dot
from refine.fitting.derivatives.stencils import Column
from refine.fitting.linalg.support import WHOLE, mask_of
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
            if by_part:
                column = self._joined(by_part)
                if math.isfinite(dot(column.values, column.values)):
                    columns[j] = column
        return curve, columns

    def _joined(self, by_part: dict[int, Array]) -> Column:
        parts, partition = self.problem.cost.parts, self.problem.partition
        support = partition.support(mask_of(by_part)) if partition else WHOLE
        terms = [
            by_part[k] if k in by_part else np.zeros(parts[k].stop - parts[k].start)
            for k in (sorted(by_part) if partition else range(len(parts)))
        ]
        return Column(terms[0] if len(terms) == 1 else np.concatenate(terms), support=support)

    def _routes(self, tangent: Array, coordinates: Sequence[int]) -> _Routes:
        """Without ties the tangent is always the same, and so are they."""
        if not (self._planned and self._planned[0] is tangent and self._planned[1] == coordinates):
            routes: dict[int, dict[int, float]] = {j: {} for j in coordinates}
            moved, movers = np.divmod(np.flatnonzero(tangent != 0), max(tangent.shape[1], 1))
            for i, j in zip(moved.tolist(), movers.tolist(), strict=True):
                if j in routes:
                    routes[j][i] = float(tangent[i, j])
            routes = {j: route for j, route in routes.items() if self._traceable.issuperset(route)}
            wanted = sorted({i for route in routes.values() for i in route})
            self._planned = tangent, coordinates, (routes, wanted)
        return self._planned[2]
