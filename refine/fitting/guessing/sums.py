"""Starting values for a sum of like terms, such as peaks or decays, on a polynomial.

Terms are added one at a time, each where it lowers χ² most or by splitting a term in two, which is
how a shoulder is found. After each addition all terms are refitted. At the end each term in turn is
taken out and put back at the best place.

The lowest χ² is not always the sum that a spectroscopist means. So χ² is raised for each *flaw*:
terms of both signs, a peak that lies outside the data or serves as background, and a clear maximum
that has no peak.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from refine.base.arrays import Array, Mask
from refine.fitting.guessing.descent import descend
from refine.fitting.guessing.maxima import clear_maxima
from refine.fitting.guessing.points import Points
from refine.fitting.guessing.separable import Separable

POINTS, POINTS_PER_TERM, MANY_POINTS = 300, 60, 2000
"""The search sees the first number and the second for each term, and the last choice the third."""
ADDITIONS, SPLITS, KEPT = 4, 4, 2
"""For each sum: the new terms and the splits that are refitted, and the sums that are kept."""
GLANCE, FIRST_CYCLES, CYCLES, CONTINUED = 1, 5, 25, 6
"""The cycles by which splits are chosen, those for all sums, and those for the best few."""
PLACES, WIDTHS, LIFETIMES = 120, 10, 40
"""The grids on which a new term is tried."""
FLAW, MOST_FLAW = 16.0, 1.0
"""The χ² that a flaw must gain, in units of one independent point's: 4 σ. A broad peak less a
narrow one can imitate two peaks. However poor the model, it need not gain more than is left."""
BEYOND = 0.25
"""The share of the data's length by which a peak may lie outside them."""
BROAD, BROADER = 1 / 3, 5.0
"""A peak serves as background if it is wider than this share of the data, and so many times as wide
as another."""
SHIRLEY_ROUNDS = 5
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
    seen: Mapping[int, Array] = field(default_factory=dict)
    """For each sign, rows for the terms that the data plainly show, the plainest first."""
    flaws: Callable[[Array, Array], int] = lambda rows, signs: 0
    """How many a sum has, besides that of both signs."""


def serve_as_background(positions: Array, widths: Array, first: float, last: float) -> Mask:
    """The very broad peaks, and those of which the data see only a tail."""
    span = last - first
    is_broad = (widths > span) | (widths > BROAD * span) & (widths > BROADER * widths.min())
    return is_broad | (positions + widths / 2 < first) | (positions - widths / 2 > last)


