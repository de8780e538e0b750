"""The rows of each data set that a fit takes, and the groups into which they fall."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from refine.base.arrays import Array
from refine.base.datasets import Curve, Group, Reading
from refine.base.error_matrix import ErrorMatrix
from refine.base.errors import RefineError
from refine.base.table import Column
from refine.language.parser import Span
from refine.language.templates import spell
from refine.model.data import Measurement, at_points_of
from refine.model.formula.reading import Words
from refine.model.tables.columns import Columns
from refine.model.tables.curves import reading_of

MOST_GROUPS = 100_000


@dataclass(frozen=True)
class Grouping:
    """The options where:, by: and shared:."""

    where: Span | None = None
    by: Span | None = None
    shared: tuple[str, ...] | None = None
    """Without by:, the groups are the data sets."""

    @property
    def is_separate(self) -> bool:
        """Whether each group is a fit of its own."""
        return self.by is not None and self.shared is None

    @property
    def options(self) -> str:
        """As they follow a command."""
        spans = {"where": self.where, "by": self.by}
        shared = "" if self.shared is None else f", shared:[{', '.join(self.shared)}]"
        return "".join(f", {key}:{span.text}" for key, span in spans.items() if span) + shared

    def only(self, group: Group) -> "Grouping":
        """That which chooses the rows of one group."""
        assert self.by
        where = f"({self.where.text}) .and. " if self.where else ""
        return Grouping(Span(where + condition_for(group, self.by)))


def condition_for(group: Group, by: Span) -> str:
    """The comparison that holds in its rows."""
    value = group.value
    value = (
        spell(value)
        if not isinstance(value, str)
        else f'"{value}"'
        if "'" in value
        else f"'{value}'"
    )
    if by.text.isidentifier():
        return f"{by.text}=={value}"
    return f"column({group.number})=={value}" if group.number else f"({by.text})=={value}"


@dataclass(frozen=True, eq=False)
class Portion:
    """Some or all rows of one data set."""

    whole: Measurement
    columns: Columns | None
    """None for a grid."""
    group: Group | None = None

    @property
    def table(self) -> Columns:
        return self.columns or Columns.of(Reading(self.whole.data))

    @property
    def like(self) -> Curve:
        """The data's curve, with this portion's name."""
        data = self.whole.data
        assert isinstance(data, Curve)
        is_named = self.group and self.group.column != "dataset" and self.group != data.group
        name = f"{data.name}, {self.group}" if is_named else data.name
        return replace(data, name=name, group=self.group)

    def as_read(self) -> Measurement:
        """With the x and y that `data` gave it."""
        if self.columns is None or (self.columns.origin is None and self.group is None):
            return self.whole
        columns = self.with_given_errors()
        return self.measured(
            columns.with_roles(x=columns.role("x"), y=columns.role("y")), self.like
        )

    def with_given_errors(self) -> Columns:
        """Its dy are those of `sigma` or `covariance`, if there are any."""
        whole, data = self.whole, self.whole.unweighted or self.whole.data
        if whole.covariance:
            name, errors = whole.covariance.name, whole.errors_from(whole.covariance, data)[0]
        elif whole.sigma:
            name, errors = whole.sigma.name, at_points_of(data, whole.sigma, whole, "the sigmas")
        else:
            return self.table
        return self.table.with_roles(dy=Column("", self._by_row(errors), name))

    def measured(
        self, columns: Columns, like: Curve, predictors: Mapping[str, Column] | None = None
    ) -> Measurement:
        """The curve of these roles, with all that was said about the whole."""
        whole, reading = self.whole, reading_of(columns, like, predictors or {})
        old, new = whole.unweighted or whole.data, reading.unweighted or reading.data
        kept = slice(None) if reading.kept is None else reading.kept
        background, covariance = whole.background, whole.covariance
        if background:
            counts = at_points_of(old, background.counts, whole, "the background")
            found = replace(background.counts, x=new.x, y=self._by_row(counts)[kept])
            background = replace(background, counts=found)
        if covariance:
            assert isinstance(new, Curve) and new.dy is not None
            index = self._by_row(np.arange(len(old.x), dtype=float))[kept].astype(int)
            correlation = whole.errors_from(covariance, old)[1][np.ix_(index, index)]
            covariance = ErrorMatrix(covariance.name, new.dy, correlation)
        changed = replace(whole, sigma=None, background=background, covariance=covariance)
        return changed.of_reading(reading)

    def _by_row(self, values: Array) -> Array:
        """From one for each point of the whole. Rows that gave it no point get NaN."""
        reading, in_range, origin = self.whole.reading, self.whole.in_range, self.table.origin
        kept = reading.kept if reading and reading.table is not None else None
        if kept is None:
            kept = np.ones(len(values if in_range is None else in_range), bool)
        found = np.full(len(kept), np.nan)
        found[np.flatnonzero(kept)[slice(None) if in_range is None else in_range]] = values
        return found if origin is None else found[origin]


def portions_of(
    measurements: Sequence[Measurement], grouping: Grouping, words: Words
) -> tuple[list[Portion], list[str]]:
    """By group in order of appearance; and the warnings."""
    where, found, warnings = grouping.where, list[Portion](), list[str]()
    for dataset, each in enumerate(measurements, start=1):
        reading = each.reading or Reading(each.data, (), each.warnings, each.unweighted)
        is_curve = isinstance(each.data, Curve) or grouping != Grouping()
        columns = Columns.of(reading, dataset) if is_curve else None
        if columns is not None and where:
            if not len(chosen := columns.where(where, words)):
                error = columns.no_rows(where, words)
                continue
            columns = chosen
        if columns is not None and grouping.by:
            parts, lost = groups_of(columns, columns.computed(grouping.by, words))
            found += (Portion(each, part, group) for group, part in parts)
            warnings += lost
        elif grouping.shared is not None:
            group = getattr(each.data, "group", None) or Group("dataset", dataset)
            found.append(Portion(each, columns, group))
        else:
            found.append(Portion(each, columns))
    if not found:
        raise error
    if grouping.shared is not None and not grouping.by and len(measurements) == 1:
        raise RefineError("shared: needs groups. Add by:COLUMN, or load several data sets.")
    order = {group: k for k, group in enumerate(dict.fromkeys(each.group for each in found))}
    return sorted(found, key=lambda each: order[each.group]), warnings


def groups_of(columns: Columns, by: Column) -> tuple[Iterator[tuple[Group, Columns]], list[str]]:
    """In order of appearance; and a warning about the rows that belong to none."""
    values = by.values if by.is_text else by.numbers()
    rows = np.flatnonzero(values != "" if by.is_text else ~np.isnan(values))
    codes: dict[str | float, int] = {}
    coded = np.array([codes.setdefault(each, len(codes)) for each in values[rows].tolist()], int)
    if not 0 < len(codes) <= MOST_GROUPS:
        raise RefineError(
            f"{columns.name}: {by} has {len(codes):,} different values. There can be 1 to "
            f"{MOST_GROUPS:,} groups."
        )
    parts = np.split(rows[np.argsort(coded, kind="stable")], np.cumsum(np.bincount(coded))[:-1])
    groups = (Group(by.name or by.heading or str(by), value, by.number) for value in codes)
    lost = len(values) - len(rows)
    warnings = [f"{columns.name}: left out {lost} row(s) that have no value in {by}."] * (lost > 0)
    return zip(groups, map(columns.rows, parts), strict=True), warnings
