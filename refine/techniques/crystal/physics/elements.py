"""Atom names, and how strongly each scatters.

X-rays: Waasmaier and Kirfel's Gaussians, in electrons. Neutrons: the real part of the coherent
length, in fm. Both come from periodictable. Electrons: the Gaussians of International Tables C,
table 4.3.2.2, for neutral atoms, in Å, from gemmi.
"""

import re
from contextlib import suppress
from dataclasses import dataclass, replace

import gemmi
import numpy as np

from refine.base.dual import Real, chain, peek
from refine.base.errors import RefineError
from refine.techniques.crystal.physics.dispersion import dispersion

_NAME = re.compile(r"([A-Za-z]{1,2})(?:([1-9]?)([+-]))?")


def standard_name(name: str) -> str:
    """'Zn2+' for 'ZN2+', 'Cl1-' for 'cl-'."""
    match = _NAME.fullmatch(name)
    if not match or not is_element(match[1]):
        raise RefineError(
            f"unknown element '{name[:20]}'. Write a symbol such as ZN, or an ion such as ZN2+."
        )
    return match[1].capitalize() + (f"{match[2] or 1}{match[3]}" if match[3] else "")


def is_element(symbol: str) -> bool:
    is_symbol = re.fullmatch("[A-Za-z]{1,2}", symbol)
    return bool(is_symbol and gemmi.Element(symbol).name.upper() == symbol.upper() != "X")


def element_of(name: str) -> str:
    return name.rstrip("123456789+-")


def mass_of(name: str) -> float:
    return gemmi.Element(element_of(name)).weight


@dataclass(frozen=True)
class Species:
    """Atoms that scatter alike."""

    name: str
    neutron_length: float | None = None
    """In fm, for isotopes in other than their natural shares."""

    def form_factor(self, radiation: str) -> "FormFactor":
        if radiation == "neutron" and self.neutron_length is not None:
            return FormFactor(self.neutron_length)
        return form_factor(self.name, radiation)


@dataclass(frozen=True)
class FormFactor:
    """f = constant + Σ a·exp(-b·s²), with s = Q/4π."""

    constant: Real
    a: tuple[float, ...] = ()
    b: tuple[float, ...] = ()
    neutral_instead: bool = False
    """The table has no entry for this ion."""
    element: str = ""
    """Whose dispersion applies; only X-rays have one."""
    imaginary: Real = 0.0
    """f″. A call gives the real part of f."""

    def __call__(self, q: Real) -> Real:
        s = peek(q) / (4 * np.pi)
        total, decay = np.full(s.shape, peek(self.constant)), np.zeros(s.shape)
        for a, b in zip(self.a, self.b, strict=True):
            term = a * np.exp(-b * s**2)
            total += term
            decay += b * term
        if not self.a:
            return total
        return chain(total, (q, -decay * s / (2 * np.pi)), (self.constant, 1.0))

    def times(self, other: "FormFactor", q: Real) -> Real:
        """Re(f f*), which is what a pair of atoms scatters with."""
        return self(q) * other(q) + self.imaginary * other.imaginary

    def with_dispersion(self, energy: Real) -> "FormFactor":
        """With f′ and f″ at this energy in eV."""
        if not self.element:
            return self
        real, imaginary = dispersion(self.element, energy)
        return replace(self, constant=self.constant + real, imaginary=imaginary)


def form_factor(name: str, radiation: str) -> FormFactor:
    """`name` is a standard name; `radiation` is xray, neutron or electron."""
    found = {"xray": _xray, "neutron": _neutron, "electron": _electron}[radiation](name)
    if found is None:
        raise RefineError(f"no {radiation} scattering factor is tabulated for {name}.")
    return found


def _xray(name: str) -> FormFactor | None:
    from periodictable.cromermann import getCMformula

    name = re.sub(r"^D(?![a-z])", "H", name)
    for entry in (name, element_of(name)):
        with suppress(KeyError):
            formula = getCMformula(entry)
            gaussians = float(formula.c), tuple(formula.a), tuple(formula.b)
            return FormFactor(*gaussians, entry != name, element_of(name))
    return None


def _neutron(name: str) -> FormFactor | None:
    length = natural_length(name)
    return None if length is None else FormFactor(length)


def natural_length(name: str) -> float | None:
    """The element's neutron scattering length in fm, if it is tabulated."""
    from periodictable import elements

    length = elements.symbol(element_of(name)).neutron.b_c
    return None if length is None else float(length)


def _electron(name: str) -> FormFactor | None:
    entry = gemmi.Element(element_of(name)).c4322
    if entry is None:
        return None
    return FormFactor(0.0, tuple(entry.a), tuple(entry.b), name != element_of(name))
