"""The displacements and occupancies of a CIF's sites, as the core dictionary defines them."""

import math
import re
from dataclasses import replace

import gemmi
import numpy as np

from refine.base.arrays import Array
from refine.base.errors import RefineError
from refine.techniques.crystal.physics.structure import Structure
from refine.techniques.crystal.physics.symmetry import SAME_SITE, SpaceGroup

_B_PER_U = 8 * math.pi**2
_ISOTROPIC = {
    "U_iso_or_equiv": _B_PER_U,
    "B_iso_or_equiv": 1.0,
    "U_equiv_geom_mean": _B_PER_U,
    "B_equiv_geom_mean": 1.0,
}
_WITH_UNCERTAINTY = re.compile(r"[-+]?\d*(?:\.(\d*))?([eE][-+]?\d+)?\((\d+)\)", re.ASCII)
_ROUNDED_OCCUPANCY = 0.001
"""By so much it may exceed 1 without an uncertainty."""
_FULL = 1.05
"""The most that rounded shares of one atom, such as six times 0.17, add up to."""
_EXACT = 1e-9
"""Of fractional coordinates: what arithmetic leaves."""


def site_column(block: gemmi.cif.Block, name: str) -> list[str]:
    """A text for each site, empty where it has no value."""
    texts = block.find_values(f"_atom_site_{name}")
    count = len(block.find_values("_atom_site_label"))
    return [gemmi.cif.as_string(each) for each in texts] if len(texts) == count else [""] * count


def _numbers(block: gemmi.cif.Block, name: str) -> Array:
    """NaN where a site has no value."""
    return np.array([gemmi.cif.as_number(text) for text in site_column(block, name)])


def isotropic_b(block: gemmi.cif.Block) -> list[float]:
    """Of each site, from its U or its B. If it has both, its ADP type says which counts."""
    columns = {name: factor * _numbers(block, name) for name, factor in _ISOTROPIC.items()}
    kinds = zip(
        site_column(block, "adp_type"), site_column(block, "thermal_displace_type"), strict=True
    )
    found = []
    for k, (kind, older) in enumerate(kinds):
        names = ["B_iso_or_equiv"] * (kind or older).upper().startswith("B") + list(columns)
        values = (float(columns[name][k]) for name in names)
        found.append(next((value for value in values if value and math.isfinite(value)), 0.0))
    return found


def occupancies(block: gemmi.cif.Block, warnings: list[str]) -> list[float]:
    """Of each site, from 0 to 1. The file's may lie three standard uncertainties beyond that."""
    columns = (site_column(block, name) for name in ("label", "occupancy", "occupancy_su"))
    found, moved = [], []
    for label, text, separate in zip(*columns, strict=True):
        value = gemmi.cif.as_number(text or "1")
        found.append(within := min(max(value, 0.0), 1.0))
        if 0 <= value <= 1 + _ROUNDED_OCCUPANCY:
            continue
        uncertainty = gemmi.cif.as_number(separate) if separate else _uncertainty(text)
        if not abs(value - within) <= 3 * uncertainty + _EXACT:
            raise RefineError(
                f"{label} has the occupancy {text[:20]}; it must be from 0 to 1, within three "
                "standard uncertainties."
            )
        moved.append(f"{text[:20]} of {label} as {within:g}")
    if moved:
        warnings.append(
            f"occupancies run from 0 to 1, so the CIF's are read: {', '.join(moved[:12])}."
        )
    return found


def _uncertainty(text: str) -> float:
    """0.02 for 1.01(2), and 0 if there is none."""
    if not (match := _WITH_UNCERTAINTY.fullmatch(text)):
        return 0.0
    return float(match[3] + (match[2] or "")) * 0.1 ** len(match[1] or "")


@np.errstate(all="ignore")
def merge_split_sites(sites: Structure, block: gemmi.cif.Block, warnings: list[str]) -> None:
    """Where images of a site lie so close that they become one atom, add their occupancies."""
    group, basis, merged = sites.group, sites.basis, []
    stated = _stated_multiplicities(block, len(group.rotations))
    for k, label in enumerate(site_column(block, "label")):
        position, atom = sites.positions[k], sites.types[k]
        if group.site_symmetry(position, basis).sum() == 1:
            continue
        centre = position
        for _ in range(3):  # moving onto one element of symmetry may bring another within reach
            centre, *images = group.orbit(centre, basis)
        atoms = 1 + len(images)
        count = _multiplicity(group, position, atoms, stated[k]) / atoms
        # Too full a site is one atom whose coordinates are inexact.
        if count > 1 and 0 < count * atom.occupancy <= _FULL:
            sites.types[k] = replace(atom, occupancy=min(count * atom.occupancy, 1.0))
            sites.positions[k] = centre + np.rint(position - centre)
            merged.append(f"{label} ({count:g} times {atom.occupancy:g})")
    if merged:
        warnings.append(
            f"split sites within {SAME_SITE} Å of each other become one atom with the sum of "
            f"their occupancies: {', '.join(merged[:12])}."
        )


def _stated_multiplicities(block: gemmi.cif.Block, operations: int) -> Array:
    """NaN where there is none. Programs disagree on what _symmetry_multiplicity means."""
    orders = np.maximum(_numbers(block, "site_symmetry_order"), 1)
    return np.fmin(_numbers(block, "site_symmetry_multiplicity"), operations / orders)


def _multiplicity(group: SpaceGroup, position: Array, least: int, stated: float) -> float:
    """How many sites the file means: as it states, or all that rounding does not explain."""
    if least <= stated <= group.multiplicity(position, _EXACT):
        return stated
    # Thirds are cut to two or three decimals, and x - y then errs by twice the last one.
    last_decimal = 0.01 if (position.round(2) == position).all() else 0.001
    return group.multiplicity(position, 2.1 * last_decimal)
