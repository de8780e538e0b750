"""The last series, and one of its quantities against the key."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from refine.base.arrays import Array
from refine.base.datasets import Curve, Group, PlotAxes
from refine.base.errors import RefineError, suggestion
from refine.language.state import State
from refine.sections.refine.definition import FitDefinition
from refine.sections.refine.history import FitRecord

if TYPE_CHECKING:
    from refine.reports.series_table import Row


@dataclass
class LastSeries:
    stays_home = True
    listed: list[Row] = field(default_factory=list)
    key_label: str = ""
    fits: dict[Group | None, FitRecord] = field(default_factory=dict)
    """Those of groups, which may gain intervals and derived quantities afterwards."""
    shape: tuple[int, ...] = ()
    """That of the pixels, if they are such."""

    @property
    def has_failures(self) -> bool:
        return any(row.result is None and row.group not in self.fits for row in self.listed)

    def maps(self, names: Sequence[str]) -> dict[str, tuple[Array, Array]]:
        """The values and the σ, with NaN where a fit has not converged."""
        rows, found = self.rows, {}
        for name in names:
            estimates = (row.estimates.get(name) if row.converged else None for row in rows)
            numbers = np.array(
                [(e.value, e.sigma) if e else (None, None) for e in estimates], float
            )
            values, sigmas = numbers.T.reshape(2, *(self.shape or [-1]))
            found[name] = values, sigmas
        return found

    @property
    def rows(self) -> list[Row]:
        fits = self.fits
        return [
            replace(r, result=fits[r.group].result) if r.group in fits else r for r in self.listed
        ]


def print_rows(state: State, rows: Sequence[Row], total: int) -> None:
    from refine.reports import series_table as table

    what = table.subject(rows)
    titles = {what: [row.file for row in rows]}
    if what == "file":
        titles["key"] = [table.key_text(row.key) for row in rows]
    lines = ["", *table.as_text(rows, titles, table.varied_quantities(rows)).split("\n"), ""]
    lines.append(f"{sum(row.converged for row in rows)} of {total} fit(s) converged.")
    if len(rows) < total:
        lines.append(f"The last {total - len(rows)} {what}(s) were not reached.")
    if what == "group":
        lines += table.grouped_notes(rows)
    state.console.say("\n".join(f" {line}".rstrip() for line in lines))
    for warning in table.grouped_warnings(rows):
        state.console.warn(warning)


@dataclass(frozen=True)
class Trend:
    """A quantity against the key: the rows, by what is known of it there."""

    name: str
    key_label: str
    measured: list[Row]
    without_sigma: list[Row]
    failed: list[Row]
    without_key: list[Row]

    def curve(self, rows: list[Row]) -> Curve:
        """y and dy are NaN where there is none."""
        estimates = [row.estimates.get(self.name) for row in rows]
        numbers = [(each.value, each.sigma) if each else (None, None) for each in estimates]
        y, dy = np.array(numbers, float).reshape(-1, 2).T
        keys = np.array([row.key for row in rows], float)
        axes = PlotAxes(x_label=self.key_label, y_label=self.name)
        return Curve(keys, y.copy(), None, dy.copy(), f"{self.name} of the series", axes)


def last_series(state: State) -> LastSeries:
    if not (series := state.store(LastSeries)).listed:
        raise RefineError(
            "no series has been run yet. Fit with by:COLUMN and without shared:, or fit one file "
            "and then type: series PATTERN"
        )
    return series


def trend_of(state: State, name: str | None) -> Trend:
    from refine.reports.series_table import quantities

    series = last_series(state)
    if name not in (known := quantities(series.rows)):
        if name in state.store(FitDefinition).derived:
            raise RefineError(f"{name} was not derived when the series ran. Run 'series' again.")
        fault = (
            f"the series has no '{name}'.{suggestion(name, known)}" if name else "NAME is missing."
        )
        raise RefineError(f"{fault} The series has: {', '.join(known) or 'no result'}.")
    trend = Trend(name, series.key_label, [], [], [], [])
    for row in series.rows:
        estimate = row.estimates.get(name)
        if row.key is None:
            trend.without_key.append(row)
        elif not (row.converged and estimate):
            trend.failed.append(row)
        else:
            (trend.measured if estimate.sigma else trend.without_sigma).append(row)
    return trend
