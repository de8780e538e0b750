"""The files that a pattern matches, in natural order: run2 comes before run10."""

import re
from collections.abc import Sequence
from pathlib import Path


def matching_files(pattern: str, folders: Sequence[Path]) -> list[Path]:
    """Those of the first folder that has any."""
    wanted = Path(pattern)
    for folder in folders:
        try:
            place = wanted.expanduser()
            found = (folder / place.anchor).glob(str(place.relative_to(place.anchor)))
            if paths := list(filter(Path.is_file, found)):
                return sorted(paths, key=lambda path: (natural(str(path)), path))
        except (OSError, ValueError, RuntimeError, IndexError):
            break  # no pattern at all
    return []


def natural(name: str) -> list[str | float]:
    """What to sort names by."""
    parts = re.split(r"([0-9]+(?:\.[0-9]+)?)", name.casefold())
    return [float(part) if k % 2 else part for k, part in enumerate(parts)]
