"""All declarations, arranged for look-up."""

from __future__ import annotations

import re
import sys
from collections.abc import Callable, Container
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

from refine.base.errors import RefineError
from refine.language.advice import habit, near_match
from refine.language.declarations import (
    COMMON,
    FORMATS,
    BuiltinArray,
    Command,
    Convention,
    Declaration,
    Dialect,
    Function,
    ModelNames,
    Section,
    Topic,
    UsualRanges,
)
from refine.language.kinds import complete
from refine.language.parser import Span
from refine.language.vocabulary import FormulaReader, Vocabulary

_KEYWORD = re.compile(r"([A-Za-z_]\w*)(?:\s*,|\s+(?![-+*/:])|\s*$|\s+(?=[-+][\d.]))")


@dataclass(eq=False)
class Branch:
    """A verb or keyword: the command that it is by itself, and the keywords that may follow."""

    name: str = ""
    command: Command | None = None
    children: dict[str, Branch] = field(default_factory=dict)
    editions: dict[str, int] = field(default_factory=dict)
    """Of the words that may follow."""

    def add(self, command: Command) -> None:
        *path, last = command.name.split()
        parent = self
        for word in path:
            parent = parent._child(word, command.since)
        branch = parent._child(last, command.since)
        branch.command = command
        for alias in command.aliases:
            parent.children[alias] = branch
            parent.editions[alias] = command.added.get(alias, command.since)

    def _child(self, word: str, edition: int) -> Branch:
        self.editions[word] = min(edition, self.editions.get(word, edition))
        return self.children.setdefault(word, Branch(f"{self.name} {word}".strip()))

    def keywords(self) -> list[str]:
        """The words that may follow, without their aliases."""
        return sorted({child.name.split()[-1] for child in self.children.values()})

    def follow(self, word: str) -> Branch | None:
        # Where the verb also takes arguments, a letter or two is likelier one of those.
        takes_arguments = self.command and self.command.signature.arguments
        if takes_arguments and len(word) < 3:
            return self.children.get(word)
        return complete(word, self.children, "keyword" if self.name else "command", self.editions)


