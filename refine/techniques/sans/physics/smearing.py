"""A curve averaged over a Q resolution that differs from point to point.

The model becomes a piecewise polynomial on panels that neighbouring points share, and the weights
are exact for that polynomial. They take longer than most models, and a fit asks for the same ones
again and again, so they are remembered. No result depends on what is remembered.
"""

from collections.abc import Iterable, Iterator
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from refine.base.arrays import Array
from refine.base.dual import Real, linear_map, peek
from refine.techniques.sans.physics.panels import Model, Panels, converged_panels, gauss_rule
from refine.techniques.sans.physics.pieces import assemble
from refine.techniques.sans.physics.resolution import Cut, Pinholes, Slits

FULL_CUT = Cut(6.0, 6.0)
"""Beyond it a Gaussian holds 2e-9 of its area."""
SASVIEW_CUT = Cut(2.5, 3.0)
"""Many of its models diverge at Q = 0, or are rounding noise there, and rely on this short cut."""
MAX_WIDTH = 10.0
SHORT_PANELS = 8.0
"""In σ. Their nodes find a lone Gaussian peak that is a twentieth as wide as the resolution."""
LONG_PANELS = 32.0
"""In σ. These need a third of the nodes, and find such a peak down to a fifth of the resolution."""

_ROUGH_PANELS = 48.0
"""In σ. Their nodes are still near enough for a search for starts."""
_ROUGHLY_SHARP = 0.01
"""A search for starts ignores a smaller dQ/Q, which would give each point a panel of its own."""
_SHARP = 1e-8
"""A dQ/Q below this changes nothing, and its nodes could not be told apart."""
_SHARP_SLIT = 1e-6
"""The same for a slit, which moves Q by the square of this."""
_UNDERFLOW = 1e-100
"""A smaller Q or dQ counts as 0, since the weights square it."""
_PAIRS_AT_ONCE = 2048
_PAIRS_REMEMBERED = 16_384
_SETS_REMEMBERED = 32
"""With `_PAIRS_REMEMBERED`, this keeps the weights in memory below 300 MB."""


class Smeared(NamedTuple):
    values: Real
    outermost: Array
    """The share of each value that comes from the last σ at either end of its Gaussian."""


class _Weights(NamedTuple):
    """For pairs of a data point and a panel."""

    point: np.ndarray
    panel: np.ndarray
    rows: Array


def smear(
    model: Model, q: Array, dq: Array, cut: Cut = FULL_CUT, panel_sigmas: float = SHORT_PANELS
) -> Smeared:
    """A positive dQ is the σ of a Gaussian, and a negative one is minus a slit's length."""
    q, dq = (np.where(abs(each) < _UNDERFLOW, 0.0, each) for each in (abs(q), dq))
    plan = _plan(_packed(q), _packed(dq), cut, panel_sigmas)
    if not plan.windows:
        return Smeared(model(q), np.zeros(len(q)))
    panels = converged_panels(model, *plan.first_panels)
    values, outermost = _convolved(panels, plan.weights(panels.low, panels.high), len(q))
    if len(plan.sharp):
        pieces = [(slice(None), values), (plan.sharp, model(q[plan.sharp]))]
        values = assemble(q.shape, pieces)
    return Smeared(values, outermost)


def rough_rule(q: Array, dq: Array) -> tuple[Array, Array]:
    """Few values of Q, and their weights[node, point]. They miss fringes that are finer than σ."""
    return _rough_rule(_packed(abs(q)), _packed(np.where(abs(dq) < _ROUGHLY_SHARP * q, 0.0, dq)))


@lru_cache(_SETS_REMEMBERED)
def _rough_rule(packed_q: bytes, packed_dq: bytes) -> tuple[Array, Array]:
    q, dq = np.frombuffer(packed_q), np.frombuffer(packed_dq)
    plan = _Plan(q, dq, SASVIEW_CUT, _ROUGH_PANELS)
    if not plan.windows:
        return q, np.eye(len(q))
    nodes = gauss_rule(*plan.first_panels)[0]
    weights = np.zeros((len(q), *nodes.shape))
    for block in plan.computed_weights(*plan.first_panels):
        weights[block.point, block.panel] = block.rows[:, 0]
    unsmeared = np.arange(len(q)) == plan.sharp[:, None]
    return np.append(nodes, q[plan.sharp]), np.vstack([weights.reshape(len(q), -1).T, unsmeared])


