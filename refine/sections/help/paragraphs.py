"""The structure of a help text, so that it can be set to any width, or as Markdown."""

import re
from dataclasses import dataclass


@dataclass(frozen=True)
class Prose:
    text: str


@dataclass(frozen=True)
class Verbatim:
    text: str


@dataclass(frozen=True)
class Terms:
    """Two columns: words, and what they mean."""

    rows: list[tuple[str, str]]


@dataclass(frozen=True)
class Label:
    """Says what the next paragraph is."""

    text: str


@dataclass(frozen=True)
class Heading:
    name: str
    kind: str
    """What the page describes, such as "command of kuplot"."""


Paragraph = Prose | Verbatim | Terms | Label | Heading

_TERM = re.compile(r"(\S.*?) {2,}(\S.*)|(\S+:) (\S.*)")


def paragraphs(text: str) -> list[Paragraph]:
    return [_paragraph(each.split("\n")) for each in re.split(r"\n\s*\n", text) if each.strip()]


def _paragraph(lines: list[str]) -> Paragraph:
    if not any("  " in line or line.startswith((" ", "- ")) for line in lines):
        return Prose(" ".join(lines))
    if rows := _rows(lines):
        return Terms(rows)
    margin = min(len(line) - len(line.lstrip()) for line in lines)
    return Verbatim("\n".join(line[margin:] for line in lines))


def _rows(lines: list[str]) -> list[tuple[str, str]] | None:
    """None unless every line begins a term or, indented, continues its meaning."""
    rows: list[tuple[str, str]] = []
    for line in lines:
        if rows and line.startswith(" "):
            rows[-1] = rows[-1][0], f"{rows[-1][1]} {line.strip()}"
        elif match := _TERM.fullmatch(line):
            rows.append(((match[1] or match[3]).replace("`", ""), match[2] or match[4]))
        else:
            return None
    return None if any("  " in meaning for _, meaning in rows) else rows
