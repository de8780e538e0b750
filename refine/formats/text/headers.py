"""The lines above a table that name its columns."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from string import digits

from refine.base.table import Column, name_and_unit
from refine.formats.text import plausibility
from refine.formats.text.cells import (
    BLANK,
    CELL_BOUNDARY,
    Dialect,
    is_empty,
    is_missing,
    parse_number,
)
from refine.formats.text.layout import holds_only_numbers, starts_like_number
from refine.formats.text.names import argument, is_known, is_varied, stem
from refine.formats.units import is_unit

Cells = tuple[str, ...]
"""One for each column."""

# Units, a rule or a remark may stand between the names and the first row.
_LINES_SEARCHED = 4
_LONGEST_LINE = 20_000
_LONGEST_NAME = 200
_COMMENT_MARK = re.compile(r"^ *(?:#L\s|[#!%]+|//) *")
_LABEL = re.compile(r"^\s*[A-Za-z][A-Za-z ]{2,20}[:=]\s+")
# A name, with the unit that follows it: "Q (1/A)", "I [a. u.]", "t / s".
_NAME = re.compile(r'"[^"]*"|(?:\([^()]*\)|\[[^\[\]]*\]|\s(?=[(\[])|\s/\s|\S)+')
_LIKE_UNIT = re.compile(r"\(.*\)|\[.*\]|a\. ?u\.?|arb\b.*|cps", re.IGNORECASE)
_PROSE = {"vs", "vs.", "versus", "against", "of", "per", "as", "for", "and", "over", "at", "="}
_PHRASE = re.compile(r"\W*+[A-Z][a-z]+(?: [a-z]{2,})+\W*")
_STATEMENT = re.compile(
    r"(?!\W*(?:col(?:umn)?s?|data|fields|names) ?[:=])[^,;(]*[:=].*", re.IGNORECASE
)
# What an instrument's preamble tells. The second kind of word can also name a column.
_KEY = re.compile(
    r".*[:=]|title|operator|user|owner|origin|instrument|comments?|[xy]?units?|data ?type|version",
    re.IGNORECASE,
)
_KEY_OR_NAME = re.compile(r"(?:sample|file|run)? ?(?:name|id)?|date|mode|method", re.IGNORECASE)
_UNIT_AFTER = re.compile(r"((?:[^(]|\([^()]*\))+?)(?: ?/ ?| in |, )(.+)|(.+?)\(([^()]+)\)")


@dataclass(frozen=True)
class Header:
    columns: list[Column]
    lines: frozenset[int] = frozenset()
    """Which of the lines above the table it takes, from 0."""
    misfit: str = ""
    """A line that looks like names but has another number of them."""
    doubt: str = ""


@dataclass(frozen=True)
class _Line:
    index: int
    text: str
    cells: Cells
    is_complete: bool
    """Whether it gives each filled column a name."""
    is_separated: bool
    """Whether it has the table's separator, as a title seldom has."""
    upper: "_Line | None" = None
    """The line of merged headings, if the header has two."""

    @property
    def words(self) -> list[str]:
        return list(filter(None, self.cells))

    @property
    def known(self) -> int:
        return sum(map(is_known, self.words)) + (self.upper.known if self.upper else 0)


