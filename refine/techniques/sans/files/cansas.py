"""canSAS 1D XML files of small-angle scattering. Q is converted to one unit."""

from dataclasses import dataclass, field
from math import nan
from pathlib import Path
from xml.parsers import expat

import numpy as np

from refine.base.arrays import Array
from refine.base.datasets import Reading
from refine.base.errors import RefineError
from refine.base.files import read_text
from refine.formats.points import counted, curve_reading, error_at, quoted
from refine.formats.scales import unit_factor
from refine.formats.text.cells import is_missing, parse_number
from refine.techniques.sans.files.curves import (
    USUAL_UNIT,
    check_q_unit,
    scattering_reading,
    spelt,
    with_slit,
)

_SLIT_TAGS = "dQl", "dQw"
_TAGS = {"x": "Q", "y": "I", "dx": "Qdev", "dy": "Idev"}


@dataclass
class _Element:
    tag: str
    line: int
    attributes: dict[str, str]
    text: str = ""
    children: list["_Element"] = field(default_factory=list)

    def find_all(self, tag: str) -> list["_Element"]:
        return [child for child in self.children if child.tag == tag]

    @property
    def unit(self) -> str:
        return self.attributes.get("unit", "").strip()


def read_cansas(path: Path, entry: int = 1, unit: str = USUAL_UNIT) -> Reading:
    """`entry` counts the file's curves (its SASdata blocks) from 1. Q is converted to `unit`."""
    check_q_unit(unit)
    curves = [
        (_title(each, data), data.find_all("Idata"))
        for root in _parse(path).find_all("SASroot")
        for each in root.find_all("SASentry")
        for data in each.find_all("SASdata")
    ]
    if not curves:
        raise RefineError(f"{path} is not a canSAS 1D file: it has no SASroot/SASentry/SASdata.")
    if not 1 <= entry <= len(curves):
        listed = (
            f"\n  {number}: {title}, {counted(len(points), 'point')}"
            for number, (title, points) in enumerate(curves, 1)
        )
        raise RefineError(f"{path} has no entry {entry}. Its entries are:{''.join(listed)}")
    title, points = curves[entry - 1]
    columns, sources, warnings = {}, {}, []
    for role, tag in _TAGS.items():
        if found := _column(path, points, tag, unit if role in ("x", "dx") else None):
            columns[role], sources[role] = found
        elif role in ("x", "y"):
            raise RefineError(f"{path}: entry {entry} has no values of {tag}.")
    length, width = (_column(path, points, tag, unit) for tag in _SLIT_TAGS)
    if length and (slit := length[0] > 0).any():
        if "dx" in columns and (columns["dx"][slit] > 0).any():
            warnings.append(f"{path.name}: Qdev is not used where there is a slit length.")
        both = [sources["dx"]] if "dx" in columns else []
        sources["dx"] = " or ".join([*both, f"minus {length[1]}"])
        columns["dx"] = with_slit(columns.get("dx"), length[0])
    reading = curve_reading(
        path,
        columns,
        sources,
        place=lambda index: f"line {points[index].line}",
        notes=[f"Entry {entry} of {len(curves)}: {title}."],
        warnings=warnings,
    )
    slit_width = width[0] if width else None
    return scattering_reading(reading, unit, _intensity_unit(path, points), slit_width)


def _column(
    path: Path, points: list[_Element], tag: str, q_unit: str | None
) -> tuple[Array, str] | None:
    """A tag's values and their description, if it has any. With `q_unit` they are converted."""
    cells = [_only(path, point, tag) for point in points]
    present = [cell for cell in cells if cell and cell.text.strip()]
    if not present:
        return None
    values = np.array([_value(path, cell) for cell in cells])
    if q_unit is None:
        return values, f"{tag} ({present[0].unit})" if present[0].unit else tag
    if tag in _SLIT_TAGS and not (values > 0).any():
        return None  # zeros that stand for no slit need no unit
    with np.errstate(over="ignore"):
        values *= [_factor(path, c, q_unit) if c and c.text.strip() else 1 for c in cells]
    others = sorted({cell.unit for cell in present if _factor(path, cell, q_unit) != 1})
    origin = f", converted from {' and '.join(others)}" if others else ""
    return values, f"{tag} ({spelt(q_unit)}{origin})"


def _parse(path: Path) -> _Element:
    """The document, without namespaces. Expat is used directly for its line numbers."""
    open_elements = [document := _Element("", 0, {})]
    parser = expat.ParserCreate()
    parser.buffer_text = True
    text = read_text(path)
    body = text.lstrip("\ufeff \t\n")
    lines_before = text.count("\n", 0, len(text) - len(body))

    def line() -> int:
        return parser.CurrentLineNumber + lines_before

    def start(name: str, attributes: dict[str, str]) -> None:
        element = _Element(name.rpartition(":")[2], line(), attributes)
        open_elements[-1].children.append(element)
        open_elements.append(element)

    def add_text(text: str) -> None:
        if not open_elements[-1].children:
            open_elements[-1].text += text

    def refuse_entity(name: str, *_: object) -> None:
        # An entity can name another file, or expand without bound.
        raise error_at(path, line(), f"the XML entity '{name}' is not read. Write its text out.")

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: open_elements.pop()
    parser.CharacterDataHandler = add_text
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse_entity
    try:
        parser.Parse(body, True)
    except expat.ExpatError as error:
        raise error_at(
            path,
            error.lineno + lines_before,
            f"this is not well-formed XML ({expat.ErrorString(error.code)}). Check that the file "
            "is complete.",
        ) from error
    return document


def _title(entry: _Element, data: _Element) -> str:
    titles = [title.text for title in entry.find_all("Title")] or [entry.attributes.get("name", "")]
    return quoted(f"{titles[0]} {data.attributes.get('name', '')}")


def _only(path: Path, point: _Element, tag: str) -> _Element | None:
    found = point.find_all(tag)
    if len(found) > 1:
        raise error_at(path, point.line, f"this point has more than one {tag}. Keep one.")
    return found[0] if found else None


def _value(path: Path, cell: _Element | None) -> float:
    if cell is None:
        return nan
    text = cell.text.strip()
    value = parse_number(text)
    if value is None and not is_missing(text):
        raise error_at(path, cell.line, f"{cell.tag} is {quoted(text)}, not a number. Correct it.")
    return nan if value is None else value


def _factor(path: Path, cell: _Element, unit: str) -> float:
    if (factor := unit_factor(cell.unit, unit)) is None:
        raise error_at(
            path,
            cell.line,
            f'the unit of {cell.tag} is {quoted(cell.unit)}. Write unit="1/A", "1/nm", "1/cm" '
            'or "1/m".',
        )
    return factor


def _intensity_unit(path: Path, points: list[_Element]) -> str:
    cells = [c for p in points for c in p.children if c.tag in ("I", "Idev") and c.text.strip()]
    stated = [cell for cell in cells if cell.unit]
    for cell in stated:
        if cell.unit != stated[0].unit:
            raise error_at(
                path,
                cell.line,
                f"{cell.tag} is in {quoted(cell.unit)}, but {stated[0].tag} in line "
                f"{stated[0].line} is in {quoted(stated[0].unit)}. Give them one unit.",
            )
    return stated[0].unit if stated else ""
