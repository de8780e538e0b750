"""What every reader does last: leave out unusable points, and say what was read."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from refine.base.arrays import Array, Mask
from refine.base.datasets import EXCLUDED, PLAIN_AXES, Curve, Grid, PlotAxes, Reading
from refine.base.errors import NoPoints, RefineError
from refine.base.quoting import quoted as quoted
from refine.base.quoting import shown as shown

_ROLES = ("x", "y", "dx", "dy")


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def error_at(path: Path, line: int, message: str) -> RefineError:
    return RefineError(f"{path}, line {line}: {message}")


def read_head(path: Path, size: int) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(size)
    except OSError as error:
        raise RefineError(f"cannot read {path}: {error.strerror}.") from error


def point_numbers(count: int) -> Array:
    return np.arange(1.0, count + 1)


def real_array(stored: Any, what: str) -> Array:
    """A copy in memory of a stored array, if it is one of real numbers."""
    if stored.dtype.kind not in "biuf":
        raise RefineError(f"{what} holds {stored.dtype} values. Only real numbers can be read.")
    with np.errstate(all="ignore"):
        return np.array(stored[...], dtype=float)


def curve_reading(
    path: Path | str,
    columns: Mapping[str, Array],
    sources: Mapping[str, str],
    *,
    place: Callable[[int], str] = lambda index: f"point {index + 1}",
    axes: PlotAxes = PLAIN_AXES,
    notes: Iterable[str] = (),
    warnings: Iterable[str] = (),
) -> Reading:
    """A curve from columns by role. `sources` says where each came from, `place` where a point.

    A column of another role only leaves out the points at which it has no value.
    """
    columns, sources, warnings = dict(columns), dict(sources), list(warnings)
    name = path if isinstance(path, str) else path.name
    if "x" not in columns:
        columns["x"], sources["x"] = point_numbers(len(columns["y"])), "point number"
    for role in ("dx", "dy"):
        if role in columns and not ((columns[role] > 0).any() or (columns[role] < 0).any()):
            del columns[role]
            sources[role] = f"none ({sources[role]} is all zero or empty)"

    general_warnings = tuple(warnings)
    keep = np.ones(len(columns["y"]), dtype=bool)
    for column in columns.values():
        keep &= np.isfinite(column)
    if not keep.any():
        raise NoPoints(f"{path} has no point with a number in each of: {_listed(sources)}.")
    warnings += _left_out(name, ~keep, "a missing or non-finite value", place)
    unweighted, complete = None, None if keep.all() else keep.copy()
    if "dy" in columns:
        positive = columns["dy"] > 0
        if not (keep & positive).any():
            raise RefineError(
                f"{path}: dy ({sources['dy']}) has no positive value, so it is not an "
                "uncertainty. Choose another dy, or none."
            )
        warnings += _left_out(name, keep & ~positive, "dy <= 0", place)
        if (keep & ~positive).any():
            x, y, dx = (columns[r][keep] if r in columns else None for r in ("x", "y", "dx"))
            assert x is not None and y is not None
            unweighted = Curve(x, y, dx, None, name, axes)
        keep &= positive
    if "dx" in columns and (negative := keep & (columns["dx"] < 0)).any():
        warnings.append(
            f"{name}: dx ({sources['dx']}) is negative at {place(int(negative.argmax()))}; "
            "check that it is an uncertainty."
        )

    index = slice(None) if keep.all() else keep
    columns = {role: columns[role] for role in _ROLES if role in columns}
    kept = {role: np.ascontiguousarray(column[index]) for role, column in columns.items()}
    curve = Curve(kept["x"], kept["y"], kept.get("dx"), kept.get("dy"), name, axes)
    summary = f"{name}: {counted(len(curve.x), 'point')}; {_listed(sources)}."
    whole = None if keep.all() else Reading(_whole(curve, columns), (), general_warnings)
    return Reading(curve, (summary, *notes), tuple(warnings), unweighted, whole, kept=complete)


def _whole(curve: Curve, columns: Mapping[str, Array]) -> Curve:
    """All points from the first with a value to the last."""
    placed = np.isfinite(columns["x"])
    first, last = np.flatnonzero(placed & np.isfinite(columns["y"]))[[0, -1]]
    placed[:first] = placed[last + 1 :] = False
    kept: dict[str, Any] = {
        role: column[placed] if role == "y" else np.nan_to_num(column[placed], posinf=0, neginf=0)
        for role, column in columns.items()
    }
    return replace(curve, **kept)


def grid_reading(
    path: Path,
    x: Array,
    y: Array,
    z: Array,
    source: str,
    *,
    axes: PlotAxes = PLAIN_AXES,
    notes: Iterable[str] = (),
    warnings: Iterable[str] = (),
) -> Reading:
    """A grid in which non-finite values are excluded points."""
    warnings = list(warnings)
    if not (np.isfinite(x).all() and np.isfinite(y).all()):
        raise RefineError(f"{path}: the axes of the grid are not finite numbers.")
    missing = ~np.isfinite(z)
    if missing.all():
        raise RefineError(f"{path}: the grid holds no finite value.")
    whole = None
    if missing.any():
        whole = Reading(Grid(x, y, np.ascontiguousarray(z), path.name, axes), (), tuple(warnings))
        i, j = np.unravel_index(missing.argmax(), z.shape)
        warnings.append(
            f"{path.name}: excluded {counted(int(missing.sum()), 'point')} with a missing or "
            f"non-finite value (first: x = {x[i]:g}, y = {y[j]:g})."
        )
        z = np.where(missing, EXCLUDED, z)
    summary = (
        f"{path.name}: {len(x)} x {len(y)} points, x from {x[0]:g} to {x[-1]:g}, "
        f"y from {y[0]:g} to {y[-1]:g}; {source}."
    )
    grid = Grid(x, y, np.ascontiguousarray(z), path.name, axes)
    return Reading(grid, (summary, *notes), tuple(warnings), whole=whole)


def _listed(sources: Mapping[str, str]) -> str:
    return ", ".join(f"{role} = {sources[role]}" for role in _ROLES if role in sources)


def _left_out(name: str, faulty: Mask, fault: str, place: Callable[[int], str]) -> list[str]:
    if not faulty.any():
        return []
    points = counted(int(faulty.sum()), "point")
    return [f"{name}: left out {points} with {fault} (first: {place(int(faulty.argmax()))})."]
