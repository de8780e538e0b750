"""Redistribution matrices (RMF, RSP) and effective areas (ARF)."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from refine.base.arrays import Array
from refine.techniques.xray.files.tables import Table, only, read_tables

_TO_KEV = {"keV": 1.0, "eV": 1e-3, "MeV": 1e3}
_TO_CM2 = {"cm2": 1.0, "m2": 1e4}
# Energies are stored in single precision, and not all programs round them alike.
_ROUNDING = 1e-5


@dataclass(frozen=True)
class Redistribution:
    table: Table
    low: Array
    high: Array
    matrix: Any
    """Sparse, channels by ascending energies."""
    channels: Array
    channel_low: Array
    channel_high: Array
    """The edges of each channel, in keV."""
    doubts: list[str]

    @property
    def includes_area(self) -> bool | None:
        """None if the header does not say."""
        kind = self.table.text("HDUCLAS3").upper()
        return {"FULL": True, "REDIST": False, "DETECTOR": False}.get(kind)


def read_redistribution(path: Path) -> Redistribution:
    tables = read_tables(path)
    table = only(path, tables, "a response", "MATRIX", "SPECRESP MATRIX", "RSP_MATRIX")
    bounds = only(path, tables, "a whole response", "EBOUNDS")
    channels = bounds.column("CHANNEL")
    if table.number("DETCHANS", len(channels)) != len(channels):
        raise table.error(f"DETCHANS is not the {len(channels)} channels that EBOUNDS lists.")
    low, high, order = _energy_bins(table)
    numbers, energies, values = _elements(table)
    keyword = table.keyword_of("F_CHAN", "TLMIN")
    doubts = []
    if (np.diff(channels) <= 0).any() or (channels % 1).any():
        channels = table.number(keyword, 1) + np.arange(len(channels), dtype=float)
        doubts.append(
            f"{path.name}: the column CHANNEL of EBOUNDS holds no ascending channel numbers. "
            f"Its rows are taken as the channels {channels[0]:g} to {channels[-1]:g}."
        )
    if keyword in table.header:
        first = table.number(keyword)
    else:
        first, *others = _possible_first_channels(numbers, channels)
        if others or first not in (1, channels[0]):
            doubts.append(
                f"{path.name}: {keyword} is missing, so the matrix is taken to count channels "
                f"from {first:g}, though EBOUNDS counts from {channels[0]:g}. Set that keyword "
                "if this is wrong."
            )
    rows = (numbers - first).astype(int)
    if ((rows < 0) | (rows >= len(channels))).any():
        raise table.error(
            f"the matrix names channels {numbers.min():g} to {numbers.max():g}, but has "
            f"{len(channels)} from {first:g} on. Check the keyword {keyword}."
        )
    shape = len(channels), len(table.stored("N_GRP"))
    matrix = sparse.csr_array((values, (rows, energies)), shape=shape)
    edges = np.sort([bounds.column(name, _TO_KEV) for name in ("E_MIN", "E_MAX")], axis=0)
    return Redistribution(table, low, high, matrix[:, order], channels, edges[0], edges[1], doubts)


def _possible_first_channels(numbers: Array, channels: Array) -> list[float]:
    """For a matrix without TLMIN, the likeliest first. XSPEC and heasp then count from 1."""
    listed = channels[0]
    candidates = [listed] if numbers.min(initial=np.inf) == listed else [1.0, listed]
    fitting = [
        first
        for first in dict.fromkeys(candidates)
        if ((first <= numbers) & (numbers < first + len(channels))).all()
    ]
    return fitting or [0.0 if 0 in numbers else 1.0]


def read_area(path: Path, response: Redistribution) -> Array:
    """In cm², for each of the response's energy bins."""
    table = only(path, read_tables(path), "an effective area", "SPECRESP")
    low, high, order = _energy_bins(table)
    ours, theirs = np.append(low, high), np.append(response.low, response.high)
    if len(ours) != len(theirs) or not np.allclose(ours, theirs, _ROUNDING, 1e-9):
        raise table.error(
            f"its energy bins ({len(low)}, {low[0]:g} to {high[-1]:g} keV) are not those of "
            f"{response.table.path.name} ({len(response.low)}, {response.low[0]:g} to "
            f"{response.high[-1]:g} keV). Use files that were made for each other."
        )
    return table.column("SPECRESP", _TO_CM2)[order]


def _energy_bins(table: Table) -> tuple[Array, Array, np.ndarray]:
    """The edges in ascending order, and the rows that they came from.

    A bin without width holds no photons, and is left out.
    """
    low, high = np.sort([table.column(name, _TO_KEV) for name in ("ENERG_LO", "ENERG_HI")], axis=0)
    order = np.argsort(low, kind="stable")
    if not len(order := order[high[order] > low[order]]):
        raise table.error("none of its energy bins has a width.")
    low, high = low[order], high[order]
    touching = np.flatnonzero(abs(high[:-1] - low[1:]) <= _ROUNDING * low[1:])
    high[touching] = low[touching + 1]
    if low[0] < 0 or (high <= low).any() or (high[:-1] > low[1:]).any():
        raise table.error("its energy bins overlap or lie below 0.")
    return low, high, order


def _elements(table: Table) -> tuple[Array, np.ndarray, Array]:
    """Each stored element's channel number, row in the table, and value.

    A row holds N_GRP runs of channels: N_CHAN of them from F_CHAN on.
    """
    groups = table.column("N_GRP").astype(int)
    starts, lengths = _leading(table, "F_CHAN", groups), _leading(table, "N_CHAN", groups)
    if (lengths < 0).any():
        raise table.error("the column N_CHAN holds a negative number.")
    rows = np.arange(len(groups)).repeat(groups)
    runs = lengths.astype(int)
    values = _leading(table, "MATRIX", np.bincount(rows, runs, len(groups)).astype(int))
    numbers = (starts - (runs.cumsum() - runs)).repeat(runs) + np.arange(len(values))
    return numbers, rows.repeat(runs), values


def _leading(table: Table, column: str, counts: np.ndarray) -> Array:
    """So many numbers from each row, end to end; rows of fixed length are padded."""
    rows = [np.ravel(row)[:count] for row, count in zip(table.stored(column), counts, strict=True)]
    if (short := counts != [len(row) for row in rows]).any():
        raise table.error(
            f"row {short.argmax() + 1} of {column} is not as long as N_GRP and N_CHAN say."
        )
    return table.finite(column, np.concatenate(rows))
