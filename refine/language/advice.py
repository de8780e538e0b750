"""What a user may have meant by a line that is no command."""

from __future__ import annotations

import re
from collections.abc import Iterable
from difflib import SequenceMatcher

from refine.base.errors import suggestion
from refine.language.environment import Environment
from refine.language.program import Block
from refine.language.variables import NAME

_FREE = " To free a parameter, define it again, with its range if it has one: newparam NAME"
_HABITS = {
    **dict.fromkeys(("free", "thaw", "unfix", "release"), _FREE),
    "freeze": " To hold a parameter, type: fix NAME",
    "fit": " To start a fit, type in refine: fit FORMULA, or: run SLAVE_MACRO",
}
_SHELL = ("ls", "dir", "pwd", "cat", "less", "more", "head", "tail", "cp", "mv", "mkdir", "clear")
_ROW = re.compile(r"""\s*["']?[-+]?\.?\d""")


def near_match(word: str, known: Iterable[str]) -> str:
    """A suggestion only where a slip of the fingers explains it: 'ls' is not 'else' mistyped."""
    return suggestion(word, (name for name in known if _is_slip(word.lower()[:80], name.lower())))


def _is_slip(word: str, name: str) -> bool:
    likeness = SequenceMatcher(None, word, name).ratio()
    begins_alike = word[:1] == name[:1] and (likeness >= 0.75 or len(word) <= 3)
    return begins_alike or likeness > 0.8 or sorted(word) == sorted(name)


def habit(verb: str, rest: str) -> str:
    """Our way to do what the verb does in a shell or in other fitting programs."""
    if verb in _SHELL:
        return f" For a command of the shell, type: system {verb} {rest}".rstrip()
    return _HABITS.get(verb, "")


def instead_of_command(state: Environment, line: str) -> str:
    """A whole message if the line is a value to be shown or a file's name, else nothing."""
    value = re.sub(r"^(?:show|print)\b[\s,]*", "", line)
    if name := NAME.match(value):
        after = value[name.end() :].lstrip()[:1]
        is_value = {
            "(": name[0] in state.registry.functions,
            "[": name[0] in state.variables.tables or name[0] in state.registry.arrays,
        }.get(after, name[0] in state.variables.scalars and after in "+-*/")
        if is_value and "=" not in value:
            return f"this is not a command. To see the value, type: evaluate {value}"
    word = line.split()[0]
    # Without its ending, a file's name is as likely a command with a fault in it.
    if "." in word and (path := state.find_input(word)):
        advice = f"run it, type: @{line}" if path.suffix == ".mac" else f"fit it, type: data {word}"
        return f"'{word}' is a file, not a command. To {advice}"
    return ""


def looks_like_data(program: Block) -> bool:
    return 2 * sum(bool(_ROW.match(each.place.text)) for each in program) > len(program)
