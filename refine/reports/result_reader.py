"""Reading the result file. Keys that a later release added are passed over."""

import json
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from refine.base.arrays import Array
from refine.base.datasets import Group
from refine.base.errors import RefineError
from refine.base.files import read_text
from refine.fitting.result import Estimate, Minimum, ParameterResult, Prediction, Profile
from refine.reports.result_file import FORMAT
from refine.reports.text import STATISTIC_NAMES

MAX_BYTES = 1_000_000_000
_LARGEST_COUNT = 2**53


@dataclass(frozen=True)
class StoredDataSet:
    """What a result file says of one data set."""

    name: str
    n_data: int
    value: float
    wr: float
    weight: float
    points_weighted_down: tuple[int, ...] | None
    """With a robust loss: their numbers, from 1."""

    group: Group | None = None

    robust_weights = None

    @property
    def data(self) -> "StoredDataSet":
        """So that `data.name` is the same as for a fit of this session."""
        return self

    def __getattr__(self, name: str) -> NoReturn:
        raise AttributeError(
            f"a data set from a result file has no '{name}': the file holds no points or curves."
        )


class _Node:
    """A value in the file, and the way to it for a message."""

    def __init__(self, value: Any, where: str = "") -> None:
        self.value, self.where = value, where

    def refuse(self, wanted: str) -> NoReturn:
        raise RefineError(f"{self.where[:200] or 'its content'} must be {wanted}")

    def of_type(self, kind: type, wanted: str) -> Any:
        return self.value if type(self.value) is kind else self.refuse(wanted)

    def __contains__(self, key: str) -> bool:
        return key in self.of_type(dict, "an object")

    def __getitem__(self, key: str) -> "_Node":
        where = f"{self.where}.{key}".removeprefix(".")
        if key not in self:
            raise RefineError(f"{where[:200]} is missing")
        return _Node(self.value[key], where)

    def items(self) -> Iterator[tuple[str, "_Node"]]:
        return ((key, self[key]) for key in self.of_type(dict, "an object"))

    def each(self, count: int | None = None) -> list["_Node"]:
        values = self.of_type(list, "a list")
        if count not in (None, len(values)):
            self.refuse(f"a list of {count}")
        return [_Node(value, f"{self.where}[{k}]") for k, value in enumerate(values)]

    def text(self, *choices: str) -> str:
        if choices and self.value not in choices:
            self.refuse(f"one of {', '.join(choices)}")
        return self.of_type(str, "text")

    def texts(self) -> tuple[str, ...]:
        return tuple(each.text() for each in self.each())

    def truth(self) -> bool:
        return self.of_type(bool, "true or false")

    def count(self, least: int = 0) -> int:
        value = self.value
        if type(value) not in (int, float) or not least <= value <= _LARGEST_COUNT or value % 1:
            self.refuse(f"a whole number, {least} or more")
        return int(value)

    def number(self, null: Any = math.nan) -> Any:
        if self.value is None:
            return null
        if (
            type(self.value) not in (int, float)
            or not abs(self.value) <= np.finfo(float).max.item()
        ):
            self.refuse("a finite number or null")
        return float(self.value)

    def percent(self) -> float:
        return self.number() if 0 < self.number() < 100 else self.refuse("between 0 and 100")

    def numbers(self, count: int | None = None, null: float = math.nan) -> Array:
        return np.array([each.number(null) for each in self.each(count)], float)


def read_results(path: Path) -> list[tuple[dict[str, Any], dict[str, Any]]]:
    """For each fit, its entry as it stands in the file, and the fields of its `FitResult`."""
    if path.is_file() and path.stat().st_size > MAX_BYTES:
        raise RefineError(f"{path} is larger than {MAX_BYTES:,} bytes, the limit for result files.")
    text = read_text(path)
    try:
        content = _Node(json.loads(text, object_pairs_hook=_without_repeats))
        if (number := content["format"].count()) == FORMAT:
            return [(each.value, _fields(each)) for each in content["fits"].each()]
    except json.JSONDecodeError as error:
        cause = f"line {error.lineno} is not JSON ({error.msg.removesuffix(' at')})"
    except RefineError as error:
        cause = error.message
    except (ValueError, RecursionError):
        cause = "it has a number that is too long, or brackets that are nested too deep"
    else:
        raise RefineError(
            f"{path} is a result file of format {number}, and this version of refine reads format "
            f"{FORMAT}. Read it with the version that wrote it."
        )
    raise RefineError(f"{path} is no sound result file: {cause}. 'refine --json FILE' writes one.")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(found := dict(pairs)) < len(pairs):
        ((key, _),) = Counter(key for key, _ in pairs).most_common(1)
        raise RefineError(f"the key '{key[:80]}' is there twice")
    return found


