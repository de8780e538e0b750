"""The powder pattern of a periodic crystal, as a sum over its reflections.

Averaged over all directions, the Bragg intensity per atom is 2π²/(N V Q²) Σ |F|² δ(Q - Q_hkl) for
N atoms in a cell of volume V. On an axis of 2θ, that is the Lorentz factor 1/(sin²θ cosθ).
"""

from dataclasses import dataclass, replace

import numpy as np

from refine.base.arrays import Array
from refine.base.dual import Real, peek, plain
from refine.base.errors import RefineError
from refine.techniques.crystal.physics.correlated_motion import correlation_term
from refine.techniques.crystal.physics.derivatives import select
from refine.techniques.crystal.physics.experiment import Axis, Experiment
from refine.techniques.crystal.physics.peaks import pseudo_voigts
from refine.techniques.crystal.physics.phase import Function, Phase
from refine.techniques.crystal.physics.reflections import distinct_reflections, march_factors
from refine.techniques.crystal.physics.structure import Structure
from refine.techniques.crystal.physics.transform import fade_out, spectrum_of
from refine.techniques.crystal.physics.unit_cell import UnitCell
from refine.techniques.crystal.physics.waves import damped_waves

_ABSENT = 1e-20  # of the strongest |F|²: the square of rounding errors, with room to spare
_TOO_WIDE = 1.0, 2.0  # a peak fades out as its FWHM passes so many times its distance from 180°
_Q_MARGIN = 2.0  # 1/Å beyond qmax, over which the reflections of a PDF fade out
_R_MARGIN = 100.0  # Å beyond the last r; the cuts at qmin and qmax are sharp to about 3/this