def find_header(
    above: list[str], dialect: Dialect, columns: list[Column], first_row: str
) -> Header:
    """The columns with their names and units, from the lines above the table."""
    filled = [i for i, column in enumerate(columns) if column.has_numbers or column.strays]
    nearest = _nearest_lines(above, dialect, columns)
    lines = [line for i in nearest if (line := _line(i, above[i], dialect, len(columns), filled))]
    misfits = [above[i] for i in nearest if _looks_like_names(above[i], dialect)]
    misfits = [text for text in misfits if not any(x.is_complete for x in lines if x.text == text)]
    doubt = ""
    if nearest and (short := _one_name_short(nearest[0], above[nearest[0]], dialect, columns)):
        rest = [line for line in lines if line.index != short.index]
        if plausibility.has_row_names(columns, first_row):
            lines = [short, *rest]
        elif plausibility.counts_rows(columns[0]) and len(columns) > 2:
            if any(
                plausibility.may_be_uncertainty(columns[-1].values, c.values) for c in columns[1:-1]
            ):
                misfits.insert(0, short.text)
            else:
                lines = [short, *rest]
                doubt = "the header has one name too few, so column 1 is taken as row numbers."

    names, units = _choose(_paired(lines, filled), above)
    aliases = [
        tuple(text for line in lines if line.cells[i] for text in _spellings(line.cells[i]))
        for i in range(len(columns))
    ]
    columns = [replace(c, aliases=each) for c, each in zip(columns, aliases, strict=True)]
    if names is None:
        titles = [x.text for x in lines if len(x.words) > 2 and x.is_complete]
        return Header(columns, misfit=next(iter(misfits + titles), ""))
    used = frozenset(line.index for line in (names, names.upper, units) if line)
    misfit = "" if names.known else next(iter(misfits), "")
    doubt = doubt if names.index == nearest[0] else ""
    return Header(_named(columns, names, units, filled), used, misfit, doubt)


def _nearest_lines(above: list[str], dialect: Dialect, columns: list[Column]) -> list[int]:
    found: list[int] = []
    for index in reversed(range(len(above))):
        text = _COMMENT_MARK.sub("", above[index])
        if len(text) >= _LONGEST_LINE or is_empty(text) or holds_only_numbers(text):
            continue
        cells = dialect.split(text)
        values = (cell for cell, column in zip(cells, columns, strict=False) if column.has_numbers)
        # A row that has its labels but no value names nothing.
        if len(cells) != len(columns) or not all(map(is_missing, values)):
            found.append(index)
        if len(found) == _LINES_SEARCHED:
            break
    return found


def _splits(line: str, dialect: Dialect) -> Iterator[list[str]]:
    """Headers are often typed by hand, with another separator than the rows have."""
    text = _COMMENT_MARK.sub("", line)
    if dialect.separator == CELL_BOUNDARY:
        yield dialect.split(text)
        return
    for names in dict.fromkeys((_LABEL.sub("", text), text)):
        for separator in dict.fromkeys((dialect.separator, "\t", ";", ",", "|")):
            if separator != BLANK and separator in names:
                yield Dialect(separator).split(names)
        with_units = [name.strip('"') for name in _NAME.findall(names)]
        plain = names.split() if dialect.separator not in set(names) & set(",;") else []
        for words in (with_units, re.split(r"\s{2,}", names.strip()), plain):
            if _PROSE.isdisjoint(words) or names.startswith('"'):
                yield words


def _line(index: int, text: str, dialect: Dialect, width: int, filled: list[int]) -> _Line | None:
    """The line, if it splits into the table's columns."""
    is_separated = dialect.separator != BLANK and dialect.separator in text
    splits = [cells for cells in _splits(text, dialect) if _has_names(cells)]
    if is_separated and splits and len(splits[0]) == width and sum(map(bool, splits[0])) > 1:
        del splits[1:]  # its words may be as many by chance
    if cells := next(filter(None, (_aligned(each, width, filled) for each in splits)), None):
        return _Line(index, text, cells, True, is_separated)
    for each in splits:
        has_gap = is_separated and not all(each) and not any(each[width:])
        if has_gap or len(each) == width:
            return _Line(index, text, (*each, *[""] * width)[:width], False, is_separated)
    return None


def _has_names(cells: list[str]) -> bool:
    given = list(filter(None, cells))
    words = [cell for cell in given if parse_number(cell) is None]
    is_faulty_row = len(words) < len(given) and any(map(str.isdigit, given[0]))
    return not is_faulty_row and any(c.isalpha() or c in "%°" for c in "".join(words))


def _aligned(names: list[str], width: int, filled: Sequence[int]) -> Cells | None:
    given = list(filter(None, names))
    by_position = (names + [""] * width)[:width]
    # Only a leading column of row numbers goes without a name.
    if not any(names[width:]) and len(given) >= min(2, len(filled)):
        unnamed = [i for i in filled if not by_position[i]]
        if not unnamed or (unnamed == [0] and len(names) >= width):
            return tuple(by_position)
    if len(given) != len(filled):
        return None
    by_column = dict(zip(filled, given, strict=True))
    return tuple(by_column.get(i, "") for i in range(width))


