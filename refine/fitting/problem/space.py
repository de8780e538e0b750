"""The free coordinates that the minimiser moves, and all parameters' values that follow from them.

A parameter is fixed, tied, a member that a constraint was solved for, or a free coordinate. The
ranges of tied parameters and members limit the free coordinates just as their own ranges do.
"""

from collections.abc import Sequence

import numpy as np

from refine.base.arrays import Array
from refine.base.errors import DomainError
from refine.fitting.job import Constraint, Parameter, Relation
from refine.fitting.linalg.active_set import Limits
from refine.fitting.problem.relations import (
    compute,
    eliminate,
    gradient,
    nearest_solution,
    tie_order,
)
from refine.fitting.tolerances import ON_BOUND


class Space:
    def __init__(self, parameters: Sequence[Parameter], constraints: Sequence[Constraint]) -> None:
        self.parameters = parameters
        self.names = [p.name for p in parameters]
        self._index = {name: i for i, name in enumerate(self.names)}
        self.low = np.array([p.low for p in parameters], dtype=float)
        self.high = np.array([p.high for p in parameters], dtype=float)
        self._initial = np.array([p.value for p in parameters], dtype=float)
        self._ties = [(self._index[p.name], p.tie) for p in tie_order(parameters) if p.tie]
        self.members, rows, self._sides = eliminate(constraints, parameters)
        if self.members:
            self._initial = nearest_solution(rows, self._sides, self._initial, self.low, self.high)
        self.free = [
            i for i, p in enumerate(parameters) if p.status == "free" and i not in self.members
        ]
        self._free = np.array(self.free, dtype=int)
        self._rows = rows[:, self.free]
        self._linear_tangent = np.zeros((len(parameters), len(self.free)))
        self._linear_tangent[self.free, range(len(self.free))] = 1.0
        self._linear_tangent[self.members] = -self._rows
        self._bounded = [i for i, p in enumerate(parameters) if p.bounded and not p.fixed]
        self._followers = [i for i in self._bounded if parameters[i].tie or i in self.members]
        self._unlimited = Limits.none(len(self.free))
        self.start = self._initial[self.free]

    def expand(self, free: Array) -> Array:
        """All parameters' values; `DomainError` if one would be outside its range."""
        full = self._follow(free)
        if self._bounded and (outside := (full < self.low) | (full > self.high)).any():
            i = int(outside.argmax())
            raise DomainError(
                f"parameter {self.names[i]}: its value {full[i]:g} is outside its range "
                f"[{self.low[i]:g}, {self.high[i]:g}]."
            )
        return full

    def _follow(self, free: Array) -> Array:
        full = self._initial.copy()
        full[self._free] = free
        if self.members:
            sizes = abs(self._sides) + abs(self._rows) @ abs(free)
            for i, value, size in zip(
                self.members, self._sides - self._rows @ free, sizes, strict=True
            ):
                full[i] = self._snapped(i, value, size)
        if self._ties:
            values = self.by_name(full)
            for i, tie in self._ties:
                value = float(compute(tie, values))
                size = abs(value)
                if not self.low[i] <= value <= self.high[i]:
                    slopes = gradient(tie, values, self.parameters)
                    size += sum(abs(slope * values[name]) for name, slope in slopes.items())
                full[i] = values[self.names[i]] = self._snapped(i, value, size)
        return full

    def _snapped(self, i: int, value: float, size: float) -> float:
        """A computed value that misses a bound by rounding alone is on it."""
        for bound in (self.low[i], self.high[i]):
            if abs(value - bound) <= ON_BOUND * size:
                return float(bound)
        return value

    def by_name(self, full: Array) -> dict[str, float]:
        return dict(zip(self.names, full.tolist(), strict=True))

    def tangent(self, full: Array) -> Array:
        """∂ full[i] / ∂ free[j]."""
        if not self._ties:
            return self._linear_tangent
        tangent, values = self._linear_tangent.copy(), self.by_name(full)
        for i, tie in self._ties:
            for name, slope in gradient(tie, values, self.parameters).items():
                tangent[i] += slope * tangent[self._index[name]]
        return tangent

    def movers(self) -> list[set[int]]:
        """For each parameter, the coordinates that can move it."""
        movers = [set(np.flatnonzero(row).tolist()) for row in self._linear_tangent]
        for i, tie in self._ties:
            movers[i] = set().union(*(movers[k] for k in self.indices_of(tie)))
        return movers

    def indices_of(self, relation: Relation) -> list[int]:
        return [self._index[name] for name in relation.names if name in self._index]

    def limits(self, full: Array) -> Limits:
        if not self._bounded:
            return self._unlimited
        tangent = self.tangent(full)
        at = [i for i in self._bounded if tangent[i].any()]
        return Limits(tangent[at], self.low[at] - full[at], self.high[at] - full[at], at)

    def move(self, free: Array, step: Array, onto: dict[int, float], scale: Array) -> Array:
        """free + step within all ranges. `onto` names the parameters that end on a bound (±1)."""
        moved = free + step
        if not self._bounded:
            return moved
        low, high = self.low[self.free], self.high[self.free]
        for j, i in enumerate(self.free):
            if i in onto:
                moved[j] = high[j] if onto[i] > 0 else low[j]
        moved = np.clip(moved, low, high)
        # The step met a curved tie's range to first order only; Newton's method does the rest.
        for _ in range(10 if self._followers else 0):
            full = self._follow(moved)
            excess = (full - np.clip(full, self.low, self.high))[self._followers]
            if not excess.any():
                break
            movable = (low < moved) & (moved < high)
            rows = self.tangent(full)[self._followers][excess != 0] * movable / scale
            back = np.linalg.lstsq(rows, excess[excess != 0])[0] / scale
            moved = np.clip(moved - back, low, high)
        return moved
