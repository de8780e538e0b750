"""The colours of a line."""

import re
from collections.abc import Callable

from prompt_toolkit.document import Document
from prompt_toolkit.formatted_text import StyleAndTextTuples
from prompt_toolkit.lexers import Lexer

from refine.language.kinds import WHOLE_LINE
from refine.language.state import State
from refine.language.variables import KEYWORDS
from refine.terminal.draft import Draft, read_draft

# Only the terminal's own palette is legible on both dark and light backgrounds.
STYLES = {
    "prompt": "bold",
    "command": "bold ansiblue",
    "keyword": "bold ansimagenta",
    "unknown": "ansired",
    "option": "ansicyan",
    "function": "ansiblue",
    "variable": "bold",
    "number": "ansimagenta",
    "string": "ansigreen",
    "comment": "italic ansibrightblack",
    "hint": "ansibrightblack",
    "auto-suggestion": "ansibrightblack",
}

_TOKEN = re.compile(
    r"""(?P<string>(?<!\w)'[^']*'?|"[^"]*"?)
      | (?P<command>^\s*@[^\s,']*)
      | (?P<keyword>\.(?i:lt|le|gt|ge|eq|ne|not|and|or|xor|eqv)\.)
      | (?P<number>(\d+(\.(?![A-Za-z]+\.)\d*)?|\.\d+)([eEdD][+-]?\d+)?(?!\w))
      | (?P<name>\w+)
      | (?s:.)""",
    re.VERBOSE,
)


class Highlighting(Lexer):
    def __init__(self, state: State) -> None:
        self._state = state

    def lex_document(self, document: Document) -> Callable[[int], StyleAndTextTuples]:
        lines = document.lines

        def coloured(number: int) -> StyleAndTextTuples:
            continued = number > 0 and lines[number - 1].rstrip().endswith("&")
            return self._line(lines[number], number == 0, continued)

        return coloured

    def _line(self, line: str, first_line: bool, continued: bool) -> StyleAndTextTuples:
        draft = read_draft(self._state, f"{line} ", first_line)
        code = line[: draft.comment]
        start = 0 if continued else draft.start
        pieces: StyleAndTextTuples = [("class:command", code[:start])]
        if start and _takes_plain_text(draft) and not code.startswith('"', start):
            pieces.append(("", code[start:]))
        else:
            for token in _TOKEN.finditer(code, start):
                style = token.lastgroup or ""
                if style == "name":
                    style = self._style_of_name(token, is_verb=not (continued or start))
                pieces.append((style and f"class:{style}", token[0]))
        return [*pieces, ("class:comment", line[len(code) :])]

    def _style_of_name(self, token: re.Match[str], is_verb: bool) -> str:
        state, name = self._state, token[0]
        before, after = token.string[: token.start()], token.string[token.end() :]
        if name in KEYWORDS or (name == "end" and not before.strip()):
            return "keyword"
        if after.startswith("(") and name in state.registry.functions:
            return "function"
        if re.match(r"\s*:", after) and before.count("(") == before.count(")"):
            return "option"
        if name in state.variables or (after.startswith("[") and name in state.registry.arrays):
            return "variable"
        # Not while the word is still being typed, nor where it may be the target of an assignment.
        wrong = is_verb and not before.strip() and re.match(r"\s+[^\s=]", after)
        return "unknown" if wrong else ""


def _takes_plain_text(draft: Draft) -> bool:
    command = draft.branch.command if draft.branch else None
    return bool(command and any(slot.kind is WHOLE_LINE for slot in command.signature.arguments))
