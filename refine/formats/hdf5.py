"""Curves and grids in HDF5 files, by data-set path or as NeXus attributes direct."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np

from refine.base.arrays import Array, check_size
from refine.base.datasets import PlotAxes, Reading
from refine.base.errors import RefineError, import_extra, suggestion
from refine.formats import nexus
from refine.formats.curve_arrays import axis_of, curves_reading
from refine.formats.hdf5_nodes import Node
from refine.formats.points import (
    grid_reading,
    point_numbers,
    quoted,
    read_head,
    real_array,
    shown,
)
from refine.formats.scales import KNOWN_UNITS
from refine.formats.stored_curve import Column, StoredCurve
from refine.formats.units import conversion

_MOST_LISTED = 30
_MOST_BESIDE = 1_000_000
"""How many values of a signal's neighbours are read, in case a technique wants them."""


def read_hdf5(
    path: Path,
    *,
    x: str | None = None,
    y: str | None = None,
    z: str | None = None,
    dx: str | None = None,
    dy: str | None = None,
    unit: str | None = None,
    entry: int | None = None,
    axis: int | None = None,
) -> Reading:
    """A curve `y`, or a grid `z` over `x` and `y`. The signal's path may be that of its group.

    A curve's x and dx are converted to `unit`. `entry` counts the signals of that group from 1.
    """
    h5py = import_extra("h5py", "hdf5")
    read_head(path, 0)  # says more plainly than HDF5 why a file cannot be opened
    wanted = {"x": x, "y": y, "z": z, "dx": dx, "dy": dy}
    try:
        with h5py.File(path, "r") as file:
            reader = _Reader(path, Node(file), unit, entry)
            given = {role: name for role, name in wanted.items() if name}
            return reader.read(given) if axis is None else reader.read_curves(given, axis)
    # h5py reports a damaged file through all of these.
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError) as error:
        raise RefineError(
            f"cannot read {path} as HDF5: {error}. Check that it is complete and that no other "
            "program is writing it."
        ) from error


