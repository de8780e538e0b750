"""The axes of the covariance, and what the statistic does along them.

With J = QR, the columns of R⁻¹ are steps of one σ. If the covariance describes the minimum, a step
of t along any of them raises the statistic by t².
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from enum import Enum, auto
from functools import cache, cached_property

import numpy as np

from refine.base.arrays import Array, Indices, Mask, dot, unit_vectors
from refine.fitting.derivatives.stencils import irregular_weights
from refine.fitting.linalg.layout import Layout
from refine.fitting.linalg.products import row_norms
from refine.fitting.linalg.subproblem import Step
from refine.fitting.linalg.support import WHOLE, Support
from refine.fitting.problem.evaluation import Point
from refine.fitting.solvers.linearisation import Linearisation, visible_change
from refine.fitting.solvers.objective import Objective
from refine.fitting.tolerances import (
    BENT,
    CUBIC,
    JOINT_MOVE,
    LINEAR,
    NOISE_MARGIN,
    SHARE_IN_AXIS,
    SHORT_OF_ZERO,
    TOWARDS_ZERO,
)


class Shape(Enum):
    LINEAR = auto()
    CURVED = auto()
    CUSPED = auto()


@dataclass(frozen=True, eq=False)
class Probe:
    """A point on an axis. Its rises are in units of the predicted one."""

    point: Point
    predicted: float
    rise: float
    profiled_rise: float
    """Less what the other axes can absorb. A curved valley raises only the plain rise."""
    is_bent: bool
    """Whether the curve has left its tangent so far that only a refit tells the profile."""


@dataclass(frozen=True, eq=False)
class Group:
    """The axes of one block, which change no other's curves; or the rest of them."""

    axes: Indices
    coordinates: list[int]
    """Those that it moves."""
    leaders: list[int]
    """Those for whose sake it moves them."""
    support: Support


Aim = tuple[Group, Array]
"""A mixture of a group's axes."""
_Departures = Callable[[float], tuple[Array, Array] | None]
"""From the tangent, even and odd, over this share of a move to both sides."""


