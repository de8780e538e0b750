"""ORTEC Maestro's text files (.Spe): sections under $NAME: lines, the counts under $DATA:."""

import re
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from refine.base.arrays import Array
from refine.formats.points import counted, quoted
from refine.techniques.pals.files.records import Records, numbers_in

DATA = "$DATA:"
_LAST_CHANNEL = 999_999


class Calibration(NamedTuple):
    """The energy as a polynomial of Maestro's channel number, which counts from 0."""

    coefficients: list[float]
    unit: str
    first_channel: int

    def energies(self, count: int) -> Array:
        channels = self.first_channel + np.arange(float(count))
        return np.polyval(self.coefficients[::-1], channels).astype(float)


def is_maestro(file: Records) -> bool:
    return bool(_below(file, DATA))


def read_maestro(file: Records) -> tuple[str, list[float]]:
    """The sample's description and the counts."""
    start, *others = _below(file, DATA)
    if others:
        file.position = others[0]
        raise file.error(f"a second {DATA} section begins. Keep each spectrum in its own file.")
    file.position = start
    first, last = file.integers(2, "the first and the last channel", 0, _LAST_CHANNEL)
    if last < first:
        raise file.error(f"the last channel, {last}, comes before the first, {first}.")
    counts: list[float] = []
    while (text := file.upcoming()) and not text.startswith("$"):
        file.filled("the counts")
        if not (row := numbers_in(text)):
            raise file.error(f"{quoted(text)} is not a count. Correct the line.")
        counts += row
    if len(counts) != last - first + 1:
        raise file.error(
            f"{DATA} announces the channels {first} to {last}, but holds "
            f"{counted(len(counts), 'count')}. Check that the file is complete."
        )
    if first:
        file.warnings.append(
            f"{file.path.name} begins at Maestro's channel {first}, which is channel 1 here."
        )
    return _description(file), counts


def calibration_of(file: Records) -> Calibration | None:
    """Of a file that `read_maestro` has read. One that was never calibrated holds zeros.

    $MCA_CAL: has the number of coefficients, then them and the unit. $ENER_FIT: is rounded.
    """
    first = int(numbers_in(re.split("[#!]", _section(file, DATA)[0])[0])[0])
    for lines in (_section(file, "$MCA_CAL:")[1:], _section(file, "$ENER_FIT:")):
        # A comma is a decimal mark here, and separates nothing.
        words = lines[0].replace(",", ".").split() if lines else [""]
        unit = words.pop() if words[-1].isalpha() else "keV"
        if any((coefficients := numbers_in(" ".join(words)))[1:]):
            return Calibration(coefficients, unit, first)
    return None


def _section(file: Records, section: str) -> list[str]:
    """Its lines that are not blank."""
    lines = (line.strip() for n in _below(file, section)[:1] for line in file.lines[n:])
    return list(takewhile(lambda line: not line.startswith("$"), filter(None, lines)))


def _below(file: Records, section: str) -> list[int]:
    """The positions that follow this section's heading."""
    return [n for n, line in enumerate(file.lines, start=1) if line.strip().upper() == section]


def _description(file: Records) -> str:
    lines = [line.strip() for n in _below(file, "$SPEC_ID:") for line in file.lines[n : n + 1]]
    return lines[0] if lines and not lines[0].startswith("$") else ""
