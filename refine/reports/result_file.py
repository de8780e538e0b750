"""The result file, format 1: strict JSON at full precision. Keys are only ever added."""

import json
import math
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from refine.base.datasets import Group
from refine.base.files import write_text
from refine.base.version import __version__
from refine.fitting.result import DataSetResult, Estimate, FitResult, ParameterResult, Prediction

FORMAT = 1

_AS_THEY_ARE = (
    *("converged", "stop", "warnings", "notes", "statistic", "value", "reduced", "confidence"),
    *("significance", "wr", "rexp", "n_data", "n_free", "cycles", "evaluations", "errors"),
    *("aic", "bic", "loss"),
)


def entry(result: FitResult) -> dict[str, Any]:
    fit = {key: getattr(result, key) for key in _AS_THEY_ARE}
    fit["parameters"] = {name: _parameter(p) for name, p in result.parameters.items()}
    fit["derived"] = {name: _estimate(each) for name, each in result.derived.items()}
    fit["correlation"] = {"names": result.correlated, "matrix": result.correlation.tolist()}
    fit["datasets"] = [_dataset(each) for each in result.datasets]
    fit |= _group(result.group)
    if result.predictions:
        fit["predictions"] = [_prediction(each) for each in result.predictions]
    if result.minima:
        fit["minima"] = [asdict(each) for each in result.minima]
    return _strict(fit)


def _estimate(estimate: Estimate) -> dict[str, Any]:
    found: dict[str, Any] = {"value": estimate.value, "sigma": estimate.sigma}
    if profile := estimate.profile:
        found |= {"interval": profile.interval, "interval_sigma": profile.level}
    if estimate.interval_level:
        found["interval_level"] = estimate.interval_level
    if estimate.posterior:
        found["posterior"] = estimate.posterior
    return found | _group(estimate.group)


def _group(group: Group | None) -> dict[str, Any]:
    return {"group": group.plain_value, "by": group.column} if group else {}


def _parameter(p: ParameterResult) -> dict[str, Any]:
    keys = ("status", "at_bound", "range", "derivative")
    return _estimate(p) | {key: getattr(p, key) for key in keys}


def _dataset(d: DataSetResult) -> dict[str, Any]:
    found = {
        "name": d.data.name,
        "n_data": d.n_data,
        "value": d.value,
        "wr": d.wr,
        "weight": d.weight,
    }
    if d.robust_weights is not None:
        found["weighted_down"] = (np.flatnonzero(d.weighted_down) + 1).tolist()
    return found | _group(getattr(d.data, "group", None))


def _prediction(found: Prediction) -> dict[str, Any]:
    columns = {key: getattr(found, key).tolist() for key in ("x", "y", "sigma", "scatter")}
    if found.level:
        columns |= {"level": found.level} | {k: each.tolist() for k, each in found.limits.items()}
    if found.columns:
        columns["columns"] = {name: [*each] for name, each in found.columns.items()}
    return columns | {key: getattr(found, key) for key in ("dataset", "is_inverse", "warnings")}


def _strict(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _strict(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_results(path: Path, results: Sequence[FitResult]) -> None:
    content = {"format": FORMAT, "version": __version__, "fits": [entry(r) for r in results]}
    write_text(path, json.dumps(content, indent=1, allow_nan=False) + "\n")
