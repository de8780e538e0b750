"""Values and arguments as a macro must spell them."""

import math
import os
import re
import textwrap
from collections.abc import Container, Iterable, Iterator
from pathlib import Path
from typing import Any

from refine.language.interpreter import Loaded
from refine.language.parser import Span
from refine.language.state import State
from refine.language.templates import spell
from refine.language.values import Value
from refine.language.variables import NAME, REGISTERS

_COMMENT_WIDTH = 100


def quoted(text: str) -> str:
    """Text as a macro must have it to read exactly this text, whatever it holds."""
    text = re.sub(r"[\r\n]", " ", text)
    if "'" not in text and not re.search(r'\$\d|^"', text):
        return f"'{text}'"
    pieces = [piece for piece in re.split(r"""(['"$])""", text) if piece]
    values = (f"'{piece}'" for piece in pieces if piece != "'")
    template = "".join("'" if piece == "'" else "%c" for piece in pieces)
    return ", ".join([f'"{template}"', *values])


def argument(state: State, value: Any) -> str:
    if isinstance(value, Path):
        name = state.shown(value)
        return name if re.fullmatch(r"[\w./-]*[./][\w.-]*", name) else quoted(name)
    if isinstance(value, tuple):
        return f"[{','.join(spell(each) if math.isfinite(each) else '' for each in value)}]"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, str):
        return value if re.fullmatch(r"\w+", value) else quoted(value)
    return getattr(value, "text", None) or spell(value)


def comment(text: str) -> list[str]:
    return textwrap.wrap(text, _COMMENT_WIDTH, initial_indent="# ", subsequent_indent="# ")


def as_file(lines: Iterable[str]) -> str:
    return "".join(f"{line}\n" for line in lines)


def assignment(target: str, value: Value) -> str:
    return f"{target} = {quoted(value) if isinstance(value, str) else spell(value)}"


def variable_lines(state: State, names: Container[str]) -> Iterator[str]:
    """They declare these variables, arrays and registers, and give them their present values."""
    variables = state.variables
    for name, value in variables.scalars.items():
        if name in names and name != "PI" and name not in variables.provided:
            yield f"variable {variables.kinds[name]}, {name}"
            yield assignment(name, value)
    for name, table in variables.tables.items():
        if name not in names:
            continue
        if name not in REGISTERS:
            start = quoted(table.blank) if table.kind == "character" else spell(table.blank)
            yield f"variable {table.kind}, {name}, {start}, dim:{argument(state, table.shape)}"
        for index, value in table.cells.items():
            yield assignment(f"{name}{argument(state, index)}", value)


class FileArguments(str):
    """The arguments that read a file again, as they were spelled when it was read."""

    words: list[tuple[str, Any]]
    """Each value, after its option's name and colon if it has one."""
    variables: list[str]
    """Lines that set the variables that the arguments name, such as k in coly:k."""


def source_text(state: State, loaded: Loaded) -> str:
    """The arguments that would load the same again; empty if it came from KUPLOT."""
    if loaded.format == "kuplot":
        return ""
    words = [("", each) for each in [loaded.format] * bool(loaded.format) + loaded.arguments]
    words += [(f"{key.rstrip('_')}:", value) for key, value in loaded.options.items()]
    named = {name for _, v in words if isinstance(v, Span) for name in NAME.findall(v.text)}
    source = FileArguments(_joined(state, words))
    source.words, source.variables = words, list(variable_lines(state, named))
    return source


def reading_lines(state: State, verb: str, source: str, options: str = "") -> list[str]:
    """They read a file as before, though the variables or the folder may be others by now."""
    if not isinstance(source, FileArguments):
        return [f"{verb} {source}{options}"]
    return [*source.variables, f"{verb} {_joined(state, source.words)}{options}"]


def _joined(state: State, words: Iterable[tuple[str, Any]]) -> str:
    return ", ".join(key + argument(state, value) for key, value in words)


class SeenFrom(State):
    """A session, with its files named for a macro that lies in `folder`.

    A macro finds files beside itself, so the names hold when a whole project is moved.
    """

    def __init__(self, state: State, project: Path, folder: Path) -> None:
        vars(self).update(vars(state), directory=project)
        self._folder = folder.resolve()

    def shown(self, path: Path) -> str:
        project, folder = self.directory.resolve(), self._folder
        if folder == project:
            return super().shown(path)
        path = path.parent.resolve() / path.name
        if not path.is_relative_to(project if folder.is_relative_to(project) else folder):
            return str(path)
        name = os.path.relpath(path, folder)
        # The working directory is searched first, and may have another file of this name.
        return str(path) if (project / name).exists() else name
