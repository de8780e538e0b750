"""How a fitted spectrum is drawn: against the time in ns, with each of its components."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from refine.base.datasets import Curve
from refine.fitting.result import DataSetResult
from refine.techniques.pals import AXES
from refine.techniques.pals.fitting.adapter import component_counts

if TYPE_CHECKING:
    from refine.techniques.pals.files.analysis import Analysis


def with_time_and_components(
    fitted: DataSetResult, analysis: Analysis, values: dict[str, float]
) -> DataSetResult:
    data = fitted.data
    assert isinstance(data, Curve)
    components = {
        f"τ{j} = {values[f'tau_{j}']:.3g} ns, {values[f'I_{j}']:.3g} %": counts
        for j, counts in enumerate(component_counts(analysis, data.x, values), start=1)
    }
    components["background"] = np.full(len(data.x), values["background"])
    # The channel number whose middle is at time-zero.
    origin = values["T0"] - analysis.start_of(0.0) - 0.5
    axes = replace(AXES, view=partial(_against_time, origin, analysis.ns_per_channel))
    return replace(fitted, data=replace(data, axes=axes), components=components)


def _against_time(
    origin: float, ns_per_channel: float, curve: Curve, fitted: DataSetResult | None
) -> tuple[Curve, DataSetResult | None]:
    axes = replace(AXES, x_label="time (ns)", y_label="counts per channel")
    shown = replace(curve, x=(curve.x - origin) * ns_per_channel, axes=axes)
    return shown, replace(fitted, data=shown) if fitted else None
