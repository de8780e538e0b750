"""The results of a series of fits side by side, with a row for each."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

from refine.base.datasets import Group
from refine.base.errors import listed
from refine.base.rounding import DIGITS_OF_CONSTANT, exact, rounded, to_digits
from refine.fitting.result import STATISTIC_SYMBOLS, Estimate, FitResult, Routine
from refine.formats.points import shown
from refine.reports.parameter_table import (
    estimate_cell,
    interval_cells,
    is_undetermined,
    limit_cells,
    limits_of,
    status_of,
    uncertainty_notes,
)
from refine.reports.tables import Cell, Number, Table, padded
from refine.reports.text import STATISTIC_NAMES


@dataclass(frozen=True)
class Row:
    file: str
    result: FitResult | None
    """None if the file could not be read, or its fit could not begin."""
    key: float | None = None
    failure: str = ""
    """The error that ended the work on this file."""
    group: Group | None = None
    """If the row is that of a group, which `file` then names."""
    place: tuple[int, ...] = ()
    """Of a pixel: its indices from 1."""

    @property
    def label(self) -> str:
        return self.group.label if self.group else self.file

    @property
    def converged(self) -> bool:
        return self.result is not None and self.result.converged and not self.failure

    @property
    def estimates(self) -> dict[str, Estimate]:
        return self.result.estimates if self.result else {}

    @property
    def warnings(self) -> tuple[str, ...]:
        """With the failure."""
        return (self.failure,) * bool(self.failure) + (self.result.warnings if self.result else ())

    @property
    def remark(self) -> str:
        if not self.converged:
            return "NOT converged" if self.result else "FAILED"
        return "see warnings" if self.warnings else ""


def quantities(rows: Sequence[Row]) -> list[str]:
    """In the order of the fit that has the most."""
    fullest_first = sorted((row.estimates for row in rows), key=len, reverse=True)
    return list(dict.fromkeys(name for estimates in fullest_first for name in estimates))


def varied_quantities(rows: Sequence[Row]) -> list[str]:
    """Without the parameters that are fixed in every fit."""
    varied = {n for row in rows for n, each in row.estimates.items() if status_of(each) != "fixed"}
    return [name for name in quantities(rows) if name in varied]


def subject(rows: Sequence[Row]) -> str:
    return "group" if any(row.group for row in rows) else "file"


def grouped_warnings(rows: Sequence[Row]) -> list[str]:
    """Each warning once, after the files that it concerns."""
    files: dict[str, list[str]] = defaultdict(list)
    for row in rows:
        for text in row.warnings:
            files[re.sub(f"^{re.escape(row.file)}[:,] ", "", text)].append(row.file)
    return [
        f"{f'all {subject(rows)}s' if len(names) == len(rows) > 1 else listed(names)}: {text}"
        for text, names in files.items()
    ]


def grouped_notes(rows: Sequence[Row]) -> list[str]:
    """Those that hold for all rows, and one on equal minima."""
    notes = Counter(note for row in rows if row.result for note in row.result.notes)
    count = sum(bool(row.result) for row in rows)
    common = [n for n, times in notes.items() if times == count and not isinstance(n, Routine)]
    if twins := sum(any(not m.count for m in row.result.minima) for row in rows if row.result):
        common.append(
            f"{twins} of them have another minimum that fits equally well. To see one, fit its "
            "group alone with where:."
        )
    return common


def as_text(rows: Sequence[Row], titles: dict[str, list[str]], names: Collection[str]) -> str:
    """`titles` are the first columns, by their headings."""
    lines = [[*titles, f"{STATISTIC_NAMES[_statistic(rows)]}/dof", *names, ""]]
    for row, *words in zip(rows, *titles.values(), strict=True):
        reduced = _reduced(row.result.reduced) if row.result else ""
        cells = (_concise(row.estimates.get(name), row.converged) for name in names)
        lines.append([*map(shown, words), reduced, *cells, row.remark])
    return "\n".join("  ".join(line).rstrip() for line in padded(lines))


def key_text(key: float | None) -> str:
    return "" if key is None else f"{key:.{DIGITS_OF_CONSTANT}g}"


def _statistic(rows: Sequence[Row]) -> str:
    return next((row.result.statistic for row in rows if row.result), "chi2")


def _reduced(value: float) -> str:
    # Without sigmas it has the data's units, and may be of any size.
    return f"{value:.3f}" if 0.01 <= value < 1e4 else f"{value:.3g}"


def _concise(estimate: Estimate | None, converged: bool) -> str:
    if estimate is None:
        return ""
    if not (estimate.sigma and converged):
        return f"{estimate.value:.5g}" + "(?)" * (converged and is_undetermined(estimate))
    return rounded(estimate.value, [estimate.sigma]).concise()


def estimate_headings(names: Sequence[str]) -> list[str]:
    return [heading for name in names for heading in (name, f"{name}_error")]


def estimate_numbers(estimates: dict[str, Estimate], names: Sequence[str]) -> Iterator[object]:
    for estimate in map(estimates.get, names):
        yield from (estimate.value, estimate.sigma) if estimate else (None, None)


def _limit_numbers(row: Row, names: Sequence[str], level: float | None) -> list[float | None]:
    limits = limits_of(row.result, level) if row.result and row.converged else {}
    return [end for name in names for end in limits.get(name, (None, None))]


def _profiled(rows: Sequence[Row]) -> list[str]:
    """The quantities that have a profile interval in some row."""
    return [*dict.fromkeys(n for row in rows for n, each in row.estimates.items() if each.profile)]


def _indices(rows: Sequence[Row]) -> Sequence[str]:
    count = len(rows[0].place) if rows else 0
    return ("row", "column") if count == 2 else [f"index{k + 1}" for k in range(count)]


def series_rows(
    rows: Sequence[Row], level: float | None = None
) -> tuple[list[str], list[list[object]]]:
    """The names of the columns and the rows, for a CSV file.

    The key is called x, so that no parameter can pass for x when the file is read as data. A fit
    that did not converge gets no numbers, since whatever reads them would not heed the mark.
    """
    names = list(dict.fromkeys([*varied_quantities(rows), *quantities(rows)]))
    varied = varied_quantities(rows) if level else []
    last = [
        "statistic",
        "reduced",
        "converged",
        "warnings",
        subject(rows),
        *_indices(rows),
    ]
    headings = estimate_headings(names) + [f"{n}_{end}" for n in varied for end in ("low", "high")]
    last = ["level"] * bool(level) + last
    profiled = _profiled(rows)
    headings += [f"{n}_interval_{end}" for n in profiled for end in ("low", "high", "sigma")]
    for i, heading in enumerate(headings):
        while heading in ("x", *last, *headings[:i]):
            headings[i] = heading = f"{heading}_"
    lines: list[list[object]] = []
    for row in rows:
        result = row.result if row.converged else None
        numbers = [*estimate_numbers(result.estimates if result else {}, names)]
        numbers += _limit_numbers(row, varied, level) if level else []
        for name in profiled:
            profile = name in row.estimates and result and row.estimates[name].profile
            numbers += (*profile.interval, profile.level) if profile else [None] * 3
        numbers += [level] * bool(level)
        quality = (result.value, result.reduced) if result else (None, None)
        lines.append(
            [row.key, *numbers, *quality, row.converged, len(row.warnings), row.label, *row.place]
        )
    return ["x", *headings, *last], lines


def _cell(estimate: Estimate | None) -> Cell:
    if estimate is None:
        return ""
    is_arbitrary = is_undetermined(estimate) and status_of(estimate) != "derived"
    return "not determined" if is_arbitrary else estimate_cell(estimate)


def _cells(result: FitResult, names: Sequence[str], level: float | None) -> Iterator[Cell]:
    """For each name, its value, its two limits, and its profile interval with its level."""
    estimates, limits = result.estimates, limits_of(result, level)
    for name in names:
        yield _cell(estimates.get(name))
        yield from limit_cells(estimates.get(name), limits.get(name))
        yield from interval_cells(estimates[name]) if name in estimates else ("", "")


def series_table(rows: Sequence[Row], key_label: str, level: float | None = None) -> Table:
    names = varied_quantities(rows)
    lines: list[list[Cell]] = []
    for row in rows:
        is_counted = row.group and isinstance(row.group.value, str)
        key: Cell = "" if row.key is None or is_counted else Number(exact(row.key))
        cells: list[Cell] = [""] * (5 * len(names) + 1)
        if row.result and row.converged:
            cells = [*_cells(row.result, names, level), Number(to_digits(row.result.reduced, 3))]
        lines.append([row.file, key, *cells, row.remark])
    titles = (name + end for name in names for end in ("", " low", " high", " interval", " level"))
    head = (
        subject(rows),
        key_label,
        *titles,
        f"{STATISTIC_SYMBOLS[_statistic(rows)]}/(N−P)",
        "remark",
    )
    notes = list(uncertainty_notes([row.result for row in rows if row.result], level))
    notes += [
        f"{name} is fixed at {each.value:.{DIGITS_OF_CONSTANT}g}."
        for name, each in max((row.estimates for row in rows), key=len).items()
        if name not in names and len({row.estimates.get(name) for row in rows} - {None}) == 1
    ]
    return Table(head, lines, notes, grouped_warnings(rows))
