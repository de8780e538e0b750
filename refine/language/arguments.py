"""Matching the text after a verb to the signature of the function that carries the command out.

Positional parameters are the command's arguments, keyword-only ones its `name:value` options.
A trailing underscore is dropped from a name, so `lambda_` is typed `lambda:`.
"""

from __future__ import annotations

import inspect
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from refine.base.errors import RefineError, suggestion
from refine.language.environment import Environment
from refine.language.kinds import WHOLE_LINE, Kind, Reader, accept, complete, kind_of
from refine.language.parser import Span, split_arguments
from refine.language.templates import count_fields

# C:\data and C:/data are paths.
_OPTION = re.compile(r"(?![A-Z]:[\\/]|[a-z]:\\)([A-Za-z_]\w*)\s*:")
REQUIRED = inspect.Parameter.empty


@dataclass(frozen=True)
class Slot:
    key: str
    kind: Kind
    default: Any = REQUIRED
    repeats: bool = False

    @property
    def name(self) -> str:
        return self.key.rstrip("_")

    @property
    def required(self) -> bool:
        return self.default is REQUIRED and not self.repeats

    def prepare_option(self, value: Span) -> Reader:
        if not value.text:
            forms = " or ".join(f"{self.name}:{word}" for word in self.kind.words)
            advice = f" Write {forms}." if forms else ""
            raise RefineError(f"a value is missing after {self.name}:.{advice}", value.column)
        return _prepare(self, value)[0]


@dataclass(frozen=True)
class Call:
    """A command's arguments, ready to be read in any state."""

    arguments: list[tuple[Reader, int]]
    options: dict[str, tuple[Reader, int]]

    def read(self, state: Environment) -> tuple[list[Any], dict[str, Any]]:
        arguments, options, column = [], {}, 0
        try:
            for reader, column in self.arguments:  # noqa: B007
                arguments.append(reader(state))
            for key, (reader, column) in self.options.items():  # noqa: B007
                options[key] = reader(state)
        except RefineError as error:
            error.column = column if error.column is None else error.column
            raise
        return arguments, options


