"""Derived quantities: functions of the parameters, and perhaps of each other."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from refine.base.arrays import Array
from refine.base.dual import Real
from refine.base.errors import DomainError, RefineError
from refine.fitting.job import Relation
from refine.fitting.levels import CHECKED_SIGMAS, FURTHEST_END, NEAREST_END
from refine.fitting.problem.relations import compute, gradient
from refine.fitting.problem.space import Space
from refine.fitting.result import Estimate
from refine.fitting.solution import Solution
from refine.fitting.tolerances import SAME_CURVE


@dataclass(frozen=True)
class Quantity:
    relation: Relation
    opaque: frozenset[str] = frozenset()
    """What it reads that may follow the parameters in a way that is not known."""
    earlier: frozenset[str] = frozenset()
    """The results of earlier fits that it reads."""


def written_out(
    quantities: Mapping[str, Quantity], name: str, chain: tuple[str, ...] = ()
) -> Quantity:
    """One of them as a function of the parameters alone."""
    if name in chain:
        raise RefineError(f"derived quantities form a cycle: {' -> '.join((*chain, name))}.")
    own = quantities[name]
    relation = own.relation
    parts = {n: written_out(quantities, n, (*chain, name)) for n in relation.names & {*quantities}}

    def compute(values: Mapping[str, Real]) -> Real:
        inner = {n: part.relation.compute(values) for n, part in parts.items()}
        return relation.compute({**values, **inner})

    names = (relation.names - parts.keys()).union(*(p.relation.names for p in parts.values()))
    return Quantity(
        Relation(relation.text, names, compute),
        own.opaque.union(*(part.opaque for part in parts.values())),
        own.earlier.union(*(part.earlier for part in parts.values())),
    )


def with_quantity(solution: Solution, quantities: Mapping[str, Quantity], name: str) -> Solution:
    """With this one in its result. Raises `RefineError` if it cannot be computed."""
    result = solution.result
    # A parameter's name always means the parameter.
    others = {n: each for n, each in quantities.items() if n not in result.parameters}
    key = name + "'" * (name in result.parameters)
    quantity = written_out(others | {key: quantities[name]}, key)
    relation, warnings = quantity.relation, []
    estimate, known = solution.estimate(relation), {**solution.derived, name: relation}
    assigned = relation.names & solution.job.model.assigned - result.parameters.keys()
    if opaque := quantity.opaque | assigned:
        estimate = Estimate(estimate.value, None)
        warnings.append(
            f"{name} gets no uncertainty: it reads {', '.join(sorted(opaque))}, whose dependence "
            "on the parameters is not known. Write it in terms of the parameters."
        )
    elif result.converged and estimate.sigma is not None and not _is_linear(solution, relation):
        warnings.append(
            f"{name} is far from linear in the parameters within their uncertainties, so sigma "
            f"does not describe its own. Quote 'interval {name}' instead."
        )
    if earlier := (quantity.earlier & relation.names) - result.parameters.keys():
        warnings.append(
            f"{name} reads {', '.join(sorted(earlier))} from an earlier fit, as if that "
            "were exact. Its sigma holds only this fit's part of the uncertainty."
        )
    if name in result.parameters:
        warnings.append(
            f"{name} is both a parameter and a derived quantity. Wherever it is named, the "
            "parameter is meant, so give the quantity its own name."
        )
    if opaque or name in result.parameters:
        del known[name]
    result = replace(result, derived={**result.derived, name: estimate})
    return replace(solution, result=result.with_remarks(warnings), derived=known)


@np.errstate(all="ignore")
def _is_linear(solution: Solution, relation: Relation) -> bool:
    """Whether it changes as its σ says when the parameters move by a few of theirs."""
    probes = _Probes(solution, relation)
    try:
        return all(probes.agree(side * each) for each in probes.directions() for side in (-1, 1))
    except RefineError:  # it has no value there
        return False


class _Probes:
    """A quantity near the minimum. Directions and slopes are in units of the covariance."""

    def __init__(self, solution: Solution, relation: Relation) -> None:
        assert solution.covariance
        self.relation, self.tangent = relation, solution.tangent
        self.root, self.best = solution.covariance.root, solution.job.start
        self.space = Space(solution.job.parameters, solution.job.constraints)
        self.value, self.gradient = self._value(self.best), self._gradient(self.best)
        self.slopes = self.gradient @ self.tangent @ self.root
        self.rounding = SAME_CURVE * (abs(self.value) + abs(self.gradient) @ abs(self.best))

    def directions(self) -> list[Array]:
        """That of its steepest rise. If it is flat, those of the parameters that it reads."""
        if self.slopes.any():
            return [self.slopes]
        return list(self.tangent[self.space.indices_of(self.relation)] @ self.root)

    def agree(self, direction: Array) -> bool:
        """Along this direction, and then along the steepest one from where it leads."""
        if (move := self._move(direction, CHECKED_SIGMAS)) is None:
            return True
        (sigmas, full), side = move, 1.0 if direction @ self.slopes >= 0 else -1.0
        changes = [self._change(full, side)]
        turned = self._move(side * self._gradient(full) @ self.tangent @ self.root, sigmas)
        if turned and turned[0] == sigmas:
            changes.append(self._change(turned[1], side))
        least, most = np.max(changes, axis=0)
        expected = sigmas * np.linalg.norm(self.slopes)
        return bool(least <= FURTHEST_END * expected and most >= NEAREST_END * expected)

    def _move(self, direction: Array, sigmas: float) -> tuple[float, Array] | None:
        """So many σ or fewer, as the ranges allow; and all parameters' values there."""
        step = self.tangent @ (self.root @ direction) / np.linalg.norm(direction)
        for share in (1, 1 / 2, 1 / 4) if np.isfinite(step).all() else ():
            with suppress(DomainError):
                free = (self.best + share * sigmas * step)[self.space.free]
                return share * sigmas, self.space.expand(free)
        return None

    def _change(self, full: Array, side: float) -> tuple[float, float]:
        """The least and the most that it may have changed to this side.

        The covariance cannot tell whether a well-known parameter follows the others by steps or by
        factors, as a prefactor follows an exponent. So the difference of the two is left open.
        """
        step = full - self.best
        is_small = abs(step) < abs(self.best) / 2
        doubt = self.rounding + abs(self.gradient * step**2 / self.best)[is_small].sum() / 2
        change = side * (self._value(full) - self.value)
        return change - doubt, change + doubt

    def _value(self, full: Array) -> float:
        return float(compute(self.relation, self.space.by_name(full)))

    def _gradient(self, full: Array) -> Array:
        slopes = gradient(self.relation, self.space.by_name(full), self.space.parameters)
        return np.array([slopes.get(name, 0.0) for name in self.space.names])


def with_quantities(solution: Solution, quantities: Mapping[str, Quantity]) -> Solution:
    """With all of them, or a warning for each that cannot be computed."""
    for name in quantities:
        try:
            solution = with_quantity(solution, quantities, name)
        except RefineError as error:
            warning = f"{name} cannot be derived: {error.message}"
            solution = replace(solution, result=solution.result.with_remarks([warning]))
    return solution


def check_relations(relations: Iterable[Relation], derived: Iterable[str]) -> None:
    """Ties and constraints cannot use what is known only after the fit."""
    for each in relations:
        if named := sorted(each.names.intersection(derived)):
            raise RefineError(
                f"{each.text} names {named[0]}, which is derived only after a fit. "
                "Write it out in terms of the parameters."
            )
