"""Running statements, and macros within macros."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

from refine.base.datasets import Reading
from refine.base.errors import RefineError
from refine.base.files import read_text
from refine.language.advice import instead_of_command, looks_like_data
from refine.language.arguments import Call
from refine.language.declarations import Command
from refine.language.environment import Frame
from refine.language.expressions import Expression
from refine.language.flow import Linker, Next
from refine.language.kinds import format_start
from refine.language.parser import Span, split_arguments
from refine.language.program import (
    Block,
    CommandLine,
    MacroCall,
    MissingArgument,
    Statement,
    parse_program,
)
from refine.language.scope import Scope
from refine.language.state import State
from refine.language.templates import count_fields, spell
from refine.language.values import as_text

MAX_MACRO_DEPTH = 100
PROMPT = "the prompt"
"""The name of the macro that a typed line is."""


class ProgramEnd(Exception):
    """The last section was left."""


class MacroEnd(Exception):
    """`finished`: the macro that is running ends here."""


class MacrosAbandoned(Exception):
    """All running macros end here, without an error."""


class _Runaway(RefineError):
    """Endless recursion, which even `set error, live` must not go on from."""


@dataclass(frozen=True)
class Macro:
    name: str
    program: Block
    folder: Path | None = None
    """Where its file is. Typed commands have none, and are not echoed."""
    _first_steps: dict[bool, Next] = field(
        default_factory=dict, init=False, compare=False, repr=False
    )

    def __reduce__(self) -> tuple[Any, ...]:
        return Macro, (self.name, self.program, self.folder)

    def first_step(self, echo: bool) -> Next:
        if echo not in self._first_steps:
            self._first_steps[echo] = Linker(_carry_out, echo).block(self.program, None)
        return self._first_steps[echo]


@dataclass(frozen=True)
class Loaded:
    """What a format gave to a command that reads data, and the words that would read it again."""

    reading: Any
    format: str
    arguments: list[Any]
    options: dict[str, Any]


def load_macro(state: State, path: Path, arguments: Sequence[str] = ()) -> Macro:
    name, text = state.shown(path), read_text(path)
    if "\0" in text:
        raise RefineError(
            f"{name} is not a text file, so it cannot be a macro. Read data with 'data'."
        )
    try:
        return parse_macro(name, text, tuple(arguments), path.parent)
    except RefineError as error:
        error.places += [frame.place for frame in reversed(state.frames)]
        raise


@lru_cache(maxsize=256)
def parse_macro(
    name: str,
    text: str,
    arguments: tuple[str, ...] = (),
    folder: Path | None = None,
    first_line: int = 1,
) -> Macro:
    """A macro that is run again keeps its steps."""
    return Macro(name, parse_program(name, text, arguments, first_line), folder)


def run_macro(state: State, macro: Macro) -> bool:
    """Run it; True if it ended with `finished`."""
    if len(state.frames) > MAX_MACRO_DEPTH:
        raise _Runaway(
            f"macros are nested more than {MAX_MACRO_DEPTH} deep. Does one call itself without end?"
        )
    if not macro.program:
        return False
    state.frames.append(Frame(macro.program[0].place, macro.folder))
    try:
        _run_steps(state, macro.first_step(echo=macro.folder is not None and not state.slave))
    except MacroEnd:
        # A slave macro may leave its `finished` to a macro that it calls.
        if state.slave and len(state.frames) > state.slave.frames + 1:
            raise
        return True
    except RefineError as error:
        at_start = error.places and error.places[0].line == macro.program[0].place.line
        if at_start and macro.folder and looks_like_data(macro.program):
            error.message = (
                "this file holds data, not commands. To fit it, type at the prompt or in a "
                f"macro: data {macro.name}"
            )
        raise
    finally:
        state.frames.pop()
    return False


def _run_steps(state: State, step: Next) -> None:
    frame, scope = state.frames[-1], Scope(state)
    while step is not None:
        frame.place = step.place
        run = step.run  # Python calls a variable faster than an attribute
        try:
            step = run(scope)
        except (RefineError, RecursionError, MemoryError) as raised:
            error = state.locate(_as_refine_error(raised))
            # A slave macro that carried on after an error would give the fit a wrong curve.
            if state.on_error != "live" or state.slave or type(error) is _Runaway:
                raise error from raised.__cause__
            state.console.error(described(error))
            state.errors_survived += 1
            state.variables.tables["res"].set((0,), -1)
            assert step
            step = step.after


def described(error: RefineError) -> str:
    """Its text. A typed line is quoted there, and its number would tell nothing."""
    text = str(error)
    for place in error.places:
        if place.file == PROMPT:
            text = text.removeprefix(f"{place}: ").replace(f"from {place}:", f"from {PROMPT}:")
    return text


def _as_refine_error(error: Exception) -> RefineError:
    if isinstance(error, RefineError):
        return error
    if isinstance(error, MemoryError):
        return RefineError("there is not enough memory for this. Use fewer points.")
    return _Runaway("macros and blocks are nested too deep. Does a macro call itself?")


def _carry_out(state: State, statement: Statement) -> None:
    if statement.fault and not _is_prose(state, statement):
        statement.check()
    if type(statement) is CommandLine:
        _run_command(state, statement)
    elif type(statement) is MacroCall:
        _call_macro(state, statement.text)


def _is_prose(state: State, statement: Statement) -> bool:
    if type(statement) is CommandLine and type(statement.fault) is MissingArgument:
        with suppress(RefineError):
            return state.registry.resolve(state.section, statement.verb, statement.rest)[0].prose
    return False


def _run_command(state: State, line: CommandLine) -> None:
    section, depth = state.section, len(state.sections)
    if section not in line.prepared:
        try:
            command, rest = state.registry.resolve(section, line.verb, line.rest)
        except RefineError as error:
            error.message = instead_of_command(state, line.place.text.strip()) or error.message
            raise
        if command.takes_free_text and format_start(rest.text) is None:
            rest = Span(line.place.text).part(rest.column)  # with its remark
        line.prepared[section] = command, command.signature.bind(rest, command.usage)
    _invoke(state, *line.prepared[section])
    if state.registry.sections[section].single_command:
        own = section in line.prepared[section][0].sections
        if own and len(state.sections) == depth:
            state.sections.pop()


def _invoke(state: State, command: Command, call: Call) -> None:
    arguments, options = call.read(state)
    if source := command.source:
        own = {key: options.pop(key) for key in list(options) if key not in command.own_options}
        reading = read_with(state, source, *arguments, **own)
        arguments = [Loaded(reading, source.name, arguments, own)]
    command.run(state, *arguments, **options)


def read_with(state: State, source: Command, *arguments: Any, **options: Any) -> Reading:
    """What a file format reads, with what the techniques know of such files."""
    reading = source.run(state, *arguments, **options)
    for dialect in state.registry.dialects:
        if dialect.format == source.name:
            reading = dialect.interpret(reading)
    return reading


def _call_macro(state: State, text: Span) -> None:
    path, pieces = called_macro(state, text)
    arguments = [_macro_argument(state, piece) for piece in pieces]
    run_macro(state, load_macro(state, path, arguments))


def called_macro(state: State, text: Span) -> tuple[Path, list[Span]]:
    """The file that the text after an @ names, and its arguments as typed."""
    if match := re.match(r'"([^"]*)"', text.text):
        pieces = split_arguments(text)
        taken = 1 + count_fields(match[1])
        name = as_text(Expression(", ".join(p.text for p in pieces[:taken])).value(state))
        pieces = pieces[taken:]
    else:
        match = re.match(r"(?:'([^']+)'|([^\s,]*))\s*,?", text.text)
        assert match
        name, pieces = match[1] or match[2], split_arguments(text.part(match.end()))
    return state.input_path(name, ".mac"), pieces


def _macro_argument(state: State, piece: Span) -> str:
    if match := re.fullmatch(r"value\s*\((.*)\)", piece.text):
        return spell(Expression(piece.part(*match.span(1))).value(state))
    return piece.text