@dataclass(init=False, eq=False)
class Crystal(Phase):
    atoms: Structure
    cell: UnitCell

    def __init__(self, structure: Structure, experiment: Experiment) -> None:
        if structure.block is None:
            raise RefineError(
                "'set calc, complete' needs whole unit cells. Read the structure with 'cell'."
            )
        if any(step != 1 for step in experiment.reciprocal_steps.values()):
            raise RefineError(
                "'set calc, complete' is unsupported between the Bragg reflections. Set dh, dk "
                "and dl to 1, or use 'set calc, debye' for diffuse scattering."
            )
        atoms = structure.without_voids().without_unused_types()
        super().__init__(atoms, experiment)
        if not experiment.displacements:
            atoms = replace(atoms, types=[replace(each, b=0.0, u=()) for each in atoms.types])
        self.atoms, self.cell = atoms, UnitCell.of(atoms, self.form_factors)

    def intensity(self, q: Real) -> Real:
        experiment, axis = self.experiment, self.experiment.profile_axis
        x = self._on_axis(q, axis)
        positions, areas = self._reflections(self._highest_position(x, axis))
        total = 0.0
        for ratio, share in experiment.lines():
            reached = peek(positions * ratio) < experiment.highest_q
            seen, area = select(positions, reached) * ratio, select(areas, reached)
            area = area * (share * ratio * experiment.polarisation_at(seen))
            total = total + self._peaks(x, axis, seen, area)
        return total

    def interference(self, q: Real, square_mean: Function) -> Real:
        x = self._on_axis(q, axis := self.experiment.profile_axis)
        positions, areas = self._reflections(self._highest_position(x, axis))
        # The profile is that of the peaks of F(Q), so that G(r) is its transform.
        peaks = self._peaks(x, axis, positions, areas * positions / square_mean(positions))
        return peaks / (q + 1.0 * (peek(q) == 0)) - self.cell.self_scattering(q) / square_mean(q)

    def for_pdf(self, r_max: float, square_mean: Function) -> tuple[Function, float]:
        """Peaks may be too narrow to sample. So they are summed as waves in r, up to a limit."""
        experiment = self.experiment
        q_max, longest = experiment.limits("q")[1], r_max + _R_MARGIN
        positions, areas = self._reflections(q_max + _Q_MARGIN)
        amplitudes = 2 / np.pi * areas * positions / square_mean(positions)
        amplitudes = amplitudes * fade_out(positions, q_max + _Q_MARGIN / 4, q_max + _Q_MARGIN)
        r = np.arange(0.0, longest, np.pi / (q_max + _Q_MARGIN))
        # At 180° a width in 2θ has no slope, and beyond that no meaning.
        known = np.minimum(positions, min(q_max, experiment.highest_q * (1 - 1e-6)))
        profile = experiment.profile_at(known)
        waves = damped_waves(r, amplitudes, positions, profile, experiment.asymmetry_at(known))
        bragg = spectrum_of(r, waves * fade_out(r, r_max, longest))
        correlation = correlation_term(self.cell, experiment, r_max)

        def reduced(q: Real) -> Real:
            q = plain(q)
            return bragg(q) + (correlation(q) - q * self.cell.self_scattering(q)) / square_mean(q)

        return reduced, longest

    def positions(self, q_top: float) -> Array:
        """The Q of each reflection below `q_top` that has any intensity."""
        return np.unique(peek(self._reflections(q_top)[0]))

    def _on_axis(self, q: Real, axis: Axis) -> Real:
        if not self.experiment.has_profile:
            raise RefineError(
                "Bragg peaks need a width. Give one with 'set profile, uvw, U, V, W' or "
                "'set delta' in the menu 'powder'."
            )
        return self.experiment.convert(q, "q", axis)

    def _highest_position(self, x: Real, axis: Axis) -> float:
        """The Q of the last reflection whose profile can reach any x."""
        experiment, last = self.experiment, peek(x).max(keepdims=True)
        # Profiles widen with the angle, for which the factor leaves room.
        end = last + 2 * experiment.reach * peek(experiment.width(last))
        q = peek(experiment.convert(np.minimum(end, 180.0) if axis == "tth" else end, axis, "q"))
        return min(float(q[0]), experiment.highest_q)

    def _reflections(self, q_top: float) -> tuple[Real, Real]:
        """The position in Q of each peak below `q_top`, and its area on an axis of Q."""
        cell, texture = self.cell, self.experiment.texture
        hkl, multiplicities = distinct_reflections(cell.metric, cell.group, q_top)
        positions = cell.metric.q_of(hkl)
        areas = cell.square_factors(hkl, positions) * multiplicities / positions**2
        if texture.active:
            areas = areas * march_factors(hkl, cell.metric, cell.group.rotations, texture)
        present = peek(areas) > _ABSENT * peek(areas).max(initial=0)
        present |= ~np.isfinite(peek(areas))
        per_atom = 2 * np.pi**2 / (cell.atom_count * cell.metric.volume)
        return select(positions, present), select(areas, present) * per_atom

    def _peaks(self, x: Real, axis: Axis, q: Real, areas: Real) -> Real:
        """The sum at x of the peaks that have these positions and areas in Q."""
        experiment = self.experiment
        centres = experiment.convert(q, "q", axis)
        # Widths are fitted to the range of the data, and may not exist outside it.
        inside = (peek(centres) >= peek(x).min()) & (peek(centres) <= peek(x).max())
        kept = inside | (peek(experiment.square_width(peek(centres))) > 0)
        q, centres, areas = (select(each, kept) for each in (q, centres, areas))
        widths = experiment.width(centres)
        if axis == "tth":
            # Towards 180° a peak's area and width both diverge. It would become a flat background,
            # and vanish at once where the cell moves the reflection out of reach.
            areas = areas * fade_out(widths / (180 - centres), *_TOO_WIDE)
        return pseudo_voigts(
            x,
            areas / experiment.q_per_unit(q, axis),
            centres,
            widths,
            experiment.lorentzian_share(centres),
            experiment.asymmetry_at(q),
            experiment.reach,
        )
