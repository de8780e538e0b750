"""Other values that give the same curve.

They are found by trying: signs are changed, phases shifted, and values exchanged or inverted, and
each time the linear parameters are solved for again. A *form* is one such row of all values.
"""

import math
from dataclasses import replace
from functools import cached_property
from itertools import combinations

import numpy as np

from refine.base.arrays import Array, Mask
from refine.fitting.exchanges import exchanges
from refine.fitting.guessing.aliases import BETWEEN, rounding
from refine.fitting.guessing.descent import descend, differences, first_steps
from refine.fitting.guessing.separable import Separable

SAME_RESIDUALS, SAME_DIGITS = 1e-5, 1e-12
"""Two curves are one if they differ by these shares of the residuals and of the data."""
SAME_VALUE, SAME_ROUGH_VALUE = 300.0, 10.0
"""Two values are one if their difference changes the curve by so many times as much, or as the
model's own error. That is still far below one σ."""
UNDETERMINED = 1e-5
"""Slopes of length 1 with a smaller singular value are dependent, as far as differences tell."""
MOST_COMBINED = 8
"""With more non-linear parameters, only one sign is changed at a time, and none is refitted."""
REFIT_CYCLES = 12
"""Where the curve can be met exactly, the digits double in each cycle."""
LIKE_SIZE = 1e3
"""A costly model is spared values that are this many times those that it has been fitted with."""


