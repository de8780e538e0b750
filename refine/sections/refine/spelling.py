"""Values and arguments as a macro must spell them."""

import math
import re
from pathlib import Path
from typing import Any

from refine.language.interpreter import Loaded
from refine.language.state import State
from refine.language.templates import spell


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


def source_text(state: State, loaded: Loaded) -> str:
    """The arguments that would load the same again; empty if it came from KUPLOT."""
    if loaded.format == "kuplot":
        return ""
    words = [loaded.format] * bool(loaded.format) + [argument(state, a) for a in loaded.arguments]
    options = [f"{key.rstrip('_')}:{argument(state, v)}" for key, v in loaded.options.items()]
    return ", ".join(words + options)
