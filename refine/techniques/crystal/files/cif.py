"""Crystal structures in CIF files, read by gemmi."""

import math
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import gemmi
import numpy as np

from refine.base.errors import RefineError
from refine.base.files import read_text
from refine.techniques.crystal.files.cif_elements import site_names
from refine.techniques.crystal.files.cif_lengths import neutron_lengths
from refine.techniques.crystal.files.cif_sites import isotropic_b, merge_split_sites, occupancies
from refine.techniques.crystal.physics.lattice import Metric
from refine.techniques.crystal.physics.structure import AtomType, Structure
from refine.techniques.crystal.physics.symmetry import SpaceGroup, short_symbol

CELL_TAGS = ("length_a", "length_b", "length_c", "angle_alpha", "angle_beta", "angle_gamma")
COMPONENTS = ("11", "22", "33", "23", "13", "12")
_DOTTED_TAG = re.compile(r"(?<!\S)(_[A-Za-z_]+)\.(?=[A-Za-z])")
_STANDARD_SETTINGS = ("", "abc", "b", "b1", "h", "r")


def read_cif(path: Path) -> tuple[Structure, list[str]]:
    """The sites as listed, each a type of its own, and warnings."""
    text = _DOTTED_TAG.sub(r"\1_", read_text(path))  # newer dictionaries write _cell.length_a
    try:
        return _structure(gemmi.cif.read_string(text))
    except RefineError as error:
        raise type(error)(f"{path.name}: {error.message}") from None
    except (ValueError, RuntimeError, IndexError) as error:
        cause = re.sub(r"^(?:string|data):(\d+)\S*", r"line \1:", str(error))[:200]
        raise RefineError(f"{path.name} is not a valid CIF file: {cause}") from None


def _structure(document: gemmi.cif.Document) -> tuple[Structure, list[str]]:
    blocks = [block for block in document if len(block.find_values("_atom_site_fract_x"))]
    if not blocks:
        raise RefineError("it lists no atoms with fractional coordinates (_atom_site_fract_x).")
    block, warnings = blocks[0], []
    if len(blocks) > 1:
        warnings.append(
            f"the CIF holds {len(blocks)} structures; the first, {block.name}, is used."
        )
    cell = [_cell_value(block, f"_cell_{tag}") for tag in CELL_TAGS]
    metric = Metric(cell)
    _remove_dummy_sites(block, warnings)
    _check_numbers(block)
    _remove_unknown_values(block)
    small = gemmi.make_small_structure_from_block(block)
    if not len(small.sites):
        raise RefineError("its atoms have no _atom_site_label.")
    tensors = _tensors(block, metric)
    if strays := tensors.keys() - {site.label for site in small.sites}:
        warnings.append(f"the CIF has displacements for {min(strays)}, which is not a listed site.")
    names = site_names(block, small, warnings)
    lengths = neutron_lengths(block, names, warnings)
    numbers = zip(names, isotropic_b(block), occupancies(block, warnings), lengths, strict=True)
    plain = [AtomType(name, b, share, neutron_length=fm) for name, b, share, fm in numbers]
    types = [
        _displaced(replace(atom, site=site.label), tensors.get(site.label), metric)
        for atom, site in zip(plain, small.sites, strict=True)
    ]
    positions = np.array([site.fract.tolist() for site in small.sites])
    group = _space_group(block, small, cell, warnings)
    sites = Structure(block.name, cell, group, types, positions, np.arange(1, len(types) + 1))
    merge_split_sites(sites, block, warnings)
    return sites, warnings


def _cell_value(block: gemmi.cif.Block, tag: str) -> float:
    text = block.find_value(tag)
    value = gemmi.cif.as_number(text or ("90" if "angle" in tag else "?"))
    if not math.isfinite(value):
        raise RefineError(f"{tag} is missing or not a number.")
    return value


def _text(block: gemmi.cif.Block, tag: str) -> str:
    return gemmi.cif.as_string(block.find_value(tag) or "?").strip()


def _remove_dummy_sites(block: gemmi.cif.Block, warnings: list[str]) -> None:
    table = block.find("_atom_site_", ["label", "?calc_flag", "?type_symbol"])
    texts = [[row.str(k) if row.has(k) else "" for k in range(3)] for row in table]
    dummies = {
        k: label if flag.lower() == "dum" else f"{label} ({symbol or 'by its label'})"
        for k, (label, flag, symbol) in enumerate(texts)
        if flag.lower() == "dum" or (symbol or label).lower().startswith("dum")
    }
    if dummies and len(dummies) == len(table):
        raise RefineError("all its sites are dummies (_atom_site_calc_flag dum).")
    for k in reversed(dummies):
        table.remove_row(k)
    if dummies:
        warnings.append(f"the CIF's dummy sites are left out: {', '.join(dummies.values())[:200]}.")


