"""What passes between a fit and its workers.

The caller's objects travel as bytes inside these messages, so that only the worker, once it stands
in its view, ever unpickles them.
"""

import pickle
import platform
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import cloudpickle

from refine.base.errors import NotParallelError, RefineError


@dataclass(frozen=True)
class Assignment:
    """What stays the same from item to item."""

    resident: bytes
    directory: Path
    shared: frozenset[Path]
    """Folders that the view links to instead of copying them."""
    no_copy: str = ""
    """Why the view is to be empty, if it is."""
    import_path: tuple[str, ...] = ()
    """The main process's, which is searched after the host's own."""
    machine: str = field(default_factory=platform.node)


@dataclass(frozen=True)
class Briefing:
    """An assignment, with what holds only on the worker's host."""

    assignment: Assignment
    environment: dict[str, str]
    import_path: list[str]


@dataclass(frozen=True)
class Task:
    work: bytes
    item: bytes


@dataclass(frozen=True)
class Reply:
    outcome: bytes
    """The result, or the exception if `failed`."""
    failed: bool = False
    traceback: str = ""
    stdout: str = ""
    stderr: str = ""
    restarts: int = 0
    gap: str = ""
    """Why the view may lack files that the main process has, if it may."""


def pack(thing: object) -> bytes:
    try:
        return cloudpickle.dumps(thing)
    except Exception as error:
        raise NotParallelError(f"the model cannot be sent between processes ({error})") from error


def unpack(packed: bytes) -> Any:
    try:
        return pickle.loads(packed)
    except Exception as error:
        raise NotParallelError(f"the model does not load in another process ({error})") from error


def failure(error: BaseException, traceback: str = "") -> Reply:
    """The reply that raises `error` in the main process."""
    # Pickle calls the constructor with `args`, which suits only exceptions that keep its signature.
    forms = [_Fields(error)] if isinstance(error, RefineError) else [error, _Fields(error)]
    for form in forms:
        try:
            packed = pack(form)
            unpack(packed)
        except NotParallelError:
            continue
        return Reply(packed, failed=True, traceback=traceback)
    return failure(NotParallelError(f"an error cannot be sent between processes ({error})"))


@dataclass(frozen=True)
class _Fields:
    """Unpickles as a copy of `error`, made without its constructor."""

    error: BaseException

    def __reduce__(self) -> tuple[Any, ...]:
        return _blank, (type(self.error), self.error.args), vars(self.error)


def _blank(kind: type[BaseException], args: tuple[object, ...]) -> BaseException:
    return kind.__new__(kind, *args)
