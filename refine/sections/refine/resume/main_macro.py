"""The main macro that repeats a fit: refine_new.mac, and what `save` writes."""

import hashlib
import os
import re
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol, runtime_checkable

from refine.base.errors import RefineError
from refine.base.files import read_text, write_text
from refine.language.spelling import as_file, comment, variable_lines
from refine.language.state import State
from refine.language.templates import quoted
from refine.sections.refine.definition import FitDefinition
from refine.sections.refine.relations import Derivation, builtin_arrays

LEFT_BY_FITS = "refine_new.mac"
SIGNATURE = "# A main macro that refine wrote."
ESTIMATES = frozenset({"par[]", "sig[]", "covar[]"})
"""The arrays that hold the last fit's numbers."""
_MOST_NUMBERS_UNASKED = 10_000
"""Of KUPLOT's sets, in refine_new.mac. Writing more would slow every fit down."""


class SeenFrom(State):
    """A session, with its files named for a macro that lies in `folder`.

    A macro finds files beside itself, so the names hold when a whole project is moved.
    """

    def __init__(self, state: State, project: Path, folder: Path) -> None:
        vars(self).update(vars(state), directory=project)
        self._folder = folder.resolve()

    def shown(self, path: Path) -> str:
        project, folder = self.directory.resolve(), self._folder
        if folder == project:
            return super().shown(path)
        path = path.parent.resolve() / path.name
        if not path.is_relative_to(project if folder.is_relative_to(project) else folder):
            return str(path)
        name = os.path.relpath(path, folder)
        # The working directory is searched first, and may have another file of this name.
        return str(path) if (project / name).exists() else name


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


class Derived:
    """A derived quantity, as a macro defines it."""

    def __init__(self, state: State, name: str, derivation: Derivation, with_formula: bool) -> None:
        """`with_formula` says whether the macro's fit is that of a formula."""
        self._name, expression = name, derivation.expression
        option = ", formula:yes" * (derivation.is_formula and not with_formula)
        self._line = f"derive {name}, {expression.text}{option}"
        if isinstance(expression, HasOwnCommand):
            self._line = expression.command(name)
        self._arrays = builtin_arrays(state, expression.names(state)) - ESTIMATES

    def lines(self, draft: Draft) -> list[str]:
        arrays = ", ".join(sorted(self._arrays))
        doubts = draft.doubt(f"what {self._name} read from {arrays}") if arrays else []
        return [*doubts, self._line]


def is_own(path: Path) -> bool:
    """Whether refine wrote this macro."""
    return read_text(path).startswith(SIGNATURE)


def is_unedited(path: Path) -> bool:
    """Whether its checksum shows that it is still as `save` wrote it."""
    heading, _, rest = read_text(path).partition("\n")
    return re.findall(r"Checksum (\w+)", heading) == [_checksum(rest)]


def signed(heading: str, text: str) -> str:
    """The text under a first line by which `is_unedited` can judge it."""
    return f"{heading} Checksum {_checksum(text)}\n{text}"


def _checksum(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:12]


class MainMacro:
    """`write` adds the lines that define and run the fit. `spared` are the fit's own macros."""

    def __init__(
        self, state: State, write: Callable[[Draft], None], spared: Collection[Path] = ()
    ) -> None:
        self._state, self._write, self._directory = state, write, state.directory
        self._spared = spared
        self._is_writable = True
        self.afterwards: list[tuple[list[str], Derived]] = []
        """What was derived after the fit, each with the lines for the variables that it read."""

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
                raise RefineError(f"{path.name} is this fit's own macro.")
            if path.is_file() and not is_own(path):
                raise RefineError(f"refine did not write {path.name}, and leaves it alone.")
            remark = "Every fit rewrites this file, so copy it before you edit it."
            self.save(path, _MOST_NUMBERS_UNASKED, remark)
        except RefineError as error:
            self._is_writable = False
            self._state.warn(
                f"{error.message} So {path.name} does not hold this fit. To keep it, type: "
                "save FILE.mac"
            )

    def save(self, path: Path, most_numbers: int, remark: str = "") -> list[str]:
        """Write it, and return the cautions."""
        draft = Draft(SeenFrom(self._state, self._directory, path.parent), most_numbers)
        self._write(draft)
        draft.add(*([*variables, *each.lines(draft)] for variables, each in self.afterwards))
        text = as_file(["refine", "reset", *draft.lines, "exit"])
        write_text(path, signed(f"{SIGNATURE} {remark}".rstrip(), text))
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


def add_derived(state: State, name: str, derivation: Derivation, with_formula: bool) -> None:
    """It follows the fit in the macro too, since the variables that it reads may have changed."""
    definition, macro = state.store(FitDefinition), state.store(LastMacro).macro
    if macro is None:
        return
    read = {each.removesuffix("[]") for each in derivation.expression.names(state)}
    read -= {*definition.parameters, *definition.derived}
    derived = Derived(state, name, derivation, with_formula)
    macro.afterwards.append(([*variable_lines(state, read)], derived))
    macro.leave()
