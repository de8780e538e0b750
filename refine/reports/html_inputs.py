"""The files that a run read, as they were when it read them, for the report."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from refine.base.files import decode

MAX_SHOWN_BYTES = 500_000
MAX_SHOWN_BYTES_IN_ALL = 2_000_000
_QUICKLY_SUMMED_BYTES = 20_000_000
"""A larger file may be read only in part, and its checksum would then take longer than that."""

Stamp = tuple[int, int]


@dataclass
class Input:
    name: str
    size: int
    sha256: str | None
    """None if it was put off, and the file has changed or gone since."""
    text: str | None
    """Of a macro."""
    rewritten: bool = False
    """It changed between the model calls of a fit; this is the first version."""


class Inputs:
    """A file that changes between fits is listed once for each content.

    Unless a report `is_wanted` for certain, the checksums of large files wait until one is made.
    """

    def __init__(self, is_wanted: bool = True) -> None:
        self._is_wanted = is_wanted
        self._files: list[Input] = []
        self._latest: dict[Path, tuple[Stamp, Input]] = {}
        self._room = MAX_SHOWN_BYTES_IN_ALL

    @property
    def files(self) -> list[Input]:
        for path, (stamp, known) in self._latest.items():
            with suppress(OSError):
                if known.sha256 is None and _stamp(path) == stamp:
                    known.sha256 = _checksum(path)
        return self._files

    def note(self, path: Path, name: str, is_macro: bool, in_fit: bool) -> None:
        # Whoever goes on to read the file will say what is wrong with it.
        with suppress(OSError):
            if not path.is_file():
                return  # a pipe can be read only once
            _, size = stamp = _stamp(path)
            seen, known = self._latest.get(path, (None, None))
            if known and in_fit and (known.rewritten or stamp == seen):
                return
            can_wait = size > _QUICKLY_SUMMED_BYTES and not self._is_wanted
            sha256 = None if can_wait else _checksum(path)
            is_same = known and (stamp == seen if can_wait else sha256 == known.sha256)
            if known and in_fit and known.text is None:
                known.rewritten = not is_same
            elif known is None or not is_same:
                shown = is_macro and size <= min(MAX_SHOWN_BYTES, self._room)
                self._room -= size * shown
                known = Input(name, size, sha256, decode(path.read_bytes()) if shown else None)
                self._files.append(known)
            if known.sha256 is None and known.rewritten:
                stamp = seen or stamp  # a later version must not give the first its checksum
            self._latest[path] = stamp, known


def _stamp(path: Path) -> Stamp:
    status = path.stat()
    return status.st_mtime_ns, status.st_size


def _checksum(path: Path) -> str:
    import hashlib

    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
