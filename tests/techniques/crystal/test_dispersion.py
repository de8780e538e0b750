"""f′ and f″ against the tables of Henke, Gullikson and Davis, which periodictable has."""

import numpy as np
import pytest
from periodictable import elements

from refine.base.dual import Trace
from refine.base.errors import RefineError
from refine.techniques.crystal.physics.dispersion import dispersion


def henke(symbol, energy):
    element = elements.symbol(symbol)
    real, imaginary = element.xray.scattering_factors(energy=energy / 1e3)
    return real - element.number, imaginary


@pytest.mark.parametrize("energy", [8047.8, 17479.3])
@pytest.mark.parametrize("symbol", ["H", "O", "S", "Fe", "Zr", "Ce", "Pb", "Bi"])
def test_at_the_usual_lines(symbol, energy):
    assert dispersion(symbol, energy) == pytest.approx(henke(symbol, energy), rel=0.06, abs=0.25)


@pytest.mark.parametrize(("symbol", "pole"), [("Ar", 5895), ("Ce", 19213), ("Bi", 8150)])
def test_the_false_poles_are_gone(symbol, pole):
    for energy in np.linspace(pole - 100.0, pole + 100.0, 67):
        assert dispersion(symbol, energy)[0] == pytest.approx(henke(symbol, energy)[0], abs=0.25)


def test_the_slopes_by_the_energy():
    traced = dispersion("Fe", Trace().seed(7000.0, 0))
    slopes = np.subtract(dispersion("Fe", 7000.5), dispersion("Fe", 6999.5))
    assert [each.partials[0] for each in traced] == pytest.approx(slopes, rel=1e-4)


@pytest.mark.parametrize(("symbol", "energy"), [("Pu", 8e3), ("Pb", 1e5), ("O", 2e3)])
def test_beyond_the_tables(symbol, energy):
    with pytest.raises(RefineError, match="set disp, off"):
        dispersion(symbol, energy)
