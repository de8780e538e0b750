"""The usage hint that stands below the line being typed."""

import re

from prompt_toolkit.document import Document

from refine.language.state import State
from refine.sections.help.pages import summary
from refine.sections.help.paragraphs import Paragraph, Terms, Verbatim, paragraphs
from refine.terminal.draft import read_draft


def hint(state: State, document: Document) -> list[Paragraph]:
    """How to write the function, or else the command, that the cursor is in."""
    draft = read_draft(state, f"{document.current_line_before_cursor} ", document.on_first_line)
    if draft.comment is not None:
        return []
    for bracket in reversed(draft.open_brackets):
        if function := state.registry.functions.get(bracket.removesuffix("(")):
            return [Verbatim(function.usage), Terms([("", summary(function))])]
    if (branch := draft.branch) is None:
        return _syntax_of_statement(state, document.current_line)
    forms: list[Paragraph] = [Verbatim(branch.command.usage)] if branch.command else []
    if branch.children and not "".join(draft.arguments):
        forms.append(Terms([(branch.name, " | ".join(branch.keywords()))]))
    return forms


def _syntax_of_statement(state: State, line: str) -> list[Paragraph]:
    """What is no command has its syntax in a help topic."""
    match = re.match(r"\s*(?:(if|do|break)\b|@)", line)
    if match is None:
        return []
    topic = state.registry.topics[match[1] or "macros"]
    return [next(each for each in paragraphs(topic.help) if isinstance(each, Verbatim))]
