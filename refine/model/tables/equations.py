"""An equation as it is typed."""

import re
from dataclasses import dataclass

from refine.language.parser import Span
from refine.language.variables import NAME
from refine.model.formula.reading import Words
from refine.model.tables.columns import Columns

_EQUALS = re.compile(r"""'[^']*'|"[^"]*"|((?<![<>=/!])=(?!=))""")
_USES_X = re.compile(r"""'[^']*'|"[^"]*"|(?<![\w.])(x(?![\w\[(])|r\s*\[\s*0\s*\])""")
_FUNCTION = re.compile(rf"({NAME.pattern})\s*\((\s*{NAME.pattern}\s*(?:,\s*{NAME.pattern}\s*)*)\)")
_USUAL_NAMES = ("y", "z", "f")
"""As a left side, each stands for the data, unless a column has that name."""


@dataclass(frozen=True)
class Equation:
    left: Span | None
    right: Span

    @staticmethod
    def of(span: Span) -> "Equation":
        sign = next((each for each in _EQUALS.finditer(span.text) if each[1]), None)
        if sign is None:
            return Equation(None, span)
        return Equation(span.part(0, sign.start()), span.part(sign.end()))

    @property
    def uses_x(self) -> bool:
        return any(each[1] for each in _USES_X.finditer(self.right.text))

    @property
    def text(self) -> str:
        return f"{self.left.text} = {self.right.text}" if self.left else self.right.text

    def sides(self, columns: Columns | None, words: Words) -> tuple[Span | None, bool]:
        """The left side, or None for the data's y; and whether the right side names columns."""
        left, counts = self.left, columns is not None and not self.uses_x
        if left is None or (left.text == "y" and not counts):
            return None, counts
        if call := _FUNCTION.fullmatch(left.text):
            is_function = call[1] in words.functions or call[1] in words.definitions
            is_of_x = call[2].replace(" ", "") in ("x", "x,y") and not counts
            if is_of_x or not is_function:
                is_column = columns is not None and columns.has(call[1]) and call[1] != "y"
                return left.part(0, call.end(1)) if is_column else None, not is_of_x
        if left.text.lower() in _USUAL_NAMES and not (columns and columns.has(left.text)):
            return None, counts
        return left, True
