"""A model computed for many trial values at once, as the search for starts needs it."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from refine.base.arrays import Array, Indices, end_to_end
from refine.base.datasets import Curve
from refine.base.errors import DomainError, RefineError
from refine.fitting.guessing.points import Points
from refine.fitting.job import Constraint, Model, Parameter
from refine.fitting.problem.function_model import Call, FunctionModel
from refine.fitting.problem.relations import eliminate, tie_order
from refine.fitting.tolerances import SAME_NUMBER
from refine.language.values import Value
from refine.model.formula.curves import FormulaCurve, FormulaModel

_ROUGH = 1e-4
"""The share by which an operator's value may be off in a trial, for which it does less work."""


class TrialCurves:
    """Ties and constraints hold in every trial."""

    def __init__(
        self, model: Model, parameters: Sequence[Parameter], constraints: Sequence[Constraint]
    ) -> None:
        self._names = [p.name for p in parameters]
        self._ties = tie_order(parameters)
        self._members, self._rows, self._sides = eliminate(constraints, parameters)
        self.parameters = [
            replace(p, fixed=True) if i in self._members else p for i, p in enumerate(parameters)
        ]
        """Only those are free that the search may set."""
        self._curves: Sequence[FormulaCurve | _FunctionCurve]
        if isinstance(model, FormulaModel):
            self._curves = model.curves
            self.is_costly = any(o.is_costly for c in model.curves for o in c.formula.operations)
            operations = (each for c in model.curves for each in c.formula.operations)
            self.error = _ROUGH * any(each.is_approximate for each in operations)
            named = [c.passed.get(name) for c in model.curves for name in c.formula.symbols]
        else:
            assert isinstance(model, FunctionModel)
            self._curves = curves = [_FunctionCurve(each, parameters) for each in model.calls]
            self.is_costly = not all(each.broadcasts for each in curves)
            named = [i for each in model.calls for i in each.passed.values()]
        self.order = [i for i in dict.fromkeys([*named, *range(len(parameters))]) if i is not None]
        """The indices of the parameters, in the order in which the model names them."""
        self._parts = end_to_end(each.data.values.size for each in self._curves)

    def __call__(self, values: Sequence[Array], points: Points) -> Array:
        try:
            return self._all_at_once(values, points)
        except (RefineError, ValueError, TypeError):
            # Some functions take only single values, or refuse all trials for the sake of one.
            shape = np.broadcast_shapes(*(each.shape for each in values))
        if max(shape) == 1:
            curve = self._one([each.flat[0] for each in values], points)
            return curve.reshape(*shape[:-1], -1)
        axis = max(k for k, length in enumerate(shape) if length > 1) - len(shape)
        parts = [
            self([_slice(each, axis, k) for each in values], points) for k in range(shape[axis])
        ]
        part = [*shape[:-1], len(points)]
        part[axis] = 1
        return np.concatenate([np.broadcast_to(each, part) for each in parts], axis)

    def complete(self, values: Array) -> dict[str, float]:
        """By name, with the values that the constraints set."""
        return {name: float(value) for name, value in self._constrained(values.tolist()).items()}

    def _constrained(self, values: Sequence[Value]) -> dict[str, Value]:
        named = dict(zip(self._names, values, strict=True))
        for i, row, side in zip(self._members, self._rows, self._sides, strict=True):
            others = (row[j] * values[j] for j in np.flatnonzero(row).tolist() if j != i)
            named[self._names[i]] = side - sum(others)
        return named

    def _all_at_once(self, values: Sequence[Value], points: Points) -> Array:
        named = self._constrained(values)
        for p in self._ties:
            assert p.tie
            named[p.name] = p.tie.compute(named)
        values, places, index = list(named.values()), points.coordinates, points.index
        if len(self._curves) == 1:
            return self._curves[0].trials(values, places, index)
        found = np.empty(np.broadcast_shapes(index.shape, *map(np.shape, values)))
        for curve, part in zip(self._curves, self._parts, strict=True):
            if (own := (part.start <= index) & (index < part.stop)).any():
                found[..., own] = curve.trials(values, places[:, own], index[own] - part.start)
        return found

    def _one(self, values: list[float], points: Points) -> Array:
        try:
            return np.broadcast_to(self._all_at_once(values, points), len(points))
        except DomainError:
            return np.full(len(points), np.nan)


def _slice(values: Array, axis: int, k: int) -> Array:
    varies = values.ndim >= -axis and values.shape[axis] > 1
    return values.take([k], axis) if varies else values


class _FunctionCurve:
    """A user's function. It gets arrays of trials only if that gives what single calls give."""

    def __init__(self, call: Call, parameters: Sequence[Parameter]) -> None:
        self._call, self.data = call, call.data
        self.broadcasts = isinstance(call.data, Curve) and not call.predictors
        self.broadcasts = self.broadcasts and self._passes_test(parameters)

    def trials(self, p: Sequence[Array], places: Array, index: Indices) -> Array:
        call = self._call
        values = {name: p[i] for name, i in call.passed.items()}
        if self.broadcasts and any(map(np.ndim, values.values())):
            with suppress(Exception):
                return self._real(call.function(places[0].copy(), **call.constants, **values))
            raise DomainError("the model function fails for one of these trials.")
        columns = np.broadcast_arrays(*values.values())
        shape = columns[0].shape if columns else ()
        rows = zip(*(column.ravel() for column in columns), strict=True) if columns else [()]
        curves = [self._single(dict(zip(values, row, strict=True)))[index] for row in rows]
        return np.reshape(curves, (*shape[:-1], len(index)))

    def _single(self, values: dict[str, float]) -> Array:
        """A search tries absurd values, so whatever goes wrong only spoils that trial."""
        try:
            curve = self._real(self._call.answer(values))
        except RefineError:
            curve = np.array(np.nan)
        return np.broadcast_to(curve, self.data.values.shape).ravel()

    def _real(self, answer: np.ndarray) -> Array:
        return getattr(answer, self._call.part) if self._call.part else answer

    @np.errstate(all="ignore")
    def _passes_test(self, parameters: Sequence[Parameter]) -> bool:
        """For two trials and half of the points, since a curve may depend on all of its x."""
        index = np.arange(1, len(self.data.x), 2)
        values = [
            np.clip(p.value * np.array([[1.1], [0.9]]) + 0.01 * i, p.low, p.high)
            for i, p in enumerate(parameters)
        ]
        self.broadcasts = False
        singly = self.trials(values, self.data.x[None, index], index)
        self.broadcasts = True
        with suppress(DomainError, ValueError, TypeError):
            together = self.trials(values, self.data.x[None, index], index)
            is_same = np.allclose(together, singly, SAME_NUMBER, 0, equal_nan=True)
            return bool(is_same and np.isfinite(singly).any())
        return False
