"""A table for a paper, as Markdown or as LaTeX. Text stays text in both."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from refine.base.rounding import Rounded
from refine.reports import latex

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
# An underscore within a word means nothing in Markdown, so P_a stays readable.
_MARKUP = re.compile(r"[\\`*\[\]<>|~&$^@]|(?<![^\W_])_|_(?![^\W_])")


class Number(NamedTuple):
    """With one error it is value ± error; with two, they are those below and above."""

    rounded: Rounded
    remark: str = ""


Cell = str | Number


@dataclass(frozen=True)
class Table:
    head: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    notes: Sequence[str] = ()
    """Short lines below it."""
    warnings: Sequence[str] = ()
    """Too long to be set in a table: a list in Markdown, and comments in LaTeX."""

    def cells(
        self, text: Callable[[str], str], number: Callable[[Rounded], str]
    ) -> list[list[str]]:
        """The head and the rows, without the columns in which no row has anything."""

        def written(cell: Cell) -> str:
            if isinstance(cell, str):
                return text(_one_line(cell))
            return f"{number(cell.rounded)} {text(_one_line(cell.remark))}".rstrip()

        columns = [each for each in zip(self.head, *self.rows, strict=True) if any(each[1:])]
        return [list(map(written, line)) for line in zip(*columns, strict=True)]


def padded(lines: Sequence[Sequence[str]]) -> list[list[str]]:
    """With the cells of each column equally wide."""
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return [list(map(str.ljust, line, widths)) for line in lines]


def as_markdown(table: Table) -> str:
    head, *rows = padded(table.cells(_markdown_text, _markdown_number))
    rule = ["-" * len(cell) for cell in head]
    lines = [f"| {' | '.join(cells)} |" for cells in (head, rule, *rows)]
    for note in table.notes:
        lines += ["", _markdown_text(_one_line(note))]
    if table.warnings:
        lines += ["", *(f"- Warning: {_markdown_text(_one_line(w))}" for w in table.warnings)]
    return "\n".join([*lines, ""])


def as_latex(table: Table) -> str:
    """A `tabular`, in ASCII, that needs no package."""
    head, *rows = padded(table.cells(latex.text, latex.number))
    notes = (latex.text(_one_line(note)) for note in table.notes)
    lines = [
        *(f"% Warning: {latex.text(_one_line(each))}" for each in table.warnings),
        rf"\begin{{tabular}}{{{'l' * len(head)}}}",
        r"\hline",
        " & ".join(head) + r" \\",
        r"\hline",
        *(" & ".join(cells) + r" \\" for cells in rows),
        r"\hline",
        *(rf"\multicolumn{{{len(head)}}}{{l}}{{\footnotesize {note}}} \\" for note in notes),
        r"\end{tabular}",
    ]
    return "\n".join([*lines, ""])


def _one_line(text: str) -> str:
    return "".join(c if c.isprintable() else " " for c in text)


def _markdown_text(text: str) -> str:
    return _MARKUP.sub(r"\\\g<0>", text)


def _markdown_number(number: Rounded) -> str:
    text, errors = number.value, number.errors
    if errors:
        text += f" ± {errors[0]}" if len(errors) == 1 else f" +{errors[1]} / -{errors[0]}"
    if number.power:
        text = f"({text})" if errors else text
        text += f" × 10{str(number.power).translate(_RAISED)}"
    return text.replace("-", "−")