class Registry(Vocabulary):
    """`collect` fills it, and does so again in a worker."""

    def __init__(self, collect: Callable[[Registry], None]) -> None:
        super().__init__()
        self._collect = collect
        self.commands: list[Command] = []
        self.sections: dict[str, Section] = {}
        self.topics: dict[str, Topic] = {}
        self.dialects: list[Dialect] = []
        self.usual_ranges: list[UsualRanges] = []
        self.model_names: list[ModelNames] = []
        self.warnings: list[str] = []
        """About what other packages declared in vain."""
        self._trees: dict[str, Branch] = {}
        collect(self)
        self.detections = {c.name: c.detection for c in self.commands if c.detection}
        self.programs = {suffix: c for c in reversed(self.commands) for suffix in c.runs}
        """By a file's ending, the command that runs it."""

    def __reduce__(self) -> tuple[Any, ...]:
        return Registry, (self._collect,)

    def add(self, declared: Declaration | Convention) -> None:
        match declared:
            case Command():
                self.commands.append(declared)
            case Section():
                self.sections[declared.name] = declared
            case Topic():
                self.topics[declared.name] = declared
            case Function():
                self.functions[declared.name] = declared
            case BuiltinArray():
                self.arrays.setdefault(declared.name, []).append(declared)
            case Dialect():
                self.dialects.append(declared)
            case UsualRanges():
                self.usual_ranges.append(declared)
            case ModelNames():
                self.model_names.append(declared)
            case FormulaReader():
                self.formulas = declared

    def add_foreign(self, declared: Declaration | Convention, package: str) -> None:
        """Another package's declaration, which must not change what any macro means."""
        if not isinstance(declared, Convention) and self._is_taken(declared):
            self.warnings.append(f"'{declared.name}' of {package} is left out: the name is taken.")
        elif isinstance(declared, Command | Section):
            self.add(replace(declared, since=sys.maxsize))
        else:
            self.add(replace(declared, reserved=False) if type(declared) is Function else declared)

    def _is_taken(self, declared: Declaration) -> bool:
        if isinstance(declared, Command):
            return any(_hides(declared, other) for other in self.commands)
        known: dict[type, Container[str]] = {
            Section: self.sections,
            Topic: self.topics,
            Function: self.functions,
            BuiltinArray: self.arrays,
        }
        return declared.name in known[type(declared)]

    def commands_of(self, section: str) -> list[Command]:
        return [command for command in self.commands if section in command.sections]

    def file_format(self, name: str) -> Command:
        return next(each for each in self.commands_of(FORMATS) if each.name == name)

    def tree(self, section: str) -> Branch:
        """The verbs that work in a section; its own take the place of common ones."""
        if section not in self._trees:
            root = self._trees[section] = Branch()
            commands = self.commands_of(COMMON) + self.commands_of(section)
            declared = {command.name for command in commands if not command.reads_data}
            for command in commands:
                for form in self._forms(command):
                    # A format's form yields to a command of its name, which can do more.
                    if not (form.source and form.name in declared):
                        root.add(form)
        return self._trees[section]

    def _forms(self, command: Command) -> list[Command]:
        if not command.reads_data:
            return [command]
        return [
            replace(
                command,
                name=f"{command.name} {source.name}".strip(),
                aliases=source.aliases if source.name else command.aliases,
                since=max(command.since, source.since),
                added={**source.added, **command.added},
                source=source,
            )
            for source in self.commands_of(FORMATS)
        ]

    def resolve(self, section: str, verb: Span, rest: Span) -> tuple[Command, Span]:
        """The command that a line names, and the text of its arguments."""
        try:
            branch = self.tree(section).follow(verb.text)
            if branch is None:
                raise self._unknown_command(section, verb.text, rest.text)
        except RefineError as error:
            error.column = verb.column
            raise
        if rest.text.startswith(","):
            rest = rest.part(1)
        while branch.children and (match := _KEYWORD.match(rest.text)):
            child, after = branch.follow(match[1]), rest.part(match.end())
            condition = child.command.only_before if child and child.command else ""
            if child is None or (condition and not re.match(condition, after.text)):
                break
            branch, rest = child, after
        if branch.command is None or _is_stray_keyword(branch, rest):
            word = re.split(r"[\s,]", rest.text)[0]
            raise RefineError(
                f"'{branch.name} {word}".strip()
                + ("' is unknown or unsupported." if word else "' is incomplete.")
                + (near_match(word, branch.children) if word else "")
                + f" After '{branch.name}' comes one of: {', '.join(branch.keywords())}."
                + _by_itself(branch),
                rest.column,
            )
        return branch.command, rest

    def _unknown_command(self, section: str, verb: str, rest: str) -> RefineError:
        homes = [name for name in self.sections if verb in self.tree(name).children]
        if homes and not (section == "refine" and habit(verb, rest)):
            return RefineError(
                f"'{verb}' is unsupported in {section}; it belongs to {' and '.join(homes)}. "
                f"Enter that first, as with 'branch kuplot', or go back to it with 'exit'."
            )
        known = [*self.tree(section).children, "if", "else", "elseif", "endif", "do", "enddo"]
        elsewhere = (
            f" There is '{word}' in {name}."
            for name in self.sections
            for word in self.tree(name).keywords()
            if len(verb) > 3 and word.startswith(verb)
        )
        advice = habit(verb, rest) or next(elsewhere, "") or near_match(verb, known)
        advice = advice or " Type 'help' for a list."
        if "=" in rest and rest.lstrip().startswith(("[", "(")):
            advice = " In an assignment, leave no blank before the bracket."
        if re.match(r"\([\w\s,]*\)\s*=(?!=)", rest):
            advice = f" For a function of your own, type: define {verb}{rest}"
        return RefineError(f"the command '{verb}' is unknown or unsupported in {section}.{advice}")


def _hides(new: Command, old: Command) -> bool:
    """Whether a spelling of the new command is one of the old, or a short form of it."""
    sections = {*new.sections, *old.sections}
    everywhere = COMMON in sections and FORMATS not in sections
    if not (everywhere or set(new.sections) & set(old.sections)):
        return False
    for ours, theirs in product(_spellings(new), _spellings(old)):
        differing = ((a, b) for a, b in zip(ours, theirs, strict=False) if a != b)
        word, other = next(differing, ("", ""))
        if ours == theirs or (word and other.startswith(word)):
            return True
    return False


def _spellings(command: Command) -> list[list[str]]:
    words = command.name.split()
    return [words, *([*words[:-1], alias] for alias in command.aliases)]


def _by_itself(branch: Branch) -> str:
    if branch.command is None or branch.command.source is not None:
        return ""
    return f" Or '{branch.name}' alone: {branch.command.help.splitlines()[0]}"


def _is_stray_keyword(branch: Branch, rest: Span) -> bool:
    """Whether the first argument can only be a misspelt keyword, as in `data xz, FILE`."""
    if not branch.children or not rest.text or branch.command is None:
        return False
    signature = branch.command.signature
    if branch.command.source is not None:
        return bool(re.match(r"\w+\s*,\s*[^\s:,]+\s*(,|$)", rest.text))
    return not signature.arguments and not (signature.options and re.match(r"\w+\s*:", rest.text))
