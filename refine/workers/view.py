"""A worker's private view of the working directory.

A view rebuilds the absolute path of the directory below a scratch folder. The directory is copied,
and so is whatever its symbolic links lead to; the links then point at those copies. All else along
the way is a link to the original, which keeps `../data` readable. Copying is the only method that
needs no privileges and holds against any program's writes: hard links share edits made in place.
"""

import os
import shutil
import stat
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from enum import Enum, auto
from functools import partial
from pathlib import Path

from refine.base.errors import NotParallelError, RefineError

_SCRATCH_PREFIX = "refine-worker-"
_LIMIT_VARIABLE = "REFINE_COPY_LIMIT_MB"
_DEFAULT_LIMIT_MB = 250
# Creating a file takes about as long as copying this many bytes.
_BYTES_PER_ENTRY = 25_000


class _Kind(Enum):
    FOLDER = auto()
    FILE = auto()
    LINK = auto()
    ORIGINAL = auto()
    """Not copied: a device, a shared folder, or something this user cannot read or change."""


@dataclass(frozen=True)
class Survey:
    size: int
    """The cost of one view, in bytes."""
    shared: frozenset[Path]


def survey(directory: Path, may_share: bool) -> Survey:
    """Size up a view. With `may_share`, tool folders are left out if it is too large with them."""
    limit = _limit_mb()
    shared: set[Path] = set()

    def share_tool_folder(folder: Path) -> bool:
        if folder != directory and _is_tool_folder(folder):
            shared.add(folder)
        return folder in shared

    rules = [shared.__contains__, share_tool_folder] if may_share else [shared.__contains__]
    for is_shared in rules:
        total = 0
        for _, _, size in _walk(directory, is_shared):
            total += size + _BYTES_PER_ENTRY
            if total > limit * 1e6:
                break
        else:
            return Survey(total, frozenset(shared))
    raise NotParallelError(
        f"each worker needs a copy of {directory}, which holds too much (the limit is {limit:g} MB "
        f"or {limit * 1e6 / _BYTES_PER_ENTRY:,.0f} files); run the fit in a folder of its own, "
        f"or raise {_LIMIT_VARIABLE}"
    )


def scratch_name() -> Path:
    """A place for a view. It does not exist until `build` makes it."""
    return Path(tempfile.gettempdir(), _SCRATCH_PREFIX + os.urandom(8).hex()).resolve()


def build(
    directory: Path,
    shared: frozenset[Path],
    scratch: Path,
    on_gap: Callable[[str], None] = lambda reason: None,
) -> Path:
    """Make a view below `scratch` and return the copy of `directory` in it."""
    mirror = partial(_mirror, scratch)

    def link(path: Path, target: Path) -> None:
        try:
            mirror(path).symlink_to(target)
        except FileExistsError:
            pass  # A copy stands there.
        except OSError as error:  # Windows asks for a privilege, and some file systems have none.
            on_gap(
                f"a worker cannot make symbolic links ({error.strerror}), so it sees only the "
                "files below the working directory"
            )

    with _copying(directory, scratch):
        directory.stat()
        scratch.mkdir(mode=0o700)
        kinds = {path: kind for path, kind, _ in _walk(directory, shared.__contains__)}
        targets = {path: _target(path) for path, kind in kinds.items() if kind is _Kind.LINK}
        parents = {path.parent for path in (*kinds, *targets.values())} - kinds.keys()
        above = {folder for parent in parents for folder in (parent, *parent.parents)}
        above = {folder for folder in above - kinds.keys() if _is_folder(folder)}
        # A link may lead into a shared folder, where nothing must be created.
        above = {folder for folder in above if shared.isdisjoint((folder, *folder.parents))}
        folders = sorted(path for path, kind in kinds.items() if kind is _Kind.FOLDER)
        for folder in sorted((*above, *folders)):
            mirror(folder).mkdir(parents=True, exist_ok=True)
        for path, kind in kinds.items():
            if kind is _Kind.FILE:
                _copy_file(path, mirror(path))
            elif kind is not _Kind.FOLDER:
                link(path, mirror(targets[path]) if kind is _Kind.LINK else path)
        for folder in above:
            for neighbour in _entries(folder):
                link(neighbour, neighbour)
        for folder in reversed(folders):
            shutil.copystat(folder, mirror(folder))
    return mirror(directory)


