"""A curve as the named data sets of a file, with their units, and the way to its `Reading`."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from refine.base.arrays import Array
from refine.base.datasets import PLAIN_AXES, PlotAxes, Reading
from refine.formats.points import (
    curve_reading,
    shown,
)
from refine.formats.scales import unit_factor
from refine.formats.units import conversion


@dataclass(frozen=True, eq=False)
class Column:
    """A data set with one value for each point of a curve."""

    values: Array
    path: str
    title: str
    unit: str
    stored_unit: str = ""
    """The file's own, if the values were converted."""
    attributes: Mapping[str, list[str]] = field(default_factory=dict)
    """Those that name or describe its uncertainties and resolutions."""

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]

    @property
    def source(self) -> str:
        origin = f", converted from {self.stored_unit}" if self.stored_unit else ""
        return f"{self.path} ({shown(self.unit + origin)})" if self.unit else self.path

    @property
    def label(self) -> str:
        is_stated = not self.unit or self.title.endswith((f"({self.unit})", f"[{self.unit}]"))
        return shown(self.title if is_stated else f"{self.title} ({self.unit})")

    def converted(self, unit: str) -> "Column | None":
        """None if the factor is not known."""
        if (factor := unit_factor(self.unit, unit)) is None:
            return None
        if factor == 1:
            return replace(self, unit=unit)
        return replace(self, values=self.values * factor, unit=unit, stored_unit=self.unit)


@dataclass(frozen=True)
class StoredCurve:
    """A curve before unusable points are left out. A technique's `Dialect` may change it."""

    path: Path
    columns: Mapping[str, Column]
    """By their roles x, y, dx and dy."""
    beside: Mapping[str, Column]
    """The other data sets of the signal's group that fit its points, by name."""
    given: frozenset[str]
    """The roles for which the user named a data set, and `unit` if that was given."""
    attributes: Mapping[str, list[str]]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def reading(self) -> "CurveReading":
        columns, warnings = self.columns, list(self.warnings)
        for role, owner in (("dx", columns.get("x")), ("dy", columns["y"])):
            if owner and role in columns and conversion(owner.unit, columns[role].unit) is not None:
                warnings.append(
                    f"{self.path.name}: {role}, {columns[role].source}, is not in the unit of "
                    f"{owner.source} and is NOT converted. Load the file in KUPLOT, scale "
                    f"it with 'ccal mul, {role}, SET, FACTOR', and fit 'data kuplot, SET'."
                )
        x_label = columns["x"].label if "x" in columns else PLAIN_AXES.x_label
        reading = curve_reading(
            self.path,
            {role: column.values for role, column in columns.items()},
            {role: column.source for role, column in columns.items()},
            axes=PlotAxes(x_label=x_label, y_label=columns["y"].label),
            notes=self.notes,
            warnings=warnings,
        )
        return CurveReading(**vars(replace(reading, attributes=self.attributes)), stored=self)


@dataclass(frozen=True)
class CurveReading(Reading):
    stored: StoredCurve = field(kw_only=True)
