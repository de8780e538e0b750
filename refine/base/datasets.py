"""Data sets: what readers return and KUPLOT holds.

Sets share their arrays, so never write into one: make a new set with `dataclasses.replace`.
"""

from dataclasses import dataclass, replace

import numpy as np

from refine.base.arrays import Array, Mask

EXCLUDED = -9999.0
"""The z value that marks a grid point as not measured."""


@dataclass(frozen=True, eq=False)
class Curve:
    x: Array
    y: Array
    dx: Array | None = None
    dy: Array | None = None
    name: str = ""
    technique: str = ""
    """'sans', 'fcs', 'pals' or 'xray' where the file says so; it chooses a plot's axes."""
    background: Array | None = None
    """Measured background counts at each point, for the W statistic."""
    background_scale: Array | None = None
    """How many times longer than the source the background was exposed, at each point."""
    instrument: object = None
    """What a technique's commands need besides the points, such as a detector response."""

    @property
    def values(self) -> Array:
        return self.y

    def with_values(self, values: Array) -> "Curve":
        return replace(self, y=values)

    def select(self, index: Mask | np.ndarray) -> "Curve":
        """The points that a mask or a list of indices picks."""

        def pick(column: Array | None) -> Array | None:
            return None if column is None else column[index]

        return replace(
            self,
            x=self.x[index],
            y=self.y[index],
            dx=pick(self.dx),
            dy=pick(self.dy),
            background=pick(self.background),
            background_scale=pick(self.background_scale),
        )


@dataclass(frozen=True, eq=False)
class Grid:
    """z[i, j] belongs to x[i] and y[j]."""

    x: Array
    y: Array
    z: Array
    name: str = ""

    @property
    def values(self) -> Array:
        return self.z

    def with_values(self, values: Array) -> "Grid":
        return replace(self, z=values)


DataSet = Curve | Grid


@dataclass(frozen=True)
class Reading:
    """A file's data, with what the user must be told about how it was read."""

    data: DataSet
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
