"""The left side of an assignment: `name`, `name[i,j]` or `name(first:last)`."""

import re
from collections.abc import Callable

from refine.base.errors import RefineError
from refine.language.expressions import Expression
from refine.language.parser import Span, split_arguments
from refine.language.scope import Scope, character_range
from refine.language.state import State
from refine.language.values import Value, as_text

Setter = Callable[[State, Value], None]

_TARGET = re.compile(r"([^\W\d]\w*)(?:\s*\[(.+)\]|\(([^:]*):(.*)\))?")


def prepare_target(span: Span) -> Setter:
    match = _TARGET.fullmatch(span.text)
    if match is None:
        raise RefineError(f"'{span.text}' is not a variable.", span.column)
    name = match[1]
    if match[2]:
        indices = [Expression(index) for index in split_arguments(span.part(*match.span(2)))]
        return lambda state, value: Scope(state).set_element(
            name, [index.value(state) for index in indices], value
        )
    if match[3] is None:
        return lambda state, value: state.variables.set(name, value)
    ends = [Expression(span.part(*match.span(group))) for group in (3, 4)]

    def set_characters(state: State, value: Value) -> None:
        old, new = as_text(state.variables.get(name)), as_text(value)
        first, last = (end.value(state) if end.text else None for end in ends)
        where = character_range(old, first, last)
        if last is not None:
            new = new.ljust(where.stop - where.start)[: where.stop - where.start]
        text = old[: where.start].ljust(where.start) + new + old[where.stop :]
        state.variables.set(name, text.rstrip())

    return set_characters
