"""A file's format, from its first bytes."""

import re
from pathlib import Path

from refine.base.files import decode
from refine.formats import confocor, npy
from refine.formats.grids import is_ni
from refine.formats.points import read_head
from refine.formats.rkh import format_record_index
from refine.formats.text.layout import find_layout, is_content

_HEAD_BYTES = 65_536
_SIGNATURES = {npy.SIGNATURE: "npy", b"SIMPLE  =": "ogip"}
_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
# An HDF5 file may begin with a block of its user's own, whose size is a power of two.
_HDF5_OFFSETS = (0, *(2**power for power in range(9, 16)))
_PALS_BLOCK = re.compile(r"^[ \t]*(?:POSITRON|RESOLUTION)FIT +DATA +BLOCK", re.I | re.M)
_SUFFIXES = {".pfc": "pals", ".rfc": "pals", ".h5": "hdf5", ".hdf5": "hdf5", ".nxs": "hdf5"}


def detect_format(path: Path) -> str:
    """One of xy, xx, ni, npy, hdf5, rkh, cansas, fcs, ogip and pals."""
    head = read_head(path, _HEAD_BYTES)
    for signature, name in _SIGNATURES.items():
        if head.startswith(signature):
            return name
    if any(head.startswith(_HDF5_SIGNATURE, offset) for offset in _HDF5_OFFSETS):
        return "hdf5"

    text = decode(head).lstrip("\ufeff")
    lines = text.split("\n")
    if confocor.is_confocor(lines):
        return "fcs"
    if text.lstrip().startswith("<") and re.search(r"[<:]SASroot\b", text):
        return "cansas"
    if _PALS_BLOCK.search(text):
        return "pals"
    if len(head) == _HEAD_BYTES:
        lines.pop()
    if format_record_index([line for line in lines if line.strip()]) is not None:
        return "rkh"
    content = [line for line in lines if is_content(line)]
    if is_ni(content):
        return "ni"
    layout = None if "\0" in text else find_layout(content, None, None)
    if layout is None:
        return _SUFFIXES.get(path.suffix.lower(), "xy")
    return "xx" if layout.width == 1 else "xy"
