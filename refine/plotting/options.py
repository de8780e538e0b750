"""What a user may ask of a picture: the options of `plot` and of `result.figure`."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any, Literal, cast, get_args

import numpy as np

from refine.base.errors import RefineError, suggestion
from refine.fitting.levels import check_level
from refine.plotting.colours import Colour
from refine.plotting.ranges import WHOLE, Range

Log = Literal["x", "y", "xy", "none"]
Size = Literal["column", "page"] | tuple[float, float]
Ends = tuple[float | None, float | None]
Place = Literal["upper left", "upper right", "lower left", "lower right", "above", "right"]
Legend = bool | Place | Sequence[str]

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
    xrange: Ends | None = None
    """From left to right. An end that is None or infinite is left to the data."""
    yrange: Ends | None = None
    residuals: bool = True
    overlay: bool | None = None
    colors: Sequence[Colour] | None = None
    legend: Legend | None = None

    def __post_init__(self) -> None:
        if self.log not in (None, *get_args(Log)):
            raise RefineError(f"log is one of {', '.join(get_args(Log))}, not {self.log!r}.")
        for name, kinds, wanted in (
            *((name, str, "text") for name in ("xlabel", "ylabel", "title")),
            ("band", Real | np.bool_, "True or False, or a level in percent"),
            *((name, bool | np.bool_, "True or False") for name in _SWITCHES),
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
        # One form for each, whether it came as a list, an array or NumPy's truth value.
        for name, read in _READERS.items():
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, read(name, value))

    def range(self, axis: str) -> Range:
        return getattr(self, f"{axis}range") or WHOLE

    @property
    def place(self) -> str | None:
        """Of the legend."""
        return self.legend if isinstance(self.legend, str) else None

    @property
    def labels(self) -> Sequence[str]:
        """For the legend's first entries."""
        return self.legend if isinstance(self.legend, tuple) else ()

    @property
    def given(self) -> list[str]:
        """The names of the options that differ from their defaults."""
        return [each.name for each in fields(self) if getattr(self, each.name) != each.default]

    def meaningless(self, names: Sequence[str], where: str) -> list[str]:
        """A remark for each of these options that is given."""
        return [f"the option {n} has no meaning for {where}." for n in self.given if n in names]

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


def surplus(name: str, given: Sequence[object] | None, needed: int) -> list[str]:
    """A remark if a list of colours or labels is longer than the picture can use."""
    if given is None or len(given) <= needed:
        return []
    return [f"{name} lists {len(given)}, but the picture has use for only {needed}."]


def _is_list(value: Any) -> bool:
    return isinstance(value, tuple | list) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _range(name: str, value: Any) -> Range:
    if _is_list(value) and len(value) == 2 and all(isinstance(v, Real | None) for v in value):
        first, last = (
            side if v is None else float(v) for v, side in zip(value, WHOLE, strict=True)
        )
        if first != last and not (math.isnan(first) or math.isnan(last)):
            return first, last
    raise RefineError(f"{name} is two different numbers, [LOW,HIGH], not {value!r}.")


def _colours(name: str, value: Any) -> tuple[Colour, ...]:
    from matplotlib.colors import CSS4_COLORS, is_color_like

    listed = tuple(value) if _is_list(value) and len(value) else (value,)
    for each in listed:
        if not is_color_like(each) or str(each).lower() == "none":
            advice = suggestion(str(each), CSS4_COLORS)
            raise RefineError(
                f"{name} lists names or codes such as '#0072b2', not {each!r}.{advice}"
            )
    return listed


def _legend(name: str, value: Any) -> Legend:
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if _is_list(value) and all(isinstance(each, str) for each in value):
        return tuple(value)
    if isinstance(value, str) and value in get_args(Place):
        return cast(Place, value)
    places = ", ".join(get_args(Place))
    raise RefineError(
        f"{name} is True, False, a list of labels or a place ({places}), not {value!r}."
    )


_SWITCHES = "components", "residuals", "overlay"
_READERS: dict[str, Callable[[str, Any], Any]] = {
    **dict.fromkeys(_SWITCHES, lambda _, value: bool(value)),
    "xrange": _range,
    "yrange": _range,
    "colors": _colours,
    "legend": _legend,
}
PLAIN_OPTIONS = PlotOptions()


def _is_size(size: object) -> bool:
    if isinstance(size, str):
        return size in WIDTHS
    return (
        isinstance(size, tuple | list)
        and len(size) == 2
        and all(isinstance(side, Real) and _SMALLEST <= float(side) <= _LARGEST for side in size)
    )
