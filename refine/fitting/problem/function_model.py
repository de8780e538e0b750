"""A Python function as the model: `model(x, P_a, ...)`, or `model(x, y, P_a, ...)` on a grid."""

import inspect
import traceback
import unicodedata
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from refine.base.arrays import Array, end_to_end
from refine.base.datasets import Curve, DataSet
from refine.base.errors import DomainError, RefineError, suggestion
from refine.base.predictors import Predictors
from refine.fitting.job import Model


@dataclass(frozen=True, eq=False)
class Call:
    """How a function gives the curve of one data set."""

    function: Callable[..., Any]
    data: DataSet
    passed: Mapping[str, int]
    """By the function's argument, the index of its parameter."""
    constants: Mapping[str, int]
    part: Literal["", "real", "imag"] = ""
    """Of a complex curve."""
    predictors: Predictors | None = None
    """What the function gets in the place of x, which then counts the points."""

    @staticmethod
    def of(
        function: Callable[..., Any], data: DataSet, names: Mapping[str, int], number: int
    ) -> "Call":
        """Parameters go by name. A function with an argument `dataset` is told that, from 1."""
        declared = list(inspect.signature(function).parameters.values())[data.values.ndim :]
        named = {p.name: p for p in declared if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)}
        # Python changes some letters in a function's source, such as the micro sign to mu.
        if not all(map(str.isascii, names)):
            forms = {name: unicodedata.normalize("NFKC", name) for name in names}
            names = {forms[n] if forms[n] in named else n: i for n, i in names.items()}
        for name, p in named.items():
            if p.default is p.empty and name not in names and name != "dataset":
                raise RefineError(
                    f"the model function needs '{name}', but there is no such parameter."
                    + (suggestion(name, names) or " Define it.")
                )
        takes_all = any(p.kind is p.VAR_KEYWORD for p in declared)
        passed = names if takes_all else {name: names[name] for name in named if name in names}
        is_numbered = "dataset" in named and "dataset" not in names
        return Call(function, data, passed, {"dataset": number} if is_numbered else {})

    def answer(self, values: Mapping[str, Any]) -> np.ndarray:
        try:
            answer = self.function(*self._arguments(), **self.constants, **values)
        except Exception as error:
            raise from_users_code(error) from error
        if type(answer) is not np.ndarray or answer.dtype.kind not in "biufc":
            answer = _as_array(answer)
        if answer.dtype.kind == "c" and not self.part:
            # The root of a negative Python float is complex, where NumPy's is NaN.
            raise DomainError("the model function must return real numbers, not complex numbers.")
        if answer.dtype.kind != "c" and self.part:
            raise RefineError("y is complex, so the model function must return complex numbers.")
        if answer.ndim and answer.shape != self.data.values.shape:
            raise RefineError(
                f"the model function returned shape {answer.shape}, "
                f"but the data have {self.data.values.shape}."
            )
        return answer

    def _arguments(self) -> list[Any]:
        """Read-only, so that a function cannot change the observations."""
        data = self.data
        if self.predictors:
            return [self.predictors.at(data.x)]
        if isinstance(data, Curve):
            x = data.x.view()
            x.setflags(write=False)
            return [x]
        return [np.broadcast_to(axis, data.z.shape) for axis in (data.x[:, None], data.y)]


class FunctionModel(Model):
    def __init__(self, calls: Sequence[Call]) -> None:
        self.calls = calls
        self._parts = end_to_end(call.data.values.size for call in calls)

    @staticmethod
    def of(
        function: Callable[..., Any], names: Sequence[str], data: Sequence[DataSet]
    ) -> "FunctionModel":
        """One function and the same parameters for all data sets."""
        indices = {name: i for i, name in enumerate(names)}
        return FunctionModel(
            [Call.of(function, d, indices, k) for k, d in enumerate(data, start=1)]
        )

    def values(self, p: Array) -> Array:
        # Always a copy: the function may write into the same buffer next time.
        curve, numbers, before = np.empty(self._parts[-1].stop), list(p), None
        for call, part in zip(self.calls, self._parts, strict=True):
            if before is None or call.passed is not before.passed:
                values = {name: numbers[i] for name, i in call.passed.items()}
            if not (before and call.part == "imag" and call.data.x is before.data.x):
                answer = call.answer(values)
            curve[part], before = (
                (getattr(answer, call.part) if call.part else answer).ravel(),
                call,
            )
        return curve

    def at(self, data: Sequence[DataSet]) -> Iterator[Model]:
        pairs = zip(self.calls, data, strict=True)
        yield FunctionModel([replace(call, data=each) for call, each in pairs])

    def reads(self) -> Sequence[Collection[int]]:
        return [call.passed.values() for call in self.calls]


def _as_array(answer: Any) -> np.ndarray:
    if hasattr(answer, "unit") or hasattr(answer, "units"):
        raise RefineError("the model function must return plain numbers, in the unit of y.")
    array = (answer + 0.0).filled(np.nan) if hasattr(answer, "filled") else np.asarray(answer)
    if array.dtype.kind not in "biufc":
        raise RefineError(
            f"the model function must return real numbers, not {type(answer).__name__}."
        )
    return array


def from_users_code(error: BaseException) -> RefineError:
    """An exception in a user's Python, with the line of theirs that raised it."""
    if isinstance(error, RefineError):
        return error
    frames = traceback.extract_tb(error.__traceback__)[1:]
    theirs = [frame for frame in frames if frame.filename == frames[0].filename]
    where = f"{theirs[-1].filename}, line {theirs[-1].lineno}: " if theirs else ""
    arithmetic = isinstance(error, ArithmeticError | np.linalg.LinAlgError) or (
        isinstance(error, ValueError) and "math domain" in str(error)
    )
    return (DomainError if arithmetic else RefineError)(f"{where}{type(error).__name__}: {error}")
