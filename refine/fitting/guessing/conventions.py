"""Choosing among the forms of one curve: by convention, or to follow an earlier fit.

A *family* holds the forms that differ only in signs, phases and the order of their terms. Each
family is a minimum that the user should know of, and one of its forms stands for it.
"""

from dataclasses import dataclass

import numpy as np

from refine.base.arrays import Array, Mask
from refine.fitting.guessing.equivalents import Equivalents

CLEARLY = 0.05
"""The sign of a term counts if it reaches this share of the curve's height."""
MOST_FAMILIES, MOST_STEPS = 6, 30
"""So many families are kept, and from so many forms further ones are looked for."""
SAME_PHASE = 1e-4
"""As a share of the period."""


@dataclass(frozen=True)
class Earlier:
    """The values of an earlier fit, and by how much each may differ by chance."""

    values: Array
    chance: Array


class Choice:
    """The convention is positive widths, then positive amplitudes, then the smallest phases.

    Within a family, terms then come in rising order if we may `reorder` them. Among families, the
    non-linear values that come first are the larger, and exchanged ones are compared before others.

    After an `earlier` fit, its signs take the place of positive ones, and the form that is nearest
    to it wins.
    """

    def __init__(
        self,
        equivalents: Equivalents,
        met: Array,
        reorder: bool = True,
        earlier: Earlier | None = None,
    ) -> None:
        """`met` are non-linear values that may lead to further forms."""
        self._equivalents, self._met = equivalents, met
        self._reorder, self._earlier = reorder, earlier
        self._problem, self._forms = equivalents.problem, equivalents.values[None]
        self._families = [[0]]

    @np.errstate(all="ignore")
    def ranked(self) -> list[Array]:
        """The best form of each family, and the best of all first."""
        return [self._forms[k] for k in self._leaders()]

    @np.errstate(all="ignore")
    def others(self) -> list[Array]:
        """The best form of each family but that of the given values."""
        return [self._forms[k] for k in self._leaders() if k not in self._families[0]]

    def _leaders(self) -> list[int]:
        """Forms are looked for near the leaders, until those no longer change."""
        if not self._problem.nonlinear:
            return [0]
        equivalents, visited = self._equivalents, set[int]()
        self._add(equivalents.refitted(self._met))
        while True:
            leaders = self._present_leaders()
            fresh = [k for k in leaders if k not in visited]
            if not fresh or len(visited) == MOST_STEPS:
                return leaders
            visited.add(fresh[0])
            self._add(equivalents.near(self._forms[fresh[0]], self._phase_centres()))

    def _add(self, forms: Array) -> None:
        equivalents = self._equivalents
        for form in forms:
            if (abs(self._forms - form) <= equivalents.tolerances).all(axis=1).any():
                continue
            own = (f for f in self._families if equivalents.is_renumbering(form, self._forms[f[0]]))
            if (family := next(own, None)) is None:
                if len(self._families) == MOST_FAMILIES:
                    continue
                self._families.append(family := [])
            family.append(len(self._forms))
            self._forms = np.vstack([self._forms, form])

    def _present_leaders(self) -> list[int]:
        if len(self._forms) == 1:
            return [0]
        within, among = self._merits()
        leaders = [min(family, key=within.__getitem__) for family in self._families]
        return sorted(leaders, key=among.__getitem__)

    def _merits(self) -> tuple[list[list[float]], list[list[float]]]:
        """Of each form, within its family and among the families. The lowest is the best."""
        forms, periods, earlier = self._forms, self._equivalents.periods, self._earlier
        shaping = [i for i in self._problem.nonlinear if not periods[i]]
        # A value whose size differs between the families, like Fano's q, is no width.
        is_common = np.asarray(self._matches(abs(forms)).any(axis=1).all(axis=0))
        common = [i for i in shaping if is_common[i]]
        oriented = forms * self._orientation()
        widths = np.sum(oriented[:, common] < 0, axis=1)
        turns = abs(forms - self._phase_centres())[:, periods > 0] / periods[periods > 0]
        signs = [widths, self._negative_terms(oriented), np.sum(oriented[:, shaping] < 0, axis=1)]
        faint = np.sum(oriented[:, self._problem.linear] < 0, axis=1)
        within = [*signs, faint, np.rint(turns.sum(axis=1) / SAME_PHASE)]
        if earlier:
            distances = self._distances(earlier)
            return _rows(*within, distances), _rows(widths, distances)
        ranks = np.sum(forms[:, None] - forms > self._equivalents.tolerances, axis=1).T
        rising = ranks[common + self._problem.nonlinear] if self._reorder else ()
        return _rows(*within, *rising), _rows(*signs, *-ranks[common], *-ranks[shaping])

    def _matches(self, forms: Array) -> Mask:
        """Whether forms[f, j] is the size of the given value k, at [f, j, k]."""
        equivalents = self._equivalents
        return abs(forms[:, :, None] - abs(equivalents.values)) <= equivalents.tolerances

    def _orientation(self) -> Array:
        """-1 where a value may have either sign, and the earlier one was clearly negative."""
        forms = self._forms
        if not self._earlier:
            return np.ones(forms.shape[1])
        is_free = (abs(forms[:, None] + forms) <= self._equivalents.tolerances).any(axis=(0, 1))
        return np.where(is_free & (self._earlier.values < -self._earlier.chance), -1.0, 1.0)

    def _phase_centres(self) -> Array:
        """0, unless the earlier fit had a phase that was not conventional."""
        periods = self._equivalents.periods
        earlier = self._earlier.values if self._earlier else np.zeros(len(periods))
        return np.where(abs(earlier) > periods / 2, earlier, 0.0)

    def _negative_terms(self, oriented: Array) -> Array:
        """How many linear parameters are clearly negative in each form."""
        problem = self._problem
        terms = oriented[:, problem.linear].T * abs(problem.columns(self._forms)[1]).max(axis=2)
        return np.sum(terms < -CLEARLY * np.ptp(problem.points.y), axis=0)

    def _distances(self, earlier: Earlier) -> Array:
        """Each parameter has one vote: it is measured by the spread of the values that it can take.

        Parameters that can change places share their measure, so that terms keep their order.
        """
        spreads = np.ptp(np.vstack([self._forms, earlier.values]), axis=0) + earlier.chance
        alike = self._matches(abs(self._forms)).any(axis=0) | np.eye(len(spreads), dtype=bool)
        measures = (alike * spreads).max(axis=1)
        return np.nansum(((self._forms - earlier.values) / measures) ** 2, axis=1)


def _rows(*columns: Array) -> list[list[float]]:
    return np.column_stack(columns).tolist()
