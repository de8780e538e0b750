"""Users' text in a figure. It never reaches matplotlib's mathematics or TeX."""

import re
import textwrap
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_LENGTH = 300

_GREEK = dict(zip("abgdezyhiklmncoprstufxqw", "αβγδεζηθικλμνξοπρστυφχψω", strict=True))
_SIGNS = {"\\": "\\", "x": "×", ".": "·", "A": "Å"}
_RAISED = dict(zip("0123456789+-=()ni.", "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁼⁽⁾ⁿⁱ·", strict=True))
_LOWERED = dict(
    zip("0123456789+-=()aehijklmnoprstuvx", "₀₁₂₃₄₅₆₇₈₉₊₋₌₍₎ₐₑₕᵢⱼₖₗₘₙₒₚᵣₛₜᵤᵥₓ", strict=True)
)
# What stands between two $ stays as typed, or $\beta$ would lose its \b as a backspace.
_ESCAPE = re.compile(r"(\$[^$]*\$|\\g[A-Za-z]|\\f[nris]|\\[udb\\x.A])")


def plain(text: str) -> dict[str, Any]:
    """Properties for `Text.update`."""
    # Control characters would make an SVG file unreadable.
    lines = ("".join(c if c.isprintable() else " " for c in line) for line in text.split("\n"))
    shown = "\n".join(shortened(line, MAX_LENGTH) for line in lines)
    return {"text": shown, "parse_math": False, "usetex": False}


def shortened(text: str, length: int) -> str:
    return text if len(text) <= length else f"{text[: length - 1]}…"


def wrapped(text: str, width: int) -> str:
    # matplotlib's own wrapping measures words as mathematics.
    lines = shortened(text, MAX_LENGTH).split("\n")
    return "\n".join(textwrap.fill(line, width) for line in lines)


def letters_in(inches: float, points: float) -> int:
    """About how many letters of this size fit into this width."""
    return max(int(72 * inches / (0.6 * points)), 8)


def add_title(figure: "Figure", text: str, colour: str = "black") -> None:
    if text:
        heading = figure.suptitle("", color=colour)
        width = letters_in(figure.get_figwidth(), float(heading.get_fontsize()))
        heading.update(plain(wrapped(text, width)))


def without_escapes(text: str) -> str:
    r"""KUPLOT's escapes (\u, \d, \ga, \A, ...) as Unicode."""
    runs, level = [(0, "")], 0
    for k, piece in enumerate(_ESCAPE.split(text)):
        if piece in (r"\u", r"\d"):
            level += 1 if piece[1] == "u" else -1
            runs.append((level, ""))
        else:
            runs[-1] = level, runs[-1][1] + (_symbol(piece) if k % 2 else piece)
    return "".join(_shifted(run, level) if level and run else run for level, run in runs)


def _symbol(escape: str) -> str:
    if escape[0] == "$":
        return escape
    if escape[1] != "g":
        return _SIGNS.get(escape[1], "")
    letter = _GREEK.get(escape[2].lower(), escape[2])
    return letter.upper() if escape[2].isupper() else letter


def _shifted(run: str, level: int) -> str:
    letters, sign = (_RAISED, "^") if level > 0 else (_LOWERED, "_")
    return "".join(map(letters.__getitem__, run)) if set(run) <= letters.keys() else sign + run
