"""A model at further points of its curves, besides the data's own.

The model is given data that hold both kinds of points, and is believed if its curve at the data's
own has not changed. One that depends on their spacing, or that pairs them with a measured curve,
fails that test. Its curve is interpolated instead.
"""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from operator import itemgetter

import numpy as np

from refine.base.arrays import Array, end_to_end
from refine.base.datasets import Curve
from refine.base.errors import DomainError, RefineError
from refine.base.resampling import Resampler
from refine.fitting.job import Model, Observations, Partials
from refine.fitting.tolerances import NO_EFFECT, SAME_NUMBER


class Extended(Model):
    """Its curves are those of the data sets, and then those at each set's further points."""

    def __init__(
        self, model: Model, observations: Sequence[Observations], further: Mapping[int, Array]
    ) -> None:
        self.model, self.observations, self.further = model, observations, further
        sizes = [each.data.values.size for each in observations]
        self.own_size = sum(sizes)
        self._parts = end_to_end([*sizes, *map(len, further.values())])
        self._added_sets = {k: n for n, k in enumerate(further, start=len(sizes))}
        self._way: Model | None = None
        self._own: dict[int, Callable[[Array], Array]] = {}
        self._added: dict[int, Callable[[Array], Array]] = {}
        self._computed: list[slice] = []
        """Where each set lies in the curve of the model that is called."""

    @property
    def elaborate(self) -> bool:  # type: ignore[override]
        return self.model.elaborate or self.interpolates

    @property
    def interpolates(self) -> bool:
        return self._way is self.model

    def added_set(self, k: int) -> int:
        """The number of the curve at the further points of data set k."""
        return self._added_sets[k]

    def added(self, k: int, curve: Array) -> Array:
        return curve[self._parts[self._added_sets[k]]]

    def values(self, p: Array) -> Array:
        return self._arranged(self._chosen(p).values(p))

    def jacobian(self, p: Array, wanted: Sequence[int]) -> tuple[Array, Partials] | None:
        if (answer := self._chosen(p).jacobian(p, wanted)) is None:
            return None
        return self._arranged(answer[0]), {i: self._split(d) for i, d in answer[1].items()}

    def reads(self) -> Sequence[Collection[int]] | None:
        known = self.model.reads()
        return known and [*known, *(known[k] for k in self.further)]

    def terms(self, p: Array) -> Mapping[int, Mapping[str, Array]]:
        found: dict[int, dict[str, Array]] = {}
        for k, terms in self._chosen(p).terms(p).items():
            for name, term in terms.items():
                for n, values in self._split({k: term}).items():
                    found.setdefault(n, {})[name] = values
        return found

    def fault(self) -> DomainError | None:
        return (self._way or self.model).fault()

    def _arranged(self, curve: Array) -> Array:
        curves = self._split({k: curve[part] for k, part in enumerate(self._computed)})
        return np.concatenate([curves[n] for n in range(len(self._parts))])

    def _split(self, by_set: Mapping[int, Array]) -> dict[int, Array]:
        own = {k: self._own[k](each) if k in self._own else each for k, each in by_set.items()}
        added = by_set.keys() & self._added.keys()
        return own | {self._added_sets[k]: self._added[k](by_set[k]) for k in added}

    def _chosen(self, p: Array) -> Model:
        if self._way is None:
            curve = self.model.values(p)
            self._way = self._with_all_points(p, curve) or self._interpolating(curve)
        return self._way

    def _with_all_points(self, p: Array, curve: Array) -> Model | None:
        data = [each.data for each in self.observations]
        for k, x in self.further.items():
            own = data[k]
            assert isinstance(own, Curve)
            # A loop over a fixed number of points must miss one of the data's, where it shows.
            is_beyond = x.min(initial=math.inf) >= own.x.max()
            data[k], places = _merged(own, np.append(x, own.x.min()) if is_beyond else x)
            ends = [len(own.x), len(own.x) + len(x)]
            self._own[k], self._added[k] = map(itemgetter, np.split(places, ends)[:2])
        self._computed = end_to_end([each.values.size for each in data])
        best, fewest = None, math.inf
        for candidate in self.model.at(data):
            with suppress(RefineError):
                found = self._arranged(candidate.values(p))
                missing = int((~np.isfinite(found[self.own_size :])).sum())
                if missing < fewest and self._agree(found, curve):
                    best, fewest = candidate, missing
            if not fewest:
                break
        return best

    def _agree(self, found: Array, curve: Array) -> bool:
        """Within a small share of the residuals, or rounding."""
        for each, part in zip(self.observations, self._parts, strict=False):
            sigma = 1.0 if each.sigma is None else np.where(each.sigma > 0, each.sigma, np.inf)
            change, residuals, size = (
                np.linalg.norm(each.pick((values - curve[part]) / sigma))
                for values in (found[part], each.data.values.ravel(), 0.0)
            )
            if not change <= NO_EFFECT * residuals + SAME_NUMBER * size:
                return False
        return True

    def _interpolating(self, curve: Array) -> Model:
        self._own, self._computed = {}, self._parts[: len(self.observations)]
        for k, x in self.further.items():
            defined = np.isfinite(curve[self._parts[k]])
            self._added[k] = Resampler(self.observations[k].data.x, x, defined)
        return self.model


def _merged(data: Curve, x: Array) -> tuple[Curve, np.ndarray]:
    """The data with further points, in order of x; and where its own and then those have gone."""
    both = np.append(data.x, x)
    order, rising = np.argsort(both, kind="stable"), np.argsort(data.x, kind="stable")

    def filled(column: Array | None) -> Array | None:
        if column is None:
            return None
        return np.append(column, np.interp(x, data.x[rising], column[rising]))[order]

    names = ("y", "dx", "dy", "background", "background_scale")
    columns = {name: filled(getattr(data, name)) for name in names}
    predictors = {}
    for name, each in data.columns.items():
        if name not in data.held and not each.is_steady:
            raise RefineError(f"the curve depends on {name} too, which needs a value.")
        added = np.array(data.held.get(name, each.values[:1]), each.values.dtype)
        values = np.append(each.values, np.resize(added, len(x)))
        predictors[name] = replace(each, values=values[order], strays={})
    merged = replace(data, x=both[order], columns=predictors, **columns)  # type: ignore[arg-type]
    return merged, np.argsort(order)
