"""The files that a run read, as they were when it read them, for the report."""

import hashlib
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from refine.base.files import decode

MAX_SHOWN_BYTES = 500_000


@dataclass
class Input:
    name: str
    size: int
    sha256: str
    text: str | None
    """Of a macro."""
    rewritten: bool = False
    """It changed between the model calls of a fit; this is the first version."""


class Inputs:
    """A file that changes between fits is listed once for each content."""

    def __init__(self) -> None:
        self.files: list[Input] = []
        self._latest: dict[Path, tuple[tuple[int, int], Input]] = {}

    def note(self, path: Path, name: str, is_macro: bool, in_fit: bool) -> None:
        # Whoever goes on to read the file will say what is wrong with it.
        with suppress(OSError):
            if not path.is_file():
                return  # a pipe can be read only once
            status = path.stat()
            stamp = status.st_mtime_ns, status.st_size
            seen, known = self._latest.get(path, (None, None))
            if known and in_fit and (known.rewritten or stamp == seen):
                return
            with path.open("rb") as file:
                sha256 = hashlib.file_digest(file, "sha256").hexdigest()
            if known and in_fit and known.text is None:
                known.rewritten = sha256 != known.sha256
            elif known is None or sha256 != known.sha256:
                shown = is_macro and status.st_size <= MAX_SHOWN_BYTES
                text = decode(path.read_bytes()) if shown else None
                known = Input(name, status.st_size, sha256, text)
                self.files.append(known)
            self._latest[path] = stamp, known
