"""Lark's view of a line, with syntax errors turned into plain words."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from itertools import accumulate
from pathlib import Path

from lark import Lark, Token, Tree, UnexpectedInput, UnexpectedToken

from refine.base.errors import RefineError
from refine.language.values import LARGEST_INTEGER

MAX_NESTING = 200

_QUOTATION = r"""(?<!\w)'[^']*'|"[^"]*\""""
_COMMENT = re.compile(rf"{_QUOTATION}|(!)")
_WHERE = re.compile(r",\s*where\s*:")
_UNEQUAL = rf"({_QUOTATION}|!(?!=[^=]).*)|!="
"""In the condition of where:, != is meant as an operator and begins no comment."""
# The blanks keep the # of run#3.xy and of "sample #3.xy" in their names.
_REMARK = re.compile(rf"{_QUOTATION}|(\s#+(?:\s|$))")
_MARK = re.compile(rf"{_QUOTATION}|([()\[\],])")
_DEEPER = {"(": 1, "[": 1, ",": 0, ")": -1, "]": -1}
_Marks = list[tuple[re.Match[str], int]]
"""The brackets and commas outside quotes, and how many brackets are open after each."""
_LINE_FORMS = (
    (r"(else\s*)?if\b", "write: if (CONDITION) then"),
    (r"do\b", "write: do VARIABLE = FIRST, LAST [, STEP], or: do while (CONDITION)"),
    (r"end\s*do\b", "write: enddo, or: enddo until (CONDITION)"),
    (r"(else|end\s*if)\b", "nothing may follow this word"),
    (r"@", "write: @FILE [ARGUMENT, ...]"),
    (r"[^=]+=\s*$", "a value must follow the ="),
    (r"[-+(.\d][^=]*$", "a line begins with a command. To calculate, write: evaluate EXPRESSION"),
    (r"", "a line begins with a command or with VARIABLE ="),
)
_HINTS = {
    "=": " Compare with ==.",
    "#": " A comment after a command begins with !, or with # between blanks.",
    ":": " No option (NAME:VALUE) is taken here.",
}


@dataclass(frozen=True)
class Span:
    """A piece of a line, and the column at which it starts."""

    text: str
    column: int = 0

    def part(self, start: int, end: int | None = None) -> "Span":
        """text[start:end] without the blanks around it."""
        piece = self.text[start:end]
        return Span(piece.strip(), self.column + start + len(piece) - len(piece.lstrip()))


@cache
def _lark() -> Lark:
    grammar = Path(__file__).with_name("grammar.lark").read_text(encoding="utf-8")
    starts = ["line", "expressions"]
    return Lark(grammar, parser="lalr", start=starts, cache=_table_file() or False)


def _table_file() -> str | None:
    # Lark's default is a pickle in the shared temporary folder, which other users could plant.
    from platformdirs import user_cache_path

    try:
        return str(user_cache_path("refine", ensure_exists=True) / "grammar.cache")
    except OSError:
        return None


def split_remark(line: str) -> tuple[str, str]:
    """The line's code, and the remark that follows it from ` # ` on. Other comments are dropped.

    A remark is a comment too, except after a command that takes free text.
    """
    if line.lstrip().startswith("#"):
        return "", ""
    if "!=" in line and (where := _WHERE.search(_before(_COMMENT, line))):
        line = line[: where.end()] + re.sub(_UNEQUAL, lambda m: m[1] or "/=", line[where.end() :])
    line = _before(_COMMENT, line) if "!" in line else line.rstrip()
    code = _before(_REMARK, line) if "#" in line else line
    return code, line[len(code) :]


def _before(mark: re.Pattern[str], line: str) -> str:
    end = next((match.start() for match in mark.finditer(line) if match[1]), None)
    return line[:end].rstrip()


def without_comment(line: str) -> str:
    return split_remark(line)[0]


def span_of(token: Token) -> Span:
    return Span(str(token), token.start_pos or 0)


def parse_line(line: str) -> tuple[str, list[Span]]:
    """The kind of statement, as the grammar names it, and its pieces."""
    try:
        tree = _lark().parse(line, start="line")
    except UnexpectedInput as error:
        form = next(form for pattern, form in _LINE_FORMS if re.match(pattern, line.strip()))
        hint = _HINTS["#"] if "#" in line else ""
        raise RefineError(f"cannot read this line: {form}.{hint}", _position(error, line)) from None
    return str(tree.data), [span_of(child) for child in tree.children if isinstance(child, Token)]


