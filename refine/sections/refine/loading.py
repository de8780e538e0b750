"""How some data were read, so that a macro can read them again, or another file alike."""

from pathlib import Path
from typing import Any

from refine.language.interpreter import Loaded, read_with
from refine.language.parser import Span
from refine.language.spelling import argument, variable_lines
from refine.language.state import State
from refine.language.variables import NAME
from refine.sections.refine.rows import ALL_ROWS, Rows


class Loading:
    """A file format with its arguments and options."""

    def __init__(
        self,
        state: State,
        format_: str,
        arguments: list[Any],
        options: dict[str, Any],
        rows: Rows = ALL_ROWS,
    ) -> None:
        self.format, self.arguments, self.options, self.rows = format_, arguments, options, rows
        self.text = self.spelled(state)
        """The arguments of the command, as they were spelled then."""
        typed = *arguments, *options.values(), *rows.options.values()
        spans = [each for each in typed if isinstance(each, Span)]
        named = {name for span in spans for name in NAME.findall(span.text)}
        self._variables = list(variable_lines(state, named)) if named else []

    @staticmethod
    def of(state: State, loaded: Loaded, rows: Rows = ALL_ROWS) -> "Loading | None":
        """None for data from KUPLOT."""
        if loaded.format == "kuplot":
            return None
        return Loading(state, loaded.format, loaded.arguments, loaded.options, rows)

    @property
    def file(self) -> Path | None:
        first = self.arguments[0] if self.arguments else None
        return first if isinstance(first, Path) else None

    def spelled(self, state: State) -> str:
        """For the folder that the state is in now."""
        words = [self.format] * bool(self.format) + [argument(state, a) for a in self.arguments]
        given = {**self.options, **self.rows.options}
        options = [f"{key.rstrip('_')}:{argument(state, value)}" for key, value in given.items()]
        return ", ".join(words + options)

    def lines(self, state: State, verb: str, options: str = "") -> list[str]:
        """They read it as before, and first set the variables that it names, as k in coly:k."""
        return [*self._variables, f"{verb} {self.spelled(state)}{options}"]

    def read(self, state: State, file: Path) -> Loaded:
        arguments = [state.input_path(str(file)), *self.arguments[1:]]
        source = state.registry.file_format(self.format)
        reading = read_with(state, source, *arguments, **self.options)
        return Loaded(self.rows.of(state, reading), self.format, arguments, self.options)
