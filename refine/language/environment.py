"""What expressions and arguments are read in: variables, functions, files and running macros."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Final, TypeVar

from refine.base.arrays import Array
from refine.base.errors import DomainError, Place, RefineError, suggestion
from refine.base.freshness import OutputWatch
from refine.base.randomness import Randomness
from refine.language.console import Console
from refine.language.definitions import Definitions
from refine.language.variables import Variables
from refine.language.vocabulary import Vocabulary

T = TypeVar("T")


@dataclass
class Frame:
    """A running macro, or the prompt, and the line it has reached."""

    place: Place
    folder: Path | None = None


@dataclass
class SlaveCall:
    """One call of a slave macro, or of the plot macro, by a fit."""

    floor: int
    """The depth of the section stack below which `exit` would leave the fit."""
    frames: int
    """How many macros were running when it began."""
    outputs: OutputWatch
    starts: dict[tuple[str, int], Any]
    """The starts of the variables that earlier calls declared, by name and line."""
    fault: DomainError | None = None
    """The first NaN or overflow in a data set."""
    is_approximate: bool = False
    """Set by a command whose curve has too few digits to give the fit its last ones."""
    smears: bool = False
    """Set by a command that takes the data's dx for a resolution."""
    ticks: list[tuple[Array, Callable[[], Mapping[str, Array]]]] = field(default_factory=list)
    """The x of a curve that a command made, and what gives the rows of ticks for its picture."""


class Environment:
    def __init__(self, registry: Vocabulary, console: Console, directory: Path) -> None:
        self.registry = registry
        self.console = console
        self.directory = directory
        self.variables: Final = Variables()
        self.definitions: Definitions = {}
        self.random = Randomness()
        self.sections = ["refine"]
        self.frames: list[Frame] = []
        self.slave: SlaveCall | None = None
        self.notes = True
        self.files_read: set[Path] = set()
        """All that commands have read so far."""
        self.on_input: Callable[[Path], None] | None = None
        """Told of every file that a command is about to read."""
        self._stores: dict[type, Any] = {}
        self._warned: set[str] = set()
        self._mirrored: Path | None = None
        self._collected: dict[str, str] | None = None

    def __getstate__(self) -> dict[str, Any]:
        stores = {kind: s for kind, s in self._stores.items() if not hasattr(kind, "stays_home")}
        console = Console(self.console.quiet, self.console.silent)
        local = {"console": console, "on_input": None, "_stores": stores}
        return self.__dict__ | local

    def __setstate__(self, saved: dict[str, Any]) -> None:
        # A worker has moved into its private view of the working directory by now.
        self.__dict__.update(saved, _mirrored=saved["directory"], directory=Path.cwd())

    @property
    def section(self) -> str:
        return self.sections[-1]

    def is_defined(self, name: str) -> bool:
        """By `define` or `ode`. A later variable of that name hides the definition."""
        return name in self.definitions and name not in self.variables.scalars

    def store(self, kind: type[T]) -> T:
        """This session's one `kind()`, made on first use. Sections keep their state this way.

        A class with the attribute `stays_home` is not sent to workers.
        """
        if kind not in self._stores:
            self._stores[kind] = kind()
        return self._stores[kind]

    def stores(self) -> list[Any]:
        return list(self._stores.values())

    def exchange(self, store: T) -> T:
        """Put this store in the place of the session's own of its kind, and return that."""
        own, self._stores[type(store)] = self.store(type(store)), store
        return own

    def delete_variable(self, name: str) -> None:
        """Remove a variable, and whatever a store with a `forget` method keeps under its name."""
        self.variables.delete(name)
        for store in self._stores.values():
            if hasattr(store, "forget"):
                store.forget(name)

    def note(self, text: str) -> None:
        """A command's remark on its work, which a slave macro's many calls must not repeat."""
        if self.slave is None and self.notes:
            self.console.say(text)

    def warn(self, text: str) -> None:
        if self.slave is None:
            self._warned.discard(text)
        self.warn_once(text)

    def warn_once(self, text: str, key: str = "") -> None:
        place = self.frames[-1].place if self.frames else None
        key = f"{key} {place}" if key else text
        text = f"{place}: {text}" if place and self.frames[-1].folder else text
        if self._collected is not None:
            self._collected.setdefault(key, text)
        if key not in self._warned:
            self._warned.add(key)
            self.console.warn(text)

    @contextmanager
    def collecting_warnings(self) -> Iterator[Collection[str]]:
        """Those that are given meanwhile, also if they have been on the screen before."""
        outer, self._collected = self._collected, {}
        try:
            yield self._collected.values()
        finally:
            self._collected = outer

    def locate(self, error: Any) -> Any:
        """Tell an error where it happened, unless it knows."""
        if not error.places and self.frames:
            error.places = [frame.place for frame in reversed(self.frames)]
            if error.column is not None:
                error.places[0] = replace(error.places[0], column=error.column)
        return error

    def output_path(self, name: str | Path) -> Path:
        if "\0" in str(name) or not str(name):
            raise RefineError("this is not a file name.")
        path = self.directory / name
        if str(name).startswith(("~/", "~\\")) or name == "~":
            path = path.home() / str(name)[2:]
        mirrored = self._mirrored
        if mirrored and path.is_relative_to(mirrored) and not path.is_relative_to(self.directory):
            return self.directory / path.relative_to(mirrored)
        return path

    def path_to_write(self, name: str | Path) -> Path:
        path = self.output_path(name)
        if self.slave:
            self.slave.outputs.before_writing(path)
        return path

    def find_input(self, name: str, suffix: str = "") -> Path | None:
        """In the working directory, or else beside the running macro."""
        paths = [self.output_path(name)]
        if self.frames and (folder := self.frames[-1].folder):
            paths.append(self.output_path(folder / name))
        for path in paths:
            for candidate in (path, Path(f"{path}{suffix}")) if suffix else (path,):
                try:
                    if candidate.exists() and not candidate.is_dir():
                        return candidate
                except OSError:
                    continue  # a name too long or a folder closed to us: not there
        return None

    def input_path(self, name: str, suffix: str = "") -> Path:
        if path := self.find_input(name, suffix):
            if self.slave:
                self.slave.outputs.before_reading(path)
            self.files_read.add(path)
            if self.on_input:
                self.on_input(path)
            return path
        wanted = self.output_path(name)
        try:
            if wanted.is_dir():
                raise RefineError(f"'{name}' is a folder, not a file.")
            advice = suggestion(wanted.name, (entry.name for entry in wanted.parent.iterdir()))
        except OSError:
            advice = ""
        raise RefineError(f"file '{name}' not found in {self.directory}.{advice}")

    def shown(self, path: Path) -> str:
        """A path as the user would type it from the working directory."""
        inside = path.is_relative_to(self.directory)
        return str(path.relative_to(self.directory) if inside else path)
