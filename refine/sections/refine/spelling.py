"""Values and arguments as a macro must spell them."""

import math
import os
import re
import textwrap
from collections.abc import Container, Iterable, Iterator
from pathlib import Path
from typing import Any

from refine.language.state import State
from refine.language.templates import spell
from refine.language.values import Value
from refine.language.variables import REGISTERS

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
