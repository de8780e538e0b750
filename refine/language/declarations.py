"""One declaration per command, function, built-in array, section and help topic.

Dispatch, abbreviation, checking, completion, `help` and the reference page all come from these.
A declaration's docstring is its help; the first line is its summary.
"""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from refine.base.datasets import Reading
from refine.formats.detect import Detection
from refine.language.arguments import Signature
from refine.language.kinds import FIRST_EDITION, WHOLE_LINE
from refine.language.vocabulary import BuiltinArray, FormulaReader, Function
from refine.language.vocabulary import function as function

COMMON = "common"
"""The commands that work in every section."""
FORMATS = "formats"
"""The file formats that `load`, `data` and the like accept; each returns a `Reading`."""


@dataclass(frozen=True)
class Section:
    name: str
    help: str
    parent: str = ""
    """For a menu: the section that opens it, where its commands' examples start."""
    single_command: bool = False
    """A menu that is left after one command."""
    since: int = FIRST_EDITION


@dataclass(frozen=True)
class Topic:
    """A page of help that belongs to no command."""

    name: str
    help: str
    example: str = ""


@dataclass(frozen=True, eq=False)
class Command:
    sections: tuple[str, ...]
    name: str
    run: Callable[..., Any]
    help: str
    example: str
    aliases: tuple[str, ...] = ()
    synonyms: Mapping[str, str] = field(default_factory=dict)
    syntax: str = ""
    reads_data: bool = False
    prose: bool = False
    since: int = FIRST_EDITION
    added: Mapping[str, int] = field(default_factory=dict)
    detection: Detection | None = None
    runs: tuple[str, ...] = ()
    only_before: str = ""
    source: "Command | None" = None
    """The file format, in the forms made from a `reads_data` command."""

    @cached_property
    def signature(self) -> Signature:
        if self.source is None:
            return self._own_signature
        return self.source.signature.with_options_of(self._own_signature)

    @cached_property
    def own_options(self) -> set[str]:
        """In a form with a file format: the keys of the options that are not the format's."""
        return {slot.key for slot in self._own_signature.options.values()}

    @cached_property
    def _own_signature(self) -> Signature:
        return Signature.of(self.run, self.synonyms, self.added, skip=2 if self.reads_data else 1)

    @cached_property
    def takes_free_text(self) -> bool:
        return self.prose or any(slot.kind is WHOLE_LINE for slot in self.signature.arguments)

    @cached_property
    def usage(self) -> str:
        if self.syntax:
            return self.syntax
        if self.reads_data:
            verb = self.name.split()[0]
            first = self.source.usage if self.source else "[FORMAT,] FILE"
            options = self._own_signature.usage()
            return f"{verb} {first} {options.replace('[', '[, ', 1)}".strip()
        arguments = self.signature.usage()
        keyword = " " in self.name or FORMATS in self.sections
        joint = ", " if keyword and not arguments.startswith("[") else " "
        if keyword and arguments.startswith("["):
            arguments = f"[, {arguments[1:]}"
        return f"{self.name}{joint}{arguments}" if arguments else self.name


def command(
    section: str | Sequence[str],
    name: str,
    *,
    example: str,
    aliases: Sequence[str] = (),
    synonyms: Mapping[str, str] | None = None,
    syntax: str = "",
    reads_data: bool = False,
    prose: bool = False,
    since: int = FIRST_EDITION,
    added: Mapping[str, int] | None = None,
    detection: Detection | None = None,
    runs: Sequence[str] = (),
    only_before: str = "",
) -> Callable[[Callable[..., Any]], Command]:
    """Declare `function(state, arguments..., *, options...)` as a command.

    The annotations type the arguments (see `arguments.py`). `name` may have several words
    ("set conv"). `aliases` are further spellings of its last word; as exact matches they win over
    any abbreviation. `synonyms` maps further spellings to options. `syntax` replaces the
    generated usage line. With `reads_data` the function's second argument is a `Loaded`, and the
    command gets one form per file format. In a `prose` command, a $5 for which the macro got no
    argument is text, and so is a #.

    `since` is the edition of the language that brought the command, and `added` gives the same for
    its later aliases, options and keywords: a short form means the oldest word that it fits.
    A file format's `detection` lets `data FILE` find it. `runs` lists the endings of the files
    that `refine FILE` hands to this command. `only_before` is a regular expression: the last word
    of the name is a keyword only if it matches the arguments, and is otherwise one of them.
    """

    def declare(run: Callable[..., Any]) -> Command:
        return Command(
            sections=(section,) if isinstance(section, str) else tuple(section),
            name=name,
            run=run,
            help=inspect.cleandoc(run.__doc__ or ""),
            example=example,
            aliases=tuple(aliases),
            synonyms=synonyms or {},
            syntax=syntax,
            reads_data=reads_data,
            prose=prose,
            since=since,
            added=added or {},
            detection=detection,
            runs=tuple(runs),
            only_before=only_before,
        )

    return declare


Declaration = Section | Topic | Command | Function | BuiltinArray
"""What has a name, and a page of help."""


@dataclass(frozen=True)
class Dialect:
    """A technique's conventions within a general file format. It sees all that the format reads."""

    format: str
    interpret: Callable[[Reading], Reading]


@dataclass(frozen=True)
class UsualRanges:
    """The ranges of parameters that were given none, if the slave macro enters this section."""

    section: str
    ranges: Mapping[str, tuple[float, float]]
    """By the parameter's name, in which * stands for any text."""


@dataclass(frozen=True)
class ModelNames:
    """Parameters that a command makes, and that `fix` may therefore hold before they exist."""

    pattern: str
    """A regular expression."""


Convention = Dialect | UsualRanges | ModelNames | FormulaReader
"""What is declared besides, with no name of its own."""
