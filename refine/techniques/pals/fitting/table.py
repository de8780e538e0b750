"""The results of a series of spectra side by side, one row for each."""

from collections.abc import Sequence
from pathlib import Path

from refine.reports import series_table
from refine.reports.csv_files import write_csv
from refine.reports.series_table import Row, estimate_headings, estimate_numbers, quantities


def as_text(rows: Sequence[Row], labels: Sequence[str], derived: Sequence[str]) -> str:
    """What is free in any of the fits, and these derived quantities."""
    free = {name for row in rows if row.result for name in row.result.correlated}
    names = [name for name in quantities(rows) if name in free or name in derived]
    # Whichever tells the spectra apart.
    titles = [row.file for row in rows]
    if len(set(titles)) < len(rows):
        titles = [label or file for label, file in zip(labels, titles, strict=True)]
    numbers = [str(number) for number in range(1, len(rows) + 1)]
    return series_table.as_text(rows, {"": numbers, "spectrum": titles}, names)


def write_table(path: Path, rows: Sequence[Row], labels: Sequence[str]) -> None:
    """Every quantity and its σ."""
    names, lines = quantities(rows), []
    for number, (row, label) in enumerate(zip(rows, labels, strict=True), start=1):
        result = row.result
        assert result
        cells = [number, row.file, label, result.converged, len(result.warnings)]
        lines.append(
            [*cells, result.value, result.reduced, *estimate_numbers(row.estimates, names)]
        )
    head = ["number", "file", "label", "converged", "warnings", "chi2", "reduced"]
    write_csv(path, head + estimate_headings(names), lines)
