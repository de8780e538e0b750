"""The powder pattern of a particle, by the Debye equation. It carries no derivatives."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammainc

from refine.base.arrays import Array
from refine.base.dual import Real, plain
from refine.base.errors import RefineError
from refine.techniques.crystal.physics.broadening import broadened
from refine.techniques.crystal.physics.debye import Scatterer, histogram_step, sample_pair_terms
from refine.techniques.crystal.physics.derivatives import converted
from refine.techniques.crystal.physics.experiment import Experiment
from refine.techniques.crystal.physics.pairs import Histograms, pair_histograms
from refine.techniques.crystal.physics.phase import Function, Phase
from refine.techniques.crystal.physics.structure import Structure
from refine.techniques.crystal.physics.transform import FORM_FACTOR_RANGE, interpolant


@dataclass(init=False, eq=False)
class Particle(Phase):
    """It keeps the particle's distances, and computes a curve at just the points asked for."""

    scatterers: list[Scatterer]
    histograms: Histograms

    def __init__(self, structure: Structure, experiment: Experiment) -> None:
        if experiment.texture.active:
            raise RefineError(
                "the Debye sum averages over all orientations, so it has no preferred one. "
                "Use 'set preferred, off' or 'set calc, complete'."
            )
        atoms = converted(structure, plain).without_voids().with_distinct_types()
        super().__init__(atoms, converted(experiment, plain))
        self.scatterers = [
            Scatterer(
                self.form_factors[each.species],
                each.occupancy,
                each.b / (8 * np.pi**2) * experiment.displacements,
            )
            for each in atoms.types
        ]
        self.histograms = pair_histograms(atoms, histogram_step(experiment.limits("q")[1]))

    def intensity(self, q: Real) -> Array:
        q, total = plain(q), 0.0
        for ratio, share in self.experiment.lines():
            alone = self.mean_factor(q / ratio, power=2) + self.mean_imaginary(power=2)
            total += share * (alone + self._pair_terms(q / ratio))
        return total * self.experiment.polarisation_at(q)

    def interference(self, q: Real, square_mean: Function) -> Real:
        return self._pair_terms(plain(q)) / square_mean(q)

    def for_pdf(self, r_max: float, square_mean: Function) -> tuple[Function, float]:
        def reduced(q: Real) -> Real:
            return q * self._pair_terms(plain(q), correlated=True) / square_mean(q)

        return reduced, self.histograms.extent + FORM_FACTOR_RANGE

    def _pair_terms(self, q: Array, correlated: bool = False) -> Array:
        """Per atom, under the profile."""
        experiment = self.experiment
        profile = experiment.profile_at(np.minimum(q, experiment.highest_q))
        top = abs(q) + (experiment.reach * profile[0] if profile else 0.0)
        change = experiment.variance_change if correlated and experiment.changes_variance else None
        grid, values = sample_pair_terms(self.histograms, self.scatterers, float(top.max()), change)
        values /= self.atom_count
        if profile is None:
            return interpolant(grid, values)(q)
        # The peak at Q = 0 is N times the rest, and hidden by the beam stop. Fading it out below
        # q_min keeps a Lorentzian's tails from carrying it into the pattern.
        fade = max(experiment.limits("q")[0], 0.2) / 4
        visible = values * gammainc(3, (grid / fade) ** 2)
        frequency = self.histograms.extent + FORM_FACTOR_RANGE + 6 / fade
        # A limit to the asymmetry would be a step in this continuous curve.
        asymmetry = experiment.asymmetry_at(q, limited=False)
        curve = interpolant(grid, visible)
        spread = broadened(curve, frequency, q, *profile, asymmetry, experiment.reach)
        return spread + interpolant(grid, values - visible)(q)
