"""What the values say about columns that have no telling names."""

from math import sqrt

import numpy as np

from refine.base.arrays import Array
from refine.base.table import Column
from refine.formats.text.table import IndexedTable

_ROWS_COMPARED = 1000
# Four rank correlations of n points add up by chance to at most √(8/n); this is 2.8 times that.
_BEYOND_CHANCE = 8.0
# However many points there are, the sum must amount to one strong correlation.
_STRONG = 0.7
# Up to four columns have a meaning by position; programs wrap a list at five to ten to a line.
_FEWEST_WRAPPED = 5
# Every n-th value of one list has nearly the same median, wherever the count starts.
_ALIKE = 1.5
# A few negative uncertainties may be marks of bad points.
_MOST_NEGATIVE = 0.1
# An uncertainty is seldom more than this part of its quantity, and a replicate seldom less.
_LARGEST_ERROR = 0.5
# Replicates differ by less than this part of y's spread. A dy would have to be 65 % of y for that.
_REPLICATES_DIFFER = 0.35
_FEWEST_COMPARED = 4


def errors_look_swapped(table: IndexedTable, x: int, y: int, dx: int, dy: int) -> bool:
    """Whether the columns look like x, y, dy, dx, as in Q, I, dI, dQ."""
    xs, ys, third, fourth = np.abs(_sample(table, [x, y, dx, dy]))
    if not third.any():  # as `ksav` writes a curve without dx
        return False
    if np.median(third) > np.ptp(_sample(table, [x])) / 2 > np.median(fourth):
        return True
    # An uncertainty grows with its own quantity. A constant dx is common, whatever dy does.
    swapped = _rank_correlation(third, ys) + _rank_correlation(fourth, xs)
    in_order = _rank_correlation(third, xs) + _rank_correlation(fourth, ys)
    return bool(np.ptp(third)) and swapped - in_order > max(_STRONG, _BEYOND_CHANCE / sqrt(len(xs)))


def is_often_negative(column: Array) -> bool:
    return bool(np.mean(column < 0) > _MOST_NEGATIVE)


def may_be_uncertainty(column: Array, quantity: Array) -> bool:
    """Whether its signs and its size are those of an uncertainty of this quantity."""
    if column.dtype != float or quantity.dtype != float:
        return False
    errors, values = _complete_rows([column, quantity])
    return not errors.size or (
        not is_often_negative(errors)
        and bool(np.median(errors) <= _LARGEST_ERROR * np.median(np.abs(values)))
    )


def is_replicate(column: Array, y: Array) -> bool:
    """Whether it follows y as closely as a second measurement would."""
    other, values = _complete_rows([column, y])
    # Counts of 0 and 1 equal their square roots.
    if len(values) < _FEWEST_COMPARED or np.mean(other == values) >= 0.5:
        return False
    return bool(np.sqrt(np.mean((other - values) ** 2)) < _REPLICATES_DIFFER * np.std(values))


def counts_rows(column: Column) -> bool:
    """Whether it is 1, 2, 3 and so on, or starts so from 0."""
    values = column.values
    starts = not column.is_text and len(values) > 2 and values[0] in (0, 1)
    return starts and bool((values[1:] - 1 == values[:-1]).all())


def has_row_names(columns: list[Column], first_row: str) -> bool:
    """Whether the first column holds a different label in each row, and the last no remarks."""
    first, *others = columns
    # R quotes the row names and all text, but no numbers.
    quotes = 2 * (1 + sum(column.is_text or column.shown_as == "time" for column in others))
    is_quoted = first_row.startswith('"') and first_row.count('"') <= quotes
    is_label = is_quoted or (first.is_text and not columns[-1].is_text)
    return is_label and len(set(first.values.tolist())) == len(first.values)


def is_wrapped_list(table: IndexedTable) -> bool:
    """Whether the lines hold one list of values, or of pairs, and no column is an abscissa."""
    if len(table.numeric) < _FEWEST_WRAPPED:
        return False
    sample = _sample(table, table.numeric)
    if not sample.size or (is_monotonic(sample[0]) and not is_monotonic(sample.T.ravel())):
        return False
    sizes = [float(np.median(column)) for column in np.abs(sample)]
    return all(max(pair) <= _ALIKE * min(pair) for pair in zip(sizes, sizes[2:], strict=False))


def _sample(table: IndexedTable, columns: list[int]) -> Array:
    return _complete_rows([table[column].values for column in columns])


def _complete_rows(columns: list[Array]) -> Array:
    """These columns, in complete rows spread over the table."""
    step = 1 + len(columns[0]) // _ROWS_COMPARED
    sample = np.array([column[::step] for column in columns])
    # Single precision's range keeps sums and differences finite.
    return sample[:, (np.abs(sample) < np.finfo(np.float32).max).all(axis=0)]


def is_monotonic(values: Array) -> bool:
    return bool((values[1:] > values[:-1]).all() or (values[1:] < values[:-1]).all())


def _rank_correlation(a: Array, b: Array) -> float:
    """Spearman's coefficient with dense ranks; 0 for a constant."""
    ranks = [np.unique(values, return_inverse=True)[1] for values in (a, b)]
    return float(np.corrcoef(ranks).flat[1]) if all(each.any() for each in ranks) else 0.0
