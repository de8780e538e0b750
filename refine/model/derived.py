"""Derived quantities: functions of the parameters, and perhaps of each other."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from refine.base.dual import Real
from refine.base.errors import RefineError
from refine.fitting.job import Relation
from refine.fitting.result import Estimate
from refine.fitting.solution import Solution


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
    if quantity.earlier:
        warnings.append(
            f"{name} reads {', '.join(sorted(quantity.earlier))} from an earlier fit, as if that "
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
