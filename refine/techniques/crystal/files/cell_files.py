"""DISCUS's cell and structure files: keyword lines, then `atoms` and a line per atom."""

import math
import re
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from refine.base.errors import RefineError
from refine.base.files import read_text, write_text
from refine.techniques.crystal.physics.elements import standard_name
from refine.techniques.crystal.physics.lattice import Metric, basis_of
from refine.techniques.crystal.physics.structure import VOID, AtomType, Structure
from refine.techniques.crystal.physics.symmetry import SpaceGroup

_SEPARATORS = re.compile(r"[\s,;]+")
_DECIMAL_COMMA = re.compile(r"\d,\d+,?[\s;]+-?\d|\d,?[\s;]+-?\d+,\d")
_LAYOUT_KEYWORDS = ("ncell", "format")
_LABEL = re.compile(r"([A-Za-z]{1,2}(?:[1-9]?[+-])?)[\d_]\w*", re.ASCII)
_ANIS = re.compile(r"[\s,]*type\s*:\s*(\d{1,9})[\s,;]+values?\s*:\s*\[(.*)\]", re.IGNORECASE)
# A comment, so that DISCUS still reads the file.
_LENGTH = re.compile(r"# neutron type:([0-9]{1,9}), length:(\S+)")
_ATOM_LINE = "NAME x, y, z [, B [, property, molecule, place, occupancy]]"


@dataclass
class _Contents:
    title: str = ""
    group: str = ""
    cell: list[float] = field(default_factory=list)
    names: list[str] = field(default_factory=list)
    bs: list[float] = field(default_factory=list)
    occupancies: list[float] = field(default_factory=list)
    displacements: dict[int, tuple[float, ...]] = field(default_factory=dict)
    """By type number: the values of its `anis` line."""
    neutron_lengths: dict[int, float] = field(default_factory=dict)
    """By type number."""
    in_atoms: bool = False
    atoms: list[AtomType | None] = field(default_factory=list)
    positions: list[list[float]] = field(default_factory=list)


def read_cell_file(path: Path) -> Structure:
    """The atoms as listed. Those with the same name, B and occupancy are one type."""
    found = _Contents()
    for number, line in enumerate(read_text(path).split("\n"), 1):
        try:
            _read_line(found, line.strip())
        except RefineError as error:
            raise type(error)(f"{path.name}, line {number}: {error.message}") from None
    for keyword, present in (("cell", found.cell), ("spcgr", found.group), ("atoms", found.atoms)):
        if not present:
            raise RefineError(
                f"{path.name} gives no '{keyword}'. A cell file has the lines title, spcgr, cell "
                "and atoms, and then a line per atom."
            )
    numbers = {each: k for k, each in enumerate(_types(found), 1)}
    types = [replace(t, neutron_length=found.neutron_lengths.get(k)) for t, k in numbers.items()]
    return Structure(
        found.title,
        found.cell,
        _space_group(found, path),
        _with_displacements(types, found, path),
        np.array(found.positions),
        np.array([numbers[atom] if atom else VOID for atom in found.atoms]),
    )


def _read_line(found: _Contents, line: str) -> None:
    content = re.split("[!#]", line)[0].strip(" \t,;")
    word, *fields = _SEPARATORS.split(content)
    keyword = word.lower()
    if length := _LENGTH.fullmatch(line):
        found.neutron_lengths[int(length[1])] = _number(length[2])
    if not word:
        return
    if keyword.startswith("mole"):
        raise RefineError("molecules are unsupported. Remove the 'molecule' lines.")
    if found.in_atoms:
        if _DECIMAL_COMMA.search(content) and "." not in content and len(fields) > 3:
            raise RefineError("these numbers seem to have decimal commas. Use decimal points.")
        _read_atom(found, word, fields)
    elif keyword == "title":
        found.title = line[len(word) :].strip()
    elif keyword == "spcgr":
        found.group = content[len(word) :].strip(" \t,;")
    elif keyword == "cell":
        if len(fields) != 6:
            raise RefineError("write: cell a, b, c, alpha, beta, gamma, with decimal points.")
        found.cell = [_number(each) for each in fields]
        basis_of(found.cell)
    elif keyword == "scat":
        found.names += fields
    elif keyword in ("adp", "occ"):
        (found.bs if keyword == "adp" else found.occupancies).extend(map(_number, fields))
    elif keyword == "anis":
        _read_displacements(found, content[len(word) :])
    elif keyword in ("atoms", "atom"):
        found.in_atoms = True
    elif keyword not in _LAYOUT_KEYWORDS:
        raise RefineError(
            f"the keyword {word[:20]!r} is unknown or unsupported. "
            "A cell file has the lines title, spcgr, cell and atoms."
        )


def _read_displacements(found: _Contents, text: str) -> None:
    match = _ANIS.fullmatch(text)
    values = _SEPARATORS.split(match[2].strip()) if match else []
    if not match or len(values) not in (1, 6):
        raise RefineError("write: anis type:N, values:[U] or [U11, U22, U33, U23, U13, U12]")
    found.displacements[int(match[1])] = tuple(map(_number, values))