class _Reader:
    def __init__(self, path: Path, file: Node, unit: str | None, entry: int | None) -> None:
        self.path = path
        self.file = file
        self.unit = unit
        self.entry = entry
        self.notes: list[str] = []
        self.warnings: list[str] = []

    def read(self, wanted: dict[str, str]) -> Reading:
        name = wanted.pop("z" if (is_grid := "z" in wanted) else "y", "/")
        signal = self._signal(self._find(name))
        given = {role: self._dataset(name) for role, name in wanted.items()}
        values = self._values(signal)
        dimensions = [i for i, length in enumerate(values.shape) if length > 1]
        if not (len(dimensions) == 2 or (len(dimensions) == 1 and not is_grid)):
            raise RefineError(
                f"{self.path}: {signal.path} has the shape {values.shape}. A curve (y:) needs "
                "one dimension and a grid (z:) two. For an array of curves, give axis:."
            )
        self._warn_of_links(signal.parent, signal.parent.broken_links())
        axes = [
            given.get(role) or self._axis_of(signal, dimension, role)
            for role, dimension in zip("xy", dimensions, strict=False)
        ]
        if len(axes) == 2:
            if given.keys() & {"dx", "dy"}:
                raise RefineError(f"{self.path}: {signal.path} is a grid, which has no dx or dy.")
            if self.unit:
                raise RefineError(f"{self.path}: {signal.path} is a grid. unit: is for curves.")
            return self._grid(signal, values.squeeze(), axes)
        return self._curve(signal, values.ravel(), axes[0], given)

    def read_curves(self, wanted: dict[str, str], axis: int) -> Reading:
        if self.unit or wanted.keys() & {"z", "dx"}:
            raise RefineError("z:, dx: and unit: are unsupported with axis:.")
        signal = self._signal(self._find(wanted.pop("y", "/")))
        given = {role: self._dataset(name) for role, name in wanted.items()}
        index, _ = axis_of(self.path, signal.shape, axis)
        values, along = (
            self._values(signal, is_checked=True),
            given.get("x") or self._axis_of(signal, index, "x"),
        )
        x, errors = (
            self._axis(along, signal.shape[index]),
            given.get("dy") or self._errors_of(signal, "dy"),
        )
        if errors and errors.shape != signal.shape:
            raise RefineError(f"{self.path}: {errors.path} must have the shape {signal.shape}.")
        sigmas = self._values(errors, is_checked=True) if errors else None
        units = [_column(each, x).unit for each in (signal, errors) if each]
        if errors and conversion(*units) is not None:
            self.warnings.append(
                f"{self.path.name}: {errors.path} is in {shown(units[1])}, but {signal.path} in "
                f"{shown(units[0])}. Nothing is converted, so store them in one unit."
            )
        if along and (of_x := nexus.errors_of(along)):
            self.warnings.append(f"{self.path.name}: {of_x.path} is not read with axis:.")
        labels = PlotAxes("", _column(along, x).label if along else "x", _column(signal, x).label)
        source = _describe(along) + (f", dy = {errors.path}" if errors else "")
        found = curves_reading(self.path, values, axis, x, sigmas, source, labels)
        return replace(
            found, notes=(*found.notes, *self.notes), warnings=(*self.warnings, *found.warnings)
        )

    def _curve(self, signal: Node, y: Array, axis: Node | None, given: dict[str, Node]) -> Reading:
        columns = {"y": _column(signal, y)}
        if axis is not None:
            columns["x"] = _column(axis, self._axis(axis, len(y)))
        for role, owner in (("dx", axis), ("dy", signal)):
            errors = given.get(role)
            if errors is None and owner is not None:
                errors = self._errors_of(owner, role)
            if errors is not None:
                columns[role] = _column(errors, self._vector(errors, (len(y),)))
        if self.unit:
            columns |= self._converted(columns, self.unit)
        return StoredCurve(
            self.path,
            columns,
            _beside(signal, len(y)),
            frozenset([*given, *["unit"] * bool(self.unit)]),
            next(filter(None, (each.parent.attributes() for each in signal.places)), {}),
            tuple(self.notes),
            tuple(self.warnings),
        ).reading()

    def _errors_of(self, owner: Node, role: str) -> Node | None:
        errors = nexus.errors_of(owner)
        named = [name for each in nexus.ERROR_ATTRIBUTES for name in nexus.names_in(owner, each)]
        if errors is None and (lost := [name for name in named if not owner.parent.get(name)]):
            self.warnings.append(
                f"{self.path.name}: {owner.path} names {quoted(lost[0])} as its errors, but there "
                f"is no such data set. Give their path as {role}:."
            )
        return errors

    def _converted(self, columns: dict[str, Column], unit: str) -> dict[str, Column]:
        if "x" not in columns or not columns["x"].unit:
            raise RefineError(f"{self.path} states no unit for x, so unit: cannot convert it.")
        converted: dict[str, Column] = {}
        for role in [role for role in ("x", "dx") if role in columns]:
            column = replace(columns[role], unit=columns[role].unit or columns["x"].unit)
            if (result := column.converted(unit)) is None:
                raise RefineError(
                    f"{self.path}: {column.source} cannot be converted to '{shown(unit)}'. Both "
                    f"must be units of one quantity: {KNOWN_UNITS}."
                )
            converted[role] = result
        return converted

    def _grid(self, signal: Node, z: Array, axes: list[Node | None]) -> Reading:
        x, y = (self._axis(axis, length) for axis, length in zip(axes, z.shape, strict=True))
        if (errors := nexus.errors_of(signal)) is not None:
            self.warnings.append(
                f"{self.path.name}: {errors.path} is not read with the grid; load it by itself."
            )
        source = (
            f"z = {_describe(signal)}, x = {_describe(axes[0])} along its first index, "
            f"y = {_describe(axes[1])}"
        )
        x_label, y_label = (
            role if axis is None else _column(axis, values).label
            for role, axis, values in zip("xy", axes, (x, y), strict=True)
        )
        labels = PlotAxes(x_label=x_label, y_label=y_label, z_label=_column(signal, z).label)
        return grid_reading(
            self.path, x, y, z, source, axes=labels, notes=self.notes, warnings=self.warnings
        )

    def _find(self, name: str) -> Node:
        node = self.file.get(name)
        if node is None:
            above, _, last = name.rpartition("/")
            if (group := self.file.get(above)) and group.is_group:
                self._refuse_link(group, [last])
            known = [node.path for node in self.file.descendants()]
            raise RefineError(
                f"{self.path} has no data set {name}.{suggestion(name, known)} {self._contents()}"
            )
        return node

    def _dataset(self, name: str) -> Node:
        node = self._find(name)
        if not node.is_dataset:
            raise RefineError(f"{self.path}: {name} is not a data set. {self._contents()}")
        return node

    def _signal(self, node: Node) -> Node:
        if not node.is_group:
            return self._chosen([self._dataset(node.path)])
        group = nexus.default_group(node) if self.entry is None else node
        if (signal := nexus.signal_of(group)) is not None:
            return self._chosen([signal])
        below = group.descendants()
        groups = [group, *(each for each in below if each.is_group)]
        signals = list(filter(None, map(nexus.signal_of, groups)))
        data = [each for each in signals if nexus.holds_data(each.parent)]
        for each in groups:
            wanted = each.attribute("signal") + each.attribute("default")
            if not signals:
                self._refuse_link(each, wanted)
            self._warn_of_links(each, wanted)
        own = [each for each in below if not each.is_external]
        candidates = data or signals or _arrays(own) or _arrays(below)
        if not (data or len(candidates) == 1 or (signals and self.entry is not None)):
            raise RefineError(
                f"{self.path} does not say which data to read. Give x: and y: (and dy:), or z: "
                f"for a grid. {self._contents()}"
            )
        return self._chosen(candidates)

    def _chosen(self, signals: list[Node]) -> Node:
        """Without a default, NeXus takes the first group of data."""
        entry, count = 1 if self.entry is None else self.entry, len(signals)
        entries = _listed([f"{k}: {each.path} {each.shape}" for k, each in enumerate(signals, 1)])
        if not 1 <= entry <= count:
            raise RefineError(f"{self.path} has no entry {entry}. Its entries are:{entries}")
        if self.entry is None and count > 1:
            self.warnings.append(
                f"{self.path.name}: the first of {count} entries is read. Choose one with "
                f"entry:N:{entries}"
            )
        return signals[entry - 1]

    def _refuse_link(self, group: Node, names: Iterable[str]) -> None:
        for fault in _link_faults(group, names):
            raise RefineError(f"{self.path}: {fault}")

    def _warn_of_links(self, group: Node, names: Iterable[str]) -> None:
        self.warnings += [f"{self.path.name}: {fault}" for fault in _link_faults(group, names)]

    def _axis_of(self, signal: Node, dimension: int, role: str) -> Node | None:
        names = [nexus.axis_names(each)[dimension] for each in signal.places]
        names = [name for name in names if name != nexus.NO_AXIS]
        for name, each in product(names, signal.places):
            if axis := each.parent.dataset(name):
                return axis
        if names:
            self._refuse_link(signal.parent, names)
            raise RefineError(
                f"{self.path}: the axis '{names[0]}' of {signal.path} is missing. Give its path. "
                + self._contents()
            )
        if others := nexus.possible_axes(signal, signal.shape[dimension]):
            self.warnings.append(
                f"{self.path.name} names no axis for {signal.path}, so {role} is the point number. "
                f"If one of these is the axis, give it as {role}:"
                + _listed([each.path for each in others])
            )
        return None

    def _axis(self, axis: Node | None, length: int) -> Array:
        if axis is None:
            return point_numbers(length)
        values = self._vector(axis, (length, length + 1))
        if len(values) == length:
            return values
        self.notes.append(f"{axis.path} holds the edges of bins; their centres are used.")
        return values[:-1] / 2 + values[1:] / 2

    def _vector(self, dataset: Node, lengths: tuple[int, ...]) -> Array:
        values = self._values(dataset).squeeze()
        if values.ndim != 1 or len(values) not in lengths:
            raise RefineError(
                f"{self.path}: {dataset.path} has the shape {dataset.shape}, where {lengths[0]} "
                "values are needed. Give the path of another data set."
            )
        return values

    def _values(self, dataset: Node, is_checked: bool = False) -> Array:
        what = f"{dataset.path} in {self.path}"
        if not dataset.size:
            raise RefineError(f"{what} is empty.")
        if not is_checked:
            check_size(dataset.size, what)
        if corrections := nexus.corrections_of(dataset):
            self.warnings.append(
                f"{self.path.name}: {dataset.path} is read as stored, without applying "
                f"{', '.join(corrections)}."
            )
        return real_array(dataset.stored, what)

    def _contents(self) -> str:
        arrays = _arrays(self.file.descendants())
        listed = _listed([f"{array.path} {array.shape}" for array in arrays])
        return f"Its arrays are:{listed}" if arrays else "It holds no array of numbers."


