"""The variables of a session. All are global."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any, Final, Literal

from refine.base.arrays import check_size
from refine.base.dual import Dual, peek
from refine.base.errors import DomainError, RefineError, suggestion
from refine.fitting.job import Origin
from refine.language.values import (
    LARGEST_INTEGER,
    Chars,
    Value,
    as_real,
    as_text,
    nearest_integer,
)

Kind = Literal["integer", "real", "character"]

NAME = re.compile(r"[^\W\d]\w*")
KEYWORDS = ("if", "then", "else", "elseif", "endif", "do", "while", "until", "enddo", "break")
REGISTERS: dict[str, Kind] = {"i": "integer", "r": "real", "res": "real"}
REGISTER_LENGTH = 1_000_001

# DISCUS SUITE declares these. Here they exist only once used, so that the names stay free.
DATA_VARIABLES: dict[str, Value] = {"F_DATA": 0, "F_SIGMA": 0} | {
    f"F_{axis}{what}": 0.0 for axis in "XY" for what in ("MIN", "MAX", "STP")
}
_PREDEFINED = {"TRUE": 1, "FALSE": 0, "LOOP": 0, "SLOW": 0, "pi": math.pi} | DATA_VARIABLES
_BLANK: dict[Kind, Value] = {"integer": 0, "real": 0.0, "character": Chars("")}


def _convert(kind: Kind, value: Value) -> Value:
    if kind == "real":
        return as_real(value)
    if kind == "character":
        return Chars(as_text(value))
    if abs(whole := nearest_integer(value)) >= LARGEST_INTEGER:
        raise DomainError(f"overflow: {float(whole):g} is too large for an integer.")
    return whole


def _without_derivatives(cells: dict[Any, Value]) -> dict[Any, float]:
    return {key: float(value.value) for key, value in cells.items() if type(value) is Dual}


@dataclass
class Table:
    """An array variable. Only the cells that were set are stored."""

    name: str
    kind: Kind
    shape: tuple[int, ...]
    blank: Value
    first: int = 1
    stored: dict[Any, Value] = field(default_factory=dict)
    """By index. A single index is kept as a number, which is quicker to find than a tuple."""

    @property
    def cells(self) -> Mapping[tuple[int, ...], Value]:
        """A copy of the cells that were set, by their full index."""
        cells = {at if type(at) is tuple else (at,): value for at, value in self.stored.items()}
        return MappingProxyType(cells)

    @cells.setter
    def cells(self, cells: Mapping[tuple[int, ...], Value]) -> None:
        self.stored.clear()  # in place, since running macros hold on to it
        self.stored.update({self._key(index): value for index, value in cells.items()})

    def get(self, index: tuple[int, ...]) -> Value:
        return self.stored.get(self._key(index), self.blank)

    def set(self, index: tuple[int, ...], value: Value) -> None:
        key = self._key(index)
        if type(value) is not float or self.kind != "real":
            if self.name == "i" and self.first == 0 and type(value) is not int:
                value = math.trunc(float(as_real(value)))  # i[n] truncates; named integers round
            value = _convert(self.kind, value)
        self.stored[key] = value

    def _key(self, index: tuple[int, ...]) -> int | tuple[int, ...]:
        key = index[0] if len(index) == 1 else index
        if key not in self.stored:
            self._check(index)
        return key

    def _check(self, index: tuple[int, ...]) -> None:
        if len(index) != len(self.shape):
            raise RefineError(f"{self.name}[] takes {len(self.shape)} index(es), not {len(index)}.")
        for position, length in zip(index, self.shape, strict=True):
            if not 0 <= position - self.first < length:
                last = self.first + length - 1
                raise RefineError(
                    f"the index {position} is outside {self.name}[{self.first}] "
                    f"to {self.name}[{last}]."
                )


class Variables:
    def __init__(self) -> None:
        self.scalars: Final[dict[str, Value]] = {"PI": math.pi}
        self.kinds: dict[str, Kind] = {"PI": "real"}
        self.tables: Final = {
            name: Table(name, kind, (REGISTER_LENGTH,), _BLANK[kind], first=0)
            for name, kind in REGISTERS.items()
        }
        self.registers: Final = {name: self.tables[name].stored for name in REGISTERS}
        """The stored cells of i[], r[] and res[]."""
        self.assigned: set[str] = set()
        """What was set since this was cleared; arrays appear as "name[]"."""
        self.origins: dict[str, Origin] = {}
        """Of the values that a fit or its search has left. An assignment ends that."""
        self.provided: set[str] = set()
        """Those that describe the data, such as F_XMIN. All others are the user's."""

    def __contains__(self, name: str) -> bool:
        return name in self.scalars or name in self.tables

    def names(self) -> list[str]:
        """The variables that were declared, in that order."""
        return [name for name in self.scalars if name != "PI"] + [
            name for name in self.tables if name not in REGISTERS
        ]

    def is_declared(self, name: str) -> bool:
        """Whether it is among `names`."""
        if name in self.scalars:
            return name != "PI"
        return name in self.tables and name not in REGISTERS

    def declare(
        self, name: str, kind: Kind, start: Value = None, shape: tuple[int, ...] = ()
    ) -> None:
        """Make a variable. One that exists keeps its value."""
        if not NAME.fullmatch(name) or name in KEYWORDS or name == "PI":
            raise RefineError(
                f"'{name}' cannot name a variable. Use letters, digits and _, begin with a "
                "letter, and avoid PI and words such as 'do' and 'if'."
            )
        value = _BLANK[kind] if start is None else _convert(kind, start)
        old = self.tables.get(name)
        if old and name in REGISTERS and not shape:
            old = None  # the scalar i and the register i[n] never meet
        was = (
            (old.kind, old.shape) if old else (self.kinds[name], ()) if name in self.kinds else None
        )
        if was and was != (kind, shape):
            size = f" with dim:{list(was[1])}" if was[1] else ""
            raise RefineError(
                f"{name} is already declared as {was[0]}{size}. Choose another name, "
                f"or first type: variable delete, {name}"
            )
        if was:
            return
        if shape:
            check_size(math.prod(map(float, shape)), f"the variable {name}")
            self.tables[name] = Table(name, kind, shape, value)
        else:
            self.scalars[name], self.kinds[name] = value, kind
        self.assigned.add(f"{name}[]" if shape else name)

    def delete(self, name: str) -> None:
        if not self.is_declared(name):
            raise self.unknown(name)
        if name in self.scalars:
            del self.scalars[name], self.kinds[name]
        else:
            del self.tables[name]
        self.provided.discard(name)
        self.origins.pop(name, None)

    def get(self, name: str) -> Value:
        try:
            return self.scalars[name]
        except KeyError:
            if name in _PREDEFINED:
                return _PREDEFINED[name]
            raise self.unknown(name) from None

    def set(self, name: str, value: Value) -> None:
        if name == "PI":
            raise RefineError("PI cannot be changed.")
        if name not in self.kinds:
            if name not in _PREDEFINED:
                raise self.unknown(name)
            self.declare(name, "integer" if type(_PREDEFINED[name]) is int else "real")
            if name in DATA_VARIABLES:
                self.provided.add(name)
        self.scalars[name] = _convert(self.kinds[name], value)
        self.assigned.add(name)
        self.origins.pop(name, None)

    def define(self, name: str, value: Value, origin: Origin = "typed") -> None:
        """Set a variable, declaring it by the value's type if it is new."""
        if name not in self.kinds:
            self.declare(
                name,
                "character"
                if isinstance(value, str)
                else "integer"
                if type(value) is int
                else "real",
            )
        self.set(name, value)
        if origin in ("guessed", "fitted"):
            self.origins[name] = origin

    def provide(self, name: str, value: Value) -> None:
        self.define(name, value)
        self.provided.add(name)

    def set_results(self, *results: Value) -> None:
        """What a command returns: res[1], res[2], ..., and their number in res[0]."""
        for index, value in enumerate((len(results), *results)):
            self.tables["res"].set((index,), value)
        self.assigned.add("res[]")

    def drop_derivatives(self) -> None:
        for table in self.tables.values():
            table.blank = peek(table.blank)
            table.stored.update(_without_derivatives(table.stored))
        self.scalars.update(_without_derivatives(self.scalars))

    def unknown(self, name: str) -> RefineError:
        if name in self.tables:
            return RefineError(f"{name} is an array: give an index, as in {name}[1].")
        advice = suggestion(name, self.scalars)
        if not advice or len(name) < 5:  # among short names, such as P_a and P_c, all are near
            advice += f" Declare it first: variable real, {name} (or: newparam {name})"
        return RefineError(f"unknown variable '{name}'.{advice}")
