"""The `help` command."""

import shutil

from refine.language.declarations import COMMON, Section, command
from refine.language.kinds import Line
from refine.language.registry import Branch, Registry
from refine.language.state import State
from refine.sections.help.lookup import Entry, look_up, search, words_of
from refine.sections.help.pages import listing, ordered_sections, page_of, summary, verbs_of
from refine.sections.help.paragraphs import Label, Paragraph, Prose, Terms, Verbatim
from refine.sections.help.plain import as_text
from refine.sections.help.topics import FIRST_FIT

_NARROWEST, _WIDEST = 40, 100


@command(
    COMMON,
    "help",
    syntax="help [WORD ...]",
    example="help newparam\nhelp set conv\nhelp kuplot show\nhelp uncertainty",
)
def show_help(state: State, subject: Line = "") -> None:
    """Explain a command, function, array, file format, section or topic; alone, list them.

    Names may be shortened. `help refine` says in one line what each command of a fit does. If two
    sections have a command of one name, put the section's name first, as in `help kuplot show`.
    Words that name nothing are searched for in all the texts.
    """
    words = words_of(subject)
    body = _answer(state, words) if words else _overview(state.registry, state.section)
    width = min(max(shutil.get_terminal_size((_WIDEST, 0)).columns - 1, _NARROWEST), _WIDEST)
    state.console.say(as_text(body, width))


def _overview(registry: Registry, section: str) -> list[Paragraph]:
    verbs = verbs_of(registry, section)
    common = "Everywhere:", " ".join(verb.name for verb in verbs_of(registry, COMMON))
    topics = "Topics:", " ".join(sorted(registry.topics))
    further = "`help NAME` explains any of these, and `help WORD` searches the texts."
    if section != "refine":
        names = [each.name for each in ordered_sections(registry) if each.parent in ("", section)]
        lists = Terms([common, ("Sections:", " ".join(names)), topics])
        return [Label(f"Commands of {section}"), listing(verbs), lists, Prose(further)]
    # This is what a newcomer sees first, so it has to fit a terminal of 24 lines.
    return [
        Label("These lines fit a formula to a data file, and write a figure and tables"),
        Verbatim(FIRST_FIT),
        Terms([("Commands:", " ".join(verb.name for verb in verbs)), common, topics]),
        Prose(f"{further} If you are new here, begin with `help basics`."),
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
    menus = {e.subject.name for e in found if e.near and isinstance(e.subject, Section)}
    openers = [e for e in found if isinstance(e.subject, Branch) and e.subject.name in menus]
    near = [entry for entry in found if entry.near or entry in openers] or found
    exact = all(word in entry.spellings for entry in near)
    if exact or len({entry.subject.name for entry in near}) == 1:
        return near
    # What the word would do as a command is what its user most likely asks about.
    verbs = [entry for entry in near if entry.near and isinstance(entry.subject, Branch)]
    return verbs if len(verbs) == 1 else []


def _choices(found: list[Entry]) -> Terms:
    # A menu and the command that opens it are asked for by the same words.
    meanings: dict[str, str] = {}
    for entry in found:
        meanings.setdefault(f"help {entry.query}", summary(entry.subject))
    return Terms(list(meanings.items()))