def _listed(lines: list[str]) -> str:
    if len(lines) > _MOST_LISTED:
        lines = [*lines[:_MOST_LISTED], f"and {len(lines) - _MOST_LISTED} more"]
    return "".join(f"\n  {line}" for line in lines)


def _link_faults(group: Node, names: Iterable[str]) -> list[str]:
    broken = group.broken_links() if names else {}
    return [
        f"{group.path.rstrip('/')}/{name} is a link to {shown(broken[name])}, which is not found. "
        "Keep linked files together."
        for name in names
        if name in broken
    ]


def _arrays(nodes: list[Node]) -> list[Node]:
    return [node for node in nodes if node.is_numeric and node.size > 1]


def _column(dataset: Node, values: Array) -> Column:
    keys = (*nexus.ERROR_ATTRIBUTES, "resolutions_description")
    attributes = {key: nexus.names_in(dataset, key) for key in keys}
    title, unit = nexus.title_of(dataset), nexus.unit_of(dataset)
    return Column(values, dataset.path, title, unit, attributes=attributes)


def _beside(signal: Node, length: int) -> dict[str, Column]:
    """A single number stands for all points. Only a group of data is searched."""
    found: dict[str, Column] = {}
    for place in signal.places:
        is_searched = nexus.is_signal(place) or nexus.holds_data(place.parent)
        for node in place.parent.members() if is_searched else ():
            is_new = node.name not in found and node.stored != signal.stored
            has_room = is_new and node.is_numeric and node.size * (len(found) + 1) <= _MOST_BESIDE
            if has_room and node.size in (1, length):
                values = real_array(node.stored, node.path).ravel()
                found[node.name] = _column(node, np.broadcast_to(values, length))
    return found


def _describe(dataset: Node | None) -> str:
    if dataset is None:
        return "point number"
    return f"{dataset.path} ({unit})" if (unit := nexus.unit_of(dataset)) else dataset.path
