"""A macro's text as nested statements.

A line that cannot be read keeps its `fault`: that is an error only if the line is reached.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from refine.base.errors import Place, RefineError
from refine.language.expressions import Expression
from refine.language.parser import Span, parse_line, split_remark

MAX_LINE_LENGTH = 100_000
MAX_BLOCK_DEPTH = 100

_PARAMETER = re.compile(r"\\?\$(\d{1,4})(?=(\s*\*\*|\s*\^)?)")
_NEGATIVE_NUMBER = re.compile(r"-[\d.]+([eEdD][+-]?\d+)?")
_TOO_LONG = f"this line is longer than {MAX_LINE_LENGTH:,} characters. Put parts into variables."
_BLOCK_WORD = re.compile(r"\s*(if|else|elseif|end\s*if|do|end\s*do)\b")


@dataclass
class Statement:
    place: Place
    fault: RefineError | None = field(default=None, kw_only=True)
    prepared: dict[str, Any] = field(default_factory=dict, kw_only=True, repr=False)
    """What the interpreter has worked out about it, so that it does so only once."""

    def check(self) -> None:
        if self.fault:
            raise RefineError(self.fault.message, self.fault.column)

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "prepared": {}}


Block = list[Statement]


@dataclass
class Assignment(Statement):
    target: Span
    value: Expression


@dataclass
class CommandLine(Statement):
    verb: Span
    rest: Span


@dataclass
class MacroCall(Statement):
    text: Span


@dataclass
class Break(Statement):
    levels: Expression


@dataclass
class If(Statement):
    condition: Expression
    body: Block = field(default_factory=list)
    otherwise: Block = field(default_factory=list)
    alternatives: list[If] = field(default_factory=list)


@dataclass
class Loop(Statement):
    body: Block = field(default_factory=list)
    counter: tuple[Span, Span] | None = None
    condition: Expression | None = None
    until: If | None = None


def all_statements(block: Block) -> Iterator[Statement]:
    """Also those inside conditions and loops."""
    for statement in block:
        yield statement
        if isinstance(statement, If):
            yield from all_statements([*statement.body, *statement.alternatives])
            yield from all_statements(statement.otherwise)
        elif isinstance(statement, Loop):
            yield from all_statements(statement.body)


class MissingArgument(RefineError):
    """A line uses $n, and the macro got fewer arguments."""


class UnclosedBlock(RefineError):
    """At the prompt this means that more lines are to come."""


@lru_cache(maxsize=256)
def parse_program(name: str, text: str, arguments: tuple[str, ...] = (), first: int = 1) -> Block:
    builder = _Builder()
    for number, code, remark in _logical_lines(text, first):
        fault = None
        try:
            code, fault = _with_arguments(code, arguments)
            remark, _ = _with_arguments(remark, arguments)
        except RefineError as error:
            fault = error
        if code.strip():
            place = Place(name, number, code + remark, len(code) - len(code.lstrip()))
            builder.add(place, code, fault)
    return builder.finish()


def _with_arguments(line: str, arguments: tuple[str, ...]) -> tuple[str, RefineError | None]:
    missing: list[RefineError] = []
    values = (str(len(arguments)), *arguments)
    length = len(line)

    def replacement(match: re.Match[str]) -> str:
        nonlocal length
        if int(match[1]) > len(arguments):
            cause = f"this line uses ${match[1]}, but the macro got {len(arguments)} argument(s)."
            missing.append(MissingArgument(cause, match.start()))
            return match[0]
        text = values[int(match[1])]
        length += len(text) - len(match[0])
        if length > MAX_LINE_LENGTH:
            raise RefineError(_TOO_LONG)
        # $1**2 is the square of -3, not -3**2.
        return f"({text})" if match[2] and _NEGATIVE_NUMBER.fullmatch(text) else text

    return _PARAMETER.sub(replacement, line), next(iter(missing), None)


def _logical_lines(text: str, first: int) -> list[tuple[int, str, str]]:
    """Each line's number, code and remark. Code that ends in & goes on in the next line."""
    lines: list[tuple[int, str, str]] = []
    continued = False
    for number, raw in enumerate(text.split("\n"), start=first):
        line, remark = split_remark(raw)
        if continued:
            number, start, _ = lines.pop()
            line = start[:-1] + line.lstrip()
        lines.append((number, line, remark))
        # A shell command may well end in &.
        continued = line.endswith("&") and not re.match(r"\s*sys(t|te|tem)?\s", line)
        continued &= len(line) <= MAX_LINE_LENGTH
    return lines


