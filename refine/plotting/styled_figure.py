"""A figure that keeps its style when it is saved later, and shows itself in a notebook."""

import io
from contextlib import AbstractContextManager
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure

_NOTEBOOK_PIXELS_PER_INCH = 96


class StyledFigure(Figure):
    def __init__(self, size: tuple[float, float], style: dict[Any, Any]) -> None:
        self._style = style
        with self.styled():
            super().__init__(size)

    def styled(self) -> AbstractContextManager[None]:
        return rc_context(self._style)

    def savefig(self, *arguments: Any, **options: Any) -> None:
        # Ticks are made, and fonts embedded, only now.
        with self.styled():
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        """IPython shows a plain figure only once pyplot is in use. This one has double density."""
        content = io.BytesIO()
        self.savefig(content, format="png", dpi=2 * _NOTEBOOK_PIXELS_PER_INCH)
        return content.getvalue(), {"width": round(_NOTEBOOK_PIXELS_PER_INCH * self.get_figwidth())}
