"""Finding a spectrum's file by the name that it had on another computer."""

from collections.abc import Sequence
from pathlib import Path, PureWindowsPath


def find_file(name: str, folders: Sequence[Path]) -> tuple[Path, bool] | None:
    """The file, and whether it is where the name says; otherwise leading folders were dropped."""
    parts = PureWindowsPath(name.replace("/", "\\")).parts
    parts = tuple(part.replace("\\", "/") for part in parts)
    for dropped in range(len(parts)):
        # A file that has moved is likeliest to have moved with its control file, the last folder.
        for folder in reversed(folders) if dropped else folders:
            if path := _in_any_case(folder, parts[dropped:]):
                return path, not dropped
    return None


def _in_any_case(path: Path, parts: Sequence[str]) -> Path | None:
    try:
        for part in parts:
            if not (path / part).exists():
                alike = [each for each in path.iterdir() if each.name.casefold() == part.casefold()]
                if len(alike) != 1:
                    return None
                part = alike[0].name
            path /= part
        return path if path.is_file() else None
    except (OSError, ValueError):
        return None
