"""Grids as text: KUPLOT's formats ni (a matrix) and zz (x, y, z triplets)."""

import re
from math import nan
from pathlib import Path

import numpy as np

from refine.base.arrays import Array, check_size, regular_axis
from refine.base.datasets import EXCLUDED, Grid, Reading
from refine.base.errors import RefineError
from refine.base.files import replacing
from refine.formats.points import counted, error_at, grid_reading, quoted
from refine.formats.text.careful import read_lines
from refine.formats.text.cells import is_missing, parse_number
from refine.formats.text.labels import axes_of
from refine.formats.text.layout import is_content
from refine.formats.text.loading import load_table
from refine.formats.text.names import stem

_NI_SIZE = re.compile(r"[1-9]\d{0,9} [1-9]\d{0,9}")
_REMARK = re.compile(r"\s[#!](?![A-Z]).*")


def is_ni(lines: list[str]) -> bool:
    """Whether these first lines of content are 'nx ny' and the four limits."""
    if len(lines) < 2 or not _NI_SIZE.fullmatch(" ".join(_words(lines[0]))):
        return False
    limits = _words(lines[1])
    return len(limits) == 4 and None not in map(parse_number, limits)


def read_ni(path: Path) -> Reading:
    content = [(line, text) for line, text in enumerate(read_lines(path), 1) if is_content(text)]
    if not is_ni([text for _, text in content[:2]]):
        raise error_at(
            path,
            content[0][0] if content else 1,
            "an ni file starts with a line 'nx ny' and a line 'xmin xmax ymin ymax'.",
        )
    nx, ny = map(int, _words(content[0][1]))
    xmin, xmax, ymin, ymax = _numbers(path, *content[1])
    spans = (xmax - xmin, ymax - ymin)
    if not np.isfinite(spans).all() or (nx > 1 and xmin == xmax) or (ny > 1 and ymin == ymax):
        raise error_at(path, content[1][0], "xmin xmax ymin ymax must span a finite range.")
    rows = [np.array(_numbers(path, line, text)) for line, text in content[2:]]
    count = sum(map(len, rows))
    if count != nx * ny:
        raise error_at(
            path,
            content[0][0],
            f"{nx} x {ny} values are announced, but {count} follow. Check nx and ny, and that "
            "the file is complete.",
        )
    warnings = []
    if nx != ny and len(rows) == nx > 1 and all(len(row) == ny > 1 for row in rows):
        warnings.append(
            f"{path.name} has {nx} lines of {ny} values, but x runs fastest in this format and "
            f"nx is {nx}. Check that the grid is not transposed."
        )
    x, y = np.linspace(xmin, xmax, nx), np.linspace(ymin, ymax, ny)
    z = np.concatenate(rows).reshape(ny, nx).T
    return grid_reading(path, x, y, z, "z is read with x running fastest", warnings=warnings)


def write_ni(path: Path, grid: Grid) -> None:
    for name, axis in (("x", grid.x), ("y", grid.y)):
        even = np.linspace(axis[0], axis[-1], len(axis))
        if np.abs(axis - even).max() > 1e-3 * abs(axis[-1] - axis[0]) / len(axis):
            raise RefineError(
                f"cannot write {path}: the format ni holds only even steps, and {name} has others."
            )
    limits = [float(limit) for limit in (grid.x[0], grid.x[-1], grid.y[0], grid.y[-1])]
    with replacing(path) as scratch, scratch.open("w", encoding="ascii") as file:
        file.write(f"{len(grid.x)} {len(grid.y)}\n")
        for row in (limits, *(values.tolist() for values in grid.z.T)):
            file.write(" ".join(map(repr, row)) + "\n")


