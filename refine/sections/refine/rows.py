"""What `data` makes of a table's rows: a choice of them, groups, or a histogram."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from refine.base.datasets import Reading
from refine.base.errors import RefineError
from refine.language.parser import Span
from refine.language.state import State
from refine.model.data import Limits, Measurement
from refine.model.tables.curves import bins_for, histogram_of, reading_of
from refine.model.tables.portions import Grouping, Portion, portions_of
from refine.sections.common.formulas import words_of


@dataclass(frozen=True)
class Rows:
    where: Span | None = None
    histogram: Span | None = None
    bins: int | None = None
    limits: Limits | None = None
    """Those of a histogram."""

    @property
    def options(self) -> dict[str, object]:
        given = {"where": self.where, "histogram": self.histogram, "bins": self.bins}
        return {name: value for name, value in given.items() if value is not None}

    def of(self, state: State, reading: Reading) -> Reading:
        return next(self.by_group(state, reading, None))[1] if self.options else reading

    def by_group(
        self, state: State, reading: Reading, by: Span | None
    ) -> Iterator[tuple["Rows", Reading]]:
        """The reading of each group, with the options that give it alone."""
        if self.bins is not None and not self.histogram:
            raise RefineError("bins: belongs to a histogram. Add histogram:COLUMN.")
        if reading.curves is not None:
            raise RefineError(
                "where:, by: and histogram: are unsupported with axis:. Choose the points with "
                "range:, and give by:pixel to 'fit'."
            )
        grouping, words = Grouping(self.where, by), words_of(state, (), state.variables.scalars)
        whole = Measurement(reading.data).of_reading(reading)
        portions, warnings = portions_of([whole], grouping, words)
        rows, readings = self, (_chosen(reading, each) for each in portions)
        if self.histogram:
            events = {each: each.table.computed(self.histogram, words) for each in portions}
            bins = bins_for(reading.data.name, [*events.values()], self.bins, self.limits)
            readings = (histogram_of(each.like, events[each], *bins) for each in portions)
            rows = replace(self, bins=bins[0], limits=bins[1]) if by else self
        for each, found in zip(portions, readings, strict=True):
            where = grouping.only(each.group).where if each.group else self.where
            yield replace(rows, where=where), replace(found, warnings=(*warnings, *found.warnings))


ALL_ROWS = Rows()


def _chosen(reading: Reading, portion: Portion) -> Reading:
    """If these rows belie a guessed dy, the curve only stands in for its table."""
    columns = portion.table
    roles = replace(columns.roles, columns={"x": columns.point_numbers(), **columns.roles.columns})
    try:
        found = reading_of(replace(columns, roles=roles), portion.like)
    except RefineError as error:
        if "dy" in roles.typed or "dy" not in roles.columns:
            raise
        plain = {role: each for role, each in roles.columns.items() if role != "dy"}
        roles = replace(roles, columns=plain, warnings=(), refusal=error.message)
        found = reading_of(replace(columns, roles=roles), portion.like)
    if reading.table is None:
        found = replace(found, table=None, roles=None)
    return replace(found, notes=(*found.notes, *reading.notes[1:]))
