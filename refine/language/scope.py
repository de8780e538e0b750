"""What the names in an expression mean: variables, built-in arrays and functions."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from refine.base.arrays import Array, Mask
from refine.base.datasets import DataSet
from refine.base.dual import Dual, peek, plain
from refine.base.errors import DomainError, RefineError, suggestion
from refine.language.environment import Environment
from refine.language.parser import Span
from refine.language.templates import MAX_TEXT_LENGTH, fill_templates, spell
from refine.language.values import Chars, Value, as_real, as_text, is_array, nearest_integer
from refine.language.variables import DATA_VARIABLES
from refine.language.vocabulary import BuiltinArray


@dataclass
class Points:
    """The points at which a formula is being computed: one block of a longer run of them."""

    coordinates: tuple[Array, ...]
    """r[0], and r[1] on a grid."""
    block: slice
    total: int
    data: DataSet | None = None
    """The data set whose points these are, if they are one's."""
    excluded: list[Mask] = field(default_factory=list)
    """Filled while the formula runs: the points at which something that it read has no value."""


@dataclass(frozen=True)
class Label:
    """A name that stands for itself as an index, as in par[tau]."""

    name: str


class Scope:
    """What an expression is computed in. A macro's assignments and conditions share one.

    A function that is declared `scoped` gets a new one for each evaluation of its expression.
    """

    __slots__ = (
        "counts",
        "is_rough",
        "kept",
        "overrides",
        "points",
        "registers",
        "scalars",
        "settled",
        "state",
        "tables",
        "variables",
    )

    def __init__(
        self,
        state: Environment,
        points: Points | None = None,
        overrides: Mapping[str, Value] | None = None,
        is_rough: bool = False,
    ) -> None:
        self.state = state
        self.is_rough = is_rough
        """Whether a few digits will do, as in a search for starts."""
        self.points = points
        self.overrides = overrides
        self.variables = variables = state.variables
        # Where a value is sought first. The methods below know all other cases.
        self.scalars: Any = variables.scalars if overrides is None else overrides
        self.registers: dict[str, dict[int, Value]] = variables.registers
        if points:
            self.registers = self.registers | {"r": dict(enumerate(points.coordinates))}
        self.tables = variables.tables
        self.kept: dict[object, list[Value]] = {}
        """The values of repeated subexpressions, once for each use that is still to come."""
        self.counts: dict[object, Iterator[float]] = {}
        """The values that each counted loop has yet to take."""
        self.settled: dict[object, Any] = {}
        """The targets that were set since the last command, and the type of number they hold."""

    @property
    def shape(self) -> tuple[int, ...] | None:
        """How many random numbers one call of a random function must give."""
        return self.points.coordinates[0].shape if self.points else None

    def variable(self, name: str) -> Value:
        if self.overrides and name in self.overrides:
            return self.overrides[name]
        if self.state.is_defined(name):
            return self.state.registry.formulas.value(self, Span(name))
        if name == "x" and self.points and name not in self.variables:
            raise RefineError("unknown variable 'x'. In a formula, x is written r[0].")
        if name in DATA_VARIABLES and name not in self.variables:
            source = "sigma" if name == "F_SIGMA" else "data"
            self.state.warn_once(
                f"{name} counts as 0 here: no '{source}' has set it yet. Give that command before "
                "you use it.",
                name,
            )
        return self.variables.get(name)

    def is_label(self, array: str, name: str) -> bool:
        declared = () if array in self.tables else self.state.registry.arrays[array]
        return any(each.is_label and each.is_label(self.state, name) for each in declared)

    def element(self, name: str, *indices: Value) -> Value:
        points = self.points
        if points and any(map(is_array, indices)):
            outside = Scope(self.state)
            each = np.vectorize(lambda *at: float(as_real(outside.element(name, *at))))
            return each(*map(plain, indices))
        index: Any = tuple([at if type(at) is Label else nearest_integer(at) for at in indices])
        if points and name == "r" and len(index) == 1 and 0 <= index[0] < len(points.coordinates):
            return points.coordinates[index[0]]
        if table := self.tables.get(name):
            return table.get(index)
        declared = self._builtin_array(name, len(index))
        return declared.get(self if declared.pointwise else self.state, *index)

    def set_element(self, name: str, index: tuple[int, ...], value: Value) -> None:
        if table := self.tables.get(name):
            table.set(index, value)
            self.variables.assigned.add(f"{name}[]")
            return
        declared = self._builtin_array(name, len(index))
        if declared.set is None:
            raise RefineError(f"{name}[] can be read but not set.")
        declared.set(self.state, as_real(value), *index)

    def _builtin_array(self, name: str, indices: int) -> BuiltinArray:
        arrays, variables = self.state.registry.arrays, self.variables
        if name not in arrays:
            if name in variables.scalars:
                raise RefineError(f"{name} is not an array, so it takes no index.")
            raise RefineError(
                f"unknown array '{name}'.{suggestion(name, [*arrays, *variables.tables])}"
            )
        fitting = [
            array
            for array in arrays[name]
            if len(array.indices) == indices and (self.points or not array.pointwise)
        ]
        if not fitting:
            forms = " or ".join(array.usage for array in arrays[name] if not array.pointwise)
            raise RefineError(f"{name}[] does not take {indices} index(es) here. Write {forms}.")
        if len(fitting) == 1:
            return fitting[0]
        order = [*reversed(self.state.sections), "kuplot"]
        return min(
            fitting,
            key=lambda a: (not a.pointwise, order.index(a.section) if a.section in order else 99),
        )

    def substring(self, name: str, first: Value, last: Value) -> Value:
        text = as_text(self.variable(name))
        return Chars(text[character_range(text, first, last)])

    def call(self, name: str, *arguments: Value) -> Value:
        functions = self.state.registry.functions
        if (function := functions.get(name)) is None:
            if name in self.tables or name in self.state.registry.arrays:
                raise RefineError(f"{name} takes its index in square brackets: {name}[...].")
            raise RefineError(f"unknown function '{name}'.{suggestion(name, functions)}")
        if function.takes_text or function.words:
            values = [plain(value) for value in fill_templates(arguments)]
        elif function.differentiable:
            values = [_operand(value) for value in arguments]
        else:
            values = [_operand(plain(value)) for value in arguments]
        function.check_count(len(values))
        result = function.compute(self, *values) if function.scoped else function.compute(*values)
        if is_array(result):
            return result
        if isinstance(result, str | bool):
            return Chars(result) if isinstance(result, str) else result
        if not math.isfinite(peek(result)):
            shown = ", ".join(spell(peek(value)) for value in values if not is_array(value))
            problem = "is undefined" if math.isnan(peek(result)) else "overflows or is infinite"
            raise DomainError(f"{name}({shown}) {problem}.")
        return as_real(result)


def _operand(value: Value) -> Value:
    # NumPy's scalars give inf and NaN where Python's raise or turn complex.
    if (
        type(value) is Dual
        or (type(value) is np.ndarray and value.ndim)
        or type(value) is np.complex128
    ):
        return value
    value = as_real(value)
    return np.float64(value) if type(value) is float else value


def character_range(text: str, first: Value, last: Value) -> slice:
    """FORTRAN's (first:last), from 1 and inclusive; either end may be None."""
    start = 1 if first is None else nearest_integer(first)
    end = max(len(text), start - 1) if last is None else nearest_integer(last)
    if not 1 <= start <= end + 1 <= MAX_TEXT_LENGTH:
        raise RefineError(
            f"({start}:{end}) is no range of characters. Write (FIRST:LAST), counting from 1."
        )
    return slice(start - 1, end)
