"""Help as text for a terminal."""

import re
import textwrap

from refine.sections.help.paragraphs import Heading, Label, Paragraph, Prose, Terms

_INDENT = "  "
_WIDEST_TERM = 30


def as_text(body: list[Paragraph], width: int) -> str:
    parts = [_set(each, width) + ("\n" if isinstance(each, Label) else "\n\n") for each in body]
    return "".join(parts).rstrip()


def _set(paragraph: Paragraph, width: int) -> str:
    if isinstance(paragraph, Heading):
        title = f"{paragraph.name} ({paragraph.kind})"
        return f"{title}\n{'-' * len(title)}"
    if isinstance(paragraph, Label):
        return _wrapped(f"{paragraph.text}:", width)
    if isinstance(paragraph, Prose):
        return _wrapped(paragraph.text, width)
    if isinstance(paragraph, Terms):
        return _columns(paragraph.rows, width)
    return "\n".join(_folded(_INDENT + line, width) for line in paragraph.text.split("\n"))


def _wrapped(text: str, width: int, first: str = "", later: str = "") -> str:
    return textwrap.fill(
        text,
        width,
        initial_indent=first,
        subsequent_indent=later,
        break_long_words=False,
        break_on_hyphens=False,
    )


def _columns(rows: list[tuple[str, str]], width: int) -> str:
    widest = min(_WIDEST_TERM, width // 2)
    column = max((len(term) for term, _ in rows if len(term) <= widest), default=0) + 2
    margin = _INDENT + " " * column
    lines = []
    for term, meaning in rows:
        if len(term) > widest:
            lines += [_INDENT + term, _wrapped(meaning, width, margin, margin)]
        else:
            lines.append(_wrapped(meaning, width, _INDENT + term.ljust(column), margin))
    return "\n".join(lines)


def _folded(line: str, width: int) -> str:
    """A long usage line breaks between its optional parts; all else stays as it can be typed."""
    first, *parts = re.split(r" (?=\[, )", line)
    lines = [first]
    for part in parts:
        if len(lines[-1]) + 1 + len(part) > width:
            lines.append(_INDENT * 3 + part)
        else:
            lines[-1] += f" {part}"
    return "\n".join(lines)