def _remove_unknown_values(block: gemmi.cif.Block) -> None:
    """gemmi takes the first of several names for one thing, even if its value is ? or empty."""
    for item in block:
        pair: Any = item.pair
        tags = [pair[0]] if pair else item.loop.tags if item.loop else []
        tags = [tag for tag in tags if not tag.lower().endswith("_id")]
        if any(tag.lower().startswith(("_space_group", "_symmetry")) for tag in tags):
            texts = {gemmi.cif.as_string(v).strip() for tag in tags for v in block.find_values(tag)}
            if texts <= {"", "?", "."}:
                item.erase()


def _check_numbers(block: gemmi.cif.Block) -> None:
    """gemmi would put a default in place of what it cannot read."""
    for name in ("fract_x", "fract_y", "fract_z", "occupancy", "U_iso_or_equiv", "B_iso_or_equiv"):
        for text in list(block.find_values(f"_atom_site_{name}")) or ["?"]:
            if name.startswith("fract") or not gemmi.cif.is_null(text):
                _number(text, f"_atom_site_{name}")


def _number(text: str, tag: str) -> float:
    if not math.isfinite(value := gemmi.cif.as_number(text)):
        raise RefineError(f"{tag} needs a number, not {text[:20]!r}.")
    return value


def _tensors(block: gemmi.cif.Block, metric: Metric) -> dict[str, tuple[float, ...]]:
    """By label, the six Uᵢⱼ of each site that has them as U, B or β."""
    # β is 2π² times the covariance of the fractional coordinates.
    per_beta = np.array(metric.u_values(np.full((3, 3), 1 / (2 * np.pi**2))))
    found = {}
    for kind, factor in (("beta", per_beta), ("B", 1 / (8 * np.pi**2)), ("U", 1.0)):
        tags = [f"_atom_site_aniso_{kind}_{each}" for each in COMPONENTS]
        if not any(len(block.find_values(tag)) for tag in tags):
            continue
        table = block.find(["_atom_site_aniso_label", *tags]) or block.find(
            ["_atom_site_label", *tags]
        )
        if not table:
            raise RefineError(f"_atom_site_aniso_{kind}_ needs all six values and a label.")
        for row in table:
            texts = list(row)[1:]
            if not all(map(gemmi.cif.is_null, texts)):
                values = [0.0 if t == "." else _number(t, tags[k]) for k, t in enumerate(texts)]
                found[row.str(0)] = tuple((factor * np.array(values)).tolist())
    return found


def _displaced(atom: AtomType, u: tuple[float, ...] | None, metric: Metric) -> AtomType:
    """With its tensor, if it has one. A stated isotropic equivalent stays."""
    if not (u and any(u)):
        return atom
    return replace(atom, u=u) if atom.b else atom.displaced(u, metric)


def _space_group(
    block: gemmi.cif.Block, small: gemmi.SmallStructure, cell: list[float], warnings: list[str]
) -> SpaceGroup:
    """The listed operations count first, since a symbol can leave the origin open."""
    if len(small.symops):
        operations = gemmi.GroupOps([gemmi.Op(triplet) for triplet in small.symops])
        operations.add_missing_elements()
    elif small.spacegroup_hall:
        operations = gemmi.symops_from_hall(small.spacegroup_hall)
    else:
        return _named_group(block, small, cell, warnings)
    return SpaceGroup.of(operations, gemmi.find_spacegroup_by_ops(operations))


def _named_group(
    block: gemmi.cif.Block, small: gemmi.SmallStructure, cell: list[float], warnings: list[str]
) -> SpaceGroup:
    code = _text(block, "_space_group_IT_coordinate_system_code").lower()
    symbol = small.spacegroup_hm or _text(block, "_space_group_name_H-M_full")
    if not symbol and code.lstrip("12") not in _STANDARD_SETTINGS:
        raise RefineError(f"the setting '{code[:20]}' needs its symbol: _space_group_name_H-M_alt.")
    symbol = symbol or _text(block, "_space_group_name_H-M_ref")
    symbol = symbol or str(small.spacegroup_number or "")
    if not symbol:
        raise RefineError("it gives no space group. Add _space_group_name_H-M_alt.")
    group = SpaceGroup.named(symbol, cell, 2 if code.startswith("2") else 1)
    if group.origin and ":" not in short_symbol(symbol) and not code.startswith(("1", "2")):
        warnings.append(
            f"the CIF does not say which origin {symbol} has, so choice 1 is used. "
            f"For the other, write '{symbol} :2' in the file."
        )
    return group