def _at(place: Place, error: RefineError) -> RefineError:
    column = place.column if error.column is None else error.column
    error.places = [Place(place.file, place.line, place.text, column)]
    return error


class _Builder:
    def __init__(self) -> None:
        self.program: Block = []
        self.open: list[tuple[If | Loop, Block]] = []

    @property
    def block(self) -> Block:
        return self.open[-1][1] if self.open else self.program

    def add(self, place: Place, code: str, fault: RefineError | None) -> None:
        try:
            if len(code) > MAX_LINE_LENGTH:
                raise RefineError(_TOO_LONG)
            kind, parts = parse_line(code)
        except RefineError as error:
            if _BLOCK_WORD.match(place.text):
                raise _at(place, error) from None
            self.block.append(Statement(place, fault=fault or error))
            return
        end = Span("", len(code))
        match kind:
            case "assignment":
                self.block.append(Assignment(place, parts[0], Expression(parts[1]), fault=fault))
            case "command":
                self.block.append(CommandLine(place, parts[0], [*parts, end][1], fault=fault))
            case "help":
                verb = Span("help", place.column)
                self.block.append(CommandLine(place, verb, [*parts, end][0], fault=fault))
            case "call":
                self.block.append(MacroCall(place, parts[0], fault=fault))
            case "break":
                self.block.append(Break(place, Expression(parts[0] if parts else "1"), fault=fault))
            case "if":
                self.enter(If(place, Expression(parts[0]), fault=fault))
            case "count":
                self.enter(Loop(place, counter=(parts[0], parts[1]), fault=fault))
            case "while" | "do":
                condition = Expression(parts[0]) if parts else None
                self.enter(Loop(place, condition=condition, fault=fault))
            case _:
                test = If(place, Expression(parts[0]), fault=fault) if parts else None
                self.turn(place, kind, test)

    def enter(self, statement: If | Loop) -> None:
        if len(self.open) >= MAX_BLOCK_DEPTH:
            message = f"blocks are nested more than {MAX_BLOCK_DEPTH} deep."
            raise _at(statement.place, RefineError(message))
        self.block.append(statement)
        self.open.append((statement, statement.body))

    def turn(self, place: Place, kind: str, test: If | None) -> None:
        """Close the open block, or go on to its next branch."""
        statement, block = self.open.pop() if self.open else (None, [])
        if isinstance(statement, Loop) and kind in ("enddo", "until"):
            statement.until = test
        elif isinstance(statement, If) and kind in ("elseif", "else", "endif"):
            if kind != "endif" and block is statement.otherwise:
                raise _at(place, RefineError(f"'{kind}' cannot follow 'else'."))
            if test:
                statement.alternatives.append(test)
                self.open.append((statement, test.body))
            elif kind == "else":
                self.open.append((statement, statement.otherwise))
        elif statement is None:
            opener = "do" if kind in ("enddo", "until") else "if"
            raise _at(place, RefineError(f"there is no open '{opener}' for this line."))
        else:
            raise _at(place, RefineError(f"{_unclosed(statement)} before this line."))

    def finish(self) -> Block:
        if self.open:
            statement = self.open[-1][0]
            raise _at(statement.place, UnclosedBlock(f"{_unclosed(statement)}."))
        return self.program


def _unclosed(statement: Statement) -> str:
    word = "if" if isinstance(statement, If) else "do"
    return f"the '{word}' of line {statement.place.line} needs an 'end{word}'"
