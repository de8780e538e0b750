"""The spectra that a control file's SPECTRUM block holds or names."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from refine.base.arrays import Array
from refine.base.errors import RefineError
from refine.formats.points import quoted
from refine.techniques.pals.files import maestro
from refine.techniques.pals.files.fortran import Format
from refine.techniques.pals.files.paths import find_file
from refine.techniques.pals.files.records import Records, numbers_in

_MOST_CHANNELS = 1_000_000


@dataclass(frozen=True, eq=False)
class Spectrum:
    label: str
    counts: Array
    """counts[0] belongs to channel 1."""
    path: Path
    warnings: tuple[str, ...]
    notes: tuple[str, ...] = ()
    calibration: maestro.Calibration | None = None


@dataclass(frozen=True)
class Search:
    """Where spectrum files are looked for first, and who is told of each one that is read."""

    directory: Path
    on_input: Callable[[Path], object] = lambda path: None


class SpectrumBlock:
    def __init__(self, block: Records) -> None:
        self._block = block
        self.channels = block.integer("the number of channels", 1, _MOST_CHANNELS)
        text = block.filled("the FORMAT")
        try:
            self._format = Format(text)
        except RefineError as error:
            raise block.error(error.message) from None
        self._name = block.text("the spectrum file's name").strip().strip('"')
        self._label = block.text("the spectrum's label").strip()
        text = block.uncommented("the keys for an inline spectrum and for all spectra")
        keys = numbers_in(text)
        if len(keys) not in (1, 2) or not set(keys) <= {0, 1}:
            raise block.unexpected("1 or 0 for an inline spectrum, then for all spectra", text)
        self._inline, self._all = keys[0] == 1, keys[1:] == [1]

    def spectra(self, search: Search) -> Iterator[Spectrum]:
        block = self._block
        if self._inline:
            yield self._inline_spectrum()
            return
        block.finish()
        if (found := find_file(self._name, (search.directory, block.path.parent))) is None:
            raise block.error(
                f"the spectrum file '{self._name}' was not found. Put it beside the control file."
            )
        path, in_place = found
        search.on_input(path)
        file = Records.of_file(path)
        if not in_place:
            file.warnings.append(f"there is no '{self._name}'; {path} is read in its place.")
        # With $DATA: as its label, a Maestro file is read by the FORMAT like any other.
        if maestro.is_maestro(file) and _plain(self._label) != _plain(maestro.DATA):
            yield self.checked(spectrum_of(file, *maestro.read_maestro(file)))
        elif self._all:
            yield from self._every_spectrum(file)
        else:
            move_to_label(file, self._label)
            label = file.text("the spectrum").strip()
            yield spectrum_of(file, label, self._format.read(file, self.channels))

    def checked(self, spectrum: Spectrum) -> Spectrum:
        """For a spectrum whose own file tells its length."""
        if (count := len(spectrum.counts)) == self.channels:
            return spectrum
        sizes = f"{count} channels, where the control file has {self.channels}"
        if count < self.channels:
            raise RefineError(f"{spectrum.path} has only {sizes}. Correct that number.")
        warnings = (*spectrum.warnings, f"{spectrum.path.name} has {sizes}; the rest are not used.")
        return replace(spectrum, counts=spectrum.counts[: self.channels], warnings=warnings)

    def _inline_spectrum(self) -> Spectrum:
        block = self._block
        if self._all:
            block.warn("the spectrum is inline, so the key for all spectra of a file is ignored.")
        label = block.text("the spectrum").strip()
        counts = self._format.read(block, self.channels)
        _pass_surplus(block, self.channels)
        block.finish()
        return spectrum_of(block, label or self._label, counts)

    def _every_spectrum(self, file: Records) -> Iterator[Spectrum]:
        while True:
            label = file.filled("the first spectrum").strip()
            counts = self._format.read(file, self.channels)
            # Where labels are bare numbers, surplus counts cannot be told from the next label.
            if not numbers_in(label):
                _pass_surplus(file, self.channels)
            yield spectrum_of(file, label, counts)
            if not file.upcoming():
                return


def _pass_surplus(records: Records, channels: int) -> None:
    if numbers_in(records.upcoming()):
        records.warn(f"the numbers that follow channel {channels} are not read.")
    while numbers_in(records.upcoming()):
        records.filled("its end")


def move_to_label(file: Records, label: str) -> None:
    """To the line that is the label, or else the first that begins with it."""
    wanted = _plain(label)
    lines = [_plain(line) for line in file.lines]
    found = [i for i, line in enumerate(lines) if line == wanted] if wanted else [0]
    found = found or [i for i, line in enumerate(lines) if line.startswith(wanted)]
    if not found:
        labels = [quoted(line) for line in file.lines if line.strip() and not numbers_in(line)]
        known = f" It has {', '.join(labels[:8])}{', ...' * (len(labels) > 8)}." * bool(labels)
        raise RefineError(f"no line of {file.path} begins with the label {quoted(label)}.{known}")
    file.position = found[0]
    if len(found) > 1:
        file.warnings.append(
            f"{len(found)} lines of {file.path.name} begin with the label {quoted(label)}; "
            f"the spectrum under the first, line {found[0] + 1}, is read."
        )


def _plain(label: str) -> str:
    return " ".join(label.split()).casefold()


def spectrum_of(records: Records, label: str, counts: list[float]) -> Spectrum:
    """It takes along the warnings that have gathered since the last one."""
    warnings, records.warnings = tuple(records.warnings), []
    label = "".join(c if c.isprintable() else " " for c in label)
    return Spectrum(label, np.array(counts), records.path, warnings)
