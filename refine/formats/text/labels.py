"""The labels of a plot's axes, from the names and units of the columns."""

import re
from collections.abc import Mapping

from refine.base.datasets import PLAIN_AXES, PlotAxes
from refine.formats.points import shown
from refine.formats.text import names
from refine.formats.text.cells import is_missing, parse_number
from refine.formats.text.headers import states_units
from refine.formats.text.table import Table
from refine.formats.units import is_unit

_PHRASE = re.compile(r"\W*+[A-Z][a-z]+(?: [a-z]{2,})+\W*|[^,;(]*[:=].*")


def axes_of(table: Table, columns: Mapping[str, int]) -> PlotAxes:
    """`columns` are those of x, y and any z. An axis whose column has no name keeps its label."""
    if not table.headers or _is_title(table, table.headers[0]):
        return PLAIN_AXES
    header, units = _names_and_units(table)
    x, y, z = (
        _label(header[columns[role]], units[columns[role]]) if role in columns else ""
        for role in "xyz"
    )
    return PlotAxes(x_label=x or PLAIN_AXES.x_label, y_label=y or PLAIN_AXES.y_label, z_label=z)


def _is_title(table: Table, header: tuple[str, ...]) -> bool:
    """'Run 5', 'Decay curve' and 'Mode: auto' have a word for each of two columns, but no name."""
    words = [word for word in header if word]
    has_number = any(parse_number(word) is not None for word in words)
    line = next((text for text in reversed(table.preamble) if all(w in text for w in words)), "")
    return (has_number or bool(_PHRASE.fullmatch(line))) and not any(map(names.is_known, words))


def _names_and_units(table: Table) -> tuple[tuple[str, ...], tuple[str, ...]]:
    header = table.headers[0]
    # The captions run upwards from the table. 'ms, counts' can pass for the likeliest names.
    for lower, upper in zip(table.captions, table.captions[1:], strict=False):
        only_units = lower == header and all(map(is_unit, filter(None, lower)))
        is_named = upper == header or (only_units and upper in table.headers)
        if is_named and states_units(lower) and not _is_title(table, upper):
            return upper, lower
    return header, ("",) * len(header)


def _label(name: str, unit: str) -> str:
    if parse_number(name) is not None:
        return ""
    if unit[:1] + unit[-1:] in ("()", "[]", "{}"):
        unit = unit[1:-1].strip()
    is_stated = name.endswith((f"({unit})", f"[{unit}]"))
    return shown(name if is_stated or is_missing(unit) or not name else f"{name} ({unit})")
