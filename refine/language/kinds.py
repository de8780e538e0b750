"""The types that a command's arguments can have, and how each is read from its text.

Use them as annotations: `float`, `int`, `bool` (yes|no|on|off), `str` (a word, quoted text, or a
format with its values), `Literal[...]` (keywords, which may be shortened), and those named below.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path
from typing import Annotated, Any, Literal, get_args, get_origin

import numpy as np

from refine.base.errors import RefineError, suggestion
from refine.language.environment import Environment
from refine.language.expressions import Expression
from refine.language.parser import Span, split_arguments
from refine.language.templates import count_fields
from refine.language.values import Chars, Value, as_text, nearest_integer
from refine.language.variables import NAME

Reader = Callable[[Any], Any]
"""It takes the session's state, and gives the argument's value."""

_DECIMAL = re.compile(r"[0-9]{1,15}(\.[0-9]*)?")

FIRST_EDITION = 1
"""Editions of the language count up from this, with each release that adds words to it."""


@dataclass(frozen=True)
class Kind:
    prepare: Callable[[Span], Reader]
    """Does once what needs no state, and returns what does the rest on every execution."""
    words: tuple[str, ...] = ()
    offers: Literal["", "files", "names", "sections"] = ""
    """What completion proposes besides `words`."""
    shape: str = ""
    """How usage lines show it, if not by the argument's name."""
    convert: Callable[[Environment, Any], Any] | None = None
    """Takes a Python value other than text, with the same checks."""


def complete(
    word: str, spellings: Mapping[str, Any], what: str, editions: Mapping[str, int] | None = None
) -> Any:
    """What a word, perhaps shortened, stands for; None if nothing.

    Only the oldest words that it fits count, so a new one never takes over a short form.
    """
    if word in spellings:
        return spellings[word]
    matches = {name: meant for name, meant in spellings.items() if word and name.startswith(word)}
    if editions and matches:
        edition = {name: editions.get(name, FIRST_EDITION) for name in matches}
        matches = {n: meant for n, meant in matches.items() if edition[n] == min(edition.values())}
    first = next(iter(matches.values()), None)
    if any(meant != first for meant in matches.values()):
        raise RefineError(f"the {what} '{word}' is ambiguous: {', '.join(sorted(matches))}.")
    return first


def choose(word: str, choices: Iterable[str], editions: Mapping[str, int] | None = None) -> str:
    choices = list(choices)
    chosen = complete(word, {choice: choice for choice in choices}, "keyword", editions)
    if chosen is None:
        raise RefineError(
            f"'{word}' is not one of: {', '.join(choices)}.{suggestion(word, choices)}"
        )
    return chosen


def _constant(value: Any) -> Reader:
    return lambda state: value


def _number(span: Span) -> Reader:
    if _DECIMAL.fullmatch(span.text):  # most arguments, and they need no parser
        return _constant(float(span.text))
    expression = Expression(span)
    return lambda state: float(expression.real(state))


