"""Which file some data came from and how it was read, so that another can be read alike."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from refine.language.interpreter import Loaded, read_with
from refine.language.state import State


@dataclass(frozen=True)
class Origin:
    file: Path
    format: str
    arguments: list[Any]
    """Those after the file."""
    options: dict[str, Any]

    @staticmethod
    def of(loaded: Loaded) -> "Origin | None":
        """None for data that came from no file."""
        if not (loaded.arguments and isinstance(loaded.arguments[0], Path)):
            return None
        return Origin(loaded.arguments[0], loaded.format, loaded.arguments[1:], loaded.options)

    def read(self, state: State, file: Path) -> Loaded:
        arguments = [state.input_path(str(file)), *self.arguments]
        source = state.registry.file_format(self.format)
        reading = read_with(state, source, *arguments, **self.options)
        return Loaded(reading, self.format, arguments, self.options)
