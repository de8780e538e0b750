"""Which data sets each coordinate reaches, where exact derivatives do not show it.

Moving one coordinate at a time would cost a whole dense Jacobian. Instead each call moves a random
half of them, each always by the same amount. If two calls leave a data set with the very same
curve, no coordinate in which they differ reaches it. A few dozen calls settle thousands of them.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from refine.base.arrays import Array, Mask
from refine.base.errors import DomainError
from refine.fitting.derivatives.stencils import Column
from refine.fitting.linalg.support import WHOLE, Partition, Support, mask_of, members
from refine.fitting.problem.evaluation import Point, Problem
from refine.fitting.tolerances import MANY_COORDINATES, PROBING_STEP, SAME_CURVE

_MOST_RENEWALS = 3
_PATIENCE = 10
"""After so many calls that tell nothing, each call moves half as many coordinates."""


class Sparsity:
    """What it says may be more than is true, which costs calls. Less would be a wrong Jacobian."""

    def __init__(self, problem: Problem, partition: Partition) -> None:
        self.problem, self.partition = problem, partition
        self._sets = len(problem.sample.parts)
        self._possible, self._restraints = self._by_declaration()
        self._masks: dict[int, int] = {}
        self._unconfirmed: set[int] = set()
        self._before: dict[int, int] = {}
        self._renewals = 0
        # With equal steps, two terms of a sum could stand in for each other.
        self._sizes = np.random.default_rng(1).uniform(0.5, 1.0, len(problem.space.free))

    def supports(self, point: Point, coordinates: Sequence[int]) -> list[Support]:
        if new := [j for j in coordinates if j not in self._masks]:
            self._masks |= self._found(point, new)
        return [self.partition.support(self._masks[j] | self._restraints[j]) for j in coordinates]

    def trimmed(self, j: int, column: Column) -> Column:
        """A coordinate's first difference settles the sets that the random calls left in doubt."""
        if j not in self._unconfirmed or column.unchanged:
            return column
        self._unconfirmed.remove(j)
        values, parts = column.support.spread(column.values, WHOLE), self.partition.parts
        reached = mask_of(k for k in members(self._masks[j]) if values[parts[k]].any())
        # A few sets without a slope are more likely to have a term that is 0 for now.
        if not 0 < 2 * reached.bit_count() <= self._masks[j].bit_count():
            return column
        self._masks[j] = reached | self._before.get(j, 0)
        support = self.partition.support(self._masks[j] | self._restraints[j])
        return replace(column, values=values[support.rows].copy(), support=support)

    def misses_something(self, point: Point, sets: Collection[int]) -> bool:
        """Whether one of these data sets responds to coordinates that are said not to reach it."""
        for k in sets if self._renewals <= _MOST_RENEWALS else ():
            others = [j for j, mask in self._masks.items() if not mask >> k & 1]
            part, values = self.partition.parts[k], self._probe(point, others)
            rounding = SAME_CURVE * abs(point.model[part]).max()
            if values is not None and abs(values[part] - point.model[part]).max() > rounding:
                return True
        return False

    def renew(self, point: Point) -> None:
        """Add what shows at this point. If that was not enough before, assume nothing."""
        self._renewals += 1
        self._before = known = self._masks
        if self._renewals > _MOST_RENEWALS:
            self._masks, self._unconfirmed = {j: self._possible[j] for j in known}, set()
        else:
            self._masks = {j: known[j] | mask for j, mask in self._found(point, [*known]).items()}

    def _by_declaration(self) -> tuple[list[int], list[int]]:
        """By coordinate: the data sets that the model says it may reach, and its restraints."""
        space, job = self.problem.space, self.problem.job
        movers, reads = space.movers(), self.problem.model.reads()
        everything = (1 << self._sets) - 1
        possible = [0 if reads else everything] * len(space.free)
        restraints = [0] * len(space.free)
        relations = [space.indices_of(each.relation) for each in job.all_restraints]
        for masks, first, lists in (
            (possible, 0, (reads or [])[: self._sets]),
            (restraints, self._sets, relations),
        ):
            for k, parameters in enumerate(lists, start=first):
                for j in set().union(*(movers[i] for i in parameters)):
                    masks[j] |= 1 << k
        return [mask or everything for mask in possible], restraints

    def _found(self, point: Point, coordinates: list[int]) -> dict[int, int]:
        masks = {j: self._possible[j] for j in coordinates}
        doubtful = [j for j, mask in masks.items() if 2 * mask.bit_count() > self._sets]
        if len(doubtful) >= MANY_COORDINATES // 2:
            for j, column in zip(doubtful, self._candidates(point, doubtful).T, strict=True):
                # One that seems to do nothing may only need a longer step.
                masks[j] = masks[j] & mask_of(np.flatnonzero(column).tolist()) or masks[j]
            self._unconfirmed.update(doubtful)
        return masks

    def _candidates(self, point: Point, coordinates: list[int]) -> Mask:
        """For each data set, those of the coordinates that could not be ruled out."""
        count, parts = len(coordinates), self.partition.parts[: self._sets]
        candidates, random = np.ones((self._sets, count), bool), np.random.default_rng(0)
        seen = [{hash(point.model[part].tobytes()): np.zeros(count, bool)} for part in parts]
        # Coordinates that reach all sets keep calls from being alike, so once known they rest.
        resting, share, in_vain = np.zeros(count, bool), 0.5, 0
        for call in range(count):
            if in_vain >= _PATIENCE:
                share, in_vain = share / 2, 0
            if 3 * call > count + _PATIENCE and candidates.all():
                break
            moved = (random.random(count) < share) & ~resting
            values = self._probe(point, np.compress(moved, coordinates).tolist())
            everywhere, before, alike = candidates.all(axis=0).sum(), candidates.sum(), 0
            for k, part in enumerate(parts if values is not None else ()):
                earlier = seen[k].setdefault(hash(values[part].tobytes()), moved)  # type: ignore[index]
                candidates[k] &= earlier == moved
                alike += earlier is not moved
            in_vain = 0 if alike else in_vain + 1
            if alike and not resting.any() and everywhere - candidates.all(axis=0).sum() < 2:
                resting |= candidates.all(axis=0)
            if 2 * alike > self._sets and 2 * (before - candidates.sum()) < share * alike:
                break
        return candidates

    def _probe(self, point: Point, coordinates: list[int]) -> Array | None:
        """The values with these coordinates moved a little, away from any bound."""
        space, free = self.problem.space, point.free.copy()
        low, high = space.low[space.free], space.high[space.free]
        steps = PROBING_STEP * np.minimum(np.where(free != 0, abs(free), 1.0), high - low)
        steps *= self._sizes
        free[coordinates] += np.where(free + steps > high, -steps, steps)[coordinates]
        try:
            return self.problem.models([space.expand(free)])[0]
        except DomainError:
            return None
