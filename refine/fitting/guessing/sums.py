"""Starting values for a sum of like terms, such as peaks or decays, on a polynomial.

Terms are added one at a time, each where it lowers χ² most or by splitting a term in two, which is
how a shoulder is found. After each addition all terms are refitted. At the end each term in turn is
taken out and put back at the best place.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from refine.base.arrays import Array
from refine.fitting.guessing.descent import descend
from refine.fitting.guessing.points import Points
from refine.fitting.guessing.separable import Separable
from refine.fitting.problem.costs.base import Cost

POINTS, POINTS_PER_TERM = 300, 60
ADDITIONS, SPLITS, KEPT = 4, 4, 2
"""For each sum: the new terms and the splits that are refitted, and the sums that are kept."""
GLANCE, FIRST_CYCLES, CYCLES, CONTINUED = 1, 5, 25, 6
"""The cycles by which splits are chosen, those for all sums, and those for the best few."""
PLACES, WIDTHS, LIFETIMES = 120, 10, 40
"""The grids on which a new term is tried."""
MIXED_SIGNS = 16.0
"""The χ², in units of one point's, that terms of both signs must gain over terms of one: 4 σ.

A broad peak less a narrow one can imitate two peaks.
"""
IMPROVED = 0.1
"""The least fall of χ², in the same units, for which the terms are put back once more."""


@dataclass(frozen=True, eq=False)
class Term:
    shape: Callable[..., Array]
    """Of x and the term's non-linear values, for an amplitude of 1."""
    low: Array
    high: Array
    grid: Array
    """Rows of values at which a new term is tried."""
    split: Callable[[Array], list[Array]]
    """Pairs of rows that together resemble the term with these values."""


