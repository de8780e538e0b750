"""After `data` and `plot`, the word series and its short forms may still begin a file's name."""

from refine.language.parser import Span, parse_line, split_arguments, without_comment
from refine.language.state import State


def first_argument(state: State) -> Span:
    """Of the line that is running, as it was typed: with the keyword in it."""
    _, (_, rest) = parse_line(without_comment(state.frames[-1].place.text))
    return next(piece for piece in split_arguments(rest) if piece.text)
