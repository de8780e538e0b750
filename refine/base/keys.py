"""The key of each file of a series: the number that varies in their names, as in run_300K.dat."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import pairwise

from refine.base.errors import RefineError
from refine.base.patterns import natural

# A dash after a digit parts two numbers, as in a date. 2p5 and 2,5 are 2.5.
_NUMBER = re.compile(
    r"(?P<sign>(?<![0-9])[-+−])?"
    r"(?P<digits>[0-9]+(?:[.,p][0-9]+)?(?:[eE][-+]?[0-9]{1,2}(?![0-9]))?)"
    r"(?=(?P<unit>°?[^\W\d_]*))"
)
_LAST_WORD = re.compile(r"([^\W\d_]*)[-_=. ]?$")
_PREFIXES = {"p": -12, "n": -9, "u": -6, "µ": -6, "μ": -6, "m": -3, "": 0, "k": 3, "M": 6, "G": 9}


@dataclass(frozen=True)
class Keys:
    values: tuple[float | None, ...]
    """None for a name that has no such number."""
    label: str
    """For an axis."""
    order: tuple[int, ...]
    """The natural order of the names, in which the key counts with its sign and its unit."""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Number:
    before: str
    """All of the name in front of the number and its sign."""
    sign: str
    size: Decimal
    unit: str

    @property
    def word(self) -> str:
        """What the name calls it: T, pH, run."""
        return next(_LAST_WORD.finditer(self.before))[1]

    @property
    def may_have_hyphen(self) -> bool:
        return self.sign == "-" and self.before[-1:].isalpha()


Column = list[_Number | None]
"""The number at one place, in each of the names."""


def keys_of(names: Sequence[str], choice: int | None = None, minus: bool | None = None) -> Keys:
    """`choice` counts the numbers that vary, from 1; with 0 the files are numbered instead.

    `minus` says whether a dash in front of the key is its sign.
    """
    columns = _varying([_numbers(name) for name in names])
    if choice is not None and not 0 <= choice <= len(columns):
        raise RefineError(
            f"there is no key:{choice}, since {len(columns)} number(s) vary in these names."
        )
    if choice == 0 or not columns:
        order = sorted(range(len(names)), key=lambda i: natural(names[i]))
        places = {i: float(place) for place, i in enumerate(order, start=1)}
        why = "" if columns else "No number varies in the names. "
        note = f"{why}The key counts the files from 1."
        return Keys(tuple(map(places.get, range(len(names)))), "file number", tuple(order), (note,))
    choice = choice or 1 + max(range(len(columns)), key=lambda i: (*_merits(columns[i]), i))
    keys = _keys(names, columns[choice - 1], minus)
    if len(columns) == 1:
        return keys
    note = (
        f"{len(columns)} numbers vary in the names, and number {choice} of them is the key. "
        "To take another, add key:N."
    )
    return replace(keys, notes=(note, *keys.notes))


def _numbers(name: str) -> list[_Number]:
    return [
        _Number(
            name[: match.start()],
            match["sign"] or "",
            Decimal(re.sub("[,p]", ".", match["digits"])),
            match["unit"],
        )
        for match in _NUMBER.finditer(name)
    ]


def _varying(names: list[list[_Number]]) -> list[Column]:
    """Most names have equally many numbers. In the others, the word before a number places it."""
    counts = Counter(len(numbers) for numbers in names if numbers)
    if not counts:
        return []
    usual = max(counts, key=lambda count: (counts[count], -count))
    columns: dict[tuple, Column] = {}
    for place, model in enumerate(next(numbers for numbers in names if len(numbers) == usual)):
        column = [each[place] if len(each) == usual else _like(model, each) for each in names]
        # A number that stands in both a folder's name and the file's counts once.
        spellings = tuple(each and (each.sign == "-", each.size, each.unit) for each in column)
        if len(set(spellings) - {None}) > 1:
            columns.setdefault(spellings, column)
    return list(columns.values())


def _like(model: _Number, numbers: list[_Number]) -> _Number | None:
    alike = (each for each in numbers if (each.word, each.unit) == (model.word, model.unit))
    return next(alike, None)


def _merits(column: Column) -> tuple[bool, bool]:
    """A measured quantity has a unit, and does not just count the files."""
    numbers = [each for each in column if each]
    sizes = sorted({each.size for each in numbers})
    return all(each.unit for each in numbers), any(b - a != 1 for a, b in pairwise(sizes))


def _keys(names: Sequence[str], column: Column, minus: bool | None) -> Keys:
    numbers = [each for each in column if each]
    notes, warnings = [], []
    if minus is None:
        minus, doubt = _is_minus(numbers)
        if doubt:
            taken, other = ("a minus sign", "no") if minus else ("a hyphen", "yes")
            notes.append(f"The - before the key is taken as {taken}. If not, add minus:{other}.")
    units = list(dict.fromkeys(each.unit for each in numbers))
    powers = _powers_of_ten(units)
    unit = min(powers, key=powers.__getitem__, default="")
    if not powers:
        listed = ", ".join(f"'{each}'" for each in units)
        warnings.append(f"the keys are followed by {listed}. Check that they have the same unit.")
    elif len(units) > 1:
        notes.append(f"The keys are all given in {unit}.")

    def value(number: _Number | None) -> float | None:
        if number is None:
            return None
        size = float(number.size.scaleb(powers.get(number.unit, 0) - powers.get(unit, 0)))
        is_negative = minus and number.sign in ("-", "−") and size > 0
        return None if math.isinf(size) else -size if is_negative else size

    values = tuple(map(value, column))
    if lacking := [name for name, key in zip(names, values, strict=True) if key is None]:
        warnings.append(f"{len(lacking)} name(s) have no key (first: {lacking[0]}).")

    def rank(i: int) -> tuple:
        whole, number = natural(names[i]), column[i]
        return natural(number.before) if number else whole, values[i] or 0.0, whole

    order = tuple(sorted(range(len(names)), key=rank))
    return Keys(values, _label(numbers, unit), order, tuple(notes), tuple(warnings))


def _is_minus(numbers: list[_Number]) -> tuple[bool, bool]:
    """Whether a dash is a sign, and whether that is a guess: run-5 against T-5C."""
    if not all(each.may_have_hyphen for each in numbers):
        # T-5 beside T5 is negative, but run-5 beside run_6 need not be.
        signed = [each for each in numbers if each.may_have_hyphen]
        stems = {each.before[-1:] for each in numbers}
        return True, bool(signed) and len(stems) > 1
    # A symbol and a unit make it a quantity, but none in kelvin is negative.
    return all(len(each.word) == 1 and each.unit not in ("", "K") for each in numbers), True


def _powers_of_ten(units: list[str]) -> dict[str, int]:
    """Of units that differ only in their prefixes, as nM and uM do. Otherwise nothing."""
    if len(units) == 1:
        return {units[0]: 0}
    shortest = min(units, key=len)
    for base in filter(None, (shortest, shortest[1:])):
        prefixes = {unit: unit.removesuffix(base) for unit in units if unit.endswith(base)}
        if len(prefixes) == len(units) and _PREFIXES.keys() >= set(prefixes.values()):
            return {unit: _PREFIXES[prefix] for unit, prefix in prefixes.items()}
    return {}


def _label(numbers: list[_Number], unit: str) -> str:
    """T300K is 'T (K)' and scan_7 is 'scan', but in run_300K the word does not name the number."""
    words = {each.word for each in numbers}
    word = words.pop() if len(words) == 1 else ""
    if not unit:
        return word or "key"
    return f"{word if 0 < len(word) <= 2 else 'key'} ({unit})"
