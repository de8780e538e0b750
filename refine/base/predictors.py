"""Several quantities that were measured with each y, in the form in which the caller holds them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from refine.base.arrays import Array, Mask
from refine.base.errors import RefineError
from refine.base.measurements import measured


@dataclass(frozen=True, eq=False)
class Predictors:
    """A data set that has them counts its points in x, from 1."""

    table: Array
    """A row for each predictor. What is missing is NaN."""
    names: tuple[Any, ...] | None = None
    """If they came as a dict or a data frame."""
    is_transposed: bool = False
    """Whether they came with a row for each point."""

    @staticmethod
    def of(x: Any, count: int) -> "Predictors | None":
        """None if x is one plain array."""
        if is_named(x):
            found = Predictors(np.empty((len(list(x.keys())), 0)), tuple(x.keys()))
        elif len(shape := shape_of(x)) == 2 and 1 not in shape and count in shape:
            is_transposed = shape[1] != count
            found = Predictors(np.empty((shape[is_transposed], 0)), None, is_transposed)
        else:
            return None
        if (found := found.followed_by(x)).table.shape[1] != count:
            raise RefineError(f"x has {found.table.shape[1]} points, but y has {count}.")
        return found

    @property
    def numbers(self) -> Array:
        return np.arange(1.0, self.table.shape[1] + 1)

    @property
    def missing(self) -> Mask:
        return np.isnan(self.table.sum(axis=0))

    def followed_by(self, x: Any) -> "Predictors":
        """With further points, given in the same form."""
        try:
            if self.names:
                rows = [x[name] for name in self.names]
            else:
                rows = list(np.transpose(x) if self.is_transposed else x)
            added = np.broadcast_arrays(*(np.atleast_1d(measured(row, "x").filled) for row in rows))
            return replace(self, table=np.hstack([self.table, added]))
        except (TypeError, ValueError, LookupError):
            what = ", ".join(map(str, self.names)) if self.names else len(self.table)
            raise RefineError(f"x must hold the predictors ({what}), each of one length.") from None

    def at(self, numbers: Array) -> Any:
        """These points, as the model function expects them."""
        rows = self.table[:, numbers.astype(int) - 1]
        if self.names:
            return dict(zip(self.names, rows, strict=True))
        return rows.T if self.is_transposed else rows


def is_named(values: Any) -> bool:
    """Whether it is a dict or a data frame. A single column of pandas has keys too."""
    return hasattr(values, "keys") and getattr(values, "ndim", 2) == 2


def shape_of(values: Any) -> tuple[int, ...]:
    try:
        return np.shape(values)
    except ValueError:  # ragged
        return ()