def read_zz(
    path: Path,
    steps: tuple[float, float] | None = None,
    limits: tuple[float, float, float, float] | None = None,
    *,
    aligned: bool = False,
    skip: int | None = None,
    separator: str | None = None,
    decimal: str | None = None,
) -> Reading:
    """Triplets x, y, z, averaged at the nearest point of a grid.

    The grid has these `steps` in x and y, or else the file's own x and y values. It spans `limits`
    (xmin, xmax, ymin, ymax) or else the data, from a multiple of the step if `aligned`.
    """
    table = load_table(path, skip, separator, decimal, is_grid=True)
    if len(table.numeric) < 3:
        raise RefineError(
            f"{path} has {counted(len(table.numeric), 'column')} of numbers; zz needs x, y and z."
        )
    by_name = {stem(table.name(column)): column for column in table.numeric}
    columns = [by_name[n] for n in "xyz"] if by_name.keys() >= set("xyz") else table.numeric[:3]
    points = np.array([table.numbers(column) for column in columns])
    notes, warnings = list(table.notes), list(table.warnings)

    keep = np.isfinite(points).all(axis=0)
    if not keep.all():
        warnings.append(
            f"{path.name}: left out {counted(int((~keep).sum()), 'point')} with a missing or "
            f"non-finite value (first: {table.place(int(keep.argmin()))})."
        )
    x, y, z = points[:, keep]
    if limits:
        inside = (limits[0] <= x) & (x <= limits[1]) & (limits[2] <= y) & (y <= limits[3])
        notes.append(f"Outside the limits: {counted(int((~inside).sum()), 'point')}.")
        x, y, z = x[inside], y[inside], z[inside]
    if not len(z):
        raise RefineError(f"{path} has no complete point{' within the limits' if limits else ''}.")

    if steps:
        x_axis, i = _bins(x, steps[0], limits[:2] if limits else None, aligned)
        y_axis, j = _bins(y, steps[1], limits[2:] if limits else None, aligned)
    else:
        (x_axis, i), (y_axis, j) = (np.unique(values, return_inverse=True) for values in (x, y))
        if len(x_axis) * len(y_axis) > 4 * len(z):
            raise RefineError(f"{path}: the points are not on a grid. Give steps in x and y.")
    size = len(x_axis) * len(y_axis)
    check_size(size, f"the grid for {path}")
    measured = z != EXCLUDED
    cell = (i * len(y_axis) + j)[measured]
    counts = np.bincount(cell, minlength=size)
    sums = np.bincount(cell, weights=z[measured], minlength=size)
    means = np.where(counts > 0, sums / np.maximum(counts, 1), EXCLUDED)
    notes.append(
        f"Of the grid points, {(counts > 1).sum()} are means of several values and "
        f"{(counts == 0).sum()} have none and are excluded."
    )
    source = ", ".join(f"{n} = {table.describe(c)}" for n, c in zip("xyz", columns, strict=True))
    grid = means.reshape(len(x_axis), len(y_axis))
    axes = axes_of(table, dict(zip("xyz", columns, strict=True)))
    return grid_reading(
        path, x_axis, y_axis, grid, source, axes=axes, notes=notes, warnings=warnings
    )


def _bins(
    values: Array, step: float, limits: tuple[float, float] | None, aligned: bool
) -> tuple[Array, np.ndarray]:
    """An axis, and the index of its point nearest to each value."""
    if not 0 < step < np.inf:
        raise RefineError(f"the steps of a grid must be positive, not {step:g}.")
    low, high = limits or (float(values.min()), float(values.max()))
    check_size((high - low) / step, f"an axis from {low:g} to {high:g} in steps of {step:g}")
    if not limits:
        low = step * float(np.rint(low / step)) if aligned else low
        high = low + step * max(float(np.rint((high - low) / step)), 0.0)
    axis = regular_axis(low, high, step)
    return axis, np.rint((values - low) / step).clip(0, len(axis) - 1).astype(np.intp)


def _words(text: str) -> list[str]:
    if "#" in text or "!" in text:
        text = _REMARK.sub("", text)
    return text.replace(",", " ").replace(";", " ").split()


def _numbers(path: Path, line: int, text: str) -> list[float]:
    values = []
    for word in _words(text):
        value = parse_number(word)
        if value is None and not is_missing(word):
            raise error_at(path, line, f"{quoted(word)} is not a number. Correct it.")
        values.append(nan if value is None else value)
    return values
