"""Data sets: what readers return and KUPLOT holds.

Sets share their arrays, so never write into one: make a new set with `dataclasses.replace`.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from refine.base.arrays import Array, Mask
from refine.base.quoting import shown
from refine.base.table import Column, Table

EXCLUDED = -9999.0
"""The z value that marks a grid point as not measured."""


@dataclass(frozen=True)
class PlotAxes:
    """How a technique's curves are usually drawn."""

    technique: str = ""
    x_label: str = "x"
    y_label: str = "y"
    log_x: bool = False
    log_y: bool = False
    counts: bool = False
    """Whether y are raw counts."""
    view: "Callable[[Curve, Any], tuple[Curve, Any]] | None" = None
    """Turns a curve and its fit (a `DataSetResult`, or None) into the pair that is drawn.

    It may change x, the units and the bins. The labels and scales are those of the curve that it
    returns. It must be picklable, as a module's function or a `partial` of one is.
    """
    binned: bool = False
    """Whether dx is half the width of a bin, which is then drawn, with the model in steps."""
    resolution: bool = False
    """Whether dx is the instrument's resolution."""
    z_label: str = ""
    """Of a grid's values."""


PLAIN_AXES = PlotAxes()


Part = Literal["", "real", "imag"]
"""Which part of complex data a curve holds."""


@dataclass(frozen=True)
class Group:
    """The rows of a table that have one value in a column."""

    column: str
    value: str | float
    number: int = field(default=0, compare=False)
    """That of the column, unless it was computed."""

    @property
    def plain_value(self) -> str | float:
        """A whole number as an int."""
        value = self.value
        return int(value) if isinstance(value, float) and value.is_integer() else value

    @property
    def label(self) -> str:
        return self.value if isinstance(self.value, str) else f"{self.value:.12g}"

    def __str__(self) -> str:
        return shown(self.value if isinstance(self.value, str) else f"{self.column} {self.label}")


@dataclass(frozen=True, eq=False)
class Curve:
    x: Array
    y: Array
    dx: Array | None = None
    dy: Array | None = None
    name: str = ""
    axes: PlotAxes = PLAIN_AXES
    background: Array | None = None
    """Measured background counts at each point, for the W statistic."""
    background_scale: Array | None = None
    """How many times longer than the source the background was exposed, at each point."""
    instrument: object = None
    """What a technique's commands need besides the points, such as a detector response."""
    columns: Mapping[str, Column] = field(default_factory=dict)
    """The further predictors, by the names that the model has for them."""
    x_name: str = ""
    """The name that the model has for x, if it has another."""
    held: Mapping[str, Any] = field(default_factory=dict)
    """The values of those columns at any further points for which the model is computed."""
    group: Group | None = None
    part: Part = ""

    @property
    def values(self) -> Array:
        return self.y

    @property
    def technique(self) -> str:
        """The technique's name, where the file tells it."""
        return self.axes.technique

    @property
    def x_sigma(self) -> Array | None:
        """dx, if it is the uncertainty of x and is not 0 throughout."""
        is_error = not (self.axes.binned or self.axes.resolution)
        return self.dx if is_error and self.dx is not None and self.dx.any() else None

    def with_values(self, values: Array) -> "Curve":
        # Not `replace`, which takes as long as a short formula, on every call of a slave macro.
        changed = object.__new__(Curve)
        vars(changed).update(vars(self), y=values)
        return changed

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
            columns={
                name: replace(each, values=each.values[index], strays={})
                for name, each in self.columns.items()
            },
        )


@dataclass(frozen=True, eq=False)
class Grid:
    """z[i, j] belongs to x[i] and y[j]."""

    x: Array
    y: Array
    z: Array
    name: str = ""
    axes: PlotAxes = PLAIN_AXES

    @property
    def values(self) -> Array:
        return self.z

    def with_values(self, values: Array) -> "Grid":
        return replace(self, z=values)


DataSet = Curve | Grid


def coordinates(data: DataSet) -> list[Array]:
    """x, and y for a grid, at every point, in the order of the flattened values."""
    if isinstance(data, Curve):
        return [data.x]
    return [axis.ravel() for axis in np.meshgrid(data.x, data.y, indexing="ij")]


@dataclass(frozen=True)
class Roles:
    """Which columns of a table became x, y, dx and dy, and how that was decided."""

    columns: Mapping[str, Column]
    """Any factor has been applied."""
    typed: frozenset[str]
    """The roles that were asked for, also those asked to have no column. The rest are guessed."""
    warnings: tuple[str, ...] = ()
    """Those of the reading's that doubt the guess."""
    refusal: str = ""
    """Why no sound guess was possible. The curve then only stands in for the table.

    Whatever would use it as x and y must raise this as an error.
    """


@dataclass(frozen=True)
class Reading:
    """A file's data, with what the user must be told about how it was read."""

    data: DataSet
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    unweighted: Curve | None = None
    """If points were left out for their dy: the curve with them, for a fit that ignores dy.

    Counts often come with dy = sqrt(n), and C would be badly biased without the empty bins.
    """
    whole: "Reading | None" = None
    """If points were left out or excluded: the data with them, NaN where they have no value.

    A hole in a computed curve must not be interpolated over.
    """
    attributes: Mapping[str, list[str]] = field(default_factory=dict)
    """What the file says of these data, for a technique's `Dialect` to interpret."""
    table: Table | None = None
    """All columns and rows of a text table or a sheet; stacked, if several y were asked for."""
    roles: Roles | None = None
    """Given with the table."""
    curves: Array | None = None
    curve_errors: Array | None = None
    """Of an array of curves, with x along the last axis. `data` is then their mean."""
    kept: Mask | None = None
    """Which rows became the points of `unweighted`, or else of the data, if not all did."""
