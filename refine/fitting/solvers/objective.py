"""The statistic as the minimiser meets it: visit a point, or linearise there.

Linear parameters are solved for at every point visited (variable projection). The outer step
treats them as undamped coordinates, which is Kaufman's (1975) form of the projected Jacobian.
"""

from collections.abc import Sequence
from dataclasses import replace

from refine.base.arrays import Array
from refine.base.errors import DomainError
from refine.fitting.derivatives.differentiator import Differentiator
from refine.fitting.derivatives.stencils import Column
from refine.fitting.linalg.jacobian import Jacobian
from refine.fitting.linalg.subproblem import Step
from refine.fitting.problem.evaluation import Point, Problem
from refine.fitting.solvers.linearisation import Linearisation
from refine.fitting.solvers.projection import Projection
from refine.fitting.tolerances import (
    CONVERGED,
    NEGLIGIBLE,
    ONE_STEP_SHORT,
    SMALLEST_SCATTER,
)


class Objective:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.space = problem.space
        self.differentiator = Differentiator(problem)
        self.projection = Projection(problem, self.differentiator)
        self.ever_held: set[int] = set()
        self._ready: dict[Point, dict[int, Column]] = {}
        self._final: Linearisation | None = None

    @property
    def held(self) -> Sequence[int]:
        """The coordinates in which the curve is not smooth. Only line searches move them."""
        return self.differentiator.apart

    def hold(self, coordinates: Sequence[int]) -> None:
        self.differentiator.apart = tuple(coordinates)
        self.ever_held.update(coordinates)

    def start(self) -> Point:
        try:
            if self.projection.linear:
                point = self.projection.first_point()
            else:
                point = self.with_columns(self.space.start)
                self.problem.expect_of_workers(point)
        except DomainError as error:
            error.message = f"at the starting values, {error.message}"
            raise
        return point

    def visit(self, free: Array, confident: bool = False) -> Point | None:
        """The point at these coordinates; None where the model cannot be computed.

        If it is all but sure to be kept, the same call also yields its exact derivatives.
        """
        try:
            if self.projection.linear:
                return self.projection.point(free)
            return self.with_columns(free) if confident else self.problem.point(free)
        except DomainError:
            return None

    def destination(self, local: Linearisation, step: Step) -> Array | None:
        try:
            return self.space.move(local.point.free, step.delta, step.onto, local.subproblem.scale)
        except DomainError:
            return None

    def take(self, local: Linearisation, step: Step, confident: bool = False) -> Point | None:
        free = self.destination(local, step)
        return None if free is None else self.visit(free, confident)

    def with_columns(self, free: Array) -> Point:
        full = self.space.expand(free)
        curve, columns = self.differentiator.exact.at(full, range(len(free)))
        point = self.problem.point_with(
            free, full, self.problem.curve(full) if curve is None else curve
        )
        self.keep(point, columns)
        return point

    def keep(self, point: Point, columns: dict[int, Column]) -> None:
        """These columns need not be computed again, if this point is the next to be linearised."""
        self._ready = {point: columns}

    def finish_at(self, local: Linearisation) -> None:
        """This one will do for its point, since the accurate Jacobian is about to follow."""
        self._final = local

    def linearise(self, point: Point) -> Linearisation:
        final, self._final = self._final, None
        if final and final.point is point:
            return final
        point, known = self.known_at(point)
        return self.assembled(point, self.differentiator.columns(point, known))

    def made_accurate(self, approximate: Linearisation, point: Point) -> Linearisation:
        """The first accurate linearisation, at a point close to that of an approximate one."""
        if self.projection.basis_at(point):  # then its curve is yet to come
            self.foresee_proof(point.free)
        point, known = self.known_at(point)
        self.problem.expect_of_workers(point)
        columns = [known.get(j, column) for j, column in enumerate(approximate.columns)]
        local = self.assembled(point, self.differentiator.become_accurate(point, columns))
        return replace(local, contraction=approximate.contraction)

    def foresee_proof(self, free: Array) -> None:
        """The workers will have to prove themselves at this point, and idle ones may do so now."""
        self.problem.foresee(lambda: self.problem.points([free] * 2 * len(free)))

    def known_at(self, point: Point) -> tuple[Point, dict[int, Column]]:
        """The point, and those of its columns that need no stencil."""
        known, self._ready = self._ready.get(point), {}
        if known is None:
            curve, known = self.differentiator.exact.at(point.full, range(len(point.free)))
            if self.projection.linear:
                # A projected curve was put together from its parts; stencils need the real one.
                known = self.projection.basis_at(point) | known
                curve = self.problem.curve(point.full) if curve is None else curve
                point = self.problem.point_with(point.free, point.full, curve)
        return point, known

    def borrowed(
        self, local: Linearisation, point: Point, jacobian: Jacobian | None = None
    ) -> Linearisation:
        """A linearisation at this point with the Jacobian of another, at no cost in calls."""
        ranges = self.space.limits(point.full)
        there = Linearisation.of(point, local.columns, ranges, jacobian or local.jacobian)
        return there.holding(local.held)

    def assembled(self, point: Point, columns: Sequence[Column]) -> Linearisation:
        local = Linearisation.of(point, columns, self.space.limits(point.full))
        return local.holding(self.held)

    def variance(self, local: Linearisation) -> float:
        """As `Problem.variance`, but too large sigmas are no excuse for stopping early."""
        scatter = abs(local.point.value) / max(self.problem.degrees_of_freedom, 1)
        return scatter if self.problem.scaled else min(max(scatter, SMALLEST_SCATTER), 1.0)

    def reduction_over(self, distance: float, local: Linearisation) -> float:
        """The reduction that this distance stands for, or the least that can be seen."""
        return max(distance**2 * self.variance(local), local.resolution)

    def needs_only_polish(self, local: Linearisation) -> bool:
        """Accurate numerical Jacobians are dear, so their last steps are not counted as cycles."""
        if self.differentiator.accurate:
            return local.reduction <= self.reduction_over(NEGLIGIBLE, local)
        return self.is_converged(local, local.contraction)

    def is_converged(self, local: Linearisation, share: float = 1.0) -> bool:
        """Or would be, with this share of the distance left."""
        distance = ONE_STEP_SHORT if local.contracts_fast else CONVERGED
        return share**2 * local.reduction <= self.reduction_over(distance, local)