@dataclass(frozen=True)
class Signature:
    arguments: tuple[Slot, ...]
    options: Mapping[str, Slot]
    """By every spelling."""
    other_options: Kind | None = None
    """The type of `**options`, if the function takes any further ones."""
    editions: Mapping[str, int] = field(default_factory=dict)
    """Of the options that came later than the command."""

    @staticmethod
    def of(
        run: Callable[..., Any], synonyms: Mapping[str, str], editions: Mapping[str, int], skip: int
    ) -> Signature:
        arguments, options, others = [], {}, None
        for p in list(inspect.signature(run, eval_str=True).parameters.values())[skip:]:
            kind = kind_of(p.annotation, editions)
            slot = Slot(p.name, kind, p.default, p.kind is p.VAR_POSITIONAL)
            if p.kind is p.KEYWORD_ONLY:
                options[slot.name] = slot
            elif p.kind is p.VAR_KEYWORD:
                others = slot.kind
            else:
                arguments.append(slot)
        options |= {other: options[name] for other, name in synonyms.items()}
        return Signature(tuple(arguments), options, others, editions)

    def with_options_of(self, other: Signature) -> Signature:
        options, editions = {**self.options, **other.options}, {**self.editions, **other.editions}
        return Signature(self.arguments, options, self.other_options, editions)

    def option(self, word: str, column: int, usage: str) -> Slot:
        try:
            if slot := complete(word, self.options, "option", self.editions):
                return slot
        except RefineError as error:
            error.column = column
            raise
        if self.other_options:
            return Slot(word, self.other_options)
        advice = suggestion(word, self.options) or f" Write: {usage}"
        raise RefineError(f"unknown option '{word}'.{advice}", column)

    def usage(self) -> str:
        words = []
        for slot in self.arguments:
            word = slot.kind.shape or slot.name.upper()
            optional = slot.repeats or slot.default is not REQUIRED
            words.append((f"{word}, ..." if slot.repeats else word, optional))
        for name, slot in self.options.items():
            if name == slot.name:
                shape = slot.kind.shape or ("FILE" if slot.kind.offers == "files" else "VALUE")
                words.append((f"{name}:{shape}", slot.default is not REQUIRED))
        text = ""
        for word, optional in words:
            comma = ", " if text else ""
            text += f" [{comma}{word}]" if optional else comma + word
        return text.strip()

    def bind(self, span: Span, usage: str) -> Call:
        if self.arguments and self.arguments[0].kind is WHOLE_LINE:
            pieces = [span] if span.text else []
            options: dict[str, tuple[Reader, int]] = {}
        else:
            pieces, options = self._take_options(_join_formats(span), usage)
        slots = list(self.arguments)
        if slots and slots[-1].repeats:
            slots += [slots.pop()] * (len(pieces) - len(slots))
        if len(pieces) > len(slots):
            extra = pieces[len(slots)]
            advice = f"Write: {usage}"
            word, equals, _ = extra.text.partition("=")
            if equals and (word.strip() in self.options or self.other_options):
                advice = f"An option takes a colon: {extra.text.replace('=', ':', 1)}"
            raise RefineError(f"'{extra.text}' is an argument too many. {advice}", extra.column)
        missing = [slot.name.upper() for slot in slots[len(pieces) :] if slot.default is REQUIRED]
        missing += [
            f"{slot.name}:"
            for slot in self.options.values()
            if slot.default is REQUIRED and slot.key not in options
        ]
        if missing:
            end = span.column + len(span.text)
            raise RefineError(f"{missing[0]} is missing. Write: {usage}", end)
        return Call([_prepare(*pair) for pair in zip(slots, pieces, strict=False)], options)

    def accept(
        self, state: Environment, arguments: Sequence[Any], options: Mapping[str, Any], usage: str
    ) -> tuple[list[Any], dict[str, Any]]:
        """As `bind` and `read`, for values from Python. An option that is None is left out."""
        pairs = zip(self.arguments, arguments, strict=False)
        values, keywords = [accept(slot.kind, value, state) for slot, value in pairs], {}
        for word, value in options.items():
            if value is not None:
                slot = self.option(str(word), 0, usage)
                if slot.key in keywords:
                    raise RefineError(f"the option {slot.name}: is given twice.")
                keywords[slot.key] = accept(slot.kind, value, state)
        return values, keywords

    def read_options(
        self, state: Environment, options: Mapping[str, Span], usage: str
    ) -> dict[str, Any]:
        """The values of options that another command took as typed, and passes on."""
        values = {}
        for word, text in options.items():
            slot = self.option(word, text.column, usage)
            values[slot.key] = slot.prepare_option(text)(state)
        return values

    def _take_options(
        self, pieces: list[Span], usage: str
    ) -> tuple[list[Span], dict[str, tuple[Reader, int]]]:
        arguments: list[Span] = []
        options: dict[str, tuple[Reader, int]] = {}
        while pieces:
            piece = pieces.pop(0)
            if (self.options or self.other_options) and (match := _OPTION.match(piece.text)):
                word, value = match[1], piece.part(match.end())
            elif not self.arguments and pieces and piece.text in self.options:
                word, value = piece.text, pieces.pop(0)  # the guide's `set relax, start,2.0`
            else:
                arguments.append(piece)
                continue
            slot = self.option(word, piece.column, usage)
            if slot.key in options:
                raise RefineError(f"the option {slot.name}: is given twice.", piece.column)
            if value.text or slot in self.options.values():
                options[slot.key] = slot.prepare_option(value), value.column
            else:
                # The command that passes it on can say which values there are.
                options[slot.key] = slot.kind.prepare(value), value.column
                if pieces and not pieces[0].text:  # decimal:,, skip:2
                    pieces.pop(0)
        return arguments, options


def _prepare(slot: Slot, span: Span) -> tuple[Reader, int]:
    try:
        if not span.text:
            raise RefineError("a value is missing here.")
        return slot.kind.prepare(span), span.column
    except RefineError as error:
        error.column = span.column if error.column is None else error.column
        raise


def _join_formats(span: Span) -> list[Span]:
    """Split at commas, but keep a format together with the values that it takes."""
    pieces = split_arguments(span)
    if pieces and not pieces[-1].text:
        pieces.pop()
    joined = []
    while pieces:
        first = last = pieces.pop(0)
        if template := re.fullmatch(r'(?:\w+\s*:\s*)?"([^"]*)"', first.text):
            for _ in range(min(count_fields(template[1]), len(pieces))):
                last = pieces.pop(0)
        start, end = first.column - span.column, last.column - span.column + len(last.text)
        joined.append(span.part(start, end))
    return joined
