"""What a user may ask of a picture: the options of `plot` and of `result.figure`."""

from dataclasses import dataclass
from numbers import Integral, Real
from typing import Literal, get_args

import numpy as np

from refine.base.errors import RefineError
from refine.fitting.levels import check_level

Log = Literal["x", "y", "xy", "none"]
Size = Literal["column", "page"] | tuple[float, float]

CM_PER_INCH = 2.54
WIDTHS = {"column": 8.5, "page": 17.5}
"""In cm. Those of most journals with two columns are within 5 % of these."""
_TALLEST = 23.0
_SMALLEST, _LARGEST = 3.0, 50.0


@dataclass(frozen=True)
class PlotOptions:
    """None leaves a choice to the data and their technique."""

    log: Log | None = None
    xlabel: str | None = None
    ylabel: str | None = None
    title: str | None = None
    band: bool | float = False
    """True for 1 σ, or a confidence level in percent."""
    components: bool | None = None
    size: Size | None = None
    dataset: int | None = None

    def __post_init__(self) -> None:
        if self.log not in (None, *get_args(Log)):
            raise RefineError(f"log is one of {', '.join(get_args(Log))}, not {self.log!r}.")
        for name, kinds, wanted in (
            *((name, str, "text") for name in ("xlabel", "ylabel", "title")),
            ("band", Real | np.bool_, "True or False, or a level in percent"),
            ("components", bool | np.bool_, "True or False"),
            ("dataset", Integral, "the number of a data set"),
        ):
            if (value := getattr(self, name)) is not None and not isinstance(value, kinds):
                raise RefineError(f"{name} is {wanted}, not {value!r}.")
        check_level(self.band_level, "band")
        if self.size is not None and not _is_size(self.size):
            raise RefineError(
                f"size is column, page or [WIDTH,HEIGHT], each from {_SMALLEST:g} to "
                f"{_LARGEST:g} cm."
            )

    @property
    def band_level(self) -> float | None:
        return None if isinstance(self.band, bool | np.bool_ | None) else float(self.band)

    @property
    def is_for_print(self) -> bool:
        return self.size is not None

    @property
    def width(self) -> float | None:
        """In inches, if a size was asked for."""
        return None if self.size is None else self.inches((1.0, 1.0))[0]

    def inches(self, natural: tuple[float, float]) -> tuple[float, float]:
        """The picture's size. A column or a page keeps the shape that it would have by itself."""
        if self.size is None:
            return natural
        if isinstance(self.size, str):
            width = WIDTHS[self.size]
            height = min(width * natural[1] / natural[0], _TALLEST)
        else:
            width, height = self.size
        return width / CM_PER_INCH, height / CM_PER_INCH

    def crowding(self, size: tuple[float, float], least: tuple[float, float]) -> list[str]:
        """A remark if the size that was asked for is less than the panels need, in inches."""
        if not self.is_for_print or (size[0] >= least[0] and size[1] >= least[1]):
            return []
        width, height = np.ceil(CM_PER_INCH * np.maximum(size, least))
        return [
            f"the panels are crowded at this size. Draw fewer, or use size:[{width:g},{height:g}]."
        ]


PLAIN_OPTIONS = PlotOptions()


def _is_size(size: object) -> bool:
    if isinstance(size, str):
        return size in WIDTHS
    return (
        isinstance(size, tuple | list)
        and len(size) == 2
        and all(isinstance(side, Real) and _SMALLEST <= float(side) <= _LARGEST for side in size)
    )
