"""The anomalous dispersion of X-rays: f′ and f″ by Cromer and Liberman (1970), from gemmi.

Their f′ is a quadrature of a dispersion integral, whose terms go as (σₖEₖ² - σE²)/(E² - Eₖ²).
Where the cross-section σ that is interpolated at a node Eₖ is not the tabulated σₖ, f′ has a false
pole. One for Bi lies 100 eV from Cu Kα. So the poles are found, and subtracted.
"""

from functools import cache

import gemmi
import numpy as np

from refine.base.dual import Real, chain, peek
from refine.base.errors import DomainError, RefineError

_HEAVIEST = 92
_LOWEST, _HIGHEST = 3e3, 80e3
"""In eV. Below, f″ of heavy atoms is wild. Above, so is f′ from Au on, but not that of others."""
_GOLD = 79
_SURVEY = 10_000
"""Energies between these limits. A pole that they miss is felt only within a few eV."""
_POLE_MISFIT = 0.01
"""Of the jump in f′. A step or an edge leaves more than this when it is fitted as a pole."""
_SLOPE_STEP = 1e-6
"""Relative. gemmi gives no slopes, but a difference over this is right to about 1e-9."""


def dispersion(element: str, energy: Real) -> tuple[Real, Real]:
    """f′ and f″ in electrons, for an energy in eV."""
    z, at = gemmi.Element(element).atomic_number, float(peek(energy))
    if z > _HEAVIEST:
        raise RefineError(f"f′ and f″ are not tabulated for {element}. Use 'set disp, off'.")
    if at < _LOWEST or (at > _HIGHEST and z >= _GOLD):
        raise DomainError(
            f"f′ and f″ of {element} are not known at {at / 1e3:.4g} keV. Check the wavelength, "
            "or use 'set disp, off'."
        )
    value, above, below = (_corrected(z, at * (1 + k * _SLOPE_STEP)) for k in (0, 1, -1))
    slope = (above - below) / (2 * _SLOPE_STEP * at)
    return chain(value[0], (energy, slope[0])), chain(value[1], (energy, slope[1]))


def _corrected(z: int, energy: float) -> np.ndarray:
    real, imaginary = gemmi.cromer_liberman(z, energy)
    false = sum(residue / (energy**2 - square) for square, residue in _false_poles(z))
    return np.array([real - false, imaginary])


@cache
def _false_poles(z: int) -> list[tuple[float, float]]:
    """Each Eₖ², and the residue of f′ there as a function of E²."""
    energies = np.geomspace(_LOWEST, _HIGHEST, _SURVEY)
    real = np.array([gemmi.cromer_liberman(z, each)[0] for each in energies])
    # Across a pole the curve jumps against its slope on either side.
    rise = np.diff(real)
    jumps = 1 + np.flatnonzero((rise[1:-1] * rise[:-2] < 0) & (rise[1:-1] * rise[2:] < 0))
    poles = []
    for k in jumps[(jumps > 1) & (jumps < len(rise) - 2)]:
        near = slice(k - 2, k + 4)
        unit = energies[k + 1] ** 2 - energies[k] ** 2
        u, f = (energies[near] ** 2 - energies[k] ** 2) / unit, real[near]
        # f = a + b u + residue/(u - pole) is linear in its unknowns once multiplied by u - pole.
        design = np.column_stack([f, np.vander(u, 3)])
        pole, *polynomial = solution = np.linalg.lstsq(design, f * u)[0]
        misfit = abs(design @ solution - f * u).max()
        residue = np.polyval(polynomial, pole)
        if 0 < pole < 1 and misfit < _POLE_MISFIT * abs(residue):
            poles.append((energies[k] ** 2 + pole * unit, residue * unit))
    return poles
