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
from typing import TYPE_CHECKING

from refine.base.errors import RefineError
from refine.base.files import replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = ("png", "pdf", "svg", "ps", "eps")
DOTS_PER_INCH = 150


@dataclass(frozen=True)
class Picture:
    """It can be pickled, which is how it reaches a window."""

    draw: Callable[[Figure], None]
    size: tuple[float, float]
    """In inches."""

    def figure(self) -> Figure:
        from matplotlib.figure import Figure

        figure = Figure(self.size)
        with _quietly():
            self.draw(figure)
        return figure

    def render(self, form: str) -> bytes:
        content = io.BytesIO()
        try:
            with _quietly():
                self.figure().savefig(content, format=form, dpi=DOTS_PER_INCH)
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
