"""Formats such as "run_%3D.xy", filled from the values that follow them."""

import re
from collections.abc import Sequence

from refine.base.dual import plain
from refine.base.errors import RefineError
from refine.language.values import Chars, Template, Value, as_real, as_text, nearest_integer

MAX_WIDTH = 1000
MAX_TEXT_LENGTH = 1_000_000

_FIELD = re.compile(r"%%|%(\d*)(?:\.(\d+))?([dDfFeEgGc])")


def count_fields(template: str) -> int:
    return sum(1 for field in _FIELD.finditer(template) if field[3])


def spell(value: Value) -> str:
    """A value as text that reads back as exactly the same value."""
    if isinstance(value, str | int):
        return "FT"[value] if isinstance(value, bool) else str(value)
    return repr(float(value))


def fill_templates(values: Sequence[Value]) -> list[Value]:
    """The values, with each format and those that it takes joined into one text."""
    pending = list(reversed(values))
    joined = []
    while pending:
        value = pending.pop()
        if type(value) is Template:
            if count_fields(value) > len(pending):
                raise RefineError(
                    f'the format "{value}" needs {count_fields(value)} value(s) after it, '
                    f"but has {len(pending)}."
                )
            taken = pending[len(pending) - count_fields(value) :]
            if sum(len(each) for each in taken if isinstance(each, str)) > MAX_TEXT_LENGTH:
                raise RefineError(f"this text would exceed {MAX_TEXT_LENGTH:,} characters.")
            value = Chars(_FIELD.sub(lambda f: _field(f, pending.pop()) if f[3] else "%", value))
        joined.append(value)
    return joined


def _field(field: re.Match[str], value: Value) -> str:
    width, digits, letter = int(field[1][:9] or 0), field[2], field[3]
    if max(width, int((digits or "0")[:9])) > MAX_WIDTH:
        raise RefineError(f"the field {field[0]} is too wide; the limit is {MAX_WIDTH}.")
    if letter == "c":
        return as_text(value).ljust(width)[: width or None]
    padding = f"0{width}" if letter in "DF" else str(width)
    if letter in "dD":
        return format(nearest_integer(value), f"{padding}d")
    number = float(plain(as_real(value)))
    if digits is None and letter in "fF":
        # All digits: the text is often an outside program's input, where rounding ruins a stencil.
        return format(number, padding)
    return format(number, f"{padding}.{digits or 6}{letter}")


def quoted(text: str) -> str:
    """Text as a macro must have it to read exactly this text, whatever it holds."""
    text = re.sub(r"[\r\n]", " ", text)
    if "'" not in text and not re.search(r'\$\d|^"', text):
        return f"'{text}'"
    pieces = [piece for piece in re.split(r"""(['"$])""", text) if piece]
    values = (f"'{piece}'" for piece in pieces if piece != "'")
    template = "".join("'" if piece == "'" else "%c" for piece in pieces)
    return ", ".join([f'"{template}"', *values])
