"""The line editor: history, completion, colours and hints, on a terminal that can show them."""

from typing import TextIO

from prompt_toolkit import PromptSession
from prompt_toolkit.auto_suggest import AutoSuggestFromHistory
from prompt_toolkit.buffer import Buffer
from prompt_toolkit.completion import CompleteEvent, get_common_complete_suffix
from prompt_toolkit.filters import Always, Condition, has_completions, is_done, is_searching
from prompt_toolkit.input.typeahead import clear_typeahead
from prompt_toolkit.key_binding import KeyBindings, KeyPressEvent
from prompt_toolkit.layout import ConditionalContainer, FormattedTextControl, HSplit, Layout, Window
from prompt_toolkit.output import create_output
from prompt_toolkit.output.vt100 import Vt100_Output
from prompt_toolkit.styles import Style

from refine.language.state import State
from refine.sections.help.plain import as_text
from refine.terminal.blocks import INDENT, indentation, is_unfinished
from refine.terminal.completion import Completions
from refine.terminal.highlighting import STYLES, Highlighting
from refine.terminal.hints import hint
from refine.terminal.history import LastingHistory
from refine.terminal.keyboard import Keyboard, continuation


class Editor(Keyboard):
    def __init__(self, state: State, screen: TextIO) -> None:
        super().__init__(screen)
        self._state = state
        self._output = create_output(screen)
        if isinstance(self._output, Vt100_Output):
            # Nothing here needs the cursor's position, and some terminals never tell it.
            self._output.enable_cpr = False
        self._session: PromptSession[str] = PromptSession(
            multiline=True,
            prompt_continuation=lambda width, _, wraps: "" if wraps else continuation(width),
            lexer=Highlighting(state),
            style=Style.from_dict(STYLES),
            completer=Completions(state),
            complete_while_typing=False,
            history=LastingHistory(),
            enable_history_search=True,
            auto_suggest=AutoSuggestFromHistory(),
            enable_suspend=True,
            key_bindings=self._keys(),
            output=self._output,
        )
        app = self._session.app
        line = app.layout.current_window
        line.dont_extend_height = Always()  # the hint moves up again when a menu closes
        app.layout = Layout(HSplit([app.layout.container, self._hint(), Window()]), line)

    def commands(self, prompt: str) -> str:
        return self._session.prompt(prompt)

    def answer(self, question: str) -> str:
        return PromptSession[str](output=self._output).prompt(question)

    def forget_typed_ahead(self) -> None:
        clear_typeahead(self._session.input)

    def _hint(self) -> ConditionalContainer:
        def text() -> str:
            parts = hint(self._state, self._session.default_buffer.document)
            width = max(self._output.get_size().columns - 1, 20)
            return "\n".join(as_text([part], width) for part in parts)

        window = Window(
            FormattedTextControl(text), style="class:hint", wrap_lines=True, dont_extend_height=True
        )
        wanted = Condition(lambda: bool(text())) & ~(is_done | has_completions | is_searching)
        return ConditionalContainer(window, wanted)

    def _keys(self) -> KeyBindings:
        keys = KeyBindings()

        @keys.add("enter", filter=~is_searching)
        def enter(event: KeyPressEvent) -> None:
            buffer = event.current_buffer
            if buffer.complete_state and buffer.complete_state.current_completion:
                buffer.complete_state = None  # take the choice, but do not run it yet
                return
            _align_last_line(buffer)
            if not is_unfinished(buffer.text):
                buffer.validate_and_handle()
                return
            buffer.cursor_position += buffer.document.get_end_of_line_position()
            new_line(event)

        @keys.add("escape", "enter", filter=~is_searching)
        def new_line(event: KeyPressEvent) -> None:
            buffer = event.current_buffer
            buffer.insert_text("\n" + indentation(buffer.document.text_before_cursor.split("\n")))

        @keys.add("tab", filter=~(is_searching | has_completions))
        def tab(event: KeyPressEvent) -> None:
            document = event.current_buffer.document
            if document.on_first_line or document.current_line_before_cursor.strip():
                _complete(event.current_buffer)
            else:
                event.current_buffer.insert_text(INDENT)

        return keys


def _complete(buffer: Buffer) -> None:
    """At once: the library's own Tab works in the background, where a quick Enter overtakes it."""
    found = list(buffer.completer.get_completions(buffer.document, CompleteEvent()))
    if len(found) == 1:
        buffer.apply_completion(found[0])
    elif found:
        buffer.insert_text(get_common_complete_suffix(buffer.document, found))
        buffer.start_completion()


def _align_last_line(buffer: Buffer) -> None:
    """Only now is it known whether the line just typed closes a block."""
    *above, line = buffer.document.lines
    if above and line.strip() and buffer.document.is_cursor_at_the_end:
        buffer.delete_before_cursor(len(line))
        buffer.insert_text(indentation(above, line) + line.lstrip())
