"""The data, the model and the residuals as a table, with a row for each point."""

from collections.abc import Container, Iterator, Mapping, Sequence

import numpy as np

from refine.base.arrays import Array
from refine.base.datasets import EXCLUDED, Curve, DataSet
from refine.fitting.result import LIMITS, DataSetResult, Prediction

Columns = dict[str, np.ndarray]

_BLOCK_ROWS = 16_384


def curve_columns(
    fitted: DataSetResult,
    given_sigma: Array | None,
    band: Prediction | None,
    components: Mapping[str, Array],
    level: float | None = None,
) -> Columns:
    """`given_sigma` stands in wherever the fit has used none, as at excluded points."""
    data, nothing = fitted.data, np.full(fitted.model.shape, np.nan)
    if isinstance(data, Curve):
        values = data.y
        columns = {"x": data.x, "y": values}
    else:
        values = np.where(data.z == EXCLUDED, np.nan, data.z)
        x, y = np.meshgrid(data.x, data.y, indexing="ij")
        columns = {"x": x, "y": y, "z": values}
    used_sigma = nothing if fitted.sigma is None else fitted.sigma
    given = nothing if given_sigma is None else given_sigma.reshape(values.shape)
    columns |= {
        "sigma": np.where(np.isnan(used_sigma) & (given > 0), given, used_sigma),
        "model": fitted.model,
        "residual": values - fitted.model,
        "band": nothing if band is None else band.sigma,
        **(_limit_columns(fitted, band, level) if level else {}),
        # Within brackets, a term such as d*x cannot pass for the name of an uncertainty.
        **{f"component [{name}]": part for name, part in components.items()},
        "weighted_residual": fitted.residuals,
        "used": np.ones(values.shape, int) if fitted.used is None else fitted.used.astype(int),
    }
    if isinstance(data, Curve) and data.dx is not None:
        columns["dx"] = data.dx
    if fitted.robust_weights is not None:
        columns["robust_weight"] = fitted.robust_weights
    return {name: np.broadcast_to(each, values.shape).ravel() for name, each in columns.items()}


def named_columns(data: DataSet, taken: Container[str]) -> Columns:
    """Those of the table that was fitted, under their headings."""
    if not isinstance(data, Curve) or not (data.x_name or data.columns or data.group or data.part):
        return {}
    columns = {each.heading or str(each): each.values for each in data.columns.values()}
    columns = {data.axes.x_label: data.x, **columns, data.axes.y_label: data.y}
    if group := data.group:
        columns = {group.column: np.full(len(data.x), group.label, object), **columns}
    return {name: values for name, values in columns.items() if name not in taken}


def _limit_columns(fitted: DataSetResult, band: Prediction | None, level: float) -> Columns:
    """About the column `model`, which for wstat includes the background."""
    limits = dict.fromkeys(LIMITS, np.array(np.nan))
    if band:
        limits = {name: each + (fitted.model - band.y) for name, each in band.limits.items()}
    return limits | {"level": np.array(level)}


def curve_rows(tables: Sequence[Columns]) -> tuple[list[str], Iterator[Sequence[object]]]:
    """The names of all columns, and the rows of one table after the other."""
    head = list(dict.fromkeys(name for columns in tables for name in columns))

    def rows() -> Iterator[Sequence[object]]:
        for columns in tables:
            nothing = np.full(len(columns["x"]), np.nan)
            for start in range(0, len(nothing), _BLOCK_ROWS):
                block = slice(start, start + _BLOCK_ROWS)
                cells = (columns.get(name, nothing)[block].tolist() for name in head)
                yield from zip(*cells, strict=True)

    return head, rows()
