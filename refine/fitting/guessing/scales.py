"""Random values on the scales of the data. Nothing is known of what a parameter means."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from refine.base.arrays import Array
from refine.fitting.guessing.points import Points

Draw = Callable[[int], Array]

DECADES = 30
"""Either way from 1, for formulas with constants such as Boltzmann's in them."""
MANY_DECADES = 1e5
"""Of the range of x over its small steps."""
FREQUENCIES = 4
"""So many of the periodogram's peaks are tried."""
OVERSAMPLING = 8
"""Of the periodogram: its peaks then lie within a sixteenth of a cycle over the whole range."""
MOST_BINS = 2**17
"""A periodogram of this many bins takes a few hundredths of a second."""
INLIERS = (0.1, 0.9)
"""Under a robust loss the periodogram sees y clipped to these quantiles, lest spikes drown it."""
SHARE_USUAL, AROUND_USUAL = 0.7, 1.2
"""This share of the values is drawn near a usual one, with this σ of their logarithm."""


class Scales:
    def __init__(self, points: Points, generator: "np.random.Generator", extremes: bool) -> None:
        """The `extremes` are numbers of any size."""
        self._random = generator
        self._height = float(np.ptp(points.y) or abs(points.y[0]) or 1.0)
        self._kinds: list[tuple[float, Draw]] = [
            (4, partial(self._signed, 0.1, 10.0)),
            (1, partial(self._signed, 1.0, 300.0)),
            (extremes, partial(self._signed, 10.0**-DECADES, 10.0**DECADES)),
            (1, lambda count: generator.choice(points.y, count)),
            (1, partial(self._with_y, 1.0)),
        ]
        deviations = points.deviations()
        for axis in points.coordinates:
            if np.ptp(axis) > 0:
                self._kinds += self._along(axis, points, deviations)

    def draw(self, count: int, low: float, high: float) -> Array:
        """Values for a parameter with this range."""
        odds = np.array([odds for odds, _ in self._kinds])
        counts = self._random.multinomial(count, odds / odds.sum())
        values = np.concatenate([draw(n) for (_, draw), n in zip(self._kinds, counts, strict=True)])
        outside = ~((low <= values) & (values <= high))
        if math.isfinite(high - low):
            shares = self._random.random(count) ** self._random.choice([1, 6], count)
            values[outside] = (low + (high - low) * shares)[outside]
        else:
            values[outside] = (low + abs(values) if low > -math.inf else high - abs(values))[
                outside
            ]
        return self._random.permutation(values)

    def around(self, usual: float | None, count: int, low: float, high: float) -> Array:
        """The same, but most of them near a value that is usual for the parameter."""
        if not usual:
            return self.draw(count, low, high)
        near = usual * self._random.lognormal(sigma=AROUND_USUAL, size=count)
        is_taken = (self._random.random(count) < SHARE_USUAL) & (low <= near) & (near <= high)
        return np.where(is_taken, near, self.draw(count, low, high))

    def _along(self, x: Array, points: Points, deviations: Array) -> list[tuple[float, Draw]]:
        random, distinct = self._random, np.unique(x)
        span, reach = float(np.ptp(x)), float(abs(x).max())
        steps = np.diff(distinct)
        spacing = float(np.quantile(steps, 0.1))
        emphasis = np.cumsum(deviations**2)
        frequencies = _strongest_frequencies(x, points, float(np.median(steps)))

        def position(count: int) -> Array:
            striking = x[np.searchsorted(emphasis, emphasis[-1] * random.random(count))]
            chosen = np.where(random.random(count) < 0.5, striking, random.choice(x, count))
            return chosen + spacing * random.uniform(-0.5, 0.5, count)

        def beyond(count: int) -> Array:
            distance = self._signed(spacing, 3 * span, count, negative=0.5)
            return distance + np.where(distance > 0, distinct[-1], distinct[0])

        def length(powers: tuple[float, ...], count: int) -> Array:
            within = self._signed(spacing, 3 * span, count)
            from_zero = self._signed(reach / 10, reach * 50, count)
            chosen = np.where(random.random(count) < 0.8, within, from_zero)
            return np.sign(chosen) * abs(chosen) ** random.choice(powers, count)

        def oscillation(count: int) -> Array:
            turns = random.choice([1, 2 * math.pi, 2 * math.pi, math.pi, 360], count)
            rates = turns * random.choice(frequencies, count)
            return np.where(random.random(count) < 0.7, rates, turns / rates)

        def logarithm(count: int) -> Array:
            return np.log(abs(position(count))) / random.choice([1, math.log(10)], count)

        def with_y(powers: tuple[float, ...], count: int) -> Array:
            return self._with_y(abs(length(powers, count)), count)

        # Over many decades, what matters is where one power of x takes over from another.
        decades: list[tuple[float, Draw]] = [
            (8, lambda count: abs(with_y((1, 1, 0.75, 0.5, -1), count))),
            (3, lambda count: random.uniform(0.3, 1.0, count)),
        ]
        has_decades = span > MANY_DECADES * spacing and distinct[0] >= 0
        return [
            *(decades if has_decades else ()),
            (4, position),
            (1, beyond),
            (4, partial(length, (1,))),
            (3, partial(length, (-1,))),
            (2, partial(length, (2, 2, -2, -2, 0.5, -0.5, 3, -3))),
            (1, partial(with_y, (1, -1))),
            (3, oscillation),
            (1, logarithm),
        ]

    def _signed(self, least: float, most: float, count: int, negative: float = 0.25) -> Array:
        sizes = np.exp(self._random.uniform(math.log(least), math.log(most), count))
        return np.where(self._random.random(count) < negative, -sizes, sizes)

    def _with_y(self, factor: Array | float, count: int) -> Array:
        """The size of y, or its reciprocal or logarithm, as in 1/(a + b*x) and exp(a + b*x)."""
        sizes = self._height * factor * self._signed(0.1, 10.0, count)
        forms = np.array([sizes, sizes, 1 / sizes, np.log(abs(sizes))])
        return forms[self._random.integers(len(forms), size=count), np.arange(count)]


def _strongest_frequencies(x: Array, points: Points, spacing: float) -> Array:
    """In cycles per unit of x, up to Nyquist's. Uneven points go to the nearest of finer bins."""
    span = float(np.ptp(x))
    share = (x - x.min()) / span
    bins = int(min(4 * round(span / spacing), MOST_BINS))
    weights = (points.weights / points.weights.max()) ** 2
    centred = share - np.average(share, weights=weights)
    y = points.y if points.loss == "linear" else np.clip(points.y, *np.quantile(points.y, INLIERS))
    signal = y - np.average(y, weights=weights)
    signal = signal - centred * np.sum(weights * centred * signal) / np.sum(weights * centred**2)
    binned = np.bincount(np.rint(share * bins).astype(int), weights * signal)
    length = 2 ** math.ceil(math.log2(OVERSAMPLING * bins))
    frequencies = np.arange(length // 2 + 1.0) * (bins / span / length)
    power = abs(np.fft.rfft(binned, length))[frequencies <= 0.5 / spacing]
    peaks = np.flatnonzero((power[1:-1] > power[:-2]) & (power[1:-1] >= power[2:])) + 1
    strongest = peaks[np.argsort(-power[peaks])[:FREQUENCIES]]
    return frequencies[strongest] if len(peaks) else np.array([1 / span])
