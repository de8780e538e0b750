"""The main macro that repeats a fit: refine_new.mac, and what `save` writes."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol, runtime_checkable

from refine.base.errors import RefineError
from refine.base.files import write_text
from refine.language.expressions import Expression
from refine.language.state import State
from refine.sections.refine.definition import FitDefinition
from refine.sections.refine.spelling import SeenFrom, as_file, comment, quoted, variable_lines

LEFT_BY_FITS = "refine_new.mac"
SIGNATURE = "# A main macro that refine wrote."
_MOST_NUMBERS_UNASKED = 10_000
"""Of KUPLOT's sets, in refine_new.mac. Writing more would slow every fit down."""


class Draft:
    """A macro as it is being written. Spell its files with this `state`."""

    def __init__(self, state: State, room: int) -> None:
        self.state = state
        self.room = room
        """How many more numbers of KUPLOT's sets it may hold."""
        self.lines: list[str] = []
        self.cautions: list[str] = []
        """What the user should know before relying on it."""

    def add(self, *parts: Iterable[str]) -> None:
        """A paragraph."""
        if lines := [line for part in parts for line in part]:
            self.lines += ["", *lines]

    def lack(self, what: str) -> list[str]:
        """The line that stands for something without which it would be another fit."""
        self.cautions.append(f"it lacks {what}. It stops at the line 'missing' until you add that.")
        return [f"missing {quoted(what)}"]

    def doubt(self, what: str) -> list[str]:
        """The comment on something that the fit may need."""
        self.cautions.append(f"it does not hold {what}.")
        return comment(f"This macro does not hold {what}.")


@runtime_checkable
class HasOwnCommand(Protocol):
    """A derived quantity that is no formula."""

    def command(self, name: str) -> str: ...


def derive_line(name: str, quantity: Expression) -> str:
    if isinstance(quantity, HasOwnCommand):
        return quantity.command(name)
    return f"derive {name}, {quantity.text}"


class MainMacro:
    """`write` adds the lines that define and run the fit. `spared` are the fit's own macros."""

    def __init__(
        self, state: State, write: Callable[[Draft], None], spared: Collection[Path] = ()
    ) -> None:
        self._state, self._write, self._directory = state, write, state.directory
        self._spared = spared
        self._is_writable = True
        self.afterwards: list[str] = []
        """The lines for what was derived after the fit."""

    def keep(self) -> None:
        """Make it the one that `save` writes and `derive` adds to."""
        last = self._state.store(LastMacro)
        last.macro = self
        last.note_session(self._state)

    def leave(self) -> None:
        """Write refine_new.mac. A failure must not cost the fit."""
        if not self._is_writable:
            return
        path = self._directory / LEFT_BY_FITS
        try:
            if any(
                each.name == path.name and each.resolve() == path.resolve() for each in self._spared
            ):
                raise RefineError(f"{path.name} is this fit's own macro, so it is not rewritten.")
            remark = "Every fit rewrites this file, so copy it before you edit it."
            self.save(path, _MOST_NUMBERS_UNASKED, remark)
        except RefineError as error:
            self._is_writable = False
            self._state.warn(f"{error.message} To keep the fit, type: save FILE.mac")

    def save(self, path: Path, most_numbers: int, remark: str = "") -> list[str]:
        """Write it, and return the cautions."""
        draft = Draft(SeenFrom(self._state, self._directory, path.parent), most_numbers)
        self._write(draft)
        draft.add(self.afterwards)
        heading = f"{SIGNATURE} {remark}".rstrip()
        write_text(path, as_file([heading, "refine", "reset", *draft.lines, "exit"]))
        return draft.cautions


@dataclass
class LastMacro:
    """That of the last fit, and what tells whether the fit has been redefined since."""

    stays_home = True
    macro: MainMacro | None = None
    _left: object = None

    def note_session(self, state: State) -> None:
        self._left = _outline(state)

    def is_outdated(self, state: State) -> bool:
        return self._left != _outline(state)


def _outline(state: State) -> object:
    definition = state.store(FitDefinition)
    values = [state.variables.get(name) for name in definition.parameters]
    return definition.as_last_fitted, definition.settings, values


def add_derived(state: State, name: str, quantity: Expression) -> None:
    """It follows the fit in the macro too, since the variables that it reads may have changed."""
    definition, macro = state.store(FitDefinition), state.store(LastMacro).macro
    if macro is None:
        return
    read = {each.removesuffix("[]") for each in quantity.names(state)}
    read -= {*definition.parameters, *definition.derived}
    macro.afterwards += [*variable_lines(state, read), derive_line(name, quantity)]
    macro.leave()