def split_arguments(span: Span) -> list[Span]:
    """Split at the commas that stand outside all brackets and quotes."""
    if not span.text.strip():
        return []
    marks = _marks(span)
    if fault := _unmatched(marks):
        raise RefineError(fault[0], span.column + fault[1])
    commas = [mark.start() for mark, depth in marks if mark[1] == "," and depth == 0]
    starts, ends = [0, *(comma + 1 for comma in commas)], [*commas, len(span.text)]
    return [span.part(start, end) for start, end in zip(starts, ends, strict=True)]


def parse_expressions(span: Span) -> Tree:
    marks = _marks(span)
    try:
        return _lark().parse(span.text, start="expressions")
    except UnexpectedInput as error:
        cause, position = _unmatched(marks) or _unexpected(error, span.text)
        raise RefineError(cause, span.column + position) from None


def children_first(tree: Tree, is_leaf: Callable[[Tree], bool] | None = None) -> Iterator[Tree]:
    """Every branch, from left to right and before its parent, however deep the tree is."""
    order, pending = [], [tree]
    while pending:
        order.append(branch := pending.pop())
        if not (is_leaf and is_leaf(branch)):
            pending.extend(child for child in branch.children if isinstance(child, Tree))
    return reversed(order)


def misplaced(branch: Tree, span: Span) -> RefineError:
    """For an option or a pair where no operator takes it."""
    name = branch.children[0]
    assert isinstance(name, Token)
    position = span.text.index(":" if branch.data == "option" else "@", name.end_pos)
    return RefineError(_out_of_place(span.text[position]), span.column + position)


def number_in(word: str) -> int | float:
    if word.isdigit() and len(word) < 20 and int(word) < LARGEST_INTEGER:
        return int(word)
    return float(word.lower().replace("d", "e"))


def split_sum(text: str) -> list[str]:
    """The terms outside all brackets, each with its minus sign; none if it is no sum."""
    node, signs = parse_expressions(Span(text)).children[0], []
    while isinstance(node, Tree) and node.data == "binary" and node.children[1] in ("+", "-"):
        node, sign, _ = node.children
        assert isinstance(sign, Token)
        signs.append(sign.start_pos or 0)
    if not signs:
        return []
    # The tree does not show brackets, so they are counted.
    cuts = [at for at in reversed(signs) if text.count("(", 0, at) == text.count(")", 0, at)]
    if not cuts:
        return split_sum(text.strip()[1:-1])
    pieces = (text[start:end] for start, end in zip([0, *cuts], [*cuts, None], strict=True))
    return [re.sub(r"^-\s+", "-", piece.strip().removeprefix("+").strip()) for piece in pieces]


def _marks(span: Span) -> _Marks:
    marks = [match for match in _MARK.finditer(span.text) if match[1]]
    depths = list(accumulate([_DEEPER[mark[1]] for mark in marks]))
    if max(depths, default=0) > MAX_NESTING:
        raise RefineError(
            f"brackets are nested more than {MAX_NESTING} deep. Put parts into variables.",
            span.column,
        )
    return list(zip(marks, depths, strict=True))


def _position(error: UnexpectedInput, text: str) -> int:
    ended = isinstance(error, UnexpectedToken) and error.token.type == "$END"
    return len(text) if ended else error.pos_in_stream or 0


def _unmatched(marks: _Marks) -> tuple[str, int] | None:
    opened: list[re.Match[str]] = []
    for bracket in [mark for mark, _ in marks if mark[1] != ","]:
        if bracket[1] in "([":
            opened.append(bracket)
        elif not opened or opened.pop()[1] + bracket[1] not in ("()", "[]"):
            return f"this '{bracket[1]}' has no opening bracket to match it.", bracket.start()
    return (f"this '{opened[-1][1]}' is never closed.", opened[-1].start()) if opened else None


def _unexpected(error: UnexpectedInput, text: str) -> tuple[str, int]:
    position = _position(error, text)
    found = text[position : position + 1]
    if not found:
        return "a value is missing here.", position
    return _out_of_place(found), position


def _out_of_place(found: str) -> str:
    if found in "'\"":
        hint = " Is a closing quote or a comma missing?"
    elif found.isalnum() or found == "(":
        hint = " Is an operator or a comma missing before it?"
    else:
        hint = _HINTS.get(found, "")
    return f"syntax error: {found!r} cannot stand here.{hint}"
