"""From columns to the curve that is fitted."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from refine.base.datasets import Curve, PlotAxes, Reading
from refine.base.errors import RefineError
from refine.base.table import Column
from refine.formats.points import curve_reading
from refine.formats.roles import place_of
from refine.model.data import Limits
from refine.model.tables.columns import Columns

MOST_BINS = 1_000_000
_WIDE = 100
"""In a wider bin, one whole number more or less changes the count by under 1 %."""
_NO_PREDICTORS: Mapping[str, Column] = {}


def reading_of(
    columns: Columns, like: Curve, predictors: Mapping[str, Column] = _NO_PREDICTORS
) -> Reading:
    """The curve of the table's roles. Its name, its axes and so on are those of `like`."""
    roles = {r: c for r, c in columns.roles.columns.items() if r in ("x", "y", "dx", "dy")}
    used = roles | {f"({name})": each for name, each in predictors.items() if not each.is_text}
    reading = curve_reading(
        like.name,
        {role: each.numbers() for role, each in used.items()},
        {role: str(each) for role, each in used.items()},
        place=partial(place_of, columns.table, [*used.values()]),
        warnings=(
            *columns.table.warnings,
            *columns.roles.warnings,
            *(text for each in used.values() for text in each.warnings),
        ),
    )
    rows = np.arange(len(columns)) if reading.kept is None else np.flatnonzero(reading.kept)

    def completed(curve: Curve) -> Curve:
        is_all = len(curve.x) == len(rows)
        own = rows if is_all else rows[roles["dy"].values[rows] > 0]
        named = {name: each.rows(own) for name, each in predictors.items()}
        points = {"x": curve.x, "y": curve.y, "dx": curve.dx, "dy": curve.dy}
        beside = {
            role: each.values[own] if (each := columns.roles.columns.get(role)) else None
            for role in ("background", "background_scale")
        }
        return replace(like, **points, **beside, columns=named)  # type: ignore[arg-type]

    assert isinstance(reading.data, Curve)
    return replace(
        reading,
        data=completed(reading.data),
        unweighted=reading.unweighted and completed(reading.unweighted),
        whole=None,
        table=columns.table,
        roles=columns.roles,
    )


def bins_for(
    name: str, groups: Sequence[Column], bins: int | None, limits: Limits | None
) -> tuple[int, Limits]:
    """Their number, by default Rice's, and their outer edges. Whole numbers get whole widths."""
    if bins is not None and not 1 <= bins <= MOST_BINS:
        raise RefineError(f"bins: takes a number from 1 to {MOST_BINS:,}.")
    values = np.concatenate([each.numbers() for each in groups])
    low, high = limits or (-np.inf, np.inf)
    inside = values[np.isfinite(values) & (low <= values) & (values <= high)]
    if not (len(inside) and np.ptp(inside) > 0):
        raise RefineError(
            f"{name}: {groups[0]} has no two different values to make a histogram of."
        )
    low, high = low if low > -np.inf else inside.min(), high if high < np.inf else inside.max()
    count = bins or math.ceil(2 * np.cbrt(len(inside) / len(groups)))
    if bins or (inside % 1).any():
        return count, (float(low), float(high))
    first, numbers = math.ceil(low), math.floor(high) - math.ceil(low) + 1
    width = math.ceil(numbers / count)
    # A last bin that reached beyond a given limit would count what was to be left out.
    count = numbers // width if limits and limits[1] < np.inf else math.ceil(numbers / width)
    return count, (first - 0.5, first - 0.5 + count * width)


def histogram_of(like: Curve, events: Column, bins: int, limits: Limits) -> Reading:
    """A bin holds its lower edge, and the last one both."""
    name, values = like.name, events.numbers()[np.isfinite(events.values)]
    counts, edges = np.histogram(values, bins, limits)
    axes = PlotAxes(x_label=events.label or "x", y_label="counts", counts=True, binned=True)
    half = np.diff(edges) / 2
    curve = Curve(edges[:-1] + half, counts.astype(float), half, None, name, axes, group=like.group)
    note = (
        f"{name}: {counts.sum()} events of {events} in {len(counts)} bins of width "
        f"{2 * half[0]:.6g}; x = the bin's middle, y = its count."
    )
    warnings = [*events.warnings]
    if missing := len(events.values) - len(values):
        warnings.append(f"{name}: left out {missing} row(s) that have no value in {events}.")
    if not (values % 1).any() and np.ptp(np.diff(np.ceil(edges))) and 2 * half[0] < _WIDE:
        warnings.append(
            f"{name}: {events} holds whole numbers, of which some bins span more than others. "
            "Leave out bins:, or choose a range: that gives them a whole width."
        )
    return Reading(curve, (note,), tuple(warnings))
