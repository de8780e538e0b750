"""The powder pattern of a sample of one or more phases: intensity, S(Q), F(Q) and G(r)."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from refine.base.arrays import Array
from refine.base.dual import Real, peek
from refine.base.errors import DomainError, RefineError
from refine.techniques.crystal.physics.crystal import Crystal
from refine.techniques.crystal.physics.derivatives import converted, polynomial
from refine.techniques.crystal.physics.experiment import Axis, Experiment
from refine.techniques.crystal.physics.particle import Particle
from refine.techniques.crystal.physics.phase import Function, Phase
from refine.techniques.crystal.physics.structure import Structure
from refine.techniques.crystal.physics.transform import last_zero, sine_transform

_Q_LIMIT = 200.0
_FRACTION_TOLERANCE = 1.5e-3  # thirds may be typed as 0.333


@dataclass(init=False, eq=False)
class Pattern:
    experiment: Experiment
    """That of the latest phase. Its range, errors of angle, scale and background hold for all."""
    phases: dict[int, tuple[Real, Phase]]
    """By number: the weight fraction and the phase."""

    def __init__(
        self,
        structure: Structure,
        experiment: Experiment,
        number: int = 1,
        fraction: Real = 1.0,
        earlier: Pattern | None = None,
    ) -> None:
        """The structure as one phase, beside those of `earlier` that have other numbers."""
        structure.check_atoms()
        _check_range(converted(experiment, peek))
        self.experiment = converted(experiment, lambda dual: dual)  # a copy that keeps the trace
        # Whatever takes a dual's value loses its derivatives, so a phase gets only what it uses.
        own = replace(
            self.experiment, scale=1.0, background=(), zeros={}, sample_shifts=(), qdamp=0.0
        )
        phase = (Crystal if experiment.periodic else Particle)(structure, own)
        self.phases = (earlier.phases if earlier else {}) | {number: (fraction, phase)}

    @property
    def ions_taken_as_neutral(self) -> list[str]:
        factors = (item for _, phase in self.phases.values() for item in phase.form_factors.items())
        return [species.name for species, factor in factors if factor.neutral_instead]

    def intensity(self, x: Array, axis: Axis) -> Real:
        """Per atom, with polarisation, scale and background."""
        experiment = self.experiment
        q = experiment.true_q(x, axis)
        coherent = sum(share * phase.intensity(q) for share, phase in self._shares())
        return experiment.scale * coherent + polynomial(experiment.background, x)

    def structure_function(self, x: Array, axis: Axis) -> Real:
        """S(Q)."""
        q = self.experiment.true_q(x, axis)
        return 1 + sum(
            weight * share * phase.interference(q / ratio, self._square_mean)
            for ratio, weight in self.experiment.lines()
            for share, phase in self._shares()
        )

    def reduced_function(self, x: Array, axis: Axis) -> Real:
        """F(Q) = Q·(S(Q) - 1), times the scale."""
        q = self.experiment.true_q(x, axis)
        return self.experiment.scale * q * (self.structure_function(x, axis) - 1)

    def pdf(self, r: Array) -> Real:
        """G(r) at evenly spaced r."""
        experiment = self.experiment
        parts: list[tuple[Real, Function, float]] = [
            (share, *phase.for_pdf(float(r.max()), self._square_mean))
            for share, phase in self._shares()
        ]

        def reduced(x: Array) -> Real:
            q = experiment.true_q(x, "q")
            return sum(
                weight * ratio * share * function(q / ratio)
                for ratio, weight in experiment.lines()
                for share, function, _ in parts
            )

        longest = max(distance for *_, distance in parts)
        q_min, q_max = experiment.limits("q")
        if experiment.is_cut:
            # No measurement says where this F(Q) ends, so it ends as in DISCUS: without a step.
            q_max = last_zero(reduced, longest, q_min, q_max)
        transform = sine_transform(reduced, longest, q_min, q_max, r)
        return transform * (experiment.scale * np.exp(-0.5 * (experiment.qdamp * r) ** 2))

    def reflections(self, x: Array, axis: Axis) -> dict[str, Array]:
        """By the name of each crystal: where the first line has its peaks, as far as x goes."""
        x = np.sort(x)
        q, rows = peek(self.experiment.true_q(x, axis)), {}
        for number, (_, phase) in self.phases.items():
            if isinstance(phase, Crystal):
                name = f"{number}: {phase.atoms.title}" if len(self.phases) > 1 else "reflections"
                positions = phase.positions(float(q.max()))
                rows[name] = np.interp(positions[positions >= q[0]], q, x)
        return rows

    def _shares(self) -> Iterator[tuple[Real, Phase]]:
        """Each phase's share of the sample's atoms."""
        fractions, phases = zip(*self.phases.values(), strict=True)
        if abs((total := sum(map(peek, fractions))) - 1) > _FRACTION_TOLERANCE:
            raise DomainError(
                f"the weight fractions of the phases {', '.join(map(str, self.phases))} add up to "
                f"{total:.6g}, not to 1. Run each phase, and choose the last fraction so that the "
                "sum is 1."
            )
        if len({_beam(phase.experiment) for phase in phases}) > 1:
            raise RefineError(
                "the phases were computed with different radiations or wavelengths. Run all of "
                "them with the same settings for these."
            )
        if len(phases) == 1:
            return iter([(1.0, phases[0])])
        atoms = [fraction / phase.mean_mass() for fraction, phase in self.phases.values()]
        return zip((each / sum(atoms) for each in atoms), phases, strict=True)

    def _square_mean(self, q: Real) -> Real:
        """|<f>|²."""
        shares = list(self._shares())
        square = sum(share * phase.mean_factor(q, power=1) for share, phase in shares) ** 2
        square = square + sum(share * phase.mean_imaginary(power=1) for share, phase in shares) ** 2
        usual = sum(peek(share * phase.mean_factor(peek(q), power=2)) for share, phase in shares)
        if not (peek(square) > 1e-12 * usual).all():
            raise DomainError(
                "the mean scattering factor is zero, so S(Q), F(Q) and the PDF are undefined. "
                "Use 'value inte'."
            )
        return square


def _beam(experiment: Experiment) -> tuple[str, float, float | None]:
    return experiment.radiation, peek(experiment.backscattering), experiment.second_wavelength


def _check_range(experiment: Experiment) -> None:
    """Fail before the work."""
    q_min, q_max = experiment.limits("q")
    if q_max > _Q_LIMIT:
        raise DomainError(f"qmax is {q_max:g}, but the limit is {_Q_LIMIT:g} per Å.")
    if not experiment.periodic:  # a crystal needs a width only where it has a peak
        experiment.profile_at(np.linspace(q_min, q_max, 50))