def _with_displacements(types: list[AtomType], found: _Contents, path: Path) -> list[AtomType]:
    """An `anis` line counts before the B of the atoms, which then only tells types apart."""
    for number, u in found.displacements.items():
        if not 1 <= number <= len(types):
            raise RefineError(
                f"{path.name} has 'anis type:{number}', but its types run from 1 to {len(types)}. "
                "Give one such line for each type, and list only the asymmetric unit."
            )
        types[number - 1] = types[number - 1].displaced(u, Metric(found.cell))
    return types


def _atom_type(name: str, b: float, occupancy: float) -> AtomType | None:
    """A name is an element or an ion, perhaps followed by a number, as in ZN01. None is a void."""
    if name.upper() == "VOID":
        return None
    if label := _LABEL.fullmatch(name):
        return AtomType(standard_name(label[1]), b, occupancy, label=name.upper())
    return AtomType(standard_name(name), b, occupancy)


def _read_atom(found: _Contents, name: str, fields: list[str]) -> None:
    numbers = [_number(each) for each in fields[:8]]
    if len(numbers) < 3 or any(flag % 1 for flag in numbers[4:7]):
        raise RefineError(f"write an atom as: {_ATOM_LINE}. The occupancy is the eighth number.")
    b = numbers[3] if len(numbers) > 3 else 0.0
    occupancy = numbers[7] if len(numbers) > 7 else 1.0
    if not 0 <= occupancy <= 1:
        raise RefineError(f"the occupancy is {occupancy:g}, but must be from 0 to 1.")
    found.positions.append(numbers[:3])
    found.atoms.append(_atom_type(name, b, occupancy))


def _number(text: str) -> float:
    """A FORTRAN number, or a fraction such as 1/3."""
    top, slash, bottom = text.lower().replace("d", "e").replace("−", "-").partition("/")
    try:
        value = float(top) / (float(bottom) if slash else 1.0)
    except (ValueError, ZeroDivisionError):
        value = math.nan
    if not math.isfinite(value):
        raise RefineError(f"{text[:20]!r} is not a number.")
    return value


def _types(found: _Contents) -> list[AtomType]:
    """In the order of the lines scat, adp and occ, if there are any, and else of the atoms."""
    present = dict.fromkeys(atom for atom in found.atoms if atom)
    occupancies = found.occupancies or [1.0] * len(found.names)
    by_entry = {(each.label or each.name.upper(), each.b, each.occupancy): each for each in present}
    listed = zip(map(str.upper, found.names), found.bs, occupancies, strict=False)
    return list(dict.fromkeys([*(by_entry[each] for each in listed if each in by_entry), *present]))


def _space_group(found: _Contents, path: Path) -> SpaceGroup:
    symbol, *rest = (part.strip() for part in re.split("[,;]", found.group))
    rest = [extra.replace(" ", "").lower().removeprefix("origin:") for extra in rest]
    try:
        for extra in rest:
            if extra not in ("1", "2", "setting:abc"):
                raise RefineError(
                    f"'{extra[:20]}' after the space group is unsupported. Only the origin "
                    "choice, 1 or 2, may follow; name another setting by its own symbol."
                )
        return SpaceGroup.named(symbol, found.cell, 2 if "2" in rest else 1)
    except RefineError as error:
        raise RefineError(f"{path.name}: {error.message}") from None


def write_cell_file(path: Path, structure: Structure) -> None:
    """With the digits that give each number back exactly. Turned tensors become isotropic."""
    group, types = structure.group, structure.types
    if structure.has_turned_tensors():
        types = [replace(each, u=()) for each in types]
    names = [each.label or each.name.upper() for each in types]
    # Two types that differ in their tensor or length alone would be read back as one.
    names = [
        f"{name}_{k}"
        if (each.u or each.neutron_length is not None) and names.count(name) > 1
        else name
        for k, (name, each) in enumerate(zip(names, types, strict=True), 1)
    ]
    used = [each for k, each in enumerate(types, 1) if k in structure.type_numbers]
    lines = [
        f"title {structure.title}",
        f"spcgr {group.name or 'P1'}{', 2' if group.origin == 2 else ''}",
        f"cell  {', '.join(map(str, structure.cell))}",
        f"scat  {', '.join(names)}",
        f"adp   {', '.join(str(each.b) for each in types)}",
        f"occ   {', '.join(str(each.occupancy) for each in types)}",
        *(
            f"anis type:{k}, values:[{', '.join(map(str, each.u))}]"
            for k, each in enumerate(used, 1)
            if each.u
        ),
        *(
            f"# neutron type:{k}, length:{each.neutron_length}"
            for k, each in enumerate(used, 1)
            if each.neutron_length is not None
        ),
        "atoms x, y, z, Biso, Property, MoleNo, MoleAt, Occ",
    ]
    rows = ["VOID %r, %r, %r, 0.0, 0, 0, 0, 1.0"]
    rows += [
        f"{name:<4} %r, %r, %r, {each.b}, 1, 0, 0, {each.occupancy}"
        for name, each in zip(names, types, strict=True)
    ]
    atoms = zip(structure.type_numbers.tolist(), structure.positions.tolist(), strict=True)
    lines += [rows[number] % tuple(position) for number, position in atoms]
    write_text(path, "\n".join(lines) + "\n")
