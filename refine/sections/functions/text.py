"""Functions of text."""

import os
from functools import partial

from refine.language.declarations import function
from refine.language.scope import Scope
from refine.language.values import Value, as_text

_text = partial(function, group="Text", takes_text=True, reserved=True)


@_text("length", example="evaluate length('refine')")
def length(text: Value) -> float:
    """The number of characters, without trailing blanks."""
    return len(as_text(text).rstrip())


@_text("index", example="evaluate index('run_12.xy', '.')", words=("BACK",))
def index(text: Value, part: Value, direction: Value = "") -> float:
    """Where part first occurs in text, from 1, or 0 if nowhere; with BACK, where it last does."""
    find = str.rfind if as_text(direction) == "BACK" else str.find
    return find(as_text(text), as_text(part)) + 1


@_text("getenv", example="evaluate getenv('HOME')")
def environment(name: Value) -> str:
    """The value of an environment variable; empty if it is not set."""
    return os.environ.get(as_text(name), "")


@_text("getcwd", example="evaluate getcwd(0)", scoped=True)
def working_directory(scope: Scope, ignored: Value = 0) -> str:
    """The working directory."""
    return str(scope.state.directory)


@_text("isvar", example="if (.not. isvar('a')) then\n  variable real, a, 1\nendif", scoped=True)
def is_variable(scope: Scope, name: Value) -> bool:
    """Whether a variable of this name exists."""
    return as_text(name) in scope.state.variables
