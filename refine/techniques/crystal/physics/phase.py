"""What a particle and a periodic crystal have in common: a composition, and a pattern."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from refine.base.dual import Real, peek
from refine.base.errors import DomainError
from refine.techniques.crystal.physics.elements import FormFactor, Species, mass_of
from refine.techniques.crystal.physics.experiment import Experiment
from refine.techniques.crystal.physics.structure import Structure

Function = Callable[[Real], Real]


@dataclass(init=False, eq=False)
class Phase:
    """All its curves are per atom, and functions of the true Q."""

    experiment: Experiment
    form_factors: dict[Species, FormFactor]
    amounts: dict[Species, Real]
    """The sums of the occupancies."""

    def __init__(self, atoms: Structure, experiment: Experiment) -> None:
        self.experiment = experiment
        self.amounts = {}
        for each, count in zip(atoms.types, np.bincount(atoms.type_numbers)[1:], strict=True):
            species = each.species
            self.amounts[species] = self.amounts.get(species, 0.0) + count * each.occupancy
        if not peek(self.atom_count) > 0:
            raise DomainError(
                "no atoms are left: the occupancies add up to nothing. Check occ[] and the "
                "boundaries."
            )
        self.form_factors = {each: each.form_factor(experiment.radiation) for each in self.amounts}
        if experiment.dispersion:
            for key, factor in self.form_factors.items():
                self.form_factors[key] = factor.with_dispersion(experiment.photon_energy)

    @property
    def atom_count(self) -> Real:
        return sum(self.amounts.values())

    def mean_mass(self) -> Real:
        return self._mean(lambda species: mass_of(species.name))

    def mean_factor(self, q: Real, power: int) -> Real:
        """<f> or <f²>."""
        return self._mean(lambda species: self.form_factors[species](q) ** power)

    def _mean(self, quantity: Callable[[Species], Real]) -> Real:
        return sum(
            amount / self.atom_count * quantity(each) for each, amount in self.amounts.items()
        )

    def mean_imaginary(self, power: int) -> Real:
        """<f″> or <f″²>; `mean_factor` is of the real part."""
        return self._mean(lambda key: self.form_factors[key].imaginary ** power)

    def intensity(self, q: Real) -> Real:
        """With polarisation."""
        raise NotImplementedError

    def interference(self, q: Real, square_mean: Function) -> Real:
        """Its part of S(Q) - 1, for a sample whose <f>² is `square_mean`."""
        raise NotImplementedError

    def for_pdf(self, r_max: float, square_mean: Function) -> tuple[Function, float]:
        """The F(Q) that gives its G(r) up to `r_max`, and the longest distance in that."""
        raise NotImplementedError
