"""The neutron scattering lengths that a CIF states for the isotopes of its sample."""

import math
import re
from collections.abc import Container

import gemmi

from refine.techniques.crystal.files.cif_sites import site_column
from refine.techniques.crystal.physics.elements import element_of, natural_length

_SAME = 0.01
"""Relative. A length this close to the table's is that one, rounded or from another edition."""
_SIMILAR = 0.05
"""Relative. Lengths this close to the table's show in which unit the file gives them."""
_TYPE_IN_LABEL = re.compile(r"[A-Za-z]*(\d*[+-](?!\d))?")


def neutron_lengths(
    block: gemmi.cif.Block, names: list[str], warnings: list[str]
) -> list[float | None]:
    """Of each site, in fm, where the file states another than the natural element has."""
    stated = _stated(block, warnings)
    texts = zip(site_column(block, "type_symbol"), site_column(block, "label"), names, strict=True)
    types = [_type_of(symbol or label, name, stated) for symbol, label, name in texts]
    used = {key: name for key, name in zip(types, names, strict=True) if key}
    if not any(stated[key] for key in used):  # a column of zeros only fills the table
        return [None] * len(names)
    natural = {key: natural_length(name) or math.nan for key, name in used.items()}

    def agreeing(unit: float, tolerance: float) -> list[str]:
        return [k for k in used if math.isclose(unit * stated[k], natural[k], rel_tol=tolerance)]

    # The dictionary asks for fm, but Rietveld programs also write units of 10⁻¹² cm.
    unit = max(1, 10, key=lambda each: len(agreeing(each, _SIMILAR)))
    usual = agreeing(unit, _SAME)
    own = {key: unit * stated[key] for key in used if key not in usual}
    if own:
        listed = ", ".join(f"{used[key]} {own[key]:g} fm" for key in list(own)[:40])
        warnings.append(
            f"for neutrons, the CIF's scattering lengths replace the natural elements': {listed}."
        )
    return [own.get(key) for key in types]


def _stated(block: gemmi.cif.Block, warnings: list[str]) -> dict[str, float]:
    """By the type's symbol in small letters."""
    found = {}
    for row in block.find("_atom_type_", ["symbol", "scat_length_neutron"]):
        if math.isfinite(length := gemmi.cif.as_number(row.str(1))):
            found[row.str(0).lower()] = length
        elif row.str(1):
            warnings.append(f"the scattering length {row[1][:20]!r} is no number, and is not used.")
    return found


def _type_of(text: str, name: str, types: Container[str]) -> str:
    """Which of the listed types a type symbol or a label means, or '' if none."""
    start = _TYPE_IN_LABEL.match(text)
    keys = (text, start[0] if start else "", name, element_of(name))
    return next((key.lower() for key in keys if key.lower() in types), "")
