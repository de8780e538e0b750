"""The last series, and one of its quantities against the key."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from refine.base.datasets import Curve, PlotAxes
from refine.base.errors import RefineError, suggestion
from refine.language.state import State
from refine.sections.refine.definition import FitDefinition

if TYPE_CHECKING:
    from refine.reports.series_table import Row


@dataclass
class LastSeries:
    stays_home = True
    rows: list[Row] = field(default_factory=list)
    key_label: str = ""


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
    if not (series := state.store(LastSeries)).rows:
        raise RefineError("no series has been run yet. Fit one file, and then type: series PATTERN")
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