def _looks_like_names(text: str, dialect: Dialect) -> bool:
    return any(2 * sum(map(is_known, each)) > max(len(each), 2) for each in _splits(text, dialect))


def _one_name_short(index: int, text: str, dialect: Dialect, columns: list[Column]) -> _Line | None:
    """R's write.table gives no name to the column of row names."""
    cells = dialect.split(text)
    if len(cells) != len(columns) - 1 or not all(cells) or _COMMENT_MARK.match(text):
        return None
    is_marked = '"' in text or (dialect.separator != BLANK and dialect.separator in text)
    line = _Line(index, text, ("", *cells), True, is_marked)
    is_prose = _is_title(line) or not (is_marked or _PROSE.isdisjoint(cells))
    return line if _has_names(cells) and not is_prose and not _is_setting(line) else None


def _paired(lines: list[_Line], filled: list[int]) -> list[_Line]:
    """With the two lines of a header of two rows made one."""
    for k, (lower, upper) in enumerate(pairwise(lines)):
        if lower.is_separated and upper.is_separated and _is_merged_above(upper, lower, filled):
            return [*lines[:k], replace(lower, upper=upper, is_complete=True), *lines[k + 2 :]]
    return lines


def _spread(cells: Cells, filled: Sequence[int]) -> Cells:
    """A merged heading is stored in its first column, and reaches to the next or to a gap."""
    spread = list(cells)
    for i in filled:
        spread[i] = spread[i] or (spread[i - 1] if i - 1 in filled else "")
    return tuple(spread)


def _is_merged_above(upper: _Line, lower: _Line, filled: list[int]) -> bool:
    spread = _spread(upper.cells, filled)
    spans = [
        [lower.cells[i] for i in span]
        for heading, span in groupby(filled, spread.__getitem__)
        if heading
    ]
    wide = [span for span in spans if len(span) > 1]
    are_units = _only_units(lower) or (_states_units(lower) and all(len(set(s)) < 2 for s in wide))
    if are_units or _is_setting(upper) or len(lower.words) < 2:
        return False
    if any(upper.cells[i] and not lower.cells[i] for i in filled):
        # A title stands above the column of row numbers too.
        return len(upper.words) > 1 or not lower.is_complete
    if len(upper.words) == 1 and upper.cells[filled[0]]:
        return False
    repeats = len(set(lower.words)) < len(lower.words)
    numbered = any(len({name.rstrip(digits) for name in span}) == 1 for span in wide if all(span))
    return len(wide) > 1 or numbered or (repeats and bool(wide))


def _choose(lines: list[_Line], above: list[str]) -> tuple[_Line | None, _Line | None]:
    """The line of names and that of units. `lines` run upwards from the table."""
    names = [line for k, line in enumerate(lines) if _may_name(line, lines[:k], lines[k + 1 :])]
    below = {upper.index: lower for lower, upper in pairwise(lines)}
    units = {k: line for k, line in below.items() if _states_units(line) and not line.upper}
    # 'ms, counts' can pass for the likelier names.
    spare = [units[x.index] for x in names if x.index in units and _only_units(units[x.index])]
    names = [line for line in names if line not in spare]
    if not names:
        return None, None

    def is_followed(line: _Line) -> bool:
        """By the only other line of words, which then holds units that we do not know."""
        lower = below.get(line.index)
        adjoins = lower is not None and all(above[line.index + 1 : lower.index])
        return adjoins and len(names) == 2 and line.is_separated and lower in names

    best = max(names, key=lambda x: (x.known, x.index in units, is_followed(x), x.index))
    lower = below.get(best.index)
    if lower and lower.is_separated and not (lower.known or _COMMENT_MARK.match(lower.text)):
        lacks_units = not any(name_and_unit(word)[1] for word in best.words)
        if lacks_units and is_followed(best):
            return best, lower
    return best, units.get(best.index)


