"""What the cells of an xlsx or ods file show, where the library gives only what they store.

It gives an error value as an empty cell or as 0, and 2 % as 0.02.
"""

import re
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import product
from xml.etree import ElementTree

from refine.base.table import column_number
from refine.formats.text.cells import is_error_value

Place = tuple[int, int]
"""Row and column, from 0."""

_PERCENT_FORMATS = {"9", "10"}
# In a number format, a % that is quoted or escaped is only a sign, and multiplies nothing.
_LITERAL = re.compile(r'"[^"]*"|\\.')
_CELL = rb"<(?:\w+:)?c\s(?=[^<>]*\b%b)[^<>]*?\br=[\"']([A-Z]{1,3})(\d{1,7})[\"']"
_ERROR_CELL = re.compile(
    _CELL % rb"t=[\"']e[\"']" + rb"(?:[^<]|<(?!/?(?:\w+:)?[cv]\b))*+(?:<(?:\w+:)?v>([^<]*))?"
)
_ODS_SIGNS = re.compile(rb">#[A-Z]|>Err:|value-type=[\"']percentage")


@dataclass
class Displays:
    errors: dict[Place, str] = field(default_factory=dict)
    percentages: list[Place] = field(default_factory=list)


def read_displays(archive: zipfile.ZipFile) -> dict[str, Displays]:
    """By the name of the sheet. The library must have found the file sound and of a fit size."""
    parts = archive.namelist()
    if "content.xml" in parts:
        return _of_ods(archive)
    if "xl/workbook.xml" not in parts:
        return {}
    styles = _percent_styles(archive) if "xl/styles.xml" in parts else []
    return {name: _of_xlsx(archive.read(part), styles) for name, part in _xlsx_sheets(archive)}


def _elements(archive: zipfile.ZipFile, part: str, path: str) -> list[dict[str, str]]:
    return list(map(_attributes, ElementTree.fromstring(archive.read(part)).iterfind(path)))


def _attributes(element: ElementTree.Element) -> dict[str, str]:
    """Without their namespaces. Of two with one name, the first counts."""
    return {name.rpartition("}")[2]: value for name, value in reversed(element.attrib.items())}


def _xlsx_sheets(archive: zipfile.ZipFile) -> Iterator[tuple[str, str]]:
    links = _elements(archive, "xl/_rels/workbook.xml.rels", "*")
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    for sheet in _elements(archive, "xl/workbook.xml", "{*}sheets/*"):
        part = "xl/" + targets.get(sheet.get("id"), "").removeprefix("/").removeprefix("xl/")
        if part in archive.namelist():
            yield sheet.get("name", ""), part


def _percent_styles(archive: zipfile.ZipFile) -> list[int]:
    formats = _PERCENT_FORMATS | {
        each.get("numFmtId")
        for each in _elements(archive, "xl/styles.xml", "{*}numFmts/*")
        if "%" in _LITERAL.sub("", each.get("formatCode", ""))
    }
    styles = _elements(archive, "xl/styles.xml", "{*}cellXfs/*")
    return [number for number, style in enumerate(styles) if style.get("numFmtId") in formats]


def _of_xlsx(sheet: bytes, styles: list[int]) -> Displays:
    def place(letters: bytes, row: bytes) -> Place:
        return int(row) - 1, column_number(letters.decode()) - 1

    displays = Displays()
    if b'"e"' in sheet or b"'e'" in sheet:
        for letters, row, value in _ERROR_CELL.findall(sheet):
            text = value.decode(errors="replace")
            displays.errors[place(letters, row)] = text if is_error_value(text) else "#N/A"
    if styles:
        styled = _CELL % (rb"s=[\"'](?:%b)[\"']" % b"|".join(b"%d" % each for each in styles))
        displays.percentages = [place(*cell) for cell in re.findall(styled, sheet)]
    return displays


def _of_ods(archive: zipfile.ZipFile) -> dict[str, Displays]:
    if not _ODS_SIGNS.search(archive.read("content.xml")):
        return {}
    sheets: dict[str, Displays] = defaultdict(Displays)
    name, row = "", 0
    with archive.open("content.xml") as content:
        for event, element in ElementTree.iterparse(content, ("start", "end")):
            if event == "start" and element.tag.endswith("}table"):
                name, row = _attributes(element).get("name", ""), 0
            elif event == "end" and element.tag.endswith("}table-row"):
                rows = range(row, row + int(_attributes(element).get("number-rows-repeated", 1)))
                _add_ods_row(sheets[name], element, rows)
                row = rows.stop
                element.clear()
    return sheets


def _add_ods_row(displays: Displays, element: ElementTree.Element, rows: range) -> None:
    columns = range(0)
    for cell in element:
        about = _attributes(cell)
        columns = range(columns.stop, columns.stop + int(about.get("number-columns-repeated", 1)))
        text = "".join(part for line in cell.iterfind("{*}p") for part in line.itertext())
        if "value-type" in about and is_error_value(text):
            displays.errors |= dict.fromkeys(product(rows, columns), text)
        elif about.get("value-type") == "percentage" and "value" in about:
            displays.percentages += product(rows, columns)
