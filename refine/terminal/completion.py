"""What Tab proposes."""

import os
import re
from collections.abc import Iterable, Iterator

from prompt_toolkit.completion import CompleteEvent, Completer, Completion
from prompt_toolkit.document import Document

from refine.base.dual import peek
from refine.base.errors import RefineError
from refine.language.arguments import Signature, Slot
from refine.language.kinds import WHOLE_LINE, MacroFile, Name, complete, kind_of
from refine.language.registry import Branch
from refine.language.state import State
from refine.language.templates import spell
from refine.language.variables import KEYWORDS
from refine.sections.help.lookup import following, words_of
from refine.sections.help.pages import all_arrays, summary
from refine.sections.refine.definition import FitDefinition
from refine.terminal.draft import Draft, read_draft

Offers = Iterator[Completion]

_OPTION = re.compile(r"([A-Za-z_]\w*)\s*:(?!\\)\s*")
_MACRO_CALL = re.compile(r"\s*@\s*('[^']*|[^\s,']*)")
_MACRO_ENDINGS = (".mac", ".py")


class Completions(Completer):
    def __init__(self, state: State) -> None:
        self._state = state

    def get_completions(self, document: Document, complete_event: CompleteEvent) -> Offers:
        state, line = self._state, document.current_line_before_cursor
        draft = read_draft(state, line, document.on_first_line)
        if draft.comment is not None:
            return
        if call := _MACRO_CALL.fullmatch(line):
            yield from _files(state, call[1], _MACRO_ENDINGS, awkward=r"[\s,!]")
        elif re.fullmatch(r"\s*\w*", line):
            yield from _line_starts(state, line.lstrip())
        elif draft.branch is None:
            yield from _names(state, line)
        elif draft.branch.name == "help":
            yield from _help_subjects(state, line[draft.start :])
        else:
            yield from _after_verb(state, draft.branch, draft)


def _starting(typed: str, choices: Iterable[tuple[str, str]]) -> Offers:
    """Those of the (text, explanation) pairs that continue what is typed."""
    for text, explanation in dict(choices).items():
        if text.startswith(typed):
            yield Completion(text, -len(typed), display=text.strip(), display_meta=explanation)


def _keywords(branch: Branch) -> list[tuple[str, str]]:
    return [(f"{word} ", summary(branch.children[word])) for word in branch.keywords()]


def _variables(state: State) -> list[tuple[str, str]]:
    variables = state.variables
    scalars = [(name, spell(peek(value))) for name, value in variables.scalars.items()]
    return scalars + [(f"{name}[", f"{each.kind} array") for name, each in variables.tables.items()]


def _columns(state: State) -> list[tuple[str, str]]:
    """Those of the loaded tables, as a formula names them."""
    readings = (each.reading for each in state.store(FitDefinition).observed.values())
    tables = (each.table for each in readings if each and each.table and state.section == "refine")
    return [(c.name, str(c)) for each in tables for c in each.columns if c.name.isidentifier()]


def _line_starts(state: State, typed: str) -> Offers:
    choices = _keywords(state.registry.tree(state.section))
    if typed:
        choices += [(word, "") for word in KEYWORDS if word not in ("then", "while", "until")]
        choices += _variables(state)
    return _starting(typed, choices)


def _names(state: State, text: str, only_variables: bool = False) -> Offers:
    """The name that an expression ends in."""
    typed = re.split(r"\W", text)[-1]
    if len(re.findall(r"['\"]", text)) % 2:
        return
    choices = _variables(state)
    if not only_variables:
        choices += _columns(state)
        choices += [(name, each.line) for name, each in state.definitions.items()]
    if only_variables:
        choices = [(name.rstrip("["), explanation) for name, explanation in choices]
    elif typed:
        choices += [(f"{f.name}(", summary(f)) for f in state.registry.functions.values()]
        choices += [(f"{array.name}[", summary(array)) for array in all_arrays(state.registry)]
    yield from _starting(typed, choices)


def _help_subjects(state: State, text: str) -> Offers:
    typed = re.split(r"[\s,]", text)[-1]
    found = following(state.registry, state.section, words_of(text.removesuffix(typed)))
    # Reversed, so that of two namesakes the nearer one explains the word.
    choices = {each.subject.name.split()[-1]: summary(each.subject) for each in reversed(found)}
    return _starting(typed, sorted(choices.items()))


def _after_verb(state: State, branch: Branch, draft: Draft) -> Offers:
    *before, typed = draft.arguments
    if not before:
        yield from _starting(typed, _keywords(branch))
    if branch.command is None:
        return
    signature = branch.command.signature
    if (signature.options or signature.other_options) and (match := _OPTION.match(typed)):
        if slot := _option(signature, match[1]):
            yield from _values(state, slot, typed[match.end() :])
        elif signature.other_options:
            yield from _names(state, typed)
        return
    given = [_option(signature, match[1]) for each in before if (match := _OPTION.match(each))]
    slots, position = signature.arguments, len(before) - len(given)
    slot = slots[min(position, len(slots) - 1)] if slots else None
    if slot and position >= len(slots) and not (slot.repeats or slot.kind is WHOLE_LINE):
        slot = None
    if not (slot and slot.required):
        yield from _starting(typed, _unused_options(signature, given))
    if slot:
        yield from _values(state, slot, typed)


def _option(signature: Signature, word: str) -> Slot | None:
    try:
        return complete(word, signature.options, "option", signature.editions)
    except RefineError:
        return None


def _unused_options(signature: Signature, given: list[Slot | None]) -> list[tuple[str, str]]:
    return [
        (f"{name}:", slot.kind.shape)
        for name, slot in signature.options.items()
        if name == slot.name and slot not in given
    ]


def _values(state: State, slot: Slot, typed: str) -> Offers:
    kind = slot.kind
    yield from _starting(typed, ((word, "") for word in kind.words))
    if kind.offers == "names":
        yield from _names(state, typed, only_variables=kind is kind_of(Name))
    elif kind.offers == "sections":
        sections = state.registry.sections.values()
        yield from _starting(typed, ((each.name, "") for each in sections if not each.parent))
    elif kind is WHOLE_LINE:
        yield from _files(state, typed.rpartition(" ")[2], awkward=r"\s")
    elif kind is kind_of(MacroFile):
        yield from _files(state, typed, _MACRO_ENDINGS)
    elif kind.offers == "files":
        yield from _files(state, typed, () if slot.name == "folder" else ("",))


def _files(
    state: State, typed: str, endings: tuple[str, ...] = ("",), awkward: str = r"[,!()\[\]]"
) -> Offers:
    """Folders, and files with these endings. An `awkward` character makes a name need quotes."""
    path = typed.removeprefix("'")
    stem = os.path.basename(path)  # noqa: PTH119 - unlike Path.name, it is empty after a slash
    folder = path.removesuffix(stem)
    try:
        with os.scandir(state.output_path(folder or ".")) as listing:
            found = sorted((e.name, e.is_dir()) for e in listing if e.name.startswith(stem))
    except (OSError, ValueError, RefineError):
        return
    for name, is_folder in found:
        if (stem or not name.startswith(".")) and (is_folder or name.endswith(endings)):
            shown = name + "/" * is_folder
            text = folder + shown
            if typed != path or re.search(awkward, text):
                text = f"'{text}" + "'" * (not is_folder)
            yield Completion(text, -len(typed), display=shown)
