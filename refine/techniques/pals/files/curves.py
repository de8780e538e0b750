"""Spectra from a control file, a Maestro file or a file of labels and counts, as data sets."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np

from refine.base.arrays import Array
from refine.base.datasets import Curve, Reading
from refine.base.errors import RefineError
from refine.formats.points import counted, error_at, point_numbers, quoted, shown
from refine.formats.scales import unit_factor
from refine.techniques.pals import AXES
from refine.techniques.pals.files.blocks import control_sets, is_control_file
from refine.techniques.pals.files.maestro import calibration_of, is_maestro, read_maestro
from refine.techniques.pals.files.records import Records, numbers_in
from refine.techniques.pals.files.spectra import Search, Spectrum, SpectrumBlock, spectrum_of

# Fewer numbers than this between two lines of text belong to a header.
_FEWEST_CHANNELS = 16


class _Row(NamedTuple):
    line: int
    text: str
    values: list[float]


def read_spectrum(
    path: Path,
    search: Search,
    number: int = 1,
    skip: int = 0,
    width: int | None = None,
    unit: str | None = None,
) -> Reading:
    """With `unit`, x comes from the file's calibration."""
    if skip < 0 or (width is not None and width < 1):
        raise RefineError("skip: cannot be negative, and width: must be 1 or more.")
    labels: list[str] = []
    for spectrum in spectra_in(path, search, skip, width):
        labels.append(f"{len(labels) + 1} {quoted(spectrum.label)}")
        if len(labels) == number:
            return _reading(path, spectrum, unit)
    raise RefineError(f"{path} has no spectrum {number}. It has: {', '.join(labels)}.")


def spectra_in(
    path: Path, search: Search, skip: int = 0, width: int | None = None
) -> Iterator[Spectrum]:
    """One or more. `skip` and `width` are for rows of counts."""
    search.on_input(path)
    file = Records.of_file(path)
    if is_control_file(file):
        if skip or width:
            raise RefineError("a control file gives its own layout: leave out skip: and width:.")
        for each in control_sets(path):
            yield from SpectrumBlock(each.blocks[1]).spectra(search)
    elif is_maestro(file) and not (skip or width):
        yield replace(spectrum_of(file, *read_maestro(file)), calibration=calibration_of(file))
    else:
        spectra = _labelled_spectra(file, skip, width)
        if (first := next(spectra, None)) is None:
            raise RefineError(
                f"{path} holds no spectrum: {_FEWEST_CHANNELS} or more counts in rows of numbers."
            )
        yield first
        yield from spectra


def _reading(path: Path, spectrum: Spectrum, unit: str | None) -> Reading:
    y, notes, warnings = spectrum.counts, spectrum.notes, spectrum.warnings
    if unit:
        label = f"{'energy' if unit_factor(unit, 'keV') else 'x'} ({shown(unit)})"
        x, source = _calibrated(path, spectrum, unit), f"{label} by the file's calibration"
        axes = replace(AXES, x_label=label)
        warnings = ()  # Maestro's only one is about the channels' numbers
    else:
        x, source, axes = point_numbers(len(y)), "channel number from 1", AXES
        if calibration := spectrum.calibration:
            notes += (
                "The file has a calibration, which counts channels from 0. Add "
                f"unit:{shown(calibration.unit)} to take x from it.",
            )
    curve = Curve(x, y, dy=np.sqrt(np.maximum(y, 1.0)), name=path.name, axes=axes)
    summary = (
        f"{path.name}: {counted(len(y), 'channel')} of {quoted(spectrum.label or 'no label')}; "
        f"x = {source}, y = counts, dy = sqrt(max(y,1))."
    )
    return Reading(curve, (summary, *notes), warnings)


@np.errstate(all="ignore")
def _calibrated(path: Path, spectrum: Spectrum, unit: str) -> Array:
    if not (calibration := spectrum.calibration):
        raise RefineError(
            f"{path} has no calibration ($MCA_CAL: or $ENER_FIT: of a .Spe file). Leave out unit:."
        )
    factor = 1.0 if unit == calibration.unit else unit_factor(calibration.unit, unit)
    if factor is None:
        raise RefineError(
            f"{path} is calibrated in {quoted(calibration.unit)}, which cannot be converted to "
            f"{quoted(unit)}."
        )
    x = factor * calibration.energies(len(spectrum.counts))
    if not (np.isfinite(x).all() and (x[1:] > x[:-1]).all()):
        raise RefineError(f"{path}: its calibration does not rise steadily. Leave out unit:.")
    return x


def _labelled_spectra(file: Records, skip: int, width: int | None) -> Iterator[Spectrum]:
    filled = [(n, text) for n, text in enumerate(file.lines, start=1) if text.strip()]
    rows = [_Row(n, text, numbers_in(_parted(text, width))) for n, text in filled]
    end = 0
    for _, run in groupby(rows, key=lambda row: bool(row.values)):
        start, end = end, end + len(list(run))
        body, notes = rows[start + skip : end], []
        if _has_short_first_row(body):
            notes.append(
                f"{file.path.name}, line {body[0].line}: {quoted(body[0].text)} has fewer numbers "
                "than the next rows, so it is passed over, as in PALSfit."
            )
            body = body[1:]
        counts = [value for row in body for value in row.values]
        if len(counts) >= _FEWEST_CHANNELS:
            for neighbour in rows[max(start - 1, 0) : start] + rows[end : end + 1]:
                _check_label(file.path, neighbour)
            _check_rows(file.path, body)
            label = rows[start - 1].text.strip() if start else ""
            yield replace(spectrum_of(file, label, counts), notes=tuple(notes))


def _has_short_first_row(rows: list[_Row]) -> bool:
    """A row whose counts touch has fewer numbers too, but is as long as the next."""
    if len(rows) < 2 or len(rows[0].values) >= len(rows[1].values):
        return False
    return len(rows[0].text.rstrip()) != len(rows[1].text.rstrip())


def _parted(text: str, width: int | None) -> str:
    if width is None or not numbers_in(text):
        return text
    return " ".join(text[i : i + width] for i in range(0, len(text), width))


def _check_label(path: Path, row: _Row) -> None:
    """A damaged row of counts must not pass for a label, which would cut the spectrum in two."""
    words = row.text.split()
    numeric = sum(bool(numbers_in(word)) for word in words) > 0.7 * len(words)
    if numeric or row.text.strip().lower() in ("nan", "inf"):
        raise error_at(
            path, row.line, f"{quoted(row.text)} is neither a label nor counts. Correct the line."
        )


def _check_rows(path: Path, rows: list[_Row]) -> None:
    usual = len(rows[len(rows) // 2 - 1].values)
    for line, text, values in rows:
        if len(values) > usual or (len(values) < usual and line != rows[-1].line):
            raise error_at(
                path,
                line,
                f"{quoted(text)} has {counted(len(values), 'number')} where other rows have "
                f"{usual}. Pass over a header with skip:. If no blank separates the counts, give "
                "the width of each with width:.",
            )
    steps = np.diff([row.values[0] for row in rows])
    if usual > 1 and len(steps) > 3 and steps.min() > 0.9 * steps.max() > 0:
        raise RefineError(
            f"the first column of {path} rises evenly, so it holds channels or times, not counts. "
            "Read a table as xy."
        )