def _may_name(line: _Line, below: list[_Line], above: list[_Line]) -> bool:
    is_nearest = all(_states_units(each) or len(each.words) < 2 for each in below)
    if line.upper:
        return True
    if not line.is_complete and not (is_nearest and line.is_separated and len(line.words) > 1):
        return False
    if _is_setting(line):
        # 'wavelength, 25' can name two columns, unless it ends a list of such lines.
        is_alone = is_nearest and not any(map(_is_setting, above[:1]))
        return is_alone and line.known > 0 and not _KEY.fullmatch(line.words[0])
    if len(line.words) == 2 and _KEY_OR_NAME.fullmatch(line.words[0]) and not is_nearest:
        return line.known > 0
    return not _is_title(line) and (is_nearest or not _has_number(line) or line.known > 1)


def _is_setting(line: _Line) -> bool:
    """Whether it is a key with its value."""
    if len(line.words) != 2:
        return False
    key, value = line.words
    is_value = starts_like_number(value) and not re.search(r"[^\W\deE]", value)
    return is_value or bool(_KEY.fullmatch(key))


def _has_number(line: _Line) -> bool:
    return any(parse_number(word) is not None for word in line.words)


def _is_title(line: _Line) -> bool:
    """'Run 5', 'Decay curve' and 'Mode: auto' have a word for each of two columns, but no name."""
    if line.known:
        return False
    if line.is_separated:  # 'Gain, 5, dB', but not 'dose, 1, 10'
        return sum(parse_number(word) is not None for word in line.words) == 1
    if len(line.words) > 2 and not _has_number(line) and any(map(is_varied, line.words)):
        return False
    return _has_number(line) or any(form.fullmatch(line.text) for form in (_PHRASE, _STATEMENT))


def _is_unit(cell: str) -> bool:
    """'T (K)' is made of symbols of units, but it is a name with its unit."""
    return not re.match(r"\w+ ?[(\[]", cell) and (is_unit(cell) or bool(_LIKE_UNIT.fullmatch(cell)))


def _states_units(line: _Line) -> bool:
    return any(map(_is_unit, line.words))


def _only_units(line: _Line) -> bool:
    return _states_units(line) and all(_is_unit(word) or is_missing(word) for word in line.words)


def _spellings(cell: str) -> tuple[str, str]:
    return cell, stem(cell)


def _named(
    columns: list[Column], names: _Line, units: _Line | None, filled: list[int]
) -> list[Column]:
    lower = names.cells if names.upper else ("",) * len(columns)
    upper = _spread((names.upper or names).cells, filled)
    count, width = Counter(lower), Counter(upper)
    stems = {stem(cell) for cell in (*lower, *upper)}
    named = []
    for i, column in enumerate(columns):
        (outer, outer_unit), (inner, unit) = (_parts(row[i], stems) for row in (upper, lower))
        is_unique = inner and count[lower[i]] == 1 and parse_number(inner) is None
        name = inner if is_unique else f"{outer} {inner}".strip()
        heading = f"{upper[i]} {lower[i]}".strip()
        unit = unit or outer_unit
        if (stated := _bare_unit(units.cells[i]) if units and name else "") and stated != unit:
            heading, unit = f"{heading} ({stated})", stated
        column = replace(
            column,
            name=name,
            heading=heading,
            unit=column.unit or unit,
            caption=lower[i] or upper[i],
            merged=upper[i] if width[upper[i]] > 1 else "",
        )
        named.append(column)
    return named


def _parts(cell: str, stems: set[str]) -> tuple[str, str]:
    """The name and the unit. In I(Q), dU/U and dead/total there is no unit."""
    cell = " ".join(cell.split())
    name, unit = name_and_unit(cell)
    if unit or len(cell) > _LONGEST_NAME or not (match := _UNIT_AFTER.fullmatch(cell)):
        return name, unit
    if match[3]:
        is_argument = argument(cell) and (is_known(match[4]) or stem(match[4]) in stems - {""})
        return (cell, "") if is_argument else (match[3], match[4])
    is_ratio = match[1] == "d" + match[2]
    return (match[1], match[2]) if is_unit(match[2]) and not is_ratio else (cell, "")


def _bare_unit(cell: str) -> str:
    unit = cell[1:-1].strip() if cell[:1] + cell[-1:] in ("()", "[]", "{}") else cell
    return "" if is_missing(unit) else unit
