"""Averages over orientations or sizes by Gauss-Legendre quadrature.

Each point gets the order that its own Q·R needs for an error near rounding. That is what keeps a
model smooth in its parameters: where the order changes, the value does not.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from refine.base.arrays import Array
from refine.base.dual import Real, linear_map
from refine.base.errors import DomainError
from refine.techniques.sans.physics.pieces import assemble, common_shape, pick

MAX_ORDER = 2**20
_MAX_NODES = 200_000_000
"""Of all the points in one call together, so that a fit's wild trial step fails at once."""
_PANEL_ORDER = 128
_BLOCK = 16_384
_FEWEST_NODES = 24
_NODES_PER_RADIAN = 0.4


class Scattering(NamedTuple):
    """What an average over particles with amplitudes F gives."""

    form: Real
    """P(Q) = <F²>/<F(0)²>."""
    beta: Real
    """β(Q) = <F>²/<F²>."""


class Moments(NamedTuple):
    """The same average without normalisation, which keeps the amplitude's sign."""

    amplitude: Real
    """<F>."""
    intensity: Real
    """<F²>."""
    forward: Real
    """<F(0)²>."""


Particles = Callable[..., tuple[Real, Real, Real]]
"""`particles(t, *arguments)` gives the weight, F(Q) and F(0) of those that t stands for."""
Averaged = TypeVar("Averaged", Scattering, Moments)


@dataclass(frozen=True)
class Rule:
    order: int | None = None
    """None lets it follow Q·R."""
    surplus: float = 1
    """How many times the automatic order to use, for checking it."""
    most: float = math.inf
    """A limit on the automatic order, at the cost of accuracy."""

    def orders(self, phase: Array) -> Array:
        if self.order:
            return np.full(phase.shape, self.order)
        needed = self.surplus * (_FEWEST_NODES + _NODES_PER_RADIAN * phase)
        # Rounded up to 2, 3, 4, 6, 8, 12, ..., so that many points share their nodes.
        step = 2 ** (np.floor(np.log2(needed)) - 1)
        return np.minimum(step * np.ceil(needed / step), self.most)


AUTOMATIC = Rule()
ROUGH = Rule(surplus=0.4, most=32)
"""For a search for starts, which tries thousands of sizes, and absurd ones among them."""


@lru_cache(maxsize=_PANEL_ORDER)
def gauss_legendre(order: int) -> tuple[Array, Array]:
    """Nodes and weights from 0 to 1."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


def _node_blocks(order: int) -> Iterator[tuple[Array, Array]]:
    """A high order is made of equal panels, because its own nodes would take long to find."""
    panels = math.ceil(order / _PANEL_ORDER)
    nodes, weights = gauss_legendre(math.ceil(order / panels))
    at_once = _BLOCK // _PANEL_ORDER
    for first in range(0, panels, at_once):
        starts = np.arange(first, min(first + at_once, panels))
        yield (starts[:, None] + nodes).ravel() / panels, np.tile(weights / panels, len(starts))


def average(particles: Particles, phase: Any, rule: Rule, *arguments: Real) -> Scattering:
    """P(Q) and β(Q) from the `moments`."""
    amplitude, intensity, forward = moments(particles, phase, rule, *arguments)
    return Scattering(intensity / forward, amplitude * (amplitude / intensity))


def moments(particles: Particles, phase: Any, rule: Rule, *arguments: Real) -> Moments:
    """Average over the particles that t from 0 to 1 stands for.

    `phase` is the number of radians that F² would run through at its fastest rate; where it is
    NaN, so is the result.
    """
    shape = common_shape(phase, *arguments)
    phase = np.broadcast_to(phase, shape).ravel()
    usable = np.flatnonzero(np.isfinite(phase))
    orders = rule.orders(phase[usable])
    if orders.max(initial=0) > MAX_ORDER or orders.sum() > _MAX_NODES:
        raise DomainError(
            f"this average needs a quadrature of order {orders.max():.3g} at its worst point, "
            "which would take too long. Check that Q and the sizes are in matching units, and "
            "give the sizes a range:."
        )
    pieces = []
    for order in map(int, np.unique(orders)):
        members = usable[orders == order]
        rows = max(_BLOCK // order, 1)
        for start in range(0, len(members), rows):
            index = members[start : start + rows]
            columns = [pick(argument, shape, index[:, None]) for argument in arguments]
            pieces.append((index, _integrate(particles, order, columns)))
    return join(Moments, shape, pieces)


def join(
    kind: type[Averaged], shape: tuple[int, ...], pieces: list[tuple[np.ndarray, Averaged]]
) -> Averaged:
    fields = range(len(kind._fields))
    return kind(*(assemble(shape, [(index, piece[k]) for index, piece in pieces]) for k in fields))


def _integrate(particles: Particles, order: int, arguments: list[Real]) -> Moments:
    sums: list[Real] = [0.0] * 4
    for nodes, node_weights in _node_blocks(order):
        weight, amplitude, forward = particles(nodes, *arguments)
        weighted = weight * amplitude
        terms = weight, weighted, weighted * amplitude, weight * forward**2
        integral = partial(np.vecdot, node_weights)
        sums = [old + linear_map(integral, term) for old, term in zip(sums, terms, strict=True)]
    count, *totals = sums
    return Moments(*(total / count for total in totals))
