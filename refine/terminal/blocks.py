"""Commands that take several lines: whether more must come, and how far to indent it."""

from refine.base.errors import RefineError
from refine.language.parser import parse_line, without_comment
from refine.language.program import UnclosedBlock, parse_program

INDENT = "  "

_NEXT_LINE = "the_next_line"
_OPENING = ("if", "elseif", "else", "count", "while", "do")
_CLOSING = ("elseif", "else", "endif", "enddo", "until")


def is_unfinished(text: str) -> bool:
    """Whether a block is open, or a next line would be joined to the last one by its &."""
    try:
        last = parse_program("input", f"{text}\n{_NEXT_LINE}")[-1].place
    except UnclosedBlock:
        return True
    except RefineError as error:
        last = error.places[0]
    return last.text != _NEXT_LINE and last.text.endswith(_NEXT_LINE)


def indentation(above: list[str], line: str = "") -> str:
    kinds = [_kind(each) for each in above]
    depth = sum((kind in _OPENING) - (kind in _CLOSING) for kind in kinds)
    return INDENT * (depth - (_kind(line) in _CLOSING))


def _kind(line: str) -> str:
    try:
        return parse_line(without_comment(line))[0]
    except RefineError:
        return ""
