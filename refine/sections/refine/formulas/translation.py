"""From a formula as people write it to an expression that `func` can compute."""

import re
from collections.abc import Container, Iterator
from dataclasses import dataclass

from refine.base.errors import RefineError, suggestion
from refine.language.expressions import Expression
from refine.language.parser import Span
from refine.language.state import State

AXES = {"x": "r[0]", "y": "r[1]"}

_LEFT_SIDE = re.compile(r"(?:[yzf]|\w+\s*\(\s*x\s*(?:,\s*y\s*)?\))\s*=(?!=)", re.IGNORECASE)
_TOKEN = re.compile(
    r"""(?P<quoted>'[^']*'|"[^"]*")
    |(?P<relation>\.[A-Za-z]+\.)
    |(?P<number>(?:[0-9]+(?:\.(?![A-Za-z]+\.)[0-9]*)?|\.[0-9]+)(?:[eEdD][+-]?[0-9]+)?)
    |(?P<element>[^\W\d]\w*\s*\[)
    |(?P<function>[^\W\d]\w*(?=\s*\())
    |(?P<name>[^\W\d]\w*)
    |(?P<power>\*\*|\^)
    |(?P<other>\S)""",
    re.VERBOSE,
)


@dataclass(frozen=True)
class Piece:
    kind: str
    """A group of `_TOKEN`. After translation, only what reads a variable is a name."""
    code: str
    start: int
    end: int
    """Of its text in the typed formula."""


@dataclass(frozen=True)
class Translation:
    typed: Span
    pieces: tuple[Piece, ...]
    remarks: tuple[str, ...]
    """How words that could mean something else were read."""

    @property
    def code(self) -> str:
        return "".join(piece.code for piece in self.pieces)

    def columns(self, kind: str) -> dict[str, int]:
        """The pieces of one kind, in order, and where in the line each stands first."""
        found: dict[str, int] = {}
        for piece in self.pieces:
            if piece.kind == kind:
                found.setdefault(piece.code.strip(), self.typed.column + piece.start)
        return found

    def column_of(self, position: int) -> int:
        """The column of the typed line that a position in `code` comes from."""
        for piece in self.pieces:
            position -= len(piece.code)
            if position < 0:
                return self.typed.column + piece.start
        return self.typed.column


def translate(state: State, typed: Span, taken: Container[str], axes: str) -> Translation:
    """`taken` holds the names that are variables even if they look like pi or Euler's number."""
    if left := _LEFT_SIDE.match(typed.text):
        typed = typed.part(left.end())
    _check_syntax(state, typed)
    tokens = list(_tokens(typed.text))
    euler = "e" not in taken and _only_raised(tokens, "e")
    pieces, remarks = [], {}
    for k, token in enumerate(tokens):
        kind, word, column = token.kind, token.code, typed.column + token.start
        if kind == "power":
            word = "**"
        elif kind == "number" and word.isdigit() and not (k and tokens[k - 1].kind == "power"):
            word += ".0"
        elif kind == "function" and word == "log" and word not in state.registry.functions:
            word, remarks["log"] = "ln", "log is the natural logarithm. For base 10, write log10."
        elif kind == "function":
            _check_function(state, word, column)
        elif kind == "name" and word in AXES and word in axes:
            kind, word = "element", AXES[word]
        elif kind == "name" and word.upper() == "PI" and (word == "PI" or word not in taken):
            kind, word = "number", "PI"
        elif kind == "name" and word == "e" and euler:
            kind, word, remarks["e"] = "number", "exp(1.0)", "e is Euler's number."
        blank = " " * (k + 1 < len(tokens) and tokens[k + 1].start > token.end)
        if _is_integer(state, token) and kind == token.kind:
            # As a real, so that a quotient keeps its fraction.
            parts = [("other", "(1.0*"), (kind, word), ("other", ")" + blank)]
        else:
            parts = [(kind, word + blank)]
        pieces += [Piece(*part, token.start, token.end) for part in parts]
    return Translation(typed, tuple(pieces), tuple(remarks.values()))


def _check_syntax(state: State, typed: Span) -> None:
    if not typed.text:
        raise RefineError("a formula is missing here, such as a*exp(-x/tau) + c.", typed.column)
    if raised := re.search("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻]", typed.text):  # it would pass for a part of a name
        raise RefineError("write a power with ^, as in x^2.", typed.column + raised.start())
    try:
        Expression(Span(typed.text.replace("^", "*"), typed.column)).names(state)
    except RefineError as error:
        if path := state.find_input(typed.text):
            verb = "run" if path.suffix in (".mac", ".py") else "data"
            error.message = f"'fit' takes a formula. For this file, type: {verb} {typed.text}"
        raise


def _tokens(text: str) -> Iterator[Piece]:
    """An array's element is one token with its indices, which stay as they are."""
    end = 0
    while match := _TOKEN.search(text, end):
        end, depth = match.end(), int(match.lastgroup == "element")
        while depth and end < len(text):
            depth += (text[end] == "[") - (text[end] == "]")
            end += 1
        yield Piece(match.lastgroup or "", text[match.start() : end], match.start(), end)


def _only_raised(tokens: list[Piece], name: str) -> bool:
    """Whether the name is always raised to a power that is no plain number, as in e^(-x)."""
    kinds = [token.kind for token in tokens] + ["", ""]
    return all(
        kinds[k + 1] == "power" and kinds[k + 2] != "number"
        for k, token in enumerate(tokens)
        if (token.kind, token.code) == ("name", name)
    )


def _is_integer(state: State, token: Piece) -> bool:
    return token.kind == "name" and state.variables.kinds.get(token.code) == "integer"


def _check_function(state: State, name: str, column: int) -> None:
    functions = state.registry.functions
    if name in state.registry.random_functions:
        raise RefineError(f"{name} gives random numbers, so it cannot be fitted.", column)
    if name not in functions:
        advice = suggestion(name, functions) if len(name) > 2 else ""
        advice = advice or f" For a product, write {name}*(...)."
        raise RefineError(f"unknown function '{name}'.{advice}", column)
