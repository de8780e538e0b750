"""A formula computed for many trial values at once, as the search for starts needs it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import count
from typing import TYPE_CHECKING

import numpy as np

from refine.base.arrays import Array
from refine.base.errors import DomainError, RefineError
from refine.fitting.job import Constraint, Observations, Parameter
from refine.fitting.problem.relations import eliminate, tie_order
from refine.language.expressions import Expression
from refine.language.formulas import evaluate_at
from refine.language.parser import Span
from refine.language.scope import Scope
from refine.language.state import State
from refine.language.values import Value, as_real
from refine.sections.kuplot.arithmetic import coordinates
from refine.sections.refine.formulas.translation import AXES, Translation

if TYPE_CHECKING:
    from refine.fitting.guessing.points import Points

_CHEAP = ("Mathematics", "Special", "Rounding", "Peaks")
"""Groups of functions. Those of other groups may integrate, at a cost that grows with a size."""


class TrialCurves:
    """Ties and constraints hold in every trial."""

    def __init__(
        self,
        state: State,
        translation: Translation,
        observations: Sequence[Observations],
        parameters: Sequence[Parameter],
        constraints: Sequence[Constraint],
    ) -> None:
        self._state, self._translation = state, translation
        self._names = [p.name for p in parameters]
        self._ties = tie_order(parameters)
        self._members, self._rows, self._sides = eliminate(constraints, parameters)
        self.parameters = [
            replace(p, fixed=True) if i in self._members else p for i, p in enumerate(parameters)
        ]
        """Only those are free that the search may set."""
        functions = (state.registry.functions[name] for name in translation.columns("function"))
        self.is_costly = any(each.group not in _CHEAP for each in functions)
        # The trials have points of their own, so x and the other elements of arrays get names.
        elements, taken = translation.columns("element"), translation.columns("name")
        spare = (name for k in count() if (name := f"_{k}") not in taken)
        aliases = dict(zip(elements, spare, strict=False))
        axes = list(AXES.values())[: min(len(coordinates(each.data)) for each in observations)]
        self._axes = {aliases[axis]: k for k, axis in enumerate(axes) if axis in aliases}
        self._elements = {
            aliases[text]: _everywhere(state, Span(text, column), observations)
            for text, column in elements.items()
            if text not in axes
        }
        self._expression = Expression(
            "".join(
                aliases[p.code.strip()].ljust(len(p.code)) if p.kind == "element" else p.code
                for p in translation.pieces
            )
        )

    def __call__(self, values: Sequence[Array], points: Points) -> Array:
        try:
            return self._curves(values, points)
        except (RefineError, ValueError, TypeError):
            # Some functions take only single values, or refuse all trials for the sake of one.
            shape = np.broadcast_shapes(*(each.shape for each in values))
        if max(shape) == 1:
            curve = self._curve([each.item() for each in values], points)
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

    def _curves(self, values: Sequence[Value], points: Points) -> Array:
        named = self._constrained(values)
        for p in self._ties:
            assert p.tie
            named[p.name] = p.tie.compute(named)
        named |= {name: points.coordinates[k] for name, k in self._axes.items()}
        named |= {name: column[points.index] for name, column in self._elements.items()}
        try:
            return as_real(self._expression.evaluate(Scope(self._state, overrides=named)))
        except RefineError as error:
            error.column = self._translation.column_of(error.column or 0)
            raise

    def _curve(self, values: list[float], points: Points) -> Array:
        try:
            return np.broadcast_to(self._curves(values, points), len(points))
        except DomainError:
            return np.full(len(points), np.nan)


def _slice(values: Array, axis: int, k: int) -> Array:
    varies = values.ndim >= -axis and values.shape[axis] > 1
    return values.take([k], axis) if varies else values


def _everywhere(state: State, element: Span, observations: Sequence[Observations]) -> Array:
    expression = Expression(element)
    return np.concatenate(
        [evaluate_at(state, expression, *coordinates(each.data)) for each in observations]
    )
