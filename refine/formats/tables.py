"""Curves as columns of text: the formats xy, csv and xx."""

from pathlib import Path
from typing import Any

import numpy as np

from refine.base.datasets import Curve, Reading
from refine.base.files import replacing
from refine.base.table import Table
from refine.formats.roles import table_reading, take_roles
from refine.formats.text.ambiguity import refuse_split_decimals
from refine.formats.text.loading import load_table

_BLOCK_ROWS = 16_384


def text_table(
    path: Path,
    *,
    skip: int | None = None,
    table: int | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    transpose: bool | None = None,
) -> Table:
    """All columns of a table in a text file. What an option leaves open, the file decides."""
    return load_table(path, skip, separator, decimal, number=table, transpose=transpose).table


def read_table(path: Path, **options: Any) -> Reading:
    """A curve from a text file in one step, by the options of `text_table` and `take_roles`."""
    wanted, factors = take_roles(options)
    y_alone = options.get("table") is not None
    return table_reading(text_table(path, **options), wanted, factors, y_alone=y_alone)


def read_xx(
    path: Path,
    *,
    skip: int | None = None,
    table: int | None = None,
    separator: str | None = None,
    decimal: str | None = None,
) -> Reading:
    """The first column of numbers against the point number, which counts from 1."""
    found = load_table(path, skip, separator, decimal, number=table)
    if not (separator or decimal):
        refuse_split_decimals(found)
    first = next((c for c in found.numeric if found[c].shown_as != "time"), 0)
    return table_reading(found.table, {"x": 0, "y": first + 1, "dx": 0, "dy": 0})


def write_table(path: Path, curve: Curve, *, uncertainties: bool = True) -> None:
    """x, y and KUPLOT's dx, dy, with the digits that give each number back exactly."""
    columns = (curve.x, curve.y, curve.dx, curve.dy)[: 4 if uncertainties else 2]
    present = [column for column in columns if column is not None]
    row = " ".join("0" if column is None else "%r" for column in columns) + "\n"
    with replacing(path) as scratch, scratch.open("w", encoding="ascii") as file:
        for start in range(0, len(curve.x), _BLOCK_ROWS):
            block = np.column_stack([column[start : start + _BLOCK_ROWS] for column in present])
            file.write(row * len(block) % tuple(block.ravel().tolist()))
