"""Writing values, arguments and variables as text that a macro reads back exactly."""

import math
import re
import textwrap
from collections.abc import Container, Iterable, Iterator
from pathlib import Path
from typing import Any

from refine.language.environment import Environment
from refine.language.templates import quoted, spell
from refine.language.values import Value
from refine.language.variables import REGISTERS

_COMMENT_WIDTH = 100


def argument(state: Environment, value: Any) -> str:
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


def variable_lines(state: Environment, names: Container[str]) -> Iterator[str]:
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
