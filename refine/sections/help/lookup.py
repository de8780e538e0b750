"""Finding what the words after `help` ask for."""

import re
from dataclasses import dataclass, replace

from refine.base.errors import RefineError
from refine.language.advice import habit, near_match
from refine.language.declarations import Command, Declaration, Section, Topic
from refine.language.registry import Branch, Registry
from refine.language.variables import REGISTERS
from refine.sections.help.pages import file_formats, members, ordered_sections, verbs_of

_TOPIC_OF = {
    "@": "macros",
    "%": "formats",
    **dict.fromkeys(("then", "else", "elseif", "endif"), "if"),
    **dict.fromkeys(("while", "until", "enddo"), "do"),
    **dict.fromkeys((*REGISTERS, "PI"), "variables"),
}


@dataclass(frozen=True, eq=False)
class Entry:
    subject: Declaration | Branch
    spellings: tuple[str, ...]
    query: str
    """What to type after `help` to get it."""
    near: bool = True
    """False for what yields to a namesake: what another section has, a keyword, a file format."""

    @property
    def declared(self) -> Declaration | None:
        """None for a verb that is nothing without a keyword, such as `set`."""
        return self.subject.command if isinstance(self.subject, Branch) else self.subject


def entries(registry: Registry, section: str) -> list[Entry]:
    """All that has a name of its own, as seen from a section."""
    here = registry.tree(section)
    found = [_verb(here, here.children[name]) for name in here.keywords()]
    for topic in registry.topics.values():
        others = [word for word, name in _TOPIC_OF.items() if name == topic.name]
        found.append(Entry(topic, (topic.name, *others), topic.name))
    found += [_section(each, section) for each in ordered_sections(registry)]
    for kind in ("functions", "arrays"):
        found += [Entry(each, (each.name,), each.name) for each in members(registry, kind)]
    for other in ordered_sections(registry):
        if other.name != section:
            tree = registry.tree(other.name)
            found += [_verb(tree, verb, other.name) for verb in verbs_of(registry, other.name)]
    for each in file_formats(registry):
        found.append(Entry(each, (each.name, *each.aliases), f"load {each.name}", near=False))
    return found


def _section(subject: Section, seen_from: str) -> Entry:
    near = not subject.parent or seen_from in (subject.parent, subject.name)
    query = subject.name if near else f"{subject.parent} {subject.name}"
    return Entry(subject, (subject.name,), query, near)


def _verb(parent: Branch, verb: Branch, elsewhere: str = "") -> Entry:
    query = f"{elsewhere} {verb.name}".strip()
    return Entry(verb, _spellings(parent, verb), query, near=not elsewhere)


def _spellings(parent: Branch, branch: Branch) -> tuple[str, ...]:
    return tuple(word for word, child in parent.children.items() if child is branch)


def _below(registry: Registry, entry: Entry) -> list[Entry]:
    """What a further word can name: a section's verb or menu, a keyword, or a topic's member."""
    if isinstance(entry.subject, Topic):
        listed = members(registry, entry.subject.name)
        return [Entry(each, (each.name,), f"{entry.query} {each.name}") for each in listed]
    menus = []
    if isinstance(entry.subject, Section):
        parent = registry.tree(entry.subject.name)
        menus = [each for each in ordered_sections(registry) if each.parent == entry.subject.name]
    elif isinstance(entry.subject, Branch):
        parent = entry.subject
    else:
        return []
    return [Entry(each, (each.name,), f"{entry.query} {each.name}") for each in menus] + [
        Entry(child, _spellings(parent, child), f"{entry.query} {word}", entry.near)
        for word, child in parent.children.items()
        if word == child.name.split()[-1]
    ]


def _named(word: str, candidates: list[Entry]) -> list[Entry]:
    for typed in (word, word.lower()):
        exact = [each for each in candidates if typed in each.spellings]
        if found := exact or [
            each for each in candidates if any(name.startswith(typed) for name in each.spellings)
        ]:
            return found
    return []


def words_of(text: str) -> list[str]:
    """`set, conv`, `gauss()`, `np[k]` and `range:` are asked for as they are used."""
    return re.sub(r"(?<=\w)[(\[:]\S*", " ", text).replace(",", " ").split()


def following(registry: Registry, section: str, words: list[str]) -> list[Entry]:
    """What can be named after these words."""
    if not words:
        return entries(registry, section)
    named = _named(words[-1], following(registry, section, words[:-1]))
    return [below for entry in named for below in _below(registry, entry)]


def look_up(registry: Registry, section: str, words: list[str]) -> list[Entry]:
    """The entries that the words name. Words that are a command's arguments do not matter."""
    found = _named(words[0], _all_entries(registry, section))
    for word in words[1:]:
        choices = [below for entry in found for below in _below(registry, entry)]
        if deeper := _named(word, choices):
            found = deeper
        elif found and not any(_takes_arguments(entry) for entry in found):
            return []
        else:
            break
    return _distinct(found)


def _takes_arguments(entry: Entry) -> bool:
    command = entry.declared
    return isinstance(command, Command) and bool(
        command.signature.arguments or command.signature.options
    )


def _distinct(found: list[Entry]) -> list[Entry]:
    """A command that several sections share counts once."""
    first: dict[int, Entry] = {}
    for entry in found:
        first.setdefault(id(entry.declared or entry.subject), entry)
    return list(first.values())


def _all_entries(registry: Registry, section: str) -> list[Entry]:
    """With the keywords too, so that `help cycle` finds `set cycle`."""
    found = entries(registry, section)
    for entry in found:
        if isinstance(entry.subject, Branch):
            # The formats have entries of their own, not one for each command that reads them.
            below = [each for each in _below(registry, entry) if not _is_format_form(each)]
            found += [replace(each, near=False) for each in below]
    return found


def _is_format_form(entry: Entry) -> bool:
    return isinstance(entry.declared, Command) and entry.declared.source is not None


def _text_of(entry: Entry) -> str:
    return " ".join(getattr(entry.declared, part, "") for part in ("help", "usage", "group"))


def _occurs(word: str, text: str) -> bool:
    """A short word must begin one of the text's: 'ls' is not in 'false'."""
    return word in text and (len(word) > 3 or bool(re.search(rf"(?<!\w){re.escape(word)}", text)))


def search(registry: Registry, section: str, words: list[str]) -> list[Entry]:
    """The entries whose name or text has all the words, the likeliest first."""
    known = _distinct(_all_entries(registry, section))
    wanted = [word.casefold() for word in words]
    scored = []
    for entry in known:
        name = " ".join([entry.subject.name, *entry.spellings]).casefold()
        text = f"{name} {_text_of(entry)}".casefold()
        if all(_occurs(word, text) for word in wanted):
            scored.append((sum(10 * (word in name) + text.count(word) for word in wanted), entry))
    if not scored:
        asked = " ".join(words)
        advice = habit(asked, "") or near_match(asked, (each.subject.name for each in known))
        raise RefineError(f"the help has nothing on '{asked}'.{advice or ' Type help for a list.'}")
    return [entry for _, entry in sorted(scored, key=lambda pair: -pair[0])]
