"""The labelled records of a JCAMP-DX file, and the tables of data among them.

A record begins with `##LABEL=`, and `$$` begins a comment. A block runs from TITLE to END, and may
hold others. In an NTUPLES block each page has a table, and one record lists a property for all
variables.
"""

import math
import re
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from refine.base.errors import RefineError
from refine.base.files import read_text
from refine.formats.points import error_at, quoted
from refine.formats.text.cells import parse_number

_LABEL = re.compile(r"##([^=]*)=(.*)")
_TABLES = ("XYDATA", "XYPOINTS", "PEAKTABLE", "DATATABLE")
_OF_A_VARIABLE = {"FIRST": "FIRST{}", "LAST": "LAST{}", "FACTOR": "{}FACTOR", "UNITS": "{}UNITS"}


class Line(NamedTuple):
    number: int
    text: str


@dataclass
class Table:
    path: Path
    heading: Line
    """Its list of variables, such as (X++(Y..Y))."""
    records: dict[str, Line]
    """Those of its block, by their labels in capitals without blanks and dashes."""
    lines: list[Line] = field(default_factory=list)

    @property
    def variables(self) -> str:
        return "".join(self.heading.text.upper().split())

    @property
    def title(self) -> str:
        return quoted(f"{self.text('TITLE')} {self.text('PAGE')}")

    @cached_property
    def has_decimal_commas(self) -> bool:
        """The standard has none, but programs write them where the computer's language does."""
        texts = (self.text(label) for label in ("FIRSTX", "LASTX", "FIRSTY", "XFACTOR", "YFACTOR"))
        return any(re.match(r"[-+]?\d+,\d", text) for text in texts)

    def text(self, label: str) -> str:
        return self.records[label].text if label in self.records else ""

    def number(self, label: str, default: float | None = None) -> float:
        if not self.text(label):
            if default is None:
                raise self.error(self.heading, f"this table needs ##{label}=. Add that record.")
            return default
        value = parse_number(self.text(label).split()[0].replace(",", "."))
        if value is None or not math.isfinite(value):
            line = self.records[label]
            raise self.error(line, f"{label} is {quoted(line.text)}, not a number. Correct it.")
        return value

    def error(self, line: Line, message: str) -> RefineError:
        return error_at(self.path, line.number, message)


def read_tables(path: Path) -> list[Table]:
    tables: list[Table] = []
    blocks: list[dict[str, Line]] = [{}]
    label = ""
    for number, raw in enumerate(read_text(path).split("\n"), 1):
        text = raw.partition("$$")[0].strip(" \t\ufeff\x1a\0")
        if not (record := _LABEL.fullmatch(text)):
            if text and label in _TABLES:
                tables[-1].lines.append(Line(number, text))
            elif text and label in blocks[-1]:
                first = blocks[-1][label]
                blocks[-1][label] = Line(first.number, f"{first.text} {text}"[:10_000].strip())
            continue
        if not (name := re.sub(r"[\s_/-]", "", record[1]).upper()):
            continue  # ##= is a comment
        label, value = name, Line(number, record[2].strip())
        if label == "TITLE":
            blocks.append({})
        if label == "END" and len(blocks) > 1:
            blocks.pop()
        elif label == "DATATABLE":
            tables.append(_page(Table(path, value, dict(blocks[-1]))))
        elif label in _TABLES:
            tables.append(Table(path, value, blocks[-1]))
        else:
            blocks[-1][label] = value
    return tables


def _page(table: Table) -> Table:
    """A page of NTUPLES, with the records that a plain table would have."""
    symbols = [each.strip() for each in table.text("SYMBOL").upper().split(",")]
    variables = table.variables.rpartition(")")[0]
    used = [each for each in dict.fromkeys(re.findall(r"\w+", variables)) if each in symbols]
    if len(used) != 2:  # as in (XY..XY)
        used = [each for each in dict.fromkeys(variables) if each in symbols]
    for axis, symbol in zip("XY", used, strict=False):
        labels = _OF_A_VARIABLE | ({"VARDIM": "NPOINTS"} if axis == "X" else {})
        for label, plain in labels.items():
            cells = table.text(label).split(",")[symbols.index(symbol) :]
            if cells and cells[0].strip() and not (plain == "NPOINTS" and table.text(plain)):
                table.records[plain.format(axis)] = Line(
                    table.records[label].number, cells[0].strip()
                )
    return table