def build_empty(directory: Path, scratch: Path) -> Path:
    """A view without files, which is enough for a model that reads only what it has written."""
    with _copying(directory, scratch):
        scratch.mkdir(mode=0o700)
        _mirror(scratch, directory).mkdir(parents=True, exist_ok=True)
    return _mirror(scratch, directory)


def _mirror(scratch: Path, path: Path) -> Path:
    return scratch.joinpath(path.drive.strip("\\").replace(":", ""), *path.parts[1:])


@contextmanager
def _copying(directory: Path, scratch: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise NotParallelError(
            f"a worker cannot copy {directory} to {scratch.parent} ({error.strerror}); "
            "TMPDIR chooses another place"
        ) from error


def remove(scratch: Path) -> None:
    shutil.rmtree(scratch, ignore_errors=True)
    if not scratch.exists():
        return
    # Copies keep their permissions, and those may forbid deleting.
    for parent, folders, files in os.walk(scratch):
        for path in (Path(parent, name) for name in folders + files):
            with suppress(OSError):
                if not path.is_symlink():
                    path.chmod(stat.S_IRWXU)
    shutil.rmtree(scratch, ignore_errors=True)


def _limit_mb() -> float:
    text = os.environ.get(_LIMIT_VARIABLE) or str(_DEFAULT_LIMIT_MB)
    with suppress(ValueError):
        if float(text) > 0:
            return float(text)
    raise RefineError(f"{_LIMIT_VARIABLE} must be a positive number of megabytes, not '{text}'.")


def _is_tool_folder(folder: Path) -> bool:
    return folder.name in (".git", ".hg", ".svn") or any(
        os.path.lexists(folder / mark) for mark in ("pyvenv.cfg", "conda-meta")
    )


def _walk(directory: Path, is_shared: Callable[[Path], bool]) -> Iterator[tuple[Path, _Kind, int]]:
    """Each entry of a view once, with the number of bytes to copy."""
    waiting = [directory]
    seen = set()
    while waiting:
        path = waiting.pop()
        if path in seen:
            continue
        seen.add(path)
        try:
            status = path.lstat()
        except OSError:
            continue
        if stat.S_ISLNK(status.st_mode):
            yield path, _Kind.LINK, 0
            target = _target(path)
            if not any(map(is_shared, target.parents)):
                waiting.append(target)
        elif stat.S_ISDIR(status.st_mode) and os.access(path, os.R_OK) and not is_shared(path):
            yield path, _Kind.FOLDER, 0
            waiting += _entries(path)
        elif stat.S_ISREG(status.st_mode) and _needs_copy(path, directory):
            yield path, _Kind.FILE, status.st_size
        else:
            yield path, _Kind.ORIGINAL, 0


def _target(link: Path) -> Path:
    # Unlike Path.resolve, this accepts a loop of links.
    return Path(os.path.realpath(link))


def _is_folder(path: Path) -> bool:
    return os.access(path, os.X_OK) and path.is_dir()


def _entries(folder: Path) -> list[Path]:
    try:
        return [path for path in folder.iterdir() if not path.name.startswith(_SCRATCH_PREFIX)]
    except OSError:
        return []


def _needs_copy(file: Path, directory: Path) -> bool:
    changeable = os.access(file, os.W_OK) or os.access(file.parent, os.W_OK)
    return os.access(file, os.R_OK) and (changeable or file.is_relative_to(directory))


def _copy_file(source: Path, copy: Path) -> None:
    # Another program may have deleted the file since it was listed.
    with suppress(FileNotFoundError):
        if not _clone(source, copy):
            shutil.copyfile(source, copy)
        shutil.copystat(source, copy)
        if os.access(source, os.X_OK) and not os.access(copy, os.X_OK):
            raise PermissionError(0, "programs may not run there")


def _clone(source: Path, copy: Path) -> bool:
    """Let the kernel copy: where the file system can, both files then share their blocks."""
    if not hasattr(os, "copy_file_range"):
        return False
    with source.open("rb") as reader, copy.open("wb") as writer:
        size = os.fstat(reader.fileno()).st_size
        try:
            return os.copy_file_range(reader.fileno(), writer.fileno(), size) == size
        except OSError:
            return False
