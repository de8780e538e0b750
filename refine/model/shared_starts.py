"""Starting values for groups that share some parameters.

One search over all copies would have too many dimensions. So values for the shared parameters come
from a few groups, taken together and each by itself, and are held while each group is searched.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from refine.base.datasets import Group
from refine.base.errors import DomainError
from refine.fitting.job import Parameter, Serial
from refine.fitting.solution import solve
from refine.model.data import Measurement
from refine.model.fit import Fit
from refine.model.groups import NO_COPIES
from refine.model.parameters import at, lacks_start
from refine.model.starts import with_starts

_FEW_GROUPS = 5
_CYCLES = 30
"""Of the fit by which values for the shared parameters are judged."""
_AS_LOW = 1e-5
"""Statistics that agree to this share count as one, and the conventional values then win."""

Named = Mapping[str, Parameter]


def with_shared_starts(
    fit: Fit, given: Sequence[Parameter], progress: Callable[[str], None] = lambda text: None
) -> Fit:
    """`given` are the parameters by their bare names, and any copies that exist already."""
    search, groups = _Search(fit, given), fit.copies.groups
    few = [groups[k] for k in np.unique(np.linspace(0, len(groups) - 1, _FEW_GROUPS).astype(int))]
    progress("Searching for starting values of the shared parameters")
    alone = {group: search.guessed([group]) for group in few}
    central = _most_central(alone, search.shared)
    candidates = [alone[central]]
    if any(lacks_start(search.bare[name]) for name in search.shared):
        # Values that fit one group equally well no longer do once they are shared.
        for values in search.equal_minima[central]:
            candidates.append({n: at(p, values.get(n, p.value)) for n, p in alone[central].items()})
        with suppress(DomainError):
            candidates.append(search.guessed(few))
    tried = [search.fitted(each, alone) for each in candidates]
    lowest = min(value for value, _ in tried)
    found = dict(next(values for value, values in tried if value <= lowest + _AS_LOW * abs(lowest)))
    for number, group in enumerate(groups, start=1):
        if group not in alone:
            progress(f"Searching for starting values: group {number} of {len(groups)}")
            found |= search.copies_of(group, search.guessed([group], held=found))

    def started(p: Parameter) -> Parameter:
        bare = origin[0] if (origin := fit.copies.origin(p.name)) else p.name
        # What is linear while the shared ones are held need not be so when they vary too.
        is_linear = p.status == "free" and all(each[bare].linear for each in alone.values())
        if p.status != "free" or not (lacks_start(p) or is_linear):
            return p
        linear = is_linear if p.is_implicit else p.linear
        return replace(at(p, found[p.name]), linear=linear, origin="guessed")

    parameters = [*map(started, fit.parameters)]
    return replace(fit, parameters=parameters, guesses=True, sum=None)


def _most_central(found: Mapping[Group, Named], names: Sequence[str]) -> Group:
    """Not the medians, which may mix solutions that are written in different forms."""
    values = np.array([[each[name].value for name in names] for each in found.values()])
    ranks = values.argsort(axis=0).argsort(axis=0)
    return [*found][int(abs(ranks - (len(found) - 1) / 2).sum(axis=1).argmin())]


class _Search:
    def __init__(self, fit: Fit, given: Sequence[Parameter]) -> None:
        self._fit, self._copies = fit, fit.copies
        self._all = {p.name: p for p in fit.parameters}
        self.bare = {p.name: p for p in given if not fit.copies.origin(p.name)}
        free = (name for name, p in self.bare.items() if p.status == "free")
        self.shared = [name for name in free if name not in fit.copies.own]
        self.equal_minima: dict[Group, Sequence[Mapping[str, float]]] = {}
        """The other values that the first search of each group has found."""
        self._measurements: dict[Group | None, list[Measurement]] = {}
        for each in fit.measurements:
            self._measurements.setdefault(getattr(each.data, "group", None), []).append(each)

    def guessed(
        self,
        groups: Sequence[Group],
        held: Mapping[str, float] | None = None,
        former: Named | None = None,
    ) -> Named:
        """By bare name, as if these groups were one. The shared parameters may be `held`."""
        parameters = dict(self.bare)
        for name, copy in self._copies.names_for(groups[0]).items():
            if len(groups) == 1 and not self._all[copy].tie:
                parameters[name] = p = replace(self._all[copy], name=name)
                if former and lacks_start(p):
                    parameters[name] = replace(at(p, former[name].value), origin="guessed")
        for name in self.shared if held else ():
            assert held
            parameters[name] = replace(at(parameters[name], held[name]), fixed=True, linear=False)
        if all(p.status != "free" for p in parameters.values()):
            return parameters
        part = replace(self._part(groups, [*parameters.values()]), copies=NO_COPIES)
        found = with_starts(part)
        if found.searched.interruption:
            raise found.searched.interruption
        self.equal_minima.setdefault(groups[0], found.searched.equal_minima)
        return {p.name: p for p in found.parameters}

    def copies_of(self, group: Group, found: Named) -> dict[str, float]:
        return {copy: found[name].value for name, copy in self._copies.names_for(group).items()}

    def fitted(self, shared: Named, alone: Mapping[Group, Named]) -> tuple[float, dict[str, float]]:
        """The statistic and the values, after a short fit of these groups from this start."""
        values = {name: shared[name].value for name in self.shared}
        with suppress(DomainError):
            for group, former in alone.items():
                values |= self.copies_of(group, self.guessed([group], values, former))
            # Ties and constraints may name other groups, and are left to the fit itself.
            parameters = [
                replace(at(p, values.get(p.name, p.value)), tie=None, fixed=p.status != "free")
                for p in self._all.values()
                if p.name in values or not self._copies.origin(p.name)
            ]
            part = replace(self._part([*alone], parameters), constraints=())
            result = solve(part.job.with_default_control(_CYCLES), Serial()).result
            return result.value, result.values
        for group, former in alone.items():
            values |= self.copies_of(group, former)
        return np.inf, values

    def _part(self, groups: Sequence[Group], parameters: Sequence[Parameter]) -> Fit:
        is_copy = self._copies.origin
        return replace(
            self._fit,
            measurements=[each for group in groups for each in self._measurements[group]],
            parameters=parameters,
            constraints=[
                c for c in self._fit.constraints if not any(map(is_copy, c.relation.names))
            ],
        )