class _Plan:
    """All that follows from the points and their resolution, whatever the model is."""

    def __init__(self, q: Array, dq: Array, cut: Cut, panel_sigmas: float) -> None:
        pinhole, slit = dq > _SHARP * q, -dq > _SHARP_SLIT * q
        self.sharp = np.flatnonzero(~(pinhole | slit))
        self.windows: list[Pinholes | Slits] = []
        if pinhole.any():
            self.windows.append(Pinholes(np.flatnonzero(pinhole), q[pinhole], dq[pinhole], cut))
        if slit.any():
            self.windows.append(Slits(np.flatnonzero(slit), q[slit], -dq[slit]))
        if self.windows:
            self.first_panels = self._covering_panels(panel_sigmas)

    def _covering_panels(self, panel_sigmas: float) -> tuple[Array, Array]:
        """They cover the windows and nothing else, since the model may be undefined there."""
        low, high = np.concatenate([(each.low, each.high) for each in self.windows], axis=1)
        order = np.argsort(low)
        starts, reached = low[order], np.maximum.accumulate(high[order])
        gaps = starts[1:] > reached[:-1]
        starts, ends = starts[np.r_[True, gaps]], reached[np.r_[gaps, True]]
        inner = [each.edges(panel_sigmas) for each in self.windows]
        edges = np.unique(np.concatenate([starts, ends, *inner]))
        stretch = np.searchsorted(starts, edges[:-1], side="right") - 1
        covered = (stretch >= 0) & (edges[1:] <= ends[stretch])
        return edges[:-1][covered], edges[1:][covered]

    def weights(self, low: Array, high: Array) -> Iterable[_Weights]:
        return _remembered(self, _packed(low), _packed(high)) or self.computed_weights(low, high)

    def computed_weights(self, low: Array, high: Array) -> Iterator[_Weights]:
        for windows in self.windows:
            first, counts = _overlaps(windows, low, high)
            ends = np.cumsum(counts)
            for start in range(0, ends[-1], _PAIRS_AT_ONCE):
                pair = np.arange(start, min(start + _PAIRS_AT_ONCE, ends[-1]))
                window = np.searchsorted(ends, pair, side="right")
                panel = first[window] + pair - (ends - counts)[window]
                rows = windows.weights(window, low[panel], high[panel])
                yield _Weights(windows.owner[window], panel, rows)


def _overlaps(windows: Pinholes | Slits, low: Array, high: Array) -> tuple[np.ndarray, np.ndarray]:
    """The first panel that each window overlaps, and the number of them."""
    first = np.searchsorted(high, windows.low, side="right")
    return first, np.searchsorted(low, windows.high) - first


def _packed(array: Array) -> bytes:
    """An array as a key for a cache."""
    return np.asarray(array, dtype=float).tobytes()


@lru_cache(_SETS_REMEMBERED)
def _plan(q: bytes, dq: bytes, cut: Cut, panel_sigmas: float) -> _Plan:
    return _Plan(np.frombuffer(q), np.frombuffer(dq), cut, panel_sigmas)


@lru_cache(_SETS_REMEMBERED)
def _remembered(plan: _Plan, low: bytes, high: bytes) -> list[_Weights] | None:
    """None if there are too many to keep."""
    edges = np.frombuffer(low), np.frombuffer(high)
    pairs = sum(_overlaps(windows, *edges)[1].sum() for windows in plan.windows)
    return list(plan.computed_weights(*edges)) if pairs <= _PAIRS_REMEMBERED else None


def _convolved(panels: Panels, weights: Iterable[_Weights], count: int) -> tuple[Real, Array]:
    total: Real = 0.0
    size, tail = np.zeros((2, count))
    magnitude = abs(peek(panels.values))
    for block in weights:
        total = total + linear_map(partial(_summed, block, 0, count), panels.values)
        size += _summed(block, 0, count, magnitude)
        tail += _summed(block, 1, count, magnitude)
    return total, tail / (abs(size) + 1e-300)


def _summed(block: _Weights, row: int, count: int, values: Array) -> np.ndarray:
    terms = np.vecdot(block.rows[:, row], values.take(block.panel, axis=0))
    return np.bincount(block.point, terms, count)