def _finite(state: Environment, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise RefineError(f"{value!r} is not a finite number.")
    return float(value)


def _whole(number: float) -> int:
    whole = nearest_integer(number)
    if abs(number - whole) > 1e-6 or abs(whole) > 2**53:
        raise RefineError(f"a whole number is needed here, not {number:g}.")
    return whole


def _integer(span: Span) -> Reader:
    number = _number(span)
    return lambda state: _whole(number(state))


def _text(span: Span) -> Reader:
    if re.fullmatch(r"'[^']*'", span.text):
        return _constant(span.text[1:-1])
    if span.text.startswith('"'):
        expression = Expression(span)
        return lambda state: as_text(expression.value(state))
    return _constant(span.text)


def _path(resolve: Callable[[Environment, str], Path]) -> Kind:
    def prepare(span: Span) -> Reader:
        text = _text(span)

        def read(state: Environment) -> Path:
            name = text(state)
            if name == span.text and re.search(r"\s#\D", name):
                state.warn(
                    f"the file's name is taken to be '{name}'. To begin a comment, put a blank "
                    "after the #. Quotes around the name stop this warning."
                )
            held = state.variables.scalars.get(span.text)
            return resolve(state, str(held) if type(held) is Chars else name)

        return read

    return Kind(prepare, offers="files")


def _name(span: Span) -> Reader:
    if not span.text.startswith('"') and not NAME.fullmatch(span.text):
        raise RefineError(f"'{span.text}' is not a name. Is a comma missing?")
    return _text(span)


def _keywords(meanings: Mapping[str, Any], editions: Mapping[str, int] | None = None) -> Kind:
    return Kind(
        lambda span: _constant(meanings[choose(span.text.strip("'\""), meanings, editions)]),
        words=tuple(meanings),
        shape="|".join(meanings),
    )


def _truth(state: Environment, value: Any) -> bool:
    if not isinstance(value, bool):
        raise RefineError(f"{value!r} is neither True nor False.")
    return value


def _bracketed(span: Span, form: str) -> list[Span]:
    if not (span.text.startswith("[") and span.text.endswith("]")):
        raise RefineError(f"square brackets are needed here: {form}.")
    return split_arguments(span.part(1, -1))


def _range(span: Span) -> Reader:
    ends = _bracketed(span, "[LOW,HIGH]")
    if len(ends) != 2:
        raise RefineError("write [LOW,HIGH]; leave an open end empty, as in [0,].")
    low, high = (
        _number(end) if end.text else _constant(float(side))
        for end, side in zip(ends, ("-inf", "inf"), strict=True)
    )
    return lambda state: (low(state), high(state))


def _pair(state: Environment, value: Any) -> tuple[float, float]:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise RefineError("a range is a pair, (LOW, HIGH), with None for an open end.")
    low, high = (
        side if end in (None, -math.inf, math.inf) else accept(_PLAIN[float], end, state)
        for end, side in zip(map(_unwrapped, value), (-math.inf, math.inf), strict=True)
    )
    return low, high


def _numbers(span: Span) -> Reader:
    readers = [_number(item) for item in _bracketed(span, "[A,B,...]")]
    return lambda state: tuple(read(state) for read in readers)


Traced = Annotated[Value, Kind(lambda span: Expression(span).real, offers="names")]
"""A number that keeps its derivatives, for a command that passes them on."""
AnyValue = Annotated[Value, Kind(lambda span: Expression(span).value, offers="names")]
"""A number or text."""
Formula = Annotated[
    Expression,
    Kind(
        lambda span: _constant(Expression(span)),
        offers="names",
        convert=lambda state, value: Expression(repr(_finite(state, value))),
    ),
]
"""An expression that the command evaluates itself."""
Name = Annotated[str, Kind(_name, offers="names")]
InputFile = Annotated[Path, _path(lambda state, name: state.input_path(name))]
MacroFile = Annotated[Path, _path(lambda state, name: state.input_path(name, ".mac"))]
OutputFile = Annotated[Path, _path(lambda state, name: state.path_to_write(name))]
Range = Annotated[
    tuple[float, float], Kind(_range, offers="names", shape="[LOW,HIGH]", convert=_pair)
]
"""An empty end is infinite."""
Numbers = Annotated[tuple[float, ...], Kind(_numbers, offers="names", shape="[A,B,...]")]
Raw = Annotated[Span, Kind(_constant, offers="names")]
"""The argument's text, for a command whose forms differ in type; see `read_as`."""


def format_start(line: str) -> int | None:
    """Where the format begins, if this text ends in one and its values."""
    if re.fullmatch(r'"[^"]*"\s*(,.*)?', line):
        return 0
    # Plain words may precede the format: system ls "run_%d.*", i[1]
    match = re.match(r'([^"]+)"([^"]*)"\s*,', line)
    return match.end(1) if match and count_fields(match[2]) else None


def _line(span: Span) -> Reader:
    if (start := format_start(span.text)) is None:
        return _constant(span.text)
    words, rest = span.text[:start], _text(span.part(start))
    return lambda state: words + rest(state)


WHOLE_LINE = Kind(_line, offers="files")
Line = Annotated[str, WHOLE_LINE]
"""All the rest of the line, commas too; or a format with its values."""

_PLAIN = {
    float: Kind(_number, offers="names", convert=_finite),
    int: Kind(_integer, offers="names", convert=lambda s, value: _whole(_finite(s, value))),
    str: Kind(_text),
    bool: replace(
        _keywords({"yes": True, "no": False, "on": True, "off": False}),
        shape="yes|no",
        convert=_truth,
    ),
}


def kind_of(annotation: Any, editions: Mapping[str, int] | None = None) -> Kind:
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return parts[1]
    if origin is Literal:
        return _keywords({word: word for word in parts}, editions)
    if type(None) in parts:
        return kind_of(parts[0], editions)
    return _PLAIN[annotation]


def read_as(annotation: Any, span: Span, state: Environment) -> Any:
    """Read a `Raw` argument once the command knows which type it must have."""
    try:
        return kind_of(annotation).prepare(span)(state)
    except RefineError as error:
        error.column = span.column if error.column is None else error.column
        raise


def _unwrapped(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def accept(kind: Kind, value: Any, state: Environment) -> Any:
    """An argument that comes from Python. Text means what it would in a macro."""
    value = _unwrapped(value)
    if isinstance(value, str):
        return kind.prepare(Span(value.strip()))(state)
    if kind.convert is None:
        wanted = f"one of: {', '.join(kind.words)}" if kind.words else "text"
        raise RefineError(f"{value!r} is not {wanted}.")
    return kind.convert(state, value)
