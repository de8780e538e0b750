"""A table whose columns go by index, for the code that judges them by their order."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from refine.base.arrays import Array
from refine.base.table import Column, Table

NumberedLines = list[tuple[int, str]]
ROWS_KEPT = 50
"""How many rows are kept as text, to show how their numbers are written."""


@dataclass(frozen=True)
class IndexedTable:
    """Columns count from 0."""

    table: Table
    first_rows: NumberedLines = field(default_factory=list)

    def __getitem__(self, column: int) -> Column:
        return self.table.columns[column]

    @property
    def path(self) -> Path:
        return Path(self.table.source)

    @property
    def notes(self) -> tuple[str, ...]:
        return self.table.notes

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.table.warnings

    @cached_property
    def numeric(self) -> list[int]:
        """The columns that hold numbers rather than labels or nothing."""
        return [index for index, column in enumerate(self.table.columns) if column.has_numbers]

    @cached_property
    def is_named(self) -> bool:
        return any(column.name for column in self.table.columns)

    def told(self, notes: Iterable[str] = (), warnings: Iterable[str] = ()) -> "IndexedTable":
        """With these notes and warnings before its own."""
        notes, warnings = (*notes, *self.notes), (*warnings, *self.warnings)
        return replace(self, table=replace(self.table, notes=notes, warnings=warnings))

    def name(self, column: int) -> str:
        """As the row of names has it, with any unit."""
        return self[column].caption

    def describe(self, column: int) -> str:
        return str(self[column])

    def key(self, column: int) -> str:
        """What to type for it."""
        return str(self[column].number or self[column].name)

    def place(self, row: int) -> str:
        return self.table.place(row)

    def numbers(self, column: int) -> Array:
        return self[column].numbers()
