"""Lines into cells, and cells into numbers."""

import csv
import re
from dataclasses import dataclass

from refine.base.errors import RefineError, suggestion

BLANK = " "
CELL_BOUNDARY = "\x1f"
"""Parts the cells of a workbook's row. It is white space to Python, and no cell holds it."""
_SEPARATORS = {
    "comma": ",",
    "semicolon": ";",
    "tab": "\t",
    "\\t": "\t",
    "blank": BLANK,
    "space": BLANK,
    "colon": ":",
    "bar": "|",
}
_DECIMALS = {"point": ".", "dot": ".", "period": ".", "comma": ","}

# A spreadsheet's error values, in any language.
_ERROR_VALUE = re.compile(r"#(?:n/a|nv|div/0!|[a-z]{3,7}[!?])|err:\d{3}", re.IGNORECASE)
# What is written for a value outside the range that can be measured.
_LIMIT = re.compile(
    r"[<>≤≥]=? ?(?:[-+.,\de]+|[a-z]{2,4})|[lu]?lo[dq]|bdl|blq|bql|bloq|n/?d|ovr?flw|overflow",
    re.IGNORECASE,
)
# With them, FORTRAN's overflow stars and the usual words for "not measured".
_MISSING = re.compile(
    r"|-+|[–—?.]|\*+|#{3,}|n/?a|n\.[ad]\.|null|none|missing|-?nan\(\w*\)|-?1[.,]#\w+"
    rf"|{_ERROR_VALUE.pattern}|{_LIMIT.pattern}",
    re.IGNORECASE,
)
_COMMENT = re.compile(r"#(?!N/A|NV\b|DIV/0!|[A-Z]{3,7}[!?]|#{2,}[,;\t]-?\d)")
_WORD = re.compile(r'(?:"[^"]*")+|\S+')
# FORTRAN drops the E from an exponent of three digits.
_BARE_EXPONENT = re.compile(r"([+-]?\d?\.\d+)([+-]\d{3})")
_TO_PYTHON = str.maketrans("dD−－＋．", "ee--+.")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}([,'’\s])\d{3}(?:\1\d{3})*(?:\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}([.'’\s])\d{3}(?:\1\d{3})*(?:,\d*)?"),
}


@dataclass(frozen=True)
class Dialect:
    separator: str = BLANK
    decimal: str = "."

    def split(self, line: str, has_remarks: bool = True) -> list[str]:
        """The cells of a line, without their quotes and without a trailing comment."""
        if self.separator == CELL_BOUNDARY:
            cells = line.split(CELL_BOUNDARY)
        else:
            cells = self._cells(
                self._without_comment(line) if has_remarks and "#" in line else line
            )
        return list(map(_unquoted if '"' in line or "'" in line else str.strip, cells))

    def _cells(self, line: str) -> list[str]:
        if self.separator == BLANK or (self.separator == "\t" and "\t" not in line):
            return _WORD.findall(line) if '"' in line else line.split()
        if '"' in line and len(line) < csv.field_size_limit():
            return next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
        return line.split(self.separator)

    def _without_comment(self, line: str) -> str:
        comment = _COMMENT.search(line)
        before = line[: comment.start()] if comment else ""
        if not before[-1:].isspace() or before.count('"') % 2:
            return line
        cell = before.rpartition(self.separator)[2].strip()
        is_label = cell and self.number(cell) is None and line[len(before) + 1 :][:1].strip()
        return line if is_label and self.separator in line else before.rstrip(" ")  # Sample #1

    def number(self, cell: str) -> float | None:
        """The value of a cell, which may have its thousands grouped."""
        if self.decimal == ".":
            value = parse_number(cell)
        elif "." in cell or cell.endswith(","):
            value = None
        else:
            value = parse_number(cell.replace(",", "."))
        if value is None and (grouped := _GROUPED[self.decimal].fullmatch(cell)):
            return float(cell.replace(grouped[1], "").replace(",", "."))
        return value


def _unquoted(cell: str) -> str:
    """The primes of Z' and Z" are no quotes."""
    cell = cell.strip()
    bare = cell.strip("\"'").strip()
    return bare if cell[:1] in "\"'" or bare[-1:].isdigit() else cell


def parse_number(text: str) -> float | None:
    """A number with a decimal point, as C or FORTRAN writes it."""
    if "_" in text:  # float() reads the label 1_2 as 12
        return None
    try:
        return float(text)
    except ValueError:
        pass
    if bare := _BARE_EXPONENT.fullmatch(text):
        return float(f"{bare[1]}e{bare[2]}")
    try:
        return float(text.translate(_TO_PYTHON))
    except ValueError:
        return None


def has_other_mark(cell: str) -> bool:
    """Whether a cell that was not read would be a number with the other decimal mark."""
    return parse_number(cell.replace(",", ".")) is not None


def text_fault(cell: str) -> str:
    if has_other_mark(cell):
        return "has another decimal mark than the table is read with"
    return "is not a number"


def is_missing(cell: str) -> bool:
    return _MISSING.fullmatch(cell) is not None


def is_error_value(cell: str) -> bool:
    return _ERROR_VALUE.fullmatch(cell) is not None


def is_limit(cell: str) -> bool:
    return _LIMIT.fullmatch(cell) is not None


def is_comment(line: str) -> bool:
    text = line.lstrip()
    return text.startswith(("!", "%", "//")) or _COMMENT.match(text) is not None


def is_empty(line: str) -> bool:
    """Spreadsheets write an empty row as its separators."""
    return not line.strip().strip(' \t,;|"')


def separator_character(word: str) -> str:
    character = _character(word, _SEPARATORS)
    if len(character) != 1 or character.isalnum() or character in '.+-"#\r\n':
        raise RefineError(
            f"'{word}' is not a separator. Use comma, semicolon, tab, blank, colon or bar."
            + suggestion(word, _SEPARATORS)
        )
    return character


def decimal_character(word: str) -> str:
    character = _character(word, _DECIMALS)
    if character not in (".", ","):
        raise RefineError(
            f"'{word}' is not a decimal mark. Use point or comma." + suggestion(word, _DECIMALS)
        )
    return character


def _character(word: str, names: dict[str, str]) -> str:
    word = word.strip("\"'")
    return names.get(word.strip().lower(), word)
