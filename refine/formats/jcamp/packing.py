"""The numbers of a JCAMP-DX line: plain, or packed with a letter for the sign and first digit.

A letter begins a value (SQZ), a difference from the last value (DIF), or the number of times that
the last of these occurs (DUP).
"""

import math
import re
from typing import NamedTuple

_DIGITS = r"[0-9]+\.?[0-9]*|\.[0-9]+"
_PLAIN = re.compile(rf"[\s,;]*([+-]?(?:{_DIGITS})(?:[Ee][+-]?[0-9]+)?|\?)")
# E and e are digits here, so an exponent needs its sign and two digits.
_PACKED = re.compile(
    rf"[\s,;]*([+-]?(?:{_DIGITS})(?:[Ee][+-][0-9][0-9]+)?|[@%A-Za-s][0-9]*\.?[0-9]*|\?)"
)


def _digits(positive: str, negative: str) -> dict[str, str]:
    found = {letter: str(digit) for digit, letter in enumerate(positive)}
    return found | {letter: f"-{digit}" for digit, letter in enumerate(negative, 1)}


_VALUES = _digits("@ABCDEFGHI", "abcdefghi")
_DIFFERENCES = _digits("%JKLMNOPQR", "jklmnopqr")
_REPEATS = {letter: str(digit) for digit, letter in enumerate("STUVWXYZs", 1)}


class Unpacked(NamedTuple):
    values: list[float]
    """NaN for ?, which marks a missing value."""
    ends_in_difference: bool
    """The next line then repeats the last value, as a check."""


def has_packing_letters(line: str) -> bool:
    """E may as well begin an exponent, if the line then holds an x and y values."""
    if re.search("[@%A-DF-Za-df-s]", line):
        return True
    try:
        return "e" in line.lower() and len(_words(line, _PLAIN)) < 2
    except ValueError:
        return True


def unpack(line: str, is_packed: bool, most: int) -> Unpacked:
    """Raises ValueError with the cause, also if there are more than `most` values."""
    values: list[float] = []
    step: float | None = None
    for word in _words(line, _PACKED if is_packed else _PLAIN):
        letter, rest = word[0], word[1:]
        if letter in _REPEATS or letter in _DIFFERENCES:
            if len(values) < 2:
                raise ValueError(f"'{word[:20]}' follows no y value")
            if letter in _DIFFERENCES:
                step = float(_DIFFERENCES[letter] + rest)
            count = float(_REPEATS[letter] + rest) - 1 if letter in _REPEATS else 1
            if len(values) + count > most:
                raise ValueError("it holds more values than NPOINTS says")
            last = values[-1]
            values += [last + (step or 0.0) * (k + 1) for k in range(int(count))]
        else:
            step = None
            values.append(math.nan if word == "?" else float(_VALUES.get(letter, letter) + rest))
    return Unpacked(values, step is not None)


def _words(line: str, pattern: re.Pattern[str]) -> list[str]:
    words, position, line = [], 0, line.rstrip(" \t,;")
    while position < len(line):
        if not (match := pattern.match(line, position)):
            raise ValueError(f"{line[position:].strip()[:20]!r} is not a number")
        words.append(match[1])
        position = match.end()
    return words
