"""The parameters of a structure's fit, which are collected while its slave macro is written."""

import math
from collections.abc import Container
from dataclasses import dataclass
from enum import IntEnum

ANY, POSITIVE, SHARE = (-math.inf, math.inf), (0.0, math.inf), (0.0, 1.0)


class Stage(IntEnum):
    """When a parameter is released. Each has a meaning only once the earlier ones are near."""

    SCALE = 1
    POSITIONS = 2
    """Of the peaks."""
    WIDTHS = 3
    SHAPES = 4
    COORDINATES = 5
    REST = 6


@dataclass(frozen=True)
class Unknown:
    start: float
    stage: Stage
    range: tuple[float, float] = ANY


class Unknowns:
    def __init__(self, asked_for: Container[str], fixed: Container[str]) -> None:
        """`asked_for` are the names that the user has defined, and `fixed` those that are held."""
        self.asked_for, self.fixed = asked_for, fixed
        self.by_name: dict[str, Unknown] = {}
        self.notes: list[str] = []

    def add(self, name: str, start: float, stage: Stage, range_: tuple[float, float] = ANY) -> str:
        self.by_name[name] = Unknown(float(start), stage, range_)
        return name

    def optional(
        self, name: str, start: float, stage: Stage, range_: tuple[float, float] = ANY
    ) -> str:
        """The name if the user has asked for it, and otherwise no text."""
        return self.add(name, start, stage, range_) if name in self.asked_for else ""


def setting(command: str, *values: str) -> list[str]:
    """The line that gives these values, with 0 for an empty one; or none if all are empty."""
    return [", ".join([command, *(each or "0" for each in values)])] if any(values) else []


def number(value: float) -> str:
    """Without the last digits, which arithmetic has spoilt."""
    return f"{round(value, 12):z.12g}"
