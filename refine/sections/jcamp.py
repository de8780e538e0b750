"""The file format `jcamp`."""

import re
from dataclasses import replace

from refine.base.datasets import Reading
from refine.formats.detect import Detection, Head
from refine.language.declarations import FORMATS, command
from refine.language.kinds import InputFile, Raw
from refine.language.state import State

_LINES = ("TITLE=", "FIRSTX=1", "LASTX=3", "NPOINTS=3", "XYDATA=(X++(Y..Y))")
_FILE = "fopen 1, a.jdx\n" + "".join(f"fput 1, '##{line}'\n" for line in _LINES)
_TABLE = r"(?im)^[ \t]*##[ \t]*(XY ?DATA|XY ?POINTS|PEAK ?\w+|DATA ?TABLE)[ \t]*=\s*\(\w"


def _is_jcamp(head: Head) -> bool:
    """A plain table may keep such a header as its comments, so a table must be announced too."""
    if "##" not in head.text:
        return False
    is_labelled = re.search(r"(?im)^[ \t]*##[ \t]*JCAMP.?DX[ \t]*=", head.text)
    header_goes_on = head.is_cut and "##" in head.text[len(head.text) // 2 :]
    return bool(re.search(_TABLE, head.text) or (is_labelled and header_goes_on))


@command(
    FORMATS,
    "jcamp",
    since=4,
    detection=Detection(_is_jcamp, (".jdx", ".dx", ".jcm")),
    syntax="jcamp, FILE [, table:N]",
    example=f"{_FILE}fput 1, '1 A0J2T'\nload jcamp, a.jdx",
)
def jcamp(state: State, file: InputFile, **options: Raw) -> Reading:
    """A spectrum in the format JCAMP-DX, plain or packed, with the file's factors applied.

    The values may be pairs of x and y, or y at even steps, and there is no dy. A packed table is
    refused if it fails its own check values or does not have the stated number of points. Peak
    assignments are unsupported.

    table:  which spectrum to read, from 1, if the file holds several blocks or pages, such as the
            real and imaginary parts in NMR. Without it the first is read, and a warning lists them.
    """
    from refine.formats.jcamp.spectra import read_jcamp

    # Macros that name no format may give these files the options of a text table.
    text = state.registry.file_format("xy")
    values = text.signature.read_options(state, options, text.usage)
    reading = read_jcamp(file, values.pop("table", None))
    needless = [name for name in ("coldx", "coldy") if name in values and values[name].text == "0"]
    if idle := [f"{name}:" for name in values if name not in needless]:
        warning = f"{file.name} is a JCAMP-DX file, on which these have no effect: {' '.join(idle)}"
        return replace(reading, warnings=(*reading.warnings, warning))
    return reading
