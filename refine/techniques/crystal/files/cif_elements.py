"""Which element or ion a CIF's site holds: by its type symbol, or else by its label."""

import re

import gemmi

from refine.base.errors import RefineError
from refine.techniques.crystal.files.cif_sites import site_column
from refine.techniques.crystal.physics.elements import (
    is_element,
    standard_name,
)

_CHARGE = re.compile(r"(\d*\.?\d*)([+-])|([+-])(\d*\.?\d*)", re.ASCII)
_WATER = "wat"  # as the American Mineralogist's database labels its oxygen


def site_names(
    block: gemmi.cif.Block, small: gemmi.SmallStructure, warnings: list[str]
) -> list[str]:
    """The standard name of each site. What had to be guessed is added to `warnings`."""
    labels = [site.label for site in small.sites]
    composition = _composition(block)
    names, guesses, others = [], [], []
    for label, symbol in zip(labels, site_column(block, "type_symbol"), strict=True):
        text = symbol.rstrip("*") or label
        letters = re.split("[^A-Za-z]", text)[0]
        readings = _readings(letters, is_label=not symbol)
        if not readings:
            raise RefineError(
                f"unknown element '{text[:20]}'. Give each site an _atom_site_type_symbol."
            )
        readings = [each for each in readings if each in composition] or readings
        if readings[-1] == "H" and label[1:] in labels:  # HO1 is the hydrogen of O1
            readings.reverse()
        if len(readings) > 1:
            guesses.append(f"{label} as {readings[0]} (not {readings[1]})")
        names.append(
            standard_name(readings[0] + _charge(text, len(letters), bool(symbol), warnings))
        )
        if not _is_one_element(text, letters, is_label=not symbol):
            others.append(f"'{text[:20]}' as {readings[0]}")
    if others:
        listed = ", ".join(list(dict.fromkeys(others))[:40])
        warnings.append(
            "some of the CIF's types are no elements, and are read by their first letters: "
            f"{listed}. Give each element a site with its occupancy."
        )
    if guesses:
        warnings.append(
            f"the CIF names no elements, so its labels are read: {', '.join(guesses[:12])}. "
            "If that is wrong, give each site an _atom_site_type_symbol."
        )
    return names


def _is_one_element(text: str, letters: str, is_label: bool) -> bool:
    """A type symbol may add a charge to its element. A label may add anything but an element."""
    if is_label:
        return not (letters[2:].istitle() and len(letters) == 4 and is_element(letters[2:]))
    rest = text[len(letters) :]
    return is_element(letters) and (not rest or bool(_CHARGE.fullmatch(rest)))


def _composition(block: gemmi.cif.Block) -> set[str]:
    """The elements that the formula and the table of types name."""
    texts = [*block.find_values("_chemical_formula_sum"), *block.find_values("_atom_type_symbol")]
    return {each.capitalize() for each in re.findall("[A-Za-z]+", " ".join(texts))}


def _readings(letters: str, is_label: bool) -> list[str]:
    """The elements that these letters may mean, the likelier first."""
    if letters.lower().startswith(_WATER):
        return ["O"]
    found = [each.capitalize() for each in (letters[:2], letters[:1]) if is_element(each)]
    # Ho1 is holmium, but HO1 may be either.
    return list(dict.fromkeys(found if is_label and letters[:2].isupper() else found[:1]))


def _charge(text: str, start: int, is_symbol: bool, warnings: list[str]) -> str:
    """'3+' for Fe3+ and Fe+3. In a label, O-2 is likelier the second oxygen than an ion."""
    match = _CHARGE.fullmatch(text, start)
    if not match or not (is_symbol or match[1]):
        return ""
    size, sign = match[1] or match[4] or "1", match[2] or match[3]
    if re.fullmatch(r"[1-9](\.0*)?", size):
        return size[0] + sign
    warning = f"the charge of {text} is not that of a tabulated ion; the neutral atom is used."
    if size.strip("0.") and warning not in warnings:
        warnings.append(warning)
    return ""
