"""Writing structures as CIF, with the standard uncertainties of a fit if there are any."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import gemmi
import numpy as np

from refine.base.arrays import Array
from refine.base.files import write_text
from refine.base.rounding import rounded
from refine.techniques.crystal.files.cif import CELL_TAGS, COMPONENTS
from refine.techniques.crystal.physics.elements import Species, element_of
from refine.techniques.crystal.physics.structure import AtomType, Structure

_SITE_TAGS = ("fract_x", "fract_y", "fract_z", "occupancy", "U_iso_or_equiv")
_LONGEST_NAME = 60


class Block(NamedTuple):
    sites: Structure
    """It has a type per atom; the file says that its space group expands them."""
    further: Mapping[str, float]
    """Numbers by their tags."""
    labels: Sequence[str]

    def numbers(self) -> Array:
        """All of them, in the order of the file."""
        types, positions = self.sites.types, self.sites.positions
        rows = [(each.occupancy, each.b / (8 * math.pi**2)) for each in types]
        parts = self.sites.cell, [*self.further.values()], np.hstack([positions, rows]).ravel()
        return np.concatenate([*parts, *(each.u for each in types)])


def write_cif(path: Path, sites: Structure) -> None:
    """With all digits, and with the atoms labelled by their numbers."""
    labels = [f"{element_of(each.name)}{k}" for k, each in enumerate(sites.types, 1)]
    block = Block(sites, {}, labels)
    write_text(path, cif_text([block], [np.zeros_like(block.numbers())]))


def cif_text(blocks: Sequence[Block], sigmas: Sequence[Array]) -> str:
    """`sigmas` are those of each block's `numbers`, and 0 or NaN where there is none."""
    document = gemmi.cif.Document()
    for k, (block, own) in enumerate(zip(blocks, sigmas, strict=True), 1):
        name = re.sub(r"[^A-Za-z0-9]+", "_", block.sites.title)[:_LONGEST_NAME] or "structure"
        target = document.add_new_block(f"phase{k}_{name}" if len(blocks) > 1 else name)
        _fill(target, block, map(_number, block.numbers().tolist(), own.tolist()))
    return document.as_string()


def _number(value: float, sigma: float) -> str:
    """1.234(56) or 1.234e-05(56)."""
    if not sigma > 0:
        return str(value)
    number = rounded(value, [sigma])
    return f"{number.texts()[0]}({int(number.errors[0].replace('.', ''))})"


def _fill(target: gemmi.cif.Block, block: Block, numbers: Iterator[str]) -> None:
    for tag in (*(f"_cell_{tag}" for tag in CELL_TAGS), *block.further):
        target.set_pair(tag, next(numbers))
    operations = block.sites.group.operations()
    if listed := gemmi.find_spacegroup_by_ops(operations):
        target.set_pair("_space_group_name_H-M_alt", gemmi.cif.quote(listed.xhm()))
        target.set_pair("_space_group_IT_number", str(listed.number))
    loop = target.init_loop("_space_group_symop_", ["operation_xyz"])
    for operation in operations:
        loop.add_row([gemmi.cif.quote(operation.triplet())])
    symbols = _write_types(target, block.sites.types)
    labelled = [*zip(map(gemmi.cif.quote, block.labels), block.sites.types, strict=True)]
    loop = target.init_loop("_atom_site_", ["label", "type_symbol", *_SITE_TAGS])
    for label, each in labelled:
        loop.add_row([label, symbols[each.species], *(next(numbers) for _ in _SITE_TAGS)])
    if tensors := [label for label, each in labelled if each.u]:
        loop = target.init_loop("_atom_site_aniso_", ["label", *(f"U_{c}" for c in COMPONENTS)])
        for label in tensors:
            loop.add_row([label, *(next(numbers) for _ in COMPONENTS)])


def _write_types(block: gemmi.cif.Block, types: list[AtomType]) -> dict[Species, str]:
    """Returns their symbols. An element's further scattering lengths get a star each."""
    symbols: dict[Species, str] = {}
    for species in dict.fromkeys(each.species for each in types):
        symbols[species] = species.name + "*" * sum(each.name == species.name for each in symbols)
    if any(each.neutron_length is not None for each in symbols):
        loop = block.init_loop("_atom_type_", ["symbol", "scat_length_neutron"])
        for each, symbol in symbols.items():
            loop.add_row([symbol, "?" if each.neutron_length is None else str(each.neutron_length)])
    return symbols