class Axes:
    """Of the coordinates that are free to move here: neither held, nor on a bound."""

    def __init__(self, objective: Objective, local: Linearisation) -> None:
        self.objective, self.local = objective, local
        variance = objective.problem.variance(local.point)
        self.unit = visible_change(variance, local)
        self.is_too_noisy = self.unit**2 > 4 * variance and local.noise > local.rounding
        """Whether the model's noise hides what happens within one σ."""
        spectrum, ranges, onto = local.spectrum, local.ranges, local.gauss_newton.onto
        self.directions = local.axes
        if local.held or onto:
            active = [k for k, i in enumerate(ranges.parameters) if i in onto]
            rows = np.vstack([unit_vectors(local.held, len(local.norms)), ranges.rows[active]])
            spectrum = local.subproblem.confined(rows)
            self.directions = spectrum.axes(local.subproblem.scale)
        self.singular = spectrum.singular[spectrum.kept]
        everything = list(range(len(local.norms)))
        self.whole = Group(np.arange(len(self)), everything, everything, WHOLE)
        self.teams = [[self.whole]]
        """The groups of a team can be moved in one call."""
        if local.layout and spectrum.blocks is not None:
            self.teams = _teams(local.layout, spectrum.blocks[spectrum.kept], everything)

    def __len__(self) -> int:
        return len(self.singular)

    def downhill(self, point: Point) -> Array:
        """Minus half the gradient at a point, by the axes, with the Jacobian of their origin."""
        return self.local.jacobian.transposed_times(point.misfit.downhill) @ self.directions

    @cached_property
    def slopes(self) -> Array:
        return (self.local.qtr @ self.local.r) @ self.directions

    @cached_property
    def _safe_moves(self) -> Array:
        """A poorly determined parameter is not moved by more than its own size."""
        local, start = self.local, self.objective.space.start
        own = np.where(local.norms > 0, self.unit / local.norms, 0.0)
        sizes = abs(local.point.free)
        safe = np.maximum(np.maximum(sizes, abs(start)), 3 * own)
        return np.where(self.keeps_sign, SHORT_OF_ZERO * sizes, safe)

    @cached_property
    def keeps_sign(self) -> Mask:
        """The coordinates that probes do not take across 0, where a program may never return.

        A formula is safe, and so is a sign that the start or a range allows. Where 0 lies within
        the error bar, the other side must be seen.
        """
        space, free = self.objective.space, self.local.point.free
        other_end = np.where(free > 0, -space.low[space.free], space.high[space.free])
        is_untried = (free * space.start > 0) & ~((other_end > 0) & (other_end < np.inf))
        pairs = zip(self.local.columns, space.free, strict=True)
        is_unknown = [bool(column.step) and not space.parameters[i].linear for column, i in pairs]
        return is_untried & is_unknown & (abs(free) > self._sigmas)

    @cached_property
    def _sigmas(self) -> Array:
        return self.unit * row_norms(self.directions)

    def safe_length(self, mixture: Array, group: Group | None = None) -> float:
        """How many times this mixture of axes may be taken."""
        group = group or self.whole
        delta = abs(self._directions_of(group, group.coordinates) @ mixture)
        return float(np.where(delta > 0, self._safe_moves[group.coordinates] / delta, np.inf).min())

    def _directions_of(self, group: Group, coordinates: list[int]) -> Array:
        if group is self.whole:
            return self.directions
        return self.directions[np.array(coordinates)[:, None], group.axes]

    def joined(self, aims: Iterable[Aim]) -> Array:
        """One mixture of all axes."""
        mixture = np.zeros(len(self))
        for group, own in aims:
            mixture[group.axes] = own
        return mixture

    @cached_property
    def rounds(self) -> list[list[Aim]]:
        """Every axis once, as a mixture of its group's. Those of a round can share a call."""
        return [
            [(group, np.eye(len(group.axes))[k]) for group in team if k < len(group.axes)]
            for team in self.teams
            for k in range(max(len(group.axes) for group in team))
        ]

    def _points(self, deltas: list[Array]) -> list[Point | None]:
        """The points after these steps, or the nearest that the ranges allow."""
        local = self.local
        steps = [local.subproblem.step_near(delta) for delta in deltas]
        frees = [self.objective.destination(local, step) for step in steps]
        found = iter(self.objective.problem.points([f for f in frees if f is not None]))
        return [None if free is None else next(found) for free in frees]

    def step(self, move: Array) -> Step:
        return self.local.subproblem.step_near(self.directions @ move)

    def shapes(self) -> dict[Group, Shape]:
        """How the curve leaves its tangent along all of a group's axes at once: two calls tell.

        The departures along different axes are different curves, so they cannot cancel.
        Curvature acts alike on both sides, and a cusp on one.
        """
        shapes = {}
        for team in self.teams:
            mixtures, reaches = zip(*map(self._joint_mixture, team), strict=True)
            moves = [self.unit * mixture for mixture in mixtures]
            shares = [min(1.0, self.safe_length(*pair)) for pair in zip(moves, team, strict=True)]
            move = self.joined((g, s * m) for g, s, m in zip(team, shares, moves, strict=True))
            departures = self._departures_along(self.directions @ move)
            for group, share, reach in zip(team, shares, reaches, strict=True):
                shape = self._shape_on(group.support, departures, reach)
                shapes[group] = Shape.CURVED if shape is Shape.LINEAR and share < 1 else shape
        return shapes

    def with_cusp(self, group: Group) -> list[int]:
        """The leaders that may be to blame for a group's cusp, found by moving half at a time."""
        mixture = self.unit * self._joint_mixture(group)[0]
        mixture *= min(1.0, self.safe_length(mixture, group))
        delta = self.directions @ self.joined([(group, mixture)])

        def shape_with(coordinates: list[int]) -> Shape:
            part = np.where(np.isin(range(len(delta)), coordinates), delta, 0.0)
            return self._shape_on(group.support, self._departures_along(part))

        def narrowed(coordinates: list[int]) -> list[int]:
            if len(coordinates) == 1:
                return coordinates
            halves = coordinates[: len(coordinates) // 2], coordinates[len(coordinates) // 2 :]
            cusped = [half for half in halves if shape_with(half) is Shape.CUSPED]
            return [j for half in cusped for j in narrowed(half)] or coordinates

        return narrowed(group.leaders)

    def _shape_on(self, support: Support, departures: _Departures, reach: float = 1.0) -> Shape:
        if (whole := departures(1.0)) is None:
            return Shape.CURVED
        (even, odd), base, rows = whole, self.local.point.on(support), support.rows
        curved, skew = base.norm(even[rows]), base.norm(odd[rows])
        tolerance = LINEAR * self.unit + NOISE_MARGIN * self.local.noise
        if skew > max(tolerance / 2, curved / 3):
            # A smooth odd departure falls to an eighth over half the move.
            half = departures(0.5)
            is_cubic = half is not None and base.norm(odd[rows] - 8 * half[1][rows]) < CUBIC * skew
            return Shape.CURVED if is_cubic else Shape.CUSPED
        effect = abs(dot(even[rows], base.misfit.downhill)) / self.unit
        is_linear = max(curved, effect) < tolerance * JOINT_MOVE * reach**2 and skew < tolerance
        return Shape.LINEAR if is_linear else Shape.CURVED

    def _departures_along(self, delta: Array) -> _Departures:
        return cache(lambda share: self._departures(share * delta))

    def _departures(self, delta: Array) -> tuple[Array, Array] | None:
        """The even and the odd part of the curve's departure from its tangent."""
        points = [each for each in self._points([delta, -delta]) if each]
        if len(points) < 2:
            return None
        one, other = map(self._departure, points)
        return (one + other) / 2, (one - other) / 2

    def _departure(self, point: Point) -> Array:
        base = self.local.point
        return point.model - base.model - self.local.jacobian.times(point.free - base.free)

    def _joint_mixture(self, group: Group) -> tuple[Array, float]:
        """Some of every axis, adjusted until each coordinate moves by its share of σ.

        With it comes the least part of that share by which one moves, if some must stop short of 0.
        """
        mixture = irregular_weights(len(group.axes))
        profiles = _unit_rows(self._directions_of(group, group.leaders))
        for _ in range(3):
            if not len(short := np.flatnonzero(abs(profiles @ mixture) < 0.9 * JOINT_MOVE)):
                break
            for profile in profiles[short]:
                if abs(moved := float(profile @ mixture)) < JOINT_MOVE:
                    mixture += (math.copysign(JOINT_MOVE, moved) - moved) * profile
        room = TOWARDS_ZERO * abs(self.local.point.free) / self._sigmas
        room = np.where(self.keeps_sign, room, np.inf)[group.leaders]
        if not (abs(profiles @ mixture) > room).any():
            return mixture, 1.0
        for profile, most in zip(profiles, room.tolist(), strict=True):
            moved = float(profile @ mixture)
            mixture += (min(max(moved, -most), most) - moved) * profile
        mixture /= max(1.0, (abs(profiles @ mixture) / room).max())
        least = abs(profiles @ mixture)[profiles.any(axis=1)].min()
        return mixture, min(1.0, least / JOINT_MOVE)

    def probes(self, mixtures: list[Array]) -> list[list[Probe]]:
        """One σ to either side along each of these unit mixtures, or as far as is possible."""
        return [both for (both,) in self._probes([[(self.whole, each)] for each in mixtures])]

    def _probes(self, rounds: list[list[Aim]]) -> list[list[list[Probe]]]:
        found: list[list[list[Probe]]] = [[[] for _ in aims] for aims in rounds]
        moves = [
            self.joined((g, min(self.unit, self.safe_length(m, g)) * m) for g, m in aims)
            for aims in rounds
        ]
        open_sides = [(k, side * move) for k, move in enumerate(moves) for side in (-1, 1)]
        for share in (1, 0.5, 0.1):  # the model may fail further out
            points = self._points([self.directions @ (share * move) for _, move in open_sides])
            for (k, _), point in zip(open_sides, points, strict=True):
                for both, probe in zip(
                    found[k], self._judged(point, rounds[k]) if point else (), strict=False
                ):
                    both += [probe] if probe else []
            open_sides = [each for each, point in zip(open_sides, points, strict=True) if not point]
        return found

    @cached_property
    def sides(self) -> list[list[Probe]]:
        """For each axis, a probe on each side that is open."""
        sides: list[list[Probe]] = [[] for _ in range(len(self))]
        for aims, found in zip(self.rounds, self._probes(self.rounds), strict=True):
            for aim, both in zip(aims, found, strict=True):
                sides[axis_of(aim)] = both
        return sides

    def sharing(self, axes: list[int]) -> list[int]:
        """The coordinates that owe much of their σ to these axes."""
        return np.flatnonzero(
            np.linalg.norm(self.profiles[:, axes], axis=1) > SHARE_IN_AXIS
        ).tolist()

    @cached_property
    def profiles(self) -> Array:
        """For each coordinate, the unit mixture of axes that moves it by its σ."""
        return _unit_rows(self.directions)

    def _judged(self, point: Point, aims: list[Aim]) -> Iterator[Probe | None]:
        """None where the point is too close to tell anything."""
        local, base, cost = self.local, self.local.point, self.objective.problem.cost
        change = local.r @ (point.free - base.free)
        expected, seen = self.slopes - (change @ local.r) @ self.directions, self.downhill(point)
        terms = cache(lambda: cost.terms(point.model) - cost.terms(base.model))
        departure = self._departure(point)
        in_plane = local.gradient_of(departure) @ self.directions
        for group, mixture in aims:
            own, support = change[group.coordinates], group.support
            if not (predicted := float(own @ own)) > 10 * local.resolution:
                yield None
                continue
            rise = point.value - base.value if support is WHOLE else terms()[support.rows].sum()
            rise += 2 * float(own @ local.qtr[group.coordinates])
            absorbed = _across(seen[group.axes], mixture) - _across(expected[group.axes], mixture)
            departed = base.on(support).norm(departure[support.rows]) ** 2
            is_bent = departed - _across(in_plane[group.axes], mixture) > BENT**2 * predicted
            yield Probe(point, predicted, rise / predicted, (rise - absorbed) / predicted, is_bent)


def axis_of(aim: Aim) -> int:
    """The number among all axes of a mixture that is just one."""
    group, mixture = aim
    return int(group.axes[mixture.argmax()])


def _teams(layout: Layout, blocks: Indices, everything: list[int]) -> list[list[Group]]:
    """The blocks, and the border. `blocks` says to which each axis belongs."""
    axes: dict[int, list[int]] = {}
    for k, number in enumerate(blocks.tolist()):
        axes.setdefault(number, []).append(k)
    teams = []
    if of_border := axes.pop(-1, None):
        teams.append([Group(np.array(of_border), everything, layout.border, WHOLE)])
    own = [(np.array(each), layout.blocks[number]) for number, each in axes.items()]
    of_blocks = [Group(each, b.coordinates, b.coordinates, b.support) for each, b in own]
    return [*teams, of_blocks] if of_blocks else teams


def _unit_rows(matrix: Array) -> Array:
    norms = row_norms(matrix)
    return matrix / np.where(norms > 0, norms, np.inf)[:, None]


def _across(vector: Array, mixture: Array) -> float:
    """The squared length of the part that is orthogonal to a unit vector."""
    return float(vector @ vector - (vector @ mixture) ** 2)


def factor_off(rise: float) -> float:
    """By what factor a rise differs from the predicted one."""
    return max(rise, 1 / rise) if rise > 0 else math.inf
