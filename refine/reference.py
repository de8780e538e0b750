"""The reference pages of the manual. In a checkout, this rewrites them:

python -m refine.reference
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from operator import attrgetter
from pathlib import Path

from refine import installed, techniques
from refine.base.files import write_text
from refine.language.declarations import COMMON, Command, Declaration, Section
from refine.language.registry import Registry
from refine.sections import plots
from refine.sections.help.pages import file_formats, function_groups, ordered_sections, page_of
from refine.sections.help.paragraphs import (
    Heading,
    Label,
    Paragraph,
    Prose,
    Terms,
    Verbatim,
    paragraphs,
)
from refine.sections.help.topics import TOPICS

DOCS = Path(__file__).parents[1] / "docs"
FOLDER = "reference"

_ORIGIN = "<!-- Made from the declarations by: python -m refine.reference -->"
_OPENING = """\
These pages describe every command, file format and function. At the prompt, `help NAME` shows the
same texts. If you are new to the program, begin with [the tutorial](using/tutorial.md).

CAPITALS stand for what you fill in, `[, ...]` may be left out, and `a|b` means one of these words.
In the examples, `example.xy` is any table of x, y and σ, and `example.mac` is the macro shown under
[slave](reference/topics.md#slave)."""

_LONGEST_REPEAT = 120
"""In characters. A shorter paragraph is quicker to read again than to follow a link to."""


@dataclass(frozen=True)
class _Chapter:
    name: str
    title: str
    about: str
    subjects: Sequence[Declaration]


def reference(registry: Registry) -> dict[str, str]:
    """The text of each page, by its path within the manual's folder."""
    pages: dict[str, str] = {}
    rows = ["| page | what it covers |", "|---|---|"]
    said: dict[str, str] = {}
    for chapter in _chapters(registry):
        path = f"{FOLDER}/{chapter.name}.md"
        pages[path] = _page(registry, chapter, said)
        summary = _escaped(chapter.about.partition("\n")[0])
        rows.append(f"| [{chapter.title}]({path}) | {summary} |")
    index = ["# Command and function reference", _ORIGIN, _OPENING, "\n".join(rows)]
    return {f"{FOLDER}.md": "\n\n".join(index) + "\n"} | pages


def _chapters(registry: Registry) -> Iterator[_Chapter]:
    topics = [*TOPICS, *(topic for topic in registry.topics.values() if topic not in TOPICS)]
    yield _Chapter("topics", "Topics", "First steps, the language and the techniques.", topics)
    about = "The commands that work in every section."
    yield _Chapter("common", "Common commands", about, _commands(registry, COMMON))
    for section in ordered_sections(registry):
        yield from _chapters_of(section, _commands(registry, section.name))
    about = "The files that `data` and `load` read."
    yield _Chapter("formats", "File formats", about, file_formats(registry))
    for group, functions in function_groups(registry).items():
        about = f"This group has {', '.join(f'`{each.name}`' for each in functions)}."
        yield _Chapter(f"functions-{_anchor(group)}", f"Functions: {group}", about, functions)


def _commands(registry: Registry, section: str) -> list[Command]:
    return sorted(registry.commands_of(section), key=attrgetter("name"))


def _chapters_of(section: Section, commands: list[Command]) -> Iterator[_Chapter]:
    name = section.name
    if section.parent:
        title = f"{section.parent.upper()} menu {name}"
        yield _Chapter(f"{section.parent}-{name}", title, section.help, commands)
        return
    drawing = [each for each in commands if each.run.__module__.startswith(plots.__name__)]
    added = [
        each
        for each in commands
        if name == "refine" and each.run.__module__.startswith(techniques.__name__)
    ]
    others = [each for each in commands if each not in (*drawing, *added)]
    yield _Chapter(name, f"{name.upper()} commands", section.help, others)
    if added:
        about = f"The commands that the experimental techniques add to the section `{name}`."
        yield _Chapter(f"{name}-techniques", f"{name.upper()} commands of techniques", about, added)
    if drawing:
        about = f"The commands of the section `{name}` that draw."
        yield _Chapter(f"{name}-drawing", f"{name.upper()} drawing commands", about, drawing)


def _page(registry: Registry, chapter: _Chapter, said: dict[str, str]) -> str:
    """`said` has a link to each text that has appeared so far, and gains those of this page."""
    contents, entries = [], []
    for names, body in _entries(registry, chapter.subjects):
        title = names[0] if len(names) == 1 else f"{names[0]} and {len(names) - 1} more"
        contents += [f"[{name}](#{_anchor(title)})" for name in names]
        link = f"[`{names[0]}`]({chapter.name}.md#{_anchor(title)})"
        entries += [_markdown(Heading(title, "")), *_without_repeats(body, link, said)]
    parts = [f"# {chapter.title}", _ORIGIN, *map(_markdown, paragraphs(chapter.about))]
    parts += [f"This page is part of [the reference](../{FOLDER}.md).", " · ".join(contents)]
    return "\n\n".join(parts + entries) + "\n"


def _entries(
    registry: Registry, subjects: Sequence[Declaration]
) -> Iterator[tuple[list[str], list[Paragraph]]]:
    """Names and their text. Commands that differ only in usage and example share one entry."""
    alike: dict[str, list[Declaration]] = {}
    for subject in subjects:
        text = [p for p in page_of(registry, subject) if isinstance(p, Prose | Terms)]
        key = repr(text) if isinstance(subject, Command) else subject.name
        alike.setdefault(key, []).append(subject)
    for group in alike.values():
        _, *body = page_of(registry, group[0])
        if usages := [each.usage for each in group if isinstance(each, Command)]:
            body[0] = Verbatim("\n".join(usages))
        yield [each.name for each in group], body


def _without_repeats(body: list[Paragraph], link: str, said: dict[str, str]) -> list[str]:
    """An entry's paragraphs, with a link in place of those that an earlier entry has."""
    texts = [_markdown(paragraph) for paragraph in body]
    if (first := said.setdefault("\n".join(texts), link)) != link:
        return [f"This is the same as {first}."]
    kept = []
    for paragraph, text in zip(body, texts, strict=True):
        is_long = isinstance(paragraph, Prose | Terms) and len(text) > _LONGEST_REPEAT
        if not is_long or (first := said.setdefault(text, link)) == link:
            kept.append(text)
        elif (pointer := f"The details under {first} apply here too.") not in kept:
            kept.append(pointer)
    return kept


def _anchor(title: str) -> str:
    return re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-")


def _markdown(paragraph: Paragraph) -> str:
    if isinstance(paragraph, Heading):
        return f"## {paragraph.name}"
    if isinstance(paragraph, Label):
        return f"{paragraph.text}:"
    if isinstance(paragraph, Prose):
        return _escaped(paragraph.text)
    if isinstance(paragraph, Terms):
        return "\n".join(f"- `{term}` {_escaped(meaning)}" for term, meaning in paragraph.rows)
    return f"```text\n{paragraph.text}\n```"


def _escaped(text: str) -> str:
    """Outside `code`, what Markdown would act on stays text."""
    return re.sub(
        r"(`[^`]*`)|[*$\\~]|<(?=\S)|\](?=\()|(?<!\w)_", lambda m: m[1] or f"\\{m[0]}", text
    )


def rewrite(docs: Path) -> None:
    """Write all pages, and remove those of sections that no longer exist."""
    pages = {docs / path: text for path, text in reference(installed.registry()).items()}
    (docs / FOLDER).mkdir(exist_ok=True)
    for path in set((docs / FOLDER).glob("*.md")) - set(pages):
        path.unlink()
    for path, text in pages.items():
        write_text(path, text)


if __name__ == "__main__":
    rewrite(DOCS)
