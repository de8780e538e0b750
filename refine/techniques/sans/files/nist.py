"""The six columns of NIST's reduced data (.ABS), which other neutron sources write too.

They are Q, I, the error of I, dQ, the mean Q and the shadow of the beam stop. A negative dQ is
minus the length of a slit, and USANS files repeat it in the last two columns. The lines above them
are free text.
"""

import math
import re
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from refine.base.datasets import Reading
from refine.formats.detect import Head
from refine.formats.text.layout import find_layout, is_content
from refine.techniques.sans.files.curves import USUAL_UNIT, scattering_reading

COLUMNS = {"colx": 1, "coly": 2, "coldy": 3, "coldx": 4}
_WIDTH = 6
_NEAR = 0.05
"""Far from the beam stop, the mean Q is closer than this to Q."""
_SETTINGS = re.compile(r"MON CNT\W+LAMBDA")
_CAPTION = re.compile(r"The 6 columns are\W+Q\b|EMP LEVEL\b")
"""The last line of a heading: of SANS, and of USANS."""


def is_nist(head: Head) -> bool:
    """Spectra of absorbance end in .abs too, so without a heading the values must tell."""
    has_heading = bool(_SETTINGS.search(head.text) or _CAPTION.search(head.text))
    if not (has_heading or head.path.suffix.lower() in (".abs", ".cor")):
        return False
    content = [line for line in head.lines if is_content(line)]
    layout = find_layout(content, None, None)
    if layout is None or len(layout.numeric) != _WIDTH:
        return False
    cells = layout.dialect.split(next(filter(layout.is_row, reversed(content)), ""))
    numbers = [each for each in map(layout.dialect.number, cells) if each is not None]
    if has_heading or len(numbers) != _WIDTH:
        return has_heading
    q, _, _, dq, mean, shadow = numbers
    return math.isclose(q, mean, rel_tol=_NEAR) or dq == mean == shadow < 0


def lines_of_settings(path: Path) -> int:
    """Up to the instrument's settings, whose numbers could be taken for a damaged row."""
    numbered = [(n, line) for n, line in enumerate(Head(path).lines, 1) if line.strip()]
    return next((n for (_, above), (n, _) in pairwise(numbered) if _SETTINGS.search(above)), 0)


def nist_reading(table: Reading) -> Reading:
    """From the file as the reader of text tables gives it."""
    # A USANS heading lists six raw files, which pass for the names of the six columns.
    notes = tuple(re.sub(r" \([^()]+\.bt5\)", "", note) for note in table.notes)
    return scattering_reading(replace(table, notes=notes), USUAL_UNIT, "1/cm")
