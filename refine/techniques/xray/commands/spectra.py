"""Reading X-ray spectra."""

import zlib
from pathlib import Path
from typing import Annotated, Literal

from refine.base.datasets import Reading
from refine.base.errors import RefineError
from refine.formats.detect import Detection, Head
from refine.language.declarations import FORMATS, Topic, command
from refine.language.kinds import InputFile, Kind, Range, Reader, kind_of
from refine.language.parser import Span
from refine.language.state import State

TOPIC = Topic(
    "xray",
    """X-ray spectra: counts in a detector's channels.

`data ogip, FILE, energies:[A,B]` reads a spectrum with its response and background. Then give the
photon spectrum to `fold`, within which x is the energy in keV:

  fit fold(wabs(x, nH)*K*x^(-G))

In a slave macro, the command `fold` takes the place of `func`.

For a fit with χ², add `group:20, subtract:yes`. For few counts, choose `set statistic, wstat` to
use the background, or `set statistic, cstat` to ignore it. After the fit, `flux 0.5, 7` gives the
energy flux in that band. `refine --example xray` runs a whole fit.

The files are those of XSPEC and Sherpa. XSPEC's `cstat` with a background is `wstat` here. Of their
models there are `wabs` and `phabs`; write any other formula out.""",
)


def _file_or_none(span: Span) -> Reader:
    if span.text.strip("'\"").lower() == "none":
        return lambda state: "none"
    return kind_of(InputFile).prepare(span)


Companion = Annotated[Path | Literal["none"], Kind(_file_or_none, offers="files")]


def _file_or_counts(span: Span) -> Reader:
    if span.text.strip("'\"").lower() == "file":
        return lambda state: "file"
    return kind_of(int).prepare(span)


Grouping = Annotated[
    int | Literal["file"], Kind(_file_or_counts, words=("file",), shape="file|MINIMUM_COUNTS")
]


def _is_fits(head: Head) -> bool:
    """Archives deliver their files compressed by gzip."""
    signature = b"SIMPLE  ="
    try:
        start = zlib.decompressobj(16 + zlib.MAX_WBITS).decompress(head.raw, len(signature))
    except zlib.error:
        start = head.raw
    return start.startswith(signature)


@command(
    FORMATS,
    "ogip",
    aliases=["pha"],
    detection=Detection(_is_fits),
    added={"group": 2, "subtract": 2},
    synonyms={"rmf": "response"},
    example="load ogip, source.pha, channels:[5,100]\nload source.pha, group:20, subtract:yes",
)
def ogip(
    state: State,
    file: InputFile,
    *,
    channels: Range | None = None,
    energies: Range | None = None,
    response: Companion | None = None,
    arf: Companion | None = None,
    background: Companion | None = None,
    quality: Literal["good", "all"] = "good",
    group: Grouping | None = None,
    subtract: bool = False,
) -> Reading:
    """An X-ray spectrum (PHA type I) with the files that it names; needs the extra `xray`.

    x is the channel's number in the file and y its counts. `fold` uses the response and the
    effective area, `set statistic, wstat` the background. See `help xray`.

    channels:  keep these channels, both ends included.
    energies:  keep the channels whose middle is in this range, in keV.
    response:, arf:, background:  a file in place of the one in the header, or `none`.
    quality:   `good` (the default) leaves out the channels that are flagged; `all` keeps them.
    group:     join channels as the `file` says, or until each group has this many counts. x is a
               group's first channel. `channels:` and `energies:` keep the groups that overlap them.
    subtract:  `yes` subtracts the background and adds its variance, for a fit with χ².

    Groups of counts are made from the first channel on, and what is left over joins the last. A
    channel is flagged if its QUALITY is not 0 in the spectrum or its background. After
    `subtract:yes`, `cstat` and `wstat` refuse to run.

    The files that RESPFILE, ANCRFILE and BACKFILE name are looked for beside the spectrum, also
    without their folder and with .gz; any file may be compressed by gzip. A missing response or
    effective area is an error. A missing background is a warning, and `wstat` then refuses to run.
    One file may hold both the source and its background, as those of the Chandra Source Catalog do.

    BACKSCAL, AREASCAL and QUALITY may be keywords or columns. The matrix counts channels from
    the TLMIN of its F_CHAN column. Without that keyword it counts from 1, unless its channels fit
    only another start, and a warning says if there is doubt. An energy bin without width is left
    out.
    """
    from refine.techniques.xray.files.observation import read_ogip

    if isinstance(group, int) and group < 1:
        raise RefineError("group: must be `file`, or the least counts in a group: 1 or more.")
    return read_ogip(
        file,
        channels=channels,
        energies=energies,
        files={"response": response, "arf": arf, "background": background},
        keep_flagged=quality == "all",
        group=group,
        subtract=subtract,
        on_file=lambda path: state.input_path(str(path)),
    )