@np.errstate(all="ignore")
def peaks(
    everywhere: Points, count: int, degree: int, sign: int, shape: Callable[..., Array], mixed: bool
) -> Array:
    """Rows of position, width and, for a `mixed` shape, a share from 0 to 1; by position."""
    points, generator = _thinned(everywhere, count)
    x = points.coordinates[0]
    span, spacing = np.ptp(x), np.quantile(abs(points.gaps), 0.1)
    places = points.thinned(PLACES, generator).coordinates[0]
    striking = x[np.argsort(-points.deviations())[: PLACES // 4]]
    widths = np.geomspace(1.5 * spacing, span / 2, WIDTHS)
    grid = np.array([(at, width, 0.5) for at in np.union1d(places, striking) for width in widths])
    size = 3 if mixed else 2
    seen = {s: np.insert(clear_maxima(everywhere, s), 2, 0.5, axis=1)[:, :size] for s in (1, -1)}

    def split(row: Array) -> list[Array]:
        pairs = [((-0.25, 0.7), (0.25, 0.7)), ((0.0, 0.6), (0.0, 1.6))]
        return [
            np.array([(row[0] + shift * row[1], factor * row[1], *row[2:]) for shift, factor in p])
            for p in pairs
        ]

    def flaws(rows: Array, signs: Array) -> int:
        positions, widths = rows.T[:2]
        is_stray = serve_as_background(positions, widths, x[0], x[-1])
        is_stray |= (positions < x[0]) | (positions > x[-1])
        missed = 0
        for own in (s for s in seen if len(seen[s]) and (signs == s).any()):
            distances = abs(positions[:, None] - seen[own][:, 0])
            covers = (signs == own) & ~is_stray & (distances.min(axis=1) < widths / 2 + spacing)
            wanted = min(np.sum(signs == own), len(seen[own]))
            missed += wanted - len(set(distances.argmin(axis=1)[covers]))
        return int(is_stray.sum() + missed)

    ends = (x[0] - BEYOND * span, spacing, 0.0), (x[-1] + BEYOND * span, span, 1.0)
    low, high = np.array(ends)[:, :size]
    term = Term(shape, low, high, grid[:, :size], split, seen, flaws)
    sums = (search := _Sum(term, points, degree, sign)).best(count)
    if not sign and search.has_both_signs(sums[0]):
        sums += [each for s in seen for each in _Sum(term, points, degree, s).best(count)]
    return _Sum(term, everywhere.thinned(MANY_POINTS, generator), degree, sign).chosen(sums)


@np.errstate(all="ignore")
def decays(everywhere: Points, count: int, degree: int, sign: int) -> Array:
    """Rows that hold one lifetime each, in rising order."""
    points, _ = _thinned(everywhere, count)
    x = points.coordinates[0]
    low, high = abs(points.gaps[0, :1]) / 4, np.array([30 * np.ptp(x)])
    term = Term(
        lambda at, tau: np.exp((x[0] - at) / tau),
        low,
        high,
        np.geomspace(2 * low, high / 10, LIFETIMES),
        lambda row: [np.array([row / 1.5, row * 1.5])],
    )
    return np.sort(_Sum(term, points, degree, sign).best(count)[0], axis=0)


def decays_after_maximum(points: Points, count: int, degree: int, sign: int) -> Array:
    """For a curve that first rises, as under an instrument's response."""
    top = min(int(points.y.argmax()), max(len(points) - 4 * count, 0))
    return decays(points.select(np.arange(top, len(points))), count, degree, sign)


def without_step(points: Points) -> Points:
    """Less Shirley's (1972) background, which rises as the area of the peaks so far."""
    ends = max(len(points) // 20, 1)
    first, last = np.median(points.y[:ends]), np.median(points.y[-ends:])
    rise = np.zeros(len(points))
    for _ in range(SHIRLEY_ROUNDS):
        area = np.cumsum(abs(points.y - first - rise) * abs(points.gaps[0]))
        rise = (last - first) * area / (area[-1] or 1.0)
    return replace(points, y=points.y - rise)


def _thinned(points: Points, count: int) -> tuple[Points, "np.random.Generator"]:
    generator = np.random.default_rng(0)
    return points.thinned(POINTS + POINTS_PER_TERM * count, generator, fair=False), generator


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
    """A sum is an array with one row for each term.

    A degree of -1 means no polynomial. The amplitudes have the `sign`, unless that is 0.
    """

    def __init__(self, term: Term, points: Points, degree: int, sign: int) -> None:
        self.term, self.points, self.sign = term, points, sign
        x = points.coordinates[0]
        self.powers = ((2 * x - x[0] - x[-1]) / np.ptp(x)) ** np.arange(degree + 1)[:, None]

    @cached_property
    def columns(self) -> Array:
        return self.term.shape(self.points.coordinates[0], *self.term.grid.T[:, :, None])

    def best(self, count: int) -> list[Array]:
        """The best few sums of so many terms."""
        sums = [self.term.grid[:0]]
        seen = [rows for sign, rows in self.term.seen.items() if sign != -self.sign]
        for k in range(1, count + 1):
            grown = [new for old in sums for new in self._grown(old)]
            sums, score = self._refitted(grown + [rows[:k] for rows in seen if len(rows) >= k])
        for _ in range(count if count > 1 else 0):
            shrunk = [np.delete(sums[0], k, axis=0) for k in range(count)]
            shrunk, _ = self._refitted(shrunk, kept=KEPT + 1)
            before = score
            sums, score = self._refitted([*sums, *(new for s in shrunk for new in self._grown(s))])
            if score > before * (1 - IMPROVED / len(self.points)):
                break
        return sums

    def chosen(self, sums: list[Array]) -> Array:
        """The best of them, with its terms in order."""
        best = self._refitted(sums)[0][0]
        return best[np.argsort(best[:, 0])]

    def has_both_signs(self, rows: Array) -> bool:
        amplitudes = self._problem(len(rows)).project(rows.reshape(1, -1)).values[0, rows.size :]
        return bool(amplitudes[: len(rows)].min() < 0 < amplitudes[: len(rows)].max())

    def _problem(self, count: int) -> Separable:
        free = np.full(count + len(self.powers), np.inf)
        low = np.append(np.tile(self.term.low, count), -free)
        high = np.append(np.tile(self.term.high, count), free)
        every, shapes = list(range(len(low))), count * len(self.term.low)
        if self.sign:
            (low if self.sign > 0 else high)[shapes : shapes + count] = 0.0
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
        columns = self.columns * now.weights
        columns -= columns @ now.basis[0].T @ now.basis[0]
        columns = np.nan_to_num(columns / np.linalg.norm(columns, axis=1, keepdims=True))
        amplitudes = columns @ now.residuals[0]
        chosen, open_ = [], np.ones(len(columns))
        for k in range(ADDITIONS):
            # By turns the best peak and the best dip.
            best = np.argmax(open_ * amplitudes * (self.sign or (-1) ** k))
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
        found, sums = problem.project(trials), list(trials.reshape(len(trials), count, -1))
        signs = np.sign(found.values[:, problem.linear[:count]])
        flaws = np.array([self.term.flaws(*each) for each in zip(sums, signs, strict=True)])
        flaws += (signs > 0).any(axis=1) & (signs < 0).any(axis=1)
        price = min(FLAW / _independent(found.residuals[misfits.argmin()]), MOST_FLAW)
        scores = misfits * (1 + price * flaws)
        order = np.argsort(scores)
        fresh = np.append(True, np.diff(scores[order]) > IMPROVED * share * scores[order][1:])
        return [sums[k] for k in order[fresh][:kept]], scores[order[0]]


def _independent(residuals: Array) -> float:
    """How many independent points they are worth, by the correlation between neighbours."""
    correlation = np.nan_to_num(residuals[1:] @ residuals[:-1] / (residuals @ residuals))
    return len(residuals) * min(float((1 - correlation) / (1 + correlation)), 1.0)