class Equivalents:
    def __init__(self, problem: Separable, values: Array) -> None:
        """`values` are those of all parameters, and the curve is theirs."""
        self.values, points = values, problem.points
        self._trial = values[problem.nonlinear]
        # At uneven places between the points, an alias is another curve.
        shares = np.modf(BETWEEN[3] * points.coordinates / np.where(points.gaps, points.gaps, 1))[0]
        places = points.coordinates + abs(shares) / 2 * points.gaps
        between = replace(points, coordinates=places, loss="linear")
        if not np.isfinite(problem.model(values, between)).all():
            between = replace(points, loss="linear")  # as for (-1)^x
        self.problem = problem.on(replace(between, y=problem.model(values, between)))
        residuals = np.linalg.norm((points.y - problem.model(values)) * points.weights)
        digits = SAME_DIGITS + 10 * rounding(self.problem, self._trial[None])[0]
        data = np.linalg.norm(points.y * points.weights)
        exact, rough = SAME_RESIDUALS * residuals + digits * data, problem.error * data
        self._allowed = float(exact + rough)
        self._same_value = float(SAME_VALUE * exact + SAME_ROUGH_VALUE * rough)

    def near(self, form: Array, phases: Array) -> Array:
        """The forms that one change leads to, with each phase within half a period of these."""
        trial, centres = form[self.problem.nonlinear], phases[self.problem.nonlinear]
        periods = self._own_periods
        if periods.any() and (trial != self._trial).any():
            periods = self._periods(trial)
        shifts = [k / 4 * period for period in np.diag(periods)[periods > 0] for k in (1, 2, 3)]
        signs = _signs(len(trial), 3 if len(trial) <= MOST_COMBINED else 1)
        trials = np.vstack([signs * trial + shift for shift in (0.0, *shifts)])
        turns = np.rint((trials - centres) / np.where(periods > 0, periods, np.inf))
        inverted = np.where(np.eye(len(trial), dtype=bool), 1 / trial, trial)
        negated = inverted * (1 - 2 * np.eye(len(trial)))
        moved = np.vstack([trial[exchanges(len(trial))], inverted, negated])
        return self._forms(np.vstack([trials - turns * periods, self._spared(moved)]))

    def refitted(self, met: Array) -> Array:
        """Forms in which further non-linear values have to follow, as V does if ka and ke swap.

        They are fitted to the curve, from the non-linear values that were `met`, and with one pair
        exchanged or one sign changed. If the values are not determined there is no end to them.
        """
        changed = self._changed() if len(self._trial) <= MOST_COMBINED else []
        trials = np.vstack([met, *(start for start, _ in changed)])
        if not (len(trials) and self._is_determined):
            return np.empty((0, len(self.values)))
        held = np.vstack([np.zeros(met.shape, bool), *(held for _, held in changed)])
        enough = (self._allowed / SAME_VALUE) ** 2
        return self._forms(descend(self.problem, trials, REFIT_CYCLES, held, enough)[0])

    def _changed(self) -> list[tuple[Array, Mask]]:
        """Starts with a pair exchanged or a sign changed, and which of their values those are.

        What follows an exchange often does so by the ratio of the pair, which may be too far for a
        descent. So each other value is also tried with that factor.
        """
        trial, count, changed = self._trial, len(self._trial), []
        rows = np.vstack([trial[exchanges(count)[: math.comb(count, 2)]], trial * _signs(count, 1)])
        for row in self._spared(rows[self._within(rows)]):
            if 0 < (held := row != trial).sum() < count:
                ratios = {1.0, *abs(row / trial)[held]}
                tried = np.vstack([row * ratio ** np.eye(count)[~held] for ratio in sorted(ratios)])
                tried = self._spared(self.problem.clipped(tried))
                best = self.problem.misfits(tried).argmin() if len(ratios) > 1 else 0
                changed.append((tried[best], held))
        return changed

    def is_renumbering(self, form: Array, other: Array) -> bool:
        """Whether they differ only in signs, phases and the order of whole terms.

        A term's share f may become 1 - f. Two values alone are terms if their effects add up.
        """
        sizes, others, tolerances = abs(form), abs(other), self.tolerances
        differ = abs(sizes - others) > tolerances
        changed = np.flatnonzero(differ & (self.periods == 0))
        if not len(changed):
            return True
        partners = np.append(others[changed], abs(1 - other[changed]))
        gaps = abs(sizes[changed, None] - partners).min(axis=1)
        if (gaps > tolerances[changed]).any() or not np.isin(changed, self.problem.nonlinear).any():
            return False
        return bool(differ.sum() > 2 or (len(changed) == 2 and self._add_up(form, *changed)))

    @cached_property
    def periods(self) -> Array:
        """Of each parameter that is a phase, else 0."""
        periods = np.zeros(len(self.values))
        periods[self.problem.nonlinear] = self._own_periods
        return periods

    @cached_property
    def tolerances(self) -> Array:
        """Of each parameter, the difference up to which two values are one."""
        tolerances = np.zeros(len(self.values))
        sizes = np.linalg.norm(self._slopes, axis=1)
        tolerances[self.problem.nonlinear + self.problem.linear] = self._same_value / sizes
        return np.nan_to_num(tolerances, posinf=0.0)

    @cached_property
    def _slopes(self) -> Array:
        """By the non-linear parameters and then the linear ones."""
        problem, trial = self.problem, self._trial[None]
        here, steps = problem.project(trial), first_steps(trial)
        for _ in range(3):
            slopes, steps = differences(problem, here, steps)
        return np.vstack([slopes[0], problem.columns(here.values)[1][:, 0] * here.weights])

    @cached_property
    def _is_determined(self) -> bool:
        units = self._slopes / np.linalg.norm(self._slopes, axis=1, keepdims=True)
        if not np.isfinite(units).all():
            return False
        return bool(np.linalg.matrix_rank(units, UNDETERMINED) == len(units))

    def _add_up(self, form: Array, one: int, other: int) -> bool:
        corners, middle = np.tile(form, (4, 1)), (abs(form[one]) + abs(form[other])) / 2
        corners[[1, 3], one], corners[[2, 3], other] = (
            (form[i] + math.copysign(middle, form[i])) / 2 for i in (one, other)
        )
        mixed = np.array([1, -1, -1, 1]) @ self.problem.model(corners)
        return bool(np.linalg.norm(mixed * self.problem.points.weights) <= self._allowed)

    @cached_property
    def _own_periods(self) -> Array:
        return self._periods(self._trial)

    def _periods(self, trial: Array) -> Array:
        """In sin(w*(x - x0)) the period of x0 depends on another parameter."""
        count, turns = len(trial), np.array([1.0, 2 * math.pi, 360.0])
        others = abs(np.array([np.delete(trial, j) for j in range(count)]))
        rates = (turns / others[:, :, None]).reshape(count, -1)
        tried = np.hstack([np.tile(turns, (count, 1)), rates, others])
        shifts = tried[:, :, None] * np.eye(count)[:, None]
        is_period = self._same_curve(trial + shifts.reshape(-1, count)).reshape(tried.shape)
        is_period[is_period] = ~self._same_curve(trial + BETWEEN[2] * shifts[is_period])
        return (tried * is_period)[np.arange(count), is_period.argmax(axis=1)]

    def _spared(self, trials: Array) -> Array:
        """Without those over which a costly model may labour."""
        is_modest = (abs(trials) <= LIKE_SIZE * abs(self._trial)).all(axis=1)
        return trials[is_modest] if self.problem.is_costly else trials

    def _within(self, trials: Array) -> Mask:
        return (self.problem.clipped(trials) == trials).all(axis=1)

    def _same_curve(self, trials: Array) -> Mask:
        if not len(trials):
            return np.zeros(0, bool)
        return self.problem.misfits(trials) <= self._allowed**2

    def _forms(self, trials: Array) -> Array:
        """All values, for those trials that are within the ranges and give the curve."""
        trials = trials[self._within(trials)]
        trials = trials[self._same_curve(trials)]
        if not len(trials):
            return np.empty((0, len(self.values)))
        return self.problem.project(trials).values


def _signs(count: int, most: int) -> Array:
    """Rows in which up to so many are negative."""
    flipped = [which for size in range(most + 1) for which in combinations(range(count), size)]
    return np.array([[-1.0 if j in which else 1.0 for j in range(count)] for which in flipped])
