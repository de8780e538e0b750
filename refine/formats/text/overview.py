"""The line that shows what else a table holds."""

from collections.abc import Sequence

from refine.base.errors import listed
from refine.base.quoting import shown
from refine.base.table import Column, Table

_MOST_COLUMNS = 40
_MOST_LABELS = 4
_LONGEST_LABEL = 20


def overview(table: Table, unused: Sequence[Column]) -> str:
    """All its columns, if they have names by which to ask for them; or else the unused ones."""
    if not any(column.name for column in unused):
        return f"Not used: {listed(unused)}."
    columns = [c for c in table.columns if c.name or c.has_numbers or c.is_text]
    return f"Its columns are: {listed(map(_entry, columns), _MOST_COLUMNS)}."


def _entry(column: Column) -> str:
    entry = f"{column.number or ''} {shown(column.heading) or '(no name)'}".strip()
    if not column.is_text:
        return entry
    labels = list(filter(None, dict.fromkeys(column.values.tolist())))
    if len(labels) > _MOST_LABELS or any(len(label) > _LONGEST_LABEL for label in labels):
        return f"{entry} (text)"
    return f"{entry} (text: {' | '.join(map(shown, labels))})"
