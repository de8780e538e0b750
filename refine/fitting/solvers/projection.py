"""Variable projection (Golub and Pereyra 1973): solving for the linear parameters."""

from weakref import WeakKeyDictionary

import numpy as np

from refine.base.arrays import Array
from refine.base.errors import DomainError, RefineError
from refine.fitting.derivatives.differentiator import Differentiator
from refine.fitting.derivatives.stencils import Column
from refine.fitting.linalg.jacobian import combination
from refine.fitting.linalg.support import WHOLE
from refine.fitting.problem.costs.choice import least_squares
from refine.fitting.problem.evaluation import Point, Problem
from refine.fitting.solvers.linearisation import Linearisation
from refine.fitting.tolerances import DIGITS_NUMERIC, LINEAR_CLAIM, PRINTED_DIGITS, SAME_CURVE


class Projection:
    def __init__(self, problem: Problem, differentiator: Differentiator) -> None:
        self.problem = problem
        self.space = problem.space
        self.differentiator = differentiator
        self.linear = [j for j, i in enumerate(self.space.free) if self.space.parameters[i].linear]
        self._bases: WeakKeyDictionary[Point, dict[int, Column]] = WeakKeyDictionary()
        self._squares = least_squares(problem.cost, problem.job)

    def basis_at(self, point: Point) -> dict[int, Column]:
        return self._bases.get(point, {})

    def first_point(self) -> Point:
        base, basis = self._expand(self.space.start, is_first=True)
        self._check(base, basis)
        return self._solved(base, basis)

    def point(self, free: Array) -> Point:
        return self._solved(*self._expand(free))

    def check_at(self, local: Linearisation) -> None:
        self._check(local.point, {j: local.columns[j] for j in self.linear})

    def _expand(self, free: Array, is_first: bool = False) -> tuple[Point, dict[int, Column]]:
        """The curve, measured by χ² since it may be negative yet, and the linear columns."""
        full = self.space.expand(free)
        curve, basis = self.differentiator.exact.at(full, self.linear)
        curve = self.problem.curve(full) if curve is None else curve
        base = self.problem.point_with(free, full, curve, self._squares)
        if is_first:
            self.problem.expect_of_workers(base)
        missing = [j for j in self.linear if j not in basis]
        return base, basis | self.differentiator.approximate(base, missing, basis)

    def _solved(self, base: Point, basis: dict[int, Column]) -> Point:
        delta, onto, scale, _ = self._direction(base, basis)
        if self.problem.cost.is_quadratic:
            point = self._moved(base, basis, self.space.move(base.free, delta, onto, scale))
        else:
            point = self._iterated(base, basis, self.space.move(base.free, delta, onto, scale))
        self._bases[point] = basis
        return point

    def _iterated(self, base: Point, basis: dict[int, Column], guess: Array) -> Point:
        """Reweighted steps, from the better of the first solution and the old values."""
        starts, failure = [], None
        for free in (guess, base.free):
            try:
                starts.append(self._moved(base, basis, free))
            except DomainError as error:
                failure = error
        if failure and not starts:
            raise failure
        point = min(starts, key=lambda start: start.value)
        for _ in range(100):
            delta, onto, scale, reduction = self._direction(point, basis)
            for share in 0.5 ** np.arange(30.0) if reduction > DIGITS_NUMERIC**2 else ():
                free = self.space.move(point.free, share * delta, onto if share == 1 else {}, scale)
                try:
                    trial = self._moved(base, basis, free)
                except DomainError:
                    continue
                if trial.value < point.value:
                    point = trial
                    break
            else:
                break
        return point

    def _direction(
        self, point: Point, basis: dict[int, Column]
    ) -> tuple[Array, dict[int, float], Array, float]:
        """The step of the linear coordinates alone, with bounds, scale and reduction."""
        limits = self.space.limits(point.full)
        limits = limits.with_rows(limits.rows[:, self.linear])
        local = Linearisation.of(point, [basis[j] for j in self.linear], limits)
        delta, scale = np.zeros(len(point.free)), np.full(len(point.free), np.inf)
        delta[self.linear], scale[self.linear] = local.gauss_newton.delta, local.subproblem.scale
        return delta, local.gauss_newton.onto, scale, local.reduction

    def _predicted(self, base: Point, basis: dict[int, Column], free: Array) -> Array:
        shares = (free - base.free)[list(basis)]
        return base.model + combination(basis, basis, shares, WHOLE, len(base.model))

    def _moved(self, base: Point, basis: dict[int, Column], free: Array) -> Point:
        curve = self.problem.cost.curve_with(base.curve, self._predicted(base, basis, free))
        return self.problem.point_with(free, self.space.expand(free), curve)

    def _check(self, base: Point, basis: dict[int, Column]) -> None:
        """Refuse a false claim, which would give wrong values and wrong errors."""
        if self._holds(base, basis, self.linear):
            return
        names = [self.space.names[self.space.free[j]] for j in self.linear]
        alone = [
            n for j, n in zip(self.linear, names, strict=True) if not self._holds(base, basis, [j])
        ]
        culprit = ", ".join(alone) or f"{', '.join(names)} together"
        raise RefineError(
            f"the model is not linear in {culprit}. Remove linear:yes there and give a "
            "starting value."
        )

    def _holds(self, base: Point, basis: dict[int, Column], coordinates: list[int]) -> bool:
        free = base.free.copy()
        for order, j in enumerate(coordinates):
            for share in (0.61, -0.61, 0.13, -0.13, 0.01, -0.01):
                moved = free.copy()
                moved[j] += share / (1 + 0.2 * order) * (abs(free[j]) or 1.0)
                try:
                    self.space.expand(moved)
                except DomainError:
                    continue
                free = moved
                break
        (seen,) = self.problem.models([self.space.expand(free)])
        if seen is None:
            return False
        said = self._predicted(base, basis, free)
        exact = not any(basis[j].step for j in coordinates)
        noise = (SAME_CURVE if exact else PRINTED_DIGITS) * (
            base.norm(base.model) + base.norm(seen)
        )
        return base.norm(seen - said) <= LINEAR_CLAIM * base.norm(said - base.model) + noise
