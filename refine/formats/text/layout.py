"""Which dialect a table is written in, and which lines are its rows."""

import re
from collections import defaultdict
from dataclasses import dataclass
from itertools import compress

from refine.formats.text.cells import BLANK, Dialect, is_comment, is_empty, is_missing

_SAMPLE_LINES = 200
# Where two separators explain a file equally well, the earlier one is meant.
_SEPARATORS = (";", "\t", ",", "|", BLANK)
_TOKEN = re.compile(r"[^\s,;|\"']+")
_NUMBER = re.compile(r"[+\-−]?\.?\d++(?:\.\d++)*+\.?(?:[eEdD][+-]?\d+)?")
_NUMBER_START = re.compile(r"[+\-−]?[.,]?\d")


@dataclass(frozen=True)
class Layout:
    dialect: Dialect
    width: int
    numeric: tuple[int, ...]
    """The columns that hold a number in most rows."""

    def split(self, line: str) -> list[str]:
        """A # begins no remark where the row needs the cells that follow it."""
        cells = self.dialect.split(line)
        if len(cells) < self.width and self.dialect.separator != BLANK and "#" in line:
            whole = self.dialect.split(line, has_remarks=False)
            return whole if len(whole) == self.width else cells
        return cells

    def fits(self, cells: list[str]) -> bool:
        """Whether a line has the cells of a row. Only a separator can set a remark apart."""
        if self.dialect.separator == BLANK and self.numeric[-1] == self.width - 1:
            return len(cells) == self.width
        return len(cells) > self.numeric[-1] and all(
            self.dialect.number(cell) is None for cell in cells[self.width :]
        )

    def is_row(self, line: str) -> bool:
        cells = self.split(line)
        if not self.fits(cells):
            return False
        others = [cells[i] for i in self.numeric if self.dialect.number(cells[i]) is None]
        return len(others) < len(self.numeric) and all(map(is_missing, others))


def is_content(line: str) -> bool:
    return not (is_empty(line) or is_comment(line))


def starts_like_number(text: str) -> bool:
    return _NUMBER_START.match(text) is not None


def holds_only_numbers(line: str) -> bool:
    """In any dialect."""
    tokens = _TOKEN.findall(line)
    return bool(tokens) and all(map(_NUMBER.fullmatch, tokens))


def resembles_row(line: str) -> bool:
    """Whether a line next to the table may be a row with a mistake in it."""
    tokens = _TOKEN.findall(line)
    numbers = [token for token in tokens if _NUMBER.fullmatch(token)]
    return bool(numbers) and (
        2 * sum(map(starts_like_number, tokens)) > len(tokens)
        or (numbers[0] == tokens[0] and len(tokens) <= 2 * len(numbers))
    )


def find_layout(lines: list[str], separator: str | None, decimal: str | None) -> Layout | None:
    """The layout that explains most of these lines, judged from a sample spread over them."""
    sample = lines[:: 1 + len(lines) // _SAMPLE_LINES]
    text = "".join(sample)
    separators = [separator] if separator else [s for s in _SEPARATORS if s in text + BLANK]
    decimals = [decimal] if decimal else [".", ","][: 1 + ("," in text)]
    found = [
        candidate
        for each in separators
        for mark in decimals
        # A comma can do both jobs only where quotes keep them apart.
        if each != mark or '"' in text
        for candidate in _candidates(sample, Dialect(each, mark))
    ]
    return max(found, key=lambda candidate: candidate[0])[1] if found else None


def _candidates(sample: list[str], dialect: Dialect) -> list[tuple[float, Layout]]:
    """A layout for each width of line that occurs, with its score."""
    rows: dict[int, list[list[bool]]] = defaultdict(list)
    scores: dict[int, float] = defaultdict(float)
    for line in sample:
        cells = dialect.split(line)
        is_number = [dialect.number(cell) is not None for cell in cells]
        if any(is_number):
            rows[len(cells)].append(is_number)
            scores[len(cells)] += _weight(cells, is_number, dialect)
    candidates = []
    for width, flags in rows.items():
        counts = [sum(column) for column in zip(*flags, strict=True)]
        least = max(counts) / 2
        numeric = tuple(i for i, count in enumerate(counts) if count > least)
        is_sentence = len(flags) < 3 and len(numeric) < width / 2 and width > 4
        if not is_sentence:
            candidates.append((scores[width], Layout(dialect, width, numeric)))
    return candidates


def _weight(cells: list[str], is_number: list[bool], dialect: Dialect) -> float:
    """Prose holds numbers too, so a line with words or with a single number counts for less."""
    numbers = list(compress(cells, is_number))
    words = sum(not (number or is_missing(c)) for c, number in zip(cells, is_number, strict=True))
    weight = 1.0 if len(numbers) > 1 else 1 / 16
    if words:
        weight *= len(numbers) / (len(numbers) + words) / 2
    # Of two readings, that without grouped thousands is likelier: 1,5 200,5 is not 1, 5200, 5.
    grouping = set(" .," if dialect.separator == "," else ".,") - {dialect.decimal}
    return weight if grouping.isdisjoint("".join(numbers)) else 0.99 * weight
