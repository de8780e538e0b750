"""The `help` command."""

import shutil

from refine.language.declarations import COMMON, Section, command
from refine.language.kinds import Line
from refine.language.registry import Branch, Registry
from refine.language.state import State
from refine.sections.help.lookup import Entry, look_up, search, words_of
from refine.sections.help.pages import listing, ordered_sections, page_of, summary, verbs_of
from refine.sections.help.paragraphs import Label, Paragraph, Prose, Terms
from refine.sections.help.plain import as_text

_NARROWEST, _WIDEST = 40, 100


@command(
    COMMON,
    "help",
    syntax="help [WORD ...]",
    example="help newparam\nhelp set conv\nhelp kuplot show\nhelp uncertainty",
)
def show_help(state: State, subject: Line = "") -> None:
    """Explain a command, function, array, file format, section or topic; alone, list them.

    Names may be shortened. Put a section's name first to ask for its command rather than the one
    that works here. Words that name nothing are searched for in all the texts.
    """
    words = words_of(subject)
    body = _answer(state, words) if words else _overview(state.registry, state.section)
    width = min(max(shutil.get_terminal_size((_WIDEST, 0)).columns - 1, _NARROWEST), _WIDEST)
    state.console.say(as_text(body, width))


def _overview(registry: Registry, section: str) -> list[Paragraph]:
    sections = [each.name for each in ordered_sections(registry) if each.parent in ("", section)]
    common = [verb.name for verb in verbs_of(registry, COMMON)]
    lists = {"Everywhere": common, "Sections": sections, "Topics": sorted(registry.topics)}
    return [
        Label(f"Commands of {section}"),
        listing(verbs_of(registry, section)),
        Terms([(f"{label}:", " ".join(names)) for label, names in lists.items()]),
        Prose(
            "`help NAME` explains any of these, and `help WORD` searches the texts. "
            "For a first fit, read `help slave`."
        ),
    ]


def _answer(state: State, words: list[str]) -> list[Paragraph]:
    registry = state.registry
    found = look_up(registry, state.section, words)
    if not found:
        found = search(registry, state.section, words)
        if len(found) > 1:
            return [Label(f"'{' '.join(words)}' occurs in"), _choices(found)]
    shown = _likeliest(found, words[-1])
    if not shown:
        return [Label(f"'{' '.join(words)}' can mean"), _choices(found)]
    body = [part for entry in shown for part in page_of(registry, entry.subject)]
    if others := [entry for entry in found if entry not in shown]:
        body += [Label("Not to be confused with"), _choices(others)]
    return body


def _likeliest(found: list[Entry], word: str) -> list[Entry]:
    """The entries to show in full; none if a shortened name leaves a real choice."""
    # The command that opens a menu belongs with the menu's page.
    menus = {entry.subject.name for entry in found if isinstance(entry.subject, Section)}
    openers = [e for e in found if isinstance(e.subject, Branch) and e.subject.name in menus]
    near = [entry for entry in found if entry.near or entry in openers] or found
    exact = all(word in entry.spellings for entry in near)
    if exact or len({entry.subject.name for entry in near}) == 1:
        return near
    # What the word would do as a command is what its user most likely asks about.
    verbs = [entry for entry in near if entry.near and isinstance(entry.subject, Branch)]
    return verbs if len(verbs) == 1 else []


def _choices(found: list[Entry]) -> Terms:
    return Terms([(f"help {entry.query}", summary(entry.subject)) for entry in found])
