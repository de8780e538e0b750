"""A model that is written for one group, and is called for each with that group's parameters."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from itertools import chain, groupby, pairwise

import numpy as np

from refine.base.arrays import Array
from refine.base.datasets import DataSet, Group
from refine.base.errors import DomainError
from refine.fitting.job import Model, Observations, Partials
from refine.model.fit import ModelMaker
from refine.model.groups import Copies


def for_each_group(
    make_model: ModelMaker, copies: Copies, names: Sequence[str], sets: Sequence[Observations]
) -> Model:
    """With its first two arguments, it is a `ModelMaker`."""
    models, passed, sizes = [], [], []
    pairs = zip(sets, copies.passed(names, sets), strict=True)
    for (_, own), members in groupby(pairs, lambda pair: (_group_of(pair[0]), pair[1])):
        observations = [each for each, _ in members]
        models.append(make_model([*own], observations))
        passed.append([*own.values()])
        sizes.append(len(observations))
    return EachGroup(models, passed, sizes)


def _group_of(observations: Observations) -> Group | None:
    return getattr(observations.data, "group", None)


class EachGroup(Model):
    def __init__(
        self, models: Sequence[Model], passed: Sequence[Sequence[int]], sizes: Sequence[int]
    ) -> None:
        """`passed` are the indices of each one's parameters, `sizes` its numbers of data sets."""
        self.models, self._passed, self._sizes = models, passed, sizes
        self._firsts: list[int] = np.cumsum([0, *sizes]).tolist()

    def _learn(self) -> None:
        """What the models have found out about themselves in their calls."""
        for flag in ("elaborate", "writes_files", "smears", "is_approximate"):
            setattr(self, flag, any(getattr(each, flag) for each in self.models))
        self.assigned = set[str]().union(*(each.assigned for each in self.models))

    def _each(self, p: Array) -> Iterator[tuple[Model, Array, Sequence[int], int]]:
        for model, passed, first in zip(self.models, self._passed, self._firsts, strict=False):
            yield model, p[passed], passed, first

    def values(self, p: Array) -> Array:
        curves = [model.values(own) for model, own, _, _ in self._each(p)]
        self._learn()
        return np.concatenate(curves)

    def jacobian(self, p: Array, wanted: Sequence[int]) -> tuple[Array, Partials] | None:
        curves, partials = [], {i: dict[int, Array]() for i in wanted}
        for model, own, passed, first in self._each(p):
            asked = [j for j, i in enumerate(passed) if i in partials]
            if (answer := model.jacobian(own, asked)) is None:
                return None
            curves.append(answer[0])
            for j in asked:
                if j in answer[1]:
                    partials[passed[j]] |= {first + k: each for k, each in answer[1][j].items()}
                else:
                    del partials[passed[j]]
        self._learn()
        return np.concatenate(curves), partials

    def at(self, data: Sequence[DataSet]) -> Iterator[Model]:
        parts = (data[a:b] for a, b in pairwise(self._firsts))
        twins = (model.at(part) for model, part in zip(self.models, parts, strict=True))
        return (EachGroup(each, self._passed, self._sizes) for each in zip(*twins, strict=False))

    def terms(self, p: Array) -> dict[int, Mapping[str, Array]]:
        parts = ((model.terms(own), first) for model, own, _, first in self._each(p))
        return {first + k: each for terms, first in parts for k, each in terms.items()}

    def aside(self, best: Array) -> AbstractContextManager[None]:
        return self.models[-1].aside(best[self._passed[-1]])  # whose call is the last

    def reads(self) -> Sequence[Collection[int]]:
        pairs = zip(self._passed, self._sizes, strict=True)
        return [passed for passed, size in pairs for _ in range(size)]

    def fault(self) -> DomainError | None:
        return next(filter(None, (each.fault() for each in self.models)), None)

    def remarks(self) -> tuple[Sequence[str], Sequence[str]]:
        warnings, notes = zip(*(each.remarks() for each in self.models), strict=True)
        return [*chain(*warnings)], [*chain(*notes)]
