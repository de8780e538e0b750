"""Expressions: their text, and their value in a state."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from refine.base.dual import Dual
from refine.base.errors import NOT_REAL, DomainError, RefineError
from refine.language.closures import Compute
from refine.language.compiler import compile_expression
from refine.language.environment import Environment
from refine.language.parser import Span
from refine.language.scope import Scope
from refine.language.values import Value, as_real, nearest_integer


class Expression:
    """An expression of a macro. It is compiled when first needed."""

    def __init__(self, source: Span | str) -> None:
        self.span = Span(source) if isinstance(source, str) else source
        self._compute: Compute | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Expression, (self.span,)

    @property
    def text(self) -> str:
        return self.span.text

    def names(self, state: Environment) -> frozenset[str]:
        """The variables that it reads; arrays appear as "name[]"."""
        code, scope = compile_expression(self.span, state.registry), Scope(state)
        if code.is_formula or any(map(state.is_defined, code.names | code.unknown)):
            return state.registry.formulas.names(state, self.span)
        return code.names | {name for array, name in code.labels if not scope.is_label(array, name)}

    def value(self, state: Environment, overrides: Mapping[str, Value] | None = None) -> Value:
        """A single value. A real may carry derivatives: `float()` of it is always safe."""
        return self.checked(self.evaluate(Scope(state, None, overrides)))

    def real(self, state: Environment, overrides: Mapping[str, Value] | None = None) -> Value:
        try:
            return as_real(self.value(state, overrides))
        except RefineError as error:
            error.column = self.span.column if error.column is None else error.column
            raise

    def whole(self, scope: Scope) -> int:
        """Its value as an index."""
        result = (self._compute or self.compiled(scope.state))(scope)
        return result if type(result) is int else nearest_integer(self.checked(result))

    def evaluate(self, scope: Scope) -> Value:
        return (self._compute or self.compiled(scope.state))(scope)

    def compiled(self, state: Environment) -> Compute:
        self._compute = compile_expression(self.span, state.registry).compute
        return self._compute

    def checked(self, result: Value) -> Value:
        """Its single value, unless that has overflowed."""
        number = result.value if type(result) is Dual else result
        if isinstance(number, complex):
            raise RefineError(NOT_REAL, self.span.column)
        if isinstance(number, float) and not math.isfinite(number):
            raise DomainError(f"overflow: {self.text} is {number}.", self.span.column)
        return result
