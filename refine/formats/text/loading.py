"""From a path and a user's options to a table."""

from dataclasses import replace
from pathlib import Path

from refine.base.errors import RefineError
from refine.formats.text.ambiguity import check_commas
from refine.formats.text.careful import read_carefully
from refine.formats.text.cells import decimal_character, separator_character
from refine.formats.text.quick import read_quickly
from refine.formats.text.table import Table


def load_table(
    path: Path, skip: int | None = None, separator: str | None = None, decimal: str | None = None
) -> Table:
    if skip is not None and skip < 0:
        raise RefineError(f"cannot skip {skip} lines of {path}: give 0 or more.")
    options = (
        skip or 0,
        None if separator is None else separator_character(separator),
        None if decimal is None else decimal_character(decimal),
    )
    table = read_quickly(path, *options) or read_carefully(path, *options)
    if separator or decimal or table.headers:
        return table
    return replace(table, warnings=(*table.warnings, *check_commas(table)))
