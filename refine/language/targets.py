"""The left side of an assignment: `name`, `name[i,j]` or `name(first:last)`."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

from refine.base.errors import RefineError
from refine.language.expressions import Expression
from refine.language.parser import Span, split_arguments
from refine.language.scope import Scope, character_range
from refine.language.state import State
from refine.language.values import Value, as_text
from refine.language.variables import REGISTERS

_NUMBER_TYPES = {"integer": int, "real": float}
_TARGET = re.compile(r"([^\W\d]\w*)(?:\s*\[(.+)\]|\(([^:]*):(.*)\))?")


class Target(ABC):
    """Any place that takes a value."""

    register = ""
    key: Any = None
    """Where the value is in that register's cells, or else in `scalars`; None if that varies."""

    @abstractmethod
    def store(self, scope: Scope, value: Value) -> None:
        """Check the value, convert it to the variable's kind, and put it in place."""


def prepare_target(span: Span) -> Callable[[State, Value], None]:
    target = compile_target(span)
    return lambda state, value: target.store(Scope(state), value)


def compile_target(span: Span) -> Target:
    match = _TARGET.fullmatch(span.text)
    if match is None:
        raise RefineError(f"'{span.text}' is not a variable.", span.column)
    if match[2]:
        return _Element(match[1], split_arguments(span.part(*match.span(2))))
    if match[3] is None:
        return _Variable(match[1])
    return _Characters(match[1], [span.part(*match.span(group)) for group in (3, 4)])


class _Variable(Target):
    def __init__(self, name: str) -> None:
        self.key = name

    def store(self, scope: Scope, value: Value) -> None:
        scope.variables.set(self.key, value)
        scope.settled[self] = _NUMBER_TYPES.get(scope.variables.kinds[self.key])


class _Element(Target):
    def __init__(self, name: str, indices: list[Span]) -> None:
        self.name = name
        self.indices = [Expression(index) for index in indices]
        if name in REGISTERS and len(indices) == 1 and re.fullmatch("[0-9]{1,7}", indices[0].text):
            self.register, self.key = name, int(indices[0].text)

    def store(self, scope: Scope, value: Value) -> None:
        if len(self.indices) == 1:
            index: tuple[int, ...] = (self.indices[0].whole(scope),)
        else:
            index = tuple([each.whole(scope) for each in self.indices])
        scope.set_element(self.name, index, value)
        if self.register:
            scope.settled[self] = _NUMBER_TYPES[REGISTERS[self.register]]


class _Characters(Target):
    def __init__(self, name: str, ends: list[Span]) -> None:
        self.name = name
        self.ends = [Expression(end) for end in ends]

    def store(self, scope: Scope, value: Value) -> None:
        old, new = as_text(scope.variables.get(self.name)), as_text(value)
        first, last = (end.value(scope.state) if end.text else None for end in self.ends)
        where = character_range(old, first, last)
        if last is not None:
            new = new.ljust(where.stop - where.start)[: where.stop - where.start]
        text = old[: where.start].ljust(where.start) + new + old[where.stop :]
        scope.variables.set(self.name, text.rstrip())
