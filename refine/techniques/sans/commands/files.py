"""The file formats of small-angle scattering."""

import re
from pathlib import Path

from refine.base.datasets import Reading
from refine.formats.detect import Detection, Head
from refine.language.declarations import FORMATS, Dialect, command
from refine.language.kinds import InputFile, Raw
from refine.language.parser import Span
from refine.language.state import State

_PDH_LINES = ("title", "SAXS", "2 0 0 0 0 0 0 0", *["0 0 0 1 0"] * 2, "0.1 90 3", "0.2 80 2")
_PDH_FILE = "fopen 1, a.pdh\n" + "".join(f"fput 1, '{line}'\n" for line in _PDH_LINES)


def _is_rkh(head: Head) -> bool:
    from refine.techniques.sans.files.rkh import format_record_index

    return format_record_index([line for line in head.lines if line.strip()]) is not None


@command(FORMATS, "rkh", detection=Detection(_is_rkh), example="load rkh, spheres.rkh")
def colette(state: State, file: InputFile) -> Reading:
    """A COLETTE (RKH) file of small-angle scattering, as FISH reads it.

    Its third line holds the number of points and two ranges of points to use: its second and
    third, and its fifth and sixth numbers. Only those are read, or all if both ranges are 0 0.
    Fields may touch where the FORMAT record gives their widths, and the record's flag must be 3. A
    fourth column is dQ and becomes dx, whether the record lists it or not.
    """
    from refine.techniques.sans.files.rkh import read_rkh

    return read_rkh(file)


def _is_cansas(head: Head) -> bool:
    return head.text.lstrip().startswith("<") and bool(re.search(r"[<:]SASroot\b", head.text))


@command(
    FORMATS,
    "cansas",
    detection=Detection(_is_cansas),
    added={"unit": 2},
    example="load cansas, micelle.xml, entry:1",
)
def cansas(state: State, file: InputFile, *, entry: int = 1, unit: str = "1/A") -> Reading:
    """A canSAS 1D XML file of small-angle scattering.

    Q and dQ are converted from 1/nm, 1/cm or 1/m to 1/Å, or to `unit:`, and I keeps its unit. Qdev
    becomes dx, and a slit's length dQl a negative dx; its width dQw is not applied. `entry:` picks
    one of several SASdata blocks. A file that defines XML entities of its own is refused.
    """
    from refine.techniques.sans.files.cansas import read_cansas

    return read_cansas(file, entry, unit)


def _is_nist(head: Head) -> bool:
    from refine.techniques.sans.files.nist import is_nist

    return is_nist(head)


@command(
    FORMATS,
    "abs",
    since=2,
    detection=Detection(_is_nist),
    syntax="abs, FILE [, OPTION:VALUE, ...]",
    example="load abs, silica.abs",
)
def nist(state: State, file: InputFile, **options: Raw) -> Reading:
    """A NIST .ABS file of small-angle scattering: Q, I, the error of I, and dQ.

    dQ becomes dx; a negative one is minus the length of a slit. The mean Q and the shadow factor
    after it are not used. The options are those of `xy`.
    """
    from refine.techniques.sans.files.nist import COLUMNS, lines_of_settings, nist_reading

    columns = {name: Span(str(column)) for name, column in COLUMNS.items()}
    skip = lines_of_settings(file) or None
    return nist_reading(_table(state, file, options, skip=skip, **columns))


def _table(state: State, file: Path, options: dict[str, Span], **defaults: object) -> Reading:
    table = state.registry.file_format("xy")
    values = defaults | table.signature.read_options(state, options, table.usage)
    return table.run(state, file, **values)


def _is_pdh(head: Head) -> bool:
    from refine.techniques.sans.files.pdh import is_pdh

    return is_pdh(head)


@command(
    FORMATS,
    "pdh",
    since=4,
    detection=Detection(_is_pdh),
    syntax="pdh, FILE [, unit:UNIT] [, OPTION:VALUE, ...]",
    example=f"{_PDH_FILE}load pdh, a.pdh, unit:1/A",
)
def primary_data(
    state: State, file: InputFile, *, unit: str | None = None, **options: Raw
) -> Reading:
    """A PDH file of small-angle scattering, as Anton Paar's instruments write it: Q, I, its error.

    Q is in 1/nm unless the file states another unit. `unit:1/A` converts it, as `sasmodel` needs.
    The other options are those of `xy`.
    """
    from refine.techniques.sans.files.pdh import HEADER_LINES, pdh_reading

    return pdh_reading(file, _table(state, file, options, skip=HEADER_LINES), unit)


def _as_nxcansas(reading: Reading) -> Reading:
    from refine.techniques.sans.files.nxcansas import interpreted

    return interpreted(reading)


NXCANSAS = Dialect("hdf5", _as_nxcansas)