@np.errstate(all="ignore")
def peaks(cost: Cost, count: int, degree: int, shape: Callable[..., Array], mixed: bool) -> Array:
    """Rows of position, width and, for a `mixed` shape, a share from 0 to 1; by position."""
    points, generator = _points(cost, count)
    x = points.coordinates[0]
    span, spacing = np.ptp(x), np.quantile(abs(points.gaps), 0.1)
    places = points.thinned(PLACES, generator).coordinates[0]
    striking = x[np.argsort(-points.deviations())[: PLACES // 4]]
    widths = np.geomspace(1.5 * spacing, span / 2, WIDTHS)
    grid = np.array([(at, width, 0.5) for at in np.union1d(places, striking) for width in widths])
    size = 3 if mixed else 2

    def split(row: Array) -> list[Array]:
        pairs = [((-0.25, 0.7), (0.25, 0.7)), ((0.0, 0.6), (0.0, 1.6))]
        return [
            np.array([(row[0] + shift * row[1], factor * row[1], *row[2:]) for shift, factor in p])
            for p in pairs
        ]

    low, high = np.array([(x[0], spacing, 0.0), (x[-1], span, 1.0)])[:, :size]
    return _Sum(Term(shape, low, high, grid[:, :size], split), points, degree).best(count)


@np.errstate(all="ignore")
def decays(cost: Cost, count: int, degree: int) -> Array:
    """Rows that hold one lifetime each, in rising order."""
    points, _ = _points(cost, count)
    x = points.coordinates[0]
    low, high = abs(points.gaps[0, :1]) / 4, np.array([30 * np.ptp(x)])
    term = Term(
        lambda at, tau: np.exp((x[0] - at) / tau),
        low,
        high,
        np.geomspace(2 * low, high / 10, LIFETIMES),
        lambda row: [np.array([row / 1.5, row * 1.5])],
    )
    return _Sum(term, points, degree).best(count)


def _points(cost: Cost, count: int) -> tuple[Points, "np.random.Generator"]:
    generator = np.random.default_rng(0)
    points = Points.of(cost).thinned(POINTS + POINTS_PER_TERM * count, generator, fair=False)
    return points, generator


@dataclass(frozen=True, eq=False)
class _Curves:
    """The values are `size` for each term, then the amplitudes, then the polynomial's."""

    shape: Callable[..., Array]
    count: int
    size: int
    powers: Array

    def __call__(self, values: Sequence[Array], points: Points) -> Array:
        pairs = zip(values[self.count * self.size :], self.columns(values, points), strict=True)
        return sum((factor * column for factor, column in pairs), np.zeros(len(points)))

    def columns(self, values: Sequence[Array], points: Points) -> list[Array]:
        rows = (values[k * self.size : (k + 1) * self.size] for k in range(self.count))
        return [*(self.shape(points.coordinates[0], *row) for row in rows), *self.powers]


class _TermByTerm(Separable):
    """The same results sooner, since a parameter changes only its own term."""

    curves: _Curves

    def columns(self, values: Array) -> tuple[Array, Array]:
        offset = np.zeros((len(values), len(self.points)))
        columns = self.curves.columns(list(values.T[:, :, None]), self.points)
        return offset, np.array(np.broadcast_arrays(offset, *columns))[1:]

    def changes(self, values: Array, shifted: Array) -> tuple[Array, Array]:
        count, size = self.curves.count, self.curves.size
        factors, columns = values[:, self.linear].T[:, :, None], self.columns(values)[1]
        changes = np.empty((len(values), count * size, len(self.points)))
        for k in range(size):
            moved = values.copy()
            moved[:, k : count * size : size] = shifted[:, k::size]
            differences = factors * (self.columns(moved)[1] - columns)
            changes[:, k::size] = differences[:count].swapaxes(0, 1)
        return (factors * columns).sum(axis=0), changes


class _Sum:
    """A sum is an array with one row for each term. A degree of -1 means no polynomial."""

    def __init__(self, term: Term, points: Points, degree: int) -> None:
        self.term, self.points = term, points
        x = points.coordinates[0]
        self.powers = ((2 * x - x[0] - x[-1]) / np.ptp(x)) ** np.arange(degree + 1)[:, None]
        self.columns = term.shape(x, *term.grid.T[:, :, None]) * points.weights

    def best(self, count: int) -> Array:
        sums = [self.term.grid[:0]]
        for _ in range(count):
            sums, score = self._refitted([new for old in sums for new in self._grown(old)])
        for _ in range(count if count > 1 else 0):
            shrunk = [np.delete(sums[0], k, axis=0) for k in range(count)]
            shrunk, _ = self._refitted(shrunk, kept=KEPT + 1)
            before = score
            sums, score = self._refitted([*sums, *(new for s in shrunk for new in self._grown(s))])
            if score > before * (1 - IMPROVED / len(self.points)):
                break
        return sums[0][np.argsort(sums[0][:, 0])]

    def _problem(self, count: int) -> Separable:
        free = np.full(count + len(self.powers), np.inf)
        low = np.append(np.tile(self.term.low, count), -free)
        high = np.append(np.tile(self.term.high, count), free)
        every, shapes = list(range(len(low))), count * len(self.term.low)
        curves = _Curves(self.term.shape, count, len(self.term.low), self.powers)
        start = np.zeros(len(low))
        return _TermByTerm(curves, self.points, start, low, high, every[shapes:], every[:shapes])

    def _grown(self, rows: Array) -> list[Array]:
        """The most promising sums with one more term."""
        grown = [np.vstack([rows, new]) for new in self._additions(rows)]
        splits = [
            np.vstack([np.delete(rows, k, axis=0), pair])
            for k, row in enumerate(rows)
            for pair in self.term.split(row)
        ]
        return grown + (self._refitted(splits, SPLITS, cycles=GLANCE)[0] if splits else [])

    def _additions(self, rows: Array) -> list[Array]:
        """Terms of the grid that lower χ² most while the others stay, unlike each other."""
        now = self._problem(len(rows)).project(rows.reshape(1, -1))
        columns = self.columns - self.columns @ now.basis[0].T @ now.basis[0]
        columns = np.nan_to_num(columns / np.linalg.norm(columns, axis=1, keepdims=True))
        amplitudes = columns @ now.residuals[0]
        chosen, open_ = [], np.ones(len(columns))
        for k in range(ADDITIONS):
            # By turns the best peak and the best dip.
            best = np.argmax(open_ * amplitudes * (-1) ** k)
            chosen.append(self.term.grid[best])
            open_ *= columns @ columns[best] < 0.7
        return chosen

    def _refitted(
        self, sums: list[Array], kept: int = KEPT, cycles: int = CYCLES
    ) -> tuple[list[Array], float]:
        """The best distinct ones, and the χ² of the first with its penalty."""
        if cycles > FIRST_CYCLES and len(sums) > CONTINUED:
            sums, _ = self._refitted(sums, CONTINUED, FIRST_CYCLES)
        count, share = len(sums[0]), 1 / len(self.points)
        problem = self._problem(count)
        trials = problem.clipped(np.array(sums).reshape(len(sums), -1))
        trials, misfits = descend(problem, trials, cycles)
        amplitudes = problem.project(trials).values[:, problem.linear[:count]]
        mixed = (amplitudes > 0).any(axis=1) & (amplitudes < 0).any(axis=1)
        scores = misfits * (1 + MIXED_SIGNS * share * mixed)
        order = np.argsort(scores)
        fresh = np.append(True, np.diff(scores[order]) > IMPROVED * share * scores[order][1:])
        return [trials[k].reshape(count, -1) for k in order[fresh][:kept]], scores[order[0]]
