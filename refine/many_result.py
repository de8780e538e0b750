"""The result of `fit_many`."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any
from warnings import warn

import numpy as np

from refine.base.arrays import Array, Mask
from refine.base.datasets import Group
from refine.base.errors import RefineError, import_extra
from refine.model.many.running import Many
from refine.python_wording import with_wording, worded
from refine.reports.many_summary import summary
from refine.result import FitResult

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from refine.plotting.options import Ends, Size


class ManyResult:
    """The fits of many curves. Check `converged` and `warnings` first.

    `values` and `sigmas` hold an array for each parameter and derived quantity. These, `converged`
    and the statistic `value` have the shape of the leading axes of y, or an entry for each of
    `groups`. What is not known is NaN. `warnings` has the texts by index, for the curves that have
    any. `result[index]` is a whole `FitResult`.
    """

    def __init__(self, many: Many, shape: tuple[int, ...], groups: Sequence[Group] | None) -> None:
        self._many, self._groups, outcomes = many, groups, many.outcomes
        self.shape = shape
        self.groups: list[Any] | None = None if groups is None else [g.plain_value for g in groups]
        self.values: dict[str, Array] = self._by_name(outcomes.values)
        self.sigmas: dict[str, Array] = self._by_name(outcomes.sigmas)
        self.converged: Mask = outcomes.converged.reshape(shape)
        self.value: Array = outcomes.statistics[:, 0].reshape(shape)
        self.warnings = {
            self._index(k): tuple(map(worded, texts))
            for k, texts in sorted(outcomes.warnings.items())
        }

    def _by_name(self, rows: Array) -> dict[str, Array]:
        return {n: rows[:, k].reshape(self.shape) for k, n in enumerate(self._many.outcomes.names)}

    def _index(self, flat: int) -> Any:
        return flat if len(self.shape) == 1 else tuple(map(int, np.unravel_index(flat, self.shape)))

    def __len__(self) -> int:
        return self.converged.size

    def __iter__(self) -> Iterator[FitResult]:
        return (self[k] for k in range(len(self)))

    def __getitem__(self, index: Any) -> FitResult:
        """An index for each leading axis; or one that counts all curves; or a group's text."""
        if isinstance(index, str):
            if index not in (self.groups or ()):
                raise KeyError(index)
            index = (self.groups or []).index(index)
        numbers = np.arange(len(self))
        flat = numbers.reshape(self.shape)[index] if isinstance(index, tuple) else numbers[index]
        if np.ndim(flat):
            raise RefineError(
                f"give the index of one curve. The curves have the shape {self.shape}."
            )
        solution = self._many.solution(int(flat))
        return FitResult.of(with_wording(solution.result), solution)

    def figure(
        self,
        names: str | Sequence[str] = (),
        *,
        xlabel: str | None = None,
        ylabel: str | None = None,
        title: str | None = None,
        size: "Size | None" = None,
        xrange: "Ends | None" = None,
        yrange: "Ends | None" = None,
        colors: Sequence[Any] | None = None,
    ) -> "Figure":
        """A map of each quantity, or else its values with their error bars, curve by curve.

        The options are those of `FitResult.figure`.
        """
        from refine.plotting.many_picture import many_picture
        from refine.plotting.options import PlotOptions

        chosen = self._many.chosen([names] if isinstance(names, str) else names)
        options = PlotOptions(
            None, xlabel, ylabel, title, size=size, xrange=xrange, yrange=yrange, colors=colors
        )
        picture = many_picture(self._many.maps(chosen, self.shape), self._groups, options)
        for remark in picture.remarks:
            warn(remark, stacklevel=2)
        return picture.figure()

    def to_frame(self) -> Any:
        """A pandas data frame with a row for each curve. Each NAME is followed by NAME_error."""
        pandas, columns = import_extra("pandas", "pandas"), dict[str, Any]()
        for name in self.values:
            columns |= {name: self.values[name].ravel(), f"{name}_error": self.sigmas[name].ravel()}
        warnings = self._many.outcomes.warnings
        texts = ["\n".join(map(worded, warnings.get(k, ()))) for k in range(len(self))]
        others = {
            "statistic": self.value.ravel(),
            "converged": self.converged.ravel(),
            "warnings": texts,
        }
        columns |= {name + "_" * (name in columns): each for name, each in others.items()}
        if self._groups is not None:
            return pandas.DataFrame(columns, pandas.Index(self.groups, name=self._groups[0].column))
        is_flat = len(self.shape) == 1
        return pandas.DataFrame(
            columns, None if is_flat else pandas.MultiIndex.from_product([*map(range, self.shape)])
        )

    def __repr__(self) -> str:
        outcomes, groups = self._many.outcomes, self._groups
        lines, warnings = summary(
            self._many.maps(self._many.chosen(()), self.shape),
            outcomes.converged,
            outcomes.is_done,
            {str(groups[k] if groups else self._index(k)): w for k, w in outcomes.warnings.items()},
        )
        return "\n".join([*lines, *(f" Warning: {each}" for each in warnings)])
