"""A picture, and writing it to a file.

Figures are made without pyplot, so a user's backend and open figures are never touched. This
package imports matplotlib only to draw: a process that sends pictures to a window does not load it.
"""

from __future__ import annotations

import io
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from refine.base.errors import RefineError
from refine.base.files import replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = ("png", "pdf", "svg", "ps", "eps")

# Publishers refuse the Type 3 fonts that matplotlib embeds by default; 42 is TrueType.
_STYLE = {"pdf.fonttype": 42, "ps.fonttype": 42, "savefig.dpi": 150}
_PRINT_STYLE = _STYLE | {
    "savefig.dpi": 600,
    "font.size": 8,
    "figure.titlesize": 9,
    "axes.titlesize": 8,
    "axes.linewidth": 0.6,
    "lines.linewidth": 1.0,
    **{f"{axis}tick.major.width": 0.6 for axis in "xy"},
    **{f"{axis}tick.minor.width": 0.5 for axis in "xy"},
}


@dataclass(frozen=True)
class Picture:
    """It can be pickled, which is how it reaches a window."""

    draw: Callable[[Figure], None]
    size: tuple[float, float]
    """In inches."""
    is_for_print: bool = False
    """Whether it is printed at this size, and so has a journal's lettering and resolution."""
    remarks: tuple[str, ...] = ()
    """What was asked for and is not in it. The user must be told."""

    @property
    def style(self) -> dict[Any, Any]:
        """matplotlib's settings while it is drawn."""
        return _PRINT_STYLE if self.is_for_print else _STYLE

    def figure(self) -> Figure:
        from refine.plotting.styled_figure import StyledFigure

        figure = StyledFigure(self.size, self.style)
        with _quietly(), figure.styled():
            self.draw(figure)
        return figure

    def render(self, form: str) -> bytes:
        content = io.BytesIO()
        try:
            with _quietly():
                self.figure().savefig(content, format=form)
        except (ValueError, ArithmeticError, IndexError) as error:
            raise RefineError(f"these numbers cannot be drawn: {error}.") from error
        return content.getvalue()

    def save(self, path: Path, form: str) -> None:
        content = self.render(form)
        with replacing(path) as scratch:
            scratch.write_bytes(content)


def format_of(path: Path) -> str:
    form = path.suffix[1:].lower()
    if form not in FORMATS:
        endings = ", ".join(f".{each}" for each in FORMATS)
        raise RefineError(f"'{path.name}' is no name for a picture. End it in one of: {endings}.")
    return form


@contextmanager
def _quietly() -> Iterator[None]:
    # A missing glyph or a cramped layout shows in the picture; a Python warning adds nothing.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        warnings.simplefilter("ignore", RuntimeWarning)
        yield