def _fields(fit: _Node) -> dict[str, Any]:
    parameters = {name: _parameter(each) for name, each in fit["parameters"].items()}
    names = fit["correlation"]["names"].texts()
    if not parameters.keys() >= set(names):
        fit["correlation"]["names"].refuse("names of parameters")
    rows = [row.numbers(len(names)) for row in fit["correlation"]["matrix"].each(len(names))]
    correlation = np.reshape(rows, (len(names), len(names)))
    if (abs(correlation) > 1).any():
        fit["correlation"]["matrix"].refuse("of numbers from -1 to 1")
    sigmas = np.array([parameters[name].sigma for name in names], float)
    with np.errstate(all="ignore"):
        covariance = correlation * np.outer(sigmas, sigmas)
    return {
        **{key: fit[key].number() for key in ("value", "reduced", "confidence", "wr", "rexp")},
        **{key: fit[key].count() for key in ("n_free", "cycles", "evaluations")},
        **{key: fit[key].texts() for key in ("warnings", "notes")},
        "n_data": fit["n_data"].count(least=1),
        "converged": fit["converged"].truth(),
        "stop": fit["stop"].text(),
        "statistic": fit["statistic"].text(*STATISTIC_NAMES),
        "errors": fit["errors"].text("absolute", "scaled"),
        "loss": fit["loss"].text() if "loss" in fit else "linear",
        "parameters": parameters,
        "derived": {name: Estimate(**_estimate(each)) for name, each in fit["derived"].items()},
        "correlated": names,
        "correlation": correlation,
        "covariance": covariance,
        "datasets": tuple(map(_dataset, fit["datasets"].each())),
        "minima": tuple(map(_minimum, _listed(fit, "minima"))),
        "predictions": tuple(map(_prediction, _listed(fit, "predictions"))),
        "group": _group(fit),
        "damping": math.nan,
        "seconds": math.nan,
    }


def _listed(node: _Node, key: str) -> list[_Node]:
    return node[key].each() if key in node else []


def _estimate(node: _Node, bounds: tuple[float, ...] = ()) -> dict[str, Any]:
    found = {"value": node["value"].number(), "sigma": node["sigma"].number(null=None)}
    if (found["sigma"] or 0) < 0:
        node["sigma"].refuse("0 or more")
    if "interval" in node:
        low, high = (end.number(null=None) for end in node["interval"].each(2))
        level = node["interval_sigma"].number()
        percent = node["interval_level"].percent() if "interval_level" in node else None
        found["profile"] = Profile((low, high), level, (), (low in bounds, high in bounds), percent)
    if "posterior" in node:
        found["posterior"] = tuple(node["posterior"].numbers(3).tolist())
    return found | {"group": _group(node)}


def _group(node: _Node) -> Group | None:
    if "group" not in node:
        return None
    value = node["group"]
    return Group(node["by"].text(), value.text() if type(value.value) is str else value.number())


def _parameter(node: _Node) -> ParameterResult:
    low, high = node["range"].each(2)
    bounds = low.number(null=-math.inf), high.number(null=math.inf)
    return ParameterResult(
        **_estimate(node, bounds),
        status=node["status"].text("free", "fixed", "tied"),
        at_bound=node["at_bound"].truth(),
        range=bounds,
        derivative=None if node["derivative"].value is None else node["derivative"].text(),
    )


def _dataset(node: _Node) -> StoredDataSet:
    down = tuple(each.count(least=1) for each in _listed(node, "weighted_down"))
    value, wr, weight = (node[key].number() for key in ("value", "wr", "weight"))
    name, points = node["name"].text(), node["n_data"].count()
    weighted_down = down if "weighted_down" in node else None
    return StoredDataSet(name, points, value, wr, weight, weighted_down, _group(node))


def _minimum(node: _Node) -> Minimum:
    values = {name: each.number() for name, each in node["parameters"].items()}
    return Minimum(node["value"].number(), node["count"].count(), node["converged"].truth(), values)


def _prediction(node: _Node) -> Prediction:
    x = node["x"].numbers()
    y, sigma, scatter = (node[key].numbers(len(x)) for key in ("y", "sigma", "scatter"))
    if (sigma < 0).any():
        node["sigma"].refuse("0 or more")
    dataset, is_inverse = node["dataset"].count(least=1), node["is_inverse"].truth()
    found = Prediction(x, y, sigma, scatter, dataset, is_inverse, node["warnings"].texts())
    if "columns" in node:
        columns = node["columns"].items()
        found = replace(found, columns={n: [v.value for v in c.each(len(x))] for n, c in columns})
    if "level" not in node:
        return found
    limits = _limits(node, "", sigma), _limits(node, "scatter_", scatter)
    return found.with_limits(node["level"].percent(), *limits)


def _limits(node: _Node, prefix: str, sigma: Array) -> Iterator[Array]:
    """Where there is a σ, null is an open end."""
    for key, open_end in (("low", -math.inf), ("high", math.inf)):
        yield np.where(np.isnan(sigma), math.nan, node[prefix + key].numbers(len(sigma), open_end))
