"""A file's format, from its first bytes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path

from refine.base.files import decode

_HEAD_BYTES = 65_536


class Head:
    """The beginning of a file."""

    def __init__(self, path: Path) -> None:
        from refine.formats.points import read_head

        self.path = path
        self.raw = read_head(path, _HEAD_BYTES)

    @property
    def is_cut(self) -> bool:
        """Whether the file may go on."""
        return len(self.raw) == _HEAD_BYTES

    @cached_property
    def text(self) -> str:
        return decode(self.raw).lstrip("\ufeff")

    @cached_property
    def lines(self) -> list[str]:
        """Without a last one that may be cut off."""
        lines = self.text.split("\n")
        return lines[:-1] if self.is_cut else lines


@dataclass(frozen=True)
class Detection:
    """How to know a format's files. The name counts only where the content tells nothing."""

    matches: Callable[[Head], bool]
    suffixes: tuple[str, ...] = ()


def detect_format(path: Path, detections: Mapping[str, Detection]) -> str:
    """The first of these formats that knows the file, or else one of plain text: ni, xy or xx."""
    from refine.formats.grids import is_ni
    from refine.formats.text.layout import find_layout, is_content

    head = Head(path)
    for name, detection in detections.items():
        if detection.matches(head):
            return name
    if is_ni([*islice(filter(is_content, head.lines), 2)]):
        return "ni"
    if _is_plain_table(head.lines):
        return "xy"
    content = [line for line in head.lines if is_content(line)]
    layout = None if "\0" in head.text else find_layout(content, None, None)
    if layout is None:
        suffix = path.suffix.lower()
        return next((name for name, each in detections.items() if suffix in each.suffixes), "xy")
    return "xx" if layout.width == 1 else "xy"


def _is_plain_table(lines: list[str]) -> bool:
    """Judged from a few lines, since to find the layout takes longer than to read such a table."""
    from refine.formats.text.layout import holds_only_numbers

    sample = lines[len(lines) // 4 : -1 : 1 + len(lines) // 12]
    has_columns = all(len(line.split()) > 1 or line.count(",") > 1 for line in sample)
    return len(sample) > 5 and has_columns and all(map(holds_only_numbers, sample))
