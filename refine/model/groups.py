"""Groups in one fit: each has its own copy of the parameters that are not shared."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from refine.base.datasets import Group
from refine.base.dual import Real
from refine.base.errors import RefineError, suggestion
from refine.fitting.job import Constraint, Observations, Parameter, Relation
from refine.fitting.result import FitResult
from refine.fitting.solution import Solution
from refine.model.derived import Quantity, with_quantities

_COPY = re.compile(r"(.+)_([1-9]\d*)")


@dataclass(frozen=True)
class Copies:
    """Of each `own` name there are NAME_1, NAME_2 and so on, in the order of the groups."""

    groups: tuple[Group, ...] = ()
    own: frozenset[str] = frozenset()

    @staticmethod
    def of(
        groups: Sequence[Group], parameters: Iterable[Parameter], shared: Collection[str] | None
    ) -> "Copies":
        """What is fixed, or is tied only to what is shared, needs no copies."""
        if shared is None:
            return NO_COPIES
        given = {p.name: p for p in parameters}
        everything = Copies(tuple(groups), frozenset(given))
        bare = {name: p for name, p in given.items() if not everything.origin(name)}
        for name in shared:
            if name not in bare:
                raise RefineError(
                    f"shared: {name} is no parameter of this fit.{suggestion(name, bare)}"
                )
        own = {name for name, p in bare.items() if p.status == "free" and name not in shared}
        own |= {
            name for name, p in bare.items() if p.fixed and given.keys() & everything.all_of(name)
        }
        copies = Copies(tuple(groups), frozenset(own - {*shared}))
        copies = copies.following({name: p.tie for name, p in bare.items() if p.tie})
        if tied := copies.own & {*shared}:
            raise RefineError(f"{min(tied)} cannot be shared, since it is tied to what is not.")
        return copies

    def following(self, relations: Mapping[str, Relation]) -> "Copies":
        """With copies also of these quantities, if they rest on something that has copies."""
        own = self.own
        while more := {name for name, each in relations.items() if each.names & own} - own:
            own |= more
        return replace(self, own=own)

    def all_of(self, name: str) -> list[str]:
        numbers = range(1, len(self.groups) + 1)
        return [f"{name}_{k}" for k in numbers] if name in self.own else [name]

    def origin(self, name: str) -> tuple[str, Group] | None:
        """Of a copy: its bare name and its group."""
        found = _COPY.fullmatch(name)
        if found and found[1] in self.own and int(found[2]) <= len(self.groups):
            return found[1], self.groups[int(found[2]) - 1]
        return None

    def names_for(self, group: Group | None) -> dict[str, str]:
        """By bare name."""
        return {name: f"{name}_{self._numbers[group]}" for name in self.own}

    def passed(self, names: Sequence[str], sets: Iterable[Observations]) -> list[dict[str, int]]:
        """For each data set, by bare name, where its parameters are among these.

        A bare name may stand for its copies.
        """
        shared, own = dict[str, int](), defaultdict[Group | None, dict[str, int]](dict)
        for i, name in enumerate(names):
            bare, group = self.origin(name) or (name, None)
            (own[group] if group else shared)[bare] = i
        return [shared | own[getattr(each.data, "group", None)] for each in sets]

    @cached_property
    def _numbers(self) -> dict[Group | None, int]:
        return {group: k for k, group in enumerate(self.groups, start=1)}

    def parameters(self, given: Sequence[Parameter]) -> list[Parameter]:
        """With copies in the place of each own one. Those that are given stay as they are."""
        if not self.own:
            return [*given]
        known, found = {p.name: p for p in given}, []
        for p in given:
            if p.name not in self.own:
                found += [] if self.origin(p.name) else [p]
                continue
            for name, group in zip(self.all_of(p.name), self.groups, strict=True):
                tie = p.tie and self._for(group, p.tie)
                found.append(known.get(name) or replace(p, name=name, tie=tie))
        return found

    def constraints(self, given: Iterable[Constraint]) -> list[Constraint]:
        return [replace(c, relation=each) for c in given for each in self._for_all(c.relation)]

    def quantities(self, given: Mapping[str, Quantity]) -> dict[str, Quantity]:
        copies, found = self.with_derived(given), dict[str, Quantity]()
        for name, each in given.items():
            pairs = zip(copies.all_of(name), copies._for_all(each.relation), strict=True)
            found |= {own: replace(each, relation=relation) for own, relation in pairs}
        return found

    def with_derived(self, quantities: Mapping[str, Quantity]) -> "Copies":
        return self.following({name: each.relation for name, each in quantities.items()})

    def with_quantities(self, solution: Solution, given: Mapping[str, Quantity]) -> Solution:
        if not given:
            return solution
        solution = with_quantities(solution, self.quantities(given))
        return replace(solution, result=self.with_derived(given).labelled(solution.result))

    def labelled(self, result: FitResult) -> FitResult:
        """Its copies tell their group."""
        origins = {name: self.origin(name) for name in result.estimates} if self.own else {}
        estimates = result.estimates
        labelled = {n: replace(estimates[n], group=o[1]) for n, o in origins.items() if o}
        return result.with_estimates(labelled) if labelled else result

    def _for_all(self, relation: Relation) -> list[Relation]:
        if relation.names.isdisjoint(self.own):
            return [relation]
        return [self._for(group, relation) for group in self.groups]

    def _for(self, group: Group, relation: Relation) -> Relation:
        names = {n: each for n, each in self.names_for(group).items() if n in relation.names}
        text = re.sub(r"[\w.]*\w", lambda word: names.get(word[0], word[0]), relation.text)
        read = frozenset(names.get(name, name) for name in relation.names)
        return Relation(text, read, _Renamed(relation, names))


NO_COPIES = Copies()


@dataclass(frozen=True)
class _Renamed:
    relation: Relation
    names: Mapping[str, str]

    def __call__(self, values: Mapping[str, Real]) -> Real:
        copies = {name: self.names.get(name, name) for name in self.relation.names}
        return self.relation.compute({n: values[own] for n, own in copies.items() if own in values})
